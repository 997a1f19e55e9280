use crate::studies::{assert_at_most, assert_reaches, normal, spec_json, study, take};
use serde_json::{Value, json};
use simselect::sim::{Inventory, stream_seed};
use simselect::stats::Moments;
use simselect::study::{Feasibility, Leases, Spec, Study, Work};
use std::time::Duration;

fn ranges(names: &[&str], max: u32) -> Value {
    names.iter().map(|name| json!({"name": name, "min": 1, "max": max})).collect()
}

pub(crate) fn numbers(study: &Study, candidate: usize) -> Vec<f64> {
    study.parameters(candidate).values().filter_map(Value::as_f64).collect()
}

/// Keeps so many `workers` busy, who answer in a scrambled order, until `is_done`. Returns how often one was idle.
pub(crate) fn work(
    study: &mut Study,
    workers: usize,
    is_done: fn(&Study) -> bool,
    mut model: impl FnMut(&Study, usize, u64) -> Vec<f64>,
) -> usize {
    let (mut leases, mut out, mut idle) = (Leases::default(), Vec::<Work>::new(), 0);
    for turn in 0.. {
        if is_done(study) {
            break;
        }
        out.extend(
            (out.len()..workers)
                .map_while(|_| leases.claim(study, 1, Duration::ZERO, Duration::MAX)),
        );
        idle += workers - out.len();
        let Work { candidate, indices, .. } =
            out.remove(stream_seed(1, turn) as usize % out.len().min(4));
        let values = model(study, candidate, indices.start);
        study.observe(candidate, Some(indices.start), &values).unwrap();
    }
    idle
}

fn policy(study: &Study, candidate: usize) -> Inventory {
    let x = numbers(study, candidate);
    Inventory::new(x[0] as u32, x[1] as u32)
}

fn inventory(budget: u64, seed: u64) -> Study {
    study(
        0,
        json!({"space": ranges(&["s", "margin"], 100), "budget": budget, "common_random_numbers": true, "search_seed": seed}),
    )
}

fn has_finalists(study: &Study) -> bool {
    !study.decisions().is_empty()
}

#[test]
fn a_search_finds_a_good_policy_and_its_interval_is_honest() {
    let (mut gaps, mut covered) = (Moments::default(), Moments::default());
    for seed in 0..10 {
        let mut study = inventory(1000, seed);
        work(&mut study, 1, Study::is_finished, |study, candidate, index| {
            vec![policy(study, candidate).replicate(stream_seed(seed, index))]
        });
        let (winner, report) = (study.leaders()[0], study.report());
        let (truth, interval) =
            (policy(&study, winner).mean(), report.candidates[winner].interval.unwrap());
        gaps.push(truth - Inventory::new(18, 35).mean());
        covered.push(f64::from((interval.lower..=interval.upper).contains(&truth)));
        assert!(
            report.total_count == 1000 && report.summary.contains("finalists alone"),
            "{}",
            report.summary
        );
    }
    assert_at_most(gaps, 0.25);
    assert_reaches(covered, 0.95);
}

#[test]
fn the_final_estimates_rest_on_seeds_that_the_search_did_not_use() {
    let (mut study, mut last_searched) = (inventory(600, 1), 0);
    work(&mut study, 1, Study::is_finished, |study, candidate, index| match has_finalists(study) {
        true => {
            assert!(index > last_searched);
            vec![1000.0 + (index % 2) as f64]
        }
        false => {
            last_searched = last_searched.max(index);
            vec![policy(study, candidate).replicate(index)]
        }
    });
    let report = study.report();
    let (finalists, others): (Vec<_>, Vec<_>) = report
        .candidates
        .iter()
        .partition(|point| report.search.as_ref().unwrap().finalists.contains(&point.name));
    assert!(finalists.len() > 1 && finalists.iter().all(|point| point.mean >= Some(1000.0)));
    assert!(others.iter().all(|point| point.interval.is_none()));
}

