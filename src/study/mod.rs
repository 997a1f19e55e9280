//! A study as a plain state machine: observations in, decisions out.

mod admission;
mod changes;
mod designs;
pub(crate) mod effects;
mod event;
pub(crate) mod figures;
mod goal;
mod history;
mod leases;
mod measures;
#[cfg(feature = "service")]
mod recorded;
mod report;
mod reporting;
#[cfg(feature = "service")]
mod reuse;
mod searching;
mod sequence;
mod spec;
mod spec_json;
pub(crate) mod summary;
pub(crate) mod tables;
#[cfg(feature = "service")]
mod upgrade;

pub use crate::procedure::{
    CandidateState, Decision, DecisionReason, Difference, Feasibility, GuaranteeBasis,
    GuaranteeKind, Objective, Output, Precision, StopReason,
};
pub use crate::search::{LinearConstraint, MAX_PARAMETERS, Parameter, SearchStep};
pub use crate::stats::Bounds;
pub use admission::{Refusal, Windows};
pub use changes::NotAdded;
pub use effects::{Effect, EffectLevel};
#[cfg(feature = "service")]
pub(crate) use event::Change;
pub(crate) use event::Event;
pub use goal::ObjectiveSpec;
pub use history::Frame;
pub use leases::{Leases, Work};
pub use measures::{MAX_MEASURES, Measure};
pub use report::{
    CandidateReport, Guarantee, MeasureReport, RunReport, SearchReport, Standing, StudyReport,
};
pub use spec::{MAX_CANDIDATES, Spec};
pub use tables::{Column, Table};

use crate::procedure::{Exploring, Field, Layout, Outcome, Past, Running, Strategy};
use crate::revision::Revision;
use crate::search::{Schedule, Search, Space};
use crate::stats::{Invalid, TracePoint};
use changes::Remarks;
use history::History;
pub(crate) use sequence::Sequence;
use serde::{Deserialize, Serialize};
#[cfg(feature = "service")]
pub(crate) use spec_json::{parse as parse_json, unknown_key};
use std::collections::HashMap;
use std::sync::Arc;
#[cfg(feature = "service")]
pub(crate) use summary::listed;
#[cfg(feature = "service")]
pub(crate) use upgrade::Announcement;
#[cfg(feature = "service")]
pub(crate) use {
    event::Log,
    reuse::{Inheritance, Stretch},
    spec::Resolved,
};

/// Raise this whenever the layout or meaning of [`State`] changes. A snapshot is only a short cut,
/// so one of another version is rebuilt from the observations.
const SNAPSHOT_VERSION: u32 = 9;

/// One selection problem and all that is known about it.
#[derive(Clone, Debug)]
pub struct Study {
    spec: Spec,
    goal: Arc<dyn goal::Answering>,
    space: Option<Space>,
    positions: HashMap<String, usize>,
    windows: Windows,
    state: State,
    /// The report with which a stored study ended, which no later release may work out afresh.
    final_report: Option<Box<StudyReport>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct State {
    /// Every candidate's.
    names: Vec<String>,
    field: Field,
    procedure: Running,
    search: Option<Search>,
    /// For each run of each candidate.
    sequences: Vec<Sequence>,
    /// Values that wait ahead of gaps, over all candidates.
    parked: u64,
    history: History,
    remarks: Remarks,
    /// While it is replayed under an earlier revision.
    past: Option<Past>,
}

/// A snapshot that is damaged, or of another spec or release. Replay the observations instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the snapshot is damaged, or of another spec or release")]
#[non_exhaustive]
pub struct UnreadableSnapshot;

impl Study {
    /// Checks a spec and starts its study.
    pub fn new(spec: Spec) -> Result<Self, Invalid> {
        let mut study = Self::under(spec, Revision::CURRENT, None)?;
        study.steer(&mut |_| {});
        Ok(study)
    }

