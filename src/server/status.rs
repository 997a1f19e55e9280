//! Errors as gRPC statuses.

use crate::stats::Invalid;
use crate::store::StoreError;
use crate::study::Refusal;
use std::fmt::Display;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

/// A status travels in headers, of which clients take 8 kB, and in which a byte of text can take three.
pub(super) const MOST_BYTES: usize = 700;

/// Leaves out the middle of a long text, since its end gives the advice.
fn short(text: &str) -> String {
    if text.len() <= MOST_BYTES {
        return text.to_owned();
    }
    let (head, tail) = (
        text.floor_char_boundary(MOST_BYTES / 2),
        text.ceil_char_boundary(text.len() - MOST_BYTES / 3),
    );
    format!("{}…{}", &text[..head], &text[tail..])
}

/// The same status in words that fit the headers, whatever they quote.
pub(super) fn shortened(status: Status) -> Status {
    Status::with_details(status.code(), short(status.message()), status.details().to_vec().into())
}

fn about_field(code: Code, invalid: &Invalid) -> Status {
    let (field, problem) = (short(&invalid.field), short(&invalid.problem));
    Status::with_error_details(
        code,
        format!("{field}: {problem}"),
        ErrorDetails::with_bad_request_violation(&field, &problem),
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
        match error {
            StoreError::Damaged(problem) => damaged(problem),
            StoreError::Failed(_) | StoreError::Full(_) => Self::unavailable(format!(
                "the store failed, so nothing is acknowledged; retry with offsets: {error}"
            )),
        }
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

pub(super) fn damaged(part: impl Display) -> Status {
    Status::data_loss(format!(
        "the store's copy of this study is damaged ({part}); restore a backup, or delete the study"
    ))
}

/// For what is whole, and means nothing to this release.
pub(super) fn newer(part: impl Display) -> Status {
    Status::failed_precondition(format!(
        "this study needs a newer release of simselect, which wrote {part}; upgrade this server"
    ))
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
