//! The self-tuning estimator: batches that grow with the run, corrected for their correlation.

use crate::stats::Moments;
use crate::stats::checks::serial_correlation;
use crate::stats::estimate::Spread;
use crate::stats::moments::last_group_means;

const BATCHES: usize = 32;

/// The estimate from the means of consecutive cells of `cell_size` observations.
pub(crate) fn spread(cell_means: &[f64], cell_size: u64) -> Option<Spread> {
    let means = last_group_means(cell_means, BATCHES);
    let batch_size = cell_size * (cell_means.len() / BATCHES).max(1) as u64;
    let correlation = serial_correlation(&means).clamp(0.0, 0.9);
    Some(Spread {
        variance: batch_size as f64 * Moments::of(&means).variance()? * (1.0 + correlation)
            / (1.0 - correlation),
        freedom: (means.len() - 1) as f64,
        batch_size,
        trusted: means.len() == BATCHES && correlation < 0.3,
    })
}