#[test]
fn sixteen_workers_stay_busy_and_a_restart_changes_no_proposal() {
    let model = |study: &Study, candidate, index| vec![policy(study, candidate).replicate(index)];
    let (mut alone, mut crowded) = (inventory(1000, 2), inventory(1000, 2));
    work(&mut alone, 1, has_finalists, model);
    work(&mut crowded, 16, |study| study.candidates().len() > 25, model);
    let mut crowded = Study::restore(crowded.spec().clone(), &crowded.snapshot()).unwrap();
    let idle = work(&mut crowded, 16, has_finalists, model);
    assert_eq!(
        (alone.candidates(), alone.report().search),
        (crowded.candidates(), crowded.report().search)
    );
    // Work runs out before the finalists are chosen.
    assert!((idle as u64) < 16 * crowded.report().total_count / 20, "{idle}");
}

#[test]
fn constraints_choices_starting_points_and_failures_are_respected() {
    let mut space = ranges(&["Day", "night", "spare"], 40);
    space.as_array_mut().unwrap().push(json!({"name": "rule", "choices": ["a, b", "c=d", "e"]}));
    let spec = json!({
        "space": space, "budget": 3000, "objective": "Maximise", "baseline": "as today",
        "candidates": ["as today", {"rule": "e", "Day": 20, "night": 20, "spare": 1}],
        "linear_constraints": [{"coefficients": {"Day": 1, "night": 1}, "equals": 40}, {"coefficients": {"night": 1, "spare": -2}, "at_least": 0}],
        "measures": ["gain", {"name": "load", "at_most": 25.5, "tolerance": 0.4}],
    });
    let mut study = study(0, spec);
    let model = |study: &Study, candidate: usize, index| {
        let (x, noise) = (
            numbers(study, candidate),
            take(&mut normal(0.0, 1.0, stream_seed(candidate as u64, index)), 2),
        );
        let [day, night, spare] = x[..] else { return noise };
        assert!(day + night == 40.0 && night >= 2.0 * spare);
        vec![
            day + spare / 2.0
                + 3.0 * f64::from(study.parameters(candidate)["rule"] == "c=d")
                + noise[0],
            day + noise[1],
        ]
    };
    work(&mut study, 4, |study| study.candidates().len() > 140, model);
    study.drop_candidate(139, "it hangs");
    study
        .add_candidates(&[
            "Day=20,night=20,spare=1,rule=e".into(),
            "night=39, Day=1, spare=19, rule=a, b".into(),
        ])
        .unwrap();
    work(&mut study, 4, Study::is_finished, model);
    let (report, winner) = (study.report(), study.leaders()[0]);
    assert_eq!(report.selected, ["Day=25, night=15, spare=7, rule=c=d"], "{}", report.summary);
    assert_eq!(report.candidates[winner].feasibility, Some(Feasibility::Feasible));
    assert!(
        report.summary.contains("above the baseline \"as today\"")
            && report.candidates[1].used_count > 0,
        "{}",
        report.summary
    );
}

#[test]
fn a_search_that_is_stopped_claims_nothing() {
    let mut study = inventory(1000, 3);
    work(
        &mut study,
        1,
        |study| study.candidates().len() > 25,
        |study, candidate, index| vec![policy(study, candidate).replicate(index)],
    );
    study.stop();
    let report = study.report();
    assert_eq!(
        (report.selected.len(), report.optimality_gap, report.estimated_pcs),
        (1, None, None)
    );
    assert!(
        report.summary.contains("not confirmed")
            && report.candidates.iter().all(|point| point.interval.is_none())
    );
}

#[test]
fn a_small_space_is_listed_whole() {
    let sum = |names: &[&str]| json!({"coefficients": Value::from_iter(names.iter().map(|&name| (name, 1))), "equals": 20});
    let line = json!({"space": ranges(&["a", "b", "c", "d", "e"], 20), "linear_constraints": [sum(&["a", "b", "c"]), sum(&["d", "e"])], "indifference_zone": 0.1});
    assert_eq!(study(0, line).candidates().len(), 3249);
    let steps = study(
        0,
        json!({"space": [{"name": "x", "min": -0.1, "max": 0.35, "step": 0.1}], "budget": 100, "baseline": "x = 0.20"}),
    );
    assert_eq!(steps.candidates(), ["x=0.2", "x=-0.1", "x=0", "x=0.1", "x=0.3"]);
    assert!(steps.report().search.is_none() && steps.report().summary.contains("Every point"));
}

