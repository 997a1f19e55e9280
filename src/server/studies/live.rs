//! A study in memory: one caller at a time, every change journalled, heavy work off the async threads.

use super::journal::{Journal, Ticket};
use crate::procedure::Layout;
use crate::proto;
use crate::revision::Revision;
use crate::server::metrics::Metrics;
use crate::server::status::{detached, off_thread};
use crate::study::{Announcement, Event, Leases, Log, Refusal, Study, StudyReport, Work};
use parking_lot::{Mutex, MutexGuard};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use tokio::sync::Notify;
use tonic::Status;

/// Work on more values than this, a few hundred microseconds, leaves the async threads.
const LIGHT_WORK: u64 = 50_000;
/// An async thread waits this long at most for another's light work.
const LIGHT_WAIT: Duration = Duration::from_micros(500);
/// A snapshot is taken once the log has grown by this much, and by this many times the last one's size.
const SNAPSHOT_BYTES: usize = 2 << 20;
const SNAPSHOT_FACTOR: usize = 16;
/// Storing a larger one would hold up every other study's commit. Such a study is rebuilt from an earlier
/// snapshot and more log.
const LARGEST_SNAPSHOT: usize = 64 << 20;

/// The room for records that is kept between changes.
const KEPT_RECORDS: usize = 16 << 10;

/// A result that may be shown once its ticket is good.
type Ticketed<T> = Result<(T, Ticket), Status>;

pub(in crate::server) struct Live {
    pub id: String,
    pub spec: proto::StudySpec,
    pub layout: Layout,
    /// The revision whose defaults were filled into the spec.
    pub created_under: Revision,
    pub journal: Arc<Journal>,
    /// Woken by every change.
    pub changed: Notify,
    /// Held while it takes over another study's observations.
    pub reusing: tokio::sync::Mutex<()>,
    core: Mutex<Core>,
    /// Held for heavy work, and awaited by whatever finds that under way. Light work needs no turn,
    /// since handing a fair lock from task to task costs more than the work.
    turn: Arc<tokio::sync::Mutex<()>>,
    busy: AtomicBool,
    touched: AtomicBool,
}

/// The study, and the only ways to change it.
pub(in crate::server) struct Core {
    study: Study,
    journal: Arc<Journal>,
    metrics: Arc<Metrics>,
    /// The records of the change under way.
    records: Vec<u8>,
    /// What the journal has been told: so many decisions, and perhaps the outcome.
    announced: usize,
    concluded: bool,
    changed: bool,
    /// The report that pages are cut from, until the study changes or falls idle.
    paged: Option<Arc<StudyReport>>,
    bytes_until_snapshot: usize,
    leases: Leases,
    loaded: Instant,
    leased_until: Instant,
    last_used: Instant,
}

/// A study as it was rebuilt from the store.
pub(super) struct Rebuilt {
    pub study: Study,
    pub created_under: Revision,
    pub announced: usize,
    pub concluded: bool,
    pub snapshot_bytes: usize,
    pub replayed_bytes: usize,
}

/// A store in memory never restarts, so it goes without snapshots.
fn snapshot_interval(last_size: usize, journal: &Journal) -> usize {
    if journal.volatile { usize::MAX } else { SNAPSHOT_BYTES.max(SNAPSHOT_FACTOR * last_size) }
}

/// The cost of reporting on a whole study.
pub(in crate::server) fn whole(study: &Study) -> u64 {
    study.report_work()
}

impl Live {
    pub(super) fn new(
        id: &str,
        rebuilt: Rebuilt,
        journal: Arc<Journal>,
        metrics: Arc<Metrics>,
    ) -> Result<Self, Status> {
        let (spec, now) = (rebuilt.study.spec().try_into()?, Instant::now());
        let layout = rebuilt.study.layout().clone();
        let mut core = Core {
            study: rebuilt.study,
            journal: journal.clone(),
            metrics,
            records: Vec::new(),
            announced: rebuilt.announced,
            concluded: rebuilt.concluded,
            changed: false,
            paged: None,
            bytes_until_snapshot: snapshot_interval(rebuilt.snapshot_bytes, &journal)
                .saturating_sub(rebuilt.replayed_bytes),
            leases: Leases::default(),
            loaded: now,
            leased_until: now,
            last_used: now,
        };
        if let Some(adoption) = core.study.due_adoption() {
            core.study.perform(Event::Adopt(Revision::CURRENT), &mut |event| {
                event.write(&mut core.records)
            });
            let news = Announcement { adoptions: vec![adoption], ..Announcement::default() };
            journal.write(&std::mem::take(&mut core.records), Some(news));
        }
        // Another release may have decided more from the same log.
        if !core.study.is_blank() {
            core.change(Study::steer);
        }
        core.record();
        Ok(Self {
            id: id.to_owned(),
            spec,
            layout,
            created_under: rebuilt.created_under,
            journal,
            changed: Notify::new(),
            reusing: tokio::sync::Mutex::new(()),
            core: Mutex::new(core),
            turn: Arc::default(),
            busy: false.into(),
            touched: true.into(),
        })
    }

