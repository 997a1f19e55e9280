//! Feeds a study from processes: one for each candidate, or one for each replication.

use super::process::Process;
use crate::client::{Client, Feeder, retry};
use crate::proto::{self, CandidateState, StudyState};
use crate::study::{Output, Spec};
use futures_util::future::{select_all, try_join_all};
use std::time::Duration;
use tokio::time::{sleep, timeout};

/// A message goes out when it has this many values, or has waited this long.
const CHUNK: usize = 20_000;
const LINGER: Duration = Duration::from_millis(200);

pub(super) struct Simulators<'a> {
    pub client: Client,
    pub study_id: &'a str,
    pub spec: &'a Spec,
    pub command: &'a [String],
    pub seed: u32,
}

impl Simulators<'_> {
    pub(super) async fn run(&self, jobs: Option<u16>, lease_seconds: f64) -> anyhow::Result<()> {
        match jobs {
            // The first to see the end stops the others.
            Some(jobs) => select_all((0..jobs).map(|_| Box::pin(self.work(lease_seconds)))).await.0,
            None => try_join_all(self.spec.candidates.iter().map(|name| self.stream(name)))
                .await
                .map(drop),
        }
    }

    /// Seeds start at 1 and fit 31 bits. With common random numbers all candidates share them.
    fn start(&self, name: &str, replication: u64) -> anyhow::Result<Process> {
        let (position, candidates) = (
            self.spec.candidates.iter().position(|known| known == name).unwrap_or(0),
            self.spec.candidates.len(),
        );
        let index = if self.spec.common_random_numbers {
            replication
        } else {
            replication * candidates as u64 + position as u64
        };
        let seed = 1 + (u64::from(self.seed) * 100_000_007 + index) % (i32::MAX as u64 - 1);
        let command: Vec<String> = self
            .command
            .iter()
            .map(|word| word.replace("{seed}", &seed.to_string()).replace("{candidate}", name))
            .collect();
        Process::start(
            &command,
            format!("candidate {name:?} (seed {seed})"),
            self.spec.output == Output::Transient,
        )
    }

    fn message(&self, name: &str, offset: u64, values: Vec<f64>) -> proto::ObserveRequest {
        let mut message = proto::ObserveRequest {
            study_id: self.study_id.to_owned(),
            candidate: name.to_owned(),
            offset: Some(offset),
            ..Default::default()
        };
        match self.spec.output {
            Output::Transient => {
                message.paths = values
                    .chunks(self.spec.width())
                    .map(|path| proto::Path { values: path.to_vec() })
                    .collect()
            }
            _ => message.values = values,
        }
        message
    }

    /// Reads only what the study wants, so a full pipe pauses the process.
    async fn stream(&self, name: &str) -> anyhow::Result<()> {
        let mut feeder = Feeder::new(self.client.clone(), self.study_id, name).await?;
        if feeder.report().state() != CandidateState::Contending {
            return Ok(());
        }
        let mut process = self.start(name, 0)?;
        self.replay(name, &mut process, feeder.report().count).await?;
        let (width, mut values) = (self.spec.width(), Vec::new());
        while let Some(indices) = feeder.wanted().await? {
            let wanted = indices.take(CHUNK.div_ceil(width)).count() * width;
            let fill = async {
                while values.len() < wanted {
                    let Some(value) = process.next().await? else { return anyhow::Ok(false) };
                    values.push(value);
                }
                Ok(true)
            };
            let running = timeout(LINGER, fill).await.unwrap_or(Ok(true))?;
            let whole = values.drain(..values.len() - values.len() % width).collect();
            feeder.send_message(self.message(name, feeder.report().count, whole)).await?;
            if !running && feeder.wanted().await?.is_some() {
                let advice = "keep it printing until it is stopped, or give --jobs if it prints one replication";
                return Err(process
                    .failure(&format!(
                        "ended after {} observations, but more are needed; {advice}",
                        feeder.report().count
                    ))
                    .await);
            }
        }
        Ok(())
    }

    /// A resumed run must repeat what is stored, or its later values would belong to another series.
    async fn replay(&self, name: &str, process: &mut Process, count: u64) -> anyhow::Result<()> {
        let request = proto::ExportObservationsRequest {
            study_id: self.study_id.to_owned(),
            candidate: name.to_owned(),
        };
        let mut replies = self.client.selection().export_observations(request).await?.into_inner();
        while let Some(reply) = replies.message().await?.filter(|reply| reply.offset < count) {
            for &stored in
                reply.values.iter().chain(reply.paths.iter().flat_map(|path| &path.values))
            {
                if process.next().await? != Some(stored) {
                    let problem = "does not repeat its stored output, so the study cannot be resumed; make it depend on {seed} alone, or start afresh with another --seed";
                    return Err(process.failure(problem).await);
                }
            }
        }
        Ok(())
    }

    async fn work(&self, lease_seconds: f64) -> anyhow::Result<()> {
        let request = proto::ClaimWorkRequest {
            study_id: self.study_id.to_owned(),
            lease_seconds: Some(lease_seconds),
            max_count: None,
        };
        loop {
            let claim =
                retry(|| async { self.client.selection().claim_work(request.clone()).await })
                    .await?
                    .into_inner();
            let finished = claim.study_state() == StudyState::Finished;
            let Some(work) = claim.work else {
                if finished {
                    return Ok(());
                }
                sleep(Duration::from_millis(20)).await;
                continue;
            };
            let (mut process, mut values, width) =
                (self.start(&work.candidate, work.offset)?, Vec::new(), self.spec.width());
            while values.len() <= width
                && let Some(value) = process.next().await?
            {
                values.push(value);
            }
            if values.len() != width {
                let printed =
                    if values.len() > width { "more".to_owned() } else { values.len().to_string() };
                return Err(process
                    .failure(&format!(
                        "must print {width} number(s) with --jobs, but printed {printed}"
                    ))
                    .await);
            }
            self.client
                .observe(&proto::ObserveRequest {
                    keep_stored: true,
                    ..self.message(&work.candidate, work.offset, values)
                })
                .await?;
        }
    }
}
