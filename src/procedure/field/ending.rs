//! Taking candidates out of contention, and ending the study.

use super::Field;
use crate::procedure::evidence::Screen;
use crate::procedure::{
    CandidateState, Decision, DecisionReason, GuaranteeBasis, GuaranteeKind, Outcome, StopReason,
};

impl Field {
    pub(crate) fn decide(
        &mut self,
        candidate: usize,
        state: CandidateState,
        reason: DecisionReason,
    ) {
        let (used_count, total_used_count) =
            (self.samples.spent(candidate), self.samples.total_spent());
        self.announce(Decision { candidate, state, reason, used_count, total_used_count });
    }

    fn announce(&mut self, decision: Decision) {
        self.targets.release(decision.candidate, self.samples.arrived(decision.candidate));
        self.samples.discard_waiting(decision.candidate);
        self.verdict.record(decision);
    }

    /// Takes a candidate out unselected: for `reason`, unless it breaks a limit.
    fn leave_out(&mut self, candidate: usize, reason: DecisionReason) {
        let state = match self.question.goal().criteria() {
            [] => CandidateState::Estimated,
            _ => CandidateState::Eliminated,
        };
        let reason =
            if self.verdict.is_infeasible(candidate) { DecisionReason::Infeasible } else { reason };
        self.decide(candidate, state, reason);
    }

    pub(crate) fn eliminate(&mut self, candidate: usize) {
        self.leave_out(candidate, DecisionReason::Compared);
    }

    pub(crate) fn select(&mut self, candidate: usize) {
        self.decide(candidate, CandidateState::Selected, DecisionReason::Compared);
    }

    /// Takes out candidates that never settled. Ends the study if that leaves nothing to decide.
    pub(crate) fn set_aside(&mut self, candidates: &[usize]) {
        for &candidate in candidates {
            self.leave_out(candidate, DecisionReason::Unsettled);
        }
        if !candidates.is_empty()
            && !self.question.has_limits()
            && self.verdict.contending() <= self.verdict.places_left()
        {
            self.finish(StopReason::Unsettled);
        }
    }

    /// If the comparisons leave no choice, gives the last contenders their state and says so.
    pub(crate) fn close_if_decided(&mut self) -> bool {
        let state = match self.verdict.places_left() {
            0 => CandidateState::Eliminated,
            places if places >= self.verdict.contending() => CandidateState::Selected,
            _ => return false,
        };
        for candidate in self.verdict.contenders().collect::<Vec<_>>() {
            self.decide(candidate, state, DecisionReason::Compared);
        }
        true
    }

    /// Ends a published procedure whose comparisons are complete.
    pub(crate) fn finish_with_guarantee(&mut self, basis: GuaranteeBasis) {
        self.finish_with_guarantee_of(GuaranteeKind::CorrectSelection, basis, None);
    }

    /// The guarantee is withheld if a candidate was set aside or a selected one has no steady state.
    pub(crate) fn finish_with_guarantee_of(
        &mut self,
        kind: GuaranteeKind,
        basis: GuaranteeBasis,
        zone: Option<f64>,
    ) {
        let unsettled = |decision: &Decision| {
            decision.reason == DecisionReason::Unsettled
                || (decision.state == CandidateState::Selected
                    && !self.samples.estimate(decision.candidate).settled)
        };
        if self.verdict.decisions().iter().any(unsettled) {
            return self.finish(StopReason::Unsettled);
        }
        let selected = self.leaders();
        if selected.is_empty() {
            return self.finish(StopReason::NoneFeasible);
        }
        self.verdict.outcome = Some(Outcome {
            reason: StopReason::GuaranteeMet,
            selected,
            basis: Some(basis),
            kind,
            zone,
        });
    }

    /// Ends the study with no guarantee, and selects the leaders.
    pub(crate) fn finish(&mut self, reason: StopReason) {
        Screen::of(self).record(self);
        let selected = self.leaders();
        for &candidate in &selected {
            if self.verdict.is_contending(candidate) {
                self.decide(candidate, CandidateState::Selected, DecisionReason::StudyEnded);
            }
        }
        for candidate in self.verdict.contenders().collect::<Vec<_>>() {
            self.leave_out(candidate, DecisionReason::StudyEnded);
        }
        let may_tie = matches!(reason, StopReason::BudgetExhausted | StopReason::NoVariation);
        let reason = match selected.last() {
            Some(&last) if may_tie && self.has_unselected_twin(last) => StopReason::Tie,
            None if self.none_is_feasible() => StopReason::NoneFeasible,
            _ => reason,
        };
        self.verdict.outcome = Some(Outcome {
            reason,
            selected,
            basis: None,
            kind: GuaranteeKind::default(),
            zone: None,
        });
    }

    /// Ends the study because no amount of data would settle it, for this `cause`.
    pub(crate) fn finish_in_tie(&mut self, cause: &str) {
        self.verdict.warn(cause);
        self.finish(StopReason::Tie);
    }

    pub(crate) fn none_is_feasible(&self) -> bool {
        self.verdict.entered() > 0
            && self.verdict.entrants().all(|candidate| self.verdict.is_infeasible(candidate))
    }

    /// Whether an unselected candidate gave the same constant, or has the very same estimate. Under
    /// limits and in trade-offs equal costs are usual, and either candidate will do.
    fn has_unselected_twin(&self, candidate: usize) -> bool {
        let own = self.samples.estimate(candidate);
        let is_twin = |other: usize| {
            let theirs = self.samples.estimate(other);
            self.verdict.state(other) != CandidateState::Selected
                && theirs.mean == own.mean
                && theirs.std_error() == own.std_error()
        };
        !(self.question.has_limits() || self.question.is_trade_off())
            && self.verdict.entrants().any(is_twin)
    }
}

/// What only a stored study needs.
#[cfg(feature = "service")]
impl Field {
    /// Replaces this field's own decisions with ones that were announced before.
    pub(crate) fn reinstate(&mut self, decisions: &[Decision]) {
        self.targets.cancel_round();
        self.verdict.reopen(&self.question);
        decisions.iter().for_each(|&decision| self.announce(decision));
    }

    /// The same, and ends the study.
    pub(crate) fn impose(&mut self, decisions: &[Decision], outcome: Option<Outcome>) {
        self.reinstate(decisions);
        match outcome {
            Some(outcome) => self.verdict.outcome = Some(outcome),
            None => self.finish(StopReason::Interrupted),
        }
    }

    pub(crate) fn set_revision(&mut self, revision: crate::revision::Revision) {
        self.question.revision = revision;
        self.samples.set_revision(revision);
    }
}
