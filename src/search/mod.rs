//! Searching a space: proposes points to simulate, and hands the best on to the default procedure.
//!
//! It opens with random points. Then each batch is chosen on a surrogate of the visits around the leader, or
//! now and then around the best of another valley. A study stores each [`Step`] as it was worked out, and
//! so does not depend on this code, or on a machine's rounding, to know what was simulated.

mod acquisition;
mod kernel;
mod order;
mod planner;
mod pool;
mod prediction;
mod schedule;
mod space;
mod surrogate;
mod training;
mod valleys;

pub(crate) use schedule::{MOST_VISITS, Schedule};
pub use space::{LinearConstraint, MAX_PARAMETERS, Parameter};
pub(crate) use space::{Point, Space};

use crate::procedure::{Batch, Exploring, Field};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use training::Kernels;

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// The moments at which the best point is remembered.
const MOST_MOMENTS: usize = 128;

/// What the last batch was for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    #[default]
    New,
    Opening,
    Exploring,
    /// The best are brought to one count, so that their next seeds are shared and unused.
    Levelling,
    Draining,
    Confirming,
}

/// One move of a search. Stores keep it as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Step {
    pub stage: Stage,
    /// New candidates.
    pub names: Vec<String>,
    pub batch: Batch,
    /// The best so far, or at the end the finalists, and the objective at the first of them.
    pub favourites: Vec<usize>,
    estimate: Option<f64>,
    /// At the end: the points that replace finalists which fail, in order.
    #[serde(default)]
    pub substitutes: Vec<usize>,
    /// Whether all finalists stay, if the budget cannot pay for their first stage. Release 0.2.0 left some out.
    #[serde(default)]
    pub keeps_all: bool,
    /// What the next step starts from.
    #[serde(default)]
    kernels: Kernels,
    #[serde(default)]
    fresh_needed: Option<u64>,
}

/// The best point of a search at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SearchStep {
    /// The observations used by then.
    pub total_used_count: u64,
    /// The candidate's name.
    pub candidate: String,
    /// The objective there, as the search judged it then. The best of many tends to look too good.
    pub estimate: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Search {
    seed: u64,
    pub schedule: Schedule,
    stage: Stage,
    steps_taken: u64,
    kernels: Kernels,
    /// The observations that a finalist is thought to need, if that is known.
    fresh_needed: Option<u64>,
    /// The points that stand by to replace a finalist.
    pub substitutes: Vec<usize>,
    /// Each candidate's point, if it is one, and the reverse.
    points: Vec<Option<Point>>,
    positions: HashMap<Point, usize>,
    /// The observations used by the last step, and the best point over time.
    pub used: u64,
    pub trail: Vec<SearchStep>,
}

impl Search {
    pub(crate) fn new(schedule: Schedule, seed: u64) -> Self {
        let (kernels, fresh_needed, substitutes, points, positions, trail) = Default::default();
        let (stage, steps_taken, used) = Default::default();
        Self {
            seed,
            schedule,
            stage,
            steps_taken,
            kernels,
            fresh_needed,
            substitutes,
            points,
            positions,
            used,
            trail,
        }
    }

    /// Learns that so many observations of its points were made for another study. They count toward its opening.
    pub(crate) fn go_on_from(&mut self, count: u64) {
        self.schedule.reused = count.min(self.schedule.budget);
        // Other steps draw other points.
        self.steps_taken += count;
        self.stage = match 2 * self.positions.len() / self.schedule.opening() {
            0 => Stage::New,
            1 => Stage::Opening,
            _ => Stage::Exploring,
        };
    }

    #[cfg(feature = "service")]
    pub(crate) fn is_blank(&self) -> bool {
        self.steps_taken == 0
    }

    /// Whether no point's output has varied when it was simulated again.
    pub(crate) fn is_quiet(&self) -> bool {
        self.fresh_needed == Some(0)
    }

    /// Learns of the study's next candidate.
    pub(crate) fn enter(&mut self, point: Option<Point>) {
        self.positions.extend(point.clone().map(|point| (point, self.points.len())));
        self.points.push(point);
    }

    /// The budget that must be free for so many more starting points.
    pub(crate) fn cost_of_adding(&self, points: usize) -> u64 {
        self.schedule.reserve(None) + points as u64 * self.schedule.counts(1.0, 1.0).end()
    }

    pub(crate) fn next_step(&self, space: &Space, field: &Field, out: &Exploring) -> Step {
        planner::Planner::next_step(self, space, field, out)
    }

    /// Notes a step, when so many observations were `used`. Takes all candidates' names.
    pub(crate) fn take(&mut self, step: &Step, used: u64, names: &[String]) {
        (self.stage, self.kernels, self.used) = (step.stage, step.kernels.clone(), used);
        (self.fresh_needed, self.substitutes) = (step.fresh_needed, step.substitutes.clone());
        self.steps_taken += 1;
        if let Some((&best, estimate)) =
            step.favourites.first().zip(step.estimate).filter(|_| step.stage != Stage::Confirming)
        {
            if self.trail.len() == MOST_MOMENTS {
                self.trail = std::mem::take(&mut self.trail).into_iter().step_by(2).collect();
            }
            self.trail.push(SearchStep {
                total_used_count: used,
                candidate: names[best].clone(),
                estimate,
            });
        }
    }
}
