//! The server: gRPC services over a registry of stored studies, and an HTTP port beside them.

mod advertise;
mod analysis;
mod config;
mod gate;
mod http;
mod intake;
mod json;
mod metrics;
mod peers;
mod routes;
mod selection;
mod status;
mod studies;
mod tls;
mod tokens;
mod upkeep;
mod upload;
mod web;

pub use config::{Access, Config, HttpListen, Limits};

use crate::store;
use anyhow::{Context, ensure};
use axum_server::tls_rustls::RustlsConfig;
use metrics::Metrics;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use tokio::net::{TcpListener, TcpSocket};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tonic::transport::server::TcpIncoming;
use tonic_health::server::HealthReporter;

const DEFAULT_HTTP_PORT: u16 = 50080;
/// At shutdown, calls have this long to finish.
const GRACE: Duration = Duration::from_secs(5);
const STREAM_WINDOW: u32 = 1 << 20;

/// What all parts of a server share.
struct Shared {
    studies: Arc<studies::Studies>,
    peers: peers::Peers,
    tokens: tokens::Tokens,
    limits: Limits,
    intake: intake::Intake,
    metrics: Arc<Metrics>,
    /// Whether the server relies on being reached from this machine alone.
    local_only: bool,
    stopping: CancellationToken,
    /// The same as `stopping`, for checks too frequent to take its lock.
    stopped: AtomicBool,
}

impl Shared {
    fn is_ready(&self) -> bool {
        self.metrics.ready.get() == 1
    }

    fn stopping_now(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }
}

/// Why a server could not start, and how to fix it.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct StartError(anyhow::Error);

/// A running server. Dropping it stops it abruptly, which loses nothing that was acknowledged.
pub struct Server {
    address: SocketAddr,
    http_address: Option<SocketAddr>,
    shared: Arc<Shared>,
    health: HealthReporter,
    grpc: JoinSet<()>,
    background: JoinSet<()>,
}

impl Server {
    /// Opens the store and starts to listen. Call it inside a tokio runtime.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        Self::try_start(config).await.map_err(StartError)
    }

    async fn try_start(config: Config) -> anyhow::Result<Self> {
        let (tokens, tls) =
            (tokens::Tokens::load(&config.access)?, tls::Tls::load(&config.access)?);
        let local_only = tokens.is_empty() && !config.access.allow_unauthenticated;
        let listener = listen("listen", config.listen, local_only)?;
        let http_listener = match config.http_listen {
            Some(HttpListen::Off) => None,
            Some(HttpListen::On(address)) => Some(listen("http-listen", address, local_only)?),
            None => {
                let on_port =
                    |port| listen("http-listen", (Ipv4Addr::LOCALHOST, port).into(), local_only);
                Some(on_port(DEFAULT_HTTP_PORT).or_else(|_| on_port(0))?)
            }
        };
        let (address, http_address) = (
            listener.local_addr()?,
            http_listener.as_ref().map(TcpListener::local_addr).transpose()?,
        );
        let is_shared = store::is_postgres(&config.store);
        let advertised =
            advertise::address(config.advertise.as_deref(), address, is_shared).await?;
        let place = store::describe(&config.store);
        let store = store::connect(&config.store, &advertised)
            .await
            .with_context(|| format!("cannot use the store {place}"))?;

        let metrics = Arc::new(Metrics::new());
        let (studies, committer) =
            studies::Studies::new(store, config.limits.windows(), metrics.clone());
        studies.heartbeat().await.map_err(|status| anyhow::anyhow!("{}", status.message()))?;
        let peers = peers::Peers::new(tls.as_ref().map(|tls| tls.peers.clone()));
        let shared = Arc::new(Shared {
            studies: Arc::new(studies),
            peers,
            tokens,
            limits: config.limits,
            intake: intake::Intake::new(config.limits.max_message_bytes),
            metrics,
            local_only,
            stopping: CancellationToken::new(),
            stopped: false.into(),
        });
        let (health, routes) = routes::Routes::new(&shared)?;
        let gated = gate::Gate { inner: routes, shared: shared.clone() };
        upkeep::set_ready(&shared, &health, true).await;

        let mut background = JoinSet::new();
        background.spawn(committer);
        background.spawn(upkeep::beat_forever(
            shared.clone(),
            health.clone(),
            Duration::from_secs(config.idle_seconds.into()),
        ));
        if let Some(seconds) = config.retention_seconds {
            background
                .spawn(upkeep::expire_forever(shared.clone(), Duration::from_secs(seconds.into())));
        }
        if let Some(listener) = http_listener {
            let (server, app) = (
                axum_server::from_tcp(listener.into_std()?)?,
                http::routes(&gated).into_make_service(),
            );
            match tls.as_ref().map(|tls| {
                axum_server::tls_rustls::RustlsAcceptor::new(RustlsConfig::from_config(
                    tls.http.clone(),
                ))
            }) {
                Some(acceptor) => {
                    background.spawn(log_failure(server.acceptor(acceptor).serve(app)))
                }
                None => background.spawn(log_failure(server.serve(app))),
            };
        }

        let mut builder = tonic::transport::Server::builder()
            // Finds clients that vanished, whose streams would otherwise stay open.
            .http2_keepalive_interval(Some(Duration::from_secs(60)))
            .http2_keepalive_timeout(Some(Duration::from_secs(60)))
            // A stalled stream holds at most its own window, and cannot use up its connection's.
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(1024 * STREAM_WINDOW)
            // Leaves room for unary calls, so that the limit on streams is an error and not a wait.
            .max_concurrent_streams(config.limits.max_streams.saturating_add(1000));
        if let Some(tls) = tls {
            builder = builder.tls_config(tls.grpc)?;
        }
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let mut grpc = JoinSet::new();
        grpc.spawn(log_failure(builder.serve_with_incoming_shutdown(
            gated,
            incoming,
            shared.stopping.clone().cancelled_owned(),
        )));
        Ok(Self { address, http_address, shared, health, grpc, background })
    }

    /// The address of the gRPC port.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The address of the HTTP port, unless it is off.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http_address
    }

    /// Stops taking calls, answers those under way, and hands this replica's studies to the others.
    pub async fn shutdown(mut self) {
        self.stop_taking_calls();
        upkeep::set_ready(&self.shared, &self.health, false).await;
        _ = tokio::time::timeout(GRACE, self.grpc.join_next()).await;
        self.shared.studies.close_all(&status::shutting_down());
        self.background.shutdown().await;
        self.shared.studies.store.close().await;
    }

    fn stop_taking_calls(&self) {
        self.shared.stopped.store(true, Ordering::Relaxed);
        self.shared.stopping.cancel();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop_taking_calls();
        self.shared.studies.close_all(&status::shutting_down());
    }
}

fn listen(flag: &str, address: SocketAddr, local_only: bool) -> anyhow::Result<TcpListener> {
    ensure!(
        !local_only || address.ip().is_loopback(),
        "--{flag} {address} would let anyone on the network in; set --tokens-file or SIMSELECT_TOKENS, or pass --allow-unauthenticated"
    );
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        // A cluster's workers may all connect at once.
        socket.listen(4096)
    };
    bind().with_context(|| format!("cannot listen on {address}; stop the server that is using it, or choose another --{flag}"))
}

async fn log_failure(serving: impl Future<Output = Result<(), impl std::fmt::Display>>) {
    if let Err(error) = serving.await {
        tracing::error!(%error, "a port stopped serving");
    }
}
