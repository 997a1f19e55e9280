//! Where the proven bound of [`Bets`] applies, and the values that it bets on.

use super::betting::Bets;
use super::contest;
use crate::procedure::{Criterion, DecisionReason, Field, GuaranteeBasis, Limit};
use crate::stats::Bounds;
use crate::tuning::UNSEEN_EVENTS;

/// The bounds of a measure. Presumed ones count only while no value has broken them, if the question is on
/// their scale, and once some value has varied or a rare one has been waited for.
pub(super) fn bounds(field: &Field, measure: usize) -> Option<Bounds> {
    let question = &field.question;
    let bounds = question.layout.sources[measure].bounds?;
    if !bounds.presumed {
        return Some(bounds);
    }
    let all =
        || (0..question.candidates).map(|candidate| field.samples.measurement(candidate, measure));
    let zone = question.criterion_on(measure).and_then(|criterion| criterion.zone);
    let mut limits = question.limits.iter().filter(|limit| limit.measure == measure);
    let has_waited = |candidate| field.samples.used(candidate) as f64 >= UNSEEN_EVENTS;
    let holds = all()
        .flat_map(|own| own.extremes().into_iter().flatten())
        .all(|value| bounds.contain(value))
        && zone.is_none_or(|zone| zone < bounds.max - bounds.min)
        && limits.all(|limit| bounds.contain(limit.bound))
        && (all().any(|own| own.range() > 0.0) || field.verdict.entrants().any(has_waited));
    holds.then_some(bounds)
}

/// Whether a measure is judged by the proven bound.
pub(super) fn covers(field: &Field, measure: usize) -> bool {
    let is_kept = |candidate| {
        let values = field.samples.measurement(candidate, measure).first_values();
        values.len() as u64 == field.samples.used(candidate)
    };
    field.question.bets_on(measure)
        && field.verdict.entrants().all(is_kept)
        && (field.question.layout.sources[measure].quantile.is_some()
            || bounds(field, measure).is_some())
}

/// What stands behind the default's guarantee, if the study ends now. Takes whether candidates were added.
pub(crate) fn basis(field: &Field, has_grown: bool) -> GuaranteeBasis {
    let (question, verdict) = (&field.question, &field.verdict);
    let starts = || verdict.entrants().map(|candidate| field.samples.start(candidate));
    let is_proven = question.judged_measures().all(|measure| covers(field, measure))
        && question.layout.sources[question.layout.objective].quantile.is_none()
        && contest::compares_all(question.places(), verdict.entered() - question.places(), true)
        && !has_grown
        && verdict.decisions().iter().all(|decision| decision.reason != DecisionReason::Dropped)
        && (!question.common_random_numbers || starts().min() == starts().max());
    if is_proven { GuaranteeBasis::Proven } else { GuaranteeBasis::Measured }
}

/// The rival's loss less the leader's at each index that both have, as a share of the bounds' width, plus 1.
pub(super) fn differences(
    field: &Field,
    criterion: Criterion,
    pair: [usize; 2],
    bounds: Bounds,
) -> Vec<f64> {
    let [leader, rival] = pair
        .map(|candidate| field.samples.measurement(candidate, criterion.measure).first_values());
    let scale = criterion.sign() / (bounds.max - bounds.min);
    leader.iter().zip(rival).map(|(own, other)| (1.0 + scale * (other - own)).max(0.0)).collect()
}

/// What shows that a candidate's measure is on one side of a value: that a mean is above `needed`.
pub(super) struct Claim {
    pub bets: Bets,
    pub needed: f64,
    /// The scale for which the bound is made tightest.
    pub zone: f64,
}

/// The claim that it is at most `value` for `side` 1, and at least that for −1. With `strictly`, also not equal.
pub(super) fn of_limit(
    field: &Field,
    candidate: usize,
    limit: &Limit,
    (side, value, strictly): (f64, f64, bool),
) -> Option<Claim> {
    let values = field.samples.measurement(candidate, limit.measure).first_values().iter();
    let source = field.question.layout.sources[limit.measure];
    let (values, needed, zone): (Vec<f64>, _, _) = match source.quantile {
        Some(level) => {
            let counts = |&own: &f64| side * own < side * value || (own == value && !strictly);
            let needed = if side > 0.0 { level } else { 1.0 - level };
            (values.map(|own| counts(own).into()).collect(), needed, level * (1.0 - level) / 8.0)
        }
        None => {
            let Bounds { min, max, .. } = source.bounds?;
            let room = |own: f64| if side > 0.0 { max - own } else { own - min } / (max - min);
            (values.map(|&own| room(own)).collect(), room(value), limit.tolerance / (max - min))
        }
    };
    Some(Claim { bets: Bets::on(&values, 1.0), needed, zone })
}
