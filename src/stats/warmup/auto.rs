//! The self-tuning rule: MSER's cut where the series really opens unlike the rest, and then a test
//! for a shift too faint for MSER.
//!
//! On correlated output MSER often cuts an ordinary excursion, which biases the mean and the variance
//! the same way. A true warm-up is there from the first observation.

use super::mser;
use crate::stats::moments::group_means;
use crate::stats::{Moments, tuned_spread};

/// An opening stretch this many standard errors from the rest is no chance.
const DEVIATIONS: f64 = 3.0;
/// The same for the stretch that stands out most, which was picked for that.
const SHIFT_DEVIATIONS: f64 = 3.5;
/// A first cut of at most one part in this many costs too little to need that proof.
const CHEAP: usize = 20;

pub(super) fn cut(means: &[f64], limit: usize) -> usize {
    let cut = checked_mser(means, limit);
    cut + faint_shift(&means[cut..], limit - cut).unwrap_or(0)
}

fn long_run_variance(means: &[f64], moments: Moments) -> f64 {
    let size = means.len().div_ceil(256);
    tuned_spread(&group_means(means, size), size as u64, moments)
        .map_or(0.0, |spread| spread.variance)
}

fn checked_mser(means: &[f64], limit: usize) -> usize {
    let cut = mser::cut(means, limit);
    if cut == 0 {
        return 0;
    }
    let rest = Moments::of(&means[cut..]);
    let long_run = long_run_variance(&means[cut..], rest);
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

/// MSER is blind to a bias below one standard deviation, however long it lasts. This finds the likeliest
/// change of level, and takes it if it is no chance and its first quarter shows at least half of it.
fn faint_shift(means: &[f64], limit: usize) -> Option<usize> {
    let (centre, length) = (Moments::of(means).centre(), means.len() as f64);
    let (mut sum, mut peak, mut cut) = (0.0, 0.0, None);
    for (mean, count) in means[..limit].iter().zip(1..) {
        sum += mean - centre;
        let variance = count as f64 * (length - count as f64);
        if sum * sum * length > peak * variance {
            (peak, cut) = (sum * sum * length / variance, Some(count));
        }
    }
    let cut: usize = cut?;
    let rest = Moments::of(&means[cut..]);
    let gap = |count: usize| Moments::of(&means[..count]).centre() - rest.centre();
    (gap(cut.div_ceil(4)) / gap(cut) > 0.5
        && peak > SHIFT_DEVIATIONS * SHIFT_DEVIATIONS * long_run_variance(&means[cut..], rest))
    .then_some(cut)
}