#[test]
fn a_space_that_cannot_be_searched_is_refused_with_the_cause() {
    let sum = |weight: u32, bound: &str, value: u32| json!([{"coefficients": {"a": weight, "b": weight}, bound: value}]);
    let cases = [
        (json!({"budget": 12}), "budget", "at least 20"),
        (json!({"budget": null, "indifference_zone": 1}), "budget", "too large to list"),
        (json!({"linear_constraints": sum(1, "at_most", 1)}), "linear_constraints", "no point"),
        (json!({"linear_constraints": sum(2, "equals", 501)}), "linear_constraints", "no point"),
        (
            json!({"linear_constraints": [{"coefficients": {"c": 1}, "equals": 1}]}),
            "linear_constraints[0].coefficients",
            "\"c\"",
        ),
        (json!({"space": [{"name": "a", "min": 3, "max": 2}]}), "space[0].max", "empty"),
        (
            json!({"space": [{"name": "a", "min": 0, "max": 1, "log": true}]}),
            "space[0].min",
            "above 0",
        ),
        (
            json!({"space": [{"name": "a", "min": 0, "max": 1, "stepsize": 1}]}),
            "space[0].stepsize",
            "step",
        ),
        (json!({"space": [{"name": "a", "choices": []}]}), "space[0].choices", "empty"),
        (json!({"space": [{"name": "a", "choices": [1]}]}), "space", "one point"),
        (json!({"candidates": ["a=0, b=1"]}), "candidates[0]", "not a value"),
        (json!({"baseline": "a=1"}), "baseline", "no value for \"b\""),
        (json!({"output": "steady_state"}), "output", "replications"),
        (json!({"ocba": {}}), "space", "default procedure"),
    ];
    for (change, field, words) in cases {
        let mut spec = spec_json(0, json!({"space": ranges(&["a", "b"], 1000), "budget": 1000}));
        spec.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
        let refusal = Spec::from_json(spec).and_then(Study::new).unwrap_err();
        assert!(refusal.field == field && refusal.problem.contains(words), "{change}: {refusal}");
    }
}

#[test]
fn a_point_that_was_passed_over_cannot_be_added_again() {
    let mut study = inventory(400, 1);
    work(&mut study, 1, has_finalists, |study, candidate, index| {
        vec![policy(study, candidate).replicate(index)]
    });
    let name = study.candidates()[study.decisions()[0].candidate].clone();
    assert!(study.add_candidates(&[name]).unwrap_err().to_string().contains("in a new study"));
}

#[test]
fn a_search_whose_points_nearly_all_fail_ends() {
    let (mut study, mut leases) = (inventory(300, 1), Leases::default());
    while let Some(work) = leases.claim(&mut study, 1, Duration::ZERO, Duration::MAX) {
        match work.candidate {
            0 => study
                .observe(0, Some(work.indices.start), &[work.indices.start as f64])
                .map(drop)
                .unwrap(),
            other => study.drop_candidate(other, "it fails"),
        }
    }
    assert!(study.is_finished() && study.candidates().len() <= 150, "{}", study.candidates().len());
}

#[test]
fn the_budget_that_is_advised_for_a_long_first_stage_is_enough() {
    let spec = |budget: u64| {
        let fields = json!({"space": ranges(&["x"], 1000), "budget": budget, "adaptive": {"first_stage": 100}});
        Study::new(Spec::from_json(spec_json(0, fields)).unwrap()).map(drop)
    };
    let error = spec(400).unwrap_err().to_string();
    assert!(error.contains("is 400") && error.contains("first_stage"), "{error}");
    spec(error.rsplit(' ').next().unwrap().parse().unwrap()).unwrap();
}
