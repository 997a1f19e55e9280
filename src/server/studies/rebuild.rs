//! Reads a study back from the store: its snapshot, then the log after it.

use super::journal::{Announcement, open_snapshot};
use super::live::Rebuilt;
use crate::server::status::{detached, off_thread};
use crate::store::records::{self, Record};
use crate::store::{Store, Stored};
use crate::study::{Spec, Study};
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;
use tonic::Status;

fn damaged(part: impl Display) -> Status {
    Status::data_loss(format!(
        "the store's copy of this study is damaged ({part}); restore a backup, or delete the study"
    ))
}

/// Reads a stretch of a study's log, and checks that none of it is missing or changed.
pub(in crate::server) struct LogReader {
    pub key: i64,
    pub entries: Range<i64>,
    /// Bytes at the start of the first entry to pass over.
    pub skip: usize,
    pub candidates: usize,
}

impl LogReader {
    /// Hands some more records to `visit`, off the async threads. Returns `state`, and the bytes read.
    pub(in crate::server) async fn advance<S: Send + 'static>(
        &mut self,
        store: &Arc<dyn Store>,
        mut state: S,
        visit: fn(&mut S, Record),
    ) -> Result<(S, usize), Status> {
        let (store, key, from) = (store.clone(), self.key, self.entries.start);
        let mut rows = detached(async move { Ok(store.read(key, from).await?) }).await?;
        rows.truncate((self.entries.end - self.entries.start) as usize);
        let (first, candidates, mut skip) =
            (self.entries.start, self.candidates, std::mem::take(&mut self.skip));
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
                let records = records.filter(|records| {
                    records::read(records, candidates, |record| visit(&mut state, record)).is_ok()
                });
                bytes += records.ok_or_else(|| damaged(format_args!("log entry {number}")))?.len();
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
        let spec = serde_json::from_str(&stored.spec)
            .ok()
            .and_then(|json| Spec::from_json(json).ok())
            .ok_or_else(|| damaged("its spec"))?;
        let mut announced = Announcement::default();
        for text in &stored.announcements {
            let known = |news: &Announcement| {
                news.decisions.iter().all(|decision| decision.candidate < spec.candidates.len())
            };
            let news = serde_json::from_str(text)
                .ok()
                .filter(known)
                .ok_or_else(|| damaged("its decisions"))?;
            announced.decisions.extend(news.decisions);
            announced.outcome = news.outcome.or(announced.outcome);
        }
        let restored = stored.snapshot.as_deref().and_then(open_snapshot).and_then(
            |(state, number, covered)| {
                Some((Study::restore(spec.clone(), state).ok()?, number, covered, state.len()))
            },
        );
        let fresh = || {
            Study::new(spec)
                .map(|study| (study, 0, 0, 0))
                .map_err(|error| damaged(format_args!("its spec: {error}")))
        };
        Ok((restored.map_or_else(fresh, Ok)?, announced))
    };
    let ((mut study, first, skip, snapshot_bytes), announced) = off_thread(start).await??;
    if had_snapshot && snapshot_bytes == 0 {
        tracing::warn!(
            study_id = id,
            "the snapshot is damaged or from another release; rebuilding from the log"
        );
    }

    let mut log =
        LogReader { key, entries: first..entries, skip, candidates: study.spec().candidates.len() };
    let mut replayed_bytes = 0;
    while !log.entries.is_empty() {
        let bytes;
        (study, bytes) = log.advance(store, study, replay).await?;
        replayed_bytes += bytes;
    }
    let concluded = announced.outcome.is_some();
    study.honour(&announced.decisions, announced.outcome);
    Ok(Rebuilt {
        study,
        announced: announced.decisions.len(),
        concluded,
        snapshot_bytes,
        replayed_bytes,
    })
}

fn replay(study: &mut Study, record: Record) {
    match record {
        Record::Observe { candidate, offset, values } => study.apply(candidate, offset, values),
        Record::RaiseTarget { candidate, target } => study.raise_target(candidate, target),
        Record::Stop => study.stop(),
    }
}
