//! Spending a budget: which values to take, when to plan again, and ratios turned into targets.

use super::Field;
use serde::{Deserialize, Serialize};

/// Up to this many candidates, planning is cheap enough to follow every batch.
const FEW: usize = 32;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pacing {
    /// The count that every candidate reaches first, a fixed warm-up included.
    pub(super) first_stage: u64,
    /// The part of the budget that is held back for unfinished first stages.
    reserved: u64,
    /// The observations used when the targets were last raised.
    planned_at: u64,
}

impl Pacing {
    /// Grants every candidate its first stage.
    pub(super) fn new(first_stage: u64, field: &mut Field) -> Self {
        let first_stage = first_stage + field.question.warmup.length.unwrap_or(0);
        let mut pacing = Self { first_stage, reserved: 0, planned_at: 0 };
        pacing.welcome(field, 0..field.question.candidates);
        pacing
    }

    /// The same for some contenders.
    pub(super) fn welcome(&mut self, field: &mut Field, new: std::ops::Range<usize>) {
        for candidate in
            field.verdict.contenders().filter(|own| new.contains(own)).collect::<Vec<_>>()
        {
            field.targets.grant(candidate, self.first_stage);
            self.reserved += self.first_stage;
        }
    }

    /// Lets a `substitute` take part, with a first stage that the budget has room for.
    pub(super) fn replace(&mut self, field: &mut Field, substitute: usize) {
        self.first_stage = self.first_stage.min(field.targets.free_budget());
        field.targets.grant(substitute, self.first_stage);
        let missing = |own: usize| self.first_stage.saturating_sub(field.samples.used(own));
        (self.reserved, self.planned_at) = (field.verdict.contenders().map(missing).sum(), 0);
    }

    /// Frees what was held back for a candidate that was just excluded. Says whether a choice remains.
    pub(super) fn carry_on(&mut self, field: &Field, excluded: usize) -> bool {
        self.reserved -= self.first_stage.saturating_sub(field.samples.used(excluded));
        self.planned_at = 0;
        field.verdict.entered() > field.question.places() || field.question.has_limits()
    }

    /// How many of a candidate's waiting observations the budget has room for. The caller consumes them.
    pub(super) fn admit(&mut self, field: &Field, candidate: usize) -> u64 {
        let own = self.first_stage.saturating_sub(field.samples.used(candidate));
        let count = field
            .samples
            .waiting_count(candidate)
            .min((budget(field) + own).saturating_sub(field.samples.total_used() + self.reserved));
        self.reserved -= own.min(count);
        count
    }

    pub(super) fn is_spent(&self, field: &Field) -> bool {
        field.samples.total_used() == budget(field)
    }

    /// Whether to work out new ratios, which costs time in proportion to the number of candidates.
    /// `news` says that an estimate has changed enough for the procedure to want them.
    pub(super) fn is_due(&self, field: &Field, news: bool) -> bool {
        let candidates = field.verdict.entered();
        let affordable =
            candidates <= FEW || field.samples.total_used() - self.planned_at >= candidates as u64;
        self.reserved == 0
            && (field.targets.total() == field.samples.total_used() || (news && affordable))
    }

    /// Raises the targets of the candidates that are furthest behind their ratios, so that all
    /// targets together run `lookahead` ahead of what is used.
    pub(super) fn raise_targets(&mut self, field: &mut Field) {
        let candidates = field.verdict.entered();
        self.planned_at = field.samples.total_used();
        let step = ((field.samples.total_used() as f64 * field.question.lookahead) as u64)
            .max(candidates.div_ceil(FEW) as u64);
        let horizon = (field.samples.total_used() + step).min(budget(field));
        let free = horizon.saturating_sub(field.targets.total());
        // Many small raises would mean many small messages.
        if free == 0 || (2 * free < step && horizon < budget(field)) {
            return;
        }
        let mut behind: Vec<(f64, usize)> = (field.verdict.contenders())
            .map(|candidate| {
                (
                    field.ratio(candidate) * horizon as f64 - field.target(candidate) as f64,
                    candidate,
                )
            })
            .filter(|&(deficit, _)| deficit > 0.0)
            .collect();
        let total: f64 = behind.iter().map(|&(deficit, _)| deficit).sum();
        for (deficit, candidate) in &mut behind {
            let share = (*deficit / total * free as f64).floor();
            field.targets.grant(*candidate, field.target(*candidate) + share as u64);
            *deficit -= share;
        }
        let rest = (horizon.saturating_sub(field.targets.total()) as usize).min(behind.len());
        if rest < behind.len() {
            behind.select_nth_unstable_by(rest, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        }
        for &(_, candidate) in &behind[..rest] {
            field.targets.grant(candidate, field.target(candidate) + 1);
        }
    }
}

fn budget(field: &Field) -> u64 {
    field.question.budget.expect("a procedure that paces a budget has checked that there is one")
}
