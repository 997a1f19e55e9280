use crate::studies::{
    assert_reaches, cost_and_pcs, finish, normal, normals, slippage, study, take,
};
use serde_json::json;
use simselect::sim::{Ar1, Mm1, Model, stream_seed};
use simselect::stats::{Moments, SeriesOptions, analyze_series};

#[track_caller]
fn assert_at_most(measured: Moments, limit: f64) {
    assert!(
        measured.mean().unwrap() <= limit + 3.0 * measured.std_error().unwrap(),
        "{measured:?} is above {limit}"
    );
}

#[test]
fn the_guarantee_holds_on_less_than_the_tuned_procedures_need() {
    let zone = 24f64.powf(-0.5);
    let (cost, pcs) = cost_and_pcs(600, 1, |seed| {
        finish(study(10, json!({"indifference_zone": zone})), normals(&slippage(10, 1, zone), seed))
    });
    assert_at_most(cost, 130.0);
    assert_reaches(pcs, 0.95);

    let zone = 0.019f64.sqrt();
    for (best, limit) in [(1, 5800.0), (3, 10_500.0)] {
        let (cost, pcs) = cost_and_pcs(150, best, |seed| {
            let models = slippage(10, best, zone)
                .into_iter()
                .zip(0..)
                .map(|(mean, index)| Ar1::new(mean, 0.9, 0.19f64.sqrt(), stream_seed(seed, index)));
            finish(
                study(
                    10,
                    json!({"indifference_zone": zone, "select_count": best, "output": "steady_state"}),
                ),
                models.collect(),
            )
        });
        assert_at_most(cost, limit);
        assert_reaches(pcs, 0.95);
    }
}

#[test]
fn the_guarantee_holds_for_skewed_output() {
    let (_, pcs) = cost_and_pcs(300, 1, |seed| {
        let model = |(gap, index): (f64, u64)| {
            let mut noise = normal(0.0, 1.0, stream_seed(seed, index));
            move || gap + noise.next_observation().exp()
        };
        finish(
            study(10, json!({"indifference_zone": 0.4})),
            slippage(10, 1, 0.4).into_iter().zip(0..).map(model).collect(),
        )
    });
    assert_reaches(pcs, 0.95);
}

#[test]
fn a_small_budget_reaches_the_level() {
    let spec = json!({"output": "steady_state", "budget": 165, "warmup": {"rule": "none"}});
    let models = |seed| {
        (1..=10)
            .map(|level| Ar1::new(2.0 * level as f64, 0.5, 3.0, stream_seed(seed, level)))
            .collect()
    };
    assert_reaches(
        cost_and_pcs(1000, 1, |seed| finish(study(10, spec.clone()), models(seed))).1,
        0.95,
    );
}

#[test]
fn the_estimated_pcs_does_not_overstate_where_means_differ() {
    for step in [0.03, 0.1] {
        let means: Vec<f64> = (0..10).map(|rank| f64::from(rank) * step).collect();
        let reports =
            (0..500).map(|seed| finish(study(10, json!({"budget": 1000})), normals(&means, seed)));
        assert_at_most(
            reports
                .map(|report| report.estimated_pcs.unwrap() - f64::from(report.selected == ["0"]))
                .collect(),
            0.05,
        );
    }
}

#[test]
fn a_series_is_covered_or_declined_with_a_length_to_try() {
    let analyzed = |seed, length| {
        analyze_series(&take(&mut Mm1::new(0.8, 1.0, seed), length), &SeriesOptions::default())
            .unwrap()
    };
    let short = analyzed(0, 1000);
    assert!(
        short.interval.is_none()
            && short.recommended_count.unwrap() > 5000
            && short.summary.contains("too short")
    );
    let intervals = (0..200).map(|seed| analyzed(seed, 60_000).interval);
    assert_reaches(
        intervals
            .map(|interval| {
                f64::from(
                    interval
                        .is_some_and(|interval| (interval.lower..interval.upper).contains(&4.0)),
                )
            })
            .collect(),
        0.93,
    );
}

#[test]
fn a_faint_warm_up_that_favours_a_rival_does_not_break_the_guarantee() {
    let spec = json!({"indifference_zone": 0.1, "output": "steady_state"});
    let (_, pcs) = cost_and_pcs(500, 1, |seed| {
        let model = |(gap, index): (f64, u64)| {
            let bias = [0.8, -0.8].get(index as usize).copied().unwrap_or(0.0);
            let mut biases = std::iter::repeat_n(bias, 400);
            let mut noise = Ar1::new(gap, 0.8, 0.6, stream_seed(seed, index));
            move || noise.next_observation() + biases.next().unwrap_or(0.0)
        };
        finish(
            study(4, spec.clone()),
            slippage(4, 1, 0.1).into_iter().zip(0..).map(model).collect(),
        )
    });
    assert_reaches(pcs, 0.95);
}

#[test]
fn nothing_is_decided_before_the_first_stage() {
    let spec = json!({"indifference_zone": 1, "adaptive": {"first_stage": 700}});
    let report = finish(study(3, spec), normals(&[0.0, 50.0, 90.0], 1));
    assert!(report.candidates.iter().all(|candidate| (700..850).contains(&candidate.used_count)));
}

#[test]
fn a_mean_of_few_rare_events_or_none_gets_no_interval() {
    for (every, declined) in [(usize::MAX, true), (1000, true), (50, false)] {
        let values: Vec<f64> = (1..=5000).map(|time| f64::from(time % every == 0)).collect();
        let analysis = analyze_series(&values, &SeriesOptions::default()).unwrap();
        assert_eq!(analysis.interval.is_none(), declined);
        assert_eq!(analysis.recommended_count.is_some(), declined);
    }
}

#[test]
fn a_noisier_candidate_gets_the_larger_share_of_a_guarantees_effort() {
    let mut study = study(2, json!({"indifference_zone": 0.001}));
    let mut models = [normal(0.0, 1.0, 1), normal(0.0, 10.0, 2)];
    for (candidate, model) in models.iter_mut().enumerate() {
        study.observe(candidate, None, &take(model, 20_000)).unwrap();
    }
    let [quiet, noisy] = [0, 1].map(|candidate| study.candidate_report(candidate));
    assert!(noisy.allocation_ratio > 0.9 && quiet.time_scale > noisy.time_scale);
    assert!((noisy.allocation_ratio + quiet.allocation_ratio - 1.0).abs() < 1e-12);
}

#[test]
fn a_candidate_that_seems_to_drift_holds_up_no_other() {
    let spec = json!({"indifference_zone": 0.5, "output": "steady_state"});
    let report = finish(study(500, spec), normals(&slippage(500, 1, 0.5), 1));
    assert_eq!(report.selected, ["0"]);
    assert!(report.total_used_count < 500 * 2000, "{}", report.total_used_count);
}
