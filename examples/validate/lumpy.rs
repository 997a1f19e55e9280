//! Output that comes in jumps, steps and bursts, and designs that are hopeless.

use crate::case::{Case, Draw, REPLICATED, STEADY, ar, case, changed, of_normal, rows, table};
use crate::limits::{events, queue};
use crate::support::Options;
use serde_json::{Value, json};
use simselect::sim::{Mm1, Model, stream_seed};
use statrs::distribution::{ContinuousCDF, DiscreteCDF, Normal, Poisson};

/// Wins with these chances, of which most are best. So much of the variance behind them is shared.
fn wins(name: &str, chances: &'static [f64], zone: f64, shared: f64) -> Case {
    let model = move |draw: Draw| {
        let (line, mut common) =
            (Normal::standard().inverse_cdf(chances[draw.candidate]), ar(0.0, 0.0, draw.common));
        of_normal(draw.seed, move |own| {
            f64::from(
                (1.0 - shared).sqrt() * own + shared.sqrt() * common.next_observation() < line,
            )
        })
    };
    case(name, (chances.len(), 1), zone, REPLICATED, model)
        .means(|draw| chances[draw.candidate])
        .with("objective", "maximize")
        .with("common_random_numbers", shared > 0.0)
}

fn flag_cases() -> [Case; 9] {
    const NEAR_HALF: [f64; 10] = [0.55, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5];
    const NEAR_ONE: [f64; 10] = [0.99, 0.98, 0.98, 0.98, 0.98, 0.98, 0.98, 0.98, 0.98, 0.98];
    [
        wins("same seeds, .51 against .5, δ .01", &[0.51, 0.5], 0.01, 1.0),
        wins("same seeds, .91 against .9, δ .002", &[0.91, 0.9], 0.002, 1.0),
        wins("same seeds, .02 against .01, δ .01", &[0.02, 0.01], 0.01, 1.0),
        wins("correlation .99, K 3, .51 against .5, δ .01", &[0.51, 0.5, 0.5], 0.01, 0.99),
        wins("correlation .8, .6 .58 .55 .5, δ .02", &[0.6, 0.58, 0.55, 0.5], 0.02, 0.8),
        wins("K 3, .10 against .05, δ .05", &[0.1, 0.05, 0.05], 0.05, 0.0),
        wins("K 10, .99 against .98, δ .01", &NEAR_ONE, 0.01, 0.0),
        wins("K 10, .55 against .5, δ .05", &NEAR_HALF, 0.05, 0.0),
        wins(".70 .69 .66 .64 .60 .50, δ .02", &[0.7, 0.69, 0.66, 0.64, 0.6, 0.5], 0.02, 0.0),
    ]
}

pub(crate) fn flags(options: &Options) {
    table(options, "0/1 output with no bounds declared", flag_cases());
    let bounded = flag_cases().map(|case| case.with("bounds", json!({"min": 0, "max": 1})));
    table(options, "The same with bounds, and so proven", bounded);
}

/// Unit noise with mean `gap`, and a jump of this size with this chance.
fn days(draw: Draw, chance: f64, jump: f64) -> impl FnMut() -> f64 {
    let mut comes = events(chance, stream_seed(draw.seed, 0), |_| 1.0);
    of_normal(draw.seed, move |value| draw.gap + value + jump * (comes() - chance))
}

pub(crate) fn jumps(options: &Options) {
    let of_rival = |name, chance: f64| {
        case(name, (2, 1), 1.0, REPLICATED, move |draw| days(draw, chance, 20.0 * draw.gap))
    };
    let of_all = |name, chance: f64, jump: f64| {
        case(name, (3, 1), 1.0, REPLICATED, move |draw| days(draw, chance, jump))
    };
    let penalty = case(
        "same seeds, 500 at .2 or .204 on costs of sd 20, δ 1",
        (2, 1),
        1.0,
        REPLICATED,
        |draw| {
            let (line, mut luck) =
                (Normal::standard().inverse_cdf(0.2 + 0.004 * draw.gap), ar(0.0, 0.0, draw.common));
            of_normal(!draw.common, move |value| {
                20.0 * value + 500.0 * f64::from(luck.next_observation() < line) - draw.gap
            })
        },
    );
    let noisy_penalty = |name, size: fn(f64) -> f64| {
        let model = move |draw: Draw| {
            let line = Normal::standard().inverse_cdf(0.3 + 0.02 * draw.gap);
            let (mut luck, mut size) =
                (ar(0.0, 0.0, draw.common), events(1.0, draw.common ^ 1, size));
            of_normal(!draw.common, move |value| {
                (20.0 + draw.gap / 2.0) * value + size() * f64::from(luck.next_observation() < line)
                    - draw.gap
            })
        };
        case(name, (2, 1), 2.0, REPLICATED, model).shared_seeds()
    };
    let cases = [
        of_rival("the rival is 20 worse on one day in 5, K 2, δ 1", 0.2),
        of_rival("the rival is 20 worse on one day in 10, K 2, δ 1", 0.1),
        case("the best is 20 better on one day in 5, K 2, δ 1", (2, 1), 1.0, REPLICATED, |draw| {
            days(draw, 0.2, 20.0 * (draw.gap - 1.0))
        }),
        of_all("all are 20 better on one day in 5, K 3, δ 1", 0.2, -20.0),
        of_all("all are 20 better on one day in 10, K 3, δ 1", 0.1, -20.0),
        of_all("all are 20 worse on one day in 10, K 3, δ 1", 0.1, 20.0),
        penalty.shared_seeds(),
        noisy_penalty("same seeds, 100 at .3 or .34 on costs of sd 20 and 21, δ 2", |_| 100.0),
        noisy_penalty("the same with penalties of exponential size", |size| 100.0 * size),
    ];
    table(options, "Outcomes that come now and then", cases);
}

