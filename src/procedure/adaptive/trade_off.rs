//! The default procedure for several objectives. It samples until no member of the estimates' Pareto set can be beaten
//! by more than the zones in every objective, and every other design is within the zones of a member.
//!
//! Each of those claims rests on the bounds of a selection, one for each objective. Its nearest published relative is
//! the adaptive Pareto exploration of Kone, Kaufmann and Richert (2023).

use super::best::{STEP_WARNING, ZERO_MEAN_WARNING, remove_lost_causes};
use super::needs::Needs;
use super::rounds::{Rounds, default_first_stage};
use crate::procedure::evidence::{Dominance, Match, RunSummaries, Screen, others, paired_losses};
use crate::procedure::{
    CandidateState, Criterion, DecisionReason, Feasibility, Field, Goal, GuaranteeBasis,
    GuaranteeKind, Question,
};
use crate::stats::pareto;
use crate::tuning::{FIRST_STAGE, MOST_GROWTH, ZERO_MEAN_PATIENCE};

const NO_ZONE_WARNING: &str = "An objective with no zone can be settled only if each design plainly fixes it, as it does a price. Give the others an indifference zone, or give a budget.";
/// Until nothing else is open, a member is compared with only so many of those that come nearest to beating it.
const THREATS: usize = 3;

#[derive(Debug)]
pub(crate) struct TradeOff {
    pub criteria: Vec<Criterion>,
}

impl Goal for TradeOff {
    fn criteria(&self) -> &[Criterion] {
        &self.criteria
    }

    /// In order of the first objective.
    fn leaders(&self, field: &Field) -> Vec<usize> {
        let verdict = &field.verdict;
        let is_known = |&own: &usize| {
            let mut estimates = self
                .criteria
                .iter()
                .map(|criterion| field.samples.estimate_of(own, criterion.measure));
            estimates.all(|estimate| estimate.settled && estimate.mean.is_some())
                && field.looks_feasible(own)
        };
        if verdict.contending() == 0 {
            let selected =
                verdict.decisions().iter().filter(|own| own.state == CandidateState::Selected);
            return selected.map(|own| own.candidate).collect();
        }
        let open: Vec<usize> = verdict.contenders().filter(is_known).collect();
        let mut losses = vec![Vec::new(); open.len()];
        for &criterion in &self.criteria {
            let fixed: Option<Vec<_>> =
                open.iter().map(|&own| criterion.fixed_loss(field, own).map(Some)).collect();
            let column = fixed.unwrap_or_else(|| match field.question.common_random_numbers {
                true => paired_losses(field, criterion, &open),
                false => open.iter().map(|&own| criterion.loss(field, own)).collect(),
            });
            losses
                .iter_mut()
                .zip(column)
                .for_each(|(row, loss)| row.push(loss.unwrap_or(f64::INFINITY)));
        }
        let front: Vec<usize> =
            pareto::front(&losses).into_iter().map(|place| open[place]).collect();
        if !(field.are_finalists && field.targets.is_last_round()) {
            return front;
        }
        // The search has found these to be on the curve. So as the budget ends, only what shows otherwise puts one out.
        let mut kept = [self.close_rivals(field, &front).unwrap_or_default(), front].concat();
        kept.sort_unstable();
        let mut places: Vec<usize> =
            (0..open.len()).filter(|&own| kept.binary_search(&open[own]).is_ok()).collect();
        places.sort_by(|&a, &b| losses[a][0].total_cmp(&losses[b][0]));
        places.into_iter().map(|place| open[place]).collect()
    }

    fn close_rivals(&self, field: &Field, leaders: &[usize]) -> Option<Vec<usize>> {
        let mut summaries = vec![RunSummaries::default(); self.criteria.len()];
        let dominance = Dominance::new(field, &self.criteria, &mut summaries, leaders);
        let left_early = field.verdict.decisions().iter().filter(|own| {
            own.reason == DecisionReason::Compared
                && own.total_used_count < field.samples.total_spent()
        });
        let out: Vec<usize> =
            left_early.map(|own| own.candidate).chain(leaders.iter().copied()).collect();
        let mut close = others(field.verdict.entrants(), &out);
        close.retain(|&own| !field.verdict.is_infeasible(own) && !dominance.is_beaten(own));
        Some(close)
    }

