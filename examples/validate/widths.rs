//! The intervals of differences, beside paired t or Welch's with Bonferroni on the same data.

use crate::case::ar;
use crate::support::{AnyModel, Options, print_table, study, with_error};
use serde_json::{Value, json};
use simselect::sim::{Mm1, Model, run_to_targets, stream_seed};
use simselect::stats::{Interval, Moments};
use simselect::study::CandidateReport;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// The first design is the baseline.
const MEANS: [f64; 4] = [2.0, 1.5, 1.0, 1.2];
const SERVICE_TIMES: [f64; 4] = [0.88, 0.85, 0.8, 0.82];
const CORRELATION: f64 = 0.8;
/// The textbook's interval for a long run rests on so many batch means.
const BATCHES: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Output {
    Normal,
    Exponential,
    Lognormal,
    Queue,
}

impl Output {
    fn mean(self, design: usize) -> f64 {
        match self {
            Self::Queue => SERVICE_TIMES[design].powi(2) / (1.0 - SERVICE_TIMES[design]),
            _ => MEANS[design],
        }
    }

    fn model(self, design: usize, is_shared: bool, seed: u64) -> AnyModel {
        let own = stream_seed(seed, design as u64 + 1);
        let common = if is_shared { seed } else { stream_seed(own, 0) };
        if self == Self::Queue {
            return Box::new(Mm1::new(1.0, 1.0 / SERVICE_TIMES[design], common));
        }
        let ([mut own, mut common], mean) =
            ([own, common].map(|seed| ar(0.0, 0.0, seed)), MEANS[design]);
        Box::new(move || {
            let score = CORRELATION.sqrt() * common.next_observation()
                + (1.0 - CORRELATION).sqrt() * own.next_observation();
            match self {
                Self::Exponential => -mean * Normal::standard().cdf(score).ln(),
                Self::Lognormal => mean * (score - 0.5).exp(),
                _ => mean + score,
            }
        })
    }
}

fn textbook(runs: [&[f64]; 2], is_shared: bool, is_long: bool) -> Interval {
    let parts: Vec<Vec<f64>> = match is_shared {
        true => vec![runs[0].iter().zip(runs[1]).map(|(a, b)| a - b).collect()],
        false => vec![runs[0].to_vec(), runs[1].iter().map(|value| -value).collect()],
    };
    let (mut centre, mut variance, mut inverse) = (0.0, 0.0, 0.0);
    for part in parts {
        let size = if is_long { part.len() / BATCHES } else { 1 };
        let means = part.rchunks_exact(size).map(|batch| batch.iter().sum::<f64>() / size as f64);
        let means: Moments = means.collect();
        let own = means.std_error().expect("two values").powi(2);
        centre += means.mean().expect("a value");
        variance += own;
        inverse += own * own / (means.count() - 1) as f64;
    }
    let student = StudentsT::new(0.0, 1.0, variance * variance / inverse).expect("some freedom");
    let reach = student.inverse_cdf(1.0 - 0.05 / 6.0) * variance.sqrt();
    Interval { lower: centre - reach, upper: centre + reach }
}

struct Run {
    /// Whether the three intervals against the baseline all hold, and the textbook's three.
    to_baseline: [bool; 2],
    to_leader: bool,
    own: Vec<bool>,
    ratios: Vec<f64>,
}

fn run(output: Output, is_shared: bool, spec: &Value, seed: u64) -> Run {
    let models = || (0..4).map(|design| output.model(design, is_shared, seed)).collect::<Vec<_>>();
    let mut study = study(4, spec);
    run_to_targets(&mut study, &mut models()).expect("finite output");
    let (all, leader) = (study.report().candidates, study.leaders()[0]);
    let values = |(mut model, own): (AnyModel, &CandidateReport)| {
        (0..own.used_count).map(|_| model.next_observation()).collect()
    };
    let values: Vec<Vec<f64>> = models().into_iter().zip(&all).map(values).collect();
    let holds = |interval: Interval, truth: f64| (interval.lower..=interval.upper).contains(&truth);
    let mut run =
        Run { to_baseline: [true; 2], to_leader: true, own: Vec::new(), ratios: Vec::new() };
    for (design, own) in all.iter().enumerate() {
        let less = |other: usize| output.mean(design) - output.mean(other);
        run.own.extend(own.interval.map(|interval| holds(interval, output.mean(design))));
        let to_leader = own.difference_to_leader.and_then(|own| own.interval);
        run.to_leader &= to_leader.is_none_or(|interval| holds(interval, less(leader)));
        if let Some(found) =
            own.difference_to_baseline.and_then(|own| own.interval).filter(|_| design > 0)
        {
            let plain = textbook([&values[design], &values[0]], is_shared, output == Output::Queue);
            run.to_baseline[0] &= holds(found, less(0));
            run.to_baseline[1] &= holds(plain, less(0));
            run.ratios.push((found.upper - found.lower) / (plain.upper - plain.lower));
        }
    }
    run
}

pub(crate) fn widths(options: &Options) {
    let fixed = |count: u64| {
        (format!("{count} each"), json!({"budget": 4 * count, "equal_allocation": {}}))
    };
    let mut cases = Vec::new();
    for output in [Output::Normal, Output::Exponential, Output::Lognormal] {
        let zone = ("δ .2".to_owned(), json!({"indifference_zone": 0.2}));
        cases.extend([zone, fixed(10), fixed(30), fixed(100)].map(|case| (output, case)));
    }
    cases.push((
        Output::Queue,
        ("δ .5".to_owned(), json!({"indifference_zone": 0.5, "output": "steady_state"})),
    ));
    let mut rows = Vec::new();
    for (output, (name, mut spec)) in cases {
        for is_shared in [false, true] {
            let name =
                format!("{output:?}, {name}{}", if is_shared { ", shared seeds" } else { "" })
                    .to_lowercase();
            if !options.wants(&name) {
                continue;
            }
            (spec["baseline"], spec["common_random_numbers"]) = ("0".into(), is_shared.into());
            let count = if output == Output::Queue { 500 } else { 2000 };
            let runs = options.repeat(&name, count, |seed| run(output, is_shared, &spec, seed));
            let share = |holds: fn(&Run) -> bool| {
                with_error(runs.iter().map(|run| f64::from(holds(run))), 3)
            };
            let mut ratios: Vec<f64> = runs.iter().flat_map(|run| run.ratios.clone()).collect();
            ratios.sort_by(f64::total_cmp);
            rows.push(vec![
                name,
                share(|run| run.to_baseline[0]),
                share(|run| run.to_leader),
                format!("{:.2}", ratios[ratios.len() / 2]),
                share(|run| run.to_baseline[1]),
                with_error(runs.iter().flat_map(|run| &run.own).map(|&holds| f64::from(holds)), 3),
            ]);
        }
    }
    let header = ["case", "to the baseline", "to the leader", "width", "t covers", "own mean"];
    print_table("The intervals of differences", &header, rows);
}
