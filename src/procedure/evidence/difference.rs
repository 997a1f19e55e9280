//! The difference of two candidates' means, with an interval, for a report.

use super::{Comparison, Evidence};
use crate::procedure::Output;
use crate::stats::Interval;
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

impl Evidence<'_> {
    /// A candidate's mean less that of `reference`, once both have settled. `bound` gives each end.
    pub(super) fn difference(
        &self,
        candidate: usize,
        reference: usize,
        bound: fn(&Self, &Comparison) -> f64,
    ) -> Option<Difference> {
        let field = self.field;
        let mean = |candidate| {
            Some(field.samples.estimate(candidate)).filter(|estimate| estimate.settled)?.mean
        };
        let estimate = mean(candidate)? - mean(reference)?;
        if candidate == reference {
            return Some(Difference {
                estimate,
                interval: Some(Interval { lower: 0.0, upper: 0.0 }),
            });
        }
        let Some((mut forth, mut back)) =
            self.compare(reference, candidate).zip(self.compare(candidate, reference))
        else {
            return Some(Difference { estimate, interval: None });
        };
        let is_floor = |own| self.reading(own).is_some_and(|reading| reading.is_floor);
        if self.is_fixed || is_floor(candidate) || is_floor(reference) {
            return Some(Difference { estimate, interval: None });
        }
        // What holds a short steady-state run back would put the far end, on which no guarantee rests,
        // thousands of standard errors away. So its error is widened at most fivefold.
        if field.question.output == Output::SteadyState {
            let plain =
                self.reading(reference)?.squared_error() + self.reading(candidate)?.squared_error();
            let far = if forth.lead < 0.0 { &mut forth } else { &mut back };
            far.doubt.variance = far.doubt.variance.min(25.0 * plain);
            far.doubt.freedom = far.doubt.freedom.max(10.0);
        }
        let sign = field.question.objective.sign();
        let ends = [-sign * bound(self, &forth), sign * bound(self, &back)];
        let interval = Interval { lower: ends[0].min(ends[1]), upper: ends[0].max(ends[1]) };
        Some(Difference { estimate: sign * forth.lead + 0.0, interval: Some(interval) })
    }
}
