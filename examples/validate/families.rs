//! Kinds of output that models ordinarily give. Each can be set to any mean near its usual one.

use statrs::distribution::{ContinuousCDF, Normal};

/// What makes one value: the mean to have, the family's shape from 0 to 1, and two uniform numbers.
#[derive(Clone, Copy)]
pub(crate) struct Inputs {
    pub mean: f64,
    pub shape: f64,
    pub u: f64,
    pub v: f64,
}

pub(crate) struct Family {
    pub name: &'static str,
    /// The usual mean, given the shape. Any from 0 to twice that works.
    pub mean: fn(f64) -> f64,
    pub value: fn(Inputs) -> f64,
    /// Whether all values are from 0 to 1.
    pub is_share: bool,
}

fn normal(u: f64) -> f64 {
    Normal::standard().inverse_cdf(u)
}

fn exponential(u: f64) -> f64 {
    -(-u).ln_1p()
}

/// The count at which the chances add up to `u`. `ratio` gives each chance over the one before.
fn count(u: f64, mut chance: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut count, mut sum) = (0.0, chance);
    while sum < u && chance > 0.0 {
        count += 1.0;
        chance *= ratio(count);
        sum += chance;
    }
    count
}

const fn family(name: &'static str, mean: fn(f64) -> f64, value: fn(Inputs) -> f64) -> Family {
    Family { name, mean, value, is_share: false }
}

const fn share(name: &'static str, mean: fn(f64) -> f64, value: fn(Inputs) -> f64) -> Family {
    Family { name, mean, value, is_share: true }
}

/// The defaults' numbers were chosen while watching these.
pub(crate) const TUNED: [Family; 7] = [
    family("normal", |_| 5.0, |x| x.mean + normal(x.u)),
    family("exponential", |_| 1.0, |x| x.mean * exponential(x.u)),
    share("0/1, at .02 to .45", |shape| 0.02 + 0.43 * shape * shape, |x| (x.u < x.mean).into()),
    family(
        "normal, and 5 to 30 more on one day in five",
        |shape| 0.2 * (5.0 + 25.0 * shape),
        |x| {
            let jump = 5.0 + 25.0 * x.shape;
            normal(x.v) + jump * f64::from(x.u < x.mean / jump)
        },
    ),
    family(
        "Poisson counts, .5 to 20",
        |shape| 0.5 * 40f64.powf(shape),
        |x| count(x.u, (-x.mean).exp(), |count| x.mean / count),
    ),
    family(
        "zero 70 to 90% of the time, else exponential",
        |shape| 0.1 + 0.2 * shape,
        |x| f64::from(x.u < x.mean) * exponential(x.v),
    ),
    share(
        "at one end 50 to 80% of the time, else anywhere",
        |shape| 0.1 + 0.15 * shape,
        |x| {
            let below = 0.2 + 0.3 * x.shape;
            f64::from(x.u < below) * x.v.powf(below / x.mean - 1.0)
        },
    ),
];

/// These played no part in that.
pub(crate) const HELD_OUT: [Family; 7] = [
    family(
        "lognormal, log sd .4 to 1",
        |_| 1.0,
        |x| {
            let spread = 0.4 + 0.6 * x.shape;
            x.mean * (spread * normal(x.u) - spread * spread / 2.0).exp()
        },
    ),
    family(
        "Pareto, index 3 to 5",
        |_| 1.0,
        |x| {
            let index = 3.0 + 2.0 * x.shape;
            x.mean * (index - 1.0) * ((1.0 - x.u).powf(-1.0 / index) - 1.0)
        },
    ),
    family(
        "geometric counts, .3 to 10",
        |shape| 0.3 * 33f64.powf(shape),
        |x| (exponential(x.u) / (1.0 / x.mean).ln_1p()).floor(),
    ),
    share(
        "the share of 20 that are late",
        |shape| 0.03 + 0.3 * shape,
        |x| {
            let odds = x.mean / (1.0 - x.mean);
            count(x.u, (1.0 - x.mean).powi(20), |count| odds * (21.0 - count) / count) / 20.0
        },
    ),
    family(
        "a penalty of 500 at .05 to .3, on costs of sd 20",
        |shape| 25.0 + 125.0 * shape,
        |x| 20.0 * normal(x.v) + 500.0 * f64::from(x.u < x.mean / 500.0),
    ),
    family(
        "normal, rounded to whole numbers",
        |_| 5.3,
        |x| (x.mean + (0.2 + x.shape) * normal(x.v) + x.u).floor(),
    ),
    family(
        "exponential, and ten times that on one day in four",
        |_| 3.25,
        |x| {
            exponential(x.v)
                * if x.u < (x.mean - 1.0).max(0.0) / 9.0 { 10.0 } else { x.mean.min(1.0) }
        },
    ),
];
