//! Acquisition rules: which point of a pool is most worth simulating next. A rule is a file and an entry of `RULES`.

mod variance_reduction;

use super::prediction::Prediction;

/// The worth of so many more observations of each point of the pool.
type Rule = fn(&Prediction, u64) -> Vec<f64>;

/// They take turns in choosing a search's points.
const RULES: &[Rule] = &[variance_reduction::worth];

/// The best of some points by the rule whose `turn` it is.
pub(super) fn choose(
    prediction: &Prediction,
    turn: usize,
    among: &[usize],
    count: u64,
) -> Option<usize> {
    let worth = RULES[turn % RULES.len()](prediction, count);
    among.iter().copied().max_by(|&a, &b| worth[a].total_cmp(&worth[b]))
}
