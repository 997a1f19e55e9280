use crate::studies::{
    assert_at_most, assert_reaches, cost_and_pcs, finish, normal, normals, study, take,
};
use serde_json::{Value, json};
use simselect::sim::{Ar1, Mm1, Model, stream_seed};
use simselect::stats::{SeriesOptions, analyze_series};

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
fn a_mean_of_few_rare_events_or_none_gets_no_interval() {
    for (every, declined) in [(usize::MAX, true), (1000, true), (50, false)] {
        let values: Vec<f64> = (1..=5000).map(|time| f64::from(time % every == 0)).collect();
        let analysis = analyze_series(&values, &SeriesOptions::default()).unwrap();
        assert_eq!(analysis.interval.is_none(), declined);
        assert_eq!(analysis.recommended_count.is_some(), declined);
    }
}

#[test]
fn a_budget_pairs_shared_seeds() {
    let spec = json!({"budget": 200, "common_random_numbers": true});
    // A sample that happens to look lumpy leaves room for a jump that the differences have not shown.
    let is_certain = |seed| {
        let models = [2.0, 0.0, 1.0, 3.0].map(|mean| normal(mean, 100.0, seed));
        let report = finish(study(4, spec.clone()), models.into());
        assert_eq!(report.selected, ["1"]);
        let is_clear = report.close_rivals.is_empty() && report.optimality_gap == Some(0.0);
        f64::from(is_clear && report.estimated_pcs.unwrap() > 0.99)
    };
    assert_reaches((0..200).map(is_certain).collect(), 0.95);
}

#[test]
fn an_excursion_that_moves_a_mean_widens_its_error_at_once() {
    let mut study = study(
        2,
        json!({"budget": 1e6, "output": "steady_state", "equal_allocation": {}, "warmup": {"rule": "none"}, "variance": {"estimator": "auto"}}),
    );
    let mut models = normals(&[0.0, 0.0], 1);
    for round in 0..2000 {
        for (candidate, model) in models.iter_mut().enumerate() {
            study.observe(candidate, None, &take(model, 20)).unwrap();
        }
        if round >= 1000 && round % 100 == 0 {
            let mut jumped = study.clone();
            jumped.observe(0, None, &[1000.0; 20]).unwrap();
            let own = &jumped.report().candidates[0];
            assert!(
                own.mean > Some(0.4) && own.mean.unwrap() < 5.0 * own.std_error.unwrap(),
                "{own:?}"
            );
        }
    }
}

#[test]
fn a_budget_on_shared_seeds_beats_equal_shares_and_does_not_overstate() {
    let run = |spec: &Value, seed| {
        let model = |rank: u64| {
            let (mut shared, mut own) =
                (normal(0.0, 5.0, seed), normal(0.1 * rank as f64, 1.0, stream_seed(seed, rank)));
            move || shared.next_observation() + own.next_observation()
        };
        let report = finish(study(8, spec.clone()), (0..8).map(model).collect());
        (f64::from(report.selected == ["0"]), report.estimated_pcs.unwrap())
    };
    let default = json!({"budget": 800, "common_random_numbers": true});
    let equal = json!({"budget": 800, "common_random_numbers": true, "equal_allocation": {}});
    let runs: Vec<_> = (0..600).map(|seed| (run(&default, seed), run(&equal, seed).0)).collect();
    assert_at_most(runs.iter().map(|(default, equal)| equal - default.0).collect(), 0.0);
    assert_at_most(runs.iter().map(|(default, _)| default.1 - default.0).collect(), 0.0);
}

#[test]
fn a_trend_is_not_cut_as_a_warm_up_nor_is_a_queues_excursion() {
    let analyzed = |values: Vec<f64>| analyze_series(&values, &SeriesOptions::default()).unwrap();
    for sign in [1.0, -1.0] {
        let trend = |seed| {
            take(&mut normal(0.0, 1.0, seed), 1000)
                .into_iter()
                .zip(0..)
                .map(|(noise, time)| noise + sign * f64::from(time) / 1000.0)
                .collect()
        };
        assert_reaches(
            (0..800).map(|seed| f64::from(analyzed(trend(seed)).mean.is_none())).collect(),
            0.97,
        );
        let waits = |seed| {
            take(&mut Mm1::new(0.8, 1.0, seed), 3000).into_iter().map(|wait| sign * wait).collect()
        };
        assert_reaches(
            (0..1500)
                .map(|seed| f64::from(analyzed(waits(seed)).truncation_point <= 750))
                .collect(),
            0.97,
        );
    }
}
