//! What a store keeps of a study from its creation: its spec's JSON, with two keys added.

use crate::revision::Revision;
use crate::server::status::{damaged, newer};
use crate::study::Spec;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;
use tonic::Status;

/// The first revision wrote none.
const REVISION_KEY: &str = "revision";
const ORIGIN_KEY: &str = "origin";

pub(in crate::server) struct Heading {
    /// Resolved under the `revision`.
    pub spec: Spec,
    pub revision: Revision,
    pub origin: Option<Origin>,
}

/// What OpenStudy knew when it made a study. Stores keep it as JSON, so its names must not change.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(in crate::server) struct Origin {
    pub version: String,
    pub part_versions: BTreeMap<String, String>,
    pub seed_plan: String,
    /// It rises when the model gives other output under the same version.
    pub generation: u32,
    /// Whether the studies before it are out of use.
    pub is_fresh: bool,
    /// The id of the study that it starts from, if any.
    pub source: String,
}

impl Heading {
    pub(in crate::server) fn new(spec: Spec, origin: Option<Origin>) -> Self {
        Self { spec, revision: Revision::CURRENT, origin }
    }

    pub(in crate::server) fn write(&self) -> String {
        let mut json = self.spec.to_json();
        json[REVISION_KEY] = u64::from(self.revision).into();
        if let Some(origin) = &self.origin {
            json[ORIGIN_KEY] = serde_json::json!(origin);
        }
        json.to_string()
    }

    pub(in crate::server) fn read(text: &str) -> Result<Self, Status> {
        let Ok(Value::Object(mut fields)) = serde_json::from_str(text) else {
            return Err(damaged("its spec"));
        };
        let revision =
            fields.remove(REVISION_KEY).map_or(Ok(Revision::First), serde_json::from_value);
        let revision = revision.map_err(|_| newer("it under rules that this one lacks"))?;
        let origin = fields.remove(ORIGIN_KEY).map(serde_json::from_value).transpose();
        let origin = origin.map_err(|_| newer("which model it is of"))?;
        let spec = Spec::from_json(Value::Object(fields)).map_err(|error| {
            match error.problem.contains("is missing") {
                true => damaged(format_args!("its spec: {error}")),
                false => newer(format_args!("its spec's {}", error.field)),
            }
        })?;
        let spec = spec.resolve_under(revision);
        let spec = spec.map_err(|error| damaged(format_args!("its spec: {error}")))?;
        Ok(Self { spec, revision, origin })
    }

    /// Whether it asks what a resolved spec does. Earlier releases filled in other defaults.
    pub(in crate::server) fn asks(&self, spec: &Spec) -> bool {
        match self.revision {
            Revision::CURRENT => *spec == self.spec,
            revision => spec.as_under(revision).is_ok_and(|former| former == self.spec),
        }
    }
}
