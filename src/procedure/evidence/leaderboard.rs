//! How a study's leaders stand against all the others, for its report. All of it tells one story: the
//! differences add up, no interval reaches past the gap, and the close rivals are those whose interval
//! reaches a leader.

use super::difference::Contrast;
use super::{Difference, Evidence, Match, RunSummaries, RunSummary, losses_against, others};
use crate::procedure::{Criterion, Field, StopReason};
use crate::revision::Revision;
use crate::stats::Interval;
use crate::tuning::{ONE_LOOK, REPEATED_LOOKS};
use std::cell::OnceCell;

pub(crate) struct Leaderboard<'a> {
    pub(super) evidence: Evidence<'a>,
    /// Each candidate's own, with nothing borrowed from the others.
    plain: Vec<Option<RunSummary>>,
    pub(super) leaders: &'a [usize],
    /// The others, less those that were shown to break a limit, in rising order.
    pub(super) rivals: Vec<usize>,
    matches: OnceCell<Option<[Vec<Match>; 2]>>,
    shortfall: OnceCell<Option<f64>>,
    /// Each candidate's loss less the first leader's.
    behind: Vec<Option<f64>>,
    /// Its interval.
    to_leader: Vec<OnceCell<Option<[f64; 2]>>>,
}

impl<'a> Leaderboard<'a> {
    /// Takes the leaders best first.
    pub(crate) fn new(field: &'a Field, leaders: &'a [usize]) -> Self {
        Self::on(field, field.question.objective, leaders, field.question.baseline)
    }

    /// The same for any criterion. With no leaders, differences are worked out against the `reference`.
    pub(crate) fn on(
        field: &'a Field,
        criterion: Criterion,
        leaders: &'a [usize],
        reference: Option<usize>,
    ) -> Self {
        let mut summaries = RunSummaries::default();
        let plain = summaries.of(field, criterion, &[]);
        let evidence = Evidence::new(
            field,
            criterion,
            summaries.of(field, criterion, leaders),
            leaders,
            field.question.selection_error(),
        );
        let open = field.verdict.entrants().filter(|&rival| !field.verdict.is_infeasible(rival));
        let rivals = others(open, leaders);
        let reference = leaders.first().copied().or(reference);
        Self {
            behind: reference.map_or_else(
                || vec![None; plain.len()],
                |reference| behind(field, criterion, reference, leaders),
            ),
            to_leader: vec![OnceCell::new(); plain.len()],
            matches: OnceCell::new(),
            shortfall: OnceCell::new(),
            evidence,
            plain,
            leaders,
            rivals,
        }
    }

    /// The hardest matches of the leaders and of the rivals. `None` while some pair cannot be compared.
    pub(super) fn matches(&self) -> Option<&[Vec<Match>; 2]> {
        let contest = || {
            let places = self.evidence.field.question.places();
            let all_are_read = (self.leaders.iter().chain(&self.rivals))
                .all(|&candidate| self.evidence.summary(candidate).is_some());
            let are_unvaried =
                |side: &[usize]| side.iter().any(|&own| self.evidence.is_unvaried(own));
            let is_blind = are_unvaried(self.leaders) && are_unvaried(&self.rivals);
            (all_are_read && !is_blind && places > 0 && self.leaders.len() == places)
                .then(|| self.evidence.contest(self.leaders, &self.rivals))
        };
        self.matches.get_or_init(contest).as_ref()
    }

    /// The most by which a leader can be worse than a rival, once the leaders are known to be feasible.
    pub(crate) fn optimality_gap(&self) -> Option<f64> {
        self.shortfall().map(|shortfall| shortfall.max(0.0))
    }

