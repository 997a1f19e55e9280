//! The job shop of the TD-OCBA slides, with reconstructed parameters.

use super::{Model, Random};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

const MEAN_GAP: f64 = 0.25;
/// For each kind of job, its stations in order and the mean of each of a service's two phases.
const ROUTES: [&[(usize, f64)]; 3] = [
    &[(2, 0.50), (0, 0.60), (1, 0.85), (4, 0.50)],
    &[(3, 1.10), (0, 0.80), (2, 0.75)],
    &[(1, 1.20), (4, 0.25), (0, 0.70), (3, 0.90), (2, 1.00)],
];
/// The share of jobs of the first kind, and of the first two.
const CUMULATIVE_SHARES: [f64; 2] = [0.3, 0.8];

/// Times are not negative, so their bits sort as they do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Time(u64);

impl Time {
    fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Job {
    arrived: Time,
    kind: u8,
    step: u8,
}

impl Job {
    /// Its station and mean phase time, or `None` when it is done.
    fn task(self) -> Option<(usize, f64)> {
        ROUTES[usize::from(self.kind)].get(usize::from(self.step)).copied()
    }
}

/// Five stations that serve three kinds of job in order of arrival, started empty.
///
/// Each finished job gives its time in the system. One more machine helps most at the fourth station.
#[derive(Clone, Debug)]
pub struct JobShop {
    now: f64,
    next_arrival: f64,
    idle: [u32; 5],
    queues: [VecDeque<Job>; 5],
    /// Jobs in service, by the time at which it ends.
    serving: BinaryHeap<Reverse<(Time, Job)>>,
    random: Random,
}

impl JobShop {
    /// The machines at each station before any is added.
    pub const MACHINES: [u32; 5] = [6, 5, 7, 6, 4];

    /// The shop with one more machine at `station`, from 0 to 4.
    ///
    /// # Panics
    ///
    /// If there is no such station.
    pub fn with_extra_machine(station: usize, seed: u64) -> Self {
        let mut idle = Self::MACHINES;
        idle[station] += 1;
        let mut random = Random::seed_from_u64(seed);
        let next_arrival = MEAN_GAP * random.sample::<f64, _>(Exp1);
        Self {
            now: 0.0,
            next_arrival,
            idle,
            queues: Default::default(),
            serving: BinaryHeap::new(),
            random,
        }
    }

    fn next_event(&self) -> f64 {
        self.serving
            .peek()
            .map_or(self.next_arrival, |ending| ending.0.0.get().min(self.next_arrival))
    }

    /// Sends a job to its station, or returns its time in the system if it is done.
    fn route(&mut self, job: Job) -> Option<f64> {
        let Some((station, _)) = job.task() else { return Some(self.now - job.arrived.get()) };
        self.queues[station].push_back(job);
        self.start_service(station);
        None
    }

    fn start_service(&mut self, station: usize) -> Option<()> {
        let idle = self.idle[station].checked_sub(1)?;
        let job = self.queues[station].pop_front()?;
        self.idle[station] = idle;
        let phases = self.random.sample::<f64, _>(Exp1) + self.random.sample::<f64, _>(Exp1);
        self.serving.push(Reverse((Time((self.now + job.task()?.1 * phases).to_bits()), job)));
        Some(())
    }
}

impl Model for JobShop {
    fn time_to_next_event(&self) -> f64 {
        self.next_event() - self.now
    }

    fn execute_next_event(&mut self) -> Option<f64> {
        self.now = self.next_event();
        if self.now == self.next_arrival {
            self.next_arrival += MEAN_GAP * self.random.sample::<f64, _>(Exp1);
            let draw: f64 = self.random.random();
            let kind = CUMULATIVE_SHARES.iter().map(|&share| u8::from(draw >= share)).sum();
            return self.route(Job { arrived: Time(self.now.to_bits()), kind, step: 0 });
        }
        let Reverse((_, job)) = self.serving.pop()?;
        let (station, _) = job.task()?;
        self.idle[station] += 1;
        self.start_service(station);
        self.route(Job { step: job.step + 1, ..job })
    }
}
