//! Models whose next observation follows from the last by a formula.

use super::{Model, Random};
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

/// A first-order autoregressive series with normal noise, started in steady state.
///
/// Its long-run variance is `noise² / (1 − phi)²`.
#[derive(Clone, Debug)]
pub struct Ar1 {
    mean: f64,
    phi: f64,
    noise: f64,
    deviation: f64,
    random: Random,
}

impl Ar1 {
    /// `phi`, between −1 and 1, is the correlation of neighbours. `noise` is the standard deviation
    /// of what each step adds.
    pub fn new(mean: f64, phi: f64, noise: f64, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let deviation = noise / (1.0 - phi * phi).sqrt() * random.sample::<f64, _>(StandardNormal);
        Self { mean, phi, noise, deviation, random }
    }
}

impl Model for Ar1 {
    fn execute_next_event(&mut self) -> Option<f64> {
        self.deviation =
            self.phi * self.deviation + self.noise * self.random.sample::<f64, _>(StandardNormal);
        Some(self.mean + self.deviation)
    }
}

/// A first-order moving average with normal noise, started in steady state.
///
/// Its long-run variance is `noise² · (1 + theta)²`.
#[derive(Clone, Debug)]
pub struct Ma1 {
    mean: f64,
    theta: f64,
    noise: f64,
    shock: f64,
    random: Random,
}

impl Ma1 {
    /// Each value is `mean`, plus a shock with standard deviation `noise`, plus `theta` times the last shock.
    pub fn new(mean: f64, theta: f64, noise: f64, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self { mean, theta, noise, shock: random.sample(StandardNormal), random }
    }
}

impl Model for Ma1 {
    fn execute_next_event(&mut self) -> Option<f64> {
        let last = std::mem::replace(&mut self.shock, self.random.sample(StandardNormal));
        Some(self.mean + self.noise * (self.shock + self.theta * last))
    }
}

/// A queue with one server and exponential arrivals and services, started empty.
///
/// Each event is an arrival, and gives that customer's wait in the queue.
#[derive(Clone, Debug)]
pub struct Mm1 {
    mean_gap: f64,
    mean_service: f64,
    with_service: bool,
    /// The time until the next arrival, and the work in the system just after the last.
    gap: f64,
    work: f64,
    random: Random,
}

impl Mm1 {
    /// The load is `arrival_rate / service_rate`. At 1 or more there is no steady state.
    pub fn new(arrival_rate: f64, service_rate: f64, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let gap = random.sample::<f64, _>(Exp1) / arrival_rate;
        Self {
            mean_gap: 1.0 / arrival_rate,
            mean_service: 1.0 / service_rate,
            with_service: false,
            gap,
            work: 0.0,
            random,
        }
    }

    /// Gives each customer's time in the system, service included, instead.
    #[must_use]
    pub fn time_in_system(self) -> Self {
        Self { with_service: true, ..self }
    }
}

impl Model for Mm1 {
    fn time_to_next_event(&self) -> f64 {
        self.gap
    }

    fn execute_next_event(&mut self) -> Option<f64> {
        let wait = (self.work - self.gap).max(0.0);
        self.work = wait + self.mean_service * self.random.sample::<f64, _>(Exp1);
        self.gap = self.mean_gap * self.random.sample::<f64, _>(Exp1);
        Some(if self.with_service { self.work } else { wait })
    }
}
