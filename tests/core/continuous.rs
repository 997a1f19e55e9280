//! Searches of continuous ranges, on small budgets, and of models that are quiet or fail.

use crate::search::{numbers, work};
use crate::studies::{assert_at_most, assert_reaches, normal, study, take};
use serde_json::{Value, json};
use simselect::sim::stream_seed;
use simselect::stats::Moments;
use simselect::study::{Leases, Study};
use std::time::Duration;

fn noise(seed: u64, candidate: usize, index: u64) -> f64 {
    take(&mut normal(0.0, 1.0, stream_seed(stream_seed(seed, candidate as u64), index)), 1)[0]
}

fn square() -> Value {
    json!([{"name": "x", "min": 0, "max": 1, "continuous": true}, {"name": "y", "min": -0.5, "max": 0.5}])
}

fn bowl(x: &[f64]) -> f64 {
    10.0 * ((x[0] - 0.3).powi(2) + (x[1] - 0.2).powi(2))
}

#[test]
fn thirty_runs_give_a_good_point_an_honest_estimate_and_no_claim() {
    let (mut gaps, mut covered) = (Moments::default(), Moments::default());
    for seed in 0..30 {
        let mut study = study(0, json!({"space": square(), "budget": 30, "search_seed": seed}));
        work(&mut study, 4, Study::is_finished, |study, candidate, index| {
            vec![bowl(&numbers(study, candidate)) + 0.1 * noise(seed, candidate, index)]
        });
        let (winner, report) = (study.leaders()[0], study.report());
        let (truth, own) =
            (bowl(&numbers(&study, winner)), report.candidates[winner].interval.unwrap());
        gaps.push(truth);
        covered.push(f64::from((own.lower..=own.upper).contains(&truth)));
        assert!(
            report.total_count == 30
                && report.guarantee.is_none()
                && report.optimality_gap.is_none()
        );
        assert!(
            report.summary.contains("not enough to show") && !report.summary.contains("confidence"),
            "{}",
            report.summary
        );
    }
    assert_at_most(gaps, 0.03);
    assert_reaches(covered, 0.95);
}

#[test]
fn log_ranges_and_shares_are_searched_and_names_are_what_the_model_got() {
    let share = |name| json!({"name": name, "min": 0, "max": 1, "continuous": true});
    let mut study = study(
        0,
        json!({
            "space": [share("a"), share("b"), share("c"), {"name": "rate", "min": 1e-6, "max": 1, "log": true}],
            "linear_constraints": [{"coefficients": {"a": 1, "b": 1, "c": 1}, "equals": 1}], "budget": 150,
        }),
    );
    let cost = |x: &[f64]| 10.0 * (x[0] - 0.6).powi(2) + x[2] + (x[3].log10() + 4.0).powi(2);
    work(&mut study, 1, Study::is_finished, |study, candidate, index| {
        let (x, name) = (numbers(study, candidate), &study.candidates()[candidate]);
        let named =
            name.split(", ").map(|part| part.split_once('=').unwrap().1.parse::<f64>().unwrap());
        assert!(named.eq(x.iter().copied()) && name.len() < 60, "{name}");
        assert!((x[..3].iter().sum::<f64>() - 1.0).abs() < 1e-12, "{name}");
        vec![cost(&x) + 0.05 * noise(1, candidate, index)]
    });
    assert!(cost(&numbers(&study, study.leaders()[0])) < 0.05, "{}", study.report().summary);
}

#[test]
fn whole_bounds_that_were_written_as_floats_are_remarked_on() {
    for (max, is_remarked) in [(json!(2.0), true), (json!(2), false)] {
        let space = json!([{"name": "share", "min": 0, "max": max}]);
        let report = study(0, json!({"space": space, "budget": 100})).report();
        assert_eq!(
            (report.candidates.len(), report.summary.contains("continuous")),
            (3, is_remarked)
        );
    }
}

#[test]
fn a_quiet_model_has_good_finalists_and_few_repeats() {
    let mut study = study(0, json!({"space": square(), "budget": 400}));
    work(&mut study, 1, Study::is_finished, |study, candidate, _| {
        vec![bowl(&numbers(study, candidate)).sqrt()]
    });
    let report = study.report();
    let search = report.search.as_ref().unwrap();
    let finalists = report.candidates.iter().filter(|own| search.finalists.contains(&own.name));
    assert!(finalists.into_iter().all(|own| own.mean < Some(0.1)), "{}", report.summary);
    assert!(
        report.total_count - search.used_count <= 20 && report.candidates.len() > 300,
        "{}",
        report.summary
    );
}

#[test]
fn a_search_learns_to_stay_away_from_failures_and_replaces_a_finalist() {
    let (mut study, mut leases) =
        (study(0, json!({"space": square(), "budget": 400})), Leases::default());
    let (mut failures, mut dropped) = (0, None);
    while let Some(work) = leases.claim(&mut study, 1, Duration::ZERO, Duration::MAX) {
        let (candidate, x) = (work.candidate, numbers(&study, work.candidate));
        let finalists = study.report().search.unwrap().finalists;
        if x[0] < 0.4 || (dropped.is_none() && !finalists.is_empty()) {
            failures += 1;
            dropped = dropped.or((!finalists.is_empty()).then_some(finalists.len()));
            study.drop_candidate(candidate, "it fails");
        } else {
            let value = bowl(&x) + 0.1 * noise(2, candidate, work.indices.start);
            study.observe(candidate, Some(work.indices.start), &[value]).unwrap();
        }
    }
    assert!(failures < study.candidates().len() / 4, "{failures}");
    assert_eq!(Some(study.report().search.unwrap().finalists.len()), dropped);
    assert!(bowl(&numbers(&study, study.leaders()[0])) < 0.2);
}
