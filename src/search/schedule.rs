//! How a search shares out its budget.

use crate::procedure::Question;
use crate::tuning::{
    BATCHES, CONFIRMING_SHARE, FINALISTS, FIRST_AMPLE_SEEDS, FIRST_POINT_SHARE,
    FIRST_SPARE_DIMENSIONS, FIRST_STAGE, LAST_AMPLE_SEEDS, LAST_POINT_SHARE, LAST_SPARE_DIMENSIONS,
    LEAST_FIRST_STAGE, OPENING_SHARE, SHARED_SEEDS_FLOOR, SURROGATE_POINTS,
};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// A search visits about this many points at most.
pub(crate) const MOST_VISITS: u64 = 20_000;
/// A batch has this many observations, if that leaves so many batches. Two are out, which is enough for 16 workers.
const SMALLEST_BATCH: u64 = 18;
const FEWEST_BATCHES: u64 = 24;
/// From this budget on, every point is simulated twice, which shows its noise.
const REPEATING_BUDGET: u64 = 300;
const BATCH_POINTS: RangeInclusive<u64> = 2..=64;
/// The fewest new observations behind the estimate of a finalist whose output varies.
const FEWEST_FRESH: u64 = 5;
/// The same for one whose output has not varied.
const FEWEST_REPEATS: u64 = 2;
/// Finalists are compared from a budget of so many visits for each. A smaller one leaves too little to tell them apart.
const VISITS_A_FINALIST: u64 = 50;

/// A trade-off has a finalist for so many observations of the budget, up to so many.
const CURVE_POINT_BUDGET: u64 = 100;
const MOST_CURVE_POINTS: usize = 48;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Schedule {
    pub budget: u64,
    dimensions: usize,
    /// The observations of a point at least.
    pub(super) least: u64,
    /// How many points are handed on.
    pub finalists: usize,
    /// Whether those are too few, or will get too little, to be compared.
    pub is_brief: bool,
    /// The candidates that are finalists whatever the search finds.
    seeded: usize,
    /// The observations that another study had made already.
    pub(super) reused: u64,
    has_limits: bool,
    is_trade_off: bool,
    shares_seeds: bool,
}

/// A quantile needs some values beyond it.
fn fewest_a_visit(question: &Question) -> u64 {
    let levels = question.judged_measures().filter_map(|own| question.layout.sources[own].quantile);
    levels.map(|level| (2.0 / level.min(1.0 - level)).round() as u64).fold(1, u64::max)
}

impl Schedule {
    /// Takes how many candidates are `seeded`: finalists whatever the search finds.
    pub(crate) fn new(question: &Question, dimensions: usize, seeded: usize) -> Self {
        let (budget, fewest) = (question.budget.unwrap_or(0), fewest_a_visit(question));
        let finalists = match question.is_trade_off() {
            true => ((budget / CURVE_POINT_BUDGET) as usize).clamp(FINALISTS, MOST_CURVE_POINTS),
            false => FINALISTS + question.places() - 1,
        };
        let is_brief = !question.is_trade_off()
            && budget < (VISITS_A_FINALIST * finalists as u64).max(100 * fewest);
        Self {
            budget,
            dimensions,
            least: fewest.max(budget / MOST_VISITS).max(1 + u64::from(budget >= REPEATING_BUDGET)),
            finalists: if is_brief { question.places() } else { finalists },
            is_brief,
            seeded,
            reused: 0,
            has_limits: question.has_limits(),
            is_trade_off: question.is_trade_off(),
            shares_seeds: question.common_random_numbers,
        }
    }

    /// The budget below which a question with so many starting points and other designs cannot be searched.
    pub(crate) fn smallest_budget(question: &Question, dimensions: usize, seeded: usize) -> u64 {
        let (fewest, visits) =
            (fewest_a_visit(question), (3 * dimensions).max(15) + question.candidates);
        if question.is_trade_off() {
            return fewest * visits as u64
                + Self::budget_reserving(LEAST_FIRST_STAGE * (FINALISTS + seeded) as u64);
        }
        fewest * visits as u64 + FEWEST_FRESH.max(fewest) * (question.places() + seeded) as u64
    }

    /// The budget whose reserve is so many observations.
    pub(crate) fn budget_reserving(count: u64) -> u64 {
        ((count as f64 + 2.0) * 4.0 / 3.0 / CONFIRMING_SHARE).ceil() as u64
    }

    /// The new observations that a search needs to go on from another.
    #[cfg(feature = "service")]
    pub(crate) fn least_to_go_on(self) -> u64 {
        2 * self.fewest_fresh(None) * self.entrants()
    }

    /// All that are compared at the end.
    pub(crate) fn entrants(self) -> u64 {
        (self.finalists + self.seeded) as u64
    }

