//! Searches on problems whose true means are known.

use crate::case::fixed_normal;
use crate::flow_line::{BEST_OF_50, Line};
use crate::support::{Options, print_table, study, with_error};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::{Value, json};
use simselect::sim::{Inventory, stream_seed};
use simselect::study::{Leases, Study};
use std::time::{Duration, Instant};

pub(crate) struct Problem {
    pub name: &'static str,
    pub spec: Value,
    pub budgets: Vec<u64>,
    /// Whether they are shared, for each row.
    pub seeds: &'static [bool],
    /// A replication, from the parameters, a seed, and one that is the design's own. A NaN is a failure.
    pub model: fn(&[f64], u64, u64) -> Vec<f64>,
    /// The true cost, or infinity for a design that breaks a limit by more than the tolerance, and the least.
    pub cost: fn(&[f64]) -> f64,
    pub least: f64,
    /// Whether the true cost is the mean of a replication, signed so that less is better.
    pub is_exact: bool,
}

fn ranges(count: usize, min: u32, max: u32) -> Vec<Value> {
    (0..count).map(|axis| json!({"name": format!("x{axis}"), "min": min, "max": max})).collect()
}

fn inventory(x: &[f64]) -> Inventory {
    Inventory::new(x[0] as u32, x[1] as u32)
}

fn line(x: &[f64]) -> Line {
    Line { rates: [x[0], x[1], x[2]], rooms: [x[3] as usize, x[4] as usize] }
}

/// Unit noise, of which a third is the same for all designs, a third changes smoothly, and a third is their own.
fn noise(x: &[f64], seed: u64, own: u64) -> f64 {
    let angle = x.iter().sum::<f64>() / 20.0;
    let [all, first, second] = [0, 1, 2].map(|purpose| fixed_normal(seed, purpose));
    (all + first * angle.cos() + second * angle.sin() + fixed_normal(own, 0)) / 3f64.sqrt()
}

/// Staff at each station cost 1, and too few make a queue.
fn staffing(x: &[f64]) -> f64 {
    let station = |(place, &staff): (usize, &f64)| {
        let need = 3.0 + 1.5 * place as f64;
        staff + if staff > need { 9.0 / (staff - need) } else { 30.0 + 5.0 * (need - staff) }
    };
    x.iter().enumerate().map(station).sum()
}

/// Three wide valleys, and a narrower one that is deeper.
fn valleys(x: &[f64]) -> f64 {
    let floors = [
        (10.0, 14.0, [80.0, 20.0, 70.0]),
        (8.5, 25.0, [20.0, 30.0, 30.0]),
        (8.0, 25.0, [50.0, 85.0, 60.0]),
        (7.0, 20.0, [85.0, 70.0, 10.0]),
    ];
    let depth = |(depth, width, centre): (f64, f64, [f64; 3])| {
        depth
            / (1.0
                + x.iter()
                    .zip(centre)
                    .map(|(x, centre)| ((x - centre) / width).powi(2))
                    .sum::<f64>())
    };
    -floors.into_iter().map(depth).fold(0.0, f64::max)
}

fn bowl(x: &[f64]) -> f64 {
    1.0 + ((x[0] - 20.0).powi(2) + (x[1] - 9.0).powi(2)) / 200.0
}

fn lateness(x: &[f64]) -> f64 {
    x.iter().zip([4.0, 6.0, 9.0, 5.0]).map(|(x, scale)| (-x / scale).exp()).sum::<f64>().min(1.0)
}

fn problems() -> Vec<Problem> {
    let sum = |names: &[&str]| json!({"coefficients": Value::from_iter(names.iter().map(|&name| (name, 1))), "equals": 50});
    let problem = |name, spec, budgets: [u64; 2], model, cost, least| Problem {
        name,
        spec,
        budgets: budgets.to_vec(),
        seeds: &[true, false],
        model,
        cost,
        least,
        is_exact: true,
    };
    vec![
        problem(
            "(s,S) inventory",
            json!({"space": ranges(2, 1, 100)}),
            [500, 2000],
            |x, seed, _| vec![inventory(x).replicate(seed)],
            |x| inventory(x).mean(),
            Inventory::new(18, 35).mean(),
        ),
        Problem {
            name: "flow line",
            spec: json!({"objective": "maximize", "space": ranges(5, 1, 49), "linear_constraints": [sum(&["x0", "x1", "x2"]), sum(&["x3", "x4"])]}),
            budgets: vec![5000, 30_000],
            seeds: &[true, false],
            model: |x, seed, _| vec![line(x).replicate(&mut Random::seed_from_u64(seed))],
            cost: |x| -line(x).throughput(),
            least: -BEST_OF_50.throughput(),
            is_exact: false,
        },
        problem(
            "12 stations",
            json!({"space": ranges(12, 1, 40)}),
            [1500, 6000],
            |x, seed, own| vec![staffing(x) + 6.0 * noise(x, seed, own)],
            staffing,
            staffing(
                &(0..12).map(|place| (6.0 + 1.5 * f64::from(place)).ceil()).collect::<Vec<_>>(),
            ),
        ),
        problem(
            "four valleys",
            json!({"space": ranges(3, 0, 100)}),
            [1000, 4000],
            |x, seed, own| vec![valleys(x) + 2.0 * noise(x, seed, own)],
            valleys,
            -10.0,
        ),
        problem(
            "a bowl times lognormal noise",
            json!({"space": ranges(2, 1, 30)}),
            [300, 1000],
            |x, seed, own| vec![bowl(x) * (noise(x, seed, own) - 0.5).exp()],
            bowl,
            1.0,
        ),
        problem(
            "least stock for a 0/1 constraint",
            json!({"space": ranges(4, 1, 60), "measures": ["cost", {"name": "late", "at_most": 0.2, "tolerance": 0.03}]}),
            [2000, 8000],
            |x, seed, own| {
                let chance =
                    stream_seed(if seed % 2 == 0 { seed } else { own }, 9) as f64 / 2f64.powi(64);
                vec![x.iter().sum(), f64::from(chance < lateness(x))]
            },
            |x| if lateness(x) > 0.23 { f64::INFINITY } else { x.iter().sum::<f64>().max(71.0) },
            71.0,
        ),
    ]
}

