//! The opening of FS-k and the two-stage procedures: wait out the warm-up, then take a first sample.
//!
//! The sample starts after the observations on which the warm-up was judged. That needs no memory
//! of them, and keeps the sample independent of the judgement.

use super::{Field, GuaranteeBasis, Output, Question};
use crate::stats::{Estimator, Invalid, Moments, check_range, checks};
use crate::tuning::BURST;
use serde::{Deserialize, Serialize};

/// With a self-tuning variance, the first stage has at least this many batches.
const TUNED_BATCHES: u64 = 24;
/// The first stage is held in memory.
const MOST_VALUES: u64 = 20_000_000;
/// Output that has not varied is sampled this far before it is taken for a constant.
pub(super) const PATIENCE: u64 = 1000;
pub(super) const CONSTANT_WARNING: &str = "A candidate did not vary at first. That may have been luck, so it was treated as if it were noisy.";

/// The same for a run of this value. A long run of 0s or 1s may be waiting for a burst of the other.
pub(super) fn patience(field: &Field, value: Option<f64>) -> u64 {
    let could_be_flag = value.is_some_and(|value| [0.0, 1.0].contains(&value.abs()));
    let bursts = could_be_flag && field.question.output == Output::SteadyState;
    field.question.warmup.length.unwrap_or(0) + PATIENCE * if bursts { BURST as u64 } else { 1 }
}

/// Checks a first stage, or gives the default: 24 observations or 24 batches.
pub(super) fn resolve(
    procedure: &str,
    length: Option<u64>,
    least: u64,
    question: &Question,
) -> Result<u64, Invalid> {
    let batch = question.variance.batching().map_or(1, |batching| batching.size);
    let most = MOST_VALUES / question.candidates as u64;
    let length = length.unwrap_or(24 * batch);
    check_range("first_stage", length, least.max(2 * batch)..=most)
        .map_err(|error| error.within(procedure))?;
    question.require_budget_for(length)?;
    Ok(length)
}

