//! The named numbers of an observation, and their validation.

use super::summary::listed;
use crate::procedure::{Limit, Source};
use crate::stats::{Bounds, Invalid, MAX_MAGNITUDE, check_range};
use serde::{Deserialize, Serialize};

/// The most measures that a study can have.
pub const MAX_MEASURES: usize = 100;
/// Each measure of each candidate takes memory from the start.
const MOST_SERIES: usize = 1_000_000;
const LONGEST_NAME: usize = 256;

/// One of the numbers in a row. What is estimated, ranked or limited is its mean, unless `quantile` or
/// `weighted_by` is set.
///
/// ```
/// use simselect::study::{Measure, Objective, Output, Spec, Study};
///
/// let mut late = Measure::new("late");
/// late.at_most = Some(0.05);
/// let mut spec = Spec::new(["two vans", "three vans"], Objective::Minimize, Output::Replications);
/// (spec.measures, spec.indifference_zone) = (vec![Measure::new("cost"), late], Some(10.0));
///
/// let mut study = Study::new(spec)?;
/// study.observe(0, None, &[410.0, 0.0, 395.0, 1.0])?; // two rows
/// assert_eq!(study.candidate_report(0).measures[1].mean, Some(0.5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Measure {
    /// Not empty, and unlike the others.
    #[serde(default)]
    pub name: String,
    /// Only designs for which it is at most this are selected.
    pub at_most: Option<f64>,
    /// Only designs for which it is at least this are selected.
    pub at_least: Option<f64>,
    /// Within this distance of a limit, either verdict counts as right. The default is 5% of the limit's
    /// size, or for a limit between 0 and 1 a tenth of its distance to the nearer of them.
    pub tolerance: Option<f64>,
    /// Takes this quantile of the values in place of their mean, from 0.001 to 0.999.
    pub quantile: Option<f64>,
    /// The measure whose values weight these, such as the time that each state of a queue lasted. An
    /// event log's average over rows is not its average over time.
    pub weighted_by: Option<String>,
    /// The least and the largest value that it can have.
    pub bounds: Option<Bounds>,
}

impl Measure {
    /// A plain mean with no limit.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    fn sides(&self) -> impl Iterator<Item = (&'static str, f64, f64)> {
        let sides = [("at_most", 1.0, self.at_most), ("at_least", -1.0, self.at_least)];
        sides.into_iter().filter_map(|(field, sign, bound)| Some((field, sign, bound?)))
    }

    fn resolve_limits(&mut self) -> Result<(), Invalid> {
        if let Some((field, _, bound)) =
            self.sides().find(|side| side.2.is_nan() || side.2.abs() > MAX_MAGNITUDE)
        {
            return Err(Invalid::new(field, format!("is {bound:?}; use a finite number")));
        }
        if let Some((least, most)) = self.at_least.zip(self.at_most).filter(|pair| pair.0 >= pair.1)
        {
            return Err(Invalid::new(
                "at_least",
                format!("is {least:?}; use less than its at_most of {most:?}"),
            ));
        }
        let defaults = self.sides().map(|side| default_tolerance(side.2));
        let default = defaults.filter(|&tolerance| tolerance > 0.0).reduce(f64::min);
        let problem = match (self.sides().count(), self.tolerance.or(default)) {
            (0, None) => return Ok(()),
            (0, Some(_)) => "is set, but there is no constraint; set at_most or at_least too".to_owned(),
            (_, None) => "is missing, and a constraint at 0 gives no scale for a default; give the distance from 0 that does not matter, such as 0.01".to_owned(),
            (_, Some(tolerance)) if (1e-60..=1e60).contains(&tolerance) => {
                self.tolerance = Some(tolerance);
                return Ok(());
            }
            (_, Some(tolerance)) => format!("is {tolerance:?}; use a distance above 0 (from 1e-60 to 1e60), such as 0.01"),
        };
        Err(Invalid::new("tolerance", problem))
    }
}

/// A limit between 0 and 1 is mostly a share, of which the rarer side matters.
fn default_tolerance(bound: f64) -> f64 {
    let tolerance =
        if 0.0 < bound && bound < 1.0 { bound.min(1.0 - bound) / 10.0 } else { bound.abs() / 20.0 };
    format!("{tolerance:.3e}").parse().unwrap_or(tolerance)
}

/// The position of the measure that `field` names.
pub(super) fn position(measures: &[Measure], field: &str, name: &str) -> Result<usize, Invalid> {
    measures.iter().position(|measure| measure.name == name).ok_or_else(|| {
        let advice = match measures {
            [] => "list the measures first".to_owned(),
            _ => {
                format!("they are {}", listed(measures.iter().map(|measure| measure.name.as_str())))
            }
        };
        Invalid::new(field, format!("is {name:?}, which is not one of the measures; {advice}"))
    })
}

/// How many candidates fit beside a spec's measures and runs.
pub(super) fn most_candidates(spec: &super::Spec) -> usize {
    MOST_SERIES / spec.measures.len().max(1) / spec.runs.unwrap_or(1) as usize
}

/// Checks the measures of so many runs of all candidates, and fills in their tolerances.
pub(super) fn resolve(measures: &mut [Measure], runs: usize) -> Result<(), Invalid> {
    let most = MAX_MEASURES.min(MOST_SERIES / runs);
    if most == 0 {
        return Err(Invalid::new(
            "runs",
            format!("makes {runs} over all candidates; use at most {MOST_SERIES}"),
        ));
    }
    if measures.len() > most {
        let problem = format!(
            "has {} entries; give at most {most} for {runs} candidates or runs",
            measures.len()
        );
        return Err(Invalid::new("measures", problem));
    }
    (0..measures.len()).try_for_each(|position| {
        resolve_one(measures, position).map_err(|mut error| {
            if error.field != "name" {
                error.problem += &format!(" (the measure is {:?})", measures[position].name);
            }
            error.within(&format!("measures[{position}]"))
        })
    })
}

fn resolve_one(measures: &mut [Measure], own: usize) -> Result<(), Invalid> {
    let Measure { name, quantile, weighted_by, bounds, .. } = &measures[own];
    if name.trim().is_empty() || name.contains(char::is_control) || name.len() > LONGEST_NAME {
        let problem = format!("must be one line of 1 to {LONGEST_NAME} bytes, such as \"cost\"");
        return Err(Invalid::new("name", problem));
    }
    let first = position(measures, "name", name)?;
    if first < own {
        return Err(Invalid::new(
            "name",
            format!("repeats the name {name:?} of measures[{first}]; give each its own"),
        ));
    }
    quantile.map(|level| check_range("quantile", level, 0.001..=0.999)).transpose()?;
    weighted_by.as_ref().map(|weights| position(measures, "weighted_by", weights)).transpose()?;
    bounds.map(Bounds::check).transpose()?;
    measures[own].resolve_limits()
}

/// Where each of these resolved measures is in a row.
pub(super) fn sources(measures: &[Measure]) -> Vec<Source> {
    let source = |(column, measure): (usize, &Measure)| Source {
        column,
        weights: measures
            .iter()
            .position(|other| Some(&other.name) == measure.weighted_by.as_ref()),
        quantile: measure.quantile,
        bounds: measure.bounds,
    };
    measures.iter().enumerate().map(source).collect()
}

pub(super) fn limits(measures: &[Measure]) -> Vec<Limit> {
    let limits = measures.iter().enumerate().flat_map(|(position, measure)| {
        let tolerance = measure.tolerance.unwrap_or_default();
        measure.sides().map(move |(_, sign, bound)| Limit {
            measure: position,
            sign,
            bound,
            tolerance,
        })
    });
    limits.collect()
}
