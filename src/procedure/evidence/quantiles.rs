//! A bound on the difference of two quantiles, from the counts behind each.

use crate::procedure::{Criterion, Field};
use crate::stats::Ranks;
use std::borrow::Cow;
use std::f64::consts::FRAC_PI_2;

/// The ways of sharing the evidence between two runs that are tried, in each quarter of a circle.
const ANGLES: i32 = 4;

/// A leader's and a rival's values around their quantiles.
pub(super) struct Quantiles<'a> {
    ranks: [Cow<'a, Ranks>; 2],
    sign: f64,
    /// With shared seeds: the replications in which just one of the two was beyond its quantile.
    discordant: Option<f64>,
}

/// The values of two candidates' objectives on the seeds that both have, if those were kept.
fn shared_values(field: &Field, measure: usize, pair: [usize; 2]) -> Option<[&[f64]; 2]> {
    let count = field.samples.used(pair[0]).min(field.samples.used(pair[1])) as usize;
    let [first, second] = pair.map(|candidate| {
        let values = field.samples.measurement(candidate, measure);
        values.first_values().get(..count).filter(|_| count > 0)
    });
    let is_weighted = field.question.layout.sources[measure].weights.is_some();
    Some([first?, second?]).filter(|_| field.question.common_random_numbers && !is_weighted)
}

impl<'a> Quantiles<'a> {
    /// `None` unless the criterion is a quantile.
    pub(super) fn new(field: &'a Field, criterion: Criterion, pair: [usize; 2]) -> Option<Self> {
        let (objective, sign) = (criterion.measure, criterion.sign());
        let [leader, rival] = pair.map(|own| field.samples.measurement(own, objective).ranks());
        let (leader, rival) = (leader?, rival?);
        let Some(values) = shared_values(field, objective, pair) else {
            return Some(Self {
                ranks: [leader, rival].map(Cow::Borrowed),
                sign,
                discordant: None,
            });
        };
        let ranks = values.map(|values| Ranks::of(&mut values.to_vec(), leader.level));
        // Values may repeat, so each run is split on the side of its quantile that is nearer the level.
        let [first, second] = ranks.each_ref().map(|ranks| {
            let quantile = ranks.at(0.0);
            let miss = |strictly| (ranks.share_up_to(quantile, strictly) - ranks.level).abs();
            if miss(true) < miss(false) { quantile.next_down() } else { quantile }
        });
        let differ = |(own, other): &(&f64, &f64)| (**own > first) != (**other > second);
        let discordant = values[0].iter().zip(values[1]).filter(differ).count() as f64;
        Some(Self { ranks: ranks.map(Cow::Owned), sign, discordant: Some(discordant) })
    }

    /// With shared seeds, how many there are.
    pub(super) fn pairs(&self) -> Option<f64> {
        self.discordant.map(|_| self.ranks[0].worth)
    }

    /// The rival's estimated loss less the leader's.
    pub(super) fn lead(&self) -> f64 {
        self.sign * (self.ranks[1].at(0.0) - self.ranks[0].at(0.0)) + 0.0
    }

    /// How far the leader's loss may be above its estimate, and the rival's below, at so many deviations each.
    pub(super) fn reaches(&self, deviations: [f64; 2]) -> [f64; 2] {
        [(0, self.sign), (1, -self.sign)].map(|(own, side)| {
            (self.ranks[own].bound(side * deviations[own]) - self.ranks[own].at(0.0)).abs()
        })
    }

    /// The most by which the leader's loss can be above the rival's, if all the evidence that there is would
    /// move either by its `deviations`.
    pub(super) fn shortfall(&self, deviations: [f64; 2]) -> f64 {
        let angles =
            |from| (from..=ANGLES).map(|step| f64::from(step) / f64::from(ANGLES) * FRAC_PI_2);
        let Some(discordant) = self.discordant else {
            let reach = |angle: f64| {
                self.reaches([deviations[0] * angle.cos(), deviations[1] * angle.sin()])
                    .iter()
                    .sum()
            };
            return angles(0).map(reach).fold(0.0, f64::max) - self.lead();
        };
        // Both shares err together, and apart only as far as the seeds on which they differ allow.
        let [leader, rival] = &self.ranks;
        let own = (leader.share_error() * leader.worth).powi(2);
        let together = (own - discordant / 4.0).max(0.0).sqrt();
        let shortfall = |angle: f64| {
            let (both, apart) =
                (deviations[0] * angle.sin() * together, deviations[0] * angle.cos());
            let apart = self.sign * (apart * discordant.sqrt()).max(apart * apart / 2.0) / 2.0;
            let [up, down] = [both + apart, both - apart].map(|count| count / leader.worth);
            self.sign * (leader.at(up) - rival.at(down))
        };
        angles(-ANGLES).map(shortfall).fold(f64::MIN, f64::max)
    }

    /// Whether one of them is on a step that is given up, and the other has nothing to add.
    pub(super) fn is_stuck(&self, deviations: [f64; 2]) -> bool {
        let reaches = self.reaches(deviations);
        let is_done = |own: usize| self.ranks[own].is_exhausted() || reaches[own] == 0.0;
        (0..2).all(is_done) && (0..2).any(|own| self.is_given_up(own) && reaches[own] > 0.0)
    }

    pub(super) fn is_given_up(&self, own: usize) -> bool {
        self.ranks[own].is_exhausted() && self.ranks[own].is_on_step()
    }
}
