//! What both ways of feeding a study share: how numbers are sent, and how a candidate is given up.

use super::program::Program;
use super::seeds::Seeds;
use crate::client::{Client, retry};
use crate::proto;
use crate::study::Output;

pub(super) struct Simulators<'a> {
    pub program: &'a Program<'a>,
    pub client: &'a Client,
    pub study_id: &'a str,
    pub seeds: Seeds,
    /// Whether a process that starts again must print what is stored of it.
    pub must_repeat: bool,
}

impl Simulators<'_> {
    pub(super) fn message(
        &self,
        name: &str,
        offset: u64,
        values: Vec<f64>,
        failure_count: u32,
    ) -> proto::ObserveRequest {
        let mut message = proto::ObserveRequest {
            study_id: self.study_id.to_owned(),
            candidate: name.to_owned(),
            offset: Some(offset),
            failure_count,
            ..Default::default()
        };
        match self.program.spec.output {
            Output::Transient => {
                let paths = values.chunks(self.program.width);
                message.paths = paths.map(|path| proto::Path { values: path.to_vec() }).collect();
            }
            _ => message.values = values,
        }
        message
    }

    /// Says whether to try again after the last of so many failed attempts, or else that the candidate was dropped.
    pub(super) async fn recover(
        &self,
        name: &str,
        error: anyhow::Error,
        attempts: u32,
    ) -> anyhow::Result<bool> {
        let Some(reason) = self.program.failures.verdict(error, attempts)? else { return Ok(true) };
        eprintln!("note: {}; dropping it", reason.lines().next().unwrap_or_default());
        let request = proto::DropCandidateRequest {
            study_id: self.study_id.to_owned(),
            candidate: name.to_owned(),
            reason,
            failure_count: attempts,
            page: Some(proto::CandidatePage { offset: 0, size: 1 }),
        };
        retry(|| async { self.client.selection().drop_candidate(request.clone()).await }).await?;
        Ok(false)
    }
}
