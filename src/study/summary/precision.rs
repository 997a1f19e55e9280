//! A study for a precision in words: how many observations it took, or about how many it would.

use super::words::{joined, percent, rounded_up, short};
use crate::procedure::{Precision, Question};
use crate::stats::Interval;
use crate::study::{Output, StopReason, StudyReport};

/// One measure of one candidate.
struct Entry {
    label: String,
    used: u64,
    mean: Option<f64>,
    is_constant: bool,
    interval: Option<Interval>,
}

fn entries(report: &StudyReport) -> Vec<Entry> {
    let mut entries = Vec::new();
    for candidate in &report.candidates {
        let mut push = |label, mean, std_error, interval| {
            entries.push(Entry {
                label,
                used: candidate.used_count,
                mean,
                is_constant: std_error == Some(0.0),
                interval,
            });
        };
        let name = format!("\"{}\"", candidate.name);
        let of = if report.candidates.len() > 1 { format!(" of {name}") } else { String::new() };
        if candidate.measures.is_empty() {
            push(name, candidate.mean, candidate.std_error, candidate.interval);
        }
        for measure in &candidate.measures {
            push(
                format!("\"{}\"{of}", measure.name),
                measure.mean,
                measure.std_error,
                measure.interval,
            );
        }
    }
    entries
}

pub(super) fn answer(report: &StudyReport, precision: Precision, question: &Question) -> String {
    let entries = entries(report);
    let widths = precision
        .relative
        .map(|share| short(100.0 * share) + "%")
        .into_iter()
        .chain(precision.absolute.map(short));
    let goal = widths.map(|width| format!("±{width}")).collect::<Vec<_>>().join(" or ");
    let unit = if question.output == Output::SteadyState { "observations" } else { "replications" };
    let overshoot = |entry: &Entry| Some(precision.overshoot(entry.mean?, entry.interval?));
    let labels = |wanted: &dyn Fn(&Entry) -> bool| {
        joined(entries.iter().filter(|entry| wanted(entry)).map(|entry| entry.label.clone()))
    };
    let (wide, constant) =
        (labels(&|entry| overshoot(entry) > Some(1.0)), labels(&|entry| entry.is_constant));
    let needed = |entry: &Entry| {
        Some(entry.used as f64 * overshoot(entry).filter(|&factor| factor > 1.0)?.powi(2))
    };
    let holds_zero = |entry: &Entry| {
        entry.used >= 100
            && entry.interval.is_some_and(|interval| interval.lower * interval.upper < 0.0)
    };
    let outlook = match entries.iter().filter_map(needed).reduce(f64::max) {
        _ if precision.absolute.is_none() && entries.iter().any(holds_zero) => {
            " An estimate cannot be told from zero; set precision.absolute for it.".to_owned()
        }
        Some(count) if count < 1e15 => {
            format!(" The widest interval needs about {:.0} {unit}.", rounded_up(count))
        }
        _ => String::new(),
    };
    let opening = match report.stop_reason {
        Some(StopReason::PrecisionMet) => {
            let took = match report.candidates.as_slice() {
                [only] => format!("{} {unit}", only.used_count),
                all => {
                    let counts =
                        all.iter().map(|candidate| candidate.used_count).filter(|&count| count > 0);
                    let (least, most) =
                        (counts.clone().min().unwrap_or(0), counts.max().unwrap_or(0));
                    let each =
                        if least < most { format!("{least} to {most}") } else { most.to_string() };
                    format!("{each} {unit} a candidate, {} in all", report.total_used_count)
                }
            };
            format!(
                "Every {} interval is within {goal}. That took {took}.",
                percent(question.confidence)
            )
        }
        Some(StopReason::NearZero) => format!(
            "{goal} is out of reach for {wide}: the estimate is too near zero. Set precision.absolute beside it, or a budget to go on."
        ),
        Some(StopReason::Tie) => format!("{goal} is out of reach for {wide}."),
        Some(StopReason::NoVariation) => {
            format!("{goal} was reached wherever the output varied, and is not claimed elsewhere.")
        }
        Some(StopReason::Unsettled) => {
            format!(
                "{goal} was not reached for {}, which gave no steady estimate.",
                labels(&|entry| entry.interval.is_none() && !entry.is_constant)
            )
        }
        Some(StopReason::BudgetExhausted) => {
            format!("The budget ran out before every interval was within {goal}.{outlook}")
        }
        Some(_) => {
            format!("The study was stopped before every interval was within {goal}.{outlook}")
        }
        None => return format!("More data is needed for {goal}.{outlook}"),
    };
    match constant.is_empty() {
        true => opening,
        false => format!(
            "{opening} No interval is given for {constant}, which never varied; a rare event may not have come yet."
        ),
    }
}
