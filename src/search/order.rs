//! What one step asks for: points, new or not, and the counts that they are to reach, within the budget.

use super::space::{Point, Space};
use super::{Search, Step};
use crate::procedure::Field;
use std::collections::HashMap;

pub(super) struct Order<'a> {
    search: &'a Search,
    space: &'a Space,
    field: &'a Field,
    /// The points that this step adds, and their positions.
    new: HashMap<Point, usize>,
    /// The observations asked for, this step's included.
    pub planned: u64,
    pub step: Step,
}

impl<'a> Order<'a> {
    pub(super) fn new(search: &'a Search, space: &'a Space, field: &'a Field, step: Step) -> Self {
        // Points that fail cost time too, and must not be tried without end.
        let failed =
            (field.question.candidates - field.verdict.entered()) as u64 * search.schedule.least;
        let written_off = field.samples.total_spent() - field.samples.total_used();
        let planned = field.targets.total() + written_off + failed;
        Self { search, space, field, new: HashMap::new(), planned, step }
    }

    pub(super) fn position(&self, point: &Point) -> Option<usize> {
        self.search.positions.get(point).or(self.new.get(point)).copied()
    }

    /// The count that a point has been asked for.
    pub(super) fn count_at(&self, point: &Point) -> u64 {
        self.position(point).map_or(0, |candidate| self.count(candidate))
    }

    fn count(&self, candidate: usize) -> u64 {
        let asked = self.step.batch.iter().rfind(|entry| entry.0 == candidate).map(|entry| entry.1);
        let known = || (candidate < self.search.points.len()).then(|| self.field.target(candidate));
        asked.or_else(known).unwrap_or(0)
    }

    /// The observations that can still be asked for.
    pub(super) fn affordable(&self) -> u64 {
        let schedule = self.search.schedule;
        schedule.budget.saturating_sub(self.planned + schedule.reserve(self.step.fresh_needed))
    }

    pub(super) fn raise(&mut self, candidate: usize, count: u64) {
        let more = count.saturating_sub(self.count(candidate));
        if more > 0 && more <= self.affordable() {
            self.planned += more;
            self.step.batch.push((candidate, count));
        }
    }

    /// Makes a point a candidate, unless it is one, and returns its position.
    pub(super) fn enter(&mut self, point: &Point) -> Option<usize> {
        self.position(point).or_else(|| {
            let (name, next) = (self.space.name(point), self.search.points.len() + self.new.len());
            // Choices that look like several parameters could give two points one name.
            self.space.point(&name).ok()?.filter(|read| read == point)?;
            self.new.insert(point.clone(), next);
            self.step.names.push(name);
            Some(next)
        })
    }

    /// Asks for a point, new or not, to reach a count.
    pub(super) fn visit(&mut self, point: &Point, count: u64) {
        let candidate =
            if count <= self.affordable() { self.enter(point) } else { self.position(point) };
        candidate.into_iter().for_each(|candidate| self.raise(candidate, count));
    }
}
