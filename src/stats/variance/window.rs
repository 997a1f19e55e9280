//! Slides a batch along a series and gives each batch's statistic, at constant cost per value.
//!
//! Every statistic is a polynomial in the partial sums of the batch, so four running sums are
//! enough for any overlap. They are taken about a nearby value, and start afresh once the batch has
//! moved by its own length, so rounding errors do not build up.

use super::{Batching, Estimator};
use crate::stats::moments::sum_of;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Window {
    batching: Batching,
    /// At most two batches of values.
    buffer: Vec<f64>,
    /// The index in the series of `buffer[0]`.
    base: u64,
    /// Where the next batch starts in `buffer`.
    start: usize,
    origin: f64,
    /// The sums over the values up to the end of the last batch, and up to its start.
    front: Prefix,
    back: Prefix,
}

/// With P(j) the sum of the first j values less the origin: P at `length`, and sums over j.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Prefix {
    length: usize,
    partial: f64,
    plain: f64,
    linear: f64,
    quadratic: f64,
    squared: f64,
}

impl Prefix {
    fn advance(&mut self, values: &[f64], origin: f64) {
        let mut next = *self;
        let mut position = self.length as f64;
        for value in &values[self.length..] {
            position += 1.0;
            next.partial += value - origin;
            next.plain += next.partial;
            next.linear += position * next.partial;
            next.quadratic += position * position * next.partial;
            next.squared += next.partial * next.partial;
        }
        *self = Self { length: values.len(), ..next };
    }
}

impl Window {
    pub(crate) fn new(batching: Batching) -> Self {
        Self {
            batching,
            buffer: Vec::new(),
            base: 0,
            start: 0,
            origin: 0.0,
            front: Prefix::default(),
            back: Prefix::default(),
        }
    }

    pub(crate) fn batching(&self) -> Batching {
        self.batching
    }

    /// Calls `emit` with the first index and the statistic of each batch that `values` complete.
    pub(crate) fn extend(&mut self, mut values: &[f64], mut emit: impl FnMut(u64, f64)) {
        let size = self.batching.size as usize;
        loop {
            let missing = self.start + size - self.buffer.len();
            let Some((now, later)) = values.split_at_checked(missing) else {
                return self.buffer.extend_from_slice(values);
            };
            self.buffer.extend_from_slice(now);
            values = later;
            emit(self.base + self.start as u64, self.statistic());
            self.start += self.batching.step as usize;
            if self.start >= size {
                self.buffer.drain(..self.start);
                self.base += self.start as u64;
                self.start = 0;
            }
        }
    }

    /// The buffer's values, each times its distance from the middle. Those equally far are taken together.
    fn area(&self) -> f64 {
        let (mut distance, mut area) = ((self.buffer.len() - 1) as f64 / 2.0, 0.0);
        for (early, late) in
            self.buffer[..self.buffer.len() / 2].iter().zip(self.buffer.iter().rev())
        {
            area += distance * (early - late);
            distance -= 1.0;
        }
        area
    }

    fn statistic(&mut self) -> f64 {
        let m = self.batching.size as f64;
        if self.start == 0 {
            let first = self.buffer[0];
            self.origin = first + sum_of(&self.buffer, |value| value - first) / m;
            (self.front, self.back) = Default::default();
            // Without overlap the two usual statistics need no running sums.
            match self.batching.estimator {
                _ if self.batching.step < self.batching.size => {}
                Estimator::BatchMeans => return self.origin,
                Estimator::Area => return 12.0 * self.area().powi(2) / m.powi(3),
                _ => {}
            }
        }
        self.front.advance(&self.buffer, self.origin);
        self.back.advance(&self.buffer[..self.start], self.origin);

        let (front, back) = (&self.front, &self.back);
        let (s, before) = (self.start as f64, back.partial);
        let mean = (front.partial - before) / m;
        // Sums of h, h² and h³ over the batch's positions h = 1..=m.
        let h1 = m * (m + 1.0) / 2.0;
        let (h2, h3) = (h1 * (2.0 * m + 1.0) / 3.0, h1 * h1);
        let (plain, linear) = (front.plain - back.plain, front.linear - back.linear);
        // Sums of U(h) and h·U(h), where U is the batch's own partial sum.
        let (u0, u1) = (plain - m * before, linear - s * plain - before * h1);
        // U(h) − h·mean is √m times the standardised time series.
        let area = u0 - mean * h1;
        match self.batching.estimator {
            Estimator::Area => 12.0 * area * area / m.powi(3),
            Estimator::AreaQuadratic => {
                let u2 = front.quadratic - back.quadratic - 2.0 * s * linear + s * s * plain
                    - before * h2;
                let weighted =
                    3.0 * (u2 - mean * h3) / (m * m) - 3.0 * (u1 - mean * h2) / m + area / 2.0;
                840.0 * weighted * weighted / m.powi(3)
            }
            Estimator::CramerVonMises => {
                let squared =
                    front.squared - back.squared - 2.0 * before * plain + m * before * before;
                6.0 * (squared - 2.0 * mean * u1 + mean * mean * h2).max(0.0) / (m * m)
            }
            Estimator::BatchMeans | Estimator::Sample | Estimator::Auto => self.origin + mean,
        }
    }
}
