//! Transient means: SDBA's plans, the queue example, and selection.

use crate::support::{Options, correct, print_table, run_study, study, with_error};
use serde_json::json;
use simselect::sim::{Mm1, Model, stream_seed};
use simselect::stats::Moments;
use simselect::stats::transient::{RunGroup, TransientModel, estimate_mean, plan_runs};

fn logarithmic() -> TransientModel {
    let mut model = TransientModel::default();
    (model.logarithm, model.noise_power) = (true, 1.0);
    model
}

fn planned(model: &TransientModel, point: u64, budget: u64, single_length: bool) -> String {
    let plan = plan_runs(model, point, budget, single_length).expect("a valid request");
    let groups: Vec<String> = plan
        .groups
        .iter()
        .map(|group| format!("{} × {}", group.replications, group.run_length))
        .collect();
    format!("{}, {:.8}", groups.join(" + "), plan.prediction_variance_factor)
}

pub(crate) fn plans(_: &Options) {
    let quadratic = TransientModel::polynomial([1, 2]);
    let table = [
        (1000, "14 × 58 + 1 × 188, .001139"),
        (2000, "30 × 59 + 1 × 230, .000543"),
        (3000, "47 × 58 + 1 × 274, .000355"),
        (4000, "64 × 58 + 1 × 288, .000263"),
    ];
    let rows = table.map(|(budget, published)| {
        vec![
            format!("quadratic at 30, budget {budget}"),
            published.to_owned(),
            planned(&quadratic, 30, budget, false),
        ]
    });
    let factor = quadratic
        .prediction_variance_factor(17, &[RunGroup { run_length: 17, replications: 1 }])
        .expect("a valid request");
    let others = [
        vec![
            "linear at 30, budget 1000".into(),
            "runs of 59, .001000".into(),
            planned(&TransientModel::polynomial([1]), 30, 1000, false),
        ],
        vec![
            "logarithm at 20, growing noise, one length".into(),
            "-".into(),
            planned(&logarithmic(), 20, 1000, true),
        ],
        vec!["quadratic on 17 points, at the last".into(), ".422".into(), format!("{factor:.6}")],
    ];
    print_table(
        "Plans and their prediction variance factors",
        &["case", "paper", "computed"],
        rows.into_iter().chain(others),
    );
}

/// Paths of a queue from empty, one after another.
fn queue_paths(load: f64, length: u64, in_system: bool, seed: u64) -> impl FnMut() -> f64 {
    let (mut queue, mut index) = (Mm1::new(load, 1.0, seed), 0);
    move || {
        if index % length == 0 {
            queue = Mm1::new(load, 1.0, stream_seed(seed, index));
            queue = if in_system { queue.clone().time_in_system() } else { queue.clone() };
        }
        index += 1;
        queue.next_observation()
    }
}

pub(crate) fn estimates(options: &Options) {
    const TRUTH: f64 = 4.2747;
    let cases = [
        ("SDBA, runs of 31", 31, true, "4.089, .013, .048"),
        ("regression, runs of 20", 20, true, "3.913, .015, .146"),
        ("plain sampling", 20, false, "4.284, .248, .251"),
    ];
    let rows = cases.map(|(name, length, fitted, published)| {
        let results = options.repeat(name, 10_000, |seed| {
            let mut queue = queue_paths(0.9, length, true, seed);
            let paths: Vec<Vec<f64>> =
                (0..1000 / length).map(|_| (0..length).map(|_| queue()).collect()).collect();
            let (plain, fit) = (
                paths.iter().map(|path| path[19]).collect::<Moments>(),
                estimate_mean(&logarithmic(), 20, &paths, None).expect("valid paths"),
            );
            let (mean, error) = if fitted {
                (Some(fit.fitted_mean), fit.fitted_std_error)
            } else {
                (plain.mean(), plain.std_error())
            };
            let covers = fit
                .interval
                .filter(|_| fitted)
                .map(|interval| f64::from((interval.lower..interval.upper).contains(&TRUTH)));
            (mean.unwrap_or(f64::NAN), error.unwrap_or(f64::NAN).powi(2), covers)
        });
        let means = || results.iter().map(|result| result.0);
        let (reported, spread) = (
            with_error(results.iter().map(|result| result.1), 3),
            means().collect::<Moments>().variance().unwrap_or(f64::NAN),
        );
        let (error, coverage) = (
            with_error(means().map(|mean| (mean - TRUTH).powi(2)), 3),
            with_error(results.iter().filter_map(|result| result.2), 3),
        );
        vec![
            name.to_owned(),
            published.to_owned(),
            with_error(means(), 3),
            reported,
            format!("{spread:.3}"),
            error,
            coverage,
        ]
    });
    print_table(
        "Customer 20's time in system at load .9 (4.2747), budget 1000",
        &[
            "method",
            "paper: mean, variance, MSE",
            "mean",
            "reported variance",
            "true variance",
            "MSE",
            "coverage",
        ],
        rows,
    );
}

pub(crate) fn selection(options: &Options) {
    let spec = |budget: u64, procedure: &str| json!({"output": "transient", "point_of_interest": 100, "budget": budget, procedure: {"first_stage": 20}});
    let rows = [30, 100, 400].map(|runs| {
        let results = options.repeat("standard errors", 2000, |seed| {
            let (mut study, mut queue) =
                (study(2, &spec(10_000, "transient_ocba")), queue_paths(0.8, 100, false, seed));
            study
                .observe(0, None, &(0..100 * runs).map(|_| queue()).collect::<Vec<_>>())
                .expect("finite output");
            let report = study.candidate_report(0);
            (report.mean.unwrap_or(f64::NAN), report.std_error.unwrap_or(f64::NAN).powi(2))
        });
        let (means, variances): (Moments, Moments) = (
            results.iter().map(|result| result.0).collect(),
            results.iter().map(|result| result.1).collect(),
        );
        let root = |variance: Option<f64>| format!("{:.3}", variance.unwrap_or(f64::NAN).sqrt());
        vec![
            runs.to_string(),
            with_error(results.iter().map(|result| result.0), 3),
            root(variances.mean()),
            root(means.variance()),
        ]
    });
    print_table(
        "Customer 100's wait at load .8 (3.8104), by transient_ocba",
        &["runs", "mean", "reported standard error", "true spread"],
        rows,
    );

    let rows = [150, 400, 1000].map(|budget| {
        let model =
            |candidate: usize, seed| queue_paths(0.8 + 0.03 * candidate as f64, 100, false, seed);
        let pcs = |procedure| {
            with_error(
                options.repeat(procedure, 2000, |seed| {
                    correct(&run_study(5, &spec(budget, procedure), seed, model), 1)
                }),
                3,
            )
        };
        vec![budget.to_string(), pcs("transient_ocba"), pcs("ocba")]
    });
    print_table(
        "PCS on five queues at loads .80 to .92, by customer 100's wait",
        &["replications", "transient_ocba", "ocba"],
        rows,
    );
}
