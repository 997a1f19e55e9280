//! Errors as gRPC statuses.

use crate::stats::Invalid;
use crate::store::StoreError;
use crate::study::Refusal;
use std::fmt::Display;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

/// A status travels in headers, which clients keep small.
const MOST_CHARACTERS: usize = 500;

fn about_field(code: Code, invalid: &Invalid) -> Status {
    let problem: String = invalid.problem.chars().take(MOST_CHARACTERS).collect();
    Status::with_error_details(
        code,
        format!("{}: {problem}", invalid.field),
        ErrorDetails::with_bad_request_violation(&invalid.field, &problem),
    )
}

impl From<Invalid> for Status {
    fn from(invalid: Invalid) -> Self {
        about_field(Code::InvalidArgument, &invalid)
    }
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(invalid) => invalid.into(),
            Refusal::TooFarAhead(invalid) => about_field(Code::ResourceExhausted, &invalid),
        }
    }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        Self::unavailable(format!(
            "the store failed, so nothing is acknowledged; retry with offsets: {error}"
        ))
    }
}

/// Refuses a `size` in `field` that is above the limit set by `flag`.
pub(super) fn within_limit(
    field: impl Display,
    size: u64,
    unit: &str,
    limit: u64,
    flag: &str,
) -> Result<(), Status> {
    if size <= limit {
        return Ok(());
    }
    let problem = format!(
        "has {size} {unit}, and this server takes at most {limit}; use fewer, or raise its --{flag}"
    );
    Err(about_field(Code::ResourceExhausted, &Invalid::new(field.to_string(), problem)))
}

pub(super) fn too_large(limit: u32) -> Status {
    Status::resource_exhausted(format!(
        "the message is larger than this server's --max-message-bytes of {limit}; send fewer values at a time"
    ))
}

pub(super) fn no_study(id: &str) -> Status {
    Status::not_found(format!("there is no study {id:?}; create it first"))
}

pub(super) fn shutting_down() -> Status {
    Status::unavailable("the server is shutting down; reconnect and retry with offsets")
}

/// Runs heavy work off the async threads.
pub(super) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(fault)
}

/// Runs work that waits for a shared lock as a task of its own. A stream is not polled while its
/// client does not read, so a lock that was handed to the stream itself would never be given back.
pub(super) async fn detached<T: Send + 'static>(
    work: impl Future<Output = Result<T, Status>> + Send + 'static,
) -> Result<T, Status> {
    tokio::spawn(work).await.map_err(fault)?
}

fn fault(error: tokio::task::JoinError) -> Status {
    Status::internal(format!("a fault in simselect: {error}"))
}
