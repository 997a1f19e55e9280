//! Reads a study back from the store: its snapshot, then the log after it.

use super::Heading;
use super::journal::open_snapshot;
use super::live::Rebuilt;
use crate::server::status::{damaged, detached, newer, off_thread};
use crate::store::records::{self, Unreadable};
use crate::store::{Store, Stored};
use crate::study::{Announcement, Event, Study};
use std::ops::Range;
use std::sync::Arc;
use tonic::Status;

fn read_announcements(texts: &[String]) -> Result<Announcement, Status> {
    let mut announced = Announcement::default();
    for text in texts {
        announced.extend(serde_json::from_str(text).map_err(|error| match error.is_data() {
            true => newer("its decisions"),
            false => damaged("its decisions"),
        })?);
    }
    Ok(announced)
}

/// Reads a stretch of a study's log, and checks that none of it is missing or changed.
pub(in crate::server) struct LogReader {
    pub key: i64,
    pub entries: Range<i64>,
    /// Bytes at the start of the first entry to pass over.
    pub skip: usize,
}

impl LogReader {
    /// Hands some more records to `visit`, off the async threads. Returns `state`, and the bytes read.
    pub(in crate::server) async fn advance<S: Send + 'static>(
        &mut self,
        store: &Arc<dyn Store>,
        mut state: S,
        visit: fn(&mut S, Event) -> bool,
    ) -> Result<(S, usize), Status> {
        let (store, key, from) = (store.clone(), self.key, self.entries.start);
        let mut rows = detached(async move { Ok(store.read(key, from).await?) }).await?;
        rows.truncate((self.entries.end - self.entries.start) as usize);
        let (first, mut skip) = (self.entries.start, std::mem::take(&mut self.skip));
        if rows.is_empty() || rows.iter().zip(first..).any(|(row, number)| row.0 != number) {
            return Err(damaged(format_args!("a log entry from {first} on is missing")));
        }
        self.entries.start += rows.len() as i64;
        let replay = move || {
            let mut bytes = 0;
            for (number, entry) in &rows {
                let records = records::unseal(entry)
                    .ok()
                    .and_then(|records| records.get(std::mem::take(&mut skip)..));
                let records = records.ok_or_else(|| damaged(format_args!("log entry {number}")))?;
                records::read(records, |record| visit(&mut state, record)).map_err(|error| {
                    match error {
                        Unreadable::Damaged => damaged(format_args!("log entry {number}")),
                        Unreadable::UnknownKind => newer(format_args!("its log entry {number}")),
                    }
                })?;
                bytes += records.len();
            }
            Ok((state, bytes))
        };
        off_thread(replay).await?
    }
}

pub(super) async fn rebuild(
    id: &str,
    stored: Stored,
    store: &Arc<dyn Store>,
) -> Result<Rebuilt, Status> {
    let (key, entries, had_snapshot) =
        (stored.handle.key, stored.entries, stored.snapshot.is_some());
    let start = move || -> Result<_, Status> {
        let Heading { spec, revision, .. } = Heading::read(&stored.spec)?;
        let announced = read_announcements(&stored.announcements)?;
        let restored = stored.snapshot.as_deref().and_then(open_snapshot).and_then(
            |(state, number, covered)| {
                Some((Study::restore(spec.clone(), state).ok()?, number, covered, state.len()))
            },
        );
        let fresh = || {
            Study::for_replay(spec, revision, &announced)
                .map(|study| (study, 0, 0, 0))
                .map_err(|error| damaged(format_args!("its spec: {error}")))
        };
        Ok((restored.map_or_else(fresh, Ok)?, announced, revision))
    };
    let ((mut study, first, skip, snapshot_bytes), announced, created_under) =
        off_thread(start).await??;
    if had_snapshot && snapshot_bytes == 0 {
        tracing::warn!(
            study_id = id,
            "the snapshot is damaged or from another release; rebuilding from the log"
        );
    }

    let mut log = LogReader { key, entries: first..entries, skip };
    let mut replayed_bytes = 0;
    while !log.entries.is_empty() {
        let bytes;
        (study, bytes) = log.advance(store, study, Study::replay).await?;
        replayed_bytes += bytes;
    }
    if !announced.fits(study.candidates().len()) {
        return Err(damaged("its decisions"));
    }
    let (decisions, concluded) = (announced.decisions.len(), announced.outcome.is_some());
    study.honour(announced);
    Ok(Rebuilt {
        study,
        created_under,
        announced: decisions,
        concluded,
        snapshot_bytes,
        replayed_bytes,
    })
}
