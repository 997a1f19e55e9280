//! A parameter as a spec gives it, and its validation.

use super::axis::{Axis, Scale};
use crate::stats::{Invalid, check_range};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

const MOST_CHOICES: usize = 1000;
const MOST_LEVELS: f64 = 1e9;
pub(super) const LARGEST: f64 = 1e15;
const LONGEST_NAME: usize = 100;

/// One dimension of a space: a range, or choices.
///
/// ```
/// use simselect::study::{Objective, Output, Parameter, Spec, Study};
///
/// let mut spec = Spec::new([""; 0], Objective::Minimize, Output::Replications);
/// spec.space = vec![Parameter::range("servers", 1.0, 3.0), Parameter::choices("policy", ["fifo", "spt"])];
/// spec.indifference_zone = Some(0.1);
///
/// let study = Study::new(spec)?;
/// assert_eq!(study.candidates()[5], "servers=3, policy=spt");
/// assert_eq!(study.parameters(5)["servers"], 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Parameter {
    /// Unlike the others, and with no "=" or ",".
    #[serde(default)]
    pub name: String,
    /// The least value of a range.
    pub min: Option<f64>,
    /// Its largest, if a whole number of steps reaches it.
    pub max: Option<f64>,
    /// The distance between its values. The default is 1 for a whole `min` and `max`; other ranges are `continuous`.
    pub step: Option<f64>,
    /// Whether it takes any value of its range.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub continuous: bool,
    /// Whether each factor of ten is searched as closely as another. It is continuous, unless it has a `step`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub log: bool,
    /// Whether its whole bounds were written as 0.0 and 1.0 are, with no step. The answer then says that it steps by 1.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub presumed_step: bool,
    /// In place of a range. If all are numbers in order, near ones are taken to behave alike.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<String>,
}

/// How its bounds were written makes no other parameter.
impl PartialEq for Parameter {
    fn eq(&self, other: &Self) -> bool {
        let range = |own: &Self| (own.min, own.max, own.step, own.continuous, own.log);
        (&self.name, &self.choices, range(self)) == (&other.name, &other.choices, range(other))
    }
}

fn is_plain(text: &str) -> bool {
    !text.is_empty()
        && text.trim() == text
        && text.len() <= LONGEST_NAME
        && !text.contains(char::is_control)
}

impl Parameter {
    /// The whole numbers from `min` to `max`.
    pub fn range(name: impl Into<String>, min: f64, max: f64) -> Self {
        Self { name: name.into(), min: Some(min), max: Some(max), ..Self::default() }
    }

    /// Any number from `min` to `max`.
    pub fn continuous(name: impl Into<String>, min: f64, max: f64) -> Self {
        Self { continuous: true, ..Self::range(name, min, max) }
    }

    /// One of some names.
    pub fn choices(
        name: impl Into<String>,
        choices: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            name: name.into(),
            choices: choices.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// Fills in the step, or that it is continuous.
    pub(super) fn resolve(&mut self) -> Result<Axis, Invalid> {
        if !is_plain(&self.name) || self.name.contains(['=', ',']) {
            let problem = format!(
                "is {:?}; use 1 to {LONGEST_NAME} bytes with no \"=\" or \",\", such as \"servers\"",
                self.name
            );
            return Err(Invalid::new("name", problem));
        }
        let is_bare = self.step.is_none() && !self.continuous && !self.log;
        match (self.min, self.max, self.choices.len()) {
            (Some(min), Some(max), 0) => self.resolve_range(min, max),
            (None, None, 1..) if is_bare => self.resolve_choices(),
            (Some(_), None, 0) => {
                Err(Invalid::new("max", "is missing or infinite; a range needs both its ends"))
            }
            (None, Some(_), 0) => {
                Err(Invalid::new("min", "is missing or infinite; a range needs both its ends"))
            }
            (_, _, 0) => Err(Invalid::new(
                "choices",
                "is empty, and there is no range; give min and max, or some choices",
            )),
            _ => Err(Invalid::new("choices", "is set beside a range; keep only one")),
        }
    }

    fn resolve_range(&mut self, min: f64, max: f64) -> Result<Axis, Invalid> {
        let refuse = |field: &str, problem: String| Err(Invalid::new(field, problem));
        for (field, end) in [("min", min), ("max", max)] {
            if end.is_infinite() {
                return refuse(field, "is infinite, and a search needs both ends; give the furthest value that is worth trying".to_owned());
            }
            if !(-LARGEST..=LARGEST).contains(&end) {
                return refuse(
                    field,
                    format!("is {end:e}; use a value from -{LARGEST:e} to {LARGEST:e}"),
                );
            }
        }
        if max < min {
            return refuse(
                "max",
                format!("is {max}, so the range is empty; use at least its min of {min}"),
            );
        }
        if self.log && min < 1e-60 {
            return refuse(
                "min",
                format!(
                    "is {min}, and a log range must be above 0; give the least value that is worth trying"
                ),
            );
        }
        let is_whole = min.fract() == 0.0 && max.fract() == 0.0;
        self.continuous |= self.step.is_none() && (self.log || !is_whole);
        self.presumed_step &= !self.continuous;
        let size = min.abs().max(max.abs());
        if self.continuous {
            return match self.step {
                Some(_) => refuse("step", "is set beside continuous; keep only one".to_owned()),
                None if min < max && max - min < (1e-9 * size).max(1e-60) => refuse(
                    "max",
                    format!(
                        "is {max}, too near its min to search between them; search an offset from {min}"
                    ),
                ),
                None => Ok(Axis::Continuous(Scale { min, max, is_log: self.log })),
            };
        }
        // Values keep 15 digits, and must still differ.
        let (step, finest) = (
            *self.step.get_or_insert(1.0),
            ((max - min) / MOST_LEVELS).max(size * 1e-13).max(1e-12),
        );
        if !(finest..=LARGEST).contains(&step) {
            return refuse(
                "step",
                format!(
                    "is {step}; use from {finest:e} to {LARGEST:e}, or make the range continuous"
                ),
            );
        }
        let top = ((max - min) / step + 1e-6).floor();
        Ok(Axis::Steps { scale: Scale { min, max: min + top * step, is_log: self.log }, step, top })
    }

    fn resolve_choices(&self) -> Result<Axis, Invalid> {
        check_range("choices.length", self.choices.len(), 1..=MOST_CHOICES)?;
        let mut seen = HashSet::new();
        if let Some(position) =
            self.choices.iter().position(|own| !is_plain(own) || !seen.insert(own))
        {
            let problem = format!(
                "must be unlike the others, and one line of 1 to {LONGEST_NAME} bytes with no blanks around it"
            );
            return Err(Invalid::new(format!("choices[{position}]"), problem));
        }
        let numbers: Option<Vec<f64>> = self.choices.iter().map(|own| own.parse().ok()).collect();
        let is_ordered = numbers.is_some_and(|own| own.is_sorted() || own.iter().rev().is_sorted());
        Ok(Axis::Choices { names: self.choices.clone(), is_ordered })
    }
}
