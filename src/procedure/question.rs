//! What a study asks, after validation: all that a procedure knows of the spec.

use super::{Criterion, Goal, Layout, Limit};
use crate::revision::Revision;
use crate::stats::{Invalid, VarianceOptions, WarmupOptions};
use crate::tuning::REJECTION_SHARE;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Which direction is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Objective {
    /// The smallest mean is best.
    #[serde(rename = "OBJECTIVE_MINIMIZE", alias = "minimize")]
    Minimize,
    /// The largest mean is best.
    #[serde(rename = "OBJECTIVE_MAXIMIZE", alias = "maximize")]
    Maximize,
}

impl Objective {
    /// The factor that turns an observation into a loss, of which less is better.
    pub(crate) fn sign(self) -> f64 {
        match self {
            Self::Minimize => 1.0,
            Self::Maximize => -1.0,
        }
    }
}

/// What kind of output the simulators send.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Output {
    /// One long run a candidate. Values may be correlated and may start with a warm-up.
    #[serde(rename = "OUTPUT_STEADY_STATE", alias = "steady_state")]
    SteadyState,
    /// One value from each independent replication.
    #[serde(rename = "OUTPUT_REPLICATIONS", alias = "replications")]
    Replications,
    /// One path from each independent replication, judged at a point of interest.
    #[serde(rename = "OUTPUT_TRANSIENT", alias = "transient")]
    Transient,
}

impl Output {
    /// What its observations are called.
    pub(crate) fn unit(self) -> &'static str {
        if self == Self::SteadyState { "observations" } else { "replications" }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Question {
    pub candidates: usize,
    /// It follows from the spec, and so is not stored.
    #[serde(skip)]
    pub goal: Option<Arc<dyn Goal>>,
    /// The measure that reports show first, and that the published procedures rank by.
    pub objective: Criterion,
    pub limits: Vec<Limit>,
    pub output: Output,
    pub confidence: f64,
    /// A procedure counts one observation of every run as one, in the budget too.
    pub runs: usize,
    pub budget: Option<u64>,
    pub common_random_numbers: bool,
    pub warmup: WarmupOptions,
    pub variance: VarianceOptions,
    pub lookahead: f64,
    pub layout: Layout,
    pub baseline: Option<usize>,
    pub revision: Revision,
    /// Whether the default procedure runs.
    pub adaptive: bool,
    /// Whether no count depends on the observations, and whether all of those were there from the start.
    pub has_fixed_counts: bool,
    pub is_recorded: bool,
}

impl Question {
    pub(crate) fn goal(&self) -> &Arc<dyn Goal> {
        self.goal.as_ref().expect("a restored study gets its goal at once")
    }

    pub(crate) fn places(&self) -> usize {
        self.goal().places()
    }

    pub(crate) fn has_zone(&self) -> bool {
        self.objective.has_zone()
    }

    pub(crate) fn is_trade_off(&self) -> bool {
        self.goal().criteria().len() > 1
    }

    pub(crate) fn has_limits(&self) -> bool {
        !self.limits.is_empty()
    }

    /// The criterion that ranks by a measure, if there is one.
    pub(crate) fn criterion_on(&self, measure: usize) -> Option<Criterion> {
        self.goal().criteria().iter().copied().find(|own| own.measure == measure)
    }

    /// The measures with limits, and those that rank.
    pub(crate) fn judged_measures(&self) -> impl Iterator<Item = usize> {
        let others = self.goal().criteria().iter().skip(1);
        let criteria = [&self.objective].into_iter().chain(others).map(|own| own.measure);
        self.limits.iter().map(|limit| limit.measure).chain(criteria)
    }

    /// Whether the differences of a measure are taken seed by seed.
    pub(super) fn pairs(&self, measure: usize) -> bool {
        self.common_random_numbers
            && (measure == self.objective.measure
                || self.criterion_on(measure).is_some()
                || self.goal().fixed_count().is_some())
    }

