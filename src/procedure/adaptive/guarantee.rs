//! The default procedure for an indifference zone: sample until no rival can be better than a leader
//! by more than the zone.
//!
//! Each round bounds the differences between leaders and rivals, and lengthens the runs behind the
//! bounds that are still too wide. The others pause, and come back if the leaders change. Its nearest
//! proven relative is the Envelope procedure of Ma and Henderson; its own guarantee is proven for output
//! with bounds, and measured otherwise.
//!
//! Under limits, only those that look feasible can lead, and a rival may be shown to be infeasible instead.

use super::needs::Needs;
use super::round::{Round, Step};
use crate::procedure::evidence::{self, Evidence, Reading, Readings, Screen, others};
use crate::procedure::first_stage::{CONSTANT_WARNING, is_hopeless};
use crate::procedure::{
    CandidateState, DecisionReason, Feasibility, Field, GuaranteeBasis, GuaranteeKind, Limit,
    Output, Question, StopReason, Strategy,
};
use crate::revision::Revision;
use crate::stats::TracePoint;
use crate::tuning::{
    FIRST_STAGE, LEAST_FIRST_STAGE, MOST_GROWTH, PRECISION_FIRST_STAGE, SHORTEST_SEARCHED_RUN,
};
use serde::{Deserialize, Serialize};

const FIXED_WARNING: &str =
    "The objective never varied within a candidate, so it was taken to be fixed by the design.";
const ZERO_MEAN_WARNING: &str = "The best mean cannot be told from zero, so a share of it is no usable zone; set indifference_zone instead.";

pub(super) const STEP_WARNING: &str = "A quantile sits on a step between two values: the share up to the lower one cannot be told from its level. Take another level, or allow a difference as wide as the step.";

/// The observations that a searching warm-up rule needs before anything is decided, or else those that
/// show an outcome which is not rare. A small budget lowers that, but not below what the second revision took.
pub(super) fn default_first_stage(question: &Question) -> u64 {
    let (former, wanted) = match question.precision() {
        Some(_) => (30, PRECISION_FIRST_STAGE),
        None => (0, FIRST_STAGE),
    };
    let affordable = question.budget.map_or(wanted, |budget| budget / question.candidates as u64);
    let wanted = if question.revision < Revision::Third { 0 } else { wanted.min(affordable) };
    let searched = if question.warmup.searches() { SHORTEST_SEARCHED_RUN } else { 0 };
    least_first_stage(question).max(former).max(wanted).max(searched)
}

