//! The SQLite file itself: locking it, setting it up, and copying it.

use crate::store::{FORMAT_VERSION, Result, StoreError};
use rusqlite::{Connection, OpenFlags};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

/// "SSEL", which marks the file as this program's.
const APPLICATION_ID: i32 = 0x5353_454C;

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Keeps other servers off a store for as long as it lives. Readers, such as a backup, may still open it.
pub(super) struct Lock {
    path: PathBuf,
    _file: same_file::Handle,
}

pub(super) fn lock(store: &Path) -> Result<Lock> {
    let open = |path: &Path| File::options().append(true).create(true).open(path);
    // Creating the file first lets every path to it, through any link, find the same lock.
    if !store.is_file() {
        open(store)?;
    }
    let path = store.canonicalize()?.with_added_extension("lock");
    loop {
        let file = open(&path)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::Failed(
                "another simselect server is using it; stop that one, or choose another --store"
                    .to_owned(),
            ),
            TryLockError::Error(error) => error.into(),
        })?;
        // Its last holder may have removed it in between.
        let file = same_file::Handle::from_file(file)?;
        if same_file::Handle::from_path(&path).is_ok_and(|named| named == file) {
            return Ok(Lock { path, _file: file });
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.path);
    }
}

/// Whether the file is still empty. Refuses one that this release must not touch.
fn is_new(connection: &Connection) -> Result<bool> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    match (pragma("application_id")?, pragma("user_version")?) {
        (_, version) if version > FORMAT_VERSION => Err(StoreError::newer_format(version)),
        (APPLICATION_ID, _) => Ok(false),
        (0, 0) if pragma("schema_version")? == 0 => Ok(true),
        _ => Err(StoreError::Failed(
            "it is another program's database; choose another --store".to_owned(),
        )),
    }
}

pub(super) fn open_for_writing(path: &Path) -> Result<Connection> {
    let connection = Connection::open(path)?;
    if is_new(&connection)? {
        // Entries are mostly large, and large pages take fewer system calls.
        connection.execute_batch(&format!(
            "PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL; BEGIN; {} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION}; COMMIT;",
            include_str!("schema.sql")
        ))?;
    }
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 67108864;")?;
    if connection.pragma_query_value(None, "user_version", |row| row.get::<_, i32>(0))?
        < FORMAT_VERSION
    {
        connection.pragma_update(None, "user_version", FORMAT_VERSION)?;
    }
    Ok(connection)
}

pub(super) fn open_for_reading(path: &Path) -> Result<Connection> {
    Ok(Connection::open_with_flags(
        path,
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?)
}

/// Writes a consistent copy of a store, which may be in use, to a new file.
pub(crate) fn back_up(store: &Path, copy: &Path) -> Result<()> {
    let connection = open_for_reading(store)?;
    if is_new(&connection)? {
        return Err(StoreError::Failed("it is empty".to_owned()));
    }
    // The copy gets its name only once it is whole and on disk.
    let folder = std::path::absolute(copy)?.parent().map(Path::to_owned).unwrap_or_default();
    let partial = tempfile::NamedTempFile::new_in(folder)?;
    connection.execute("VACUUM INTO ?1", [partial.path().to_string_lossy()])?;
    partial.as_file().sync_all()?;
    partial.persist_noclobber(copy).map_err(|error| error.error)?;
    Ok(())
}
