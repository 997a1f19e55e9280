//! The default store: one SQLite file, synced at every commit.

mod file;
mod space;

pub(crate) use file::back_up;

use super::{
    Append, Handle, Listing, Opening, READ_BYTES, Reach, Result, Store, StoreError, Stored, now,
};
use async_trait::async_trait;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tokio::runtime::{self, RuntimeFlavor};
use tokio::sync::Mutex;
use tokio::task::{block_in_place, spawn_blocking};

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(rusqlite::ErrorCode::DatabaseCorrupt) => Self::Damaged(error.to_string()),
            Some(rusqlite::ErrorCode::DiskFull) => Self::Full(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

pub(super) struct Sqlite {
    // The writer closes last, and so folds the write-ahead log into the file.
    reader: Arc<Mutex<Connection>>,
    writer: Arc<Mutex<Writer>>,
    /// Whether the last commit failed.
    failing: AtomicBool,
}

struct Writer {
    connection: Connection,
    /// One process has the file, so fences need not be stored, and a full disk can still be read.
    fences: HashMap<i64, i64>,
    reserve: space::Reserve,
    _lock: file::Lock,
}

/// Runs `work` off the async threads. The lock is fair, so a long job in short steps lets others in.
async fn with<C: Send + 'static, T: Send + 'static>(
    shared: &Arc<Mutex<C>>,
    work: impl FnOnce(&mut C) -> Result<T> + Send + 'static,
) -> Result<T> {
    let mut guard = shared.clone().lock_owned().await;
    spawn_blocking(move || work(&mut guard))
        .await
        .map_err(|error| StoreError::Failed(error.to_string()))?
}

impl Sqlite {
    pub(super) async fn open(path: PathBuf) -> Result<Self> {
        let path = Arc::new(Mutex::new(path));
        let store = with(&path, |path| {
            let lock = file::lock(path)?;
            let reserve = space::Reserve::beside(path);
            let writer = Writer {
                connection: file::open_for_writing(path)?,
                fences: HashMap::new(),
                reserve,
                _lock: lock,
            };
            Ok(Self {
                reader: Arc::new(Mutex::new(file::open_for_reading(path)?)),
                writer: Arc::new(Mutex::new(writer)),
                failing: false.into(),
            })
        });
        let store = store.await?;
        store.purge().await;
        Ok(store)
    }

    /// Removes what deleted studies left, and gives the space back, a little at a time. What fails
    /// now is tried again after the next delete or start.
    async fn purge(&self) {
        let purged = async {
            for key in with(&self.writer, |writer| space::deleted(&writer.connection)).await? {
                let step = move |writer: &mut Writer| {
                    writer.with_reserve(|writer| space::remove_some(&writer.connection, key))
                };
                while with(&self.writer, step).await? {}
            }
            while with(&self.writer, |writer| {
                writer.with_reserve(|writer| space::shrink_some(&writer.connection))
            })
            .await?
            {}
            Ok::<_, StoreError>(())
        };
        if let Err(error) = purged.await {
            tracing::warn!(%error, "could not free the space of deleted studies");
        }
    }
}

impl Writer {
    /// Tries again with the reserve's space if the disk is full.
    fn with_reserve<T>(&mut self, work: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        match work(self) {
            Err(StoreError::Full(_)) => {
                self.reserve.release(&self.connection);
                work(self)
            }
            result => result,
        }
    }

    fn open(&mut self, id: &str) -> Result<Opening> {
        let sql = "SELECT key, spec, entries FROM studies JOIN specs ON study = key WHERE id = ?1";
        let row = self
            .connection
            .query_row(sql, [id], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))
            .optional()?;
        let Some((key, spec, entries)) = row else { return Ok(Opening::Missing) };
        let mut announcements = self.connection.prepare_cached(
            "SELECT announcement FROM announcements WHERE study = ?1 ORDER BY number",
        )?;
        let fence = self.fences.entry(key).or_default();
        *fence += 1;
        Ok(Opening::Owned(Stored {
            handle: Handle { key, fence: *fence },
            spec,
            entries,
            announcements: announcements
                .query_map([key], |row| row.get(0))?
                .collect::<rusqlite::Result<_>>()?,
            // A snapshot that cannot be read is as good as none.
            snapshot: self
                .connection
                .query_row("SELECT snapshot FROM snapshots WHERE study = ?1", [key], |row| {
                    row.get(0)
                })
                .ok(),
        }))
    }

    /// Replacing a damaged snapshot fails, and must not fail the rest.
    fn commit(&mut self, appends: &[Append]) -> Result<Vec<bool>> {
        match self.try_commit(appends, true) {
            Err(StoreError::Damaged(_)) => self
                .try_commit(appends, false)
                .map_err(|error| StoreError::Failed(error.to_string())),
            result => result,
        }
    }

    fn try_commit(&mut self, appends: &[Append], with_snapshots: bool) -> Result<Vec<bool>> {
        let size =
            |append: &Append| append.entry.len() + append.snapshot.as_ref().map_or(0, Vec::len);
        self.reserve.prepare(&self.connection, appends.iter().map(size).sum())?;
        let transaction = self.connection.transaction()?;
        let run = |sql: &str, params: &[&dyn rusqlite::ToSql]| {
            transaction.prepare_cached(sql)?.execute(params)
        };
        let store = |append: &Append| {
            let (key, finished) = (append.handle.key, append.finishes.then(now));
            let advance = "UPDATE studies SET entries = entries + 1, finished = coalesce(finished, ?3) WHERE key = ?1 AND entries = ?2";
            if self.fences.get(&key) != Some(&append.handle.fence)
                || run(advance, params![key, append.number, finished])? == 0
            {
                return Ok(false);
            }
            run("INSERT INTO log VALUES (?1, ?2, ?3)", params![key, append.number, append.entry])?;
            if let Some(announcement) = &append.announcement {
                run(
                    "INSERT INTO announcements VALUES (?1, ?2, ?3)",
                    params![key, append.number, announcement],
                )?;
            }
            if let Some(snapshot) = append.snapshot.as_ref().filter(|_| with_snapshots) {
                run("INSERT OR REPLACE INTO snapshots VALUES (?1, ?2)", params![key, snapshot])?;
            }
            Ok(true)
        };
        let stored = appends.iter().map(store).collect::<Result<_>>()?;
        transaction.commit()?;
        Ok(stored)
    }

    /// Touches only what names the study, so that neither damage to the rest nor a full disk is in the way.
    fn delete(&mut self, id: &str, finished_before: Option<i64>) -> Result<bool> {
        let transaction = self.connection.transaction()?;
        let sql =
            "DELETE FROM studies WHERE id = ?1 AND (?2 IS NULL OR finished < ?2) RETURNING key";
        let key: Option<i64> = transaction
            .query_row(sql, params![id, finished_before], |row| row.get(0))
            .optional()?;
        let Some(key) = key else { return Ok(false) };
        transaction.execute("INSERT INTO deleted VALUES (?1)", [key])?;
        transaction.commit()?;
        self.fences.remove(&key);
        Ok(true)
    }
}

