//! The default with an indifference zone. The best lead by exactly that zone unless a row says otherwise.

use crate::support::{AnyModel, Options, correct, cost, print_table, run_study, with_error};
use serde_json::{Value, json};
use simselect::sim::{Ar1, JobShop, Ma1, Mm1, Model, stream_seed};
use std::f64::consts::PI;

struct Case {
    name: String,
    candidates: usize,
    best: usize,
    spec: Value,
    /// Gets the candidate, its own seed and the run's.
    model: Box<dyn Fn(usize, u64, u64) -> AnyModel + Sync>,
}

/// `model` gets the candidate, how far it lies behind the best, its own seed and the run's.
fn case<M: Model + Send + 'static>(
    name: &str,
    (candidates, best): (usize, usize),
    zone: f64,
    output: &str,
    model: impl Fn(usize, f64, u64, u64) -> M + Sync + 'static,
) -> Case {
    let spec = json!({"indifference_zone": zone, "select_count": best, "output": output});
    let model = move |candidate, own, common| {
        Box::new(model(candidate, if candidate < best { 0.0 } else { zone }, own, common))
            as AnyModel
    };
    Case { name: name.to_owned(), candidates, best, spec, model: Box::new(model) }
}

impl Case {
    fn with(mut self, key: &str, value: Value) -> Self {
        self.spec[key] = value;
        self
    }
}

fn table(options: &Options, title: &str, runs: u64, cases: impl IntoIterator<Item = Case>) {
    let row = |case: Case| {
        let results = options.repeat(&case.name, runs, |seed| {
            let study = run_study(case.candidates, &case.spec, seed, |candidate, own| {
                (case.model)(candidate, own, seed)
            });
            (correct(&study, case.best), cost(&study), study.report().guarantee.is_none())
        });
        let withheld = results.iter().filter(|result| result.2).count();
        vec![
            case.name,
            with_error(results.iter().map(|result| result.0), 3),
            with_error(results.iter().map(|result| result.1), 0),
            format!("{withheld} of {}", results.len()),
        ]
    };
    print_table(title, &["case", "PCS", "cost", "guarantee withheld"], cases.into_iter().map(row));
}

/// An autoregressive series with variance 1.
fn ar(mean: f64, phi: f64, seed: u64) -> Ar1 {
    Ar1::new(mean, phi, (1.0 - phi * phi).sqrt(), seed)
}

/// A model whose value at each time, from 1, is changed by `change`.
fn changed(mut model: impl Model, mut change: impl FnMut(f64, f64) -> f64) -> impl FnMut() -> f64 {
    let mut time = 0.0;
    move || {
        time += 1.0;
        change(model.next_observation(), time)
    }
}

/// A model whose first `length` values are off by `size`.
fn shifted(model: impl Model, size: f64, length: f64) -> impl FnMut() -> f64 {
    changed(model, move |value, time| if time <= length { value + size } else { value })
}

const STEADY: &str = "steady_state";
const REPLICATED: &str = "replications";

pub(crate) fn targets(options: &Options) {
    let series = |best| {
        case(
            &format!("AR(1) .9, K 10, k {best}"),
            (10, best),
            0.019f64.sqrt(),
            STEADY,
            |_, gap, seed, _| ar(gap, 0.9, seed),
        )
    };
    let normal = case(
        "independent normal, K 10",
        (10, 1),
        24f64.powf(-0.5),
        REPLICATED,
        |_, gap, seed, _| ar(gap, 0.0, seed),
    );
    table(options, "The published cases", 2000, [series(1), series(3), normal]);
}

pub(crate) fn slow_output(options: &Options) {
    // The service rate at which the mean wait is `wait`.
    let queue = |load: f64, zone: f64| {
        case(
            &format!("M/M/1 at {load}, K 5, δ {zone}"),
            (5, 1),
            zone,
            STEADY,
            move |_, gap, seed, _| {
                let wait = load / (1.0 - load) - zone + gap;
                Mm1::new(load, (load + (load * load + 4.0 * load / wait).sqrt()) / 2.0, seed)
            },
        )
    };
    let slow =
        case("AR(1) .99, K 5, δ .2", (5, 1), 0.2, STEADY, |_, gap, seed, _| ar(gap, 0.99, seed));
    table(options, "Slow and skewed output", 2000, [slow, queue(0.8, 0.6), queue(0.9, 2.0)]);
}

pub(crate) fn job_shop(options: &Options) {
    let shop = case("job shop, δ 2.2", (5, 1), 2.2, STEADY, |candidate, _, seed, _| {
        JobShop::with_extra_machine([3, 0, 1, 2, 4][candidate], seed)
    });
    table(options, "The job shop from empty", 2000, [shop]);
}

