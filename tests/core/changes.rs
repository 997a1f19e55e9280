//! Candidates that are dropped from a running study, or added to it.

use crate::studies::{assert_reaches, cost_and_pcs, finish, normals, study, take};
use serde_json::json;
use simselect::sim::Ar1;
use simselect::study::{CandidateState, NotAdded, StopReason, Study};

fn follow(study: &mut Study, models: &mut [Ar1], rounds: usize) {
    for candidate in (0..study.candidates().len()).cycle().take(rounds * study.candidates().len()) {
        let wanted = study.target_count(candidate).saturating_sub(study.count(candidate));
        study.observe(candidate, None, &take(&mut models[candidate], wanted as usize)).unwrap();
    }
}

#[test]
fn a_study_goes_on_without_a_dropped_candidate_whenever_that_goes() {
    let limited = json!([{"name": "cost", "at_most": 5}]);
    let questions = [
        json!({"indifference_zone": 0.1}),
        json!({"indifference_zone": 0.1, "common_random_numbers": true, "budget": 100_000}),
        json!({"budget": 3000}),
        json!({"budget": 3000, "common_random_numbers": true}),
        json!({"budget": 3000, "measures": limited}),
        json!({"budget": 3000, "ocba": {}}),
        json!({"budget": 3000, "output": "transient", "point_of_interest": 1}),
    ];
    for (question, rounds) in questions.iter().flat_map(|question| [(question, 0), (question, 2)]) {
        let (mut study, mut models) =
            (study(4, question.clone()), normals(&[0.0, 0.1, 0.5, 0.6], 3));
        follow(&mut study, &mut models, rounds);
        study.drop_candidate(0, "out of\nlicences");
        let report = finish(study, models);
        assert_eq!(report.selected, ["1"], "{question}");
        assert!(
            report.optimality_gap.is_some() && !report.close_rivals.contains(&"0".into()),
            "{report:?}"
        );
        assert!(
            report.summary.contains("dropped: \"0\"")
                && report.warnings.contains(&"\"0\" was dropped: out of licences".into())
        );
        match question["indifference_zone"].is_null() {
            true => assert_eq!(report.total_used_count, 3000, "{question}"),
            false => assert!(report.guarantee.is_some(), "{question}"),
        }
    }
}

#[test]
fn no_guarantee_rests_on_a_loss_to_a_dropped_leader() {
    let values = |mean: f64, spread: f64| {
        (0..9).map(|index| mean + spread * f64::from(index % 3 - 1)).collect::<Vec<_>>()
    };
    for (dropped, reason) in [(0, StopReason::Dropped), (2, StopReason::GuaranteeMet)] {
        let mut study = study(3, json!({"indifference_zone": 0.1}));
        for (candidate, (mean, spread)) in
            [(0.0, 0.01), (5.0, 0.01), (6.0, 100.0)].into_iter().enumerate()
        {
            study.observe(candidate, None, &values(mean, spread)).unwrap();
        }
        while study.candidate_report(1).state == CandidateState::Contending {
            (0..2).for_each(|candidate| {
                _ = study.observe(candidate, None, &values(5.0 * candidate as f64, 0.01))
            });
            study.observe(2, None, &values(6.0, 100.0)).unwrap();
        }
        assert!(!study.is_finished());
        study.drop_candidate(dropped, "");
        let report = study.report();
        assert_eq!(
            (report.stop_reason, report.guarantee.is_some()),
            (Some(reason), dropped == 2),
            "{report:?}"
        );
    }
}

#[test]
fn a_study_ends_when_no_choice_is_left_or_its_procedure_cannot_go_on() {
    for (candidates, question) in [
        (2, json!({"indifference_zone": 1})),
        (2, json!({"budget": 99})),
        (4, json!({"indifference_zone": 1, "fully_sequential": {}})),
    ] {
        let mut study = study(candidates, question);
        study.drop_candidate(1, "");
        assert_eq!(
            (study.report().stop_reason, study.report().guarantee),
            (Some(StopReason::Dropped), None)
        );
    }
}

#[test]
fn the_guarantee_covers_a_best_candidate_that_comes_late() {
    let (_, right) = cost_and_pcs(400, 1, |seed| {
        let mut study = study(
            3,
            json!({"candidates": ["1", "2", "3"], "indifference_zone": 0.2, "adaptive": {"first_stage": 8}}),
        );
        let mut models = normals(&[0.2, 0.2, 0.2, 0.0, 0.2], seed);
        follow(&mut study, &mut models, 6);
        study.add_candidates(&["0", "1", "4", "0"].map(String::from)).unwrap();
        let report = finish(study, models);
        assert!(report.guarantee.is_some() && report.summary.contains("2 candidates added"));
        report
    });
    assert_reaches(right, 0.95);
}

#[test]
fn a_budget_takes_as_many_new_candidates_as_it_can_pay_for() {
    let (mut study, mut models) = (study(2, json!({"budget": 400})), normals(&[1.0, 1.0, 0.0], 1));
    follow(&mut study, &mut models, 5);
    let many: Vec<String> = (2..40).map(|name| name.to_string()).collect();
    assert!(matches!(study.add_candidates(&many), Err(NotAdded::Closed(_))));
    assert!(matches!(study.add_candidates(&["2".into(), " ".into()]), Err(NotAdded::Invalid(_))));
    study.add_candidates(&many[..1]).unwrap();
    let mut restored = Study::restore(study.spec().clone(), &study.snapshot()).unwrap();
    follow(&mut restored, &mut models, 1000);
    assert_eq!(
        (restored.report().selected, restored.report().total_count),
        (vec!["2".into()], 400)
    );
    assert!(restored.add_candidates(&many[1..2]).unwrap_err().to_string().contains("start_from"));
}
