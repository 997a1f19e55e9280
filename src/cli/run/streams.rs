//! Feeds a study from a process for each run of each candidate.

use super::process::Process;
use super::simulators::Simulators;
use crate::cli::host::Host;
use crate::client::{Client, Feeder, retry};
use crate::proto::{self, CandidateState, StudyState};
use crate::study::summary::words::counted;
use futures_util::stream::{FuturesUnordered, TryStreamExt};
use std::time::Duration;
use tokio::time::timeout;

/// A message goes out when it has this many values, or has waited this long.
const CHUNK: usize = 20_000;
const LINGER: Duration = Duration::from_millis(200);
/// A paused run holds a stream, and proxies often allow a connection no more than 100.
const RUNS_A_CONNECTION: u32 = 40;
/// The pause between two looks for candidates that were added.
const LOOK_FOR_MORE: Duration = Duration::from_secs(2);

struct Run {
    client: Client,
    name: String,
    index: u32,
    feeder: Feeder,
    /// The failures since the run last got further, none of which the study knows of.
    failures: u32,
}

impl Simulators<'_> {
    /// Feeds every candidate until the study ends, also those that are added on the way.
    pub(super) async fn stream_all(&self, host: &Host) -> anyhow::Result<()> {
        let (mut streams, mut known, mut client) =
            (FuturesUnordered::new(), 0, self.client.clone());
        let runs = self.program.spec.runs.unwrap_or(1) as u32;
        loop {
            let page = Some(proto::CandidatePage { offset: known / runs, size: u32::MAX });
            let request = proto::GetStudyRequest { study_id: self.study_id.to_owned(), page };
            let study =
                retry(|| async { self.client.selection().get_study(request.clone()).await });
            let study = study.await?.into_inner().study.unwrap_or_default();
            if study.state() == StudyState::Finished {
                return Ok(());
            }
            let starting = FuturesUnordered::new();
            for (report, index) in
                study.candidates.iter().flat_map(|own| (0..runs).map(move |index| (own, index)))
            {
                if known % RUNS_A_CONNECTION == 0 {
                    client = host.connect().await?;
                }
                starting.push(self.prepare(client.clone(), report.name.clone(), index));
                known += 1;
            }
            // Nothing new is stored until every process has repeated what is, so a changed model adds nothing.
            let started: Vec<_> = starting.try_collect().await?;
            streams.extend(
                started
                    .into_iter()
                    .flatten()
                    .map(|(run, process)| self.keep_streaming(run, process)),
            );
            let is_idle = streams.is_empty();
            let all_end = async {
                while streams.try_next().await?.is_some() {}
                anyhow::Ok(())
            };
            timeout(LOOK_FOR_MORE, all_end).await.unwrap_or(Ok(()))?;
            if is_idle {
                tokio::time::sleep(LINGER).await;
            }
        }
    }

    async fn prepare(
        &self,
        client: Client,
        name: String,
        index: u32,
    ) -> anyhow::Result<Option<(Run, Process)>> {
        let feeder = Feeder::for_run(client.clone(), self.study_id, &name, index).await?;
        let mut run = Run { client, name, index, feeder, failures: 0 };
        Ok(self.catch_up(&mut run).await?.map(|process| (run, process)))
    }

    async fn may_try_again(&self, run: &mut Run, error: anyhow::Error) -> anyhow::Result<bool> {
        run.failures += 1;
        self.recover(&run.name, error, run.failures).await
    }

    /// Starts a contender's process, and brings it to where the study is.
    async fn catch_up(&self, run: &mut Run) -> anyhow::Result<Option<Process>> {
        while run.feeder.report().state() == CandidateState::Contending {
            let mut process =
                self.program.start(&run.name, self.seeds.of(&run.name, run.index.into()))?;
            match self.replay(run, &mut process).await {
                Ok(()) => return Ok(Some(process)),
                Err(error) => {
                    if !self.may_try_again(run, error).await? {
                        break;
                    }
                }
            }
        }
        Ok(None)
    }

    async fn keep_streaming(&self, mut run: Run, mut process: Process) -> anyhow::Result<()> {
        while let Err(error) = self.stream(&mut run, process).await {
            if !self.may_try_again(&mut run, error).await? {
                break;
            }
            let Some(restarted) = self.catch_up(&mut run).await? else { break };
            process = restarted;
        }
        Ok(())
    }

    /// Reads only what the study wants, so a full pipe pauses the process.
    async fn stream(&self, run: &mut Run, mut process: Process) -> anyhow::Result<()> {
        let (width, mut values) = (self.program.width, Vec::new());
        while let Some(indices) = run.feeder.wanted().await? {
            let (offset, wanted) =
                (indices.start, indices.take(CHUNK.div_ceil(width)).count() * width);
            let fill = async {
                while values.len() < wanted {
                    let Some(value) = process.next().await? else { return anyhow::Ok(false) };
                    values.push(value);
                }
                Ok(true)
            };
            let running = timeout(LINGER, fill).await.unwrap_or(Ok(true));
            // What came before a failure is kept.
            let whole: Vec<f64> = values.drain(..values.len() - values.len() % width).collect();
            let failures = if whole.is_empty() { 0 } else { std::mem::take(&mut run.failures) };
            run.feeder.send_message(self.message(&run.name, offset, whole, failures)).await?;
            if !running? && run.feeder.wanted().await?.is_some() {
                let advice = "keep it printing until it is stopped, or give --jobs if it prints one replication";
                let problem = format!(
                    "ended after {}, but more are needed; {advice}",
                    counted(run.feeder.indices().start, "observation")
                );
                return Err(process.failure(&problem).await);
            }
        }
        Ok(())
    }

    /// A resumed run must repeat what is stored, or its later values would belong to another series.
    async fn replay(&self, run: &Run, process: &mut Process) -> anyhow::Result<()> {
        let count = run.feeder.indices().start;
        if count == 0 {
            return Ok(());
        }
        let request = proto::ExportObservationsRequest {
            study_id: self.study_id.to_owned(),
            candidate: run.name.clone(),
        };
        let mut replies = run.client.selection().export_observations(request).await?.into_inner();
        while let Some(reply) = replies.message().await? {
            let stored =
                reply.values.iter().chain(reply.paths.iter().flat_map(|path| &path.values));
            for &stored in stored.filter(|_| reply.run == run.index && reply.offset < count) {
                if process.next().await?.is_none_or(|value| self.must_repeat && value != stored) {
                    let problem = "does not repeat its stored output, so the study cannot be resumed; make it depend on {seed} alone, or give --fresh";
                    // Neither another attempt nor dropping the candidate is a cure for this.
                    anyhow::bail!("{}", process.failure(problem).await);
                }
            }
        }
        Ok(())
    }
}
