//! How alike two points are, and the settings of that which a fit learns.
//!
//! Each axis has a length, and a bend that stretches one of its ends as a logarithm would (after Snoek, Swersky,
//! Zemel and Adams 2014). So a pole at the edge of a range does not make the whole axis look rough.

use crate::tuning::{BEND_PRIOR, LENGTH_PRIOR, NUGGET_PRIOR, Prior, SIGNAL_PRIOR};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// The places of the settings: the variance of the smooth part and that of each point's own part, both as shares
/// of the values' variance; a factor on the noise; and then each parameter's length, and each one's bend.
pub(super) const SIGNAL: usize = 0;
pub(super) const NUGGET: usize = 1;
pub(super) const NOISE: usize = 2;
const LENGTHS: usize = 3;

/// A step of fitting moves a logarithm by at most this much.
const LONGEST_STEP: f64 = 0.7;

/// A kernel's bends, and the logarithms of its other settings. Stores keep them, so that the next fit starts from the last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Settings(Vec<f64>);

impl Settings {
    pub(super) fn are_fitted(&self) -> bool {
        !self.0.is_empty()
    }
}

#[derive(Clone)]
pub(super) struct Kernel {
    pub settings: Settings,
    weights: Vec<f64>,
}

/// A point's coordinates on the bent axes.
pub(super) struct Image(Vec<f64>);

/// A coordinate from 0 to 1 on a bent axis. A bend of 7 is about the logarithm of a range from 1 to 1,000.
fn bent(coordinate: f64, bend: f64) -> f64 {
    match coordinate >= 1.0 || bend.abs() < 1e-6 {
        true => coordinate,
        false => (bend.exp_m1() * coordinate).ln_1p() / bend,
    }
}

fn prior(setting: usize, dimensions: usize, noise_doubt: f64) -> Prior {
    match setting {
        SIGNAL => SIGNAL_PRIOR,
        NUGGET => NUGGET_PRIOR,
        NOISE => Prior { mean: 0.0, deviation: noise_doubt },
        _ if setting >= LENGTHS + dimensions => BEND_PRIOR,
        // Distances grow with the root of the dimensions.
        _ => Prior { mean: LENGTH_PRIOR.mean + (dimensions as f64).ln() / 2.0, ..LENGTH_PRIOR },
    }
}

impl Kernel {
    /// Takes settings from an earlier fit, or else starts from the priors.
    pub(super) fn new(known: &Settings, dimensions: usize) -> Self {
        let first =
            || (0..LENGTHS + 2 * dimensions).map(|own| prior(own, dimensions, 0.0).mean).collect();
        let settings =
            if known.0.len() == LENGTHS + 2 * dimensions { known.0.clone() } else { first() };
        let weights =
            settings[LENGTHS..][..dimensions].iter().map(|length| (-2.0 * length).exp()).collect();
        Self { settings: Settings(settings), weights }
    }

    /// The number of settings.
    pub(super) fn len(&self) -> usize {
        self.settings.0.len()
    }

    pub(super) fn signal(&self) -> f64 {
        self.settings.0[SIGNAL].exp()
    }

    pub(super) fn nugget(&self) -> f64 {
        self.settings.0[NUGGET].exp()
    }

    pub(super) fn noise(&self) -> f64 {
        self.settings.0[NOISE].exp()
    }

    fn bends(&self) -> &[f64] {
        &self.settings.0[LENGTHS + self.weights.len()..]
    }

    /// The lengths in plain coordinates, around a point.
    pub(super) fn lengths(&self, at: &[f64]) -> impl Iterator<Item = f64> {
        let length = |((&at, &bend), weight): ((&f64, &f64), &f64)| {
            let at = at.min(1.0 - 1e-6);
            1e-6 / (bent(at + 1e-6, bend) - bent(at, bend)) / weight.sqrt()
        };
        at.iter().zip(self.bends()).zip(&self.weights).map(length)
    }

