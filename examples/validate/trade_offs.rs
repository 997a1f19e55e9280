//! Trade-off sets among listed designs, and the effects of a listed space's parameters.

use crate::case::{ar, fixed_normal, follow_targets, rows};
use crate::search::{numbers, search};
use crate::support::{Options, cost, print_table, study, with_error};
use rand::{RngExt, SeedableRng};
use rand_distr::Gamma;
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::{Value, json};
use simselect::sim::{Model, stream_seed};
use simselect::study::Study;
use std::time::Instant;

/// The true means of each design, from a run's seed. Less is better.
type Means = fn(u64) -> Vec<Vec<f64>>;
/// One value, from its mean, its objective, a normal that its row shares, and the design's own numbers.
type Noise = fn(f64, usize, f64, &mut Random) -> f64;

fn normal(random: &mut Random) -> f64 {
    random.sample(rand_distr::StandardNormal)
}

fn stairs(behind: f64) -> Vec<Vec<f64>> {
    let stair = |place: usize| {
        let (step, more) = (5.0 * (place / 2) as f64, behind * (place % 2) as f64);
        vec![step + more, 20.0 - step + more]
    };
    (0..10).map(stair).collect()
}

/// The mean wait of an M/M/c queue with a mean service time of 1.
fn erlang_wait(load: f64, servers: usize) -> f64 {
    let blocked = (1..=servers).fold(1.0, |last, own| load * last / (own as f64 + load * last));
    let spare = servers as f64 - load;
    servers as f64 * blocked / (spare + load * blocked) / spare
}

fn stages(_: u64) -> Vec<Vec<f64>> {
    let design = |place: usize| {
        let (first, second) = (5 + place / 6, 7 + place % 6);
        vec![(2 * first + 3 * second) as f64, erlang_wait(4.2, first) + erlang_wait(6.1, second)]
    };
    (0..36).map(design).collect()
}

fn uniform(seed: u64, designs: usize, objectives: usize) -> Vec<Vec<f64>> {
    let random = &mut Random::seed_from_u64(seed);
    (0..designs).map(|_| (0..objectives).map(|_| 10.0 * random.random::<f64>()).collect()).collect()
}

fn price_and(wait: f64, objective: usize, mean: f64) -> f64 {
    if objective == 0 { mean } else { wait }
}

fn spec(zones: &[f64]) -> Value {
    let objective = |(place, &zone): (usize, &f64)| json!({"measure": format!("m{place}"), "objective": "minimize", "indifference_zone": (zone > 0.0).then_some(zone)});
    json!({"objectives": Value::from_iter(zones.iter().enumerate().map(objective))})
}

/// With shared seeds, most of each design's noise is the same for all.
fn run(means: &[Vec<f64>], spec: &Value, noise: Noise, seed: u64) -> Study {
    let is_shared = spec["common_random_numbers"] == true;
    let correlation = if spec["output"] == "steady_state" { 0.8 } else { 0.0 };
    let model = |(design, means): (usize, &Vec<f64>)| -> Box<dyn Model + Send> {
        let (means, own) = (means.clone(), stream_seed(seed, design as u64));
        let mut common = ar(0.0, correlation, if is_shared { !seed } else { !own });
        let mut random = Random::seed_from_u64(own);
        Box::new(rows(move |row| {
            let common = common.next_observation();
            row.extend(
                means
                    .iter()
                    .enumerate()
                    .map(|(objective, &mean)| noise(mean, objective, common, &mut random)),
            );
        }))
    };
    let mut study = study(means.len(), spec);
    follow_targets(&mut study, &mut means.iter().enumerate().map(model).collect::<Vec<_>>());
    study
}

/// Takes the means of the designs that the answer must cover.
fn is_right(set: &[&Vec<f64>], all: &[&Vec<f64>], zones: &[f64]) -> bool {
    let excess = |own: &[f64], other: &[f64]| -> Vec<f64> {
        zones.iter().enumerate().map(|(place, zone)| own[place] - other[place] - zone).collect()
    };
    let is_beaten =
        |own: &&Vec<f64>| all.iter().any(|other| excess(own, other).iter().all(|&by| by > 0.0));
    let is_covered =
        |other: &&Vec<f64>| set.iter().any(|own| excess(own, other).iter().all(|&by| by <= 0.0));
    !set.iter().any(is_beaten) && all.iter().all(is_covered)
}

