//! Estimates to a precision: each run is lengthened until all its intervals are narrow enough.

use super::Answering;
use crate::procedure::{
    Field, Goal, Needs, Precision, Question, Rounds, STEP_WARNING, Status, default_first_stage,
};
use crate::stats::Invalid;
use crate::study::summary::{self, Answer};
use crate::study::{
    CandidateState, Decision, DecisionReason, Objective, Spec, StopReason, Study, StudyReport,
};
use crate::tuning::PRECISION_FIRST_STAGE;
use std::sync::Arc;

pub(super) fn recognise(spec: &mut Spec, _: usize) -> Result<Option<Arc<dyn Answering>>, Invalid> {
    let Some(precision) = spec.precision.filter(|_| spec.only_estimates()) else { return Ok(None) };
    let has_limits = spec.measures.iter().any(|measure| measure.tolerance.is_some());
    let selecting =
        [("select_count", spec.select_count.is_some()), ("a measure's constraint", has_limits)];
    if let Some((other, _)) = selecting.into_iter().find(|entry| entry.1) {
        let problem = format!(
            "alone selects nothing, but {other} is for selecting; leave that out, or add an indifference_zone"
        );
        return Err(Invalid::new("precision", problem));
    }
    spec.objective = Objective::Minimize;
    Ok(Some(Arc::new(precision)))
}

impl Goal for Precision {
    fn own_key(&self) -> Option<&'static str> {
        Some("precision")
    }

    fn first_stage(&self, question: &Question) -> u64 {
        default_first_stage(question, 30, PRECISION_FIRST_STAGE)
    }

    fn end_round(&self, field: &mut Field, _: &mut Rounds) {
        let mut needs = Needs::new(field, &[]);
        for candidate in field.verdict.contenders().collect::<Vec<_>>() {
            let reason = match self.status(field, candidate) {
                Status::Short(factor) => {
                    needs.grow(field, candidate, factor);
                    continue;
                }
                Status::Precise => DecisionReason::Precise,
                Status::Constant | Status::NearZero | Status::OnStep => DecisionReason::Imprecise,
                Status::Unsettled => DecisionReason::Unsettled,
            };
            field.decide(candidate, CandidateState::Estimated, reason);
        }
        if !needs.is_empty() {
            return needs.require(field);
        }
        let status = |decision: &Decision| match decision.reason {
            DecisionReason::Unsettled => Status::Unsettled,
            DecisionReason::Imprecise => match self.status(field, decision.candidate) {
                // An earlier revision has judged it.
                Status::Precise | Status::Short(_) => Status::NearZero,
                status => status,
            },
            _ => Status::Precise,
        };
        match field.verdict.decisions().iter().map(status).fold(Status::Precise, Status::worse) {
            Status::Constant => field.finish(StopReason::NoVariation),
            Status::NearZero => field.finish(StopReason::NearZero),
            Status::OnStep => field.finish_in_tie(STEP_WARNING),
            Status::Unsettled => field.finish(StopReason::Unsettled),
            Status::Precise | Status::Short(_) => field.finish(StopReason::PrecisionMet),
        }
    }
}

impl Answering for Precision {
    fn answer(&self, report: &StudyReport, study: &Study) -> Answer {
        summary::precision::answer(report, study.spec(), *self)
    }

    fn is_precise(&self, report: &StudyReport, _: &Spec) -> bool {
        report.stop_reason == Some(StopReason::PrecisionMet)
    }
}
