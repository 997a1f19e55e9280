//! Searches of continuous ranges. `benches/continuous_problems.py` has the first six for the peers.

use crate::case::fixed_normal;
use crate::search::{Problem, table};
use crate::support::Options;
use serde_json::{Value, json};
use simselect::sim::stream_seed;
use std::f64::consts::{E, PI, TAU};

fn ranges(count: usize, min: f64, max: f64, scale: &str) -> Value {
    let range = |axis| json!({"name": format!("x{axis:02}"), "min": min, "max": max, scale: true});
    json!({"space": Value::from_iter((0..count).map(range))})
}

fn sum_of_squares(terms: impl Iterator<Item = f64>) -> f64 {
    terms.map(|term| term * term).sum()
}

/// On the unit square.
fn branin(x: &[f64]) -> f64 {
    let (x, y) = (15.0 * x[0] - 5.0, 15.0 * x[1]);
    let valley = y - 5.1 * x * x / (4.0 * PI * PI) + 5.0 * x / PI - 6.0;
    valley * valley + 10.0 * (1.0 - 1.0 / (8.0 * PI)) * x.cos() + 10.0
}

fn hartmann(x: &[f64]) -> f64 {
    let wells = [
        (1.0, [10.0, 3.0, 17.0, 3.5, 1.7, 8.0], [1312, 1696, 5569, 124, 8283, 5886]),
        (1.2, [0.05, 10.0, 17.0, 0.1, 8.0, 14.0], [2329, 4135, 8307, 3736, 1004, 9991]),
        (3.0, [3.0, 3.5, 1.7, 10.0, 17.0, 8.0], [2348, 1451, 3522, 2883, 3047, 6650]),
        (3.2, [17.0, 8.0, 0.05, 10.0, 0.1, 14.0], [4047, 8828, 8732, 5743, 1091, 381]),
    ];
    let well = |(depth, steepness, centre): (f64, [f64; 6], [i32; 6])| {
        let term =
            |axis: usize| steepness[axis] * (x[axis] - 1e-4 * f64::from(centre[axis])).powi(2);
        -depth * (-(0..6).map(term).sum::<f64>()).exp()
    };
    wells.into_iter().map(well).sum()
}

fn ackley(x: &[f64]) -> f64 {
    let shift = [1.3, -2.1, 0.7, 2.4, -1.6, -0.4, 1.9, -2.7, 0.9, -1.2];
    let shifted = || x.iter().zip(shift).map(|(x, shift)| x - shift);
    let funnel = 20.0 * (-0.2 * (sum_of_squares(shifted()) / 10.0).sqrt()).exp();
    20.0 + E - funnel - (shifted().map(|z| (TAU * z).cos()).sum::<f64>() / 10.0).exp()
}

fn rates(x: &[f64]) -> f64 {
    sum_of_squares(x.iter().zip([5e-4, 3e-3, 2e-2, 0.2]).map(|(x, best)| (x / best).log10()))
}

/// The longest path through a network of exponential activities, plus the inverse of each mean.
fn network(means: &[f64], seed: u64) -> f64 {
    let starts = [1, 1, 2, 2, 2, 3, 4, 4, 5, 5, 6, 7, 8];
    let ends = [2, 3, 3, 4, 6, 6, 5, 7, 6, 8, 9, 8, 9];
    let mut reached = [0f64; 10];
    for (arc, mean) in means.iter().enumerate() {
        let uniform = (stream_seed(seed, arc as u64) as f64 + 1.0) / 2f64.powi(64);
        reached[ends[arc]] = reached[ends[arc]].max(reached[starts[arc]] - mean * uniform.ln());
    }
    reached[9] + means.iter().map(|mean| mean.recip()).sum::<f64>()
}

fn network_mean(means: &[f64]) -> f64 {
    (0..20_000).map(|day| network(means, stream_seed(1, day))).sum::<f64>() / 20_000.0
}

