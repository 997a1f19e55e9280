//! The default procedure for an indifference zone.
//!
//! It extends Frazier's Bayes-inspired procedure (BIZ, 2014) to several best, and to variances that
//! are estimated afresh in every round. Each round brings all contenders' means to a common
//! precision, which grows geometrically. Its guarantee is measured, not proven.

mod odds;
mod paired;

use crate::procedure::first_stage::{CONSTANT_WARNING, PATIENCE, is_hopeless};
use crate::procedure::shrinkage::shrink;
use crate::procedure::{Field, GuaranteeBasis, Output, Question, StopReason, Strategy};
use crate::stats::Estimate;
use paired::Paired;
use serde::{Deserialize, Serialize};

const FIRST_STAGE: u64 = 20;
/// No warm-up can be seen in a run much shorter than it, so nothing is decided before this length.
const SHORTEST_SEARCHED_RUN: u64 = 1000;
/// With a searching warm-up rule, at least one part in this many is left out, for bias too faint to find.
const ALWAYS_DROPPED: u64 = 32;
/// One candidate's warm-up hints at the others', so they leave it out too, up to one part in this many.
const SHARED_CUT: u64 = 3;
/// No steady-state run is compared with one over this many times as long.
const WIDEST_LENGTH_RATIO: u64 = 3;
/// The precision grows by this factor a round, and a run that is not ready by the next.
const GROWTH: f64 = 1.04;
const CATCH_UP: f64 = 1.2;
/// A variance below the average is raised toward it, by at most this over the root of the run's
/// worth in independent values, and by at most the second factor.
const DOUBT: (f64, f64) = (30.0, 4.0);
/// It is raised to this share of the average, since the shrinkage has already raised it a little.
const NEAR_AVERAGE: f64 = 0.94;
/// A variance is multiplied by one plus this times the squared skewness of the mean.
const SKEW_ALLOWANCE: f64 = 6.0;

/// The observations that a searching warm-up rule needs before anything is decided, or else those that
/// give a first variance.
pub(super) fn default_first_stage(question: &Question) -> u64 {
    least_first_stage(question).max(if question.warmup.searches() {
        SHORTEST_SEARCHED_RUN
    } else {
        0
    })
}

pub(super) fn least_first_stage(question: &Question) -> u64 {
    let least = question.variance.batching().map_or(0, |batching| 10 * batching.size);
    least.max(if question.output == Output::SteadyState { 5 * FIRST_STAGE } else { FIRST_STAGE })
}

/// What a round knows of a contender.
struct Reading {
    candidate: usize,
    cost: f64,
    /// The observations behind `cost`, and the long-run variance to assume for them.
    count: f64,
    variance: f64,
    /// Whether it may leave contention now.
    settled: bool,
    /// How many standard errors more the later half of those observations costs than all of them.
    drift: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Guarantee {
    /// The error that may still be risked, as minus the logarithm of a probability of being right.
    room: f64,
    /// The count that every run reaches before anything is decided.
    shortest: u64,
    /// Whether each candidate's run has once been long enough to trust.
    qualified: Vec<bool>,
    paired: Option<Paired>,
}

impl Guarantee {
    pub(super) fn new(first_stage: u64, field: &mut Field) -> Self {
        let question = &field.question;
        let skipped = question.warmup.length.unwrap_or(0);
        let first = least_first_stage(question) + skipped;
        let procedure = Self {
            room: -question.confidence.ln(),
            shortest: first_stage + skipped,
            qualified: vec![false; question.candidates],
            paired: question.common_random_numbers.then(|| Paired::new(question)),
        };
        field.require(|_, _| first);
        procedure
    }

    fn take(&mut self, field: &mut Field, candidate: usize) {
        let count = field.due(candidate);
        if let Some(paired) = &mut self.paired {
            paired.extend(candidate, field.used(candidate), field.next_values(candidate, count));
        }
        field.consume(candidate, count);
    }

    fn end_round(&mut self, field: &mut Field) {
        let longest = field.question.warmup.longest_wait();
        let hopeless: Vec<usize> = field
            .contenders()
            .filter(|&candidate| {
                !field.estimate(candidate).settled && is_hopeless(field, candidate)
            })
            .collect();
        field.set_aside(&hopeless);
        for candidate in field.contenders() {
            let (estimate, used) = (field.estimate(candidate), field.used(candidate));
            self.qualified[candidate] |= used >= self.shortest
                && (estimate.trusted() || (estimate.settled && used >= longest));
        }
        if field.outcome().is_some() {
            return;
        }
        if field.contenders().any(|candidate| !self.qualified[candidate]) {
            return self.require(field, |field, candidate| {
                field.used(candidate) as f64
                    * if self.qualified[candidate] { 1.0 } else { CATCH_UP }
            });
        }

        // A slow swing can hide from a short run, whose mean would then stand unchallenged.
        let least = field.contenders().map(|candidate| field.used(candidate)).max().unwrap_or(0)
            / WIDEST_LENGTH_RATIO;
        if field.question.output == Output::SteadyState
            && field.contenders().any(|candidate| field.used(candidate) < least)
        {
            return self.require(field, |field, candidate| field.used(candidate).max(least) as f64);
        }

        let readings = match &self.paired {
            Some(paired) => paired.readings(field),
            None => readings(field),
        };
        let precision = readings
            .iter()
            .map(|reading| reading.count / reading.variance)
            .fold(f64::INFINITY, f64::min);
        if precision.is_infinite() {
            if field.contenders().all(|candidate| field.used(candidate) >= PATIENCE) {
                return field.finish(StopReason::NoVariation);
            }
            return self.require(field, |field, candidate| {
                (2 * field.used(candidate)).min(PATIENCE) as f64
            });
        }
        let zone =
            field.question.indifference_zone.expect("this procedure is chosen for having one");
        odds::screen(field, &readings, zone * precision, &mut self.room);
        if field.close_if_decided() {
            return field.finish_with_guarantee(GuaranteeBasis::Measured);
        }

        // Those who left may have been the least precise.
        let staying = || {
            readings.iter().filter(|reading| {
                field.state(reading.candidate) == crate::procedure::CandidateState::Contending
            })
        };
        let wanted = GROWTH
            * staying()
                .map(|reading| reading.count / reading.variance)
                .fold(f64::INFINITY, f64::min);
        let growth = |reading: &Reading| {
            (wanted * reading.variance / reading.count).max(if reading.settled {
                1.0
            } else {
                CATCH_UP
            })
        };
        self.require(field, |field, candidate| {
            let reading =
                &readings[readings.partition_point(|reading| reading.candidate < candidate)];
            field.used(candidate) as f64 * growth(reading)
        });
    }

