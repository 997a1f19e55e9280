//! The studies and messages that the benchmarks send, and the clients that send them.

use crate::server::{Selection, Server, create, get, message};
use futures_util::future::try_join_all;
use futures_util::stream;
use serde_json::{Value, json};
use simselect::proto::{ObserveRequest, StudyState};
use simselect::sim::{Ar1, Model, stream_seed};
use std::sync::LazyLock;
use std::time::Instant;

/// The values in a message.
pub(crate) const MESSAGE: u64 = 100;
pub(crate) const MIB: f64 = (1 << 20) as f64;

/// Standard normal values.
pub(crate) static NOISE: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let mut normal = Ar1::new(0.0, 0.0, 1.0, 1);
    (0..1 << 16).map(|_| normal.next_observation()).collect()
});

/// The procedures, each with a question that no benchmark's load settles.
pub(crate) fn questions() -> [(&'static str, Value); 4] {
    let batches = json!({"estimator": "area", "batch_size": 100});
    [
        ("TD-OCBA", json!({"budget": 1e12 as u64, "td_ocba": {}, "variance": batches})),
        ("FS-k+", json!({"indifference_zone": 1e-9, "fully_sequential": {}, "variance": batches})),
        ("default, zone", json!({"indifference_zone": 1e-9})),
        ("default, budget", by_budget()),
    ]
}

pub(crate) fn by_budget() -> Value {
    json!({"budget": 1e12 as u64})
}

/// Some studies with the candidates "0", "1", ... and what is sent to each.
#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub studies: u64,
    pub candidates: u64,
    /// The streams, or callers, that share a study's candidates.
    pub senders: u64,
    /// The values of all studies together.
    pub values: u64,
    /// The values in a row.
    pub measures: u64,
}

impl Load {
    pub(crate) fn new(senders: u64, values: u64) -> Self {
        Self { studies: 1, candidates: 10, senders, values, measures: 1 }
    }

    pub(crate) async fn create(self, server: &Server, question: &Value) {
        let mut spec = question.clone();
        spec["candidates"] = (0..self.candidates).collect();
        (spec["objective"], spec["output"]) = (json!("minimize"), json!("steady_state"));
        if self.measures > 1 {
            spec["measures"] = (0..self.measures).collect();
        }
        let mut client = server.selection();
        for study in 0..self.studies {
            create(&mut client, &study.to_string(), spec.clone()).await.unwrap();
        }
    }

    /// Fails unless every study runs on and holds its share of the values.
    pub(crate) async fn check(self, server: &Server) {
        let mut client = server.selection();
        for study in 0..self.studies {
            let study = get(&mut client, &study.to_string()).await.unwrap();
            assert_eq!(study.state(), StudyState::Running);
            assert_eq!(study.total_count * self.measures, self.values / self.studies);
        }
    }

    /// Each sender's messages. The candidates take turns.
    pub(crate) fn messages(
        self,
    ) -> impl Iterator<Item = impl Iterator<Item = ObserveRequest> + Send + 'static> {
        (0..self.studies * self.senders).map(move |sender| {
            let (study, first) = (sender / self.senders, sender % self.senders);
            let turns = first..self.values / self.studies / MESSAGE;
            let id = study.to_string();
            turns.step_by(self.senders as usize).map(move |turn| {
                noise(&id, turn % self.candidates, turn / self.candidates * MESSAGE / self.measures)
            })
        })
    }

    /// Sends it all on streams, each with its own connection. Returns the values a second.
    pub(crate) async fn stream(self, server: &Server) -> f64 {
        self.time(self.messages().map(|messages| send(server.selection(), messages))).await
    }

    /// The same on one stream, sender after sender.
    pub(crate) async fn stream_as_one(self, server: &Server) -> f64 {
        self.time(std::iter::once(send(server.selection(), self.messages().flatten()))).await
    }

    /// The same for one study, in bursts that go as far as its targets.
    pub(crate) async fn follow(self, server: &Server) -> f64 {
        let (mut client, mut left) = (server.selection(), (self.values / MESSAGE) as usize);
        self.time(std::iter::once(async move {
            while left > 0 {
                let reports = get(&mut client, "0").await.unwrap().candidates.into_iter().zip(0..);
                let wanted = reports.flat_map(|(report, candidate)| {
                    let offsets = (report.count..report.target_count).step_by(MESSAGE as usize);
                    offsets.map(move |offset| (candidate, offset))
                });
                let burst: Vec<(u64, u64)> = wanted.take(left).collect();
                left -= burst.len();
                let messages =
                    burst.into_iter().map(|(candidate, offset)| noise("0", candidate, offset));
                send(client.clone(), messages).await;
            }
        }))
        .await
    }

    /// The same in unary calls, on four connections.
    pub(crate) async fn call(self, server: &Server) -> f64 {
        let clients = [(); 4].map(|()| server.selection());
        self.time(self.messages().zip(clients.into_iter().cycle()).map(
            async |(messages, mut client)| {
                for message in messages {
                    client.observe(message).await.unwrap();
                }
            },
        ))
        .await
    }

    async fn time(self, work: impl Iterator<Item: Future<Output = ()> + Send + 'static>) -> f64 {
        let started = Instant::now();
        try_join_all(work.map(tokio::spawn)).await.unwrap();
        self.values as f64 / started.elapsed().as_secs_f64()
    }
}

fn noise(study: &str, candidate: u64, offset: u64) -> ObserveRequest {
    let start = stream_seed(candidate, offset) as usize % (NOISE.len() - MESSAGE as usize);
    message(study, candidate, Some(offset), &NOISE[start..][..MESSAGE as usize])
}

async fn send(
    mut client: Selection,
    messages: impl Iterator<Item = ObserveRequest> + Send + 'static,
) {
    let mut replies =
        client.stream_observations(stream::iter(messages)).await.unwrap().into_inner();
    while replies.message().await.unwrap().is_some() {}
}

/// A folder for SQLite files that is on a real disk, which the system's own may not be.
pub(crate) fn folder() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// A server on the SQLite file in `folder`.
pub(crate) fn durable(folder: &tempfile::TempDir) -> Server {
    Server::start(folder.path().join("speed.db").to_str().unwrap(), &[])
}

/// A figure of Linux's about a server's memory, in MiB: VmHWM is the peak.
pub(crate) fn memory(server: &Server, name: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let line = status.lines().find(|line| line.starts_with(name)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
}

/// The time that a server's threads have spent on a core, in the kernel too.
pub(crate) fn cpu_nanoseconds(server: &Server) -> f64 {
    let threads = std::fs::read_dir(format!("/proc/{}/task", server.pid())).unwrap();
    let times = threads.filter_map(|thread| {
        let figures = std::fs::read_to_string(thread.ok()?.path().join("schedstat")).ok()?;
        figures.split(' ').next()?.parse::<f64>().ok()
    });
    times.sum()
}

pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// The median of each figure over some rounds.
pub(crate) async fn medians<const N: usize>(
    rounds: usize,
    mut round: impl AsyncFnMut() -> [f64; N],
) -> [f64; N] {
    let mut all = Vec::new();
    for _ in 0..rounds {
        all.push(round().await);
    }
    std::array::from_fn(|place| quantile(all.iter().map(|figures| figures[place]), 0.5))
}
