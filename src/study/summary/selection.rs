//! What a selection is worth, in short notes.

use super::words::{aim, counted, joined, limit, listed, names, quantity, seems_infeasible};
use super::{Answer, fewest, headline};
use crate::procedure::Question;
use crate::study::figures::{count, percent, rounded_up, significant};
use crate::study::{
    Feasibility, Guarantee, GuaranteeBasis, GuaranteeKind, Output, Spec, Standing, StopReason,
    Study, StudyReport,
};

use std::collections::HashSet;

/// An outcome as rare as one run in this many goes without saying.
const VERY_RARE: f64 = 20.0;

pub(in crate::study) fn answer(report: &StudyReport, study: &Study) -> Answer {
    let (spec, question) = (&study.spec, &study.state.field.question);
    let (is_starved, is_open) =
        (fewest(study) < 2, report.stop_reason.is_none() && !question.is_recorded);
    let headline = match (report.stop_reason, report.leaders.is_empty()) {
        (None, has_none) if is_starved || (has_none && !question.has_limits()) => {
            let headline = "More data is needed before the candidates can be compared.".to_owned();
            return Answer { headline, notes: Vec::new() };
        }
        (Some(StopReason::NoneFeasible), _) => {
            format!("No {} is feasible, so none is selected.", subject(report))
        }
        (_, true) if question.has_limits() && !is_starved => {
            format!(
                "No {}'s estimates meet the constraints{}.",
                subject(report),
                if is_open { " so far" } else { "" }
            )
        }
        (_, true) => "Nothing could be selected.".to_owned(),
        (_, false) => headline::of_leaders(report, spec, is_open),
    };
    let notes = [
        cause(report, study),
        claim(report, question),
        rivals(report, spec),
        unlikely_rivals(report, spec),
        chance(report, question),
    ];
    Answer { headline, notes: notes.into_iter().chain(closing(report, study)).flatten().collect() }
}

/// The notes on limits, effort and the basis, with which any answer that selects ends.
pub(in crate::study) fn closing(report: &StudyReport, study: &Study) -> [Option<String>; 6] {
    let (spec, question) = (&study.spec, &study.state.field.question);
    [
        feasibility(report, question),
        limits(spec),
        super::precision::pinned(report, spec),
        no_interval(report, question).filter(|_| !question.is_trade_off()),
        Some(effort(report, spec, question)),
        basis(report, fewest(study), question),
    ]
}

pub(in crate::study) fn subject(report: &StudyReport) -> &'static str {
    if report.search.is_some() { "finalist" } else { "candidate" }
}

/// Why a study ended without what was asked for.
pub(in crate::study) fn cause(report: &StudyReport, study: &Study) -> Option<String> {
    let question = &study.state.field.question;
    if question.is_recorded && report.stop_reason.is_none() {
        let is_within = report.optimality_gap? <= study.spec.indifference_zone?;
        let unit = question.output.unit();
        return is_within.then(|| {
            format!(
                "There are too few {unit} to select it, since rare outcomes may not have come yet."
            )
        });
    }
    let cause = match report.stop_reason? {
        StopReason::BudgetExhausted if question.has_zone() => {
            "The budget ran out before the guarantee was met."
        }
        StopReason::Tie if report.optimality_gap.is_some() => "It is a tie.",
        StopReason::Tie => "It is a tie, and no guarantee is claimed.",
        StopReason::NoVariation => {
            "No guarantee is claimed, because output that never varied may have been luck."
        }
        StopReason::Unsettled if super::warnings::weightless(report).is_some() => {
            "No guarantee is claimed, because not every candidate has an estimate."
        }
        StopReason::Unsettled => {
            "No guarantee is claimed, because not every candidate reached a steady state."
        }
        StopReason::Interrupted => {
            "The study ended early, because this release cannot continue an earlier one's decisions."
        }
        StopReason::Dropped
            if study.state.field.verdict.entered() > question.places()
                && report.search.is_none() =>
        {
            "The study ended with no guarantee, because it cannot go on without a candidate that was dropped. A study of the others can start from this one."
        }
        StopReason::Dropped => {
            "The study ended with no guarantee, because it cannot go on without a candidate that was dropped."
        }
        StopReason::Stopped => "The study was stopped.",
        _ => return None,
    };
    Some(cause.to_owned())
}

