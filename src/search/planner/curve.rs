//! The steps of a search for the best trade-offs between several objectives.
//!
//! Each batch works on one stretch of the curve. Its points are those that may reach furthest along rays from a
//! reference point, which on average over the rays is the hypervolume (Golovin and Zhang 2020).

use super::{PARENTS, Planner};
use crate::search::pool::{Pool, Region};
use crate::search::prediction::Prediction;
use crate::search::space::Point;
use crate::search::surrogate::JointPosterior;
use crate::search::training::{Models, Visit};
use crate::search::{Random, Stage};
use crate::stats::pareto;
use crate::tuning::FINALISTS;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The rays by which a hypervolume is measured.
const RAYS: usize = 512;
/// The reference point lies this share of the curve's extent beyond its worst in each objective.
const MARGIN: f64 = 0.1;
/// A point is tried if it would do well at so many standard errors better than its means.
const OPTIMISM: f64 = 2.0;
/// A point is on the curve if it is so at this many standard errors worse, and meets the limits by as many.
const CAUTION: f64 = 0.5;
/// A step along the curve must gain at least this much for each unit that it gives up, in shares of the extents.
const LEAST_RATE: f64 = 0.05;
/// A finalist's standard error may be this many times the distance to its neighbours.
const SPACING: f64 = 2.5;

/// What the surrogates say of a pool in every objective.
struct Outlook<'a> {
    first: Prediction<'a>,
    others: Vec<JointPosterior<'a>>,
    /// In each objective: the reference point, and its distance from the best.
    scales: Vec<(f64, f64)>,
}

/// How far a point's gains reach along a ray.
fn reach(gains: &[f64], ray: &[f64]) -> f64 {
    gains.iter().zip(ray).map(|(gain, part)| gain / part).fold(f64::INFINITY, f64::min)
}

/// The Pareto set, less the points that gain next to nothing in one objective for much in another. Noise alone makes those.
fn worthwhile(losses: &[Vec<f64>]) -> Vec<usize> {
    let front = pareto::front(losses);
    let extent = |objective: usize| {
        let values = front.iter().map(|&own| losses[own][objective]);
        (values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)).max(1e-100)
    };
    let extents: Vec<f64> = (0..losses.first().map_or(0, Vec::len)).map(extent).collect();
    let mixed = |&own: &usize| {
        let shares = losses[own]
            .iter()
            .zip(&losses[front[0]])
            .zip(&extents)
            .map(|((loss, origin), extent)| (loss - origin) / extent);
        let all: f64 = shares.clone().sum();
        shares.map(|share| share + LEAST_RATE * all).collect()
    };
    pareto::front(&front.iter().map(mixed).collect::<Vec<_>>())
        .into_iter()
        .map(|place| front[place])
        .collect()
}

impl<'a> Outlook<'a> {
    fn new(models: &'a Models, pool: &Pool) -> Self {
        let others =
            models.others.iter().map(|own| own.surrogate.posterior(&pool.coordinates)).collect();
        Self { first: Prediction::new(models, &pool.coordinates), others, scales: Vec::new() }
    }

    fn losses(&self, point: usize, errors: f64) -> Vec<f64> {
        let all = [&self.first.loss].into_iter().chain(&self.others);
        all.map(|own| own.means[point] + errors * own.variance(point).sqrt()).collect()
    }

    /// From 0 at the reference point to 1 at the best.
    fn gains(&self, point: usize, errors: f64) -> Vec<f64> {
        let losses = self.losses(point, errors).into_iter().zip(&self.scales);
        losses.map(|(loss, (reference, extent))| (reference - loss) / extent).collect()
    }

