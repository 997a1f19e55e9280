//! What the estimates say at one look: the probability of correct selection (PCS), and who may be as good.

use super::{Comparison, Standings, luck};
use crate::procedure::Field;
use crate::procedure::shrinkage::cautious_variances;
use crate::stats::Estimate;
use crate::stats::distribution::{normal_cdf, normal_quantile};

/// A candidate's cost as a normal distribution.
#[derive(Clone, Copy)]
pub(super) struct Belief {
    pub cost: f64,
    pub error: f64,
}

/// Every entrant's belief, where it has a standard error. The variance of a short run is multiplied
/// by its interval's margin to the power of `caution`.
fn beliefs(field: &Field, caution: f64) -> Vec<Option<Belief>> {
    let estimates: Vec<Estimate> =
        field.verdict.entrants().map(|candidate| field.samples.estimate(candidate)).collect();
    let variances = cautious_variances(&estimates);
    let belief = |(estimate, shrunk): (&Estimate, Option<f64>)| {
        let spread = estimate.spread?;
        // Allows for not knowing the true variance.
        let variance = shrunk?.max(spread.variance)
            * (1.0 + 2.0 / spread.freedom)
            * spread.margin.powf(caution);
        Some(Belief {
            cost: field.question.objective.sign() * estimate.mean?,
            error: (variance / estimate.kept as f64).sqrt(),
        })
    };
    estimates.iter().zip(variances).map(belief).collect()
}

fn place_among_entrants(field: &Field) -> impl Fn(usize) -> usize {
    let entrants: Vec<usize> = field.verdict.entrants().collect();
    move |candidate| entrants.partition_point(|&entrant| entrant < candidate)
}

impl Belief {
    fn below(self, cost: f64) -> f64 {
        if self.error > 0.0 {
            normal_cdf((cost - self.cost) / self.error)
        } else {
            f64::from(cost >= self.cost)
        }
    }
}

/// Beliefs without the noise that all share. Each difference to the last leader has its paired error,
/// of which that leader bears half of the smallest.
fn paired_beliefs(standings: &Standings) -> Option<Vec<Belief>> {
    let (evidence, &last) = (&standings.evidence, standings.leaders.last()?);
    let entrants = evidence.field.verdict.entrants();
    let others = entrants.clone().filter(|&other| other != last);
    let comparisons: Vec<_> =
        others.map(|other| evidence.compare(last, other)).collect::<Option<_>>()?;
    // Even exact differences need an error, for the sake of the integration.
    let least = comparisons.iter().map(|pair| (pair.lead * 1e-9).powi(2)).fold(1e-300, f64::max);
    let own =
        comparisons.iter().map(|pair| pair.variance()).fold(f64::MAX, f64::min).max(least) / 2.0;
    let belief = |pair: &Comparison| Belief {
        cost: pair.lead,
        error: (pair.variance() - own).max(own).sqrt(),
    };
    let mut beliefs: Vec<Belief> = comparisons.iter().map(belief).collect();
    beliefs.insert(
        entrants.take_while(|&entrant| entrant < last).count(),
        Belief { cost: 0.0, error: own.sqrt() },
    );
    Some(beliefs)
}

/// The probability that `leaders` are the best, if each mean lies around its estimate. `None` while
/// a candidate has no standard error, a leader is unsettled, or nothing has varied, and under limits.
pub(crate) fn estimated_pcs(standings: &Standings) -> Option<f64> {
    let (field, leaders) = (standings.evidence.field, standings.leaders);
    const UNTRUSTED_CAP: f64 = 0.9;
    let all: Vec<Belief> = beliefs(field, 0.5).into_iter().collect::<Option<_>>()?;
    let varied = all.iter().any(|belief| belief.error > 0.0);
    if !varied
        || field.question.has_limits()
        || leaders.is_empty()
        || standings.rivals.is_empty()
        || leaders.len() < field.question.select_count
        || leaders.iter().any(|&leader| !field.samples.estimate(leader).settled)
    {
        return None;
    }
    let paired = field.question.common_random_numbers && standings.uses_comparisons();
    let all = if paired { paired_beliefs(standings)? } else { all };
    let place = place_among_entrants(field);
    let probability: f64 = luck::scenarios(&all)
        .map(|(weight, all)| {
            let of = |set: &[usize]| set.iter().map(|&candidate| all[place(candidate)]).collect();
            weight * all_ahead(of(leaders), of(&standings.rivals))
        })
        .sum();
    // A leader's run that is too short for its correlation can mislead in ways that no error shows.
    let trusted = leaders.iter().all(|&leader| field.samples.estimate(leader).trusted());
    Some(probability.clamp(0.0, if trusted { 1.0 } else { UNTRUSTED_CAP }))
}

/// The probability that all `inside` cost less than all `outside`.
fn all_ahead(mut inside: Vec<Belief>, mut outside: Vec<Belief>) -> f64 {
    const STEPS: u32 = 40;
    const REACH: f64 = 5.0;
    // The worst leader lies between these; integrate the chance that all others lie above it.
    let edge = |sign: f64| {
        inside
            .iter()
            .map(|belief| belief.cost + sign * REACH * belief.error)
            .fold(f64::MIN, f64::max)
    };
    let (low, high) = (edge(-1.0), edge(1.0));
    inside.retain(|belief| belief.cost + REACH * belief.error >= low);
    outside.retain(|belief| belief.cost - REACH * belief.error <= high);
    let at = |step: f64| low + (high - low) * step / f64::from(STEPS);
    let (mut probability, mut covered) = (0.0, 0.0);
    for step in 0..=STEPS {
        let reached: f64 =
            inside.iter().map(|belief| belief.below(at(f64::from(step) + 0.5))).product();
        probability += (reached - covered)
            * outside.iter().map(|belief| 1.0 - belief.below(at(f64::from(step)))).product::<f64>();
        covered = reached;
    }
    probability
}

/// The first revision's close rivals: those that one test of the estimates does not show to be worse than
/// the `last` leader, best first.
pub(super) fn close_by_estimates(standings: &Standings, last: usize) -> Vec<usize> {
    let field = standings.evidence.field;
    let pairs = (field.verdict.entered() * (field.verdict.entered() - 1)).max(2) as f64;
    let z = normal_quantile(1.0 - (1.0 - field.question.confidence) / pairs);
    let (beliefs, place) = (beliefs(field, 2.0), place_among_entrants(field));
    let is_close = |&rival: &usize| {
        let pair = beliefs[place(last)].zip(beliefs[place(rival)]);
        pair.is_none_or(|(leader, rival)| {
            rival.cost - leader.cost <= z * leader.error.hypot(rival.error)
        })
    };
    field.ranked(standings.rivals.iter().copied().filter(is_close).collect())
}
