//! `simselect serve`

use crate::server::{Config, Server};
use anyhow::Context;
use clap::builder::BoolishValueParser;
use std::io::{IsTerminal, Write};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Prints the addresses, and logs, as JSON
    #[arg(long, env = "SIMSELECT_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
    /// What to log: error, warn, info or debug, which shows every call
    #[arg(long, env = "SIMSELECT_LOG", value_name = "LEVEL", default_value = "info", value_parser = ["error", "warn", "info", "debug"], hide_possible_values = true)]
    log: String,
    /// Shuts down when standard input closes, so that the server ends with the program that started it
    #[arg(long, env = "SIMSELECT_STOP_WITH_STDIN", value_parser = BoolishValueParser::new())]
    stop_with_stdin: bool,
    #[command(flatten)]
    config: Config,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    // Libraries log headers and queries at their finer levels, and those may hold secrets.
    let level: Level = args.log.parse()?;
    let shown = Targets::new().with_default(Level::ERROR).with_target("simselect", level);
    let logs = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(std::io::stderr)
        .with_target(false);
    if args.json {
        logs.json().flatten_event(true).finish().with(shown).init()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).finish().with(shown).init()
    }
    allow_many_files();

    let mut stop =
        std::pin::pin!(stop_request(args.stop_with_stdin).context("cannot listen for signals")?);
    let scheme = if args.config.access.tls_cert.is_some() { "https" } else { "http" };
    let store = crate::store::describe(&args.config.store).to_owned();
    let server = tokio::select! {
        biased;
        server = Server::start(args.config) => server?,
        () = &mut stop => return Ok(()),
    };
    let announcement = match (args.json, server.http_address()) {
        (true, http) => {
            serde_json::json!({"grpc_address": server.address(), "http_address": http}).to_string()
        }
        (false, None) => format!("Serving gRPC at {} (store: {store})", server.address()),
        (false, Some(http)) => format!(
            "Serving gRPC at {} and the web page at {scheme}://{http}/ (store: {store})",
            server.address()
        ),
    };
    // The server is of use even if nobody reads this.
    _ = writeln!(std::io::stdout(), "{announcement}");

    stop.await;
    tracing::info!("shutting down");
    server.shutdown().await;
    Ok(())
}

/// Starts to listen at once, so that a signal during start-up is not lost.
pub(super) fn stop_request(with_stdin: bool) -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
    };
    #[cfg(windows)]
    let (mut terminate, mut interrupt) =
        (tokio::signal::windows::ctrl_close()?, tokio::signal::windows::ctrl_c()?);
    let (sender, closed) = tokio::sync::oneshot::channel();
    if with_stdin {
        std::thread::spawn(|| {
            sender.send(std::io::copy(&mut std::io::stdin(), &mut std::io::sink()))
        });
    }
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            _ = closed, if with_stdin => {}
        }
    })
}

/// The usual soft limit of 1,024 open files is fewer than a cluster's workers, or a large study's pipes.
pub(super) fn allow_many_files() {
    #[cfg(unix)]
    {
        use nix::sys::resource::{Resource, getrlimit, setrlimit};
        let raised = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(soft, hard)| {
            setrlimit(Resource::RLIMIT_NOFILE, hard.min(soft.max(65_536)), hard)
        });
        if let Err(error) = raised {
            tracing::debug!(%error, "could not raise the limit on open files");
        }
    }
}
