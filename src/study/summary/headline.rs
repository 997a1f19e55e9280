//! A selection in one sentence: the winner, its value, and its gain over the baseline or the runner-up.

use super::words::{joined, quantity, word_count};
use crate::stats::Interval;
use crate::study::figures::Figure;
use crate::study::{CandidateReport, Difference, Spec, Standing, StopReason, StudyReport};

const MOST_WORDS: usize = 35;

/// How much of it there is room for, from the most to the least.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Detail {
    Whole,
    NoRivalName,
    ShortNames,
}

/// Takes a report that has leaders, and whether more observations may come.
pub(super) fn of_leaders(report: &StudyReport, spec: &Spec, is_open: bool) -> String {
    fitted(report, spec, verb(report, is_open), is_open)
}

/// The same where nothing is claimed. Takes the verb for one leader and for several.
pub(super) fn of_found(report: &StudyReport, spec: &Spec, verbs: [&str; 2]) -> String {
    fitted(report, spec, verbs[usize::from(report.leaders.len() > 1)], false)
}

fn fitted(report: &StudyReport, spec: &Spec, verb: &str, is_open: bool) -> String {
    let fits = |text: &String| word_count(text) <= MOST_WORDS;
    let mut longer = [Detail::Whole, Detail::NoRivalName].into_iter();
    let longer =
        longer.find_map(|detail| Some(sentence(report, spec, verb, is_open, detail)).filter(fits));
    longer.unwrap_or_else(|| sentence(report, spec, verb, is_open, Detail::ShortNames))
}

fn verb(report: &StudyReport, is_open: bool) -> &'static str {
    let is_clear = report.optimality_gap == Some(0.0) && report.close_rivals.is_empty();
    match (report.guarantee.is_some(), is_clear && !is_open, report.leaders.len() == 1) {
        (true, _, true) => "is selected",
        (true, _, false) => "are selected",
        (_, true, true) if report.search.is_some() => "is the best finalist",
        (_, true, true) => "is the best",
        (_, true, false) => "are the best",
        (.., true) => "leads",
        (.., false) => "lead",
    }
}

fn sentence(
    report: &StudyReport,
    spec: &Spec,
    verb: &str,
    is_open: bool,
    detail: Detail,
) -> String {
    let find = |name: &String| report.candidates.iter().find(|candidate| candidate.name == *name);
    let (count, is_one) = (report.leaders.len(), report.leaders.len() == 1);
    let baseline = spec.baseline.as_ref().filter(|&baseline| *baseline != report.leaders[0]);
    let subject = match detail {
        Detail::ShortNames if is_one => format!("\"{}\"", shortened(&report.leaders[0], 6)),
        Detail::ShortNames => {
            format!("\"{}\" and {} more", shortened(&report.leaders[0], 3), count - 1)
        }
        _ => joined(report.leaders.iter().map(|name| format!("\"{name}\""))),
    };
    let is_baseline = is_one && spec.baseline.is_some() && baseline.is_none();
    let subject = if is_baseline { format!("The baseline {subject}") } else { subject };
    let when = if is_open { " so far" } else { "" };
    let Some((winner, mean)) =
        find(&report.leaders[0]).and_then(|winner| Some((winner, winner.mean?)))
    else {
        return format!("{subject} {verb}{when}.");
    };
    let quantity = quantity(spec.measures.get(spec.layout().objective));
    let quantity = if detail == Detail::ShortNames { shortened(&quantity, 3) } else { quantity };
    let owner = if is_one { "Its" } else { "The first one's" };
    let value = Figure::new(mean, winner.interval, winner.std_error);
    let of_baseline =
        baseline.and_then(find).and_then(|own| Some((own, winner.difference_to_baseline?)));
    let gain = match of_baseline {
        Some((own, difference)) if own.standing == Some(Standing::Infeasible) => {
            Some((own, "the infeasible baseline", difference))
        }
        Some((own, difference)) => Some((own, "the baseline", difference)),
        None => {
            runner_up(report, spec).map(|(own, behind)| (own, "the runner-up", negated(behind)))
        }
    };
    let gain = gain.map(|(other, role, difference)| {
        let name =
            if detail == Detail::Whole { format!(" \"{}\"", other.name) } else { String::new() };
        format!(", {} {role}{name}", compared(difference))
    });
    let is_tie = report.stop_reason == Some(StopReason::Tie);
    let verb =
        if is_tie && !report.close_rivals.is_empty() { "is tied for the lead" } else { verb };
    format!("{subject} {verb}{when}. {owner} {quantity} is {value}{}.", gain.unwrap_or_default())
}

/// The best of the others that are not ahead only by seeming to break a limit, and its difference to the leader.
fn runner_up<'a>(
    report: &'a StudyReport,
    spec: &Spec,
) -> Option<(&'a CandidateReport, Difference)> {
    let is_rival = |own: &&CandidateReport| {
        matches!(own.standing, Some(Standing::MayBeAsGood | Standing::Worse))
    };
    let rivals = report
        .candidates
        .iter()
        .filter(is_rival)
        .filter_map(|own| Some((own, own.difference_to_leader?)));
    let cost = |rival: &(_, Difference)| spec.objective.sign() * rival.1.estimate;
    rivals.filter(|rival| cost(rival) >= 0.0).min_by(|a, b| cost(a).total_cmp(&cost(b)))
}

fn negated(Difference { estimate, interval }: Difference) -> Difference {
    let interval = interval.map(|own| Interval { lower: -own.upper, upper: -own.lower });
    Difference { estimate: -estimate, interval }
}

/// Words that end where the other's name follows.
fn compared(difference: Difference) -> String {
    let (size, side) = match difference.estimate {
        0.0 => return "level with".to_owned(),
        ..0.0 => (negated(difference), "below"),
        _ => (difference, "above"),
    };
    format!("which is {} {side}", Figure::new(size.estimate, size.interval, None))
}

pub(in crate::study) fn shortened(text: &str, most: usize) -> String {
    match word_count(text) <= most {
        true => text.to_owned(),
        false => text.split_whitespace().take(most).collect::<Vec<_>>().join(" ") + "…",
    }
}
