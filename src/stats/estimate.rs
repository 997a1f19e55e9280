//! What is known about the mean of one series.

use super::Moments;
use super::distribution::student_quantile;
use super::variance::sample_spread;
use serde::{Deserialize, Serialize};

/// A confidence interval for a mean.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The lower end.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

/// An estimate of the long-run variance.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct VarianceEstimate {
    pub variance: f64,
    /// The degrees of freedom of `variance`.
    pub freedom: f64,
    /// The batch size behind it, in observations.
    pub batch_size: u64,
    /// How many times longer a self-tuning estimator wants the run. At most 1 if it is trusted.
    pub shortfall: f64,
    /// The factor by which it widens an interval, for what a run of this length may have missed.
    pub margin: f64,
}

impl VarianceEstimate {
    pub(super) fn new(variance: f64, freedom: f64) -> Self {
        Self { variance, freedom, batch_size: 1, shortfall: 0.0, margin: 1.0 }
    }
}

/// The mean of a series after its warm-up, and its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub truncation_point: u64,
    pub settled: bool,
    /// The number of observations after the truncation point.
    pub kept: u64,
    pub mean: Option<f64>,
    pub spread: Option<VarianceEstimate>,
}

impl Estimate {
    pub(crate) fn of_independent(values: Moments) -> Self {
        Self {
            truncation_point: 0,
            settled: true,
            kept: values.count(),
            mean: values.mean(),
            spread: sample_spread(values),
        }
    }

    pub(crate) fn variance(&self) -> Option<f64> {
        Some(self.spread?.variance)
    }

    pub(crate) fn with_variance_at_least(self, least: f64) -> Self {
        let raised = |spread: VarianceEstimate| VarianceEstimate {
            variance: spread.variance.max(least),
            ..spread
        };
        Self { spread: self.spread.map(raised), ..self }
    }

    pub(crate) fn variance_and_freedom(&self) -> Option<(f64, f64)> {
        self.spread.map(|spread| (spread.variance, spread.freedom))
    }

    pub(crate) fn std_error(&self) -> Option<f64> {
        Some((self.variance()? / self.kept as f64).sqrt())
    }

    /// Whether the warm-up is over and the variance can be relied on.
    pub(crate) fn trusted(&self) -> bool {
        self.settled && self.spread.is_some_and(|spread| spread.shortfall <= 1.0)
    }

    pub(crate) fn interval(&self, confidence: f64) -> Option<Interval> {
        let (mean, spread) = (self.mean?, self.spread.filter(|_| self.trusted())?);
        let half = student_quantile(0.5 + confidence / 2.0, spread.freedom)
            * spread.margin
            * self.std_error()?;
        Some(Interval { lower: mean - half, upper: mean + half })
    }
}
