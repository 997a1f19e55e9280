//! The parameters of a search, and the names of its points.

mod axis;
mod constraint;
mod parameter;
mod sampling;

pub use constraint::LinearConstraint;
pub use parameter::Parameter;

use crate::stats::{Invalid, check_range};
use axis::Axis;
use constraint::Rule;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::HashSet;

/// The most parameters that a space can have.
pub const MAX_PARAMETERS: usize = 50;
const MOST_CONSTRAINTS: usize = 100;

/// An entry for each parameter: the value of a continuous one, and otherwise its position among the values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Point(Vec<f64>);

/// No entry is NaN or −0.
impl Eq for Point {}

impl std::hash::Hash for Point {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.0.iter().for_each(|entry| hasher.write_u64(entry.to_bits()));
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Space {
    names: Vec<String>,
    axes: Vec<Axis>,
    /// One for each linear constraint.
    rules: Vec<Rule>,
    /// What the equations among them come to, each with the axis that it fixes.
    solved: Vec<(usize, Rule)>,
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
        let (mut axes, mut seen) = (Vec::new(), HashSet::new());
        for (position, parameter) in parameters.iter_mut().enumerate() {
            let named = |error: Invalid, name: &str| {
                Invalid::new(error.field, format!("{} (the parameter is {name:?})", error.problem))
                    .within(&format!("space[{position}]"))
            };
            axes.push(parameter.resolve().map_err(|error| named(error, &parameter.name))?);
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
        let rules: Vec<Rule> =
            constraints.iter().enumerate().map(rule).collect::<Result<_, _>>()?;
        let names = parameters.iter().map(|parameter| parameter.name.clone()).collect();
        Ok(Some(Self { names, solved: constraint::solved(&rules, &axes), axes, rules }))
    }

    pub(crate) fn dimensions(&self) -> usize {
        self.axes.len()
    }

    fn entries<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = (&'a Axis, f64)> {
        self.axes.iter().zip(point.0.iter().copied())
    }

    pub(crate) fn name(&self, point: &Point) -> String {
        let parts = self.names.iter().zip(self.entries(point));
        let parts = parts.map(|(name, (axis, entry))| format!("{name}={}", axis.text(entry)));
        parts.collect::<Vec<_>>().join(", ")
    }

    /// Whether a candidate's name is meant as a point, and not as a design with no parameters.
    pub(crate) fn is_point(name: &str) -> bool {
        name.contains('=')
    }

    /// The point that a candidate's name stands for, if it is meant as one, or else what is wrong with it.
    pub(crate) fn point(&self, name: &str) -> Result<Option<Point>, String> {
        if !Self::is_point(name) {
            return Ok(None);
        }
        let (mut texts, mut last) = (vec![None::<String>; self.dimensions()], None);
        for part in name.split(',') {
            let opening = part.split_once('=').and_then(|(key, text)| {
                let position = self.names.iter().position(|known| known == key.trim())?;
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
        let entry = |((parameter, axis), text): ((&String, &Axis), &Option<String>)| {
            let text = text.as_deref().map(str::trim).ok_or_else(|| {
                let example =
                    self.name(&Point(self.axes.iter().map(|own| own.range()[0]).collect()));
                format!(
                    "is {name:?}, which gives no value for {parameter:?}; write it as {example:?}"
                )
            })?;
            axis.parse(text).ok_or_else(|| {
                format!("is {name:?}, but {text:?} is not a value of {parameter:?} in the space")
            })
        };
        let entries = self.names.iter().zip(&self.axes).zip(&texts).map(entry);
        let entries: Vec<f64> = entries.collect::<Result<_, _>>()?;
        match self.rules.iter().position(|rule| !rule.holds(&entries)) {
            Some(broken) => Err(format!("is {name:?}, which breaks linear_constraints[{broken}]")),
            None => Ok(Some(Point(entries))),
        }
    }

    /// A number for each range, and a string for each choice.
    pub(crate) fn values(&self, point: &Point) -> Map<String, Value> {
        let values = self.entries(point).map(|(axis, entry)| axis.value(entry));
        self.names.iter().cloned().zip(values).collect()
    }

    /// The same for the name of a point. For any other name it is empty.
    pub(crate) fn parameters(&self, name: &str) -> Map<String, Value> {
        self.point(name).ok().flatten().map(|point| self.values(&point)).unwrap_or_default()
    }

    /// Ordered values run from 0 to 1, and other choices are at least 1 apart.
    pub(super) fn coordinates(&self, point: &Point) -> Vec<f64> {
        self.entries(point).map(|(axis, entry)| axis.coordinate(entry)).collect()
    }
}