pub(super) fn least_first_stage(question: &Question) -> u64 {
    let least = question.variance.batching().map_or(0, |batching| 10 * batching.size);
    least.max(match (question.output, question.revision) {
        (Output::SteadyState, _) => 100,
        (_, Revision::First) => 20,
        _ => LEAST_FIRST_STAGE,
    })
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Guarantee {
    /// The count that every run reaches before anything is decided.
    pub shortest: u64,
    /// The probability of error that may be risked, and what can then be promised.
    error: f64,
    kind: GuaranteeKind,
    /// Whether candidates were added on the way.
    pub has_grown: bool,
    #[serde(skip)]
    objective: Readings,
    #[serde(skip)]
    limits: Vec<Readings>,
}

impl Guarantee {
    /// Takes how many decisions the first revision made. Those promised a correct selection only, and each
    /// risked at most an equal part of the error.
    pub(super) fn new(shortest: u64, under_first: usize, field: &Field) -> Self {
        let rivals = field.verdict.entered().saturating_sub(1).max(1);
        Self {
            shortest,
            error: field.question.selection_error()
                * rivals.saturating_sub(under_first).max(1) as f64
                / rivals as f64,
            kind: match under_first {
                0 => GuaranteeKind::GoodSelection,
                _ => GuaranteeKind::CorrectSelection,
            },
            has_grown: false,
            objective: Readings::default(),
            limits: Vec::new(),
        }
    }

    /// Goes on without a candidate that was just excluded, unless it may be why others left.
    pub(super) fn carry_on(&mut self, field: &mut Field) -> bool {
        let leaders = field.leaders();
        let evidence = Evidence::new(
            field,
            self.objective.of_objective(field, &leaders),
            &leaders,
            self.error,
        );
        let lost = field.verdict.decisions().iter().filter(|decision| {
            (decision.state, decision.reason)
                == (CandidateState::Eliminated, DecisionReason::Compared)
        });
        let lost: Vec<usize> = lost.map(|decision| decision.candidate).collect();
        let [_, matches] = evidence.contest(&leaders, &lost);
        let are_sure = leaders.len() == field.question.select_count
            && leaders.iter().all(|&leader| {
                !field.question.has_limits()
                    || field.verdict.final_feasibility(leader) == Some(Feasibility::Feasible)
            });
        let still_lose = are_sure
            && matches.len() == lost.len()
            && matches.iter().all(|found| found.shortfall < 0.0);
        if field.verdict.contending() > field.verdict.places_left() || field.question.has_limits() {
            return lost.is_empty() || still_lose;
        }
        let zone = leaders.first().map(|&best| zone(field, &evidence, best));
        let is_decided = still_lose && !lost.is_empty() && field.close_if_decided();
        if is_decided {
            field.finish_with_guarantee_of(self.kind, GuaranteeBasis::Measured, zone);
        }
        is_decided
    }

    fn end_round(&mut self, field: &mut Field) {
        let screen = Screen::new(field, &mut self.limits);
        screen.record(field);
        let mut ranking = field.leaders();
        let mut readings = self.objective.of_objective(field, &ranking);
        let contending = field.verdict.contending();
        remove_lost_causes(field, &readings);
        if field.verdict.outcome().is_some() {
            return;
        }
        if field.verdict.contending() < contending {
            ranking = field.leaders();
            readings = self.objective.of_objective(field, &ranking);
        }
        let mut leaders = ranking.clone();
        leaders.retain(|&leader| field.verdict.is_contending(leader));
        let is_open = |&candidate: &usize| !field.verdict.is_infeasible(candidate);
        let mut needs = Needs::new(field, &leaders);
        for candidate in field
            .verdict
            .contenders()
            .filter(is_open)
            .filter(|&candidate| readings[candidate].is_none())
        {
            needs.grow(field, candidate, MOST_GROWTH);
        }
        let is_constant =
            |candidate: usize| readings[candidate].is_some_and(|own| own.is_constant());
        let has_constant = field.verdict.contenders().any(is_constant);
        let rivals = others(field.verdict.contenders().filter(is_open), &leaders);
        let evidence = Evidence::new(field, readings, &ranking, self.error);
        let warning = has_constant.then_some(if evidence.is_fixed {
            FIXED_WARNING
        } else {
            CONSTANT_WARNING
        });

        let step = if leaders.iter().all(|&leader| evidence.reading(leader).is_some()) {
            let zone = ranking.first().map_or(0.0, |&best| zone(field, &evidence, best));
            let round = Round {
                field,
                evidence: &evidence,
                screen: &screen,
                ranking: &ranking,
                leaders: &leaders,
                zone,
                // One who has lowered the first stage has costly runs.
                least_precise: if self.shortest < FIRST_STAGE { 0 } else { PRECISION_FIRST_STAGE },
            };
            round.judge(rivals, &mut needs)
        } else {
            Step::Decide { worst: Vec::new(), best: Vec::new(), zone: 0.0, is_last: false }
        };
        warning.into_iter().for_each(|warning| field.verdict.warn(warning));
        match step {
            Step::Unvaried => field.finish(StopReason::NoVariation),
            Step::ZeroMean => end_in_tie(field, ZERO_MEAN_WARNING),
            Step::StuckQuantile => end_in_tie(field, STEP_WARNING),
            Step::Decide { worst, best, zone, is_last } => {
                worst.into_iter().for_each(|rival| field.eliminate(rival));
                best.into_iter().for_each(|leader| field.select(leader));
                let has_more =
                    field.question.has_limits() || field.question.final_precision.is_some();
                if (is_last || !has_more) && field.close_if_decided() {
                    let basis = evidence::basis(field, self.has_grown);
                    return field.finish_with_guarantee_of(self.kind, basis, Some(zone));
                }
                needs.require(field);
            }
        }
    }
}

/// Takes out those that break a limit for certain, and those that will never settle. One that has
/// no steady state because it runs away from a limit is infeasible too.
fn remove_lost_causes(field: &mut Field, readings: &[Option<Reading>]) {
    let mut lost = Vec::new();
    for candidate in field.verdict.contenders().collect::<Vec<_>>() {
        let is_lost = |limit: &&Limit| {
            let estimate = field.samples.estimate_of(candidate, limit.measure);
            !(estimate.settled && estimate.spread.is_some())
                && is_hopeless(field, candidate, limit.measure)
        };
        let runs_away = |limit: &Limit| {
            let trace = field.samples.measurement(candidate, limit.measure).tracker.trace();
            let estimate = field.samples.estimate_of(candidate, limit.measure).mean;
            let excess = |points: &[TracePoint]| {
                limit.excess(
                    points.iter().map(|point| point.mean).sum::<f64>() / points.len() as f64,
                )
            };
            let (early, late) = trace.split_at(trace.len() / 2);
            estimate.is_some_and(|estimate| limit.excess(estimate) > limit.tolerance)
                && excess(late) > excess(early)
        };
        let limits: Vec<&Limit> = field.question.limits().iter().filter(is_lost).collect();
        let is_unsettled = !limits.is_empty()
            || (readings[candidate].is_none()
                && is_hopeless(field, candidate, field.question.layout.objective));
        if limits.into_iter().any(runs_away) {
            field.verdict.set_feasibility(candidate, Feasibility::Infeasible, true);
        }
        if is_unsettled
            || field.verdict.final_feasibility(candidate) == Some(Feasibility::Infeasible)
        {
            lost.push(candidate);
        }
    }
    field.set_aside(&lost);
}

/// The spec's zone, or its share of the least size that the best mean may have.
fn zone(field: &Field, evidence: &Evidence, best: usize) -> f64 {
    let relative = || Some(field.question.relative_indifference_zone? * evidence.least_size(best)?);
    field.question.indifference_zone.or_else(relative).unwrap_or(0.0)
}

pub(super) fn end_in_tie(field: &mut Field, cause: &str) {
    field.verdict.warn(cause);
    field.finish(StopReason::Tie);
}

impl Strategy for Guarantee {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        field.consume(candidate, field.due(candidate));
        while field.round_is_complete() {
            self.end_round(field);
            field.consume_round();
        }
    }
}
