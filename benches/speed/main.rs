//! Measures speed and memory as ratios in one run: `cargo bench --bench speed -- [TABLE...]`.

mod do_nothing;
mod latency;
mod load;
mod peers;
#[path = "../../tests/support/postgres.rs"]
mod postgres;
mod scaling;
#[path = "../../tests/support/server.rs"]
mod server;
#[path = "../../examples/support/mod.rs"]
mod support;
mod throughput;

use clap::Parser;
use std::sync::LazyLock;

/// The do-nothing server has the same allocator as the real one.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Options {
    /// The tables to run. The default is all of them.
    #[arg(value_parser = TABLES.map(|table| table.0))]
    names: Vec<String>,
    /// In `streams`, `unary` and `postgres`, runs only the rows whose name has this text, such as "zone, 10".
    #[arg(long, default_value = "")]
    case: String,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
    /// Runs the server that the others are compared with.
    #[arg(long, hide = true)]
    do_nothing: bool,
}

/// A table's name, and the function that prints it.
type Table = (&'static str, fn());

const TABLES: [Table; 12] = [
    ("streams", || run(throughput::streams())),
    ("unary", || run(throughput::unary())),
    ("round-trip", || run(latency::round_trip())),
    ("core", peers::core),
    ("warm-up", peers::warm_up),
    ("python", peers::python_client),
    ("run-length", || run(scaling::run_length())),
    ("candidates", || run(scaling::candidates())),
    ("crowd", || run(latency::crowd())),
    ("postgres", || run(throughput::postgres())),
    ("shapes", || run(scaling::shapes())),
    ("ghz", || run(throughput::ghz())),
];

fn run(work: impl Future<Output = ()>) {
    tokio::runtime::Runtime::new().expect("a runtime").block_on(work);
}

static OPTIONS: LazyLock<Options> = LazyLock::new(Options::parse);

fn is_wanted(row: &str) -> bool {
    row.contains(&OPTIONS.case)
}

fn main() {
    let options = &*OPTIONS;
    if options.do_nothing {
        return run(do_nothing::serve());
    }
    for (name, table) in TABLES {
        if options.names.is_empty() || options.names.iter().any(|wanted| wanted == name) {
            table();
        }
    }
}
