use crate::story::assert_one_story;
use crate::studies::{property_config, spec_json, study, take};
use proptest::prelude::*;
use serde_json::{Value, json};
use simselect::sim::{Ar1, stream_seed};
use simselect::study::{CandidateState, Spec, Study, StudyReport};

const CANDIDATES: usize = 4;

fn guarantee_specs() -> Vec<Value> {
    let steady = json!({"batch_size": 5, "overlap": 0.4, "estimator": "area"});
    vec![
        json!({"indifference_zone": 0.4, "fully_sequential": {"first_stage": 10}}),
        json!({"indifference_zone": 0.4, "select_count": 2, "common_random_numbers": true, "fully_sequential": {}}),
        json!({"indifference_zone": 0.4, "output": "steady_state", "warmup": {"rule": "cusum"}, "variance": steady, "fully_sequential": {}}),
        json!({"indifference_zone": 0.4, "output": "steady_state", "fully_sequential": {}}),
        json!({"indifference_zone": 0.4, "select_count": 2, "two_stage": {"method": "dudewicz_dalal"}}),
        json!({"indifference_zone": 0.4}),
        json!({"indifference_zone": 0.4, "select_count": 2, "common_random_numbers": true}),
        json!({"relative_indifference_zone": 0.5, "objective": "maximize"}),
        json!({"indifference_zone": 0.4, "select_count": 2, "output": "steady_state"}),
        json!({"indifference_zone": 0.4, "output": "steady_state", "common_random_numbers": true}),
        json!({"indifference_zone": 0.4, "baseline": "1", "measures": ["a", {"name": "b", "at_least": 0.3, "tolerance": 0.2}]}),
        json!({"indifference_zone": 0.4, "output": "steady_state", "measures": [{"name": "a", "quantile": 0.7, "at_least": 0.7, "tolerance": 0.1}]}),
        json!({"indifference_zone": 0.4, "bounds": [-8, 8], "measures": ["a", {"name": "b", "quantile": 0.5, "at_least": 0.3, "tolerance": 0.2}]}),
        json!({"indifference_zone": 0.4, "common_random_numbers": true, "measures": [{"name": "a", "quantile": 0.7}]}),
        json!({"indifference_zone": 0.4, "precision": {"absolute": 0.1}, "baseline": "2", "common_random_numbers": true}),
        json!({"precision": {"absolute": 0.2}, "measures": ["a", {"name": "b", "quantile": 0.5}]}),
    ]
    .into_iter()
    .chain(other_goals())
    .collect()
}

fn other_goals() -> Vec<Value> {
    let both = |zone: Value| json!([{"measure": "a", "objective": "minimize", "indifference_zone": 0.4}, {"measure": "b", "objective": "maximize", "relative_indifference_zone": zone}]);
    let limited = json!(["a", {"name": "b", "quantile": 0.7}, {"name": "c", "at_least": 0.3, "tolerance": 0.2}]);
    vec![
        json!({"objectives": both(0.5.into())}),
        json!({"objectives": both(Value::Null), "baseline": "1"}),
        json!({"objectives": both(0.5.into()), "common_random_numbers": true, "measures": limited}),
        json!({"objectives": both(0.5.into()), "output": "steady_state"}),
        json!({"replications": 12, "measures": limited, "baseline": "2", "common_random_numbers": true}),
        json!({"replications": 3, "objective": null}),
    ]
}

fn all_specs() -> Vec<Value> {
    let budgets = [
        json!({"budget": 900, "ocba": {}}),
        json!({"budget": 9000, "output": "steady_state", "td_ocba": {}, "warmup": {"rule": "mser"}, "variance": {"batch_size": 7, "overlap": 0.5}}),
        json!({"budget": 9000, "output": "steady_state"}),
        json!({"budget": 900, "common_random_numbers": true}),
        json!({"budget": 120, "common_random_numbers": true, "baseline": "3", "objective": "maximize"}),
        json!({"budget": 900, "select_count": 2, "measures": ["a", {"name": "b", "at_least": 0.3}]}),
        json!({"budget": 300, "indifference_zone": 0.1}),
    ];
    guarantee_specs().into_iter().chain(budgets).collect()
}

/// Each candidate's endless series, generated as far as it is read.
struct Series(Vec<(Ar1, Vec<f64>)>);

impl Series {
    fn new(seed: u64) -> Self {
        Self(
            (0..CANDIDATES as u64)
                .map(|rank| {
                    (Ar1::new(rank as f64 / 4.0, 0.3, 1.0, stream_seed(seed, rank)), Vec::new())
                })
                .collect(),
        )
    }

