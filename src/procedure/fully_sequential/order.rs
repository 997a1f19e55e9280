//! The partial order that the comparisons build, kept transitive.

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Order {
    /// For each candidate, those known to be better, and those known to be worse.
    above: Vec<FixedBitSet>,
    below: Vec<FixedBitSet>,
    contending: FixedBitSet,
}

impl Order {
    pub(super) fn new(candidates: usize, contenders: impl Iterator<Item = usize>) -> Self {
        let empty = FixedBitSet::with_capacity(candidates);
        let mut contending = empty.clone();
        contending.extend(contenders);
        Self { above: vec![empty.clone(); candidates], below: vec![empty; candidates], contending }
    }

    /// Whether both still contend and neither is known to be better, even through a chain.
    pub(super) fn is_open(&self, a: usize, b: usize) -> bool {
        self.contending[a] && self.contending[b] && !self.above[a][b] && !self.below[a][b]
    }

    /// Orders an open pair.
    pub(super) fn place(&mut self, better: usize, worse: usize) {
        let (mut upper, mut lower) = (self.above[better].clone(), self.below[worse].clone());
        upper.insert(better);
        lower.insert(worse);
        let newly_above: Vec<usize> = upper.difference(&self.above[worse]).collect();
        let newly_below: Vec<usize> = lower.difference(&self.below[better]).collect();
        newly_above.into_iter().for_each(|candidate| self.below[candidate].union_with(&lower));
        newly_below.into_iter().for_each(|candidate| self.above[candidate].union_with(&upper));
    }

    pub(super) fn contenders_above(&self, candidate: usize) -> usize {
        self.above[candidate].intersection_count(&self.contending)
    }

    pub(super) fn contenders_below(&self, candidate: usize) -> usize {
        self.below[candidate].intersection_count(&self.contending)
    }

    pub(super) fn remove(&mut self, candidate: usize) {
        self.contending.remove(candidate);
    }
}
