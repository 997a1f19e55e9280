//! One candidate's choice between regression and plain sampling, and the watch kept on it afterwards.

use crate::stats::transient::polynomial::{self, FEWEST_POINTS};
use crate::stats::{Estimate, Moments};
use serde::{Deserialize, Serialize};

/// The normality test may ask for this many further runs.
pub(super) const EXTRA_RUNS: u64 = 5;
/// A fit is dropped for good once it lies this many standard errors from plain sampling.
const DISAGREEMENT: f64 = 2.5;

/// Why a candidate's mean is estimated as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FitReason {
    /// Regression is used: it varies less across runs than the plain value.
    LessVariance,
    /// Plain sampling is used: regression varies as much.
    NoGain,
    /// Plain sampling is used: the fit disagrees with it beyond noise.
    Disagreement,
    /// Plain sampling is used: paths have fewer than ten values.
    ShortPaths,
}

/// How a candidate's transient mean is estimated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransientFit {
    /// Whether regression is used, and why.
    pub reason: FitReason,
    /// The powers of the chosen polynomial.
    pub powers: Vec<u32>,
    /// It is fitted to every so many values of a path.
    pub spacing: u64,
    /// The paper's prediction variance factor for one run, if a polynomial was fitted.
    pub prediction_variance_factor: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Fitting {
    /// The paths of phase 1, until the fit is chosen.
    paths: Vec<Vec<f64>>,
    pub fit: Option<TransientFit>,
    weights: Vec<(usize, f64)>,
    /// Over runs: the fitted value, and its difference from the plain one.
    fitted: Moments,
    gaps: Moments,
}

impl Fitting {
    pub(super) fn push(&mut self, path: &[f64], point: usize, first_stage: u64) {
        if self.fit.is_some() {
            self.add(path, point);
        } else {
            self.paths.push(path.to_vec());
            if self.paths.len() as u64 >= first_stage {
                self.choose(point, self.paths.len() as u64 >= first_stage + EXTRA_RUNS);
            }
        }
        let disagrees = self
            .gaps
            .std_error()
            .is_some_and(|error| self.gaps.centre().abs() > DISAGREEMENT * error);
        if let Some(fit) =
            self.fit.as_mut().filter(|fit| disagrees && fit.reason == FitReason::LessVariance)
        {
            fit.reason = FitReason::Disagreement;
        }
    }

    fn add(&mut self, path: &[f64], point: usize) {
        let gap: f64 =
            self.weights.iter().map(|&(index, weight)| weight * (path[index] - path[point])).sum();
        self.gaps.push(gap);
        self.fitted.push(path[point] + gap);
    }

    fn choose(&mut self, point: usize, last_chance: bool) {
        let across = |index: usize| self.paths.iter().map(|path| path[index]).collect::<Moments>();
        let (means, plain): (Vec<f64>, _) =
            ((0..self.paths[0].len()).map(|index| across(index).centre()).collect(), across(point));
        let Some(choice) =
            (means.len() >= FEWEST_POINTS).then(|| polynomial::choose(&means, point)).flatten()
        else {
            self.fit = Some(TransientFit {
                reason: FitReason::ShortPaths,
                powers: Vec::new(),
                spacing: 1,
                prediction_variance_factor: None,
            });
            return self.paths = Vec::new();
        };
        if choice.normal || last_chance {
            self.weights = choice.weights;
            std::mem::take(&mut self.paths).iter().for_each(|path| self.add(path, point));
            self.fit = Some(TransientFit {
                reason: if self.fitted.variance() < plain.variance() {
                    FitReason::LessVariance
                } else {
                    FitReason::NoGain
                },
                powers: choice.powers,
                spacing: choice.spacing as u64,
                prediction_variance_factor: Some(choice.prediction_variance_factor),
            });
        }
    }

    /// The regression's estimate, while that is the one in use.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        self.fit
            .as_ref()
            .filter(|fit| fit.reason == FitReason::LessVariance)
            .map(|_| Estimate::of_independent(self.fitted))
    }
}
