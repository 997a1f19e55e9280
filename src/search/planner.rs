//! Works out a search's next step from what has been simulated.

use super::choice::Choice;
use super::pool::{Pool, Region};
use super::space::{Point, Space};
use super::surrogate::Kernel;
use super::survey::{Survey, Visit, visits};
use super::{Random, Schedule, Search, Stage, Step};
use crate::procedure::{Exploring, Field};
use crate::tuning::{
    OTHER_VALLEYS_EVERY, OTHER_VALLEYS_UNTIL, RIVAL_RANK, SETTLED_DOUBT, SURROGATE_POINTS,
};
use rand::{RngExt, SeedableRng};
use std::collections::HashMap;

/// The steps of tuning for the first surrogate, and for each later one.
const TUNING: (usize, usize) = (25, 2);
/// New points are drawn around so many of the best.
const PARENTS: usize = 6;
/// The other valleys that are kept in view.
const VALLEYS: usize = 5;

pub(super) struct Planner<'a> {
    search: &'a Search,
    space: &'a Space,
    field: &'a Field,
    out: &'a Exploring,
    schedule: Schedule,
    random: Random,
    /// The points that this step adds, and their positions.
    new: HashMap<Point, usize>,
    /// The observations asked for, this step's included.
    planned: u64,
    step: Step,
}

impl<'a> Planner<'a> {
    pub(super) fn next_step(
        search: &'a Search,
        space: &'a Space,
        field: &'a Field,
        out: &'a Exploring,
    ) -> Step {
        let step = Step {
            stage: Stage::Exploring,
            settings: search.settings.clone(),
            favourites: field.leaders(),
            ..Step::default()
        };
        let random = Random::seed_from_u64(search.seed << 32 | search.steps_taken);
        let schedule = search.schedule;
        // Points that fail cost time too, and must not be tried without end.
        let failed = (field.question.candidates - field.verdict.entered()) as u64 * schedule.least;
        let written_off = field.samples.total_spent() - field.samples.total_used();
        let planned = field.targets.total() + written_off + failed;
        let mut planner = Self {
            search,
            space,
            field,
            out,
            schedule,
            random,
            new: HashMap::new(),
            planned,
            step,
        };
        match search.stage {
            Stage::New => planner.open(Stage::Opening),
            Stage::Opening => planner.open(Stage::Exploring),
            Stage::Exploring => planner.explore(),
            // An empty batch lets the last one come in.
            Stage::Levelling => planner.step.stage = Stage::Draining,
            Stage::Draining | Stage::Confirming => planner.hand_on(),
        }
        planner.step
    }

