//! Studies for a precision: how often the last interval covers the truth, and what it takes.

use crate::case::{REPLICATED, STEADY, ar, follow_targets, of_normal, rows};
use crate::limits::events;
use crate::lumpy::poisson;
use crate::support::{AnyModel, Options, print_table, study, with_error};
use serde_json::{Value, json};
use simselect::sim::{Mm1, Model};
use simselect::study::StopReason;

struct Case {
    name: String,
    spec: Value,
    /// That of the first measure.
    truth: f64,
    /// The count that would do if the variance were known.
    ideal: Option<f64>,
    model: Box<dyn Fn(u64) -> AnyModel + Sync>,
}

fn case<M: Model + Send + 'static>(
    name: &str,
    (output, share, measures): (&str, f64, Value),
    (truth, variance): (f64, Option<f64>),
    model: impl Fn(u64) -> M + Sync + 'static,
) -> Case {
    Case {
        name: format!("{name}, ±{}%", (share * 1e4).round() / 100.0),
        spec: json!({"output": output, "precision": {"relative": share}, "measures": measures}),
        truth,
        ideal: variance.map(|variance| variance * (1.96 / (share * truth)).powi(2)),
        model: Box::new(move |seed| Box::new(model(seed))),
    }
}

/// The event log of an M/M/1 queue that starts empty: how many wait, and how long that lasts.
fn event_log(load: f64, seed: u64) -> impl FnMut() -> f64 {
    let (mut time, mut arrives) =
        (events(1.0, seed, |size| size), events(load / (1.0 + load), !seed, |_| 1.0));
    let mut present = 0.0;
    rows(move |row| {
        let is_busy = present > 0.0;
        row.extend([f64::max(present - 1.0, 0.0), time() / (load + f64::from(is_busy))]);
        present += if is_busy { 2.0 * arrives() - 1.0 } else { 1.0 };
    })
}

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    let (none, quantile) =
        (|| json!([]), |level: f64| json!([{"name": "value", "quantile": level}]));
    for (load, variance) in [(0.8, 1976.0), (0.9, 35_901.0)] {
        let (waits, idle) = (move |seed| Mm1::new(load, 1.0, seed), 1.0 - load);
        let weighted = json!([{"name": "queue", "weighted_by": "duration"}, "duration"]);
        cases.extend([
            case(
                &format!("M/M/1 at {load}, mean wait"),
                (STEADY, 0.075, none()),
                (load / idle, Some(variance)),
                waits,
            ),
            case(
                &format!("M/M/1 at {load}, .95 quantile of waits"),
                (STEADY, 0.075, quantile(0.95)),
                ((load / 0.05).ln() / idle, None),
                waits,
            ),
            case(
                &format!("M/M/1 at {load}, time-average queue"),
                (STEADY, 0.075, weighted),
                (load * load / idle, None),
                move |seed| event_log(load, seed),
            ),
        ]);
    }
    let replicated = |share, measures| (REPLICATED, share, measures);
    let (e, exponential) = (std::f64::consts::E, |seed| events(1.0, seed, |size| size));
    cases.extend([
        case(
            "normal, sd a tenth of the mean",
            replicated(0.05, none()),
            (10.0, Some(1.0)),
            |seed| ar(10.0, 0.0, seed),
        ),
        case(
            "normal, sd a fifth of the mean",
            replicated(0.05, none()),
            (5.0, Some(1.0)),
            |seed| ar(5.0, 0.0, seed),
        ),
        case("exponential", replicated(0.3, none()), (1.0, Some(1.0)), exponential),
        case("exponential", replicated(0.1, none()), (1.0, Some(1.0)), exponential),
        case("lognormal", replicated(0.1, none()), (e.sqrt(), Some(e * e - e)), |seed| {
            of_normal(seed, f64::exp)
        }),
        case(
            "10 less a lognormal",
            replicated(0.05, none()),
            (10.0 - e.sqrt(), Some(e * e - e)),
            |seed| of_normal(seed, |value| 10.0 - value.exp()),
        ),
        case(
            "100 ± 5, less 60 on one day in 20",
            replicated(0.02, none()),
            (97.0, Some(196.0)),
            |seed| {
                let mut loss = events(0.05, !seed, |_| 60.0);
                of_normal(seed, move |value| 100.0 + 5.0 * value - loss())
            },
        ),
        case("lognormal with log sd 1.5", replicated(0.2, none()), (1.0, Some(8.488)), |seed| {
            of_normal(seed, |value| (1.5 * value - 1.125).exp())
        }),
        case(
            "Pareto with index 2.5",
            replicated(0.1, none()),
            (5.0 / 3.0, Some(20.0 / 9.0)),
            |seed| events(1.0, seed, |size| (size / 2.5).exp()),
        ),
        case(
            "a mean with lognormal weights",
            replicated(0.2, json!([{"name": "value", "weighted_by": "weight"}, "weight"])),
            (1.0, None),
            |seed| {
                let mut noise = ar(0.0, 0.0, seed);
                rows(move |row| {
                    let [size, own] = [(); 2].map(|()| noise.next_observation());
                    row.extend([(0.5 * size + 0.3 * own - 0.67).exp(), size.exp()]);
                })
            },
        ),
        case("Poisson 20, .9 quantile", replicated(0.05, quantile(0.9)), (26.0, None), |seed| {
            poisson(20.0, seed)
        }),
        case("Poisson 5.3, .9 quantile", replicated(0.1, quantile(0.9)), (8.0, None), |seed| {
            poisson(5.3, seed)
        }),
        case("0/1 at .02", replicated(0.2, none()), (0.02, Some(0.0196)), |seed| {
            events(0.02, seed, |_| 1.0)
        }),
        case("0/1 at .95", replicated(0.05, none()), (0.95, Some(0.0475)), |seed| {
            events(0.95, seed, |_| 1.0)
        }),
        case(
            "exponential, .95 quantile",
            replicated(0.1, quantile(0.95)),
            (20f64.ln(), Some(19.0)),
            exponential,
        ),
        case(
            "exponential, .05 quantile",
            replicated(0.05, quantile(0.05)),
            (-0.95f64.ln(), Some(1.0 / 19.0)),
            exponential,
        ),
        case("whole numbers, .9 quantile", replicated(0.02, quantile(0.9)), (18.0, None), |seed| {
            events(1.0, seed, |size| (8.0 * size).floor())
        }),
    ]);
    cases
}

pub(crate) fn precision(options: &Options) {
    let row = |case: Case| {
        let runs = options.repeat(&case.name, 2000, |seed| {
            let mut study = study(1, &case.spec);
            follow_targets(&mut study, &mut [(case.model)(seed)]);
            let report = study.report();
            let (only, is_met) =
                (&report.candidates[0], report.stop_reason == Some(StopReason::PrecisionMet));
            let covers = only
                .interval
                .is_some_and(|interval| (interval.lower..=interval.upper).contains(&case.truth));
            (covers, only.used_count as f64, is_met)
        });
        let used = runs.iter().map(|run| run.1).sum::<f64>() / runs.len() as f64;
        vec![
            case.name.clone(),
            with_error(runs.iter().map(|run| run.0.into()), 3),
            with_error(runs.iter().map(|run| run.1), 0),
            case.ideal.map_or("-".to_owned(), |ideal| format!("{:.2}", used / ideal)),
            format!("{} of {}", runs.iter().filter(|run| run.2).count(), runs.len()),
        ]
    };
    let cases = cases().into_iter().filter(|case| options.wants(&case.name));
    print_table(
        "Precision",
        &["case", "coverage", "used", "over known variance", "met"],
        cases.map(row),
    );
}