pub(crate) fn trade_offs(options: &Options) {
    let plain: Noise = |mean, _, _, random| mean + 4.0 * normal(random);
    let shared: Noise = |mean, _, common, random| mean + 3.6 * common + 1.74 * normal(random);
    let near: Means = |_| stairs(1.01);
    let cases: [(&str, Means, &[f64], Noise, Value); 13] = [
        ("five steps, each with a copy 1.01 zones worse", near, &[1.0, 1.0], plain, json!({})),
        (
            "two M/M/c stages and their exact price",
            stages,
            &[0.0, 0.02],
            |mean, objective, _, random| {
                price_and(
                    mean * random.sample(Gamma::new(4.0, 0.25).expect("a shape")),
                    objective,
                    mean,
                )
            },
            json!({}),
        ),
        (
            "50 designs, three objectives",
            |seed| uniform(seed, 50, 3),
            &[1.0; 3],
            |mean, _, common, random| {
                mean + (2.0 + 4.0 * (1e3 * mean).fract())
                    * (0.4f64.sqrt() * common + 0.6f64.sqrt() * normal(random))
            },
            json!({}),
        ),
        ("30 designs, four objectives", |seed| uniform(seed, 30, 4), &[1.0; 4], plain, json!({})),
        ("five steps, exact ties", |_| stairs(0.0), &[1.0, 1.0], plain, json!({})),
        (
            "five steps, shared seeds",
            near,
            &[1.0, 1.0],
            shared,
            json!({"common_random_numbers": true}),
        ),
        ("five steps, steady state", near, &[1.0, 1.0], shared, json!({"output": "steady_state"})),
        (
            "five steps, lognormal",
            near,
            &[1.0, 1.0],
            |mean, _, _, random| mean + 2.0 * (normal(random).exp() - 0.5f64.exp()),
            json!({}),
        ),
        (
            "five steps, lognormal the other way",
            near,
            &[1.0, 1.0],
            |mean, _, _, random| mean - 2.0 * (normal(random).exp() - 0.5f64.exp()),
            json!({}),
        ),
        (
            "a price and a 0/1 failure",
            |_| {
                (0..10)
                    .map(|own| {
                        vec![
                            f64::from(own / 2),
                            0.3 / f64::from(1 + own / 2).powi(2) + 0.0202 * f64::from(own % 2),
                        ]
                    })
                    .collect()
            },
            &[0.0, 0.02],
            |mean, objective, _, random| {
                price_and(f64::from(random.random::<f64>() < mean), objective, mean)
            },
            json!({}),
        ),
        (
            "the M/M/c stages and a hopeless design",
            |seed| [stages(seed), vec![vec![35.0, 300.0]]].concat(),
            &[0.0, 0.02],
            |mean, objective, _, random| {
                price_and(
                    mean * if mean > 100.0 {
                        (1.5 * normal(random) - 1.125).exp()
                    } else {
                        random.sample(Gamma::new(4.0, 0.25).expect("a shape"))
                    },
                    objective,
                    mean,
                )
            },
            json!({}),
        ),
        (
            "30 designs and a constraint",
            |seed| uniform(seed, 30, 3),
            &[1.0, 1.0],
            plain,
            json!({"measures": ["m0", "m1", {"name": "m2", "at_most": 5, "tolerance": 1}]}),
        ),
        ("1,000 designs", |seed| uniform(seed, 1000, 2), &[1.0, 1.0], plain, json!({})),
    ];
    let row = |(name, means, zones, noise, more): (&str, Means, &[f64], Noise, Value)| {
        let mut spec = spec(zones);
        spec.as_object_mut().expect("a spec").extend(more.as_object().cloned().unwrap_or_default());
        let runs = options.repeat(name, if means(0).len() > 100 { 100 } else { 1000 }, |seed| {
            let means = means(stream_seed(seed, u64::MAX));
            let study = run(&means, &spec, noise, seed);
            let set: Vec<&Vec<f64>> = study.leaders().into_iter().map(|own| &means[own]).collect();
            let meets = |own: &Vec<f64>, limit: f64| {
                own.get(zones.len()).is_none_or(|&third| third <= limit)
            };
            let all: Vec<&Vec<f64>> = means.iter().filter(|own| meets(own, 4.0)).collect();
            let is_right = study.report().guarantee.is_some()
                && set.iter().all(|own| meets(own, 6.0))
                && is_right(&set, &all, zones);
            [f64::from(is_right), cost(&study) * means.len() as f64, set.len() as f64]
        });
        let column =
            |place: usize, decimals| with_error(runs.iter().map(|run| run[place]), decimals);
        vec![name.to_owned(), column(0, 3), column(1, 0), column(2, 1)]
    };
    print_table(
        "Trade-offs",
        &["case", "right", "used", "in the set"],
        cases.into_iter().filter(|own| options.wants(own.0)).map(row),
    );
}

