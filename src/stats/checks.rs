//! Tests of whether values look independent, normal and free of drift.

use super::Moments;
use super::distribution::{normal_cdf, normal_quantile};
use super::moments::{last_group_means, sum_of};
use crate::tuning::{TREND_DEVIATIONS, WANDERING};
use std::collections::HashMap;

/// The correlation of neighbours, from von Neumann's ratio. Zero for constant values.
pub(crate) fn serial_correlation(values: &[f64]) -> f64 {
    let squares = Moments::of(values).squares();
    if squares == 0.0 {
        return 0.0;
    }
    let steps: f64 = values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    1.0 - steps / (2.0 * squares)
}

/// Von Neumann's one-sided test for positive correlation, at significance `level`.
pub(crate) fn looks_independent(values: &[f64], level: f64) -> bool {
    let count = values.len() as f64;
    count < 3.0
        || serial_correlation(values)
            <= normal_quantile(1.0 - level) * ((count - 2.0) / (count * count - 1.0)).sqrt()
}

/// The Anderson–Darling test with estimated mean and variance, at significance 0.05.
pub(crate) fn looks_normal(values: &[f64]) -> bool {
    let moments = Moments::of(values);
    let Some(spread) = moments.variance().map(f64::sqrt).filter(|&spread| spread > 0.0) else {
        return true;
    };
    let mut scores: Vec<f64> =
        values.iter().map(|value| (value - moments.centre()) / spread).collect();
    scores.sort_by(f64::total_cmp);
    let count = scores.len() as f64;
    let sum: f64 = (scores.iter().zip(scores.iter().rev()).enumerate())
        .map(|(rank, (&low, &high))| {
            (2 * rank + 1) as f64 * (normal_cdf(low).ln() + normal_cdf(-high).ln())
        })
        .sum();
    (-count - sum / count) * (1.0 + 0.75 / count + 2.25 / (count * count)) <= 0.752
}

/// The least-squares line through evenly spaced values.
#[derive(Clone, Copy)]
pub(super) struct Slope {
    /// From one value to the next.
    pub rise: f64,
    /// The variance of `rise` is that of the noise over this.
    pub time_squares: f64,
}

impl Slope {
    pub(super) fn of(values: &[f64]) -> Self {
        let centre = Moments::of(values).centre();
        let time_squares: f64 = times(values.len()).map(|time| time * time).sum();
        let products = times(values.len()).zip(values).map(|(time, value)| time * (value - centre));
        Self { rise: products.sum::<f64>() / time_squares, time_squares }
    }
}

/// The correlation of values with their positions.
#[cfg(feature = "service")]
pub(crate) fn trend_correlation(values: &[f64]) -> f64 {
    let Slope { rise, time_squares } = Slope::of(values);
    rise * (time_squares / Moments::of(values).squares()).sqrt()
}

/// The positions of so many values, from their middle.
fn times(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |index| index as f64 - (count as f64 - 1.0) / 2.0)
}

/// Whether a series trends, or wanders so slowly that it cannot be told from a trend.
pub(crate) fn drifts(values: &[f64]) -> bool {
    const GROUPS: usize = 32;

    let means = last_group_means(values, GROUPS);
    if means.len() < 4 {
        return false;
    }
    if serial_correlation(&means) > WANDERING {
        return true;
    }
    let count = means.len() as f64;
    let (centre, Slope { rise, time_squares }) = (Moments::of(&means).centre(), Slope::of(&means));
    let residuals: Vec<f64> =
        times(means.len()).zip(&means).map(|(time, mean)| mean - centre - rise * time).collect();
    let correlation = serial_correlation(&residuals).max(0.0);
    let noise = Moments::of(&residuals).squares() / (count - 2.0) * (1.0 + correlation)
        / (1.0 - correlation);
    rise * rise * time_squares > TREND_DEVIATIONS * TREND_DEVIATIONS * noise
}

/// Whether a series is as good as a straight line, which gives 0.994 here. A random walk seldom passes.
pub(crate) fn is_plain_trend(values: &[f64]) -> bool {
    serial_correlation(&last_group_means(values, 32)) > 0.985
}

/// Whether values copy earlier ones, or whole stretches of them, far more often than their own frequencies
/// explain. Independent values of any distribution, discrete or not, pass but for a chance of about 1e-5.
pub(crate) fn has_copies(values: &[f64]) -> bool {
    const EVIDENCE: f64 = 11.5;
    let keys: Vec<u64> = values.iter().map(|value| value.to_bits()).collect();
    let mut counts = HashMap::<u64, f64>::new();
    keys.iter().for_each(|&key| *counts.entry(key).or_default() += 1.0);
    // Each value is guessed twice: to be the one before it, and to be what followed that one the last time.
    let (mut followers, mut scores) = (HashMap::new(), [(0.0, 0.0); 2]);
    for pair in keys.windows(2) {
        let guesses = [Some(pair[0]), followers.insert(pair[0], pair[1])];
        for (guess, (hits, expected)) in guesses.into_iter().zip(&mut scores) {
            *hits += f64::from(guess == Some(pair[1]));
            *expected +=
                guess.map_or(0.0, |guess| (counts[&guess] - 1.0) / (keys.len() - 1) as f64);
        }
    }
    // Chernoff's bound on a Poisson count.
    let evidence = |(hits, expected): (f64, f64)| hits * (hits / expected).ln() - hits + expected;
    scores.into_iter().any(|score| score.0 > score.1 && evidence(score) > EVIDENCE)
}

/// The number of rare events whose sum is as skewed as the sum of these values, if that is skewed.
pub(crate) fn events_worth(values: &[f64]) -> Option<f64> {
    let moments = Moments::of(values);
    let unit = moments.squares().sqrt().recip();
    let skewness = sum_of(values, |value| ((value - moments.centre()) * unit).powi(3));
    Some(skewness.powi(-2)).filter(|events| events.is_finite())
}

/// Takes the values of designs whose output has never varied. Says whether those may be a rare event that has not
/// come, and not what each design fixes: all are 0 or 1, and not just one of each.
pub(crate) fn could_hide_events(values: impl Iterator<Item = f64>) -> bool {
    let values: Vec<f64> = values.map(f64::abs).collect();
    values.iter().all(|&own| own == 0.0 || own == 1.0)
        && (values.len() != 2 || values[0] == values[1])
}
