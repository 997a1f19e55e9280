//! Analysis of a whole recorded series: warm-up, mean and interval.

use super::distribution::student_quantile;
use super::estimate::Estimate;
use super::moments::group_means;
use super::{
    Estimator, Interval, Invalid, Moments, Shape, TracePoint, VarianceOptions, WarmupOptions,
    WarmupRule, WarmupState, check_confidence, check_values, checks, rare,
};
use crate::revision::Revision;
use crate::tuning::FEWEST_EVENTS;

/// How to analyse a series. The default tunes itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SeriesOptions {
    /// How to find the end of the warm-up.
    pub warmup: WarmupOptions,
    /// How to estimate the long-run variance.
    pub variance: VarianceOptions,
    /// The level of the interval. The default is 0.95.
    pub confidence: Option<f64>,
}

/// What a series says about its steady-state mean.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SeriesAnalysis {
    /// The number of observations.
    pub count: u64,
    /// How many of them were dropped as warm-up.
    pub truncation_point: u64,
    /// Whether the series reached a steady state.
    pub warmup_state: WarmupState,
    /// The mean after the truncation point, once the series has settled.
    pub mean: Option<f64>,
    /// The same mean while it has not. This is no estimate of a steady-state mean.
    pub provisional_mean: Option<f64>,
    /// The long-run variance, where the series is long enough to give one.
    pub variance: Option<f64>,
    /// The standard error of `mean`.
    pub std_error: Option<f64>,
    /// The confidence interval for `mean`.
    pub interval: Option<Interval>,
    /// The level of `interval`.
    pub confidence: f64,
    /// Without an interval: about how many observations to try next.
    pub recommended_count: Option<u64>,
    /// The result in a sentence.
    pub summary: String,
    /// The series in at most 500 points, for drawing.
    pub trace: Vec<TracePoint>,
}

/// Finds the warm-up of a series, and estimates the mean of the rest. It takes linear time.
pub fn analyze_series(values: &[f64], options: &SeriesOptions) -> Result<SeriesAnalysis, Invalid> {
    let warmup = options.warmup.resolve(WarmupRule::Auto)?;
    let variance = options.variance.resolve(Estimator::Auto)?;
    let confidence = check_confidence(options.confidence)?;
    if values.is_empty() {
        return Err(Invalid::new("values", "is empty; send at least one observation"));
    }
    check_values("values", values)?;

    let count = values.len() as u64;
    let (truncation_point, settled) = if warmup.searches() {
        let size = warmup.batch_size.unwrap_or(5);
        let means = group_means(values, size as usize);
        let cut = warmup.cut(&means, size, means.len() / 2, Revision::CURRENT);
        (cut.batches as u64 * size, cut.settled)
    } else {
        let length = warmup.length.unwrap_or(0);
        (length.min(count), length < count)
    };
    let kept = &values[truncation_point as usize..];
    let estimate = Estimate {
        truncation_point,
        settled,
        kept: kept.len() as u64,
        mean: Moments::of(kept).mean(),
        spread: variance.spread(kept),
    };

    // A mean that rests on few rare events, or on none so far, has no honest interval.
    let self_tuning = variance.estimator == Some(Estimator::Auto);
    let independent = variance.estimator == Some(Estimator::Sample);
    let constant = (self_tuning || independent) && settled && estimate.variance() == Some(0.0);
    let events = if self_tuning { checks::events_worth(kept) } else { None };
    let rare = events.filter(|&events| events < FEWEST_EVENTS).map(|events| FEWEST_EVENTS / events);
    let interval = estimate.interval(confidence).filter(|_| rare.is_none() && !constant);
    let interval = interval.map(|usual| {
        let skewed = || {
            let student = student_quantile(0.5 + confidence / 2.0, kept.len() as f64 - 1.0);
            Some(super::interval::around(
                estimate.mean?,
                estimate.std_error()?,
                student,
                &Shape::of(kept, 1),
            ))
        };
        independent
            .then(|| rare::interval(kept, confidence).or_else(skewed))
            .flatten()
            .unwrap_or(usual)
    });
    let shortest =
        warmup.length.unwrap_or(0) + variance.batching().map_or(100, |batching| 10 * batching.size);
    // A short run understates its own correlation, so the shortfall is trebled.
    let shortfall = estimate.spread.map_or(0.0, |spread| spread.shortfall);
    let growth = (3.0 * shortfall.max(rare.unwrap_or(0.0))).max(4.0);
    let recommended = ((growth.ceil() as u64) * count).max(shortest);
    let summary = match interval {
        None if constant => format!(
            "The series does not vary, so no interval is claimed: unless it cannot, an event rarer than about 3 in {} may not have come yet.",
            kept.len()
        ),
        Some(_) => format!("The series settled after {truncation_point} of {count} observations."),
        None if settled => {
            format!("The run is too short for an interval; try about {recommended} observations.")
        }
        None => format!(
            "The series has not settled, so no steady-state mean is claimed: the run is too short, or the model has no steady state. Try about {recommended} observations."
        ),
    };
    let stretch = values.len().div_ceil(500);
    Ok(SeriesAnalysis {
        count,
        truncation_point,
        warmup_state: WarmupState::new(settled),
        mean: estimate.mean.filter(|_| settled),
        provisional_mean: estimate.mean.filter(|_| !settled),
        variance: estimate.variance().filter(|_| interval.is_some() || constant),
        std_error: interval.and(estimate.std_error()),
        interval,
        confidence,
        recommended_count: interval.is_none().then_some(recommended),
        summary,
        trace: (values.chunks(stretch).zip((0..).step_by(stretch)))
            .map(|(values, offset)| TracePoint {
                offset,
                count: values.len() as u64,
                mean: Moments::of(values).centre(),
            })
            .collect(),
    })
}

/// The cusum plot of Barton and Schruben: after each value, the sum so far of the overall mean less
/// the value. A warm-up shows as a long excursion to one side of zero.
pub fn cusum_plot(values: &[f64]) -> Vec<f64> {
    let mean = Moments::of(values).centre();
    let mut sum = 0.0;
    let sums = values.iter().map(|value| {
        sum += mean - value;
        sum
    });
    sums.collect()
}
