//! How far each candidate has come toward a verdict on one limit.

use super::comparison::borrow_variances;
use super::uncertainty::Uncertainty;
use super::{RunSummary, boundary, proof};
use crate::procedure::{Field, Limit, Output};
use crate::tuning::{FINAL_EVIDENCE, JUMP_IN_ZONES, UNSEEN_EVENTS};

/// The part of the way to a verdict. From 1 on it is shown.
#[derive(Clone, Copy, Debug)]
pub(super) struct Progress {
    pub usual: f64,
    /// On the evidence that a final verdict takes.
    pub plain: f64,
    /// Whether more observations are given up.
    pub is_stuck: bool,
}

impl Progress {
    pub(super) const NONE: Self = Self { usual: 0.0, plain: 0.0, is_stuck: false };
    pub(super) const DONE: Self =
        Self { usual: f64::INFINITY, plain: f64::INFINITY, is_stuck: false };

    pub(super) fn combined(self, other: Self, pick: fn(f64, f64) -> f64) -> Self {
        Self {
            usual: pick(self.usual, other.usual),
            plain: pick(self.plain, other.plain),
            is_stuck: self.is_stuck || other.is_stuck,
        }
    }
}

/// All candidates' summaries of one limit.
pub(super) struct Gauge<'a> {
    field: &'a Field,
    limit: &'a Limit,
    summaries: Vec<Option<RunSummary>>,
    is_proven: bool,
    /// For a run with few events: how far the values of those near the limit have strayed.
    lent: f64,
    /// Whether that rests on enough events, or on bounds, to be the most that they can.
    is_jump_known: bool,
    /// Whether no run has varied, and the designs differ, as they do in a price.
    seems_fixed: bool,
}

impl<'a> Gauge<'a> {
    pub(super) fn new(
        field: &'a Field,
        limit: &'a Limit,
        mut summaries: Vec<Option<RunSummary>>,
        is_proven: bool,
    ) -> Self {
        let (mut lent, mut is_jump_known) = (0.0, proof::bounds(field, limit.measure).is_some());
        for (candidate, summary) in summaries.iter().enumerate() {
            let Some(summary) = summary.filter(|summary| summary.variance > 0.0) else { continue };
            let measurement = field.samples.measurement(candidate, limit.measure);
            let is_flag = measurement.extremes() == Some([0.0, 1.0]);
            if is_flag || summary.is_near(limit.sign * limit.bound) {
                lent = f64::max(lent, measurement.range());
                is_jump_known |=
                    is_flag || summary.skewness_of_mean(summary.shape.skewness).abs() < 0.5;
            }
        }
        let mut losses = summaries.iter().flatten().map(|summary| summary.loss);
        let seems_fixed = summaries.iter().flatten().all(RunSummary::is_constant)
            && losses.next().is_some_and(|first| losses.any(|loss| loss != first));
        borrow_variances(field, &mut summaries);
        Self { field, limit, summaries, is_proven, lent, is_jump_known, seems_fixed }
    }

    /// Toward meeting the limit for `side` 1, and breaking it for −1. `None` unless the estimate is on that side.
    pub(super) fn progress(&self, candidate: usize, side: f64, level: f64) -> Option<Progress> {
        let (summary, limit) = (self.summaries[candidate]?, self.limit);
        if (summary.loss <= limit.sign * limit.bound) != (side > 0.0) {
            return None;
        }
        let toward = |margin: f64, level: f64| {
            let value = limit.bound + limit.sign * side * margin;
            self.toward(candidate, &summary, side, value, level).max(0.0)
        };
        let usual = toward(limit.tolerance, level);
        let ranks = self.field.samples.measurement(candidate, limit.measure).ranks();
        // A candidate leaves for good, and stops counting as in play, only if it is beyond the limit itself.
        let margin = if side > 0.0 { limit.tolerance } else { 0.0 };
        Some(Progress {
            usual,
            plain: if usual >= 1.0 { toward(margin, FINAL_EVIDENCE * level) } else { 0.0 },
            is_stuck: usual < 1.0
                && ranks.is_some_and(|ranks| ranks.is_exhausted() && ranks.is_on_step()),
        })
    }

    /// The distance from the estimate to `value`, over how far toward it the truth may be.
    fn toward(
        &self,
        candidate: usize,
        summary: &RunSummary,
        side: f64,
        value: f64,
        level: f64,
    ) -> f64 {
        let (field, limit) = (self.field, self.limit);
        // The side of `value` that the measure itself is to be on, and whether equal is not enough.
        let (below, strictly) = (limit.sign * side, side < 0.0);
        if self.is_proven
            && let Some(claim) = proof::of_limit(field, candidate, limit, (below, value, strictly))
        {
            let mean = claim.bets.values.centre();
            return (mean - claim.needed) / (mean - claim.bets.lower_bound(claim.zone, level));
        }
        let distance = side * (limit.sign * value - summary.loss);
        let uncertainty = summary.uncertainty(side, self.unseen_jump(summary, distance));
        // Output that is skewed toward `value` would vary more if its mean were there. For independent
        // events of one size that is the whole story, as in the score test of a proportion.
        let measurement = field.samples.measurement(candidate, limit.measure);
        let is_proportion = measurement.tracker.is_independent() && measurement.is_two_valued();
        let skewness = (side * summary.skewness_of_mean(summary.shape.skewness)).max(0.0);
        let more = skewness * summary.squared_error().sqrt() * distance.max(0.0);
        let uncertainty = match is_proportion {
            true => Uncertainty {
                variance: summary.squared_error() + more,
                freedom: summary.count,
                ..uncertainty
            },
            false => Uncertainty { variance: uncertainty.variance + more, ..uncertainty },
        };
        let zone = limit.tolerance / uncertainty.squared_error().sqrt();
        match measurement.ranks().filter(|_| !summary.is_floor) {
            Some(ranks) => {
                let share =
                    ranks.share_up_to(value - below * uncertainty.bias, strictly == (below > 0.0));
                let normal = boundary::normal_deviations(zone, level);
                let deviations = summary.deviations_of_share(field, side, normal);
                below * (share - ranks.level) / ranks.offset(below * deviations).abs()
            }
            None => distance / uncertainty.reach(zone, level),
        }
    }

    /// The size of an event that a run may not have met yet, whose estimate is `distance` from a wrong verdict.
    fn unseen_jump(&self, summary: &RunSummary, distance: f64) -> f64 {
        let could_be_flag = summary.is_constant() && [0.0, 1.0].contains(&summary.loss.abs());
        // Bursts make the events of a long run large already.
        let rate = if self.field.question.output == Output::SteadyState {
            JUMP_IN_ZONES
        } else {
            UNSEEN_EVENTS
        };
        match () {
            () if !summary.is_sparse => 0.0,
            () if self.is_jump_known => self.lent,
            () if self.seems_fixed && !could_be_flag => JUMP_IN_ZONES * self.limit.tolerance,
            () => self.lent.max(f64::from(could_be_flag)).max(rate * distance),
        }
    }
}