    pub(super) fn image(&self, coordinates: &[f64]) -> Image {
        Image(coordinates.iter().zip(self.bends()).map(|(&own, &bend)| bent(own, bend)).collect())
    }

    /// The slopes of an image in the bends.
    pub(super) fn drift(&self, coordinates: &[f64]) -> Vec<f64> {
        let slope =
            |(&own, &bend): (&f64, &f64)| (bent(own, bend + 1e-3) - bent(own, bend - 1e-3)) / 2e-3;
        coordinates.iter().zip(self.bends()).map(slope).collect()
    }

    /// The same, with a factor on the noise that suits how well that is now known.
    pub(super) fn plausible(&self, noise_doubt: f64) -> Self {
        let mut kernel = self.clone();
        let noise = &mut kernel.settings.0[NOISE];
        *noise = noise.clamp(-4.0 * noise_doubt, 4.0 * noise_doubt);
        kernel
    }

    /// After a Newton step, given the slopes and the curvature of the likelihood in the settings.
    pub(super) fn moved(
        &self,
        mut slopes: DVector<f64>,
        mut curvature: DMatrix<f64>,
        noise_doubt: f64,
    ) -> Self {
        let (settings, dimensions) = (&self.settings.0, self.weights.len());
        for (place, setting) in settings.iter().enumerate() {
            let Prior { mean, deviation } = prior(place, dimensions, noise_doubt);
            slopes[place] -= (setting - mean) / deviation.powi(2);
            curvature[(place, place)] +=
                deviation.powi(-2) + 1.0 + slopes[place].abs() / LONGEST_STEP / 2.0;
        }
        let steps = curvature.cholesky().map(|factor| factor.solve(&slopes));
        let Some(steps) = steps.filter(|steps| steps.iter().all(|step| step.is_finite())) else {
            return self.clone();
        };
        let moved = settings
            .iter()
            .zip(&steps)
            .map(|(own, step)| own + step.clamp(-LONGEST_STEP, LONGEST_STEP));
        Self::new(&Settings(moved.map(|own| own.clamp(-16.0, 10.0)).collect()), dimensions)
    }

    fn terms(&self, a: &Image, b: &Image) -> impl Iterator<Item = f64> {
        a.0.iter()
            .zip(&b.0)
            .zip(&self.weights)
            .map(|((a, b), weight)| (a - b).powi(2).min(1.0) * weight)
    }

    pub(super) fn squared_distance(&self, a: &Image, b: &Image) -> f64 {
        self.terms(a, b).sum()
    }

    /// Matérn's correlation of order 5/2 at a squared distance, and its slope in the logarithm of a length for each unit of that.
    fn with_slope(squared: f64) -> (f64, f64) {
        let distance = (5.0 * squared).sqrt();
        let decay = (-distance).exp();
        ((1.0 + distance + distance * distance / 3.0) * decay, 5.0 / 3.0 * (1.0 + distance) * decay)
    }

    pub(super) fn at(&self, squared: f64) -> f64 {
        Self::with_slope(squared).0
    }

    pub(super) fn correlation(&self, a: &Image, b: &Image) -> f64 {
        self.at(self.squared_distance(a, b))
    }

    /// Writes the slope of two points' covariance in each setting, for a signal of 1. Takes their drifts too.
    pub(super) fn slopes(
        &self,
        (a, of_a): (&Image, &[f64]),
        (b, of_b): (&Image, &[f64]),
        slopes: &mut [f64],
    ) {
        let (correlation, change) = Self::with_slope(self.squared_distance(a, b));
        slopes[SIGNAL] = correlation;
        slopes[LENGTHS..]
            .iter_mut()
            .zip(self.terms(a, b))
            .for_each(|(slope, term)| *slope = change * term);
        for (axis, slope) in slopes[LENGTHS + self.weights.len()..].iter_mut().enumerate() {
            *slope =
                -change * self.weights[axis] * (a.0[axis] - b.0[axis]) * (of_a[axis] - of_b[axis]);
        }
    }
}