    fn send(&mut self, study: &mut Study, candidate: usize, offset: u64, count: u64) {
        let (model, values) = &mut self.0[candidate];
        let width = study.spec().measures.len().max(1);
        let end = (offset + count) as usize * width;
        values.extend(take(model, end.saturating_sub(values.len())));
        study.observe(candidate, Some(offset), &values[offset as usize * width..end]).unwrap();
    }

    fn follow_targets(&mut self, study: &mut Study) {
        while !study.is_finished() {
            let candidate = (0..CANDIDATES)
                .find(|&candidate| study.target_count(candidate) > study.count(candidate));
            let candidate = candidate.expect("a running study wants something");
            self.send(
                study,
                candidate,
                study.count(candidate),
                study.target_count(candidate) - study.count(candidate),
            );
        }
    }

    /// Sends messages that start before, at or after each candidate's count.
    fn scramble(&mut self, study: &mut Study, messages: &[(usize, i64, u64)]) {
        for &(candidate, shift, count) in messages {
            self.send(study, candidate, study.count(candidate).saturating_add_signed(shift), count);
        }
    }
}

fn messages() -> impl Strategy<Value = Vec<(usize, i64, u64)>> {
    prop::collection::vec((0..CANDIDATES, prop_oneof![Just(0), -40i64..40], 0u64..120), 0..150)
}

fn field(values: Vec<Value>) -> impl Strategy<Value = Value> {
    prop::option::weighted(0.4, prop::sample::select(values)).prop_map(Value::from)
}

fn any_spec() -> impl Strategy<Value = Value> {
    let numbers = |values: &[f64]| field(values.iter().map(|&value| json!(value)).collect());
    let names = |values: &[&str]| field(values.iter().map(|&value| json!(value)).collect());
    let procedure = names(&[
        "adaptive",
        "ocba",
        "td_ocba",
        "equal_allocation",
        "time_dilation",
        "fully_sequential",
        "two_stage",
        "transient_ocba",
    ]);
    let question = (
        prop::sample::select(&["steady_state", "replications", "transient"]),
        prop::sample::select(vec![
            json!([1e-60, null]),
            json!([1e60, null]),
            json!([0.5, 300]),
            json!([0.5, null]),
            json!([null, null, 0.1]),
            json!([null, 200]),
            json!([null, 1e13]),
            json!([null, null, null, {"relative": 0.1}]),
            json!([null, 300, null, {"absolute": 1e-60}]),
        ]),
        numbers(&[1.0, 2.0, 3.0]),
        numbers(&[0.500_001, 0.999_999]),
        numbers(&[0.0, 10.0]),
        any::<bool>(),
    );
    let series = (
        names(&["none", "mser", "cusum", "spc", "auto"]),
        field(vec![
            json!({"estimator": "sample"}),
            json!({"batch_size": 1}),
            json!({"estimator": "area", "batch_size": 2, "overlap": 1}),
        ]),
    );
    let measures = field(vec![
        json!(["a", {"name": "b", "at_most": 0.5}]),
        json!([{"name": "a", "at_least": -1e60, "at_most": 0, "tolerance": 1e-60}]),
        json!([{"name": "a", "quantile": 0.5}, {"name": "b", "quantile": 0.9, "weighted_by": "a"}]),
        json!([{"name": "a", "weighted_by": "b", "at_least": 0.5}, "b"]),
        json!([{"name": "a", "weighted_by": "b"}, "b"]),
    ]);
    let asked = (measures, names(&["1"]));
    (question, series, procedure, asked).prop_map(|((output, goal, select_count, confidence, lookahead, common), (rule, variance), procedure, (measures, baseline))| {
        let mut fields = json!({
            "output": output, "indifference_zone": goal[0], "budget": goal[1], "relative_indifference_zone": goal[2],
            "precision": goal[3], "select_count": select_count, "measures": measures, "baseline": baseline,
            "confidence": confidence, "lookahead": lookahead, "common_random_numbers": common,
        });
        match output {
            "steady_state" => (fields["warmup"], fields["variance"]) = (json!({"rule": rule}), variance),
            "transient" => fields["point_of_interest"] = json!(12),
            _ => {}
        }
        if let Some(procedure) = procedure.as_str() {
            fields[procedure] = json!({});
        }
        spec_json(CANDIDATES, fields)
    })
}