pub(crate) fn misleading_warmups(options: &Options) {
    const LENGTH: f64 = 400.0;
    type Shape = fn(f64) -> f64;
    let shapes: [(&str, Shape); 5] = [
        ("shift", |_| 1.0),
        ("linear", |time| 1.0 + (1.0 - time) / LENGTH),
        ("quadratic", |time| ((LENGTH + 1.0 - time) / LENGTH).powi(2)),
        ("exponential", |time| (0.005f64.ln() * (time - 1.0) / (LENGTH - 1.0)).exp()),
        ("oscillating", |time| {
            (0.005f64.ln() * (time / LENGTH - 0.05)).exp() * (10.0 * PI * time / LENGTH).sin()
        }),
    ];
    let biased = |size: f64, (name, shape): (&str, Shape)| {
        case(
            &format!("{name}, size {size}"),
            (10, 1),
            0.019f64.sqrt(),
            STEADY,
            move |candidate, gap, seed, _| {
                let pull = [size, -size].get(candidate).copied().unwrap_or(0.0);
                changed(ar(gap, 0.9, seed), move |value, time| {
                    if time <= LENGTH { value + pull * shape(time) } else { value }
                })
            },
        )
    };
    table(
        options,
        "A warm-up of 400 that hurts the best and helps a rival",
        2000,
        [1.0, 5.0].into_iter().flat_map(|size| shapes.map(|shape| biased(size, shape))),
    );
}

pub(crate) fn awkward_output(options: &Options) {
    let spread = |name, deviation: fn(f64) -> f64| {
        case(name, (10, 1), 1.0, REPLICATED, move |candidate, gap, seed, _| {
            Ar1::new(gap, 0.0, deviation(candidate as f64), seed)
        })
    };
    let lognormal = |sign: f64| {
        move |_, gap: f64, seed, _| {
            changed(ar(0.0, 0.0, seed), move |value, _| gap + sign * value.exp())
        }
    };
    // The normal's 99% and 98% points.
    let rare = |_, gap: f64, seed, _| {
        changed(ar(0.0, 0.0, seed), move |value, _| {
            f64::from(value > if gap > 0.0 { 2.053_749 } else { 2.326_348 })
        })
    };
    let common = |name, zone, output, phi: f64| {
        let model = move |_, gap: f64, own, run| {
            let mut shared = ar(0.0, phi, stream_seed(run, u64::MAX));
            changed(ar(0.0, phi, own), move |value, _| {
                gap + 0.5 * value + 0.75f64.sqrt() * shared.next_observation()
            })
        };
        case(name, (10, 1), zone, output, model).with("common_random_numbers", json!(true))
    };
    let cases = [
        spread("variances 1 to 100, best quietest", |rank| (1.0 + 11.0 * rank).sqrt()),
        spread("variances 100 to 1, best noisiest", |rank| (100.0 - 11.0 * rank).sqrt()),
        case("lognormal, long tail bad", (10, 1), 0.4, REPLICATED, lognormal(1.0)),
        case("lognormal, long tail good", (10, 1), 0.4, REPLICATED, lognormal(-1.0)),
        case("0/1 events, .01 against .02", (10, 1), 0.01, REPLICATED, rare),
        case("period 24 in AR(1) .5", (10, 1), 0.1, STEADY, |_, gap, seed, _| {
            changed(ar(gap, 0.5, seed), |value, time| value + 2.0 * (PI * time / 12.0).sin())
        }),
        common("common numbers, replications", 0.1, REPLICATED, 0.0),
        common("common numbers, AR(1) .9", 0.07, STEADY, 0.9),
    ];
    table(options, "Awkward output, K 10", 2000, cases);
}

