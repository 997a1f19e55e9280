//! The best trade-offs between several objectives. Its rule is part of the default procedure.

use super::Answering;
use crate::procedure::evidence::Leaderboard;
use crate::procedure::{Criterion, TradeOff};
use crate::stats::{Invalid, check_range};
use crate::study::figures::{Figure, percent, significant};
use crate::study::summary::headline::shortened;
use crate::study::summary::words::{counted, joined, quantity};
use crate::study::summary::{Answer, selection};
use crate::study::{Measure, Objective, Spec, StopReason, Study, StudyReport, measures};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The summary goes along the curve in at most so many steps.
const MOST_STEPS: usize = 8;

/// One of a trade-off's objectives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ObjectiveSpec {
    /// The name of a measure.
    pub measure: String,
    /// Which direction is better.
    pub objective: Objective,
    /// The smallest difference that matters. One that the design fixes, such as a price, needs none.
    pub indifference_zone: Option<f64>,
    /// In place of that: a share of the size of its best mean.
    pub relative_indifference_zone: Option<f64>,
}

impl ObjectiveSpec {
    /// An objective with no zone.
    pub fn new(measure: impl Into<String>, objective: Objective) -> Self {
        Self {
            measure: measure.into(),
            objective,
            indifference_zone: None,
            relative_indifference_zone: None,
        }
    }
}

impl Spec {
    /// Reports lead with the first of several objectives. If no measures are named, they are the objectives'.
    pub(in crate::study) fn lead_with_first_objective(&mut self) -> Result<(), Invalid> {
        let Some(first) = self.objectives.first() else { return Ok(()) };
        if self.measures.is_empty() {
            let mut names: Vec<&String> = self.objectives.iter().map(|own| &own.measure).collect();
            names.dedup();
            self.measures = names.into_iter().map(Measure::new).collect();
        }
        measures::position(&self.measures, "objectives[0].measure", &first.measure)?;
        let others = [
            ("objective", self.objective != first.objective),
            (
                "objective_measure",
                *self.objective_measure.get_or_insert_with(|| first.measure.clone())
                    != first.measure,
            ),
            ("indifference_zone", self.indifference_zone.is_some()),
            ("relative_indifference_zone", self.relative_indifference_zone.is_some()),
            ("select_count", self.select_count.is_some()),
            ("precision", self.precision.is_some()),
            ("bounds", self.bounds.is_some()),
        ];
        others.into_iter().find(|own| own.1).map_or(Ok(()), |(field, _)| {
            Err(Invalid::new(
                field,
                "is for a single objective, and does not go with objectives; leave it out",
            ))
        })
    }
}

pub(super) fn recognise(spec: &mut Spec, _: usize) -> Result<Option<Arc<dyn Answering>>, Invalid> {
    if spec.objectives.is_empty() {
        return Ok(None);
    }
    check_range("objectives.length", spec.objectives.len(), 2..=4)?;
    let mut criteria: Vec<Criterion> = Vec::new();
    for (place, own) in spec.objectives.iter().enumerate() {
        let within = |error: Invalid| error.within(&format!("objectives[{place}]"));
        let measure =
            measures::position(&spec.measures, "measure", &own.measure).map_err(within)?;
        if criteria.iter().any(|earlier| earlier.measure == measure) {
            return Err(within(Invalid::new(
                "measure",
                "is named twice; give each objective its own",
            )));
        }
        criteria.push(Criterion {
            measure,
            direction: own.objective,
            zone: own.indifference_zone,
            relative_zone: own.relative_indifference_zone,
        });
        criteria[place].check_zone().map_err(within)?;
    }
    if spec.budget.is_none() && !criteria.iter().any(|own| own.has_zone()) {
        return Err(Invalid::new(
            "objectives",
            "have no zone, and one at least needs it; give an indifference_zone to each that is not fixed by the design, or give a budget",
        ));
    }
    Ok(Some(Arc::new(TradeOff { criteria })))
}

