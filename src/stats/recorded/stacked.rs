//! The warm-ups of several runs of one model.
//!
//! The average of the runs at each index shows what they share, even where each is too short or too noisy to
//! (Welch 1983). A run that is long enough is also judged alone, and loses the longer of the two.

use crate::stats::distribution::student_quantile;
use crate::stats::warmup::mser;
use crate::stats::{Invalid, Moments, SeriesOptions, WarmupState, analyze_series};
use crate::tuning::UNSETTLED_RUNS;

/// Shorter runs cannot show that they have settled, and from the second length on a run is judged alone too.
const LENGTHS: (usize, usize) = (8, 200);
/// What is kept must not rise or fall over the runs at the first level, if a later cut can help that, nor ever at the second.
const LEVELS: (f64, f64) = (0.05, 0.001);

/// How many values to drop of each of two or more runs, and whether the rest is a steady state.
pub(crate) fn warm_ups(runs: &[&[f64]]) -> Result<(Vec<usize>, bool), Invalid> {
    let mut lengths: Vec<usize> = runs.iter().map(|run| run.len()).collect();
    lengths.sort_unstable();
    // A run that was cut off must not shorten the average.
    let length = lengths[lengths.len() / 4];
    if length < LENGTHS.0 {
        return Ok((vec![0; runs.len()], false));
    }
    let long = || runs.iter().filter(|run| run.len() >= length);
    let average: Vec<f64> = (0..length)
        .map(|index| long().map(|run| run[index]).collect::<Moments>().centre())
        .collect();
    let drifts = |cut: usize, level: f64| {
        let middle = cut.midpoint(length);
        let rises: Moments = long()
            .map(|run| {
                Moments::of(&run[middle..length]).centre() - Moments::of(&run[cut..middle]).centre()
            })
            .collect();
        rises.std_error().is_some_and(|error| {
            rises.centre().abs()
                > error * student_quantile(1.0 - level / 2.0, rises.count() as f64 - 1.0)
        })
    };
    let (limit, alone) =
        (3 * length / 4, |values: &[f64]| analyze_series(values, &SeriesOptions::default()));
    let (first, mut is_settled) = match length < LENGTHS.1 {
        true => {
            let cut = mser::cut(&average, limit);
            (cut, cut < limit)
        }
        false => alone(&average).map(|found| {
            (found.truncation_point as usize, found.warmup_state == WarmupState::Settled)
        })?,
    };
    let shared = (first..limit)
        .step_by(length.div_ceil(16))
        .find(|&cut| !drifts(cut, LEVELS.0))
        .unwrap_or(first);
    // What is left of a warm-up is in every run, so it does not average out as their noise does.
    let shared = (shared + shared / 2).min(limit);
    is_settled &= !drifts(shared, LEVELS.1);
    let (mut cuts, mut unsettled) = (Vec::new(), 0.0);
    for run in runs {
        let own = (run.len() >= LENGTHS.1).then(|| alone(run)).transpose()?;
        unsettled +=
            f64::from(own.as_ref().is_some_and(|own| own.warmup_state != WarmupState::Settled));
        cuts.push(own.map_or(0, |own| own.truncation_point as usize).max(shared).min(run.len()));
    }
    // Many runs make up for each being short, if their average has settled.
    Ok((cuts, is_settled && (runs.len() >= 10 || unsettled <= UNSETTLED_RUNS * runs.len() as f64)))
}
