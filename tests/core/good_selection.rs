//! The default with an indifference zone. Each level is checked on enough runs to notice .90.

use crate::studies::{
    assert_at_most, assert_reaches, finish, normal, normals, slippage, study, take,
};
use serde_json::{Value, json};
use simselect::sim::{Ar1, Mm1, Model, stream_seed};
use simselect::stats::Moments;
use simselect::study::{CandidateState, GuaranteeKind, StopReason, StudyReport};

/// Three standard errors below .95 is then .927, and .90 is as far below that.
const RUNS: u64 = 800;

/// Checks that studies of candidates with these true `means` select within the zone at the level .95,
/// whichever comes first, and returns the observations that they used. `noise` gets a candidate, its
/// seed and the run's, and has mean 0.
#[track_caller]
fn cost_of_good_selection<M: Model>(
    means: &[f64],
    spec: Value,
    noise: impl Fn(usize, u64, u64) -> M,
) -> Moments {
    let sign = if spec["objective"] == "maximize" { -1.0 } else { 1.0 };
    let mut costs: Vec<f64> = means.iter().map(|mean| sign * mean).collect();
    costs.sort_by(f64::total_cmp);
    let line = costs[spec["select_count"].as_u64().unwrap_or(1) as usize - 1];
    let (mut used, mut good) = (Moments::default(), Moments::default());
    for seed in 0..RUNS {
        let candidate = |position: usize| (position + seed as usize) % means.len();
        let model = |position| {
            let mut noise = noise(
                candidate(position),
                stream_seed(seed, position as u64),
                stream_seed(seed, u64::MAX),
            );
            let mean = means[candidate(position)];
            move || mean + noise.next_observation()
        };
        let report =
            finish(study(means.len(), spec.clone()), (0..means.len()).map(model).collect());
        let guarantee = report.guarantee.unwrap();
        assert!(
            guarantee.kind == GuaranteeKind::GoodSelection
                && report.optimality_gap.unwrap() <= guarantee.indifference_zone
        );
        let zone = spec["indifference_zone"]
            .as_f64()
            .unwrap_or_else(|| spec["relative_indifference_zone"].as_f64().unwrap() * line.abs());
        let is_good =
            |name: &String| sign * means[candidate(name.parse().unwrap())] - line < zone * 0.999;
        good.push(f64::from(report.selected.iter().all(is_good)));
        used.push(report.total_used_count as f64);
        assert!(report.total_count as f64 <= 1.1 * report.total_used_count as f64);
    }
    assert_reaches(good, 0.95);
    used
}

fn standard(_: usize, seed: u64, _: u64) -> Ar1 {
    normal(0.0, 1.0, seed)
}

#[test]
fn normal_output_needs_little_however_the_means_lie() {
    let zone = 24f64.powf(-0.5);
    for (means, zone, most) in [
        (slippage(10, 1, zone), zone, 1300.0),
        (vec![0.0, 0.5, 1.0, 1.5, 2.0], 0.005, 400.0),
        (vec![0.0, 4.0, 8.0, 12.0, 16.0, 20.0], 0.1, 120.0),
        (vec![0.0, 0.0, 0.15, 0.3, 0.3], 0.3, 450.0),
    ] {
        assert_at_most(
            cost_of_good_selection(&means, json!({"indifference_zone": zone}), standard),
            most,
        );
    }
}

#[test]
fn several_are_selected_from_few_or_many() {
    for (candidates, best) in [(5, 2), (16, 8)] {
        let spec = json!({"indifference_zone": 0.5, "select_count": best});
        cost_of_good_selection(&slippage(candidates, best, 0.5), spec, standard);
    }
}

#[test]
fn correlated_output_needs_little() {
    let zone = 0.019f64.sqrt();
    let spec = json!({"indifference_zone": zone, "output": "steady_state"});
    let series = |_, seed, _| Ar1::new(0.0, 0.9, 0.19f64.sqrt(), seed);
    assert_at_most(cost_of_good_selection(&slippage(10, 1, zone), spec, series), 62_000.0);
}

#[test]
fn opposite_skews_do_not_cancel() {
    for (objective, sign, shared) in
        [("minimize", 1.0, false), ("maximize", -1.0, false), ("minimize", 1.0, true)]
    {
        let spec = json!({"indifference_zone": 0.4, "objective": objective, "common_random_numbers": shared});
        cost_of_good_selection(&[0.0, sign * 0.4], spec, |candidate, seed, _| {
            let (mut noise, side) = (normal(0.0, 1.0, seed), [-sign, sign][candidate]);
            move || side * (noise.next_observation().exp() - 0.5f64.exp())
        });
    }
    let spec = json!({"indifference_zone": 0.8, "output": "steady_state"});
    cost_of_good_selection(&[0.0, 0.8], spec, |candidate, seed, _| {
        let mut queue = Mm1::new(0.8, 1.0, seed);
        move || [-1.0, 1.0][candidate] * (queue.next_observation() - 4.0)
    });
}

