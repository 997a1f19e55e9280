//! The candidates that a study starts with: those of its spec, and the points of a space that is small enough to list.

use super::{MAX_CANDIDATES, Output, Spec};
use crate::procedure::{Procedure, Question};
use crate::search::{Point, Schedule, Space};
use crate::stats::Invalid;
use crate::tuning::LEAST_FIRST_STAGE;
use std::collections::HashMap;

/// A space is listed if the budget has this many observations for each point.
const LISTED_EFFORT: u64 = 40;
/// So few points are listed if the budget has a first stage for each.
const FEW_POINTS: u64 = 50;
/// The designs with no parameters that a search takes. Each is a finalist.
pub(super) const MOST_SEEDED: usize = 10;

pub(crate) struct Designs {
    pub names: Vec<String>,
    pub space: Option<Space>,
    pub is_searched: bool,
    /// How many of a search's candidates are finalists whatever it finds.
    pub seeded: usize,
}

/// What is wrong with the name at a position of a list.
pub(super) fn check_name(name: &str, position: usize) -> Result<(), String> {
    if name.trim().is_empty() {
        Err(format!("is empty; give a name, such as \"design-{}\"", position + 1))
    } else if name.contains(char::is_control) {
        Err("has a control character, such as a line break; give a name on one line".to_owned())
    } else {
        Ok(())
    }
}

fn at(position: usize) -> impl Fn(String) -> Invalid {
    move |problem| Invalid::new(format!("candidates[{position}]"), problem)
}

impl Spec {
    /// Checks the candidates and the space. A baseline that is a point becomes a candidate.
    pub(super) fn resolve_designs(&mut self) -> Result<Designs, Invalid> {
        let space = Space::resolve(&mut self.space, &self.linear_constraints)?;
        let least = if self.only_estimates() { 1 } else { 2 };
        self.check_candidates(if space.is_some() { 0 } else { least })?;
        let Some(space) = space else {
            return Ok(Designs {
                names: self.candidates.clone(),
                space: None,
                is_searched: false,
                seeded: 0,
            });
        };
        let known = self.starting_points(&space)?;
        let most =
            match self.budget.filter(|_| !self.only_estimates() && self.replications.is_none()) {
                Some(budget) => (budget / LISTED_EFFORT)
                    .max(self.few_points(budget))
                    .min(MAX_CANDIDATES as u64) as usize,
                None => MAX_CANDIDATES,
            };
        let (points, is_whole) = space.list(most.min(MAX_CANDIDATES - self.candidates.len()));
        if points.is_empty() && (is_whole || known.is_empty()) {
            let problem = match is_whole {
                true => "contradict each other or the ranges: no point meets them all; loosen one",
                false => {
                    "are met by no point that could be found; loosen one, or list such a point in candidates"
                }
            };
            return Err(Invalid::new("linear_constraints", problem));
        }
        let mut names = self.candidates.clone();
        if is_whole {
            names.extend(
                points
                    .iter()
                    .filter(|&point| !known.contains_key(point))
                    .map(|point| space.name(point)),
            );
            let distinct: std::collections::HashSet<&String> = names.iter().collect();
            if distinct.len() < names.len() {
                return Err(Invalid::new(
                    "space",
                    "has two points with the same name; rename a choice",
                ));
            }
            if names.len() < least {
                let problem = format!(
                    "has only one point, {:?}; widen a range, or shorten its step",
                    names[0]
                );
                return Err(Invalid::new("space", problem));
            }
        }
        let is_seeded =
            |name: &&String| !Space::is_point(name) || self.baseline.as_ref() == Some(name);
        let seeded = self.candidates.iter().filter(is_seeded).count();
        Ok(Designs { names, space: Some(space), is_searched: !is_whole, seeded })
    }

    /// The most points that a small budget lists. It searches more, if it can.
    fn few_points(&self, budget: u64) -> u64 {
        let can_search = self.output == Output::Replications
            && self.procedure.as_ref().is_none_or(|own| matches!(own, Procedure::Adaptive(_)));
        let first_stage = if self.criterion().has_zone() || !self.objectives.is_empty() {
            LEAST_FIRST_STAGE
        } else {
            5
        };
        if can_search { (budget / first_stage).clamp(4, FEW_POINTS) } else { FEW_POINTS }
    }