pub(crate) fn poisson(mean: f64, seed: u64) -> impl FnMut() -> f64 {
    let law = Poisson::new(mean).expect("a positive mean");
    let shares: Vec<f64> = (0..200).map(|count| law.cdf(count)).collect();
    let mut size = events(1.0, seed, |size| size);
    move || {
        let share = (-size()).exp();
        shares.partition_point(|&up_to| up_to < share) as f64
    }
}

fn quantile(level: f64) -> Value {
    json!([{"name": "value", "quantile": level}])
}

/// A design with the price 0 or 1, and a limited measure. Only the dearer meets the limit.
fn priced<M: Model + Send + 'static>(
    name: &str,
    output: &str,
    limit: Value,
    model: impl Fn(bool, u64) -> M + Sync + 'static,
) -> Case {
    let rows = move |draw: Draw| {
        let mut model = model(draw.gap > 0.0, draw.seed);
        rows(move |row| row.extend([-draw.gap, model.next_observation()]))
    };
    case(name, (2, 1), 1.0, output, rows)
        .means(|draw| -draw.gap)
        .limits(vec![limit], |draw| if draw.gap > 0.0 { 1.0 } else { -1.0 })
}

pub(crate) fn quantiles(options: &Options) {
    let counts = |name, means: [f64; 2], sign: f64, shared: bool| {
        let model = move |draw: Draw| {
            let seed = if shared { draw.common } else { draw.seed };
            changed(poisson(means[draw.candidate], seed), move |count, _| sign * count)
        };
        case(name, (2, 1), 0.5, REPLICATED, model)
            .with("measures", quantile(0.5 + 0.4 * sign))
            .with("common_random_numbers", shared)
            .runs(500)
    };
    let shifted = |name, level, zone, shared: f64| {
        let model = move |draw: Draw| {
            let mut common = ar(0.0, 0.0, draw.common);
            of_normal(draw.seed, move |own| {
                let score = (1.0 - shared).sqrt() * own + shared.sqrt() * common.next_observation();
                draw.gap + (score / 2.0).exp()
            })
        };
        case(name, (4, 1), zone, REPLICATED, model)
            .with("measures", quantile(level))
            .with("common_random_numbers", shared > 0.0)
    };
    // Beds in use: the queue's length at each arrival, whose .9 quantile is 5 below the load .6813.
    let beds = |load: f64, seed| {
        let (mut arrives, mut present) = (events(load / (1.0 + load), seed, |_| 1.0), 0.0);
        move || {
            present = f64::max(present + 2.0 * arrives() - 1.0, 0.0);
            present
        }
    };
    let limit = |most| json!({"quantile": 0.9, "at_most": most, "tolerance": 0.5});
    let cases = [
        counts(".9 quantiles 25 and 26 of Poisson counts, δ .5", [19.5, 20.0], 1.0, false),
        counts("the same on the same seeds", [19.5, 20.0], 1.0, true),
        counts("the same negated, .1 quantiles", [20.0, 19.5], -1.0, false),
        case(".9 quantiles 5 and 6 of a queue's length, δ .5", (2, 1), 0.5, STEADY, move |draw| {
            beds(0.67 + 0.05 * draw.gap, draw.seed)
        })
        .with("measures", quantile(0.9))
        .runs(500),
        priced(
            "a .9 quantile of 26 constrained to at most 25",
            REPLICATED,
            limit(25),
            |breaks, seed| poisson(if breaks { 20.0 } else { 15.0 }, seed),
        )
        .runs(500),
        priced(
            "a queue's .9 quantile of 6 constrained to at most 5",
            STEADY,
            limit(5),
            move |breaks, seed| beds(if breaks { 0.695 } else { 0.5 }, seed),
        )
        .runs(500),
        shifted("lognormal, .9 quantile, K 4, δ .2", 0.9, 0.2, 0.0),
        shifted("the same, correlation .9", 0.9, 0.2, 0.9),
        shifted("lognormal, median, correlation .99, K 4, δ .03", 0.5, 0.03, 0.99),
    ];
    table(options, "Quantiles", cases);
}