#[test]
fn a_faint_warm_up_misleads_on_neither_side() {
    for biases in [[0.5, 0.0, 0.0], [0.0, 0.0, -0.5]] {
        let spec = json!({"indifference_zone": 0.1, "output": "steady_state"});
        cost_of_good_selection(&slippage(3, 1, 0.1), spec, |candidate, seed, _| {
            let (mut noise, mut bias) =
                (Ar1::new(0.0, 0.6, 0.8, seed), std::iter::repeat_n(biases[candidate], 500));
            move || noise.next_observation() + bias.next().unwrap_or(0.0)
        });
    }
}

#[test]
fn a_pair_that_is_nearly_always_identical_is_told_apart() {
    let spec = json!({"indifference_zone": 0.1, "common_random_numbers": true});
    cost_of_good_selection(&[0.0, 0.1], spec, |candidate, seed, common| {
        let (mut shared, mut own) = (normal(0.0, 1.0, common), normal(0.0, 1.0, seed));
        move || {
            shared.next_observation()
                + candidate as f64 * (2.0 * f64::from(own.next_observation() > 1.644_854) - 0.1)
        }
    });
}

#[test]
fn a_relative_zone_is_a_share_of_the_best_mean() {
    for (objective, means) in
        [("minimize", [20.0, 20.4, 20.4]), ("maximize", [-20.0, -20.4, -20.4])]
    {
        let spec = json!({"relative_indifference_zone": 0.02, "objective": objective});
        assert_at_most(cost_of_good_selection(&means, spec, standard), 130.0);
    }
    let spec = json!({"relative_indifference_zone": 0.02});
    let report = finish(study(2, spec.clone()), normals(&[50.0, 50.0], 1));
    assert!(report.summary.contains("within 2% of the best"), "{}", report.summary);
    assert!((0.95..=1.0).contains(&report.guarantee.unwrap().indifference_zone));

    let report = finish(study(2, spec), normals(&[0.0, 0.0], 1));
    assert_eq!((report.stop_reason, report.guarantee), (Some(StopReason::Tie), None));
    assert!(report.warnings[0].contains("cannot be told from zero"));
}

#[test]
fn identical_candidates_end_soon_and_a_worse_one_is_not_called_close() {
    let spec = json!({"indifference_zone": 1, "common_random_numbers": true});
    let report = finish(study(3, spec), [0.0, 0.0, 20.0].map(|mean| normal(mean, 10.0, 1)).into());
    assert!(report.guarantee.is_some() && report.total_used_count < 600, "{report:?}");
    assert_eq!([report.selected, report.close_rivals], [["0"], ["1"]]);
    let difference = report.candidates[2].difference_to_leader.unwrap();
    assert!((difference.estimate - 20.0).abs() < 1e-9 && difference.interval.unwrap().lower > 0.0);
}

fn with_trend(slope: f64, level: f64, seed: u64) -> impl Model {
    let (mut noise, mut level) = (normal(0.0, 1.0, seed), level);
    move || {
        level += slope;
        level + noise.next_observation()
    }
}

#[test]
fn a_leader_that_drifts_for_ever_gets_no_guarantee() {
    for (objective, sign) in [("minimize", 1.0), ("maximize", -1.0)] {
        let spec =
            json!({"indifference_zone": 0.2, "output": "steady_state", "objective": objective});
        let models = |seed| {
            vec![with_trend(sign / 1000.0, -2.0 * sign, seed), with_trend(0.0, 0.0, seed + RUNS)]
        };
        let reports = (0..200).map(|seed| finish(study(2, spec.clone()), models(seed)));
        assert_reaches(reports.map(|report| f64::from(report.guarantee.is_none())).collect(), 0.95);
    }
}

#[test]
fn nothing_is_decided_before_the_first_stage() {
    let spec = json!({"indifference_zone": 1, "adaptive": {"first_stage": 700}});
    let report = finish(study(3, spec), normals(&[0.0, 50.0, 90.0], 1));
    assert!(report.candidates.iter().all(|candidate| candidate.used_count == 700));
    assert!(!report.summary.contains("rare"));

    let ramp = |level: f64, seed| {
        let (mut noise, mut time) = (normal(0.0, 1.0, seed), 0.0);
        move || {
            time += 1.0;
            level * f64::min(time / 80_000.0, 1.0) + noise.next_observation()
        }
    };
    let spec = json!({"indifference_zone": 1, "output": "steady_state", "adaptive": {"first_stage": 400_000}});
    let report = finish(study(2, spec), vec![ramp(100.0, 1), ramp(110.0, 2)]);
    assert!(report.candidates.iter().all(|candidate| candidate.used_count >= 400_000));
    assert_eq!(
        (report.stop_reason, report.selected),
        (Some(StopReason::GuaranteeMet), vec!["0".to_owned()])
    );
}

