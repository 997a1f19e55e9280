//! A transient mean from runs of unequal length.
//!
//! The estimate is a fixed weighted sum of each run's outputs, so its error is taken from how that
//! sum varies across runs. The regression's own formula would take a run's outputs as uncorrelated,
//! and can be ten times too small.

use super::model::{LONGEST_RUN, TransientModel};
use crate::stats::distribution::student_quantile;
use crate::stats::{Interval, Invalid, Moments, check_confidence, check_values};

/// The spread across runs is used as far as this many of them reach.
const FEWEST_RUNS: u64 = 3;

/// A transient mean and its uncertainty.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TransientMean {
    /// The mean at the point of interest.
    pub mean: f64,
    /// Its standard error, if at least three runs reach the point.
    pub std_error: Option<f64>,
    /// Its interval, which also allows for any bias that the fit shows near the point.
    pub interval: Option<Interval>,
    /// False if the fit disagreed with plain sampling, and `mean` is the plain one.
    pub regression: bool,
    /// The fit's own mean, whether or not it is used.
    pub fitted_mean: f64,
    /// Its standard error.
    pub fitted_std_error: Option<f64>,
    /// The result in a sentence.
    pub summary: String,
}

/// Estimates the mean at `point_of_interest` by weighted least squares.
pub fn estimate_mean(
    model: &TransientModel,
    point_of_interest: u64,
    paths: &[impl AsRef<[f64]>],
    confidence: Option<f64>,
) -> Result<TransientMean, Invalid> {
    model.check(point_of_interest)?;
    let confidence = check_confidence(confidence)?;
    let paths: Vec<&[f64]> = paths.iter().map(AsRef::as_ref).collect();
    let mut positions: Vec<Moments> = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        if !(1..=LONGEST_RUN).contains(&(path.len() as u64)) {
            return Err(Invalid::new(
                format!("paths[{index}]"),
                format!("has {} values; send from 1 to {LONGEST_RUN}", path.len()),
            ));
        }
        check_values(&format!("paths[{index}].values"), path)?;
        positions.resize(positions.len().max(path.len()), Moments::default());
        positions.iter_mut().zip(*path).for_each(|(moments, &value)| moments.push(value));
    }
    let point = point_of_interest as usize - 1;
    let plain = *positions.get(point).ok_or_else(|| {
        Invalid::new("paths", format!("has no path that reaches the point of interest; send runs of at least {point_of_interest} values"))
    })?;
    let runs: Vec<f64> = positions.iter().map(|moments| moments.count() as f64).collect();
    let mut weights = model.weights(point_of_interest, &runs)?.each;
    let weighted = |weights: &[f64]| {
        let terms = positions.iter().zip(&runs).zip(weights);
        plain.centre()
            + terms
                .map(|((moments, runs), weight)| {
                    weight * runs * (moments.centre() - plain.centre())
                })
                .sum::<f64>()
    };
    let fit = weighted(&weights);
    if plain.count() < FEWEST_RUNS {
        let summary = format!(
            "An interval needs at least {FEWEST_RUNS} runs that reach the point of interest."
        );
        return Ok(TransientMean {
            mean: fit,
            fitted_mean: fit,
            fitted_std_error: None,
            std_error: None,
            interval: None,
            regression: true,
            summary,
        });
    }

    let variance = |weights: &[f64]| {
        variance(weights, &paths, &positions, |x| model.noise(x as u64 + 1, point_of_interest))
    };
    let fit_variance = variance(&weights);
    weights[point] -= 1.0 / runs[point];
    let gap_variance = variance(&weights);
    let quantile = |level: f64| student_quantile(0.5 + level / 2.0, runs[point] - 1.0);
    let regression = (fit - plain.centre()).powi(2) <= quantile(0.99).powi(2) * gap_variance;
    let (mean, own_variance, summary) = match regression {
        true => (fit, fit_variance, "The fit agrees with plain sampling at the point of interest."),
        false => (
            plain.centre(),
            plain.variance().unwrap_or(0.0) / runs[point],
            "The fit disagrees with plain sampling beyond noise, so this is the plain mean; try another model.",
        ),
    };
    let around = |mean: f64, variance: f64| {
        [-1.0, 1.0].map(|side| mean + side * quantile(confidence) * variance.sqrt())
    };
    let local = local_weights(&runs, point, if regression { point / 5 } else { 0 });
    let (own, unmodelled) =
        (around(mean, own_variance), around(weighted(&local), variance(&local)));
    let interval =
        Some(Interval { lower: own[0].min(unmodelled[0]), upper: own[1].max(unmodelled[1]) });
    Ok(TransientMean {
        mean,
        std_error: Some(own_variance.sqrt()),
        fitted_mean: fit,
        fitted_std_error: Some(fit_variance.sqrt()),
        interval,
        regression,
        summary: summary.to_owned(),
    })
}

/// Weights for the mean of the positions within `reach` of `point` on both sides. It needs no model
/// and is less noisy than the point alone, so its interval covers a bias too small for the test to find.
fn local_weights(runs: &[f64], point: usize, reach: usize) -> Vec<f64> {
    let reach = reach.min(runs[point..].partition_point(|&count| 2.0 * count > runs[point]) - 1);
    let weight = |(position, count): (usize, &f64)| {
        f64::from(position.abs_diff(point) <= reach) / (count * (2 * reach + 1) as f64)
    };
    runs.iter().enumerate().map(weight).collect()
}

/// The variance of the weighted sum of all paths.
fn variance(
    weights: &[f64],
    paths: &[&[f64]],
    positions: &[Moments],
    noise: impl Fn(usize) -> f64,
) -> f64 {
    let shared = positions.partition_point(|moments| moments.count() >= FEWEST_RUNS);
    let deviations = |path: &[f64]| -> Vec<f64> {
        let unbiased = |(value, moments): (&f64, &Moments)| {
            (value - moments.centre()) / (1.0 - 1.0 / moments.count() as f64).sqrt()
        };
        path.iter().zip(&positions[..shared]).map(unbiased).collect()
    };
    let (mut variance, mut sums, mut squares) = (0.0, 0.0, 0.0);
    for deviations in paths.iter().map(|path| deviations(path)) {
        variance += deviations
            .iter()
            .zip(weights)
            .map(|(deviation, weight)| deviation * weight)
            .sum::<f64>()
            .powi(2);
        sums += deviations.iter().sum::<f64>().powi(2);
        squares += deviations.iter().map(|deviation| deviation * deviation).sum::<f64>();
    }
    // Too few runs go further to show their spread. Their noise is carried on from the last shared
    // positions, with twice the memory that the shared part shows, and adds as if fully correlated.
    let memory = if squares > 0.0 { (2.0 * sums / squares).max(1.0) } else { 1.0 };
    let last = (shared - shared.div_ceil(4))..shared;
    let level =
        last.clone().map(|x| positions[x].variance().unwrap_or(0.0) / noise(x)).sum::<f64>()
            / last.len() as f64;
    let typical = (variance / paths.len() as f64).sqrt();
    let tails = paths.iter().map(|path| {
        (memory * level * (shared..path.len()).map(|x| weights[x].powi(2) * noise(x)).sum::<f64>())
            .sqrt()
    });
    variance + tails.map(|tail| tail * (tail + 2.0 * typical)).sum::<f64>()
}
