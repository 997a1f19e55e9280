//! Follows one growing series: its warm-up, and its mean and variance after that.
//!
//! The tracker looks at its summary again each time the series has grown by an eighth. Looks fall
//! at counts that depend on the values alone, so how they are split into calls changes nothing.

use super::cells::{Cell, Cells, Dropped, TracePoint};
use super::estimate::{Estimate, VarianceEstimate};
use super::variance::{Window, auto, sample_spread};
use super::warmup::Cut;
use super::{Estimator, Moments, Shape, VarianceOptions, WarmupOptions, events};
use crate::revision::Revision;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tracker {
    warmup: WarmupOptions,
    pub revision: Revision,
    self_tuning: bool,
    count: u64,
    dropped: Dropped,
    /// A fixed warm-up while it lasts.
    skipping: Option<Box<Cells>>,
    cells: Cells,
    window: Option<Box<Window>>,
    /// The number of closed cells at which to look next.
    next_look: usize,
    cut: Cut,
    /// The closed cells after the cut, merged.
    kept: Cell,
    /// The self-tuning variance at the last look, and the values that it rests on.
    tuned: Option<(VarianceEstimate, Moments)>,
}

impl Tracker {
    /// Takes resolved options.
    pub(crate) fn new(
        warmup: WarmupOptions,
        variance: VarianceOptions,
        revision: Revision,
    ) -> Self {
        let skip = warmup.length.unwrap_or(0);
        let self_tuning = variance.estimator == Some(Estimator::Auto);
        let cell_size = warmup.batch_size.unwrap_or(1);
        Self {
            warmup,
            revision,
            self_tuning,
            count: 0,
            dropped: Dropped::default(),
            skipping: (skip > 0).then(|| Box::new(Cells::new(0, skip.div_ceil(64)))),
            cells: Cells::new(skip, cell_size),
            window: variance.batching().map(|batching| Box::new(Window::new(batching))),
            next_look: 1,
            cut: Cut { batches: 0, settled: !warmup.searches() },
            kept: Cell::default(),
            tuned: None,
        }
    }

    /// Whether its values are taken to be independent.
    pub(crate) fn is_independent(&self) -> bool {
        !self.self_tuning && self.window.is_none()
    }

    pub(super) fn fixed_warmup(&self) -> u64 {
        self.warmup.length.unwrap_or(0)
    }

    /// The count at which the warm-up and the self-tuning variance may next change.
    pub(crate) fn next_look(&self) -> u64 {
        self.cells.start() + self.next_look as u64 * self.cells.size()
    }

    pub(crate) fn extend(&mut self, mut values: &[f64]) {
        if self.skipping.is_some() {
            values = self.skip(values);
        }
        while !values.is_empty() {
            let (now, later) = values.split_at(self.cells.room().min(values.len() as u64) as usize);
            values = later;
            self.count += now.len() as u64;
            if let Some(window) = &mut self.window {
                let skipped = self.warmup.length.unwrap_or(0);
                window.extend(now, |index, statistic| {
                    if self
                        .cells
                        .add_batch(skipped + index, statistic)
                        .is_some_and(|cell| cell >= self.cut.batches)
                    {
                        self.kept.batches.push(statistic);
                    }
                });
            }
            if let Some(cell) = self.cells.extend(now) {
                self.kept.merge(&cell);
                if self.cells.closed().len() == self.next_look {
                    self.look(values.len() as u64);
                }
            }
        }
    }

