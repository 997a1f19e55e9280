//! The default procedure, which needs nothing but the question.

mod budget;
mod guarantee;

use super::{Field, Question, Strategy};
use crate::stats::Invalid;
use serde::{Deserialize, Serialize};

/// Options of the default procedure. It has none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AdaptiveOptions {}

impl AdaptiveOptions {
    pub(super) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        match question.indifference_zone {
            Some(_) => guarantee::check(question)?,
            None => budget::check(question)?,
        }
        Ok(self)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Adaptive {
    Guarantee(Box<guarantee::Guarantee>),
    Budget(Box<budget::Budget>),
}

impl Adaptive {
    pub(super) fn new(field: &mut Field) -> Self {
        match field.question.indifference_zone {
            Some(_) => Self::Guarantee(Box::new(guarantee::Guarantee::new(field))),
            None => Self::Budget(Box::new(budget::Budget::new(field))),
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
