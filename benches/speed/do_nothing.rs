//! The yardstick: a tonic server that decodes each message and sends a reply of the usual size.

use crate::server::Server;
use futures_util::TryStreamExt;
use simselect::proto::{CandidateReport, Interval, ObserveRequest, ObserveResponse};
use std::convert::Infallible;
use std::future::ready;
use std::process::Command;
use tonic::server::Grpc;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Streaming};
use tonic_prost::ProstCodec;
use tower::service_fn;

pub(crate) fn start() -> Server {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.arg("--do-nothing");
    Server::try_start(command).unwrap()
}

fn reply(request: ObserveRequest) -> ObserveResponse {
    let (count, number) = (request.offset.unwrap_or(1), Some(1.5));
    let report = CandidateReport {
        name: request.candidate,
        state: 1,
        count,
        used_count: count,
        target_count: count,
        allocation_ratio: 0.1,
        time_scale: number,
        warmup_state: 1,
        mean: number,
        variance: number,
        std_error: number,
        interval: Some(Interval { lower: 1.0, upper: 2.0 }),
        ..Default::default()
    };
    ObserveResponse { study_state: 1, candidate: Some(report), ..Default::default() }
}

pub(crate) async fn serve() {
    let answer = async |call: http::Request<tonic::body::Body>| {
        let mut grpc = Grpc::new(ProstCodec::default());
        let one = |call: Request<_>| ready(Ok(Response::new(reply(call.into_inner()))));
        let each =
            |call: Request<Streaming<_>>| ready(Ok(Response::new(call.into_inner().map_ok(reply))));
        Ok::<_, Infallible>(if call.uri().path().ends_with("/Observe") {
            grpc.unary(service_fn(one), call).await
        } else {
            grpc.streaming(service_fn(each), call).await
        })
    };
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap().with_nodelay(Some(true));
    println!("{}", serde_json::json!({"grpc_address": incoming.local_addr().unwrap()}));
    // The same windows as the real server's.
    tonic::transport::Server::builder()
        .initial_stream_window_size(1 << 20)
        .initial_connection_window_size(1 << 30)
        .serve_with_incoming(service_fn(answer), incoming)
        .await
        .unwrap();
}