pub(crate) fn numbers(study: &Study, candidate: usize) -> Vec<f64> {
    study.parameters(candidate).values().filter_map(Value::as_f64).collect()
}

/// Runs a search with one worker. Also returns the time that the study itself took.
pub(crate) fn search(
    spec: &Value,
    seed: u64,
    model: impl Fn(&[f64], u64, u64) -> Vec<f64>,
) -> (Study, Duration) {
    let (mut study, mut leases, mut took) = (study(0, spec), Leases::default(), Duration::ZERO);
    while let Some(work) = leases.claim(&mut study, 1000, Duration::ZERO, Duration::MAX) {
        let (x, own) = (numbers(&study, work.candidate), stream_seed(!seed, work.candidate as u64));
        let shared = if study.spec().common_random_numbers { seed } else { !own };
        let rows = work
            .indices
            .clone()
            .flat_map(|index| model(&x, stream_seed(shared, index), stream_seed(own, index)));
        let (values, started): (Vec<f64>, _) = (rows.collect(), Instant::now());
        match values.iter().any(|value| value.is_nan()) {
            true => study.drop_candidate(work.candidate, "it fails"),
            false => {
                _ = study
                    .observe(work.candidate, Some(work.indices.start), &values)
                    .expect("finite output")
            }
        }
        took += started.elapsed();
    }
    (study, took)
}

pub(crate) fn searches(options: &Options) {
    table(options, problems());
}

pub(crate) fn table(options: &Options, problems: Vec<Problem>) {
    let mut rows = Vec::new();
    for problem in problems {
        for (budget, shared) in problem
            .budgets
            .iter()
            .flat_map(|&budget| problem.seeds.iter().map(move |&shared| (budget, shared)))
        {
            let name = format!(
                "{}, {budget}, {}",
                problem.name,
                if shared { "shared seeds" } else { "independent" }
            );
            if !options.wants(&name) {
                continue;
            }
            let runs = options.repeat(&name, 200, |seed| {
                let mut spec = problem.spec.clone();
                (spec["budget"], spec["common_random_numbers"], spec["search_seed"]) =
                    (budget.into(), shared.into(), (seed as u32).into());
                let (study, _) = search(&spec, seed, problem.model);
                let winner = study.leaders().first().copied();
                let cost =
                    winner.map_or(f64::INFINITY, |winner| (problem.cost)(&numbers(&study, winner)));
                let interval = winner
                    .and_then(|winner| study.candidate_report(winner).interval)
                    .filter(|_| problem.is_exact);
                (
                    cost - problem.least,
                    interval.map(|interval| (interval.lower..=interval.upper).contains(&cost)),
                    study.candidates().len(),
                )
            });
            let gaps = || runs.iter().map(|run| run.0);
            rows.push(vec![
                name,
                with_error(gaps().filter(|gap| gap.is_finite()), 3),
                with_error(gaps().map(|gap| f64::from(gap <= 0.1)), 2),
                format!("{} of {}", gaps().filter(|gap| gap.is_infinite()).count(), runs.len()),
                with_error(runs.iter().filter_map(|run| run.1.map(f64::from)), 3),
                with_error(runs.iter().map(|run| run.2 as f64), 0),
            ]);
        }
    }
    print_table(
        "Searches",
        &["case", "true gap", "within .1", "infeasible or none", "interval covers", "visited"],
        rows,
    );
}

/// Output with no noise gets the fewest replications a point, and so the most visits.
pub(crate) fn proposals(_: &Options) {
    let row = |dimensions: usize| {
        let spec = json!({"space": ranges(dimensions, 1, 1000), "budget": 56_000, "common_random_numbers": true});
        let (study, took) =
            search(&spec, 1, |x, _, _| vec![x.iter().map(|x| (x / 30.0).sin() + x / 1000.0).sum()]);
        let visited = study.candidates().len();
        vec![
            dimensions.to_string(),
            visited.to_string(),
            format!("{:.2}", 1e3 * took.as_secs_f64() / visited as f64),
        ]
    };
    print_table(
        "The time to propose a point",
        &["parameters", "visited", "ms a point"],
        [5, 20].map(row),
    );
}
