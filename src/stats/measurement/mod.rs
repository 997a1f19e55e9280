//! All that is kept of one measure of one candidate: its mean, or a quantile or weighted mean.

mod interval;
mod pairing;
mod quantile;
mod ranks;
mod runs;
mod statistic;

pub(crate) use pairing::Pairing;
pub(crate) use ranks::Ranks;

use super::extremes::{NO_EXTREMES, extremes_of, widened};
use super::shape::step_of;
use super::{Estimate, Moments, Shape, Tracker};
use runs::Runs;
use serde::{Deserialize, Serialize};
use statistic::Statistic;

/// The first values that are looked through for a step.
pub(crate) const STEP_VALUES: usize = 128;

/// What to estimate from a series.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimand {
    /// In place of the mean.
    pub quantile: Option<f64>,
    /// Whether each value is followed by its weight.
    pub weighted: bool,
}

impl Estimand {
    pub(crate) fn is_plain_mean(self) -> bool {
        self == Self::default()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Measurement {
    /// Follows the plain values, or their average over the runs, and so finds the warm-up for any estimand.
    pub tracker: Tracker,
    statistic: Option<Box<Statistic>>,
    pairing: Option<Box<Pairing>>,
    /// The least and the largest value.
    extremes: [f64; 2],
    /// The first values as they came, and how many of them to keep.
    first_values: Vec<f64>,
    most_values: usize,
    /// If there are several.
    runs: Option<Box<Runs>>,
}

impl Measurement {
    pub(crate) fn new(tracker: Tracker, estimand: Estimand, runs: usize) -> Self {
        let statistic = (!estimand.is_plain_mean())
            .then(|| Box::new(Statistic::new(estimand, &tracker, runs as u64)));
        let runs =
            (runs > 1).then(|| Box::new(Runs::new(&Self::new(tracker.clone(), estimand, 1), runs)));
        let (pairing, first_values, most_values) = Default::default();
        Self { tracker, statistic, pairing, extremes: NO_EXTREMES, first_values, most_values, runs }
    }

    /// Keeps what pairs it with another run by index. A quantile is paired by its values instead.
    pub(crate) fn keep_pairing(&mut self) {
        let estimand = self.estimand();
        self.pairing =
            estimand.quantile.is_none().then(|| Box::new(Pairing::new(estimand.weighted)));
    }

    /// Keeps the first values of one run.
    pub(crate) fn keep_values(&mut self, most: usize) {
        self.most_values = most;
    }

    pub(crate) fn estimand(&self) -> Estimand {
        self.statistic.as_ref().map_or_else(Estimand::default, |statistic| statistic.estimand)
    }

    /// Takes values, or pairs of a value and its weight.
    pub(crate) fn extend(&mut self, numbers: &[f64]) {
        if self.estimand().weighted {
            self.follow(&numbers.iter().copied().step_by(2).collect::<Vec<_>>());
        } else {
            self.follow(numbers);
        }
        self.pairing.iter_mut().for_each(|pairing| pairing.extend(numbers));
        if let Some(statistic) = &mut self.statistic {
            statistic.extend(numbers, self.tracker.truncation_point());
        }
    }

    /// Takes the same stretch of each run.
    pub(crate) fn extend_runs(&mut self, stretches: &[Vec<f64>]) {
        let (weighted, mut runs) =
            (self.estimand().weighted, self.runs.take().expect("it has runs"));
        let stride = 1 + usize::from(weighted);
        for (run, numbers) in runs.each.iter_mut().zip(stretches) {
            run.extend(numbers);
            self.extremes = widened(self.extremes, run.extremes);
        }
        let starts = (0..stretches[0].len()).step_by(stride);
        let rows =
            |start: usize| stretches.iter().map(move |numbers| &numbers[start..start + stride]);
        let average =
            |start| Moments::pooled(rows(start).map(|row| Moments::alike(1, row[0]))).centre();
        let averages: Vec<f64> = starts.clone().map(average).collect();
        self.tracker.extend(&averages);
        match &mut self.pairing {
            Some(pairing) if weighted => starts.clone().for_each(|start| {
                let weight: f64 = rows(start).map(|row| row[1]).sum();
                let sum: f64 = rows(start).map(|row| row[0] * row[1]).sum();
                pairing.extend(&[sum / weight.max(f64::MIN_POSITIVE), weight]);
            }),
            Some(pairing) => pairing.extend(&averages),
            None => {}
        }
        let average = self.tracker.estimate();
        let of_rows = self.statistic.as_mut().map(|statistic| {
            let cut = runs.latest_cut().max(average.truncation_point) * stretches.len() as u64;
            statistic.extend(&starts.flat_map(rows).flatten().copied().collect::<Vec<_>>(), cut);
            statistic.estimate(average)
        });
        runs.pool(average, of_rows);
        self.runs = Some(runs);
    }

    fn follow(&mut self, values: &[f64]) {
        self.tracker.extend(values);
        self.extremes = widened(self.extremes, extremes_of(values));
        let room = self.most_values - self.first_values.len();
        self.first_values.extend_from_slice(&values[..room.min(values.len())]);
    }

    pub(crate) fn estimate(&self) -> Estimate {
        if let Some(runs) = &self.runs {
            return runs.pooled;
        }
        let plain = self.tracker.estimate();
        self.statistic.as_ref().map_or(plain, |statistic| statistic.estimate(plain))
    }

    pub(crate) fn runs(&self) -> Option<&Runs> {
        self.runs.as_deref()
    }

    /// What turns a variance of the runs' average into that of one observation.
    fn run_count(&self) -> f64 {
        self.runs().map_or(1.0, |runs| runs.each.len() as f64)
    }

    /// The index from which no run is in its warm-up.
    pub(crate) fn latest_cut(&self) -> u64 {
        self.tracker.truncation_point().max(self.runs().map_or(0, Runs::latest_cut))
    }

    /// The shape of what the estimate is a mean of, once that is multiplied by `sign`.
    pub(crate) fn shape(&self, sign: f64) -> Shape {
        match &self.statistic {
            Some(statistic) => {
                statistic.summary().map(|summary| summary.shape.times(sign)).unwrap_or_default()
            }
            None => {
                let shape = self.tracker.shape(sign);
                let [variance, long_variance] =
                    [shape.variance, shape.long_variance].map(|own| own * self.run_count());
                Shape { variance, long_variance, ..shape }
            }
        }
    }

    /// What the long-run variance would be if the observations were independent.
    pub(crate) fn plain_variance(&self) -> Option<f64> {
        match &self.statistic {
            Some(statistic) => Some(statistic.summary()?.plain_variance),
            None => Some(self.tracker.plain_variance()? * self.run_count()),
        }
    }

    pub(crate) fn pairing(&self) -> Option<&Pairing> {
        self.pairing.as_deref()
    }

    pub(crate) fn extremes(&self) -> Option<[f64; 2]> {
        Some(self.extremes).filter(|[least, most]| least <= most)
    }

    /// The distance between the extremes.
    pub(crate) fn range(&self) -> f64 {
        (self.extremes[1] - self.extremes[0]).max(0.0)
    }

    pub(crate) fn first_values(&self) -> &[f64] {
        &self.first_values
    }

    /// For a quantile.
    pub(crate) fn ranks(&self) -> Option<&Ranks> {
        self.statistic.as_ref()?.summary()?.ranks.as_ref()
    }

    /// The estimates from about so many equal parts of the run, oldest first.
    pub(crate) fn parts(&self, count: usize) -> Vec<f64> {
        match &self.statistic {
            Some(statistic) => statistic.parts(count),
            None => self.tracker.parts(count as u64),
        }
    }

    /// The size of the steps in which its values come, or 0 if the first ones look like plain noise.
    pub(crate) fn step(&self) -> f64 {
        if self.is_two_valued() {
            return self.range();
        }
        step_of(&self.first_values[..self.first_values.len().min(STEP_VALUES)])
    }

    /// Whether all values are one of two, such as 0 and 1.
    pub(crate) fn is_two_valued(&self) -> bool {
        if let Some(runs) = self.runs() {
            let is_alike = |run: &Self| run.range() == 0.0 || run.is_two_valued();
            return self.range() > 0.0 && runs.each.iter().all(is_alike);
        }
        // Only values at the extremes have so large a variance.
        let ([least, most], values) = (self.extremes, self.tracker.kept_values());
        let largest = (most - values.centre()) * (values.centre() - least);
        least < most && values.squares() >= values.count() as f64 * largest * (1.0 - 1e-9)
    }
}
