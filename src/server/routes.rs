//! Hands each gRPC call to its service.

use super::Shared;
use super::analysis::Analysis;
use super::selection::Selection;
use crate::proto;
use crate::proto::analysis_service_server::AnalysisServiceServer;
use crate::proto::selection_service_server::SelectionServiceServer;
use futures_util::future::Either;
use http::{Request, Response};
use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use tonic::body::Body;
use tonic::codec::CompressionEncoding;
use tonic::service::Routes as Router;
use tonic_health::server::HealthReporter;
use tower::Service;

type Selecting = SelectionServiceServer<Selection>;

/// A general router matches, clones and boxes for every call, so simulators' calls go around it.
#[derive(Clone)]
pub(super) struct Routes {
    selection: Selecting,
    others: Router,
}

impl Routes {
    pub(super) fn new(shared: &Arc<Shared>) -> anyhow::Result<(HealthReporter, Self)> {
        let most_bytes = shared.limits.max_message_bytes as usize;
        let (health, health_service) = tonic_health::server::health_reporter();
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let selection = SelectionServiceServer::new(Selection(shared.clone()))
            .accept_compressed(CompressionEncoding::Gzip)
            .max_decoding_message_size(most_bytes);
        let analysis = AnalysisServiceServer::new(Analysis::new(shared.limits))
            .accept_compressed(CompressionEncoding::Gzip)
            .max_decoding_message_size(most_bytes);
        let others = Router::new(analysis)
            .add_service(health_service)
            .add_service(reflection().build_v1()?)
            .add_service(reflection().build_v1alpha()?);
        Ok((health, Self { selection, others: others.prepare() }))
    }
}

impl Service<Request<Body>> for Routes {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Either<
        <Selecting as Service<Request<Body>>>::Future,
        <Router as Service<Request<Body>>>::Future,
    >;

    /// Both are always ready.
    fn poll_ready(&mut self, _: &mut Context) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        match request.uri().path().starts_with("/simselect.v1.SelectionService/") {
            true => Either::Left(self.selection.call(request)),
            false => Either::Right(self.others.call(request)),
        }
    }
}
