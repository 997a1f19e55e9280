//! The best of the candidates, or the best few. Its rule is the core of the default procedure.

use super::Answering;
use crate::procedure::Best;
use crate::stats::{Invalid, check_range};
use crate::study::summary::{self, Answer};
use crate::study::{Spec, Study, StudyReport};
use std::sync::Arc;

pub(super) fn recognise(spec: &mut Spec, candidates: usize) -> Result<Arc<dyn Answering>, Invalid> {
    let criterion = spec.criterion();
    criterion.check_zone()?;
    if !criterion.has_zone() && spec.budget.is_none() {
        return Err(Invalid::new(
            "indifference_zone",
            "is missing; give the smallest difference that matters, in the unit of the output. If that is hard to say, set relative_indifference_zone (0.02 for 2% of the best mean), or a budget of observations",
        ));
    }
    let count = *spec.select_count.get_or_insert(1);
    let count = check_range("select_count", count, 1..=candidates as u64 - 1)? as usize;
    Ok(Arc::new(Best { count, criterion, precision: spec.precision }))
}

impl Answering for Best {
    fn answer(&self, report: &StudyReport, study: &Study) -> Answer {
        summary::selection::answer(report, study)
    }

    fn is_precise(&self, report: &StudyReport, spec: &Spec) -> bool {
        self.precision.is_some_and(|own| summary::precision::pins_down(report, spec, own))
    }
}
