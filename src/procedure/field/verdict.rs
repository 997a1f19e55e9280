//! Taking candidates out of contention, and ending the study.

use super::Field;
use crate::procedure::{
    CandidateState, Decision, DecisionReason, GuaranteeBasis, Outcome, StopReason,
};

impl Field {
    pub(crate) fn decide(
        &mut self,
        candidate: usize,
        state: CandidateState,
        reason: DecisionReason,
    ) {
        let lane = &mut self.lanes[candidate];
        debug_assert_eq!(lane.state, CandidateState::Contending);
        self.unmet -= usize::from(lane.arrived < lane.need);
        self.total_waiting -= lane.arrived - lane.used;
        (lane.state, lane.arrived, lane.backlog) = (state, lane.used, Default::default());
        self.contending -= 1;
        self.selected += usize::from(state == CandidateState::Selected);
        self.decisions.push(Decision {
            candidate,
            state,
            reason,
            used_count: lane.used,
            total_used_count: self.total_used,
        });
    }

    pub(crate) fn eliminate(&mut self, candidate: usize) {
        self.decide(candidate, CandidateState::Eliminated, DecisionReason::Compared);
    }

    pub(crate) fn select(&mut self, candidate: usize) {
        self.decide(candidate, CandidateState::Selected, DecisionReason::Compared);
    }

    /// Takes out candidates that never settled. Ends the study if that leaves nothing to decide.
    pub(crate) fn set_aside(&mut self, candidates: &[usize]) {
        for &candidate in candidates {
            self.decide(candidate, CandidateState::Eliminated, DecisionReason::Unsettled);
        }
        if self.contending <= self.places_left() {
            self.finish(StopReason::Unsettled);
        }
    }

    /// If the comparisons leave no choice, gives the last contenders their state and says so.
    pub(crate) fn close_if_decided(&mut self) -> bool {
        let state = match self.places_left() {
            0 => CandidateState::Eliminated,
            places if places >= self.contending => CandidateState::Selected,
            _ => return false,
        };
        for candidate in self.contenders().collect::<Vec<_>>() {
            self.decide(candidate, state, DecisionReason::Compared);
        }
        true
    }

    /// Ends a study whose comparisons are complete. The guarantee is withheld if a candidate was
    /// set aside or a selected one has no steady state.
    pub(crate) fn finish_with_guarantee(&mut self, basis: GuaranteeBasis) {
        let unsettled = |decision: &Decision| {
            decision.reason == DecisionReason::Unsettled
                || (decision.state == CandidateState::Selected
                    && !self.estimate(decision.candidate).settled)
        };
        if self.decisions.iter().any(unsettled) {
            return self.finish(StopReason::Unsettled);
        }
        self.outcome = Some(Outcome {
            reason: StopReason::GuaranteeMet,
            selected: self.leaders(),
            basis: Some(basis),
        });
    }

    /// Ends the study with no guarantee, and selects the leaders.
    pub(crate) fn finish(&mut self, reason: StopReason) {
        let selected = self.leaders();
        for &candidate in &selected {
            if self.state(candidate) == CandidateState::Contending {
                self.decide(candidate, CandidateState::Selected, DecisionReason::StudyEnded);
            }
        }
        for candidate in self.contenders().collect::<Vec<_>>() {
            self.decide(candidate, CandidateState::Eliminated, DecisionReason::StudyEnded);
        }
        let may_tie = matches!(reason, StopReason::BudgetExhausted | StopReason::NoVariation);
        let tied = may_tie && selected.last().is_some_and(|&last| self.has_unselected_twin(last));
        self.outcome = Some(Outcome {
            reason: if tied { StopReason::Tie } else { reason },
            selected,
            basis: None,
        });
    }

    /// Whether an unselected candidate gave the same constant, or has the very same estimate.
    fn has_unselected_twin(&self, candidate: usize) -> bool {
        let own = self.estimate(candidate);
        (0..self.lanes.len()).filter(|&other| self.state(other) != CandidateState::Selected).any(
            |other| {
                let theirs = self.estimate(other);
                theirs.mean == own.mean && theirs.std_error() == own.std_error()
            },
        )
    }

    /// The answer so far, best first: those selected, and the best contenders that have a mean.
    pub(crate) fn leaders(&self) -> Vec<usize> {
        let by_cost = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        // Adding zero turns −0 into 0, which would otherwise sort first.
        let mut ranked: Vec<(f64, usize)> = self
            .contenders()
            .filter_map(|candidate| Some((self.cost(candidate)? + 0.0, candidate)))
            .collect();
        if self.places_left() < ranked.len() {
            ranked.select_nth_unstable_by(self.places_left(), by_cost);
            ranked.truncate(self.places_left());
        }
        let selected =
            self.decisions.iter().filter(|decision| decision.state == CandidateState::Selected);
        ranked.extend(selected.map(|decision| {
            (self.cost(decision.candidate).unwrap_or(f64::INFINITY) + 0.0, decision.candidate)
        }));
        ranked.sort_by(by_cost);
        ranked.into_iter().map(|(_, candidate)| candidate).collect()
    }

    /// Replaces this field's own decisions with ones that were announced before, and ends the study.
    #[cfg(feature = "service")]
    pub(crate) fn impose(&mut self, decisions: &[Decision], outcome: Option<Outcome>) {
        for lane in &mut self.lanes {
            (lane.state, lane.need) = (CandidateState::Contending, 0);
        }
        self.roster = (0..self.lanes.len()).collect();
        (self.contending, self.selected, self.unmet, self.outcome) = (self.lanes.len(), 0, 0, None);
        for decision in decisions {
            self.decide(decision.candidate, decision.state, decision.reason);
        }
        self.decisions = decisions.to_vec();
        match outcome {
            Some(outcome) => self.outcome = Some(outcome),
            None => self.finish(StopReason::Interrupted),
        }
    }
}
