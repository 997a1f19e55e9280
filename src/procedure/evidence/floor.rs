//! A loss that a hopeless design cannot be under, however wildly it varies above that.

use super::RunSummary;
use crate::procedure::{Field, Output};
use crate::tuning::{FIRST_STAGE, SHORTEST_SEARCHED_RUN, WIDEST_LENGTH_RATIO};

/// A run is cut into about so many parts.
const PARTS: usize = 32;

/// Takes a measure's summary, multiplied by `sign`, if it has one.
pub(super) fn of(
    field: &Field,
    candidate: usize,
    measure: usize,
    sign: f64,
    summary: Option<&RunSummary>,
) -> Option<f64> {
    let measurement = field.samples.measurement(candidate, measure);
    let parts = || measurement.parts(PARTS).into_iter().map(|part| sign * part).collect();
    if field.question.output == Output::SteadyState {
        let kept =
            field.samples.used(candidate).saturating_sub(field.question.warmup.length.unwrap_or(0));
        let lengths = kept / SHORTEST_SEARCHED_RUN;
        let is_doubtful = lengths >= WIDEST_LENGTH_RATIO && !measurement.estimate().trusted();
        return is_doubtful
            .then(|| of_long_run(parts(), lengths >= WIDEST_LENGTH_RATIO.pow(2)))
            .flatten();
    }
    let has_long_tail =
        |own: &&RunSummary| own.count >= FIRST_STAGE as f64 && own.shape.skewness > 1.0;
    let summary =
        summary.filter(has_long_tail).filter(|_| measurement.estimand().is_plain_mean())?;
    Some(of_replications(parts(), summary.loss - summary.tail(-1.0)))
}

/// The best part of a run that has not improved since it began, as an overloaded queue has not. A warm-up
/// may get worse before it gets better, so unless the run `is_long`, it must be at its worst now.
fn of_long_run(losses: Vec<f64>, is_long: bool) -> Option<f64> {
    let mean = |losses: &[f64]| losses.iter().sum::<f64>() / losses.len() as f64;
    let mut quarters = losses.rchunks(losses.len().div_ceil(4).max(1)).map(mean);
    let last = quarters.next()?;
    let has_improved = last < losses[0] || (!is_long && quarters.any(|earlier| earlier > last));
    losses.iter().copied().reduce(f64::min).filter(|_| !has_improved)
}

/// Half the values seen are above their median, so at least an eighth of all are. The rest are taken to be
/// no better than the `least`.
fn of_replications(mut losses: Vec<f64>, least: f64) -> f64 {
    losses.sort_by(f64::total_cmp);
    least + (losses[(losses.len() - 1) / 2] - least) / 8.0
}
