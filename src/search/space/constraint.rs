//! Linear constraints: as a spec gives them, and as rules on a point's entries.

use super::axis::Axis;
use super::parameter::{LARGEST, Parameter};
use crate::stats::{Invalid, check_range};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A sum may miss its bound by this share of its terms' size.
const ROUNDING: f64 = 1e-13;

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

/// Bounds on a weighted sum of a point's entries.
#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub weights: Vec<f64>,
    pub low: f64,
    pub high: f64,
    is_equation: bool,
}

impl Rule {
    pub(super) fn sum(&self, entries: impl IntoIterator<Item = f64>) -> f64 {
        self.weights.iter().zip(entries).map(|(weight, entry)| weight * entry).sum()
    }

    pub(super) fn holds(&self, entries: &[f64]) -> bool {
        (self.low..=self.high).contains(&self.sum(entries.iter().copied()))
    }
}

/// The equations on continuous axes, each solved for an axis that the others do not have (Gauss and Jordan).
/// Whatever the remaining axes take, one value of each of those then meets them all.
pub(super) fn solved(rules: &[Rule], axes: &[Axis]) -> Vec<(usize, Rule)> {
    let (mut rows, mut pivots): (Vec<Rule>, _) =
        (rules.iter().filter(|rule| rule.is_equation).cloned().collect(), Vec::new());
    for row in 0..rows.len() {
        let own = rows[row].clone();
        let reach =
            |axis: usize| (own.weights[axis] * axes[axis].span(axes[axis].entry(0.5))).abs();
        let free = (0..axes.len())
            .filter(|&axis| axes[axis].is_continuous() && reach(axis) > own.high - own.low);
        let Some(pivot) = free.max_by(|&a, &b| reach(a).total_cmp(&reach(b))) else { continue };
        pivots.push((pivot, row));
        for other in rows.iter_mut().enumerate().filter(|other| other.0 != row).map(|other| other.1)
        {
            let factor = other.weights[pivot] / own.weights[pivot];
            other
                .weights
                .iter_mut()
                .zip(&own.weights)
                .for_each(|(weight, own)| *weight -= factor * own);
            other.weights[pivot] = 0.0;
            let shift = factor * own.low.midpoint(own.high);
            (other.low, other.high) = (other.low - shift, other.high - shift);
        }
    }
    let tightened = |rule: &Rule| {
        let spare = 0.45 * (rule.high - rule.low);
        Rule { low: rule.low + spare, high: rule.high - spare, ..rule.clone() }
    };
    pivots.into_iter().map(|(pivot, row)| (pivot, tightened(&rows[row]))).collect()
}

impl LinearConstraint {
    /// The same condition on the entries of resolved parameters.
    pub(super) fn rule(&self, parameters: &[Parameter]) -> Result<Rule, Invalid> {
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
            let [min, max] = [range.min, range.max].map(Option::unwrap_or_default);
            weights[position] = weight * range.step.unwrap_or(1.0);
            base += if range.continuous { 0.0 } else { weight * min };
            size += weight.abs() * min.abs().max(max.abs());
        }
        let (low, high) = (low - base - ROUNDING * size, high - base + ROUNDING * size);
        Ok(Rule { weights, low, high, is_equation: self.equals.is_some() })
    }
}
