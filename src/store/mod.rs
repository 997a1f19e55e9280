//! Where studies are kept: in memory, in SQLite or in PostgreSQL, behind one trait.
//!
//! A study is its spec, a log of numbered entries, the announcements made along the way, and its
//! latest snapshot. The store does not look inside any of them.

mod memory;
mod postgres;
pub(crate) mod records;
mod sqlite;
#[cfg(test)]
mod suite;

#[cfg(any(test, fuzzing))]
pub(crate) use postgres::check_settings as check_postgres_settings;
pub(crate) use postgres::{cryptography, is_postgres};
pub(crate) use sqlite::back_up;

use async_trait::async_trait;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// The version of the tables, the log's records and the announcements. Raising it takes a migration.
///
/// Format 2 adds revisions to specs, final reports to announcements, and two kinds of record. The tables
/// are those of format 1, so its migration only raises the number, which keeps older releases out.
const FORMAT_VERSION: i32 = 2;
/// One read of the log returns about this much.
const READ_BYTES: usize = 4 << 20;
/// A replica owns its studies for this long after its last heartbeat.
pub(crate) const LEASE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StoreError {
    /// Trying again may help.
    #[error("{0}")]
    Failed(String),
    /// The disk has no room.
    #[error("{0}")]
    Full(String),
    /// The part that was needed cannot be read.
    #[error("{0}")]
    Damaged(String),
}

impl StoreError {
    fn newer_format(found: i32) -> Self {
        Self::Failed(format!(
            "it needs a newer release: it has format version {found}, and this one reads up to {FORMAT_VERSION}; upgrade simselect"
        ))
    }
}

pub(crate) type Result<T> = std::result::Result<T, StoreError>;

/// The right to append to a study. Opening the study again, anywhere, takes it away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Handle {
    /// Never used again, even for a new study with the same id.
    pub key: i64,
    /// The fencing token.
    pub fence: i64,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Opening {
    Owned(Stored),
    /// The replica at this address owns it.
    Elsewhere(String),
    Missing,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Stored {
    pub handle: Handle,
    pub spec: String,
    /// The number of entries in the log.
    pub entries: i64,
    pub announcements: Vec<String>,
    pub snapshot: Option<Vec<u8>>,
}

/// One log entry and what goes with it. All of it is stored, or none.
#[derive(Debug)]
pub(crate) struct Append {
    pub handle: Handle,
    /// The entry's number, which must be the log's length.
    pub number: i64,
    pub entry: Vec<u8>,
    pub announcement: Option<String>,
    pub snapshot: Option<Vec<u8>>,
    pub finishes: bool,
}

/// Times are in milliseconds since 1970.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Listing {
    pub id: String,
    pub candidates: i32,
    pub created: i64,
    pub finished: Option<i64>,
}

/// Who else sees what a store holds, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    Process,
    Machine,
    Cluster,
}

#[async_trait]
pub(crate) trait Store: Send + Sync {
    fn reach(&self) -> Reach;

    /// Adds a study unless its id is taken or there are `most` already. Says whether there was room.
    async fn create(&self, id: &str, spec: &str, candidates: i32, most: i64) -> Result<bool>;

    /// A study's spec, whoever owns it.
    async fn spec(&self, id: &str) -> Result<Option<String>>;

    /// Takes ownership of a study, unless a live replica has it.
    async fn open(&self, id: &str) -> Result<Opening>;

    /// Stores at most one append a study, durably. Says for each whether its handle was still good.
    /// After an error, any of them may or may not be stored.
    async fn commit(&self, appends: Vec<Append>) -> Result<Vec<bool>>;

    /// Some log entries with their numbers, in order from `from`. None at the end of the log.
    async fn read(&self, key: i64, from: i64) -> Result<Vec<(i64, Vec<u8>)>>;

    /// Studies with ids after `after`, in byte order; optionally only those finished before a time.
    async fn list(
        &self,
        after: &str,
        limit: i64,
        finished_before: Option<i64>,
    ) -> Result<Vec<Listing>>;

    /// Deletes a study; optionally only if it finished before a time. Says whether it did.
    async fn delete(&self, id: &str, finished_before: Option<i64>) -> Result<bool>;

    /// Checks that the store works, and renews this replica's lease.
    async fn heartbeat(&self) -> Result<()> {
        Ok(())
    }

    /// Gives up this replica's lease.
    async fn close(&self) {}
}

/// A location without any password in it.
pub(crate) fn describe(location: &str) -> &str {
    if is_postgres(location) {
        "PostgreSQL"
    } else {
        location.split_inclusive("://").next().unwrap_or_default()
    }
}

/// Opens `memory`, PostgreSQL's connection settings or a SQLite file. Other replicas reach this one at `address`.
pub(crate) async fn connect(location: &str, address: &str) -> Result<Arc<dyn Store>> {
    Ok(match location {
        "memory" => Arc::new(memory::Memory::default()),
        url if is_postgres(url) => Arc::new(postgres::Postgres::connect(url, address).await?),
        other if other.is_empty() || other.contains("://") || other.starts_with(':') => {
            return Err(StoreError::Failed(
                "use a file's path, memory, or a postgres:// URL".to_owned(),
            ));
        }
        path => Arc::new(sqlite::Sqlite::open(path.into()).await?),
    })
}

pub(crate) fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_millis() as i64)
}
