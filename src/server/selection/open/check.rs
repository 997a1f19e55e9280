//! Whether a model still gives what is stored, judged on a few seeds that are run again.

use crate::proto::Rerun;

/// So many candidates are checked at most, on at least so many replications in all. Values that often tie need twice as many.
const MOST_CANDIDATES: usize = 5;
const LEAST_REPLICATIONS: usize = 3;
/// The checks are among so many of a candidate's first observations. Those of a steady state are checked together.
pub(super) const START: usize = 100;
/// No more is asked of a client that has sent so many reruns.
pub(super) const MOST_RERUNS: usize = 10;
/// A value with few digits can come out the same by chance, so it must repeat itself this often.
const COARSE_REPEATS: usize = 3;

/// Stored observations from the start of a candidate's first run.
#[derive(Clone)]
pub(super) struct Sample {
    pub candidate: String,
    pub offset: u64,
    pub values: Vec<f64>,
}

pub(super) enum Finding<'a> {
    /// These must be run, or run once more.
    Open(Vec<&'a Sample>),
    Same,
    /// It differs only where it also differs from itself, in these places of an observation.
    Unrepeatable(Vec<usize>),
    /// Where it differs: the place in an observation, the stored value, and the new one unless it now fails.
    Changed(&'a Sample, usize, f64, Option<f64>),
}

/// The first of some candidates, and others that are spread evenly over the list.
pub(super) fn spread<T>(candidates: &[T]) -> impl Iterator<Item = &T> {
    let count = candidates.len().min(MOST_CANDIDATES);
    (0..count).map(move |place| &candidates[place * (candidates.len() - 1) / (count - 1).max(1)])
}

/// The replications to check, from the `starts` of some candidates. A rare value goes first, since a common one
/// would come out the same by chance.
pub(super) fn replications(starts: &[Sample], width: usize) -> Vec<Sample> {
    let mut ranked = Vec::new();
    let mut has_ties = false;
    for (place, Sample { candidate, values, .. }) in starts.iter().enumerate() {
        let rows: Vec<&[f64]> = values.chunks_exact(width).collect();
        let equals = |own: usize, before: usize| {
            rows[..before].iter().filter(|row| **row == rows[own]).count()
        };
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by_cached_key(|&own| (equals(own, own), equals(own, rows.len())));
        has_ties |= order.last().is_some_and(|&own| equals(own, own) > 0);
        for (round, offset) in order.into_iter().enumerate().take(2 * LEAST_REPLICATIONS) {
            let (candidate, values) = (candidate.clone(), rows[offset].to_vec());
            ranked.push(((round, place), Sample { candidate, offset: offset as u64, values }));
        }
    }
    ranked.sort_by_key(|own| own.0);
    let count = starts.len().max(LEAST_REPLICATIONS << usize::from(has_ties));
    ranked.into_iter().map(|own| own.1).take(count).collect()
}

/// Another machine or library may round otherwise.
fn differ(one: f64, other: f64) -> bool {
    (one - other).abs() > 1e-12 * one.abs().max(other.abs())
}

/// Takes the reruns on the samples' seed plan, the numbers in an observation, and whether more may be asked for.
pub(super) fn judge<'a>(
    samples: &'a [Sample],
    reruns: &[&Rerun],
    width: usize,
    may_ask: bool,
) -> Finding<'a> {
    let tries = |sample: &Sample| -> Vec<&[f64]> {
        let own = reruns
            .iter()
            .filter(|own| own.candidate == sample.candidate && own.offset == sample.offset);
        own.map(|own| own.values.as_slice()).collect()
    };
    let missing: Vec<&Sample> = samples.iter().filter(|own| tries(own).is_empty()).collect();
    if !missing.is_empty() {
        return Finding::Open(missing);
    }
    // A row may hold a timing beside measures that its seed does fix.
    let noisy_in = |sample: &Sample| -> Vec<usize> {
        let runs: Vec<_> =
            tries(sample).into_iter().filter(|run| run.len() == sample.values.len()).collect();
        let varies = |&index: &usize| runs.iter().any(|run| differ(runs[0][index], run[index]));
        (0..sample.values.len()).filter(varies).map(|index| index % width).collect()
    };
    let mut noisy: Vec<usize> = samples.iter().flat_map(noisy_in).collect();
    noisy.sort_unstable();
    noisy.dedup();
    for sample in samples {
        let (tries, own_noise) = (tries(sample), noisy_in(sample));
        let runs: Vec<_> = tries.iter().filter(|run| run.len() == sample.values.len()).collect();
        let Some(run) = runs.first() else {
            return match tries.len() == 1 && may_ask {
                true => Finding::Open(vec![sample]),
                false => Finding::Changed(sample, 0, sample.values[0], None),
            };
        };
        for (index, (&old, &new)) in sample.values.iter().zip(**run).enumerate() {
            let (place, is_coarse) = (index % width, format!("{new:e}").find('e') < Some(7));
            let is_confirmed = runs.len() > if is_coarse { COARSE_REPEATS } else { 1 };
            // Another candidate's noise excuses only what cannot be told from it.
            let is_excused =
                noisy.binary_search(&place).is_ok() && (is_coarse || !(may_ask || is_confirmed));
            if differ(old, new) && !is_excused && !own_noise.contains(&place) {
                return match may_ask && !is_confirmed {
                    true => Finding::Open(vec![sample]),
                    false => Finding::Changed(sample, place, old, Some(new)),
                };
            }
        }
    }
    if noisy.is_empty() { Finding::Same } else { Finding::Unrepeatable(noisy) }
}
