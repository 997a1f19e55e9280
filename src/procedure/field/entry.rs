//! Changes to who takes part: candidates that join, and candidates of whom the answer says nothing.

use super::{Field, Shares};
use crate::procedure::{CandidateState, DecisionReason};

impl Field {
    /// Enters so many more contenders.
    pub(in crate::procedure) fn grow(&mut self, more: usize) {
        self.question.candidates += more;
        self.samples.grow(&self.question);
        self.targets.grow(self.question.candidates);
        self.verdict.grow(&self.question);
        self.shares = Shares::default();
    }

    /// Makes the current round need `count` of some `new` contenders.
    pub(in crate::procedure) fn extend_round(&mut self, new: std::ops::Range<usize>, count: u64) {
        self.require(|field, own| if new.contains(&own) { count } else { field.targets.need(own) });
    }

    /// Takes a contender out as if it had never been in. What was used of it is gone from the budget.
    pub(in crate::procedure) fn exclude(&mut self, candidate: usize, reason: DecisionReason) {
        self.decide(candidate, CandidateState::Eliminated, reason);
        self.write_off(candidate);
        self.shares = Shares::default();
    }

    /// Ends a search. The `finalists`, in rising order, start afresh, and the `substitutes` stand by.
    /// All others are excluded.
    pub(crate) fn narrow_to(&mut self, finalists: &[usize], substitutes: &[usize]) {
        for candidate in self.verdict.contenders().collect::<Vec<_>>() {
            if finalists.binary_search(&candidate).is_ok() {
                self.write_off(candidate);
                self.samples.restart(candidate, &self.question);
            } else if substitutes.contains(&candidate) {
                self.write_off(candidate);
            } else {
                self.exclude(candidate, DecisionReason::PassedOver);
            }
        }
        substitutes.iter().for_each(|&candidate| self.verdict.set_aside(candidate));
        self.verdict.tidy_roster();
        (self.favourites, self.are_finalists) = (None, true);
    }

    /// Lets a substitute take part, on new observations.
    pub(in crate::procedure) fn recall(&mut self, substitute: usize) {
        self.samples.restart(substitute, &self.question);
        self.verdict.recall(substitute);
        self.shares = Shares::default();
    }

    /// Excludes a substitute for good.
    pub(crate) fn dismiss(&mut self, substitute: usize, reason: DecisionReason) {
        if self.verdict.is_contending(substitute) {
            self.verdict.recall(substitute);
            self.decide(substitute, CandidateState::Eliminated, reason);
        }
    }

    fn write_off(&mut self, candidate: usize) {
        let used = self.samples.used(candidate);
        self.samples.write_off(candidate);
        self.targets.write_off(candidate, used);
        self.question.budget = self.question.budget.map(|budget| budget.saturating_sub(used));
    }
}