    /// Up to `most` of some points: those that add most to the hypervolume, in turn, and then the best in each
    /// objective. This sets the scales.
    fn curve(&mut self, among: &[usize], most: usize) -> Vec<usize> {
        let mut open = among.to_vec();
        open.retain(|&own| self.first.margin(own) >= CAUTION);
        if open.is_empty() {
            open = self.first.best(among.iter().copied(), 1);
        }
        let losses: Vec<Vec<f64>> = open.iter().map(|&own| self.losses(own, CAUTION)).collect();
        let front = worthwhile(&losses);
        let (mut chosen, mut ends, objectives) = (Vec::new(), Vec::new(), 1 + self.others.len());
        self.scales.clear();
        let loss_in = |objective: usize, place: usize| losses[place][objective];
        for objective in 0..objectives {
            let loss = |place: usize| loss_in(objective, place);
            let by_loss = |a: &&usize, b: &&usize| loss(**a).total_cmp(&loss(**b));
            let Some((&best, &worst)) =
                front.iter().min_by(by_loss).zip(front.iter().max_by(by_loss))
            else {
                return chosen;
            };
            let error = self.losses(open[best], 1.0 + CAUTION)[objective] - loss(best);
            let extent = (1.0 + MARGIN) * (loss(worst) - loss(best)).max(error);
            self.scales.push((loss(best) + extent, extent));
            ends.extend((!ends.contains(&open[best])).then_some(open[best]));
        }
        let random = &mut Random::seed_from_u64(0);
        let mut ray = |_| {
            let parts: Vec<f64> =
                (0..objectives).map(|_| random.sample::<f64, _>(StandardNormal).abs()).collect();
            let length = parts.iter().map(|part| part * part).sum::<f64>().sqrt();
            parts.into_iter().map(|part| part / length).collect()
        };
        let rays: Vec<Vec<f64>> = (0..RAYS).map(&mut ray).collect();
        let volumes = |&place: &usize| {
            let gains = self.gains(open[place], CAUTION);
            (
                open[place],
                rays.iter()
                    .map(|ray| reach(&gains, ray).max(0.0).powi(objectives as i32))
                    .collect(),
            )
        };
        let (mut left, mut covered): (Vec<(usize, Vec<f64>)>, _) =
            (front.iter().map(volumes).collect(), vec![0.0; RAYS]);
        loop {
            ends.retain(|end| !chosen.contains(end));
            for (_, own) in left.extract_if(.., |own| chosen.contains(&own.0)) {
                covered.iter_mut().zip(own).for_each(|(covered, own)| *covered = own.max(*covered));
            }
            let added = |own: &(usize, Vec<f64>)| {
                (
                    own.1
                        .iter()
                        .zip(&covered)
                        .map(|(own, covered)| (own - covered).max(0.0))
                        .sum::<f64>(),
                    own.0,
                )
            };
            match left.iter().map(added).max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((_, next)) if chosen.len() + ends.len() < most => chosen.push(next),
                _ => return [chosen, ends].concat(),
            }
        }
    }

    /// The observations with which a mean is as exact as so many points along the curve are far apart.
    fn needed_for(&self, points: usize) -> u64 {
        let models = [&self.first.models.loss].into_iter().chain(&self.first.models.others);
        let noise =
            models.zip(&self.scales).map(|(model, scale)| model.variance / (scale.1 * scale.1));
        let across = (points as f64).powf(1.0 / self.others.len() as f64);
        (noise.fold(0.0, f64::max) * (across / SPACING).powi(2)).ceil() as u64
    }

    /// The curve in as many points as so many `fresh` observations in all can tell apart, and at `most` so many.
    /// More would let luck choose among them, and flatter the curve.
    fn finalists(&mut self, among: &[usize], most: usize, fresh: u64) -> Vec<usize> {
        let mut curve = self.curve(among, most);
        let is_affordable =
            |&points: &usize| self.needed_for(points).saturating_mul(points as u64) <= fresh;
        curve.truncate((FINALISTS..=most).rfind(is_affordable).unwrap_or(FINALISTS));
        curve
    }

    fn assume(&mut self, point: usize, count: u64) {
        self.first.assume(point, count);
        let models = &self.first.models.others;
        self.others
            .iter_mut()
            .zip(models)
            .for_each(|(own, model)| own.assume(point, model.variance / count as f64));
    }
}

