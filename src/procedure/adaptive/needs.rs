//! Which runs to lengthen in the next round, and by how much.

use crate::procedure::evidence::{Evidence, Match};
use crate::procedure::{Field, Output};
use crate::stats::PrefixSums;
use crate::tuning::{
    BALANCE, FOCUS, FOCUS_CANDIDATES, MOST_GROWTH, STEP, STEPS_WHILE_FAR, WIDEST_LENGTH_RATIO,
};

/// The count that each candidate must reach, or 0 if it pauses.
pub(crate) struct Needs {
    counts: Vec<u64>,
    leader: Option<usize>,
}

/// What a candidate's open matches ask of it.
#[derive(Clone, Copy, Default)]
struct Demand {
    growth: f64,
    /// How much more one of its observations narrows them than one of each opponent's: for the match
    /// where that is most, and summed over those that are past half way. Until then
    /// the leader is in doubt, and no better a place for effort than its rivals.
    most: f64,
    sum: f64,
}

impl Needs {
    /// Takes the contenders that lead, best first.
    pub(crate) fn new(field: &Field, leaders: &[usize]) -> Self {
        Self { counts: vec![0; field.question.candidates], leader: leaders.first().copied() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.counts.iter().all(|&count| count == 0)
    }

    pub(super) fn are_affordable(&self, field: &Field) -> bool {
        let more =
            |(candidate, count): (usize, &u64)| count.saturating_sub(field.target(candidate));
        self.counts.iter().enumerate().map(more).sum::<u64>() <= field.targets.free_budget()
    }

    pub(super) fn has(&self, candidate: usize) -> bool {
        self.counts[candidate] > 0
    }

    /// A warm-up or a slow swing can hide in a short steady-state run, which would then never be looked
    /// at again. So this lengthens those far shorter than the longest, or not much longer than their cut.
    /// The `spared`, in rising order, are so far behind that they need not keep up with the longest.
    pub(super) fn catch_up(&mut self, field: &Field, evidence: &[&Evidence], spared: &[usize]) {
        let Field { question, samples, verdict, .. } = field;
        if question.output != Output::SteadyState {
            return;
        }
        // A run that has no steady state yet may never have one, and sets no standard.
        let is_steady = |&own: &usize| {
            evidence.iter().all(|each| each.summary(own).is_some_and(|summary| !summary.is_floor))
        };
        let steady = verdict.contenders().filter(is_steady);
        let longest = steady.map(|candidate| samples.used(candidate)).max().unwrap_or(0);
        for candidate in verdict.contenders() {
            let cut_of =
                |measure| samples.measurement(candidate, measure).tracker.truncation_point();
            let counts = question.warmup.searches()
                && is_steady(&candidate)
                && !verdict.is_infeasible(candidate);
            let cut = question.judged_measures().filter(|_| counts).map(cut_of).max();
            let mut least =
                (WIDEST_LENGTH_RATIO * cut.unwrap_or(0)).min(question.warmup.longest_wait());
            if spared.binary_search(&candidate).is_err() {
                least = least.max(longest / WIDEST_LENGTH_RATIO);
            }
            if samples.used(candidate) < least {
                self.reach(candidate, grown(field, least, 1.0 + step(field)));
            }
        }
    }

    pub(crate) fn reach(&mut self, candidate: usize, count: u64) {
        self.counts[candidate] = self.counts[candidate].max(count);
    }

    pub(crate) fn grow(&mut self, field: &Field, candidate: usize, factor: f64) {
        self.reach(candidate, grown(field, field.samples.used(candidate), factor));
    }

    /// Lengthens a run that has come this part of the way to a verdict.
    pub(super) fn pursue(&mut self, field: &Field, candidate: usize, progress: f64) {
        self.grow(field, candidate, growth(field, progress));
    }

    /// Lengthens the runs behind the widest of the `matches` whose shortfall is above `zone`.
    pub(super) fn narrow(&mut self, field: &Field, matches: &[Vec<Match>; 2], zone: f64) {
        let widest = matches.iter().flatten().map(|found| found.shortfall).fold(zone, f64::max);
        let haste = (field.verdict.entered() as f64).log(FOCUS_CANDIDATES).max(1.0);
        let least = zone.max(FOCUS.powf(haste * haste) * widest);
        let mut open: Vec<&Match> =
            matches.iter().flatten().filter(|found| found.shortfall > least).collect();
        open.sort_by_key(|found| (found.rival, found.leader));
        open.dedup_by_key(|found| (found.rival, found.leader));
        let step = step(field);
        let mut demands = vec![Demand::default(); self.counts.len()];
        for found @ &Match { leader, rival, comparison, .. } in open {
            let progress = found.progress(zone);
            let growth = growth(field, progress);
            let counts = [leader, rival].map(|candidate| field.samples.used(candidate));
            if comparison.is_paired {
                let count = grown(field, counts[0].min(counts[1]), growth);
                [leader, rival].into_iter().for_each(|candidate| self.reach(candidate, count));
                continue;
            }
            let share = comparison.leader_share.clamp(1e-12, 1.0 - 1e-12);
            let gain = share / (1.0 - share) * counts[1] as f64 / counts[0] as f64;
            for (candidate, gain) in [(leader, gain), (rival, 1.0 / gain)] {
                let demand = &mut demands[candidate];
                demand.growth = demand.growth.max(growth);
                demand.most = demand.most.max(gain);
                demand.sum += if progress >= 0.5 { gain } else { 0.0 };
            }
        }
        // At the best allocation the gains balance, which for one leader is OCBA's square-root rule.
        for (candidate, Demand { growth, most, sum }) in demands.into_iter().enumerate() {
            if most >= BALANCE || sum >= 1.0 {
                self.grow(
                    field,
                    candidate,
                    growth.max(sum.max(most).powf(STEPS_WHILE_FAR * step / 2.0).min(MOST_GROWTH)),
                );
            }
        }
    }

    pub(crate) fn require(self, field: &mut Field) {
        field.require(|field, candidate| self.counts[candidate].max(field.samples.used(candidate)));
        let leader = self.leader.filter(|&leader| field.verdict.is_contending(leader));
        let leader = leader.or(field.verdict.contenders().next());
        field.share_by_need(leader.unwrap_or(0));
    }
}

/// The least share by which a run grows.
fn step(field: &Field) -> f64 {
    STEP * (field.verdict.entered() as f64).log2().max(3.0)
}

fn growth(field: &Field, progress: f64) -> f64 {
    let step = step(field);
    progress.powf(-STEPS_WHILE_FAR * step).max(1.0 + step).min(MOST_GROWTH)
}

fn grown(field: &Field, count: u64, factor: f64) -> u64 {
    let count = ((count as f64 * factor).round() as u64).max(count + 1);
    if field.question.common_random_numbers { PrefixSums::round_up(count) } else { count }
}
