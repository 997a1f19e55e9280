//! The default procedure, which needs nothing but the question.

use super::allocation::{Allocation, AllocationOptions, Rule};
use super::fully_sequential::{FullySequential, FullySequentialOptions};
use super::{Field, Question, Strategy};
use crate::stats::Invalid;
use serde::{Deserialize, Serialize};

/// Options of the default procedure. It has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AdaptiveOptions {}

const BUDGET: AllocationOptions = AllocationOptions { first_stage: Some(10) };
const GUARANTEE: FullySequentialOptions =
    FullySequentialOptions { first_stage: Some(24), preselection: Some(true) };

impl AdaptiveOptions {
    pub(super) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        match question.indifference_zone {
            Some(_) => GUARANTEE.resolve(question).map(|_| self),
            None => BUDGET.resolve("adaptive", question).map(|_| self),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Adaptive {
    Guarantee(FullySequential),
    Budget(Allocation),
}

impl Adaptive {
    pub(super) fn new(_options: &AdaptiveOptions, field: &mut Field) -> Self {
        match field.question.indifference_zone {
            Some(_) => Self::Guarantee(FullySequential::new(&GUARANTEE, field)),
            None => Self::Budget(Allocation::new(Rule::Ocba, &BUDGET, field)),
        }
    }
}

impl Strategy for Adaptive {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        match self {
            Self::Guarantee(procedure) => procedure.advance(field, candidate),
            Self::Budget(procedure) => procedure.advance(field, candidate),
        }
    }
}
