//! What an answer covers: the points of a space, and candidates that were added, dropped or failed.

use super::words::{counted, listed, names};
use super::{Answer, headline};
use crate::study::figures::count;
use crate::study::{DecisionReason, Study, StudyReport};

/// The whole answer of a search that has not handed on its finalists.
pub(super) fn searching(report: &StudyReport) -> Answer {
    let (visited, best) = (count(report.candidates.len() as u64), names(&report.leaders));
    let (headline, note) = match (report.stop_reason, best.is_empty()) {
        (None, true) => ("The search has only begun.", None),
        (None, false) => (
            "The search goes on.",
            Some(format!("Of {visited} points so far {best} looks best, which is not confirmed.")),
        ),
        (Some(_), true) => ("The search ended before it had found anything.", None),
        (Some(_), false) => (
            "The search ended early.",
            Some(format!(
                "Of {visited} points {best} looked best, but that was not confirmed, and the best of many estimates tends to look too good."
            )),
        ),
    };
    Answer { headline: headline.to_owned(), notes: note.into_iter().collect() }
}

/// The answer of a search whose finalists got too few replications to be compared.
pub(super) fn brief(report: &StudyReport, study: &Study) -> Option<Answer> {
    let first = report.candidates.iter().find(|own| report.selected.first() == Some(&own.name))?;
    let is_quiet = study.state.search.as_ref().is_some_and(|search| search.is_quiet());
    let has_varied = report.candidates.iter().any(|own| own.std_error > Some(0.0));
    if is_quiet && first.std_error == Some(0.0) && !has_varied {
        let note = format!(
            "No point's output varied when it was run again, so the model is taken to have no noise. This point ran {} times, which would miss a rare event.",
            count(first.used_count)
        );
        let verbs = ["is the best point found", "are the best points found"];
        let headline = headline::of_found(report, &study.spec, verbs);
        return Some(Answer { headline, notes: vec![note] });
    }
    let fresh = counted(first.used_count - first.truncation_point, "new replication");
    let feasible = if study.state.field.question.has_limits() {
        ", or that it meets the constraints"
    } else {
        ""
    };
    let note = format!(
        "That estimate rests on {fresh}. That is not enough to show that it is the best{feasible}."
    );
    Some(Answer {
        headline: headline::of_found(report, &study.spec, ["looks best", "look best"]),
        notes: vec![note],
    })
}

pub(super) fn notes(report: &StudyReport, study: &Study) -> impl Iterator<Item = String> + use<> {
    let (entered, remarks) = (study.state.field.verdict.entered(), &study.state.remarks);
    let field = &study.state.field;
    let starts = || field.verdict.entrants().map(|own| field.samples.start(own));
    let visited = report.candidates.len() - starts().filter(|&start| start == 0).count();
    let space = match &report.search {
        Some(_) if study.is_searching() => None,
        Some(search) if study.is_brief() => Some(format!(
            "The search spent {} replications on {} points, and the space may hold better ones.",
            count(search.used_count),
            count(visited as u64),
        )),
        Some(search) => Some(format!(
            "All this covers {0} alone, compared on new replications. The search spent {2} of the replications on {1} points, and the space may hold better ones.",
            match study.state.field.verdict.entrants().next().filter(|_| entered == 1) {
                Some(last) => format!("the last finalist, \"{}\",", study.candidates()[last]),
                None => format!("the {entered} finalists"),
            },
            count(visited as u64),
            count(search.used_count)
        )),
        None if study.spec.replications.is_some() => None,
        None => study.space.as_ref().map(|_| "Every point of the space is a candidate.".to_owned()),
    };
    let added = (remarks.added > 0 && report.search.is_none()).then(|| {
        let caution = if study.spec.common_random_numbers {
            "unless they were chosen for doing well on these same seeds"
        } else {
            "but not designs that were never added"
        };
        format!(
            "This covers the {} added on the way too, {caution}.",
            counted(remarks.added as u64, "candidate")
        )
    });
    let dropped =
        study.decisions().iter().filter(|decision| decision.reason == DecisionReason::Dropped);
    let dropped = listed(dropped.map(|decision| study.candidates()[decision.candidate].as_str()));
    let dropped = (!dropped.is_empty())
        .then(|| format!("The answer leaves out what was dropped: {dropped}."));
    let failed =
        listed(remarks.failures.keys().map(|&candidate| study.candidates()[candidate].as_str()));
    let failed = (!failed.is_empty()).then(|| {
        format!(
            "{} to simulate {failed} failed.",
            counted(remarks.failures.values().sum(), "attempt")
        )
    });
    let stepped = study.spec.space.iter().filter(|own| own.presumed_step);
    let stepped = listed(stepped.map(|own| own.name.as_str()));
    let stepped = (!stepped.is_empty()).then(|| {
        format!("Only whole numbers were tried for {stepped}, since the bounds are whole. For the values between, make the range continuous.")
    });
    let apart = (study.spec.common_random_numbers && starts().min() != starts().max()).then(|| {
        "Some finalists had been run on more seeds than the others, so their new replications are not on the same seeds.".to_owned()
    });
    [space, apart, stepped, added, dropped, failed].into_iter().flatten()
}
