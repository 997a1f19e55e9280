//! Copies the observations of the study that a new one starts from, wherever that is.
//!
//! They are copied a few megabytes at a time, which bounds the memory and lets other studies commit in
//! between. After a crash, the same call copies the rest.

use super::Selection;
use crate::proto::selection_service_server::SelectionService;
use crate::proto::{self, DecisionReason};
use crate::server::peers::Caller;
use crate::server::status::detached;
use crate::server::studies::{Core, Live, Location};
use crate::stats::Invalid;
use crate::study::{Inheritance, Resolved, Spec, Stretch, Study};
use futures_util::{Stream, TryStreamExt};
use std::sync::Arc;
use tonic::{Code, Status};

/// A study may hold them all in memory until it needs them.
const MOST_VALUES: u64 = 50_000_000;
const VALUES_AT_A_TIME: usize = 1 << 19;

impl Selection {
    /// A study, and the names of the candidates that were dropped from it.
    pub(super) async fn with_dropped(
        &self,
        id: &str,
        caller: &Caller,
    ) -> Result<(proto::Study, Vec<String>), Status> {
        let request =
            proto::GetStudyHistoryRequest { study_id: id.to_owned(), ..Default::default() };
        let history = self.get_study_history(caller.own_request(request)).await?.into_inner();
        let decisions = history.decisions.into_iter();
        let dropped = decisions.filter(|decision| decision.reason() == DecisionReason::Dropped);
        Ok((history.study.unwrap_or_default(), dropped.map(|own| own.candidate).collect()))
    }

    /// A study's observations, each series' in order.
    pub(super) async fn stretches(
        &self,
        id: &str,
        caller: &Caller,
    ) -> Result<impl Stream<Item = Result<Stretch, Status>> + Unpin + use<>, Status> {
        let request =
            proto::ExportObservationsRequest { study_id: id.to_owned(), ..Default::default() };
        let replies = self.export_observations(caller.own_request(request)).await?.into_inner();
        Ok(replies.map_ok(|mut reply| {
            reply.values.extend(reply.paths.into_iter().flat_map(|path| path.values));
            let proto::ExportObservationsResponse { candidate, offset, values, run, .. } = reply;
            Stretch { candidate, run: run as usize, offset, values }
        }))
    }

    /// What a request's study is to start with, unless it has started. Nothing is created if that cannot be had.
    pub(super) async fn inheritance(
        &self,
        request: &proto::CreateStudyRequest,
        new: &Resolved,
        caller: &Caller,
    ) -> Result<Option<Inheritance>, Status> {
        let source = &request.start_from;
        let refuse = |problem: &str| Err(Invalid::new("start_from", problem).into());
        if source.is_empty() {
            return Ok(None);
        }
        if *source == request.study_id {
            return refuse("is the study itself; give the new one another study_id");
        }
        match self.locate(&request.study_id, caller).await {
            Ok(Location::Here(live)) if awaits(&live, source).await? => {}
            Err(status) if status.code() == Code::NotFound => {}
            other => return other.map(|_| None),
        }
        let about_source = |status: Status| match status.code() {
            Code::NotFound => {
                Status::not_found(format!("start_from: there is no study {source:?}"))
            }
            Code::InvalidArgument => {
                Status::invalid_argument(format!("start_from: {}", status.message()))
            }
            _ => status,
        };
        let (old, dropped) = self.with_dropped(source, caller).await.map_err(about_source)?;
        let spec = Spec::try_from(&old.spec.unwrap_or_default())?;
        let mut inheritance = Inheritance::new(source, &spec, new)?;
        old.candidates.iter().for_each(|own| inheritance.offer(&own.name, lengths(own)));
        if let Some(obstacle) = inheritance.obstacle() {
            return refuse(&format!("is {source:?}, which {obstacle}"));
        }
        let is_of_use =
            |own: &proto::CandidateReport| own.count > 0 && !dropped.contains(&own.name);
        if inheritance.count() == 0 && old.candidates.iter().any(is_of_use) {
            return refuse(&format!(
                "is {source:?}, which has no observations of these candidates"
            ));
        }
        if new.question.layout.numbers(inheritance.count()) > MOST_VALUES {
            return Err(Status::resource_exhausted(format!(
                "start_from: {source:?} has over {MOST_VALUES} values; export them, and send those that are needed"
            )));
        }
        if inheritance.is_choosy() {
            let mut stretches = self.stretches(source, caller).await?;
            while let Some(stretch) = stretches.try_next().await? {
                inheritance.take(stretch)?;
            }
        }
        (inheritance.warnings, inheritance.dropped) = (old.warnings, dropped);
        Ok(Some(inheritance))
    }

    /// Gives a study what it starts with. Refuses a `source` that it did not start from.
    pub(super) async fn inherit(
        &self,
        live: &Arc<Live>,
        source: String,
        inheritance: Option<Inheritance>,
        caller: Caller,
    ) -> Result<(), Status> {
        if let Some(inheritance) = inheritance {
            let (this, live) = (self.clone(), live.clone());
            detached(async move { this.copy(&live, inheritance.into(), &caller).await }).await?;
        }
        let id = live.id.clone();
        let check = move |core: &mut Core| {
            if source.is_empty() || core.study().source() == Some(&source) {
                // A search has waited to learn what it starts with.
                core.change(Study::steer);
                return Ok(());
            }
            Err(Status::already_exists(format!(
                "the study {id:?} exists, and did not start from {source:?}; use another study_id, or leave out start_from"
            )))
        };
        live.answer(|study| if study.is_searching() { u64::MAX } else { 0 }, check).await
    }

    async fn copy(
        &self,
        live: &Arc<Live>,
        inheritance: Arc<Inheritance>,
        caller: &Caller,
    ) -> Result<(), Status> {
        // One caller copies, and the others wait for it.
        let (_turn, shared) = (live.reusing.lock().await, inheritance.clone());
        let begin = move |core: &mut Core| {
            let awaits = core.study().awaits(&shared.source);
            Ok(awaits.then(|| core.change(|study, log| study.begin_reuse(&shared, log))))
        };
        let Some(shares) = live.answer(|_| u64::MAX, begin).await? else { return Ok(()) };
        for ends in shares.map(Arc::<[u64]>::from).map(Some).into_iter().chain([None]) {
            let mut stretches = self.stretches(&inheritance.source, caller).await?;
            let (mut batch, mut held, mut is_last) = (Vec::new(), 0, false);
            while !is_last {
                match stretches.try_next().await? {
                    Some(stretch) => {
                        held += stretch.values.len();
                        batch.extend(inheritance.take(stretch)?);
                    }
                    None => is_last = true,
                }
                if is_last || held >= VALUES_AT_A_TIME {
                    let (batch, ends) = (std::mem::take(&mut batch), ends.clone());
                    let take = move |core: &mut Core| {
                        core.change(|study, log| {
                            batch.iter().for_each(|own| study.reuse(own, ends.as_deref(), log));
                            if is_last && ends.is_none() {
                                study.end_reuse(log);
                            }
                        });
                        Ok(())
                    };
                    live.answer(|_| u64::MAX, take).await?;
                    held = 0;
                }
            }
        }
        Ok(())
    }
}

async fn awaits(live: &Arc<Live>, source: &str) -> Result<bool, Status> {
    let source = source.to_owned();
    live.answer(|_| 0, move |core| Ok(core.study().awaits(&source))).await
}

/// The lengths of a candidate's runs.
pub(super) fn lengths(report: &proto::CandidateReport) -> impl Iterator<Item = u64> {
    report.runs.iter().map(|run| run.count).chain(report.runs.is_empty().then_some(report.count))
}
