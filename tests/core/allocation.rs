use crate::studies::{assert_agrees, assert_reaches, cost_and_pcs, finish, normals, study};
use serde_json::{Value, json};
use simselect::sim::{self, Ar1, Model, stream_seed};
use simselect::study::{StopReason, Study};

/// A study whose candidates have means 1 2 3 5 and sample variances 1 4 9 4.
fn worked(procedure: &str, select_count: u64) -> Study {
    let mut study = study(
        4,
        json!({"budget": 10_000, "select_count": select_count, procedure: {"first_stage": 3}}),
    );
    for (candidate, (mean, deviation)) in
        [(1.0, 1.0), (2.0, 2.0), (3.0, 3.0), (5.0, 2.0)].into_iter().enumerate()
    {
        study.observe(candidate, None, &[mean - deviation, mean, mean + deviation]).unwrap();
    }
    study
}

#[track_caller]
fn assert_ratios(study: &Study, weights: [f64; 4]) {
    for (candidate, weight) in study.report().candidates.iter().zip(weights) {
        assert!(
            (candidate.allocation_ratio - weight / weights.iter().sum::<f64>()).abs() < 1e-6,
            "{candidate:?}"
        );
    }
}

#[test]
fn worked_ratios_and_time_scales() {
    for procedure in ["ocba", "td_ocba"] {
        let study = worked(procedure, 1);
        assert_ratios(&study, [0.247655, 0.462981, 0.260427, 0.028936]);
        for (candidate, scale) in [1.0, 0.534914, 0.950958, 8.558621].into_iter().enumerate() {
            assert!((study.time_scale(candidate).unwrap() - scale).abs() < 1e-6);
        }
    }
}

#[test]
fn baselines_and_several_best_follow_their_formulas() {
    assert_ratios(&worked("equal_allocation", 1), [1.0; 4]);
    assert_ratios(&worked("time_dilation", 1), [1.0, 4.0, 9.0 / 4.0, 4.0 / 16.0]);
    // The dividing line is at 2.4.
    assert_ratios(&worked("ocba", 2), [1.0 / 1.96, 4.0 / 0.16, 9.0 / 0.36, 4.0 / 6.76]);
}

#[test]
fn targets_never_stall_and_spend_exactly_the_budget() {
    for (candidates, budget) in [(2, 21), (5, 53), (5, 5000), (100, 20_000)] {
        let mut study = study(candidates, json!({"budget": budget, "ocba": {}}));
        let mut models =
            normals(&(0..candidates).map(|rank| rank as f64 / 10.0).collect::<Vec<_>>(), 1);
        while !study.is_finished() {
            assert!(
                (0..candidates).map(|candidate| study.target_count(candidate)).sum::<u64>()
                    <= budget
            );
            let candidate = (0..candidates)
                .rfind(|&candidate| study.target_count(candidate) > study.count(candidate))
                .unwrap();
            study.observe(candidate, None, &[models[candidate].next_observation()]).unwrap();
        }
        assert_eq!(
            (study.report().total_count, study.report().stop_reason),
            (budget, Some(StopReason::BudgetExhausted))
        );
    }
}

#[test]
fn one_eager_simulator_cannot_spend_the_others_first_stages() {
    let mut study = study(3, json!({"budget": 100, "ocba": {}}));
    study.observe(0, None, &[1.0; 500]).unwrap();
    assert_eq!((study.is_finished(), study.candidate_report(0).used_count), (false, 80));
}

fn series_pcs(budget: u64, procedure: &str, variance: Value) -> simselect::stats::Moments {
    let spec = json!({"output": "steady_state", "budget": budget, procedure: {}, "warmup": {"rule": "none"}, "variance": variance});
    let run = |seed| {
        let mut study = study(10, spec.clone());
        sim::run_dilated(
            &mut study,
            (1..=10).map(|level| Ar1::new(2.0 * level as f64, 0.5, 3.0, stream_seed(seed, level))),
        )
        .unwrap();
        study.report()
    };
    cost_and_pcs(1000, 1, run).1
}

#[test]
fn td_ocba_reaches_the_level_at_the_reference_budgets() {
    assert_agrees(series_pcs(461, "equal_allocation", json!({"estimator": "sample"})), 0.95, 2000);
    assert_agrees(
        series_pcs(283, "td_ocba", json!({"estimator": "batch_means", "batch_size": 10})),
        0.95,
        2000,
    );
    assert_agrees(
        series_pcs(
            183,
            "td_ocba",
            json!({"estimator": "cramer_von_mises", "batch_size": 10, "overlap": 0.8}),
        ),
        0.95,
        2000,
    );
}

#[test]
fn ocba_for_several_best_beats_equal_allocation() {
    let means: Vec<f64> = (0..10).map(|rank| f64::from(rank) / 4.0).collect();
    let pcs = |procedure: &str| {
        cost_and_pcs(600, 3, |seed| {
            finish(
                study(10, json!({"budget": 500, "select_count": 3, procedure: {}})),
                normals(&means, seed),
            )
        })
        .1
    };
    let (ocba, equal) = (pcs("ocba"), pcs("equal_allocation"));
    assert_reaches(ocba, 0.95);
    assert!(
        ocba.mean().unwrap() - equal.mean().unwrap()
            > 2.0 * ocba.std_error().unwrap().hypot(equal.std_error().unwrap())
    );
}