    /// With common random numbers all contenders keep in step.
    fn require(&self, field: &mut Field, need: impl Fn(&Field, usize) -> f64) {
        let whole =
            |field: &Field, candidate| (need(field, candidate) * (1.0 - 1e-9)).ceil() as u64;
        let common = self
            .paired
            .as_ref()
            .and_then(|_| field.contenders().map(|candidate| whole(field, candidate)).max());
        field.require(|field, candidate| common.unwrap_or_else(|| whole(field, candidate)));
        field.share_by_need();
    }
}

/// The index from which a candidate's observations are compared.
fn comparison_start(field: &Field, candidate: usize) -> u64 {
    let least =
        if field.question.warmup.searches() { field.used(candidate) / ALWAYS_DROPPED } else { 0 };
    field.estimate(candidate).truncation_point.max(least)
}

/// Skewed output shows too low a variance just when its mean is off, so a low estimate is doubted.
fn readings(field: &mut Field) -> Vec<Reading> {
    let estimates: Vec<Estimate> =
        field.contenders().map(|candidate| field.estimate(candidate)).collect();
    let spreads: Vec<Option<(f64, f64)>> =
        estimates.iter().map(Estimate::variance_and_freedom).collect();
    if spreads.iter().flatten().any(|spread| spread.0 == 0.0) {
        field.warn(CONSTANT_WARNING);
    }
    let varied = spreads.iter().flatten().any(|spread| spread.0 > 0.0);
    // Those who have left count too, since the ones who stay may be the luckily quiet.
    let all: Vec<Estimate> = (0..field.question.candidates)
        .map(|candidate| field.estimate(candidate))
        .filter(|estimate| estimate.settled)
        .collect();
    let shared = all.iter().map(|estimate| estimate.truncation_point).max().unwrap_or(0);
    let (sum, count) = all.iter().fold((0.0, 0.0), |(sum, count), estimate| {
        (
            sum + estimate.variance().unwrap_or(0.0) * estimate.kept as f64,
            count + estimate.kept as f64,
        )
    });
    let average = if varied { sum / f64::max(count, 1.0) } else { 0.0 };
    let skew = field
        .contenders()
        .map(|candidate| field.tracker(candidate).skewness_of_mean())
        .sum::<f64>()
        / estimates.len() as f64;

    let reading = |((candidate, estimate), shrunk): ((usize, &Estimate), Option<f64>)| {
        let start =
            comparison_start(field, candidate).max(shared.min(field.used(candidate) / SHARED_CUT));
        let kept = field.tracker(candidate).moments_from(start);
        let variance = match estimate.spread.zip(shrunk).filter(|(spread, _)| spread.variance > 0.0)
        {
            None => average,
            Some((spread, shrunk)) => {
                let worth = kept.count() as f64 * kept.variance().unwrap_or(0.0) / spread.variance;
                let doubted = (NEAR_AVERAGE * average)
                    .min(spread.variance * (1.0 + DOUBT.0 / worth.sqrt()).min(DOUBT.1));
                doubted.max(shrunk) * spread.margin
            }
        };
        let cost = field.question.objective.sign() * kept.centre();
        let drift = if field.question.warmup.searches() && variance > 0.0 {
            let late = field.tracker(candidate).moments_from(start.midpoint(field.used(candidate)));
            // A warm-up inflates the candidate's own variance.
            let error = (variance.min(average) / kept.count() as f64).sqrt();
            (field.question.objective.sign() * late.centre() - cost) / error
        } else {
            0.0
        };
        Reading {
            candidate,
            drift,
            cost,
            count: kept.count() as f64,
            variance: variance * (1.0 + SKEW_ALLOWANCE * skew * skew),
            settled: estimate.settled,
        }
    };
    field.contenders().zip(&estimates).zip(shrink(&spreads)).map(reading).collect()
}

impl Strategy for Guarantee {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        self.take(field, candidate);
        while field.round_is_complete() {
            self.end_round(field);
            for candidate in field.contenders().collect::<Vec<_>>() {
                self.take(field, candidate);
            }
        }
    }
}
