//! The points of a space that meet its linear constraints: all of them, a random one, or one nearby.

use super::constraint::Rule;
use super::{Point, Space};
use crate::search::Random;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Listing gives up after trying so many entries, counted once for each constraint.
const LISTING_PATIENCE: usize = 20_000_000;
/// The same for rounding one point.
const ROUNDING_PATIENCE: usize = 300;
/// The times that an aim is drawn toward each constraint.
const PROJECTIONS: usize = 8;

/// A search in depth, which gives each axis in turn the entries that the later ones can still make up for.
struct Walk<'a> {
    space: &'a Space,
    order: Vec<usize>,
    /// Entries are tried outward from these.
    aim: &'a [f64],
    entries: Vec<f64>,
    tries_left: usize,
    wanted: usize,
    found: Vec<Point>,
}

impl<'a> Walk<'a> {
    fn new(
        space: &'a Space,
        order: Vec<usize>,
        aim: &'a [f64],
        tries: usize,
        wanted: usize,
    ) -> Self {
        let entries = vec![0.0; aim.len()];
        let mut walk =
            Self { space, order, aim, entries, tries_left: tries, wanted, found: Vec::new() };
        walk.descend(0);
        walk
    }

    fn descend(&mut self, depth: usize) {
        let Some(&axis) = self.order.get(depth) else {
            let holds = self.space.rules.iter().all(|rule| rule.holds(&self.entries));
            return self.found.extend(holds.then(|| Point(self.entries.clone())));
        };
        let (own, [least, most]) = (&self.space.axes[axis], self.open_entries(depth));
        if own.is_continuous() {
            if least <= most {
                self.entries[axis] = own.rounded_within(self.aim[axis], [least, most]);
                self.descend(depth + 1);
            }
            return;
        }
        let (least, most) = (least.ceil().min(1e15) as i64, most.floor().max(-1.0) as i64);
        let nearest = (self.aim[axis].round() as i64).min(most).max(least);
        let outward = (0..=most - least).flat_map(|step| [nearest + step, nearest - step - 1]);
        for entry in outward.filter(|entry| (least..=most).contains(entry)) {
            if self.tries_left == 0 || self.found.len() == self.wanted {
                return;
            }
            self.tries_left -= 1;
            self.entries[axis] = entry as f64;
            self.descend(depth + 1);
        }
    }

    fn open_entries(&self, depth: usize) -> [f64; 2] {
        let (axis, axes) = (self.order[depth], &self.space.axes);
        let [mut least, mut most] = axes[axis].range();
        for rule in self.space.guides().filter(|rule| rule.weights[axis] != 0.0) {
            let fixed =
                self.order[..depth].iter().map(|&done| rule.weights[done] * self.entries[done]);
            let (mut down, mut up) = (0.0, 0.0);
            for &later in &self.order[depth + 1..] {
                let [one, other] = axes[later].range().map(|end| rule.weights[later] * end);
                (down, up) = (down + one.min(other), up + one.max(other));
            }
            let fixed: f64 = fixed.sum();
            let ends = [rule.low - fixed - up, rule.high - fixed - down]
                .map(|end| end / rule.weights[axis]);
            least = least.max(ends[0].min(ends[1]));
            most = most.min(ends[0].max(ends[1]));
        }
        [least, most]
    }
}

impl Space {
    fn guides(&self) -> impl Iterator<Item = &Rule> + Clone {
        self.rules.iter().chain(self.solved.iter().map(|solved| &solved.1))
    }

    /// Up to `most` points in order, and whether they are known to be all.
    pub(crate) fn list(&self, most: usize) -> (Vec<Point>, bool) {
        if self.axes.iter().any(|own| own.is_continuous() && own.range()[0] < own.range()[1]) {
            let random = &mut Random::seed_from_u64(0);
            let found = (0..ROUNDING_PATIENCE).find_map(|_| self.random_point(random));
            return (found.into_iter().collect(), false);
        }
        let mut order: Vec<usize> = (0..self.dimensions()).collect();
        // A dead end should not be met again for every value of a free parameter.
        order.sort_by_key(|&axis| self.rules.iter().all(|rule| rule.weights[axis] == 0.0));
        let (origin, tries) = (vec![0.0; order.len()], LISTING_PATIENCE / (4 + self.rules.len()));
        let mut walk = Walk::new(self, order, &origin, tries, most + 1);
        let is_whole = walk.tries_left > 0 && walk.found.len() <= most;
        walk.found.sort_unstable_by(|a, b| a.0.partial_cmp(&b.0).expect("entries are numbers"));
        (walk.found, is_whole)
    }

