//! The default procedure, which needs nothing but the question.

mod best;
mod budget;
mod needs;
mod precision;
mod round;
mod rounds;
mod trade_off;

pub(crate) use best::{Best, STEP_WARNING};
pub(crate) use needs::Needs;
pub use precision::Precision;
pub(crate) use precision::Status;
pub(crate) use rounds::{Rounds, default_first_stage};
pub(crate) use trade_off::TradeOff;

use super::{Field, Question, Strategy};
use crate::stats::{Invalid, check_range};
use serde::{Deserialize, Serialize};
use std::ops::Range;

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
    /// The shortest first stage that a question may have.
    pub(crate) fn least_for(question: &Question) -> u64 {
        match question.goal().works_in_rounds() {
            true => rounds::least_first_stage(question),
            false => budget::least_first_stage(question),
        }
    }

    pub(super) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        if let Some(count) = question.goal().fixed_count() {
            return match self.first_stage.is_none_or(|own| own == count) {
                true => Ok(Self { first_stage: Some(count) }),
                false => Err(Invalid::new(
                    "adaptive.first_stage",
                    "differs from replications; leave it out",
                )),
            };
        }
        let in_rounds = question.goal().works_in_rounds();
        let least = Self::least_for(question);
        let default = match in_rounds {
            true => question.goal().first_stage(question),
            false => budget::default_first_stage(question),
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
    Rounds(Rounds),
    Budget(budget::Budget),
}

impl Adaptive {
    pub(super) fn new(options: &AdaptiveOptions, field: &mut Field) -> Self {
        let first_stage = options.first_stage.unwrap_or_default();
        let shortest = first_stage + field.question.warmup.length.unwrap_or(0);
        match field.question.goal().works_in_rounds() {
            true => Self::Rounds(Rounds::new(shortest, 0, field)),
            false => Self::Budget(budget::Budget::new(first_stage, field)),
        }
    }

    /// Asks for the first stage of some candidates that have just entered.
    pub(super) fn welcome(&mut self, field: &mut Field, new: Range<usize>) {
        match self {
            Self::Rounds(rounds) => {
                rounds.has_grown = true;
                field.extend_round(new, rounds.shortest);
            }
            Self::Budget(procedure) => procedure.pacing.welcome(field, new),
        }
    }

    pub(super) fn first_stage(&self) -> u64 {
        match self {
            Self::Rounds(rounds) => rounds.shortest,
            Self::Budget(procedure) => procedure.pacing.first_stage,
        }
    }

    /// Whether it can go on without a candidate that was just excluded.
    pub(super) fn carry_on(&mut self, field: &mut Field, excluded: usize) -> bool {
        match self {
            Self::Rounds(rounds) => field.question.goal().clone().carry_on(field, rounds),
            Self::Budget(procedure) => procedure.pacing.carry_on(field, excluded),
        }
    }
}

impl Strategy for Adaptive {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        match self {
            Self::Rounds(rounds) => rounds.advance(field, candidate),
            Self::Budget(procedure) => procedure.advance(field, candidate),
        }
    }
}
