//! Statistics of one series: moments, long-run variance, warm-up and regression.

mod bounds;
mod cells;
pub(crate) mod checks;
pub(crate) mod distribution;
pub(crate) mod effects;
mod estimate;
mod extremes;
pub(crate) mod interval;
mod invalid;
mod measurement;
mod moments;
pub(crate) mod pareto;
mod prefix;
mod rare;
#[cfg(feature = "service")]
pub(crate) mod recorded;
mod series;
mod shape;
mod tracker;
pub mod transient;
mod variance;
mod warmup;

pub use bounds::Bounds;
pub use cells::TracePoint;
pub(crate) use estimate::Estimate;
pub use estimate::Interval;
pub(crate) use extremes::extremes_of;
pub use invalid::{Invalid, MAX_MAGNITUDE};
pub(crate) use invalid::{check_confidence, check_range, check_values};
pub(crate) use measurement::{Estimand, Measurement, Pairing, Ranks, STEP_VALUES};
pub use moments::Moments;
pub(crate) use prefix::PrefixSums;
pub use series::{SeriesAnalysis, SeriesOptions, analyze_series, cusum_plot};
pub(crate) use shape::{LONG_BATCHES, OPENINGS, Shape, events};
pub(crate) use tracker::Tracker;
pub(crate) use variance::auto::spread as tuned_spread;
pub use variance::{Estimator, VarianceOptions};
pub use warmup::{WarmupOptions, WarmupRule, WarmupState};
