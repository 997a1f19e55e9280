//! The parameters of a search, their validation, and the names of its points.

use super::lattice::Rule;
use crate::stats::{Invalid, check_range};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::{BTreeMap, HashSet};

/// The most parameters that a space can have.
pub const MAX_PARAMETERS: usize = 20;
const MOST_CONSTRAINTS: usize = 100;
const MOST_CHOICES: usize = 1000;
const MOST_LEVELS: f64 = 1e9;
const LARGEST: f64 = 1e15;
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
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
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
    /// The distance between its values. The default is 1, for a whole `min` and `max`.
    pub step: Option<f64>,
    /// In place of a range. If all are numbers in order, near ones are taken to behave alike.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<String>,
}

/// A condition on a weighted sum of ranges. Set `equals`, or either or both of the others.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LinearConstraint {
    /// The weight of each range, by its name.
    #[serde(default)]
    pub coefficients: BTreeMap<String, f64>,
    /// The largest sum.
    pub at_most: Option<f64>,
    /// The least sum.
    pub at_least: Option<f64>,
    /// The exact sum.
    pub equals: Option<f64>,
}

/// For each parameter, the position of its value among those that it can take.
pub(crate) type Point = Vec<u32>;

#[derive(Clone, Debug)]
pub(crate) struct Space {
    parameters: Vec<Parameter>,
    pub(super) levels: Vec<u32>,
    /// Whether neighbouring levels are alike.
    pub(super) ordered: Vec<bool>,
    pub(super) rules: Vec<Rule>,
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

    /// Fills in the step, and returns the number of values.
    fn resolve(&mut self) -> Result<u32, Invalid> {
        if !is_plain(&self.name) || self.name.contains(['=', ',']) {
            let problem = format!(
                "is {:?}; use 1 to {LONGEST_NAME} bytes with no \"=\" or \",\", such as \"servers\"",
                self.name
            );
            return Err(Invalid::new("name", problem));
        }
        match (self.min, self.max, self.choices.len()) {
            (Some(min), Some(max), 0) => self.resolve_range(min, max),
            (None, None, 1..) if self.step.is_none() => self.check_choices(),
            (_, _, 0) => Err(Invalid::new(
                "choices",
                "is empty, and there is no range; give min and max, or some choices",
            )),
            _ => Err(Invalid::new("choices", "is set beside a range; keep only one")),
        }
    }

    fn resolve_range(&mut self, min: f64, max: f64) -> Result<u32, Invalid> {
        check_range("min", min, -LARGEST..=LARGEST)?;
        if check_range("max", max, -LARGEST..=LARGEST)? < min {
            return Err(Invalid::new(
                "max",
                format!("is {max}, so the range is empty; use at least its min of {min}"),
            ));
        }
        let step = self.step.or((min.fract() == 0.0 && max.fract() == 0.0).then_some(1.0));
        let step = step.ok_or_else(|| {
            Invalid::new(
                "step",
                "is missing, and the range is not of whole numbers; give one, such as 0.1",
            )
        })?;
        // Values keep 15 digits, and must still differ.
        let finest = ((max - min) / MOST_LEVELS).max(min.abs().max(max.abs()) * 1e-13).max(1e-12);
        if !(finest..=LARGEST).contains(&step) {
            return Err(Invalid::new(
                "step",
                format!("is {step}; use from {finest:e} to {LARGEST:e}"),
            ));
        }
        self.step = Some(step);
        Ok(((max - min) / step + 1e-6) as u32 + 1)
    }

    fn check_choices(&self) -> Result<u32, Invalid> {
        check_range("choices.length", self.choices.len(), 1..=MOST_CHOICES)?;
        let mut seen = HashSet::new();
        match self.choices.iter().position(|choice| !is_plain(choice) || !seen.insert(choice)) {
            None => Ok(self.choices.len() as u32),
            Some(position) => Err(Invalid::new(
                format!("choices[{position}]"),
                format!(
                    "must be unlike the others, and one line of 1 to {LONGEST_NAME} bytes with no blanks around it"
                ),
            )),
        }
    }

