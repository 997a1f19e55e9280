//! One line on how a running study stands.

use crate::proto;
use crate::study::figures::significant;
use std::time::{Duration, Instant};

/// Learns the pace from the studies that it is shown.
#[derive(Default)]
pub(super) struct Progress {
    first: Option<(Instant, u64)>,
}

impl Progress {
    pub(super) fn line(&mut self, study: &proto::Study) -> String {
        let (since, then) = *self.first.get_or_insert((Instant::now(), study.total_count));
        let standing = match (study.leaders.as_slice(), study.optimality_gap) {
            ([], _) => study.headline.clone(),
            ([leader, ..], None) => format!("{leader:?} leads."),
            ([leader, ..], Some(0.0)) => format!("{leader:?} is shown to be the best."),
            ([leader, ..], Some(gap)) => {
                format!("{leader:?} leads, at most {} behind the best.", significant(gap, 2))
            }
        };
        // What has come ahead of need is not simulated again.
        let waiting = study.total_count.saturating_sub(study.total_used_count);
        let left = study.remaining_count.and_then(|count| {
            let share =
                count.saturating_sub(waiting) as f64 / study.total_count.checked_sub(then)? as f64;
            Duration::try_from_secs_f64(since.elapsed().as_secs_f64() * share).ok()
        });
        let left = left
            .filter(|left| left.as_secs() > 0)
            .map(|left| format!(" Roughly {} left.", indicatif::HumanDuration(left)));
        format!("{} observations. {standing}{}", study.total_count, left.unwrap_or_default())
    }
}
