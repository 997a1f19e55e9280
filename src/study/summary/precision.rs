//! A study for a precision in words: how many observations it took, or about how many it would.

use super::Answer;
use super::words::{joined, listed, quantity};
use crate::procedure::Precision;
use crate::stats::Interval;
use crate::study::figures::{Figure, count, percent, rounded_up, significant};
use crate::study::{CandidateReport, Spec, Standing, StopReason, StudyReport};

/// One measure of one candidate.
struct Entry {
    label: String,
    used: u64,
    mean: Option<f64>,
    is_constant: bool,
    interval: Option<Interval>,
}

fn entries<'a>(
    report: &StudyReport,
    candidates: impl IntoIterator<Item = &'a CandidateReport>,
) -> Vec<Entry> {
    let mut entries = Vec::new();
    for candidate in candidates {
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

fn goal(precision: Precision) -> String {
    let widths = precision
        .relative
        .map(percent)
        .into_iter()
        .chain(precision.absolute.map(|width| significant(width, 4)));
    widths.map(|width| format!("±{width}")).collect::<Vec<_>>().join(" or ")
}

/// The candidates that a selection with a precision pins down.
fn pinned_candidates<'a>(
    report: &'a StudyReport,
    spec: &Spec,
) -> impl Iterator<Item = &'a CandidateReport> {
    let is_pinned = |own: &&CandidateReport| match own.standing {
        Some(Standing::Leading) => true,
        standing => {
            standing != Some(Standing::NotCompared) && spec.baseline.as_ref() == Some(&own.name)
        }
    };
    report.candidates.iter().filter(is_pinned)
}

/// Whether a selection has ended with every interval narrow that was to be.
pub(in crate::study) fn pins_down(report: &StudyReport, spec: &Spec, precision: Precision) -> bool {
    let is_narrow = |entry: &Entry| {
        entry.is_constant
            || entry
                .mean
                .zip(entry.interval)
                .is_some_and(|own| precision.overshoot(own.0, own.1) <= 1.0)
    };
    report.guarantee.is_some()
        && entries(report, pinned_candidates(report, spec)).iter().all(is_narrow)
}

/// For a selection that was to end with a precision.
pub(super) fn pinned(report: &StudyReport, spec: &Spec) -> Option<String> {
    let goal = goal(spec.precision.filter(|_| report.guarantee.is_some())?);
    let names = listed(pinned_candidates(report, spec).map(|own| own.name.as_str()));
    Some(match report.precision_met {
        true => format!("The estimates for {names} are within {goal}, as asked."),
        false => format!("The estimates for {names} could not all be brought within {goal}."),
    })
}

pub(in crate::study) fn answer(report: &StudyReport, spec: &Spec, precision: Precision) -> Answer {
    let (entries, goal, unit) =
        (entries(report, &report.candidates), goal(precision), spec.output.unit());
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
        _ if precision.absolute.is_none() && entries.iter().any(holds_zero) => Some(
            "An estimate cannot be told from zero, so it needs an absolute precision.".to_owned(),
        ),
        Some(needed) if needed < 1e15 => Some(format!(
            "The widest interval needs about {} {unit}.",
            count(rounded_up(needed).round() as u64)
        )),
        _ => None,
    };
    let (headline, note) = match report.stop_reason {
        Some(StopReason::PrecisionMet) => {
            let confidence = percent(spec.confidence.unwrap_or_default());
            let total = count(report.total_used_count);
            let met =
                format!("Every {confidence} interval is within {goal}. That took {total} {unit}");
            let value = |only: &CandidateReport| {
                Some(Figure::new(only.mean?, only.interval, only.std_error))
            };
            let quantity = quantity(spec.measures.get(spec.layout().objective));
            match report.candidates.as_slice() {
                [only] => (
                    value(only)
                        .map(|value| format!("The {quantity} is {value}. "))
                        .unwrap_or_default()
                        + &met
                        + ".",
                    None,
                ),
                _ => (met + " in all.", None),
            }
        }
        Some(StopReason::NearZero) => (
            format!("{goal} is out of reach, because an estimate is too near zero."),
            Some(format!(
                "That concerns {wide}. Ask for an absolute precision too, or give a budget to go on."
            )),
        ),
        Some(StopReason::Tie) => {
            (format!("{goal} is out of reach."), Some(format!("That concerns {wide}.")))
        }
        Some(StopReason::NoVariation) => (
            format!("{goal} was reached wherever the output varied, and is not claimed elsewhere."),
            None,
        ),
        Some(StopReason::Unsettled) => {
            let unsettled = labels(&|entry| entry.interval.is_none() && !entry.is_constant);
            (
                format!("{goal} was not reached."),
                Some(format!("There is no steady estimate for {unsettled}.")),
            )
        }
        Some(StopReason::BudgetExhausted) => {
            (format!("The budget ran out before every interval was within {goal}."), outlook)
        }
        Some(_) => {
            (format!("The study was stopped before every interval was within {goal}."), outlook)
        }
        None => (format!("More data is needed for {goal}."), outlook),
    };
    let constant = (!constant.is_empty() && report.stop_reason.is_some()).then(|| {
        format!("No interval is given for {constant}, which never varied; a rare event may not have come yet.")
    });
    Answer { headline, notes: note.into_iter().chain(constant).collect() }
}