    fn own_key(&self) -> Option<&'static str> {
        Some("objectives")
    }

    fn first_stage(&self, question: &Question) -> u64 {
        default_first_stage(question, 0, FIRST_STAGE)
    }

    /// It cannot, if the dropped one may be why others left.
    fn carry_on(&self, field: &mut Field, _: &mut Rounds) -> bool {
        field.verdict.decisions().iter().all(|own| own.reason != DecisionReason::Compared)
    }

    fn end_round(&self, field: &mut Field, rounds: &mut Rounds) {
        let screen = Screen::new(field, &mut rounds.limits);
        screen.record(field);
        for (place, &criterion) in self.criteria.iter().enumerate() {
            // No floor stands in for a run that never settles, since it may be the best in another objective.
            let summaries = rounds.summaries(place).of(field, criterion, &[]);
            remove_lost_causes(field, criterion.measure, &summaries);
            if field.verdict.outcome().is_some() {
                return;
            }
        }
        let members = self.leaders(field);
        let dominance = Dominance::new(field, &self.criteria, &mut rounds.criteria, &members);
        let mut look = Look {
            field,
            screen: &screen,
            dominance: &dominance,
            needs: Needs::new(field, &members),
            open: Vec::new(),
            is_stuck: false,
        };
        let beaten = look.take(&members);
        let Look { mut needs, open, is_stuck, .. } = look;
        needs.narrow(field, &[open, Vec::new()], 1.0);
        let zone = dominance.zone(0);
        let obstacle = match dominance.lacks_a_zone() {
            Some(None) if field.question.budget.is_none() => Some(NO_ZONE_WARNING),
            Some(Some(best)) if field.samples.used(best) as f64 >= ZERO_MEAN_PATIENCE => {
                Some(ZERO_MEAN_WARNING)
            }
            _ => (is_stuck && needs.is_empty()).then_some(STEP_WARNING),
        };
        if let Some(obstacle) = obstacle {
            return field.finish_in_tie(obstacle);
        }
        if needs.is_empty() {
            others(field.verdict.contenders(), &members)
                .into_iter()
                .for_each(|own| field.eliminate(own));
            members.into_iter().for_each(|member| field.select(member));
            return field.finish_with_guarantee_of(
                GuaranteeKind::ParetoCover,
                GuaranteeBasis::Measured,
                Some(zone),
            );
        }
        beaten.into_iter().filter(|&own| !needs.has(own)).for_each(|own| field.eliminate(own));
        needs.require(field);
    }
}

/// One look at the evidence, and what it finds to be open.
struct Look<'a> {
    field: &'a Field,
    screen: &'a Screen,
    dominance: &'a Dominance<'a>,
    needs: Needs,
    open: Vec<Match>,
    /// Whether something was given up, because a quantile sits on a step.
    is_stuck: bool,
}

impl Look<'_> {
    /// Returns the contenders that a member beats so plainly that they may leave.
    fn take(&mut self, members: &[usize]) -> Vec<usize> {
        let (field, dominance) = (self.field, self.dominance);
        let (known, unknown): (Vec<usize>, Vec<usize>) = field
            .verdict
            .contenders()
            .filter(|&own| !field.verdict.is_infeasible(own))
            .partition(|&own| dominance.knows(own));
        unknown.into_iter().for_each(|own| self.needs.grow(field, own, MOST_GROWTH));
        self.needs.catch_up(field, &dominance.evidence().collect::<Vec<_>>(), &[]);
        members
            .iter()
            .filter(|&&own| !field.verdict.is_feasible(own))
            .for_each(|&own| self.pursue(own));
        let is_sure = |member: usize| {
            !field.question.has_limits()
                || field.verdict.final_feasibility(member) == Some(Feasibility::Feasible)
        };
        let mut beaten = Vec::new();
        for rival in others(known.iter().copied(), members) {
            match dominance.cover(rival) {
                Some(cover) if cover.is_plain && is_sure(cover.member) => beaten.push(rival),
                Some(cover) => cover.open.into_iter().for_each(|found| self.settle(found)),
                None if field.looks_feasible(rival) => self.needs.grow(field, rival, MOST_GROWTH),
                None => self.pursue(rival),
            }
        }
        // Whatever beats a member is beaten by the one that beats it in turn.
        let threats = others(known.into_iter(), &beaten);
        for most in [THREATS, usize::MAX] {
            for &member in members.iter().filter(|&&own| dominance.knows(own)) {
                dominance
                    .threats(member, &threats, most)
                    .into_iter()
                    .for_each(|found| self.settle(found));
            }
            if !(self.open.is_empty() && self.needs.is_empty()) {
                break;
            }
        }
        beaten
    }

    /// A rival that is nearer to failing a limit than to losing is tested against that instead.
    fn settle(&mut self, found: Match) {
        if !self.field.looks_feasible(found.rival)
            && self.screen.progress(found.rival) >= found.progress(1.0)
        {
            self.pursue(found.rival);
        } else if found.shortfall.is_nan() {
            self.is_stuck = true;
        } else {
            self.open.push(found);
        }
    }

    fn pursue(&mut self, candidate: usize) {
        match self.screen.is_stuck(candidate) {
            true => self.is_stuck = true,
            false => self.needs.pursue(self.field, candidate, self.screen.progress(candidate)),
        }
    }
}