    /// Takes what belongs to a fixed warm-up, and returns the rest.
    fn skip<'a>(&mut self, mut values: &'a [f64]) -> &'a [f64] {
        while let Some(cells) = self.skipping.as_mut().filter(|_| !values.is_empty()) {
            let take = cells.room().min(self.cells.start() - self.count).min(values.len() as u64);
            cells.extend(&values[..take as usize]);
            values = &values[take as usize..];
            self.count += take;
            if self.count == self.cells.start() {
                cells.trace().for_each(|point| self.dropped.push(point));
                self.skipping = None;
            }
        }
        values
    }

    /// A look leaves no trace on the next unless cells merge, so one is skipped if the `coming` values reach that.
    fn look(&mut self, coming: u64) {
        let (start, size) = (self.cells.start(), self.cells.size());
        let cells_ahead = self.look_after() - self.cells.closed().len();
        let overtaken = !self.cells.is_full() && coming >= cells_ahead as u64 * size;
        if !overtaken && (self.warmup.searches() || self.self_tuning) {
            let means: Vec<f64> = self.cells.closed().iter().map(Moments::centre).collect();
            if self.warmup.searches() {
                let limit = (self.count / 2).saturating_sub(start) / size;
                self.cut = self.warmup.cut(&means, size, limit as usize, self.revision);
            }
            if self.cells.is_full() {
                self.cut.batches = self.cut.batches.next_multiple_of(2);
            }
            self.kept = self.cells.merged(self.cut.batches);
            if self.self_tuning {
                let spread = auto::spread(&means[self.cut.batches..], size, self.kept.values);
                self.tuned = spread.map(|spread| (spread, self.kept.values));
            }
        }
        if self.cells.is_full() {
            // Merging would blur a settled cut, so it becomes final. Later looks can still cut more.
            let forget = if self.cut.settled { self.cut.batches } else { 0 };
            self.cells.trace().take(forget).for_each(|point| self.dropped.push(point));
            self.cells.compact(forget);
            self.cut.batches = (self.cut.batches - forget) / 2;
        }
        self.next_look = self.look_after();
    }

    fn look_after(&self) -> usize {
        let closed = self.cells.closed().len();
        (closed + (closed / 8).max(1)).min(Cells::CAPACITY)
    }

    pub(crate) fn estimate(&self) -> Estimate {
        let mut kept = self.kept;
        kept.merge(&self.cells.open());
        let spread = match &self.window {
            Some(window) => window.batching().spread(kept.batches),
            None if self.revision < Revision::Third && self.self_tuning => {
                self.tuned.map(|tuned| tuned.0)
            }
            None if self.self_tuning => {
                self.tuned.map(|(spread, then)| auto::updated(spread, then, kept.values))
            }
            None => sample_spread(kept.values),
        };
        Estimate {
            truncation_point: self.count - kept.values.count(),
            settled: self.cut.settled && self.skipping.is_none(),
            kept: kept.values.count(),
            mean: kept.values.mean(),
            spread,
        }
    }

    pub(crate) fn truncation_point(&self) -> u64 {
        self.count - self.kept.values.count() - self.cells.open().values.count()
    }

    /// The values after the truncation point.
    pub(super) fn kept_values(&self) -> Moments {
        let mut kept = self.kept.values;
        kept.merge(self.cells.open().values);
        kept
    }

    /// The values after the truncation point, and after `index` too.
    pub(super) fn kept_after(&self, index: u64) -> Moments {
        let (closed, ahead) = (self.cells.closed(), index.saturating_sub(self.cells.start()));
        let first =
            (ahead.div_ceil(self.cells.size()) as usize).clamp(self.cut.batches, closed.len());
        Moments::pooled(closed[first..].iter().copied().chain([self.cells.open().values]))
    }

    fn kept_means(&self, sign: f64) -> Vec<f64> {
        self.cells.closed()[self.cut.batches..].iter().map(|cell| sign * cell.centre()).collect()
    }

    /// The shape of the cells after the truncation point, once they are multiplied by `sign`.
    pub(crate) fn shape(&self, sign: f64) -> Shape {
        Shape::of(&self.kept_means(sign), self.cells.size())
    }

    /// If it mostly stays at one value: how often it has left that.
    pub(crate) fn events(&self) -> Option<usize> {
        events(&self.kept_means(1.0), 0.0)
    }

    /// The means of about so many equal parts of the run, with the warm-up unless that is fixed.
    pub(super) fn parts(&self, count: u64) -> Vec<f64> {
        let (start, mut points) = (self.fixed_warmup(), self.trace());
        points.retain(|point| point.offset >= start);
        let part = |point: &TracePoint| (point.offset - start) * count / (self.count - start);
        let mean = |points: &[TracePoint]| {
            Moments::pooled(points.iter().map(|point| Moments::alike(point.count, point.mean)))
                .centre()
        };
        points.chunk_by(|a, b| part(a) == part(b)).map(mean).collect()
    }

    /// The variance of one observation after the truncation point.
    pub(crate) fn plain_variance(&self) -> Option<f64> {
        self.kept.values.variance()
    }

    /// The whole series, warm-up included, in a few hundred points.
    pub(crate) fn trace(&self) -> Vec<TracePoint> {
        let skipping = self.skipping.iter().flat_map(|cells| cells.trace());
        skipping.chain(self.dropped.trace()).chain(self.cells.trace()).collect()
    }
}
