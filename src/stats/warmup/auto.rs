//! The self-tuning rule: MSER's cut, but only where the series really opens unlike the rest.
//!
//! On correlated output MSER often cuts an ordinary excursion, which biases the mean and the variance
//! the same way. A true warm-up is there from the first observation.

use super::mser;
use crate::stats::{Moments, tuned_spread};

/// An opening stretch this many standard errors from the rest is no chance.
const DEVIATIONS: f64 = 3.0;
/// A first cut of at most one part in this many costs too little to need that proof.
const CHEAP: usize = 20;

pub(super) fn cut(means: &[f64], limit: usize) -> usize {
    let cut = mser::cut(means, limit);
    if cut == 0 {
        return 0;
    }
    let rest = Moments::of(&means[cut..]);
    let size = (means.len() - cut).div_ceil(256);
    let cells = crate::stats::moments::group_means(&means[cut..], size);
    let long_run = tuned_spread(&cells, size as u64, rest).map_or(0.0, |spread| spread.variance);
    let mut sums = vec![0.0];
    means[..cut].iter().for_each(|mean| sums.push(sums[sums.len() - 1] + (mean - rest.centre())));

    let opens_alike = |count: usize| sums[count] * sums[count.div_ceil(10)] > 0.0;
    // The sum of a stretch shorter than the series' memory varies less than the long-run variance says.
    let variance = |count: f64| count * long_run.min(count * rest.variance().unwrap_or(0.0));
    let stands_out =
        |count: usize| sums[count].powi(2) > DEVIATIONS * DEVIATIONS * variance(count as f64);
    let cheap = CHEAP * cut <= means.len() && limit >= means.len() / 2;
    if (cheap && opens_alike(cut)) || (1..=cut).any(|count| stands_out(count) && opens_alike(count))
    {
        cut
    } else {
        0
    }
}