/// The time is the study's and that of drawing the numbers.
pub(crate) fn many_designs(_: &Options) {
    let row = |(name, objectives, spec): (&str, usize, Value)| {
        let started = Instant::now();
        let used = (0..3).map(|seed| {
            let means: Vec<Vec<f64>> = (0..10_000)
                .map(|own| {
                    (0..objectives)
                        .map(|place| 5.0 * fixed_normal(stream_seed(seed, own), place as u64))
                        .collect()
                })
                .collect();
            cost(&run(&means, &spec, |mean, _, _, random| mean + 4.0 * normal(random), seed))
        });
        vec![
            name.to_owned(),
            with_error(used, 0),
            format!("{:.2}", started.elapsed().as_secs_f64() / 3.0),
        ]
    };
    let cases = [("one", 1, json!({"indifference_zone": 1})), ("two", 2, spec(&[1.0, 1.0]))];
    print_table("10,000 designs", &["objectives", "used of each", "seconds"], cases.map(row));
}

pub(crate) fn effects(options: &Options) {
    /// From a design's mean, a normal that all share on shared seeds, and its own.
    type Value = fn(f64, f64, f64) -> f64;
    let (normal, skewed): (Value, Value) = (
        |mean, common, own| mean + 3.0 * common + 2.0 * own,
        |mean, common, own| mean * (0.6 * common + 0.5 * own - 0.305).exp(),
    );
    let flag: Value = |mean, common, own| f64::from(0.6 * common + 0.8 * own < mean / 8.0 - 2.0);
    let shared = |count: u64| json!({"replications": count, "common_random_numbers": true});
    let cases = [
        ("normal, 5 each", normal, json!({"replications": 5})),
        ("normal, 5 each, shared seeds", normal, shared(5)),
        ("lognormal, 10 each", skewed, json!({"replications": 10})),
        ("lognormal, 10 each, shared seeds", skewed, shared(10)),
        ("lognormal, 30 each, shared seeds", skewed, shared(30)),
        ("0/1, 30 each, shared seeds", flag, shared(30)),
        ("normal, after a selection", normal, json!({"indifference_zone": 0.5})),
        (
            "normal, after a selection on shared seeds",
            normal,
            json!({"indifference_zone": 0.5, "common_random_numbers": true}),
        ),
        (
            "normal, 10 each, with a linear constraint",
            normal,
            json!({"replications": 10, "linear_constraints": [{"coefficients": {"a": 1, "idle": 1}, "at_most": 5}]}),
        ),
    ];
    let mean = |a: f64, b: f64| 10.0 + 2.0 * a - b;
    let row = |(name, value, mut spec): (&str, Value, serde_json::Value)| {
        spec["space"] = json!([{"name": "a", "min": 1, "max": 4}, {"name": "b", "min": 1, "max": 3}, {"name": "idle", "min": 1, "max": 3}]);
        let truth = |a, b| match name.starts_with("0/1") {
            true => statrs::function::erf::erfc((2.0 - mean(a, b) / 8.0) / 2f64.sqrt()) / 2.0,
            false => mean(a, b),
        };
        let runs = options.repeat(name, 2000, |seed| {
            let mut study = study(0, &spec);
            let points: Vec<Vec<f64>> = (0..study.candidates().len())
                .map(|own| study.parameters(own).values().filter_map(|own| own.as_f64()).collect())
                .collect();
            let model = |(design, point): (usize, &Vec<f64>)| -> Box<dyn Model + Send> {
                let own = stream_seed(seed, design as u64);
                let (mut common, mut own) = (
                    ar(0.0, 0.0, if spec["common_random_numbers"] == true { !seed } else { !own }),
                    ar(0.0, 0.0, own),
                );
                let mean = mean(point[0], point[1]);
                Box::new(move || value(mean, common.next_observation(), own.next_observation()))
            };
            follow_targets(
                &mut study,
                &mut points.iter().enumerate().map(model).collect::<Vec<_>>(),
            );
            let report = study.report();
            let mut covered = Vec::new();
            for (axis, effect) in report.effects.iter().enumerate() {
                for level in &effect.levels {
                    let at = |point: &Vec<f64>| {
                        let own = |place: usize| {
                            if place == axis {
                                level.value.as_f64().unwrap_or_default()
                            } else {
                                point[place]
                            }
                        };
                        truth(own(0), own(1))
                    };
                    let truth = points.iter().map(at).sum::<f64>() / points.len() as f64;
                    covered.push(f64::from(
                        level.interval.is_some_and(|own| (own.lower..=own.upper).contains(&truth)),
                    ));
                }
            }
            let said = |words: &str| f64::from(report.summary.contains(words));
            [
                covered.iter().sum::<f64>() / covered.len() as f64,
                said("\"idle\" (").max(said("\"idle\" is clear")),
                said("\"a\" ("),
                said("mislead"),
                report.effects[2].share,
            ]
        });
        [name.to_owned()]
            .into_iter()
            .chain((0..5).map(|place| with_error(runs.iter().map(|run| run[place]), 3)))
            .collect()
    };
    let header = [
        "case",
        "intervals cover",
        "idle said to matter",
        "largest found",
        "interaction said",
        "idle's share",
    ];
    print_table("Effects", &header, cases.into_iter().filter(|own| options.wants(own.0)).map(row));
}

