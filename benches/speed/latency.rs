//! How long a reply takes, at light load and in a crowd.

use crate::do_nothing;
use crate::load::{Load, MESSAGE, by_budget, durable, folder, memory, quantile};
use crate::server::{Selection, Server};
use crate::support::print_table;
use futures_util::future::try_join_all;
use simselect::proto::{ObserveRequest, ObserveResponse};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::{Barrier, mpsc};
use tokio_stream::wrappers::ReceiverStream;

/// A stream on which each message waits for its reply.
struct Exchange(mpsc::Sender<ObserveRequest>, tonic::Streaming<ObserveResponse>);

impl Exchange {
    async fn open(mut client: Selection) -> Self {
        let (sender, messages) = mpsc::channel(1);
        let replies = client.stream_observations(ReceiverStream::new(messages)).await;
        Self(sender, replies.unwrap().into_inner())
    }

    async fn send(&mut self, message: ObserveRequest) {
        self.0.send(message).await.unwrap();
        self.1.message().await.unwrap().unwrap();
    }
}

async fn milliseconds<T>(work: impl Future<Output = T>) -> f64 {
    let started = Instant::now();
    work.await;
    1e3 * started.elapsed().as_secs_f64()
}

pub(crate) async fn round_trip() {
    let (load, folder) = (Load::new(1, 2000 * MESSAGE), folder());
    let bare = rusqlite::Connection::open(folder.path().join("bare.db")).unwrap();
    bare.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
         CREATE TABLE log (entry BLOB)",
    )
    .unwrap();
    let mut insert = bare.prepare("INSERT INTO log VALUES (zeroblob(800))").unwrap();

    let mut rows = Vec::new();
    for kind in ["unary", "stream"] {
        let folder = crate::load::folder();
        let servers = [do_nothing::start(), durable(&folder)];
        load.create(&servers[1], &by_budget()).await;
        let mut clients = servers.each_ref().map(Server::selection);
        let mut streams = Vec::new();
        for client in &clients {
            streams.push(Exchange::open(client.clone()).await);
        }
        let mut times = [const { Vec::new() }; 3];
        for message in load.messages().flatten() {
            for (place, message) in [message.clone(), message].into_iter().enumerate() {
                times[place].push(match kind {
                    "unary" => {
                        milliseconds(async { clients[place].observe(message).await.unwrap() }).await
                    }
                    _ => milliseconds(streams[place].send(message)).await,
                });
            }
            times[2].push(milliseconds(async { insert.execute([]).unwrap() }).await);
        }
        load.check(&servers[1]).await;
        let slowest = quantile(times[1].clone(), 0.99);
        let [nothing, median, commit] = times.map(|times| quantile(times, 0.5));
        let metric = |name| servers[1].metric(name);
        let own = 1e3 * metric("commit_seconds_sum") / metric("commit_seconds_count");
        let mut row = vec![kind.to_owned()];
        row.extend([median, slowest, nothing].map(|time| format!("{time:.2}")));
        let beside =
            |commit: f64| format!("{commit:.2} ({:.2})", median / (commit + 2.0 * nothing));
        row.extend([own, commit].map(beside));
        rows.push(row);
    }
    let header = ["call", "median", "p99", "do-nothing", "the store's commit", "a bare commit"];
    print_table("One message at a time on SQLite, in milliseconds", &header, rows);
}

/// The times of all replies while each stream sends a message a second, and the server's peak memory.
async fn pace(load: Load, server: &Server) -> Vec<String> {
    const PERIOD: Duration = Duration::from_secs(1);
    let streams = (load.studies * load.senders) as u32;
    let clients: Vec<Selection> = (0..100).map(|_| server.selection()).collect();
    let barrier = Arc::new(Barrier::new(streams as usize));
    let senders = load.messages().zip(0..).map(|(messages, place)| {
        let (client, barrier) = (clients[place as usize % clients.len()].clone(), barrier.clone());
        tokio::spawn(async move {
            let (mut exchange, mut times) = (Exchange::open(client).await, Vec::new());
            barrier.wait().await;
            let mut due = tokio::time::Instant::now() + PERIOD + PERIOD * place / streams;
            for message in messages {
                tokio::time::sleep_until(due).await;
                times.push(milliseconds(exchange.send(message)).await);
                due += PERIOD;
            }
            barrier.wait().await;
            times
        })
    });
    let times = try_join_all(senders).await.unwrap().concat();
    let [median, slowest] =
        [0.5, 0.99].map(|share| format!("{:.1} ms", quantile(times.clone(), share)));
    vec![median, slowest, format!("{:.0} MiB", memory(server, "VmHWM"))]
}

pub(crate) async fn crowd() {
    let load = Load { studies: 1000, ..Load::new(10, 10_000 * 10 * MESSAGE) };
    let folder = folder();
    let mut rows =
        vec![[vec!["do-nothing".to_owned()], pace(load, &do_nothing::start()).await].concat()];
    for (name, server) in [("memory", Server::start("memory", &[])), ("SQLite", durable(&folder))] {
        load.create(&server, &by_budget()).await;
        rows.push([vec![name.to_owned()], pace(load, &server).await].concat());
        load.check(&server).await;
    }
    let title = "1,000 studies and 10,000 streams, each sending a message a second";
    print_table(title, &["server", "median", "p99", "peak memory"], rows);
}
