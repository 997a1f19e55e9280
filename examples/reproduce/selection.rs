//! The thesis's tables for FS-k, FS-k+ and the two-stage procedures.

use crate::support::{Options, correct, cost, print_table, run_study, with_error};
use serde_json::{Value, json};
use simselect::sim::{Ar1, Ma1, Model};

const HEADER: [&str; 4] = ["case", "thesis", "measured", "PCS"];

/// `model` gets the candidate, its own seed and the run's.
fn row<M: Model>(
    options: &Options,
    name: String,
    published: &str,
    candidates: usize,
    spec: &Value,
    model: impl Fn(usize, u64, u64) -> M + Sync,
) -> Vec<String> {
    let best = spec["select_count"].as_u64().unwrap_or(1) as usize;
    let results = options.repeat(&name, 1000, |seed| {
        let study = run_study(candidates, spec, seed, |candidate, own| model(candidate, own, seed));
        (cost(&study), correct(&study, best))
    });
    vec![
        name,
        published.to_owned(),
        with_error(results.iter().map(|result| result.0), 1),
        with_error(results.iter().map(|result| result.1), 3),
    ]
}

/// The thesis's configurations: slippage (SC) or evenly spread means (MDM), with equal or increasing variances.
fn normal(
    configuration: &str,
    candidate: usize,
    best: usize,
    zone: f64,
    share: f64,
    seed: u64,
) -> Ar1 {
    let behind = if configuration.starts_with("SC") {
        f64::from(candidate >= best)
    } else {
        candidate as f64
    };
    let variance = if configuration.ends_with("in") { 1.0 + zone * candidate as f64 } else { 1.0 };
    Ar1::new(zone * behind, 0.0, (share * variance).sqrt(), seed)
}

pub(crate) fn fully_sequential(options: &Options) {
    let cases = [
        (10, 10, "SCeq", 1, "", "72.8"),
        (10, 10, "SCeq", 3, "", "116.3"),
        (10, 10, "SCeq", 5, "", "124.9"),
        (10, 10, "SCeq", 3, ", correlation .5", "58.7"),
        (10, 10, "MDMin", 3, "", "90.9"),
        (10, 30, "SCeq", 5, "", "166.4"),
        (10, 30, "MDMeq", 3, "", "37.1"),
        (24, 30, "SCeq", 15, "", "495"),
        (24, 30, "MDMeq", 15, "", "97"),
        (24, 30, "MDMeq", 15, ", no preselection", "23x (cut off)"),
    ];
    let rows = cases.map(|(root, candidates, configuration, best, variant, published)| {
        let (zone, common) = (f64::from(root).powf(-0.5), if variant.contains("correlation") { 0.5 } else { 0.0 });
        let spec = json!({"indifference_zone": zone, "select_count": best, "common_random_numbers": common > 0.0, "fully_sequential": {"preselection": !variant.contains("preselection")}});
        row(options, format!("δ 1/√{root}, K {candidates}, {configuration}, k {best}{variant}"), published, candidates, &spec, |candidate, own, run| {
            let (mut own, mut shared) = (normal(configuration, candidate, best, zone, 1.0 - common, own), Ar1::new(0.0, 0.0, f64::sqrt(common), run));
            move || own.next_observation() + shared.next_observation()
        })
    });
    print_table("FS-k: observations per candidate", &HEADER, rows);
}

pub(crate) fn steady_state(options: &Options) {
    let spec = |zone: f64, best: usize, estimator: &str, batch: u64, first: u64| {
        json!({
            "output": "steady_state", "indifference_zone": zone, "select_count": best, "warmup": {"rule": "none"},
            "variance": {"estimator": estimator, "batch_size": batch}, "fully_sequential": {"first_stage": first},
        })
    };
    let cases = [
        ("batch_means", 100, 1, "8357 (PCS .953)"),
        ("batch_means", 100, 3, "15199 (.937)"),
        ("area_quadratic", 100, 1, "6996 (.928)"),
        ("area_quadratic", 40, 3, "4536 (.64)"),
        ("area", 100, 1, "6996 (.928)"),
        ("area", 40, 3, "4536 (.64)"),
    ];
    let zone = 0.019f64.sqrt();
    let rows = cases.map(|(estimator, batch, best, published)| {
        let model = |candidate, seed, _| {
            Ar1::new(zone * f64::from(candidate >= best), 0.9, 0.19f64.sqrt(), seed)
        };
        row(
            options,
            format!("AR(1), {estimator}, batch {batch}, k {best}"),
            published,
            10,
            &spec(zone, best, estimator, batch, 1000),
            model,
        )
    });
    let zone = (1.99f64 / 60.0).sqrt();
    let model = |candidate, seed, _| {
        Ma1::new(zone * f64::from(candidate > 0), 0.9, 1.81f64.powf(-0.5), seed)
    };
    let last = row(
        options,
        "MA(1), batch_means, batch 10, k 1".into(),
        "822",
        10,
        &spec(zone, 1, "batch_means", 10, 60),
        model,
    );
    print_table("FS-k+: observations per candidate, K 10", &HEADER, rows.into_iter().chain([last]));
}

pub(crate) fn two_stage(options: &Options) {
    let zone = 0.1f64.sqrt();
    let cases = [
        ("rinott", 1, "145.7"),
        ("rinott", 3, "185.6"),
        ("dudewicz_dalal", 1, "131.6"),
        ("dudewicz_dalal", 3, "170.6"),
        ("screen_then_select", 1, "142.3"),
        ("screen_then_select", 3, "214"),
    ];
    let rows = cases.map(|(method, best, published)| {
        let spec = json!({"indifference_zone": zone, "select_count": best, "two_stage": {"method": method}});
        row(options, format!("{method}, k {best}"), published, 10, &spec, |candidate, seed, _| normal("SCeq", candidate, best, zone, 1.0, seed))
    });
    print_table("Two stages: observations per candidate, K 10, SCeq", &HEADER, rows);
}
