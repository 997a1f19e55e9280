//! A bound on the difference of two candidates, which holds however and whenever the runs are stopped.

use super::betting::Bets;
use super::boundary::{self, Level};
use super::quantiles::Quantiles;
use super::uncertainty::Uncertainty;
use super::{RunSummaries, RunSummary, paired, proof};
use crate::procedure::shrinkage::shrink;
use crate::procedure::{CandidateState, Criterion, Decision, Field, Output};
use crate::stats::{Bounds, LONG_BATCHES, Moments, Shape};
use crate::tuning::{JUMP_IN_ZONES, PAIRED_SKEWNESS, SKEWED_RUN_SKEWNESS};

/// A leader against a rival.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Comparison {
    pair: [usize; 2],
    /// The rival's estimated loss less the leader's, and how much smaller that may be.
    pub lead: f64,
    pub(super) uncertainty: Uncertainty,
    /// The part of the uncertainty that is the leader's.
    pub leader_share: f64,
    /// The observations behind it: the pairs, or else the shorter run.
    pub count: f64,
    pub is_paired: bool,
}

impl Comparison {
    /// The squared standard error of a normal lead that is about as much in doubt.
    pub(crate) fn variance(&self) -> f64 {
        self.uncertainty.squared_error()
    }
}

/// All candidates' summaries, and what is needed to judge them.
pub(crate) struct Evidence<'a> {
    pub(super) field: &'a Field,
    pub criterion: Criterion,
    summaries: Vec<Option<RunSummary>>,
    /// The zone that the bounds are made tightest for.
    pub(super) zone: Option<f64>,
    error: f64,
    level: Level,
    /// Whether the objective is taken to be fixed by each design.
    pub(crate) is_fixed: bool,
    /// For two runs that have not varied: how far the values of others near the leader stray.
    lent: f64,
    /// The objective's, if comparisons use the proven bound.
    pub(super) bounds: Option<Bounds>,
}

impl<'a> Evidence<'a> {
    /// Takes the leaders best first.
    pub(crate) fn of(field: &'a Field, leaders: &[usize]) -> Self {
        let criterion = field.question.objective;
        let summaries = RunSummaries::default().of(field, criterion, leaders);
        Self::new(field, criterion, summaries, leaders, field.question.selection_error())
    }

    /// Takes a summary of each candidate, the leaders best first, and the probability of error to allow.
    pub(crate) fn new(
        field: &'a Field,
        criterion: Criterion,
        mut summaries: Vec<Option<RunSummary>>,
        leaders: &[usize],
        error: f64,
    ) -> Self {
        let (question, objective) = (&field.question, criterion.measure);
        let best = leaders.first().and_then(|&best| summaries[best]);
        let near = summaries
            .iter()
            .flatten()
            .filter(|own| best.is_some_and(|best| own.is_near(best.loss)));
        let lent = near.flat_map(|summary| summary.tails).fold(0.0, f64::max);
        let may_be_fixed = question.has_limits() || question.is_trade_off();
        let fixed = may_be_fixed.then(|| jump_of_fixed(&summaries, criterion)).flatten();
        let size = || Some(best?.loss.abs().max(best?.squared_error().sqrt()));
        let mut in_play = in_play(field);
        let mut lent = fixed.unwrap_or(lent);
        if question.is_trade_off() {
            // Every member makes claims, and designs at the curve's end often never vary.
            in_play[1] = leaders.len().max(1);
            lent = lent.max(jump_of_constant(&summaries, criterion.zone_for(size)));
        }
        let is_mean = question.layout.sources[objective].quantile.is_none();
        let bounds =
            proof::bounds(field, objective).filter(|_| is_mean && proof::covers(field, objective));
        borrow_variances(field, &mut summaries);
        Self {
            zone: criterion.zone_for(size).filter(|&zone| zone > 0.0),
            level: match bounds {
                Some(_) => Level::for_all_pairs(error, field),
                None => Level::new(error, in_play),
            },
            error,
            is_fixed: fixed.is_some(),
            lent,
            bounds,
            field,
            criterion,
            summaries,
        }
    }

    /// Whether comparisons use the proven bound.
    pub(crate) fn is_proven(&self) -> bool {
        self.bounds.is_some()
    }

    /// `None` until a candidate has settled, unless it is plainly behind all the same.
    pub(crate) fn summary(&self, candidate: usize) -> Option<&RunSummary> {
        self.summaries[candidate].as_ref()
    }

