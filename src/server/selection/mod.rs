//! The service for studies. Each call is answered here, or forwarded to the study's owner.

mod export;
mod manage;
mod observe;
mod open;
mod pipeline;
mod reuse;
mod watch;

use super::Shared;
use super::peers::{Caller, Peer, relayed};
use super::status::{self, within_limit};
use super::studies::{Heading, Live, Location};
use crate::proto;
use crate::stats::Invalid;
use crate::study::{Inheritance, Resolved};
use futures_util::stream::{BoxStream, Stream, StreamExt, TryStreamExt};
use std::sync::Arc;
use tonic::{Code, Request, Response, Status, Streaming};

type Answer<T> = Result<Response<T>, Status>;
type Replies<T> = BoxStream<'static, Result<T, Status>>;

#[derive(Clone)]
pub(super) struct Selection(pub Arc<Shared>);

/// Gives the study that a request names, or returns what its owner answers to the same request.
macro_rules! here {
    ($self:ident, $caller:ident, $message:ident, $method:ident $(, $wrap:expr)?) => {
        match $self.locate(&$message.study_id, &$caller).await? {
            Location::Here(live) => live,
            Location::Elsewhere(owner) => {
                let id = $message.study_id.clone();
                let answer = Box::pin($self.peer(&owner)?.$method($caller.request($message))).await;
                return Ok(Response::new($($wrap)?(answer.map_err(|status| $self.lost(&id, status))?.into_inner())));
            }
        }
    };
}

fn split<T>(request: Request<T>) -> (Caller, T) {
    (Caller::of(request.metadata()), request.into_inner())
}

/// One of the server's limited number of streams.
struct Slot(Arc<Shared>);

impl Drop for Slot {
    fn drop(&mut self) {
        self.0.metrics.open_streams.dec();
    }
}

impl Slot {
    /// Holds the slot for as long as `replies` runs.
    fn hold<T>(
        self,
        replies: impl Stream<Item = Result<T, Status>> + Send + 'static,
    ) -> Replies<T> {
        replies.inspect_err(move |status| self.record(status)).map_err(status::shortened).boxed()
    }

    fn record(&self, status: &Status) {
        self.0.metrics.record_stream_error(status.code());
    }

    /// The same, for a stream that may simply be cut off when the server shuts down.
    fn hold_until_shutdown<T: Send + 'static>(
        self,
        replies: impl Stream<Item = Result<T, Status>> + Send + 'static,
    ) -> Replies<T> {
        let stopping = self.0.stopping.clone();
        self.hold(async_stream::try_stream! {
            let mut replies = std::pin::pin!(replies);
            while let Some(reply) = stopping.run_until_cancelled(replies.next()).await.ok_or_else(status::shutting_down)? {
                yield reply?;
            }
        })
    }
}

impl Selection {
    /// The name of a point may be as long as one name for each of its `parameters`.
    fn check_name(
        &self,
        field: impl std::fmt::Display,
        name: &str,
        parameters: usize,
    ) -> Result<(), Status> {
        within_limit(
            field,
            name.len() as u64,
            "bytes",
            u64::from(self.0.limits.max_name_bytes) * parameters.max(1) as u64,
            "max-name-bytes",
        )
    }

    fn check_id(&self, id: &str) -> Result<(), Status> {
        if id.is_empty() || id.contains(char::is_control) {
            return Err(Invalid::new("study_id", "is empty or has a control character; give a name on one line, such as \"my-study\"").into());
        }
        self.check_name("study_id", id, 0)
    }

    async fn locate(&self, id: &str, caller: &Caller) -> Result<Location, Status> {
        self.check_id(id)?;
        match self.0.studies.locate(id, !caller.forwarded).await? {
            Location::Elsewhere(_) if caller.forwarded => Err(changing_owner()),
            location => Ok(location),
        }
    }

