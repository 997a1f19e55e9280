//! Connections to PostgreSQL, and statements that depend on nothing of a session.
//!
//! A pooler may give each transaction another session, and a reload may change a session's settings.
//! So no statement is kept prepared, and each is sent in one piece with a transaction of its own.

use super::settings::Settings;
use super::tls;
use crate::store::{LEASE, Result, StoreError};
use deadpool_postgres::{Manager, Object, PoolError};
use std::time::Duration;
use tokio::time::timeout;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Config, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

/// An acknowledgement means stored, so the commit is synchronous unless the database asks for more.
/// The timeout frees the locks of a replica that froze in the middle of sending.
const BEGIN: &str = "
    BEGIN ISOLATION LEVEL READ COMMITTED, READ WRITE;
    SET LOCAL idle_in_transaction_session_timeout = '60s';
    SELECT set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)";

/// These keywords mean the same to the driver.
const PASSED_ON: [&str; 13] = [
    "application_name",
    "channel_binding",
    "dbname",
    "host",
    "hostaddr",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_retries",
    "load_balance_hosts",
    "options",
    "port",
    "sslnegotiation",
];

pub(super) type Parameter<'a> = (&'a (dyn ToSql + Sync), Type);

/// An error with its causes, which hold the database's own message.
pub(super) fn failure(error: impl std::error::Error + Send + Sync + 'static) -> StoreError {
    StoreError::Failed(format!("{:#}", anyhow::Error::new(error)))
}

pub(super) struct Pool {
    connections: deadpool_postgres::Pool,
    /// How long a statement may take.
    patience: Duration,
}

impl Pool {
    /// One for each size and patience.
    pub(super) fn several<const N: usize>(
        settings: &Settings,
        kinds: [(usize, Duration); N],
    ) -> Result<[Self; N]> {
        let (mut config, (mode, tls)) = (driver_config(settings)?, tls::configure(settings)?);
        // libpq never asks for TLS on a socket file.
        let is_local = settings.get("hostaddr").is_none()
            && settings
                .get("host")
                .is_none_or(|host| host.split(',').all(|host| host.starts_with('/')));
        config.ssl_mode(if is_local { tokio_postgres::config::SslMode::Disable } else { mode });
        let tls = MakeRustlsConnect::new(tls);
        Ok(kinds.map(|(size, patience)| {
            let pool = deadpool_postgres::Pool::builder(Manager::new(config.clone(), tls.clone()));
            let connections =
                pool.max_size(size).build().expect("it has no timeout that needs a runtime");
            Self { connections, patience }
        }))
    }

    async fn client(&self) -> Result<Object> {
        self.connections.get().await.map_err(|error| match error {
            PoolError::Backend(error) => failure(error),
            other => StoreError::Failed(other.to_string()),
        })
    }

    /// Runs statements without parameters as one transaction. PostgreSQL itself ends a long wait for a
    /// lock, since it would not notice that the client has left.
    pub(super) async fn execute(&self, sql: &str) -> Result<()> {
        let sql =
            format!("{BEGIN}; SET LOCAL lock_timeout = {}; {sql}", self.patience.as_millis() / 2);
        self.with_patience(async |client| {
            let (done, ended) =
                tokio::join!(biased; client.batch_execute(&sql), client.batch_execute("COMMIT"));
            done.and(ended)
        })
        .await
    }

