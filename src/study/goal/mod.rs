//! The goals that a spec can ask for. Each has a file here, which recognises it, says when its study
//! ends, and puts its answer in words.

mod best;
mod experiment;
mod precision;
mod trade_off;

pub use trade_off::ObjectiveSpec;

use super::summary::Answer;
use super::{Spec, Study, StudyReport};
use crate::procedure::Goal;
use crate::stats::Invalid;
use std::sync::Arc;

/// Gives the goal if the spec asks for it, and fills in the spec's defaults for it. Takes the most candidates
/// that it could select from.
type Recogniser = fn(&mut Spec, usize) -> Result<Option<Arc<dyn Answering>>, Invalid>;

/// A spec that asks for none of these asks for the best.
const GOALS: &[Recogniser] = &[experiment::recognise, trade_off::recognise, precision::recognise];

pub(crate) trait Answering: Goal {
    fn answer(&self, report: &StudyReport, study: &Study) -> Answer;

    /// Whether a precision was asked for, and the study has ended with it.
    fn is_precise(&self, _: &StudyReport, _: &Spec) -> bool {
        false
    }
}

pub(super) fn of(spec: &mut Spec, candidates: usize) -> Result<Arc<dyn Answering>, Invalid> {
    let found = GOALS.iter().find_map(|recognise| recognise(spec, candidates).transpose());
    found.unwrap_or_else(|| best::recognise(spec, candidates))
}
