//! A study's answer in words.

mod baseline;
mod limits;
mod precision;
mod scope;
mod words;

pub(crate) use words::listed;

use super::{
    CandidateReport, Feasibility, Guarantee, GuaranteeBasis, GuaranteeKind, Output, Spec,
    StopReason, Study, StudyReport,
};
use crate::procedure::Question;
use crate::revision::Revision;
use crate::stats::WarmupState;
use words::{names, percent, rounded_up, short};

pub(super) fn answer(report: &StudyReport, study: &Study) -> String {
    let (spec, question) = (&study.spec, &study.state.field.question);
    let answer = match question.precision() {
        _ if study.is_searching() => scope::searching(report),
        Some(precision) => precision::answer(report, precision, question),
        None => selection(report, study),
    };
    // The first revision's summaries were not stored, and must stay as they were.
    let position = spec
        .point_of_interest
        .zip(spec.path_length)
        .filter(|_| question.revision > Revision::First);
    let position = position.map(|(point, length)| {
        format!(" Each path was judged at position {point} of {length} alone.")
    });
    answer + &position.unwrap_or_default() + &scope::sentences(report, study)
}

/// The observations behind the estimates of the entrant that has the fewest.
fn fewest(study: &Study) -> u64 {
    let field = &study.state.field;
    field.verdict.entrants().map(|candidate| field.samples.used(candidate)).min().unwrap_or(0)
}

fn selection(report: &StudyReport, study: &Study) -> String {
    let (spec, question) = (&study.spec, &study.state.field.question);
    let leaders = names(&report.leaders);
    let leads = if report.leaders.len() == 1 { "leads" } else { "lead" };
    let starved = fewest(study) < 2;
    let lead = match (report.leaders.is_empty(), question.has_limits() && !starved) {
        (true, true) => "no candidate's estimates meet the limits".to_owned(),
        (true, false) => "nothing could be selected".to_owned(),
        (false, _) => format!("{leaders} {leads}"),
    };
    let opening = match (report.stop_reason, report.guarantee) {
        (_, Some(guarantee)) => promise(&report.leaders, guarantee, question),
        (None, _) if starved || (report.leaders.is_empty() && !question.has_limits()) => {
            return "More data is needed before the candidates can be compared.".to_owned();
        }
        (None, _) => format!("So far {lead}."),
        (Some(StopReason::Tie), _) => {
            return format!(
                "It is a tie: the data cannot separate {leaders} from {}. No guarantee is claimed.",
                names(&report.close_rivals)
            );
        }
        (Some(StopReason::BudgetExhausted), _) if question.has_zone() => {
            format!("The budget ran out before the guarantee was met; {lead}.")
        }
        (Some(StopReason::BudgetExhausted), _) => format!("The budget ran out; {lead}."),
        (Some(StopReason::NoVariation), _) => format!(
            "No guarantee is claimed, because output that never varied may have been luck; {lead}."
        ),
        (Some(StopReason::Unsettled), _) if weightless(report).is_some() => {
            format!("No guarantee is claimed, because not every candidate has an estimate; {lead}.")
        }
        (Some(StopReason::Unsettled), _) => format!(
            "No guarantee is claimed, because not every candidate reached a steady state; {lead}."
        ),
        (Some(StopReason::Interrupted), _) => format!(
            "The study ended early, because this release cannot continue an earlier one's decisions; {lead}."
        ),
        (Some(StopReason::Dropped), _) => format!(
            "The study ended with no guarantee, because it cannot go on without a candidate that was dropped; {lead}.{}",
            if study.state.field.verdict.entered() > question.select_count
                && report.search.is_none()
            {
                " A study of the others can start from this one."
            } else {
                ""
            }
        ),
        (Some(StopReason::NoneFeasible), _) if report.search.is_some() => format!(
            "None is selected: with {} confidence, no finalist meets every limit by its tolerance.",
            percent(question.confidence)
        ),
        (Some(StopReason::NoneFeasible), _) => format!(
            "No candidate is feasible, so none is selected: with {} confidence, none meets every limit by its tolerance.",
            percent(question.confidence)
        ),
        (
            Some(
                StopReason::Stopped
                | StopReason::GuaranteeMet
                | StopReason::PrecisionMet
                | StopReason::NearZero,
            ),
            _,
        ) => {
            format!("The study was stopped; {lead}.")
        }
    };
    let chance = match report.estimated_pcs {
        Some(pcs) if pcs > 0.99 => " The estimated probability that this is right is above 99% (an estimate, not a guarantee).".to_owned(),
        Some(pcs) => format!(" The estimated probability that this is right is {:.0}% (an estimate, not a guarantee).", (100.0 * pcs).floor()),
        None if report.guarantee.is_none() && !report.leaders.is_empty() && !question.has_limits() => " The data cannot say how likely this is to be right.".to_owned(),
        None => String::new(),
    };
    let kind = report.guarantee.map(|guarantee| guarantee.kind);
    let rivals = match report.close_rivals.as_slice() {
        [] => String::new(),
        rivals if kind == Some(GuaranteeKind::CorrectSelection) => {
            format!(" If no lead is that large, {} may be as good.", names(rivals))
        }
        rivals => format!(" {} may be as good.", names(rivals)),
    };
    if question.revision == Revision::First {
        return opening + &chance + &rivals;
    }
    let gap = report.optimality_gap.filter(|_| report.guarantee.is_none()).map(|gap| {
        let gap = (gap > 0.0).then(|| short(rounded_up(gap)));
        format!(
            " With {} confidence {}.",
            percent(question.confidence),
            within(gap, question.select_count, question)
        )
    });
    let further = [
        limits::sentences(report, spec, question),
        ranked_by(spec).filter(|_| !report.leaders.is_empty()).unwrap_or_default(),
        baseline::sentence(report, question),
    ];
    opening
        + &gap.unwrap_or_default()
        + &chance
        + &rivals
        + &further.concat()
        + &few_replications(report, fewest(study), question)
}

