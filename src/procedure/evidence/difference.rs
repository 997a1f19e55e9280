//! The interval that a report gives for the difference of two candidates.
//!
//! The bound that stops a study must hold at every look, and is far too wide to print. This is Student's
//! interval for one look, paired or Welch's, extended toward the long tail and for events not yet seen.

use super::quantiles::Quantiles;
use super::uncertainty::Uncertainty;
use super::{Evidence, RunSummary, paired};
use crate::procedure::Output;
use crate::stats::distribution::student_quantile;
use crate::stats::{Interval, interval};
use crate::tuning::PAIRED_RUN_SKEWNESS;
use serde::{Deserialize, Serialize};

/// One candidate's mean less another's, in the unit of the observations.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Difference {
    /// The estimate. With common random numbers it rests on the observations that both have.
    pub estimate: f64,
    /// Its interval at the spec's confidence, once both have settled and some output has varied.
    pub interval: Option<Interval>,
}

/// One candidate's loss less another's, and how it may be off.
pub(super) struct Contrast<'a> {
    estimate: f64,
    variance: f64,
    freedom: f64,
    skewness: f64,
    /// For a truth below the estimate, and for one above.
    jumps: [f64; 2],
    /// The same two, as the second against the first and the first against the second.
    quantiles: Option<[Quantiles<'a>; 2]>,
}

impl<'a> Contrast<'a> {
    /// Takes the plain summary of each. `None` if they give no interval.
    pub(super) fn new(
        evidence: &Evidence<'a>,
        pair: [usize; 2],
        own: [&RunSummary; 2],
    ) -> Option<Self> {
        if evidence.is_fixed {
            return None;
        }
        let (field, [first, second]) = (evidence.field, pair);
        let criterion = evidence.criterion;
        let differences = paired::differences(field, criterion, pair, own, evidence.zone);
        // Of the differences, a jump rests only on what is the same in both directions.
        let jump = |pair| Some(evidence.compare_given(pair, |_| differences)?.uncertainty.jump);
        let jumps = [jump([second, first])?, jump(pair)?];
        let quantiles = |pair| Quantiles::new(field, criterion, pair);
        let quantiles = quantiles([second, first]).zip(quantiles(pair)).map(Into::into);
        let skewness_of = |own: &RunSummary| own.skewness_of_mean(own.shape.skewness);
        let uncertainties = own.map(|own| Uncertainty {
            variance: own.squared_error(),
            freedom: own.freedom,
            jump: 0.0,
            bias: 0.0,
        });
        let Uncertainty { variance, freedom, .. } = uncertainties[0].plus(uncertainties[1]);
        let third =
            |own: &RunSummary| skewness_of(own) * (own.squared_error() / variance).powf(1.5);
        let skewness = if variance > 0.0 { third(own[0]) - third(own[1]) } else { 0.0 };
        let apart = Self {
            estimate: own[0].loss - own[1].loss,
            variance,
            freedom,
            skewness,
            jumps,
            quantiles,
        };
        let Some((differences, _)) = differences else {
            return Some(apart);
        };
        let (mut skewness, mut jumps) = (skewness_of(&differences), jumps);
        if field.question.output == Output::SteadyState {
            skewness = interval::likely_skewness(PAIRED_RUN_SKEWNESS * skewness);
        } else if !differences.is_sparse {
            // Jumps of the size seen are in the variance and the skewness.
            jumps = [0, 1]
                .map(|side| (jumps[side] - differences.tails[side] / differences.count).max(0.0));
        }
        Some(Self {
            estimate: differences.loss,
            variance: differences.squared_error(),
            freedom: differences.freedom,
            skewness,
            jumps,
            ..apart
        })
    }

    /// The least that it can be, for `side` −1, or the most for 1. `tail` is the chance of being wrong.
    pub(super) fn end(&self, side: f64, tail: f64) -> f64 {
        self.end_given(side, tail, self.skewness)
    }

    /// The same for a claim that stands alone, which the slack of other intervals does not help.
    pub(super) fn lone_end(&self, side: f64, tail: f64) -> f64 {
        self.end_given(side, tail, interval::likely_skewness(self.skewness))
    }

    fn end_given(&self, side: f64, tail: f64, skewness: f64) -> f64 {
        let place = usize::from(side > 0.0);
        let student =
            student_quantile(1.0 - tail, if self.variance > 0.0 { self.freedom } else { 1e9 });
        let deviations = interval::reaches(student, skewness)[place];
        if let Some(quantiles) = &self.quantiles {
            return side * quantiles[place].shortfall([student; 2]);
        }
        self.estimate
            + side
                * interval::with_events(deviations, self.variance.sqrt(), self.jumps[place], tail)
    }
}
