use crate::studies::{finish, normal, normals, study};
use serde_json::{Value, json};
use simselect::sim::{Mm1, Model, stream_seed};
use simselect::stats::WarmupState;
use simselect::study::{CandidateState, StopReason, StudyReport};

fn with(spec: &Value, key: &str, value: impl Into<Value>) -> Value {
    let mut spec = spec.clone();
    spec[key] = value.into();
    spec
}

fn in_both_outputs(specs: &[Value]) -> Vec<Value> {
    specs.iter().flat_map(|spec| [spec.clone(), with(spec, "output", "steady_state")]).collect()
}

fn guarantees(zone: f64) -> Vec<Value> {
    let spec = json!({"indifference_zone": zone});
    in_both_outputs(&[
        with(&spec, "fully_sequential", json!({})),
        with(&spec, "two_stage", json!({})),
        spec,
    ])
}

fn budgets(budget: u64) -> Vec<Value> {
    let spec = json!({"budget": budget});
    in_both_outputs(&[
        with(&spec, "td_ocba", json!({})),
        with(&spec, "time_dilation", json!({})),
        spec,
    ])
}

fn every_procedure(zone: f64) -> Vec<Value> {
    guarantees(zone).into_iter().chain(budgets(3000)).collect()
}

fn constants(values: &[f64]) -> Vec<impl Model> {
    values.iter().map(|&value| move || value).collect()
}

#[test]
fn units_and_direction_change_no_decision() {
    for (position, spec) in every_procedure(0.3).iter().enumerate() {
        let run = |scale: f64, shift: f64| {
            let objective = if scale > 0.0 { "minimize" } else { "maximize" };
            let spec = with(&every_procedure(0.3 * scale.abs())[position], "objective", objective);
            // Multiples of 1/1024 survive the shifts exactly.
            let model = |mut model: simselect::sim::Ar1| {
                move || (model.next_observation() * 1024.0).round() / 1024.0 * scale + shift
            };
            let report = finish(
                study(4, spec),
                normals(&[0.3, 0.0, 0.6, 1.0], 2).into_iter().map(model).collect(),
            );
            let counts: Vec<_> = report
                .candidates
                .iter()
                .map(|candidate| (candidate.used_count, candidate.truncation_point))
                .collect();
            (report.selected, report.stop_reason, counts)
        };
        let plain = run(1.0, 0.0);
        for (scale, shift) in [(1.0, -1.0), (1.0, 1e9), (1e-6, 0.0), (1e6, 0.0), (-1.0, 0.0)] {
            assert_eq!(run(scale, shift), plain, "{spec} scaled by {scale} and shifted by {shift}");
        }
    }
}

#[test]
fn equal_constants_end_in_a_tie() {
    for spec in every_procedure(0.1) {
        let report = finish(study(3, spec.clone()), constants(&[-2.0; 3]));
        assert_eq!(
            (report.stop_reason, report.guarantee, report.estimated_pcs),
            (Some(StopReason::Tie), None, None),
            "{spec}"
        );
        assert!(
            (report.candidates.iter().map(|candidate| candidate.allocation_ratio).sum::<f64>()
                - 1.0)
                .abs()
                < 1e-12
        );
        assert!(report.summary.contains("tie"));

        let report =
            finish(study(3, with(&spec, "objective", "maximize")), constants(&[5.0, 5.0, 1.0]));
        assert_eq!(
            (report.stop_reason, report.candidates[2].state),
            (Some(StopReason::Tie), CandidateState::Eliminated),
            "{spec}"
        );
        assert_eq!([report.selected, report.close_rivals], [["0"], ["1"]], "{spec}");
    }
}

#[test]
fn one_constant_among_noisy_candidates_is_compared_fairly() {
    for spec in every_procedure(0.5) {
        for (constant, winner) in [(-1.0, "0"), (1.0, "1")] {
            let report = finish(
                study(3, spec.clone()),
                vec![normal(constant, 0.0, 0), normal(0.0, 1.0, 1), normal(1.0, 1.0, 2)],
            );
            assert_eq!(report.selected, [winner], "{spec}");
        }
    }
}

