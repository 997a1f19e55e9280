//! A study's side of a search: it takes the steps, and hands the finalists on to a procedure.

use super::event::{Change, Log};
use super::{DecisionReason, Event, StopReason, Study};
use crate::procedure::{AdaptiveOptions, AllocationOptions, Procedure, Running};
use crate::search::{Stage, Step};

impl Study {
    /// Takes the steps that are due. None is while another study's observations are coming in.
    pub(crate) fn steer(&mut self, log: Log) {
        while let Some(out) = self.state.procedure.exploring()
            && out.wants_a_batch()
            && !(self.is_finished() || self.state.remarks.is_reusing)
            && let Some((search, space)) = self.state.search.as_ref().zip(self.space.as_ref())
        {
            let change = Change::Search(search.next_step(space, &self.state.field, out));
            log(Event::Change(&change));
            self.apply(Event::Change(&change));
        }
    }

    /// Whether it is a search that has taken no step, and so may still start from another study.
    #[cfg(feature = "service")]
    pub(crate) fn is_blank(&self) -> bool {
        self.state.search.as_ref().is_some_and(|search| search.is_blank())
    }

    pub(crate) fn is_searching(&self) -> bool {
        self.state.procedure.exploring().is_some()
    }

    /// Whether its finalists get too few observations to be compared, and are only estimated.
    pub(super) fn is_brief(&self) -> bool {
        self.state.search.is_some() && matches!(self.state.procedure, Running::Allocation(_))
    }

    /// Takes another study's observations for its own visits.
    pub(super) fn search_on(&mut self) {
        let super::State { field, procedure, search, .. } = &mut self.state;
        if let (Running::Exploring(_), Some(search)) = (procedure, search) {
            field.consume_all();
            search.go_on_from(field.samples.total_spent());
        }
    }

    pub(super) fn take_step(&mut self, step: &Step) {
        self.enter(&step.names);
        let super::State { field, procedure, search, names, past, .. } = &mut self.state;
        let (Running::Exploring(out), Some(search)) = (&mut *procedure, search) else { return };
        search.take(step, field.samples.total_spent(), names);
        if step.stage != Stage::Confirming {
            field.favourites = Some(step.favourites.clone());
            return out.ask(step.batch.clone(), field);
        }
        let Some(Procedure::Adaptive(options)) = &self.spec.procedure else { return };
        let left = field.question.budget.unwrap_or(0).saturating_sub(field.samples.total_used());
        let first_stage = options.first_stage.unwrap_or(1);
        let affordable = if step.keeps_all { left } else { left / first_stage } as usize;
        let mut finalists: Vec<usize> = step.favourites.iter().copied().take(affordable).collect();
        let is_brief = step.keeps_all && search.schedule.is_brief;
        if finalists.len() < field.question.places().max(1) + usize::from(!is_brief) {
            // Only failures can leave so few.
            search.substitutes.clear();
            field.favourites = Some(finalists);
            return field.finish(StopReason::Dropped);
        }
        finalists.sort_unstable();
        field.narrow_to(&finalists, &search.substitutes);
        let each = left / finalists.len() as u64;
        let confirming = match is_brief || each < AdaptiveOptions::least_for(&field.question) {
            true if step.keeps_all && !field.question.is_trade_off() => {
                Procedure::EqualAllocation(AllocationOptions { first_stage: Some(each) })
            }
            _ => Procedure::Adaptive(AdaptiveOptions { first_stage: Some(first_stage.min(each)) }),
        };
        *procedure = confirming.start_after(past.as_ref(), field);
    }

    /// Once the study has ended, those that stood by are passed over like all other points.
    pub(super) fn dismiss_substitutes(&mut self) {
        let super::State { field, search, .. } = &mut self.state;
        if let Some(search) = search.as_mut().filter(|_| field.verdict.outcome().is_some()) {
            search
                .substitutes
                .drain(..)
                .for_each(|candidate| field.dismiss(candidate, DecisionReason::PassedOver));
        }
    }
}
