//! Every unary call as JSON on the HTTP port. It is turned into a gRPC call of this same server, and so
//! meets the same roles, limits, forwarding and metrics.

use super::gate::Gate;
use super::routes::Routes;
use super::status::{off_thread, too_large};
use super::upload::Uploads;
use crate::proto;
use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Path, Request, State};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, HOST, ORIGIN, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use std::sync::Arc;
use tokio::sync::Semaphore;
use tonic::{Code, Status};
use tower::ServiceExt;

/// gRPC puts a flag and a length before each message.
const FRAME: usize = 5;
/// Bodies up to this size are converted on the async threads, and need no turn.
pub(super) const SMALL: usize = 64 << 10;
/// Parsed JSON takes many times its size, so only so many large bodies are parsed at once.
const TURNS: usize = 2;

#[derive(Clone)]
struct Calls {
    grpc: Gate<Routes>,
    uploads: Arc<Uploads>,
    turns: Arc<Semaphore>,
}

pub(super) fn routes(grpc: Gate<Routes>) -> Router {
    let uploads = Arc::new(Uploads::new(grpc.shared.limits.max_message_bytes));
    let calls = Calls { grpc, uploads, turns: Arc::new(Semaphore::new(TURNS)) };
    let only_post = async || {
        (
            StatusCode::METHOD_NOT_ALLOWED,
            refusal(&Status::invalid_argument("calls are made with POST")),
        )
    };
    Router::new()
        .route("/{service}/{method}", post(call).fallback(only_post))
        .fallback(async || refusal(&no_such_call()))
        .with_state(calls)
}

fn no_such_call() -> Status {
    Status::not_found(
        "there is no such page or unary call; use a path such as /simselect.v1.SelectionService/GetStudy, and gRPC for streams",
    )
}

/// A browser says which site a page is from whenever it posts. Other clients say nothing.
fn is_from_another_site(request: &Request) -> bool {
    let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
    let own = request.uri().authority().map(|authority| authority.as_str()).or(header(HOST));
    header(ORIGIN)
        .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, site)| Some(site) != own))
        || request
            .headers()
            .get("sec-fetch-site")
            .is_some_and(|site| site != "same-origin" && site != "none")
}

/// A page cannot send this type to another site without asking first, which is never granted.
fn is_json(headers: &HeaderMap) -> bool {
    let kind = headers.get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()?.split(';').next());
    kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("application/json"))
}

async fn call(
    State(calls): State<Calls>,
    Path((service, method)): Path<(String, String)>,
    request: Request,
) -> Response {
    if is_from_another_site(&request) {
        return refusal(&Status::permission_denied(
            "a web page of another site may not call this server",
        ));
    }
    if request
        .headers()
        .get(CONTENT_TYPE)
        .is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
    {
        return Status::unimplemented(
            "this is the server's HTTP port; call its gRPC port, by default 50051",
        )
        .into_http();
    }
    if !is_json(request.headers()) {
        let advice = Status::invalid_argument("send the header \"content-type: application/json\"");
        return (StatusCode::UNSUPPORTED_MEDIA_TYPE, refusal(&advice)).into_response();
    }
    match calls.answer(&service, &method, request).await {
        Ok(json) => ([(CONTENT_TYPE, "application/json")], json).into_response(),
        Err(status) => refusal(&status),
    }
}

async fn convert<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Status> {
    if bytes <= SMALL { Ok(work()) } else { off_thread(work).await }
}

/// About how many numbers would take as much memory as this JSON does once it is parsed. A message of
/// more numbers than fit the limit would be refused anyway, but only after that.
fn entries(text: &[u8]) -> usize {
    let weight = |byte: &u8| match byte {
        b',' | b':' => 1,
        b'[' | b'{' => 4,
        _ => 0,
    };
    text.iter().map(weight).sum()
}

impl Calls {
    async fn answer(self, service: &str, name: &str, request: Request) -> Result<Vec<u8>, Status> {
        let method = proto::unary_method(service, name).ok_or_else(no_such_call)?;
        let (head, body) = request.into_parts();
        let (input, output) = (method.input(), method.output());
        let mut upload = self.uploads.read(&head.headers, body).await?;
        let text = std::mem::take(&mut upload.text);
        let length = text.len();
        let turn = if length <= SMALL { None } else { self.turns.acquire().await.ok() };
        let most = self.grpc.shared.limits.max_message_bytes;
        let read = move || match length > SMALL && entries(&text) > most as usize / size_of::<f64>()
        {
            true => Err(too_large(most)),
            false => Ok(proto::read_request(input, &text)?),
        };
        let message = convert(length, read).await??;
        drop((turn, upload));

        let mut call = http::Request::post(format!("/{service}/{name}"))
            .header(CONTENT_TYPE, "application/grpc");
        if let Some(token) = head.headers.get(AUTHORIZATION) {
            call = call.header(AUTHORIZATION, token);
        }
        let framed = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
        let call =
            call.body(tonic::body::Body::new(Body::from(framed))).expect("the path is a known one");
        let Ok(reply) = self.grpc.oneshot(call).await;
        if let Some(status) =
            Status::from_header_map(reply.headers()).filter(|status| status.code() != Code::Ok)
        {
            return Err(status);
        }
        let reply = to_bytes(Body::new(reply.into_body()), usize::MAX)
            .await
            .ok()
            .filter(|reply| reply.len() >= FRAME);
        let reply = reply.ok_or_else(|| Status::internal("the reply was cut short"))?;
        convert(reply.len(), move || proto::json_of_bytes(output, &reply[FRAME..])).await
    }
}

/// The status as Google's APIs give it, with its usual HTTP code.
pub(super) fn refusal(status: &Status) -> Response {
    let (http, name) = match status.code() {
        Code::InvalidArgument => (400, "INVALID_ARGUMENT"),
        Code::FailedPrecondition => (400, "FAILED_PRECONDITION"),
        Code::Unauthenticated => (401, "UNAUTHENTICATED"),
        Code::PermissionDenied => (403, "PERMISSION_DENIED"),
        Code::NotFound => (404, "NOT_FOUND"),
        Code::AlreadyExists => (409, "ALREADY_EXISTS"),
        // Sending the same again later will not help.
        Code::ResourceExhausted if status.message().contains("--max-message-bytes") => {
            (413, "RESOURCE_EXHAUSTED")
        }
        Code::ResourceExhausted => (429, "RESOURCE_EXHAUSTED"),
        Code::DataLoss => (500, "DATA_LOSS"),
        Code::Unavailable => (503, "UNAVAILABLE"),
        Code::DeadlineExceeded => (504, "DEADLINE_EXCEEDED"),
        _ => (500, "INTERNAL"),
    };
    let body = serde_json::json!({"code": status.code() as i32, "status": name, "message": status.message()});
    let challenge = (http == 401).then_some([(WWW_AUTHENTICATE, super::http::CHALLENGE)]);
    (StatusCode::from_u16(http).expect("a valid code"), challenge, axum::Json(body)).into_response()
}
