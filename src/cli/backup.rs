//! `simselect backup`

use crate::store;
use anyhow::{Context, ensure};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The file to write, which must not exist. To restore, serve it with --store
    copy: PathBuf,
    /// The SQLite file to copy. Its server may be running
    #[arg(long, env = "SIMSELECT_STORE", hide_env_values = true, default_value = "simselect.db")]
    store: String,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    ensure!(
        !store::is_postgres(&args.store),
        "this command copies a SQLite file; back PostgreSQL up with pg_dump"
    );
    ensure!(!args.copy.exists(), "{} exists; choose a new name", args.copy.display());
    store::back_up(args.store.as_ref(), &args.copy)
        .with_context(|| format!("cannot back up {}", store::describe(&args.store)))?;
    eprintln!("Copied {} to {}", args.store, args.copy.display());
    Ok(())
}