proptest! {
    #![proptest_config(property_config(150))]

    #[test]
    fn speed_does_not_pick_the_winner(spec in prop::sample::select(guarantee_specs()), seed: u64, messages in messages()) {
        let (mut orderly, mut scrambled, mut series) = (study(CANDIDATES, spec.clone()), study(CANDIDATES, spec), Series::new(seed));
        series.follow_targets(&mut orderly);
        series.scramble(&mut scrambled, &messages);
        series.follow_targets(&mut scrambled);
        prop_assert_eq!(orderly.decisions(), scrambled.decisions());
        let result = |study: &Study| (study.report().selected, study.report().candidates.iter().map(|report| (report.used_count, report.mean)).collect::<Vec<_>>());
        prop_assert_eq!(result(&orderly), result(&scrambled));
    }

    #[test]
    fn a_report_tells_one_story(spec in prop::sample::select(all_specs()), seed: u64, messages in messages()) {
        let (mut study, mut series) = (study(CANDIDATES, spec), Series::new(seed));
        for messages in messages.chunks(30) {
            series.scramble(&mut study, messages);
            assert_one_story(&study.report(), study.spec());
        }
        series.follow_targets(&mut study);
        assert_one_story(&study.report(), study.spec());
    }

    #[test]
    fn a_snapshot_changes_nothing(spec in prop::sample::select(all_specs()), seed: u64, before in messages(), after in messages()) {
        let (mut original, mut series) = (study(CANDIDATES, spec), Series::new(seed));
        series.scramble(&mut original, &before);
        let mut restored = Study::restore(original.spec().clone(), &original.snapshot()).unwrap();
        prop_assert_eq!(original.report(), restored.report());
        for study in [&mut original, &mut restored] {
            series.scramble(study, &after);
            series.follow_targets(study);
        }
        prop_assert_eq!(original.snapshot(), restored.snapshot());
    }
}

proptest! {
    #![proptest_config(property_config(2000))]

    #[test]
    fn any_spec_and_messages_leave_a_sound_study(
        spec in prop_oneof![4 => any_spec(), 1 => prop::sample::select(other_goals()).prop_map(|own| spec_json(CANDIDATES, own))],
        palette in prop::collection::vec(prop::sample::select(&[0.0, -0.0, 1.0, -2.0, 0.1, 1e60, -1e60, 1e-300, 1e9]), 1..5),
        messages in prop::collection::vec((0..CANDIDATES, prop::option::weighted(0.1, prop_oneof![0u64..500, any::<u64>()]), 0usize..200, any::<u64>()), 0..40),
    ) {
        let Ok(mut study) = Spec::from_json(spec).and_then(Study::new) else { return Ok(()) };
        prop_assert_eq!(&Spec::from_json(study.spec().to_json()).unwrap().resolve().unwrap(), study.spec());
        let width = study.spec().path_length.unwrap_or(study.spec().measures.len().max(1) as u64);
        for (candidate, offset, count, seed) in messages {
            let values: Vec<f64> = (0..count as u64 * width).map(|index| palette[stream_seed(seed, index) as usize % palette.len()]).collect();
            let before = study.snapshot();
            if study.observe(candidate, offset, &values).is_err() {
                prop_assert_eq!(before, study.snapshot());
            }
            let report = study.report();
            prop_assert!(study.is_finished() || report.candidates.iter().any(|candidate| candidate.target_count > candidate.count), "{:?}", report);
            prop_assert!((report.candidates.iter().map(|candidate| candidate.allocation_ratio).sum::<f64>() - 1.0).abs() < 1e-9, "{:?}", report);
            prop_assert!(report.estimated_pcs.is_none_or(|pcs| (0.0..=1.0).contains(&pcs)));
            prop_assert!(report.optimality_gap.is_none_or(|gap| gap >= 0.0 && gap.is_finite()), "{:?}", report);
            let mut stored: StudyReport = serde_json::from_value(json!(report)).unwrap();
            stored.tables.clone_from(&report.tables);
            prop_assert_eq!(&stored, &report);
            assert_one_story(&report, study.spec());
            prop_assert!(report.total_used_count <= study.spec().budget.unwrap_or(u64::MAX));
            for candidate in &report.candidates {
                let numbers = [candidate.mean, candidate.variance, candidate.std_error, candidate.time_scale, candidate.interval.map(|interval| interval.upper)];
                prop_assert!(numbers.into_iter().flatten().all(f64::is_finite), "{:?}", candidate);
                prop_assert!(!study.is_finished() || candidate.state != CandidateState::Contending);
            }
        }
    }
}
