//! What is asked of the simulators: the counts that a round needs, and targets within the budget.

use super::Samples;
use crate::procedure::Question;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// What runs ahead of a round waits in memory, so it is held to this many observations in all, or
/// to the second for each contender.
const MOST_AHEAD: (u64, u64) = (500_000, 1000);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Ask {
    /// The count that the current round needs.
    need: u64,
    /// The count that simulators were told to reach. It never falls.
    target: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Targets {
    asks: Vec<Ask>,
    budget: Option<u64>,
    lookahead: f64,
    total: u64,
    /// Contenders whose need has not arrived.
    unmet: usize,
    /// Whether the budget cannot pay for the current round.
    last_round: bool,
}

impl Targets {
    pub(super) fn new(question: &Question) -> Self {
        Self {
            asks: vec![Ask::default(); question.candidates],
            budget: question.budget,
            lookahead: question.lookahead,
            total: 0,
            unmet: 0,
            last_round: false,
        }
    }

    pub(super) fn grow(&mut self, candidates: usize) {
        self.asks.resize(candidates, Ask::default());
    }

    /// Forgets a candidate's target, and takes what was `used` of it off the budget.
    pub(super) fn write_off(&mut self, candidate: usize, used: u64) {
        self.total -= std::mem::take(&mut self.asks[candidate]).target;
        self.budget = self.budget.map(|budget| budget.saturating_sub(used));
    }

    pub(super) fn need(&self, candidate: usize) -> u64 {
        self.asks[candidate].need
    }

    pub(super) fn target(&self, candidate: usize) -> u64 {
        self.asks[candidate].target
    }

    pub(crate) fn total(&self) -> u64 {
        self.total
    }

    /// The part of the budget that no target has claimed.
    pub(crate) fn free_budget(&self) -> u64 {
        self.budget.map_or(u64::MAX, |budget| budget.saturating_sub(self.total))
    }

    /// Raises a target as far toward `target` as the budget allows.
    pub(crate) fn grant(&mut self, candidate: usize, target: u64) {
        self.raise(
            candidate,
            target.min(self.target(candidate).saturating_add(self.free_budget())),
        );
    }

    pub(super) fn raise(&mut self, candidate: usize, target: u64) {
        let more = target.saturating_sub(self.target(candidate));
        self.asks[candidate].target += more;
        self.total += more;
    }

    pub(super) fn set_need(&mut self, candidate: usize, need: u64) {
        self.asks[candidate].need = need.min(u64::MAX >> 20);
    }

    /// Sets the targets a little ahead of the contenders' needs. If the budget cannot pay for the round,
    /// what is left of it is shared out, and the study ends when that has arrived.
    pub(super) fn open_round(&mut self, contenders: &[usize], samples: &Samples) {
        let (furthest, lookahead) =
            ((MOST_AHEAD.0 / contenders.len().max(1) as u64).max(MOST_AHEAD.1), self.lookahead);
        let ahead = |need: u64| need + ((need as f64 * lookahead) as u64).min(furthest);
        let (mut short, mut wished) = (0.0, 0.0);
        for &candidate in contenders {
            let Ask { need, target } = self.asks[candidate];
            short += need.saturating_sub(target) as f64;
            if need > samples.used(candidate) {
                wished += ahead(need).saturating_sub(target) as f64;
            }
        }
        let free = self.free_budget() as f64;
        (self.last_round, self.unmet) = (short > free, 0);
        for &candidate in contenders {
            let Ask { need, target } = &mut self.asks[candidate];
            if self.last_round {
                *need = *target + (need.saturating_sub(*target) as f64 * free / short) as u64;
            }
            let need = *need;
            let runs_ahead = wished <= free && need > samples.used(candidate);
            self.raise(candidate, if runs_ahead { ahead(need) } else { need });
            self.unmet += usize::from(samples.arrived(candidate) < need);
        }
    }

    fn is_reached_by(&self, candidate: usize, indices: Range<u64>) -> bool {
        indices.start < self.need(candidate) && self.need(candidate) <= indices.end
    }

    pub(super) fn note_arrival(&mut self, candidate: usize, indices: Range<u64>) {
        self.unmet -= usize::from(self.is_reached_by(candidate, indices));
    }

    /// Stops waiting for a candidate of which so many observations have `arrived`.
    pub(super) fn release(&mut self, candidate: usize, arrived: u64) {
        self.note_arrival(candidate, arrived..u64::MAX);
    }

    /// Whether everything that the round needs has arrived.
    pub(super) fn are_met(&self) -> bool {
        self.unmet == 0
    }

    pub(crate) fn is_last_round(&self) -> bool {
        self.last_round
    }

    #[cfg(feature = "service")]
    pub(super) fn would_be_met(&self, candidate: usize, indices: Range<u64>) -> bool {
        self.unmet == 1 && self.is_reached_by(candidate, indices)
    }

    #[cfg(feature = "service")]
    pub(super) fn cancel_round(&mut self) {
        self.asks.iter_mut().for_each(|ask| ask.need = 0);
        self.unmet = 0;
    }
}
