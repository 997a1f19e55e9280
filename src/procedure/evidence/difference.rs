//! The interval that a report gives for the difference of two candidates.
//!
//! The bound that stops a study must hold at every look, and is far too wide to print. This is Student's
//! interval for one look, paired or Welch's, extended toward the long tail and for events not yet seen.

use super::doubt::Doubt;
use super::quantiles::Quantiles;
use super::{Evidence, Reading, paired};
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

/// One candidate's cost less another's, and how it may be off.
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
    /// Takes the plain reading of each. `None` if they give no interval.
    pub(super) fn new(
        evidence: &Evidence<'a>,
        pair: [usize; 2],
        own: [&Reading; 2],
    ) -> Option<Self> {
        if evidence.is_fixed {
            return None;
        }
        let (field, [first, second]) = (evidence.field, pair);
        let jumps = [evidence.compare(second, first)?, evidence.compare(first, second)?];
        let jumps = jumps.map(|comparison| comparison.doubt.jump);
        let quantiles =
            Quantiles::new(field, [second, first]).zip(Quantiles::new(field, pair)).map(Into::into);
        let skewness_of = |own: &Reading| own.skewness_of_mean(own.shape.skewness);
        let doubts = own.map(|own| Doubt {
            variance: own.squared_error(),
            freedom: own.freedom,
            jump: 0.0,
            bias: 0.0,
        });
        let Doubt { variance, freedom, .. } = doubts[0].plus(doubts[1]);
        let third = |own: &Reading| skewness_of(own) * (own.squared_error() / variance).powf(1.5);
        let skewness = if variance > 0.0 { third(own[0]) - third(own[1]) } else { 0.0 };
        let apart = Self {
            estimate: own[0].cost - own[1].cost,
            variance,
            freedom,
            skewness,
            jumps,
            quantiles,
        };
        let Some((differences, _)) = paired::differences(field, pair, own, None) else {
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
            estimate: differences.cost,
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
