use crate::studies::study;
use serde_json::json;
use simselect::study::{Refusal, Study, Windows};

fn running() -> Study {
    study(2, json!({"budget": 1e9, "ocba": {}}))
}

#[test]
fn resends_and_overlaps_count_once() {
    let mut study = running();
    for (offset, values) in
        [(0, &[1.0, 2.0, 3.0][..]), (0, &[1.0, 2.0, 3.0]), (2, &[3.0, 4.0, 5.0])]
    {
        study.observe(0, Some(offset), values).unwrap();
    }
    assert_eq!((study.count(0), study.candidate_report(0).mean), (5, Some(3.0)));
}

#[test]
fn a_range_ahead_of_a_gap_waits() {
    let mut study = running();
    study.observe(0, Some(3), &[4.0, 5.0]).unwrap();
    assert_eq!((study.count(0), study.candidate_report(0).mean), (0, None));
    study.observe(0, None, &[1.0, 2.0, 3.0]).unwrap();
    assert_eq!((study.count(0), study.candidate_report(0).mean), (5, Some(3.0)));
}

#[test]
fn other_values_for_a_stored_range_are_refused() {
    let mut study = running();
    study.observe(0, None, &(0..100_000).map(f64::from).collect::<Vec<_>>()).unwrap();
    study.observe(0, Some(100_005), &[7.0]).unwrap();
    for offset in [0, 99_998, 100_004] {
        let refusal = study.observe(0, Some(offset), &[offset as f64, -1.0, 0.0]).unwrap_err();
        assert!(
            matches!(&refusal, Refusal::Invalid(invalid) if invalid.field == "values[1]"),
            "{refusal}"
        );
    }
    assert_eq!(study.count(0), 100_000);
}

#[test]
fn unusable_numbers_are_refused_by_index() {
    for bad in [f64::NAN, f64::INFINITY, 1e300] {
        let mut study = running();
        assert!(
            study
                .observe(0, None, &[1.0, bad, 2.0])
                .unwrap_err()
                .to_string()
                .starts_with("values[1]")
        );
        assert_eq!(study.count(0), 0);
    }
}

#[test]
fn the_windows_bound_what_waits_but_never_what_is_wanted() {
    let mut study =
        study(2, json!({"indifference_zone": 0.1, "fully_sequential": {"first_stage": 200}}));
    let mut windows = Windows::default();
    (windows.surplus, windows.gap) = (50, 10);
    study.set_windows(windows);
    assert!(matches!(study.observe(0, Some(10), &[1.0]), Err(Refusal::TooFarAhead(_))));
    assert!(matches!(study.observe(0, None, &[1.0; 300]), Err(Refusal::TooFarAhead(_))));
    study.observe(0, None, &[1.0; 200]).unwrap();
    study.observe(1, None, &[1.0; 200]).unwrap();
}

#[test]
fn values_after_the_end_are_counted_and_change_nothing() {
    let mut study = running();
    study.observe(0, None, &[1.0, 2.0]).unwrap();
    study.stop();
    assert!(study.observe(0, None, &[100.0]).unwrap().is_empty());
    let report = study.candidate_report(0);
    assert_eq!(
        (report.count, report.used_count, report.target_count, report.mean),
        (3, 2, 2, Some(1.5))
    );
}
