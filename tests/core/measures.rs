//! Several measures, limits, quantiles, weights, a baseline and a precision.

use crate::studies::{assert_reaches, finish, normal, spec_json, study, take};
use serde_json::{Value, json};
use simselect::sim::{Mm1, Model, stream_seed};
use simselect::stats::{Moments, WarmupState};
use simselect::study::{
    CandidateState, DecisionReason, Feasibility, Spec, StopReason, Study, StudyReport,
};

type Column = Box<dyn Model + Send>;

/// A model whose rows take one value from each column.
fn row(mut columns: Vec<Column>) -> impl FnMut() -> f64 {
    let mut next = 0;
    move || {
        next += 1;
        let column = (next - 1) % columns.len();
        columns[column].next_observation()
    }
}

fn noisy(mean: f64, seed: u64, stream: usize) -> Column {
    Box::new(normal(mean, 1.0, stream_seed(seed, stream as u64)))
}

fn fixed(value: f64) -> Column {
    Box::new(move || value)
}

fn flag(chance: f64, seed: u64, stream: usize) -> Column {
    let (seed, mut index) = (stream_seed(seed, stream as u64), 0);
    Box::new(move || {
        index += 1;
        f64::from((stream_seed(seed, index) as f64) < chance * 2f64.powi(64))
    })
}

fn with(mut fields: Value, more: Value) -> Value {
    fields.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    fields
}

/// Each design's cost and load, of which the load may be at most 0 ± 0.2.
fn limited(designs: &[(f64, f64)], more: Value, seed: u64) -> StudyReport {
    let fields = json!({"indifference_zone": 0.2, "measures": ["cost", {"name": "load", "at_most": 0, "tolerance": 0.2}]});
    let model = |(index, &(cost, load)): (usize, &(f64, f64))| {
        row(vec![noisy(cost, seed, 2 * index), noisy(load, seed, 2 * index + 1)])
    };
    finish(
        study(designs.len(), with(fields, more)),
        designs.iter().enumerate().map(model).collect(),
    )
}

fn estimated(fields: Value, columns: Vec<Column>) -> StudyReport {
    finish(study(1, with(json!({"precision": {"relative": 0.05}}), fields)), vec![row(columns)])
}

/// A study that has used all of `values`, with these measures.
fn fed(measures: Value, output: &str, values: &[f64]) -> Study {
    let rows = values.len() / measures.as_array().unwrap().len();
    let fields = json!({"measures": measures, "output": output, "precision": {"absolute": 1e-9}, "adaptive": {"first_stage": rows}});
    let mut study = study(1, fields);
    study.observe(0, None, values).unwrap();
    study
}

#[test]
fn the_guarantee_holds_at_the_tolerance_and_the_zone() {
    let designs = [(-1.0, 0.2), (0.2, -0.2), (0.0, -0.2), (-3.0, 0.2), (0.2, -0.2)];
    let right = |seed| f64::from(limited(&designs, json!({}), seed).selected == ["2"]);
    assert_reaches((0..400).map(right).collect(), 0.95);
}

#[test]
fn a_budget_finds_the_cheapest_feasible_design() {
    let designs = [(-2.0, 0.6), (0.0, -0.6), (0.6, -2.0), (3.0, -3.0)];
    let right = |seed| {
        f64::from(
            limited(&designs, json!({"indifference_zone": null, "budget": 300}), seed).selected
                == ["1"],
        )
    };
    assert_reaches((0..200).map(right).collect(), 0.95);
}

#[test]
fn nothing_is_spent_on_the_feasibility_of_a_clearly_worse_design() {
    let report = limited(&[(0.0, -0.3), (20.0, 0.0)], json!({}), 1);
    let worse = &report.candidates[1];
    assert_eq!((worse.used_count, worse.feasibility), (20, Some(Feasibility::Undecided)));
    assert_eq!(report.candidates[0].feasibility, Some(Feasibility::Feasible));
    assert!(
        report.summary.contains("a mean load of at most 0, give or take 0.2"),
        "{}",
        report.summary
    );
}

