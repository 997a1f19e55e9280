//! The least and the largest value that output can have.

use super::{Invalid, MAX_MAGNITUDE};
use serde::{Deserialize, Serialize};

/// No value lies outside these. With bounds on all that it judges, a study's guarantee is proven.
///
/// ```
/// use simselect::study::{Bounds, Objective, Output, Spec, Study};
///
/// let mut spec = Spec::new(["rush", "wait"], Objective::Maximize, Output::Replications);
/// (spec.bounds, spec.indifference_zone) = (Some(Bounds::new(0.0, 1.0)), Some(0.02));
/// let mut study = Study::new(spec)?;
/// assert!(study.observe(0, None, &[1.0, 0.0, 2.0]).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Bounds {
    /// The least value.
    pub min: f64,
    /// The largest value.
    pub max: f64,
    /// Takes a value outside them, and goes on as if there were no bounds. Otherwise it is refused.
    #[serde(default)]
    pub presumed: bool,
}

impl Bounds {
    /// Bounds that refuse any value outside them.
    pub fn new(min: f64, max: f64) -> Self {
        Self { min, max, presumed: false }
    }

    pub(crate) fn check(self) -> Result<(), Invalid> {
        let Self { min, max, .. } = self;
        if min < max && min.abs().max(max.abs()) <= MAX_MAGNITUDE {
            return Ok(());
        }
        let problem = format!(
            "are {min:?} to {max:?}; use a finite min below a finite max, such as 0 and 1 for a share"
        );
        Err(Invalid::new("bounds", problem))
    }

    pub(crate) fn contain(self, value: f64) -> bool {
        (self.min..=self.max).contains(&value)
    }
}