/// Whether each customer of a queue with this mean wait waits longer than `long`.
fn late(wait: f64, long: f64, seed: u64) -> impl FnMut() -> f64 {
    changed(queue(wait, seed), move |wait, _| f64::from(wait > long))
}

pub(crate) fn bursts(options: &Options) {
    // At the load ρ, a share ρ·exp(−(1 − ρ)t) waits longer than t.
    let long = |wait: f64, share: f64| (1.0 + wait) * (wait / (1.0 + wait) / share).ln();
    let limited = |name, wait: f64, most: f64, tolerance: f64| {
        let limit = json!({"at_most": most, "tolerance": tolerance});
        priced(name, STEADY, limit, move |breaks, seed| {
            late(wait, long(wait, if breaks { most + tolerance } else { most / 4.0 }), seed)
        })
        .runs(1000)
    };
    let ranked = |name, wait: f64, least: f64, zone: f64, shared: bool| {
        case(name, (2, 1), zone, STEADY, move |draw| {
            late(wait, long(wait, least + draw.gap), if shared { draw.common } else { draw.seed })
        })
        .with("common_random_numbers", shared)
        .runs(1000)
    };
    let on_time = priced(
        "M/M/1 at .8, a share of at least .99 ± .003 is on time",
        STEADY,
        json!({"at_least": 0.99, "tolerance": 0.003}),
        move |breaks, seed| {
            changed(late(4.0, long(4.0, if breaks { 0.013 } else { 0.002 }), seed), |late, _| {
                1.0 - late
            })
        },
    );
    let cases = [
        limited("M/M/1 at .8, a share of at most .01 ± .003 is late", 4.0, 0.01, 0.003),
        on_time.runs(1000),
        limited("M/M/1 at .8, at most .05 ± .01", 4.0, 0.05, 0.01),
        limited("M/M/1 at .9, at most .02 ± .01", 9.0, 0.02, 0.01),
        ranked("M/M/1 at .8, .01 against .02 are late", 4.0, 0.01, 0.01, false),
        ranked("M/M/1 at .8, .04 against .07", 4.0, 0.04, 0.03, false),
        ranked("M/M/1 at .8, .01 against .015 on the same seeds", 4.0, 0.01, 0.005, true),
    ];
    table(options, "Long waits, which come in bursts", cases);
}

pub(crate) fn hopeless(options: &Options) {
    let queues = |name, loads: &'static [f64], sign: f64| {
        let model = move |draw: Draw| {
            let load = loads[draw.candidate];
            changed(Mm1::new(1.0, 1.0 / load, draw.seed), move |wait, _| sign * wait)
        };
        case(name, (loads.len(), 1), 0.1, STEADY, model)
            .means(move |draw| sign * draw.candidate as f64)
            .with("objective", if sign > 0.0 { "minimize" } else { "maximize" })
    };
    let normals = |name, candidates| {
        case(name, (candidates, 1), 0.3, REPLICATED, |draw| {
            let scale = if draw.candidate == 2 { 30_000.0 } else { 1.0 };
            of_normal(draw.seed, move |value| draw.gap + scale * (8.0 + value))
        })
    };
    let limit = json!({"at_most": 1, "tolerance": 0.1});
    let cases = [
        queues("M/M/1 at .5 and .6, δ .1", &[0.5, 0.6], 1.0),
        queues("and one at .99", &[0.5, 0.6, 0.99], 1.0),
        queues("and one at 1", &[0.5, 0.6, 1.0], 1.0),
        queues("and one at 1.05", &[0.5, 0.6, 1.05], 1.0),
        queues("and one at 1, negated and maximising", &[0.5, 0.6, 1.0], -1.0),
        priced(
            "a wait of at most 1, and the cheaper queue is at 1",
            STEADY,
            limit,
            |breaks, seed| Mm1::new(1.0, if breaks { 1.0 } else { 2.0 }, seed),
        ),
        normals("two normal designs, δ .3", 2),
        normals("and one at 240,000 ± 30,000", 3),
        case("and one that is lognormal, with log sd 2", (3, 1), 0.3, REPLICATED, |draw| {
            of_normal(draw.seed, move |value| {
                draw.gap + if draw.candidate == 2 { (5.0 + 2.0 * value).exp() } else { value }
            })
        }),
    ];
    table(options, "A hopeless design", cases);
}
