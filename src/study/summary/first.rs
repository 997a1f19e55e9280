//! The summaries of the first revision, which stored none. They must stay as they were.

use super::words::names;
use crate::study::figures::percent;
use crate::study::{GuaranteeBasis, StopReason, StudyReport};

/// Takes whether there is a zone, and whether some candidate has too few observations to be compared.
pub(super) fn summary(report: &StudyReport, has_zone: bool, is_starved: bool) -> String {
    let (leaders, is_one) = (names(&report.leaders), report.leaders.len() == 1);
    let lead = match report.leaders.is_empty() {
        true => "nothing could be selected".to_owned(),
        false => format!("{leaders} {}", if is_one { "leads" } else { "lead" }),
    };
    let opening = match (report.stop_reason, report.guarantee) {
        (_, Some(guarantee)) => {
            let zone = guarantee.indifference_zone;
            let zone = format!("{:?}", format!("{zone:.3e}").parse().unwrap_or(zone));
            let basis = match guarantee.basis {
                GuaranteeBasis::Proven => "proven for normal output",
                GuaranteeBasis::Asymptotic => "proven for long batches only",
                GuaranteeBasis::Measured => "measured on test cases",
            };
            format!(
                "{leaders} {} selected, with {} confidence if the best lead by {} or more ({basis}).",
                if is_one { "is" } else { "are" },
                percent(guarantee.confidence),
                zone.trim_end_matches(".0")
            )
        }
        (None, _) if is_starved || report.leaders.is_empty() => {
            return "More data is needed before the candidates can be compared.".to_owned();
        }
        (None, _) => format!("So far {lead}."),
        (Some(StopReason::Tie), _) => {
            let rivals = names(&report.close_rivals);
            return format!(
                "It is a tie: the data cannot separate {leaders} from {rivals}. No guarantee is claimed."
            );
        }
        (Some(StopReason::BudgetExhausted), _) if has_zone => {
            format!("The budget ran out before the guarantee was met; {lead}.")
        }
        (Some(StopReason::BudgetExhausted), _) => format!("The budget ran out; {lead}."),
        (Some(StopReason::NoVariation), _) => {
            format!(
                "No guarantee is claimed, because output that never varied may have been luck; {lead}."
            )
        }
        (Some(StopReason::Unsettled), _) => {
            format!(
                "No guarantee is claimed, because not every candidate reached a steady state; {lead}."
            )
        }
        (Some(StopReason::Interrupted), _) => {
            format!(
                "The study ended early, because this release cannot continue an earlier one's decisions; {lead}."
            )
        }
        (Some(StopReason::Dropped), _) => {
            format!(
                "The study ended with no guarantee, because it cannot go on without a candidate that was dropped; {lead}."
            )
        }
        (Some(_), _) => format!("The study was stopped; {lead}."),
    };
    let estimated = |chance: &str| {
        format!(
            " The estimated probability that this is right is {chance} (an estimate, not a guarantee)."
        )
    };
    let chance = match report.estimated_pcs {
        Some(pcs) if pcs > 0.99 => estimated("above 99%"),
        Some(pcs) => estimated(&format!("{:.0}%", (100.0 * pcs).floor())),
        None if report.guarantee.is_none() && !report.leaders.is_empty() => {
            " The data cannot say how likely this is to be right.".to_owned()
        }
        None => String::new(),
    };
    let rivals = match (report.close_rivals.as_slice(), report.guarantee) {
        ([], _) => String::new(),
        (rivals, Some(_)) => {
            format!(" If no lead is that large, {} may be as good.", names(rivals))
        }
        (rivals, None) => format!(" {} may be as good.", names(rivals)),
    };
    opening + &chance + &rivals
}