    /// The squared standard error of a normal estimate that is about as much in doubt, on its worse side.
    pub(super) fn rough_squared_error(&self, summary: &RunSummary) -> f64 {
        let lent = if summary.is_constant() { self.lent } else { 0.0 };
        let [below, above] = [-1.0, 1.0].map(|side| summary.uncertainty(side, lent));
        below.squared_error().max(above.squared_error()) + below.bias.max(above.bias).powi(2)
    }

    /// Whether nothing shows how far its values can stray. Two such cannot be compared.
    pub(crate) fn is_unvaried(&self, candidate: usize) -> bool {
        self.lent == 0.0 && self.summary(candidate).is_some_and(RunSummary::is_constant)
    }

    pub(crate) fn compare(&self, leader: usize, rival: usize) -> Option<Comparison> {
        let pair = [leader, rival];
        self.compare_given(pair, |own| {
            paired::differences(self.field, self.criterion, pair, own, self.zone)
        })
    }

    /// The same for a caller that may have the pair's `differences` already.
    pub(super) fn compare_given(
        &self,
        pair: [usize; 2],
        differences: impl FnOnce([&RunSummary; 2]) -> Option<(RunSummary, f64)>,
    ) -> Option<Comparison> {
        let summaries = [self.summary(pair[0])?, self.summary(pair[1])?];
        if pair.iter().all(|&candidate| self.is_unvaried(candidate)) {
            return None;
        }
        let paired = |lead, uncertainty, count| {
            Some(Comparison { pair, lead, uncertainty, leader_share: 0.5, count, is_paired: true })
        };
        if let Some(bounds) = self.bounds {
            let (values, width) = (
                Moments::of(&proof::differences(self.field, self.criterion, pair, bounds)),
                bounds.max - bounds.min,
            );
            let count = values.count() as f64;
            let variance = width * width * values.variance()? / count;
            let uncertainty =
                Uncertainty { variance, freedom: count, jump: width / count, bias: 0.0 };
            return paired(width * (values.centre() - 1.0), uncertainty, count);
        }
        let unpaired = self.compare_unpaired(pair, summaries);
        if summaries.iter().any(|summary| summary.is_floor) {
            return Some(unpaired);
        }
        if let Some(quantiles) = Quantiles::new(self.field, self.criterion, pair) {
            return Some(self.compare_quantiles(&quantiles, unpaired));
        }
        let Some((differences, unseen)) = differences(summaries) else {
            return Some(unpaired);
        };
        // Runs that have hardly varied, or have room within their bounds, may each hide an event, whatever their differences show.
        let hidden = if summaries.iter().all(|own| own.is_sparse || own.is_bounded) {
            unpaired.uncertainty.jump
        } else {
            0.0
        };
        let shape =
            Shape { skewness: differences.shape.skewness * PAIRED_SKEWNESS, ..differences.shape };
        // However large the differences seen, the next may be a whole step.
        let uncertainty =
            RunSummary { shape, tails: [0.0; 2], ..differences }.uncertainty(1.0, unseen);
        paired(
            -differences.loss + 0.0,
            Uncertainty { jump: uncertainty.jump.max(hidden), ..uncertainty },
            differences.count,
        )
    }

    /// Either run may bring a value as extreme as the other has shown, and no third design has a say.
    /// With common random numbers this is cautious, as long as they make the output more alike.
    fn compare_unpaired(&self, pair: [usize; 2], [leader, rival]: [&RunSummary; 2]) -> Comparison {
        let lent = if leader.is_constant() && rival.is_constant() { self.lent } else { 0.0 };
        let uncertainty = |own: &RunSummary, other: &RunSummary, side: f64| {
            let is_rare = own.is_sparse && !own.is_bounded;
            let rare = self.zone.filter(|_| is_rare).map_or(0.0, |zone| JUMP_IN_ZONES * zone);
            own.uncertainty(side, other.tail(side).max(lent).max(rare))
        };
        let (above, below) = (uncertainty(leader, rival, 1.0), uncertainty(rival, leader, -1.0));
        Comparison {
            pair,
            lead: rival.loss - leader.loss,
            uncertainty: above.plus(below),
            leader_share: share([above, below].map(Uncertainty::squared_error)),
            count: leader.count.min(rival.count),
            is_paired: false,
        }
    }

    /// Puts what the counts say in place of the normal errors of `plain`.
    fn compare_quantiles(&self, quantiles: &Quantiles, plain: Comparison) -> Comparison {
        let deviations = self.deviations_of_shares(&plain, self.level.for_share(0.5));
        let reaches = quantiles.reaches(deviations);
        let open = |own: usize| if quantiles.is_given_up(own) { 0.0 } else { reaches[own].powi(2) };
        let reach = (quantiles.shortfall(deviations) + quantiles.lead()) / deviations[0];
        let variance = if quantiles.pairs().is_some() && reach > 0.0 {
            reach * reach
        } else {
            plain.uncertainty.variance
        };
        Comparison {
            lead: quantiles.lead(),
            uncertainty: Uncertainty { variance, ..plain.uncertainty },
            leader_share: if quantiles.pairs().is_some() { 0.5 } else { share([open(0), open(1)]) },
            is_paired: quantiles.pairs().is_some(),
            ..plain
        }
    }