/// The area that some points cover below a reference point.
fn hypervolume(mut points: Vec<[f64; 2]>, reference: [f64; 2]) -> f64 {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let add = |(area, top): (f64, f64), [x, y]: [f64; 2]| {
        (area + (reference[0] - x).max(0.0) * (top - y).max(0.0), top.min(y))
    };
    points.into_iter().fold((0.0, reference[1]), add).0
}

/// PyMOSO's problem A. `benches/peer_trade_offs.py` has it too, with the peers.
pub(crate) fn curves(options: &Options) {
    let truth = |x: f64, y: f64| {
        [(x - 2.0).powi(2) + (y - 1.0).powi(2) + 10.0, x * x + (y - 2.0).powi(2) + 8.0]
    };
    let all =
        (0..51 * 51).map(|place| truth(f64::from(place / 51) / 10.0, f64::from(place % 51) / 10.0));
    let (reference, range) =
        ([15.5, 13.5], |name| json!({"name": name, "min": 0, "max": 5, "step": 0.1}));
    let best = hypervolume(all.collect(), reference);
    let row = |(budget, is_shared): (u64, bool)| {
        let name = format!(
            "problem A, {budget}, {}",
            if is_shared { "shared seeds" } else { "independent" }
        );
        let runs = options.repeat(&name, 100, |seed| {
            let mut spec = spec(&[0.1, 0.1]);
            (spec["space"], spec["budget"]) = (json!([range("x"), range("y")]), budget.into());
            (spec["common_random_numbers"], spec["search_seed"]) =
                (is_shared.into(), (seed as u32).into());
            let (study, _) = search(&spec, seed, |x, seed, _| {
                let [a, b, c] = [0, 1, 2].map(|purpose| fixed_normal(seed, purpose).powi(2));
                vec![
                    (x[0] - 2.0 * a).powi(2) + (x[1] - b).powi(2),
                    x[0] * x[0] + (x[1] - 2.0 * c).powi(2),
                ]
            });
            let set = study.leaders();
            let found = hypervolume(
                set.iter().map(|&own| numbers(&study, own)).map(|x| truth(x[0], x[1])).collect(),
                reference,
            );
            let estimates = |&own: &usize| {
                [0, 1].map(|place| {
                    study.candidate_report(own).measures[place].mean.unwrap_or(f64::INFINITY)
                })
            };
            [
                found / best,
                hypervolume(set.iter().map(estimates).collect(), reference) / best,
                set.len() as f64,
                study.candidates().len() as f64,
            ]
        });
        [name]
            .into_iter()
            .chain((0..4).map(|place| {
                with_error(runs.iter().map(|run| run[place]), if place < 2 { 3 } else { 0 })
            }))
            .collect()
    };
    let header = ["case", "true hypervolume", "claimed", "in the set", "visited"];
    print_table(
        "Searches for a trade-off",
        &header,
        [(20_000, false), (20_000, true), (2000, true)]
            .into_iter()
            .filter(|own| options.wants(if own.1 { "shared" } else { "independent" }))
            .map(row),
    );
}