    /// Runs `action`, whose `cost` is in values. Its result may be shown once the ticket is good.
    pub(in crate::server) async fn run<I: Send + 'static, T: Send + 'static>(
        self: &Arc<Self>,
        input: I,
        cost: impl Fn(&Study, &I) -> u64 + Send + 'static,
        action: impl FnOnce(&mut Core, I) -> Result<T, Status> + Send + 'static,
    ) -> Ticketed<T> {
        self.touched.store(true, Ordering::Relaxed);
        if let Some(mut core) = self.lock_if_light(|study| cost(study, &input)) {
            return self.act(&mut core, |core| action(core, input));
        }
        let live = self.clone();
        detached(Box::pin(async move {
            let turn = live.turn.clone().lock_owned().await;
            if let Some(mut core) = live.lock_if_light(|study| cost(study, &input)) {
                return live.act(&mut core, |core| action(core, input));
            }
            let heavy = move || {
                live.busy.store(true, Ordering::Relaxed);
                let result = live.act(&mut live.core.lock(), |core| {
                    core.snapshot_if_due();
                    action(core, input)
                });
                live.busy.store(false, Ordering::Relaxed);
                drop(turn);
                result
            };
            off_thread(heavy).await?
        }))
        .await
    }

    /// Runs `action` on `inputs` from the front, in one hold of the lock, until one fails or the work
    /// is no longer light. Returns nothing if not even the first can run now.
    pub(in crate::server) fn run_several<I, T>(
        &self,
        inputs: &mut VecDeque<I>,
        cost: impl Fn(&Study, &I) -> u64,
        action: impl Fn(&mut Core, I) -> Result<T, Status>,
    ) -> Option<Ticketed<Vec<Result<T, Status>>>> {
        self.touched.store(true, Ordering::Relaxed);
        let mut core = self
            .lock_if_light(|study| inputs.front().map_or(u64::MAX, |input| cost(study, input)))?;
        Some(self.act(&mut core, |core| {
            let (mut results, mut work) =
                (Vec::<Result<T, Status>>::with_capacity(inputs.len()), 0u64);
            while results.last().is_none_or(Result::is_ok)
                && let Some(input) = inputs.pop_front_if(|input| {
                    work = work.saturating_add(cost(&core.study, input));
                    work <= LIGHT_WORK
                })
            {
                results.push(action(core, input));
            }
            Ok(results)
        }))
    }

    fn lock_if_light(&self, cost: impl FnOnce(&Study) -> u64) -> Option<MutexGuard<'_, Core>> {
        if self.busy.load(Ordering::Relaxed) {
            return None;
        }
        let core = self.core.try_lock_for(LIGHT_WAIT)?;
        (core.bytes_until_snapshot > 0 && cost(&core.study) <= LIGHT_WORK).then_some(core)
    }

    /// Runs `action` and waits until its result may be shown.
    pub(in crate::server) async fn answer<T: Send + 'static>(
        self: &Arc<Self>,
        cost: impl Fn(&Study) -> u64 + Send + 'static,
        action: impl FnOnce(&mut Core) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let (answer, ticket) =
            self.run((), move |study, ()| cost(study), |core, ()| action(core)).await?;
        ticket.wait().await.map(|()| answer)
    }

    fn act<T>(
        &self,
        core: &mut Core,
        action: impl FnOnce(&mut Core) -> Result<T, Status>,
    ) -> Ticketed<T> {
        self.journal.check_open()?;
        // A panic may leave the study half changed. Its record is not written, so loading it again repairs that.
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| action(core)))
            .unwrap_or_else(|_| {
                self.journal.close(Status::unavailable(
                    "the study is being loaded again; retry with offsets",
                ));
                Err(Status::internal(
                    "a fault in simselect refused this message; the study is unharmed",
                ))
            });
        if std::mem::take(&mut core.changed) {
            self.changed.notify_waiters();
        }
        Ok((result?, self.journal.ticket()))
    }

    /// Ends with an error when the study is deleted or lost.
    pub(in crate::server) async fn closing(&self) -> Result<(), Status> {
        self.journal.closing().await
    }

    pub(in crate::server) fn is_open(&self) -> bool {
        self.journal.check_open().is_ok()
    }

    /// Whether it has gone unused for `idle`, or a tenth of that if finished, and all of it is stored.
    pub(super) fn may_leave(&self, idle: Duration, now: Instant) -> bool {
        let Some(mut core) = self.core.try_lock() else { return false };
        if self.touched.swap(false, Ordering::Relaxed) {
            core.last_used = now;
            return false;
        }
        core.paged = None;
        let due = if core.study.is_finished() {
            core.last_used + idle / 10
        } else {
            core.leased_until.max(core.last_used + idle)
        };
        now >= due && self.journal.flush().result().is_some()
    }
}

