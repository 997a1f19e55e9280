use crate::studies::{assert_reaches, finish, normal, study, take};
use serde_json::json;
use simselect::procedure::FitReason;
use simselect::sim::{Mm1, Model, stream_seed};
use simselect::stats::Moments;
use simselect::stats::transient::{RunGroup, TransientModel, estimate_mean, plan_runs};

fn shape(model: &TransientModel, point: u64, budget: u64, single_length: bool) -> Vec<(u64, u64)> {
    plan_runs(model, point, budget, single_length)
        .unwrap()
        .groups
        .iter()
        .map(|group| (group.replications, group.run_length))
        .collect()
}

fn logarithmic() -> TransientModel {
    let mut model = TransientModel::default();
    (model.logarithm, model.noise_power) = (true, 1.0);
    model
}

#[test]
fn the_factor_matches_its_closed_form() {
    for degree in 1..=5 {
        for length in [6, 17, 100, 1000, 10_000] {
            let exact = 1.0
                - (1..=u64::from(degree) + 1)
                    .map(|j| (length - j) as f64 / (length + j - 1) as f64)
                    .product::<f64>();
            let model = TransientModel::polynomial((1..=degree).collect::<Vec<_>>());
            let factor = model
                .prediction_variance_factor(
                    length,
                    &[RunGroup { run_length: length, replications: 1 }],
                )
                .unwrap();
            assert!((factor / exact - 1.0).abs() < 1e-9, "degree {degree}, length {length}");
        }
    }
}

#[test]
fn plans_match_the_paper() {
    let quadratic = TransientModel::polynomial([1, 2]);
    for (budget, main, long, factor) in [
        (1000, (14, 58), 188, 0.00113923),
        (2000, (30, 59), 230, 0.00054297),
        (3000, (47, 58), 274, 0.00035491),
        (4000, (64, 58), 288, 0.00026331),
    ] {
        assert_eq!(shape(&quadratic, 30, budget, false), [main, (1, long)]);
        assert!(
            (plan_runs(&quadratic, 30, budget, false).unwrap().prediction_variance_factor - factor)
                .abs()
                < 1e-8
        );
    }
    assert_eq!(shape(&TransientModel::polynomial([1]), 30, 1000, false), [(16, 59), (1, 56)]);
    assert_eq!(shape(&logarithmic(), 20, 1000, true), [(32, 31)]);
}

#[test]
fn plans_stay_within_budget_and_beat_runs_that_stop_at_the_point() {
    let mut wavy = TransientModel::polynomial([1]);
    wavy.sine = true;
    for model in [
        TransientModel::polynomial([1, 2, 3]),
        TransientModel::polynomial([1, 2, 3, 4, 5]),
        wavy,
        logarithmic(),
    ] {
        for (point, budget) in [(1, 6), (30, 30), (30, 777), (500, 1_000_000)] {
            let plan = plan_runs(&model, point, budget, false).unwrap();
            assert!(
                plan.groups.iter().map(|group| group.run_length * group.replications).sum::<u64>()
                    <= budget
            );
            let simple = model.prediction_variance_factor(
                point,
                &[RunGroup { run_length: point, replications: budget / point }],
            );
            assert!(
                plan.prediction_variance_factor <= simple.unwrap_or(f64::INFINITY) * (1.0 + 1e-9),
                "{model:?} at {point}: {plan:?}"
            );
        }
    }
}

#[test]
fn what_cannot_be_planned_or_fitted_is_refused() {
    let (cubic, paths) = (TransientModel::polynomial([1, 2, 3]), [[1.0, 2.0, 3.0]]);
    assert!(
        plan_runs(&cubic, 30, 29, false).unwrap_err().problem.contains("too small for one run")
    );
    assert!(
        plan_runs(&TransientModel::polynomial([1, 1]), 30, 1000, false)
            .unwrap_err()
            .problem
            .contains("singular")
    );
    assert!(estimate_mean(&cubic, 3, &paths, None).unwrap_err().problem.contains("singular"));
    assert!(
        estimate_mean(&cubic, 4, &paths, None)
            .unwrap_err()
            .problem
            .contains("no path that reaches")
    );
}

#[test]
fn intervals_cover_the_queues_true_mean_even_with_a_lone_long_run() {
    for model in [logarithmic(), TransientModel::polynomial([1, 2])] {
        let lengths: Vec<u64> = shape(&model, 20, 2000, false)
            .iter()
            .flat_map(|&(count, length)| vec![length; count as usize])
            .collect();
        let covers = |seed| {
            let path = |(&length, run)| {
                take(
                    &mut Mm1::new(0.9, 1.0, stream_seed(seed, run)).time_in_system(),
                    length as usize,
                )
            };
            let interval = estimate_mean(
                &model,
                20,
                &lengths.iter().zip(0..).map(path).collect::<Vec<_>>(),
                None,
            )
            .unwrap()
            .interval
            .unwrap();
            f64::from((interval.lower..interval.upper).contains(&4.2747))
        };
        assert_reaches((0..500).map(covers).collect(), 0.93);
    }
}

/// Paths of a curve in independent noise.
fn curve(length: u32, mean: fn(u32) -> f64, seed: u64) -> impl Model {
    let (mut noise, mut positions) = (normal(0.0, 1.0, seed), (1..=length).cycle());
    move || mean(positions.next().unwrap()) + noise.next_observation()
}

#[test]
fn regression_is_used_where_it_fits_and_dropped_where_it_does_not() {
    let (line, spike) = (|x| f64::from(x) / 50.0, |x| f64::from(x == 50));
    let spec = json!({"output": "transient", "point_of_interest": 50, "budget": 200, "transient_ocba": {"first_stage": 60}});
    let report = finish(study(2, spec), vec![curve(50, line, 1), curve(50, spike, 2)]);
    let [fitted, plain] = [0, 1].map(|candidate| &report.candidates[candidate]);
    assert_eq!(
        [fitted, plain].map(|report| report.transient_fit.as_ref().unwrap().reason),
        [FitReason::LessVariance, FitReason::Disagreement]
    );
    assert!(
        fitted.variance.unwrap() < 0.4
            && (plain.mean.unwrap() - 1.0).abs() < 4.0 * plain.std_error.unwrap()
    );

    let path = |seed| take(&mut curve(50, spike, seed), 50);
    assert!(
        !estimate_mean(
            &TransientModel::polynomial([1]),
            50,
            &(0..60).map(path).collect::<Vec<_>>(),
            None
        )
        .unwrap()
        .regression
    );
}

#[test]
fn reported_errors_match_the_true_spread_on_a_queue() {
    let (mut means, mut variances) = (Moments::default(), Moments::default());
    for seed in 0..600 {
        let mut study =
            study(2, json!({"output": "transient", "point_of_interest": 40, "budget": 1000}));
        let paths: Vec<f64> = (0..60)
            .flat_map(|run| take(&mut Mm1::new(0.8, 1.0, stream_seed(seed, run)), 40))
            .collect();
        study.observe(0, None, &paths).unwrap();
        means.push(study.candidate_report(0).mean.unwrap());
        variances.push(study.candidate_report(0).std_error.unwrap().powi(2));
    }
    assert!(((variances.mean().unwrap() / means.variance().unwrap()).sqrt() - 1.0).abs() < 0.1);
}
