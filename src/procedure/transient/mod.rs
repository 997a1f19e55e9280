//! OCBA on a transient mean (Morrice, Brantley and Chen 2009).
//!
//! Phase 1 chooses how each candidate's mean is estimated, and phase 2 is OCBA over replications.
//! Unlike in the paper, errors come from the spread across runs, since outputs within a run are
//! correlated. It guarantees nothing.

mod fitting;

pub use fitting::{FitReason, TransientFit};

use super::allocation::{Rule, SampleMean};
use super::pacing::Pacing;
use super::{Field, Output, Question, StopReason, Strategy};
use crate::stats::{Invalid, check_range};
use fitting::Fitting;
use serde::{Deserialize, Serialize};

/// Phase 1 holds its paths in memory.
const MOST_VALUES: u64 = 40_000_000;

/// Options of OCBA on a transient mean.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TransientOcbaOptions {
    /// Replications of each candidate before its model is chosen. The default is 20, or as few as 5
    /// if that would take over half of the budget.
    pub first_stage: Option<u64>,
}

impl TransientOcbaOptions {
    pub(super) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        if question.output != Output::Transient {
            return Err(Invalid::new(
                "transient_ocba",
                "needs paths; set output to OUTPUT_TRANSIENT, or leave it out",
            ));
        }
        question.require_budget_alone("transient_ocba")?;
        let affordable = question.budget.unwrap_or(0) / question.candidates as u64 / 2;
        let first_stage = check_range(
            "transient_ocba.first_stage",
            self.first_stage.unwrap_or(affordable.clamp(5, 20)),
            5..=10_000,
        )?;
        if (first_stage + fitting::EXTRA_RUNS)
            * (question.candidates * question.layout.width) as u64
            > MOST_VALUES
        {
            let problem = format!(
                "would hold over {MOST_VALUES} values; use fewer or shorter paths, or the procedure adaptive"
            );
            return Err(Invalid::new("transient_ocba.first_stage", problem));
        }
        question.require_budget_for(first_stage)?;
        Ok(Self { first_stage: Some(first_stage) })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TransientOcba {
    first_stage: u64,
    pub(super) pacing: Pacing,
    fittings: Vec<Fitting>,
    samples: Vec<SampleMean>,
}

impl TransientOcba {
    pub(super) fn new(options: &TransientOcbaOptions, field: &mut Field) -> Self {
        let (first_stage, candidates) =
            (options.first_stage.unwrap_or_default(), field.question.candidates);
        Self {
            first_stage,
            pacing: Pacing::new(first_stage, field),
            fittings: vec![Fitting::default(); candidates],
            samples: vec![SampleMean::default(); candidates],
        }
    }
}

impl Strategy for TransientOcba {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        let (count, fitting) = (self.pacing.admit(field, candidate), &mut self.fittings[candidate]);
        let layout = &field.question.layout;
        let paths = field.samples.waiting(candidate).flat_map(|block| block.chunks(layout.width));
        for path in paths.take(count as usize) {
            fitting.push(path, layout.sources[0].column, self.first_stage);
        }
        field.consume(candidate, count);
        field.samples.set_fit(candidate, fitting.fit.clone(), fitting.estimate());
        if fitting.fit.is_none() {
            field.targets.grant(candidate, field.samples.used(candidate) + 1);
        }
        if self.pacing.is_spent(field) {
            return field.finish(StopReason::BudgetExhausted);
        }
        self.samples[candidate] =
            SampleMean::new(&field.samples.estimate(candidate), field.question.objective.direction);
        if self.pacing.is_due(field, count > 0) {
            Rule::Ocba.share(&self.samples, field);
            self.pacing.raise_targets(field);
        }
    }
}
