//! What the surrogates say of a pool of points: which are best, and what each may gain on the incumbent.

use super::surrogate::JointPosterior;
use super::training::Models;
use crate::stats::distribution::normal_cdf;

/// The points with the largest expected improvement on the incumbent, which a batch is to settle.
const RIVALS: usize = 32;
/// Points are ranked in turn among those that meet the limits by so many standard errors.
const CAUTION: [f64; 4] = [0.5, 2.0, -0.3, 4.0];
/// A point is no finalist for its promise if it is behind by more than so many standard errors.
const PLAUSIBLE: f64 = 2.0;

pub(super) fn normal_density(deviation: f64) -> f64 {
    (-deviation * deviation / 2.0).exp() / std::f64::consts::TAU.sqrt()
}

pub(super) struct Prediction<'a> {
    pub models: &'a Models,
    /// Once there are rivals, it follows the incumbent and then those.
    pub loss: JointPosterior<'a>,
    /// It follows the rivals alone.
    pub excess: Option<JointPosterior<'a>>,
}

impl<'a> Prediction<'a> {
    pub(super) fn new(models: &'a Models, pool: &[Vec<f64>]) -> Self {
        let excess = models.excess.as_ref().map(|model| model.surrogate.posterior(pool));
        Self { models, loss: models.loss.surrogate.posterior(pool), excess }
    }

    pub(super) fn mean(&self, point: usize) -> f64 {
        self.loss.means[point]
    }

    /// By how many standard errors it meets the limits.
    pub(super) fn margin(&self, point: usize) -> f64 {
        let excess = self.excess.as_ref();
        excess.map_or(f64::INFINITY, |excess| -excess.means[point] / excess.variance(point).sqrt())
    }

    /// The best `count` of some points, best first. Each is judged a standard error worse than its mean.
    pub(super) fn best(&self, among: impl IntoIterator<Item = usize>, count: usize) -> Vec<usize> {
        let mut left: Vec<usize> = among.into_iter().collect();
        let pick = |&caution: &f64| {
            let key = |place: usize| {
                (
                    (caution - self.margin(left[place])).max(0.0),
                    self.mean(left[place]) + self.loss.variance(left[place]).sqrt(),
                )
            };
            let keys = (0..left.len()).map(|place| (key(place), place));
            let best = keys.min_by(|a, b| a.0.0.total_cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))?;
            Some(left.swap_remove(best.1))
        };
        CAUTION.iter().cycle().take(count).map_while(pick).collect()
    }

    /// The best of some points, and then those that a comparison on so many `fresh` observations of each
    /// would gain most by. With limits, the best already differ in caution.
    pub(super) fn finalists(&self, among: &[usize], count: usize, fresh: u64) -> Vec<usize> {
        if self.excess.is_some() && count == 1 {
            // No other can stand in if it breaks a limit.
            return self.best(among.iter().copied(), 2).pop().into_iter().collect();
        }
        let plain = if self.excess.is_some() { count } else { 1 };
        let mut chosen = self.best(among.iter().copied(), plain);
        let mut left: Vec<(usize, f64)> =
            among.iter().map(|&point| (point, f64::INFINITY)).collect();
        let blur = 2.0 * self.models.loss.variance / fresh as f64;
        while let Some(&last) = chosen.last().filter(|_| chosen.len() < count) {
            let covariances = self.loss.covariances(last);
            left.retain_mut(|(point, least)| {
                let (gain, variance) = self.difference(*point, last, covariances[*point]);
                // The comparison may pick the worse of the two.
                let error = (variance + blur).sqrt();
                *least = least.min(
                    gain * normal_cdf(gain / error)
                        + variance / error * normal_density(gain / error),
                );
                !chosen.contains(point) && gain > -PLAUSIBLE * variance.sqrt()
            });
            let Some(next) = left.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            chosen.push(next.0);
        }
        let rest = among.iter().copied().filter(|point| !chosen.contains(point));
        chosen.extend(self.best(rest, count - chosen.len()));
        chosen
    }

    /// Counts on so many more observations of a point.
    pub(super) fn assume(&mut self, point: usize, count: u64) {
        self.loss.assume(point, self.models.loss.variance / count as f64);
        if let Some((excess, model)) = self.excess.as_mut().zip(self.models.excess.as_ref()) {
            excess.assume(point, model.variance / count as f64);
        }
    }

    /// The mean and variance of a point's gain on another.
    fn difference(&self, point: usize, other: usize, covariance: f64) -> (f64, f64) {
        let variance = self.loss.variance(point) + self.loss.variance(other) - 2.0 * covariance;
        (self.mean(other) - self.mean(point), variance.max(1e-9 * self.loss.variance(point)))
    }

    /// A point's expected improvement on the incumbent if it is feasible, and the slope of that in the variance of
    /// their difference. While the incumbent seems to break a limit, any feasible point is as welcome as another.
    pub(super) fn improvement(&self, point: usize) -> (f64, f64) {
        let (incumbent, covariances) = &self.loss.followed[0];
        if self.margin(*incumbent) < 0.0 {
            return (1.0, 0.0);
        }
        let (gain, variance) = self.difference(point, *incumbent, covariances[point]);
        let error = variance.sqrt();
        let density = if point == *incumbent { 0.0 } else { normal_density(gain / error) };
        (gain * normal_cdf(gain / error) + error * density, density / (2.0 * error))
    }

    /// Finds an incumbent's rivals among some points. Returns the largest expected improvement, if the incumbent seems feasible.
    pub(super) fn find_rivals(&mut self, incumbent: usize, among: &[usize]) -> Option<f64> {
        self.loss.follow(incumbent);
        let weight =
            |&point: &usize| (self.improvement(point).0 * normal_cdf(self.margin(point)), point);
        let mut rivals: Vec<(f64, usize)> = among.iter().map(weight).collect();
        rivals.sort_by(|a, b| b.0.total_cmp(&a.0));
        for &(_, point) in rivals.iter().take(RIVALS) {
            self.loss.follow(point);
            self.excess.iter_mut().for_each(|excess| excess.follow(point));
        }
        rivals.first().map(|largest| largest.0).filter(|_| self.margin(incumbent) >= 0.0)
    }
}
