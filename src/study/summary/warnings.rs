//! Reasons for caution, in words.

use super::words::{limit, listed};
use crate::procedure::Question;
use crate::stats::{WarmupState, checks};
use crate::study::{CandidateReport, Feasibility, Output, Spec, Study, StudyReport};

pub(in crate::study) fn warnings(report: &StudyReport, study: &Study) -> Vec<String> {
    let warnings = [
        copies(report, study),
        disagreeing_runs(study),
        unsettled(report, study),
        unsettled_measures(report),
        weightless(report),
        unvarying(report, &study.spec),
        misleading_means(report, &study.state.field.question).filter(|_| !study.is_brief()),
    ];
    warnings.into_iter().flatten().chain(study.state.remarks.warnings.iter().cloned()).collect()
}

/// Looks at the first replications of the few candidates that have the most.
fn copies(report: &StudyReport, study: &Study) -> Option<String> {
    const CANDIDATES: usize = 3;
    const REPLICATIONS: usize = 256;
    let layout = study.layout();
    let mut longest: Vec<usize> = study.state.field.verdict.entrants().collect();
    longest.sort_by_key(|&own| std::cmp::Reverse(report.candidates[own].used_count));
    longest.truncate(if study.spec.output == Output::SteadyState { 0 } else { CANDIDATES });
    let has_copies = |&candidate: &usize| {
        let rows = study.state.sequences[candidate].head().chunks_exact(layout.width);
        let rows = rows.take(REPLICATIONS.min(report.candidates[candidate].used_count as usize));
        let column = |own: usize| rows.clone().map(|row| row[own]).collect::<Vec<_>>();
        layout.sources.iter().any(|source| checks::has_copies(&column(source.column)))
    };
    let names = longest.into_iter().filter(has_copies).map(|own| study.candidates()[own].as_str());
    Some(listed(names)).filter(|names| !names.is_empty()).map(|names| {
        format!("The replications of {names} repeat earlier ones far more often than chance allows, so they are not independent, and the confidence and the intervals do not hold. Give each replication a seed of its own, and take all its randomness from that.")
    })
}

fn disagreeing_runs(study: &Study) -> Option<String> {
    let field = &study.state.field;
    let disagree = |&candidate: &usize| {
        let mut runs = field
            .question
            .judged_measures()
            .map(|measure| field.samples.measurement(candidate, measure).runs());
        runs.any(|runs| runs.is_some_and(|runs| runs.disagree))
    };
    let names = listed(
        field
            .verdict
            .entrants()
            .filter(disagree)
            .map(|candidate| study.candidates()[candidate].as_str()),
    );
    (!names.is_empty()).then(|| {
        format!("The runs of {names} disagree by more than their own noise explains: they are too short, or settle at different levels.")
    })
}

/// Runs of different lengths hold different parts of the shared noise.
fn misleading_means(report: &StudyReport, question: &Question) -> Option<String> {
    let leader = report
        .candidates
        .iter()
        .find(|candidate| report.leaders.first() == Some(&candidate.name))?;
    let (sign, best) = (question.objective.sign(), leader.mean?);
    let seems_better = |candidate: &CandidateReport| {
        candidate.difference_to_leader.is_some()
            && candidate.feasibility.is_none_or(|feasibility| feasibility == Feasibility::Feasible)
            && candidate.mean.is_some_and(|mean| sign * mean < sign * best)
    };
    (question.ranks_in_pairs() && report.candidates.iter().any(seems_better)).then(|| {
        "The means rest on different numbers of seeds, and can mislead. The differences compare the same seeds, and decide the ranking.".to_owned()
    })
}

fn unsettled(report: &StudyReport, study: &Study) -> Option<String> {
    report.stop_reason?;
    let entrants = study.state.field.verdict.entrants().map(|entrant| &report.candidates[entrant]);
    let unsettled = entrants.filter(|candidate| candidate.warmup_state == WarmupState::Unsettled);
    let unsettled = listed(unsettled.map(|candidate| candidate.name.as_str()));
    (!unsettled.is_empty()).then(|| format!("No steady state was seen for {unsettled}: the run was too short, or the model has none."))
}

fn unsettled_measures(report: &StudyReport) -> Option<String> {
    report.stop_reason?;
    let is_unsettled = |state: WarmupState| state == WarmupState::Unsettled;
    let settled =
        report.candidates.iter().filter(|candidate| !is_unsettled(candidate.warmup_state));
    let mut pairs = settled.flat_map(|candidate| {
        let unsettled =
            candidate.measures.iter().filter(|measure| is_unsettled(measure.warmup_state));
        unsettled.map(move |measure| (&measure.name, &candidate.name))
    });
    let (measure, candidate) = pairs.next()?;
    let more = match pairs.count() {
        0 => String::new(),
        count => format!(", nor in {count} more of the candidates' measures"),
    };
    Some(format!(
        "No steady state was seen in \"{measure}\" of \"{candidate}\"{more}: the run was too short, or the model has none."
    ))
}

pub(super) fn weightless(report: &StudyReport) -> Option<String> {
    let mut sampled = report.candidates.iter().filter(|candidate| candidate.used_count > 1);
    sampled.find_map(|candidate| {
        let mut settled = candidate
            .measures
            .iter()
            .filter(|measure| measure.warmup_state == WarmupState::Settled);
        let measure = settled.find(|measure| measure.mean.is_none())?;
        Some(format!(
            "\"{}\" of \"{}\" has no estimate, because all its weights are 0.",
            measure.name, candidate.name
        ))
    })
}

/// A warning if a leader met a limit with a measure that showed no noise.
fn unvarying(report: &StudyReport, spec: &Spec) -> Option<String> {
    let best = report.leaders.first().filter(|_| report.stop_reason.is_some())?;
    let best = report.candidates.iter().find(|candidate| candidate.name == *best)?;
    let measures = best.measures.iter().zip(&spec.measures);
    let constant = measures
        .filter(|(found, measure)| found.std_error == Some(0.0) && limit(measure).is_some());
    let constant = listed(constant.map(|(found, _)| found.name.as_str()));
    (!constant.is_empty()).then(|| {
        format!("{constant} never varied for \"{}\". Unless the design fixes it, an event too rare to have come yet could break its constraint.", best.name)
    })
}