#[test]
fn with_none_feasible_nothing_is_selected() {
    for more in [json!({}), json!({"indifference_zone": null, "budget": 100_000})] {
        let report = limited(&[(0.0, 1.0), (1.0, 0.5), (2.0, 3.0)], more, 2);
        assert_eq!(report.stop_reason, Some(StopReason::NoneFeasible));
        assert!(
            report.selected.is_empty() && report.leaders.is_empty() && report.guarantee.is_none()
        );
        assert!(
            report.total_used_count < 2000
                && report.summary.starts_with("No candidate is feasible")
        );
    }
}

#[test]
fn fewer_are_selected_if_too_few_are_feasible() {
    let report = limited(&[(0.0, 2.0), (1.0, -1.0), (2.0, 2.0)], json!({"select_count": 2}), 3);
    assert_eq!(
        (report.selected, report.stop_reason),
        (vec!["1".to_owned()], Some(StopReason::GuaranteeMet))
    );
    assert!(report.summary.contains("fewer than 2 are selected"), "{}", report.summary);
}

#[test]
fn a_leader_whose_feasibility_is_open_has_no_gap() {
    let mut study = study(
        2,
        json!({"indifference_zone": 1, "measures": ["cost", {"name": "late", "at_most": 0.05}]}),
    );
    for candidate in 0..2 {
        let values =
            take(&mut row(vec![noisy(50.0 * candidate as f64, 1, candidate), fixed(0.0)]), 16);
        study.observe(candidate, None, &values).unwrap();
    }
    study.stop();
    let report = study.report();
    assert_eq!(
        (report.optimality_gap, report.candidates[0].feasibility),
        (None, Some(Feasibility::Undecided))
    );
    assert!(
        report.summary.contains("more data is needed to be sure")
            && report.summary.contains("give or take 0.005"),
        "{}",
        report.summary
    );
}

#[test]
fn a_rare_event_is_not_passed_on_a_few_zeros() {
    let fields = json!({"indifference_zone": 1, "measures": ["price", {"name": "failure", "at_most": 0.002, "tolerance": 0.002}]});
    let run = |seed| {
        let models =
            vec![row(vec![fixed(10.0), flag(0.004, seed, 0)]), row(vec![fixed(20.0), fixed(0.0)])];
        let report = finish(study(2, fields.clone()), models);
        assert!(report.guarantee.is_some() && report.warnings[0].contains("fixed by the design"));
        f64::from(report.selected == ["1"] && report.candidates[1].used_count > 700)
    };
    assert_reaches((0..200).map(run).collect(), 0.95);
}

#[test]
fn a_rare_event_is_awaited_whatever_value_the_measure_rests_at() {
    for (usual, rare, limit) in [
        (100.0, 0.0, json!({"at_least": 99.9, "tolerance": 0.05})),
        (5.0, 305.0, json!({"at_most": 6})),
    ] {
        let fields = json!({"indifference_zone": 0.2, "measures": ["cost", with(json!({"name": "service"}), limit)]});
        let run = |seed| {
            let mut event = flag(0.01, seed, 2);
            let service = Box::new(move || usual + (rare - usual) * event.next_observation());
            let models = vec![
                row(vec![noisy(0.0, seed, 0), service]),
                row(vec![noisy(9.0, seed, 1), fixed(usual)]),
            ];
            let report = finish(study(2, with(fields.clone(), json!({"budget": 20_000}))), models);
            assert!(
                report.selected != ["1"]
                    || report
                        .warnings
                        .iter()
                        .any(|warning| warning.starts_with("\"service\" never varied"))
            );
            f64::from(report.selected == ["1"])
        };
        assert_reaches((0..60).map(run).collect(), 0.95);
    }
}

#[test]
fn the_mirror_image_of_a_study_decides_the_same() {
    let run = |sign: f64, objective: &str, limit: &str| {
        let fields = json!({"objective": objective, "indifference_zone": 0.2, "measures": ["cost", {"name": "late", limit: sign * 0.2}]});
        let model = |index: usize| {
            let mut plain = row(vec![
                noisy(index as f64 / 4.0, 5, index),
                noisy(0.5 - index as f64 / 4.0, 6, index),
            ]);
            move || sign * plain()
        };
        let mut fields = fields;
        fields["measures"][1]["tolerance"] = 0.1.into();
        let report = finish(study(4, fields), (0..4).map(model).collect());
        (report.selected, report.total_used_count)
    };
    assert_eq!(run(1.0, "minimize", "at_most"), run(-1.0, "maximize", "at_least"));
}

