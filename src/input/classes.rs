//! Rows sorted by what some columns hold, and how such sortings cross and nest.

use crate::stats::Moments;
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};
use statrs::function::gamma::ln_gamma;
use std::collections::HashMap;
use std::rc::Rc;

/// Rows sorted into classes, which are numbered as they first appear.
#[derive(Clone)]
pub(super) struct Classes {
    pub of_rows: Rc<Vec<u32>>,
    /// Each class's first row.
    pub firsts: Vec<usize>,
}

impl Classes {
    pub(super) fn one(rows: usize) -> Self {
        Self { of_rows: vec![0; rows].into(), firsts: vec![0] }
    }

    pub(super) fn len(&self) -> usize {
        self.firsts.len()
    }

    /// Splits them by a column. `None` if that makes more than `most`.
    pub(super) fn split(&self, cells: &[f64], most: usize) -> Option<Self> {
        self.split_by(cells.iter().map(|cell| cell.to_bits()), most)
    }

    /// The same with no limit.
    pub(super) fn and(&self, cells: &[f64]) -> Self {
        self.split(cells, usize::MAX).expect("there is no limit")
    }

    pub(super) fn cross(&self, other: &Self) -> Self {
        if self.len() == 1 {
            return other.clone();
        }
        let keys = other.of_rows.iter().map(|&class| class.into());
        self.split_by(keys, usize::MAX).expect("there is no limit")
    }

    fn split_by(&self, keys: impl Iterator<Item = u64>, most: usize) -> Option<Self> {
        let (mut of_rows, mut firsts) = (Vec::with_capacity(self.of_rows.len()), Vec::new());
        let (mut known, mut last) = (HashMap::new(), None);
        for (row, key) in self.of_rows.iter().copied().zip(keys).enumerate() {
            if last.is_none_or(|(same, _)| same != key) {
                let class = *known.entry(key).or_insert(firsts.len() as u32);
                firsts.extend((class as usize == firsts.len()).then_some(row));
                last = Some((key, class)).filter(|_| firsts.len() <= most);
            }
            of_rows.push(last?.1);
        }
        Some(Self { of_rows: of_rows.into(), firsts })
    }

    /// Whether a column has one value in each class.
    pub(super) fn fixes(&self, cells: &[f64]) -> bool {
        let first = |class: u32| cells[self.firsts[class as usize]].to_bits();
        self.of_rows.iter().zip(cells).all(|(&class, cell)| first(class) == cell.to_bits())
    }

    fn stretches(&self) -> impl Iterator<Item = &[u32]> {
        self.of_rows.chunk_by(|a, b| a == b)
    }

    pub(super) fn counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.len()];
        self.of_rows.iter().for_each(|&class| counts[class as usize] += 1);
        counts
    }

    /// The rows of the smallest class and of the largest.
    pub(super) fn sizes(&self) -> [usize; 2] {
        let counts = self.counts();
        [counts.iter().min(), counts.iter().max()].map(|size| size.copied().unwrap_or(0))
    }

    /// The pairs of rows that share a class.
    pub(super) fn pairs(&self) -> f64 {
        self.counts().into_iter().map(|count| count as f64 * (count as f64 - 1.0) / 2.0).sum()
    }

    /// Roughly the chance that random values would spread over each class as evenly as those of `other` do.
    pub(super) fn evenness(&self, other: &Self) -> f64 {
        let (cells, levels, rows) =
            (self.cross(other), other.len() as f64, self.of_rows.len() as f64);
        let (outer, inner) = (self.counts(), cells.counts());
        let expected = |&row: &usize| outer[self.of_rows[row] as usize] as f64 / levels;
        let terms = inner
            .iter()
            .zip(&cells.firsts)
            .map(|(&count, row)| (count as f64).powi(2) / expected(row));
        let deviation = terms.sum::<f64>() - rows;
        let ways = |counts: &[usize]| {
            counts.iter().map(|&count| ln_gamma(count as f64 + 1.0)).sum::<f64>()
        };
        let exact = (ways(&outer) - ways(&inner) - rows * levels.ln()).exp();
        match ChiSquared::new(self.len() as f64 * (levels - 1.0)) {
            _ if deviation < 1e-9 * rows.sqrt() => exact,
            Ok(deviations) if rows >= 2.0 * levels * self.len() as f64 => {
                // What is only nearly even has many chances to look so.
                (20.0 * deviations.cdf(deviation)).max(exact)
            }
            _ => 1.0,
        }
    }

    /// Whether the classes take turns in equal stretches, as a loop over a parameter leaves them.
    pub(super) fn is_regular(&self, least_rows: usize) -> bool {
        let (rows, length) = (self.of_rows.len(), self.stretches().next().map_or(1, <[u32]>::len));
        let mut turns = self.stretches().zip((0..self.len() as u32).cycle());
        rows >= least_rows.max(2 * self.len())
            && rows.is_multiple_of(length * self.len())
            && turns.all(|(stretch, due)| stretch[0] == due && stretch.len() == length)
    }

    /// The most rows that every stretch of one class is a multiple of, and how often the class changes.
    pub(super) fn blocks(&self) -> (usize, usize) {
        fn divisor(a: usize, b: usize) -> usize {
            if b == 0 { a } else { divisor(b, a % b) }
        }
        (self.stretches().map(<[u32]>::len).fold(0, divisor), self.stretches().count() - 1)
    }

    /// Whether each class is one stretch of several rows.
    pub(super) fn is_sorted(&self) -> bool {
        self.stretches().count() == self.len()
            && self.stretches().filter(|stretch| stretch.len() < 3).count() * 4 < self.len()
    }

    fn moments(&self, values: impl Iterator<Item = f64>) -> Vec<Moments> {
        let mut classes = vec![Moments::default(); self.len()];
        let entries = self.of_rows.iter().zip(values).filter(|entry| !entry.1.is_nan());
        entries.for_each(|(&class, value)| classes[class as usize].push(value));
        classes
    }

    /// How often chance would make some numbers differ between the classes as much, once the means of the
    /// `known` classes are taken out.
    pub(super) fn chance_of_effect(&self, known: &Self, cells: &[f64]) -> f64 {
        let means = known.moments(cells.iter().copied());
        let rests = known
            .of_rows
            .iter()
            .zip(cells)
            .map(|(&class, cell)| cell - means[class as usize].centre());
        let classes = self.moments(rests);
        let all = Moments::pooled(classes.iter().copied());
        let within: f64 = classes.iter().map(Moments::squares).sum();
        let between = self.len() as f64 - 1.0;
        let left = all.count() as f64 - known.len() as f64 - between;
        let ratio = (all.squares() - within) / between / (within / left);
        match FisherSnedecor::new(between, left) {
            Ok(ratios) if ratio > 0.0 => ratios.sf(ratio.min(1e12)),
            _ => 1.0,
        }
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
