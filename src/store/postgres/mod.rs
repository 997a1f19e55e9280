//! A store that several replicas share.
//!
//! Every change is one statement, sent together with its commit. So a replica that
//! freezes holds no lock that would keep another from taking its studies.

mod pool;
mod settings;
mod shortcut;
mod tls;

pub(crate) use settings::is_postgres;
pub(crate) use tls::cryptography;

use super::{
    Append, FORMAT_VERSION, Handle, LEASE, Listing, Opening, READ_BYTES, Reach, Result, Store,
    StoreError, Stored, now,
};
use async_trait::async_trait;
use pool::{Parameter, Pool};
use settings::Settings;
use shortcut::Shortcut;
use std::time::Duration;
use tokio::time::timeout;
use tokio_postgres::types::Type;

const PATIENCE: Duration = Duration::from_secs(60);
/// How long a server that is shutting down waits for the database.
const LAST_WORD: Duration = Duration::from_millis(500);

/// Takes the study unless a live replica has it. Either way it returns the study's row, if any.
const TAKE: &str = "
    WITH taken AS (
        UPDATE simselect_studies SET owner = $2, fence = fence + 1
        WHERE id = $1 AND NOT EXISTS (SELECT FROM simselect_replicas WHERE replica = owner AND replica <> $2 AND expires > now())
        RETURNING key, fence, spec, entries)
    SELECT taken.*, address
    FROM simselect_studies AS study LEFT JOIN taken USING (key) LEFT JOIN simselect_replicas ON replica = owner AND replica <> $2 AND expires > now()
    WHERE id = $1";

/// Appends to each study whose fencing token is still the caller's, and returns their keys.
const COMMIT: &str = "
    WITH accepted AS (
        UPDATE simselect_studies AS study SET entries = entries + 1, finished = coalesce(study.finished, sent.finished)
        FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[]) WITH ORDINALITY AS sent (key, fence, number, finished, position)
        WHERE study.key = ANY ($1) AND study.key = sent.key AND study.fence = sent.fence AND entries = number
        RETURNING study.key, number, position),
    payload AS (SELECT * FROM accepted JOIN unnest($5::bytea[], $6::text[], $7::bytea[]) WITH ORDINALITY AS sent (entry, announcement, snapshot, position) USING (position)),
    logged AS (INSERT INTO simselect_log SELECT key, number, entry, announcement FROM payload),
    saved AS (
        INSERT INTO simselect_snapshots SELECT key, snapshot FROM payload WHERE snapshot IS NOT NULL
        ON CONFLICT (study) DO UPDATE SET snapshot = excluded.snapshot)
    SELECT position FROM accepted";

const READ: &str = "
    SELECT number, entry FROM (
        SELECT number, entry, sum(octet_length(entry)) OVER (ORDER BY number) - octet_length(entry) AS before
        FROM simselect_log WHERE study = $1 AND number >= $2 ORDER BY number LIMIT 2048) AS next
    WHERE before < $3::bigint ORDER BY number";

const RENEW: &str = "
    WITH forgotten AS (DELETE FROM simselect_replicas WHERE expires < now() - interval '1 hour' AND replica <> $1)
    INSERT INTO simselect_replicas VALUES ($1, $2, now() + make_interval(secs => $3))
    ON CONFLICT (replica) DO UPDATE SET address = excluded.address, expires = excluded.expires";

/// Counting is slow, and no more studies are there than keys were given out.
const CREATE: &str = "
    WITH room AS (
        SELECT CASE WHEN (SELECT coalesce(max(key), 0) FROM simselect_studies) < $5 THEN true
                    ELSE (SELECT count(*) FROM simselect_studies) < $5 END AS free),
    added AS (
        INSERT INTO simselect_studies (id, candidates, created, spec)
        SELECT $1, $2, $3, $4 FROM room WHERE free ON CONFLICT DO NOTHING)
    SELECT free FROM room";

