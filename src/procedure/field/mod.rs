//! The candidates as a procedure sees them: their samples, their targets, and the verdict on them.
//!
//! A procedure works in one of two ways. With a budget alone it consumes whatever arrives and
//! [grants](Targets::grant) targets. For a guarantee it works in rounds: it [requires](Field::require)
//! a count of each contender and decides nothing until [all have arrived](Field::round_is_complete),
//! so that the order of arrival cannot matter.
//!
//! Each part is read directly. What changes several at once is a method of the [`Field`].

mod backlog;
mod ending;
mod entry;
mod ranking;
mod samples;
mod shares;
mod targets;
mod verdict;

use super::{Question, StopReason};
use samples::Samples;
use serde::{Deserialize, Serialize};
use shares::Shares;
use targets::Targets;
use verdict::Verdict;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Field {
    pub question: Question,
    pub samples: Samples,
    pub targets: Targets,
    pub verdict: Verdict,
    shares: Shares,
    /// While a search goes on: its best points, which lead whatever the means say.
    pub favourites: Option<Vec<usize>>,
    /// Whether a search has chosen the entrants.
    pub are_finalists: bool,
}

impl Field {
    pub(crate) fn new(question: Question) -> Self {
        Self {
            samples: Samples::new(&question),
            targets: Targets::new(&question),
            verdict: Verdict::new(&question),
            shares: Shares::default(),
            favourites: None,
            are_finalists: false,
            question,
        }
    }

    /// Queues a contender's next observations.
    pub(crate) fn receive(&mut self, candidate: usize, run: usize, values: &[f64]) {
        let before = self.samples.arrived(candidate);
        self.samples.receive(candidate, run, values, &self.question.layout);
        self.targets.note_arrival(candidate, before..self.samples.arrived(candidate));
    }

    /// How many waiting observations the current round needs.
    pub(super) fn due(&self, candidate: usize) -> u64 {
        let needed = self.targets.need(candidate).min(self.samples.arrived(candidate));
        needed.saturating_sub(self.samples.used(candidate))
    }

    /// Marks `count` waiting observations as used, and adds them to the candidate's estimates.
    pub(super) fn consume(&mut self, candidate: usize, count: u64) {
        self.samples.consume(candidate, count, &self.question.layout);
        self.targets.raise(candidate, self.samples.used(candidate));
    }

    /// Consumes what the current round needs of every contender.
    pub(crate) fn consume_round(&mut self) {
        for position in 0..self.verdict.roster().len() {
            let candidate = self.verdict.roster()[position];
            self.consume(candidate, self.due(candidate));
        }
    }

    /// Consumes all that waits of every contender.
    pub(crate) fn consume_all(&mut self) {
        for candidate in self.verdict.contenders().collect::<Vec<_>>() {
            self.consume(candidate, self.samples.waiting_count(candidate));
        }
    }

    /// Starts a round in which each contender must reach the count that `need` gives for it.
    pub(super) fn require(&mut self, need: impl Fn(&Self, usize) -> u64) {
        self.verdict.tidy_roster();
        for position in 0..self.verdict.roster().len() {
            let candidate = self.verdict.roster()[position];
            self.targets.set_need(candidate, need(self, candidate));
        }
        self.targets.open_round(self.verdict.roster(), &self.samples);
    }

    /// Whether the study runs and everything that the round needs has arrived.
    pub(super) fn round_is_complete(&self) -> bool {
        self.targets.are_met() && !self.targets.is_last_round() && self.verdict.outcome().is_none()
    }

    pub(super) fn finish_if_budget_is_spent(&mut self) {
        if self.targets.is_last_round()
            && self.targets.are_met()
            && self.verdict.outcome().is_none()
        {
            self.consume_round();
            self.finish(StopReason::BudgetExhausted);
        }
    }

    /// The count that simulators were told to reach, or what was used of one that has left.
    pub(crate) fn target(&self, candidate: usize) -> u64 {
        match self.verdict.is_contending(candidate) {
            true => self.targets.target(candidate),
            false => self.samples.used(candidate),
        }
    }

    /// Uses observations whether they were asked for or not.
    #[cfg(feature = "service")]
    pub(crate) fn take_all(&mut self, candidate: usize, values: &[f64]) {
        for values in values.chunks(4096 * self.question.layout.width) {
            self.receive(candidate, 0, values);
            self.consume(candidate, self.samples.waiting_count(candidate));
        }
    }

    /// Whether `count` more observations of `candidate` would complete a round.
    #[cfg(feature = "service")]
    pub(crate) fn would_complete_round(&self, candidate: usize, count: u64) -> bool {
        let arrived = self.samples.arrived(candidate);
        self.targets.would_be_met(candidate, arrived..arrived + count)
    }
}
