//! A bound on the mean of independent values that cannot be negative, proven for any distribution and
//! for any moment of a growing run. docs/proof.md has the argument.
//!
//! A gambler bets that the mean is above u. If it is not, the wealth Π(1 − λ + λy/u) has no upward drift,
//! and by Ville's inequality ever reaches 1/α with probability at most α (Waudby-Smith and Ramdas 2024).

use super::boundary::octave_weight;
use crate::stats::{Moments, extremes_of};

/// The largest part of the wealth that is bet on one value.
const MOST_STAKE: f64 = 0.95;
/// The stakes are set anew after so many values, and whenever the count has doubled.
const FIRST_EPOCH: usize = 8;

/// A stretch of values, on all of which the stakes are the same.
struct Epoch {
    /// The mean and variance of the values before it.
    mean: f64,
    variance: f64,
    /// Values and their weights, on which any bet wins no more than on the stretch itself.
    atoms: [(f64, f64); 4],
}

/// A run, as far as the bound needs it.
pub(super) struct Bets {
    epochs: Vec<Epoch>,
    pub values: Moments,
}

impl Bets {
    /// Takes values from 0 to `most`.
    pub(super) fn on(values: &[f64], most: f64) -> Self {
        let (mut epochs, mut seen) = (Vec::new(), Moments::default());
        while (seen.count() as usize) < values.len() {
            let (start, count) = (seen.count() as usize, seen.count() as f64);
            let stretch = &values[start..(2 * start).max(FIRST_EPOCH).min(values.len())];
            let (groups, atoms) = summed_up(stretch);
            // The estimates start from one made-up value, in the middle of the range.
            let mean = (count * seen.centre() + most / 2.0) / (count + 1.0);
            let variance = (seen.squares() + most * most / 16.0) / (count + 1.0);
            epochs.push(Epoch { mean, variance, atoms });
            seen.merge(groups);
        }
        Self { epochs, values: seen }
    }

    /// The least that the true mean can be, on the evidence exp(`level`). It is tightest about twice the
    /// `zone` below the estimate, which must not depend on the values.
    pub(super) fn lower_bound(&self, zone: f64, level: f64) -> f64 {
        let (mean, count) = (self.values.centre(), self.values.count() as f64);
        if mean <= 0.0 {
            return 0.0;
        }
        // Each gambler bets on a distance of its own. Leaving out those far from the answer is safe.
        let guess = ((2.0 * level * self.values.squares()).sqrt().max(level * mean)) / count;
        let nearest = (guess.min(mean) / (2.0 * zone)).log2().round();
        let gamblers = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|step: f64| {
            (octave_weight(nearest + step).ln(), 2.0 * zone * (nearest + step).exp2())
        });
        // The logarithm of their wealth is convex and rising in −ln u, so that each of Newton's steps ends
        // on the safe side of the root.
        let mut odds = -(mean - guess).max(mean / 4.0).ln();
        for _ in 0..50 {
            let each = gamblers.map(|(weight, distance)| {
                let (wealth, slope) = self.log_wealth(distance, odds.exp());
                (weight + wealth, slope)
            });
            let most = each.iter().map(|each| each.0).fold(f64::MIN, f64::max);
            let (sum, slope) = each.iter().fold((0.0, 0.0), |(sum, slope), (wealth, own)| {
                let share = (wealth - most).exp();
                (sum + share, slope + share * own)
            });
            let excess = most + sum.ln() - level;
            odds -= excess * sum / slope;
            if !odds.exp().is_finite() {
                return 0.0;
            }
            if excess.abs() < 1e-3 {
                break;
            }
        }
        (-odds).exp().min(mean)
    }

    /// The logarithm of one gambler's wealth against the mean 1/`odds`, and its slope in that of `odds`.
    fn log_wealth(&self, distance: f64, odds: f64) -> (f64, f64) {
        let (mut wealth, mut slope) = (0.0, 0.0);
        for epoch in &self.epochs {
            let stake =
                (distance * epoch.mean / (epoch.variance + distance * distance)).min(MOST_STAKE);
            for &(value, weight) in epoch.atoms.iter().filter(|atom| atom.1 > 0.0) {
                let winnings = stake * value * odds;
                wealth += weight * (1.0 - stake + winnings).ln();
                slope += weight * winnings / (1.0 - stake + winnings);
            }
        }
        (wealth, slope)
    }
}