impl Answering for TradeOff {
    fn answer(&self, report: &StudyReport, study: &Study) -> Answer {
        let (spec, question) = (study.spec(), &study.state.field.question);
        let named = |own: &Criterion| quantity(spec.measures.get(own.measure));
        let (all, subject) = (joined(self.criteria.iter().map(named)), selection::subject(report));
        let when = if report.stop_reason.is_none() { " so far" } else { "" };
        let entered = study.state.field.verdict.entered();
        let among = counted(entered as u64, subject);
        let headline = match report
            .leaders
            .iter()
            .map(|name| shortened(name, 6))
            .collect::<Vec<_>>()
            .as_slice()
        {
            [] => return selection::answer(report, study),
            [only] => format!(
                "\"{only}\" leads in {all} at once{when}, so there is nothing to trade off."
            ),
            [first, .., last] => {
                let members = match report.leaders.len() {
                    count if count < entered => format!("{count} of the {among}"),
                    2 => format!("Both {subject}s"),
                    _ => format!("All {among}"),
                };
                let are = match report.stop_reason {
                    None | Some(StopReason::GuaranteeMet) => "are",
                    Some(_) => "look like",
                };
                format!(
                    "{members} {are} the best trade-offs{when} between {all}, from \"{first}\" to \"{last}\"."
                )
            }
        };
        let has_zone = self.criteria.iter().any(|own| own.has_zone());
        let zone = |own: &Criterion| {
            let zone =
                own.relative_zone.map(percent).or(own.zone.map(|zone| significant(zone, 4)))?;
            Some(format!("{zone} in {}", named(own)))
        };
        let zones = if has_zone {
            format!(", give or take {}", joined(self.criteria.iter().filter_map(zone)))
        } else {
            String::new()
        };
        let feasible = if question.has_limits() { "feasible " } else { "" };
        let confidence = percent(question.confidence);
        let claim = match report.stop_reason {
            Some(StopReason::GuaranteeMet) => Some(match report.leaders.len() {
                1 => format!("With {confidence} confidence, it matches each other {feasible}{subject} in every objective{zones}."),
                count if count == entered => format!("With {confidence} confidence, none of them is beaten in every objective{zones}."),
                _ => format!("With {confidence} confidence, none of these is beaten in every objective, and each other {feasible}{subject} is matched in every objective by one of them{zones}."),
            }),
            Some(StopReason::BudgetExhausted) if report.search.is_some() => Some(
                "The budget ran out before a guarantee. These are the finalists that their new replications do not show to be beaten, so near ones may be in either order.".to_owned(),
            ),
            Some(StopReason::BudgetExhausted) if has_zone => {
                Some("The budget ran out before the guarantee was met.".to_owned())
            }
            Some(StopReason::BudgetExhausted | StopReason::Tie) => {
                Some("These lead by their estimates, and no guarantee is claimed.".to_owned())
            }
            _ => selection::cause(report, study),
        };
        let steps = self.steps(report, study).into_iter().map(Some);
        let exact =
            joined(self.criteria.iter().filter(|own| own.is_exact(&study.state.field)).map(named));
        let exact = (!exact.is_empty() && report.stop_reason.is_some()).then(|| {
            format!("The {exact} never varied within a design, which is taken to fix it.")
        });
        let notes = [claim]
            .into_iter()
            .chain(steps)
            .chain([exact])
            .chain(selection::closing(report, study));
        Answer { headline, notes: notes.flatten().collect() }
    }
}

impl TradeOff {
    /// What each step along the curve costs and buys, once the study has ended.
    fn steps(&self, report: &StudyReport, study: &Study) -> Vec<String> {
        let (field, members) = (&study.state.field, study.leaders());
        let count =
            if report.stop_reason.is_some() { (members.len() - 1).min(MOST_STEPS) } else { 0 };
        let stops: Vec<usize> =
            (0..=count).map(|stop| members[stop * (members.len() - 1) / count.max(1)]).collect();
        let step = |(place, pair): (usize, &[usize])| {
            let change = |&own: &Criterion| {
                let difference =
                    Leaderboard::on(field, own, &[], Some(pair[0])).difference(pair[1], pair[0])?;
                let sign = if difference.estimate > 0.0 { "+" } else { "" };
                let figure = Figure::new(difference.estimate, difference.interval, None);
                Some(format!("{} {sign}{figure}", quantity(study.spec().measures.get(own.measure))))
            };
            let changes: Vec<String> = self.criteria.iter().filter_map(change).collect();
            let [from, to] = [pair[0], pair[1]].map(|own| &study.candidates()[own]);
            let start = if place == 0 { format!("From \"{from}\"") } else { "On".to_owned() };
            format!("{start} to \"{to}\": {}.", changes.join(", "))
        };
        stops.windows(2).enumerate().map(step).collect()
    }
}
