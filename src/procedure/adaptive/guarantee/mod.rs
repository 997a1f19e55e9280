//! The default procedure for an indifference zone.

use crate::procedure::fully_sequential::{FullySequential, FullySequentialOptions};
use crate::procedure::{Field, Question, Strategy};
use crate::stats::Invalid;
use serde::{Deserialize, Serialize};

const OPTIONS: FullySequentialOptions =
    FullySequentialOptions { first_stage: Some(24), preselection: Some(true) };

pub(super) fn check(question: &Question) -> Result<(), Invalid> {
    OPTIONS.resolve(question).map(drop)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Guarantee(FullySequential);

impl Guarantee {
    pub(super) fn new(field: &mut Field) -> Self {
        Self(FullySequential::new(&OPTIONS, field))
    }
}

impl Strategy for Guarantee {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        self.0.advance(field, candidate);
    }
}
