//! Values and calls a second, against the do-nothing server.

use crate::load::{
    Load, MESSAGE, MIB, by_budget, cpu_nanoseconds, durable, folder, medians, quantile, questions,
};
use crate::server::{Server, create, get};
use crate::support::print_table;
use crate::{do_nothing, is_wanted, postgres::Postgres};
use serde_json::Value;
use std::process::Command;

const ROUNDS: usize = 5;
/// Many short turns cancel a machine's changing speed better than a few long ones.
const TURNS: usize = 15;

/// The values a second that a server took, and its CPU time for each, in nanoseconds.
async fn measure(load: Load, server: &Server, send: impl AsyncFn(&Server) -> f64) -> [f64; 2] {
    let before = cpu_nanoseconds(server);
    let rate = send(server).await;
    [rate, (cpu_nanoseconds(server) - before) / load.values as f64]
}

/// Cells for the do-nothing server, memory and SQLite. They take turns in changing order, and each
/// is compared with the do-nothing server's turn of the same round.
async fn on_each(
    load: Load,
    question: &Value,
    unit: f64,
    send: impl AsyncFn(&Server) -> f64,
) -> Vec<String> {
    let mut rounds = [[[0.0; 2]; 3]; TURNS];
    for (number, round) in rounds.iter_mut().enumerate() {
        for kind in (number..number + 3).map(|turn| turn % 3) {
            let folder = folder();
            let server = match kind {
                0 => do_nothing::start(),
                1 => Server::start("memory", &[]),
                _ => durable(&folder),
            };
            if kind > 0 {
                load.create(&server, question).await;
            }
            round[kind] = measure(load, &server, &send).await;
            if kind > 0 {
                load.check(&server).await;
            }
        }
    }
    let median = |kind: usize, figure: usize| quantile(rounds.map(|own| own[kind][figure]), 0.5);
    let share = |kind: usize| {
        let shares = rounds.map(|own| 100.0 * own[kind][0] / own[0][0]);
        let [low, middle, high] = [0.25, 0.5, 0.75].map(|share| quantile(shares, share));
        format!("{middle:.0}% ({low:.0} to {high:.0})")
    };
    let cpu = [0, 1, 2].map(|kind| format!("{:.0}", median(kind, 1))).join(" / ");
    vec![format!("{:.1}", median(0, 0) / unit), share(1), share(2), cpu]
}

const COLUMNS: [&str; 4] = ["do-nothing", "memory", "SQLite", "server CPU, ns a value"];

pub(crate) async fn streams() {
    let mut rows = Vec::new();
    for (name, question) in questions() {
        for streams in [1, 10].into_iter().filter(|own| is_wanted(&format!("{name}, {own}"))) {
            let load = Load::new(streams, 10_000_000);
            let cells = on_each(load, &question, 1e6, async |own| load.stream(own).await).await;
            rows.push([vec![name.to_owned(), streams.to_string()], cells].concat());
        }
    }
    let header = [&["procedure", "streams"][..], &COLUMNS].concat();
    print_table("Streams, in millions of values a second", &header, rows);
}

pub(crate) async fn unary() {
    let (load, mut rows) = (Load::new(60, 1_200_000), Vec::new());
    for (name, question) in questions().into_iter().filter(|own| is_wanted(own.0)) {
        let unit = 1e3 * MESSAGE as f64;
        let cells = on_each(load, &question, unit, async |own| load.call(own).await).await;
        rows.push([vec![name.to_owned()], cells].concat());
    }
    let header = [&["procedure"][..], &COLUMNS].concat();
    print_table("Unary calls, in thousands a second from 60 callers", &header, rows);
}

fn calls(name: &str, rates: [f64; 3]) -> Vec<String> {
    let [yardstick, memory, sqlite] = rates.map(|rate| rate / MESSAGE as f64);
    let cell = |rate: f64| format!("{rate:.0} ({:.0}%)", 100.0 * rate / yardstick);
    vec![name.to_owned(), format!("{yardstick:.0}"), cell(memory), cell(sqlite)]
}

/// Runs the configs of deploy/ghz, which name the study "ghz".
pub(crate) async fn ghz() {
    let read = |name: &str| {
        serde_json::from_slice::<Value>(&std::fs::read(format!("deploy/ghz/{name}.json")).unwrap())
            .unwrap()
    };
    let mut rows = Vec::new();
    for (name, total, messages) in [("unary", 20_000, 1), ("stream", 20, 2000)] {
        let send = |server: &Server| {
            let (mut config, file) =
                (read(name), tempfile::Builder::new().suffix(".json").tempfile().unwrap());
            (config["host"], config["total"], config["format"]) =
                (server.address.clone().into(), total.into(), "json".into());
            // The do-nothing server has no reflection.
            config["protoset"] = "clients/python/simselect/descriptors.binpb".into();
            std::fs::write(&file, config.to_string()).unwrap();
            let output = Command::new("ghz")
                .arg("--config")
                .arg(file.path())
                .output()
                .expect("ghz is installed");
            let report: Value =
                serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
            assert_eq!(report["statusCodeDistribution"]["OK"], total);
            report["rps"].as_f64().unwrap() * (messages * MESSAGE) as f64
        };
        let checked = async |server: Server| {
            create(&mut server.selection(), "ghz", read("study")).await.unwrap();
            let rate = send(&server);
            assert_eq!(
                get(&mut server.selection(), "ghz").await.unwrap().total_count,
                total * messages * MESSAGE
            );
            rate
        };
        let round = async || {
            let (folder, yardstick) = (folder(), send(&do_nothing::start()));
            [
                yardstick,
                checked(Server::start("memory", &[])).await,
                checked(durable(&folder)).await,
            ]
        };
        rows.push(calls(name, medians(3, round).await));
    }
    print_table("Messages a second, from ghz", &["call", "do-nothing", "memory", "SQLite"], rows);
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
    for (name, load, forwarded) in cases.into_iter().filter(|own| is_wanted(own.0)) {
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
            [
                rate / yardstick,
                rate,
                per_commit("commit_seconds_sum"),
                per_commit("commit_bytes_total"),
            ]
        };
        let [share, rate, seconds, bytes] = medians(ROUNDS, round).await;
        rows.push(vec![
            name.to_owned(),
            format!("{:.2} ({:.0}%)", rate / 1e6, 100.0 * share),
            format!("{:.2} ms", 1e3 * seconds),
            format!("{:.3} MiB", bytes / MIB),
        ]);
    }
    let header = ["load", "millions of values a second", "a commit takes", "and holds"];
    print_table("PostgreSQL", &header, rows);
}
