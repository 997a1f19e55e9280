//! What can happen to a study besides observations: candidates that join, fail or are dropped, and a search's steps.

use super::designs::{MOST_SEEDED, check_name};
use super::event::{Change, Log};
use super::{Event, MAX_CANDIDATES, Sequence, Study, measures};
use crate::procedure::Procedure;
use crate::search::Space;
use crate::stats::Invalid;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashSet};

/// The characters of a reason that are kept, and how many reasons.
const REASONS: (usize, usize) = (300, 10);
const BESIDE: &str = "list them with the finalists in a new study, on new seeds";

/// What the changes leave for the report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Remarks {
    pub failures: BTreeMap<usize, u64>,
    pub warnings: Vec<String>,
    /// How many candidates were added while it ran.
    pub added: usize,
    /// The study that it started from, and the observations taken.
    pub reuse: Option<(String, u64)>,
    /// Whether some of those have yet to come.
    pub is_reusing: bool,
}

/// Why candidates were not added. None of them was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotAdded {
    /// A name is wrong.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The study cannot take them.
    #[error("{0}")]
    Closed(String),
}

impl Study {
    /// Adds designs to a running study of the default procedure. Names that it has are passed over.
    pub fn add_candidates(&mut self, names: &[String]) -> Result<(), NotAdded> {
        self.add_and_tell(names, MAX_CANDIDATES, &mut |_| {})
    }

    /// The same, up to `most` candidates in all.
    pub(crate) fn add_and_tell(
        &mut self,
        names: &[String],
        most: usize,
        log: Log,
    ) -> Result<(), NotAdded> {
        if let Some(name) = names.iter().find(|name| self.was_passed_over(name)) {
            return Err(NotAdded::Closed(format!(
                "the search has left out some for good, such as {name:?}; {BESIDE}"
            )));
        }
        let names = self.unknown(names)?;
        if !names.is_empty() {
            self.check_room(&names, most).map_err(NotAdded::Closed)?;
            self.perform(Event::Change(&Change::Add { names }), log);
        }
        Ok(())
    }

    fn was_passed_over(&self, name: &str) -> bool {
        let Some(space) = self.space.as_ref().filter(|_| self.state.search.is_some()) else {
            return false;
        };
        let usual = space.point(name).ok().flatten().map(|point| space.name(&point));
        let position = self.positions.get(name).or_else(|| self.positions.get(&usual?));
        position.is_some_and(|&candidate| self.state.field.verdict.is_excluded(candidate))
    }

    /// The names of designs that it does not have in any spelling, each once.
    pub(super) fn unknown(&self, names: &[String]) -> Result<Vec<String>, Invalid> {
        let spelling = |name: &String| match &self.space {
            Some(space) => {
                Ok(space.point(name)?.map_or_else(|| name.clone(), |point| space.name(&point)))
            }
            None => Ok::<_, String>(name.clone()),
        };
        let listed = self.spec.candidates.iter().filter(|_| self.space.is_some());
        let mut seen: HashSet<String> = listed.chain(self.added()).flat_map(spelling).collect();
        let mut unknown = Vec::new();
        for (position, name) in names.iter().enumerate() {
            let usual = check_name(name, position).and_then(|()| spelling(name));
            let usual = usual
                .map_err(|problem| Invalid::new(format!("candidates[{position}]"), problem))?;
            if !self.positions.contains_key(&usual) && seen.insert(usual) {
                unknown.push(name.clone());
            }
        }
        Ok(unknown)
    }

    /// The names that may not be spelt as a space would spell them.
    fn added(&self) -> &[String] {
        if self.space.is_some() && self.state.remarks.added > 0 { self.candidates() } else { &[] }
    }

