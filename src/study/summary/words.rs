//! Names, measures and counts as a sentence shows them.

use crate::study::{CandidateReport, Feasibility, Measure, MeasureReport, Spec, figures};

/// Up to five quoted names, and a count of the rest.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    joined(names.into_iter().map(|name| format!("\"{name}\"")))
}

/// Up to five phrases, and a count of the rest.
pub(crate) fn joined(mut phrases: impl Iterator<Item = String>) -> String {
    let mut shown: Vec<String> = phrases.by_ref().take(5).collect();
    match phrases.count() {
        0 => {}
        more => shown.push(format!("{more} more")),
    }
    match shown.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
        None => String::new(),
    }
}

pub(super) fn names(names: &[String]) -> String {
    listed(names.iter().map(String::as_str))
}

pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", figures::count(count), if count == 1 { "" } else { "s" })
}

pub(super) fn word_count(text: &str) -> usize {
    text.split_whitespace().count()
}

/// What is taken of a measure's values, such as "mean wait" or "0.9 quantile of wait".
pub(crate) fn quantity(measure: Option<&Measure>) -> String {
    let Some(Measure { name, quantile, weighted_by, .. }) = measure else {
        return "mean".to_owned();
    };
    let kind = match *quantile {
        None => "mean".to_owned(),
        Some(0.5) => "median".to_owned(),
        Some(level) => format!("{level} quantile of"),
    };
    let weights = weighted_by.as_ref().map(|weights| format!(" weighted by {weights}"));
    format!("{kind} {name}{}", weights.unwrap_or_default())
}

pub(crate) fn limit(measure: &Measure) -> Option<String> {
    Some(match (measure.at_least, measure.at_most) {
        (Some(least), Some(most)) => format!("{least} to {most}"),
        (Some(least), None) => format!("at least {least}"),
        (None, most) => format!("at most {}", most?),
    })
}

/// Whether one of a candidate's estimates lies beyond its limit.
pub(crate) fn seems_infeasible(candidate: &CandidateReport, spec: &Spec) -> bool {
    let breaks = |(found, measure): (&MeasureReport, &Measure)| {
        found.mean.is_some_and(|mean| {
            measure.at_most.is_some_and(|most| mean > most)
                || measure.at_least.is_some_and(|least| mean < least)
        })
    };
    candidate.feasibility != Some(Feasibility::Feasible)
        && candidate.measures.iter().zip(&spec.measures).any(breaks)
}

/// What a selection looks for, such as "the lowest mean wait".
pub(super) fn aim(spec: &Spec) -> String {
    if !spec.objectives.is_empty() {
        return "the best trade-offs".to_owned();
    }
    let most = if spec.objective.sign() > 0.0 { "lowest" } else { "highest" };
    format!("the {most} {}", quantity(spec.measures.get(spec.layout().objective)))
}

/// The question of a study with so many candidates, as a person would put it.
#[cfg(feature = "service")]
pub(crate) fn title(spec: &Spec, candidates: usize, is_searched: bool) -> String {
    if spec.only_estimates() {
        let measures = joined(spec.measures.iter().map(|measure| quantity(Some(measure))));
        let of = if candidates > 1 { format!(" of {candidates} designs") } else { String::new() };
        return format!(
            "Estimating the {}{of}",
            if measures.is_empty() { "mean" } else { &measures }
        );
    }
    let limits = spec
        .measures
        .iter()
        .filter_map(|own| Some(format!("a {} of {}", quantity(Some(own)), limit(own)?)));
    let limits = Some(joined(limits))
        .filter(|limits| !limits.is_empty())
        .map(|limits| format!(", with {limits}"));
    let among = match spec.select_count {
        _ if !spec.objectives.is_empty() => "designs have".to_owned(),
        Some(count @ 2..) if is_searched => format!("{count} designs have"),
        Some(count @ 2..) => format!("{count} of {} have", counted(candidates as u64, "design")),
        _ if is_searched => "design has".to_owned(),
        _ => format!("of {} has", counted(candidates as u64, "design")),
    };
    let between = joined(spec.objectives.iter().map(|own| own.measure.clone()));
    let between = if between.is_empty() { between } else { format!(" between {between}") };
    format!("Which {among} {}{between}{}?", aim(spec), limits.unwrap_or_default())
}
