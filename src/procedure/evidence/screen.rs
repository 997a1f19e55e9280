//! Who meets the limits: a bound on each constrained measure, which holds however the runs are stopped.
//!
//! A candidate is feasible once every estimate meets its limit and cannot be more than the tolerance
//! beyond it. It is infeasible once some estimate breaks its limit and cannot be the tolerance within it.

use super::comparison::in_play;
use super::gauge::{Gauge, Progress};
use super::{RunSummaries, proof};
use crate::procedure::{Feasibility, Field};
use crate::tuning::REJECTION_SHARE;

pub(crate) struct Screen {
    /// For each candidate, if there are limits: toward meeting all, and toward breaking one.
    progress: Vec<[Progress; 2]>,
}

impl Screen {
    pub(crate) fn of(field: &Field) -> Self {
        Self::new(field, &mut Vec::new())
    }

    /// `known` keeps the summaries of each limit between calls.
    pub(crate) fn new(field: &Field, known: &mut Vec<RunSummaries>) -> Self {
        let (question, limits) = (&field.question, &field.question.limits);
        if limits.is_empty() {
            return Self { progress: Vec::new() };
        }
        // Any candidate in play may pass by luck, and any limit may fail one of the best by luck.
        let best =
            Some(question.places()).filter(|&places| places > 0).unwrap_or(field.verdict.entered());
        let failing =
            (limits.len() * best) as f64 / (REJECTION_SHARE * (1.0 - question.confidence));
        let mut progress = vec![[Progress::DONE, Progress::NONE]; question.candidates];
        known.resize(limits.len(), RunSummaries::default());
        for (limit, known) in limits.iter().zip(known) {
            let is_proven = proof::covers(field, limit.measure);
            let in_play =
                if is_proven { field.verdict.entered() } else { in_play(field).iter().sum() };
            let passing = in_play as f64 / question.selection_error();
            let summaries =
                known.update(field, limit.measure, limit.sign, limit.sign * limit.bound);
            let gauge = Gauge::new(field, limit, summaries, is_proven);
            for candidate in field.verdict.contenders() {
                let [meeting, breaking] = &mut progress[candidate];
                let toward = |side, level: f64| {
                    gauge.progress(candidate, side, level.ln()).unwrap_or(Progress::NONE)
                };
                *meeting = meeting.combined(toward(1.0, passing), f64::min);
                *breaking = breaking.combined(toward(-1.0, failing), f64::max);
            }
        }
        Self { progress }
    }

    /// The part of the way to a verdict on a contender, in standard errors.
    pub(crate) fn progress(&self, candidate: usize) -> f64 {
        let [meeting, breaking] = self.progress[candidate];
        meeting.usual.max(breaking.usual)
    }

    /// Whether a limited quantile of a contender sits on a step, so that no verdict will come.
    pub(crate) fn is_stuck(&self, candidate: usize) -> bool {
        self.progress[candidate].iter().any(|progress| progress.is_stuck)
    }

    /// Writes down each contender's feasibility, unless that is final.
    pub(crate) fn record(&self, field: &mut Field) {
        for (candidate, &[meeting, breaking]) in self.progress.iter().enumerate() {
            if field.verdict.is_contending(candidate)
                && field.verdict.final_feasibility(candidate).is_none()
            {
                let (feasibility, plain) = match (meeting.usual >= 1.0, breaking.usual >= 1.0) {
                    (true, _) => (Feasibility::Feasible, meeting.plain),
                    (_, true) => (Feasibility::Infeasible, breaking.plain),
                    _ => (Feasibility::Undecided, 0.0),
                };
                field.verdict.set_feasibility(candidate, feasibility, plain >= 1.0);
            }
        }
    }
}
