//! A plain experiment: so many replications of each candidate, and no early stop.

use super::Answering;
use crate::procedure::evidence::Leaderboard;
use crate::procedure::{Criterion, Field, Goal, Question, Rounds};
use crate::stats::{Invalid, check_range};
use crate::study::figures::{Figure, count, rounded_up, significant};
use crate::study::summary::words::{counted, listed, quantity};
use crate::study::summary::{self, Answer};
use crate::study::{CandidateReport, Difference, Output, Spec, StopReason, Study, StudyReport};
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
                        "Each of the {} was run {times} times{seeds}.",
                        counted(entered, "design")
                    ),
                };
                Answer { headline, notes: Vec::new() }
            }
        };
        let measures = 0..spec.measures.len().clamp(1, MOST_SENTENCES);
        answer.notes.extend(
            measures.filter(|_| is_done).filter_map(|own| against_baseline(own, report, spec)),
        );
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

fn against_baseline(measure: usize, report: &StudyReport, spec: &Spec) -> Option<String> {
    let difference = |own: &CandidateReport| {
        own.measures
            .get(measure)
            .map_or(own.difference_to_baseline, |own| own.difference_to_baseline)
    };
    let side = |sign: f64| {
        let is_beyond = |Difference { estimate, interval }| {
            interval
                .map_or(sign * estimate > 0.0, |own| (sign * own.lower).min(sign * own.upper) > 0.0)
        };
        listed(
            report
                .candidates
                .iter()
                .filter(|own| difference(own).is_some_and(is_beyond))
                .map(|own| own.name.as_str()),
        )
    };
    let quantity = spec.baseline.as_ref().map(|_| quantity(spec.measures.get(measure)))?;
    Some(match (side(-1.0).as_str(), side(1.0).as_str()) {
        ("", "") => format!("No design's {quantity} is shown to differ from the baseline's."),
        (lower, "") => format!("The {quantity} is below the baseline's for {lower}."),
        ("", higher) => format!("The {quantity} is above the baseline's for {higher}."),
        (lower, higher) => format!(
            "The {quantity} is below the baseline's for {lower}, and above it for {higher}."
        ),
    })
}
