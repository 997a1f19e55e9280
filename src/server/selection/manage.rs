//! Creating, listing, reading and stopping studies.

use super::{Selection, describe};
use crate::proto;
use crate::revision::Revision;
use crate::server::peers::Caller;
use crate::server::status::{off_thread, within_limit};
use crate::server::studies::{Core, Heading, Live, whole};
use crate::stats::{Invalid, check_range};
use crate::study::{NotAdded, Resolved, Spec, StudyReport};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use prost::Message;
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use tonic::{Code, Status};

impl Selection {
    /// Checks a request's spec.
    pub(super) async fn resolve(
        &self,
        spec: Option<proto::StudySpec>,
    ) -> Result<Arc<Resolved>, Status> {
        let limits = &self.0.limits;
        let spec = spec.ok_or_else(|| Invalid::new("spec", "is missing; give the candidates, objective, output, and an indifference zone or budget"))?;
        let candidates = spec.candidates.len();
        within_limit(
            "spec.candidates",
            candidates as u64,
            "names",
            limits.max_candidates.into(),
            "max-candidates",
        )?;
        spec.candidates.iter().enumerate().try_for_each(|(position, name)| {
            self.check_name(format_args!("spec.candidates[{position}]"), name, spec.space.len())
        })?;
        let resolve = move || Spec::try_from(&spec)?.resolve_parts(Revision::CURRENT);
        let resolved = off_thread(resolve).await?.map_err(|invalid| invalid.within("spec"))?;
        within_limit(
            "spec.space",
            resolved.designs.names.len() as u64,
            "points",
            limits.max_candidates.into(),
            "max-candidates",
        )?;
        Ok(resolved.into())
    }

    /// Stores a study unless it exists.
    pub(super) async fn ensure_stored(
        &self,
        id: &str,
        heading: Heading,
        caller: &Caller,
    ) -> Result<(), Status> {
        let (candidates, limits) = (heading.spec.candidates.len(), &self.0.limits);
        let is_missing = async || {
            self.locate(id, caller).await.is_err_and(|status| status.code() == Code::NotFound)
        };
        if is_missing().await {
            let json = off_thread(move || heading.write()).await?;
            let has_room = self
                .0
                .studies
                .store
                .create(id, &json, candidates as i32, limits.max_studies.into())
                .await?;
            if !has_room && is_missing().await {
                return Err(Status::resource_exhausted(format!(
                    "the store holds this server's --max-studies of {}; delete some",
                    limits.max_studies
                )));
            }
            tracing::info!(study_id = id, candidates, "created a study");
        }
        Ok(())
    }

    pub(super) async fn add(&self, live: &Arc<Live>, names: Vec<String>) -> Result<(), Status> {
        let most = self.0.limits.max_candidates;
        within_limit("candidates", names.len() as u64, "names", most.into(), "max-candidates")?;
        let service = Self(self.0.clone());
        let add = move |core: &mut Core| {
            let parameters = core.study().spec().space.len();
            for (position, name) in names.iter().enumerate() {
                service.check_name(format_args!("candidates[{position}]"), name, parameters)?;
            }
            match core.change(|study, log| study.add_and_tell(&names, most as usize, log)) {
                Ok(()) => Ok(()),
                Err(NotAdded::Invalid(invalid)) => Err(invalid.into()),
                Err(NotAdded::Closed(problem)) => Err(Status::failed_precondition(problem)),
            }
        };
        live.answer(|_| u64::MAX, add).await
    }

    pub(super) async fn list(
        &self,
        request: proto::ListStudiesRequest,
    ) -> Result<proto::ListStudiesResponse, Status> {
        let size = if request.page_size == 0 { 100 } else { request.page_size.min(1000) as usize };
        let after = BASE64_URL_SAFE_NO_PAD
            .decode(request.page_token)
            .ok()
            .and_then(|id| String::from_utf8(id).ok());
        let after = after.filter(|id| !id.contains('\0'));
        let after = after.ok_or_else(|| {
            Invalid::new(
                "page_token",
                "is not one of this server's; use the last next_page_token, or none",
            )
        })?;
        let mut listings = self.0.studies.store.list(&after, size as i64 + 1, None).await?;
        let next_page_token = if listings.len() > size {
            BASE64_URL_SAFE_NO_PAD.encode(&listings[size - 1].id)
        } else {
            String::new()
        };
        listings.truncate(size);
        let time = |milliseconds: i64| {
            (SystemTime::UNIX_EPOCH + Duration::from_millis(milliseconds as u64)).into()
        };
        let studies = listings.into_iter().map(|listing| proto::ListedStudy {
            study_id: listing.id,
            state: proto::StudyState::new(listing.finished.is_some()).into(),
            candidate_count: listing.candidates as u32,
            create_time: Some(time(listing.created)),
            finish_time: listing.finished.map(time),
        });
        Ok(proto::ListStudiesResponse { studies: studies.collect(), next_page_token })
    }
}

