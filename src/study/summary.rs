//! A study's answer in words.

use super::{GuaranteeBasis, Spec, StopReason, StudyReport};
use crate::stats::WarmupState;

/// Up to five quoted names, and a count of the rest.
pub(super) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<String> = names.by_ref().take(5).map(|name| format!("\"{name}\"")).collect();
    match names.count() {
        0 => {}
        more => shown.push(format!("{more} more")),
    }
    match shown.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
        None => String::new(),
    }
}

fn names(names: &[String]) -> String {
    listed(names.iter().map(String::as_str))
}

pub(super) fn answer(report: &StudyReport, spec: &Spec) -> String {
    let leaders = names(&report.leaders);
    let (is, leads) = if report.leaders.len() == 1 { ("is", "leads") } else { ("are", "lead") };
    let starved = report.candidates.iter().any(|candidate| candidate.used_count < 2);
    let lead = if report.leaders.is_empty() {
        "nothing could be selected".to_owned()
    } else {
        format!("{leaders} {leads}")
    };
    let opening = match (report.stop_reason, report.guarantee) {
        (_, Some(guarantee)) => {
            let basis = match guarantee.basis {
                GuaranteeBasis::Proven => "proven for normal output",
                GuaranteeBasis::Asymptotic => "proven for long batches only",
                GuaranteeBasis::Measured => "measured on test cases",
            };
            format!(
                "{leaders} {is} selected, with {}% confidence if the best lead by {} or more ({basis}).",
                (guarantee.confidence * 1e6).round() / 1e4,
                short(guarantee.indifference_zone)
            )
        }
        (None, _) if starved || report.leaders.is_empty() => {
            return "More data is needed before the candidates can be compared.".to_owned();
        }
        (None, _) => format!("So far {lead}."),
        (Some(StopReason::Tie), _) => {
            return format!(
                "It is a tie: the data cannot separate {leaders} from {}. No guarantee is claimed.",
                names(&report.close_rivals)
            );
        }
        (Some(StopReason::BudgetExhausted), _) if spec.indifference_zone.is_some() => {
            format!("The budget ran out before the guarantee was met; {lead}.")
        }
        (Some(StopReason::BudgetExhausted), _) => format!("The budget ran out; {lead}."),
        (Some(StopReason::NoVariation), _) => format!(
            "No guarantee is claimed, because output that never varied may have been luck; {lead}."
        ),
        (Some(StopReason::Unsettled), _) => format!(
            "No guarantee is claimed, because not every candidate reached a steady state; {lead}."
        ),
        (Some(StopReason::Interrupted), _) => format!(
            "The study ended early, because this release cannot continue an earlier one's decisions; {lead}."
        ),
        (Some(StopReason::Stopped | StopReason::GuaranteeMet), _) => {
            format!("The study was stopped; {lead}.")
        }
    };
    let chance = match report.estimated_pcs {
        Some(pcs) if pcs > 0.99 => " The estimated probability that this is right is above 99% (an estimate, not a guarantee).".to_owned(),
        Some(pcs) => format!(" The estimated probability that this is right is {:.0}% (an estimate, not a guarantee).", (100.0 * pcs).floor()),
        None if report.guarantee.is_none() && !report.leaders.is_empty() => " The data cannot say how likely this is to be right.".to_owned(),
        None => String::new(),
    };
    let rivals = match report.close_rivals.as_slice() {
        [] => String::new(),
        rivals if report.guarantee.is_some() => {
            format!(" If no lead is that large, {} may be as good.", names(rivals))
        }
        rivals => format!(" {} may be as good.", names(rivals)),
    };
    opening + &chance + &rivals
}

/// A number in at most four significant digits.
fn short(number: f64) -> String {
    format!("{:?}", format!("{number:.3e}").parse().unwrap_or(number))
        .trim_end_matches(".0")
        .to_owned()
}

pub(super) fn warnings(report: &StudyReport) -> Option<String> {
    report.stop_reason?;
    let unsettled = report
        .candidates
        .iter()
        .filter(|candidate| candidate.warmup_state == WarmupState::Unsettled);
    let unsettled = listed(unsettled.map(|candidate| candidate.name.as_str()));
    (!unsettled.is_empty()).then(|| format!("No steady state was seen for {unsettled}: the run was too short, or the model has none."))
}