#[test]
fn a_queue_that_runs_away_from_its_limit_is_infeasible() {
    let fields = json!({"output": "steady_state", "indifference_zone": 1, "measures": ["servers", {"name": "wait", "at_most": 3}]});
    let model =
        |(price, load): (f64, f64)| row(vec![fixed(price), Box::new(Mm1::new(load, 1.0, 7))]);
    let mut study = study(2, fields);
    simselect::sim::run_to_targets(&mut study, &mut [(10.0, 1.2), (20.0, 0.5)].map(model)).unwrap();
    assert_eq!(study.decisions()[0].reason, DecisionReason::Infeasible);
    assert_eq!(
        (study.leaders(), study.report().stop_reason),
        (vec![1], Some(StopReason::GuaranteeMet))
    );
}

#[test]
fn each_measure_has_its_own_warm_up() {
    let biased = |length: u64, stream| -> Column {
        let (mut noise, mut time) = (noisy(0.0, 3, stream), 0);
        Box::new(move || {
            time += 1;
            noise.next_observation() + if time <= length { 10.0 } else { 0.0 }
        })
    };
    let mut time = 0.0;
    let clock = Box::new(move || {
        time += 1.0;
        time
    });
    let values = take(&mut row(vec![biased(50, 0), biased(500, 1), clock]), 3 * 4000);
    let measures = fed(json!(["short", "long", "clock"]), "steady_state", &values)
        .candidate_report(0)
        .measures;
    assert!(
        (50..100).contains(&measures[0].truncation_point)
            && (500..600).contains(&measures[1].truncation_point)
    );
    assert_eq!((measures[2].warmup_state, measures[2].mean), (WarmupState::Unsettled, None));
}

#[test]
fn quantiles_and_weighted_means_match_their_definitions() {
    for count in [256, 1 << 17] {
        let mut size = normal(0.0, 1.0, 2);
        let values = take(
            &mut row(vec![noisy(1e9, 1, 0), Box::new(move || size.next_observation().exp())]),
            2 * count,
        );
        let estimate = |first: Value| {
            let report = fed(json!([first, "weight"]), "replications", &values).candidate_report(0);
            (report.mean.unwrap(), report.std_error.unwrap())
        };
        let mut pairs: Vec<[f64; 2]> = values.as_chunks().0.to_vec();
        pairs.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let total: f64 = pairs.iter().map(|pair| pair[1]).sum();
        let mut passed = 0.0;
        let weighted_median = pairs.iter().find(|pair| {
            passed += pair[1];
            passed >= total / 2.0
        });
        let exact = [
            (
                json!({"name": "x", "weighted_by": "weight"}),
                1e9 + pairs.iter().map(|pair| (pair[0] - 1e9) * pair[1]).sum::<f64>() / total,
            ),
            (json!({"name": "x", "quantile": 0.875}), pairs[count / 8 * 7 - 1][0]),
            (
                json!({"name": "x", "quantile": 0.5, "weighted_by": "weight"}),
                weighted_median.unwrap()[0],
            ),
        ];
        for (measure, exact) in exact {
            let (estimate, error) = estimate(measure.clone());
            assert!(
                (estimate - exact).abs() < error / 4.0,
                "{measure} of {count}: {estimate} ± {error}, not {exact}"
            );
        }
    }
}

#[test]
fn a_quantile_takes_bounded_memory() {
    let size = |count| {
        fed(
            json!([{"name": "x", "quantile": 0.95}]),
            "steady_state",
            &take(&mut normal(0.0, 1.0, 1), count),
        )
        .snapshot()
        .len()
    };
    assert!(size(250 << 12) < size(250 << 8) * 5 / 4);
}

#[test]
fn a_quantile_can_rank_against_the_mean() {
    let fields = json!({"indifference_zone": 0.3, "measures": [{"name": "wait", "quantile": 0.9}]});
    let right = |seed| {
        let models =
            vec![normal(0.0, 2.0, stream_seed(seed, 0)), normal(1.6216, 0.5, stream_seed(seed, 1))];
        f64::from(finish(study(2, fields.clone()), models).selected == ["1"])
    };
    assert_reaches((0..200).map(right).collect(), 0.95);
}

