//! Output that comes in jumps, steps and bursts, with bounds and without, and designs that are hopeless.

use crate::studies::{assert_at_most, assert_reaches, finish, normal, normals, study};
use serde_json::{Value, json};
use simselect::sim::{Mm1, Model, stream_seed};
use simselect::stats::Moments;
use simselect::study::{Feasibility, GuaranteeBasis, Spec, StopReason, StudyReport};

fn uniform(seed: u64) -> impl FnMut() -> f64 {
    let mut index = 0;
    move || {
        index += 1;
        (stream_seed(seed, index) as f64 + 0.5) / 2f64.powi(64)
    }
}

fn flags(chance: f64, seed: u64) -> impl FnMut() -> f64 {
    let mut next = uniform(seed);
    move || f64::from(next() < chance)
}

/// Rows of a price and of what `model` gives.
fn priced(price: f64, mut model: impl Model) -> impl FnMut() -> f64 {
    let mut is_price = false;
    move || {
        is_price = !is_price;
        if is_price { price } else { model.next_observation() }
    }
}

/// Whole numbers from 1 to 10, of which a share of .9 less `short` is below 10.
fn counts(short: f64, seed: u64) -> impl FnMut() -> f64 {
    let mut next = uniform(seed);
    move || (next() * 9.0 / (0.9 - short)).ceil().min(10.0)
}

/// Checks that the last of two candidates is selected at the level .95, and returns the observations used.
#[track_caller]
fn cost_of_finding_the_last<M: Model>(
    runs: u64,
    spec: &Value,
    model: impl Fn(usize, u64) -> M,
) -> Moments {
    let is_shared = spec["common_random_numbers"] == true;
    let run = |seed| {
        let model = |candidate| {
            model(candidate, stream_seed(seed, if is_shared { 0 } else { candidate as u64 }))
        };
        finish(study(2, spec.clone()), (0..2).map(model).collect())
    };
    let reports: Vec<StudyReport> = (0..runs).map(run).collect();
    assert!(reports.iter().all(|report| report.guarantee.is_some()));
    assert_reaches(
        reports.iter().map(|report| f64::from(report.selected == ["1"])).collect(),
        0.95,
    );
    reports.iter().map(|report| report.total_used_count as f64).collect()
}

#[test]
fn a_run_of_ties_on_shared_seeds_proves_little() {
    for (bounds, size, price) in
        [(json!([0, 1]), 1.0, 0.0), (Value::Null, 1.0, 0.0), (Value::Null, -500.0, 5.0)]
    {
        let spec = json!({
            "indifference_zone": 0.01 * f64::abs(size), "common_random_numbers": true, "bounds": bounds,
            "objective": if size > 0.0 { "maximize" } else { "minimize" },
        });
        let used = cost_of_finding_the_last(400, &spec, |candidate, seed| {
            let mut wins = flags([0.5, 0.51 + price / 500.0][candidate], seed);
            move || size * wins() + price * candidate as f64
        });
        assert_at_most(used, 1500.0);
    }
}

#[test]
fn an_outcome_of_one_in_five_is_caught() {
    for (odd, jump) in [(0, 20.0), (1, -20.0)] {
        cost_of_finding_the_last(800, &json!({"indifference_zone": 1}), |candidate, seed| {
            let (mut noise, mut comes) =
                (normal(-(candidate as f64), 1.0, seed), flags(0.2, !seed));
            move || noise.next_observation() + f64::from(candidate == odd) * jump * (comes() - 0.2)
        });
    }
}

#[test]
fn long_waits_that_come_in_bursts_are_waited_for() {
    let late = |wait: f64, seed| {
        let mut queue = Mm1::new(wait / (1.0 + wait), 1.0, seed);
        move || f64::from(queue.next_observation() > 15.0)
    };
    let limit = json!({"name": "late", "at_most": 0.01, "tolerance": 0.003});
    let spec =
        json!({"indifference_zone": 0.5, "output": "steady_state", "measures": ["price", limit]});
    cost_of_finding_the_last(100, &spec, |candidate, seed| {
        priced(candidate as f64, late([3.0, 2.0][candidate], seed))
    });
    let spec = json!({"indifference_zone": 0.01, "output": "steady_state"});
    cost_of_finding_the_last(100, &spec, |candidate, seed| late([3.2, 2.5][candidate], seed));
}

#[test]
fn quantiles_of_counts_are_ranked_limited_and_estimated_by_their_shares() {
    let (quantile, short) = (json!({"name": "beds", "quantile": 0.9}), [0.015, -0.015]);
    let spec = json!({"indifference_zone": 0.5, "measures": [quantile]});
    cost_of_finding_the_last(150, &spec, |candidate, seed| counts(short[candidate], seed));

    let limit = json!({"name": "beds", "quantile": 0.9, "at_most": 9, "tolerance": 0.5});
    let spec = json!({"indifference_zone": 0.5, "measures": ["price", limit]});
    cost_of_finding_the_last(150, &spec, |candidate, seed| {
        priced(candidate as f64, counts([0.015, -0.08][candidate], seed))
    });

    let covers = |seed: u64| {
        let spec = json!({"precision": {"absolute": 0.5}, "measures": [quantile]});
        let report = finish(study(1, spec), vec![counts(short[seed as usize % 2], seed)]);
        let (found, truth) = (report.candidates[0].interval.unwrap(), 10.0 - (seed % 2) as f64);
        f64::from((found.lower..=found.upper).contains(&truth))
    };
    assert_reaches((0..300).map(covers).collect(), 0.95);
}

