//! Quantiles of weighted points, and a way to let a few points stand for many.
//!
//! The usual sketches summarise a whole stream to a fixed accuracy. Here each batch needs its own, so
//! that a warm-up can be cut later, and the accuracy must grow with the run.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::SplitMix64;
use serde::{Deserialize, Serialize};

/// A batch is thinned above so many points.
pub(super) const MOST_CLOSED_POINTS: usize = 16;
const MOST_OPEN_POINTS: usize = 128;
/// The bins on each side of the quantile.
const BINS_A_SIDE: i32 = 7;
/// An error is read off the order statistics this many standard errors of the level away.
const REACH: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Point {
    pub value: f64,
    pub weight: f64,
}

/// Replaces the points of each bin with one of them, drawn by weight, that takes the weight of all.
///
/// That leaves the weight below any value unbiased, and invents no value. Only the bin that holds the
/// quantile adds noise, so the bins are narrow there, and narrower as the run grows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Thinning {
    edges: Vec<f64>,
    /// Seeds the draws, which so depend on the series alone.
    uses: u64,
}

impl Thinning {
    /// Centres the bins on a quantile of a run of `count` observations.
    pub(super) fn focus(&mut self, distribution: &Distribution, level: f64, count: u64) {
        if distribution.values.is_empty() {
            return;
        }
        let nearest = (level * (1.0 - level) / count as f64).sqrt();
        let edge = |step: i32| {
            let room = if step < 0 { level } else { 1.0 - level };
            let distance =
                nearest * (room / nearest).powf(f64::from(step.abs() - 1) / f64::from(BINS_A_SIDE));
            distribution.quantile(level + f64::from(step.signum()) * distance)
        };
        self.edges = (-BINS_A_SIDE..=BINS_A_SIDE).map(edge).collect();
        self.edges.sort_by(f64::total_cmp);
        self.edges.dedup();
    }

    pub(super) fn limit(&mut self, points: &mut Vec<Point>, is_closed: bool) {
        if points.len() <= if is_closed { MOST_CLOSED_POINTS } else { MOST_OPEN_POINTS } {
            return;
        }
        self.uses += 1;
        let mut random = SplitMix64::seed_from_u64(self.uses);
        let mut bins = vec![Point::default(); 2 * self.edges.len() + 1];
        for point in points.iter() {
            // Each edge has a bin of its own, for output that repeats its values.
            let below = self.edges.partition_point(|&edge| edge < point.value);
            let bin =
                &mut bins[2 * below + usize::from(self.edges.get(below) == Some(&point.value))];
            bin.weight += point.weight;
            if random.random::<f64>() * bin.weight <= point.weight {
                bin.value = point.value;
            }
        }
        bins.retain(|bin| bin.weight > 0.0);
        bins.shrink_to_fit();
        *points = bins;
    }
}

/// Distinct values in rising order, each with the share of the weight up to and including it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Distribution {
    values: Vec<f64>,
    shares: Vec<f64>,
}

impl Distribution {
    pub(super) fn of(points: impl Iterator<Item = Point>) -> Self {
        let mut points: Vec<Point> = points.collect();
        points.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
        let (mut values, mut shares, mut total) = (Vec::new(), Vec::new(), 0.0);
        for equal in points.chunk_by(|a, b| a.value == b.value) {
            total += equal.iter().map(|point| point.weight).sum::<f64>();
            values.push(equal[0].value);
            shares.push(total);
        }
        shares.iter_mut().for_each(|share| *share /= total);
        Self { values, shares }
    }

    /// Of values of equal weight, as far as it is needed between two levels. It reorders them.
    pub(super) fn of_values(values: &mut [f64], lowest: f64, highest: f64) -> Self {
        let count = values.len();
        let [first, last] =
            [lowest, highest].map(|level| ((level * count as f64) as usize).min(count - 1));
        values.select_nth_unstable_by(last, f64::total_cmp);
        values[..=last].select_nth_unstable_by(first, f64::total_cmp);
        values[first..=last].sort_unstable_by(f64::total_cmp);
        let (mut distribution, mut rank) = (Self { values: Vec::new(), shares: Vec::new() }, first);
        for equal in values[first..=last].chunk_by(|a, b| a == b) {
            rank += equal.len();
            distribution.values.push(equal[0]);
            distribution.shares.push(rank as f64 / count as f64);
        }
        distribution
    }

    /// The part of it that gives the quantiles between two levels, and a value on each side.
    pub(super) fn between(&self, lowest: f64, highest: f64) -> Self {
        let kept = self.position(lowest).saturating_sub(1)
            ..(self.position(highest) + 2).min(self.values.len());
        Self { values: self.values[kept.clone()].to_vec(), shares: self.shares[kept].to_vec() }
    }

    pub(super) fn share_up_to(&self, value: f64, strictly: bool) -> f64 {
        let count = self.values.partition_point(|&own| own < value || (own == value && !strictly));
        count.checked_sub(1).map_or(0.0, |last| self.shares[last])
    }

    /// The widest distance between neighbours from `least` to `most`.
    pub(super) fn widest_gap(&self, least: f64, most: f64) -> f64 {
        let inside = self.values.windows(2).filter(|pair| least <= pair[0] && pair[1] <= most);
        inside.map(|pair| pair[1] - pair[0]).fold(0.0, f64::max)
    }

    fn position(&self, level: f64) -> usize {
        self.shares.partition_point(|&share| share < level - 1e-12).min(self.values.len() - 1)
    }

    /// The least value with at least this share of the weight at or below it.
    pub(super) fn quantile(&self, level: f64) -> f64 {
        self.values[self.position(level)]
    }

    /// The function that is `level` above the quantile, one less below it, and 0 on average; and its variance.
    pub(super) fn scores(&self, level: f64) -> (impl Fn(f64) -> f64 + use<>, f64) {
        let position = self.position(level);
        let below = position.checked_sub(1).map_or(0.0, |before| self.shares[before]);
        let (quantile, at) = (self.values[position], self.shares[position] - below);
        let own = level - ((level - below) / at).clamp(0.0, 1.0);
        let variance =
            below * (1.0 - level).powi(2) + at * own * own + (1.0 - below - at) * level * level;
        let score = move |value: f64| {
            if value == quantile { own } else { level - f64::from(value < quantile) }
        };
        (score, variance.max(0.0))
    }

    /// The quantile's standard error for so many independent observations, from the order statistics on its
    /// steeper side (Woodruff 1952). `None` while too few lie beyond it.
    pub(super) fn std_error(&self, level: f64, count: f64) -> Option<f64> {
        let (reach, position) =
            (REACH * (level * (1.0 - level) / count).sqrt(), self.position(level));
        let distance = |value: f64| (value - self.values[position]).abs();
        let span =
            distance(self.quantile(level - reach)).max(distance(self.quantile(level + reach)));
        // Output that repeats its values may have no span, and is still no constant.
        let neighbours = [position.wrapping_sub(1), position + 1].map(|next| self.values.get(next));
        let step = neighbours.into_iter().flatten().map(|&value| distance(value)).reduce(f64::min);
        (reach < level.min(1.0 - level)).then(|| (span / REACH).max(step.unwrap_or(0.0) / count))
    }
}
