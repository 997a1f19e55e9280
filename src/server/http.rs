//! The HTTP port: probes, which are open, and the page, metrics and calls, which follow the tokens.

use super::Shared;
use super::gate::Gate;
use super::routes::Routes;
use super::tokens::Role;
use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{
    AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, HOST, WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use std::net::IpAddr;
use std::sync::Arc;

/// Some clients send a password only once they are asked for one.
pub(super) const CHALLENGE: &str = "Basic realm=\"simselect\", charset=\"UTF-8\"";

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) fn routes(grpc: &Gate<Routes>) -> Router {
    let shared = &grpc.shared;
    let (measured, probed) = (shared.clone(), shared.clone());
    let readiness = async move || {
        if probed.is_ready() {
            (StatusCode::OK, "ready\n")
        } else {
            (StatusCode::SERVICE_UNAVAILABLE, "not ready\n")
        }
    };
    Router::new()
        .route(
            "/metrics",
            get(async move || ([(CONTENT_TYPE, OPEN_METRICS)], measured.metrics.render())),
        )
        .merge(super::web::routes(shared))
        .merge(super::json::routes(grpc.clone()))
        .layer(middleware::from_fn_with_state(shared.clone(), guard))
        .route("/healthz", get("alive\n"))
        .route("/readyz", get(readiness))
}

async fn guard(State(shared): State<Arc<Shared>>, mut request: Request, next: Next) -> Response {
    if shared.local_only && !names_this_machine(&request) {
        return (
            StatusCode::FORBIDDEN,
            "without tokens, this server answers only to localhost or an IP address\n",
        )
            .into_response();
    }
    if let Some(bearer) = request.headers().get(AUTHORIZATION).and_then(password_as_bearer) {
        request.headers_mut().insert(AUTHORIZATION, bearer);
    }
    match shared
        .tokens
        .check(request.headers().get(AUTHORIZATION).map(HeaderValue::as_bytes), Role::Read)
    {
        Ok(()) => {
            let headers = [(CACHE_CONTROL, "no-store"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
            (headers, next.run(request).await).into_response()
        }
        Err(status) if request.method() == Method::POST => super::json::refusal(&status),
        Err(_) => {
            let advice = "send a token as \"authorization: Bearer TOKEN\", or as the password with any user name\n";
            (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, CHALLENGE)], advice).into_response()
        }
    }
}

/// A browser cannot add a bearer token to an address, but it can ask for a password.
fn password_as_bearer(authorization: &HeaderValue) -> Option<HeaderValue> {
    let credentials = String::from_utf8(
        BASE64_STANDARD.decode(authorization.as_bytes().strip_prefix(b"Basic ")?).ok()?,
    )
    .ok()?;
    format!("Bearer {}", credentials.split_once(':')?.1).parse().ok()
}

/// Another site can point its own name at loopback, and so read an open server through a browser.
fn names_this_machine(request: &Request) -> bool {
    let header = || Authority::try_from(request.headers().get(HOST)?.as_bytes()).ok();
    let is_local =
        |host: &str| host == "localhost" || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    request
        .uri()
        .authority()
        .cloned()
        .or_else(header)
        .is_none_or(|authority| is_local(authority.host()))
}