/// Reads connection settings as far as that takes no network, variable or file.
#[cfg(any(test, fuzzing))]
pub(crate) fn check_settings(location: &str) -> Result<()> {
    pool::driver_config(&Settings::read(location, |_| None)?).map(drop)
}

pub(super) struct Postgres {
    /// The lease and the commits have a connection each, so that no burst of other calls holds them up.
    lease: Pool,
    commits: Pool,
    others: Pool,
    /// This process's number among all replicas, past and present.
    replica: i64,
    address: String,
    shortcut: Option<Shortcut>,
}

impl Postgres {
    pub(super) async fn connect(location: &str, address: &str) -> Result<Self> {
        let settings = Settings::read(location, |name| std::env::var(name).ok())?;
        let [lease, commits, others] =
            Pool::several(&settings, [(1, LEASE), (1, PATIENCE), (6, PATIENCE)])?;
        let set_up = format!(
            "SELECT pg_advisory_xact_lock(hashtext('simselect'));
             DO $$ BEGIN IF to_regclass('simselect_format') IS NULL THEN {} INSERT INTO simselect_format VALUES ({FORMAT_VERSION}); END IF; END $$;
             UPDATE simselect_format SET version = {FORMAT_VERSION} WHERE version < {FORMAT_VERSION}",
            include_str!("schema.sql")
        );
        others.execute(&set_up).await?;
        let sql = "SELECT coalesce(max(version), 0), nextval('simselect_replica_numbers') FROM simselect_format";
        let row = others.query(sql, &[]).await?.remove(0);
        if row.get::<_, i32>(0) > FORMAT_VERSION {
            return Err(StoreError::newer_format(row.get(0)));
        }
        let shortcut = Shortcut::install(&others).await?;
        let (replica, address) = (row.get(1), address.to_owned());
        let store = Self { lease, commits, others, replica, address, shortcut };
        store.heartbeat().await?;
        Ok(store)
    }
}

#[async_trait]
impl Store for Postgres {
    fn reach(&self) -> Reach {
        Reach::Cluster
    }

    async fn create(&self, id: &str, spec: &str, candidates: i32, most: i64) -> Result<bool> {
        let parameters: [Parameter; 5] = [
            (&id, Type::TEXT),
            (&candidates, Type::INT4),
            (&now(), Type::INT8),
            (&spec, Type::TEXT),
            (&most, Type::INT8),
        ];
        Ok(self.others.query(CREATE, &parameters).await?[0].get(0))
    }

    async fn spec(&self, id: &str) -> Result<Option<String>> {
        let sql = "SELECT spec FROM simselect_studies WHERE id = $1";
        Ok(self.others.query(sql, &[(&id, Type::TEXT)]).await?.pop().map(|row| row.get(0)))
    }

    async fn open(&self, id: &str) -> Result<Opening> {
        // If another replica takes the study during the statement, only a second one sees who.
        for _ in 0..3 {
            let Some(row) = self
                .others
                .query(TAKE, &[(&id, Type::TEXT), (&self.replica, Type::INT8)])
                .await?
                .pop()
            else {
                return Ok(Opening::Missing);
            };
            let Some(key) = row.get::<_, Option<i64>>("key") else {
                match row.get("address") {
                    Some(address) => return Ok(Opening::Elsewhere(address)),
                    None => continue,
                }
            };
            let sql = "SELECT announcement FROM simselect_log WHERE study = $1 AND announcement IS NOT NULL ORDER BY number";
            let announcements = self
                .others
                .query(sql, &[(&key, Type::INT8)])
                .await?
                .iter()
                .map(|row| row.get(0))
                .collect();
            let snapshot = self
                .others
                .query(
                    "SELECT snapshot FROM simselect_snapshots WHERE study = $1",
                    &[(&key, Type::INT8)],
                )
                .await?
                .first()
                .map(|row| row.get(0));
            let handle = Handle { key, fence: row.get("fence") };
            return Ok(Opening::Owned(Stored {
                handle,
                spec: row.get("spec"),
                entries: row.get("entries"),
                announcements,
                snapshot,
            }));
        }
        Err(StoreError::Failed("the study keeps changing owner".to_owned()))
    }

