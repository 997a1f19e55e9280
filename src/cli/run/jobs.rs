//! Feeds a study from a process for each replication.

use super::orphans::{Orphans, Replication};
use super::simulators::Simulators;
use crate::client::retry;
use crate::proto::{self, StudyState};
use futures_util::stream::{FuturesUnordered, StreamExt};
use std::cell::RefCell;
use std::time::{Duration, Instant};

impl Simulators<'_> {
    pub(super) async fn work_with(&self, jobs: usize, lease_seconds: f64) -> anyhow::Result<()> {
        let orphans = RefCell::default();
        let mut workers: FuturesUnordered<_> =
            (0..jobs).map(|_| self.work(lease_seconds, &orphans)).collect();
        // The first to see the end stops the others.
        workers.next().await.unwrap_or(Ok(()))
    }

    async fn work(&self, lease_seconds: f64, orphans: &RefCell<Orphans>) -> anyhow::Result<()> {
        let client = self.client;
        let request = proto::ClaimWorkRequest {
            study_id: self.study_id.to_owned(),
            lease_seconds: Some(lease_seconds),
            max_count: None,
        };
        loop {
            if orphans.borrow_mut().is_due() {
                let study = client.get_study(self.study_id).await?;
                orphans.borrow_mut().look(&study);
            }
            let mut next = orphans.borrow_mut().next();
            if next.is_none() {
                let claim =
                    retry(|| async { client.selection().claim_work(request.clone()).await })
                        .await?
                        .into_inner();
                if claim.study_state() == StudyState::Finished {
                    return Ok(());
                }
                next = orphans.borrow_mut().claim(claim.work);
            }
            let Some(replication) = next else {
                tokio::time::sleep(Duration::from_millis(20)).await;
                continue;
            };
            let started = Instant::now();
            self.deliver(&replication).await?;
            orphans.borrow_mut().finish(&replication, started.elapsed());
        }
    }

    /// Sends a replication, or drops its candidate.
    async fn deliver(&self, (name, index): &Replication) -> anyhow::Result<()> {
        for failures in 0.. {
            match self.program.replicate(name, self.seeds.of(name, *index)).await {
                Ok(values) => {
                    let message = proto::ObserveRequest {
                        keep_stored: true,
                        ..self.message(name, *index, values, failures)
                    };
                    self.client.observe(&message).await?;
                    break;
                }
                Err(error) => {
                    if !self.recover(name, error, failures + 1).await? {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}
