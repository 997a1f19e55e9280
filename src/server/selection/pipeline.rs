//! A stream of observations: later messages are applied while earlier ones wait for their commit.

use super::{Selection, observe};
use crate::proto::{ObserveRequest, ObserveResponse};
use crate::server::peers::{Caller, relayed};
use crate::server::status;
use crate::server::studies::{Live, Location, Ticket};
use futures_util::{FutureExt, Stream};
use std::collections::VecDeque;
use std::sync::Arc;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status, Streaming};

/// A stream stops reading when its unanswered messages and their replies weigh this many bytes. So
/// a client that does not read holds up nothing but itself.
const MOST_IN_FLIGHT: usize = 4 << 20;
const REPORT_BYTES: usize = 512;

enum Reply {
    Here(Box<(ObserveResponse, Ticket)>),
    /// The next one from this upstream.
    Forwarded(usize),
    Refusal(Status),
}

/// A stream to another replica. What is in it counts as in flight, which bounds the channel.
struct Upstream {
    owner: Arc<str>,
    messages: mpsc::UnboundedSender<ObserveRequest>,
    replies: Streaming<ObserveResponse>,
}

struct Pipeline {
    service: Selection,
    caller: Caller,
    /// The study of the last message.
    last: Option<Arc<Live>>,
    upstreams: Vec<Upstream>,
    /// Replies in the order of their messages, each with its weight.
    queue: VecDeque<(Reply, usize)>,
    in_flight: usize,
    reading: bool,
}

pub(super) fn replies(
    service: Selection,
    caller: Caller,
    mut messages: Streaming<ObserveRequest>,
) -> impl Stream<Item = Result<ObserveResponse, Status>> {
    let stopping = service.0.stopping.clone().cancelled_owned();
    let mut pipeline = Pipeline {
        service,
        caller,
        last: None,
        upstreams: Vec::new(),
        queue: VecDeque::new(),
        in_flight: 0,
        reading: true,
    };
    async_stream::try_stream! {
        let mut stopping = std::pin::pin!(stopping);
        while pipeline.reading || !pipeline.queue.is_empty() {
            if let Some(reply) = pipeline.ready_reply() {
                yield reply?;
                continue;
            }
            let may_read = pipeline.reading && pipeline.in_flight < MOST_IN_FLIGHT;
            let waiting = may_read.then(|| messages.message().now_or_never()).flatten();
            let reply = match waiting {
                Some(message) => pipeline.take(message).await,
                None => tokio::select! {
                    biased;
                    () = &mut stopping, if pipeline.reading => pipeline.refuse(status::shutting_down()),
                    message = messages.message(), if may_read => pipeline.take(message).await,
                    reply = pipeline.next_reply() => Some(reply),
                },
            };
            if let Some(reply) = reply {
                yield reply?;
            }
        }
    }
}

type Outcome = Option<Result<ObserveResponse, Status>>;

impl Pipeline {
    /// Returns the reply if it need not wait.
    async fn take(&mut self, message: Result<Option<ObserveRequest>, Status>) -> Outcome {
        let message = match message {
            Ok(Some(message)) => message,
            Ok(None) => {
                self.reading = false;
                return None;
            }
            Err(status) if status.code() == Code::OutOfRange => {
                return self.refuse(status::too_large(self.service.0.limits.max_message_bytes));
            }
            Err(status) => return self.refuse(status),
        };
        let mut weight = REPORT_BYTES
            + 8 * (message.values.len()
                + message.paths.iter().map(|path| path.values.len()).sum::<usize>());
        let reply = match self.locate(&message.study_id).await {
            Ok(Location::Here(live)) => match observe::observe(&live, message).await {
                Ok((reply, ticket))
                    if self.queue.is_empty() && matches!(ticket.result(), Some(Ok(()))) =>
                {
                    return Some(Ok(reply));
                }
                Ok(reply) => {
                    weight += REPORT_BYTES * reply.0.candidates.len();
                    Ok(Reply::Here(Box::new(reply)))
                }
                Err(status) => Err(status),
            },
            Ok(Location::Elsewhere(owner)) => Box::pin(self.forward(owner, message)).await,
            Err(status) => Err(status),
        };
        match reply {
            Ok(reply) => self.push(reply, weight),
            Err(status) => self.refuse(status),
        }
    }

    async fn locate(&mut self, id: &str) -> Result<Location, Status> {
        if self.service.0.stopping_now() {
            return Err(status::shutting_down());
        }
        // If the study was closed, the stream ends with the reason. Loading it again could append
        // this message in the place of an earlier one that was lost.
        if let Some(live) = self
            .last
            .as_ref()
            .filter(|live| live.id == id && (live.is_open() || !self.queue.is_empty()))
        {
            return Ok(Location::Here(live.clone()));
        }
        let location = self.service.locate(id, &self.caller).await?;
        if let Location::Here(live) = &location {
            self.last = Some(live.clone());
        }
        Ok(location)
    }

    async fn forward(&mut self, owner: Arc<str>, message: ObserveRequest) -> Result<Reply, Status> {
        let position = self
            .upstreams
            .iter()
            .position(|upstream| upstream.owner == owner)
            .unwrap_or(self.upstreams.len());
        if position == self.upstreams.len() {
            let (messages, receiver) = mpsc::unbounded_channel();
            let opened = self
                .service
                .peer(&owner)?
                .stream_observations(self.caller.request(UnboundedReceiverStream::new(receiver)))
                .await;
            let replies =
                opened.map_err(|status| self.service.lost(&message.study_id, status))?.into_inner();
            self.upstreams.push(Upstream { owner, messages, replies });
        }
        // If the upstream has ended, reading its reply gives the reason.
        _ = self.upstreams[position].messages.send(message);
        Ok(Reply::Forwarded(position))
    }

    /// Ends the stream with `status`, after the replies to all earlier messages.
    fn refuse(&mut self, status: Status) -> Outcome {
        self.reading = false;
        self.push(Reply::Refusal(status), 0)
    }

    fn push(&mut self, reply: Reply, weight: usize) -> Outcome {
        self.in_flight += weight;
        self.queue.push_back((reply, weight));
        None
    }

    fn pop(&mut self) -> Option<Reply> {
        let (reply, weight) = self.queue.pop_front()?;
        self.in_flight -= weight;
        Some(reply)
    }

    /// The oldest reply, if it is this replica's own and may be sent.
    fn ready_reply(&mut self) -> Outcome {
        let result = match &self.queue.front()?.0 {
            Reply::Here(reply) => reply.1.result()?,
            Reply::Refusal(status) => Err(status.clone()),
            Reply::Forwarded(_) => return None,
        };
        match (result, self.pop()?) {
            (Ok(()), Reply::Here(reply)) => Some(Ok(reply.0)),
            (result, _) => result.err().map(Err),
        }
    }

    /// Waits for the oldest reply. Nothing is lost if the wait is given up.
    async fn next_reply(&mut self) -> Result<ObserveResponse, Status> {
        loop {
            match self.queue.front() {
                None => std::future::pending().await,
                Some((Reply::Here(reply), _)) => reply.1.wait().await?,
                Some((Reply::Refusal(_), _)) => {}
                Some(&(Reply::Forwarded(position), _)) => {
                    let reply =
                        self.upstreams[position].replies.message().await.map_err(relayed)?;
                    self.pop();
                    return reply.ok_or_else(super::changing_owner);
                }
            }
            if let Some(reply) = self.ready_reply() {
                return reply;
            }
        }
    }
}
