//! The default procedure for a goal that decides when to stop. It decides nothing until all that a round
//! needs has arrived, so the order of arrival cannot matter.

use super::Needs;
use crate::procedure::evidence::RunSummaries;
use crate::procedure::{Field, Output, Question, Strategy};
use crate::revision::Revision;
use crate::tuning::{LEAST_FIRST_STAGE, SHORTEST_SEARCHED_RUN};
use serde::{Deserialize, Serialize};

/// The observations that a searching warm-up rule needs before anything is decided, or else those that a goal
/// has `wanted`. A small budget lowers those, but not below the `former` ones of the second revision.
pub(crate) fn default_first_stage(question: &Question, former: u64, wanted: u64) -> u64 {
    let affordable = question.budget.map_or(wanted, |budget| budget / question.candidates as u64);
    let wanted = if question.revision < Revision::Third { 0 } else { wanted.min(affordable) };
    let searched = if question.warmup.searches() { SHORTEST_SEARCHED_RUN } else { 0 };
    least_first_stage(question).max(former).max(wanted).max(searched)
}

pub(super) fn least_first_stage(question: &Question) -> u64 {
    let least = question.variance.batching().map_or(0, |batching| 10 * batching.size);
    least.max(match (question.output, question.revision) {
        (Output::SteadyState, _) => 100,
        (_, Revision::First) => 20,
        _ => LEAST_FIRST_STAGE,
    })
}

/// What lasts from one round to the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rounds {
    /// The count that every run reaches before anything is decided.
    pub shortest: u64,
    /// How many of the field's decisions the first revision made.
    pub under_first: usize,
    /// Whether candidates were added on the way.
    pub has_grown: bool,
    /// The runs as they were at the last look: for each criterion, and for each limit.
    #[serde(skip)]
    pub criteria: Vec<RunSummaries>,
    #[serde(skip)]
    pub limits: Vec<RunSummaries>,
}

impl Rounds {
    pub(in crate::procedure) fn new(shortest: u64, under_first: usize, field: &mut Field) -> Self {
        let mut needs = Needs::new(field, &[]);
        field.verdict.contenders().for_each(|candidate| needs.reach(candidate, shortest));
        // Merely opening a stored study decides nothing.
        let waiting = |candidate: &usize| field.samples.waiting_count(*candidate);
        if let Some(next) = field.verdict.contenders().min_by_key(waiting) {
            needs.reach(next, field.samples.arrived(next) + 1);
        }
        needs.require(field);
        field.consume_round();
        Self { shortest, under_first, has_grown: false, criteria: Vec::new(), limits: Vec::new() }
    }

    /// Those of the criterion at this place.
    pub(crate) fn summaries(&mut self, place: usize) -> &mut RunSummaries {
        self.criteria.resize_with(self.criteria.len().max(place + 1), Default::default);
        &mut self.criteria[place]
    }
}

impl Strategy for Rounds {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        field.consume(candidate, field.due(candidate));
        while field.round_is_complete() {
            field.question.goal().clone().end_round(field, self);
            field.consume_round();
        }
    }
}