    /// A study before any event, even a search's first step.
    fn under(spec: Spec, revision: Revision, past: Option<Past>) -> Result<Self, Invalid> {
        let spec::Resolved { spec, designs, goal, question, procedure } =
            spec.resolve_parts(revision)?;
        let search = designs.space.as_ref().filter(|_| designs.is_searched).map(|space| {
            let mut search = Search::new(
                Schedule::new(&question, space.dimensions(), designs.seeded),
                spec.search_seed.unwrap_or(0).into(),
            );
            designs.names.iter().for_each(|name| search.enter(space.point(name).ok().flatten()));
            search
        });
        let series = question.candidates * question.runs;
        let sequences = vec![Sequence::new(series.max(1)); series];
        let mut field = Field::new(question);
        field.favourites = search.as_ref().map(|_| Vec::new());
        let procedure = match search {
            Some(_) => Running::Exploring(Exploring::default()),
            None => procedure.start_after(past.as_ref(), &mut field),
        };
        let (history, remarks) = Default::default();
        let state = State {
            names: designs.names,
            field,
            procedure,
            search,
            sequences,
            parked: 0,
            history,
            remarks,
            past,
        };
        Ok(Self::assemble(spec, goal, designs.space, state))
    }

    fn assemble(
        spec: Spec,
        goal: Arc<dyn goal::Answering>,
        space: Option<Space>,
        mut state: State,
    ) -> Self {
        state.field.question.goal = Some(goal.clone());
        Self {
            positions: state.names.iter().cloned().zip(0..).collect(),
            spec,
            goal,
            space,
            windows: Windows::default(),
            state,
            final_report: None,
        }
    }

    /// The spec that it was created with, with every default filled in.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// The candidates' names: those of the spec, then those that were listed, proposed or added.
    pub fn candidates(&self) -> &[String] {
        &self.state.names
    }

    /// For a point of a space: a number for each range, and a string for each choice. Otherwise it is empty.
    pub fn parameters(&self, candidate: usize) -> serde_json::Map<String, serde_json::Value> {
        let name = &self.state.names[candidate];
        self.space.as_ref().map(|space| space.parameters(name)).unwrap_or_default()
    }

    /// Sets how much the study holds for later.
    pub fn set_windows(&mut self, windows: Windows) {
        self.windows = windows;
    }

    /// The position among [`Self::candidates`] of the one with this name. The other methods take
    /// positions, and panic on one that the study does not have.
    pub fn position(&self, name: &str) -> Result<usize, Invalid> {
        self.positions.get(name).map_or_else(
            || spec::position(self.candidates(), "candidate", name),
            |&position| Ok(position),
        )
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.state.field.question.layout
    }

    /// Takes observations of a candidate, all or nothing, and returns the decisions that they caused.
    ///
    /// `offset` is the index of the first; without it they are appended. A range that was sent before
    /// counts once, and one ahead of a gap waits. With measures or transient output, `values` holds
    /// whole rows or paths one after another, and `offset` counts those.
    pub fn observe(
        &mut self,
        candidate: usize,
        offset: Option<u64>,
        values: &[f64],
    ) -> Result<&[Decision], Refusal> {
        self.observe_series(self.series(candidate, None)?, offset, values)
    }

    /// The same for one of a candidate's `runs`, from 0. The offset counts within it.
    pub fn observe_run(
        &mut self,
        candidate: usize,
        run: usize,
        offset: Option<u64>,
        values: &[f64],
    ) -> Result<&[Decision], Refusal> {
        self.observe_series(self.series(candidate, Some(run))?, offset, values)
    }

    fn observe_series(
        &mut self,
        series: usize,
        offset: Option<u64>,
        values: &[f64],
    ) -> Result<&[Decision], Refusal> {
        let (offset, known) =
            (offset.unwrap_or_else(|| self.length(series)), self.decisions().len());
        if self.admit(series, offset, values, false)? {
            self.perform(Event::Observe { series, offset, values }, &mut |_| {});
        }
        Ok(&self.decisions()[known..])
    }

    pub(crate) fn runs(&self) -> usize {
        self.state.field.question.runs
    }

