//! The default procedure for a budget.

use crate::procedure::allocation::{Allocation, AllocationOptions, Rule};
use crate::procedure::{Field, Question, Strategy};
use crate::stats::Invalid;
use serde::{Deserialize, Serialize};

const OPTIONS: AllocationOptions = AllocationOptions { first_stage: Some(10) };

pub(super) fn check(question: &Question) -> Result<(), Invalid> {
    OPTIONS.resolve("adaptive", question).map(drop)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Budget(Allocation);

impl Budget {
    pub(super) fn new(field: &mut Field) -> Self {
        Self(Allocation::new(Rule::Ocba, &OPTIONS, field))
    }
}

impl Strategy for Budget {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        self.0.advance(field, candidate);
    }
}
