//! What the estimates say at one look: the probability of correct selection (PCS), and who may be as good.

use super::{Comparison, Leaderboard, empirical_bayes};
use crate::procedure::Field;
use crate::procedure::shrinkage::cautious_variances;
use crate::stats::Estimate;
use crate::stats::distribution::{normal_cdf, normal_quantile};

/// A candidate's loss as a normal distribution.
#[derive(Clone, Copy)]
pub(super) struct Posterior {
    pub loss: f64,
    pub error: f64,
}

/// Every entrant's posterior, where it has a standard error. The variance of a short run is multiplied
/// by its interval's margin to the power of `caution`.
fn posteriors(field: &Field, caution: f64) -> Vec<Option<Posterior>> {
    let estimates: Vec<Estimate> =
        field.verdict.entrants().map(|candidate| field.samples.estimate(candidate)).collect();
    let variances = cautious_variances(&estimates);
    let posterior = |(estimate, shrunk): (&Estimate, Option<f64>)| {
        let spread = estimate.spread?;
        // Allows for not knowing the true variance.
        let variance = shrunk?.max(spread.variance)
            * (1.0 + 2.0 / spread.freedom)
            * spread.margin.powf(caution);
        Some(Posterior {
            loss: field.question.objective.sign() * estimate.mean?,
            error: (variance / estimate.kept as f64).sqrt(),
        })
    };
    estimates.iter().zip(variances).map(posterior).collect()
}

fn place_among_entrants(field: &Field) -> impl Fn(usize) -> usize {
    let entrants: Vec<usize> = field.verdict.entrants().collect();
    move |candidate| entrants.partition_point(|&entrant| entrant < candidate)
}

impl Posterior {
    fn below(self, loss: f64) -> f64 {
        if self.error > 0.0 {
            normal_cdf((loss - self.loss) / self.error)
        } else {
            f64::from(loss >= self.loss)
        }
    }
}

/// Posteriors without the noise that all share. Each difference to the last leader has its paired error,
/// of which that leader bears half of the smallest.
fn paired_posteriors(board: &Leaderboard) -> Option<Vec<Posterior>> {
    let (evidence, &last) = (&board.evidence, board.leaders.last()?);
    let entrants = evidence.field.verdict.entrants();
    let others = entrants.clone().filter(|&other| other != last);
    let comparisons: Vec<_> =
        others.map(|other| evidence.compare(last, other)).collect::<Option<_>>()?;
    // Even exact differences need an error, for the sake of the integration.
    let least = comparisons.iter().map(|pair| (pair.lead * 1e-9).powi(2)).fold(1e-300, f64::max);
    let own =
        comparisons.iter().map(|pair| pair.variance()).fold(f64::MAX, f64::min).max(least) / 2.0;
    let posterior = |pair: &Comparison| Posterior {
        loss: pair.lead,
        error: (pair.variance() - own).max(own).sqrt(),
    };
    let mut posteriors: Vec<Posterior> = comparisons.iter().map(posterior).collect();
    posteriors.insert(
        entrants.take_while(|&entrant| entrant < last).count(),
        Posterior { loss: 0.0, error: own.sqrt() },
    );
    Some(posteriors)
}

/// The probability that `leaders` are the best, if each mean lies around its estimate. `None` while
/// a candidate has no standard error, a leader is unsettled, or nothing has varied, and under limits.
pub(crate) fn estimated_pcs(board: &Leaderboard) -> Option<f64> {
    let (field, leaders) = (board.evidence.field, board.leaders);
    const UNTRUSTED_CAP: f64 = 0.9;
    let all: Vec<Posterior> = posteriors(field, 0.5).into_iter().collect::<Option<_>>()?;
    let varied = all.iter().any(|posterior| posterior.error > 0.0);
    if !varied
        || field.question.has_limits()
        || leaders.is_empty()
        || board.rivals.is_empty()
        || leaders.len() < field.question.places()
        || leaders.iter().any(|&leader| !field.samples.estimate(leader).settled)
    {
        return None;
    }
    let paired = field.question.common_random_numbers && board.uses_comparisons();
    let all = if paired { paired_posteriors(board)? } else { all };
    let place = place_among_entrants(field);
    let probability: f64 = empirical_bayes::scenarios(&all)
        .map(|(weight, all)| {
            let of = |set: &[usize]| set.iter().map(|&candidate| all[place(candidate)]).collect();
            weight * all_ahead(of(leaders), of(&board.rivals))
        })
        .sum();
    // A leader's run that is too short for its correlation can mislead in ways that no error shows.
    let trusted = leaders.iter().all(|&leader| field.samples.estimate(leader).trusted());
    Some(probability.clamp(0.0, if trusted { 1.0 } else { UNTRUSTED_CAP }))
}

/// The probability that all `inside` have less loss than all `outside`.
fn all_ahead(mut inside: Vec<Posterior>, mut outside: Vec<Posterior>) -> f64 {
    const STEPS: u32 = 40;
    const REACH: f64 = 5.0;
    // The worst leader lies between these; integrate the chance that all others lie above it.
    let edge = |sign: f64| {
        inside
            .iter()
            .map(|posterior| posterior.loss + sign * REACH * posterior.error)
            .fold(f64::MIN, f64::max)
    };
    let (low, high) = (edge(-1.0), edge(1.0));
    inside.retain(|posterior| posterior.loss + REACH * posterior.error >= low);
    outside.retain(|posterior| posterior.loss - REACH * posterior.error <= high);
    let at = |step: f64| low + (high - low) * step / f64::from(STEPS);
    let (mut probability, mut covered) = (0.0, 0.0);
    for step in 0..=STEPS {
        let reached: f64 =
            inside.iter().map(|posterior| posterior.below(at(f64::from(step) + 0.5))).product();
        probability += (reached - covered)
            * outside
                .iter()
                .map(|posterior| 1.0 - posterior.below(at(f64::from(step))))
                .product::<f64>();
        covered = reached;
    }
    probability
}

/// The first revision's close rivals: those that one test of the estimates does not show to be worse than
/// the `last` leader, best first.
pub(super) fn close_by_estimates(board: &Leaderboard, last: usize) -> Vec<usize> {
    let field = board.evidence.field;
    let pairs = (field.verdict.entered() * (field.verdict.entered() - 1)).max(2) as f64;
    let z = normal_quantile(1.0 - (1.0 - field.question.confidence) / pairs);
    let (posteriors, place) = (posteriors(field, 2.0), place_among_entrants(field));
    let is_close = |&rival: &usize| {
        let pair = posteriors[place(last)].zip(posteriors[place(rival)]);
        pair.is_none_or(|(leader, rival)| {
            rival.loss - leader.loss <= z * leader.error.hypot(rival.error)
        })
    };
    field.ranked(board.rivals.iter().copied().filter(is_close).collect())
}
