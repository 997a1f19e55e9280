//! A store that ends with the process.

use super::{Append, Handle, Listing, Opening, READ_BYTES, Reach, Result, Store, Stored, now};
use async_trait::async_trait;
use std::collections::{BTreeMap, HashMap};
use std::ops::Bound;
use tokio::sync::Mutex;

#[derive(Default)]
pub(super) struct Memory(Mutex<Tables>);

#[derive(Default)]
struct Tables {
    keys: BTreeMap<String, i64>,
    studies: HashMap<i64, Study>,
    last_key: i64,
}

struct Study {
    listing: Listing,
    fence: i64,
    spec: String,
    log: Vec<Vec<u8>>,
    announcements: Vec<String>,
    snapshot: Option<Vec<u8>>,
}

fn is_old_enough(listing: &Listing, finished_before: Option<i64>) -> bool {
    finished_before.is_none_or(|time| listing.finished.is_some_and(|finished| finished < time))
}

#[async_trait]
impl Store for Memory {
    fn reach(&self) -> Reach {
        Reach::Process
    }

    async fn create(&self, id: &str, spec: &str, candidates: i32, most: i64) -> Result<bool> {
        let Tables { keys, studies, last_key } = &mut *self.0.lock().await;
        let has_room = (keys.len() as i64) < most;
        if has_room && !keys.contains_key(id) {
            *last_key += 1;
            keys.insert(id.to_owned(), *last_key);
            let listing = Listing { id: id.to_owned(), candidates, created: now(), finished: None };
            studies.insert(
                *last_key,
                Study {
                    listing,
                    fence: 0,
                    spec: spec.to_owned(),
                    log: Vec::new(),
                    announcements: Vec::new(),
                    snapshot: None,
                },
            );
        }
        Ok(has_room)
    }

    async fn spec(&self, id: &str) -> Result<Option<String>> {
        let tables = self.0.lock().await;
        Ok(tables.keys.get(id).map(|key| tables.studies[key].spec.clone()))
    }

    async fn open(&self, id: &str) -> Result<Opening> {
        let Tables { keys, studies, .. } = &mut *self.0.lock().await;
        let Some((key, study)) = keys.get(id).and_then(|key| Some((*key, studies.get_mut(key)?)))
        else {
            return Ok(Opening::Missing);
        };
        study.fence += 1;
        Ok(Opening::Owned(Stored {
            handle: Handle { key, fence: study.fence },
            spec: study.spec.clone(),
            entries: study.log.len() as i64,
            announcements: study.announcements.clone(),
            snapshot: study.snapshot.clone(),
        }))
    }

    async fn commit(&self, appends: Vec<Append>) -> Result<Vec<bool>> {
        let mut tables = self.0.lock().await;
        let store = |append: Append| {
            let follows = |study: &&mut Study| {
                study.fence == append.handle.fence && study.log.len() as i64 == append.number
            };
            let Some(study) = tables.studies.get_mut(&append.handle.key).filter(follows) else {
                return false;
            };
            // A copy has no spare room, and gives the journal back memory that is already mapped. New
            // pages are then cleared here, and not under the study's lock.
            study.log.push(append.entry.as_slice().to_vec());
            study.announcements.extend(append.announcement);
            study.snapshot = append.snapshot.or(study.snapshot.take());
            study.listing.finished = study.listing.finished.or(append.finishes.then(now));
            true
        };
        Ok(appends.into_iter().map(store).collect())
    }

    async fn read(&self, key: i64, from: i64) -> Result<Vec<(i64, Vec<u8>)>> {
        let tables = self.0.lock().await;
        let log = tables
            .studies
            .get(&key)
            .and_then(|study| study.log.get(from as usize..))
            .unwrap_or_default();
        let mut bytes = 0;
        let fitting = log.iter().take_while(|entry| {
            bytes += entry.len();
            bytes - entry.len() < READ_BYTES
        });
        Ok((from..).zip(fitting.cloned()).collect())
    }

    async fn list(
        &self,
        after: &str,
        limit: i64,
        finished_before: Option<i64>,
    ) -> Result<Vec<Listing>> {
        let tables = self.0.lock().await;
        let later = tables.keys.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
        Ok(later
            .map(|(_, key)| &tables.studies[key].listing)
            .filter(|listing| is_old_enough(listing, finished_before))
            .take(limit as usize)
            .cloned()
            .collect())
    }

    async fn delete(&self, id: &str, finished_before: Option<i64>) -> Result<bool> {
        let Tables { keys, studies, .. } = &mut *self.0.lock().await;
        let due =
            keys.get(id).is_some_and(|key| is_old_enough(&studies[key].listing, finished_before));
        Ok(due && keys.remove(id).and_then(|key| studies.remove(&key)).is_some())
    }
}
