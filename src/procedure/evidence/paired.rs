//! Common random numbers: two runs are compared on the differences of the observations that both have.

use super::quantiles::Quantiles;
use super::run_summary::{RunSummary, are_few, burst, chance_drift};
use crate::procedure::{Criterion, Field, Output};
use crate::stats::{Measurement, Moments, Pairing, Shape, events, tuned_spread};
use crate::tuning::JUMP_IN_ZONES;
use std::ops::Range;

/// The shared batches of two runs, after both warm-ups.
struct Overlap<'a> {
    sums: [&'a Pairing; 2],
    sign: f64,
    indices: Range<u64>,
    size: u64,
}

impl<'a> Overlap<'a> {
    fn new(field: &'a Field, criterion: Criterion, pair: [usize; 2]) -> Option<Self> {
        let runs = pair.map(|candidate| field.samples.measurement(candidate, criterion.measure));
        let sums = [runs[0].pairing()?, runs[1].pairing()?];
        let [first, second] = runs.map(Measurement::latest_cut);
        let (indices, size) = sums[0].shared(sums[1], first.max(second));
        let sign = criterion.sign();
        // One run's warm-up may cover most of the other.
        (indices.end >= 2 * (indices.start + size)).then_some(Self { sums, sign, indices, size })
    }

    fn batch_means(&self) -> Vec<f64> {
        let starts = self.indices.clone().step_by(self.size as usize);
        starts.map(|start| self.mean(start..start + self.size)).collect()
    }

    fn mean(&self, indices: Range<u64>) -> f64 {
        self.sign * self.sums[0].difference(self.sums[1], indices, &self.indices) + 0.0
    }
}

/// The losses of `candidates` less that of the longest run among them. Their own means cannot be
/// compared, since each holds the shared noise of another stretch.
pub(crate) fn paired_losses(
    field: &Field,
    criterion: Criterion,
    candidates: &[usize],
) -> Vec<Option<f64>> {
    let longest = candidates.iter().rev().max_by_key(|&&candidate| field.samples.used(candidate));
    let loss = |&candidate: &usize| mean_against(field, criterion, candidate, *longest?);
    candidates.iter().map(loss).collect()
}

/// The losses of `candidates` less that of `pivot`, each on the observations that it shares with that.
pub(crate) fn losses_against(
    field: &Field,
    criterion: Criterion,
    candidates: &[usize],
    pivot: usize,
) -> Vec<Option<f64>> {
    let loss = |&candidate: &usize| match Quantiles::new(field, criterion, [pivot, candidate]) {
        Some(quantiles) => Some(quantiles.lead()),
        None => mean_against(field, criterion, candidate, pivot),
    };
    candidates.iter().map(loss).collect()
}

fn mean_against(
    field: &Field,
    criterion: Criterion,
    candidate: usize,
    pivot: usize,
) -> Option<f64> {
    match Overlap::new(field, criterion, [candidate, pivot]) {
        Some(overlap) => Some(overlap.mean(overlap.indices.clone())),
        None => Some(criterion.loss(field, candidate)? - criterion.loss(field, pivot)?),
    }
}

/// The variance of one paired difference, and its degrees of freedom.
pub(crate) fn paired_variance(
    field: &Field,
    criterion: Criterion,
    pair: [usize; 2],
) -> Option<(f64, f64)> {
    let overlap = Overlap::new(field, criterion, pair)?;
    let means = Moments::of(&overlap.batch_means());
    Some((means.variance()? * overlap.size as f64, means.count() as f64 - 1.0))
}

/// The first candidate's losses less the second's, and the size of a difference that they may not have shown
/// yet. Takes the `own` summary of each.
pub(super) fn differences(
    field: &Field,
    criterion: Criterion,
    pair: [usize; 2],
    own: [&RunSummary; 2],
    zone: Option<f64>,
) -> Option<(RunSummary, f64)> {
    let runs = pair.map(|run| field.samples.measurement(run, criterion.measure));
    let overlap = Overlap::new(field, criterion, pair)?;
    let (size, means) = (&overlap.size, overlap.batch_means());
    let (moments, batches) = (Moments::of(&means), means.len() as f64);
    let shape = Shape::of(&means, *size);
    let independent = shape.variance;
    let (variance, freedom) = match field.question.output {
        Output::SteadyState => {
            // A swing too slow for the differences to show still sets a candidate's runs apart.
            let excess = runs.iter().filter_map(|run| run.runs()).map(|runs| runs.excess);
            let excess = excess.fold(1.0, f64::max);
            tuned_spread(&means, *size, moments)
                .map(|spread| (excess * spread.variance, spread.freedom))?
        }
        _ => (independent, batches - 1.0),
    };
    let slowness = (variance / independent).max(1.0);
    // Designs that mostly behave alike differ in jumps, which a short run may have missed.
    let rounding = 1e-9 * own[0].variance.max(own[1].variance).sqrt();
    let events = events(&means, rounding);
    let is_sparse = are_few(events);
    let seen =
        |side: f64| means.iter().map(|mean| side * (mean - moments.centre())).fold(0.0, f64::max);
    let tails = [-1.0, 1.0].map(|side| seen(side) * *size as f64);
    let rare = zone.filter(|_| is_sparse).map_or(0.0, |zone| JUMP_IN_ZONES * zone);
    let step = own[0].step.max(own[1].step) * burst(field, runs[0], is_sparse);
    // Identical runs may part by as much as each of them varies.
    let are_identical = means.iter().all(|mean| mean.abs() <= rounding);
    let range = if are_identical { runs[0].range().max(runs[1].range()) } else { 0.0 };
    let seen = if is_sparse { tails[0].max(tails[1]) } else { 0.0 };
    let summary = RunSummary {
        loss: moments.centre(),
        count: batches * *size as f64,
        variance,
        freedom,
        worth: (batches / slowness).max(1.0),
        correlated: 1.0 - 1.0 / slowness,
        shape,
        chance_drift: pair
            .into_iter()
            .filter_map(|candidate| chance_drift(field, candidate, criterion.measure))
            .reduce(f64::min),
        tails,
        burst: 1.0,
        has_bursts: field.question.output == Output::SteadyState && events.is_some(),
        is_sparse,
        ..RunSummary::default()
    };
    Some((summary, seen.max(rare).max(step).max(range)))
}