    async fn commit(&self, appends: Vec<Append>) -> Result<Vec<bool>> {
        fn column<'a, T>(appends: &'a [Append], value: impl Fn(&'a Append) -> T) -> Vec<T> {
            appends.iter().map(value).collect()
        }
        if let (Some(shortcut), [append]) = (&self.shortcut, &*appends)
            && let Some(stored) = shortcut.append(&self.commits, append).await?
        {
            return Ok(vec![stored]);
        }
        let parameters: [Parameter; 7] = [
            (&column(&appends, |append| append.handle.key), Type::INT8_ARRAY),
            (&column(&appends, |append| append.handle.fence), Type::INT8_ARRAY),
            (&column(&appends, |append| append.number), Type::INT8_ARRAY),
            (&column(&appends, |append| append.finishes.then(now)), Type::INT8_ARRAY),
            (&column(&appends, |append| &append.entry), Type::BYTEA_ARRAY),
            (&column(&appends, |append| &append.announcement), Type::TEXT_ARRAY),
            (&column(&appends, |append| &append.snapshot), Type::BYTEA_ARRAY),
        ];
        let mut stored = vec![false; appends.len()];
        self.commits
            .query(COMMIT, &parameters)
            .await?
            .iter()
            .for_each(|row| stored[row.get::<_, i64>(0) as usize - 1] = true);
        Ok(stored)
    }

    async fn read(&self, key: i64, from: i64) -> Result<Vec<(i64, Vec<u8>)>> {
        Ok(self
            .others
            .query(
                READ,
                &[(&key, Type::INT8), (&from, Type::INT8), (&(READ_BYTES as i64), Type::INT8)],
            )
            .await?
            .iter()
            .map(|row| (row.get(0), row.get(1)))
            .collect())
    }

    async fn list(
        &self,
        after: &str,
        limit: i64,
        finished_before: Option<i64>,
    ) -> Result<Vec<Listing>> {
        let sql = "SELECT id, candidates, created, finished FROM simselect_studies
                   WHERE id > $1 AND ($3::bigint IS NULL OR finished < $3) ORDER BY id LIMIT $2";
        let rows = self
            .others
            .query(
                sql,
                &[(&after, Type::TEXT), (&limit, Type::INT8), (&finished_before, Type::INT8)],
            )
            .await?;
        Ok(rows
            .iter()
            .map(|row| Listing {
                id: row.get(0),
                candidates: row.get(1),
                created: row.get(2),
                finished: row.get(3),
            })
            .collect())
    }

    async fn delete(&self, id: &str, finished_before: Option<i64>) -> Result<bool> {
        let sql = "DELETE FROM simselect_studies WHERE id = $1 AND ($2 IS NULL OR finished < $2) RETURNING key";
        Ok(!self
            .others
            .query(sql, &[(&id, Type::TEXT), (&finished_before, Type::INT8)])
            .await?
            .is_empty())
    }

    async fn heartbeat(&self) -> Result<()> {
        let parameters: [Parameter; 3] = [
            (&self.replica, Type::INT8),
            (&self.address, Type::TEXT),
            (&LEASE.as_secs_f64(), Type::FLOAT8),
        ];
        self.lease.query(RENEW, &parameters).await.map(drop)
    }

    async fn close(&self) {
        let (sql, parameters): (_, [Parameter; 1]) =
            ("DELETE FROM simselect_replicas WHERE replica = $1", [(&self.replica, Type::INT8)]);
        if !matches!(timeout(LAST_WORD, self.others.query(sql, &parameters)).await, Ok(Ok(_))) {
            tracing::warn!("could not give up the lease, which will run out by itself");
        }
    }
}