#[test]
fn shared_seeds_pair_weighted_means() {
    let used = |shared: bool| {
        let fields = json!({"indifference_zone": 0.1, "common_random_numbers": shared, "measures": [{"name": "queue", "weighted_by": "time"}, "time"]});
        let model = |index: usize| {
            let (mut common, mut own, mut time) = (
                normal(0.0, 3.0, 1),
                normal(index as f64 / 5.0, 0.3, 2 + index as u64),
                normal(0.0, 1.0, 9),
            );
            row(vec![
                Box::new(move || common.next_observation() + own.next_observation()),
                Box::new(move || time.next_observation().abs()),
            ])
        };
        let report = finish(study(2, fields), (0..2).map(model).collect());
        assert_eq!(report.selected, ["0"]);
        report.total_used_count
    };
    assert!(10 * used(true) < used(false));
}

#[test]
fn differences_to_the_baseline_hold_together() {
    let means = [0.0, 0.5, 0.5, 0.6, 1.0, 3.0];
    let all_hold = |seed| {
        let models =
            means.iter().enumerate().map(|(index, &mean)| noisy(mean, seed, index)).collect();
        let report = finish(study(6, json!({"indifference_zone": 0.25, "baseline": "1"})), models);
        let holds = |(candidate, mean): (&simselect::study::CandidateReport, f64)| {
            let interval = candidate.difference_to_baseline.unwrap().interval.unwrap();
            (interval.lower..=interval.upper).contains(&(mean - 0.5))
        };
        (
            f64::from(report.candidates.iter().zip(means).all(holds)),
            f64::from(report.summary.contains("below the baseline \"1\"")),
        )
    };
    let (held, said): (Vec<f64>, Vec<f64>) = (0..300).map(all_hold).unzip();
    assert_reaches(held.into_iter().collect(), 0.95);
    assert_reaches(said.into_iter().collect(), 0.95);
}

#[test]
fn a_precision_is_met_with_its_coverage() {
    let mut used = Moments::default();
    let covers = |seed| {
        let report = estimated(json!({}), vec![noisy(2.0, seed, 0)]);
        let (only, interval) = (&report.candidates[0], report.candidates[0].interval.unwrap());
        assert_eq!(
            (report.stop_reason, only.state),
            (Some(StopReason::PrecisionMet), CandidateState::Estimated)
        );
        assert!(
            interval.upper - interval.lower <= 0.1 * only.mean.unwrap()
                && report.selected.is_empty()
        );
        used.push(only.used_count as f64);
        f64::from((interval.lower..interval.upper).contains(&2.0))
    };
    assert_reaches((0..500).map(covers).collect(), 0.95);
    // With the variance known it would take 384.
    assert!((384.0..500.0).contains(&used.mean().unwrap()), "{used:?}");
}

#[test]
fn a_precision_that_cannot_be_met_says_why() {
    let two = json!({"measures": ["wait", "other"]});
    let near_zero = estimated(two.clone(), vec![noisy(5.0, 1, 0), noisy(0.0, 1, 1)]);
    assert_eq!(near_zero.stop_reason, Some(StopReason::NearZero));
    assert!(
        near_zero.summary.contains("That concerns \"other\"")
            && near_zero.summary.contains("an absolute precision")
    );
    let floored = with(two.clone(), json!({"precision": {"relative": 0.05, "absolute": 0.1}}));
    assert_eq!(
        estimated(floored, vec![noisy(5.0, 1, 0), noisy(0.0, 1, 1)]).stop_reason,
        Some(StopReason::PrecisionMet)
    );

    let zeros = estimated(two.clone(), vec![noisy(5.0, 1, 0), fixed(0.0)]);
    assert_eq!(
        (zeros.stop_reason, zeros.candidates[0].measures[1].interval),
        (Some(StopReason::NoVariation), None)
    );
    let price = estimated(two, vec![noisy(5.0, 1, 0), fixed(3.0)]);
    assert!(price.stop_reason == Some(StopReason::PrecisionMet) && price.total_used_count < 200);

    let weights = json!({"measures": [{"name": "queue", "weighted_by": "time"}, "time"]});
    let weightless = estimated(weights, vec![noisy(5.0, 1, 0), fixed(0.0)]);
    assert!(weightless.total_used_count < 2000 && weightless.warnings[0].contains("weights are 0"));
    let capped = estimated(json!({"budget": 100}), vec![noisy(1.0, 1, 0)]);
    assert!(
        capped.summary.contains("budget ran out") && capped.summary.contains("needs about"),
        "{}",
        capped.summary
    );
}