/// What stands behind a procedure that is proven for normal replications and, in the limit, for
/// batches that do not overlap.
pub(super) fn basis(question: &Question) -> GuaranteeBasis {
    let apart = question.variance.batching().is_some_and(|batching| batching.step == batching.size);
    match question.variance.estimator {
        Some(Estimator::Sample) if question.output != Output::SteadyState => GuaranteeBasis::Proven,
        Some(Estimator::BatchMeans | Estimator::Area | Estimator::AreaQuadratic) if apart => {
            GuaranteeBasis::Asymptotic
        }
        _ => GuaranteeBasis::Measured,
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct FirstStage {
    length: u64,
    phase: Phase,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Phase {
    /// Holds the count since which each candidate has looked ready at every look.
    Pilot(Vec<Option<u64>>),
    /// The candidates are brought to where the sample starts.
    Aligning,
    Sampling(Sample),
}

/// Each contender's first stage, as losses: raw, or in batch means if the variance tunes itself.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sample {
    /// Observations behind each entry of a column.
    group: u64,
    /// Observations of each contender.
    pub length: u64,
    pub columns: Vec<Vec<f64>>,
}

impl Sample {
    /// The long-run variance of a column, or of the difference of two.
    pub(super) fn variance(&self, column: &[f64], question: &Question) -> f64 {
        let variance = match question.variance.batching() {
            Some(batching) => batching.spread_of(column).map(|spread| spread.variance),
            None => Moments::of(column).variance(),
        };
        self.group as f64 * variance.unwrap_or(0.0)
    }

    pub(super) fn freedom(&self, question: &Question) -> f64 {
        question
            .variance
            .batching()
            .map_or((self.length / self.group - 1) as f64, |batching| batching.freedom(self.length))
    }
}

impl FirstStage {
    pub(super) fn new(length: u64, field: &Field) -> Self {
        Self { length, phase: Phase::Pilot(vec![None; field.question.candidates]) }
    }

    /// Takes what is due of `candidate`, works through the rounds that are complete, and returns
    /// the sample once it is whole.
    pub(super) fn advance(&mut self, field: &mut Field, candidate: usize) -> Option<Sample> {
        self.take(field, candidate);
        while field.round_is_complete() {
            let contenders: Vec<usize> = field.verdict.contenders().collect();
            contenders.iter().for_each(|&candidate| self.take(field, candidate));
            match &mut self.phase {
                Phase::Pilot(ready_since) => {
                    if pilot_is_over(field, ready_since) {
                        align(field);
                        self.phase = Phase::Aligning;
                    }
                }
                Phase::Aligning => {
                    let sample = self.plan(field);
                    field.require(|field, candidate| field.samples.used(candidate) + sample.length);
                    self.phase = Phase::Sampling(sample);
                }
                Phase::Sampling(sample) => return Some(std::mem::take(sample)),
            }
        }
        None
    }

    fn take(&mut self, field: &mut Field, candidate: usize) {
        let mut count = field.due(candidate);
        if let Phase::Sampling(sample) = &mut self.phase {
            count -= count % sample.group;
            let sign = field.question.objective.sign();
            let values: Vec<f64> = field.samples.next_values(candidate, count).collect();
            let groups = values.chunks(sample.group as usize);
            sample.columns[candidate]
                .extend(groups.map(|group| sign * Moments::of(group).centre()));
        }
        field.consume(candidate, count);
    }

    fn plan(&self, field: &Field) -> Sample {
        let columns = vec![Vec::new(); field.question.candidates];
        if !tunes_variance(field) {
            return Sample { group: 1, length: self.length, columns };
        }
        // The pilot's batches were only just long enough to pass, so these are twice as long.
        let passed = field
            .verdict
            .contenders()
            .filter_map(|candidate| field.samples.estimate(candidate).spread)
            .map(|spread| spread.batch_size);
        let group = (2 * passed.max().unwrap_or(1)).max(self.length.div_ceil(TUNED_BATCHES));
        Sample { group, length: TUNED_BATCHES * group, columns }
    }
}

fn tunes_variance(field: &Field) -> bool {
    field.question.variance.estimator == Some(Estimator::Auto)
}

/// Whether to stop waiting for a candidate that is not ready: at the limit, or well before it if its
/// whole run is one plain trend.
pub(super) fn is_hopeless(field: &Field, candidate: usize, measure: usize) -> bool {
    let (used, limit) = (field.samples.used(candidate), field.question.warmup.longest_wait());
    let trace = || {
        field
            .samples
            .measurement(candidate, measure)
            .tracker
            .trace()
            .iter()
            .map(|point| point.mean)
            .collect::<Vec<_>>()
    };
    // Only weights that are all zero leave it without a mean.
    let is_weightless = used >= PATIENCE + field.question.warmup.length.unwrap_or(0)
        && field.samples.estimate_of(candidate, measure).mean.is_none();
    is_weightless || used >= limit || (used >= limit / 20 && checks::is_plain_trend(&trace()))
}

/// Looks at each contender, and starts another round unless all are ready. One look can pass by
/// luck, so a candidate must pass all of them while its run doubles.
fn pilot_is_over(field: &mut Field, ready_since: &mut [Option<u64>]) -> bool {
    let tunes = tunes_variance(field);
    if !tunes && !field.question.warmup.searches() {
        return true;
    }
    let limit = field.question.warmup.longest_wait();
    let mut hopeless = Vec::new();
    for candidate in field.verdict.contenders() {
        let (estimate, used) = (field.samples.estimate(candidate), field.samples.used(candidate));
        let ready = if tunes { estimate.trusted() } else { estimate.settled };
        ready_since[candidate] = ready.then(|| ready_since[candidate].unwrap_or(used));
        if !ready && is_hopeless(field, candidate, field.question.layout.objective) {
            hopeless.push(candidate);
        }
    }
    field.set_aside(&hopeless);
    let done = |field: &Field, candidate: usize| {
        ready_since[candidate]
            .is_some_and(|since| field.samples.used(candidate) >= limit.min(2 * since))
    };
    if field.verdict.contenders().all(|candidate| done(field, candidate)) {
        return true;
    }
    field.require(|field, candidate| {
        if done(field, candidate) {
            field.samples.used(candidate)
        } else {
            field.samples.tracker(candidate).next_look().min(limit)
        }
    });
    false
}

/// Common random numbers pair observations by index, so then all samples start at the same one.
fn align(field: &mut Field) {
    let mut start = field.question.warmup.length.unwrap_or(0);
    if field.question.common_random_numbers {
        start = field
            .verdict
            .contenders()
            .map(|candidate| field.samples.used(candidate))
            .fold(start, u64::max);
    }
    field.require(|field, candidate| field.samples.used(candidate).max(start));
}
