//! What the default procedure makes of observations that were recorded without it.

use super::{Spec, Study, StudyReport};
use crate::procedure::evidence::{Leaderboard, Screen};
use crate::procedure::{GuaranteeBasis, GuaranteeKind, Procedure};
use crate::stats::Invalid;

impl Study {
    /// The report on all of each candidate's `rows`, and about how many more of each would settle the question.
    /// It ends with a guarantee where a study would have one. A spec with no zone needs no budget.
    /// `restate` may change its figures before they are put in words.
    pub(crate) fn judge_recorded(
        mut spec: Spec,
        rows: &[Vec<f64>],
        restate: impl FnOnce(&mut StudyReport),
    ) -> Result<(StudyReport, Option<Vec<u64>>), Invalid> {
        let zone = spec.indifference_zone;
        let total = rows.iter().map(Vec::len).sum::<usize>() / spec.measures.len().max(1);
        spec.budget = zone.is_none().then_some(total.max(5 * rows.len()) as u64);
        let mut study = Self::new(spec)?;
        let field = &mut study.state.field;
        (field.question.is_recorded, field.question.has_fixed_counts) = (true, true);
        rows.iter().enumerate().for_each(|(candidate, rows)| field.take_all(candidate, rows));
        Screen::of(field).record(field);
        let Some(Procedure::Adaptive(options)) = &study.spec.procedure else {
            unreachable!("the spec names no procedure")
        };
        let least = options.first_stage.filter(|_| zone.is_some()).unwrap_or(0);
        let leaders = field.leaders();
        let board = Leaderboard::new(field, &leaders);
        let is_within = board.optimality_gap().zip(zone).is_some_and(|(gap, zone)| gap <= zone);
        let short = |(candidate, more): (usize, u64)| {
            let more = if is_within { 0 } else { more };
            more.max(least.saturating_sub(field.samples.used(candidate)))
        };
        let more: Option<Vec<u64>> =
            board.remaining_counts().map(|more| more.into_iter().enumerate().map(short).collect());
        if field.none_is_feasible() || (is_within && more.iter().flatten().all(|&more| more == 0)) {
            for candidate in 0..rows.len() {
                if leaders.contains(&candidate) && is_within {
                    field.select(candidate)
                } else {
                    field.eliminate(candidate)
                }
            }
            field.finish_with_guarantee_of(
                GuaranteeKind::GoodSelection,
                GuaranteeBasis::Measured,
                zone,
            );
        }
        let mut report = study.figures();
        restate(&mut report);
        Ok((study.worded(report), more))
    }
}
