//! How a study's leaders stand against all the others, for its report.

use super::{Difference, Evidence, Match, others};
use crate::procedure::Field;
use crate::revision::Revision;
use std::cell::OnceCell;

pub(crate) struct Standings<'a> {
    pub(super) evidence: Evidence<'a>,
    pub(super) leaders: &'a [usize],
    /// The others, less those that were shown to break a limit.
    pub(super) rivals: Vec<usize>,
    matches: OnceCell<Option<[Vec<Match>; 2]>>,
}

impl<'a> Standings<'a> {
    /// Takes the leaders best first.
    pub(crate) fn new(field: &'a Field, leaders: &'a [usize]) -> Self {
        let evidence = Evidence::of(field, leaders);
        let open = field.verdict.entrants().filter(|&rival| !field.verdict.is_infeasible(rival));
        Self { evidence, leaders, rivals: others(open, leaders), matches: OnceCell::new() }
    }

    /// The hardest matches of the leaders and of the rivals. `None` while some pair cannot be compared.
    pub(super) fn matches(&self) -> Option<&[Vec<Match>; 2]> {
        let contest = || {
            let places = self.evidence.field.question.select_count;
            let all_are_read = (self.leaders.iter().chain(&self.rivals))
                .all(|&candidate| self.evidence.reading(candidate).is_some());
            let are_unvaried =
                |side: &[usize]| side.iter().any(|&own| self.evidence.is_unvaried(own));
            let is_blind = are_unvaried(self.leaders) && are_unvaried(&self.rivals);
            (all_are_read && !is_blind && places > 0 && self.leaders.len() == places)
                .then(|| self.evidence.contest(self.leaders, &self.rivals))
        };
        self.matches.get_or_init(contest).as_ref()
    }

    /// The most by which a leader can be worse than a rival, once the leaders are known to be feasible.
    pub(crate) fn optimality_gap(&self) -> Option<f64> {
        let verdict = &self.evidence.field.verdict;
        let are_feasible = self.leaders.iter().all(|&leader| verdict.is_feasible(leader));
        let matches =
            self.matches().filter(|_| are_feasible && verdict.entered() > self.leaders.len())?;
        Some(matches.iter().flatten().map(|found| found.shortfall).fold(0.0, f64::max))
    }

    /// The first revision's reports made no use of comparisons, and stay as they were.
    pub(super) fn uses_comparisons(&self) -> bool {
        self.evidence.field.question.revision > Revision::First
    }

    /// A candidate's mean less the first leader's, once both have settled.
    pub(crate) fn difference_to_leader(&self, candidate: usize) -> Option<Difference> {
        self.evidence.difference(candidate, *self.leaders.first()?, Evidence::shortfall)
    }

    /// The same for the baseline, with intervals that hold together.
    pub(crate) fn difference_to_baseline(&self, candidate: usize) -> Option<Difference> {
        self.evidence.difference(
            candidate,
            self.evidence.field.question.baseline?,
            Evidence::joint_shortfall,
        )
    }
}
