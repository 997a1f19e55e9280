//! Each candidate's observations: those that wait, and the estimates from those that are used.

use super::backlog::Backlog;
use crate::procedure::{Layout, Output, Question, TransientFit};
use crate::stats::{Estimate, Measurement, STEP_VALUES, Tracker};
use serde::{Deserialize, Serialize};

/// One measure of one candidate.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Column {
    backlog: Backlog,
    measurement: Measurement,
}

/// One of several runs: how much of it has arrived, and what waits of each measure.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Run {
    arrived: u64,
    backlogs: Vec<Backlog>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Sample {
    /// Observations that came before these, and no longer count.
    start: u64,
    /// With several runs: of every one of them.
    arrived: u64,
    used: u64,
    columns: Vec<Column>,
    /// Empty for one.
    runs: Vec<Run>,
    /// For a transient mean: how it is fitted, and the estimate that then replaces the plain one.
    fit: Option<TransientFit>,
    fitted: Option<Estimate>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Samples {
    samples: Vec<Sample>,
    /// The measure that ranks the candidates.
    objective: usize,
    runs: u64,
    total_used: u64,
    /// What was used, and no longer counts.
    written_off: u64,
    /// Over all runs.
    total_waiting: u64,
}

/// Runs are pooled so many observations at a time at most.
const STRETCH: u64 = 8192;
/// The proven bound and paired quantiles need the values themselves. A study keeps about so many, and
/// of one run at least and at most the others. Longer runs are judged on their batches.
const KEPT_VALUES: usize = 1 << 25;
const LEAST_KEPT_VALUES: usize = 256;
const MOST_KEPT_VALUES: usize = 1 << 20;

fn keeps_values(question: &Question, measure: usize) -> bool {
    let source = question.layout.sources[measure];
    let is_paired = question.pairs(measure) && question.output != Output::SteadyState;
    question.bets_on(measure)
        || (is_paired && source.quantile.is_some() && source.weights.is_none())
}

fn measurement(question: &Question, measure: usize) -> Measurement {
    let layout = &question.layout;
    let tracker = Tracker::new(question.warmup, question.variance, question.revision);
    let mut measurement =
        Measurement::new(tracker, layout.sources[measure].estimand(), question.runs);
    let is_paired = question.pairs(measure);
    if is_paired && (!layout.keeps_paths || layout.width == 1) {
        measurement.keep_pairing();
    }
    if keeps_values(question, measure) {
        let share = KEPT_VALUES / (question.candidates * question.judged_measures().count()).max(1);
        measurement.keep_values(share.clamp(LEAST_KEPT_VALUES, MOST_KEPT_VALUES));
    } else if is_paired && question.output != Output::SteadyState {
        measurement.keep_values(STEP_VALUES);
    }
    measurement
}

impl Samples {
    pub(super) fn new(question: &Question) -> Self {
        let mut samples = Self {
            samples: Vec::new(),
            objective: question.layout.objective,
            runs: question.runs as u64,
            total_used: 0,
            written_off: 0,
            total_waiting: 0,
        };
        samples.grow(question);
        samples
    }

    /// Makes room for the candidates that the question has gained.
    pub(super) fn grow(&mut self, question: &Question) {
        let measures = question.layout.sources.len();
        let column = |measure| Column {
            backlog: Backlog::default(),
            measurement: measurement(question, measure),
        };
        let run = Run { arrived: 0, backlogs: vec![Backlog::default(); measures] };
        let runs = vec![run; if question.runs > 1 { question.runs } else { 0 }];
        let columns = (0..measures).map(column).collect();
        let sample =
            Sample { start: 0, arrived: 0, used: 0, columns, runs, fit: None, fitted: None };
        self.samples.resize(question.candidates, sample);
    }

    pub(super) fn receive(
        &mut self,
        candidate: usize,
        run: usize,
        values: &[f64],
        layout: &Layout,
    ) {
        let (sample, count) = (&mut self.samples[candidate], layout.rows(values.len() as u64));
        let queue = |(measure, backlog): (usize, &mut Backlog)| {
            layout.pick(measure, values, backlog.room_for(count as usize * layout.stride(measure)))
        };
        match sample.runs.get_mut(run) {
            Some(run) => {
                run.backlogs.iter_mut().enumerate().for_each(queue);
                run.arrived += count;
                sample.arrived = sample.runs.iter().map(|run| run.arrived).min().unwrap_or(0);
            }
            None => {
                sample
                    .columns
                    .iter_mut()
                    .map(|column| &mut column.backlog)
                    .enumerate()
                    .for_each(queue);
                sample.arrived += count;
            }
        }
        self.total_waiting += count;
    }

    pub(super) fn consume(&mut self, candidate: usize, count: u64, layout: &Layout) {
        let Sample { columns, runs, used, .. } = &mut self.samples[candidate];
        for (measure, Column { backlog, measurement }) in columns.iter_mut().enumerate() {
            let stride = layout.stride(measure);
            if !runs.is_empty() {
                for done in (0..count).step_by(STRETCH as usize) {
                    let stretch = |run: &mut Run| {
                        let mut numbers = Vec::new();
                        let length = STRETCH.min(count - done) as usize * stride;
                        run.backlogs[measure].take(length, |more| numbers.extend_from_slice(more));
                        numbers
                    };
                    measurement.extend_runs(&runs.iter_mut().map(stretch).collect::<Vec<_>>());
                }
                continue;
            }
            backlog.take(count as usize * stride, |numbers| match layout.keeps_paths {
                true => (numbers.chunks_exact(layout.width)).for_each(|path| {
                    measurement.extend(&path[layout.sources[measure].column..][..1])
                }),
                false => measurement.extend(numbers),
            });
        }
        *used += count;
        self.total_used += count;
        self.total_waiting -= count * self.runs;
    }

    /// Forgets what waits of a candidate.
    pub(super) fn discard_waiting(&mut self, candidate: usize) {
        let sample = &mut self.samples[candidate];
        let arrived = sample.runs.iter().map(|run| run.arrived).sum::<u64>().max(sample.arrived);
        self.total_waiting -= arrived - sample.used * self.runs;
        sample.arrived = sample.used;
        sample.columns.iter_mut().for_each(|column| column.backlog = Backlog::default());
        for run in &mut sample.runs {
            run.arrived = sample.used;
            run.backlogs.fill(Backlog::default());
        }
    }

    /// Takes what was used of a candidate out of the total.
    pub(super) fn write_off(&mut self, candidate: usize) {
        self.total_used -= self.used(candidate);
        self.written_off += self.used(candidate);
    }

    /// Starts the estimates of a candidate with one run afresh, from the observations that wait.
    pub(super) fn restart(&mut self, candidate: usize, question: &Question) {
        let sample = &mut self.samples[candidate];
        let used = std::mem::take(&mut sample.used);
        (sample.start, sample.arrived) = (sample.start + used, sample.arrived - used);
        for (measure, column) in sample.columns.iter_mut().enumerate() {
            column.measurement = measurement(question, measure);
        }
    }

    /// The index of the first observation that counts.
    pub(crate) fn start(&self, candidate: usize) -> u64 {
        self.samples[candidate].start
    }

    /// A procedure's count of a candidate as its simulators see it: over all runs, and from index 0.
    pub(crate) fn as_stored(&self, candidate: usize, count: u64) -> u64 {
        (self.start(candidate) + count) * self.runs
    }

    /// What was used of a candidate, in the same terms.
    pub(crate) fn spent(&self, candidate: usize) -> u64 {
        self.as_stored(candidate, self.used(candidate))
    }

    pub(crate) fn total_spent(&self) -> u64 {
        (self.written_off + self.total_used) * self.runs
    }

    /// The objective's values that have arrived and are not used yet, in blocks of whole observations.
    pub(in crate::procedure) fn waiting(&self, candidate: usize) -> impl Iterator<Item = &[f64]> {
        self.samples[candidate].columns[self.objective].backlog.blocks()
    }

    /// The first `count` of them, one by one.
    pub(in crate::procedure) fn next_values(
        &self,
        candidate: usize,
        count: u64,
    ) -> impl Iterator<Item = f64> {
        self.waiting(candidate).flatten().copied().take(count as usize)
    }

    pub(in crate::procedure) fn arrived(&self, candidate: usize) -> u64 {
        self.samples[candidate].arrived
    }

    pub(in crate::procedure) fn waiting_count(&self, candidate: usize) -> u64 {
        self.arrived(candidate) - self.used(candidate)
    }

    pub(crate) fn used(&self, candidate: usize) -> u64 {
        self.samples[candidate].used
    }

    pub(crate) fn total_used(&self) -> u64 {
        self.total_used
    }

    /// At most how many values a look at all candidates reads again.
    #[cfg(feature = "service")]
    pub(crate) fn kept_values(&self, question: &Question) -> u64 {
        let measures =
            question.judged_measures().filter(|&measure| keeps_values(question, measure));
        self.total_used * measures.count() as u64
    }

    pub(crate) fn total_waiting(&self) -> u64 {
        self.total_waiting
    }

    pub(crate) fn measurement(&self, candidate: usize, measure: usize) -> &Measurement {
        &self.samples[candidate].columns[measure].measurement
    }

    /// What follows the objective's plain values.
    pub(crate) fn tracker(&self, candidate: usize) -> &Tracker {
        &self.measurement(candidate, self.objective).tracker
    }

    pub(crate) fn estimate_of(&self, candidate: usize, measure: usize) -> Estimate {
        self.samples[candidate]
            .fitted
            .unwrap_or_else(|| self.measurement(candidate, measure).estimate())
    }

    /// The objective's estimate.
    pub(crate) fn estimate(&self, candidate: usize) -> Estimate {
        self.estimate_of(candidate, self.objective)
    }

    pub(in crate::procedure) fn set_fit(
        &mut self,
        candidate: usize,
        fit: Option<TransientFit>,
        fitted: Option<Estimate>,
    ) {
        (self.samples[candidate].fit, self.samples[candidate].fitted) = (fit, fitted);
    }

    pub(crate) fn fit(&self, candidate: usize) -> Option<&TransientFit> {
        self.samples[candidate].fit.as_ref()
    }

    #[cfg(feature = "service")]
    pub(super) fn set_revision(&mut self, revision: crate::revision::Revision) {
        let columns = self.samples.iter_mut().flat_map(|sample| &mut sample.columns);
        columns.for_each(|column| column.measurement.tracker.revision = revision);
    }
}
