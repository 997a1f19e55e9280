//! A plain experiment: so many replications of each candidate, and no early stop.

use super::Answering;
use crate::procedure::evidence::Leaderboard;
use crate::procedure::{Criterion, Field, Goal, Question, Rounds};
use crate::stats::checks::could_hide_events;
use crate::stats::{Invalid, check_range};
use crate::study::figures::{Figure, count, rounded_up, significant};
use crate::study::summary::words::{counted, listed, quantity};
use crate::study::summary::{self, Answer};
use crate::study::{
    CandidateReport, Difference, Feasibility, Output, Spec, StopReason, Study, StudyReport,
};
use crate::tuning::FIRST_STAGE;
use std::sync::Arc;

/// So many measures get a sentence on the baseline.
const MOST_SENTENCES: usize = 4;

#[derive(Debug)]
struct Experiment {
    count: u64,
    /// The objective, if there is one, and how many of the best it names.
    criterion: Option<Criterion>,
    places: usize,
}

pub(super) fn recognise(
    spec: &mut Spec,
    candidates: usize,
) -> Result<Option<Arc<dyn Answering>>, Invalid> {
    let Some(count) = spec.replications else { return Ok(None) };
    check_range("replications", count, 2..=1_000_000_000)?;
    let criterion = Some(spec.criterion()).filter(|_| !spec.only_estimates());
    let refusals = [
        (
            spec.output == Output::SteadyState,
            "does not apply to steady-state output; send the mean of a run after its warm-up as one replication",
        ),
        (spec.budget.is_some(), "fixes the count, and so does budget; keep only one"),
        (spec.precision.is_some(), "fixes the count, which a precision would find; keep only one"),
        (
            !spec.objectives.is_empty(),
            "does not go with objectives; run the experiment without them, and then ask for the trade-off, which reuses it",
        ),
        (
            criterion.is_none() && (spec.criterion().has_zone() || spec.select_count.is_some()),
            "has no objective to go with the zone or select_count; add one",
        ),
    ];
    if let Some((_, problem)) = refusals.into_iter().find(|own| own.0) {
        return Err(Invalid::new("replications", problem));
    }
    spec.lookahead.get_or_insert(0.0);
    let mut places = 0;
    if let Some(criterion) = criterion {
        criterion.check_zone()?;
        places = check_range(
            "select_count",
            *spec.select_count.get_or_insert(1),
            1..=candidates as u64 - 1,
        )?;
    }
    Ok(Some(Arc::new(Experiment { count, criterion, places: places as usize })))
}

impl Goal for Experiment {
    fn criteria(&self) -> &[Criterion] {
        self.criterion.as_slice()
    }

    fn places(&self) -> usize {
        self.places
    }

    fn leaders(&self, field: &Field) -> Vec<usize> {
        if self.places > 0 { field.best() } else { Vec::new() }
    }

    fn own_key(&self) -> Option<&'static str> {
        Some("replications")
    }

    fn fixed_count(&self) -> Option<u64> {
        Some(self.count)
    }

    fn first_stage(&self, _: &Question) -> u64 {
        self.count
    }

    fn end_round(&self, field: &mut Field, _: &mut Rounds) {
        field.finish(StopReason::Completed);
    }
}

impl Answering for Experiment {
    fn answer(&self, report: &StudyReport, study: &Study) -> Answer {
        let (spec, entered) = (study.spec(), study.state.field.verdict.entered() as u64);
        let is_done = report.stop_reason == Some(StopReason::Completed);
        let mut answer = match (self.criterion, report.candidates.as_slice()) {
            (Some(criterion), _) => {
                let mut answer = summary::selection::answer(report, study);
                answer.notes.extend(is_done.then(|| outlook(criterion, report, study)).flatten());
                answer
            }
            (None, candidates) => {
                let (times, seeds) = (
                    count(self.count),
                    if spec.common_random_numbers { ", on shared seeds" } else { "" },
                );
                let headline = match candidates {
                    _ if !is_done => format!(
                        "The experiment has {} of its {} replications.",
                        count(report.total_count.min(entered * self.count)),
                        count(entered * self.count)
                    ),
                    [CandidateReport { mean: Some(mean), interval, std_error, .. }] => {
                        format!(
                            "The {} is {}, from {times} replications.",
                            quantity(spec.measures.first()),
                            Figure::new(*mean, *interval, *std_error)
                        )
                    }
                    _ => format!(
                        "{} was run {times} times{seeds}.",
                        match entered {
                            1 => "One design".to_owned(),
                            _ => format!("Each of the {}", counted(entered, "design")),
                        }
                    ),
                };
                Answer { headline, notes: feasibility(report).filter(|_| is_done).collect() }
            }
        };
        let measures = 0..spec.measures.len().clamp(1, MOST_SENTENCES);
        let note =
            |own| without_intervals(own, study).or_else(|| against_baseline(own, report, study));
        answer.notes.extend(measures.filter(|_| is_done).filter_map(note));
        let field = &study.state.field;
        if field.question.baseline.is_some_and(|own| field.verdict.is_excluded(own)) {
            answer
                .notes
                .push("The baseline was dropped, so nothing is compared with it.".to_owned());
        }
        answer
    }
}