/// The moments of some values, and two atoms each for the lower and the upper half of their range. Those
/// have the half's mean and variance, and one is at its least value.
fn summed_up(values: &[f64]) -> (Moments, [(f64, f64); 4]) {
    let extremes = extremes_of(values);
    let middle = extremes[0].midpoint(extremes[1]);
    // For each half: the count, and the sums of the distances from its lower edge and of their squares.
    let (edges, mut sums, mut least_upper) = ([extremes[0], middle], [[0.0; 3]; 2], extremes[1]);
    for &value in values {
        let is_upper = value > middle;
        let (distance, [count, sum, squares]) =
            (value - edges[usize::from(is_upper)], &mut sums[usize::from(is_upper)]);
        (*count, *sum, *squares) = (*count + 1.0, *sum + distance, *squares + distance * distance);
        least_upper = if is_upper && value < least_upper { value } else { least_upper };
    }
    let (mut moments, mut atoms) = (Moments::default(), [(0.0, 0.0); 4]);
    for (half, least) in [extremes[0], least_upper].into_iter().enumerate() {
        let [count, sum, squares] = sums[half];
        if count > 0.0 {
            let (mean, variance) =
                (edges[half] + sum / count, (squares / count - (sum / count).powi(2)).max(0.0));
            let above = (mean - least).max(0.0);
            let upper = if above > 0.0 { count / (1.0 + variance / (above * above)) } else { 0.0 };
            atoms[2 * half] = (least, count - upper);
            atoms[2 * half + 1] = (least + above * count / upper.max(f64::MIN_POSITIVE), upper);
            moments.merge(Moments::with_squares(count as u64, mean, variance * count));
        }
    }
    (moments, atoms)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::stream_seed;

    fn uniform(seed: u64, index: u64) -> f64 {
        stream_seed(seed, index) as f64 / 2f64.powi(64)
    }

    #[test]
    fn the_atoms_never_win_more_than_the_values() {
        for seed in 0..300 {
            let shape = |value: f64| match seed % 3 {
                0 => (3.0 * value).floor(),
                1 => 2.0 * value.powi(8),
                _ => 2.0 - value.powi(3),
            };
            let values: Vec<f64> = (0..1 + seed % 40).map(|at| shape(uniform(seed, at))).collect();
            let (stake, odds) = (MOST_STAKE * uniform(seed, 100), 3.0 * uniform(seed, 101));
            let gain = |value: f64| (1.0 - stake + stake * value * odds).ln();
            let exact: f64 = values.iter().map(|&value| gain(value)).sum();
            let least: f64 = summed_up(&values).1.iter().map(|atom| atom.1 * gain(atom.0)).sum();
            assert!(least <= exact + 1e-9, "{values:?}");
            assert!(seed % 3 > 0 || least >= exact - 1e-9, "three values are summed up exactly");
        }
    }

    #[test]
    fn the_bound_holds_at_all_moments_together() {
        const RUNS: u64 = 2000;
        let level = -0.1f64.ln();
        for (chance, zone) in [(0.5, 0.05), (0.97, 0.01), (0.05, 0.01)] {
            let fails = |&seed: &u64| {
                let values: Vec<f64> =
                    (0..400).map(|at| f64::from(uniform(seed, at) < chance)).collect();
                let bound = |count| Bets::on(&values[..count], 1.0).lower_bound(zone, level);
                (10..=400).step_by(10).any(|count| bound(count) > chance)
            };
            let share = (0..RUNS).filter(fails).count() as f64 / RUNS as f64;
            assert!(0.0 < share && share <= 0.1, "{chance}: {share}");
        }
    }
}