#[test]
fn a_quantile_on_a_step_ends_the_study_and_says_so() {
    let steps = |_| {
        let mut value = 0.0;
        move || {
            value = value % 10.0 + 1.0;
            value
        }
    };
    let quantile = json!({"name": "beds", "quantile": 0.9});
    let limit = json!({"name": "beds", "quantile": 0.9, "at_most": 9.5, "tolerance": 0.1});
    for spec in [
        json!({"precision": {"relative": 0.05}, "measures": [quantile]}),
        json!({"indifference_zone": 0.5, "measures": [quantile]}),
        json!({"indifference_zone": 0.5, "measures": [quantile], "common_random_numbers": true}),
        json!({"indifference_zone": 2, "measures": [limit]}),
    ] {
        let report = finish(study(2, spec.clone()), (0..2).map(steps).collect());
        assert_eq!(report.stop_reason, Some(StopReason::Tie), "{spec}");
        assert!(report.warnings[0].contains("sits on a step") && report.total_used_count < 150_000);
        let interval = report.candidates[0].interval.unwrap();
        assert_eq!([interval.lower, interval.upper], [9.0, 10.0]);
    }
}

#[test]
fn quantiles_are_paired_on_shared_seeds() {
    let spec = json!({"indifference_zone": 0.02, "common_random_numbers": true, "measures": [{"name": "x", "quantile": 0.5}]});
    let used = cost_of_finding_the_last(200, &spec, |candidate, seed| {
        let (mut shared, mut own) =
            (normal(0.0, 1.0, seed), normal(0.0, 0.02, seed ^ (1 + candidate as u64)));
        move || shared.next_observation() + own.next_observation() - 0.02 * candidate as f64
    });
    // Unpaired, it takes about 30,000.
    assert_at_most(used, 2000.0);
}

#[test]
fn a_precision_waits_for_a_breakdown_on_one_day_in_twenty() {
    for sign in [1.0, -1.0] {
        let covers = |seed| {
            let (mut noise, mut breaks) = (normal(100.0, 5.0, seed), flags(0.05, !seed));
            let model = move || noise.next_observation() + sign * 60.0 * breaks();
            let report = finish(study(1, json!({"precision": {"absolute": 2}})), vec![model]);
            let found = report.candidates[0].interval.unwrap();
            f64::from((found.lower..=found.upper).contains(&(100.0 + sign * 3.0)))
        };
        assert_reaches((0..800).map(covers).collect(), 0.94);
    }
}

fn basis(
    candidates: usize,
    spec: Value,
    model: impl Fn(usize) -> Box<dyn Model>,
) -> GuaranteeBasis {
    let models = (0..candidates).map(|candidate| {
        let mut model = model(candidate);
        move || model.next_observation()
    });
    finish(study(candidates, spec), models.collect()).guarantee.unwrap().basis
}

#[test]
fn a_proof_is_claimed_for_what_it_covers_and_no_more() {
    use GuaranteeBasis::{Measured, Proven};
    let wins = |candidate: usize| -> Box<dyn Model> {
        Box::new(flags(0.2 + 0.2 * candidate as f64, candidate as u64))
    };
    let with = |more: Value| {
        let mut spec = json!({"indifference_zone": 0.1, "bounds": [0, 1]});
        spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        spec
    };
    let limited = |limit: Value| json!({"measures": ["cost", limit]});
    for (more, expected) in [
        (json!({}), Proven),
        (
            json!({"common_random_numbers": true, "select_count": 2, "baseline": "2", "budget": 100_000}),
            Proven,
        ),
        (limited(json!({"name": "late", "at_most": 0.5, "bounds": [0, 1]})), Proven),
        (limited(json!({"name": "late", "at_most": 0.5, "quantile": 0.5})), Proven),
        (limited(json!({"name": "late", "at_most": 0.5})), Measured),
        (json!({"bounds": null}), Measured),
        (json!({"bounds": {"min": 0, "max": 0.5, "presumed": true}}), Measured),
        (json!({"output": "steady_state"}), Measured),
        (json!({"indifference_zone": null, "relative_indifference_zone": 0.5}), Measured),
        (json!({"measures": [{"name": "x", "quantile": 0.7}]}), Measured),
    ] {
        assert_eq!(basis(3, with(more.clone()), wins), expected, "{more}");
    }
    let mut grown = study(2, with(json!({})));
    grown.add_candidates(&["2".into()]).unwrap();
    let report = finish(grown, (0..3).map(|own| flags(0.2 + 0.2 * own as f64, own)).collect());
    assert_eq!(report.guarantee.unwrap().basis, Measured);
}

