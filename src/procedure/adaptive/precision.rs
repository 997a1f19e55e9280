//! How far a candidate's intervals are from a precision.

use crate::procedure::Field;
use crate::procedure::evidence::RunSummary;
use crate::procedure::first_stage::{is_hopeless, patience};
use crate::stats::{Interval, Invalid};
use crate::tuning::{MOST_GROWTH, UNSEEN_EVENTS, ZERO_MEAN_PATIENCE};
use serde::{Deserialize, Serialize};

/// A run grows by at least this factor.
const LEAST_GROWTH: f64 = 1.02;

/// Where one measure of one candidate stands, from done to furthest from done.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Status {
    Precise,
    Constant,
    NearZero,
    OnStep,
    Unsettled,
    /// Its run should grow by this factor.
    Short(f64),
}

impl Status {
    pub(crate) fn worse(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

/// Half the width that an interval may have. With both fields set, meeting either is enough.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Precision {
    /// As a share of the estimate's size, such as 0.05 for ±5%.
    pub relative: Option<f64>,
    /// In the unit of the observations.
    pub absolute: Option<f64>,
}

impl Precision {
    /// Within this share of the estimate's size.
    pub fn relative(share: f64) -> Self {
        Self { relative: Some(share), absolute: None }
    }

    /// Within this distance of the estimate.
    pub fn absolute(distance: f64) -> Self {
        Self { relative: None, absolute: Some(distance) }
    }

    pub(crate) fn check(self) -> Result<(), Invalid> {
        match (self.relative, self.absolute) {
            (None, None) => Err(Invalid::new(
                "precision",
                "is empty; set relative (such as 0.05 for ±5%), absolute, or both",
            )),
            (Some(share), _) if !(1e-6..1.0).contains(&share) => Err(Invalid::new(
                "precision.relative",
                format!("is {share:?}; use a share from 1e-6 to below 1, such as 0.05 for ±5%"),
            )),
            (_, Some(distance)) if !(1e-60..=1e60).contains(&distance) => Err(Invalid::new(
                "precision.absolute",
                format!(
                    "is {distance:?}; use a distance above 0 (from 1e-60 to 1e60), such as 0.1"
                ),
            )),
            _ => Ok(()),
        }
    }

    /// How many times further than it may an interval reaches from its estimate.
    pub(crate) fn overshoot(self, estimate: f64, interval: Interval) -> f64 {
        let allowed =
            (self.relative.unwrap_or(0.0) * estimate.abs()).max(self.absolute.unwrap_or(0.0));
        (interval.upper - estimate).max(estimate - interval.lower) / allowed.max(f64::MIN_POSITIVE)
    }

    pub(crate) fn status(self, field: &Field, candidate: usize) -> Status {
        let measures = 0..field.question.layout.sources.len();
        measures
            .map(|measure| self.status_of(field, candidate, measure))
            .fold(Status::Precise, Status::worse)
    }

    fn status_of(self, field: &Field, candidate: usize, measure: usize) -> Status {
        let summary = RunSummary::of_measure(field, candidate, measure, 1.0);
        if let Some(summary) = summary.filter(|summary| summary.variance == 0.0) {
            return self.status_of_constant(field, candidate, &summary);
        }
        let (measurement, estimate) = (
            field.samples.measurement(candidate, measure),
            field.samples.estimate_of(candidate, measure),
        );
        let Some((summary, interval)) = summary.zip(measurement.interval(
            &estimate,
            field.question.confidence,
            field.question.layout.sources[measure].bounds,
        )) else {
            let is_lost = summary.is_none() && is_hopeless(field, candidate, measure);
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
        let overshoot = |interval| self.overshoot(summary.loss, interval);
        let short = overshoot(interval).max(steadier.map_or(0.0, overshoot)).powi(2);
        let is_near_zero = self.absolute.is_none()
            && field.question.budget.is_none()
            && (interval.lower..=interval.upper).contains(&0.0)
            && summary.count * (1.0 - summary.correlated) >= ZERO_MEAN_PATIENCE;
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
    fn status_of_constant(self, field: &Field, candidate: usize, summary: &RunSummary) -> Status {
        let varies = |measure| field.samples.estimate_of(candidate, measure).variance() > Some(0.0);
        let (needed, then) = match ([0.0, 1.0].contains(&summary.loss), self.absolute) {
            (true, Some(absolute)) => (
                summary.burst.max(1.0)
                    * (-(1.0 - field.question.confidence).ln() / absolute).max(UNSEEN_EVENTS),
                Status::Precise,
            ),
            (false, _) if (0..field.question.layout.sources.len()).any(varies) => {
                (0.0, Status::Precise)
            }
            _ => (patience(field, Some(summary.loss)) as f64, Status::Constant),
        };
        if summary.count >= needed { then } else { Status::Short(MOST_GROWTH) }
    }
}
