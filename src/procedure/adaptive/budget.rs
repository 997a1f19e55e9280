//! The default procedure for a budget: OCBA, guarded against trusting its early estimates.
//!
//! Variances are shrunk toward each other, no gap counts as much smaller than its own error, and
//! a candidate whose output may still mislead keeps a part of the effort.

use crate::procedure::allocation::{Rule, SampleMean};
use crate::procedure::evidence::{Evidence, RunSummaries, Screen, others};
use crate::procedure::pacing::Pacing;
use crate::procedure::shrinkage::cautious_variances;
use crate::procedure::{Field, Output, Question, StopReason, Strategy};
use crate::stats::Estimate;
use crate::tuning::{
    FIRST_STAGE, FIRST_STAGE_PARTS, KEPT_SHARE, STEADY_BUDGET_FIRST_STAGE, UNTRUSTED_SHARE,
};
use serde::{Deserialize, Serialize};

/// The ratios are worked out again when the effort has grown by one part in this many.
const REPLAN: u64 = 64;
/// Half a standard error, of the three or four that a verdict takes.
const LEAST_PROGRESS: f64 = 0.15;

pub(super) fn default_first_stage(question: &Question) -> u64 {
    let share = question
        .budget
        .unwrap_or(0)
        .saturating_sub(question.warmup.length.unwrap_or(0) * question.candidates as u64)
        / question.candidates as u64;
    (share / FIRST_STAGE_PARTS)
        .min(if question.output == Output::SteadyState {
            STEADY_BUDGET_FIRST_STAGE
        } else {
            FIRST_STAGE
        })
        .max(least_first_stage(question))
}

pub(super) fn least_first_stage(question: &Question) -> u64 {
    question.variance.batching().map_or(5, |batching| batching.shortest_series())
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Budget {
    pub pacing: Pacing,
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
        let used = field.samples.total_used();
        if self.pacing.is_due(field, used.abs_diff(self.planned_at) > self.planned_at / REPLAN) {
            self.planned_at = used;
            let (ratios, leader) = if field.question.has_limits() {
                let screen = Screen::of(field);
                screen.record(field);
                if field.none_is_feasible() {
                    return field.finish(StopReason::NoneFeasible);
                }
                constrained_ratios(field, &screen)
            } else {
                let paired = field.question.ranks_in_pairs().then(|| paired_ratios(field));
                paired.flatten().unwrap_or_else(|| ratios(field))
            };
            field.set_entrants_ratios(ratios, leader);
            self.pacing.raise_targets(field);
        }
    }
}

/// Like the other rules here, this gives a share for each entrant, and the leader's place among them.
fn ratios(field: &Field) -> (Vec<f64>, usize) {
    let question = &field.question;
    let estimates: Vec<Estimate> =
        field.verdict.entrants().map(|candidate| field.samples.estimate(candidate)).collect();
    let variances = cautious_variances(&estimates);
    let mut samples: Vec<SampleMean> = (estimates.iter().zip(variances))
        .map(|(estimate, variance)| SampleMean {
            variance,
            ..SampleMean::new(estimate, question.objective.direction)
        })
        .collect();
    if question.output == Output::SteadyState && estimates.iter().any(|own| !own.trusted()) {
        // The variance of a queue that is overloaded grows as fast as it falls behind.
        let leaders = field.leaders();
        let is_floor = RunSummaries::are_floors(field, &leaders);
        for (sample, candidate) in samples.iter_mut().zip(field.verdict.entrants()) {
            if is_floor(candidate) {
                sample.variance = Some(0.0);
            }
        }
    }
    if question.places() == 1 {
        widen_gaps(&mut samples);
    }
    let (mut ratios, leader) = Rule::Ocba.ratios(&samples, question.places());
    for (ratio, estimate) in
        ratios.iter_mut().zip(&estimates).filter(|(_, estimate)| !estimate.trusted())
    {
        *ratio = ratio.max(
            if estimate.settled { UNTRUSTED_SHARE } else { KEPT_SHARE } / estimates.len() as f64,
        );
    }
    let total: f64 = ratios.iter().sum();
    ratios.iter_mut().for_each(|ratio| *ratio /= total);
    (ratios, leader)
}

