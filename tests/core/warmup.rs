use crate::studies::{assert_agrees, normal, study, take};
use serde_json::json;
use simselect::sim::{Ar1, Mm1};
use simselect::stats::{
    Moments, SeriesAnalysis, SeriesOptions, WarmupOptions, WarmupRule, WarmupState, analyze_series,
    cusum_plot,
};

const SEARCHING: [WarmupRule; 4] =
    [WarmupRule::Mser, WarmupRule::Cusum, WarmupRule::Spc, WarmupRule::Auto];

fn analyzed(values: &[f64], rule: WarmupRule) -> SeriesAnalysis {
    let mut options = SeriesOptions::default();
    options.warmup = WarmupOptions::new(rule);
    analyze_series(values, &options).unwrap()
}

fn biased(mut noise: Ar1, count: usize, bias: impl Fn(usize) -> f64) -> Vec<f64> {
    take(&mut noise, count).iter().enumerate().map(|(index, value)| value + bias(index)).collect()
}

fn shift(size: f64, length: usize) -> impl Fn(usize) -> f64 {
    move |index| if index < length { size } else { 0.0 }
}

#[test]
fn mean_squared_errors_match_the_thesis() {
    let check = |series: &dyn Fn(u64) -> Vec<f64>, mser: f64, cusum: f64| {
        for (rule, published) in [(WarmupRule::Mser, mser), (WarmupRule::Cusum, cusum)] {
            let analyses = (0..1000).map(|seed| analyzed(&series(seed), rule));
            let errors: Moments = analyses
                .map(|analysis| analysis.mean.or(analysis.provisional_mean).unwrap().powi(2))
                .collect();
            assert_agrees(errors, published, 10_000);
        }
    };
    check(&|seed| biased(normal(0.0, 1.0, seed), 1000, |_| 0.0), 0.00102, 0.00103);
    check(&|seed| biased(normal(0.0, 1.0, seed), 250, shift(1.0, 100)), 0.0178, 0.00885);
    check(
        &|seed| biased(normal(0.0, 1.0, seed), 1000, |index| (1.0 - index as f64 / 400.0).max(0.0)),
        0.0096,
        0.0051,
    );
    check(&|seed| biased(Ar1::new(0.0, 0.9, 1.0, seed), 1000, shift(5.0, 400)), 0.293, 0.209);
}

#[test]
fn every_rule_cuts_a_clear_shift_whatever_the_units() {
    let values = biased(normal(0.0, 1.0, 3), 2000, shift(10.0, 300));
    for rule in SEARCHING {
        let analysis = analyzed(&values, rule);
        assert!((300..1000).contains(&analysis.truncation_point), "{rule:?}: {analysis:?}");
        assert!(analysis.mean.unwrap().abs() < 0.15);
        for (scale, offset) in [(1.0, -1.0), (1.0, 1e9), (1e-6, 0.0), (1e6, 0.0), (-1.0, 0.0)] {
            let changed: Vec<f64> = values.iter().map(|value| scale * value + offset).collect();
            assert_eq!(analyzed(&changed, rule).truncation_point, analysis.truncation_point);
        }
    }
}

#[test]
fn a_constant_series_has_no_warm_up_and_no_variance() {
    for rule in SEARCHING {
        let analysis = analyzed(&[3.0; 100], rule);
        assert_eq!(
            (analysis.truncation_point, analysis.mean, analysis.variance),
            (0, Some(3.0), Some(0.0)),
            "{rule:?}"
        );
    }
}

#[test]
fn a_flat_tail_is_not_taken_for_the_steady_state() {
    let mut values = take(&mut normal(0.0, 1.0, 5), 1000);
    values.extend([0.3; 30]);
    for rule in SEARCHING {
        assert!(analyzed(&values, rule).truncation_point < 200, "{rule:?}");
    }
}

#[test]
fn a_trend_and_an_overloaded_queue_never_settle() {
    for seed in 0..20 {
        let trend = biased(normal(0.0, 1.0, seed), 1000, |index| 0.05 * index as f64);
        for values in [trend, take(&mut Mm1::new(1.1, 1.0, seed), 10_000)] {
            for rule in SEARCHING {
                let analysis = analyzed(&values, rule);
                assert_eq!(
                    (analysis.warmup_state, analysis.mean, analysis.interval),
                    (WarmupState::Unsettled, None, None)
                );
                assert!(analysis.recommended_count.unwrap() > values.len() as u64);
            }
        }
    }
}

#[test]
fn a_million_values_are_analysed() {
    let values = biased(normal(0.0, 1.0, 1), 1_000_000, shift(5.0, 20_000));
    for rule in SEARCHING {
        assert!(analyzed(&values, rule).truncation_point >= 20_000);
    }
}

#[test]
fn each_candidate_keeps_its_own_cut_as_the_run_grows() {
    for rule in ["mser", "cusum", "auto"] {
        let spec = json!({"output": "steady_state", "budget": 1e9, "td_ocba": {}, "warmup": {"rule": rule}, "variance": {"batch_size": 20}});
        let mut study = study(2, spec);
        for (candidate, length) in [50, 500].into_iter().enumerate() {
            let values = biased(normal(0.0, 1.0, candidate as u64), 50_000, shift(20.0, length));
            study.observe(candidate, None, &values).unwrap();
            let report = study.candidate_report(candidate);
            let cut = report.truncation_point as usize;
            assert!((length..length + 450).contains(&cut), "{rule}: {report:?}");
            let kept: Moments = values[cut..].iter().copied().collect();
            assert!((report.mean.unwrap() - kept.mean().unwrap()).abs() < 1e-9);
            assert!((report.variance.unwrap() - 1.0).abs() < 0.15);
            assert_eq!(study.trace(candidate).iter().map(|point| point.count).sum::<u64>(), 50_000);
        }
    }
}

#[test]
fn the_cusum_plot_sums_the_mean_less_each_value() {
    assert_eq!(cusum_plot(&[5.0, 3.0, 1.0, 3.0]), [-2.0, -2.0, 0.0, 0.0]);
}
