//! The value of {seed}. Seeds start at 1 and fit 31 bits.

use crate::sim::stream_seed;
use std::collections::HashMap;

/// The candidates of the first study of a model get the seeds 1, 2, 3 and so on in turn. Their list is the
/// seed plan, which studies that reuse its observations keep. So no candidate's seeds change when others come or go.
pub(super) struct Seeds {
    base: u32,
    is_shared: bool,
    positions: HashMap<String, u64>,
}

pub(super) fn plan(candidates: &[String]) -> String {
    serde_json::json!(candidates).to_string()
}

impl Seeds {
    /// `base` is `--seed`.
    pub(super) fn new(base: u32, is_shared: bool, plan: &str) -> Self {
        let first: Vec<String> = serde_json::from_str(plan).unwrap_or_default();
        Self { base, is_shared, positions: first.into_iter().zip(0..).collect() }
    }

    /// Takes the index of a replication or run. Later candidates' seeds follow from their names.
    pub(super) fn of(&self, name: &str, index: u64) -> u64 {
        let index = match self.positions.get(name) {
            _ if self.is_shared => index,
            Some(position) => index * self.positions.len() as u64 + position,
            None => name.bytes().fold(0, |hash, byte| stream_seed(hash, byte.into())) / 4 + index,
        };
        1 + (u64::from(self.base) * 100_000_007 + index) % (i32::MAX as u64 - 1)
    }
}
