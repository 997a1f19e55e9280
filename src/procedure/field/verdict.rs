//! What has been decided: who still contends, who meets the limits, and how the study ended.

use crate::procedure::{CandidateState, Decision, Feasibility, GuaranteeKind, Outcome, Question};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Verdict {
    states: Vec<CandidateState>,
    /// The contenders, and perhaps some that have left since the last round.
    roster: Vec<usize>,
    contending: usize,
    /// Those of whom the answer says nothing, and how many the others are.
    excluded: Vec<bool>,
    entered: usize,
    /// How many of the contenders are to be selected.
    places_left: usize,
    /// With limits: each candidate's feasibility at the last look, and whether that is final.
    feasibility: Vec<(Feasibility, bool)>,
    decisions: Vec<Decision>,
    pub(super) outcome: Option<Outcome>,
    warnings: Vec<String>,
}

impl Verdict {
    pub(super) fn new(question: &Question) -> Self {
        let mut verdict = Self { places_left: question.places(), ..Self::default() };
        verdict.grow(question);
        verdict
    }

    /// Enters the candidates that the question has gained.
    pub(super) fn grow(&mut self, question: &Question) {
        let new = self.states.len()..question.candidates;
        (self.contending, self.entered) = (self.contending + new.len(), self.entered + new.len());
        self.roster.extend(new);
        self.states.resize(question.candidates, CandidateState::Contending);
        self.excluded.resize(question.candidates, false);
        if question.has_limits() {
            self.feasibility.resize(question.candidates, (Feasibility::Undecided, false));
        }
    }

    pub(super) fn record(&mut self, decision: Decision) {
        debug_assert!(self.is_contending(decision.candidate));
        self.states[decision.candidate] = decision.state;
        self.contending -= 1;
        self.excluded[decision.candidate] = decision.reason.excludes();
        self.entered -= usize::from(decision.reason.excludes());
        // A trade-off has no fixed number of places.
        self.places_left = self
            .places_left
            .saturating_sub(usize::from(decision.state == CandidateState::Selected));
        self.decisions.push(decision);
    }

    /// Takes a contender out of the answer and the rounds, without deciding anything about it.
    pub(super) fn set_aside(&mut self, candidate: usize) {
        self.roster.retain(|&other| other != candidate);
        (self.excluded[candidate], self.contending, self.entered) =
            (true, self.contending - 1, self.entered - 1);
    }

    /// Undoes that.
    pub(super) fn recall(&mut self, candidate: usize) {
        if self.excluded[candidate] {
            self.roster.insert(self.roster.partition_point(|&other| other < candidate), candidate);
            (self.excluded[candidate], self.contending, self.entered) =
                (false, self.contending + 1, self.entered + 1);
        }
    }

    pub(super) fn roster(&self) -> &[usize] {
        &self.roster
    }

    pub(super) fn tidy_roster(&mut self) {
        self.roster.retain(|&candidate| self.states[candidate] == CandidateState::Contending);
    }

    pub(crate) fn contenders(&self) -> impl Iterator<Item = usize> {
        self.roster.iter().copied().filter(|&candidate| self.is_contending(candidate))
    }

    /// The candidates that the answer covers, whether they still contend or not.
    pub(crate) fn entrants(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.states.len()).filter(|&candidate| !self.excluded[candidate])
    }

    pub(crate) fn entered(&self) -> usize {
        self.entered
    }

    pub(crate) fn is_excluded(&self, candidate: usize) -> bool {
        self.excluded[candidate]
    }

    pub(crate) fn contending(&self) -> usize {
        self.contending
    }

    pub(crate) fn places_left(&self) -> usize {
        self.places_left
    }

    pub(crate) fn state(&self, candidate: usize) -> CandidateState {
        self.states[candidate]
    }

    pub(crate) fn is_contending(&self, candidate: usize) -> bool {
        self.state(candidate) == CandidateState::Contending
    }

    /// `None` without limits.
    pub(crate) fn feasibility(&self, candidate: usize) -> Option<Feasibility> {
        self.feasibility.get(candidate).map(|entry| entry.0)
    }

    /// The same, if later observations will not change it.
    pub(in crate::procedure) fn final_feasibility(&self, candidate: usize) -> Option<Feasibility> {
        self.feasibility.get(candidate).filter(|entry| entry.1).map(|entry| entry.0)
    }

    pub(in crate::procedure) fn set_feasibility(
        &mut self,
        candidate: usize,
        feasibility: Feasibility,
        is_final: bool,
    ) {
        self.feasibility[candidate] = (feasibility, is_final);
    }

    pub(crate) fn is_infeasible(&self, candidate: usize) -> bool {
        self.feasibility(candidate) == Some(Feasibility::Infeasible)
    }

    /// Whether it was shown to meet the limits, or there are none.
    pub(in crate::procedure) fn is_feasible(&self, candidate: usize) -> bool {
        self.feasibility(candidate).is_none_or(|feasibility| feasibility == Feasibility::Feasible)
    }

    pub(crate) fn decisions(&self) -> &[Decision] {
        &self.decisions
    }

    pub(crate) fn outcome(&self) -> Option<&Outcome> {
        self.outcome.as_ref()
    }

    /// The zone within which a finished study has promised its selection to be, whatever the means.
    pub(crate) fn promised_zone(&self, question: &Question) -> Option<f64> {
        let is_promised = |outcome: &&Outcome| {
            outcome.basis.is_some() && outcome.kind == GuaranteeKind::GoodSelection
        };
        self.outcome().filter(is_promised)?.zone.or(question.objective.zone)
    }

    pub(in crate::procedure) fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|known| known == warning) {
            self.warnings.push(warning.to_owned());
        }
    }

    pub(crate) fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Takes back every decision and the outcome.
    #[cfg(feature = "service")]
    pub(super) fn reopen(&mut self, question: &Question) {
        let (feasibility, warnings) =
            (std::mem::take(&mut self.feasibility), std::mem::take(&mut self.warnings));
        *self = Self { feasibility, warnings, ..Self::new(question) };
    }
}
