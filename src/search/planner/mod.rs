//! Works out a search's next step from what has been simulated.

mod curve;

use super::kernel::Kernel;
use super::order::Order;
use super::pool::{Pool, Region};
use super::prediction::Prediction;
use super::space::{Point, Space};
use super::training::{Kernels, Models, Visit, visits};
use super::{Random, Schedule, Search, Stage, Step, acquisition, valleys};
use crate::procedure::{Exploring, Field};
use crate::tuning::{
    FAR_POINT_EVERY, OTHER_VALLEYS_EVERY, OTHER_VALLEYS_UNTIL, RIVAL_RANK, SETTLED_DOUBT,
    SURROGATE_POINTS,
};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

/// The steps of fitting the first kernel.
const FIRST_FITTING_STEPS: usize = 10;
/// New points are drawn around so many of the best.
const PARENTS: usize = 6;
/// So many points stand by to replace finalists that fail.
const SUBSTITUTES: usize = 4;
/// While a model shows no noise, one batch in so many runs a point again.
const REPEAT_EVERY: u64 = 2;
/// With no zone, a finalist's standard error need not be below this share of its gain on a random point.
const FRESH_ERROR: f64 = 0.02;

pub(super) struct Planner<'a> {
    search: &'a Search,
    space: &'a Space,
    field: &'a Field,
    out: &'a Exploring,
    schedule: Schedule,
    random: Random,
    order: Order<'a>,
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
            kernels: search.kernels.clone(),
            fresh_needed: search.fresh_needed,
            favourites: field.leaders(),
            ..Step::default()
        };
        let random = Random::seed_from_u64(search.seed << 32 | search.steps_taken);
        let (schedule, order) = (search.schedule, Order::new(search, space, field, step));
        let mut planner = Self { search, space, field, out, schedule, random, order };
        match search.stage {
            Stage::New => planner.open(Stage::Opening),
            Stage::Opening => planner.open(Stage::Exploring),
            Stage::Exploring if field.question.is_trade_off() => planner.explore_curve(),
            Stage::Exploring => planner.explore(),
            // An empty batch lets the last one come in.
            Stage::Levelling => planner.order.step.stage = Stage::Draining,
            Stage::Draining | Stage::Confirming => planner.hand_on(),
        }
        planner.order.step
    }

    fn point(&self, candidate: usize) -> Option<&'a Point> {
        self.search.points[candidate].as_ref()
    }

    fn is_dropped(&self, point: &Point) -> bool {
        self.search.positions.get(point).is_some_and(|&own| self.field.verdict.is_excluded(own))
    }

    /// The contenders that were listed or added, and have not been asked for.
    fn unvisited(&self) -> impl Iterator<Item = usize> + use<'a> {
        let field = self.field;
        field.verdict.contenders().filter(|&candidate| field.target(candidate) == 0)
    }

    fn visit_starting_points(&mut self, count: u64) {
        for candidate in self.unvisited() {
            self.point(candidate).into_iter().for_each(|point| self.order.visit(point, count));
        }
    }

    /// Those that are compared at the end, whatever the search makes of them.
    fn seeded(&self) -> Vec<usize> {
        let is_seeded =
            |&own: &usize| self.point(own).is_none() || self.field.question.baseline == Some(own);
        self.field.verdict.contenders().filter(is_seeded).collect()
    }

    /// Half of the opening, which begins in the middle of the space.
    fn open(&mut self, next: Stage) {
        let count = *self.schedule.counts(0.0, 1.0).start();
        self.visit_starting_points(self.schedule.least);
        let mut points = self.schedule.opening().div_ceil(2);
        if next == Stage::Opening {
            let middle = self.space.point_at(&vec![0.5; self.space.dimensions()], &mut self.random);
            middle.into_iter().for_each(|point| self.order.visit(&point, count));
            points -= 1;
        }
        self.visit_at_random(points, count);
        self.order.step.stage = next;
    }

    /// Each parameter's values are spread evenly over them (a Latin hypercube).
    fn visit_at_random(&mut self, points: usize, count: u64) {
        let wanted = self.order.step.names.len() + points;
        let mut strata = vec![(0..points).collect::<Vec<usize>>(); self.space.dimensions()];
        for _ in 0..4 {
            strata.iter_mut().for_each(|order| order.shuffle(&mut self.random));
            for place in 0..points {
                let share = |order: &Vec<usize>| {
                    (order[place] as f64 + self.random.random::<f64>()) / points as f64
                };
                let shares: Vec<f64> = strata.iter().map(share).collect();
                if self.order.step.names.len() < wanted
                    && let Some(point) = self.space.point_at(&shares, &mut self.random)
                {
                    self.order.visit(&point, count);
                }
            }
        }
        // Where constraints leave very few points, chance may find none.
        if self.search.positions.is_empty() && self.order.step.names.is_empty() {
            self.space.list(points).0.iter().for_each(|point| self.order.visit(point, count));
        }
    }

    fn visits(&self) -> Vec<Visit> {
        visits(self.field, |candidate| Some(self.space.coordinates(self.point(candidate)?)))
    }

    /// The incumbent so far, or else the best of one or more visits.
    fn centre(&self, visits: &[Visit]) -> Vec<f64> {
        let incumbent = self.order.step.favourites.first().and_then(|&own| self.point(own));
        incumbent
            .map_or_else(|| visits[0].coordinates.clone(), |point| self.space.coordinates(point))
    }

    /// The centre and the squared reach of another valley, if this batch is to look into one.
    fn other_valley(
        &mut self,
        visits: &[Visit],
        incumbent: &[f64],
        progress: f64,
    ) -> Option<(Vec<f64>, f64)> {
        if progress >= OTHER_VALLEYS_UNTIL || self.search.steps_taken % OTHER_VALLEYS_EVERY != 1 {
            return None;
        }
        let kernel = Kernel::new(&self.search.kernels.loss, self.space.dimensions());
        let anywhere = self.space.coordinates(&self.space.random_point(&mut self.random)?);
        let incumbent = &kernel.image(incumbent);
        let apart = kernel.squared_distance(incumbent, &kernel.image(&anywhere))
            * self.random.random_range(0.05..0.3);
        valleys::other(visits, &kernel, incumbent, apart)
    }

    fn fit(&mut self, visits: &[Visit], centre: &[f64], is_local: bool) -> Models {
        let steps = match self.search.kernels.loss.are_fitted() {
            false => FIRST_FITTING_STEPS,
            true if is_local => 0,
            true => Schedule::fitting_steps(visits.len()),
        };
        let models = Models::around(self.field, visits, centre, &self.search.kernels, steps);
        self.order.step.kernels = Kernels::of(&models);
        models
    }

    fn pool_of(&self, models: &Models) -> Pool {
        let mut pool = Pool::default();
        let points = models.members.iter().filter_map(|&member| self.point(member));
        points.for_each(|point| _ = pool.insert(self.space, point));
        pool
    }

    /// The count to which the finalists are brought, so that their next seeds are shared and unused.
    fn level(&self) -> u64 {
        let longest = self.field.verdict.contenders().map(|own| self.field.target(own)).max();
        longest.unwrap_or(0).min(self.schedule.highest_level())
    }

    fn levels(&self) -> bool {
        self.field.question.common_random_numbers || self.field.question.has_limits()
    }

    fn explore(&mut self) {
        let (visits, schedule) = (self.visits(), self.schedule);
        if visits.is_empty() {
            return self.hand_on();
        }
        let progress = self.order.planned as f64 / schedule.own_budget() as f64;
        let levelling = if self.levels() {
            self.level() * (schedule.finalists + self.seeded().len()) as u64
        } else {
            0
        };
        let room = schedule.budget.saturating_sub(
            self.order.planned + levelling + schedule.confirming(self.search.fresh_needed),
        );
        let incumbent = self.centre(&visits);
        let valley = (room > 0).then(|| self.other_valley(&visits, &incumbent, progress)).flatten();
        let (centre, reach) = valley.clone().unwrap_or((incumbent, f64::INFINITY));
        let models = self.fit(&visits, &centre, valley.is_some());
        let region = Region::new(self.space, &models, &centre, reach);
        let mut pool = self.pool_of(&models);
        let is_open = |planner: &Self, pool: &Pool, place: usize| {
            !planner.is_dropped(&pool.points[place])
                && (valley.is_none() || region.holds(&pool.coordinates[place]))
        };

        let (known, members) = (Prediction::new(&models, &pool.coordinates), pool.points.len());
        let best = known.best(
            (0..members).filter(|&own| is_open(self, &pool, own)),
            RIVAL_RANK.max(schedule.finalists),
        );
        let (Some(&first), Some(&rival)) = (best.first(), best.last()) else {
            self.visit_at_random(schedule.batch(schedule.least), schedule.least);
            if self.order.step.batch.is_empty() || room == 0 {
                self.order.step.stage = Stage::Levelling;
            }
            return;
        };
        if valley.is_none() {
            self.favour(&pool, &known, &best[..self.field.question.places().min(best.len())]);
            self.order.step.fresh_needed = self.fresh_needed(&visits, &models, known.mean(first));
        }
        // Enough to tell the best from the rival, if the budget allows.
        let needed = 4.0 * models.loss.variance / (known.mean(rival) - known.mean(first)).powi(2);
        let counts = match models.is_constant {
            true => schedule.counts_without_noise(),
            false => schedule.counts(progress, models.seeds_share),
        };
        let count =
            (needed as u64).max(models.count_for_limits).clamp(*counts.start(), *counts.end());

        let parents: Vec<Point> =
            best.iter().take(PARENTS).map(|&own| pool.points[own].clone()).collect();
        pool.draw(&region, &parents, &mut self.random);
        let awaited = self.awaited(&mut pool);
        let open = (0..pool.points.len()).filter(|&own| is_open(self, &pool, own));
        // What the models say of far points is a guess, which would draw every batch there.
        let (trusted, far): (Vec<usize>, Vec<usize>) =
            open.partition(|&own| own < members || region.holds(&pool.coordinates[own]));
        let mut prediction = Prediction::new(&models, &pool.coordinates);
        let incumbent = prediction.best(trusted.iter().copied(), 1)[0];
        awaited.into_iter().for_each(|(place, count)| prediction.assume(place, count));
        let improvement = prediction.find_rivals(incumbent, &trusted);
        let zone =
            self.field.question.objective.zone_for(|| Some(prediction.mean(incumbent).abs()));
        let is_settled = valley.is_none()
            && visits.len() > 2 * SURROGATE_POINTS
            && improvement.zip(zone).is_some_and(|(gain, zone)| gain < SETTLED_DOUBT * zone);

        self.visit_starting_points(count);
        if models.is_constant && room > 0 {
            self.repeat_the_worst(&visits);
        }
        if !is_settled {
            let points = schedule.batch(count).min(room.div_ceil(count) as usize);
            for &place in far
                .iter()
                .take((points as f64 / FAR_POINT_EVERY + self.random.random::<f64>()) as usize)
            {
                self.order.visit(&pool.points[place], *counts.start());
            }
            self.fill_batch(
                &pool,
                &mut prediction,
                trusted.clone(),
                points,
                count.min(room.max(schedule.least)),
            );
        }
        if (self.order.step.batch.is_empty() && valley.is_none()) || room == 0 || is_settled {
            self.order.step.stage = Stage::Levelling;
            if self.levels() {
                let promising = prediction.finalists(&trusted, schedule.finalists, self.fresh());
                self.level_out(&pool, best, promising, self.level().max(count));
            }
        }
    }

    /// A rare event makes a point look dreadful, and a second run on a seed of its own shows that to be noise.
    fn repeat_the_worst(&mut self, visits: &[Visit]) {
        let is_single = |own: &&Visit| !own.has_failed && self.field.target(own.candidate) == 1;
        let worst = visits.iter().rfind(is_single).filter(|_| !self.levels());
        if let Some(worst) = worst.filter(|_| self.search.steps_taken.is_multiple_of(REPEAT_EVERY))
        {
            self.order.raise(worst.candidate, 2);
        }
    }

    /// The points that are out, each with the observations to come.
    fn awaited(&self, pool: &mut Pool) -> Vec<(usize, u64)> {
        let awaited = self.out.awaited().filter_map(|(candidate, count)| {
            let more = count.checked_sub(self.field.samples.used(candidate))?.max(1);
            Some((pool.insert(self.space, self.point(candidate)?), more))
        });
        awaited.take(SURROGATE_POINTS).collect()
    }

    /// The observations that would make a finalist's estimate as exact as matters: 0 for output that does not vary.
    fn fresh_needed(&self, visits: &[Visit], models: &Models, best: f64) -> Option<u64> {
        let zone = self.field.question.objective.zone_for(|| Some(best.abs()));
        let losses = visits.iter().filter(|own| own.candidate < self.schedule.opening());
        let mut losses: Vec<f64> =
            losses.filter_map(|own| self.field.loss(own.candidate)).collect();
        losses.sort_by(f64::total_cmp);
        let gain = losses.get(losses.len() / 2)? - best;
        let error = zone.map_or(FRESH_ERROR * gain, |zone| zone / 4.0);
        let needed = if models.is_constant {
            0.0
        } else {
            (models.total_variance / (error * error)).ceil().max(1.0)
        };
        Some(needed.min(1e15) as u64)
            .filter(|_| error > 0.0 && (models.is_constant || models.excess.is_none()))
    }

    /// What each finalist will get.
    fn fresh(&self) -> u64 {
        (self.schedule.confirming(self.order.step.fresh_needed) / self.schedule.entrants()).max(1)
    }

    fn favour(&mut self, pool: &Pool, prediction: &Prediction, best: &[usize]) {
        self.order.step.favourites =
            best.iter().filter_map(|&own| self.order.enter(&pool.points[own])).collect();
        let estimate = best
            .first()
            .map(|&first| self.field.question.objective.sign() * prediction.mean(first));
        self.order.step.estimate = estimate.filter(|estimate| estimate.is_finite());
    }

    /// The incumbent if it is new, and then the acquisition's choices, each with `count` more observations.
    fn fill_batch(
        &mut self,
        pool: &Pool,
        prediction: &mut Prediction,
        mut open: Vec<usize>,
        points: usize,
        count: u64,
    ) {
        // With shared seeds, every finalist must catch up with the longest run.
        let most = count.max(*self.schedule.counts(1.0, 0.0).end()).max(2);
        let known = |order: &Order, place: usize| order.count_at(&pool.points[place]);
        open.retain(|&place| known(&self.order, place) + count.div_ceil(2) <= most);
        let incumbent = prediction.loss.followed[0].0;
        let mut first = Some(incumbent).filter(|&own| known(&self.order, own) < count.div_ceil(2));
        for _ in 0..points {
            let turn = self.search.points.len() + self.order.step.batch.len();
            let Some(place) =
                first.take().or_else(|| acquisition::choose(prediction, turn, &open, count))
            else {
                return;
            };
            self.order.visit(&pool.points[place], (known(&self.order, place) + count).min(most));
            prediction.assume(place, count);
            open.retain(|&other| other != place);
        }
    }

    /// Brings the seeded and the likely finalists to one `length`. A point that was never simulated may
    /// disappoint, so some of the `best` that were go before the `promising`.
    fn level_out(&mut self, pool: &Pool, best: Vec<usize>, promising: Vec<usize>, length: u64) {
        self.seeded().into_iter().for_each(|candidate| self.order.raise(candidate, length));
        let finalists = self.schedule.finalists;
        let proven = if self.schedule.is_brief {
            0
        } else {
            finalists.div_ceil(2).max(self.field.question.places())
        };
        let mut chosen = best[..proven.min(best.len())].to_vec();
        for place in promising.into_iter().chain(best) {
            chosen.extend((!chosen.contains(&place) && chosen.len() <= finalists).then_some(place));
        }
        chosen.iter().for_each(|&place| self.order.visit(&pool.points[place], length));
    }

    /// Chooses the finalists: its best, the seeded, and any that came too late for the search.
    fn hand_on(&mut self) {
        let visits = self.visits();
        self.order.step.favourites.retain(|_| !visits.is_empty());
        match self.field.question.is_trade_off() {
            _ if visits.is_empty() => {}
            true => self.choose_curve(visits),
            false => self.choose_finalists(&visits),
        }
        let best = std::mem::take(&mut self.order.step.favourites);
        let mut finalists: Vec<usize> =
            self.seeded().into_iter().chain(best).chain(self.unvisited()).collect();
        let mut seen = std::collections::HashSet::new();
        finalists.retain(|&finalist| seen.insert(finalist));
        let step = &mut self.order.step;
        step.substitutes.retain(|own| !seen.contains(own));
        (step.favourites, step.stage, step.keeps_all) = (finalists, Stage::Confirming, true);
    }

    fn choose_finalists(&mut self, visits: &[Visit]) {
        let (field, centre, level) = (self.field, self.centre(visits), self.level());
        let models = self.fit(visits, &centre, false);
        let mut pool = self.pool_of(&models);
        let is_level = |&own: &usize| self.levels() && field.samples.used(own) >= level;
        let levelled =
            field.verdict.contenders().filter(is_level).filter_map(|own| self.point(own));
        let mut eligible: Vec<usize> =
            levelled.map(|point| pool.insert(self.space, point)).collect();
        let mut visited: Vec<usize> = (0..pool.points.len()).collect();
        visited.retain(|&own| !self.is_dropped(&pool.points[own]));
        if !self.levels() {
            // On seeds of its own, a point needs no visit to be a finalist.
            let best =
                Prediction::new(&models, &pool.coordinates).best(visited.iter().copied(), PARENTS);
            let parents: Vec<Point> = best.iter().map(|&own| pool.points[own].clone()).collect();
            let (known, region) =
                (pool.points.len(), Region::new(self.space, &models, &centre, f64::INFINITY));
            if !parents.is_empty() && !models.is_constant {
                pool.draw(&region, &parents, &mut self.random);
            }
            let is_open = |&own: &usize| {
                region.holds(&pool.coordinates[own]) && !self.is_dropped(&pool.points[own])
            };
            eligible =
                visited.iter().copied().chain((known..pool.points.len()).filter(is_open)).collect();
        }
        let (prediction, wanted) =
            (Prediction::new(&models, &pool.coordinates), self.schedule.finalists);
        let mut best = prediction.finalists(&eligible, wanted, self.fresh());
        // Points that were never simulated may all disappoint.
        if best.len() > field.question.places() && !best.iter().any(|own| visited.contains(own)) {
            best.pop();
            best.extend(prediction.best(visited.iter().copied(), 1));
        }
        let fewest = wanted.min(field.question.places() + 1);
        let others = |best: &[usize]| {
            visited.iter().copied().filter(|own| !best.contains(own)).collect::<Vec<_>>()
        };
        best.extend(prediction.best(others(&best), fewest.saturating_sub(best.len())));
        let substitutes = prediction.best(others(&best), SUBSTITUTES);
        self.order.step.substitutes =
            substitutes.iter().filter_map(|&own| self.order.position(&pool.points[own])).collect();
        self.favour(&pool, &prediction, &best);
    }
}
