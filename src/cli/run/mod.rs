//! `simselect run`

mod process;
mod simulators;

use super::host::{Host, HostOptions};
use super::print::Format;
use super::{input, serve};
use crate::study::{Output, Spec};
use anyhow::{bail, ensure};
use simulators::Simulators;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The study's spec, in TOML or JSON
    spec: PathBuf,
    /// The program and its arguments, in which {candidate} and {seed} are replaced. No shell is involved
    #[arg(last = true, required = true)]
    command: Vec<String>,
    /// Starts a process for each replication, this many at a time, in place of one for each candidate
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// Moves every {seed}, for a fresh study
    #[arg(long, default_value_t = 0)]
    seed: u32,
    /// Without --server: where to keep the study, a SQLite file or memory [default: the spec's path with .db]
    #[arg(long)]
    store: Option<String>,
    /// The spec's text encoding [default: found from the file]
    #[arg(long)]
    encoding: Option<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    host: HostOptions,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let spec = input::read_spec(&args.spec, args.encoding.as_deref())?;
    let mentions = |word: &str| args.command.iter().any(|argument| argument.contains(word));
    ensure!(
        mentions("{candidate}"),
        "the command has no {{candidate}}, so every candidate would run the same model"
    );
    ensure!(
        args.jobs.is_none() || spec.output != Output::SteadyState,
        "steady-state output is one run a candidate; leave out --jobs"
    );
    if args.jobs.is_some() && !mentions("{seed}") {
        eprintln!(
            "note: the command has no {{seed}}, so it must seed each replication differently by itself"
        );
    }
    let stop = serve::stop_request(false)?;
    let study_id = study_id(&args, &spec);
    // Only on a shared server can a worker vanish while the study goes on.
    let lease_seconds = if args.host.connection.server.is_some() { 600.0 } else { 604_800.0 };
    let host = Host::start(
        args.host,
        &args.store.unwrap_or_else(|| args.spec.with_extension("db").display().to_string()),
    )
    .await?;
    let client = host.connect().await?;
    let stored = client.create_study(&study_id, &spec).await?.total_count;
    eprintln!(
        "Study {study_id}{}",
        if stored > 0 { format!(", resumed at {stored} observations") } else { String::new() }
    );

    let simulators = Simulators {
        client,
        study_id: &study_id,
        spec: &spec,
        command: &args.command,
        seed: args.seed,
    };
    let work = async {
        tokio::select! {
            result = simulators.run(args.jobs, lease_seconds) => result,
            () = stop => bail!("interrupted; the same command goes on from what is stored"),
        }
    };
    let study = host.follow(&study_id, work).await;
    host.finish(study, args.format).await
}

/// Another spec, command, seed, program or script makes another study, so that no two are mixed.
fn study_id(args: &Args, spec: &Spec) -> String {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(
        serde_json::json!([spec.to_json(), args.command, args.seed, args.jobs.is_some()])
            .to_string()
            .as_bytes(),
    );
    let files = args.command.iter().take(2).filter(|file| std::path::Path::new(file).is_file());
    files.filter_map(|file| std::fs::read(file).ok()).for_each(|content| hasher.update(&content));
    format!(
        "{}-{:08x}",
        args.spec.file_stem().unwrap_or_default().to_string_lossy(),
        hasher.finalize()
    )
}
