//! FS-k and FS-k+ (Yu 2013, chapters 3 and 4), which for one best are Kim and Nelson's KN and KN+.
//!
//! A first stage fixes the variance of each pair's differences. Then every contender gives one
//! observation a stage, and a pair is ordered once its summed difference leaves a narrowing
//! triangle. Enough candidates above one eliminate it; enough below select it.

mod order;
mod screening;

use super::first_stage::{self, FirstStage};
use super::{Field, Question, Strategy};
use crate::stats::Invalid;
use screening::Screening;
use serde::{Deserialize, Serialize};

/// Every pair has a variance of its own, so memory and time grow with the square of this.
const MOST_CANDIDATES: usize = 1000;
/// The first stage's differences, over all pairs.
const MOST_DIFFERENCES: u64 = 2_000_000_000;

/// Options of FS-k and FS-k+.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct FullySequentialOptions {
    /// Observations of each candidate that fix the variances, after its warm-up. The default is 24,
    /// or 24 batches. A self-tuning variance takes it as a minimum.
    pub first_stage: Option<u64>,
    /// Whether clearly good candidates are selected, and stop, before the end. The default is true.
    pub preselection: Option<bool>,
}

impl FullySequentialOptions {
    pub(super) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        question.require_indifference_zone("fully_sequential")?;
        let candidates = question.candidates;
        if candidates > MOST_CANDIDATES {
            return Err(Invalid::new(
                "candidates",
                format!(
                    "has {candidates} names, and fully_sequential compares every pair of at most {MOST_CANDIDATES}; leave the procedure out"
                ),
            ));
        }
        let first_stage = first_stage::resolve("fully_sequential", self.first_stage, 2, question)?;
        let most = MOST_DIFFERENCES / (candidates * (candidates - 1) / 2) as u64;
        if first_stage > most {
            return Err(Invalid::new(
                "fully_sequential.first_stage",
                format!("is {first_stage}; with {candidates} candidates use at most {most}"),
            ));
        }
        Ok(Self { first_stage: Some(first_stage), preselection: self.preselection.or(Some(true)) })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FullySequential {
    preselection: bool,
    first_stage: FirstStage,
    screening: Option<Box<Screening>>,
}

impl FullySequential {
    pub(super) fn new(options: &FullySequentialOptions, field: &Field) -> Self {
        Self {
            preselection: options.preselection != Some(false),
            first_stage: FirstStage::new(options.first_stage.unwrap_or_default(), field),
            screening: None,
        }
    }

    #[cfg(feature = "service")]
    pub(super) fn is_screening(&self) -> bool {
        self.screening.is_some()
    }
}

impl Strategy for FullySequential {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        if self.screening.is_none() {
            self.screening = self
                .first_stage
                .advance(field, candidate)
                .map(|sample| Box::new(Screening::new(&sample, self.preselection, field)));
        }
        if let Some(screening) = &mut self.screening {
            screening.advance(field);
        }
    }
}
