//! The command line.

mod backup;
mod serve;

use clap::Parser;
use std::process::ExitCode;

#[derive(Parser)]
#[command(version, about)]
enum Command {
    /// Runs the server
    Serve(Box<serve::Args>),
    /// Copies a SQLite store, even while its server runs
    Backup(backup::Args),
}

/// Runs the command that the process's arguments name.
#[tokio::main]
pub async fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Serve(args) => serve::run(*args).await,
        Command::Backup(args) => backup::run(&args),
    };
    result.map(|()| ExitCode::SUCCESS).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}
