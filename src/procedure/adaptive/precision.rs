//! The default procedure for a precision: lengthen each run until all its intervals are narrow enough.

use super::guarantee::STEP_WARNING;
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
enum Standing {
    Precise,
    Constant,
    NearZero,
    OnStep,
    Unsettled,
    /// Its run should grow by this factor.
    Short(f64),
}

impl Standing {
    fn worse(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Estimation {
    precision: Precision,
    pub shortest: u64,
    /// Of the candidates that are done.
    worst: Standing,
}

impl Estimation {
    /// A field that was taken over may have candidates that are done.
    pub(super) fn new(precision: Precision, shortest: u64, field: &Field) -> Self {
        let standing = |decision: &Decision| {
            let mut measures = 0..field.question.layout.sources.len();
            let is_constant =
                |measure| field.samples.measurement(decision.candidate, measure).range() == 0.0;
            match decision.reason {
                DecisionReason::Unsettled => Standing::Unsettled,
                DecisionReason::Imprecise if measures.any(is_constant) => Standing::Constant,
                DecisionReason::Imprecise => Standing::NearZero,
                _ => Standing::Precise,
            }
        };
        let worst =
            field.verdict.decisions().iter().map(standing).fold(Standing::Precise, Standing::worse);
        Self { precision, shortest, worst }
    }

    fn end_round(&mut self, field: &mut Field) {
        let mut needs = Needs::new(field, &[]);
        for candidate in field.verdict.contenders().collect::<Vec<_>>() {
            let standings = (0..field.question.layout.sources.len())
                .map(|measure| self.standing(field, candidate, measure));
            let standing = standings.fold(Standing::Precise, Standing::worse);
            let reason = match standing {
                Standing::Short(factor) => {
                    needs.grow(field, candidate, factor);
                    continue;
                }
                Standing::Precise => DecisionReason::Precise,
                Standing::Constant | Standing::NearZero | Standing::OnStep => {
                    DecisionReason::Imprecise
                }
                Standing::Unsettled => DecisionReason::Unsettled,
            };
            self.worst = self.worst.worse(standing);
            field.decide(candidate, CandidateState::Estimated, reason);
        }
        match self.worst {
            _ if !needs.is_empty() => needs.require(field),
            Standing::Constant => field.finish(StopReason::NoVariation),
            Standing::NearZero => field.finish(StopReason::NearZero),
            Standing::OnStep => {
                field.verdict.warn(STEP_WARNING);
                field.finish(StopReason::Tie);
            }
            Standing::Unsettled => field.finish(StopReason::Unsettled),
            Standing::Precise | Standing::Short(_) => field.finish(StopReason::PrecisionMet),
        }
    }

    fn standing(&self, field: &Field, candidate: usize, measure: usize) -> Standing {
        let reading = Reading::of_measure(field, candidate, measure, 1.0);
        if let Some(reading) = reading.filter(|reading| reading.variance == 0.0) {
            return self.standing_of_constant(field, candidate, &reading);
        }
        let (measurement, estimate) = (
            field.samples.measurement(candidate, measure),
            field.samples.estimate_of(candidate, measure),
        );
        let Some((reading, interval)) =
            reading.zip(measurement.interval(&estimate, field.question.confidence))
        else {
            let is_lost = reading.is_none() && is_hopeless(field, candidate, measure);
            let has_waited =
                field.samples.used(candidate) >= 100 * field.question.warmup.longest_wait();
            return if is_lost || has_waited {
                Standing::Unsettled
            } else {
                Standing::Short(MOST_GROWTH)
            };
        };
        let short = self.precision.overshoot(reading.cost, interval).powi(2);
        let is_near_zero = self.precision.absolute.is_none()
            && field.question.budget.is_none()
            && (interval.lower..=interval.upper).contains(&0.0)
            && reading.count * (1.0 - reading.correlated) >= ZERO_MEAN_PATIENCE;
        if short <= 1.0 {
            Standing::Precise
        } else if measurement
            .ranks()
            .is_some_and(|ranks| ranks.is_exhausted() && ranks.is_on_step())
        {
            Standing::OnStep
        } else if is_near_zero {
            Standing::NearZero
        } else {
            Standing::Short(short.powf(0.25).clamp(LEAST_GROWTH, MOST_GROWTH))
        }
    }

    /// A constant beside measures that vary is taken to be fixed by the design, unless it may be a 0/1
    /// event that has not come yet. After n zeros, such an event's chance is below about 3/n.
    fn standing_of_constant(&self, field: &Field, candidate: usize, reading: &Reading) -> Standing {
        let varies = |measure| field.samples.estimate_of(candidate, measure).variance() > Some(0.0);
        let (needed, then) = match ([0.0, 1.0].contains(&reading.cost), self.precision.absolute) {
            (true, Some(absolute)) => (
                reading.burst.max(1.0)
                    * (-(1.0 - field.question.confidence).ln() / absolute).max(UNSEEN_EVENTS),
                Standing::Precise,
            ),
            (false, _) if (0..field.question.layout.sources.len()).any(varies) => {
                (0.0, Standing::Precise)
            }
            _ => (patience(field, Some(reading.cost)) as f64, Standing::Constant),
        };
        if reading.count >= needed { then } else { Standing::Short(MOST_GROWTH) }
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
