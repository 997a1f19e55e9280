//! Which release's defaults a study runs under.

use serde::{Deserialize, Serialize};

/// Add a revision whenever a default would decide or estimate otherwise from the same observations.
/// Stores keep the number, so that an upgrade changes nothing that a study has said.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u64", into = "u64")]
pub(crate) enum Revision {
    /// Release 0.1.0: elimination for a correct selection, with shared seeds unused under a budget.
    First = 1,
    /// Good selection, and warm-ups that are told from trends and from excursions.
    Second = 2,
    /// Bounds that allow for unseen events, proven ones where the output is bounded, and longer first stages.
    Third = 3,
}

impl Revision {
    pub(crate) const CURRENT: Self = Self::Third;
    pub(crate) const ALL: [Self; 3] = [Self::First, Self::Second, Self::Third];
}

impl From<Revision> for u64 {
    fn from(revision: Revision) -> Self {
        revision as Self
    }
}

impl TryFrom<u64> for Revision {
    type Error = &'static str;

    fn try_from(number: u64) -> Result<Self, Self::Error> {
        Self::ALL
            .into_iter()
            .find(|&revision| revision as u64 == number)
            .ok_or("an unknown revision")
    }
}