/// Two queues in a row whose rates have a price. The wait explodes as either rate falls to that of the arrivals, 1.
fn tandem(x: &[f64]) -> f64 {
    let station = |(rate, price): (&f64, f64)| price * rate + 1.0 / (rate - 1.0).max(1e-3);
    x.iter().zip([1.0, 4.0]).map(station).sum()
}

/// The risk of a mix of five holdings, less its return.
fn mix(x: &[f64]) -> f64 {
    10.0 * sum_of_squares(x.iter().zip([0.4, 0.3, 0.2, 0.1, 0.0]).map(|(x, best)| x - best))
}

/// A tenth of its parameters matter much, and the others little.
fn many(x: &[f64]) -> f64 {
    let term = |(axis, x): (usize, &f64)| {
        (x - 0.2 - 0.012 * axis as f64) * if axis % 10 == 0 { 3.0 } else { 0.3 }
    };
    sum_of_squares(x.iter().enumerate().map(term))
}

fn rosenbrock(x: &[f64]) -> f64 {
    x.windows(2).map(|x| 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)).sum()
}

/// A cost with normal noise of its own at each point.
macro_rules! noisy {
    ($name:expr, $spec:expr, $budgets:expr, $cost:ident + $sd:expr, $least:expr) => {
        Problem {
            name: $name,
            spec: $spec,
            budgets: $budgets.to_vec(),
            seeds: &[false],
            model: |x, seed, _| vec![$cost(x) + $sd * fixed_normal(seed, 0)],
            cost: $cost,
            least: $least,
            is_exact: true,
        }
    };
}

fn problems() -> Vec<Problem> {
    let plain = |count, min, max| ranges(count, min, max, "continuous");
    let best =
        [1.035, 1.92, 1.733, 1.143, 2.06, 1.547, 1.322, 1.508, 1.578, 1.57, 1.223, 1.508, 1.276];
    let activities = |name, scale| Problem {
        name,
        spec: ranges(13, 0.01, 10.0, scale),
        budgets: vec![1000],
        seeds: &[true],
        model: |x, seed, _| vec![network(x, seed)],
        cost: network_mean,
        least: network_mean(&best),
        is_exact: false,
    };
    let mut shares = plain(5, 0.0, 1.0);
    let ones = Value::from_iter((0..5).map(|axis| (format!("x{axis:02}"), 1)));
    shares["linear_constraints"] = json!([{"coefficients": ones, "equals": 1}]);
    let least = 5.0 / (4.0 * PI);
    vec![
        noisy!("Branin", plain(2, 0.0, 1.0), [30, 50, 200], branin + 1.0, least),
        noisy!("Hartmann-6", plain(6, 0.0, 1.0), [50, 200], hartmann + 0.2, -3.322_37),
        noisy!("Ackley-10", plain(10, -5.0, 5.0), [5000], ackley + 0.5, 0.0),
        activities("SAN-1 with log", "log"),
        activities("SAN-1", "continuous"),
        noisy!("four rates with log", ranges(4, 1e-4, 1.0, "log"), [1000], rates + 0.2, 0.0),
        noisy!("queues that overload", plain(2, 0.5, 5.0), [60, 500], tandem + 0.5, 11.0),
        noisy!("shares that sum to 1", shares, [60, 500], mix + 0.1, 0.0),
        noisy!("50 parameters", plain(50, 0.0, 1.0), [200, 2000], many + 0.1, 0.0),
        noisy!(
            "Rosenbrock-4 without noise",
            plain(4, -2.0, 2.0),
            [100, 500],
            rosenbrock + 0.0,
            0.0
        ),
        Problem {
            model: |x, seed, _| {
                vec![if x[0] < 1.3 || x[1] < 1.3 {
                    f64::NAN
                } else {
                    tandem(x) + 0.5 * fixed_normal(seed, 0)
                }]
            },
            ..noisy!("queues that fail", plain(2, 0.0, 3.0), [60, 500], tandem + 0.5, 11.0)
        },
    ]
}

pub(crate) fn searches(options: &Options) {
    table(options, problems());
}
