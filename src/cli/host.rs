//! Runs a study on the server that the user named, or else on a private one, and shows its progress.

use super::print::{self, Format};
use super::progress::Progress;
use super::serve::stop_request;
use crate::client::{Client, ConnectOptions};
use crate::proto;
use crate::server::{Config, HttpListen, Server};
use indicatif::{ProgressBar, ProgressStyle};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

/// A server that has not answered for this long counts as away.
pub(super) const SILENCE: Duration = Duration::from_secs(5);

#[derive(Clone, clap::Args)]
pub(super) struct HostOptions {
    /// Shows the web page at this address on loopback, and stays until Ctrl-C. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", conflicts_with = "server", help_heading = "Watching")]
    http_listen: Option<SocketAddr>,
    #[command(flatten)]
    pub connection: ConnectOptions,
}

pub(super) struct Host {
    options: ConnectOptions,
    private: Option<Server>,
}

impl Host {
    /// `store` is for the private server.
    pub(super) async fn start(options: HostOptions, store: &str) -> anyhow::Result<Self> {
        if options.connection.server.is_some() {
            return Ok(Self { options: options.connection, private: None });
        }
        anyhow::ensure!(
            options.http_listen.is_none_or(|address| address.ip().is_loopback()),
            "--http-listen would let anyone on the network in; use 127.0.0.1, or `simselect serve` with tokens and --server"
        );
        let mut config = Config::private(store);
        config.http_listen = Some(options.http_listen.map_or(HttpListen::Off, HttpListen::On));
        let server = Server::start(config).await?;
        Ok(Self { options: ConnectOptions::new(server.address()), private: Some(server) })
    }

    /// A connection of its own.
    pub(super) async fn connect(&self) -> anyhow::Result<Client> {
        Ok(Client::connect(&self.options).await?)
    }

    /// Shows progress until `simulators` ends, and returns the study.
    pub(super) async fn follow(
        &self,
        study_id: &str,
        simulators: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<proto::Study> {
        let client = self.connect().await?;
        if let Some(address) = self.page() {
            let place = form_urlencoded::byte_serialize(study_id.as_bytes()).collect::<String>();
            eprintln!("The page is at http://{address}/#study={place}");
        }
        let spinner = ProgressBar::new_spinner()
            .with_style(ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")?);
        let show = async {
            // Where standard error is no terminal, a line now and then takes the spinner's place.
            let pause = Duration::from_millis(if spinner.is_hidden() { 2000 } else { 200 });
            let (mut progress, mut took) = (Progress::default(), Duration::ZERO);
            loop {
                // A large study's report is costly.
                tokio::time::sleep(pause.max(10 * took.min(SILENCE / 5))).await;
                let asked = Instant::now();
                let message = match tokio::time::timeout(SILENCE, client.get_study(study_id)).await
                {
                    Ok(Ok(study)) => progress.line(&study),
                    _ => "Waiting for the server.".to_owned(),
                };
                took = asked.elapsed();
                if spinner.is_hidden() {
                    eprintln!("{message}")
                } else {
                    spinner.set_message(message)
                }
            }
        };
        let result = tokio::select! { result = simulators => result, never = show => never };
        spinner.finish_and_clear();
        result?;
        Ok(client.get_study(study_id).await?)
    }

    fn page(&self) -> Option<SocketAddr> {
        self.private.as_ref()?.http_address()
    }

    /// Prints the study, and ends a private server once nobody may want its page.
    pub(super) async fn finish(
        self,
        study: anyhow::Result<proto::Study>,
        format: Format,
    ) -> anyhow::Result<()> {
        let printed = study.and_then(|study| Ok(format.print(&study, print::study)?));
        if printed.is_ok() && self.page().is_some() {
            let stop = stop_request(false)?;
            eprintln!("The page stays up until Ctrl-C.");
            stop.await;
        }
        if let Some(server) = self.private {
            server.shutdown().await;
        }
        printed
    }
}
