//! The interval that a report gives for a mean: Student's, extended toward the long tail.
//!
//! A sample that has missed its rare large values shows too low a mean and too low a variance at
//! once. Johnson (1978) gives the shift that skewness causes. Only the end toward the long tail is
//! moved here, so an interval is never narrower than Student's.

use super::{Interval, Shape};
use crate::tuning::SKEWNESS_BIAS;

/// How many standard errors an interval reaches below and above its estimate. Takes Student's
/// quantile, and the skewness of the estimate.
pub(crate) fn reaches(student: f64, skewness: f64) -> [f64; 2] {
    let shift = skewness * (2.0 * student * student + 1.0) / 6.0;
    [student + (-shift).max(0.0), student + shift.max(0.0)]
}

/// The distance that so many standard errors reach, or further if events that each move the estimate by
/// `jump` may have been missed. A run misses −ln(`tail`) of them with the chance `tail`.
pub(crate) fn with_events(deviations: f64, std_error: f64, jump: f64, tail: f64) -> f64 {
    let usual = deviations * std_error;
    let beside = (std_error * std_error / jump).min(usual) / 2.0;
    usual.max(beside - tail.ln() * jump)
}

/// The more skewness a sample shows, the more it is likely to have missed.
pub(crate) fn likely_skewness(shown: f64) -> f64 {
    shown * (1.0 + SKEWNESS_BIAS * shown.abs())
}

/// For the mean of independent values, given the shape of equal batches of them.
pub(super) fn around(mean: f64, std_error: f64, student: f64, shape: &Shape) -> Interval {
    let skewness = likely_skewness(shape.skewness / shape.batches.max(1.0).sqrt());
    let [below, above] = reaches(student, skewness);
    Interval { lower: mean - below * std_error, upper: mean + above * std_error }
}
