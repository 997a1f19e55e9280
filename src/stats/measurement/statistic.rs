//! A weighted mean or a quantile of a growing series, in bounded memory.
//!
//! To first order, the error of either is the mean of a score of each observation (its influence
//! function). So the scores' batch means give a variance and a shape as those of plain values do.

use super::quantile::{Distribution, MOST_CLOSED_POINTS, Point, Thinning};
use super::{Estimand, Ranks};
use crate::stats::cells::Cells;
use crate::stats::estimate::VarianceEstimate;
use crate::stats::{Estimate, Moments, Shape, Tracker, tuned_spread};
use serde::{Deserialize, Serialize};

/// A stretch of the series.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Batch {
    /// For weights w and distances d from the first value: the sums of w, wd, w², w²d and w²d².
    sums: [f64; 5],
    /// For a quantile: the values, or some that stand for all.
    points: Vec<Point>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Summary {
    value: f64,
    kept: u64,
    spread: Option<VarianceEstimate>,
    pub shape: Shape,
    pub plain_variance: f64,
    pub ranks: Option<Ranks>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Statistic {
    pub estimand: Estimand,
    independent: bool,
    /// A fixed warm-up, and the observations so far.
    start: u64,
    count: u64,
    origin: Option<f64>,
    /// Observations in a closed batch.
    size: u64,
    closed: Vec<Batch>,
    open: Batch,
    thinning: Thinning,
    /// Of the closed batches from the first that follows the warm-up, and which those were.
    summary: Option<Summary>,
    summarised: (usize, usize, u64),
}

impl Statistic {
    /// With several `runs`, it takes one observation of each in turn.
    pub(super) fn new(estimand: Estimand, tracker: &Tracker, runs: u64) -> Self {
        Self {
            estimand,
            independent: tracker.is_independent(),
            start: tracker.fixed_warmup() * runs,
            count: 0,
            origin: None,
            size: runs,
            closed: Vec::new(),
            open: Batch::default(),
            thinning: Thinning::default(),
            summary: None,
            summarised: (0, 0, 1),
        }
    }

    pub(super) fn extend(&mut self, numbers: &[f64], truncation_point: u64) {
        for numbers in numbers.chunks_exact(1 + usize::from(self.estimand.weighted)) {
            self.count += 1;
            if self.count > self.start {
                self.push(Point {
                    value: numbers[0],
                    weight: numbers.get(1).copied().unwrap_or(1.0),
                });
            }
        }
        let first = truncation_point.saturating_sub(self.start).div_ceil(self.size) as usize;
        let wanted = (first.min(self.closed.len()), self.closed.len(), self.size);
        if self.summarised != wanted {
            (self.summary, self.summarised) = (self.summarise(&self.closed[wanted.0..]), wanted);
        }
    }

    fn push(&mut self, point: Point) {
        let (weight, distance) =
            (point.weight, point.value - *self.origin.get_or_insert(point.value));
        let product = weight * distance;
        add(
            &mut self.open.sums,
            [weight, product, weight * weight, weight * product, product * product],
        );
        let closes = self.count - self.start == (self.closed.len() as u64 + 1) * self.size;
        if self.estimand.quantile.is_some() && weight > 0.0 {
            self.open.points.push(point);
        }
        self.thinning.limit(&mut self.open.points, closes);
        if closes {
            self.closed.push(std::mem::take(&mut self.open));
        }
        if self.closed.len() == Cells::CAPACITY {
            self.merge_pairs();
        }
    }

    fn merge_pairs(&mut self) {
        if let Some(level) = self.estimand.quantile {
            let recent = &self.closed[Cells::CAPACITY / 2..];
            self.thinning.focus(&distribution(recent), level, self.count - self.start);
        }
        let mut batches = std::mem::take(&mut self.closed).into_iter();
        while let Some((mut first, second)) = batches.next().zip(batches.next()) {
            add(&mut first.sums, second.sums);
            first.points.extend(second.points);
            self.thinning.limit(&mut first.points, true);
            self.closed.push(first);
        }
        self.size *= 2;
    }

    pub(super) fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref()
    }

    /// Takes the estimate of the plain mean, whose warm-up this shares.
    pub(super) fn estimate(&self, plain: Estimate) -> Estimate {
        Estimate {
            kept: self.summary().map_or(0, |summary| summary.kept),
            mean: self.summary().map(|summary| summary.value),
            spread: self.summary().and_then(|summary| summary.spread),
            ..plain
        }
    }

    /// The estimates from about so many equal parts of the run.
    pub(super) fn parts(&self, count: usize) -> Vec<f64> {
        let estimate = |batches: &[Batch]| {
            let sum =
                |position: usize| batches.iter().map(|batch| batch.sums[position]).sum::<f64>();
            Some(match self.estimand.quantile {
                _ if sum(0) <= 0.0 => return None,
                Some(level) => distribution(batches).quantile(level),
                None => self.origin? + sum(1) / sum(0),
            })
        };
        self.closed.chunks((self.closed.len() / count).max(1)).filter_map(estimate).collect()
    }

    fn summarise(&self, batches: &[Batch]) -> Option<Summary> {
        let mut sums = [0.0; 5];
        batches.iter().for_each(|batch| add(&mut sums, batch.sums));
        let [total, products, squared_weights, ..] = sums;
        let (kept, unit) = (batches.len() as u64 * self.size, batches.len() as f64 / total);
        // Weights too small to square say nothing.
        if !squared_weights.is_normal() {
            return None;
        }
        // Kish's effective number of observations.
        let effective = total * total / squared_weights;
        let spread_of = |scores: &[f64], variance: f64| match self.independent {
            true => (effective >= 2.0).then(|| VarianceEstimate::new(variance, effective - 1.0)),
            false => tuned_spread(scores, self.size, Moments::centred(kept, variance)),
        };
        let Some(level) = self.estimand.quantile else {
            let ratio = products / total;
            let score = |batch: &Batch| unit * (batch.sums[1] - ratio * batch.sums[0]);
            let scores: Vec<f64> = batches.iter().map(score).collect();
            let squares =
                (sums[4] - 2.0 * ratio * sums[3] + ratio * ratio * squared_weights).max(0.0);
            let variance = squares / squared_weights / (effective - 1.0).max(1.0) * kept as f64;
            return Some(Summary {
                value: self.origin? + ratio,
                kept,
                spread: spread_of(&scores, variance),
                shape: Shape::of(&scores, self.size),
                plain_variance: variance,
                ranks: None,
            });
        };

        // The scores are first those of the share of weight above the quantile.
        let distribution = distribution(batches);
        let (value, (score, score_variance)) =
            (distribution.quantile(level), distribution.scores(level));
        let batch_score = |batch: &Batch| {
            unit * batch.points.iter().map(|point| point.weight * score(point.value)).sum::<f64>()
        };
        let mut scores: Vec<f64> = batches.iter().map(batch_score).collect();
        let unevenness = kept as f64 / effective;
        let spread = spread_of(&scores, score_variance * unevenness);
        let slowness = spread.map_or(1.0, |spread| spread.variance / (score_variance * unevenness));
        let slowness = if slowness > 0.0 { slowness } else { 1.0 };
        let error = distribution.std_error(level, effective / slowness);
        let variance = error.unwrap_or(0.0).powi(2) * kept as f64;
        let slope = (variance / (level * (1.0 - level) * unevenness * slowness)).sqrt();
        scores.iter_mut().for_each(|score| *score *= slope);
        let is_exact =
            self.independent && !self.estimand.weighted && self.size <= MOST_CLOSED_POINTS as u64;
        Some(Summary {
            value,
            kept,
            spread: error.and(spread).map(|spread| VarianceEstimate { variance, ..spread }),
            shape: Shape::of(&scores, self.size),
            plain_variance: variance / slowness,
            ranks: Some(Ranks::new(distribution, level, effective / slowness, is_exact)),
        })
    }
}

fn distribution(batches: &[Batch]) -> Distribution {
    Distribution::of(batches.iter().flat_map(|batch| batch.points.iter().copied()))
}

fn add(sums: &mut [f64; 5], terms: [f64; 5]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}