    /// The same, which is below 0 if they are all better.
    fn shortfall(&self) -> Option<f64> {
        *self.shortfall.get_or_init(|| {
            let verdict = &self.evidence.field.verdict;
            let are_feasible = self.leaders.iter().all(|&leader| verdict.is_feasible(leader));
            let matches =
                self.matches().filter(|_| are_feasible && verdict.entered() > self.leaders.len());
            let each = |matches: &[Vec<Match>; 2]| {
                matches.iter().flatten().map(|found| self.last_look(found)).fold(f64::MIN, f64::max)
            };
            // Candidates that left early were shown to be worse then, whatever their short runs show now.
            matches
                .map(each)
                .into_iter()
                .chain(verdict.promised_zone(&self.evidence.field.question))
                .reduce(f64::min)
        })
    }

    /// A match's shortfall. Once a budget is spent or a table is whole, no further look is to be allowed for.
    fn last_look(&self, found: &Match) -> f64 {
        let (field, pair) = (self.evidence.field, [found.leader, found.rival]);
        let is_over = field.question.is_recorded
            || field.verdict.outcome().is_some_and(|outcome| {
                matches!(outcome.reason, StopReason::BudgetExhausted | StopReason::Completed)
            });
        let is_trusted = pair.iter().all(|&own| field.samples.estimate(own).trusted());
        let pairs = self.leaders.len() * (field.verdict.entered() - self.leaders.len());
        let tail = field.question.selection_error() / pairs as f64 * ONE_LOOK / self.caution();
        let contrast = (is_over && is_trusted).then(|| self.contrast(pair)).flatten();
        contrast.map_or(found.shortfall, |contrast| {
            found.shortfall.min(contrast.lone_end(1.0, tail) + found.comparison.uncertainty.bias)
        })
    }

    /// How many times less often than the confidence allows an interval may be wrong by its formula.
    fn caution(&self) -> f64 {
        if self.evidence.field.question.has_fixed_counts { ONE_LOOK } else { REPEATED_LOOKS }
    }

    fn contrast(&self, pair: [usize; 2]) -> Option<Contrast<'a>> {
        let own = [self.plain[pair[0]].as_ref()?, self.plain[pair[1]].as_ref()?];
        Contrast::new(&self.evidence, pair, own)
    }

    /// The interval for a candidate's loss less that of `reference`. All against one reference hold together.
    fn ends(&self, candidate: usize, reference: usize) -> Option<[f64; 2]> {
        let work_out = || {
            let field = self.evidence.field;
            let others = field.verdict.entered().saturating_sub(1).max(1) as f64;
            let tail = (1.0 - field.question.confidence) / 2.0 / others / self.caution();
            let contrast = self.contrast([candidate, reference])?;
            let [mut least, most] = [-1.0, 1.0].map(|side| contrast.end(side, tail));
            if self.leaders.contains(&reference) && self.rivals.binary_search(&candidate).is_ok() {
                let shortfalls =
                    self.own_shortfall(candidate, reference).into_iter().chain(self.shortfall());
                least = shortfalls.fold(least, |least, shortfall| least.max(-shortfall));
            }
            let estimate = self.behind[candidate]? - self.behind[reference]?;
            Some([least.min(estimate), most.max(estimate)])
        };
        match self.leaders.first() {
            Some(&first) if first == reference => *self.to_leader[candidate].get_or_init(work_out),
            Some(&first) if first == candidate => {
                self.ends(reference, first).map(|[least, most]| [-most, -least])
            }
            _ => work_out(),
        }
    }

    fn own_shortfall(&self, rival: usize, leader: usize) -> Option<f64> {
        Some(self.evidence.shortfall(&self.evidence.compare(leader, rival)?))
    }

    /// The first revision's reports made no use of comparisons, and stay as they were.
    pub(super) fn uses_comparisons(&self) -> bool {
        self.evidence.field.question.revision > Revision::First
    }

    /// The rivals that are not shown to be worse than the first leader and the last, best first.
    pub(crate) fn close_rivals(&self) -> Vec<usize> {
        let Some(&last) = self.leaders.last() else { return Vec::new() };
        if !self.uses_comparisons() {
            return super::pcs::close_by_estimates(self, last);
        }
        let is_close = |&rival: &usize| {
            if let Some([least, _]) = self.ends(rival, last) {
                let to_first = self.ends(rival, self.leaders[0]).map_or(least, |ends| ends[0]);
                return least.min(to_first) <= 0.0;
            }
            let is_exact =
                |own: usize| self.plain[own].is_some_and(|summary| summary.is_constant());
            match self.behind[rival]
                .zip(self.behind[last])
                .filter(|_| is_exact(rival) && is_exact(last))
            {
                Some((own, leader)) => own <= leader,
                None => self.own_shortfall(rival, last).is_none_or(|shortfall| shortfall >= 0.0),
            }
        };
        let mut close: Vec<usize> = self.rivals.iter().copied().filter(is_close).collect();
        let loss = |&own: &usize| self.behind[own].unwrap_or(f64::INFINITY);
        close.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
        close
    }

    /// A candidate's mean less that of `reference`, once both have settled.
    pub(crate) fn difference(&self, candidate: usize, reference: usize) -> Option<Difference> {
        let sign = self.evidence.criterion.sign();
        let estimate = sign * (self.behind[candidate]? - self.behind[reference]?) + 0.0;
        let ends =
            if candidate == reference { Some([0.0; 2]) } else { self.ends(candidate, reference) };
        let (field, measure) = (self.evidence.field, self.evidence.criterion.measure);
        let is_flag = |own: usize| field.samples.measurement(own, measure).is_flag();
        let widest = match field.question.layout.sources[measure].bounds {
            Some(bounds) => bounds.max - bounds.min,
            None if is_flag(candidate) && is_flag(reference) => 1.0,
            None => f64::INFINITY,
        };
        let interval = ends.map(|ends| ends.map(|end| (sign * end).clamp(-widest, widest) + 0.0));
        let interval =
            interval.map(|[one, other]| Interval { lower: one.min(other), upper: one.max(other) });
        Some(Difference { estimate, interval })
    }

    pub(crate) fn difference_to_leader(&self, candidate: usize) -> Option<Difference> {
        self.difference(candidate, *self.leaders.first()?)
    }

    pub(crate) fn difference_to_baseline(&self, candidate: usize) -> Option<Difference> {
        let field = self.evidence.field;
        self.difference(
            candidate,
            field.question.baseline.filter(|&baseline| !field.verdict.is_excluded(baseline))?,
        )
    }
}

