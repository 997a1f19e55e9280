//! Each candidate's share of the effort, and the time scale that follows from it.

use super::Field;
use crate::procedure::CandidateState;
use serde::{Deserialize, Serialize};

/// While they pause, the leader and all the other contenders together keep these parts of the largest share.
const PAUSED_SHARES: (f64, f64) = (0.25, 0.01);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Shares {
    /// Empty while all contenders have the same.
    ratios: Vec<f64>,
    /// The share that runs at time scale 1.
    reference: f64,
}

impl Field {
    /// Sets each candidate's share of the effort. The `leader` runs at time scale 1.
    pub(in crate::procedure) fn set_ratios(&mut self, ratios: Vec<f64>, leader: usize) {
        self.shares = Shares { reference: ratios[leader], ratios };
    }

    /// The same for a share of each entrant, and the leader's place among them.
    pub(in crate::procedure) fn set_entrants_ratios(&mut self, ratios: Vec<f64>, leader: usize) {
        if ratios.len() == self.question.candidates {
            return self.set_ratios(ratios, leader);
        }
        let mut all = vec![0.0; self.question.candidates];
        self.verdict.entrants().zip(&ratios).for_each(|(candidate, &ratio)| all[candidate] = ratio);
        self.shares = Shares { reference: ratios[leader], ratios: all };
    }

    /// Shares the effort so that all contenders complete the round together. One that pauses keeps a
    /// small share, and with it a time scale. The `leader`'s is 1, so its share keeps the others' in bounds.
    pub(in crate::procedure) fn share_by_need(&mut self, leader: usize) {
        let more = |candidate| {
            self.targets.need(candidate).saturating_sub(self.samples.used(candidate)) as f64
        };
        let most = self.verdict.contenders().map(more).fold(1.0, f64::max);
        let least = most * PAUSED_SHARES.1 / self.verdict.contending() as f64;
        let mut shares: Vec<f64> =
            (0..self.question.candidates).map(|candidate| more(candidate).max(least)).collect();
        shares[leader] = shares[leader].max(most * PAUSED_SHARES.0);
        let total: f64 = self.verdict.contenders().map(|candidate| shares[candidate]).sum();
        shares.iter_mut().for_each(|share| *share /= total);
        self.set_ratios(shares, leader);
    }

    /// A candidate's share of the effort: from now on while the study runs, and as spent after it.
    pub(crate) fn ratio(&self, candidate: usize) -> f64 {
        match (self.verdict.outcome(), self.verdict.state(candidate)) {
            (Some(_), _) if self.samples.total_spent() == 0 => {
                1.0 / self.question.candidates as f64
            }
            (Some(_), _) => {
                self.samples.spent(candidate) as f64 / self.samples.total_spent() as f64
            }
            (None, CandidateState::Contending) if !self.verdict.is_excluded(candidate) => self
                .shares
                .ratios
                .get(candidate)
                .copied()
                .unwrap_or(1.0 / self.verdict.contending() as f64),
            (None, _) => 0.0,
        }
    }

    /// The leader's share over this candidate's; `None` if it has no share.
    pub(crate) fn time_scale(&self, candidate: usize) -> Option<f64> {
        let ratio = self.ratio(candidate);
        let reference = match self.verdict.outcome() {
            Some(outcome) => self.ratio(*outcome.selected.first()?),
            None if self.shares.ratios.is_empty() => ratio,
            None => self.shares.reference,
        };
        (ratio > 0.0).then(|| reference / ratio)
    }
}
