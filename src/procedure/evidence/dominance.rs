//! Bounds in several objectives at once: whether a member of a trade-off set covers a rival, or may be beaten by one.
//!
//! Rough standard errors pick the pairs that matter, and only those get the full bound. The matches that come out are
//! scaled so that a shortfall of 1 is at the zone, whichever objective they are of.

use super::{Evidence, Match, RunSummaries, paired_losses};
use crate::procedure::{Criterion, Field};
use crate::tuning::FINAL_EVIDENCE;

/// A claim that holds by so many rough standard errors needs no bound.
const SURE: f64 = 10.0;
/// With no zone, this share of the members' spread is an objective's unit.
const UNIT_SHARE: f64 = 0.02;

/// One objective's evidence.
struct Axis<'a> {
    evidence: Evidence<'a>,
    /// The member that is best in it.
    best: Option<usize>,
    zone: f64,
    unit: f64,
    /// Whether it has no zone, and is fixed by each design.
    is_exact: bool,
    /// Each candidate's loss, and its rough squared error.
    estimates: Vec<Option<(f64, f64)>>,
}

pub(crate) struct Dominance<'a> {
    axes: Vec<Axis<'a>>,
    members: Vec<usize>,
}

/// A rival against the member that comes nearest to covering it.
pub(crate) struct Cover {
    pub member: usize,
    /// The objective in which the member may be furthest beyond the zone, if there is one.
    pub open: Option<Match>,
    /// Whether the member is no worse in any, on the evidence that leaving for good takes.
    pub is_plain: bool,
}

impl<'a> Axis<'a> {
    fn new(
        field: &'a Field,
        criterion: Criterion,
        summaries: &mut RunSummaries,
        members: &[usize],
    ) -> Self {
        let summaries = summaries.of(field, criterion, members);
        let is_exact = criterion.is_exact(field);
        let own = |member: usize| summaries[member].map_or(f64::INFINITY, |own| own.loss);
        let mut ranked = members.to_vec();
        ranked.sort_by(|&a, &b| own(a).total_cmp(&own(b)));
        let spread =
            ranked.last().zip(ranked.first()).map_or(0.0, |(&worst, &best)| own(worst) - own(best));
        let evidence =
            Evidence::new(field, criterion, summaries, &ranked, field.question.selection_error());
        let all: Vec<usize> = (0..field.question.candidates).collect();
        let paired =
            field.question.common_random_numbers.then(|| paired_losses(field, criterion, &all));
        let longest = all.iter().rev().max_by_key(|&&own| field.samples.used(own));
        let origin = longest.and_then(|&own| criterion.loss(field, own)).unwrap_or(0.0);
        let estimate = |candidate: usize| {
            let summary = evidence.summary(candidate)?;
            if is_exact {
                return Some((criterion.fixed_loss(field, candidate)?, 0.0));
            }
            let paired =
                paired.as_ref().and_then(|own| own[candidate]).filter(|_| !summary.is_floor);
            Some((
                paired.map_or(summary.loss, |loss| origin + loss),
                evidence.rough_squared_error(summary),
            ))
        };
        let estimates: Vec<_> = all.iter().map(|&own| estimate(own)).collect();
        let best = ranked.first().copied();
        let zone = best.map_or(0.0, |best| evidence.zone_given(best));
        let error = best.and_then(|best| estimates[best]).map_or(0.0, |own| own.1.sqrt());
        let unit = [zone, UNIT_SHARE * spread, error]
            .into_iter()
            .find(|&unit| unit > 0.0 && unit.is_finite());
        Self { evidence, best, zone, unit: unit.unwrap_or(1.0), is_exact, estimates }
    }

    /// By how many rough standard errors the first of a pair is worse than the second by more than the zone.
    fn excess(&self, [first, second]: [usize; 2]) -> f64 {
        let Some((first, second)) = self.estimates[first].zip(self.estimates[second]) else {
            return f64::INFINITY;
        };
        match first.0 - second.0 - self.zone {
            excess if self.is_exact => {
                if excess > 0.0 {
                    f64::INFINITY
                } else {
                    f64::NEG_INFINITY
                }
            }
            excess => excess / (first.1 + second.1).sqrt().max(f64::MIN_POSITIVE),
        }
    }

    /// Whether the first is no worse than the second, on so many times the usual evidence.
    fn is_no_worse(&self, pair: [usize; 2], strength: f64) -> bool {
        let comparison = || self.evidence.compare(pair[0], pair[1]).filter(|_| !self.is_exact);
        let has_zone = self.evidence.criterion.has_zone();
        let is_fixed = self.is_exact || (self.evidence.is_fixed && has_zone && strength <= 1.0);
        match is_fixed {
            true => self.estimates[pair[0]]
                .zip(self.estimates[pair[1]])
                .is_some_and(|(a, b)| a.0 <= b.0),
            false => {
                comparison().is_some_and(|own| self.evidence.shortfall_at(&own, strength) < 0.0)
            }
        }
    }

