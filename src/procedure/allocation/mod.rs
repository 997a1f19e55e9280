//! The published ways to spend a budget: OCBA, TD-OCBA, time dilation and equal allocation.
//!
//! All take every value as it arrives, share further effort by a rule, and select the best means
//! when the budget is spent. OCBA (Chen et al. 2000) assumes independent normal replications.
//! TD-OCBA (Pedrielli, Zhu and Lee 2015) is the same rule on long-run variances. None guarantees
//! anything.

mod ratios;

pub use ratios::ocba_ratios;
pub(crate) use ratios::{Rule, SampleMean};

use super::pacing::Pacing;
use super::{Field, Output, Question, StopReason, Strategy};
use crate::stats::{Invalid, check_range};
use serde::{Deserialize, Serialize};

/// Options of OCBA, TD-OCBA and their baselines.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AllocationOptions {
    /// Observations of each candidate before the shares first change, after any fixed warm-up.
    /// The default is what gives a first variance estimate from batches, and otherwise 10.
    pub first_stage: Option<u64>,
}

impl AllocationOptions {
    pub(super) fn resolve(self, name: &str, question: &Question) -> Result<Self, Invalid> {
        question.require_budget_alone(name)?;
        if name == "ocba" && question.output == Output::SteadyState {
            return Err(Invalid::new(
                name,
                "needs independent replications; use td_ocba for steady-state output",
            ));
        }
        let least = question.variance.batching().map(|batching| batching.shortest_series());
        let first_stage = self.first_stage.or(least).unwrap_or(10);
        check_range("first_stage", first_stage, least.unwrap_or(2)..=1_000_000_000)
            .map_err(|error| error.within(name))?;
        question.require_budget_for(first_stage)?;
        Ok(Self { first_stage: Some(first_stage) })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Allocation {
    rule: Rule,
    pub(super) pacing: Pacing,
    /// A candidate completes a batch every so many observations.
    step: u64,
    /// Whether a batch was completed since the ratios were worked out.
    news: bool,
    samples: Vec<SampleMean>,
}

impl Allocation {
    pub(super) fn new(rule: Rule, options: &AllocationOptions, field: &mut Field) -> Self {
        Self {
            rule,
            pacing: Pacing::new(options.first_stage.unwrap_or_default(), field),
            step: field.question.variance.batching().map_or(1, |batching| batching.step),
            news: false,
            samples: vec![SampleMean::default(); field.question.candidates],
        }
    }
}

impl Strategy for Allocation {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        let count = self.pacing.admit(field, candidate);
        field.consume(candidate, count);
        if self.pacing.is_spent(field) {
            return field.finish(StopReason::BudgetExhausted);
        }
        let estimate = field.samples.estimate(candidate);
        self.samples[candidate] = SampleMean::new(&estimate, field.question.objective.direction);
        self.news |= estimate.kept % self.step < count;
        if self.pacing.is_due(field, self.news) {
            self.rule.share(&self.samples, field);
            self.pacing.raise_targets(field);
            self.news = false;
        }
    }
}
