//! The library's work on transient means, as messages.

use crate::proto;
use crate::stats::Invalid;

impl proto::PlanTransientRunsRequest {
    /// Answers the request in this process.
    pub(crate) fn answer(&self) -> Result<proto::PlanTransientRunsResponse, Invalid> {
        Err(Invalid::new("model", "cannot be planned yet"))
    }
}

impl proto::EstimateTransientMeanRequest {
    /// Answers the request in this process.
    pub(crate) fn answer(&self) -> Result<proto::EstimateTransientMeanResponse, Invalid> {
        Err(Invalid::new("model", "cannot be fitted yet"))
    }
}

pub(super) fn fit(_report: &crate::study::CandidateReport) -> Option<proto::TransientFit> {
    None
}
