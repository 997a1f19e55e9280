//! A study's answer in words: a headline, and then short notes.
//!
//! They name no key or flag, since each front end has a syntax of its own for those.

mod first;
pub(super) mod headline;
pub(super) mod precision;
mod scope;
pub(super) mod selection;
mod warnings;
pub(crate) mod words;

pub(super) use warnings::warnings;
pub(crate) use words::listed;

use super::{Study, StudyReport};
use crate::revision::Revision;

pub(crate) struct Answer {
    pub headline: String,
    pub notes: Vec<String>,
}

pub(super) fn answer(report: &StudyReport, study: &Study) -> Answer {
    let (spec, question) = (&study.spec, &study.state.field.question);
    let mut answer = match study.goal.criteria() {
        _ if study.is_searching() => scope::searching(report),
        [_] if question.revision == Revision::First => {
            let headline = first::summary(report, question.has_zone(), fewest(study) < 2);
            return Answer { headline, notes: scope::notes(report, study).collect() };
        }
        _ if study.is_brief() => {
            scope::brief(report, study).unwrap_or_else(|| study.goal.answer(report, study))
        }
        _ => study.goal.answer(report, study),
    };
    let position = spec.point_of_interest.zip(spec.path_length).map(|(point, length)| {
        format!("Each path was judged at position {point} of {length} alone.")
    });
    answer.notes.extend(position.into_iter().chain(scope::notes(report, study)));
    answer
}

/// The observations behind the estimates of the entrant that has the fewest.
fn fewest(study: &Study) -> u64 {
    let field = &study.state.field;
    field.verdict.entrants().map(|candidate| field.samples.used(candidate)).min().unwrap_or(0)
}
