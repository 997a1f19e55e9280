//! The things that can be done to a study.

use crate::search::Step;
use serde::{Deserialize, Serialize};

/// Live calls and the replay of a log both change a study through these alone, so doing them again in
/// order rebuilds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Event<'a> {
    /// Values that were admitted. The `series` counts through each candidate's runs in turn.
    Observe {
        series: usize,
        offset: u64,
        values: &'a [f64],
    },
    /// Raises a target as far toward `target` as the budget allows.
    RaiseTarget {
        candidate: usize,
        target: u64,
    },
    Stop,
    /// From here on, a stored study runs under this later revision.
    #[cfg(feature = "service")]
    Adopt(crate::revision::Revision),
    Change(&'a Change),
}

/// The rarer events. Stores keep them as JSON, so their names must not change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Change {
    Add {
        names: Vec<String>,
    },
    Drop {
        candidate: usize,
        reason: String,
    },
    Fail {
        candidate: usize,
        count: u64,
    },
    /// The observations that follow are another study's. The `warnings` say what they are worth.
    Reuse {
        source: String,
        count: u64,
        warnings: Vec<String>,
        /// Whether they come in several log entries, the last of which has [`Change::Reused`].
        #[serde(default)]
        is_open: bool,
    },
    Reused,
    Search(Step),
}

/// Is told of each event, so that a store can keep it.
pub(crate) type Log<'a> = &'a mut dyn FnMut(Event);
