//! The candidates in order of their estimates.

use super::Field;
use crate::procedure::{CandidateState, Feasibility, Limit, evidence};

/// With shared seeds, the best is looked for against at most so many others.
const PIVOTS: usize = 3;

fn by_cost(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
}

impl Field {
    /// The objective's estimate, signed so that less is better.
    pub(crate) fn cost(&self, candidate: usize) -> Option<f64> {
        Some(self.question.objective.sign() * self.samples.estimate(candidate).mean?)
    }

    /// Whether its estimates meet every limit, unless its feasibility is final.
    pub(crate) fn looks_feasible(&self, candidate: usize) -> bool {
        let meets = |limit: &Limit| {
            let mean = self.samples.estimate_of(candidate, limit.measure).mean;
            mean.is_some_and(|mean| limit.excess(mean) <= 0.0)
        };
        match self.verdict.final_feasibility(candidate) {
            Some(feasibility) => feasibility == Feasibility::Feasible,
            None => self.question.limits().iter().all(meets),
        }
    }

    /// The answer so far, best first: those selected, and the best contenders that have a mean and look feasible.
    pub(crate) fn leaders(&self) -> Vec<usize> {
        if let Some(favourites) = &self.favourites {
            return favourites
                .iter()
                .copied()
                .filter(|&point| !self.verdict.is_excluded(point))
                .collect();
        }
        let contenders: Vec<usize> =
            self.verdict.contenders().filter(|&candidate| self.looks_feasible(candidate)).collect();
        let (mut ranked, places) = (self.costs(&contenders), self.verdict.places_left());
        ranked.retain(|entry| entry.0.is_finite());
        if places < ranked.len() {
            ranked.select_nth_unstable_by(places, by_cost);
            ranked.truncate(places);
        }
        let selected = self
            .verdict
            .decisions()
            .iter()
            .filter(|decision| decision.state == CandidateState::Selected);
        let selected =
            selected.take(self.question.select_count - places).map(|decision| decision.candidate);
        self.ranked(ranked.into_iter().map(|entry| entry.1).chain(selected).collect())
    }

    /// The same candidates, best first, and last those without a mean.
    pub(crate) fn ranked(&self, mut candidates: Vec<usize>) -> Vec<usize> {
        candidates.sort_unstable();
        let mut ranked = self.costs(&candidates);
        ranked.sort_unstable_by(by_cost);
        ranked.into_iter().map(|entry| entry.1).collect()
    }

    fn costs(&self, candidates: &[usize]) -> Vec<(f64, usize)> {
        let costs = match self.question.ranks_in_pairs() {
            true => self.paired_costs(candidates),
            false => candidates.iter().map(|&candidate| self.cost(candidate)).collect(),
        };
        // Adding zero turns −0 into 0, which would otherwise sort first.
        let costs = costs.into_iter().map(|cost| cost.unwrap_or(f64::INFINITY) + 0.0);
        costs.zip(candidates.iter().copied()).collect()
    }

    /// Against the best if one is wanted and none is ahead of it, and else against the longest run.
    fn paired_costs(&self, candidates: &[usize]) -> Vec<Option<f64>> {
        let longest =
            candidates.iter().rev().max_by_key(|&&candidate| self.samples.used(candidate));
        let Some(mut pivot) = longest.copied() else { return Vec::new() };
        let first = evidence::costs_against(self, candidates, pivot);
        if self.question.select_count > 1 {
            return first;
        }
        // Each difference rests on other seeds, so the best against one pivot may not be the best against itself.
        let mut costs = first.clone();
        for _ in 0..PIVOTS {
            let entries =
                costs.iter().zip(candidates).filter_map(|(cost, &own)| Some(((*cost)?, own)));
            match entries.min_by(by_cost) {
                Some((cost, best)) if cost < 0.0 => pivot = best,
                _ => return costs,
            }
            costs = evidence::costs_against(self, candidates, pivot);
        }
        first
    }
}
