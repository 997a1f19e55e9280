//! Whether a study takes a message, all of it, or refuses it.

use super::summary::listed;
use super::{Study, spec};
use crate::stats::{Bounds, Invalid, check_values};

/// How much a study holds for later. Observations up to a candidate's target are always taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Windows {
    /// The values that may wait unused, over all candidates.
    pub surplus: u64,
    /// How far past a gap a candidate's values may reach.
    pub gap: u64,
}

impl Default for Windows {
    fn default() -> Self {
        Self { surplus: 16_000_000, gap: 1_000_000 }
    }
}

/// Why observations were refused. Nothing of the message was taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The message is wrong, and would be refused again.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The message runs further ahead than the [`Windows`] allow, and can be sent later.
    #[error(transparent)]
    TooFarAhead(Invalid),
}

impl Study {
    /// Checks a message, and says whether it holds anything new. With `keep_stored`, other values
    /// for a stored range are no error.
    pub(crate) fn admit(
        &self,
        series: usize,
        offset: u64,
        values: &[f64],
        keep_stored: bool,
    ) -> Result<bool, Refusal> {
        self.check_rows(values)?;
        self.check_bounds(series / self.runs(), offset, values)?;
        let (layout, next, candidate) =
            (self.layout(), || self.length(series), series / self.runs());
        if offset > spec::MAX_COUNT {
            return Err(
                Invalid::new("offset", format!("is {offset}; the next one is {}", next())).into()
            );
        }
        let sequence = &self.state.sequences[series];
        let range = layout.numbers(offset)..layout.numbers(offset) + values.len() as u64;
        if range.start != sequence.len() || self.state.parked > 0 {
            if let Some((index, stored)) =
                sequence.conflict(range.start, values).filter(|_| !keep_stored)
            {
                let problem = format!(
                    "is {}, but {stored} is stored for observation {}; resend the same values, or go on from offset {}",
                    values[index],
                    offset + layout.rows(index as u64),
                    next()
                );
                return Err(Invalid::new(format!("values[{index}]"), problem).into());
            }
            if sequence.first_missing(range.clone()).is_none() {
                return Ok(false);
            }
        }
        let gapped = range.start > sequence.len();
        if gapped && range.end - sequence.len() > self.windows.gap.max(layout.numbers(2)) {
            let problem = format!(
                "is {offset}, but the next missing observation is {}, and only {} values may wait past a gap; send the missing ones first",
                next(),
                self.windows.gap
            );
            return Err(Refusal::TooFarAhead(Invalid::new("offset", problem)));
        }
        if self.waiting_values() + values.len() as u64 > self.windows.surplus {
            let target = self.target_count(candidate) / self.runs() as u64;
            let wanted = range.end <= layout.numbers(target);
            if !wanted && (gapped || self.is_contending(candidate)) {
                let problem = format!(
                    "would leave more than {} values waiting unused; stop at this candidate's target_count of {target} and send the other candidates' values",
                    self.windows.surplus,
                );
                return Err(Refusal::TooFarAhead(Invalid::new("values", problem)));
            }
        }
        Ok(!values.is_empty())
    }

    /// The values that have come and are not used yet.
    pub(crate) fn waiting_values(&self) -> u64 {
        self.state.parked + self.state.field.samples.total_waiting() * self.layout().held()
    }

    fn check_bounds(&self, candidate: usize, offset: u64, values: &[f64]) -> Result<(), Invalid> {
        let layout = self.layout();
        let Some((index, Bounds { min, max, .. })) = layout.out_of_bounds(values) else {
            return Ok(());
        };
        let of =
            self.spec.measures.get(index % layout.width).map(|own| format!(" of {:?}", own.name));
        let problem = format!(
            "is {}, outside the bounds{}, {min} to {max} (observation {} of {:?}); fix the model, or give wider bounds",
            values[index],
            of.unwrap_or_default(),
            offset.saturating_add(layout.rows(index as u64)),
            self.candidates()[candidate]
        );
        Err(Invalid::new(format!("values[{index}]"), problem))
    }

    fn check_rows(&self, values: &[f64]) -> Result<(), Invalid> {
        let (layout, measures) = (self.layout(), &self.spec.measures);
        let name = |index: usize| &measures[index % layout.width].name;
        if !values.len().is_multiple_of(layout.width) {
            let whole = match layout.is_named {
                true => format!(
                    "rows of {}; send a number for each of {} in each row",
                    layout.width,
                    listed(measures.iter().map(|measure| measure.name.as_str()))
                ),
                false => format!("paths of {}", layout.width),
            };
            let problem =
                format!("has {} entries, which is not a whole number of {whole}", values.len());
            return Err(Invalid::new("values", problem));
        }
        check_values("values", values).map_err(|mut invalid| {
            if let Some(index) = values
                .iter()
                .position(|&value| check_values("", &[value]).is_err())
                .filter(|_| layout.is_named)
            {
                invalid.problem +=
                    &format!(" (it is {:?} in row {})", name(index), index / layout.width);
            }
            invalid
        })?;
        layout.negative_weight(values).map_or(Ok(()), |index| {
            let problem =
                format!("is {}, but {:?} is a weight; send 0 or more", values[index], name(index));
            Err(Invalid::new(format!("values[{index}]"), problem))
        })
    }
}
