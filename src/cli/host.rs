//! Runs a study on the server that the user named, or else on a private one, and shows its progress.

use crate::client::{Client, ConnectOptions};
use crate::proto;
use crate::server::{Config, Server};
use indicatif::{ProgressBar, ProgressStyle};
use std::time::Duration;

pub(super) struct Host {
    options: ConnectOptions,
    private: Option<Server>,
}

impl Host {
    /// `store` is for the private server.
    pub(super) async fn start(options: ConnectOptions, store: &str) -> anyhow::Result<Self> {
        if options.server.is_some() {
            return Ok(Self { options, private: None });
        }
        let mut config = Config::private(store);
        config.limits.max_candidates = crate::study::MAX_CANDIDATES as u32;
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
        let spinner = ProgressBar::new_spinner()
            .with_style(ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")?);
        let show = async {
            // Where standard error is no terminal, a line now and then takes the spinner's place.
            let pause = Duration::from_millis(if spinner.is_hidden() { 2000 } else { 200 });
            loop {
                tokio::time::sleep(pause).await;
                let Ok(study) = client.get_study(study_id).await else { continue };
                let message = format!("{} observations. {}", study.total_count, study.summary);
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

    pub(super) async fn stop(self) {
        if let Some(server) = self.private {
            server.shutdown().await;
        }
    }
}
