//! Rebuilding a stored study so that an upgrade changes nothing that it has said.
//!
//! A study is replayed under the revision that it was created with, and what it announced overrules
//! the replay. If it still runs under an older default, it then adopts the current one.

use super::{Decision, Spec, Study, StudyReport};
use crate::procedure::{Outcome, Past};
use crate::revision::Revision;
use crate::stats::Invalid;
use serde::{Deserialize, Serialize};

/// What a study has said for good, in one log entry or in all. Stores keep it as JSON.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Announcement {
    pub decisions: Vec<Decision>,
    pub outcome: Option<Outcome>,
    /// The report at the moment of the outcome. The first revision stored none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub report: Option<Box<StudyReport>>,
    /// Oldest first. One log entry has one at most.
    #[serde(
        default,
        rename = "adoption",
        skip_serializing_if = "Vec::is_empty",
        with = "at_most_one"
    )]
    pub adoptions: Vec<Adoption>,
}

/// The study went on under another revision.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Adoption {
    revision: Revision,
    /// How many decisions it had made by then.
    decisions: usize,
}

/// A list in memory, which is stored as its only entry.
mod at_most_one {
    use super::Adoption;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(super) fn serialize<S: Serializer>(list: &[Adoption], to: S) -> Result<S::Ok, S::Error> {
        list.last().serialize(to)
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Vec<Adoption>, D::Error> {
        Ok(Option::<Adoption>::deserialize(from)?.into_iter().collect())
    }
}

impl Announcement {
    /// How many of its decisions were made before the study went on under `revision` or a later one.
    fn decided_before(&self, revision: Revision) -> usize {
        let adoption = self.adoptions.iter().find(|adoption| adoption.revision >= revision);
        adoption.map_or(usize::MAX, |adoption| adoption.decisions).min(self.decisions.len())
    }

    /// Adds what was said later.
    pub(crate) fn extend(&mut self, later: Self) {
        self.decisions.extend(later.decisions);
        self.outcome = later.outcome.or(self.outcome.take());
        self.report = later.report.or(self.report.take());
        self.adoptions.extend(later.adoptions);
    }

    /// Whether a study of so many candidates can have said it.
    pub(crate) fn fits(&self, candidates: usize) -> bool {
        let decided = self.decisions.iter().map(|decision| &decision.candidate);
        let selected = self.outcome.iter().flat_map(|outcome| &outcome.selected);
        decided.chain(selected).all(|&candidate| candidate < candidates)
            && self.report.as_ref().is_none_or(|report| report.candidates.len() == candidates)
            && self.adoptions.iter().all(|adoption| adoption.decisions <= self.decisions.len())
    }
}

impl Study {
    /// The empty study into which the log of one created under `revision` is replayed.
    pub(crate) fn for_replay(
        spec: Spec,
        revision: Revision,
        announced: &Announcement,
    ) -> Result<Self, Invalid> {
        let past = (revision < Revision::CURRENT).then(|| Past {
            decisions: announced.decisions[..announced.decided_before(Revision::CURRENT)].to_vec(),
            under_first: match revision {
                Revision::First => announced.decided_before(Revision::Second),
                _ => 0,
            },
        });
        Self::under(spec, revision, past)
    }

    /// What to announce of a running study of an older default, which is to adopt the current one.
    /// Published procedures stay as they are.
    pub(crate) fn due_adoption(&self) -> Option<Adoption> {
        let super::State { field, procedure, .. } = &self.state;
        (field.question.adaptive
            && field.question.revision < Revision::CURRENT
            && !self.is_finished())
        .then(|| Adoption {
            revision: Revision::CURRENT,
            decisions: procedure.announced(field).len(),
        })
    }

    /// A stand-in stays until the revision is the current one.
    pub(super) fn adopt(&mut self, revision: Revision) {
        if self.due_adoption().is_none() {
            return;
        }
        let state = &mut self.state;
        state.field.set_revision(revision);
        let candidates = state.names.len();
        let fits =
            |past: &mut Past| past.decisions.iter().all(|decision| decision.candidate < candidates);
        if revision == Revision::CURRENT && state.past.take_if(fits).is_some() {
            state.procedure.take_over(&mut state.field);
        }
    }

    /// Makes a replayed study agree with what was announced before. If the replay has decided
    /// otherwise, the announced decisions stand, and the study ends rather than build on them.
    pub(crate) fn honour(&mut self, announced: Announcement) {
        let Announcement { decisions, outcome, report, .. } = announced;
        let agrees = match &outcome {
            Some(outcome) => self.decisions() == decisions && self.outcome() == Some(outcome),
            None => self.state.procedure.is_retired() || self.decisions().starts_with(&decisions),
        };
        if !agrees {
            self.state.field.impose(&decisions, outcome);
        }
        self.final_report = report;
    }
}