    fn is_ordered(&self) -> bool {
        let numbers: Option<Vec<f64>> =
            self.choices.iter().map(|choice| choice.parse().ok()).collect();
        numbers.is_some_and(|numbers| numbers.is_sorted() || numbers.iter().rev().is_sorted())
    }

    fn number(&self, level: u32) -> f64 {
        let (min, step) = (self.min.unwrap_or(0.0), self.step.unwrap_or(1.0));
        let value = min + f64::from(level) * step;
        // Three steps of 0.1 are 0.3, and so are 13 from −1.
        let decimals = 14.0 - min.abs().max(value.abs()).max(step).log10().floor();
        format!("{value:.*}", decimals.max(0.0) as usize).parse().unwrap_or(value) + 0.0
    }

    fn text(&self, level: u32) -> String {
        self.choices.get(level as usize).cloned().unwrap_or_else(|| self.number(level).to_string())
    }

    fn level(&self, text: &str, levels: u32) -> Option<u32> {
        let Some((min, step)) = self.min.zip(self.step) else {
            return self.choices.iter().position(|choice| choice == text).map(|level| level as u32);
        };
        let value: f64 = text.parse().ok()?;
        let level = (((value - min) / step).round() as u32).min(levels - 1);
        ((self.number(level) - value).abs() <= 1e-6 * step).then_some(level)
    }
}

impl LinearConstraint {
    /// The same condition on the levels of resolved parameters.
    fn rule(&self, parameters: &[Parameter]) -> Result<Rule, Invalid> {
        let (low, high) = match (self.equals, self.at_least, self.at_most) {
            (Some(sum), None, None) => (sum, sum),
            (Some(_), ..) => {
                return Err(Invalid::new(
                    "equals",
                    "is set beside at_least or at_most; keep only one",
                ));
            }
            (None, None, None) => {
                return Err(Invalid::new("at_most", "is missing; set it, at_least or equals"));
            }
            (None, low, high) => (low.unwrap_or(-f64::MAX), high.unwrap_or(f64::MAX)),
        };
        if !(low.is_finite() && high.is_finite()) {
            return Err(Invalid::new("at_most", "and the other bounds must be finite numbers"));
        }
        if self.coefficients.is_empty() {
            return Err(Invalid::new(
                "coefficients",
                "is empty; give the weight of each range in the sum, such as {\"day\": 1}",
            ));
        }
        let (mut weights, mut base, mut size) = (vec![0.0; parameters.len()], 0.0, 0.0);
        for (name, &weight) in &self.coefficients {
            let is_range =
                |parameter: &Parameter| parameter.name == *name && parameter.choices.is_empty();
            let position = parameters.iter().position(is_range).ok_or_else(|| {
                Invalid::new(
                    "coefficients",
                    format!(
                        "names {name:?}, which is no range of the space; choices cannot be summed"
                    ),
                )
            })?;
            let (weight, range) =
                (check_range("coefficients", weight, -LARGEST..=LARGEST)?, &parameters[position]);
            let [min, max, step] =
                [range.min, range.max, range.step].map(Option::unwrap_or_default);
            weights[position] = weight * step;
            base += weight * min;
            size += weight.abs() * min.abs().max(max.abs());
        }
        let rounding = 1e-13 * size;
        Ok(Rule { weights, low: low - base - rounding, high: high - base + rounding })
    }
}