    /// The place of a candidate's run among all.
    pub(crate) fn series(&self, candidate: usize, run: Option<usize>) -> Result<usize, Invalid> {
        match (run, self.runs()) {
            (None, 1) => Ok(candidate),
            (Some(run), runs) if run < runs => Ok(candidate * runs + run),
            (run, runs) => {
                let given = run.map_or("missing".to_owned(), |run| run.to_string());
                let problem = format!(
                    "is {given}, and the spec's runs is {runs}; give one from 0 to {}",
                    runs - 1
                );
                Err(Invalid::new("run", problem))
            }
        }
    }

    /// A series' observations without a gap.
    pub(crate) fn length(&self, series: usize) -> u64 {
        self.layout().rows(self.state.sequences[series].len())
    }

    /// Does what an event says, now or as it was stored.
    fn apply(&mut self, event: Event) {
        let State { field, procedure, sequences, parked, history, .. } = &mut self.state;
        match event {
            Event::Observe { series, offset, values } => {
                let (candidate, run) = (series / field.question.runs, series % field.question.runs);
                let (contending, sequence) =
                    (field.verdict.is_contending(candidate), &mut sequences[series]);
                *parked -= sequence.parked();
                sequence.insert(field.question.layout.numbers(offset), values, |ready| {
                    if contending {
                        field.receive(candidate, run, ready);
                    }
                });
                *parked += sequence.parked();
                if contending {
                    procedure.advance(field, candidate);
                    history.record(field);
                }
            }
            Event::RaiseTarget { candidate, target } => field
                .targets
                .grant(candidate, target.saturating_sub(field.samples.start(candidate))),
            Event::Change(change) => self.change(change),
            Event::Stop if field.verdict.outcome().is_some() => {}
            Event::Stop => {
                field.consume_round();
                field.finish(StopReason::Stopped);
            }
            #[cfg(feature = "service")]
            Event::Adopt(revision) => self.adopt(revision),
        }
        self.dismiss_substitutes();
    }

    /// Ends the study now, and selects the leaders. A finished study stays as it is.
    pub fn stop(&mut self) {
        self.apply(Event::Stop);
    }

    /// Whether the study has its answer.
    pub fn is_finished(&self) -> bool {
        self.outcome().is_some()
    }

    fn is_contending(&self, candidate: usize) -> bool {
        self.state.field.verdict.is_contending(candidate)
    }

    /// A candidate's observations without a gap, which is also its next offset. With `runs`, their sum.
    pub fn count(&self, candidate: usize) -> u64 {
        (candidate * self.runs()..(candidate + 1) * self.runs())
            .map(|series| self.length(series))
            .sum()
    }

    /// The count to simulate up to. At or below [`Self::count`], the candidate should pause. With `runs`,
    /// each is to reach an equal part of it.
    pub fn target_count(&self, candidate: usize) -> u64 {
        let field = &self.state.field;
        field.samples.as_stored(candidate, field.target(candidate))
    }

    /// The factor on a candidate's times between events when simulators share a clock. Larger is
    /// slower, and `None` means that it should not run.
    pub fn time_scale(&self, candidate: usize) -> Option<f64> {
        self.state.field.time_scale(candidate)
    }

    /// Every decision so far, oldest first.
    pub fn decisions(&self) -> &[Decision] {
        self.state.field.verdict.decisions()
    }

    /// The allocation at up to 65 moments, of which the last is now.
    pub fn history(&self) -> Vec<Frame> {
        self.state.history.frames(&self.state.field)
    }

    /// The observations used of a candidate, averaged over its runs and down to a few hundred points.
    pub fn trace(&self, candidate: usize) -> Vec<TracePoint> {
        self.trace_of(candidate, self.layout().objective)
    }

    fn trace_of(&self, candidate: usize, measure: usize) -> Vec<TracePoint> {
        let samples = &self.state.field.samples;
        let as_stored = |point: TracePoint| TracePoint {
            offset: samples.as_stored(candidate, point.offset),
            count: point.count * self.runs() as u64,
            ..point
        };
        samples.measurement(candidate, measure).tracker.trace().into_iter().map(as_stored).collect()
    }

