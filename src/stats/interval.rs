//! The interval that a report gives for a mean: Student's, extended toward the long tail.
//!
//! A sample that has missed its rare large values shows too low a mean and too low a variance at
//! once. Johnson (1978) gives the shift that skewness causes. Only the end toward the long tail is
//! moved here, so an interval is never narrower than Student's.

use crate::tuning::SKEWNESS_BIAS;

/// How many standard errors an interval reaches below and above its estimate. Takes Student's
/// quantile, and the skewness of the estimate as its sample shows it.
pub(crate) fn reaches(student: f64, skewness: f64) -> [f64; 2] {
    // The more skewness a sample shows, the more it is likely to have missed.
    let skewness = skewness * (1.0 + SKEWNESS_BIAS * skewness.abs());
    let shift = skewness * (2.0 * student * student + 1.0) / 6.0;
    [student + (-shift).max(0.0), student + shift.max(0.0)]
}