impl Space {
    /// Checks the parameters and constraints, and fills in the steps. There is none without parameters.
    pub(crate) fn resolve(
        parameters: &mut [Parameter],
        constraints: &[LinearConstraint],
    ) -> Result<Option<Self>, Invalid> {
        if parameters.is_empty() {
            let stray = || {
                Invalid::new(
                    "linear_constraints",
                    "apply to a space, and there is none; give its parameters",
                )
            };
            return if constraints.is_empty() { Ok(None) } else { Err(stray()) };
        }
        check_range("space.length", parameters.len(), 1..=MAX_PARAMETERS)?;
        check_range("linear_constraints.length", constraints.len(), 0..=MOST_CONSTRAINTS)?;
        let (mut levels, mut seen) = (Vec::new(), HashSet::new());
        for (position, parameter) in parameters.iter_mut().enumerate() {
            let named = |error: Invalid, name: &str| {
                Invalid::new(error.field, format!("{} (the parameter is {name:?})", error.problem))
                    .within(&format!("space[{position}]"))
            };
            levels.push(parameter.resolve().map_err(|error| named(error, &parameter.name))?);
            if !seen.insert(parameter.name.clone()) {
                return Err(named(
                    Invalid::new("name", "is used twice; give each its own"),
                    &parameter.name,
                ));
            }
        }
        let rule = |(position, constraint): (usize, &LinearConstraint)| {
            constraint
                .rule(parameters)
                .map_err(|error| error.within(&format!("linear_constraints[{position}]")))
        };
        Ok(Some(Self {
            rules: constraints.iter().enumerate().map(rule).collect::<Result<_, _>>()?,
            ordered: parameters.iter().map(Parameter::is_ordered).collect(),
            parameters: parameters.to_vec(),
            levels,
        }))
    }

    pub(crate) fn dimensions(&self) -> usize {
        self.levels.len()
    }

    pub(crate) fn name(&self, point: &[u32]) -> String {
        let part = |(parameter, &level): (&Parameter, &u32)| {
            format!("{}={}", parameter.name, parameter.text(level))
        };
        self.parameters.iter().zip(point).map(part).collect::<Vec<_>>().join(", ")
    }

    /// The point that a candidate's name stands for, or else what is wrong with it. A name with no "=" has none.
    pub(crate) fn point(&self, name: &str) -> Result<Option<Point>, String> {
        if !name.contains('=') {
            return Ok(None);
        }
        let (mut texts, mut last) = (vec![None::<String>; self.dimensions()], None);
        for part in name.split(',') {
            let opening = part.split_once('=').and_then(|(key, text)| {
                let position = self.parameters.iter().position(|known| known.name == key.trim())?;
                texts[position].is_none().then_some((position, text))
            });
            match (opening, last.and_then(|last: usize| texts[last].as_mut())) {
                (Some((position, text)), _) => {
                    (texts[position], last) = (Some(text.to_owned()), Some(position))
                }
                // A choice may have a comma in it.
                (None, Some(text)) => text.extend([",", part]),
                (None, None) => break,
            }
        }
        let level = |(position, parameter): (usize, &Parameter)| {
            let text = texts[position].as_deref().ok_or_else(|| {
                let example = self.name(&vec![0; self.dimensions()]);
                format!(
                    "is {name:?}, which gives no value for {:?}; write it as {example:?}",
                    parameter.name
                )
            })?;
            parameter.level(text.trim(), self.levels[position]).ok_or_else(|| {
                format!(
                    "is {name:?}, but {:?} is not a value of {:?} in the space",
                    text.trim(),
                    parameter.name
                )
            })
        };
        let point: Point =
            self.parameters.iter().enumerate().map(level).collect::<Result<_, _>>()?;
        match self.rules.iter().position(|rule| !rule.holds(&point)) {
            Some(broken) => Err(format!("is {name:?}, which breaks linear_constraints[{broken}]")),
            None => Ok(Some(point)),
        }
    }

    /// For the name of a point: a number for each range, and a string for each choice. Otherwise it is empty.
    pub(crate) fn parameters(&self, name: &str) -> Map<String, Value> {
        let point = self.point(name).ok().flatten().unwrap_or_default();
        let entry = |(parameter, &level): (&Parameter, &u32)| {
            let value = match parameter.number(level) {
                _ if !parameter.choices.is_empty() => parameter.text(level).into(),
                whole if whole.fract() == 0.0 => (whole as i64).into(),
                number => number.into(),
            };
            (parameter.name.clone(), value)
        };
        self.parameters.iter().zip(&point).map(entry).collect()
    }

    /// Ordered levels run from 0 to 1, and other choices are at least 1 apart.
    pub(super) fn coordinates(&self, point: &[u32]) -> Vec<f64> {
        let span =
            |axis: usize| if self.ordered[axis] { (self.levels[axis] - 1).max(1) } else { 1 };
        point
            .iter()
            .enumerate()
            .map(|(axis, &level)| f64::from(level) / f64::from(span(axis)))
            .collect()
    }
}
