//! The points that one batch is chosen from: the visited ones of some models, and new ones around the best.

use super::Random;
use super::kernel::{Image, Kernel};
use super::space::{Point, Space};
use super::training::Models;
use rand::RngExt;
use std::collections::HashMap;

/// The steps of a climb on the surrogate, and the new points to draw.
const CLIMB: usize = 400;
const DRAWS: usize = 250;

#[derive(Default)]
pub(super) struct Pool {
    pub points: Vec<Point>,
    pub coordinates: Vec<Vec<f64>>,
    places: HashMap<Point, usize>,
}

/// Where new points may lie: the models say little beyond this squared distance from their centre.
pub(super) struct Region<'a> {
    space: &'a Space,
    models: &'a Models,
    kernel: &'a Kernel,
    centre: Image,
    pub reach: f64,
}

impl<'a> Region<'a> {
    pub(super) fn new(space: &'a Space, models: &'a Models, centre: &[f64], reach: f64) -> Self {
        let kernel = &models.loss.surrogate.kernel;
        Self { space, models, kernel, centre: kernel.image(centre), reach: reach.min(models.reach) }
    }

    pub(super) fn distance(&self, coordinates: &[f64]) -> f64 {
        self.kernel.squared_distance(&self.centre, &self.kernel.image(coordinates))
    }

    pub(super) fn holds(&self, coordinates: &[f64]) -> bool {
        let image = self.kernel.image(coordinates);
        self.kernel.squared_distance(&self.centre, &image) <= self.reach
            && !self.models.may_fail(&image)
    }

    /// A step of any size from a hundredth of the kernel's lengths to a third of them.
    fn point_near(&self, point: &Point, random: &mut Random) -> Option<(Point, Vec<f64>)> {
        let size = 0.35 * self.reach.sqrt().min(1.0) * 50f64.powf(-random.random::<f64>());
        let reach: Vec<f64> = self
            .kernel
            .lengths(&self.space.coordinates(point))
            .map(|length| (size * length).min(0.4))
            .collect();
        let point = self.space.point_near(point, &reach, random)?;
        let coordinates = self.space.coordinates(&point);
        self.holds(&coordinates).then_some((point, coordinates))
    }

    /// The best point that the surrogates show, by random steps from `start`.
    fn climb(&self, start: &Point, random: &mut Random) -> Point {
        let height = |coordinates: &[f64]| {
            let excess =
                self.models.excess.as_ref().map_or(0.0, |model| model.surrogate.mean(coordinates));
            (excess.max(0.0), self.models.loss.surrogate.mean(coordinates))
        };
        let mut best = (height(&self.space.coordinates(start)), start.clone());
        for _ in 0..CLIMB {
            let next = self
                .point_near(&best.1, random)
                .map(|(point, coordinates)| (height(&coordinates), point));
            best = next.filter(|next| next.0 < best.0).unwrap_or(best);
        }
        best.1
    }
}

impl Pool {
    /// Returns the point's place.
    pub(super) fn insert(&mut self, space: &Space, point: &Point) -> usize {
        *self.places.entry(point.clone()).or_insert_with(|| {
            self.coordinates.push(space.coordinates(point));
            self.points.push(point.clone());
            self.points.len() - 1
        })
    }

    /// Adds points around one or more `parents`, best first, around the surrogates' own best, and anywhere.
    pub(super) fn draw(&mut self, region: &Region, parents: &[Point], random: &mut Random) {
        let summit = region.climb(&parents[0], random);
        self.insert(region.space, &summit);
        for draw in 0..DRAWS {
            let point = match draw % 5 {
                0 if draw % 2 == 0 => region
                    .space
                    .random_point(random)
                    .filter(|point| region.holds(&region.space.coordinates(point))),
                0 => region.space.point_across(&parents[0], random).filter(|point| {
                    !region.models.may_fail(&region.kernel.image(&region.space.coordinates(point)))
                }),
                1 | 2 => region.point_near(&summit, random).map(|near| near.0),
                _ => {
                    region.point_near(&parents[draw / 5 % parents.len()], random).map(|near| near.0)
                }
            };
            point.iter().for_each(|point| _ = self.insert(region.space, point));
        }
    }
}
