//! The command line.

mod analyze;
mod backup;
mod demo;
mod export;
mod health;
mod host;
mod plan;
mod print;
mod progress;
mod run;
mod serve;
mod study;

use clap::Parser;
use std::process::ExitCode;

#[derive(Parser)]
#[command(version, about)]
enum Command {
    /// Runs a study on a built-in model, from start to answer
    Demo(demo::Args),
    /// Runs a study on any program that prints numbers
    Run(run::Args),
    /// Gives the warm-up, mean and interval of recorded output, and compares candidates
    Analyze(analyze::Args),
    /// Chooses the number and lengths of runs that best estimate a transient mean
    Plan(plan::Args),
    /// Runs the server
    Serve(Box<serve::Args>),
    /// Creates, shows, changes, exports or deletes a server's studies
    Study(study::Args),
    /// Says whether a server is ready, and exits with 1 if not
    Health(health::Args),
    /// Copies a SQLite store, even while its server runs
    Backup(backup::Args),
    /// Prints the web page of an encoded GetStudyHistoryResponse on standard input
    #[command(hide = true)]
    Page,
}

/// Runs the command that the process's arguments name.
#[tokio::main]
pub async fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Demo(args) => demo::run(args).await,
        Command::Run(args) => run::run(args).await,
        Command::Analyze(args) => analyze::run(&args),
        Command::Plan(args) => plan::run(args),
        Command::Serve(args) => serve::run(*args).await,
        Command::Study(args) => study::run(args).await,
        Command::Health(args) => health::run(args).await,
        Command::Backup(args) => backup::run(&args),
        Command::Page => export::page_of_input(),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    match (
        error.downcast_ref::<std::io::Error>().map(std::io::Error::kind),
        error.downcast_ref::<tonic::Status>(),
    ) {
        // A reader such as `head` has seen all that it wants.
        (Some(std::io::ErrorKind::BrokenPipe), _) => return ExitCode::SUCCESS,
        (_, Some(status)) => eprintln!("error: {}", crate::client::Error::from(status.clone())),
        _ => eprintln!("error: {error:#}"),
    }
    ExitCode::FAILURE
}
