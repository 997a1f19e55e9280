//! Starting a study from another's observations.

use super::event::{Change, Log};
use super::summary::listed;
use super::{Event, Spec, Study};
use crate::stats::Invalid;

/// A budget that cannot take all that is reused is fed in this many helpings, so that each candidate gets its share.
const HELPINGS: usize = 64;
const CHANGED: &str = "The question was changed. The confidence holds for one that was fixed before those were seen; if they guided the change, it is less, so confirm the answer on new seeds.";
const NOT_COVERED: &str = "The answer does not cover";

/// Consecutive observations of one run.
pub(crate) struct Stretch {
    pub candidate: String,
    pub run: usize,
    pub offset: u64,
    pub values: Vec<f64>,
}

/// What is taken from a study.
pub(crate) struct Inheritance {
    source: String,
    /// Where each number of a new observation is in an old one, and how many numbers that has.
    columns: Vec<usize>,
    old_width: usize,
    is_same_question: bool,
    /// Whether the source has all the new candidates.
    adds_none: bool,
    pub stretches: Vec<Stretch>,
    /// The source's candidates that were dropped.
    pub dropped: Vec<String>,
    /// The source's warnings, of which some may be about a source of its own.
    pub warnings: Vec<String>,
}

impl Inheritance {
    /// Checks that a study with the resolved spec `new` can use the observations of one with `old`.
    pub(crate) fn new(source: &str, old: &Spec, new: &Spec) -> Result<Self, Invalid> {
        let refuse =
            |problem: String| Err(Invalid::new("start_from", format!("is {source:?}, {problem}")));
        if old.output != new.output || old.common_random_numbers != new.common_random_numbers {
            return refuse(
                "whose output or common_random_numbers differs; keep them as they were".to_owned(),
            );
        }
        if old.path_length < new.path_length {
            return refuse(format!("whose paths have only {} values", old.layout().width));
        }
        let column = |name: &str| old.measures.iter().position(|known| known.name == name);
        let missing = listed(
            new.measures
                .iter()
                .map(|measure| measure.name.as_str())
                .filter(|name| column(name).is_none()),
        );
        if !missing.is_empty() {
            return refuse(format!("which did not store {missing}"));
        }
        if new.measures.is_empty() && old.measures.len() > 1 {
            return refuse("which has several measures; list those to keep".to_owned());
        }
        let columns = match new.measures.is_empty() {
            true => (0..new.layout().width).collect(),
            false => new.measures.iter().filter_map(|measure| column(&measure.name)).collect(),
        };
        let is_same_question = (&old.candidates, &old.space, &old.linear_constraints)
            == (&new.candidates, &new.space, &new.linear_constraints)
            && (&old.measures, &old.objective_measure) == (&new.measures, &new.objective_measure)
            && (old.objective, old.select_count, old.point_of_interest)
                == (new.objective, new.select_count, new.point_of_interest);
        let known: std::collections::HashSet<&String> = old.candidates.iter().collect();
        Ok(Self {
            source: source.to_owned(),
            columns,
            old_width: old.layout().width,
            is_same_question,
            adds_none: new.candidates.iter().all(|name| known.contains(name)),
            stretches: Vec::new(),
            dropped: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Takes observations as the source stored them.
    pub(crate) fn push(&mut self, stretch: Stretch) {
        let rows = stretch.values.chunks_exact(self.old_width);
        let values = rows.flat_map(|row| self.columns.iter().map(|&column| row[column])).collect();
        self.stretches.push(Stretch { values, ..stretch });
    }

    fn warnings(&self, count: u64, study: &Study) -> Vec<String> {
        let is_same = self.is_same_question
            && !self.warnings.iter().any(|warning| warning.ends_with(CHANGED));
        let worth = if is_same {
            "Only how far to go was changed, which leaves the answer's confidence as it is."
        } else {
            CHANGED
        };
        let earlier = self
            .warnings
            .iter()
            .filter(|warning| self.adds_none && warning.starts_with(NOT_COVERED));
        let dropped = listed(
            self.dropped.iter().map(String::as_str).filter(|&name| study.position(name).is_err()),
        );
        let dropped = (!dropped.is_empty()).then(|| {
            format!("{NOT_COVERED} {dropped}, dropped from the study \"{}\".", self.source)
        });
        [format!("{count} observations were reused from the study \"{}\". {worth}", self.source)]
            .into_iter()
            .chain(dropped)
            .chain(earlier.cloned())
            .collect()
    }
}

impl Study {
    /// The id of the study that it started from.
    pub(crate) fn source(&self) -> Option<&str> {
        self.state.remarks.reuse.as_ref().map(|reuse| reuse.0.as_str())
    }

    /// Checks that it can start from these observations, and returns the series of each stretch that it has.
    pub(crate) fn check_inheritance<'a>(
        &self,
        inheritance: &'a Inheritance,
    ) -> Result<Vec<(usize, &'a Stretch)>, Invalid> {
        if self.state.search.is_some() {
            return Err(Invalid::new(
                "start_from",
                "does not apply to a space that is searched; list the best points so far in candidates",
            ));
        }
        let runs = self.state.field.question.runs;
        let series = |stretch: &'a Stretch| {
            let candidate =
                self.positions.get(&stretch.candidate).filter(|_| stretch.run < runs)?;
            Some((candidate * runs + stretch.run, stretch))
        };
        let stretches: Vec<_> = inheritance.stretches.iter().filter_map(series).collect();
        let is_of_use = |stretch: &Stretch| !inheritance.dropped.contains(&stretch.candidate);
        if stretches.is_empty() && inheritance.stretches.iter().any(is_of_use) {
            return Err(Invalid::new(
                "start_from",
                format!(
                    "is {:?}, which has no observations of these candidates",
                    inheritance.source
                ),
            ));
        }
        for &(series, stretch) in &stretches {
            let within = || self.check_bounds(series / runs, stretch.offset, &stretch.values);
            if let Err(refusal) = self.check_rows(&stretch.values).and_then(|()| within()) {
                let problem =
                    format!("has a value of {:?} that {}", stretch.candidate, refusal.problem);
                return Err(Invalid::new("start_from", problem));
            }
        }
        Ok(stretches)
    }

    /// Whether it may still start from another.
    pub(crate) fn is_untouched(&self) -> bool {
        let is_empty = self.state.parked == 0
            && self.state.sequences.iter().all(|sequence| sequence.len() == 0);
        is_empty && self.source().is_none()
    }

    pub(crate) fn inherit(&mut self, inheritance: &Inheritance, log: Log) -> Result<(), Invalid> {
        let (stretches, width) = (self.check_inheritance(inheritance)?, self.layout().width);
        let mut lengths = vec![0; self.state.sequences.len()];
        for &(series, stretch) in &stretches {
            lengths[series] += if stretch.offset == lengths[series] {
                (stretch.values.len() / width) as u64
            } else {
                0
            };
        }
        let (count, source) = (lengths.iter().sum(), inheritance.source.clone());
        let warnings = inheritance.warnings(count, self);
        self.perform(Event::Change(&Change::Reuse { source, count, warnings }), log);
        let helpings =
            if self.spec.budget.is_some_and(|budget| budget < count) { HELPINGS } else { 1 } as u64;
        for helping in 0..helpings {
            for &(series, Stretch { offset, values, .. }) in &stretches {
                let end = offset + (values.len() / width) as u64;
                let edge = |helping: u64| {
                    if helping < helpings { lengths[series] * helping / helpings } else { end }
                };
                let [from, to] =
                    [helping, helping + 1].map(|helping| edge(helping).clamp(*offset, end));
                let values =
                    &values[(from - offset) as usize * width..(to - offset) as usize * width];
                if !values.is_empty() {
                    self.perform(Event::Observe { series, offset: from, values }, log);
                }
            }
        }
        Ok(())
    }
}
