//! Selection procedures: each decides who is sampled next, who is out, and when to stop.

mod adaptive;
mod allocation;
pub(crate) mod evidence;
mod exploring;
mod field;
mod first_stage;
mod fully_sequential;
mod goal;
mod layout;
mod outcome;
mod pacing;
mod question;
mod retired;
mod shrinkage;
mod transient;
mod two_stage;

pub use adaptive::{AdaptiveOptions, Precision};
pub(crate) use adaptive::{
    Best, Needs, Rounds, STEP_WARNING, Status, TradeOff, default_first_stage,
};
pub use allocation::{AllocationOptions, ocba_ratios};
pub use evidence::Difference;
pub(crate) use exploring::{Batch, Exploring};
pub(crate) use field::Field;
pub use fully_sequential::FullySequentialOptions;
pub(crate) use goal::{Criterion, Goal, Limit};
pub(crate) use layout::{Layout, Source};
pub(crate) use outcome::Outcome;
pub use outcome::{
    CandidateState, Decision, DecisionReason, Feasibility, GuaranteeBasis, GuaranteeKind,
    StopReason,
};
pub(crate) use question::Question;
pub use question::{Objective, Output};
pub(crate) use retired::Past;
pub use transient::{FitReason, TransientFit, TransientOcbaOptions};
pub use two_stage::{TwoStageMethod, TwoStageOptions};

use crate::stats::Invalid;
use allocation::{Allocation, Rule};
use serde::{Deserialize, Serialize};

/// Comparing two candidates costs about as much as taking this many values.
#[cfg(feature = "service")]
const COMPARISON_WORK: u64 = 200;

/// A running procedure. All that it reads and decides goes through the [`Field`].
pub(crate) trait Strategy {
    /// Uses what has arrived. It is called when `candidate` has new values, and once at the start.
    fn advance(&mut self, field: &mut Field, candidate: usize);
}

/// A procedure and its options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Procedure {
    /// The self-tuning default, for an indifference zone or a budget.
    Adaptive(AdaptiveOptions),
    /// Classic OCBA, for replications and a budget.
    Ocba(AllocationOptions),
    /// OCBA with time dilation, for steady-state output and a budget.
    TdOcba(AllocationOptions),
    /// The baseline that gives every candidate the same share of a budget.
    EqualAllocation(AllocationOptions),
    /// The original time-dilation rule: effort in proportion to variance over squared gap.
    TimeDilation(AllocationOptions),
    /// FS-k for replications and FS-k+ for steady-state output, for an indifference zone.
    FullySequential(FullySequentialOptions),
    /// Two rounds of sampling, for an indifference zone.
    TwoStage(TwoStageOptions),
    /// OCBA on a regression along the path, for transient output and a budget.
    TransientOcba(TransientOcbaOptions),
}

/// The state of any procedure, in a form that can be stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Running {
    Adaptive(adaptive::Adaptive),
    Allocation(Allocation),
    FullySequential(fully_sequential::FullySequential),
    TwoStage(two_stage::TwoStage),
    TransientOcba(transient::TransientOcba),
    Exploring(Exploring),
    Retired(retired::Retired),
}

impl Procedure {
    /// The keys that name a procedure in a spec.
    pub(crate) const KEYS: &[&str] = &[
        "adaptive",
        "ocba",
        "td_ocba",
        "equal_allocation",
        "time_dilation",
        "fully_sequential",
        "two_stage",
        "transient_ocba",
    ];

    /// The procedure for a spec that names none.
    pub(crate) fn fitting(output: Output, guarantee: bool) -> Self {
        match output {
            Output::Transient if !guarantee => Self::TransientOcba(TransientOcbaOptions::default()),
            _ => Self::Adaptive(AdaptiveOptions::default()),
        }
    }

    /// Checks that the procedure suits the question, and fills in its defaults.
    pub(crate) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        if !question.adaptive {
            question.require_plain_selection()?;
        }
        Ok(match self {
            Self::Adaptive(options) => Self::Adaptive(options.resolve(question)?),
            Self::Ocba(options) => Self::Ocba(options.resolve("ocba", question)?),
            Self::TdOcba(options) => Self::TdOcba(options.resolve("td_ocba", question)?),
            Self::EqualAllocation(options) => {
                Self::EqualAllocation(options.resolve("equal_allocation", question)?)
            }
            Self::TimeDilation(options) => {
                Self::TimeDilation(options.resolve("time_dilation", question)?)
            }
            Self::FullySequential(options) => Self::FullySequential(options.resolve(question)?),
            Self::TwoStage(options) => Self::TwoStage(options.resolve(question)?),
            Self::TransientOcba(options) => Self::TransientOcba(options.resolve(question)?),
        })
    }

    /// Starts a resolved procedure.
    fn start(&self, field: &mut Field) -> Running {
        let mut running = match self {
            Self::Adaptive(options) => Running::Adaptive(adaptive::Adaptive::new(options, field)),
            Self::Ocba(options) | Self::TdOcba(options) => {
                Running::Allocation(Allocation::new(Rule::Ocba, options, field))
            }
            Self::EqualAllocation(options) => {
                Running::Allocation(Allocation::new(Rule::Equal, options, field))
            }
            Self::TimeDilation(options) => {
                Running::Allocation(Allocation::new(Rule::TimeDilation, options, field))
            }
            Self::FullySequential(options) => {
                Running::FullySequential(fully_sequential::FullySequential::new(options, field))
            }
            Self::TwoStage(options) => Running::TwoStage(two_stage::TwoStage::new(options, field)),
            Self::TransientOcba(options) => {
                Running::TransientOcba(transient::TransientOcba::new(options, field))
            }
        };
        running.resume(field);
        running
    }
}