    /// For a quantile: the standard errors by which each run's share may be off.
    fn deviations_of_shares(&self, comparison: &Comparison, level: f64) -> [f64; 2] {
        let normal = boundary::normal_deviations(self.zone_in_errors(comparison), level);
        [(0, 1.0), (1, -1.0)].map(|(own, side)| {
            let summary = self.summary(comparison.pair[own]);
            summary.map_or(normal, |summary| summary.deviations_of_share(self.field, side, normal))
        })
    }

    /// Whether only a quantile that sits on a step keeps the bound from narrowing.
    pub(crate) fn is_stuck(&self, comparison: &Comparison) -> bool {
        let level = self.level.for_share(comparison.leader_share);
        self.quantiles(comparison).is_some_and(|quantiles| {
            quantiles.is_stuck(self.deviations_of_shares(comparison, level))
        })
    }

    fn quantiles(&self, comparison: &Comparison) -> Option<Quantiles<'a>> {
        let is_floor = |&own: &usize| self.summary(own).is_some_and(|summary| summary.is_floor);
        Quantiles::new(self.field, self.criterion, comparison.pair)
            .filter(|_| !comparison.pair.iter().any(is_floor))
    }

    /// The most by which the leader's true loss can be above the rival's. Below 0, the leader is better.
    pub(crate) fn shortfall(&self, comparison: &Comparison) -> f64 {
        self.shortfall_at(comparison, 1.0)
    }

    /// The same on so many times the evidence, on the scale of its logarithm.
    pub(crate) fn shortfall_at(&self, comparison: &Comparison, strength: f64) -> f64 {
        self.shortfall_at_level(
            comparison,
            strength * self.level.for_share(comparison.leader_share),
        )
    }

    /// The same so that both ends of every candidate's difference to one of them hold together.
    pub(crate) fn joint_shortfall(&self, comparison: &Comparison) -> f64 {
        let bounds = 2.0 * self.field.verdict.entered().saturating_sub(1).max(1) as f64;
        self.shortfall_at_level(comparison, (bounds / self.error).ln())
    }

    fn shortfall_at_level(&self, comparison: &Comparison, level: f64) -> f64 {
        if let Some((bounds, zone)) = self.bounds.zip(self.zone) {
            let (bets, width) = (
                Bets::on(
                    &proof::differences(self.field, self.criterion, comparison.pair, bounds),
                    2.0,
                ),
                bounds.max - bounds.min,
            );
            return width * (1.0 - bets.lower_bound(zone / width, level));
        }
        match self.quantiles(comparison) {
            Some(quantiles) => {
                quantiles.shortfall(self.deviations_of_shares(comparison, level))
                    + comparison.uncertainty.bias
            }
            None => {
                let shortfall =
                    comparison.uncertainty.reach(self.zone_in_errors(comparison), level)
                        - comparison.lead;
                // A hopeless design must not pass for a near tie because its floor is low so far.
                let is_floor = self.summary(comparison.pair[1]).is_some_and(|rival| rival.is_floor);
                shortfall + self.zone.filter(|_| is_floor && shortfall > 0.0).unwrap_or(0.0)
            }
        }
    }

    /// The criterion's zone. A relative one is a share of the least size that the `best` mean may have.
    pub(crate) fn zone_given(&self, best: usize) -> f64 {
        self.criterion.zone_for(|| self.least_size(best)).unwrap_or(0.0)
    }

    /// The least that the size of a candidate's mean can be.
    pub(crate) fn least_size(&self, candidate: usize) -> Option<f64> {
        let summary = self.summary(candidate)?;
        let error = summary.uncertainty(-summary.loss.signum(), 0.0).squared_error().sqrt();
        let deviations =
            boundary::student_deviations((2.0 * self.level.single).sqrt(), summary.freedom);
        Some((summary.loss.abs() - deviations * error).max(0.0))
    }

    /// With no zone, it is the one that an equal share of the budget would settle, or else the observations so far.
    fn zone_in_errors(&self, comparison: &Comparison) -> f64 {
        if let Some(zone) = self.zone {
            return zone / comparison.variance().sqrt();
        }
        let question = &self.field.question;
        let share = question
            .budget
            .map_or(comparison.count, |budget| budget as f64 / self.field.verdict.entered() as f64);
        (self.level.single / 2.0 * comparison.count / share).sqrt()
    }
}

