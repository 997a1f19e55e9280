//! The default procedure for a budget: OCBA, guarded against trusting its early estimates.
//!
//! Variances are shrunk toward each other, no gap counts as much smaller than its own error, and
//! a candidate whose output may still mislead keeps a part of the effort.

use crate::procedure::allocation::{Rule, Standing};
use crate::procedure::pacing::Pacing;
use crate::procedure::shrinkage::cautious_variances;
use crate::procedure::{Field, Output, Question, StopReason, Strategy};
use crate::stats::Estimate;
use serde::{Deserialize, Serialize};

/// The ratios are worked out again when the effort has grown by one part in this many.
const REPLAN: u64 = 64;
/// The part of an equal share that a candidate keeps while it is unsettled, and while it is too short to trust.
const UNSETTLED_SHARE: f64 = 0.5;
const UNTRUSTED_SHARE: f64 = 0.2;

/// A fifth of an equal share, within limits.
pub(super) fn default_first_stage(question: &Question) -> u64 {
    let share = question
        .budget
        .unwrap_or(0)
        .saturating_sub(question.warmup.length.unwrap_or(0) * question.candidates as u64)
        / question.candidates as u64;
    (share / 5)
        .min(if question.output == Output::SteadyState { 200 } else { 20 })
        .max(least_first_stage(question))
}

pub(super) fn least_first_stage(question: &Question) -> u64 {
    question.variance.batching().map_or(5, |batching| batching.shortest_series())
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Budget {
    pacing: Pacing,
    planned_at: u64,
}

impl Budget {
    pub(super) fn new(first_stage: u64, field: &mut Field) -> Self {
        Self { pacing: Pacing::new(first_stage, field), planned_at: 0 }
    }
}

impl Strategy for Budget {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        let count = self.pacing.admit(field, candidate);
        field.consume(candidate, count);
        if self.pacing.is_spent(field) {
            return field.finish(StopReason::BudgetExhausted);
        }
        if self
            .pacing
            .is_due(field, field.total_used() > self.planned_at + self.planned_at / REPLAN)
        {
            self.planned_at = field.total_used();
            let (ratios, leader) = ratios(field);
            field.set_ratios(ratios, leader);
            self.pacing.raise_targets(field);
        }
    }
}

fn ratios(field: &Field) -> (Vec<f64>, usize) {
    let question = &field.question;
    let estimates: Vec<Estimate> =
        (0..question.candidates).map(|candidate| field.estimate(candidate)).collect();
    let variances = cautious_variances(&estimates);
    let mut standings: Vec<Standing> = (estimates.iter().zip(variances))
        .map(|(estimate, variance)| Standing {
            variance,
            ..Standing::new(estimate, question.objective)
        })
        .collect();
    if question.select_count == 1 {
        widen_gaps(&mut standings);
    }
    let (mut ratios, leader) = Rule::Ocba.ratios(&standings, question.select_count);
    for (ratio, estimate) in
        ratios.iter_mut().zip(&estimates).filter(|(_, estimate)| !estimate.trusted())
    {
        *ratio = ratio.max(
            if estimate.settled { UNTRUSTED_SHARE } else { UNSETTLED_SHARE }
                / question.candidates as f64,
        );
    }
    let total: f64 = ratios.iter().sum();
    ratios.iter_mut().for_each(|ratio| *ratio /= total);
    (ratios, leader)
}

/// Counts each gap to the leader as at least half a standard error, so that a chance near-tie does
/// not take all the effort.
fn widen_gaps(standings: &mut [Standing]) {
    let Some(leader) =
        (0..standings.len()).min_by(|&a, &b| standings[a].cost.total_cmp(&standings[b].cost))
    else {
        return;
    };
    let best = standings[leader].cost;
    for (candidate, standing) in standings.iter_mut().enumerate() {
        let error = (standing.variance.unwrap_or(0.0) / standing.count.max(1) as f64).sqrt();
        standing.cost =
            if candidate == leader { 0.0 } else { (standing.cost - best).max(error / 2.0) };
    }
}
