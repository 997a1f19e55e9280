//! The self-tuning estimator: Geyer's initial monotone sequence on the means of cells that grow with
//! the run, and a judgement of whether the run is long enough to believe it.
//!
//! A run that has missed its rare large excursions shows too low a mean and too low a variance at
//! once. So skewed output needs more data before it is trusted, and gets a wider interval.

use crate::stats::Moments;
use crate::stats::estimate::VarianceEstimate;
use crate::stats::moments::sum_of;
use crate::tuning::{
    CHANCE_SKEWNESS, CORRELATED_MARGIN, CORRELATED_WORTH, FULL_SKEWNESS, LEAST_WORTH,
    OPENING_DEVIATIONS, SKEWED_MARGIN, SKEWED_WORTH, SKEWNESS_ERROR,
};
use nalgebra::DVectorView;

/// The estimate from the means of consecutive cells of `cell_size` observations, and the moments of those observations.
pub(crate) fn spread(
    cell_means: &[f64],
    cell_size: u64,
    values: Moments,
) -> Option<VarianceEstimate> {
    let (cells, count) = (Moments::of(cell_means), cell_means.len() as f64);
    let freedom = cells.variance().map(|_| count - 1.0)?;
    if cells.squares() == 0.0 {
        return Some(VarianceEstimate {
            batch_size: cell_size,
            ..VarianceEstimate::new(0.0, freedom)
        });
    }
    let scale = (cells.squares() / count).sqrt();
    let scores: Vec<f64> =
        cell_means.iter().map(|mean| (mean - cells.centre()) * scale.recip()).collect();
    let correlation = |lag: usize| {
        let view = |from: usize| DVectorView::from_slice(&scores[from..], scores.len() - lag);
        view(0).dot(&view(lag)) / count
    };
    // Sums of neighbouring correlations count for as long as they are positive, and never rise.
    let (mut memory, mut reach, mut last) = (-1.0, 0, f64::INFINITY);
    while reach == 0 || 4 * (reach + 2) <= scores.len() {
        last = last.min(correlation(reach) + correlation(reach + 1));
        if last <= 0.0 && reach > 0 {
            break;
        }
        memory += 2.0 * last;
        reach += 2;
    }
    // Centring on the sample's own mean hides about this share of the variance.
    let window = (2 * reach - 1) as f64;
    let hidden = (window.min(2.0 * memory.max(0.5)) / count).min(0.5);
    let variance = cell_size as f64 * scale * scale * memory.max(0.5) / (1.0 - hidden);

    let slowness = (variance / values.variance()?).max(1.0);
    let worth = count * cell_size as f64 / slowness;
    let skew = (sum_of(&scores, |score| score.powi(3)) / count).abs();
    let correlated = 1.0 - 1.0 / slowness;
    let skewed = correlated
        * ((skew - SKEWNESS_ERROR / worth.sqrt() - CHANCE_SKEWNESS)
            / (FULL_SKEWNESS - CHANCE_SKEWNESS))
            .clamp(0.0, 1.0);
    let shortfall = (LEAST_WORTH + CORRELATED_WORTH * correlated + SKEWED_WORTH * skewed) / worth;
    Some(VarianceEstimate {
        variance,
        freedom: (count / window.min(3.0 * memory.max(1.0))).max(1.0),
        batch_size: (5.0 * slowness) as u64,
        shortfall,
        margin: 1.0
            + (CORRELATED_MARGIN * correlated + SKEWED_MARGIN * skewed)
                * shortfall.min(1.0).powi(3),
    })
}

/// An estimate that was made on the values seen `then`, for all those seen `now`. If what came since has moved
/// the mean by more than chance would, it counts as one more batch, so that the error widens with it.
pub(crate) fn updated(spread: VarianceEstimate, then: Moments, now: Moments) -> VarianceEstimate {
    let (before, after) = (then.count() as f64, now.count() as f64);
    let moved = (now.centre() - then.centre()).powi(2);
    if moved <= OPENING_DEVIATIONS.powi(2) * spread.variance * (1.0 / before - 1.0 / after) {
        return spread;
    }
    VarianceEstimate { variance: before * (spread.variance / after + moved), ..spread }
}