    /// The bound on a pair, unless it is exact. Its shortfall is NaN where no more data would help.
    fn bound(&self, [leader, rival]: [usize; 2]) -> Option<Match> {
        let mut comparison = self.evidence.compare(leader, rival).filter(|_| !self.is_exact)?;
        let mut shortfall = (self.evidence.shortfall(&comparison) - self.zone) / self.unit + 1.0;
        if shortfall > 1.0 && self.evidence.is_stuck(&comparison) {
            shortfall = f64::NAN;
        }
        comparison.lead = (comparison.lead + self.zone) / self.unit - 1.0;
        Some(Match { leader, rival, comparison, shortfall })
    }
}

fn is_open(found: &Match) -> bool {
    found.shortfall > 1.0 || found.shortfall.is_nan()
}

impl<'a> Dominance<'a> {
    /// Takes a place to keep each criterion's summaries between calls.
    pub(crate) fn new(
        field: &'a Field,
        criteria: &[Criterion],
        known: &mut [RunSummaries],
        members: &[usize],
    ) -> Self {
        let axis = |(&criterion, known)| Axis::new(field, criterion, known, members);
        Self { axes: criteria.iter().zip(known).map(axis).collect(), members: members.to_vec() }
    }

    pub(crate) fn evidence(&self) -> impl Iterator<Item = &Evidence<'a>> {
        self.axes.iter().map(|axis| &axis.evidence)
    }

    pub(crate) fn zone(&self, place: usize) -> f64 {
        self.axes[place].zone
    }

    /// Whether an objective varies and has no zone. If that is a share of a mean near zero, it gives whose.
    pub(crate) fn lacks_a_zone(&self) -> Option<Option<usize>> {
        let axis = self
            .axes
            .iter()
            .find(|axis| axis.best.is_some() && axis.zone == 0.0 && !axis.is_exact)?;
        Some(axis.best.filter(|_| axis.evidence.criterion.has_zone()))
    }

    /// Whether it can be compared in every objective.
    pub(crate) fn knows(&self, candidate: usize) -> bool {
        self.axes.iter().all(|axis| axis.estimates[candidate].is_some())
    }

    /// The member that is nearest to being within so many zones of a rival. Nearness in standard errors is what more data can close.
    fn nearest(&self, rival: usize, zones: f64) -> Option<usize> {
        let excess = |member: usize| {
            let each = self.axes.iter().map(|axis| {
                match (axis.estimates[member], axis.estimates[rival]) {
                    (Some(a), Some(b)) if zones == 0.0 && !axis.is_exact => {
                        (a.0 - b.0) / (a.1 + b.1).sqrt().max(f64::MIN_POSITIVE)
                    }
                    _ => axis.excess([member, rival]),
                }
            });
            (each.fold(f64::NEG_INFINITY, f64::max), member)
        };
        let nearest =
            self.members.iter().map(|&member| excess(member)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(nearest.1).filter(|_| nearest.0 < f64::INFINITY)
    }

    /// `None` if an exact objective keeps every member from covering it.
    pub(crate) fn cover(&self, rival: usize) -> Option<Cover> {
        let member = self.nearest(rival, 1.0)?;
        let bounds: Vec<Match> =
            self.axes.iter().filter_map(|axis| axis.bound([member, rival])).collect();
        let open =
            bounds.into_iter().filter(is_open).max_by(|a, b| a.shortfall.total_cmp(&b.shortfall));
        let is_plain = open.is_none()
            && self.axes.iter().all(|axis| axis.is_no_worse([member, rival], FINAL_EVIDENCE));
        Some(Cover { member, open, is_plain })
    }

    /// Whether some member is shown to be no worse in any objective.
    pub(crate) fn is_beaten(&self, rival: usize) -> bool {
        let beats = |member| self.axes.iter().all(|axis| axis.is_no_worse([member, rival], 1.0));
        self.nearest(rival, 0.0).is_some_and(beats)
    }

    /// Of the `most` rivals that come nearest to beating a member in every objective, those that still may. Each match
    /// is of the objective in which that is nearest to being ruled out.
    pub(crate) fn threats(&self, member: usize, rivals: &[usize], most: usize) -> Vec<Match> {
        let excess = |&rival: &usize| {
            let each = self.axes.iter().map(|axis| axis.excess([member, rival]));
            (each.fold(f64::INFINITY, f64::min), rival)
        };
        let mut near: Vec<(f64, usize)> =
            rivals.iter().map(excess).filter(|own| own.0 > -SURE && own.1 != member).collect();
        if most < near.len() {
            near.select_nth_unstable_by(most, |a, b| b.0.total_cmp(&a.0));
            near.truncate(most);
        }
        let threat = |(_, rival): (f64, usize)| {
            let bounds: Vec<Match> =
                self.axes.iter().filter_map(|axis| axis.bound([member, rival])).collect();
            let progress =
                |found: &Match| if found.shortfall.is_nan() { -1.0 } else { found.progress(1.0) };
            let nearest = bounds.iter().max_by(|a, b| progress(a).total_cmp(&progress(b)));
            nearest.copied().filter(|_| bounds.iter().all(is_open))
        };
        near.into_iter().filter_map(threat).collect()
    }
}
