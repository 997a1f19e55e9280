//! The `simselect` command.

fn main() -> std::process::ExitCode {
    simselect::cli::main()
}
