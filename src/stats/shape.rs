//! What the means of a run's batches show beyond their spread: skewness, and a change of level.

use super::Moments;
use super::moments::{last_group_means, sum_of};
use serde::{Deserialize, Serialize};

/// The shares of a run that are left out to see whether the rest has another mean.
pub(crate) const OPENINGS: [f64; 4] = [1.0 / 16.0, 1.0 / 8.0, 1.0 / 4.0, 1.0 / 2.0];

/// A run is also cut into so few batches, which show a slow swing sooner than its correlations do.
pub(crate) const LONG_BATCHES: usize = 8;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub batches: f64,
    /// The long-run variance if the batches were independent.
    pub variance: f64,
    /// The same from a few [`LONG_BATCHES`].
    pub long_variance: f64,
    /// The skewness of one batch mean.
    pub skewness: f64,
    /// How much the mean rises when each of the [`OPENINGS`] is left out.
    pub rises: [f64; OPENINGS.len()],
}

impl Shape {
    /// The square of the skewness, less what normal batches would show by chance.
    pub(crate) fn excess_skewness(&self) -> f64 {
        let chance =
            6.0 * (self.batches - 2.0).max(0.0) / ((self.batches + 1.0) * (self.batches + 3.0));
        self.skewness.powi(2) - chance
    }

    /// The shape of the same series multiplied by `sign`.
    pub(super) fn times(self, sign: f64) -> Self {
        Self { skewness: sign * self.skewness, rises: self.rises.map(|rise| sign * rise), ..self }
    }

    /// Takes the means of batches of `size` observations.
    pub(crate) fn of(means: &[f64], size: u64) -> Self {
        let (moments, batches) = (Moments::of(means), means.len() as f64);
        let unit = (moments.squares() / batches).sqrt().recip();
        if !unit.is_finite() {
            return Self { batches, ..Self::default() };
        }
        let deviation = |mean: f64| mean - moments.centre();
        let rise = |share: f64| {
            let opening = &means[..(share * batches) as usize];
            -sum_of(opening, deviation) / (batches - opening.len() as f64)
        };
        let long = last_group_means(means, LONG_BATCHES);
        Self {
            batches,
            variance: moments.variance().unwrap_or(0.0) * size as f64,
            long_variance: Moments::of(&long).variance().unwrap_or(0.0)
                * (size as usize * (means.len() / long.len())) as f64,
            skewness: sum_of(means, |mean| (deviation(mean) * unit).powi(3)) / batches,
            rises: OPENINGS.map(rise),
        }
    }
}

/// If most batch means are the same within `tolerance`: how often they have left that value.
pub(crate) fn events(means: &[f64], tolerance: f64) -> Option<usize> {
    let are_equal = |a: f64, b: f64| (a - b).abs() <= tolerance;
    // Boyer and Moore's majority vote.
    let (usual, _) = means.iter().fold((0.0, 0), |(usual, votes), &mean| match votes {
        0 => (mean, 1),
        _ => (usual, if are_equal(mean, usual) { votes + 1 } else { votes - 1 }),
    });
    let is_usual = |mean: &f64| are_equal(*mean, usual);
    let events = || means.split(is_usual).filter(|event| !event.is_empty()).count();
    (2 * means.iter().filter(|mean| is_usual(mean)).count() > means.len()).then(events)
}

/// The widest gap between values that mostly repeat. Otherwise, if they are skewed or fall into two
/// groups: the distance between the two values that would have their variance and skewness. Else 0.
pub(super) fn step_of(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let gaps = || sorted.windows(2).map(|pair| pair[1] - pair[0]);
    let repeats = 2 * gaps().filter(|&gap| gap == 0.0).count() >= sorted.len();
    let (moments, count) = (Moments::of(values), values.len() as f64);
    let deviation = (moments.squares() / count).sqrt();
    let [skewness, kurtosis] = [3, 4].map(|power| {
        sum_of(values, |value| ((value - moments.centre()) / deviation).powi(power)) / count
    });
    // This is 0 for two values, by Pearson's inequality, and 2 for normal ones.
    let is_split = kurtosis - skewness * skewness - 1.0 < 1.0;
    let apart =
        if is_split || skewness.abs() > 1.0 { deviation * skewness.hypot(2.0) } else { 0.0 };
    if repeats { gaps().fold(apart, f64::max) } else { apart }
}