fn claim(report: &StudyReport, question: &Question) -> Option<String> {
    let confidence = percent(question.confidence);
    let distance = match (report.guarantee, report.optimality_gap) {
        _ if report.stop_reason == Some(StopReason::NoneFeasible) => {
            return Some(format!(
                "With {confidence} confidence, none meets every constraint by its tolerance."
            ));
        }
        (Some(Guarantee { kind: GuaranteeKind::CorrectSelection, indifference_zone, .. }), _) => {
            let zone = significant(indifference_zone, 4);
            let lead = if report.leaders.len() == 1 { "leads" } else { "lead" };
            return Some(format!(
                "This is right with {confidence} confidence, if the best {lead} the others by {zone} or more."
            ));
        }
        (_, Some(0.0)) if report.close_rivals.is_empty() => None,
        (Some(guarantee), _) => Some(
            question
                .objective
                .relative_zone
                .map_or(significant(guarantee.indifference_zone, 4), percent),
        ),
        (None, gap) => Some(significant(rounded_up(gap?), 2)),
    };
    let (feasible, of) = match question.has_limits() {
        true => ("feasible and ", format!(" feasible {}", subject(report))),
        false => ("", if report.search.is_some() { " finalist".to_owned() } else { String::new() }),
    };
    let plural = if of.is_empty() { "" } else { "s" };
    let claim = match (distance, report.leaders.len()) {
        (None, 1) => format!("it is the best{of}"),
        (None, count) => format!("they are the best {count}{of}{plural}"),
        (Some(distance), 1) => format!("it is {feasible}within {distance} of the best{of}"),
        (Some(distance), count) => {
            format!(
                "each is {feasible}among the best {count}{of}{plural} or within {distance} of them"
            )
        }
    };
    Some(format!("With {confidence} confidence {claim}."))
}

fn rivals(report: &StudyReport, spec: &Spec) -> Option<String> {
    let has = |standing| report.candidates.iter().any(|own| own.standing == Some(standing));
    let than = if report.leaders.len() > 1 { " as one of them" } else { "" };
    match close_rivals(report, spec, false).as_slice() {
        [] if report.optimality_gap == Some(0.0)
            || !has(Standing::Worse)
            || has(Standing::MayBeAsGood) =>
        {
            None
        }
        [] if has(Standing::Infeasible) => {
            Some("The data show every other to be worse or infeasible.".to_owned())
        }
        [] => Some("The data show every other to be worse.".to_owned()),
        close => Some(format!("{} may be as good{than}.", names(close))),
    }
}

fn unlikely_rivals(report: &StudyReport, spec: &Spec) -> Option<String> {
    let close = close_rivals(report, spec, true);
    (!close.is_empty()).then(|| {
        format!(
            "The estimates of {} break a constraint, but more data is needed to be sure.",
            names(&close)
        )
    })
}

/// Those whose estimates break a limit, or the others.
fn close_rivals(report: &StudyReport, spec: &Spec, break_a_limit: bool) -> Vec<String> {
    let breaking = report.candidates.iter().filter(|own| seems_infeasible(own, spec));
    let breaking: HashSet<&String> = breaking.map(|own| &own.name).collect();
    let is_wanted = |name: &&String| breaking.contains(name) == break_a_limit;
    report.close_rivals.iter().filter(is_wanted).cloned().collect()
}

fn no_interval(report: &StudyReport, question: &Question) -> Option<String> {
    let winner = report.candidates.iter().find(|own| report.selected.first() == Some(&own.name))?;
    let is_short = winner.interval.is_none() && winner.std_error > Some(0.0);
    (is_short && question.adaptive && report.guarantee.is_some() && !question.is_recorded).then(|| {
        "Its run was long enough to rank it, but not for an interval. For one, ask for a precision too.".to_owned()
    })
}

