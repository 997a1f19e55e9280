//! The library's work on transient means, as messages.

use super::json;
use crate::stats::{Invalid, transient};
use crate::{procedure, proto};

impl proto::PlanTransientRunsRequest {
    /// Answers the request in this process.
    pub(crate) fn answer(&self) -> Result<proto::PlanTransientRunsResponse, Invalid> {
        let plan = transient::plan_runs(
            &json::options("model", self.model.as_ref())?,
            self.point_of_interest,
            self.budget,
            self.single_length,
        )?;
        let groups = plan.groups.iter().map(|group| proto::RunGroup {
            run_length: group.run_length,
            replications: group.replications,
        });
        Ok(proto::PlanTransientRunsResponse {
            groups: groups.collect(),
            prediction_variance_factor: plan.prediction_variance_factor,
        })
    }
}

impl proto::EstimateTransientMeanRequest {
    /// Answers the request in this process.
    pub(crate) fn answer(&self) -> Result<proto::EstimateTransientMeanResponse, Invalid> {
        let paths: Vec<&[f64]> = self.paths.iter().map(|path| path.values.as_slice()).collect();
        let estimate = transient::estimate_mean(
            &json::options("model", self.model.as_ref())?,
            self.point_of_interest,
            &paths,
            self.confidence,
        )?;
        Ok(proto::EstimateTransientMeanResponse {
            mean: estimate.mean,
            std_error: estimate.std_error,
            interval: estimate.interval.map(Into::into),
            regression: estimate.regression,
            summary: estimate.summary,
        })
    }
}

impl From<procedure::TransientFit> for proto::TransientFit {
    fn from(fit: procedure::TransientFit) -> Self {
        Self {
            reason: proto::FitReason::from(fit.reason).into(),
            powers: fit.powers,
            spacing: fit.spacing,
            prediction_variance_factor: fit.prediction_variance_factor,
        }
    }
}
