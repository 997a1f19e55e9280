//! What procedures decide. Stores keep these as JSON, so their names must not change.

use serde::{Deserialize, Serialize};

/// Where a candidate stands. Leaving contention is final.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CandidateState {
    /// It may still be selected or eliminated.
    Contending,
    /// It will not be selected.
    Eliminated,
    /// It is part of the answer, even if the study runs on.
    Selected,
    /// In a study for a precision: nothing more is wanted of it.
    Estimated,
}

/// Whether a candidate meets the spec's limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Feasibility {
    /// Not shown either way. A candidate that is clearly worse than a feasible one stays so.
    Undecided,
    /// It was shown to break no limit by more than the tolerance.
    Feasible,
    /// Its estimate breaks a limit, and it was shown not to meet that limit by the tolerance.
    Infeasible,
}

/// Why a candidate left contention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DecisionReason {
    /// The procedure's comparisons settled it.
    Compared,
    /// It did not reach a steady state within `warmup.max_length` observations.
    Unsettled,
    /// The study ended first, and it was ranked by its estimate.
    StudyEnded,
    /// It does not meet a limit.
    Infeasible,
    /// Its intervals are as narrow as was asked.
    Precise,
    /// An interval of its cannot be made that narrow: the estimate is near zero, or nothing has varied.
    Imprecise,
    /// A user took it out.
    Dropped,
    /// The search did not hand it on to be compared.
    PassedOver,
}

impl DecisionReason {
    /// Whether the answer says nothing of a candidate that left for this reason.
    pub(crate) fn excludes(self) -> bool {
        matches!(self, Self::Dropped | Self::PassedOver)
    }
}

/// A candidate's leaving contention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Decision {
    /// The candidate's position among the study's.
    pub candidate: usize,
    /// Its state from now on.
    pub state: CandidateState,
    /// Why.
    pub reason: DecisionReason,
    /// The observations used of this candidate by then.
    pub used_count: u64,
    /// The observations used of all candidates by then.
    pub total_used_count: u64,
}

/// Why a study ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// The selection holds with the requested confidence. No other reason comes with a guarantee.
    GuaranteeMet,
    /// The budget ran out, and the leaders were selected.
    BudgetExhausted,
    /// The data cannot separate a selected candidate from one that was not, or a quantile sits on a step.
    Tie,
    /// The selection rests on output that never varied, which may have been luck.
    NoVariation,
    /// Some candidate did not reach a steady state.
    Unsettled,
    /// A user stopped the study.
    Stopped,
    /// This release cannot continue the decisions that an earlier one announced.
    Interrupted,
    /// No candidate meets every limit by its tolerance, at the requested confidence. Nothing is selected.
    NoneFeasible,
    /// Every interval is as narrow as was asked.
    PrecisionMet,
    /// An estimate is too near zero for a relative precision.
    NearZero,
    /// The study cannot go on without a candidate that was dropped.
    Dropped,
    /// Every candidate has its `replications`.
    Completed,
}

/// What stands behind a guarantee.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum GuaranteeBasis {
    /// A proof for independent replications: of any distribution for the default with bounds, and of
    /// normal output for the published procedures.
    Proven,
    /// A published proof in the limit of long batches. Short batches can break it.
    Asymptotic,
    /// Monte Carlo measurements on a range of test cases.
    Measured,
}

/// What a guarantee promises, with the probability that was asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum GuaranteeKind {
    /// The best are selected if they lead the rest by at least the indifference zone.
    #[default]
    CorrectSelection,
    /// Whatever the means, those selected are within the zone of the best, or of the k-th best for k.
    /// With limits: they break none by more than its tolerance, and the best is that of the candidates
    /// that meet all limits by the tolerance.
    GoodSelection,
    /// None of those selected is beaten by more than the zones in every objective, and every candidate is within
    /// the zones of one of them.
    ParetoCover,
}

/// How a study ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub reason: StopReason,
    /// Best first.
    pub selected: Vec<usize>,
    /// Present when the guarantee was met.
    pub basis: Option<GuaranteeBasis>,
    #[serde(default)]
    pub kind: GuaranteeKind,
    /// What a relative zone came to, if its guarantee was met.
    #[serde(default)]
    pub zone: Option<f64>,
}
