//! Random ordinary problems: any family of output, direction, seeds and size, with a limit, bounds or a
//! hopeless design now and then.

use crate::case::{Case, Draw, REPLICATED, ar, case, rows};
use crate::families::{Family, HELD_OUT, Inputs, TUNED};
use crate::support::{Options, print_table, with_error};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use serde_json::json;
use simselect::sim::{Model, stream_seed};
use simselect::stats::Moments;
use statrs::distribution::{ContinuousCDF, Normal};

/// One measure of a problem.
#[derive(Clone, Copy)]
struct Output {
    family: &'static Family,
    shape: f64,
    /// 1 if the family's large values are bad, and −1 if they are good.
    side: f64,
    /// The zone or the tolerance.
    unit: f64,
}

impl Output {
    fn new(family: &'static Family, correlation: f64, random: &mut Random) -> Self {
        let (shape, side) = (random.random(), if random.random() { 1.0 } else { -1.0 });
        let mean = (family.mean)(shape);
        let value =
            |_| (family.value)(Inputs { mean, shape, u: random.random(), v: random.random() });
        let deviation = (0..2000).map(value).collect::<Moments>().variance().unwrap_or(0.0).sqrt();
        // Those who share seeds can afford a finer zone.
        let unit = deviation * random.random_range(0.1..0.5) * (1.01 - correlation).sqrt();
        Self { family, shape, side, unit: unit.min(mean / 4.5) }
    }

    /// The mean of a design that is so many units worse than usual, signed so that less is better.
    fn cost(self, units: f64) -> f64 {
        self.side * (self.family.mean)(self.shape) + units * self.unit
    }

    fn costs(self, units: f64, correlation: f64, seeds: [u64; 2]) -> impl FnMut() -> f64 {
        let [mut own, mut common] = seeds.map(|seed| ar(0.0, 0.0, seed));
        let mut uniform = move || {
            let score = (1.0 - correlation).sqrt() * own.next_observation()
                + correlation.sqrt() * common.next_observation();
            Normal::standard().cdf(score).clamp(1e-15, 1.0 - 1e-15)
        };
        let (mean, shape) = (self.side * self.cost(units), self.shape);
        move || self.side * (self.family.value)(Inputs { mean, shape, u: uniform(), v: uniform() })
    }

    fn bounds(self, sign: f64) -> serde_json::Value {
        json!({"min": (sign * self.side).min(0.0), "max": (sign * self.side).max(0.0)})
    }
}

fn problem(family: &'static Family, seed: u64) -> Case {
    let random = &mut Random::seed_from_u64(seed);
    let candidates = *[2, 2, 3, 4, 6, 10, 25].choose(random).expect("sizes");
    let best = if candidates > 3 && random.random_bool(0.2) { 2 } else { 1 };
    let correlation = *[0.0, 0.0, 0.0, 0.5, 0.9, 1.0].choose(random).expect("correlations");
    let (objective, limited) =
        (Output::new(family, correlation, random), Output::new(family, 0.0, random));
    let sign = if random.random() { 1.0 } else { -1.0 };
    let (has_limit, is_spread) = (random.random_bool(0.25), random.random_bool(0.3));
    let has_bounds = family.is_share && random.random();
    let hopeless = (!has_bounds && candidates > 2 && random.random_bool(0.25))
        .then(|| objective.unit * 10f64.powf(random.random_range(2.0..5.0)));

    // Each design's cost in zones, and its distance from the limit in tolerances.
    let mut place = |candidate: usize| match candidate {
        _ if candidate < best => (0.0, -1.0),
        _ if has_limit && random.random() => (-2.0, 1.0),
        _ if is_spread => (random.random_range(0.0..4.0), -1.0),
        _ => (1.0, -1.0),
    };
    let places: Vec<(f64, f64)> = (0..candidates).map(&mut place).collect();
    let wild = move |draw: Draw| hopeless.filter(|_| draw.candidate + 1 == candidates);
    let [for_model, for_means, for_limit] = [places.clone(), places.clone(), places];
    let model = move |draw: Draw| {
        let (place, seeds) = (for_model[draw.candidate], [draw.seed, draw.common]);
        let mut cost = objective.costs(place.0, correlation, seeds);
        let mut limit = limited.costs(place.1, correlation, seeds.map(|seed| stream_seed(seed, 1)));
        let mut noise = ar(1.0, 0.0, stream_seed(draw.seed, 2));
        rows(move |row| {
            let extra = wild(draw).map_or(0.0, |far| far * (0.8 + 0.2 * noise.next_observation()));
            row.push(sign * (cost() + extra));
            row.extend(has_limit.then(|| sign * limit()));
        })
    };
    let mut case = case(family.name, (candidates, best), objective.unit, REPLICATED, model)
        .means(move |draw| {
            sign * (objective.cost(for_means[draw.candidate].0) + wild(draw).unwrap_or(0.0))
        })
        .with("objective", if sign > 0.0 { "minimize" } else { "maximize" })
        .with("common_random_numbers", correlation > 0.0)
        .with("bounds", has_bounds.then(|| objective.bounds(sign)));
    if has_limit {
        let limit = json!({
            if sign > 0.0 { "at_most" } else { "at_least" }: sign * limited.cost(0.0),
            "tolerance": limited.unit,
            "bounds": has_bounds.then(|| limited.bounds(sign)),
        });
        case = case.limits(vec![limit], move |draw| for_limit[draw.candidate].1);
    }
    case
}

fn table(options: &Options, title: &str, families: &'static [Family]) {
    let row = |family: &'static Family| {
        let runs = options.repeat(family.name, 2000, |seed| {
            let problem = problem(family, stream_seed(seed, family.name.len() as u64));
            (problem.run(seed), problem.is_shared())
        });
        let right = |wanted: &dyn Fn(bool) -> bool| {
            let runs = runs.iter().filter(|run| wanted(run.1));
            with_error(runs.map(|run| run.0.good.into()), 3)
        };
        vec![
            family.name.to_owned(),
            right(&|_| true),
            right(&|is_shared| !is_shared),
            right(&|is_shared| is_shared),
            with_error(runs.iter().map(|run| run.0.used as f64), 0),
            format!("{} of {}", runs.iter().filter(|run| run.0.guaranteed).count(), runs.len()),
        ]
    };
    let rows = families.iter().filter(|family| options.wants(family.name)).map(row);
    print_table(
        title,
        &["family", "within δ", "own seeds", "shared seeds", "used", "guaranteed"],
        rows,
    );
}

pub(crate) fn tuned(options: &Options) {
    table(options, "Random problems", &TUNED);
}

pub(crate) fn held_out(options: &Options) {
    table(options, "Random problems of families kept out of tuning", &HELD_OUT);
}
