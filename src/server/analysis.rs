//! The stateless service.

use super::Limits;
use super::status::{off_thread, within_limit};
use crate::proto;
use crate::stats::Invalid;
use std::sync::Arc;
use tokio::sync::Semaphore;
use tonic::{Request, Response, Status};

pub(super) struct Analysis {
    limits: Limits,
    /// Leaves cores for the studies, however many analyses are asked for.
    workers: Arc<Semaphore>,
}

impl Analysis {
    pub(super) fn new(limits: Limits) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { limits, workers: Arc::new(Semaphore::new(cores.div_ceil(2))) }
    }

    fn check_size(&self, field: &str, values: usize) -> Result<(), Status> {
        within_limit(
            field,
            values as u64,
            "values",
            self.limits.max_analysis_values,
            "max-analysis-values",
        )
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Invalid> + Send + 'static,
    ) -> Result<Response<T>, Status> {
        let permit = self.workers.clone().acquire_owned().await;
        let answer = off_thread(move || {
            let _permit = permit;
            work()
        });
        Ok(Response::new(answer.await??))
    }
}

#[tonic::async_trait]
impl proto::analysis_service_server::AnalysisService for Analysis {
    async fn analyze_series(
        &self,
        request: Request<proto::AnalyzeSeriesRequest>,
    ) -> Result<Response<proto::AnalyzeSeriesResponse>, Status> {
        let request = request.into_inner();
        self.check_size("values", request.values.len())?;
        self.run(move || request.answer()).await
    }

    async fn plan_transient_runs(
        &self,
        request: Request<proto::PlanTransientRunsRequest>,
    ) -> Result<Response<proto::PlanTransientRunsResponse>, Status> {
        let request = request.into_inner();
        within_limit(
            "budget",
            request.budget,
            "observations",
            self.limits.max_plan_budget,
            "max-plan-budget",
        )?;
        self.run(move || request.answer()).await
    }

    async fn estimate_transient_mean(
        &self,
        request: Request<proto::EstimateTransientMeanRequest>,
    ) -> Result<Response<proto::EstimateTransientMeanResponse>, Status> {
        let request = request.into_inner();
        self.check_size("paths", request.paths.iter().map(|path| path.values.len().max(1)).sum())?;
        self.run(move || request.answer()).await
    }
}