    fn peer(&self, owner: &Arc<str>) -> Result<Peer, Status> {
        self.0.metrics.forwarded.inc();
        self.0.peers.client(owner)
    }

    fn lost(&self, id: &str, status: Status) -> Status {
        self.0.studies.forget_owner(id);
        relayed(status)
    }

    async fn create(
        &self,
        (caller, message): (Caller, proto::CreateStudyRequest),
        resolved: Arc<Resolved>,
        inheritance: Option<Inheritance>,
    ) -> Answer<proto::CreateStudyResponse> {
        let heading = Heading::new(resolved.spec.clone(), None);
        self.ensure_stored(&message.study_id, heading, &caller).await?;
        let live = here!(self, caller, message, create_study);
        manage::check_same_spec(&live, resolved).await?;
        self.inherit(&live, message.start_from, inheritance, caller).await?;
        Ok(Response::new(proto::CreateStudyResponse {
            study: Some(manage::report(&live, message.page).await?),
        }))
    }

    fn slot(&self) -> Result<Slot, Status> {
        let (open, most) = (self.0.metrics.open_streams.inc(), self.0.limits.max_streams);
        let slot = Slot(self.0.clone());
        if open >= i64::from(most) {
            return Err(Status::resource_exhausted(format!(
                "the server has its --max-streams of {most} open; close one, or carry several candidates on each"
            )));
        }
        Ok(slot)
    }
}

fn changing_owner() -> Status {
    Status::unavailable("the study is changing owner; retry with offsets")
}

/// A study's report as a message.
fn describe(live: &Live, study: &crate::study::Study) -> proto::Study {
    proto::Study::new(&live.id, Some(live.spec.clone()), study.report())
}

#[tonic::async_trait]
impl proto::selection_service_server::SelectionService for Selection {
    type StreamObservationsStream = Replies<proto::ObserveResponse>;
    type WatchStudyStream = Replies<proto::WatchStudyResponse>;
    type ExportObservationsStream = Replies<proto::ExportObservationsResponse>;

    async fn create_study(
        &self,
        request: Request<proto::CreateStudyRequest>,
    ) -> Answer<proto::CreateStudyResponse> {
        let (caller, message) = split(request);
        self.check_id(&message.study_id)?;
        let spec = self.resolve(message.spec.clone()).await?;
        let inheritance = self.inheritance(&message, &spec, &caller).await?;
        self.create((caller, message), spec, inheritance).await.map_err(|status| {
            match status.code() {
                Code::NotFound => {
                    Status::unavailable("the study was deleted while it was being created; retry")
                }
                _ => status,
            }
        })
    }

    async fn open_study(
        &self,
        request: Request<proto::OpenStudyRequest>,
    ) -> Answer<proto::OpenStudyResponse> {
        let (caller, message) = split(request);
        Box::pin(open::open(self, &caller, message)).await.map(Response::new)
    }

    async fn observe(
        &self,
        request: Request<proto::ObserveRequest>,
    ) -> Answer<proto::ObserveResponse> {
        let (caller, message) = split(request);
        let live = here!(self, caller, message, observe);
        let (reply, ticket) = live.run(message, observe::cost, observe::apply).await?;
        ticket.wait().await?;
        Ok(Response::new(reply))
    }

    async fn stream_observations(
        &self,
        request: Request<Streaming<proto::ObserveRequest>>,
    ) -> Answer<Self::StreamObservationsStream> {
        let (caller, messages) = split(request);
        Ok(Response::new(self.slot()?.hold(pipeline::replies(self.clone(), caller, messages))))
    }

    async fn get_study(
        &self,
        request: Request<proto::GetStudyRequest>,
    ) -> Answer<proto::GetStudyResponse> {
        let (caller, message) = split(request);
        let live = here!(self, caller, message, get_study);
        Ok(Response::new(proto::GetStudyResponse {
            study: Some(manage::report(&live, message.page).await?),
        }))
    }