/// The first's part of two amounts of uncertainty.
fn share([own, other]: [f64; 2]) -> f64 {
    if own + other > 0.0 { own / (own + other) } else { 0.5 }
}

/// A low variance may be luck, so it is raised toward the others', as far as they are alike.
pub(super) fn borrow_variances(field: &Field, summaries: &mut [Option<RunSummary>]) {
    let swing = if field.question.output == Output::SteadyState { swing(summaries) } else { 1.0 };
    let excess: Moments =
        summaries.iter().flatten().map(|summary| summary.shape.excess_skewness()).collect();
    summaries.iter_mut().flatten().for_each(|summary| summary.discount_freedom(excess.centre()));
    let spreads: Vec<Option<(f64, f64)>> = summaries
        .iter()
        .map(|summary| summary.map(|summary| (summary.variance, summary.freedom)))
        .collect();
    let (shrunk, borrowed) = shrink(&spreads);
    for (summary, shrunk) in summaries.iter_mut().zip(shrunk) {
        if let Some((summary, shrunk)) = summary.as_mut().zip(shrunk) {
            summary.variance = swing * summary.variance.max(shrunk);
            summary.freedom += borrowed;
        }
    }
}

/// A swing under fast noise is too faint for one run to show, but all runs together may: their long batches
/// vary more than their variances allow. This gives the factor by which those are then too low, taking the
/// excess to grow as much again beyond the batches' length. Skewed runs are held back by the length that they
/// need instead.
fn swing(summaries: &[Option<RunSummary>]) -> f64 {
    let is_plain =
        |own: &&RunSummary| own.variance > 0.0 && own.shape.skewness.abs() < SKEWED_RUN_SKEWNESS;
    let varied = summaries.iter().flatten().filter(is_plain);
    let ratios = varied.map(|summary| summary.shape.long_variance / summary.variance);
    // The logarithm of a variance is low by about one over its degrees of freedom.
    let excess = |ratio: f64| ratio.ln() + 1.0 / (LONG_BATCHES - 1) as f64;
    let excess: Moments = ratios.filter(|&ratio| ratio > 0.0).map(excess).collect();
    (2.0 * excess.centre()).exp().max(1.0)
}

/// Under limits the objective is often a price that the design fixes. If it has varied between designs
/// and within none, this gives the size of a jump that may not have been seen.
fn jump_of_fixed(summaries: &[Option<RunSummary>], criterion: Criterion) -> Option<f64> {
    if !summaries.iter().flatten().all(RunSummary::is_constant) {
        return None;
    }
    let mut losses: Vec<f64> = summaries.iter().flatten().map(|summary| summary.loss).collect();
    losses.sort_by(f64::total_cmp);
    let steps = losses.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);
    let step = steps.reduce(f64::min)?;
    let zone = criterion.zone_for(|| Some(losses[0].abs().max(step)));
    Some(zone.map_or(step, |zone| JUMP_IN_ZONES * zone))
}

/// The jump that a run which has not varied may hide: some zones, or a whole step if it could be a flag.
fn jump_of_constant(summaries: &[Option<RunSummary>], zone: Option<f64>) -> f64 {
    let could_be_flag = summaries.iter().flatten().all(|own| {
        own.loss.abs() <= 1.0
            && (own.tails[0] + own.tails[1]).fract() == 0.0
            && (own.variance > 0.0 || own.loss.fract() == 0.0)
    });
    let usual = summaries
        .iter()
        .flatten()
        .map(|own| own.variance.sqrt())
        .filter(|&own| own > 0.0)
        .reduce(f64::min);
    zone.map(|zone| JUMP_IN_ZONES * zone).or(usual).unwrap_or(0.0).max(f64::from(could_be_flag))
}

/// How many candidates are to be left out, and how many selected. Those that the default decided in
/// earlier rounds were too far from the line to cause an error, and no longer count.
pub(super) fn in_play(field: &Field) -> [usize; 2] {
    let question = &field.question;
    let mut counts = [field.verdict.entered().saturating_sub(question.places()), question.places()];
    let earlier = |decision: &&Decision| {
        question.adaptive && decision.total_used_count < field.samples.total_spent()
    };
    for decision in field
        .verdict
        .decisions()
        .iter()
        .take_while(earlier)
        .filter(|decision| !decision.reason.excludes())
    {
        let count = &mut counts[usize::from(decision.state == CandidateState::Selected)];
        *count = count.saturating_sub(1);
    }
    counts.map(|count| count.max(1))
}
