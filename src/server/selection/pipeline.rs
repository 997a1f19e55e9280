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
/// Messages that have arrived are applied together, up to this weight, so that the streams of one
/// study seldom pass its lock and its memory between cores.
const BATCH_BYTES: usize = 64 << 10;

#[allow(clippy::large_enum_variant, reason = "nearly every reply is the large one")]
enum Reply {
    /// The first reply of a batch holds the ticket for all.
    Here(ObserveResponse, Option<Ticket>),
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
    /// Messages that were read and not yet applied, and then how the stream ended.
    inbox: VecDeque<ObserveRequest>,
    end: Option<Result<(), Status>>,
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
        inbox: VecDeque::new(),
        end: None,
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
            if may_read && pipeline.read_arrived(&mut messages) {
                pipeline.take().await;
                continue;
            }
            let reply = tokio::select! {
                biased;
                () = &mut stopping, if pipeline.reading => { pipeline.refuse(status::shutting_down()); continue }
                message = messages.message(), if may_read => { pipeline.receive(message); continue }
                reply = pipeline.next_reply() => reply,
            };
            yield reply?;
        }
    }
}

fn weight(message: &ObserveRequest) -> usize {
    let in_paths: usize = message.paths.iter().map(|path| path.values.len()).sum();
    REPORT_BYTES + 8 * (message.values.len() + in_paths)
}

impl Pipeline {
    fn receive(&mut self, message: Result<Option<ObserveRequest>, Status>) {
        match message {
            Ok(Some(message)) => self.inbox.push_back(message),
            Ok(None) => self.end = Some(Ok(())),
            Err(status) if status.code() == Code::OutOfRange => {
                self.end = Some(Err(status::too_large(self.service.0.limits.max_message_bytes)))
            }
            Err(status) => self.end = Some(Err(status)),
        }
    }

    /// Reads what needs no waiting, and says whether there is anything to take.
    fn read_arrived(&mut self, messages: &mut Streaming<ObserveRequest>) -> bool {
        let mut bytes: usize = self.inbox.iter().map(weight).sum();
        while self.end.is_none()
            && bytes < BATCH_BYTES
            && let Some(message) = messages.message().now_or_never()
        {
            self.receive(message);
            bytes += self.inbox.back().map_or(0, weight);
        }
        !self.inbox.is_empty() || self.end.is_some()
    }

    /// Takes one or more messages from the inbox, or else the end of the stream.
    async fn take(&mut self) {
        let Some(message) = self.inbox.pop_front() else {
            self.reading = false;
            return self.end.take().and_then(Result::err).map_or((), |status| self.refuse(status));
        };
        let taken = match self.locate(&message.study_id).await {
            Ok(Location::Here(live)) => self.apply(&live, message).await,
            Ok(Location::Elsewhere(owner)) => Box::pin(self.forward(owner, message)).await,
            Err(status) => Err(status),
        };
        taken.unwrap_or_else(|status| self.refuse(status));
    }

    /// Applies a message, and as many of the same study's after it as are light work.
    async fn apply(&mut self, live: &Arc<Live>, first: ObserveRequest) -> Result<(), Status> {
        self.inbox.push_front(first);
        let cost = |study: &_, message: &ObserveRequest| match message.study_id == live.id {
            true => observe::cost(study, message),
            false => u64::MAX,
        };
        let weighed =
            |core: &mut _, message| Ok((weight(&message), observe::apply(core, message)?));
        let (results, ticket) = match live.run_several(&mut self.inbox, cost, weighed) {
            Some(batch) => batch?,
            None => {
                let first = self.inbox.pop_front().expect("it was just put there");
                let (result, ticket) = Box::pin(live.run(first, observe::cost, weighed)).await?;
                (vec![Ok(result)], ticket)
            }
        };
        let mut ticket = Some(ticket);
        for result in results {
            let (weight, reply) = result?;
            let weight = weight + REPORT_BYTES * reply.candidates.len();
            self.push(Reply::Here(reply, ticket.take()), weight);
        }
        Ok(())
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

    async fn forward(&mut self, owner: Arc<str>, message: ObserveRequest) -> Result<(), Status> {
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
        self.push(Reply::Forwarded(position), weight(&message));
        // If the upstream has ended, reading its reply gives the reason.
        _ = self.upstreams[position].messages.send(message);
        Ok(())
    }

    /// Ends the stream with `status`, after the replies to all earlier messages.
    fn refuse(&mut self, status: Status) {
        self.reading = false;
        self.push(Reply::Refusal(status), 0)
    }

    fn push(&mut self, reply: Reply, weight: usize) {
        self.in_flight += weight;
        self.queue.push_back((reply, weight));
    }

    fn pop(&mut self) -> Option<Reply> {
        let (reply, weight) = self.queue.pop_front()?;
        self.in_flight -= weight;
        Some(reply)
    }

    /// The oldest reply, if it is this replica's own and may be sent.
    fn ready_reply(&mut self) -> Option<Result<ObserveResponse, Status>> {
        let result = match &self.queue.front()?.0 {
            Reply::Here(_, ticket) => ticket.as_ref().map_or(Some(Ok(())), Ticket::result)?,
            Reply::Refusal(status) => Err(status.clone()),
            Reply::Forwarded(_) => return None,
        };
        match (result, self.pop()?) {
            (Ok(()), Reply::Here(reply, _)) => Some(Ok(reply)),
            (result, _) => result.err().map(Err),
        }
    }

    /// Waits for the oldest reply. Nothing is lost if the wait is given up.
    async fn next_reply(&mut self) -> Result<ObserveResponse, Status> {
        loop {
            match self.queue.front() {
                None => std::future::pending().await,
                Some((Reply::Here(_, Some(ticket)), _)) => ticket.wait().await?,
                Some((Reply::Here(_, None) | Reply::Refusal(_), _)) => {}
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
