//! What a study is after. The default procedure is written against this, and `study/goal` lists the goals.

use super::{Field, Objective, Question, Rounds};
use crate::stats::Invalid;
use crate::stats::checks::could_hide_events;
use serde::{Deserialize, Serialize};
use std::fmt::Debug;
use std::panic::RefUnwindSafe;

pub(crate) trait Goal: Debug + Send + Sync + RefUnwindSafe {
    /// The measures by which it ranks the candidates. With none, it only estimates.
    fn criteria(&self) -> &[Criterion] {
        &[]
    }

    /// How many candidates it selects, if that is a fixed number.
    fn places(&self) -> usize {
        0
    }

    /// The candidates that it would select now, best first.
    fn leaders(&self, _: &Field) -> Vec<usize> {
        Vec::new()
    }

    /// The others that are not shown to be worse, if the leaders have no order to judge that by.
    fn close_rivals(&self, _: &Field, _leaders: &[usize]) -> Option<Vec<usize>> {
        None
    }

    /// The observations of each candidate, if no data changes that. It then compares them in every measure.
    fn fixed_count(&self) -> Option<u64> {
        None
    }

    /// The key of the spec that asks for it, unless the published procedures can serve it too.
    fn own_key(&self) -> Option<&'static str>;

    /// Whether it decides when to stop. If not, the default procedure just spends the budget.
    fn works_in_rounds(&self) -> bool {
        true
    }

    /// The default number of observations before anything is decided.
    fn first_stage(&self, question: &Question) -> u64;

    /// Decides what a complete round allows, and then requires the next or ends the study.
    fn end_round(&self, field: &mut Field, rounds: &mut Rounds);

    /// Whether it can go on without a candidate that was just dropped.
    fn carry_on(&self, _: &mut Field, _: &mut Rounds) -> bool {
        true
    }
}

/// A measure that ranks the candidates. Its estimate, signed so that less is better, is a candidate's loss.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Criterion {
    pub measure: usize,
    pub direction: Objective,
    /// The indifference zone, in the measure's unit or else as a share of the best mean.
    pub zone: Option<f64>,
    pub relative_zone: Option<f64>,
}

impl Criterion {
    pub(crate) fn sign(self) -> f64 {
        self.direction.sign()
    }

    pub(crate) fn has_zone(self) -> bool {
        self.zone.or(self.relative_zone).is_some()
    }

    pub(crate) fn check_zone(self) -> Result<(), Invalid> {
        let (key, problem) = match (self.zone, self.relative_zone) {
            (Some(_), Some(_)) => (
                "relative_indifference_zone",
                "is set beside indifference_zone; keep only one".to_owned(),
            ),
            (_, Some(share)) if !(1e-12..1.0).contains(&share) => (
                "relative_indifference_zone",
                format!(
                    "is {share:?}; use a share of the best mean from 1e-12 to below 1, such as 0.02 for 2%"
                ),
            ),
            (Some(zone), _) if !(1e-60..=1e60).contains(&zone) => (
                "indifference_zone",
                format!(
                    "is {zone:?}; use the smallest difference that matters, above 0 (from 1e-60 to 1e60), such as 0.1"
                ),
            ),
            _ => return Ok(()),
        };
        Err(Invalid::new(key, problem))
    }

    /// The zone, if the best mean has this size.
    pub(crate) fn zone_for(self, size: impl FnOnce() -> Option<f64>) -> Option<f64> {
        self.zone.or_else(|| Some(self.relative_zone? * size()?))
    }

    pub(crate) fn loss(self, field: &Field, candidate: usize) -> Option<f64> {
        Some(self.sign() * field.samples.estimate_of(candidate, self.measure).mean?)
    }

    /// The same if it has never varied, without the rounding error that makes 0.1 + 0.2 more than 0.3.
    pub(crate) fn fixed_loss(self, field: &Field, candidate: usize) -> Option<f64> {
        let [least, most] = field.samples.measurement(candidate, self.measure).extremes()?;
        let size = least.abs().max(most.abs()).max(1e-200);
        (most - least <= 1e-13 * size).then(|| {
            let scale = 10f64.powi(12 - size.log10().ceil() as i32);
            self.sign() * (least * scale).round() / scale + 0.0
        })
    }

    /// Whether it has no zone, and is taken to be fixed by each design.
    pub(crate) fn is_exact(self, field: &Field) -> bool {
        let tried = field.verdict.entrants().filter(|&own| field.samples.used(own) > 0);
        let losses: Option<Vec<f64>> = tried.map(|own| self.fixed_loss(field, own)).collect();
        !self.has_zone() && losses.is_some_and(|own| !could_hide_events(own.into_iter()))
    }
}

/// One side of a constraint.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Limit {
    pub measure: usize,
    /// 1 for at most, and −1 for at least.
    pub sign: f64,
    pub bound: f64,
    pub tolerance: f64,
}

impl Limit {
    /// By how much a value breaks it. At or below 0, it is met.
    pub(crate) fn excess(&self, value: f64) -> f64 {
        self.sign * (value - self.bound)
    }
}
