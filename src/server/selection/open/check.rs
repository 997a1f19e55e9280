//! Whether a model still gives what is stored, judged on a few seeds that are run again.

use crate::proto::Rerun;

/// So many candidates are checked at most, on at least so many replications in all.
const MOST_CANDIDATES: usize = 5;
const LEAST_REPLICATIONS: usize = 3;
/// A steady-state run is checked on so many of its first observations.
const RUN_START: u64 = 100;
/// No more is asked of a client that has sent so many reruns.
pub(super) const MOST_RERUNS: usize = 10;
/// A value with few digits can come out the same by chance, so it must repeat itself this often.
const COARSE_REPEATS: usize = 3;

/// Stored observations from the start of a candidate's first run.
pub(super) struct Sample {
    pub candidate: String,
    pub offset: u64,
    pub count: u64,
    pub values: Vec<f64>,
}

pub(super) enum Finding<'a> {
    /// These must be run, or run once more.
    Open(Vec<&'a Sample>),
    Same,
    /// It differs only where it also differs from itself.
    Unrepeatable,
    /// Where it differs, with the stored value and the new one.
    Changed(&'a Sample, [f64; 2]),
}

/// The samples to check, without their values. Takes the candidates with the lengths of their first runs,
/// the leader first. The others are spread evenly over the list.
pub(super) fn samples(candidates: &[(&String, u64)], is_steady_state: bool) -> Vec<Sample> {
    let count = candidates.len().min(MOST_CANDIDATES);
    let spread = (0..count).map(|place| place * (candidates.len() - 1) / (count - 1).max(1));
    let rounds = if is_steady_state { 1 } else { LEAST_REPLICATIONS as u64 };
    let all = (0..rounds).flat_map(|offset| spread.clone().map(move |place| (place, offset)));
    let sample = |(place, offset): (usize, u64)| {
        let (name, length) = candidates[place];
        let count = if is_steady_state { length.min(RUN_START) } else { 1 };
        let candidate = name.clone();
        (offset < length).then_some(Sample { candidate, offset, count, values: Vec::new() })
    };
    all.filter_map(sample).take(count.max(LEAST_REPLICATIONS)).collect()
}

/// Another machine or library may round otherwise.
fn differ(one: f64, other: f64) -> bool {
    (one - other).abs() > 1e-9 * one.abs().max(other.abs())
}

/// Takes the numbers in an observation.
pub(super) fn judge<'a>(samples: &'a [Sample], reruns: &[Rerun], width: usize) -> Finding<'a> {
    let of = |candidate: &str, offset: u64| -> Vec<&[f64]> {
        let own = reruns.iter().filter(|own| own.candidate == candidate && own.offset == offset);
        own.map(|own| own.values.as_slice()).collect()
    };
    let missing: Vec<&Sample> =
        samples.iter().filter(|own| of(&own.candidate, own.offset).is_empty()).collect();
    if !missing.is_empty() {
        return Finding::Open(missing);
    }
    // A row may hold a timing beside measures that its seed does fix.
    let mut is_noisy = vec![false; width];
    for rerun in reruns {
        let pairs = of(&rerun.candidate, rerun.offset)[0].iter().zip(&rerun.values);
        for (index, (&first, &later)) in pairs.enumerate() {
            is_noisy[index % width] |= differ(first, later);
        }
    }
    for sample in samples {
        let runs = of(&sample.candidate, sample.offset);
        let mut pairs = sample.values.iter().zip(runs[0]).enumerate();
        let change =
            pairs.find(|&(index, (&old, &new))| differ(old, new) && !is_noisy[index % width]);
        if let Some((_, (&old, &new))) = change {
            let is_coarse = format!("{new:e}").find('e') < Some(7);
            let repeats = if is_coarse { COARSE_REPEATS } else { 1 };
            return match runs.len() <= repeats && reruns.len() < MOST_RERUNS {
                true => Finding::Open(vec![sample]),
                false => Finding::Changed(sample, [old, new]),
            };
        }
    }
    if is_noisy.contains(&true) { Finding::Unrepeatable } else { Finding::Same }
}
