//! The tower layer that every gRPC call passes: its role is checked, it waits for room if it is large,
//! its deadline is kept, and it is counted and logged.
//!
//! Limits on streams are in the services, since a layer is done once a stream has started.

use super::peers::FORWARDED;
use super::tokens::Role;
use super::{Shared, status};
use futures_util::future::{BoxFuture, Either, OptionFuture, ready};
use http::{Request, Response};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use tonic::body::Body;
use tonic::{Code, Status};

/// The role that each method needs. One that is not listed needs the highest.
const METHODS: [(&str, Role); 17] = [
    ("Observe", Role::Simulate),
    ("StreamObservations", Role::Simulate),
    ("ClaimWork", Role::Simulate),
    ("CreateStudy", Role::Simulate),
    ("OpenStudy", Role::Simulate),
    ("AddCandidates", Role::Simulate),
    ("DropCandidate", Role::Simulate),
    ("GetStudy", Role::Read),
    ("GetStudyHistory", Role::Read),
    ("WatchStudy", Role::Read),
    ("ListStudies", Role::Read),
    ("ExportObservations", Role::Read),
    ("AnalyzeSeries", Role::Read),
    ("PlanTransientRuns", Role::Read),
    ("EstimateTransientMean", Role::Read),
    ("StopStudy", Role::Admin),
    ("DeleteStudy", Role::Admin),
];

fn classify(path: &str) -> (&'static str, Role) {
    let (service, method) = path.rsplit_once('/').unwrap_or_default();
    let known = match service {
        "/simselect.v1.SelectionService" | "/simselect.v1.AnalysisService" => {
            METHODS.into_iter().find(|known| known.0 == method)
        }
        "/grpc.health.v1.Health" => Some(("health", Role::Anyone)),
        "/grpc.reflection.v1.ServerReflection" | "/grpc.reflection.v1alpha.ServerReflection" => {
            Some(("reflection", Role::Read))
        }
        _ => None,
    };
    known.unwrap_or(("unknown", Role::Admin))
}

/// Reads up to eight digits and a unit.
fn timeout(header: &http::HeaderValue) -> Option<Duration> {
    let (unit, digits) = header.as_bytes().split_last()?;
    let count: u32 = std::str::from_utf8(digits).ok()?.parse().ok()?;
    let unit = match unit {
        b'H' => Duration::from_secs(3600),
        b'M' => Duration::from_secs(60),
        b'S' => Duration::from_secs(1),
        b'm' => Duration::from_millis(1),
        b'u' => Duration::from_micros(1),
        b'n' => Duration::from_nanos(1),
        _ => return None,
    };
    Some(unit * count)
}

#[derive(Clone)]
pub(super) struct Gate<S> {
    pub inner: S,
    pub shared: Arc<Shared>,
}

impl<S> tower::Service<Request<Body>> for Gate<S>
where
    S: tower::Service<
            Request<Body>,
            Response = Response<Body>,
            Future: Send + 'static,
            Error: Send + 'static,
        >,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Body>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let (started, shared) = (Instant::now(), self.shared.clone());
        let (method, role) = classify(request.uri().path());
        let authorization = request.headers().get(http::header::AUTHORIZATION);
        // This timer starts before tonic's own, which would answer CANCELLED.
        let deadline =
            request.headers().get("grpc-timeout").and_then(timeout).map(tokio::time::sleep);
        let (mut held, is_forwarded) = (None, request.headers().contains_key(FORWARDED));
        let answer = match shared.tokens.check(authorization.map(http::HeaderValue::as_bytes), role)
        {
            Ok(()) => Either::Left(self.inner.call(request.map(|body| {
                let (body, room) = shared.intake.meter(
                    body,
                    matches!(method, "StreamObservations" | "reflection"),
                    is_forwarded,
                );
                held = Some(room);
                body
            }))),
            Err(refusal) => Either::Right(ready(Ok(refusal.into_http()))),
        };
        Box::pin(async move {
            let mut response = tokio::select! {
                biased;
                response = answer => response?,
                Some(()) = OptionFuture::from(deadline) => Status::deadline_exceeded("the deadline passed; the call may still take effect").into_http(),
            };
            drop(held);
            let mut code = response
                .headers()
                .get(Status::GRPC_STATUS)
                .map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
            // Only tonic's size limit gives this code, where gRPC prescribes another.
            if code == Code::OutOfRange {
                let refusal = status::too_large(shared.limits.max_message_bytes);
                (code, response) = (refusal.code(), refusal.into_http());
            }
            let is_long = |message: &http::HeaderValue| message.len() > status::MOST_BYTES;
            if response.headers().get("grpc-message").is_some_and(is_long)
                && let Some(refusal) = Status::from_header_map(response.headers())
            {
                response = status::shortened(refusal).into_http();
            }
            let elapsed = started.elapsed();
            shared.metrics.record_call(method, code, elapsed);
            tracing::debug!(method, ?code, ?elapsed, "call");
            Ok(response)
        })
    }
}
