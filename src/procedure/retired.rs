//! Stands in for an earlier revision's default while a log is replayed, if that default worked in rounds.
//!
//! It decides nothing. It uses each candidate's observations as far as the announced decisions say
//! that they were used, which gives the estimates that were announced with them. Those of the contenders
//! are held back, and the current default uses them as it needs them.

use super::first_stage::CONSTANT_WARNING;
use super::{Decision, DecisionReason, Feasibility, Field, Procedure, Running, Strategy};
#[cfg(feature = "service")]
use super::{Rounds, adaptive::Adaptive, first_stage::PATIENCE};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

/// The numbers of all undecided candidates that are held back, in case they were surplus.
const MOST_HELD: u64 = 16_000_000;

/// What a study decided before it ran under the current revision.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Past {
    pub decisions: Vec<Decision>,
    /// How many of them the first revision made. Those promised a correct selection only.
    pub under_first: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Retired {
    past: Past,
    by_candidate: HashMap<usize, Decision>,
    /// The most to use of a candidate with no decision, so that all stay within the budget.
    allowance: u64,
    /// How many of its observations are held back.
    held: u64,
    /// The count at which the first comparison was made, a fixed warm-up included.
    shortest: u64,
}

impl Procedure {
    /// Starts it, or its stand-in for a study with a `past`.
    pub(crate) fn start_after(&self, past: Option<&Past>, field: &mut Field) -> Running {
        let question = &field.question;
        let (Self::Adaptive(options), Some(past), true) =
            (self, past, question.goal().works_in_rounds())
        else {
            return self.start(field);
        };
        let by_candidate: HashMap<usize, Decision> =
            past.decisions.iter().map(|&decision| (decision.candidate, decision)).collect();
        let (mut spent, mut undecided) = (0u64, 0);
        for candidate in field.verdict.contenders() {
            match by_candidate.get(&candidate) {
                Some(decision) => spent = spent.saturating_add(used_by(decision, field)),
                None => undecided += 1,
            }
        }
        Running::Retired(Retired {
            past: past.clone(),
            by_candidate,
            allowance: question.budget.unwrap_or(u64::MAX).saturating_sub(spent) / undecided.max(1),
            held: MOST_HELD / undecided.max(1) / question.layout.held() / question.runs as u64,
            shortest: options.first_stage.unwrap_or(0) + question.warmup.length.unwrap_or(0),
        })
    }
}

/// A decision's count in the procedure's terms.
fn used_by(decision: &Decision, field: &Field) -> u64 {
    (decision.used_count / field.question.runs as u64)
        .saturating_sub(field.samples.start(decision.candidate))
}

#[cfg(feature = "service")]
impl Running {
    pub(crate) fn is_retired(&self) -> bool {
        matches!(self, Self::Retired(_))
    }

    /// The decisions that stand, including those that a stand-in has not come to.
    pub(crate) fn announced<'a>(&'a self, field: &'a Field) -> &'a [Decision] {
        if let Self::Retired(retired) = self {
            &retired.past.decisions
        } else {
            field.verdict.decisions()
        }
    }

    /// Lets the current default go on from where a stand-in is.
    pub(crate) fn take_over(&mut self, field: &mut Field) {
        let Self::Retired(retired) = self else { return };
        field.reinstate(&retired.past.decisions);
        use_to_equal_precision(field);
        // What was simulated and not used yet counts against a budget too.
        for candidate in field.verdict.contenders().collect::<Vec<_>>() {
            field.targets.grant(candidate, field.samples.arrived(candidate));
        }
        *self = Self::Adaptive(Adaptive::Rounds(Rounds::new(
            retired.shortest,
            retired.past.under_first,
            field,
        )));
        self.advance(field, 0);
    }
}

/// Uses of each contender what makes its mean as precise as the least precise one can be, with room
/// for variances that were judged otherwise. They are better known after each pass.
#[cfg(feature = "service")]
fn use_to_equal_precision(field: &mut Field) {
    let contenders: Vec<usize> = field.verdict.contenders().collect();
    for _ in 0..8 {
        let variance = |field: &Field, candidate| {
            field.samples.estimate(candidate).variance().filter(|&variance| variance > 0.0)
        };
        let arrived = |candidate| {
            (field.samples.used(candidate) + field.samples.waiting_count(candidate)) as f64
        };
        let precisions = contenders
            .iter()
            .filter_map(|&candidate| Some(arrived(candidate) / variance(field, candidate)?));
        let precision = precisions.fold(f64::INFINITY, f64::min);
        for &candidate in &contenders {
            let count = variance(field, candidate)
                .map_or(PATIENCE, |variance| (2.0 * precision * variance) as u64);
            let wanted = count
                .saturating_sub(field.samples.used(candidate))
                .min(field.targets.free_budget());
            field.consume(candidate, wanted.min(field.samples.waiting_count(candidate)));
        }
    }
}

impl Strategy for Retired {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        let decision = self.by_candidate.get(&candidate).copied();
        let arrived = field.samples.used(candidate) + field.samples.waiting_count(candidate);
        let unheld = arrived.saturating_sub(self.held).max(self.shortest).min(self.allowance);
        let limit = decision.map_or(unheld, |decision| used_by(&decision, field));
        let use_up_to = |field: &mut Field, count: u64| {
            let wanted = count.min(limit).saturating_sub(field.samples.used(candidate));
            field.consume(candidate, wanted.min(field.samples.waiting_count(candidate)));
        };
        use_up_to(field, self.shortest);
        if field.samples.used(candidate) == self.shortest
            && field.samples.estimate(candidate).variance() == Some(0.0)
            && !field.question.common_random_numbers
            && field.question.has_zone()
        {
            field.verdict.warn(CONSTANT_WARNING);
        }
        use_up_to(field, limit);
        // One that was dropped leaves with the event that dropped it.
        let is_due = |decision: &Decision| {
            field.verdict.is_contending(candidate)
                && field.samples.used(candidate) == limit
                && !decision.reason.excludes()
        };
        if let Some(decision) = decision.filter(is_due) {
            if decision.reason == DecisionReason::Infeasible {
                field.verdict.set_feasibility(candidate, Feasibility::Infeasible, true);
            }
            field.decide(candidate, decision.state, decision.reason);
        }
    }
}