    /// Whether the proven bound may judge a measure: a mean with bounds, or a quantile against its limit.
    pub(crate) fn bets_on(&self, measure: usize) -> bool {
        let source = self.layout.sources[measure];
        let is_limited = self.limits.iter().any(|limit| limit.measure == measure);
        self.adaptive
            && self.objective.zone.is_some()
            && self.output != Output::SteadyState
            && source.weights.is_none()
            && match source.quantile {
                Some(_) => is_limited,
                None => {
                    source.bounds.is_some() && (is_limited || self.criterion_on(measure).is_some())
                }
            }
    }

    /// The probability allowed for selecting a candidate that is too poor or breaks a limit. The rest
    /// is for taking the best one to break a limit.
    pub(crate) fn selection_error(&self) -> f64 {
        (1.0 - self.confidence) * if self.has_limits() { 1.0 - REJECTION_SHARE } else { 1.0 }
    }

    /// Refuses what only the default procedure can do.
    pub(super) fn require_plain_selection(&self) -> Result<(), Invalid> {
        let objective = self.layout.objective;
        let (field, what) = match self.limits.first() {
            _ if let Some(key) = self.goal().own_key() => (key.to_owned(), "applies"),
            _ if self.runs > 1 => ("runs".to_owned(), "applies"),
            Some(limit) => {
                (format!("measures[{}]", limit.measure), "has a constraint, which applies")
            }
            None if self.layout.sources[objective].estimand().is_plain_mean() => return Ok(()),
            None => (
                format!("measures[{objective}]"),
                "is the objective and has a quantile or weights, which applies",
            ),
        };
        Err(Invalid::new(
            field,
            format!("{what} to the default procedure alone; leave the procedure out"),
        ))
    }

    /// Whether candidates are ranked by their paired differences. The published procedures use plain means.
    pub(crate) fn ranks_in_pairs(&self) -> bool {
        self.common_random_numbers && self.adaptive && self.revision > Revision::First
    }

    /// The number of pairs of a good and a bad candidate, each of which must come out right.
    pub(super) fn comparisons(&self) -> f64 {
        (self.places() * (self.candidates - self.places())) as f64
    }

    /// The error that each comparison may have if all together may have `error`.
    pub(super) fn error_per_comparison(&self, error: f64) -> f64 {
        if self.common_random_numbers {
            error / self.comparisons()
        } else {
            -((-error).ln_1p() / self.comparisons()).exp_m1()
        }
    }

    pub(super) fn require_indifference_zone(&self, procedure: &str) -> Result<(), Invalid> {
        if self.objective.zone.is_some() {
            return Ok(());
        }
        Err(Invalid::new(
            "indifference_zone",
            format!(
                "is missing, and {procedure} needs it; give the smallest difference that matters, such as 0.1"
            ),
        ))
    }

    pub(super) fn require_budget_alone(&self, procedure: &str) -> Result<(), Invalid> {
        if self.objective.zone.is_none() {
            return Ok(());
        }
        Err(Invalid::new(
            "indifference_zone",
            format!(
                "asks for a guarantee, which {procedure} cannot give; leave it out and set a budget, or leave out {procedure}"
            ),
        ))
    }

    /// Refuses a budget that cannot pay for `first_stage` observations of each candidate.
    pub(super) fn require_budget_for(&self, first_stage: u64) -> Result<(), Invalid> {
        let each = first_stage + self.warmup.length.unwrap_or(0);
        let (least, runs) = (each * self.candidates as u64, self.runs as u64);
        match self.budget {
            Some(budget) if budget < least => Err(Invalid::new(
                "budget",
                format!(
                    "is {}, less than the first stage of {} observations for each of {} candidates; use at least {}",
                    budget * runs,
                    each * runs,
                    self.candidates,
                    least * runs
                ),
            )),
            _ => Ok(()),
        }
    }
}
