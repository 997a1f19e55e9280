//! The shape of a transient mean, and the weights that least squares gives each position.

use crate::stats::{Invalid, check_range};
use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

const MOST_FEATURES: usize = 8;
pub(super) const LONGEST_RUN: u64 = 250_000;

/// The mean at position x, from 1, as a constant plus multiples of some features.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TransientModel {
    /// Powers of x, from 1 to 8: `[1, 2]` is a full quadratic.
    pub powers: Vec<u32>,
    /// Adds the natural logarithm of x.
    pub logarithm: bool,
    /// Adds the sine of x.
    pub sine: bool,
    /// The noise's variance is in proportion to x to this power, from 0 to 4.
    pub noise_power: f64,
}

/// Runs of one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RunGroup {
    /// Observations in each run.
    pub run_length: u64,
    /// The number of runs.
    pub replications: u64,
}

impl TransientModel {
    /// A constant and these powers.
    pub fn polynomial(powers: impl Into<Vec<u32>>) -> Self {
        Self { powers: powers.into(), ..Self::default() }
    }

    /// The variance of the estimate at `point_of_interest` over that of the noise there, if the
    /// outputs within a run were uncorrelated.
    pub fn prediction_variance_factor(
        &self,
        point_of_interest: u64,
        groups: &[RunGroup],
    ) -> Result<f64, Invalid> {
        self.check(point_of_interest)?;
        let weights = self.weights(point_of_interest, &runs_reaching(groups)?)?;
        Ok(weights.factor)
    }

    pub(super) fn check(&self, point: u64) -> Result<(), Invalid> {
        check_range("point_of_interest", point, 1..=100_000)?;
        check_range("model.noise_power", self.noise_power, 0.0..=4.0)?;
        if !(2..=MOST_FEATURES).contains(&self.size()) {
            return Err(Invalid::new(
                "model",
                format!(
                    "has {} features; give from 1 to {}, such as powers [1, 2]",
                    self.size() - 1,
                    MOST_FEATURES - 1
                ),
            ));
        }
        for (index, &power) in self.powers.iter().enumerate() {
            if !(1..=8).contains(&power) || self.powers[..index].contains(&power) {
                let problem = format!(
                    "is {power}; use different powers from 1 to 8, since a repeat or a second constant makes the model singular"
                );
                return Err(Invalid::new(format!("model.powers[{index}]"), problem));
            }
        }
        Ok(())
    }

    /// The number of coefficients.
    pub(super) fn size(&self) -> usize {
        1 + self.powers.len() + usize::from(self.logarithm) + usize::from(self.sine)
    }

    /// The features at `x`, scaled by the point of interest so that they are near 1 there.
    pub(super) fn features(&self, x: u64, point: u64) -> DVector<f64> {
        let scaled = x as f64 / point as f64;
        let powers = self.powers.iter().map(|&power| scaled.powi(power as i32));
        let others = self
            .logarithm
            .then(|| scaled.ln())
            .into_iter()
            .chain(self.sine.then(|| (x as f64).sin()));
        DVector::from_iterator(self.size(), [1.0].into_iter().chain(powers).chain(others))
    }

    /// The noise's variance at `x` over that at the point of interest.
    pub(super) fn noise(&self, x: u64, point: u64) -> f64 {
        (x as f64 / point as f64).powf(self.noise_power)
    }

    /// Weighted least squares by QR, when `runs[i]` runs reach position i + 1.
    pub(super) fn weights(&self, point: u64, runs: &[f64]) -> Result<Weights, Invalid> {
        let singular = || {
            Invalid::new(
                "model",
                format!(
                    "is singular on runs of {} observations; use fewer features or longer runs",
                    runs.len()
                ),
            )
        };
        let roots: Vec<f64> =
            runs.iter().zip(1..).map(|(count, x)| (count / self.noise(x, point)).sqrt()).collect();
        let mut design = DMatrix::zeros(runs.len(), self.size());
        for (row, root) in roots.iter().enumerate() {
            design.set_row(row, &(self.features(row as u64 + 1, point) * *root).transpose());
        }
        let norms: Vec<f64> = design.column_iter().map(|column| column.norm()).collect();
        let (q, r) = design.qr().unpack();
        if runs.len() < self.size()
            || r.diagonal().iter().zip(norms).any(|(pivot, norm)| pivot.abs() <= 1e-11 * norm)
        {
            return Err(singular());
        }
        let direction =
            r.tr_solve_upper_triangular(&self.features(point, point)).ok_or_else(singular)?;
        let each = (q * &direction)
            .iter()
            .zip(roots)
            .zip(runs)
            .map(|((weight, root), count)| weight * root / count)
            .collect();
        Ok(Weights { each, factor: direction.norm_squared() })
    }
}

pub(super) struct Weights {
    /// The estimate is the sum, over all runs, of each output times the weight of its position.
    pub each: Vec<f64>,
    pub factor: f64,
}

/// For each position, the number of runs that reach it.
pub(super) fn runs_reaching(groups: &[RunGroup]) -> Result<Vec<f64>, Invalid> {
    let groups = groups.iter().filter(|group| group.replications > 0);
    let longest = check_range(
        "run_length",
        groups.clone().map(|group| group.run_length).max().unwrap_or(0),
        1..=LONGEST_RUN,
    )?;
    let mut runs = vec![0.0; longest as usize];
    groups.for_each(|group| {
        runs[..group.run_length as usize]
            .iter_mut()
            .for_each(|count| *count += group.replications as f64)
    });
    Ok(runs)
}