    fn check_room(&self, names: &[String], most: usize) -> Result<(), String> {
        let anew = if self.state.search.is_some() {
            BESIDE
        } else {
            "create a study of all the designs, with start_from"
        };
        let field = &self.state.field;
        let Some(Procedure::Adaptive(options)) = &self.spec.procedure else {
            return Err(format!("only the default procedure takes new candidates; {anew}"));
        };
        if self.is_finished() || field.verdict.places_left() < field.question.places() {
            return Err(format!("the study has already selected; {anew}"));
        }
        let most = most.min(measures::most_candidates(&self.spec));
        if self.candidates().len() + names.len() > most {
            return Err(format!("the study would have over {most} candidates; add fewer"));
        }
        let is_seeded = |name: &&String| !Space::is_point(name);
        let cost = match &self.state.search {
            Some(_)
                if self.candidates().iter().chain(names).filter(is_seeded).count()
                    > MOST_SEEDED =>
            {
                return Err(format!(
                    "a search takes at most {MOST_SEEDED} designs that are no points of its space"
                ));
            }
            Some(search) if self.is_searching() => search.cost_of_adding(names.len()),
            _ => {
                names.len() as u64
                    * (options.first_stage.unwrap_or(0) + field.question.warmup.length.unwrap_or(0))
            }
        };
        match field.targets.free_budget() < cost {
            true => {
                Err(format!("too little of the budget is left for {} more; {anew}", names.len()))
            }
            false => Ok(()),
        }
    }

    /// Takes a contender out, such as one whose model fails. The answer then covers the others alone, and
    /// warns with the `reason`. For one that has left contention, nothing changes.
    pub fn drop_candidate(&mut self, candidate: usize, reason: &str) {
        self.drop_and_tell(candidate, reason, 0, &mut |_| {});
    }

    pub(crate) fn drop_and_tell(
        &mut self,
        candidate: usize,
        reason: &str,
        failures: u64,
        log: Log,
    ) {
        if self.is_contending(candidate) {
            let words = reason.split(|letter: char| letter.is_whitespace() || letter.is_control());
            let letters =
                words.filter(|word| !word.is_empty()).flat_map(|word| word.chars().chain([' ']));
            let reason = letters.take(REASONS.0).collect::<String>().trim_end().to_owned();
            self.count_failures(candidate, failures, log);
            self.perform(Event::Change(&Change::Drop { candidate, reason }), log);
        }
    }

    pub(crate) fn count_failures(&mut self, candidate: usize, count: u64, log: Log) {
        if count > 0 {
            self.perform(Event::Change(&Change::Fail { candidate, count }), log);
        }
    }

    /// Applies an event, and then the steps that a search takes because of it.
    pub(crate) fn perform(&mut self, event: Event, log: Log) {
        log(event);
        self.apply(event);
        self.steer(log);
    }

    pub(super) fn change(&mut self, change: &Change) {
        let state = &mut self.state;
        match change {
            Change::Add { names } => {
                state.remarks.added += if state.remarks.is_reusing { 0 } else { names.len() };
                self.enter(names);
            }
            &Change::Drop { candidate, ref reason }
                if state.field.verdict.is_contending(candidate) =>
            {
                if !reason.is_empty() && state.remarks.warnings.len() < REASONS.1 {
                    state
                        .remarks
                        .warnings
                        .push(format!("\"{}\" was dropped: {reason}", state.names[candidate]));
                }
                let substitutes = state.search.as_mut().map(|search| &mut search.substitutes);
                state.procedure.drop_candidate(
                    &mut state.field,
                    candidate,
                    substitutes.unwrap_or(&mut Vec::new()),
                );
            }
            Change::Drop { .. } => {}
            &Change::Fail { candidate, count } => {
                *state.remarks.failures.entry(candidate).or_default() += count
            }
            Change::Reused => {
                state.remarks.is_reusing = false;
                self.search_on();
            }
            Change::Reuse { source, count, warnings, is_open } => {
                state.remarks.is_reusing = *is_open;
                state.remarks.reuse = Some((source.clone(), *count));
                state.remarks.warnings.extend_from_slice(warnings);
            }
            Change::Search(step) => self.take_step(step),
        }
    }

    pub(super) fn enter(&mut self, names: &[String]) {
        let state = &mut self.state;
        self.positions.extend(names.iter().cloned().zip(state.names.len()..));
        state.names.extend_from_slice(names);
        let series = state.names.len() * state.field.question.runs;
        state.sequences.resize(
            series,
            Sequence::new(if state.search.is_some() { MAX_CANDIDATES } else { series }),
        );
        if let Some((search, space)) = state.search.as_mut().zip(self.space.as_ref()) {
            names.iter().for_each(|name| search.enter(space.point(name).ok().flatten()));
        }
        state.procedure.add(&mut state.field, names.len());
    }
}