fn ranked_by(spec: &Spec) -> Option<String> {
    let objective =
        spec.measures.iter().find(|measure| Some(&measure.name) == spec.objective_measure.as_ref());
    let direction = if spec.objective.sign() > 0.0 { "lower" } else { "higher" };
    objective
        .map(|measure| format!(" A {direction} {} counts as better.", limits::statistic(measure)))
}

fn promise(leaders: &[String], guarantee: Guarantee, question: &Question) -> String {
    let (count, leaders) = (leaders.len(), names(leaders));
    let is = if count == 1 { "is" } else { "are" };
    let (confidence, zone) = (percent(guarantee.confidence), short(guarantee.indifference_zone));
    let basis = match guarantee.basis {
        GuaranteeBasis::Proven if question.adaptive => "proven for any output within its bounds",
        GuaranteeBasis::Proven => "proven for normal output",
        GuaranteeBasis::Asymptotic => "proven for long batches only",
        GuaranteeBasis::Measured => "measured on test cases",
    };
    let promise = match guarantee.kind {
        GuaranteeKind::CorrectSelection => {
            format!(", with {confidence} confidence if the best lead by {zone} or more")
        }
        GuaranteeKind::GoodSelection => {
            let zone = question.relative_indifference_zone.map_or(zone, percent);
            format!(
                ", with {confidence} confidence that {}",
                within((guarantee.indifference_zone > 0.0).then_some(zone), count, question)
            )
        }
    };
    format!("{leaders} {is} selected{promise} ({basis}).")
}

/// How near the best the leaders are, given the distance if there is one.
fn within(distance: Option<String>, count: usize, question: &Question) -> String {
    let (feasible, of) =
        if question.has_limits() { ("feasible and ", " of the feasible") } else { ("", "") };
    match (distance, count) {
        (None, 1) => format!("it is the best{of}"),
        (None, count) => format!("they are the best {count}{of}"),
        (Some(distance), 1) => format!("it is {feasible}within {distance} of the best{of}"),
        (Some(distance), count) => {
            format!("each is {feasible}among the best {count}{of} or within {distance} of them")
        }
    }
}

/// How rare an outcome must be for the shortest run to have a fair chance of missing it, unless that is very rare.
fn few_replications(report: &StudyReport, fewest: u64, question: &Question) -> String {
    const VERY_RARE: f64 = 20.0;
    let claims = report.guarantee.is_some() || report.optimality_gap.is_some();
    let is_proven = question.adaptive
        && report.guarantee.is_some_and(|guarantee| guarantee.basis == GuaranteeBasis::Proven);
    let wait = (1.0 - (1.0 - question.confidence).powf(1.0 / fewest as f64)).recip().round();
    if question.output == Output::SteadyState || wait >= VERY_RARE || !claims || is_proven {
        return String::new();
    }
    let advice =
        if question.adaptive { "; raise adaptive.first_stage if the model has one" } else { "" };
    format!(" An outcome rarer than one run in {} could have been missed{advice}.", wait.max(2.0))
}

pub(super) fn warnings(report: &StudyReport, study: &Study) -> Vec<String> {
    let warnings = [
        disagreeing_runs(study),
        unsettled(report, study),
        unsettled_measures(report),
        weightless(report),
        limits::unvarying(report, &study.spec),
        misleading_means(report, &study.state.field.question),
    ];
    warnings.into_iter().flatten().chain(study.state.remarks.warnings.iter().cloned()).collect()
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
        "With shared seeds, means of different counts can mislead; the ranking rests on the differences to the leader.".to_owned()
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

fn weightless(report: &StudyReport) -> Option<String> {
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
