//! Several independent runs of one steady state, which grow in step and are pooled.
//!
//! The average of the runs at each index is followed as one series (Welch 1983). It shows a warm-up that
//! is too faint in any one run, and gives the long-run variance. The spread of the runs' own means gives
//! that variance again, however slowly the output swings, and the larger of the two counts.

use super::Measurement;
use crate::stats::estimate::VarianceEstimate;
use crate::stats::{Estimate, Moments};
use crate::tuning::{DISAGREEMENT, UNSETTLED_RUNS};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

/// One run after its warm-up.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RunEstimate {
    pub truncation_point: u64,
    pub mean: Option<f64>,
    kept: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Runs {
    pub(super) each: Vec<Measurement>,
    pub estimates: Vec<RunEstimate>,
    pub(super) pooled: Estimate,
    /// How many times larger the variance is for the spread between runs, and whether that is no chance.
    pub excess: f64,
    pub disagree: bool,
}

impl Runs {
    pub(super) fn new(one: &Measurement, count: usize) -> Self {
        Self {
            each: vec![one.clone(); count],
            estimates: vec![RunEstimate::default(); count],
            pooled: one.estimate(),
            excess: 1.0,
            disagree: false,
        }
    }

    /// The latest end of a warm-up.
    pub(super) fn latest_cut(&self) -> u64 {
        self.each.iter().map(|run| run.tracker.truncation_point()).max().unwrap_or(0)
    }

    /// Takes the estimate of the runs' average, and for a quantile or weights that of all their rows.
    pub(super) fn pool(&mut self, average: Estimate, of_rows: Option<Estimate>) {
        let (runs, length) = (self.each.len() as u64, average.truncation_point + average.kept);
        let cut_for_all = of_rows.map(|_| self.latest_cut().max(average.truncation_point));
        for (run, estimate) in self.each.iter().zip(&mut self.estimates) {
            let (own, values) = (run.estimate(), run.tracker.kept_after(average.truncation_point));
            *estimate = match cut_for_all {
                Some(cut) => RunEstimate { truncation_point: cut, mean: own.mean, kept: own.kept },
                None => RunEstimate {
                    truncation_point: length - values.count(),
                    mean: values.mean(),
                    kept: values.count(),
                },
            };
        }
        let means =
            self.estimates.iter().filter_map(|run| Some(Moments::alike(run.kept, run.mean?)));
        let means = Moments::pooled(means);
        let scaled = |spread: VarianceEstimate| VarianceEstimate {
            variance: spread.variance * runs as f64,
            ..spread
        };
        let within = of_rows.unwrap_or(Estimate {
            kept: means.count(),
            mean: means.mean(),
            spread: average.spread.map(scaled),
            ..average
        });
        (self.excess, self.disagree) = (1.0, false);
        let spread = within.spread.map(|spread| self.widened(spread, means.squares()));
        let unsettled = self.each.iter().filter(|run| !run.tracker.estimate().settled).count();
        self.pooled = Estimate {
            truncation_point: self.estimates.iter().map(|run| run.truncation_point).sum(),
            settled: average.settled
                && !self.disagree
                && unsettled as f64 <= UNSETTLED_RUNS * runs as f64,
            spread,
            ..within
        };
    }

    /// Takes the squared distances of the runs' means from the pooled one, each times its count.
    fn widened(&mut self, within: VarianceEstimate, squares: f64) -> VarianceEstimate {
        let freedom = (self.each.len() - 1) as f64;
        let between = squares / freedom;
        if between <= within.variance {
            return within;
        }
        self.excess = (between / within.variance).min(1e12);
        let ratios = FisherSnedecor::new(freedom, within.freedom);
        self.disagree = ratios.is_ok_and(|ratios| ratios.sf(self.excess) < DISAGREEMENT);
        // Satterthwaite's approximation, with the excess known only from the runs' means.
        let known = self.excess.recip();
        let freedom = 1.0 / ((1.0 - known).powi(2) / freedom + known * known / within.freedom);
        VarianceEstimate { variance: between, freedom: freedom.min(within.freedom), ..within }
    }
}
