//! What a report says: its parts agree, and its intervals are honest and narrow.

use crate::studies::{assert_at_most, assert_reaches, finish, normal, normals, study};
use serde_json::json;
use simselect::sim::{Model, stream_seed};
use simselect::study::{Objective, Spec, Standing, StopReason, StudyReport};

#[track_caller]
pub(crate) fn assert_one_story(report: &StudyReport, spec: &Spec) {
    let check = |holds: bool, rule: &str| assert!(holds, "{rule}: {report:#?}");
    let find = |name: &String| report.candidates.iter().find(|own| own.name == *name).unwrap();
    let sign = if spec.objective == Objective::Maximize { -1.0 } else { 1.0 };
    check(report.headline.split_whitespace().count() <= 35, "a short headline");
    let claims_the_best = report.summary.contains("is the best");
    check(!claims_the_best || report.close_rivals.is_empty(), "the best has no close rival");
    let cells =
        report.tables.iter().flat_map(|table| &table.columns).flat_map(|column| &column.cells);
    let words = cells.chain([&report.summary]).flat_map(|text| text.split([' ', '(', ')']));
    let is_minus_zero = |word: &str| word.starts_with('-') && word.parse() == Ok(0.0);
    check(!words.into_iter().any(is_minus_zero), "no minus zero");

    let baseline = spec.baseline.as_ref().and_then(|name| find(name).difference_to_leader);
    for own in &report.candidates {
        let is = |standing| own.standing == Some(standing);
        check(is(Standing::Leading) == report.leaders.contains(&own.name), "leaders lead");
        check(is(Standing::MayBeAsGood) == report.close_rivals.contains(&own.name), "close rivals");
        let Some(behind) = own.difference_to_leader else { continue };
        if let Some((other, baseline)) = own.difference_to_baseline.zip(baseline) {
            let sizes = behind.estimate.abs() + baseline.estimate.abs();
            let apart = other.estimate - (behind.estimate - baseline.estimate);
            check(apart.abs() <= 1e-9 * sizes, "the two differences agree");
        }
        let is_rival = is(Standing::MayBeAsGood) || is(Standing::Worse);
        let has_limits = own.feasibility.is_some();
        check(!is_rival || has_limits || sign * behind.estimate >= 0.0, "no loser is ahead");
        let Some(interval) = behind.interval else { continue };
        check(
            (interval.lower..=interval.upper).contains(&behind.estimate),
            "an interval holds its estimate",
        );
        if is_rival && report.leaders.len() == 1 {
            let least = (sign * interval.lower).min(sign * interval.upper);
            check(is(Standing::MayBeAsGood) == (least <= 0.0), "close means reaching the leader");
            check(report.optimality_gap.is_none_or(|gap| -least <= gap), "nothing passes the gap");
        }
    }
}

#[test]
fn differences_on_fixed_counts_cover_and_are_nearly_as_narrow_as_welchs() {
    const MEANS: [f64; 4] = [2.0, 1.5, 1.0, 1.2];
    for (sign, objective) in [(1.0, "minimize"), (-1.0, "minimize"), (1.0, "maximize")] {
        let spec =
            json!({"budget": 120, "equal_allocation": {}, "baseline": "0", "objective": objective});
        let run = |seed| {
            let model = |(place, mean): (u64, f64)| {
                let mut noise = normal(-0.5, 1.0, stream_seed(seed, place));
                move || sign * mean * noise.next_observation().exp()
            };
            let report = finish(study(4, spec.clone()), (0..).zip(MEANS).map(model).collect());
            let interval = |own: usize| {
                report.candidates[own].difference_to_baseline.unwrap().interval.unwrap()
            };
            let covers = |own| {
                (interval(own).lower..interval(own).upper)
                    .contains(&(sign * (MEANS[own] - MEANS[0])))
            };
            let error = |own: usize| report.candidates[own].std_error.unwrap();
            // Student's quantile for three intervals is at least 2.46 here.
            let welch = 2.0 * 2.46 * error(0).hypot(error(1));
            (f64::from((1..4).all(covers)), (interval(1).upper - interval(1).lower) / welch)
        };
        let (covered, widths): (Vec<f64>, Vec<f64>) = (0..1000).map(run).unzip();
        assert_reaches(covered.into_iter().collect(), 0.95);
        assert_at_most(widths.into_iter().collect(), 1.4);
    }
}

#[test]
fn a_zone_with_a_precision_pins_down_the_winner_and_the_baseline() {
    let spec = json!({"indifference_zone": 1, "precision": {"absolute": 0.1}, "baseline": "2"});
    let report = finish(study(3, spec), normals(&[0.0, 5.0, 10.0], 1));
    assert_eq!(report.stop_reason, Some(StopReason::GuaranteeMet));
    assert!(report.precision_met && report.selected == ["0"]);
    let widths = report.candidates.iter().map(|own| own.interval.map(|own| own.upper - own.lower));
    let are_narrow: Vec<bool> = widths.map(|width| width.unwrap() <= 0.2).collect();
    assert_eq!(are_narrow, [true, false, true]);
}

#[test]
fn long_names_are_cut_to_keep_the_headline_short() {
    let names = ["a", "b"].map(|word| [word; 40].join(" "));
    let study = study(2, json!({"indifference_zone": 1, "candidates": names}));
    let spec = study.spec().clone();
    let report = finish(study, normals(&[0.0, 5.0], 1));
    assert_one_story(&report, &spec);
    assert!(report.headline.starts_with("\"a a a a a a…\" is selected"), "{}", report.headline);
}

#[test]
fn replications_that_copy_each_other_get_a_warning_and_discrete_ones_do_not() {
    let warns = |value: &dyn Fn(usize) -> f64| {
        let spec = simselect::study::Spec::from_json(crate::studies::spec_json(
            2,
            serde_json::json!({"budget": 200}),
        ));
        let mut study = simselect::study::Study::new(spec.unwrap()).unwrap();
        let values: Vec<f64> = (0..100).map(value).collect();
        (0..2).for_each(|candidate| _ = study.observe(candidate, None, &values).unwrap());
        study.report().warnings.iter().any(|warning| warning.contains("repeat earlier ones"))
    };
    for seed in 0..200 {
        let draws = crate::studies::take(&mut crate::studies::normal(0.0, 1.0, seed), 100);
        assert!(warns(&|index| draws[index % 7]) && warns(&|index| draws[index / 2]));
        assert!(!warns(&|index| draws[index]) && !warns(&|index| f64::from(draws[index] > 1.0)));
        assert!(!warns(&|index| (4.0 * draws[index]).round().abs().sqrt()));
    }
}