#[test]
fn a_first_stage_of_lucky_zeros_decides_nothing() {
    // The first candidate fails one time in five, but not before its 60th run; the second one time in ten.
    let every = |period: u32, quiet: u32| {
        let mut index = 0;
        move || {
            index += 1;
            f64::from(index > quiet && index % period == 0)
        }
    };
    for spec in [
        json!({"indifference_zone": 0.02}),
        json!({"indifference_zone": 0.02, "fully_sequential": {}}),
        json!({"budget": 3000}),
        json!({"budget": 3000, "ocba": {}}),
    ] {
        assert_eq!(
            finish(study(2, spec.clone()), vec![every(5, 60), every(10, 60)]).selected,
            ["1"],
            "{spec}"
        );
    }
    for spec in guarantees(0.02) {
        assert_eq!(
            finish(study(2, spec.clone()), constants(&[0.0, 1.0])).guarantee,
            None,
            "{spec}"
        );
    }
}

#[test]
fn nothing_is_invented_from_one_value() {
    for spec in every_procedure(0.1) {
        let mut study = study(2, spec);
        study.observe(0, None, &[1.0]).unwrap();
        let StudyReport { candidates, estimated_pcs, selected, summary, .. } = study.report();
        assert!(
            candidates
                .iter()
                .all(|candidate| candidate.interval.is_none() && candidate.variance.is_none())
        );
        assert_eq!(
            (candidates[1].mean, candidates[1].provisional_mean, estimated_pcs, selected.len()),
            (None, None, None, 0)
        );
        assert!(summary.contains("More data is needed"));
    }
}

#[test]
fn a_candidate_that_never_settles_does_not_block_the_others() {
    let steady = every_procedure(0.5).into_iter().filter(|spec| spec["output"] == "steady_state");
    for spec in steady {
        let (mut noise, mut time) = (normal(0.0, 1.0, 7), 0.0);
        let trend = move || {
            time += 1.0;
            5.0 + 0.05 * time + noise.next_observation()
        };
        let models: Vec<Box<dyn Model + Send>> = vec![
            Box::new(normal(0.0, 1.0, 1)),
            Box::new(normal(1.0, 1.0, 2)),
            Box::new(trend),
            Box::new(Mm1::new(1.1, 1.0, 3)),
        ];
        let report = finish(study(4, spec.clone()), models);
        assert_eq!(report.selected, ["0"], "{spec}");
        assert_eq!(
            (report.candidates[2].warmup_state, report.candidates[2].mean),
            (WarmupState::Unsettled, None),
            "{spec}"
        );
        assert!(report.warnings.iter().any(|warning| warning.contains("\"2\"")), "{spec}");
    }
}

#[test]
fn a_trend_that_wins_comes_with_no_guarantee() {
    for spec in guarantees(0.5).into_iter().filter(|spec| spec["output"] == "steady_state") {
        let model = |slope: f64, seed| {
            let (mut noise, mut level) = (normal(0.0, 1.0, seed), 0.0);
            move || {
                level += slope;
                level + noise.next_observation()
            }
        };
        let report = finish(study(2, spec.clone()), vec![model(-0.05, 1), model(0.0, 2)]);
        assert_eq!(
            (report.stop_reason, report.guarantee),
            (Some(StopReason::Unsettled), None),
            "{spec}"
        );
    }
}

#[test]
fn the_lucky_one_of_twenty_equals_is_not_called_clearly_better() {
    for spec in [
        json!({"budget": 4000}),
        json!({"budget": 4000, "ocba": {}}),
        json!({"indifference_zone": 0.3}),
        json!({"indifference_zone": 0.3, "fully_sequential": {}}),
    ] {
        let hedged = (0..40).filter(|&seed| {
            finish(study(20, spec.clone()), normals(&[0.0; 20], stream_seed(9, seed)))
                .summary
                .contains("may be as good")
        });
        assert!(hedged.count() >= 38, "{spec}");
    }
}

#[test]
fn stopping_selects_the_leader_and_claims_nothing() {
    let mut study = study(2, json!({"indifference_zone": 0.001}));
    study.observe(0, None, &[5.0, 6.0, 7.0]).unwrap();
    study.observe(1, None, &[1.0, 2.0, 3.0]).unwrap();
    study.stop();
    let report = study.report();
    assert_eq!(
        (report.stop_reason, report.guarantee, report.selected),
        (Some(StopReason::Stopped), None, vec!["1".to_owned()])
    );
}
