//! The interval that a report gives for one measure of one candidate.

use super::Measurement;
use crate::revision::Revision;
use crate::stats::distribution::student_quantile;
use crate::stats::{Bounds, Estimate, Interval, interval};

impl Measurement {
    /// Whether all its values so far are 0 or 1.
    pub(crate) fn is_flag(&self) -> bool {
        self.extremes().is_some_and(|[least, most]| {
            [least, most].iter().all(|&end| end == 0.0 || end == 1.0)
                && (least == most || self.is_two_valued())
        })
    }

    /// The interval for an `estimate` of it. There is none for output that never varied. With `bounds`, it allows for
    /// values at those that have not come yet.
    pub(crate) fn interval(
        &self,
        estimate: &Estimate,
        confidence: f64,
        bounds: Option<Bounds>,
    ) -> Option<Interval> {
        let usual = estimate.interval(confidence)?;
        if self.tracker.revision == Revision::First {
            return Some(usual);
        }
        let (mean, error) = (estimate.mean?, estimate.std_error()?);
        let [least, most] = self.extremes().filter(|[least, most]| least < most)?;
        if !self.tracker.is_independent() && self.ranks().is_none() {
            return Some(usual);
        }
        let student = student_quantile(0.5 + confidence / 2.0, estimate.spread?.freedom);
        if let Some(ranks) = self.ranks() {
            return Some(ranks.interval(confidence, student * estimate.spread?.margin));
        }
        let spans = |bounds: Bounds| [bounds.min, bounds.max] == [least, most];
        if self.is_two_valued() && self.estimand().is_plain_mean() && bounds.is_none_or(spans) {
            let ends = wilson((mean - least) / (most - least), estimate.kept as f64, student);
            let [lower, upper] = ends.map(|share| least + share * (most - least));
            return Some(Interval { lower, upper });
        }
        let shown = interval::around(mean, error, student, &self.shape(1.0));
        let Some(bounds) = bounds.filter(|bounds| bounds.contain(least) && bounds.contain(most))
        else {
            return Some(shown);
        };
        let end = |shown: f64, bound: f64| {
            let jump = (bound - mean).abs() / estimate.kept as f64;
            let reach = interval::with_events(
                (shown - mean).abs() / error,
                error,
                jump,
                0.5 - confidence / 2.0,
            );
            (mean + reach.copysign(bound - mean)).clamp(bounds.min, bounds.max)
        };
        Some(Interval { lower: end(shown.lower, bounds.min), upper: end(shown.upper, bounds.max) })
    }
}

/// Wilson's (1927) interval for a share of `count` values, with this many standard errors.
fn wilson(share: f64, count: f64, deviations: f64) -> [f64; 2] {
    let pull = deviations * deviations / count;
    let half = (pull * (share * (1.0 - share) + pull / 4.0)).sqrt();
    [-half, half].map(|half| (share + pull / 2.0 + half) / (1.0 + pull))
}