    async fn watch_study(
        &self,
        request: Request<proto::WatchStudyRequest>,
    ) -> Answer<Self::WatchStudyStream> {
        let ((caller, message), slot) = (split(request), self.slot()?);
        let live = here!(
            self,
            caller,
            message,
            watch_study,
            (|replies: Streaming<_>| slot.hold_until_shutdown(replies.map_err(relayed)))
        );
        let candidate = manage::optional_position(&live, message.candidate).await?;
        Ok(Response::new(slot.hold_until_shutdown(watch::changes(live, candidate))))
    }

    async fn claim_work(
        &self,
        request: Request<proto::ClaimWorkRequest>,
    ) -> Answer<proto::ClaimWorkResponse> {
        let (caller, message) = split(request);
        let live = here!(self, caller, message, claim_work);
        observe::claim(&live, &message).await.map(Response::new)
    }

    async fn add_candidates(
        &self,
        request: Request<proto::AddCandidatesRequest>,
    ) -> Answer<proto::AddCandidatesResponse> {
        let (caller, message) = split(request);
        let live = here!(self, caller, message, add_candidates);
        self.add(&live, message.candidates).await?;
        Ok(Response::new(proto::AddCandidatesResponse {
            study: Some(manage::report(&live, message.page).await?),
        }))
    }

    async fn drop_candidate(
        &self,
        request: Request<proto::DropCandidateRequest>,
    ) -> Answer<proto::DropCandidateResponse> {
        let (caller, message) = split(request);
        let (page, live) = (message.page, here!(self, caller, message, drop_candidate));
        manage::drop_candidate(&live, message).await?;
        Ok(Response::new(proto::DropCandidateResponse {
            study: Some(manage::report(&live, page).await?),
        }))
    }

    async fn list_studies(
        &self,
        request: Request<proto::ListStudiesRequest>,
    ) -> Answer<proto::ListStudiesResponse> {
        self.list(request.into_inner()).await.map(Response::new)
    }

    async fn stop_study(
        &self,
        request: Request<proto::StopStudyRequest>,
    ) -> Answer<proto::StopStudyResponse> {
        let (caller, message) = split(request);
        let live = here!(self, caller, message, stop_study);
        manage::stop(&live).await?;
        Ok(Response::new(proto::StopStudyResponse {
            study: Some(manage::report(&live, message.page).await?),
        }))
    }

    async fn delete_study(
        &self,
        request: Request<proto::DeleteStudyRequest>,
    ) -> Answer<proto::DeleteStudyResponse> {
        let (caller, message) = split(request);
        self.check_id(&message.study_id)?;
        match self.0.studies.delete(&message.study_id, None).await? {
            Some(_) if caller.forwarded => return Err(changing_owner()),
            Some(owner) => {
                _ = self
                    .peer(&owner)?
                    .delete_study(caller.request(message))
                    .await
                    .map_err(relayed)?
            }
            None => {}
        }
        Ok(Response::new(proto::DeleteStudyResponse {}))
    }

    async fn export_observations(
        &self,
        request: Request<proto::ExportObservationsRequest>,
    ) -> Answer<Self::ExportObservationsStream> {
        let ((caller, message), slot) = (split(request), self.slot()?);
        let live = here!(
            self,
            caller,
            message,
            export_observations,
            (|replies: Streaming<_>| slot.hold_until_shutdown(replies.map_err(relayed)))
        );
        let candidate = manage::optional_position(&live, message.candidate).await?;
        Ok(Response::new(slot.hold_until_shutdown(export::observations(
            self.0.studies.store.clone(),
            live,
            candidate,
        ))))
    }

    async fn get_study_history(
        &self,
        request: Request<proto::GetStudyHistoryRequest>,
    ) -> Answer<proto::GetStudyHistoryResponse> {
        let (caller, message) = split(request);
        let live = here!(self, caller, message, get_study_history);
        manage::history(&live, message.traced_candidates).await.map(Response::new)
    }
}