#[async_trait]
impl Store for Sqlite {
    fn reach(&self) -> Reach {
        Reach::Machine
    }

    async fn create(&self, id: &str, spec: &str, candidates: i32, most: i64) -> Result<bool> {
        let (id, spec) = (id.to_owned(), spec.to_owned());
        let create = move |writer: &mut Writer| {
            writer.reserve.prepare(&writer.connection, spec.len())?;
            let transaction =
                writer.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let has_room =
                transaction
                    .query_row("SELECT count(*) < ?1 FROM studies", [most], |row| row.get(0))?;
            let sql = "INSERT OR IGNORE INTO studies (id, candidates, created) VALUES (?1, ?2, ?3)";
            if has_room && transaction.execute(sql, params![id, candidates, now()])? == 1 {
                transaction
                    .execute("INSERT INTO specs VALUES (last_insert_rowid(), ?1)", [spec])?;
            }
            transaction.commit()?;
            Ok(has_room)
        };
        with(&self.writer, create).await
    }

    async fn spec(&self, id: &str) -> Result<Option<String>> {
        let (id, sql) =
            (id.to_owned(), "SELECT spec FROM studies JOIN specs ON study = key WHERE id = ?1");
        with(&self.reader, move |reader| {
            Ok(reader.query_row(sql, [id], |row| row.get(0)).optional()?)
        })
        .await
    }

