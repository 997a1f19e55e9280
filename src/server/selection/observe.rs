//! What simulators do: send observations, and claim work.

use crate::proto;
use crate::server::studies::{Core, Live, whole};
use crate::stats::{Invalid, check_range, check_values};
use crate::study::{Output, Refusal, Study};
use std::sync::Arc;
use std::time::Duration;
use tonic::Status;

/// A reply must not grow with the number of candidates.
const MOST_DECISIONS: usize = 100;
const LONGEST_LEASE_SECONDS: f64 = 7.0 * 24.0 * 3600.0;

/// The work that [`apply`] would be, in values.
pub(super) fn cost(study: &Study, request: &proto::ObserveRequest) -> u64 {
    let values = request.values.len() + request.paths.len() * study.layout().width;
    let work = study
        .position(&request.candidate)
        .map_or(0, |candidate| study.work_ahead(candidate, values));
    if request.include_candidates { work + whole(study) } else { work }
}

pub(super) fn apply(
    core: &mut Core,
    mut request: proto::ObserveRequest,
) -> Result<proto::ObserveResponse, Status> {
    let candidate = core.study().position(&request.candidate)?;
    let known = core.study().decisions().len();
    let values = take_values(&mut request, core.study())?;
    // A message with no values only asks for the report.
    let run = request.run.or(values.is_empty().then_some(0));
    let series = core.study().series(candidate, run.map(|run| run as usize))?;
    let outcome = core.observe(
        series,
        request.offset,
        &values,
        request.keep_stored,
        request.failure_count.into(),
    );
    let study = core.study();
    outcome.map_err(|refusal| {
        if request.paths.is_empty() { refusal } else { in_paths(refusal, study.layout().width) }
    })?;

    let decisions = &study.decisions()[known..];
    let included = if request.include_candidates { study.candidate_reports() } else { Vec::new() };
    Ok(proto::ObserveResponse {
        study_state: proto::StudyState::new(study.is_finished()).into(),
        candidate: Some(study.candidate_report(candidate).into()),
        decisions: decisions
            .iter()
            .take(MOST_DECISIONS)
            .map(|decision| proto::Decision::new(decision, study))
            .collect(),
        omitted_decision_count: decisions.len().saturating_sub(MOST_DECISIONS) as u32,
        candidates: included.into_iter().map(Into::into).collect(),
    })
}

/// A message's values, or its paths one after another.
fn take_values(request: &mut proto::ObserveRequest, study: &Study) -> Result<Vec<f64>, Invalid> {
    let width = study.layout().width;
    if study.spec().output != Output::Transient {
        let problem = "apply to OUTPUT_TRANSIENT alone; send this study's observations in values";
        return if request.paths.is_empty() {
            Ok(std::mem::take(&mut request.values))
        } else {
            Err(Invalid::new("paths", problem))
        };
    }
    if !request.values.is_empty() {
        return Err(Invalid::new(
            "values",
            "does not apply to OUTPUT_TRANSIENT; send whole replications in paths",
        ));
    }
    for (index, path) in request.paths.iter().enumerate() {
        if path.values.len() != width {
            let problem = format!(
                "has {} values, but every path of this study has {}; send that many, or set the spec's path_length",
                path.values.len(),
                width
            );
            return Err(Invalid::new(format!("paths[{index}]"), problem));
        }
        check_values("values", &path.values)
            .map_err(|invalid| invalid.within(&format!("paths[{index}]")))?;
    }
    Ok(request.paths.iter().flat_map(|path| &path.values).copied().collect())
}

/// The study counts through all values of a message, and the client through its paths.
fn in_paths(refusal: Refusal, width: usize) -> Refusal {
    let Refusal::Invalid(invalid) = &refusal else { return refusal };
    match invalid
        .field
        .strip_prefix("values[")
        .and_then(|index| index.trim_end_matches(']').parse::<usize>().ok())
    {
        Some(index) => Invalid::new(
            format!("paths[{}].values[{}]", index / width, index % width),
            &invalid.problem,
        )
        .into(),
        None => refusal,
    }
}

pub(super) async fn claim(
    live: &Arc<Live>,
    request: &proto::ClaimWorkRequest,
) -> Result<proto::ClaimWorkResponse, Status> {
    let most = check_range("max_count", request.max_count.unwrap_or(1), 1..=u32::MAX)?;
    let lease = check_range(
        "lease_seconds",
        request.lease_seconds.unwrap_or(60.0),
        0.001..=LONGEST_LEASE_SECONDS,
    )?;
    if live.spec.output() == proto::Output::SteadyState {
        return Err(Status::failed_precondition(
            "a steady-state run cannot pass between workers; follow target_count instead, and set the spec's runs to use more machines",
        ));
    }
    let claim = move |core: &mut Core| {
        // The server may have stopped before the study's creation was complete.
        if core.study().is_blank() {
            core.change(Study::steer);
        }
        let work =
            core.claim(most.into(), Duration::from_secs_f64(lease)).map(|work| proto::Work {
                candidate: core.study().candidates()[work.candidate].clone(),
                parameters: proto::parameters(core.study().parameters(work.candidate)),
                offset: work.indices.start,
                count: work.indices.end - work.indices.start,
            });
        Ok(proto::ClaimWorkResponse {
            study_state: proto::StudyState::new(core.study().is_finished()).into(),
            work,
        })
    };
    live.answer(|study| whole(study) / 200, claim).await
}