#[test]
fn the_summary_says_what_is_promised_and_warns_of_few_replications() {
    let report = finish(study(2, json!({"indifference_zone": 0.1})), normals(&[0.0, 50.0], 1));
    assert_eq!(
        report.headline,
        "\"0\" is selected. Its mean is -0.18 (-0.69 to 0.21), which is 50.2 (49.3 to 51.1) below the runner-up \"1\"."
    );
    assert_eq!(
        report.notes,
        [
            "With 95% confidence it is the best.",
            "The study used 40 replications to find the lowest mean.",
            "The confidence is measured on test cases, not proven; with as few as 20 replications, a candidate may hide an outcome rarer than one run in 7."
        ]
    );
    assert_eq!(report.optimality_gap, Some(0.0));
}

/// Whether the gap, and each difference's interval, hold the truth.
fn holds(report: &StudyReport, means: &[f64], sign: f64) -> bool {
    let leader = means[report.leaders[0].parse::<usize>().unwrap()];
    let gap = means.iter().map(|mean| sign * (leader - mean)).fold(0.0, f64::max);
    let interval = report.candidates[1].difference_to_leader.unwrap().interval.unwrap();
    gap <= report.optimality_gap.unwrap()
        && (interval.lower..=interval.upper).contains(&(means[1] - leader))
}

#[test]
fn the_gap_holds_at_every_moment_of_every_procedure() {
    for (spec, sign) in [
        (json!({"indifference_zone": 0.3}), 1.0),
        (json!({"budget": 200, "objective": "maximize"}), -1.0),
        (json!({"budget": 200, "ocba": {}}), 1.0),
    ] {
        let means = slippage(4, 1, 0.3 * sign);
        let run = |seed| {
            let (mut study, mut models, mut held) =
                (study(4, spec.clone()), normals(&means, seed), true);
            while !study.is_finished() {
                for (candidate, model) in models.iter_mut().enumerate() {
                    let count =
                        study.target_count(candidate).saturating_sub(study.count(candidate));
                    study.observe(candidate, None, &take(model, count as usize)).unwrap();
                }
                held &= holds(&study.report(), &means, sign);
            }
            f64::from(held)
        };
        assert_reaches((0..RUNS).map(run).collect(), 0.95);
    }
}

#[test]
fn a_noisier_candidate_gets_the_larger_share() {
    let report = finish(
        study(2, json!({"indifference_zone": 0.2})),
        vec![normal(0.0, 1.0, 1), normal(0.0, 10.0, 2)],
    );
    assert!((0.8..0.95).contains(&report.candidates[1].allocation_ratio), "{report:?}");
}

#[test]
fn a_clear_loser_leaves_and_a_paused_rival_keeps_a_time_scale() {
    let (mut study, mut models) =
        (study(4, json!({"indifference_zone": 0.001})), normals(&[0.0, 0.0, 1.0, 30.0], 1));
    for (candidate, model) in models.iter_mut().enumerate() {
        study.observe(candidate, None, &take(model, 2000)).unwrap();
    }
    let report = study.report();
    assert_eq!(
        (report.stop_reason, report.candidates[3].state),
        (None, CandidateState::Eliminated)
    );
    assert!(report.candidates[2].used_count < 200 && report.candidates[2].allocation_ratio < 0.01);
    let contenders =
        report.candidates.iter().filter(|candidate| candidate.state == CandidateState::Contending);
    assert!(contenders.map(|candidate| candidate.time_scale).all(|scale| scale.is_some()));
}

#[test]
fn a_candidate_that_seems_to_drift_holds_up_no_other() {
    let spec = json!({"indifference_zone": 0.5, "output": "steady_state"});
    let report = finish(study(500, spec), normals(&slippage(500, 1, 0.5), 1));
    assert_eq!(report.selected, ["0"]);
    assert!(report.total_used_count < 500 * 2000, "{}", report.total_used_count);
}

#[test]
fn a_relative_zone_ends_when_the_best_mean_is_zero_and_far_from_the_line() {
    let spec = json!({"relative_indifference_zone": 0.05, "select_count": 2, "budget": 1_000_000});
    let report = finish(study(4, spec), normals(&[0.0, 5.0, 5.0, 9.0], 1));
    assert_eq!(report.stop_reason, Some(StopReason::Tie));
}

#[test]
fn shared_seeds_are_paired_however_many_are_selected() {
    let spec = json!({"indifference_zone": 0.02, "select_count": 200, "common_random_numbers": true, "budget": 100_000});
    let model = |rank: u64| {
        let (mut shared, mut own) =
            (normal(0.0, 3.0, 1), normal(0.01 * rank as f64, 0.01, stream_seed(1, rank)));
        move || shared.next_observation() + own.next_observation()
    };
    let report = finish(study(400, spec), (0..400).map(model).collect());
    assert!(
        report.guarantee.is_some() && report.total_used_count < 400 * 21,
        "{}",
        report.total_used_count
    );
    assert!(report.selected.iter().all(|name| name.parse::<u64>().unwrap() <= 201));
}

#[test]
fn the_luckiest_of_many_skewed_candidates_is_not_believed() {
    let spec = json!({"indifference_zone": 0.5, "select_count": 3});
    cost_of_good_selection(&slippage(30, 3, 0.5), spec, |_, seed, _| {
        let mut noise = normal(0.0, 1.0, seed);
        move || noise.next_observation().powi(2) - 1.0
    });
}