#[test]
fn bounds_hold_against_an_outcome_that_no_first_stage_would_show() {
    // The first looks better until its disaster, which comes once in 200 runs.
    let spec = json!({"indifference_zone": 0.2, "bounds": [0, 100]});
    cost_of_finding_the_last(400, &spec, |candidate, seed| {
        let mut disaster = flags([0.005, 0.0][candidate], seed);
        move || 100.0 * disaster() + 0.3 * candidate as f64
    });
    let limit = json!({"name": "loss", "at_most": 0.4, "tolerance": 0.1, "bounds": [0, 100]});
    let spec = json!({"indifference_zone": 0.5, "bounds": [0, 1], "measures": ["price", limit]});
    cost_of_finding_the_last(200, &spec, |candidate, seed| {
        let mut disaster = flags([0.005, 0.0][candidate], seed);
        priced(candidate as f64, move || 100.0 * disaster())
    });
}

#[test]
fn a_value_outside_the_bounds_is_refused_with_its_place() {
    let measures = json!(["cost", {"name": "late", "bounds": {"min": 0, "max": 1}}]);
    let mut bounded = study(2, json!({"budget": 100, "measures": measures, "bounds": [-5, 5]}));
    for (values, expected) in [
        ([4.0, 1.0, 3.0, 1.5], "values[3]: is 1.5, outside the bounds of \"late\", 0 to 1"),
        ([0.0, 0.0, -6.0, 0.0], "values[2]"),
    ] {
        let refusal = bounded.observe(0, None, &values).unwrap_err().to_string();
        assert!(refusal.starts_with(expected) && bounded.count(0) == 0, "{refusal}");
    }
    let spec = crate::studies::spec_json(2, json!({"budget": 100, "bounds": [1, 1]}));
    assert_eq!(Spec::from_json(spec).unwrap().resolve().unwrap_err().field, "bounds");
}

#[test]
fn a_wild_design_leaves_the_others_comparison_as_it_was() {
    for spec in [
        json!({"indifference_zone": 0.3}),
        json!({"indifference_zone": 0.3, "common_random_numbers": true}),
    ] {
        let (mut extra, mut wider) = (Moments::default(), Moments::default());
        for seed in 0..100 {
            let mut models = normals(&[0.0, 0.3], seed);
            let alone = finish(study(2, spec.clone()), models.clone());
            models.push(normal(240_000.0, 30_000.0, seed));
            let beside = finish(study(3, spec.clone()), models);
            let width = |report: &StudyReport| {
                let intervals = report.candidates[..2]
                    .iter()
                    .filter_map(|own| own.difference_to_leader?.interval);
                intervals.map(|interval| interval.upper - interval.lower).sum::<f64>()
            };
            assert!(beside.guarantee.is_some() && !beside.close_rivals.contains(&"2".into()));
            extra.push(beside.total_used_count as f64 - alone.total_used_count as f64);
            wider.push(width(&beside) / width(&alone));
        }
        assert_at_most(extra, 30.0);
        assert_at_most(wider, 1.3);
    }
    let models =
        [(0.0, 0.0), (0.0, 0.0), (300.0, 100.0)].map(|(mean, noise)| normal(mean, noise, 1));
    let report = finish(study(3, json!({"indifference_zone": 0.1})), models.into());
    assert_eq!((report.stop_reason, report.total_used_count), (Some(StopReason::Tie), 2020));
    assert_eq!(report.close_rivals, ["1"]);
}

#[test]
fn an_overloaded_queue_costs_little_and_is_called_worse() {
    for (sign, shared, load) in [(1.0, false, 1.0), (-1.0, false, 1.05), (1.0, true, 1.0)] {
        let objective = if sign > 0.0 { "minimize" } else { "maximize" };
        let spec = json!({"indifference_zone": 0.1, "output": "steady_state", "objective": objective, "common_random_numbers": shared});
        let run = |seed| {
            let queue = |(place, load): (u64, f64)| {
                let mut queue =
                    Mm1::new(1.0, 1.0 / load, stream_seed(seed, if shared { 0 } else { place }));
                move || sign * queue.next_observation()
            };
            let report =
                finish(study(3, spec.clone()), (0..).zip([load, 0.6, 0.5]).map(queue).collect());
            assert!(
                report.guarantee.is_some() && !report.close_rivals.contains(&"0".into()),
                "{report:?}"
            );
            assert_eq!(report.selected, ["2"]);
            report.total_used_count as f64
        };
        // The other two alone take about 3,700.
        assert_at_most((0..100).map(run).collect(), 12_000.0);
    }
    let limit = json!({"name": "wait", "quantile": 0.9, "at_most": 3});
    let spec =
        json!({"indifference_zone": 0.5, "output": "steady_state", "measures": ["price", limit]});
    let models =
        [(0.0, 1.0), (1.0, 2.0)].map(|(price, rate)| priced(price, Mm1::new(1.0, rate, 1)));
    let report = finish(study(2, spec), models.into());
    assert_eq!(report.candidates[0].feasibility, Some(Feasibility::Infeasible));
    assert!(report.guarantee.is_some() && report.total_used_count < 20_000, "{report:?}");
}