fn chance(report: &StudyReport, question: &Question) -> Option<String> {
    let chance = match report.estimated_pcs.filter(|_| report.optimality_gap != Some(0.0))? {
        _ if question.is_recorded && question.has_zone() => return None,
        // The estimate runs high among near ties.
        pcs if pcs > 0.99 && !report.close_rivals.is_empty() => return None,
        pcs if pcs > 0.99 => "above 99%".to_owned(),
        pcs => format!("about {:.0}%", (100.0 * pcs).floor()),
    };
    Some(format!(
        "The probability that no other is better is {chance} (an estimate, not a guarantee)."
    ))
}

fn feasibility(report: &StudyReport, question: &Question) -> Option<String> {
    let is_open = |own: &&crate::study::CandidateReport| {
        own.standing == Some(Standing::Leading)
            && own.feasibility.is_some_and(|own| own != Feasibility::Feasible)
    };
    let open = listed(report.candidates.iter().filter(is_open).map(|own| own.name.as_str()));
    if !open.is_empty() {
        return Some(format!(
            "The estimates of {open} meet the constraints, but more data is needed to be sure."
        ));
    }
    (report.leaders.len() < question.places() && report.guarantee.is_some())
        .then(|| format!("No other is feasible, so fewer than {} are selected.", question.places()))
}

fn limits(spec: &Spec) -> Option<String> {
    let limits = spec.measures.iter().filter_map(|measure| {
        let tolerance = significant(measure.tolerance?, 4);
        Some(format!(
            "a {} of {}, give or take {tolerance}",
            quantity(Some(measure)),
            limit(measure)?
        ))
    });
    Some(joined(limits))
        .filter(|limits| !limits.is_empty())
        .map(|limits| format!("Feasible means {limits}."))
}

fn effort(report: &StudyReport, spec: &Spec, question: &Question) -> String {
    let (aim, unit) = (aim(spec), question.output.unit());
    let seeds = if question.common_random_numbers { " on shared seeds" } else { "" };
    match report.stop_reason {
        _ if question.is_recorded => format!(
            "The aim was {aim}{}.",
            if seeds.is_empty() { "" } else { ", and the rows were paired by seed" }
        ),
        Some(StopReason::BudgetExhausted)
            if !question.has_zone() && spec.budget == Some(report.total_used_count) =>
        {
            format!(
                "The study spent its budget of {} {unit}{seeds} to find {aim}.",
                count(report.total_used_count)
            )
        }
        Some(_) => {
            format!(
                "The study used {}{seeds} to find {aim}.",
                counted(report.total_used_count, unit.trim_end_matches('s'))
            )
        }
        None => format!(
            "The study has used {} {unit}{seeds} so far to find {aim}.",
            count(report.total_used_count)
        ),
    }
}

/// What stands behind the confidence, and how rare an outcome the shortest run may well have missed.
fn basis(report: &StudyReport, fewest: u64, question: &Question) -> Option<String> {
    let claims =
        report.optimality_gap.is_some() || report.stop_reason == Some(StopReason::NoneFeasible);
    let basis = match report
        .guarantee
        .map(|guarantee| guarantee.basis)
        .or(claims.then_some(GuaranteeBasis::Measured))?
    {
        GuaranteeBasis::Proven if question.adaptive => {
            return Some("The confidence is proven for any output within its bounds.".to_owned());
        }
        GuaranteeBasis::Proven => "proven for normal output",
        GuaranteeBasis::Asymptotic => "proven for long batches only",
        GuaranteeBasis::Measured => "measured on test cases, not proven",
    };
    let wait =
        (1.0 - (1.0 - question.confidence).powf(1.0 / fewest as f64)).recip().round().max(2.0);
    let rare = match question.output == Output::SteadyState || wait >= VERY_RARE {
        true => String::new(),
        false => format!(
            "; with as few as {fewest} replications, a candidate may hide an outcome rarer than one run in {wait}"
        ),
    };
    Some(format!("The confidence is {basis}{rare}."))
}