/// Each settled entrant's loss less that of `reference`.
///
/// On shared seeds each difference rests on other seeds, and they can go round in a circle. Then they are
/// taken against the longest run, as the ranking was. A loser that is still ahead, as the short run of one
/// that left early can be, is shown as level.
fn behind(
    field: &Field,
    criterion: Criterion,
    reference: usize,
    leaders: &[usize],
) -> Vec<Option<f64>> {
    let is_settled = |own: usize| {
        !field.verdict.is_excluded(own) && field.samples.estimate_of(own, criterion.measure).settled
    };
    let all: Vec<usize> = (0..field.question.candidates).collect();
    let less_reference = |losses: Vec<Option<f64>>| -> Vec<Option<f64>> {
        let own = losses[reference].filter(|_| is_settled(reference));
        let less = |(candidate, loss): (usize, Option<f64>)| {
            Some(loss.filter(|_| is_settled(candidate))? - own?)
        };
        losses.into_iter().enumerate().map(less).collect()
    };
    let is_loser = |&own: &usize| !leaders.is_empty() && field.looks_feasible(own);
    let losers = others(field.verdict.entrants().filter(is_loser), leaders);
    let against = |pivot: usize| match field.question.common_random_numbers {
        true => less_reference(losses_against(field, criterion, &all, pivot)),
        false => {
            less_reference(all.iter().map(|&candidate| criterion.loss(field, candidate)).collect())
        }
    };
    let mut losses = against(reference);
    if losers.iter().any(|&loser| losses[loser].is_some_and(|loss| loss < 0.0)) {
        let longest = field.verdict.entrants().max_by_key(|&own| field.samples.used(own));
        losses = against(longest.unwrap_or(reference));
        losers
            .into_iter()
            .for_each(|loser| losses[loser] = losses[loser].map(|loss| loss.max(0.0)));
    }
    losses
}
