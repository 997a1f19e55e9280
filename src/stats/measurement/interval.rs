//! The interval that a report gives for one measure of one candidate.

use super::Measurement;
use crate::revision::Revision;
use crate::stats::distribution::student_quantile;
use crate::stats::{Estimate, Interval, interval};

impl Measurement {
    /// The interval for an `estimate` of it. There is none for output that never varied.
    pub(crate) fn interval(&self, estimate: &Estimate, confidence: f64) -> Option<Interval> {
        let usual = estimate.interval(confidence)?;
        if self.tracker.revision == Revision::First {
            return Some(usual);
        }
        let (mean, error) = (estimate.mean?, estimate.std_error()?);
        let [least, most] = self.extremes().filter(|[least, most]| least < most)?;
        let student = student_quantile(0.5 + confidence / 2.0, estimate.spread?.freedom);
        if let Some(ranks) = self.ranks() {
            return Some(ranks.interval(confidence, student * estimate.spread?.margin));
        }
        if !self.tracker.is_independent() {
            return Some(usual);
        }
        if self.is_two_valued() && self.estimand().is_plain_mean() {
            let ends = wilson((mean - least) / (most - least), estimate.kept as f64, student);
            let [lower, upper] = ends.map(|share| least + share * (most - least));
            return Some(Interval { lower, upper });
        }
        let [below, above] = interval::reaches(student, self.skewness_of_estimate());
        Some(Interval { lower: mean - below * error, upper: mean + above * error })
    }

    /// For independent values.
    pub(crate) fn skewness_of_estimate(&self) -> f64 {
        let shape = self.shape(1.0);
        shape.skewness / shape.batches.max(1.0).sqrt()
    }
}

/// Wilson's (1927) interval for a share of `count` values, with this many standard errors.
fn wilson(share: f64, count: f64, deviations: f64) -> [f64; 2] {
    let pull = deviations * deviations / count;
    let half = (pull * (share * (1.0 - share) + pull / 4.0)).sqrt();
    [-half, half].map(|half| (share + pull / 2.0 + half) / (1.0 + pull))
}
