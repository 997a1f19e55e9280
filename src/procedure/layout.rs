//! How a message's `values` are cut into observations, and those into each measure's series.

use crate::stats::{Bounds, Estimand};
use serde::{Deserialize, Serialize};

/// Where in an observation one measure's numbers are.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Source {
    pub column: usize,
    /// The column of its weights.
    pub weights: Option<usize>,
    pub quantile: Option<f64>,
    pub bounds: Option<Bounds>,
}

impl Source {
    pub(crate) fn estimand(&self) -> Estimand {
        Estimand { quantile: self.quantile, weighted: self.weights.is_some() }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// The numbers in one observation: a value, a row or a path.
    pub width: usize,
    /// One for each measure, or one for a spec with none.
    pub sources: Vec<Source>,
    /// The position among them of the one that ranks the candidates.
    pub objective: usize,
    /// Whether the spec names its measures.
    pub is_named: bool,
    /// Whether the procedure reads whole paths.
    pub keeps_paths: bool,
}

impl Layout {
    /// The observations in so many numbers.
    pub(crate) fn rows(&self, numbers: u64) -> u64 {
        numbers / self.width as u64
    }

    /// The numbers in so many observations.
    pub(crate) fn numbers(&self, rows: u64) -> u64 {
        rows.saturating_mul(self.width as u64)
    }

    /// How many numbers of each observation wait for a measure: its value, a weight too, or the path.
    pub(super) fn stride(&self, measure: usize) -> usize {
        if self.keeps_paths {
            self.width
        } else {
            1 + usize::from(self.sources[measure].weights.is_some())
        }
    }

    /// The same for all measures.
    pub(crate) fn held(&self) -> u64 {
        (0..self.sources.len()).map(|measure| self.stride(measure) as u64).sum()
    }

    /// Appends the numbers of whole observations that wait for a measure.
    pub(super) fn pick(&self, measure: usize, values: &[f64], waiting: &mut Vec<f64>) {
        let (source, rows) = (self.sources[measure], values.chunks_exact(self.width));
        match source.weights {
            Some(weights) => {
                waiting.extend(rows.flat_map(|row| [row[source.column], row[weights]]))
            }
            None if self.stride(measure) == self.width => waiting.extend_from_slice(values),
            None => waiting.extend(rows.map(|row| row[source.column])),
        }
    }

    /// The index in `values` of the first that breaks bounds which refuse it, and those bounds.
    pub(crate) fn out_of_bounds(&self, values: &[f64]) -> Option<(usize, Bounds)> {
        let first = |source: &Source| {
            let bounds = source.bounds.filter(|bounds| !bounds.presumed)?;
            // The bounds of a path are for all its values.
            let (start, step) = if self.is_named { (source.column, self.width) } else { (0, 1) };
            let mut indices = (start..values.len()).step_by(step);
            Some((indices.find(|&index| !bounds.contain(values[index]))?, bounds))
        };
        self.sources.iter().filter_map(first).min_by_key(|found| found.0)
    }

    /// The index in `values` of the first weight that is negative.
    pub(crate) fn negative_weight(&self, values: &[f64]) -> Option<usize> {
        let first = |column: usize| {
            (column..values.len()).step_by(self.width).find(|&index| values[index] < 0.0)
        };
        self.sources.iter().filter_map(|source| first(source.weights?)).min()
    }
}