#[test]
fn a_published_procedure_ranks_by_the_objective_measure() {
    for procedure in ["fully_sequential", "two_stage"] {
        let fields = json!({"indifference_zone": 0.5, procedure: {}});
        let plain = finish(
            study(3, fields.clone()),
            (0..3).map(|index| noisy(-(index as f64), 1, index)).collect(),
        );
        let model = |index: usize| {
            row(vec![noisy(index as f64, 2, index), noisy(-(index as f64), 1, index)])
        };
        let named = finish(
            study(3, with(fields, json!({"measures": ["a", "b"], "objective_measure": "b"}))),
            (0..3).map(model).collect(),
        );
        assert_eq!(
            (named.selected, named.total_used_count),
            (plain.selected, plain.total_used_count)
        );
    }
}

#[test]
fn bad_specs_are_refused_by_name() {
    let limit = json!([{"name": "a", "at_most": 1}]);
    let cases = [
        (json!({"measures": ["a", "a"]}), "measures[1].name: repeats"),
        (json!({"measures": [{}]}), "measures[0].name"),
        (json!({"measures": (0..101).collect::<Vec<_>>()}), "measures: has 101"),
        (json!({"measures": ["a"], "objective_measure": "b"}), "objective_measure: is \"b\""),
        (
            json!({"measures": [{"name": "a", "weighted_by": "t"}]}),
            "measures[0].weighted_by: is \"t\"",
        ),
        (json!({"measures": [{"name": "a", "quantile": 95}]}), "measures[0].quantile"),
        (
            json!({"measures": [{"name": "a", "atmost": 1}]}),
            "measures[0].atmost: is not a known key; did you mean at_most",
        ),
        (json!({"measures": [{"name": "a", "at_most": 0}]}), "measures[0].tolerance: is missing"),
        (json!({"measures": [{"name": "a", "tolerance": 1}]}), "measures[0].tolerance: is set"),
        (json!({"measures": [{"name": "a", "at_most": 1, "at_least": 2}]}), "measures[0].at_least"),
        (json!({"measures": limit, "fully_sequential": {}}), "measures[0]: has a constraint"),
        (
            json!({"measures": [{"name": "a", "quantile": 0.5}], "two_stage": {}}),
            "measures[0]: is the objective",
        ),
        (
            json!({"measures": ["a"], "output": "transient", "point_of_interest": 3}),
            "measures: do not apply",
        ),
        (json!({"baseline": "today"}), "baseline: \"today\" is not in this study"),
        (json!({"precision": {"relative": 5}, "indifference_zone": null}), "precision.relative"),
        (json!({"precision": {}, "indifference_zone": null}), "precision: is empty"),
        (
            json!({"precision": {"absolute": 1}, "indifference_zone": null, "ocba": {}}),
            "precision: applies to the default",
        ),
    ];
    for (fields, expected) in cases {
        let spec = spec_json(2, with(json!({"indifference_zone": 1}), fields));
        let error = Spec::from_json(spec).and_then(Study::new).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn bad_rows_are_refused_by_name() {
    let mut study = study(
        2,
        json!({"budget": 100, "measures": [{"name": "queue", "weighted_by": "time"}, "time"]}),
    );
    let cases: [(&[f64], &str); 3] = [
        (&[1.0, 2.0, 3.0], "rows of 2"),
        (&[1.0, 2.0, f64::NAN, 1.0], "\"queue\" in row 1"),
        (&[-1.0, -2.0], "\"time\" is a weight"),
    ];
    for (values, expected) in cases {
        let error = study.observe(0, None, values).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    assert_eq!(study.count(0), 0);
}
