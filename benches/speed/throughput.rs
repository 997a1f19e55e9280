//! Values and calls a second, against the do-nothing server.

use crate::load::{Load, MESSAGE, MIB, by_budget, durable, folder, medians, questions};
use crate::server::Server;
use crate::support::print_table;
use crate::{do_nothing, postgres::Postgres};
use prost::Message;
use serde_json::Value;
use std::process::Command;
use std::time::Instant;

const ROUNDS: usize = 5;

fn millions(rate: f64, yardstick: f64) -> String {
    format!("{:.1} ({:.0}%)", rate / 1e6, 100.0 * rate / yardstick)
}

/// What `send` gives on the do-nothing server, in memory and on SQLite, taken in turn.
async fn on_each(load: Load, question: &Value, send: impl AsyncFn(&Server) -> f64) -> [f64; 3] {
    let checked = async |server: Server| {
        load.create(&server, question).await;
        let rate = send(&server).await;
        load.check(&server).await;
        rate
    };
    medians(ROUNDS, async || {
        let (folder, yardstick) = (folder(), send(&do_nothing::start()).await);
        [yardstick, checked(Server::start("memory", &[])).await, checked(durable(&folder)).await]
    })
    .await
}

pub(crate) async fn streams() {
    let mut rows = Vec::new();
    for (name, question) in questions() {
        for streams in [1, 10] {
            let load = Load::new(streams, 10_000_000);
            let [yardstick, memory, sqlite] =
                on_each(load, &question, async |server| load.stream(server).await).await;
            rows.push(vec![
                name.to_owned(),
                streams.to_string(),
                format!("{:.1}", yardstick / 1e6),
                millions(memory, yardstick),
                millions(sqlite, yardstick),
            ]);
        }
    }
    let header = ["procedure", "streams", "do-nothing", "memory", "SQLite"];
    print_table("Streams, in millions of values a second", &header, rows);
}

fn calls(name: &str, rates: [f64; 3]) -> Vec<String> {
    let [yardstick, memory, sqlite] = rates.map(|rate| rate / MESSAGE as f64);
    let cell = |rate: f64| format!("{rate:.0} ({:.0}%)", 100.0 * rate / yardstick);
    vec![name.to_owned(), format!("{yardstick:.0}"), cell(memory), cell(sqlite)]
}

pub(crate) async fn unary() {
    let (load, mut rows) = (Load::new(60, 3_000_000), Vec::new());
    for (name, question) in questions() {
        rows.push(calls(
            name,
            on_each(load, &question, async |server| load.call(server).await).await,
        ));
    }
    let header = ["procedure", "do-nothing", "memory", "SQLite"];
    print_table("Unary calls a second, from 60 callers", &header, rows);
}

pub(crate) async fn h2load() {
    let (load, folder) = (Load::new(1, 6_000_000), folder());
    let mut message = load.messages().flatten().next().unwrap();
    message.offset = None;
    let (body, file) = (message.encode_to_vec(), folder.path().join("body"));
    std::fs::write(&file, [&[0][..], &(body.len() as u32).to_be_bytes(), &body].concat()).unwrap();
    let send = async |server: &Server| {
        let mut command = Command::new("h2load");
        command
            .args(["--clients=4", "--max-concurrent-streams=16", "--header=te: trailers"])
            .args(["--header=content-type: application/grpc", "--data", file.to_str().unwrap()])
            .arg(format!("--requests={}", load.values / MESSAGE))
            .arg(format!("http://{}/simselect.v1.SelectionService/Observe", server.address));
        let started = Instant::now();
        let output = command.output().expect("h2load, from nghttp2-client, is installed");
        assert!(String::from_utf8_lossy(&output.stdout).contains(" 0 failed"), "{output:?}");
        load.values as f64 / started.elapsed().as_secs_f64()
    };
    let row = calls("default, budget", on_each(load, &by_budget(), send).await);
    let header = ["procedure", "do-nothing", "memory", "SQLite"];
    print_table("Unary calls a second, from h2load", &header, [row]);
}

pub(crate) async fn postgres() {
    let database = Postgres::start();
    let start = || Server::start(&database.url(), &[]);
    let (one, many) = (Load::new(10, 10_000_000), Load::new(1, 10_000_000));
    let cases = [
        ("10 streams, one study", one, false),
        ("the same, forwarded by another replica", one, true),
        ("100 streams, a study each", Load { studies: 100, ..many }, false),
        ("60 unary callers, one study", Load::new(60, 3_000_000), false),
        (
            "100 unary callers, a study each",
            Load { studies: 100, values: 2_000_000, ..many },
            false,
        ),
        ("one unary caller", Load::new(1, 200_000), false),
    ];
    let mut rows = Vec::new();
    for (name, load, forwarded) in cases {
        let send = async |server: &Server| match name.contains("unary") {
            true => load.call(server).await,
            false => load.stream(server).await,
        };
        let round = async || {
            database.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
            database.execute("CHECKPOINT");
            let (yardstick, owner) = (send(&do_nothing::start()).await, start());
            load.create(&owner, &by_budget()).await;
            let rate = if forwarded { send(&start()).await } else { send(&owner).await };
            load.check(&owner).await;
            let commits = owner.metric("commit_seconds_count");
            let per_commit = |name| owner.metric(name) / commits;
            [yardstick, rate, per_commit("commit_seconds_sum"), per_commit("commit_bytes_total")]
        };
        let [yardstick, rate, seconds, bytes] = medians(ROUNDS, round).await;
        rows.push(vec![
            name.to_owned(),
            format!("{:.2} ({:.0}%)", rate / 1e6, 100.0 * rate / yardstick),
            format!("{:.1} ms", 1e3 * seconds),
            format!("{:.3} MiB", bytes / MIB),
        ]);
    }
    let header = ["load", "millions of values a second", "a commit takes", "and holds"];
    print_table("PostgreSQL", &header, rows);
}
