//! Rows sorted by what some columns hold, and the patterns that they make.

use crate::stats::Moments;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};
use std::collections::HashMap;

/// Rows sorted into classes, which are numbered as they first appear.
#[derive(Clone)]
pub(super) struct Classes {
    pub of_rows: Vec<u32>,
    /// Each class's first row.
    pub firsts: Vec<usize>,
}

impl Classes {
    pub(super) fn one(rows: usize) -> Self {
        Self { of_rows: vec![0; rows], firsts: vec![0] }
    }

    /// Splits them by a column. `None` if that makes more than `most`.
    pub(super) fn split(&self, cells: &[f64], most: usize) -> Option<Self> {
        let (mut split, mut known, mut last) =
            (Self { of_rows: Vec::new(), firsts: Vec::new() }, HashMap::new(), None);
        for (row, key) in
            self.of_rows.iter().zip(cells).map(|(&class, cell)| (class, cell.to_bits())).enumerate()
        {
            let class = match last {
                Some((same, class)) if same == key => class,
                _ => *known.entry(key).or_insert(split.firsts.len() as u32),
            };
            split.firsts.extend((class as usize == split.firsts.len()).then_some(row));
            if split.firsts.len() > most {
                return None;
            }
            split.of_rows.push(class);
            last = Some((key, class));
        }
        Some(split)
    }

    fn stretches(&self) -> impl Iterator<Item = &[u32]> {
        self.of_rows.chunk_by(|a, b| a == b)
    }

    /// The rows of the smallest class and of the largest.
    pub(super) fn sizes(&self) -> [usize; 2] {
        let mut sizes = vec![0; self.firsts.len()];
        self.of_rows.iter().for_each(|&class| sizes[class as usize] += 1);
        [sizes.iter().min(), sizes.iter().max()].map(|size| size.copied().unwrap_or(0))
    }

    /// Whether the classes take turns in equal stretches, as a loop over a parameter leaves them.
    pub(super) fn is_regular(&self, least_rows: usize) -> bool {
        let (rows, classes, length) = (
            self.of_rows.len(),
            self.firsts.len(),
            self.stretches().next().map_or(1, <[u32]>::len),
        );
        let is_in_turn = self
            .of_rows
            .iter()
            .enumerate()
            .all(|(row, &class)| class as usize == row / length % classes);
        is_in_turn
            && rows >= least_rows
            && rows >= 2 * classes
            && rows.is_multiple_of(length * classes)
    }

    /// Whether each class is one stretch of several rows.
    pub(super) fn is_sorted(&self) -> bool {
        self.stretches().count() == self.firsts.len()
            && self.stretches().filter(|stretch| stretch.len() < 3).count() * 4 < self.firsts.len()
    }

    /// Whether some numbers differ between the classes by far more than chance gives.
    pub(super) fn set_apart(&self, cells: &[f64]) -> bool {
        let mut classes = vec![Moments::default(); self.firsts.len()];
        self.of_rows
            .iter()
            .zip(cells)
            .filter(|entry| !entry.1.is_nan())
            .for_each(|(&class, &cell)| classes[class as usize].push(cell));
        let (all, within) = (
            Moments::pooled(classes.iter().copied()),
            classes.iter().map(Moments::squares).sum::<f64>(),
        );
        let freedom = [classes.len() as f64 - 1.0, all.count() as f64 - classes.len() as f64];
        let ratio = (all.squares() - within) / freedom[0] / (within / freedom[1]);
        ratio > 0.0
            && FisherSnedecor::new(freedom[0], freedom[1])
                .is_ok_and(|ratios| ratios.sf(ratio.min(1e12)) < 0.001)
    }
}

/// Whether whole numbers may name things, and are not counts that come by chance: most differ, or they come in
/// order, in stretches, or about equally often.
pub(super) fn are_labels(cells: &[f64]) -> bool {
    if cells.chunk_by(|a, b| a.to_bits() == b.to_bits()).count() * 3 < cells.len() {
        return true;
    }
    Classes::one(cells.len()).split(cells, (cells.len() / 2).min(100_000)).is_none_or(|classes| {
        let [least, most] = classes.sizes();
        classes.firsts.iter().map(|&row| cells[row]).is_sorted() || 2 * least >= most
    })
}
