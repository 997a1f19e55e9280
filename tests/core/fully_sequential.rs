use crate::studies::{
    assert_agrees, assert_reaches, cost_and_pcs, finish, normal, normals, slippage, study,
};
use serde_json::json;
use simselect::sim::{Ar1, Ma1, Model, stream_seed};
use simselect::study::{CandidateState, GuaranteeBasis, StopReason};

#[test]
fn fs_k_matches_the_thesis() {
    let zone = 0.1f64.sqrt();
    for (best, published) in [(1, 72.8), (3, 116.3), (5, 124.9)] {
        let spec = json!({"indifference_zone": zone, "select_count": best, "fully_sequential": {}});
        let (cost, pcs) = cost_and_pcs(500, best, |seed| {
            finish(study(10, spec.clone()), normals(&slippage(10, best, zone), seed))
        });
        assert_agrees(cost, published, 500);
        assert_reaches(pcs, 0.95);
    }
}

#[test]
fn common_random_numbers_halve_the_cost() {
    let zone = 0.1f64.sqrt();
    let spec = json!({"indifference_zone": zone, "select_count": 3, "common_random_numbers": true, "fully_sequential": {}});
    let (cost, pcs) = cost_and_pcs(500, 3, |seed| {
        let model = |(mean, index)| {
            let (mut own, mut common) = (
                normal(mean, 0.5f64.sqrt(), stream_seed(seed, index)),
                normal(0.0, 0.5f64.sqrt(), seed),
            );
            move || own.next_observation() + common.next_observation()
        };
        finish(
            study(10, spec.clone()),
            slippage(10, 3, zone).into_iter().zip(0..).map(model).collect(),
        )
    });
    assert_agrees(cost, 58.7, 500);
    assert_reaches(pcs, 0.95);
}

#[test]
fn preselection_saves_over_half_with_spread_means() {
    let zone = 24f64.powf(-0.5);
    let means: Vec<f64> = (0..30).map(|rank| f64::from(rank) * zone).collect();
    for (preselection, reference) in [(true, 97.6), (false, 228.0)] {
        let spec = json!({"indifference_zone": zone, "select_count": 15, "fully_sequential": {"preselection": preselection}});
        assert_agrees(
            cost_and_pcs(100, 15, |seed| finish(study(30, spec.clone()), normals(&means, seed))).0,
            reference,
            500,
        );
    }
}

fn steady<M: Model>(
    zone: f64,
    best: usize,
    estimator: &str,
    sizes: (u64, u64),
    model: fn(f64, u64) -> M,
) -> impl Fn(u64) -> simselect::study::StudyReport {
    let spec = json!({
        "output": "steady_state", "indifference_zone": zone, "select_count": best, "warmup": {"rule": "none"},
        "variance": {"estimator": estimator, "batch_size": sizes.0}, "fully_sequential": {"first_stage": sizes.1},
    });
    move |seed| {
        let models = slippage(10, best, zone)
            .into_iter()
            .zip(0..)
            .map(|(mean, index)| model(mean, stream_seed(seed, index)));
        finish(study(10, spec.clone()), models.collect())
    }
}

#[test]
fn fs_k_plus_matches_the_thesis_even_where_it_fails() {
    let ar = |mean, seed| Ar1::new(mean, 0.9, 0.19f64.sqrt(), seed);
    let (cost, pcs) =
        cost_and_pcs(150, 1, steady(0.019f64.sqrt(), 1, "batch_means", (100, 1000), ar));
    assert_agrees(cost, 8357.0, 1000);
    assert_reaches(pcs, 0.95);

    let (cost, pcs) =
        cost_and_pcs(150, 3, steady(0.019f64.sqrt(), 3, "area_quadratic", (40, 1000), ar));
    assert_agrees(cost, 4536.0, 1000);
    assert_agrees(pcs, 0.64, 1000);

    let ma = |mean, seed| Ma1::new(mean, 0.9, 1.81f64.powf(-0.5), seed);
    assert_agrees(
        cost_and_pcs(300, 1, steady((1.99f64 / 60.0).sqrt(), 1, "batch_means", (10, 60), ma)).0,
        822.0,
        1000,
    );
}

#[test]
fn a_clear_winner_is_preselected_while_the_study_runs_on() {
    let mut study =
        study(4, json!({"indifference_zone": 0.05, "select_count": 2, "fully_sequential": {}}));
    for (candidate, model) in normals(&[-100.0, 0.0, 0.0, 100.0], 1).iter_mut().enumerate() {
        study.observe(candidate, None, &crate::studies::take(model, 24)).unwrap();
    }
    let report = study.report();
    let states: Vec<CandidateState> =
        report.candidates.iter().map(|candidate| candidate.state).collect();
    assert_eq!(
        states,
        [
            CandidateState::Selected,
            CandidateState::Contending,
            CandidateState::Contending,
            CandidateState::Eliminated
        ]
    );
    assert_eq!((report.stop_reason, report.selected), (None, vec!["0".to_owned()]));
}

#[test]
fn the_first_stage_waits_for_a_warm_up_that_favours_the_wrong_candidate() {
    let spec = json!({
        "output": "steady_state", "indifference_zone": 0.5, "warmup": {"rule": "mser"},
        "variance": {"batch_size": 10}, "fully_sequential": {},
    });
    let (_, pcs) = cost_and_pcs(100, 1, |seed| {
        let model = |(mean, bias): (f64, f64)| {
            let (mut noise, mut bias) =
                (normal(mean, 1.0, stream_seed(seed, mean.to_bits())), bias);
            move || {
                bias *= 0.997;
                noise.next_observation() + bias
            }
        };
        let report =
            finish(study(2, spec.clone()), Vec::from([(0.0, 30.0), (0.5, 0.0)].map(model)));
        assert!(
            report.guarantee.is_none_or(|guarantee| guarantee.basis == GuaranteeBasis::Asymptotic)
        );
        report
    });
    assert_reaches(pcs, 0.95);
}

#[test]
fn a_cap_that_comes_first_withholds_the_guarantee() {
    for budget in [120, 123, 1000] {
        let report = finish(
            study(5, json!({"indifference_zone": 0.001, "budget": budget, "fully_sequential": {}})),
            normals(&[0.0; 5], 1),
        );
        assert_eq!(
            (report.stop_reason, report.guarantee, report.selected.len()),
            (Some(StopReason::BudgetExhausted), None, 1)
        );
        assert!(report.total_count <= budget && report.total_count + 5 > budget);
        assert!(
            report.summary.contains("budget ran out before the guarantee"),
            "{}",
            report.summary
        );
    }
}
