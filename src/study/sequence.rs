//! Puts one candidate's values in order, each exactly once.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;

/// Resends are compared with this many values at most, from the start and from the end.
const MOST_REMEMBERED: usize = 1024;
/// The values remembered at each end, over all candidates.
const SHARED_MEMORY: usize = 1 << 18;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sequence {
    len: u64,
    remembered: usize,
    /// The first values, which show a simulator that started again with another seed.
    head: Vec<f64>,
    /// The last of the values after those, which show a changed resend.
    tail: Vec<f64>,
    /// Ranges ahead of a gap, by their first index. They do not overlap.
    ahead: BTreeMap<u64, Vec<f64>>,
    parked: u64,
}

impl Sequence {
    pub(super) fn new(candidates: usize) -> Self {
        Self {
            remembered: (SHARED_MEMORY / candidates).clamp(16, MOST_REMEMBERED),
            ..Self::default()
        }
    }

    /// The number of values without a gap.
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    /// Its first values, up to about a thousand.
    pub(super) fn head(&self) -> &[f64] {
        &self.head
    }

    /// The number of values ahead of a gap.
    pub(super) fn parked(&self) -> u64 {
        self.parked
    }

    /// The ranges ahead of a gap that reach into `range`.
    pub(crate) fn ahead_within(&self, range: Range<u64>) -> impl Iterator<Item = (u64, &[f64])> {
        let from =
            self.ahead.range(..=range.start).next_back().map_or(range.start, |(&start, _)| start);
        (self.ahead.range(from..range.end).map(|(&start, values)| (start, values.as_slice())))
            .filter(move |(start, values)| start + values.len() as u64 > range.start)
    }

    /// The position in `values` of one that differs from what is remembered, and the stored value.
    pub(super) fn conflict(&self, offset: u64, values: &[f64]) -> Option<(usize, f64)> {
        let end = offset + values.len() as u64;
        let ends =
            [(0, self.head.as_slice()), (self.len - self.tail.len() as u64, self.tail.as_slice())];
        ends.into_iter().chain(self.ahead_within(offset..end)).find_map(|(start, stored)| {
            let mut shared = (offset.max(start)..end.min(start + stored.len() as u64))
                .map(|index| ((index - offset) as usize, stored[(index - start) as usize]));
            shared.find(|&(position, stored)| values[position] != stored)
        })
    }

    /// The first stretch of `range` that has not arrived.
    pub(super) fn first_missing(&self, range: Range<u64>) -> Option<Range<u64>> {
        let mut from = range.start.max(self.len).min(range.end);
        for (start, values) in self.ahead_within(from..range.end) {
            if start > from {
                return Some(from..start);
            }
            from = start + values.len() as u64;
        }
        (from < range.end).then_some(from..range.end)
    }

    /// Takes what is new of `values`, and calls `ready` with whatever now follows without a gap.
    pub(crate) fn insert(&mut self, offset: u64, values: &[f64], mut ready: impl FnMut(&[f64])) {
        if offset == self.len && self.ahead.is_empty() && !values.is_empty() {
            return self.append(values, &mut ready);
        }
        let (mut from, end) = (offset, offset + values.len() as u64);
        while let Some(missing) = self.first_missing(from..end) {
            let piece = &values[(missing.start - offset) as usize..(missing.end - offset) as usize];
            from = missing.end;
            if missing.start > self.len {
                self.parked += piece.len() as u64;
                self.ahead.insert(missing.start, piece.to_vec());
                continue;
            }
            self.append(piece, &mut ready);
            while let Some(next) = self.ahead.remove(&self.len) {
                self.parked -= next.len() as u64;
                self.append(&next, &mut ready);
            }
        }
    }

    fn append(&mut self, values: &[f64], ready: &mut impl FnMut(&[f64])) {
        let (first, later) = values.split_at(values.len().min(self.remembered - self.head.len()));
        extend_within(&mut self.head, first, self.remembered);
        let last = &later[later.len().saturating_sub(self.remembered)..];
        if self.tail.len() + later.len() > 2 * self.remembered || last.len() < later.len() {
            self.tail.drain(..self.tail.len().saturating_sub(self.remembered - last.len()));
        }
        extend_within(&mut self.tail, last, 2 * self.remembered);
        self.len += values.len() as u64;
        ready(values);
    }
}

/// Grows a list as `extend` would, but to room for no more than `most`.
fn extend_within(list: &mut Vec<f64>, values: &[f64], most: usize) {
    if list.len() + values.len() > list.capacity() {
        list.reserve_exact((4 * (list.len() + values.len())).min(most) - list.len());
    }
    list.extend_from_slice(values);
}
