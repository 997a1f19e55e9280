//! Plain experiments and effects. `validate -- effects` has the long study.

use crate::search::{numbers, work};
use crate::studies::{assert_at_most, assert_reaches, normal, study, take};
use serde_json::{Value, json};
use simselect::sim::stream_seed;
use simselect::stats::Moments;
use simselect::study::{Spec, StopReason, Study, StudyReport};

fn draw(seed: u64, index: u64) -> f64 {
    take(&mut normal(0.0, 1.0, stream_seed(seed, index)), 1)[0]
}

/// Most of the noise is the same for all designs on one seed.
fn sweep(fields: Value, seed: u64, mean: fn(&[f64]) -> f64) -> StudyReport {
    let range = |name| json!({"name": name, "min": 1, "max": 3});
    let mut spec = json!({"space": [range("a"), range("b"), range("idle")], "output": "replications", "replications": 6, "common_random_numbers": true});
    spec.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    let mut study = Study::new(Spec::from_json(spec).unwrap()).unwrap();
    work(&mut study, 3, Study::is_finished, |study, candidate, index| {
        let value = mean(&numbers(study, candidate))
            + 5.0 * draw(seed, index)
            + draw(stream_seed(!seed, candidate as u64), index);
        vec![value; study.spec().measures.len().max(1)]
    });
    study.report()
}

#[test]
fn curves_cover_and_an_idle_parameter_is_seldom_said_to_matter() {
    let [mut covered, mut alarms, mut shares] = [Moments::default(); 3];
    for seed in 0..200 {
        let report = sweep(json!({}), seed, |x| 2.0 * x[0] - x[1]);
        assert!(report.total_count == 27 * 6 && report.stop_reason == Some(StopReason::Completed));
        assert!(
            report.selected.is_empty() && report.summary.contains("through \"a\" ("),
            "{}",
            report.summary
        );
        let top = report.effects[0].levels[2].interval.unwrap();
        covered.push(f64::from((top.lower..=top.upper).contains(&4.0)));
        alarms.push(f64::from(
            report.summary.contains("\"idle\" (") || report.summary.contains("mislead"),
        ));
        assert!(report.effects.iter().map(|effect| effect.share).sum::<f64>() < 1.0 + 1e-9);
        shares.push((report.effects[0].share - 0.8).abs() + report.effects[2].share);
    }
    assert_reaches(covered, 0.95);
    assert_at_most(alarms, 0.05);
    assert_at_most(shares, 0.05);
}

#[test]
fn an_interaction_is_named_and_a_constraint_lends_no_effect() {
    let crossed = sweep(json!({}), 1, |x| 3.0 * (x[0] - 2.0) * (x[1] - 2.0));
    assert!(crossed.summary.contains("What \"a\" does depends on \"b\""), "{}", crossed.summary);
    let sum = |bound: &str| json!({"linear_constraints": [{"coefficients": {"a": 1, "idle": 1}, bound: 4}]});
    assert!(sweep(sum("at_most"), 2, |x| 5.0 * x[0]).effects[2].share < 0.01);
    assert!(sweep(sum("equals"), 3, |x| x[0]).summary.contains("cannot be told apart"));
}

#[test]
fn the_shares_in_a_sentence_add_up_to_the_whole_at_most() {
    let mut with_pairs = 0;
    for seed in 0..60 {
        let summary = sweep(json!({}), seed, |x| 1.5 * (x[0] - 2.0) * (x[1] - 2.0) + x[2]).summary;
        let shares =
            summary.split('(').filter_map(|own| own.split_once("%)")?.0.parse::<u32>().ok());
        // Each of up to four shares is rounded.
        assert!(shares.sum::<u32>() <= 102, "{summary}");
        with_pairs += usize::from(summary.contains("depends on"));
    }
    assert!(with_pairs > 30, "{with_pairs}");
}

#[test]
fn every_measure_is_compared_with_the_baseline_seed_by_seed() {
    let report =
        sweep(json!({"measures": ["one", "two"], "baseline": "a=1, b=1, idle=1"}), 4, |x| {
            6.0 * x[0]
        });
    let [one, two] =
        [0, 1].map(|place| report.candidates[26].measures[place].difference_to_baseline.unwrap());
    let interval = two.interval.unwrap();
    assert!(
        one == two && 5.0 < interval.lower && interval.lower < 12.0 && 12.0 < interval.upper,
        "{two:?}"
    );
    assert!(report.summary.contains("The mean two is above the baseline's"), "{}", report.summary);
}

#[test]
fn with_an_objective_it_says_who_leads_and_what_a_guarantee_would_take() {
    let mut study = study(3, json!({"replications": 10, "indifference_zone": 0.2}));
    work(&mut study, 1, Study::is_finished, |_, candidate, index| {
        vec![candidate as f64 + draw(candidate as u64, index)]
    });
    let report = study.report();
    assert!(
        report.selected == ["0"] && report.guarantee.is_none() && report.optimality_gap.is_some()
    );
    assert!(
        report.summary.contains("more replications, in a study that reuses these"),
        "{}",
        report.summary
    );
}
