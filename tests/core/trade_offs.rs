//! Trade-off sets. `validate -- trade-offs` has the long study.

use crate::search::{numbers, work};
use crate::studies::{assert_at_most, assert_reaches, normal, spec_json, study, take};
use serde_json::{Value, json};
use simselect::sim::stream_seed;
use simselect::stats::Moments;
use simselect::study::{GuaranteeKind, Spec, Standing, StopReason, Study};

fn objectives(zones: [Value; 2]) -> Value {
    json!({"objectives": [
        {"measure": "cost", "objective": "minimize", "indifference_zone": zones[0]},
        {"measure": "served", "objective": "maximize", "indifference_zone": zones[1]},
    ]})
}

fn noise(seed: u64, candidate: usize, index: u64) -> Vec<f64> {
    take(&mut normal(0.0, 1.0, stream_seed(stream_seed(seed, candidate as u64), index)), 2)
}

#[test]
fn designs_just_beyond_the_zones_are_left_out_and_the_curve_is_covered() {
    let (mut right, mut used) = (Moments::default(), Moments::default());
    for seed in 0..40 {
        let mut study = study(10, objectives([1.into(), 1.into()]));
        work(&mut study, 1, Study::is_finished, |_, candidate, index| {
            let (step, worse) = (5.0 * (candidate / 2) as f64, 1.01 * (candidate % 2) as f64);
            let noise = noise(seed, candidate, index);
            vec![step + worse + 4.0 * noise[0], step - worse + 4.0 * noise[1]]
        });
        let report = study.report();
        assert_eq!(report.guarantee.unwrap().kind, GuaranteeKind::ParetoCover);
        right.push(f64::from(report.selected == ["0", "2", "4", "6", "8"]));
        used.push(report.total_used_count as f64);
    }
    assert_reaches(right, 0.95);
    assert_at_most(used, 1.5 * 1406.0);
}

#[test]
fn an_exact_price_needs_no_zone_and_one_that_varies_is_said_to() {
    for (jitter, reason) in [(0.0, StopReason::GuaranteeMet), (0.1, StopReason::Tie)] {
        let mut study = study(4, objectives([Value::Null, 0.5.into()]));
        work(&mut study, 2, Study::is_finished, |_, candidate, index| {
            let noise = noise(1, candidate, index);
            vec![
                [1.0, 1.0, 2.0, 3.0][candidate] + jitter * noise[0],
                [0.0, 3.0, 6.0, 3.0][candidate] + noise[1],
            ]
        });
        let report = study.report();
        assert_eq!(report.stop_reason, Some(reason), "{}", report.summary);
        assert_eq!(report.warnings.concat().contains("an indifference zone"), jitter > 0.0);
        if jitter == 0.0 {
            assert_eq!(report.selected, ["1", "2"]);
            assert_eq!(report.candidates[3].standing, Some(Standing::Worse));
            assert!(
                report.summary.contains("From \"1\" to \"2\": mean cost +1, mean served +"),
                "{}",
                report.summary
            );
        }
    }
}

#[test]
fn rounding_error_in_a_price_keeps_no_design_on_the_curve() {
    let mut study = study(2, objectives([Value::Null, 0.5.into()]));
    work(&mut study, 1, Study::is_finished, |_, candidate, index| {
        vec![[0.3, 0.1 + 0.2][candidate], 5.0 * candidate as f64 + noise(1, candidate, index)[0]]
    });
    assert_eq!(study.report().selected, ["1"]);
}

#[test]
fn a_rare_event_that_has_not_come_is_not_taken_for_exact() {
    let mut spec = objectives([Value::Null, Value::Null]);
    spec["budget"] = 3000.into();
    let mut study = study(3, spec);
    work(&mut study, 1, Study::is_finished, |_, candidate, index| {
        let fails = index % [25, 100, u64::MAX][candidate] == 24 && candidate < 2;
        vec![candidate as f64 + 1.0, f64::from(!fails)]
    });
    assert_eq!(study.report().selected, ["0", "1", "2"]);
}

#[test]
fn a_search_finds_the_curve_and_its_estimates_are_new() {
    let mut spec = objectives([0.02.into(), 0.02.into()]);
    spec["space"] = json!([{"name": "x", "min": 0, "max": 1, "continuous": true}, {"name": "waste", "min": -0.5, "max": 1}]);
    spec["budget"] = 1500.into();
    let mut study = study(0, spec);
    work(&mut study, 4, Study::is_finished, |study, candidate, index| {
        let (x, noise) = (numbers(study, candidate), noise(2, candidate, index));
        vec![x[0] + x[1] * x[1] + 0.05 * noise[0], x[0].sqrt() + 0.05 * noise[1]]
    });
    let (report, set) = (study.report(), study.leaders());
    let points: Vec<Vec<f64>> = set.iter().map(|&own| numbers(&study, own)).collect();
    // The set is within the zone of the curve on average, and no point is off by two runs' noise.
    let off = || points.iter().map(|x| x[1] * x[1]);
    assert!(set.len() >= 8 && off().all(|own| own < 0.1), "{}", report.summary);
    assert!(off().sum::<f64>() < 0.02 * set.len() as f64, "{points:?}");
    assert!(points[0][0] < 0.15 && points[set.len() - 1][0] > 0.8, "{points:?}");
    assert!(set.iter().any(|&own| report.candidates[own].truncation_point > 0));
}

#[test]
fn what_a_trade_off_or_an_experiment_cannot_do_is_refused_with_the_cause() {
    let (both, first) =
        (objectives([1.into(), 1.into()]), json!({"measure": "cost", "objective": "minimize"}));
    let cases = [
        (both.clone(), json!({"fully_sequential": {}}), "objectives", "default procedure"),
        (both.clone(), json!({"indifference_zone": 1}), "indifference_zone", "single objective"),
        (both.clone(), json!({"measures": ["cost"]}), "objectives[1].measure", "not one of"),
        (both.clone(), json!({"replications": 5}), "replications", "objectives"),
        (both, json!({"objectives": [first]}), "objectives.length", "2"),
        (objectives([Value::Null, Value::Null]), json!({}), "objectives", "no zone"),
        (json!({"replications": 5}), json!({"budget": 100}), "replications", "budget"),
        (json!({"replications": 5}), json!({"ocba": {}}), "replications", "default procedure"),
        (
            json!({"replications": 5}),
            json!({"output": "steady_state"}),
            "replications",
            "steady-state",
        ),
        (
            json!({"replications": 5}),
            json!({"space": [{"name": "x", "min": 0, "max": 0.5}]}),
            "replications",
            "step",
        ),
    ];
    for (fields, change, field, words) in cases {
        let mut spec = spec_json(3, fields);
        spec.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
        let refusal = Spec::from_json(spec).and_then(Study::new).unwrap_err();
        assert!(refusal.field == field && refusal.problem.contains(words), "{change}: {refusal}");
    }
}
