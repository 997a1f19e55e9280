//! What counts say of a quantile, whatever the distribution.
//!
//! A quantile is at most some value exactly when the share of values up to that one reaches its level.
//! So an error in that share, which is binomial, is all that there is to allow for.

use super::quantile::Distribution;
use crate::stats::Interval;
use crate::stats::distribution::normal_quantile;
use crate::tuning::{REPEATED_LOOKS, STEP_PATIENCE};
use serde::{Deserialize, Serialize};
use statrs::distribution::{Binomial, DiscreteCDF};

/// The values are kept as far as this many standard errors of the share from the quantile.
const KEPT_DEVIATIONS: f64 = 12.0;
/// A step is looked for within so many.
const STEP_DEVIATIONS: f64 = 4.0;

/// The values around a quantile.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ranks {
    distribution: Distribution,
    pub level: f64,
    /// How many independent observations of equal weight the run is worth.
    pub worth: f64,
    /// Whether it is that many, and all of them are here.
    is_exact: bool,
}

impl Ranks {
    pub(super) fn new(distribution: Distribution, level: f64, worth: f64, is_exact: bool) -> Self {
        let reach = KEPT_DEVIATIONS * (level * (1.0 - level) / worth).sqrt();
        Self {
            distribution: distribution.between(level - reach, level + reach),
            level,
            worth,
            is_exact,
        }
    }

    /// Of independent values, which it reorders.
    pub(crate) fn of(values: &mut [f64], level: f64) -> Self {
        let count = values.len() as f64;
        let reach = KEPT_DEVIATIONS * (level * (1.0 - level) / count).sqrt();
        let distribution = Distribution::of_values(values, level - reach, level + reach);
        Self { distribution, level, worth: count, is_exact: true }
    }

    /// The standard error of the share up to the true quantile.
    pub(crate) fn share_error(&self) -> f64 {
        (self.level * (1.0 - self.level) / self.worth).sqrt()
    }

    /// The quantile at a level that is higher by `offset`.
    pub(crate) fn at(&self, offset: f64) -> f64 {
        self.distribution.quantile(self.level + offset)
    }

    /// The furthest that the quantile may lie, so many standard errors above its estimate or, if negative, below.
    pub(crate) fn bound(&self, deviations: f64) -> f64 {
        self.at(self.offset(deviations))
    }

    /// The same distance as a share, with the binomial's skewness and half a value for its steps.
    pub(crate) fn offset(&self, deviations: f64) -> f64 {
        let skew = (1.0 - 2.0 * self.level) * (deviations * deviations - 1.0).max(0.0) / 6.0;
        // That expansion is no good for very many deviations.
        let plain = deviations * self.share_error();
        plain + ((skew + 0.5) / self.worth).clamp(-plain.abs() / 3.0, plain.abs() / 3.0)
    }

    /// The share of values up to `value`, and with it unless `strictly`.
    pub(crate) fn share_up_to(&self, value: f64, strictly: bool) -> f64 {
        self.distribution.share_up_to(value, strictly)
    }

    /// Whether one gap between values makes up most of the doubt, which more observations then do not narrow.
    pub(crate) fn is_on_step(&self) -> bool {
        let [least, most] = [-STEP_DEVIATIONS, STEP_DEVIATIONS].map(|reach| self.bound(reach));
        2.0 * self.distribution.widest_gap(least, most) > most - least
    }

    /// Whether the share is known so well that a step which still holds the level is given up.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.worth * self.level * (1.0 - self.level) >= STEP_PATIENCE
    }

    /// Takes the standard errors that go with the confidence, for a run that is not exact.
    pub(super) fn interval(&self, confidence: f64, deviations: f64) -> Interval {
        let mut tail = (1.0 - confidence) / 2.0;
        let mut deviations = deviations;
        // Beside a step an interval narrows all at once, at the first look that is lucky enough.
        if self.is_on_step() {
            deviations *= normal_quantile(tail / REPEATED_LOOKS) / normal_quantile(tail);
            tail /= REPEATED_LOOKS;
        }
        let binomial = Binomial::new(self.level, self.worth as u64).ok().filter(|_| self.is_exact);
        let Some(below) = binomial else {
            return Interval { lower: self.bound(-deviations), upper: self.bound(deviations) };
        };
        // The true quantile is under the value of rank r only if fewer than r values lie up to it.
        let least_with = |chance: f64| {
            let guess = self.level + normal_quantile(chance) * self.share_error();
            let mut count = (guess * self.worth).clamp(0.0, self.worth) as u64;
            while count > 0 && below.cdf(count - 1) >= chance {
                count -= 1;
            }
            (count..).find(|&count| below.cdf(count) >= chance).unwrap_or(count)
        };
        let value = |rank: u64| self.distribution.quantile(rank as f64 / self.worth);
        Interval { lower: value(least_with(tail)), upper: value(least_with(1.0 - tail) + 1) }
    }
}
