//! Keeping room to delete a study on a full disk, and giving its space back.

use crate::store::{Result, StoreError};
use rusqlite::Connection;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// SQLite moves its write-ahead log into the file at this many pages.
const CHECKPOINT_PAGES: i64 = 1000;
const PAGE_BYTES: u64 = 16_384;
/// The reserve grows in steps of this size, and has one for the delete itself.
const STEP_BYTES: usize = 1 << 20;
const LARGE_BYTES: u64 = 64 << 20;
/// A file of the first format is rewritten, once, when most of it is free and the rest at most this many pages.
const MOST_REWRITTEN: i64 = 16_384;

/// A file beside the store that holds the space which a delete may need. Deleting is writing too, and
/// the write-ahead log is free again only once the store has grown by what is in it.
pub(super) struct Reserve {
    path: PathBuf,
    store: PathBuf,
    bytes: u64,
    /// Whether the disk has been too full for it.
    was_short: bool,
}

impl Reserve {
    /// Frees what the last server left, so that this one can start on a full disk.
    pub(super) fn beside(store: &Path) -> Self {
        let mut name = store.as_os_str().to_owned();
        name.push("-reserve");
        _ = std::fs::remove_file(&name);
        Self { path: name.into(), store: store.to_owned(), bytes: 0, was_short: false }
    }

    /// Fails if writing so many bytes could leave no room for a delete.
    pub(super) fn prepare(&mut self, connection: &Connection, bytes: usize) -> Result<()> {
        let mut pending = checkpoint(connection, "NOOP")?;
        // SQLite keeps a failed checkpoint to itself, and would go on until the log had no room either.
        if pending >= CHECKPOINT_PAGES {
            pending = checkpoint(connection, "PASSIVE")?;
        }
        while self.bytes < pending.max(0) as u64 * PAGE_BYTES + (bytes + STEP_BYTES) as u64 {
            let mut file = File::options().create(true).append(true).open(&self.path)?;
            file.set_len(self.bytes)?;
            file.write_all(&vec![0x5a; STEP_BYTES]).inspect_err(|_| self.was_short = true)?;
            self.bytes += STEP_BYTES as u64;
        }
        Ok(())
    }

    pub(super) fn release(&mut self, connection: &Connection) {
        (_, self.bytes) = (std::fs::remove_file(&self.path), 0);
        _ = empty_log(connection);
    }
}

/// A store that is large, or has met a full disk, keeps a little of it for the next start.
impl Drop for Reserve {
    fn drop(&mut self) {
        let is_large = self.store.metadata().is_ok_and(|store| store.len() > LARGE_BYTES);
        _ = if is_large || self.was_short {
            File::options()
                .write(true)
                .open(&self.path)
                .and_then(|file| file.set_len(self.bytes.min(4 * STEP_BYTES as u64)))
        } else {
            std::fs::remove_file(&self.path)
        };
    }
}

/// Gives the write-ahead log's space back, unless somebody is reading it.
fn empty_log(connection: &Connection) -> Result<()> {
    let patience =
        connection.pragma_query_value(None, "busy_timeout", |row| row.get::<_, u32>(0))?;
    connection.busy_timeout(Duration::ZERO)?;
    let emptied = checkpoint(connection, "TRUNCATE");
    connection.busy_timeout(Duration::from_millis(patience.into()))?;
    emptied.map(drop)
}

/// Returns the pages of the write-ahead log that are not in the file yet.
fn checkpoint(connection: &Connection, mode: &str) -> Result<i64> {
    let mut statement = connection.prepare_cached(&format!("PRAGMA wal_checkpoint({mode})"))?;
    Ok(statement.query_row([], |row| Ok(row.get::<_, i64>(1)? - row.get::<_, i64>(2)?))?)
}

pub(super) fn deleted(connection: &Connection) -> Result<Vec<i64>> {
    let mut statement = connection.prepare("SELECT study FROM deleted")?;
    Ok(statement.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

/// Removes some rows of a deleted study, and says whether there may be more. Damaged ones are left behind.
pub(super) fn remove_some(connection: &Connection, key: i64) -> Result<bool> {
    for table in ["log", "announcements", "snapshots", "specs"] {
        let remove = |most: u32, passed: u32| {
            let sql = format!(
                "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE study = ?1 LIMIT {most} OFFSET {passed})"
            );
            Ok(connection.execute(&sql, [key])?)
        };
        let mut attempts = std::iter::once((256, 0)).chain((0..16).map(|passed| (1, passed)));
        let outcome = attempts.find_map(|(most, passed)| match remove(most, passed) {
            Err(StoreError::Damaged(_)) => None,
            other => Some(other),
        });
        if outcome.transpose()? > Some(0) {
            return Ok(true);
        }
    }
    connection.execute("DELETE FROM deleted WHERE study = ?1", [key])?;
    Ok(false)
}

/// Gives some free pages back to the file system, and says whether there are more.
pub(super) fn shrink_some(connection: &Connection) -> Result<bool> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
    let (free, all) = (pragma("freelist_count")?, pragma("page_count")?);
    // Pages that will soon be used again are not worth moving.
    if free < 64 {
        return Ok(false);
    }
    if pragma("auto_vacuum")? > 0 {
        let vacuum = |pages: u32| {
            let mut statement =
                connection.prepare(&format!("PRAGMA incremental_vacuum({pages})"))?;
            statement.query_map([], |_| Ok(()))?.collect::<rusqlite::Result<()>>()
        };
        // Moving pages takes room in the log, of which a full disk has little.
        vacuum(512).or_else(|_| empty_log(connection).and_then(|()| Ok(vacuum(32)?)))?;
    } else if 2 * free > all && all - free <= MOST_REWRITTEN {
        connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")?;
    }
    let left = pragma("freelist_count")?;
    let more = (64..free).contains(&left);
    // The file shrinks only at a checkpoint, and each step makes room for the next.
    empty_log(connection)?;
    Ok(more)
}
