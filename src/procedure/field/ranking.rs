//! The candidates in order of their estimates.

use super::Field;
use crate::procedure::{CandidateState, Feasibility, Limit, evidence};

/// With shared seeds, the best is looked for against at most so many others.
const PIVOTS: usize = 3;

fn by_loss(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
}

impl Field {
    /// The objective's estimate, signed so that less is better.
    pub(crate) fn loss(&self, candidate: usize) -> Option<f64> {
        self.question.objective.loss(self, candidate)
    }

    /// Whether its estimates meet every limit, unless its feasibility is final.
    pub(crate) fn looks_feasible(&self, candidate: usize) -> bool {
        let meets = |limit: &Limit| {
            let mean = self.samples.estimate_of(candidate, limit.measure).mean;
            mean.is_some_and(|mean| limit.excess(mean) <= 0.0)
        };
        match self.verdict.final_feasibility(candidate) {
            Some(feasibility) => feasibility == Feasibility::Feasible,
            None => self.question.limits.iter().all(meets),
        }
    }

    /// The answer so far, best first.
    pub(crate) fn leaders(&self) -> Vec<usize> {
        match &self.favourites {
            Some(own) => {
                own.iter().copied().filter(|&own| !self.verdict.is_excluded(own)).collect()
            }
            None => self.question.goal().leaders(self),
        }
    }

    /// Those selected, and for the places left the best contenders that have a mean and look feasible.
    pub(crate) fn best(&self) -> Vec<usize> {
        let contenders: Vec<usize> =
            self.verdict.contenders().filter(|&candidate| self.looks_feasible(candidate)).collect();
        let (mut ranked, places) = (self.losses(&contenders), self.verdict.places_left());
        ranked.retain(|entry| entry.0.is_finite());
        if places < ranked.len() {
            ranked.select_nth_unstable_by(places, by_loss);
            ranked.truncate(places);
        }
        let selected = self
            .verdict
            .decisions()
            .iter()
            .filter(|decision| decision.state == CandidateState::Selected);
        let selected =
            selected.take(self.question.places() - places).map(|decision| decision.candidate);
        self.ranked(ranked.into_iter().map(|entry| entry.1).chain(selected).collect())
    }

    /// The same candidates, best first, and last those without a mean.
    pub(crate) fn ranked(&self, mut candidates: Vec<usize>) -> Vec<usize> {
        candidates.sort_unstable();
        let mut ranked = self.losses(&candidates);
        ranked.sort_unstable_by(by_loss);
        ranked.into_iter().map(|entry| entry.1).collect()
    }

    fn losses(&self, candidates: &[usize]) -> Vec<(f64, usize)> {
        let losses = match self.question.ranks_in_pairs() {
            true => self.paired_losses(candidates),
            false => candidates.iter().map(|&candidate| self.loss(candidate)).collect(),
        };
        // Adding zero turns −0 into 0, which would otherwise sort first.
        let losses = losses.into_iter().map(|loss| loss.unwrap_or(f64::INFINITY) + 0.0);
        losses.zip(candidates.iter().copied()).collect()
    }

    /// Against the best if one is wanted and none is ahead of it, and else against the longest run.
    fn paired_losses(&self, candidates: &[usize]) -> Vec<Option<f64>> {
        let longest =
            candidates.iter().rev().max_by_key(|&&candidate| self.samples.used(candidate));
        let Some(mut pivot) = longest.copied() else { return Vec::new() };
        let first = evidence::losses_against(self, self.question.objective, candidates, pivot);
        if self.question.places() > 1 {
            return first;
        }
        // Each difference rests on other seeds, so the best against one pivot may not be the best against itself.
        let mut losses = first.clone();
        for _ in 0..PIVOTS {
            let entries =
                losses.iter().zip(candidates).filter_map(|(loss, &own)| Some(((*loss)?, own)));
            match entries.min_by(by_loss) {
                Some((loss, best)) if loss < 0.0 => pivot = best,
                _ => return losses,
            }
            losses = evidence::losses_against(self, self.question.objective, candidates, pivot);
        }
        first
    }
}