    fn check_candidates(&self, least: usize) -> Result<(), Invalid> {
        let count = self.candidates.len();
        if !(least..=MAX_CANDIDATES).contains(&count) {
            let problem = format!(
                "has {count} names; give from {least} to {MAX_CANDIDATES}, such as [\"a\", \"b\"]"
            );
            return Err(Invalid::new("candidates", problem));
        }
        let mut seen = HashMap::with_capacity(count);
        for (position, name) in self.candidates.iter().enumerate() {
            check_name(name, position).map_err(at(position))?;
            if let Some(earlier) = seen.insert(name, position) {
                return Err(at(position)(format!(
                    "repeats the name {name:?} of candidates[{earlier}]; give each its own, such as \"{name}-2\""
                )));
            }
        }
        Ok(())
    }

    /// The points among the candidates, and their positions.
    fn starting_points(&mut self, space: &Space) -> Result<HashMap<Point, usize>, Invalid> {
        let mut known = HashMap::new();
        for (position, name) in self.candidates.iter().enumerate() {
            let point = space.point(name).map_err(at(position))?;
            if let Some(earlier) = point.and_then(|point| known.insert(point, position)) {
                return Err(at(position)(format!(
                    "is the same point as candidates[{earlier}]; leave one out"
                )));
            }
        }
        if let Some(baseline) = &mut self.baseline
            && let Some(point) =
                space.point(baseline).map_err(|problem| Invalid::new("baseline", problem))?
        {
            let usual = space.name(&point);
            let position = *known.entry(point).or_insert(self.candidates.len());
            self.candidates.extend((position == self.candidates.len()).then_some(usual));
            baseline.clone_from(&self.candidates[position]);
        }
        Ok(known)
    }

    /// Refuses what a search cannot do. Returns the question that its finalists will be at worst.
    pub(super) fn check_search(
        &self,
        question: &Question,
        designs: &Designs,
    ) -> Result<Question, Invalid> {
        const LARGE: &str = "the space is too large to list";
        let dimensions = self.space.len();
        let seeded = self.candidates.iter().filter(|name| !Space::is_point(name)).count();
        let least = Schedule::smallest_budget(question, dimensions, designs.seeded);
        let schedule = Schedule::new(question, dimensions, designs.seeded);
        let candidates = schedule.entrants() as usize;
        let reserve = schedule.reserve(None).max(LEAST_FIRST_STAGE * candidates as u64);
        let first_stages = match &self.procedure {
            Some(Procedure::Adaptive(options)) => {
                options.first_stage.unwrap_or(0).saturating_mul(candidates as u64)
            }
            _ => 0,
        };
        let (field, problem) = match self.budget {
            _ if self.replications.is_some() => ("replications", format!("runs every point, and {LARGE}; give each range a step, and use at most {MAX_CANDIDATES} points")),
            _ if self.only_estimates() => ("precision", format!("selects nothing, and {LARGE}; narrow it")),
            _ if self.output == Output::SteadyState => (
                "output",
                format!("is steady-state, and {LARGE}; a search needs replications, so send the mean of a run after its warm-up as one"),
            ),
            _ if !matches!(self.procedure, Some(Procedure::Adaptive(_))) => {
                ("space", "is too large to list, and only the default procedure searches; leave the procedure out".to_owned())
            }
            _ if seeded > MOST_SEEDED => ("candidates", format!("has {seeded} names that are no points of the space; give at most {MOST_SEEDED}")),
            None => ("budget", format!("is missing, and {LARGE}; give the replications to search with, at least {least}")),
            Some(budget) if budget < least => ("budget", format!("is {budget}, too small to search this space; use at least {least}")),
            Some(budget) if first_stages > reserve => (
                "budget",
                format!(
                    "is {budget}, which leaves too little for the finalists' adaptive.first_stage; lower that, or use at least {}",
                    Schedule::budget_reserving(first_stages)
                ),
            ),
            Some(_) => return Ok(Question { candidates, budget: Some(reserve), ..question.clone() }),
        };
        Err(Invalid::new(field, problem))
    }
}
