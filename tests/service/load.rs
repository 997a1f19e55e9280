//! Clients that keep studies running through faults, record what was acknowledged, and check each
//! result against a run that was never disturbed.

use crate::server::{Selection, create, eventually, export, get, message, selection};
use crate::studies::{finish, normals, spec_json, study, take};
use serde_json::{Value, json};
use simselect::proto::{self, CandidateState, StudyState};
use simselect::sim::Ar1;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tokio::task::JoinSet;
use tonic::{Code, Status};

const MEANS: [f64; 4] = [0.0, 0.004, 0.01, 0.05];
const MESSAGE: usize = 500;
/// The messages that are sent before any reply is awaited.
const BURST: usize = 16;

#[derive(Default)]
struct Tally {
    stopping: AtomicBool,
    /// Replies received, by lane.
    replies: [AtomicU64; Load::LANES],
    interruptions: AtomicU64,
}

/// Lanes that each run one study after another.
pub(crate) struct Load {
    tally: Arc<Tally>,
    lanes: JoinSet<u64>,
}

impl Load {
    const LANES: usize = 4;

    pub(crate) fn start(address: &str) -> Self {
        let (tally, mut lanes) = (Arc::<Tally>::default(), JoinSet::new());
        for lane in 0..Self::LANES {
            let (tally, address) = (tally.clone(), address.to_owned());
            lanes.spawn(async move {
                let mut studies = 0;
                while !tally.stopping.load(Relaxed) {
                    Simulators::new(lane, studies).run(&address, &tally).await;
                    studies += 1;
                }
                studies
            });
        }
        Self { tally, lanes }
    }

    /// Waits until every lane has had further replies.
    pub(crate) async fn progresses(&mut self) {
        let counts = || self.tally.replies.each_ref().map(|count| count.load(Relaxed));
        let before = counts();
        eventually("every client has new replies", async || {
            assert!(self.lanes.try_join_next().map(Result::unwrap).is_none());
            counts()
                .iter()
                .zip(before)
                .all(|(&now, before)| now > before + BURST as u64)
                .then_some(())
        })
        .await;
    }

    /// Lets the running studies end. Returns how often a client was interrupted.
    pub(crate) async fn finish(self) -> u64 {
        self.tally.stopping.store(true, Relaxed);
        let studies: u64 = self.lanes.join_all().await.iter().sum();
        let (replies, interruptions) = (
            self.tally.replies.iter().map(|count| count.load(Relaxed)).sum::<u64>(),
            self.tally.interruptions.load(Relaxed),
        );
        println!("{studies} studies, {replies} acknowledgements, {interruptions} failed calls");
        interruptions
    }
}

struct Simulators {
    lane: usize,
    id: String,
    fields: Value,
    seed: u64,
    series: Vec<(Ar1, Vec<f64>)>,
    /// The last acknowledged report of each candidate, and every acknowledged decision.
    reports: Vec<proto::CandidateReport>,
    decisions: Vec<proto::Decision>,
}

impl Simulators {
    fn new(lane: usize, number: u64) -> Self {
        let fields = match lane {
            0 => json!({"indifference_zone": 0.008, "fully_sequential": {}}),
            1 => json!({"indifference_zone": 0.008, "select_count": 2}),
            2 => json!({"indifference_zone": 0.008, "output": "steady_state"}),
            _ => json!({"budget": 600_000, "output": "steady_state", "td_ocba": {}}),
        };
        let seed = number * Load::LANES as u64 + lane as u64;
        let series = normals(&MEANS, seed).into_iter().map(|model| (model, Vec::new())).collect();
        Self {
            lane,
            id: format!("study-{seed}"),
            fields,
            seed,
            series,
            reports: vec![Default::default(); MEANS.len()],
            decisions: Vec::new(),
        }
    }

