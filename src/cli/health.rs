//! `simselect health`

use super::print::{self, Format};
use crate::client::{Client, ConnectOptions};
use anyhow::{Context, ensure};
use std::time::Duration;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: ConnectOptions,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let ask = async { Client::connect(&args.connection).await?.is_serving().await };
    let serving = tokio::time::timeout(Duration::from_secs(5), ask)
        .await
        .ok()
        .context("the server did not answer within 5 s")??;
    let status = if serving { "SERVING" } else { "NOT_SERVING" };
    print::line(if args.format.json {
        serde_json::json!({"status": status}).to_string()
    } else {
        status.to_owned()
    })?;
    ensure!(serving, "the server is not ready: its store is failing, or it is shutting down");
    Ok(())
}