impl Running {
    /// Acts on a change that was no observation.
    fn resume(&mut self, field: &mut Field) {
        let first = field.verdict.contenders().next().unwrap_or(0);
        if field.verdict.outcome().is_none() {
            self.advance(field, first);
        }
    }

    /// Enters so many more candidates. Only the default and a search take any.
    pub(crate) fn add(&mut self, field: &mut Field, more: usize) {
        let first = field.question.candidates;
        field.grow(more);
        if let Self::Adaptive(procedure) = self {
            procedure.welcome(field, first..first + more);
        }
    }

    /// Excludes a contender. The first of the `substitutes` takes its place if the budget allows, and otherwise
    /// the study ends if it cannot go on without it.
    pub(crate) fn drop_candidate(
        &mut self,
        field: &mut Field,
        candidate: usize,
        substitutes: &mut Vec<usize>,
    ) {
        if let Some(place) = substitutes.iter().position(|&own| own == candidate) {
            return field.dismiss(substitutes.remove(place), DecisionReason::Dropped);
        }
        field.exclude(candidate, DecisionReason::Dropped);
        if let Some(&next) = substitutes.first() {
            let free = field.targets.free_budget();
            match self {
                Self::Adaptive(procedure) if free >= procedure.first_stage() => {
                    field.recall(substitutes.remove(0));
                    procedure.welcome(field, next..next + 1);
                }
                Self::Allocation(procedure) if free > 0 => {
                    field.recall(substitutes.remove(0));
                    procedure.pacing.replace(field, next);
                    return self.resume(field);
                }
                _ => {}
            }
        }
        let goes_on = field.verdict.entered() > 0
            && match self {
                Self::Adaptive(procedure) => procedure.carry_on(field, candidate),
                Self::Allocation(procedure) => procedure.pacing.carry_on(field, candidate),
                Self::TransientOcba(procedure) => procedure.pacing.carry_on(field, candidate),
                Self::Exploring(_) | Self::Retired(_) => true,
                // Their constants rest on the number of candidates.
                _ => false,
            };
        if goes_on { self.resume(field) } else { field.finish(StopReason::Dropped) }
    }

    pub(crate) fn exploring(&self) -> Option<&Exploring> {
        if let Self::Exploring(exploring) = self { Some(exploring) } else { None }
    }
}

#[cfg(feature = "service")]
impl Running {
    /// Whether observations of a candidate may make a search plan its next batch.
    pub(crate) fn may_end_batch(&self, candidate: usize) -> bool {
        self.exploring().is_some_and(|exploring| exploring.may_complete(candidate))
    }

    /// Roughly how many values' worth of work follows when `arriving` values complete a round.
    pub(crate) fn round_work(&self, field: &Field, arriving: u64) -> u64 {
        let candidates = field.question.candidates as u64;
        let waiting = match self {
            // Rounds follow each other for as long as the waiting values last.
            Self::Adaptive(_) => {
                let kept = field.samples.kept_values(&field.question);
                return field.samples.total_waiting() + kept + COMPARISON_WORK * candidates;
            }
            // The stages go no further than the values of the last to arrive.
            Self::FullySequential(procedure) if procedure.is_screening() => {
                arriving * field.verdict.contending() as u64
            }
            _ => field.samples.total_waiting(),
        };
        waiting + candidates * candidates
    }
}

impl Strategy for Running {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        match self {
            Self::Adaptive(procedure) => procedure.advance(field, candidate),
            Self::Allocation(procedure) => procedure.advance(field, candidate),
            Self::FullySequential(procedure) => procedure.advance(field, candidate),
            Self::TwoStage(procedure) => procedure.advance(field, candidate),
            Self::TransientOcba(procedure) => procedure.advance(field, candidate),
            Self::Exploring(procedure) => procedure.advance(field, candidate),
            Self::Retired(procedure) => procedure.advance(field, candidate),
        }
        field.finish_if_budget_is_spent();
    }
}