    async fn run(mut self, address: &str, tally: &Tally) {
        while let Err(status) = self.attempt(&mut selection(address), tally).await {
            // A broken connection shows as any of these.
            assert!(
                matches!(
                    status.code(),
                    Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal
                ),
                "{status:?}"
            );
            assert!(!status.message().contains("a fault in simselect"));
            tally.interruptions.fetch_add(1, Relaxed);
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    async fn attempt(&mut self, client: &mut Selection, tally: &Tally) -> Result<(), Status> {
        let found = create(client, &self.id, spec_json(MEANS.len(), self.fields.clone())).await?;
        found.candidates.iter().for_each(|report| self.check_nothing_was_taken_back(report));
        let (sender, receiver) = tokio::sync::mpsc::unbounded_channel();
        let mut replies = client
            .stream_observations(tokio_stream::wrappers::UnboundedReceiverStream::new(receiver))
            .await?
            .into_inner();
        // It goes on from what was acknowledged, and so resends whatever was stored beyond that.
        let mut next: Vec<usize> =
            self.reports.iter().map(|report| report.count as usize).collect();
        let mut state = found.state();
        while state == StudyState::Running {
            for candidate in (0..MEANS.len()).cycle().take(BURST) {
                let (model, values) = &mut self.series[candidate];
                values
                    .extend(take(model, (next[candidate] + MESSAGE).saturating_sub(values.len())));
                _ = sender.send(message(
                    &self.id,
                    candidate,
                    Some(next[candidate] as u64),
                    &values[next[candidate]..][..MESSAGE],
                ));
                next[candidate] += MESSAGE;
            }
            for candidate in (0..MEANS.len()).cycle().take(BURST) {
                let reply = replies
                    .message()
                    .await?
                    .ok_or_else(|| Status::unavailable("the stream ended early"))?;
                state = reply.study_state();
                self.check_nothing_was_taken_back(reply.candidate.as_ref().unwrap());
                self.reports[candidate] = reply.candidate.unwrap();
                self.decisions.extend(reply.decisions);
                tally.replies[self.lane].fetch_add(1, Relaxed);
            }
        }
        self.check_result(client).await
    }

    fn check_nothing_was_taken_back(&self, now: &proto::CandidateReport) {
        let before = &self.reports[now.name.parse::<usize>().unwrap()];
        assert!(
            now.count >= before.count && now.used_count >= before.used_count,
            "{}: {before:?}, then {now:?}",
            self.id
        );
        assert!(
            now.count > before.count
                || now.used_count > before.used_count
                || before.count == 0
                || now.mean == before.mean
        );
        let announced = self
            .decisions
            .iter()
            .find(|decision| decision.candidate == now.name)
            .map_or(before.state(), proto::Decision::state);
        assert!(
            matches!(announced, CandidateState::Unspecified | CandidateState::Contending)
                || now.state() == announced
        );
    }

    async fn check_result(&self, client: &mut Selection) -> Result<(), Status> {
        let result = get(client, &self.id).await?;
        for (report, (_, values)) in result.candidates.iter().zip(&self.series) {
            self.check_nothing_was_taken_back(report);
            assert!(
                export(client, &self.id, &report.name).await? == values[..report.count as usize],
                "{}: a value was lost or doubled",
                self.id
            );
        }
        let request =
            proto::GetStudyHistoryRequest { study_id: self.id.clone(), ..Default::default() };
        let decisions = client.get_study_history(request).await?.into_inner().decisions;
        assert!(self.decisions.iter().all(|decision| decisions.contains(decision)));
        // With a budget, the result rightly depends on the order of arrival.
        if self.fields["budget"].is_null() {
            let undisturbed =
                finish(study(MEANS.len(), self.fields.clone()), normals(&MEANS, self.seed));
            assert_eq!(result.selected, undisturbed.selected);
            for (report, expected) in result.candidates.iter().zip(undisturbed.candidates) {
                assert_eq!((report.used_count, report.mean), (expected.used_count, expected.mean));
            }
        }
        Ok(())
    }
}

/// An address on loopback that stays free while its server restarts. The port is below those that
/// the system hands out, so no other test's connection takes it.
pub(crate) fn lasting_address() -> String {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let ports = std::iter::repeat_with(|| {
        10_000 + (u64::from(std::process::id()) * 64 + NEXT.fetch_add(1, Relaxed)) % 20_000
    });
    ports
        .map(|port| format!("127.0.0.1:{port}"))
        .find(|address| std::net::TcpListener::bind(address).is_ok())
        .unwrap()
}
