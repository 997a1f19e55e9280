//! Regression over the paths of a transient, and the planning of their lengths.

mod estimate;
mod model;
mod plan;
pub(crate) mod polynomial;

pub use estimate::{TransientMean, estimate_mean};
pub use model::{RunGroup, TransientModel};
pub use plan::{Plan, plan_runs};
