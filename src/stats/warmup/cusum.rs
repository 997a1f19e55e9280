//! The cusum rule (Yu 2013, section 2.2).

use crate::stats::Moments;
use crate::stats::moments::last_group_means;

/// The thesis's Table 2.2: raw length, and the allowance in standard deviations.
const ALLOWANCES: [(f64, f64); 10] = [
    (250.0, 0.95),
    (500.0, 0.85),
    (750.0, 0.75),
    (1000.0, 0.70),
    (1500.0, 0.60),
    (2000.0, 0.55),
    (3000.0, 0.45),
    (4000.0, 0.40),
    (5000.0, 0.35),
    (10000.0, 0.25),
];
/// The thesis leaves open how many batches estimate the standard deviation.
const SPREAD_BATCHES: usize = 10;

/// The cut, at most `limit`, at which the distances from the second half's mean have most exceeded
/// their usual size. `length` is the number of raw observations.
pub(super) fn cut(means: &[f64], length: u64, limit: usize) -> usize {
    let half = means.len() / 2;
    let centre = Moments::of(&means[half..]).centre();
    let distances: Vec<f64> = means.iter().map(|mean| (mean - centre).abs()).collect();
    let steady = &distances[half..];
    let variance = (steady.len() / SPREAD_BATCHES) as f64
        * Moments::of(&last_group_means(steady, SPREAD_BATCHES)).variance().unwrap_or(0.0);
    let usual = Moments::of(steady).centre() + allowance(length as f64) * variance.sqrt();

    let (mut sum, mut peak, mut best) = (0.0, 0.0, 0);
    for (index, distance) in distances[..limit].iter().enumerate() {
        sum += distance - usual;
        if sum > peak {
            (peak, best) = (sum, index + 1);
        }
    }
    best
}

/// Interpolates the table in log length, and holds its ends.
fn allowance(length: f64) -> f64 {
    let above = ALLOWANCES.partition_point(|row| row.0 < length).clamp(1, ALLOWANCES.len() - 1);
    let (low, high) = (ALLOWANCES[above - 1], ALLOWANCES[above]);
    let share = ((length / low.0).ln() / (high.0 / low.0).ln()).clamp(0.0, 1.0);
    low.1 + share * (high.1 - low.1)
}
