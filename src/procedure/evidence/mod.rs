//! What the estimates say about a selection: how likely it is right, and who may be as good.

mod luck;

use super::Field;
use super::shrinkage::cautious_variances;
use crate::stats::Estimate;
use crate::stats::distribution::{normal_cdf, normal_quantile};

/// A candidate's cost as a normal distribution.
#[derive(Clone, Copy)]
struct Belief {
    cost: f64,
    error: f64,
}

/// Every candidate's belief, where it has a standard error. The variance of a short run is multiplied
/// by its interval's margin to the power of `caution`.
fn beliefs(field: &Field, caution: f64) -> Vec<Option<Belief>> {
    let estimates: Vec<Estimate> =
        (0..field.question.candidates).map(|candidate| field.estimate(candidate)).collect();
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

impl Belief {
    fn below(self, cost: f64) -> f64 {
        if self.error > 0.0 {
            normal_cdf((cost - self.cost) / self.error)
        } else {
            f64::from(cost >= self.cost)
        }
    }
}

fn others(field: &Field, leaders: &[usize]) -> Vec<usize> {
    let mut leads = vec![false; field.question.candidates];
    leaders.iter().for_each(|&leader| leads[leader] = true);
    (0..leads.len()).filter(|&candidate| !leads[candidate]).collect()
}

/// The probability that `leaders` are the best, if each mean lies around its estimate. `None` while
/// a candidate has no standard error, a leader is unsettled, or nothing has varied.
pub(crate) fn estimated_pcs(field: &Field, leaders: &[usize]) -> Option<f64> {
    const UNTRUSTED_CAP: f64 = 0.9;
    let all: Vec<Belief> = beliefs(field, 0.5).into_iter().collect::<Option<_>>()?;
    let varied = all.iter().any(|belief| belief.error > 0.0);
    if !varied
        || leaders.len() < field.question.select_count
        || leaders.iter().any(|&leader| !field.estimate(leader).settled)
    {
        return None;
    }
    let others = others(field, leaders);
    let probability: f64 = luck::scenarios(&all)
        .map(|(weight, all)| {
            let of = |set: &[usize]| set.iter().map(|&candidate| all[candidate]).collect();
            weight * all_ahead(of(leaders), of(&others))
        })
        .sum();
    // A leader's run that is too short for its correlation can mislead in ways that no error shows.
    let trusted = leaders.iter().all(|&leader| field.estimate(leader).trusted());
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

/// The other candidates that the estimates do not show to be worse than the last of `leaders`, best
/// first. The test allows for the leaders having been picked out of all candidates.
pub(crate) fn close_rivals(field: &Field, leaders: &[usize]) -> Vec<usize> {
    let Some(&last) = leaders.last() else { return Vec::new() };
    let pairs = (field.question.candidates * (field.question.candidates - 1)) as f64;
    let z = normal_quantile(1.0 - (1.0 - field.question.confidence) / pairs);
    let beliefs = beliefs(field, 2.0);
    let mut rivals = others(field, leaders);
    rivals.retain(|&candidate| match (beliefs[last], beliefs[candidate]) {
        (Some(leader), Some(rival)) => {
            rival.cost - leader.cost <= z * leader.error.hypot(rival.error)
        }
        _ => true,
    });
    let mut ranked: Vec<(f64, usize)> = rivals
        .into_iter()
        .map(|rival| (field.cost(rival).unwrap_or(f64::INFINITY), rival))
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, rival)| rival).collect()
}
