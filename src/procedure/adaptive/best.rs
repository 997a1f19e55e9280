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
use super::rounds::{Rounds, default_first_stage};
use crate::procedure::evidence::{self, Evidence, RunSummary, Screen, others};
use crate::procedure::first_stage::{CONSTANT_WARNING, is_hopeless};
use crate::procedure::{
    CandidateState, Criterion, DecisionReason, Feasibility, Field, Goal, GuaranteeBasis,
    GuaranteeKind, Limit, Precision, Question, StopReason,
};
use crate::stats::TracePoint;
use crate::tuning::{FIRST_STAGE, MOST_GROWTH, PRECISION_FIRST_STAGE};

const FIXED_WARNING: &str =
    "The objective never varied within a candidate, so it was taken to be fixed by the design.";
pub(super) const ZERO_MEAN_WARNING: &str = "The best mean cannot be told from zero, so a share of it is no usable zone; set indifference_zone instead.";

pub(crate) const STEP_WARNING: &str = "A quantile sits on a step between two values: the share up to the lower one cannot be told from its level. Take another level, or allow a difference as wide as the step.";

/// The best `count` of the candidates that meet the limits.
#[derive(Debug)]
pub(crate) struct Best {
    pub count: usize,
    pub criterion: Criterion,
    /// How exact the estimates of the selected and the baseline are to be.
    pub precision: Option<Precision>,
}

/// The probability of error that may be risked, and what can then be promised. The first revision's decisions
/// promised a correct selection only, and each risked at most an equal part of the error.
fn promise(field: &Field, rounds: &Rounds) -> (f64, GuaranteeKind) {
    let (error, rivals) = (field.question.selection_error(), field.verdict.entered().max(2) - 1);
    match rounds.under_first {
        0 => (error, GuaranteeKind::GoodSelection),
        made => (
            error * rivals.saturating_sub(made).max(1) as f64 / rivals as f64,
            GuaranteeKind::CorrectSelection,
        ),
    }
}

impl Goal for Best {
    fn criteria(&self) -> &[Criterion] {
        std::slice::from_ref(&self.criterion)
    }

    fn places(&self) -> usize {
        self.count
    }

    fn leaders(&self, field: &Field) -> Vec<usize> {
        field.best()
    }

    fn own_key(&self) -> Option<&'static str> {
        let relative = self.criterion.relative_zone.map(|_| "relative_indifference_zone");
        relative.or(self.precision.map(|_| "precision"))
    }

    fn works_in_rounds(&self) -> bool {
        self.criterion.has_zone()
    }

    fn first_stage(&self, question: &Question) -> u64 {
        default_first_stage(question, 0, FIRST_STAGE)
    }

    /// It cannot, if the dropped one may be why others left.
    fn carry_on(&self, field: &mut Field, rounds: &mut Rounds) -> bool {
        let (error, kind) = promise(field, rounds);
        let leaders = field.leaders();
        let evidence = Evidence::new(
            field,
            self.criterion,
            rounds.summaries(0).of(field, self.criterion, &leaders),
            &leaders,
            error,
        );
        let lost = field.verdict.decisions().iter().filter(|decision| {
            (decision.state, decision.reason)
                == (CandidateState::Eliminated, DecisionReason::Compared)
        });
        let lost: Vec<usize> = lost.map(|decision| decision.candidate).collect();
        let [_, matches] = evidence.contest(&leaders, &lost);
        let are_sure = leaders.len() == field.question.places()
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
        let zone = leaders.first().map(|&best| evidence.zone_given(best));
        let is_decided = still_lose && !lost.is_empty() && field.close_if_decided();
        if is_decided {
            field.finish_with_guarantee_of(kind, GuaranteeBasis::Measured, zone);
        }
        is_decided
    }

    fn end_round(&self, field: &mut Field, rounds: &mut Rounds) {
        let (error, kind) = promise(field, rounds);
        let screen = Screen::new(field, &mut rounds.limits);
        screen.record(field);
        let mut ranking = field.leaders();
        let mut summaries = rounds.summaries(0).of(field, self.criterion, &ranking);
        let contending = field.verdict.contending();
        remove_lost_causes(field, self.criterion.measure, &summaries);
        if field.verdict.outcome().is_some() {
            return;
        }
        if field.verdict.contending() < contending {
            ranking = field.leaders();
            summaries = rounds.summaries(0).of(field, self.criterion, &ranking);
        }
        let mut leaders = ranking.clone();
        leaders.retain(|&leader| field.verdict.is_contending(leader));
        let is_open = |&candidate: &usize| !field.verdict.is_infeasible(candidate);
        let mut needs = Needs::new(field, &leaders);
        for candidate in field
            .verdict
            .contenders()
            .filter(is_open)
            .filter(|&candidate| summaries[candidate].is_none())
        {
            needs.grow(field, candidate, MOST_GROWTH);
        }
        let is_constant =
            |candidate: usize| summaries[candidate].is_some_and(|own| own.is_constant());
        let has_constant = field.verdict.contenders().any(is_constant);
        let rivals = others(field.verdict.contenders().filter(is_open), &leaders);
        let evidence = Evidence::new(field, self.criterion, summaries, &ranking, error);
        let warning = has_constant.then_some(if evidence.is_fixed {
            FIXED_WARNING
        } else {
            CONSTANT_WARNING
        });

        let step = if leaders.iter().all(|&leader| evidence.summary(leader).is_some()) {
            let zone = ranking.first().map_or(0.0, |&best| evidence.zone_given(best));
            let round = Round {
                field,
                evidence: &evidence,
                screen: &screen,
                ranking: &ranking,
                leaders: &leaders,
                zone,
                precision: self.precision,
                // One who has lowered the first stage has costly runs.
                least_precise: if rounds.shortest < FIRST_STAGE {
                    0
                } else {
                    PRECISION_FIRST_STAGE
                },
            };
            round.judge(rivals, &mut needs)
        } else {
            Step::Decide { worst: Vec::new(), best: Vec::new(), zone: 0.0, is_last: false }
        };
        warning.into_iter().for_each(|warning| field.verdict.warn(warning));
        match step {
            Step::Unvaried => field.finish(StopReason::NoVariation),
            Step::ZeroMean => field.finish_in_tie(ZERO_MEAN_WARNING),
            Step::StuckQuantile => field.finish_in_tie(STEP_WARNING),
            Step::Decide { worst, best, zone, is_last } => {
                worst.into_iter().for_each(|rival| field.eliminate(rival));
                best.into_iter().for_each(|leader| field.select(leader));
                let has_more = field.question.has_limits() || self.precision.is_some();
                if (is_last || !has_more) && field.close_if_decided() {
                    let basis = evidence::basis(field, rounds.has_grown);
                    return field.finish_with_guarantee_of(kind, basis, Some(zone));
                }
                needs.require(field);
            }
        }
    }
}

/// Takes out those that break a limit for certain, and those that will never settle. One that has
/// no steady state because it runs away from a limit is infeasible too.
pub(super) fn remove_lost_causes(
    field: &mut Field,
    measure: usize,
    summaries: &[Option<RunSummary>],
) {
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
        let limits: Vec<&Limit> = field.question.limits.iter().filter(is_lost).collect();
        let is_unsettled = !limits.is_empty()
            || (summaries[candidate].is_none() && is_hopeless(field, candidate, measure));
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
