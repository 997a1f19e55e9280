//! What a study says about itself and its candidates.

use super::{
    CandidateState, Difference, Effect, Feasibility, GuaranteeBasis, GuaranteeKind, SearchStep,
    StopReason, Table,
};
use crate::procedure::TransientFit;
use crate::stats::{Interval, WarmupState};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Where one candidate stands, and what its simulator should do. With `runs`, the counts and the truncation
/// point are sums over them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CandidateReport {
    /// Its name in the spec.
    pub name: String,
    /// Whether it still contends.
    pub state: CandidateState,
    /// Observations stored without a gap: the next offset.
    pub count: u64,
    /// How many of them, warm-up included, the procedure has needed. The estimates rest on these.
    pub used_count: u64,
    /// Simulate up to here. At or below `count`, pause.
    pub target_count: u64,
    /// Its share of the effort from now on; once the study has finished, its share as spent.
    pub allocation_ratio: f64,
    /// The factor on its times between events, for simulators that share a clock. Larger is slower.
    pub time_scale: Option<f64>,
    /// Observations dropped as warm-up.
    pub truncation_point: u64,
    /// Whether it has reached a steady state.
    pub warmup_state: WarmupState,
    /// The mean after the truncation point, once it has settled.
    pub mean: Option<f64>,
    /// The same mean while it has not. This is no estimate of a steady-state mean.
    pub provisional_mean: Option<f64>,
    /// The long-run variance, once it has settled.
    pub variance: Option<f64>,
    /// The standard error of `mean`.
    pub std_error: Option<f64>,
    /// The interval for `mean` at the spec's confidence, once the run is long enough for one.
    pub interval: Option<Interval>,
    /// For OCBA on a transient mean, once it has been chosen: how the mean is estimated.
    pub transient_fit: Option<TransientFit>,
    /// Its mean less the first leader's, once both have settled. Only a whole study's report has it. The
    /// intervals of all candidates hold together.
    pub difference_to_leader: Option<Difference>,
    /// The same for the spec's baseline.
    pub difference_to_baseline: Option<Difference>,
    /// Each of the spec's measures. The estimates above are of the objective.
    #[serde(default)]
    pub measures: Vec<MeasureReport>,
    /// Whether it meets the spec's limits, if there are any. This may change while it contends.
    pub feasibility: Option<Feasibility>,
    /// With two or more `runs`: each of them. Their simulators follow these counts.
    #[serde(default)]
    pub runs: Vec<RunReport>,
    /// The attempts to simulate it that were reported to have failed.
    #[serde(default)]
    pub failure_count: u64,
    /// For a point of a space: a number for each range, and a string for each choice.
    #[serde(default)]
    pub parameters: Map<String, Value>,
    /// What the answer says of it. Only a whole study's report has it.
    pub standing: Option<Standing>,
}

/// What an answer says of a candidate, from the best to the worst. Its [`CandidateState`] says only
/// whether it is still simulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Standing {
    /// It is one of the leaders.
    Leading,
    /// It is not shown to be worse than the first leader and the last: it is a close rival.
    MayBeAsGood,
    /// It is shown to be worse.
    Worse,
    /// It is shown to break a limit.
    Infeasible,
    /// The answer does not cover it, or nothing leads.
    NotCompared,
}

/// Where one of a candidate's runs stands.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunReport {
    /// Its observations stored without a gap: its next offset.
    pub count: u64,
    /// Simulate it up to here.
    pub target_count: u64,
    /// Its own warm-up, or the one that all runs share if that is longer.
    pub truncation_point: u64,
    /// The objective's estimate from this run alone.
    pub mean: Option<f64>,
}

/// How far a search has come.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SearchReport {
    /// The observations that it used. None of them is behind the finalists' estimates.
    pub used_count: u64,
    /// The candidates that it handed on; empty while it goes on. The guarantee and the gap cover these alone.
    pub finalists: Vec<String>,
    /// Its best point over time.
    pub steps: Vec<SearchStep>,
}

/// What is known of one measure of one candidate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeasureReport {
    /// Its name in the spec.
    pub name: String,
    /// Its mean, or the quantile or weighted mean that the spec asks for, once it has settled.
    pub mean: Option<f64>,
    /// The standard error of `mean`.
    pub std_error: Option<f64>,
    /// The interval for `mean` at the spec's confidence, once the run is long enough and has varied.
    pub interval: Option<Interval>,
    /// Observations dropped as this measure's warm-up.
    pub truncation_point: u64,
    /// Whether this measure has reached a steady state.
    pub warmup_state: WarmupState,
    /// Its mean less the baseline's: in an experiment, and for the objectives of a trade-off.
    pub difference_to_baseline: Option<Difference>,
}

/// A promise about the selection, which holds with at least probability `confidence`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Guarantee {
    /// The probability.
    pub confidence: f64,
    /// What is promised.
    pub kind: GuaranteeKind,
    /// The difference, in the unit of the observations. For a relative zone, what that came to.
    pub indifference_zone: f64,
    /// What stands behind it.
    pub basis: GuaranteeBasis,
}

/// A study's answer, and what it is worth.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StudyReport {
    /// Why it ended, or `None` while it runs.
    pub stop_reason: Option<StopReason>,
    /// The candidates selected for good, best first.
    pub selected: Vec<String>,
    /// What would be selected if the study stopped now, best first.
    pub leaders: Vec<String>,
    /// The other candidates that are not shown to be worse than the first leader and the last, best first.
    pub close_rivals: Vec<String>,
    /// The guarantee, if one was asked for and met.
    pub guarantee: Option<Guarantee>,
    /// At the spec's confidence, `leaders` are at most this much worse than the best, or than the k-th
    /// best for k of them. It holds at any moment, and is `None` while some candidate cannot be compared.
    pub optimality_gap: Option<f64>,
    /// Without a guarantee: an estimate of the probability that `leaders` are the best.
    pub estimated_pcs: Option<f64>,
    /// The answer and how sure it is, in words: the headline and the notes.
    pub summary: String,
    /// The winner, its value and its gain, in at most 35 words.
    #[serde(default)]
    pub headline: String,
    /// What else there is to say, a sentence or two each.
    #[serde(default)]
    pub notes: Vec<String>,
    /// The candidates for people to read, best first.
    #[serde(skip)]
    pub tables: Vec<Table>,
    /// Whether a precision was asked for, and the study has ended with it.
    #[serde(default)]
    pub precision_met: bool,
    /// Reasons for caution, in words.
    pub warnings: Vec<String>,
    /// Observations stored, over all candidates.
    pub total_count: u64,
    /// Observations used, over all candidates.
    pub total_used_count: u64,
    /// Every candidate, in the study's order.
    pub candidates: Vec<CandidateReport>,
    /// While it runs: very roughly how many more observations it will use.
    pub remaining_count: Option<u64>,
    /// How many of `total_count` were taken over from another study.
    #[serde(default)]
    pub reused_count: u64,
    /// For a space that is searched.
    pub search: Option<SearchReport>,
    /// For a listed space, once the study has ended: what each parameter does to each measure.
    #[serde(default)]
    pub effects: Vec<Effect>,
}
