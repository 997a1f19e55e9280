//! Starting a study from another's observations, a stretch at a time.

use super::event::{Change, Log};
use super::summary::listed;
use super::{Event, Resolved, Spec, Study};
use crate::procedure::Layout;
use crate::search::{Schedule, Space};
use crate::stats::Invalid;
use std::collections::{HashMap, HashSet};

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
    pub source: String,
    /// Where each number of a new observation is in an old one, and how many numbers that has.
    pub columns: Vec<usize>,
    old_width: usize,
    layout: Layout,
    runs: usize,
    is_same_question: bool,
    /// Whether the new study is one that ranks nothing.
    is_experiment: bool,
    /// Whether the source has all the new candidates.
    adds_none: bool,
    /// For each new candidate, the observations that the source has of each of its runs.
    lengths: HashMap<String, Vec<u64>>,
    /// For a search: its space and its schedule, and the source's points in order.
    search: Option<(Space, Schedule)>,
    points: Vec<String>,
    /// The source's candidates that were dropped.
    pub dropped: Vec<String>,
    /// The source's warnings, of which some may be about a source of its own.
    pub warnings: Vec<String>,
}

impl Inheritance {
    /// Checks that the observations of a study with the resolved spec `old` fit a `new` one.
    pub(crate) fn new(source: &str, old: &Spec, new: &Resolved) -> Result<Self, Invalid> {
        let (Resolved { question, designs, .. }, new) = (new, &new.spec);
        let refuse =
            |problem: String| Err(Invalid::new("start_from", format!("is {source:?}, {problem}")));
        if old.output != new.output || old.common_random_numbers != new.common_random_numbers {
            return refuse("whose output or common_random_numbers differs".to_owned());
        }
        if old.path_length < new.path_length {
            return refuse(format!("whose paths have only {} values", old.layout().width));
        }
        let column = |name: &str| old.measures.iter().position(|known| known.name == name);
        let names = new.measures.iter().map(|measure| measure.name.as_str());
        let missing = listed(names.clone().filter(|name| column(name).is_none()));
        if !missing.is_empty() {
            return refuse(format!("which did not store {missing}"));
        }
        if new.measures.is_empty() && old.measures.len() > 1 {
            return refuse("which has several measures; list those to keep".to_owned());
        }
        let columns = match new.measures.is_empty() {
            true => (0..question.layout.width).collect(),
            false => names.filter_map(column).collect(),
        };
        let is_same_question = (&old.candidates, &old.space, &old.linear_constraints)
            == (&new.candidates, &new.space, &new.linear_constraints)
            && (&old.measures, &old.objective_measure) == (&new.measures, &new.objective_measure)
            && old
                .objectives
                .iter()
                .map(|own| (&own.measure, own.objective))
                .eq(new.objectives.iter().map(|own| (&own.measure, own.objective)))
            && (old.objective, old.select_count, old.point_of_interest)
                == (new.objective, new.select_count, new.point_of_interest);
        let known: HashSet<&String> = old.candidates.iter().collect();
        let search = designs.space.clone().filter(|_| designs.is_searched).map(|space| {
            let schedule = Schedule::new(question, space.dimensions(), designs.seeded);
            (space, schedule)
        });
        Ok(Self {
            search,
            points: Vec::new(),
            source: source.to_owned(),
            columns,
            old_width: old.layout().width,
            layout: question.layout.clone(),
            runs: question.runs,
            is_same_question,
            is_experiment: new.replications.is_some() && new.only_estimates(),
            adds_none: new.candidates.iter().all(|name| known.contains(name)),
            lengths: designs.names.iter().map(|name| (name.clone(), Vec::new())).collect(),
            dropped: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Learns how long the source's runs of a candidate are.
    pub(crate) fn offer(&mut self, candidate: &str, lengths: impl Iterator<Item = u64>) {
        let is_point =
            |(space, _): &(Space, Schedule)| matches!(space.point(candidate), Ok(Some(_)));
        if !self.wants(candidate) && self.search.as_ref().is_some_and(is_point) {
            self.lengths.insert(candidate.to_owned(), Vec::new());
            self.points.push(candidate.to_owned());
        }
        if let Some(known) = self.lengths.get_mut(candidate) {
            *known = lengths.take(self.runs).collect();
        }
    }

    pub(crate) fn wants(&self, candidate: &str) -> bool {
        self.lengths.contains_key(candidate)
    }

    /// The observations that the new study can take.
    pub(crate) fn count(&self) -> u64 {
        self.lengths.values().flatten().sum()
    }

    /// Why a search cannot go on from what was offered, if it cannot.
    pub(crate) fn obstacle(&self) -> Option<String> {
        let (_, schedule) = self.search.as_ref()?;
        let least = self.count() + schedule.least_to_go_on();
        let [count, needed] = [self.count(), least].map(super::figures::count);
        (schedule.budget < least).then(|| {
            format!("has used {count} replications, and a search goes on from there only with a budget of {needed} or more")
        })
    }

    /// Whether the new study may refuse a value that the source took.
    pub(crate) fn is_choosy(&self) -> bool {
        self.layout.sources.iter().any(|own| own.bounds.is_some() || own.weights.is_some())
    }

    /// Observations as the source stored them, in the new study's layout.
    pub(crate) fn converted(&self, values: &[f64]) -> Vec<f64> {
        let rows = values.chunks_exact(self.old_width);
        rows.flat_map(|row| self.columns.iter().map(|&column| row[column])).collect()
    }

    /// The same for a stretch, if the new study has its run.
    pub(crate) fn take(&self, stretch: Stretch) -> Result<Option<Stretch>, Invalid> {
        if stretch.run >= self.runs || !self.wants(&stretch.candidate) {
            return Ok(None);
        }
        let values = self.converted(&stretch.values);
        let outside = self.layout.out_of_bounds(&values).map(|(index, bounds)| {
            (index, format!("outside the bounds, {} to {}", bounds.min, bounds.max))
        });
        let negative =
            || Some((self.layout.negative_weight(&values)?, "a negative weight".to_owned()));
        match outside.or_else(negative) {
            Some((index, problem)) => Err(Invalid::new(
                "start_from",
                format!("has the value {} of {:?}, {problem}", values[index], stretch.candidate),
            )),
            None => Ok(Some(Stretch { values, ..stretch })),
        }
    }

    fn warnings(&self) -> Vec<String> {
        let is_same = self.is_same_question
            && !self.warnings.iter().any(|warning| warning.ends_with(CHANGED));
        let worth = if self.search.is_some() {
            "The search went on from them, and its finalists have new ones."
        } else if self.is_experiment {
            "An experiment takes the first ones of each design, so that changes nothing in its answer."
        } else if is_same {
            "The question differs at most in how far to go, which leaves the answer's confidence as it is."
        } else {
            CHANGED
        };
        let earlier = self
            .warnings
            .iter()
            .filter(|warning| self.adds_none && warning.starts_with(NOT_COVERED));
        let (count, source) = (super::figures::count(self.count()), &self.source);
        let dropped = self.dropped.iter().map(String::as_str);
        let dropped = listed(dropped.filter(|&name| !self.wants(name)));
        let dropped = (!dropped.is_empty())
            .then(|| format!("{NOT_COVERED} {dropped}, dropped from the study \"{source}\"."));
        [format!("{count} observations were reused from the study \"{source}\". {worth}")]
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

    /// Whether it has no observations yet, or has taken only some of those of `source`.
    pub(crate) fn awaits(&self, source: &str) -> bool {
        let sequences = &self.state.sequences;
        match self.source() {
            Some(own) => own == source && self.state.remarks.is_reusing,
            None => self.state.parked == 0 && sequences.iter().all(|own| own.len() == 0),
        }
    }

    /// Notes where its observations are about to come from. If the budget cannot take them all, this returns
    /// how much of each series to take first, so that every candidate gets its share.
    pub(crate) fn begin_reuse(&mut self, inheritance: &Inheritance, log: Log) -> Option<Vec<u64>> {
        let (count, runs) = (inheritance.count(), self.runs());
        if self.source().is_none() {
            let (source, warnings) = (inheritance.source.clone(), inheritance.warnings());
            let change = Change::Reuse { source, count, warnings, is_open: true };
            self.perform(Event::Change(&change), log);
            self.add_points(inheritance, log);
        }
        let share = self.state.field.targets.free_budget() as f64 * runs as f64 / count as f64;
        let first = |series: usize| {
            let lengths = inheritance.lengths.get(&self.candidates()[series / runs]);
            let length = lengths.and_then(|lengths| lengths.get(series % runs)).unwrap_or(&0);
            self.target_count(series / runs) / runs as u64 + (share * *length as f64) as u64
        };
        (share < 1.0 && inheritance.search.is_none())
            .then(|| (0..self.state.sequences.len()).map(first).collect())
    }

    /// A search learns of the source's points, and of those among them that failed.
    fn add_points(&mut self, inheritance: &Inheritance, log: Log) {
        let is_tried = |name: &&String| {
            inheritance.lengths[*name].iter().any(|&length| length > 0)
                || inheritance.dropped.contains(name)
        };
        let tried: Vec<String> = inheritance.points.iter().filter(is_tried).cloned().collect();
        let (known, names) = (self.candidates().len(), self.unknown(&tried).unwrap_or_default());
        if !names.is_empty() {
            self.perform(Event::Change(&Change::Add { names }), log);
        }
        for candidate in known..self.candidates().len() {
            if inheritance.dropped.contains(&self.candidates()[candidate]) {
                self.drop_and_tell(candidate, "", 0, log);
            }
        }
    }

    /// Takes what is new of a stretch, up to the `ends` of the series.
    pub(crate) fn reuse(&mut self, stretch: &Stretch, ends: Option<&[u64]>, log: Log) {
        let Some(candidate) = self.positions.get(&stretch.candidate) else { return };
        let (series, width) = (candidate * self.runs() + stretch.run, self.layout().width);
        let end = stretch.offset + (stretch.values.len() / width) as u64;
        let [offset, end] = [self.length(series), ends.map_or(end, |ends| ends[series])]
            .map(|index| index.clamp(stretch.offset, end));
        let [from, to] = [offset, end].map(|index| (index - stretch.offset) as usize * width);
        if from < to {
            self.perform(Event::Observe { series, offset, values: &stretch.values[from..to] }, log);
        }
    }

    pub(crate) fn end_reuse(&mut self, log: Log) {
        self.perform(Event::Change(&Change::Reused), log);
    }
}