/// How much more a guarantee would take: for the spec's zone, or else for half the present gap.
fn outlook(criterion: Criterion, report: &StudyReport, study: &Study) -> Option<String> {
    let (field, leaders) = (&study.state.field, study.leaders());
    let (criterion, zone) = match (criterion.has_zone(), report.optimality_gap) {
        (true, _) => (criterion, "the zone".to_owned()),
        (false, gap) => {
            let zone = rounded_up(gap.filter(|&gap| gap > 0.0)? / 2.0);
            (
                Criterion { zone: Some(zone), ..criterion },
                format!("a zone of {}", significant(zone, 2)),
            )
        }
    };
    let more = Leaderboard::on(field, criterion, &leaders, None).remaining_counts()?;
    let first_stage = |own: usize| FIRST_STAGE.saturating_sub(field.samples.used(own));
    Some(match field.verdict.entrants().map(|own| more[own].max(first_stage(own))).sum::<u64>() {
        0 => format!("These replications should be enough for a guarantee with {zone}."),
        more => format!(
            "A guarantee with {zone} would take very roughly {} more replications, in a study that reuses these.",
            count(rounded_up(more as f64).round() as u64)
        ),
    })
}

/// Each entrant's standard error of a measure, if it has one.
fn errors(measure: usize, study: &Study) -> impl Iterator<Item = Option<f64>> {
    let field = &study.state.field;
    field.verdict.entrants().map(move |own| field.samples.estimate_of(own, measure).std_error())
}

/// Why a measure has no intervals, unless that is because each design fixes it.
fn without_intervals(measure: usize, study: &Study) -> Option<String> {
    let (field, quantity) = (&study.state.field, quantity(study.spec().measures.get(measure)));
    let means =
        field.verdict.entrants().filter_map(|own| field.samples.estimate_of(own, measure).mean);
    if errors(measure, study).any(|own| own.is_none()) {
        Some(format!(
            "There are too few replications for intervals of the {quantity}, or to compare designs by it."
        ))
    } else {
        (errors(measure, study).all(|own| own == Some(0.0)) && could_hide_events(means)).then(|| {
            format!("The {quantity} never varied within a design. A rare event may not have come yet.")
        })
    }
}

fn against_baseline(measure: usize, report: &StudyReport, study: &Study) -> Option<String> {
    let difference = |own: &CandidateReport| {
        own.measures
            .get(measure)
            .map_or(own.difference_to_baseline, |own| own.difference_to_baseline)
    };
    let is_fixed = errors(measure, study).all(|own| own == Some(0.0));
    let side = |sign: f64| {
        let is_beyond = |Difference { estimate, interval }| match interval {
            Some(own) => (sign * own.lower).min(sign * own.upper) > 0.0,
            None => is_fixed && sign * estimate > 0.0,
        };
        let beyond = report.candidates.iter().filter(|own| difference(own).is_some_and(is_beyond));
        listed(beyond.map(|own| own.name.as_str()))
    };
    let quantity = quantity(study.spec().measures.get(measure));
    report.candidates.iter().find_map(difference)?;
    Some(match (side(-1.0).as_str(), side(1.0).as_str()) {
        ("", "") => format!("No design's {quantity} is shown to differ from the baseline's."),
        (lower, "") => format!("The {quantity} is below the baseline's for {lower}."),
        ("", higher) => format!("The {quantity} is above the baseline's for {higher}."),
        (lower, higher) => format!(
            "The {quantity} is below the baseline's for {lower}, and above it for {higher}."
        ),
    })
}

/// Who is shown to meet the limits, or to break one. An answer that ranks says so in its own words.
fn feasibility(report: &StudyReport) -> impl Iterator<Item = String> {
    let verdicts = [
        (Feasibility::Feasible, "The constraints are shown to be met by"),
        (Feasibility::Infeasible, "A constraint is shown to be broken by"),
        (Feasibility::Undecided, "More replications are needed to judge the constraints for"),
    ];
    verdicts.into_iter().filter_map(|(verdict, words)| {
        let own = report.candidates.iter().filter(|own| own.feasibility == Some(verdict));
        let names = listed(own.map(|own| own.name.as_str()));
        (!names.is_empty()).then(|| format!("{words} {names}."))
    })
}