impl Planner<'_> {
    /// The surrogates around one of the curve's points, which hold all its others too.
    fn fit_along(&mut self, mut visits: Vec<Visit>) -> (Models, Vec<f64>) {
        let favourites = &self.order.step.favourites;
        visits.sort_by_key(|own| !favourites.contains(&own.candidate));
        let centre = visits[..favourites.len().clamp(1, visits.len())].choose(&mut self.random);
        let centre = centre.map(|own| own.coordinates.clone()).unwrap_or_default();
        (self.fit(&visits, &centre, false), centre)
    }

    /// The places in a pool of its members and of the new points that the models can judge.
    fn trusted(&self, pool: &Pool, members: usize, region: &Region) -> Vec<usize> {
        let is_trusted = |&own: &usize| {
            !self.is_dropped(&pool.points[own])
                && (own < members || region.holds(&pool.coordinates[own]))
        };
        (0..pool.points.len()).filter(is_trusted).collect()
    }

    pub(super) fn explore_curve(&mut self) {
        let (visits, schedule) = (self.visits(), self.schedule);
        if visits.is_empty() {
            return self.hand_on();
        }
        let (models, centre) = self.fit_along(visits);
        let (region, mut pool) =
            (Region::new(self.space, &models, &centre, f64::INFINITY), self.pool_of(&models));
        let members = pool.points.len();
        let mut known = Outlook::new(&models, &pool);
        let mut curve = known.curve(&self.trusted(&pool, members, &region), schedule.finalists);
        self.order.step.fresh_needed = Some(known.needed_for(curve.len()).max(1));
        let fresh = schedule.confirming(self.order.step.fresh_needed);
        self.order.step.favourites =
            curve.iter().filter_map(|&own| self.order.position(&pool.points[own])).collect();
        let behind =
            |&own: &usize| self.level().saturating_sub(self.order.count_at(&pool.points[own]));
        let levelling = if self.levels() { curve.iter().map(behind).sum() } else { 0 };
        let room = schedule.budget.saturating_sub(self.order.planned + levelling + fresh);
        let progress = self.order.planned as f64 / schedule.own_budget() as f64;
        let (count, most) = schedule.counts_on_curve(progress, models.seeds_share);
        let points = schedule.batch(count).min(room.div_ceil(count) as usize);
        self.visit_starting_points(count);
        if curve.is_empty() {
            self.visit_at_random(points, count);
        } else {
            curve.sort_by(|&a, &b| {
                region
                    .distance(&pool.coordinates[a])
                    .total_cmp(&region.distance(&pool.coordinates[b]))
            });
            curve.truncate(PARENTS);
            let parents: Vec<Point> = curve.iter().map(|&own| pool.points[own].clone()).collect();
            pool.draw(&region, &parents, &mut self.random);
        }
        let awaited = self.awaited(&mut pool);
        let (mut outlook, mut open) =
            (Outlook::new(&models, &pool), self.trusted(&pool, members, &region));
        let finalists = outlook.finalists(&open, schedule.finalists, fresh);
        awaited.into_iter().for_each(|(place, count)| outlook.assume(place, count));
        open.retain(|&own| self.order.count_at(&pool.points[own]) + count.div_ceil(2) <= most);
        for turn in 0..if curve.is_empty() { 0 } else { points } {
            // One ray in a few lies along an axis, which lets the curve grow at its ends.
            let axis = self.random.random_range(0..PARENTS * outlook.scales.len());
            let part = |(objective, gain): (usize, f64)| match axis < outlook.scales.len() {
                true => {
                    if objective == axis {
                        1.0
                    } else {
                        1e-3
                    }
                }
                false => {
                    gain.max(0.02) * (0.3 * self.random.sample::<f64, _>(StandardNormal)).exp()
                }
            };
            let ray: Vec<f64> = outlook
                .gains(curve[turn % curve.len()], 0.0)
                .into_iter()
                .enumerate()
                .map(part)
                .collect();
            let worth = |&own: &usize| {
                let gains = outlook.gains(own, -OPTIMISM);
                let reach = if axis < gains.len() { gains[axis] } else { reach(&gains, &ray) };
                ((outlook.first.margin(own) + OPTIMISM).min(0.0), reach, own)
            };
            let Some((.., place)) =
                open.iter().map(worth).max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)))
            else {
                break;
            };
            let point = &pool.points[place];
            self.order.visit(point, (self.order.count_at(point) + count).min(most));
            outlook.assume(place, count);
            open.retain(|&other| other != place);
        }
        if self.order.step.batch.is_empty() || room == 0 {
            self.order.step.stage = Stage::Levelling;
            if self.levels() {
                let level = self.level().max(count);
                self.seeded().into_iter().for_each(|candidate| self.order.raise(candidate, level));
                let visited = finalists.iter().filter(|&&own| own < members);
                visited
                    .chain(&finalists)
                    .for_each(|&own| self.order.visit(&pool.points[own], level));
                self.order.step.favourites = finalists
                    .iter()
                    .filter_map(|&own| self.order.position(&pool.points[own]))
                    .collect();
            }
        }
    }

    pub(super) fn choose_curve(&mut self, visits: Vec<Visit>) {
        let (models, centre) = self.fit_along(visits);
        let (region, pool, level) = (
            Region::new(self.space, &models, &centre, f64::INFINITY),
            self.pool_of(&models),
            self.level(),
        );
        let mut open = self.trusted(&pool, pool.points.len(), &region);
        let mut outlook = Outlook::new(&models, &pool);
        let spare = outlook.first.best(open.iter().copied(), 2);
        open.retain(|&own| !self.levels() || self.order.count_at(&pool.points[own]) >= level);
        let mut finalists = outlook.finalists(
            &open,
            self.schedule.finalists,
            self.schedule.budget.saturating_sub(self.order.planned),
        );
        if finalists.len() < 2 {
            finalists.extend(spare);
        }
        self.order.step.favourites =
            finalists.iter().filter_map(|&own| self.order.position(&pool.points[own])).collect();
    }
}