    async fn open(&self, id: &str) -> Result<Opening> {
        let id = id.to_owned();
        with(&self.writer, move |writer| writer.open(&id)).await
    }

    async fn commit(&self, appends: Vec<Append>) -> Result<Vec<bool>> {
        // Staying on this thread spares every reply a thread's waking up.
        let result = if runtime::Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread {
            let mut writer = self.writer.lock().await;
            block_in_place(|| writer.commit(&appends))
        } else {
            with(&self.writer, move |writer| writer.commit(&appends)).await
        };
        self.failing.store(result.is_err(), Ordering::Relaxed);
        result
    }

    async fn read(&self, key: i64, from: i64) -> Result<Vec<(i64, Vec<u8>)>> {
        let read = move |reader: &mut Connection| {
            let mut statement = reader.prepare_cached("SELECT number, CAST(entry AS BLOB) FROM log WHERE study = ?1 AND number >= ?2 ORDER BY number")?;
            let mut rows = statement.query([key, from])?;
            let (mut entries, mut bytes) = (Vec::new(), 0);
            while bytes < READ_BYTES
                && let Some(row) = rows.next()?
            {
                let entry: Vec<u8> = row.get(1)?;
                bytes += entry.len();
                entries.push((row.get(0)?, entry));
            }
            Ok(entries)
        };
        with(&self.reader, read).await
    }

    async fn list(
        &self,
        after: &str,
        limit: i64,
        finished_before: Option<i64>,
    ) -> Result<Vec<Listing>> {
        let after = after.to_owned();
        let list = move |reader: &mut Connection| {
            let sql = "SELECT id, candidates, created, finished FROM studies WHERE id > ?1 AND (?3 IS NULL OR finished < ?3) ORDER BY id LIMIT ?2";
            let mut statement = reader.prepare_cached(sql)?;
            let rows = statement.query_map(params![after, limit, finished_before], |row| {
                Ok(Listing {
                    id: row.get(0)?,
                    candidates: row.get(1)?,
                    created: row.get(2)?,
                    finished: row.get(3)?,
                })
            })?;
            Ok(rows.collect::<rusqlite::Result<_>>()?)
        };
        with(&self.reader, list).await
    }

    async fn delete(&self, id: &str, finished_before: Option<i64>) -> Result<bool> {
        let (id, failing) = (id.to_owned(), self.failing.load(Ordering::Relaxed));
        let delete = move |writer: &mut Writer| {
            if failing {
                writer.reserve.release(&writer.connection);
            }
            writer.with_reserve(|writer| writer.delete(&id, finished_before))
        };
        let deleted = with(&self.writer, delete).await?;
        self.purge().await;
        Ok(deleted)
    }

    async fn heartbeat(&self) -> Result<()> {
        if self.failing.load(Ordering::Relaxed) {
            let probe = "INSERT INTO probe VALUES (zeroblob(1 << 20)); DELETE FROM probe;";
            let try_writing = |writer: &mut Writer| {
                writer.reserve.prepare(&writer.connection, 1 << 20)?;
                writer.connection.execute_batch(probe)?;
                Ok(())
            };
            with(&self.writer, try_writing).await?;
            self.failing.store(false, Ordering::Relaxed);
        }
        Ok(())
    }
}
