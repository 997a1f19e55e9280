//! The registry of studies: loads them on demand, knows who owns the rest, and lets idle ones go.

mod heading;
mod journal;
mod live;
mod rebuild;

pub(super) use heading::{Heading, Origin};
pub(super) use journal::Ticket;
pub(super) use live::{Core, Live, whole};
pub(super) use rebuild::LogReader;

use super::metrics::Metrics;
use super::status::{self, detached, off_thread};
use crate::store::{LEASE, Opening, Reach, Store};
use crate::study::Windows;
use dashmap::DashMap;
use journal::Journal;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};
use tokio::sync::{Mutex, mpsc};
use tonic::{Code, Status};

/// How long another replica is believed to own a study before the store is asked again.
const OWNER_MEMORY: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) enum Location {
    Here(Arc<Live>),
    /// At the replica with this address.
    Elsewhere(Arc<str>),
}

pub(super) struct Studies {
    pub store: Arc<dyn Store>,
    loaded: DashMap<String, Arc<Live>>,
    owners: DashMap<String, (Arc<str>, Instant)>,
    /// Lets one caller at a time load or delete a study.
    gates: DashMap<String, Arc<Mutex<()>>>,
    queue: journal::Queue,
    windows: Windows,
    metrics: Arc<Metrics>,
    started: Instant,
    /// In a cluster: the milliseconds after `started` until which this replica's lease surely holds.
    leased_until: AtomicU64,
}

impl Studies {
    /// Also returns the task that commits, which the caller must run.
    pub(super) fn new(
        store: Arc<dyn Store>,
        windows: Windows,
        metrics: Arc<Metrics>,
    ) -> (Self, impl Future<Output = ()> + use<>) {
        let (queue, queued) = mpsc::unbounded_channel();
        let committer = journal::commit_forever(store.clone(), queued, metrics.clone());
        let (loaded, owners, gates) = Default::default();
        (
            Self {
                store,
                loaded,
                owners,
                gates,
                queue,
                windows,
                metrics,
                started: Instant::now(),
                leased_until: 0.into(),
            },
            committer,
        )
    }

    /// Finds a study, and takes it over if no live replica owns it.
    pub(super) async fn locate(
        self: &Arc<Self>,
        id: &str,
        trust_memory: bool,
    ) -> Result<Location, Status> {
        if !self.holds_lease() {
            return Err(Status::unavailable(
                "this replica has lost touch with the store; retry with offsets",
            ));
        }
        match self.known(id, trust_memory) {
            Some(location) => Ok(location),
            None => {
                let (this, id) = (self.clone(), id.to_owned());
                detached(Box::pin(async move { this.load(&id, trust_memory).await })).await
            }
        }
    }

    fn known(&self, id: &str, trust_memory: bool) -> Option<Location> {
        let here = self
            .loaded
            .get(id)
            .filter(|live| live.is_open())
            .map(|live| Location::Here(live.clone()));
        here.or_else(|| {
            let owner = self
                .owners
                .get(id)
                .filter(|owner| trust_memory && owner.1.elapsed() < OWNER_MEMORY)?;
            Some(Location::Elsewhere(owner.0.clone()))
        })
    }

    async fn enter(&self, id: &str) -> tokio::sync::OwnedMutexGuard<()> {
        let gate = self.gates.entry(id.to_owned()).or_default().clone();
        gate.lock_owned().await
    }

    async fn load(&self, id: &str, trust_memory: bool) -> Result<Location, Status> {
        let _gate = self.enter(id).await;
        if let Some(location) = self.known(id, trust_memory) {
            return Ok(location);
        }
        let stored = match self.store.open(id).await? {
            Opening::Owned(stored) => stored,
            Opening::Missing => return Err(status::no_study(id)),
            Opening::Elsewhere(address) => {
                let address: Arc<str> = address.into();
                self.owners.insert(id.to_owned(), (address.clone(), Instant::now()));
                return Ok(Location::Elsewhere(address));
            }
        };
        let journal = Journal::new(
            stored.handle,
            stored.entries as u64,
            self.queue.clone(),
            self.store.reach() == Reach::Process,
        );
        let rebuilt = rebuild::rebuild(id, stored, &self.store).await;
        let mut rebuilt = rebuilt.inspect_err(|status| {
            tracing::error!(study_id = id, error = status.message(), "cannot load a study")
        })?;
        rebuilt.study.set_windows(self.windows);
        let (name, metrics) = (id.to_owned(), self.metrics.clone());
        let live =
            Arc::new(off_thread(move || Live::new(&name, rebuilt, journal, metrics)).await??);
        self.loaded.insert(id.to_owned(), live.clone());
        self.metrics.loaded_studies.set(self.loaded.len() as i64);
        Ok(Location::Here(live))
    }

    pub(super) fn forget_owner(&self, id: &str) {
        self.owners.remove(id);
    }

    /// Deletes a study, even one that cannot be read, or returns the address of the replica that must.
    /// With a time, only one that finished before it, whichever study has the id by then.
    pub(super) async fn delete(
        self: &Arc<Self>,
        id: &str,
        finished_before: Option<i64>,
    ) -> Result<Option<Arc<str>>, Status> {
        match self.locate(id, false).await {
            Ok(Location::Elsewhere(owner)) => return Ok(Some(owner)),
            Err(status) if !matches!(status.code(), Code::DataLoss | Code::FailedPrecondition) => {
                return Err(status);
            }
            _ => {}
        }
        let (this, id) = (self.clone(), id.to_owned());
        // A caller that goes away must not leave it half done.
        detached(async move {
            let _gate = this.enter(&id).await;
            let deleted = this.store.delete(&id, finished_before).await.map_err(Status::from);
            let reason = match &deleted {
                Ok(false) => return Ok(None),
                Ok(true) => Status::not_found(format!("the study {id:?} was deleted")),
                // Only loading it again shows whether it is still there.
                Err(_) => Status::unavailable("the store failed in deleting the study; retry"),
            };
            if let Some((_, live)) = this.loaded.remove(&id) {
                live.journal.close(reason);
            }
            deleted?;
            tracing::info!(study_id = id, "deleted a study");
            Ok(None)
        })
        .await
    }

    fn holds_lease(&self) -> bool {
        self.store.reach() != Reach::Cluster
            || (self.started.elapsed().as_millis() as u64)
                < self.leased_until.load(Ordering::Relaxed)
    }

    /// Checks the store and renews the lease. If that ran out, others may own anything that is loaded.
    pub(super) async fn heartbeat(&self) -> Result<(), Status> {
        let asked = self.started.elapsed();
        let result = self.store.heartbeat().await;
        if !self.holds_lease() {
            self.close_all(&Status::unavailable(
                "this replica's lease ran out; retry with offsets",
            ));
        }
        result?;
        self.leased_until.store((asked + LEASE).as_millis() as u64, Ordering::Relaxed);
        Ok(())
    }

    pub(super) fn close_all(&self, reason: &Status) {
        self.loaded.iter().for_each(|live| live.journal.close(reason.clone()));
    }

    /// Drops from memory what is closed, and what has gone unused for `idle`.
    pub(super) fn sweep(&self, idle: Duration) {
        let now = Instant::now();
        self.loaded.retain(|_, live| {
            live.is_open() && !(live.may_leave(idle, now) && Arc::strong_count(live) == 1)
        });
        self.owners.retain(|_, owner| now < owner.1 + OWNER_MEMORY);
        self.gates.retain(|_, gate| Arc::strong_count(gate) > 1);
        self.metrics.loaded_studies.set(self.loaded.len() as i64);
    }
}