impl Core {
    pub(in crate::server) fn study(&self) -> &Study {
        &self.study
    }

    /// Its report without tables, which is worked out once for all pages.
    pub(in crate::server) fn report_for_pages(&mut self) -> Arc<StudyReport> {
        self.paged.get_or_insert_with(|| self.study.report_without_tables().into()).clone()
    }

    /// Runs `action`, and journals the events that it tells of as one.
    pub(in crate::server) fn change<T>(&mut self, action: impl FnOnce(&mut Study, Log) -> T) -> T {
        let result = action(&mut self.study, &mut |event| event.write(&mut self.records));
        if !self.records.is_empty() {
            self.record();
        }
        result
    }

    /// Takes values of one run of a candidate, and the `failures` that came before them.
    pub(in crate::server) fn observe(
        &mut self,
        series: usize,
        offset: Option<u64>,
        values: &[f64],
        keep_stored: bool,
        failures: u64,
    ) -> Result<(), Refusal> {
        let offset = offset.unwrap_or_else(|| self.study.length(series));
        if self.study.admit(series, offset, values, keep_stored)? {
            self.change(|study, log| {
                study.count_failures(series / study.runs(), failures, log);
                study.perform(Event::Observe { series, offset, values }, log);
            });
            self.metrics.values.inc_by(values.len() as u64);
        }
        Ok(())
    }

    pub(in crate::server) fn claim(&mut self, most: u64, lease: Duration) -> Option<Work> {
        let (work, raised) =
            self.leases.claim_and_tell(&mut self.study, most, self.loaded.elapsed(), lease);
        self.change(|_, log| raised.into_iter().for_each(log));
        self.leased_until = self.leased_until.max(Instant::now() + lease);
        work
    }

    pub(in crate::server) fn stop(&mut self) {
        if !self.study.is_finished() {
            self.change(|study, log| study.perform(Event::Stop, log));
        }
    }

    fn record(&mut self) {
        let decisions = &self.study.decisions()[self.announced..];
        let outcome = self.study.outcome().filter(|_| !self.concluded);
        let news = (!decisions.is_empty() || outcome.is_some()).then(|| {
            self.metrics.decisions.inc_by(decisions.len() as u64);
            // No other release will read a store that ends with the process.
            let report = outcome
                .filter(|_| !self.journal.volatile)
                .map(|_| self.study.report_without_tables().into());
            Announcement {
                decisions: decisions.to_vec(),
                outcome: outcome.cloned(),
                report,
                adoptions: Vec::new(),
            }
        });
        (self.announced, self.concluded, self.changed, self.paged) =
            (self.study.decisions().len(), self.study.is_finished(), true, None);
        self.bytes_until_snapshot = self.bytes_until_snapshot.saturating_sub(self.records.len());
        self.journal.write(&self.records, news);
        self.records.clear();
        self.records.shrink_to(KEPT_RECORDS);
    }

    fn snapshot_if_due(&mut self) {
        if self.bytes_until_snapshot == 0 {
            let least = 8 * self.study.waiting_values() as usize;
            let snapshot = (least <= LARGEST_SNAPSHOT).then(|| self.study.snapshot());
            let size = snapshot.as_ref().map_or(LARGEST_SNAPSHOT, Vec::len);
            self.bytes_until_snapshot = snapshot_interval(size, &self.journal);
            if let Some(snapshot) = snapshot.filter(|_| size <= LARGEST_SNAPSHOT) {
                self.journal.save(snapshot);
            }
        }
    }
}
