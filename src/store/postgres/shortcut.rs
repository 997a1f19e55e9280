//! A quick way to store the usual commit of a lone caller: one entry of one study, and nothing else.
//!
//! Planning the general statement takes longer than running it, and a pooler would lose a prepared
//! one. But each session keeps the plans of a function, with or without a pooler.

use super::pool::{Parameter, Pool};
use crate::store::{Append, Result};
use std::sync::atomic::{AtomicBool, Ordering};
use tokio_postgres::types::Type;

/// Takes the key, the fence, the entry's number and the entry. It runs in the session's default
/// transaction, and returns NULL without writing if that is not the kind which the pool would begin.
const FUNCTION: &str = "
    (bigint, bigint, bigint, bytea) RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off AS $body$
    BEGIN
        IF current_setting('transaction_isolation') <> 'read committed' OR current_setting('transaction_read_only') = 'on'
            OR current_setting('synchronous_commit') = 'off' THEN RETURN NULL; END IF;
        UPDATE simselect_studies SET entries = entries + 1 WHERE key = $1 AND fence = $2 AND entries = $3;
        IF NOT FOUND THEN RETURN false; END IF;
        INSERT INTO simselect_log VALUES ($1, $3, $4);
        RETURN true;
    END $body$";

pub(super) struct Shortcut {
    name: String,
    /// Whether somebody has dropped the function, or the right to call it.
    is_gone: AtomicBool,
}

impl Shortcut {
    /// `None` if the database's role may not create the function, or not call it.
    pub(super) async fn install(pool: &Pool) -> Result<Option<Self>> {
        // The name follows from the text, so that releases never clash.
        let name = format!("simselect_append_{:08x}", crc32fast::hash(FUNCTION.as_bytes()));
        let create = format!(
            "SELECT pg_advisory_xact_lock(hashtext('simselect'));
             DO $$ BEGIN IF to_regproc('{name}') IS NULL THEN CREATE FUNCTION {name} {FUNCTION}; END IF;
             EXCEPTION WHEN insufficient_privilege THEN NULL; END $$"
        );
        pool.execute(&create).await?;
        let sql = "SELECT coalesce(has_function_privilege(to_regproc($1), 'EXECUTE'), false)";
        let may_call: bool = pool.query(sql, &[(&name, Type::TEXT)]).await?[0].get(0);
        Ok(may_call.then(|| Self { name, is_gone: false.into() }))
    }

    /// Says whether the handle was still good. `None` if it takes the general statement.
    pub(super) async fn append(&self, pool: &Pool, append: &Append) -> Result<Option<bool>> {
        let Append { handle, number, entry, announcement: None, snapshot: None, finishes: false } =
            append
        else {
            return Ok(None);
        };
        if self.is_gone.load(Ordering::Relaxed) {
            return Ok(None);
        }
        let parameters: [Parameter; 4] = [
            (&handle.key, Type::INT8),
            (&handle.fence, Type::INT8),
            (number, Type::INT8),
            (entry, Type::BYTEA),
        ];
        let call = format!("SELECT {}($1, $2, $3, $4)", self.name);
        match pool.query_as_it_is(&call, &parameters).await {
            Err(error) if error.to_string().contains(&self.name) => {
                self.is_gone.store(true, Ordering::Relaxed);
                Ok(None)
            }
            rows => Ok(rows?[0].get(0)),
        }
    }
}
