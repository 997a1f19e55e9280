//! The default procedure for a precision: lengthen each run until all its intervals are narrow enough.

use super::guarantee::{STEP_WARNING, end_in_tie};
use super::needs::Needs;
use crate::procedure::evidence::Reading;
use crate::procedure::first_stage::{is_hopeless, patience};
use crate::procedure::{
    CandidateState, Decision, DecisionReason, Field, Precision, StopReason, Strategy,
};
use crate::tuning::{MOST_GROWTH, UNSEEN_EVENTS, ZERO_MEAN_PATIENCE};
use serde::{Deserialize, Serialize};

/// A run grows by at least this factor.
const LEAST_GROWTH: f64 = 1.02;

/// Where one measure of one candidate stands, from done to furthest from done.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
enum Status {
    Precise,
    Constant,
    NearZero,
    OnStep,
    Unsettled,
    /// Its run should grow by this factor.
    Short(f64),
}

impl Status {
    fn worse(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Estimation {
    precision: Precision,
    pub shortest: u64,
    /// Of the candidates that are done.
    worst: Status,
}

impl Estimation {
    /// A field that was taken over may have candidates that are done.
    pub(super) fn new(precision: Precision, shortest: u64, field: &Field) -> Self {
        let status = |decision: &Decision| {
            let mut measures = 0..field.question.layout.sources.len();
            let is_constant =
                |measure| field.samples.measurement(decision.candidate, measure).range() == 0.0;
            match decision.reason {
                DecisionReason::Unsettled => Status::Unsettled,
                DecisionReason::Imprecise if measures.any(is_constant) => Status::Constant,
                DecisionReason::Imprecise => Status::NearZero,
                _ => Status::Precise,
            }
        };
        let worst =
            field.verdict.decisions().iter().map(status).fold(Status::Precise, Status::worse);
        Self { precision, shortest, worst }
    }

    fn end_round(&mut self, field: &mut Field) {
        let mut needs = Needs::new(field, &[]);
        for candidate in field.verdict.contenders().collect::<Vec<_>>() {
            let status = self.precision.status(field, candidate);
            let reason = match status {
                Status::Short(factor) => {
                    needs.grow(field, candidate, factor);
                    continue;
                }
                Status::Precise => DecisionReason::Precise,
                Status::Constant | Status::NearZero | Status::OnStep => DecisionReason::Imprecise,
                Status::Unsettled => DecisionReason::Unsettled,
            };
            self.worst = self.worst.worse(status);
            field.decide(candidate, CandidateState::Estimated, reason);
        }
        match self.worst {
            _ if !needs.is_empty() => needs.require(field),
            Status::Constant => field.finish(StopReason::NoVariation),
            Status::NearZero => field.finish(StopReason::NearZero),
            Status::OnStep => end_in_tie(field, STEP_WARNING),
            Status::Unsettled => field.finish(StopReason::Unsettled),
            Status::Precise | Status::Short(_) => field.finish(StopReason::PrecisionMet),
        }
    }
}

impl Precision {
    /// The factor by which a candidate's run should grow, unless its intervals are as narrow as they will get.
    pub(super) fn growth(self, field: &Field, candidate: usize) -> Option<f64> {
        if let Status::Short(factor) = self.status(field, candidate) { Some(factor) } else { None }
    }

    fn status(self, field: &Field, candidate: usize) -> Status {
        let measures = 0..field.question.layout.sources.len();
        measures
            .map(|measure| self.status_of(field, candidate, measure))
            .fold(Status::Precise, Status::worse)
    }

    fn status_of(self, field: &Field, candidate: usize, measure: usize) -> Status {
        let reading = Reading::of_measure(field, candidate, measure, 1.0);
        if let Some(reading) = reading.filter(|reading| reading.variance == 0.0) {
            return self.status_of_constant(field, candidate, &reading);
        }
        let (measurement, estimate) = (
            field.samples.measurement(candidate, measure),
            field.samples.estimate_of(candidate, measure),
        );
        let Some((reading, interval)) = reading.zip(measurement.interval(
            &estimate,
            field.question.confidence,
            field.question.layout.sources[measure].bounds,
        )) else {
            let is_lost = reading.is_none() && is_hopeless(field, candidate, measure);
            let has_waited =
                field.samples.used(candidate) >= 100 * field.question.warmup.longest_wait();
            return if is_lost || has_waited {
                Status::Unsettled
            } else {
                Status::Short(MOST_GROWTH)
            };
        };
        // An interval from counts is often narrow by luck, and one from the standard error less so.
        let is_smooth = measurement.ranks().is_some_and(|ranks| !ranks.is_on_step());
        let steadier = estimate.interval(field.question.confidence).filter(|_| is_smooth);
        let overshoot = |interval| self.overshoot(reading.cost, interval);
        let short = overshoot(interval).max(steadier.map_or(0.0, overshoot)).powi(2);
        let is_near_zero = self.absolute.is_none()
            && field.question.budget.is_none()
            && (interval.lower..=interval.upper).contains(&0.0)
            && reading.count * (1.0 - reading.correlated) >= ZERO_MEAN_PATIENCE;
        if short <= 1.0 {
            Status::Precise
        } else if measurement
            .ranks()
            .is_some_and(|ranks| ranks.is_exhausted() && ranks.is_on_step())
        {
            Status::OnStep
        } else if is_near_zero {
            Status::NearZero
        } else {
            Status::Short(short.powf(0.25).clamp(LEAST_GROWTH, MOST_GROWTH))
        }
    }

    /// A constant beside measures that vary is taken to be fixed by the design, unless it may be a 0/1
    /// event that has not come yet. After n zeros, such an event's chance is below about 3/n.
    fn status_of_constant(self, field: &Field, candidate: usize, reading: &Reading) -> Status {
        let varies = |measure| field.samples.estimate_of(candidate, measure).variance() > Some(0.0);
        let (needed, then) = match ([0.0, 1.0].contains(&reading.cost), self.absolute) {
            (true, Some(absolute)) => (
                reading.burst.max(1.0)
                    * (-(1.0 - field.question.confidence).ln() / absolute).max(UNSEEN_EVENTS),
                Status::Precise,
            ),
            (false, _) if (0..field.question.layout.sources.len()).any(varies) => {
                (0.0, Status::Precise)
            }
            _ => (patience(field, Some(reading.cost)) as f64, Status::Constant),
        };
        if reading.count >= needed { then } else { Status::Short(MOST_GROWTH) }
    }
}

impl Strategy for Estimation {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        field.consume(candidate, field.due(candidate));
        while field.round_is_complete() {
            self.end_round(field);
            field.consume_round();
        }
    }
}