    pub(super) async fn query(&self, sql: &str, parameters: &[Parameter<'_>]) -> Result<Vec<Row>> {
        self.with_patience(async |client| {
            let query = client.query_typed(sql, parameters);
            let (begun, rows, committed) = tokio::join!(biased; client.batch_execute(BEGIN), query, client.batch_execute("COMMIT"));
            begun.and(rows).and_then(|rows| committed.map(|()| rows))
        })
        .await
    }

    /// The same in the session's default transaction, whose settings the statement must check.
    pub(super) async fn query_as_it_is(
        &self,
        sql: &str,
        parameters: &[Parameter<'_>],
    ) -> Result<Vec<Row>> {
        self.with_patience(async |client| client.query_typed(sql, parameters).await).await
    }

    async fn with_patience<T>(
        &self,
        work: impl AsyncFnOnce(&Object) -> std::result::Result<T, tokio_postgres::Error>,
    ) -> Result<T> {
        let silent = |_| {
            StoreError::Failed(format!(
                "PostgreSQL did not answer within {} s",
                self.patience.as_secs()
            ))
        };
        let client = timeout(self.patience, self.client()).await.map_err(silent)??;
        let answer = timeout(self.patience, work(&client)).await;
        if answer.is_err() {
            // The connection is stuck behind this query, so it leaves the pool.
            drop(Object::take(client));
        }
        answer.map_err(silent)?.map_err(failure)
    }
}

pub(super) fn driver_config(settings: &Settings) -> Result<Config> {
    let is_demanded = |keyword: &&str| settings.get(keyword).is_some();
    let demanded = ["require_auth", "requirepeer", "sslcrldir"].into_iter().find(is_demanded);
    let required = ["gssencmode", "sslcertmode"]
        .into_iter()
        .find(|keyword| settings.get(keyword) == Some("require"));
    if let Some(keyword) = demanded.or(required) {
        return Err(StoreError::Failed(format!(
            "{keyword} asks for a check that simselect cannot make; leave it out"
        )));
    }
    let session = settings.get("target_session_attrs").map(|kind| match kind {
        // A standby could store nothing.
        "primary" | "prefer-standby" => "read-write",
        other => other,
    });
    let renamed = [
        ("keepalives_retries", settings.get("keepalives_count")),
        ("application_name", settings.get("fallback_application_name")),
        ("target_session_attrs", session),
        ("user", settings.get("user")),
        // The driver needs a name for TLS.
        ("host", settings.get("hostaddr").filter(|_| settings.get("host").is_none())),
    ];
    let pairs =
        renamed.into_iter().chain(PASSED_ON.map(|keyword| (keyword, settings.get(keyword))));
    let mut text = String::new();
    for (keyword, value) in pairs.filter_map(|(keyword, value)| Some((keyword, value?))) {
        // The driver takes a list as a repeated keyword.
        let is_list = ["host", "hostaddr", "port"].contains(&keyword);
        for part in value.split(|letter| is_list && letter == ',') {
            text += &format!("{keyword}='{}' ", part.replace('\\', "\\\\").replace('\'', "\\'"));
        }
    }
    let mut config: Config = text.parse().map_err(failure)?;
    if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
        config.host("/var/run/postgresql").host("/tmp");
    }
    let user = config.get_user().map(str::to_owned).or(std::env::var("USER").ok());
    if let Some(password) = settings.password(&user.unwrap_or_default()) {
        config.password(password);
    }
    let number = |keyword: &str, default: u64| match settings
        .get(keyword)
        .map(|text| text.trim().parse::<i32>())
    {
        None | Some(Ok(..=0)) => Ok(default),
        Some(parsed) => parsed
            .map(|number| number as u64)
            .map_err(|_| StoreError::Failed(format!("{keyword} is no whole number"))),
    };
    config.connect_timeout(Duration::from_secs(number("connect_timeout", 3)?)).tcp_user_timeout(
        Duration::from_millis(number("tcp_user_timeout", 2 * LEASE.as_millis() as u64)?),
    );
    Ok(config)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    #[ignore = "needs PostgreSQL's programs"]
    async fn the_wait_for_a_lock_ends() {
        let database = crate::store::suite::database::Postgres::start();
        let settings = Settings::read(&database.url(), |_| None).unwrap();
        let kinds = [60, 10].map(|seconds| (1, Duration::from_secs(seconds)));
        let [holder, waiter] = Pool::several(&settings, kinds).unwrap();
        holder.execute("SELECT pg_advisory_lock(1)").await.unwrap();
        let error = waiter.execute("SELECT pg_advisory_xact_lock(1)").await.unwrap_err();
        assert!(error.to_string().contains("lock timeout"), "{error}");
        assert!(
            holder.query("SELECT FROM pg_locks WHERE NOT granted", &[]).await.unwrap().is_empty()
        );
    }
}
