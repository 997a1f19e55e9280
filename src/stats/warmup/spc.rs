//! The control-chart rule (Robinson 2007, as Yu 2013 gives it in section 2.1.3), for one series.

use super::FEWEST_BATCHES;
use crate::stats::Moments;
use crate::stats::checks::{looks_independent, looks_normal};
use crate::stats::moments::group_means;

/// The Western Electric rules: so many of so many points lie beyond so many standard deviations.
const SIGNALS: [(usize, usize, f64); 4] = [(1, 1, 3.0), (2, 3, 2.0), (4, 5, 1.0), (8, 8, 0.0)];
/// The rules' false alarms grow with the number of points, so a chart has at most this many.
const MOST_POINTS: usize = 200;

/// The cut, at most `limit`, after the last signal on a chart whose limits come from the second half.
pub(super) fn cut(means: &[f64], limit: usize) -> usize {
    let mut size = means.len().div_ceil(MOST_POINTS);
    let points = loop {
        let points = group_means(means, size);
        let steady = &points[points.len() / 2..];
        if points.len() < 2 * FEWEST_BATCHES
            || (looks_independent(steady, 0.05) && looks_normal(steady))
        {
            break points;
        }
        size *= 2;
    };
    let steady = Moments::of(&points[points.len() / 2..]);
    let spread = steady.variance().unwrap_or(0.0).sqrt();
    let chart: Vec<f64> =
        points[..limit / size].iter().map(|point| point - steady.centre()).collect();

    let signalled = |end: usize| {
        let side = chart[end - 1].signum();
        SIGNALS.iter().any(|&(needed, among, deviations)| {
            let beyond = |point: &f64| point * side > deviations * spread;
            let recent = &chart[end.saturating_sub(among)..end];
            beyond(&chart[end - 1]) && recent.iter().filter(|point| beyond(point)).count() >= needed
        })
    };
    let last_signal = (1..=chart.len()).rfind(|&end| signalled(end)).unwrap_or(0);
    // The trace-back rule: the opening points on one side of the centre belong to the warm-up.
    let opening = chart.iter().take_while(|&point| point * chart[0] > 0.0).count();
    match last_signal.max(opening) {
        points if points > 0 && points == chart.len() => limit,
        points => points * size,
    }
}