    /// The study's state, for [`Self::restore`] in the same release.
    pub fn snapshot(&self) -> Vec<u8> {
        let spec = self.spec.to_json().to_string();
        postcard::to_stdvec(&(SNAPSHOT_VERSION, spec, &self.state))
            .expect("the state is plain data")
    }

    /// Rebuilds a study from its resolved spec and a snapshot. One of another spec is refused.
    pub fn restore(spec: Spec, snapshot: &[u8]) -> Result<Self, UnreadableSnapshot> {
        let Ok((SNAPSHOT_VERSION, rest)) = postcard::take_from_bytes(snapshot) else {
            return Err(UnreadableSnapshot);
        };
        let (own, state): (&str, State) =
            postcard::from_bytes(rest).map_err(|_| UnreadableSnapshot)?;
        let spec::Resolved { spec, designs, goal, .. } =
            spec.resolve_parts(Revision::CURRENT).map_err(|_| UnreadableSnapshot)?;
        (spec.to_json().to_string().as_str() == own
            && state.sequences.len() == state.names.len() * state.field.question.runs)
            .then(|| Self::assemble(spec, goal, designs.space, state))
            .ok_or(UnreadableSnapshot)
    }

    pub(crate) fn outcome(&self) -> Option<&Outcome> {
        self.state.field.verdict.outcome()
    }
}

/// What only a server needs.
#[cfg(feature = "service")]
impl Study {
    /// Applies a stored event, unless it is about candidates that the study does not have.
    pub(crate) fn replay(&mut self, event: Event) -> bool {
        let candidates = self.candidates().len();
        let fits = match event {
            Event::Observe { series, .. } => series < self.state.sequences.len(),
            Event::RaiseTarget { candidate, .. }
            | Event::Change(&Change::Drop { candidate, .. } | &Change::Fail { candidate, .. }) => {
                candidate < candidates
            }
            Event::Change(Change::Search(step)) => {
                let asked = step.batch.iter().map(|entry| &entry.0);
                let mut named = asked.chain(&step.favourites).chain(&step.substitutes);
                named.all(|&candidate| candidate < candidates + step.names.len())
            }
            _ => true,
        };
        if fits {
            self.apply(event);
        }
        fits
    }

    /// If the objective's trace is flat: that of the first measure with a limit.
    pub(crate) fn limited_trace(&self, candidate: usize) -> Vec<TracePoint> {
        let field = &self.state.field;
        let is_flat = field.samples.measurement(candidate, self.layout().objective).range() == 0.0;
        let limit = field.question.limits.first().filter(|_| is_flat);
        limit.map(|limit| self.trace_of(candidate, limit.measure)).unwrap_or_default()
    }

    /// Roughly how many values' worth of work a whole report is.
    pub(crate) fn report_work(&self) -> u64 {
        let field = &self.state.field;
        (900 + 100 * self.layout().sources.len() as u64) * self.state.sequences.len() as u64
            + 4 * field.samples.kept_values(&field.question)
    }

    /// Roughly how many values the procedure may work through if `values` more arrive.
    pub(crate) fn work_ahead(&self, candidate: usize, values: usize) -> u64 {
        let field = &self.state.field;
        if self.state.procedure.may_end_batch(candidate) {
            return u64::MAX / 2;
        }
        let parked = if self.runs() > 1 {
            self.state.parked
        } else {
            self.state.sequences[candidate].parked()
        };
        // The last run to arrive sets free as much of every other.
        let arriving = (values as u64 + parked) * self.runs() as u64;
        let mut work = arriving;
        if field.would_complete_round(candidate, self.layout().rows(arriving)) {
            work += self.state.procedure.round_work(field, arriving);
        }
        if field
            .question
            .budget
            .is_some_and(|budget| field.samples.total_used() + arriving >= budget)
        {
            work += self.report_work();
        }
        // Whole paths are fitted, not just summed.
        if self.layout().keeps_paths { work * 100 } else { work }
    }
}