/// Cases that played no part in choosing the method's constants.
pub(crate) fn held_out(options: &Options) {
    let normal =
        |name, size, zone| case(name, size, zone, REPLICATED, |_, gap, seed, _| ar(gap, 0.0, seed));
    let cases = [
        normal("normal, K 2", (2, 1), 0.3),
        normal("normal, K 100", (100, 1), 0.5),
        normal("normal, K 20, k 15", (20, 15), 0.4),
        normal("normal, K 5, confidence .99", (5, 1), 0.3).with("confidence", json!(0.99)),
        case(
            "normal, K 12, k 4, means δ apart",
            (12, 4),
            0.2,
            REPLICATED,
            |candidate, _, seed, _| ar(0.2 * candidate as f64, 0.0, seed),
        ),
        case("MA(1) −.5, K 6, k 2", (6, 2), 0.02, STEADY, |_, gap, seed, _| {
            Ma1::new(gap, -0.5, 1.0, seed)
        }),
        case("AR(1) .95 against .5, K 4", (4, 1), 0.15, STEADY, |candidate, gap, seed, _| {
            ar(gap, if candidate % 2 == 0 { 0.95 } else { 0.5 }, seed)
        }),
        case("squared AR(1) .9, K 5", (5, 1), 0.15, STEADY, |_, gap, seed, _| {
            changed(ar(0.0, 0.9, seed), move |value, _| gap + value * value)
        }),
        case(
            "AR(1) .7, each starts at its own level, K 8, k 2",
            (8, 2),
            0.08,
            STEADY,
            |candidate, gap, seed, _| {
                changed(ar(gap, 0.7, seed), move |value, time| {
                    value + (3.0 - candidate as f64) * (-time / 150.0).exp()
                })
            },
        ),
        case("cubed normal, K 6", (6, 1), 0.5, REPLICATED, |_, gap, seed, _| {
            changed(ar(0.0, 0.0, seed), move |value, _| gap + value.powi(3))
        }),
        case(
            "AR(1) .6, a rival alone starts .5 too low for 500, K 3",
            (3, 1),
            0.1,
            STEADY,
            |candidate, gap, seed, _| {
                shifted(ar(gap, 0.6, seed), if candidate == 2 { -0.5 } else { 0.0 }, 500.0)
            },
        ),
        case(
            "AR(1) .85, the best start 1 too high and fade over 900, K 7, k 2",
            (7, 2),
            0.12,
            STEADY,
            |candidate, gap, seed, _| {
                changed(ar(gap, 0.85, seed), move |value, time| {
                    if candidate < 2 { value + (1.0 - time / 900.0).max(0.0) } else { value }
                })
            },
        ),
    ];
    table(options, "Cases added after tuning", 2000, cases);
}

/// Output that looks steady in a short run and is not.
pub(crate) fn deceptive_output(options: &Options) {
    let faint = case(
        "AR(1) .8, the best alone starts .7 too high for 600, K 6",
        (6, 1),
        0.1,
        STEADY,
        |candidate, gap, seed, _| {
            shifted(ar(gap, 0.8, seed), if candidate == 0 { 0.7 } else { 0.0 }, 600.0)
        },
    );
    let swing = |name| {
        case(name, (4, 1), 0.1, STEADY, |_, gap, seed, _| {
            let mut slow = ar(0.0, 0.995, stream_seed(seed, 0));
            changed(ar(gap, 0.5, seed), move |value, _| value + 0.2 * slow.next_observation())
        })
    };
    let flat = |name| {
        case(name, (2, 1), 0.2, STEADY, |candidate, gap, seed, _| {
            shifted(ar(gap, 0.5, seed), if candidate == 1 { -5.0 } else { 0.0 }, 3000.0)
        })
    };
    let patient = |case: Case| case.with("adaptive", json!({"first_stage": 20_000}));
    let cases = [
        faint,
        swing("AR(1) .5 plus a fifth of AR(1) .995, K 4"),
        patient(swing("the same, first stage 20,000")),
        flat("a rival starts 5 too low for 3,000, K 2"),
        patient(flat("the same, first stage 20,000")),
    ];
    table(options, "Output that deceives a short run", 2000, cases);
}

pub(crate) fn many_candidates(options: &Options) {
    let questions = [json!({"indifference_zone": 0.5}), json!({"budget": 20_000_000})];
    let rows = [REPLICATED, STEADY]
        .into_iter()
        .flat_map(|output| questions.clone().map(|question| (output, question)))
        .map(|(output, mut spec)| {
            let question = spec.to_string();
            spec["output"] = json!(output);
            let results = options.repeat(&question, 1, |seed| {
                let study = run_study(10_000, &spec, seed, |candidate, seed| {
                    ar(if candidate == 0 { 0.0 } else { 0.5 }, 0.0, seed)
                });
                let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
                let peak = status
                    .lines()
                    .find_map(|line| line.strip_prefix("VmHWM:"))
                    .unwrap_or("unknown")
                    .trim()
                    .to_owned();
                vec![
                    output.to_owned(),
                    question.clone(),
                    (correct(&study, 1) > 0.0).to_string(),
                    format!("{:.0}", cost(&study)),
                    peak,
                ]
            });
            results.concat()
        });
    print_table(
        "10,000 candidates, one run each",
        &["output", "question", "right", "cost", "the process's peak memory so far"],
        rows,
    );
}
