//! The stored studies of one version of a model.
//!
//! Their ids are the model's name, a digest of its version, and a number that counts up.

use crate::proto;
use crate::server::status::off_thread;
use crate::server::studies::{Heading, Origin};
use crate::store::Store;
use crate::study::Spec;
use tonic::Status;

/// Older studies are not looked at.
const MOST_STUDIES: usize = 64;
const PAGE: i64 = 1000;

pub(super) struct Entry {
    pub id: String,
    pub heading: Heading,
    pub origin: Origin,
}

pub(super) struct Archive {
    /// Newest first, back to the last fresh start.
    pub entries: Vec<Entry>,
    pub next_id: String,
    pub has_other_versions: bool,
}

impl Archive {
    pub(super) async fn read(
        store: &dyn Store,
        model: &proto::Model,
        earlier: &[proto::EarlierStudy],
    ) -> Result<Self, Status> {
        let named = format!("{}-", model.name);
        let stem = match model.version.as_str() {
            "" => named.clone(),
            version => format!("{named}{:08x}-", crc32fast::hash(version.as_bytes())),
        };
        let ids = ids_after(store, &named).await?;
        let mut numbers: Vec<u32> =
            ids.iter().filter_map(|id| id.strip_prefix(&stem)?.parse().ok()).collect();
        numbers.sort_unstable();
        let is_other_version = |id: &String| {
            let digest = id[named.len()..].bytes().take_while(u8::is_ascii_hexdigit).count();
            digest >= 8 && !id.starts_with(&stem) && earlier.iter().all(|own| own.study_id != *id)
        };
        let mut archive = Self {
            entries: Vec::new(),
            next_id: format!("{stem}{}", numbers.last().map_or(1, |&last| u64::from(last) + 1)),
            has_other_versions: ids.iter().any(is_other_version),
        };
        let own = numbers.iter().rev().map(|number| (format!("{stem}{number}"), None));
        let earlier = earlier.iter().rev().map(|study| {
            let (version, seed_plan) = (model.version.clone(), study.seed_plan.clone());
            (study.study_id.clone(), Some(Origin { version, seed_plan, ..Origin::default() }))
        });
        for (id, vouched) in own.chain(earlier).take(MOST_STUDIES) {
            let Some(mut heading) = heading(store, &id).await? else { continue };
            let origin = vouched.or(heading.origin.take());
            let Some(origin) = origin.filter(|own| own.version == model.version) else { continue };
            let is_fresh = origin.is_fresh;
            archive.entries.push(Entry { id, heading, origin });
            if is_fresh {
                break;
            }
        }
        Ok(archive)
    }

    /// The generations, the latest in use first.
    pub(super) fn generations(&self) -> Vec<u32> {
        let mut generations = Vec::new();
        for entry in &self.entries {
            if !generations.contains(&entry.origin.generation) {
                generations.push(entry.origin.generation);
            }
        }
        generations
    }
}

/// `None` for a study that is gone or cannot be read.
async fn heading(store: &dyn Store, id: &str) -> Result<Option<Heading>, Status> {
    let text = store.spec(id).await?;
    off_thread(move || Heading::read(&text?).ok()).await
}

/// Whether the study with this id is one that was made for this spec and origin, whoever made it.
pub(super) async fn holds(
    store: &dyn Store,
    id: &str,
    spec: &Spec,
    origin: &Origin,
) -> Result<bool, Status> {
    let heading = heading(store, id).await?;
    Ok(heading.is_some_and(|own| own.asks(spec) && own.origin.as_ref() == Some(origin)))
}

async fn ids_after(store: &dyn Store, start: &str) -> Result<Vec<String>, Status> {
    let mut ids: Vec<String> = Vec::new();
    loop {
        let known = ids.len();
        let page = store.list(ids.last().map_or(start, String::as_str), PAGE, None).await?;
        ids.extend(page.into_iter().map(|own| own.id).take_while(|id| id.starts_with(start)));
        if ids.len() < known + PAGE as usize {
            return Ok(ids);
        }
    }
}