    fn point(&self, candidate: usize) -> Option<&'a Point> {
        self.search.points[candidate].as_ref()
    }

    fn position(&self, point: &Point) -> Option<usize> {
        self.search.positions.get(point).or(self.new.get(point)).copied()
    }

    /// The count that a candidate has been asked for.
    fn count(&self, candidate: usize) -> u64 {
        let asked = self.step.batch.iter().rfind(|entry| entry.0 == candidate).map(|entry| entry.1);
        asked.unwrap_or_else(|| {
            if candidate < self.search.points.len() { self.field.target(candidate) } else { 0 }
        })
    }

    fn floor(&self, progress: f64) -> u64 {
        self.schedule.floor(progress, self.space.dimensions())
    }

    fn is_dropped(&self, point: &Point) -> bool {
        self.search
            .positions
            .get(point)
            .is_some_and(|&candidate| self.field.verdict.is_excluded(candidate))
    }

    fn can_afford(&self, more: u64) -> bool {
        self.planned + more + self.schedule.reserve() <= self.schedule.budget
    }

    fn raise(&mut self, candidate: usize, count: u64) {
        let more = count.saturating_sub(self.count(candidate));
        if more > 0 && self.can_afford(more) {
            self.planned += more;
            self.step.batch.push((candidate, count));
        }
    }

    /// Asks for a point, new or not, to reach a count.
    fn visit(&mut self, point: &Point, count: u64) {
        let (name, next) = (self.space.name(point), self.search.points.len() + self.new.len());
        // Choices that look like several parameters could give two points one name.
        if self.position(point).is_none()
            && self.can_afford(count)
            && self.space.point(&name) == Ok(Some(point.clone()))
        {
            self.new.insert(point.clone(), next);
            self.step.names.push(name);
        }
        self.position(point).into_iter().for_each(|candidate| self.raise(candidate, count));
    }

    /// Points that were listed or added, and have not been simulated.
    fn visit_starting_points(&mut self, count: u64) {
        let field = self.field;
        for candidate in
            field.verdict.contenders().filter(|&candidate| field.target(candidate) == 0)
        {
            self.point(candidate).into_iter().for_each(|point| self.visit(point, count));
        }
    }

    /// Those that are compared at the end, whatever the search makes of them.
    fn seeded(&self) -> Vec<usize> {
        let is_seeded = |&candidate: &usize| {
            self.point(candidate).is_none() || self.field.question.baseline == Some(candidate)
        };
        self.field.verdict.contenders().filter(is_seeded).collect()
    }

    /// Half of the random points.
    fn open(&mut self, next: Stage) {
        self.visit_starting_points(self.schedule.least);
        self.visit_at_random(
            self.schedule.opening(self.space.dimensions()).div_ceil(2),
            self.floor(0.0),
        );
        self.step.stage = next;
    }

    fn visit_at_random(&mut self, points: usize, count: u64) {
        let wanted = self.new.len() + points;
        for _ in 0..4 * points {
            if let Some(point) =
                self.space.random_point(&mut self.random).filter(|_| self.new.len() < wanted)
            {
                self.visit(&point, count);
            }
        }
        // Where constraints leave very few points, chance may find none.
        if self.search.positions.is_empty() && self.new.is_empty() {
            self.space.list(points).0.iter().for_each(|point| self.visit(point, count));
        }
    }

    fn visits(&self) -> Vec<Visit> {
        visits(self.field, |candidate| Some(self.space.coordinates(self.point(candidate)?)))
    }

    fn kernels(&self) -> [Kernel; 2] {
        self.search
            .settings
            .each_ref()
            .map(|settings| Kernel::new(settings, self.space.dimensions()))
    }

    /// The leader so far, or else the best of one or more visits.
    fn centre(&self, visits: &[Visit]) -> Vec<f64> {
        let leader = self.step.favourites.first().and_then(|&leader| self.point(leader));
        leader.map_or_else(|| visits[0].coordinates.clone(), |point| self.space.coordinates(point))
    }

    fn pool_of(&self, survey: &Survey) -> Pool {
        let mut pool = Pool::default();
        let points = survey.members.iter().filter_map(|&member| self.point(member));
        points.for_each(|point| _ = pool.insert(self.space, point));
        pool
    }

    /// One of the best visits that have no better one nearby, and the squared distance that is then its own.
    fn other_valley(&mut self, visits: &[Visit], leader: &[f64]) -> Option<(Vec<f64>, f64)> {
        let [kernel, _] = self.kernels();
        let distance =
            |from: &[f64], visit: &Visit| kernel.squared_distance(from, &visit.coordinates);
        let anywhere = self
            .space
            .random_point(&mut self.random)
            .map(|point| self.space.coordinates(&point))?;
        let apart =
            kernel.squared_distance(leader, &anywhere) * self.random.random_range(0.05..0.3);
        let mut floors = vec![leader];
        for (place, visit) in visits.iter().enumerate() {
            if floors.len() <= VALLEYS
                && floors.iter().all(|floor| distance(floor, visit) > apart)
                && visits[..place]
                    .iter()
                    .rev()
                    .all(|better| distance(&visit.coordinates, better) > apart / 2.0)
            {
                floors.push(&visit.coordinates);
            }
        }
        // The least explored has the most to gain.
        let explored =
            |floor: &[f64]| visits.iter().filter(|visit| distance(floor, visit) <= apart).count();
        let floor = floors[1..]
            .iter()
            .enumerate()
            .min_by_key(|(rank, floor)| (rank + 1) * (explored(floor) + 5))?
            .1;
        Some((floor.to_vec(), apart.max(kernel.squared_distance(leader, floor) / 4.0)))
    }

    fn explore(&mut self) {
        let (visits, progress) =
            (self.visits(), self.planned as f64 / self.schedule.own_budget() as f64);
        if visits.is_empty() {
            return self.hand_on();
        }
        let longest = self
            .field
            .verdict
            .contenders()
            .map(|candidate| self.field.target(candidate))
            .max()
            .unwrap_or(0);
        let levelling = longest * (self.schedule.finalists + self.seeded().len()) as u64;
        let is_last = self.planned + levelling >= self.schedule.own_budget();
        let leader = self.centre(&visits);
        let looks_away = !is_last
            && progress < OTHER_VALLEYS_UNTIL
            && self.search.steps_taken % OTHER_VALLEYS_EVERY == 1;
        let valley = looks_away.then(|| self.other_valley(&visits, &leader)).flatten();
        let (centre, reach) = valley.clone().unwrap_or((leader, f64::INFINITY));
        let steps = if self.search.settings[0].is_empty() {
            TUNING.0
        } else if valley.is_some() {
            0
        } else {
            TUNING.1
        };
        let survey = Survey::around(self.field, &visits, &centre, self.kernels(), steps);
        let settings = |model: Option<&super::survey::Model>| {
            model.map_or(Vec::new(), |model| model.surrogate.kernel.settings.clone())
        };
        self.step.settings = [Some(&survey.cost), survey.excess.as_ref()].map(settings);

        let mut pool = self.pool_of(&survey);
        let members = pool.points.len();
        let region = Region {
            space: self.space,
            survey: &survey,
            centre: &centre,
            reach: reach.min(survey.reach),
        };
        let is_open = |planner: &Self, pool: &Pool, place: usize| {
            !planner.is_dropped(&pool.points[place])
                && (valley.is_none() || region.holds(&pool.coordinates[place]))
        };
        let known = Choice::new(&survey, &pool.coordinates);
        let best = known.best(
            (0..pool.points.len()).filter(|&place| is_open(self, &pool, place)),
            RIVAL_RANK.max(self.schedule.finalists),
        );
        let (Some(&first), Some(&rival)) = (best.first(), best.last()) else {
            self.visit_at_random(self.schedule.batch(self.schedule.least), self.schedule.least);
            return if self.step.batch.is_empty() || is_last {
                self.step.stage = Stage::Levelling
            };
        };
        if valley.is_none() {
            self.favour(&pool, &known, &best[..self.field.question.places().min(best.len())]);
        }
        // Enough to tell the best from the rival, if the budget allows.
        let needed = 4.0 * survey.cost.variance / (known.cost(rival) - known.cost(first)).powi(2);
        let least = (survey.seeds_share * self.floor(progress) as f64).round() as u64;
        let count = (needed as u64)
            .max(survey.count_for_limits)
            .min(self.schedule.ceiling(progress))
            .max(least)
            .max(self.schedule.least);
        let parents: Vec<Point> =
            best.iter().take(PARENTS).map(|&place| pool.points[place].clone()).collect();
        pool.draw(&region, &parents, &mut self.random);
        let awaited = self.out.awaited().filter_map(|(candidate, count)| {
            Some((
                pool.insert(self.space, self.point(candidate)?),
                count.checked_sub(self.field.samples.used(candidate))?.max(1),
            ))
        });
        let awaited: Vec<(usize, u64)> = awaited.take(SURROGATE_POINTS).collect();

        let open: Vec<usize> =
            (0..pool.points.len()).filter(|&place| is_open(self, &pool, place)).collect();
        let mut choice = Choice::new(&survey, &pool.coordinates);
        let trusted = open
            .iter()
            .copied()
            .filter(|&place| place < members || region.holds(&pool.coordinates[place]));
        let hopes = choice.varied(trusted, self.schedule.finalists);
        awaited.into_iter().for_each(|(place, count)| choice.assume(place, count));
        let doubt = choice
            .doubt(hopes[0], open.iter().copied())
            .filter(|_| valley.is_none() && visits.len() > 2 * SURROGATE_POINTS);
        let is_settled = doubt
            .zip(self.zone(choice.cost(hopes[0])))
            .is_some_and(|(doubt, zone)| doubt < SETTLED_DOUBT * zone);
        self.visit_starting_points(count);
        if !is_last && !is_settled {
            self.fill_batch(&pool, &mut choice, open, hopes[0], count);
        }
        if self.step.batch.is_empty() && valley.is_none() || is_last || is_settled {
            let length = longest.max(count);
            self.seeded().into_iter().for_each(|candidate| self.raise(candidate, length));
            // A point that was never simulated may disappoint, so the best that were go first.
            let mut chosen = best[..self
                .schedule
                .finalists
                .div_ceil(2)
                .max(self.field.question.places())
                .min(best.len())]
                .to_vec();
            for place in hopes.into_iter().chain(best) {
                chosen.extend(
                    (!chosen.contains(&place) && chosen.len() <= self.schedule.finalists)
                        .then_some(place),
                );
            }
            chosen.iter().for_each(|&place| self.visit(&pool.points[place], length));
            self.step.stage = Stage::Levelling;
        }
    }

    fn zone(&self, cost: f64) -> Option<f64> {
        self.field.question.objective.zone_for(|| Some(cost.abs()))
    }

    fn favour(&mut self, pool: &Pool, choice: &Choice, best: &[usize]) {
        self.step.favourites =
            best.iter().filter_map(|&place| self.position(&pool.points[place])).collect();
        let estimate =
            best.first().map(|&first| self.field.question.objective.sign() * choice.cost(first));
        self.step.estimate = estimate.filter(|estimate| estimate.is_finite());
    }

    /// The leader if it is new, and then the worthiest, each with `count` more observations.
    fn fill_batch(
        &mut self,
        pool: &Pool,
        choice: &mut Choice,
        mut open: Vec<usize>,
        leader: usize,
        count: u64,
    ) {
        let known = |planner: &Self, place: usize| {
            planner.position(&pool.points[place]).map_or(0, |candidate| planner.count(candidate))
        };
        // With shared seeds, every finalist must catch up with the longest run.
        let most = self.schedule.ceiling(1.0).max(count);
        open.retain(|&place| known(self, place) + count.div_ceil(2) <= most);
        let mut first = Some(leader).filter(|&leader| known(self, leader) < count.div_ceil(2));
        for _ in 0..self.schedule.batch(count) {
            let Some(place) =
                first.take().or_else(|| choice.worthiest(open.iter().copied(), count))
            else {
                return;
            };
            self.visit(&pool.points[place], (known(self, place) + count).min(most));
            choice.assume(place, count);
            open.retain(|&other| other != place);
        }
    }

    /// Chooses the finalists: the seeded, any that came too late for the search, and its best.
    fn hand_on(&mut self) {
        let (field, visits, mut finalists) = (self.field, self.visits(), self.seeded());
        if !visits.is_empty() {
            let survey = Survey::around(field, &visits, &self.centre(&visits), self.kernels(), 0);
            let mut pool = self.pool_of(&survey);
            let longest =
                field.verdict.contenders().map(|candidate| field.samples.used(candidate)).max();
            let level = field
                .verdict
                .contenders()
                .filter(|&candidate| Some(field.samples.used(candidate)) == longest);
            let level: Vec<usize> = level
                .filter_map(|candidate| Some(pool.insert(self.space, self.point(candidate)?)))
                .collect();
            let choice = Choice::new(&survey, &pool.coordinates);
            let mut best = choice.varied(level.iter().copied(), self.schedule.finalists);
            let rest = (0..pool.points.len())
                .filter(|place| !level.contains(place) && !self.is_dropped(&pool.points[*place]));
            best.extend(
                choice.best(rest, (field.question.places() + 1).saturating_sub(best.len())),
            );
            self.favour(&pool, &choice, &best);
            finalists.extend(&self.step.favourites);
        }
        finalists
            .extend(field.verdict.contenders().filter(|&candidate| field.target(candidate) == 0));
        let mut seen = std::collections::HashSet::new();
        finalists.retain(|&finalist| seen.insert(finalist));
        (self.step.favourites, self.step.stage) = (finalists, Stage::Confirming);
    }
}
