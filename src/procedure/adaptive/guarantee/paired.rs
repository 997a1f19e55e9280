//! Common random numbers without a table of pairs: batch means on one grid for all candidates, from
//! which each one's difference to the leader is measured.

use super::{Reading, comparison_start};
use crate::procedure::{Field, Output, Question};
use crate::stats::{Moments, tuned_spread};
use serde::{Deserialize, Serialize};

/// Batches merge in pairs when there are this many.
const CAPACITY: usize = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Paired {
    /// The observations before the grid starts.
    skip: u64,
    columns: Vec<Column>,
}

/// Contenders have the same count at the end of a round, and so the same batches.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Column {
    origin: f64,
    doublings: u32,
    /// The sums of whole batches, less the origin; then the open batch's sum and count.
    sums: Vec<f64>,
    open: (f64, u64),
}

impl Paired {
    pub(super) fn new(question: &Question) -> Self {
        Self {
            skip: question.warmup.length.unwrap_or(0),
            columns: vec![Column::default(); question.candidates],
        }
    }

    /// Adds a candidate's values, of which the first has index `offset`.
    pub(super) fn extend(
        &mut self,
        candidate: usize,
        offset: u64,
        values: impl Iterator<Item = f64>,
    ) {
        let column = &mut self.columns[candidate];
        for value in values.skip(self.skip.saturating_sub(offset) as usize) {
            if column.sums.is_empty() {
                column.origin = value;
            }
            column.open = (column.open.0 + (value - column.origin), column.open.1 + 1);
            if column.open.1 == 1 << column.doublings {
                column.sums.push(std::mem::take(&mut column.open).0);
                if column.sums.len() == CAPACITY {
                    column.sums = column.sums.chunks(2).map(|pair| pair[0] + pair[1]).collect();
                    column.doublings += 1;
                }
            }
        }
    }

    /// Every contender gets half the largest variance of a difference to the leader.
    pub(super) fn readings(&self, field: &Field) -> Vec<Reading> {
        let start = field
            .contenders()
            .map(|candidate| comparison_start(field, candidate))
            .max()
            .unwrap_or(0)
            - self.skip;
        let size = field
            .contenders()
            .next()
            .map_or(1, |candidate| 1u64 << self.columns[candidate].doublings);
        let sums =
            |candidate: usize| &self.columns[candidate].sums[start.div_ceil(size) as usize..];
        let reading = |candidate: usize| {
            let mean = self.columns[candidate].origin
                + Moments::of(sums(candidate)).centre() / size as f64;
            let count = (sums(candidate).len() as u64 * size) as f64;
            Reading {
                candidate,
                cost: field.question.objective.sign() * mean,
                count,
                variance: 0.0,
                drift: 0.0,
                settled: field.estimate(candidate).settled,
            }
        };
        let mut readings: Vec<Reading> = field.contenders().map(reading).collect();
        let leader = readings
            .iter()
            .min_by(|a, b| a.cost.total_cmp(&b.cost))
            .map_or(0, |reading| reading.candidate);
        let variance = |reading: &Reading| {
            let gaps: Vec<f64> = sums(reading.candidate)
                .iter()
                .zip(sums(leader))
                .map(|(own, leading)| (own - leading) / size as f64)
                .collect();
            let (variance, freedom) = match field.question.output {
                Output::SteadyState => tuned_spread(&gaps, size, Moments::of(&gaps))
                    .map(|spread| (spread.variance, spread.freedom))?,
                _ => (Moments::of(&gaps).variance()? * size as f64, gaps.len() as f64 - 1.0),
            };
            // With few contenders the largest estimate is no longer a cautious one, so it is padded.
            Some(variance / 2.0 * (1.0 + 4.0 / freedom))
        };
        let largest = readings.iter().filter_map(variance).fold(0.0, f64::max);
        readings.iter_mut().for_each(|reading| reading.variance = largest);
        readings
    }
}