/// With common random numbers: OCBA's variance over squared gap for each hard pair, which both of its
/// candidates need in full. `None` while some candidate cannot be compared.
fn paired_ratios(field: &Field) -> Option<(Vec<f64>, usize)> {
    let (all, leaders) = (field.verdict.entrants(), field.leaders());
    let summaries = RunSummaries::default().of(field, field.question.objective, &leaders);
    if all.clone().any(|candidate| summaries[candidate].is_none()) {
        return None;
    }
    let evidence = Evidence::new(
        field,
        field.question.objective,
        summaries,
        &leaders,
        1.0 - field.question.confidence,
    );
    let mut weights = vec![0.0; field.question.candidates];
    for found in evidence.contest(&leaders, &others(all, &leaders)).iter().flatten() {
        let pair = found.comparison;
        let weight = pair.count * pair.variance() / pair.lead.powi(2).max(pair.variance() / 4.0);
        for candidate in [found.leader, found.rival] {
            weights[candidate] = f64::max(weights[candidate], weight);
        }
    }
    let (weights, leader) = of_entrants(field, &weights, &leaders);
    // A pair that has hardly differed so far may yet do so.
    let floor = (KEPT_SHARE * weights.iter().sum::<f64>() / weights.len() as f64).max(1e-9);
    let total: f64 = weights.iter().map(|weight| weight.max(floor)).sum();
    Some((weights.iter().map(|weight| weight.max(floor) / total).collect(), leader))
}

/// The entrants' own weights, and the first leader's place among them.
fn of_entrants(field: &Field, weights: &[f64], leaders: &[usize]) -> (Vec<f64>, usize) {
    let leader = field.verdict.entrants().position(|entrant| leaders.first() == Some(&entrant));
    (field.verdict.entrants().map(|entrant| weights[entrant]).collect(), leader.unwrap_or(0))
}

/// Under limits: the counts that would show each leader to be feasible, and each rival to be worse or
/// infeasible, whichever takes less. This is the form of OCBA-CO (Lee, Pujowidianto, Li, Chen and Yap 2012).
fn constrained_ratios(field: &Field, screen: &Screen) -> (Vec<f64>, usize) {
    let (all, leaders) = (0..field.question.candidates, field.leaders());
    let used = |candidate| field.samples.used(candidate) as f64;
    // No count is believed to be more than so many times too short.
    let to_complete =
        |candidate, progress: f64| used(candidate) / progress.max(LEAST_PROGRESS).powi(2);
    let mut weights: Vec<f64> =
        all.clone().map(|candidate| to_complete(candidate, screen.progress(candidate))).collect();
    let evidence = Evidence::of(field, &leaders);
    let rivals = if leaders.len() == field.question.places() {
        others(field.verdict.entrants(), &leaders)
    } else {
        Vec::new()
    };
    let mut opposed = vec![0.0; all.len()];
    for found in &evidence.contest(&leaders, &rivals)[1] {
        let (pair, progress) = (found.comparison, found.progress(0.0));
        if !field.looks_feasible(found.rival) && screen.progress(found.rival) >= progress {
            continue;
        }
        // Each run's part of the error is what more of it can take away.
        let [own, leader] = match pair.is_paired {
            true => [pair.count / progress.max(LEAST_PROGRESS).powi(2); 2],
            false => [(found.rival, 1.0 - pair.leader_share), (found.leader, pair.leader_share)]
                .map(|(candidate, share)| 2.0 * share * to_complete(candidate, progress)),
        };
        weights[found.rival] = own;
        let sum: &mut f64 = &mut opposed[found.leader];
        *sum = if pair.is_paired { sum.max(leader) } else { sum.hypot(leader) };
    }
    for &leader in &leaders {
        weights[leader] = weights[leader].max(opposed[leader]);
    }
    let (mut weights, leader) = of_entrants(field, &weights, &leaders);
    let floor = UNTRUSTED_SHARE * weights.iter().sum::<f64>() / weights.len() as f64;
    let trusted = |candidate| {
        field
            .question
            .judged_measures()
            .all(|measure| field.samples.estimate_of(candidate, measure).trusted())
    };
    for (weight, candidate) in weights.iter_mut().zip(field.verdict.entrants()) {
        if field.question.common_random_numbers || !trusted(candidate) {
            *weight = weight.max(floor);
        }
    }
    let total: f64 = weights.iter().sum();
    (weights.iter().map(|weight| (weight / total).max(1e-9)).collect(), leader)
}

/// Counts each gap to the leader as at least half a standard error, so that a chance near-tie does
/// not take all the effort.
fn widen_gaps(samples: &mut [SampleMean]) {
    let Some(leader) =
        (0..samples.len()).min_by(|&a, &b| samples[a].loss.total_cmp(&samples[b].loss))
    else {
        return;
    };
    let best = samples[leader].loss;
    for (candidate, sample) in samples.iter_mut().enumerate() {
        let error = (sample.variance.unwrap_or(0.0) / sample.count.max(1) as f64).sqrt();
        sample.loss = if candidate == leader { 0.0 } else { (sample.loss - best).max(error / 2.0) };
    }
}