    /// What it means to leave for the finalists, if each is thought to need so many observations.
    pub(super) fn confirming(self, needed: Option<u64>) -> u64 {
        let share = CONFIRMING_SHARE * if self.is_brief { 0.5 } else { 1.0 };
        let half = (self.budget - self.reused) / 2;
        let most = ((self.budget as f64 * share) as u64).min(half);
        if self.is_trade_off {
            return needed.unwrap_or(0).saturating_mul(self.entrants()).clamp(most, half);
        }
        // An interval on very few runs is far wider than their noise, so up to half the share goes against that.
        let ample = if needed == Some(0) { 0 } else { FIRST_STAGE * self.entrants() };
        let wanted = needed.map_or(most, |own| own.saturating_mul(self.entrants()));
        wanted.max(ample.min(most / 2)).min(most).max(self.fewest_fresh(needed) * self.entrants())
    }

    /// The largest count to which finalists are brought. Those of an earlier search may be much longer than new
    /// points, and on shared seeds the others catch up with them if that takes half the new budget at most.
    pub(super) fn highest_level(self) -> u64 {
        let affordable = (self.budget - self.reused) / (2 * self.entrants());
        let catches_up = self.shares_seeds && self.reused > 0;
        (*self.counts(1.0, 1.0).end()).max(if catches_up { affordable } else { 0 })
    }

    fn fewest_fresh(self, needed: Option<u64>) -> u64 {
        if needed == Some(0) { FEWEST_REPEATS } else { FEWEST_FRESH }.max(self.least)
    }

    /// What it leaves for them whatever happens.
    pub(crate) fn reserve(self, needed: Option<u64>) -> u64 {
        (self.confirming(needed) * 3 / 4).max(self.fewest_fresh(needed) * self.entrants())
    }

    /// What the search means to spend, unless the finalists turn out to need little.
    pub(super) fn own_budget(self) -> u64 {
        self.budget.saturating_sub(self.confirming(None)).max(1)
    }

    /// The random points with which it opens.
    pub(super) fn opening(self) -> usize {
        let visits = self.own_budget() / self.counts(0.0, 1.0).start();
        let least = (4 + 2 * self.dimensions).min(visits as usize / 5);
        ((visits as f64 * OPENING_SHARE) as usize).max(least).clamp(2, SURROGATE_POINTS)
    }

    /// The observations of a new point, once this share of the search is done.
    ///
    /// If seeds fix a large `seeds_share` of the noise, a few would rank the points, but only for those seeds.
    /// Few dimensions need few points, and so leave more for each.
    pub(super) fn counts(self, progress: f64, seeds_share: f64) -> RangeInclusive<u64> {
        let progress = progress.min(1.0);
        let between = |first: f64, last: f64| first * (last / first).powf(progress);
        // Points must be judged against a limit itself, where shared seeds do not help.
        let share = between(FIRST_POINT_SHARE, LAST_POINT_SHARE)
            * if self.has_limits { 2.0 - progress } else { 1.0 };
        let most = self.own_budget() as f64 * share;
        let ample = FIRST_AMPLE_SEEDS + (LAST_AMPLE_SEEDS - FIRST_AMPLE_SEEDS) * progress;
        let spare =
            between(FIRST_SPARE_DIMENSIONS, LAST_SPARE_DIMENSIONS) / self.dimensions.max(3) as f64;
        let fewest = ample.min(spare.max(SHARED_SEEDS_FLOOR) * most)
            * seeds_share
            * f64::from(self.shares_seeds);
        let fewest = (fewest.round() as u64).max(self.least);
        fewest..=(most as u64).max(fewest)
    }

    /// The same for a trade-off, and the most that a point may reach. Its many finalists must all catch up with that.
    pub(super) fn counts_on_curve(self, progress: f64, seeds_share: f64) -> (u64, u64) {
        let (counts, most) = (
            self.counts(progress, seeds_share),
            (self.own_budget() / (4 * self.entrants())).max(self.least),
        );
        ((counts.end() / 4).max(*counts.start()).min(most), most)
    }

    /// The same for a model that has shown no noise.
    pub(super) fn counts_without_noise(self) -> RangeInclusive<u64> {
        let count = if self.least == 2 { (self.budget / MOST_VISITS).max(1) } else { self.least };
        count..=count
    }

    /// The points of a batch in which each gets `count` observations.
    pub(super) fn batch(self, count: u64) -> usize {
        let size = (self.own_budget() / BATCHES)
            .max(SMALLEST_BATCH.min(self.own_budget() / FEWEST_BATCHES));
        size.div_ceil(count).clamp(*BATCH_POINTS.start(), *BATCH_POINTS.end()) as usize
    }

    /// The steps by which a kernel's settings are fitted again for each batch. Few points need more, and cost less.
    pub(super) fn fitting_steps(visits: usize) -> usize {
        if visits < SURROGATE_POINTS { 4 } else { 1 }
    }
}
