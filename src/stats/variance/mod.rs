//! Estimators of the long-run variance: the limit of n times the variance of a mean of n values.

pub(super) mod auto;
mod window;

use super::estimate::VarianceEstimate;
use super::moments::group_means;
use super::{Invalid, Moments, check_range};
use serde::{Deserialize, Serialize};
pub(super) use window::Window;

const MAX_BATCH_SIZE: u64 = 1_000_000;
const DEFAULT_BATCH_SIZE: u64 = 100;

/// A way to estimate the long-run variance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Estimator {
    /// The sample variance. Right only for independent observations.
    #[serde(rename = "ESTIMATOR_SAMPLE", alias = "sample")]
    Sample,
    /// The variance of batch means.
    #[serde(rename = "ESTIMATOR_BATCH_MEANS", alias = "batch_means")]
    BatchMeans,
    /// The area under each batch's standardised time series, with a constant weight.
    #[serde(rename = "ESTIMATOR_AREA", alias = "area")]
    Area,
    /// The same area with a quadratic weight, which has less bias.
    #[serde(rename = "ESTIMATOR_AREA_QUADRATIC", alias = "area_quadratic")]
    AreaQuadratic,
    /// The area under the square of each batch's standardised time series.
    #[serde(rename = "ESTIMATOR_CRAMER_VON_MISES", alias = "cramer_von_mises")]
    CramerVonMises,
    /// Self-tuning: sums the correlations of cells that grow with the run, and says when that is too short.
    #[serde(rename = "ESTIMATOR_AUTO", alias = "auto")]
    Auto,
}

/// How to estimate the long-run variance. What is left out gets a default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct VarianceOptions {
    /// The default is batch means if `batch_size` or `overlap` is set, and otherwise self-tuning.
    pub estimator: Option<Estimator>,
    /// Observations in a batch. The default is 100.
    pub batch_size: Option<u64>,
    /// The share of a batch that the next one re-uses. The default is 0.
    pub overlap: Option<f64>,
}

impl VarianceOptions {
    /// An estimator with its default settings.
    pub fn new(estimator: Estimator) -> Self {
        Self { estimator: Some(estimator), ..Self::default() }
    }

    /// An estimator that works on batches.
    pub fn batched(estimator: Estimator, batch_size: u64, overlap: f64) -> Self {
        Self { estimator: Some(estimator), batch_size: Some(batch_size), overlap: Some(overlap) }
    }

    /// Checks the options and fills in every default.
    pub(crate) fn resolve(self, default: Estimator) -> Result<Self, Invalid> {
        let batched = self.batch_size.is_some() || self.overlap.is_some();
        let estimator =
            self.estimator.unwrap_or(if batched { Estimator::BatchMeans } else { default });
        let smallest = match estimator {
            Estimator::Sample | Estimator::Auto if batched => {
                let field = if self.batch_size.is_some() {
                    "variance.batch_size"
                } else {
                    "variance.overlap"
                };
                return Err(Invalid::new(
                    field,
                    "does not apply to this estimator; leave it out or use ESTIMATOR_BATCH_MEANS",
                ));
            }
            Estimator::Sample | Estimator::Auto => return Ok(Self::new(estimator)),
            Estimator::BatchMeans => 1,
            Estimator::Area | Estimator::AreaQuadratic | Estimator::CramerVonMises => 2,
        };
        let size = self.batch_size.unwrap_or(DEFAULT_BATCH_SIZE);
        Ok(Self::batched(
            estimator,
            check_range("variance.batch_size", size, smallest..=MAX_BATCH_SIZE)?,
            check_range("variance.overlap", self.overlap.unwrap_or(0.0), 0.0..=1.0)?,
        ))
    }

    /// The batches of resolved options; `None` for the estimators without a batch size.
    pub(crate) fn batching(&self) -> Option<Batching> {
        let size = self.batch_size?;
        let reused = (self.overlap? * size as f64).round() as u64;
        Some(Batching { estimator: self.estimator?, size, step: (size - reused).max(1) })
    }

    /// The estimate from a whole series.
    pub(crate) fn spread(&self, values: &[f64]) -> Option<VarianceEstimate> {
        match self.batching() {
            Some(batching) => batching.spread_of(values),
            None if self.estimator == Some(Estimator::Auto) => {
                let size = values.len().div_ceil(512).max(1);
                auto::spread(&group_means(values, size), size as u64, Moments::of(values))
            }
            None => sample_spread(Moments::of(values)),
        }
    }
}

/// Batches of `size` observations, of which a new one starts every `step`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Batching {
    pub estimator: Estimator,
    pub size: u64,
    pub step: u64,
}

impl Batching {
    /// The number of observations that gives a first estimate.
    pub(crate) fn shortest_series(&self) -> u64 {
        if self.estimator == Estimator::BatchMeans { self.size + self.step } else { self.size }
    }

    /// The published degrees of freedom for the whole batches in `count` observations.
    /// Overlap and the Cramér–von Mises estimator earn more, so for them this errs on the safe side.
    pub(crate) fn freedom(&self, count: u64) -> f64 {
        let lost = u64::from(self.estimator == Estimator::BatchMeans);
        (count / self.size).saturating_sub(lost).max(1) as f64
    }

    /// The estimate from the statistics that a [`Window`] gave for consecutive batches.
    pub(crate) fn spread(&self, statistics: Moments) -> Option<VarianceEstimate> {
        let batches = statistics.count();
        let covered = self.size + batches.checked_sub(1)? * self.step;
        let variance = match self.estimator {
            Estimator::BatchMeans if batches < 2 => return None,
            Estimator::BatchMeans => {
                self.size as f64 * statistics.squares() / batches as f64 * covered as f64
                    / (covered - self.size) as f64
            }
            _ => statistics.centre(),
        };
        Some(VarianceEstimate {
            batch_size: self.size,
            ..VarianceEstimate::new(variance, self.freedom(covered))
        })
    }

    pub(crate) fn spread_of(&self, values: &[f64]) -> Option<VarianceEstimate> {
        let mut statistics = Moments::default();
        Window::new(*self).extend(values, |_, statistic| statistics.push(statistic));
        self.spread(statistics)
    }
}

pub(super) fn sample_spread(values: Moments) -> Option<VarianceEstimate> {
    Some(VarianceEstimate::new(values.variance()?, (values.count() - 1) as f64))
}