/// Compares a stored study's spec with one that was sent.
pub(super) async fn check_same_spec(live: &Live, sent: Arc<Resolved>) -> Result<(), Status> {
    let revision = live.created_under;
    let as_then = move || {
        let then = (revision < Revision::CURRENT).then(|| sent.spec.as_under(revision).ok());
        proto::StudySpec::try_from(then.flatten().as_ref().unwrap_or(&sent.spec))
    };
    let spec = off_thread(as_then).await??;
    if live.spec == spec {
        return Ok(());
    }
    let (stored, sent) = (proto::to_json(&live.spec), proto::to_json(&spec));
    let mut keys = [&stored, &sent]
        .into_iter()
        .filter_map(|json| json.as_object())
        .flat_map(|fields| fields.keys());
    let field = keys.find(|&key| stored[key] != sent[key]).map_or("spec", String::as_str);
    Err(Status::already_exists(format!(
        "the study {:?} exists, and its spec differs in {field}; use another study_id, or delete it",
        live.id
    )))
}

pub(super) async fn report(
    live: &Arc<Live>,
    page: Option<proto::CandidatePage>,
) -> Result<proto::Study, Status> {
    fn part<T: Clone>(list: &[T], page: proto::CandidatePage) -> Vec<T> {
        let size = if page.size == 0 { 2000 } else { page.size as usize };
        list.iter().skip(page.offset as usize).take(size).cloned().collect()
    }
    let this = live.clone();
    let Some(page) = page else {
        return live.answer(whole, move |core| Ok(describe(&this, core.study()))).await;
    };
    let cut = move |core: &mut Core| {
        let all = core.report_for_pages();
        let report = StudyReport {
            candidates: part(&all.candidates, page),
            selected: part(&all.selected, page),
            leaders: part(&all.leaders, page),
            close_rivals: part(&all.close_rivals, page),
            summary: all.summary.clone(),
            headline: all.headline.clone(),
            notes: all.notes.clone(),
            warnings: all.warnings.clone(),
            search: all.search.clone(),
            effects: all.effects.clone(),
            tables: Vec::new(),
            ..*all
        };
        let candidates = part(&this.spec.candidates, page);
        let spec = proto::StudySpec { candidates, ..this.spec.clone() };
        Ok(proto::Study::new(&this.id, Some(spec), report))
    };
    live.answer(whole, cut).await
}

pub(super) async fn stop(live: &Arc<Live>) -> Result<(), Status> {
    let stop = |core: &mut Core| {
        core.stop();
        Ok(())
    };
    live.answer(|_| u64::MAX, stop).await
}

pub(super) async fn drop_candidate(
    live: &Arc<Live>,
    request: proto::DropCandidateRequest,
) -> Result<(), Status> {
    let drop = move |core: &mut Core| {
        let candidate = core.study().position(&request.candidate)?;
        core.change(|study, log| {
            study.drop_and_tell(candidate, &request.reason, request.failure_count.into(), log)
        });
        Ok(())
    };
    live.answer(|_| u64::MAX, drop).await
}

/// The position of the candidate with this name; `None` for an empty name.
pub(super) async fn optional_position(
    live: &Arc<Live>,
    name: String,
) -> Result<Option<usize>, Status> {
    live.answer(
        |_| 0,
        move |core| Ok((!name.is_empty()).then(|| core.study().position(&name)).transpose()?),
    )
    .await
}

pub(super) async fn history(
    live: &Arc<Live>,
    traced: Vec<String>,
) -> Result<proto::GetStudyHistoryResponse, Status> {
    check_range("traced_candidates.length", traced.len(), 0..=1000)?;
    let this = live.clone();
    let build = move |core: &mut Core| {
        let study = core.study();
        let trace = |candidate: String| {
            let position = study.position(&candidate)?;
            let [points, limited_points] = [study.trace(position), study.limited_trace(position)]
                .map(|points| points.into_iter().map(Into::into).collect());
            Ok::<_, Invalid>(proto::Trace { candidate, points, limited_points })
        };
        Ok(thinned(proto::GetStudyHistoryResponse {
            traces: traced.into_iter().map(trace).collect::<Result<_, _>>()?,
            study: Some(describe(&this, study)),
            frames: study.history().into_iter().map(Into::into).collect(),
            decisions: study
                .decisions()
                .iter()
                .map(|decision| proto::Decision::new(decision, study))
                .collect(),
        }))
    };
    live.answer(|_| u64::MAX, build).await
}

/// Drops evenly spaced frames if that brings a reply within what clients take by default.
fn thinned(mut history: proto::GetStudyHistoryResponse) -> proto::GetStudyHistoryResponse {
    const DEFAULT_LIMIT: usize = 4 << 20;
    let frames = std::mem::take(&mut history.frames);
    let room = DEFAULT_LIMIT.saturating_sub(history.encoded_len());
    let fits = |&step: &usize| {
        frames.iter().rev().step_by(step).map(|frame| frame.encoded_len() + 5).sum::<usize>()
            <= room
    };
    let step = (1..frames.len()).find(fits).unwrap_or(1);
    history.frames = frames.into_iter().rev().step_by(step).rev().collect();
    history
}
