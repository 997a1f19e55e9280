//! Reads the body of a call in JSON, so that neither large nor stalled ones hold up other calls.

use super::status::too_large;
use axum::body::Body;
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_LENGTH, EXPECT};
use futures_util::StreamExt;
use std::time::Duration;
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::Status;

/// The bytes that the bodies in memory may have between them.
const ROOM: usize = 128 << 20;
/// Once the room is full, so many more may be read at a time. Otherwise all could wait for each other.
const BEYOND_ROOM: usize = 2;
const SLOWEST: Duration = Duration::from_secs(60);
/// A body of up to so many times the limit is read to its end, since most clients listen for no answer before.
const DRAINED: usize = 4;

pub(super) struct Uploads {
    room: Semaphore,
    beyond: Semaphore,
    largest: u32,
}

/// A whole body, which keeps its room until it is dropped.
pub(super) struct Upload<'a> {
    pub text: Vec<u8>,
    room: Option<SemaphorePermit<'a>>,
    beyond: Option<SemaphorePermit<'a>>,
}

impl Uploads {
    pub(super) fn new(largest: u32) -> Self {
        Self { room: Semaphore::new(ROOM), beyond: Semaphore::new(BEYOND_ROOM), largest }
    }

    pub(super) async fn read(&self, headers: &HeaderMap, body: Body) -> Result<Upload<'_>, Status> {
        let length = headers.get(CONTENT_LENGTH).and_then(|text| text.to_str().ok()?.parse().ok());
        let times = if headers.contains_key(EXPECT) { 1 } else { DRAINED };
        if length > Some(times * self.largest as usize) {
            return Err(too_large(self.largest));
        }
        let late = |_| Status::deadline_exceeded("the body took over a minute to arrive");
        tokio::time::timeout(SLOWEST, self.receive(body)).await.map_err(late)?
    }

    /// A body takes room only for the bytes that have come.
    async fn receive(&self, body: Body) -> Result<Upload<'_>, Status> {
        let mut upload = Upload { text: Vec::new(), room: None, beyond: None };
        let mut chunks = body.into_data_stream();
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| Status::invalid_argument("the body was cut short"))?;
            let mut length = upload.text.len() + chunk.len();
            if length > self.largest as usize {
                drop(upload);
                while length <= DRAINED * self.largest as usize
                    && let Some(Ok(chunk)) = chunks.next().await
                {
                    length += chunk.len();
                }
                return Err(too_large(self.largest));
            }
            if length > super::json::SMALL && upload.beyond.is_none() {
                match (self.room.try_acquire_many(chunk.len() as u32), &mut upload.room) {
                    (Ok(more), Some(room)) => room.merge(more),
                    (Ok(more), room) => *room = Some(more),
                    (Err(_), _) => upload.beyond = self.beyond.acquire().await.ok(),
                }
            }
            upload.text.extend_from_slice(&chunk);
        }
        Ok(upload)
    }
}
