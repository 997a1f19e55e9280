//! The default procedure, which needs nothing but the question.

mod budget;
mod guarantee;
mod needs;
mod precision;
mod round;

use super::{Field, Question, Strategy};
use crate::stats::{Invalid, check_range};
use serde::{Deserialize, Serialize};

/// Options of the default procedure.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AdaptiveOptions {
    /// Observations of each candidate, after any fixed warm-up, before anything is decided or the
    /// shares change. Raise it for a model with a long warm-up or slow swings.
    pub first_stage: Option<u64>,
}

impl AdaptiveOptions {
    pub(super) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        let in_rounds = question.works_in_rounds();
        let (least, default) = if in_rounds {
            (guarantee::least_first_stage(question), guarantee::default_first_stage(question))
        } else {
            (budget::least_first_stage(question), budget::default_first_stage(question))
        };
        let first_stage = self.first_stage.unwrap_or(default);
        check_range("adaptive.first_stage", first_stage, least..=1_000_000_000)?;
        // The budget is then only a cap, and may run out before the first stage ends.
        question.require_budget_for(if in_rounds { least } else { first_stage })?;
        Ok(Self { first_stage: Some(first_stage) })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Adaptive {
    Guarantee(Box<guarantee::Guarantee>),
    Budget(Box<budget::Budget>),
    Precision(precision::Estimation),
}

impl Adaptive {
    pub(super) fn new(options: &AdaptiveOptions, field: &mut Field) -> Self {
        let first_stage = options.first_stage.unwrap_or_default();
        let shortest = first_stage + field.question.warmup.length.unwrap_or(0);
        match field.question.works_in_rounds() {
            true => Self::in_rounds(shortest, 0, field),
            false => Self::Budget(Box::new(budget::Budget::new(first_stage, field))),
        }
    }

    /// Decides nothing before every run has the length `shortest`. Takes how many of the field's decisions
    /// the first revision made.
    pub(super) fn in_rounds(shortest: u64, under_first: usize, field: &mut Field) -> Self {
        let mut needs = needs::Needs::new(field, &[]);
        field.verdict.contenders().for_each(|candidate| needs.reach(candidate, shortest));
        // Merely opening a stored study decides nothing.
        let waiting = |candidate: &usize| field.samples.waiting_count(*candidate);
        if let Some(next) = field.verdict.contenders().min_by_key(waiting) {
            needs.reach(next, field.samples.arrived(next) + 1);
        }
        needs.require(field);
        field.consume_round();
        match field.question.precision() {
            Some(precision) => {
                Self::Precision(precision::Estimation::new(precision, shortest, field))
            }
            None => {
                Self::Guarantee(Box::new(guarantee::Guarantee::new(shortest, under_first, field)))
            }
        }
    }

    /// Asks for the first stage of the candidates from position `first` on.
    pub(super) fn welcome(&mut self, field: &mut Field, first: usize) {
        match self {
            Self::Guarantee(procedure) => {
                procedure.has_grown = true;
                field.extend_round(first, procedure.shortest);
            }
            Self::Budget(procedure) => procedure.pacing.welcome(field, first),
            Self::Precision(procedure) => field.extend_round(first, procedure.shortest),
        }
    }

    /// Whether it can go on without a candidate that was just excluded.
    pub(super) fn carry_on(&mut self, field: &mut Field, excluded: usize) -> bool {
        match self {
            Self::Guarantee(procedure) => procedure.carry_on(field),
            Self::Budget(procedure) => procedure.pacing.carry_on(field, excluded),
            Self::Precision(_) => true,
        }
    }
}

impl Strategy for Adaptive {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        match self {
            Self::Guarantee(procedure) => procedure.advance(field, candidate),
            Self::Budget(procedure) => procedure.advance(field, candidate),
            Self::Precision(procedure) => procedure.advance(field, candidate),
        }
    }
}
