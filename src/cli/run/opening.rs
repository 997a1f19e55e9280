//! Finds the stored study that a command goes on with, or else the one whose observations it can reuse.

use super::identity::Identity;
use super::seeds::Founders;
use crate::client::{self, Client};
use crate::proto::{self, StudyState};
use crate::revision::Revision;
use crate::study::{Inheritance, Spec};
use anyhow::bail;
use tonic::Code;

pub(super) struct Opened {
    pub study: proto::Study,
    pub founders: Founders,
}

/// A stored study of the same command, seed and files.
struct Kin {
    study: proto::Study,
    spec: Spec,
    founders: Founders,
    /// Whether its id says nothing of the files, so that the model may have changed since.
    is_unchecked: bool,
}

/// Also says whether there are studies of this name that were made otherwise.
async fn kin(client: &Client, identity: &mut Identity) -> anyhow::Result<(Vec<Kin>, bool)> {
    let mut stored = Vec::new();
    for listed in client.list_studies().await? {
        if identity.may_have_made(&listed.study_id)
            && let Ok(study) = client.get_study(&listed.study_id).await
        {
            stored.push((Spec::try_from(&study.spec.clone().unwrap_or_default())?, study));
        }
    }
    let lineups: Vec<Founders> =
        stored.iter().map(|(spec, _)| Founders(spec.candidates.clone())).collect();
    let (mut kin, mut has_others) = (Vec::new(), false);
    for ((spec, study), own) in stored.into_iter().zip(&lineups) {
        let mut lineups = [own].into_iter().chain(&lineups);
        let found = lineups.find(|founders| identity.study_id(&spec, founders) == study.study_id);
        let is_unchecked = found.is_none()
            && identity.id_without_files(&spec, own).as_ref() == Some(&study.study_id);
        match found.or(is_unchecked.then_some(own)) {
            Some(founders) => {
                kin.push(Kin { study, spec, founders: founders.clone(), is_unchecked })
            }
            None => has_others |= study.total_count > 0,
        }
    }
    Ok((kin, has_others))
}

impl Kin {
    /// Earlier releases filled other defaults into a spec.
    fn asks(&self, spec: &Spec) -> bool {
        let is_same = |revision| spec.as_under(revision).is_ok_and(|former| former == self.spec);
        Revision::ALL.into_iter().any(is_same)
    }

    /// How many of its observations a study of `spec` could start with.
    fn offers(&self, spec: &Spec) -> u64 {
        // A row of numbers is read by position.
        let keeps_lines = spec.path_length == self.spec.path_length
            && spec.measures.is_empty() == self.spec.measures.is_empty()
            && (spec.measures.iter())
                .map(|measure| self.spec.measures.iter().position(|old| old.name == measure.name))
                .is_sorted();
        let wanted: std::collections::HashSet<&String> = spec.candidates.iter().collect();
        let shared = self.study.candidates.iter().filter(|report| {
            wanted.contains(&report.name) || (!spec.space.is_empty() && report.parameters.is_some())
        });
        let count = shared.map(|report| report.count).sum();
        if keeps_lines && !self.is_unchecked && Inheritance::new("", &self.spec, spec).is_ok() {
            count
        } else {
            0
        }
    }
}

pub(super) async fn open(
    client: &Client,
    identity: &mut Identity,
    spec: &Spec,
    fresh: bool,
) -> anyhow::Result<Opened> {
    let (kin, has_others) = kin(client, identity).await?;
    let founders = Founders(spec.candidates.clone());
    if fresh {
        for study_id in kin
            .iter()
            .filter(|kin| kin.asks(spec))
            .map(|kin| kin.study.study_id.clone())
            .chain([identity.study_id(spec, &founders)])
        {
            match client.selection().delete_study(proto::DeleteStudyRequest { study_id }).await {
                Err(status) if status.code() != Code::NotFound => {
                    bail!("--fresh cannot delete the study: {}", status.message())
                }
                _ => {}
            }
        }
    } else if let Some(same) = kin.iter().find(|kin| kin.asks(spec) && kin.study.total_count > 0)
        && let Ok(study) = client.create_study(&same.study.study_id, spec).await
    {
        let id = &study.study_id;
        if same.is_unchecked {
            eprintln!(
                "warning: release 0.2.0 stored this study without noting the model's files; give --fresh if they have changed"
            );
        }
        match study.state() {
            StudyState::Finished => eprintln!(
                "Study {id} has finished before, and this is its stored answer; give --fresh to simulate again"
            ),
            _ => eprintln!("Study {id}, resumed at {} observations", study.total_count),
        }
        return Ok(Opened { study, founders: same.founders.clone() });
    } else if let Some(source) =
        kin.iter().filter(|kin| kin.offers(spec) > 0).max_by_key(|kin| kin.offers(spec))
    {
        let (id, from) = (identity.study_id(spec, &source.founders), &source.study.study_id);
        match client.create_study_from(&id, spec, from).await {
            Ok(study) => {
                eprintln!(
                    "Study {id}, which reuses {} observations of {from}; give --fresh if the model has changed",
                    study.reused_count
                );
                return Ok(Opened { study, founders: source.founders.clone() });
            }
            Err(client::Error::Call(status))
                if matches!(status.code(), Code::InvalidArgument | Code::ResourceExhausted) =>
            {
                eprintln!("note: nothing is reused ({})", status.message())
            }
            Err(error) => return Err(error.into()),
        }
    } else if has_others || kin.iter().any(|kin| kin.study.total_count > 0) {
        eprintln!(
            "note: nothing stored is reused, since the command, its files, the seeds or what it prints have changed"
        );
    }
    let study = client.create_study(&identity.study_id(spec, &founders), spec).await?;
    eprintln!("Study {}", study.study_id);
    Ok(Opened { study, founders })
}
