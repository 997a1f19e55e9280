//! A cost that a hopeless design cannot be under, however wildly it varies above that.

use super::Reading;
use crate::procedure::{Field, Output};
use crate::tuning::{FIRST_STAGE, SHORTEST_SEARCHED_RUN, WIDEST_LENGTH_RATIO};

/// A run is cut into about so many parts.
const PARTS: usize = 32;

/// Takes a measure's reading, multiplied by `sign`, if it has one.
pub(super) fn of(
    field: &Field,
    candidate: usize,
    measure: usize,
    sign: f64,
    reading: Option<&Reading>,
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
        |own: &&Reading| own.count >= FIRST_STAGE as f64 && own.shape.skewness > 1.0;
    let reading =
        reading.filter(has_long_tail).filter(|_| measurement.estimand().is_plain_mean())?;
    Some(of_replications(parts(), reading.cost - reading.tail(-1.0)))
}

/// The best part of a run that has not improved since it began, as an overloaded queue has not. A warm-up
/// may get worse before it gets better, so unless the run `is_long`, it must be at its worst now.
fn of_long_run(costs: Vec<f64>, is_long: bool) -> Option<f64> {
    let mean = |costs: &[f64]| costs.iter().sum::<f64>() / costs.len() as f64;
    let mut quarters = costs.rchunks(costs.len().div_ceil(4).max(1)).map(mean);
    let last = quarters.next()?;
    let has_improved = last < costs[0] || (!is_long && quarters.any(|earlier| earlier > last));
    costs.iter().copied().reduce(f64::min).filter(|_| !has_improved)
}

/// Half the values seen are above their median, so at least an eighth of all are. The rest are taken to be
/// no better than the `least`.
fn of_replications(mut costs: Vec<f64>, least: f64) -> f64 {
    costs.sort_by(f64::total_cmp);
    least + (costs[(costs.len() - 1) / 2] - least) / 8.0
}
