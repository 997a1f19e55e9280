//! What the observations say about a selection: how far behind the best it may be, who may be as
//! good, and how likely it is right.
//!
//! A [`RunSummary`] sums up one run, a [`Comparison`] bounds the difference of two means, and a contest
//! finds each candidate's hardest comparison across the line between leaders and rivals. A [`Screen`]
//! bounds each constrained measure against its limit in the same way. The default procedure stops on
//! these, and [`Leaderboard`] make every procedure's report of them and of narrower intervals.

mod betting;
mod boundary;
mod comparison;
mod contest;
mod difference;
mod dominance;
mod empirical_bayes;
mod floor;
mod forecast;
mod gauge;
mod leaderboard;
mod paired;
mod pcs;
mod proof;
mod quantiles;
mod run_summary;
mod screen;
mod uncertainty;

pub(crate) use comparison::{Comparison, Evidence};
pub(crate) use contest::Match;
pub use difference::Difference;
pub(crate) use dominance::Dominance;
pub(crate) use leaderboard::Leaderboard;
pub(crate) use paired::{losses_against, paired_losses, paired_variance};
pub(crate) use pcs::estimated_pcs;
pub(crate) use proof::basis;
pub(crate) use run_summary::{RunSummaries, RunSummary};
pub(crate) use screen::Screen;

/// The members of `all` that are not among `leaders`.
pub(crate) fn others(all: impl Iterator<Item = usize>, leaders: &[usize]) -> Vec<usize> {
    let mut sorted = leaders.to_vec();
    sorted.sort_unstable();
    all.filter(|candidate| sorted.binary_search(candidate).is_err()).collect()
}
