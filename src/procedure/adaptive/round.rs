//! One look at the evidence for an indifference zone: what can be decided, and what is still needed.

use super::needs::Needs;
use crate::procedure::evidence::{Evidence, Match, RunSummary, Screen, others};
use crate::procedure::first_stage::patience;
use crate::procedure::{Feasibility, Field, Precision, Status};
use crate::tuning::{FINAL_EVIDENCE, MOST_GROWTH, ZERO_MEAN_PATIENCE};

pub(super) enum Step {
    /// Eliminate and select these. If it `is_last`, the contenders that remain are the answer.
    Decide {
        worst: Vec<usize>,
        best: Vec<usize>,
        zone: f64,
        is_last: bool,
    },
    /// No guarantee can be had: a leader and a rival never varied, a relative zone is a share of nothing,
    /// or a quantile sits on a step.
    Unvaried,
    ZeroMean,
    StuckQuantile,
}

pub(super) struct Round<'a> {
    pub field: &'a Field,
    pub evidence: &'a Evidence<'a>,
    pub screen: &'a Screen,
    /// The answer so far, and those of it that still contend. Each has a summary.
    pub ranking: &'a [usize],
    pub leaders: &'a [usize],
    pub zone: f64,
    /// How exact the estimates of the selected and the baseline are to be.
    pub precision: Option<Precision>,
    /// The count from which an interval may be called precise.
    pub least_precise: u64,
}