    pub(in crate::search) fn random_point(&self, random: &mut Random) -> Option<Point> {
        let shares: Vec<f64> = self.axes.iter().map(|_| random.random()).collect();
        self.point_at(&shares, random)
    }

    /// A point near the one that has these shares of its axes below it.
    pub(in crate::search) fn point_at(&self, shares: &[f64], random: &mut Random) -> Option<Point> {
        let aim = self.axes.iter().zip(shares).map(|(axis, &share)| axis.at_share(share));
        self.rounded(aim.collect(), true, random)
    }

    /// Moves some of a point's parameters, each by about its `reach` in coordinates.
    pub(in crate::search) fn point_near(
        &self,
        point: &Point,
        reach: &[f64],
        random: &mut Random,
    ) -> Option<Point> {
        let mut aim = point.0.clone();
        let (surely, share) = (random.random_range(0..aim.len()), random.random::<f64>().powi(2));
        for (place, (axis, aim)) in self.axes.iter().zip(&mut aim).enumerate() {
            if place != surely && random.random::<f64>() >= share {
                continue;
            }
            if axis.is_ordered() {
                let moved =
                    axis.coordinate(*aim) + random.sample::<f64, _>(StandardNormal) * reach[place];
                let step = axis.entry(moved) - *aim;
                let least = f64::from(place == surely && !axis.is_continuous());
                *aim += step.abs().max(least).copysign(step);
            } else if place == surely || random.random::<f64>() < reach[place] {
                *aim = axis.at_share(random.random());
            }
        }
        self.rounded(aim, false, random)
    }

    /// Gives one of a point's parameters any value.
    pub(in crate::search) fn point_across(
        &self,
        point: &Point,
        random: &mut Random,
    ) -> Option<Point> {
        let (mut aim, axis) = (point.0.clone(), random.random_range(0..self.dimensions()));
        aim[axis] = self.axes[axis].at_share(random.random());
        self.rounded(aim, false, random)
    }

    /// A point near `aim`. That is first drawn toward the constraints, so that no one parameter makes up for all.
    /// If it is to stay `inside`, each gives way in proportion to its distance from its bound.
    fn rounded(&self, mut aim: Vec<f64>, inside: bool, random: &mut Random) -> Option<Point> {
        for rule in self.guides().cycle().take(PROJECTIONS * self.guides().count()) {
            for (aim, [least, most]) in aim.iter_mut().zip(self.axes.iter().map(|own| own.range()))
            {
                *aim = aim.clamp(least, most);
            }
            let sum = rule.sum(aim.iter().copied());
            let missing = sum.min(rule.high).max(rule.low) - sum;
            if missing == 0.0 {
                continue;
            }
            let pull = |((axis, &aim), &weight): ((&super::Axis, &f64), &f64)| {
                let room = (axis.range()[usize::from(weight * missing > 0.0)] - aim).abs();
                weight * axis.span(aim) * if inside || room == 0.0 { room } else { axis.span(aim) }
            };
            let pulls: Vec<f64> = self.axes.iter().zip(&aim).zip(&rule.weights).map(pull).collect();
            let share = missing / rule.sum(pulls.iter().copied());
            aim.iter_mut()
                .zip(pulls)
                .filter(|_| share.is_finite())
                .for_each(|(aim, pull)| *aim += share * pull);
        }
        let mut order: Vec<usize> = (0..aim.len()).collect();
        order.shuffle(random);
        // One equation can be met by whichever axis comes last.
        let is_fixed = |axis| self.solved.len() > 1 && self.solved.iter().any(|own| own.0 == axis);
        order.sort_by_key(|&axis| (self.axes[axis].is_continuous(), is_fixed(axis)));
        Walk::new(self, order, &aim, ROUNDING_PATIENCE, 1).found.pop()
    }
}
