//! Roughly how much more it takes to settle a question, if the estimates stay where they are.

use super::{Leaderboard, Screen};

/// No count is taken to be over 400 times too short.
const LEAST_PROGRESS: f64 = 0.05;

impl Leaderboard<'_> {
    /// For each candidate, the observations beyond those used. With no zone, they are to show which is
    /// better. `None` while some pair cannot be compared.
    pub(crate) fn remaining_counts(&self) -> Option<Vec<u64>> {
        let (field, matches) = (self.evidence.field, self.matches()?);
        let (screen, used) = (Screen::of(field), |candidate| field.samples.used(candidate) as f64);
        // An error falls with the root of the count.
        let kept_variance = |progress: f64| progress.max(LEAST_PROGRESS).powi(2);
        let to_verdict = |candidate| used(candidate) / kept_variance(screen.progress(candidate));
        let mut needed = vec![0.0; field.question.candidates];
        for &leader in self.leaders.iter().filter(|&&leader| !field.verdict.is_feasible(leader)) {
            needed[leader] = to_verdict(leader);
        }
        let zone = self.evidence.zone.unwrap_or(0.0);
        for found in matches.iter().flatten().filter(|found| found.shortfall > zone) {
            let (pair, progress) = (found.comparison, found.progress(zone));
            if !field.looks_feasible(found.rival) && screen.progress(found.rival) >= progress {
                needed[found.rival] = to_verdict(found.rival);
                continue;
            }
            let kept = kept_variance(progress);
            for (candidate, share) in
                [(found.leader, pair.leader_share), (found.rival, 1.0 - pair.leader_share)]
            {
                let count = match pair.is_paired {
                    true => used(found.leader).min(used(found.rival)) / kept,
                    false => used(candidate) * share / (kept / 2.0).max(kept - (1.0 - share)),
                };
                needed[candidate] = f64::max(needed[candidate], count);
            }
        }
        let more = |(candidate, count): (usize, f64)| {
            (count - used(candidate)).ceil() as u64 * field.question.runs as u64
        };
        Some(needed.into_iter().enumerate().map(more).collect())
    }
}