impl Round<'_> {
    /// Takes the other contenders that may be feasible, in rising order.
    pub(super) fn judge(&self, mut rivals: Vec<usize>, needs: &mut Needs) -> Step {
        let &Self { field, evidence, zone, .. } = self;
        let question = &field.question;
        let is_blind = self.await_variation(&mut rivals, needs);
        let (mut matches, mut is_stuck) = self.contest(rivals, needs);
        for side in &mut matches {
            let stuck = side.extract_if(.., |found| {
                found.shortfall > zone && evidence.is_stuck(&found.comparison)
            });
            is_stuck |= stuck.count() > 0;
        }
        // Leaving is final and pausing is free, so it takes a plain lead on much more evidence.
        let is_plain = |found: &&Match| {
            found.shortfall < 0.0 && evidence.shortfall_at(&found.comparison, FINAL_EVIDENCE) < 0.0
        };
        let [mut best, mut worst]: [Vec<&Match>; 2] =
            matches.each_ref().map(|side| side.iter().filter(is_plain).collect());
        // A rival must stay while a leader may yet prove infeasible, which the proof always allows for, and the
        // baseline to be compared with the last.
        let may_fall = |&leader: &usize| {
            question.has_limits()
                && (evidence.is_proven()
                    || field.verdict.final_feasibility(leader) != Some(Feasibility::Feasible))
        };
        let all_stay = self.leaders.iter().any(may_fall);
        let stays = |found: &mut &Match| all_stay || question.baseline == Some(found.rival);
        let mut spared: Vec<usize> = worst.extract_if(.., stays).map(|found| found.rival).collect();
        spared.sort_unstable();
        needs.catch_up(field, &[evidence], &spared);

        let all_are_ready = needs.is_empty();
        if all_are_ready && matches.iter().flatten().all(|found| found.shortfall <= zone) {
            if is_blind || is_stuck {
                return if is_blind { Step::Unvaried } else { Step::StuckQuantile };
            }
            if self.settle_baseline(needs) && self.pin_down(needs) {
                let worst = others(field.verdict.contenders(), self.leaders);
                return Step::Decide { worst, best: Vec::new(), zone, is_last: true };
            }
        }
        let first = self.ranking.first().and_then(|&first| Some((first, evidence.summary(first)?)));
        let is_well_known =
            |first: &RunSummary| first.count * (1.0 - first.correlated) >= ZERO_MEAN_PATIENCE;
        if zone == 0.0
            && first.is_some_and(|(first, summary)| {
                is_well_known(summary) && field.verdict.is_feasible(first)
            })
        {
            return Step::ZeroMean;
        }

        let is_relative = evidence.criterion.relative_zone.is_some();
        let preselects = all_are_ready
            && !is_blind
            && !is_stuck
            && !is_relative
            && !question.has_limits()
            && question.baseline.is_none()
            && self.precision.is_none();
        best.retain(|_| preselects);
        worst.retain(|found| !(needs.has(found.leader) || needs.has(found.rival)));
        needs.narrow(field, &matches, zone);
        // A relative zone rests on the best mean, which must be known even if it is far from the line.
        let is_vague = |&(first, summary): &(usize, &RunSummary)| {
            evidence.least_size(first) <= Some(summary.loss.abs() / 2.0)
        };
        if let Some((first, _)) = first.filter(|_| is_relative).filter(is_vague) {
            needs.grow(field, first, MOST_GROWTH);
        }
        Step::Decide {
            worst: worst.iter().map(|found| found.rival).collect(),
            best: best.iter().map(|found| found.leader).collect(),
            zone,
            is_last: false,
        }
    }

    /// Takes out the rivals that cannot be compared with a leader, since neither has varied, and lengthens
    /// those runs for a while. Says whether there are any.
    fn await_variation(&self, rivals: &mut Vec<usize>, needs: &mut Needs) -> bool {
        let is_unvaried = |candidate: &usize| self.evidence.is_unvaried(*candidate);
        let leaders: Vec<usize> = self.leaders.iter().copied().filter(is_unvaried).collect();
        let has_places = self.leaders.len() < self.field.verdict.places_left();
        if leaders.is_empty() || has_places || !rivals.iter().any(is_unvaried) {
            return false;
        }
        for candidate in rivals.extract_if(.., |rival| is_unvaried(rival)).chain(leaders) {
            let used = self.field.samples.used(candidate);
            let patience = patience(self.field, self.field.loss(candidate));
            if used < patience {
                needs.reach(candidate, (2 * used).min(patience));
            }
        }
        true
    }

    /// The leaders' matches with the rivals that they must beat. The runs of those whose feasibility is
    /// in question are lengthened: the leaders, and the rivals that are nearer to failing a limit than to losing.
    /// Also says whether one of those is given up.
    fn contest(&self, rivals: Vec<usize>, needs: &mut Needs) -> ([Vec<Match>; 2], bool) {
        let &Self { field, evidence, screen, leaders, zone, .. } = self;
        let mut is_stuck = false;
        let mut pursue = |&candidate: &usize| match screen.is_stuck(candidate) {
            true => is_stuck = true,
            false => needs.pursue(field, candidate, screen.progress(candidate)),
        };
        leaders.iter().filter(|&&leader| !field.verdict.is_feasible(leader)).for_each(&mut pursue);
        if leaders.len() < field.verdict.places_left() && field.question.has_limits() {
            rivals.iter().for_each(pursue);
            return (Default::default(), is_stuck);
        }
        let matches = evidence.contest(leaders, &rivals);
        let fails_sooner = |found: &&Match| {
            found.shortfall > zone
                && !field.looks_feasible(found.rival)
                && screen.progress(found.rival) >= found.progress(zone)
        };
        let failing: Vec<usize> =
            matches[1].iter().filter(fails_sooner).map(|found| found.rival).collect();
        if failing.is_empty() {
            return (matches, is_stuck);
        }
        failing.iter().for_each(pursue);
        (evidence.contest(leaders, &others(rivals.into_iter(), &failing)), is_stuck)
    }

    /// Whether the leaders and the baseline are as precise as was asked, or the budget cannot pay for more.
    /// If not, asks for more of them.
    fn pin_down(&self, needs: &mut Needs) -> bool {
        let field = self.field;
        let Some(precision) = self.precision else { return true };
        let baseline = field.question.baseline.filter(|&own| field.verdict.is_contending(own));
        for candidate in self.leaders.iter().copied().chain(baseline) {
            if field.samples.used(candidate) < self.least_precise {
                needs.reach(candidate, self.least_precise);
            } else if let Status::Short(factor) = precision.status(field, candidate) {
                needs.grow(field, candidate, factor);
            }
        }
        needs.is_empty() || !needs.are_affordable(field)
    }

    /// Whether the winner is known to beat a baseline that may be feasible, or their difference is known to
    /// within the zone. If not, asks for more of them.
    fn settle_baseline(&self, needs: &mut Needs) -> bool {
        let field = self.field;
        let is_open = |&baseline: &usize| {
            field.verdict.is_contending(baseline) && !field.verdict.is_infeasible(baseline)
        };
        let pair = self
            .leaders
            .first()
            .copied()
            .zip(field.question.baseline.filter(is_open))
            .filter(|pair| pair.0 != pair.1);
        if let Some((leader, rival)) = pair
            && let Some(comparison) = self.evidence.compare(leader, rival)
            && !self.evidence.is_stuck(&comparison)
        {
            let found = Match {
                leader,
                rival,
                comparison,
                shortfall: self.evidence.joint_shortfall(&comparison),
            };
            let zone = (self.zone - comparison.lead.max(0.0)).max(0.0);
            needs.narrow(field, &[vec![found], Vec::new()], zone);
        }
        needs.is_empty()
    }
}
