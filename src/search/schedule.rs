//! How a search shares out its budget.

use crate::procedure::Question;
use crate::tuning::{
    BATCHES, CONFIRMING_SHARE, FINALISTS, FIRST_AMPLE_SEEDS, FIRST_POINT_SHARE,
    FIRST_SPARE_DIMENSIONS, LAST_AMPLE_SEEDS, LAST_POINT_SHARE, LAST_SPARE_DIMENSIONS,
    OPENING_SHARE, SHARED_SEEDS_FLOOR, SURROGATE_POINTS,
};
use serde::{Deserialize, Serialize};

/// A search visits about this many points at most.
pub(crate) const MOST_VISITS: u64 = 20_000;
/// A batch has this many observations, if that leaves a dozen batches. Two are out, which is enough for 16 workers.
const SMALLEST_BATCH: u64 = 18;
/// The least and the most points of a batch.
const BATCH_POINTS: (u64, u64) = (2, 64);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Schedule {
    pub(super) budget: u64,
    /// The observations of a point at least.
    pub least: u64,
    /// How many points are handed on.
    pub finalists: usize,
    has_limits: bool,
    shares_seeds: bool,
}

impl Schedule {
    pub(crate) fn new(question: &Question) -> Self {
        let budget = question.budget.unwrap_or(0);
        // A quantile needs some values beyond it.
        let levels = question
            .judged_measures()
            .filter_map(|measure| question.layout.sources[measure].quantile);
        let least =
            levels.map(|level| (2.0 / level.min(1.0 - level)).round() as u64).fold(2, u64::max);
        Self {
            budget,
            least: least.max(budget / MOST_VISITS),
            finalists: FINALISTS + question.places() - 1,
            has_limits: question.has_limits(),
            shares_seeds: question.common_random_numbers,
        }
    }

    /// The budget below which so many parameters, starting points and other designs cannot be searched.
    pub(crate) fn smallest_budget(question: &Question, dimensions: usize) -> u64 {
        let fewest = Self::new(&Question { budget: None, ..question.clone() });
        let (listed, dimensions) = (question.candidates as u64, dimensions as u64);
        (fewest.least * (15 * dimensions + 3 * listed).max(100)).max(50 * fewest.finalists as u64)
    }

    /// The budget whose reserve is so many observations.
    pub(crate) fn budget_reserving(count: u64) -> u64 {
        ((count as f64 + 2.0) * 4.0 / 3.0 / CONFIRMING_SHARE).ceil() as u64
    }

    /// What the search means to spend.
    pub(super) fn own_budget(self) -> u64 {
        self.budget - (self.budget as f64 * CONFIRMING_SHARE) as u64
    }

    /// What it leaves for the finalists, whatever happens.
    pub(crate) fn reserve(self) -> u64 {
        (self.budget - self.own_budget()) * 3 / 4
    }

    /// The random points with which it opens.
    pub(super) fn opening(self, dimensions: usize) -> usize {
        (((self.own_budget() as f64 * OPENING_SHARE) as u64 / self.floor(0.0, dimensions)) as usize)
            .min(SURROGATE_POINTS)
    }

    /// The most observations of a new point, once this share of the search is done.
    pub(super) fn ceiling(self, progress: f64) -> u64 {
        let share =
            FIRST_POINT_SHARE * (LAST_POINT_SHARE / FIRST_POINT_SHARE).powf(progress.min(1.0));
        // Points must be judged against a limit itself, where shared seeds do not help.
        let share = if self.has_limits { share * (2.0 - progress.min(1.0)) } else { share };
        ((self.own_budget() as f64 * share) as u64).max(self.least)
    }

    /// The fewest at that stage, if seeds fix all the noise. A few then rank the points, but only for those seeds.
    /// Few dimensions need few points, and so leave more for each.
    pub(super) fn floor(self, progress: f64, dimensions: usize) -> u64 {
        let progress = progress.min(1.0);
        let ample = FIRST_AMPLE_SEEDS + (LAST_AMPLE_SEEDS - FIRST_AMPLE_SEEDS) * progress;
        let (first, last) = (FIRST_SPARE_DIMENSIONS, LAST_SPARE_DIMENSIONS);
        let spare = first * (last / first).powf(progress) / dimensions.max(3) as f64;
        let count = if self.shares_seeds {
            ample.min(spare.max(SHARED_SEEDS_FLOOR) * self.ceiling(progress) as f64)
        } else {
            0.0
        };
        (count.round() as u64).max(self.least)
    }

    /// The points of a batch in which each gets `count` observations.
    pub(super) fn batch(self, count: u64) -> usize {
        let size = (self.own_budget() / BATCHES).max(SMALLEST_BATCH.min(self.own_budget() / 12));
        size.div_ceil(count).clamp(BATCH_POINTS.0, BATCH_POINTS.1) as usize
    }
}
