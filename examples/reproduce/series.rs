//! Worked values, and the thesis's warm-up table.

use crate::support::{AnyModel, Options, print_table, study, with_error};
use serde_json::json;
use simselect::sim::{Ar1, Model};
use simselect::stats::{
    Estimator, SeriesOptions, VarianceOptions, WarmupOptions, WarmupRule, analyze_series,
};

pub(crate) fn worked_values(_: &Options) {
    let values = [3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0, 5.0, 3.0, 5.0, 8.0];
    let row = |(overlap, expected): (f64, [f64; 4])| {
        let cell = |(estimator, expected): (Estimator, f64)| {
            let mut options = SeriesOptions::default();
            (options.warmup, options.variance) = (
                WarmupOptions::new(WarmupRule::None),
                VarianceOptions::batched(estimator, 4, overlap),
            );
            format!(
                "{expected} / {:.6}",
                analyze_series(&values, &options)
                    .ok()
                    .and_then(|analysis| analysis.variance)
                    .unwrap_or(f64::NAN)
            )
        };
        let estimators = [
            Estimator::BatchMeans,
            Estimator::Area,
            Estimator::AreaQuadratic,
            Estimator::CramerVonMises,
        ];
        [overlap.to_string()]
            .into_iter()
            .chain(estimators.into_iter().zip(expected).map(cell))
            .collect()
    };
    let rows = [
        (0.0, [13.083333, 2.28125, 4.956055, 3.21875]),
        (0.5, [8.19, 4.790625, 8.408203, 5.221875]),
    ];
    print_table(
        "Variance of 3 1 4 1 5 9 2 6 5 3 5 8, batches of 4 (reference / computed)",
        &["overlap", "batch means", "area", "area, quadratic", "Cramér–von Mises"],
        rows.map(row),
    );

    let mut study = study(4, &json!({"budget": 1000, "td_ocba": {"first_stage": 3}}));
    for (candidate, (mean, deviation)) in
        [(1.0, 1.0), (2.0, 2.0), (3.0, 3.0), (5.0, 2.0)].into_iter().enumerate()
    {
        study
            .observe(candidate, None, &[mean - deviation, mean, mean + deviation])
            .expect("finite output");
    }
    let expected =
        [(0.247655, 1.0), (0.462981, 0.534914), (0.260427, 0.950958), (0.028936, 8.558621)];
    let rows =
        study.report().candidates.into_iter().zip(expected).map(|(report, (ratio, scale))| {
            vec![
                format!(
                    "{}, {}",
                    report.mean.unwrap_or(f64::NAN),
                    report.variance.unwrap_or(f64::NAN)
                ),
                format!("{ratio} / {:.6}", report.allocation_ratio),
                format!("{scale} / {:.6}", report.time_scale.unwrap_or(f64::NAN)),
            ]
        });
    print_table("OCBA (reference / computed)", &["mean, variance", "ratio", "time scale"], rows);
}

fn second_order(seed: u64) -> AnyModel {
    let (mut noise, mut last) = (Ar1::new(0.0, 0.0, 1.0, seed), (0.0, 0.0));
    let mut model = move || {
        last = (-0.25 * last.0 + 0.5 * last.1 + noise.next_observation(), last.0);
        last.0
    };
    (0..1000).for_each(|_| _ = model());
    Box::new(model)
}

pub(crate) fn warmup(options: &Options) {
    type Row = (&'static str, usize, fn(u64) -> AnyModel, fn(f64) -> f64, [&'static str; 2]);
    let independent = |seed| Box::new(Ar1::new(0.0, 0.0, 1.0, seed)) as AnyModel;
    let rows: [Row; 5] = [
        ("independent, no bias", 1000, independent, |_| 0.0, [".00102", ".00103"]),
        (
            "independent, shift over 100",
            250,
            independent,
            |index| f64::from(index < 100.0),
            [".0178", ".00885"],
        ),
        (
            "independent, linear over 400",
            1000,
            independent,
            |index| (1.0 - index / 400.0).max(0.0),
            [".0096", ".0051"],
        ),
        (
            "AR(2), shift over 400",
            1000,
            second_order,
            |index| f64::from(index < 400.0),
            [".0276", ".0036"],
        ),
        (
            "AR(1), shift 5 over 400",
            1000,
            |seed| Box::new(Ar1::new(0.0, 0.9, 1.0, seed)),
            |index| 5.0 * f64::from(index < 400.0),
            [".293", ".209"],
        ),
    ];
    let row = |(name, length, noise, bias, published): Row| {
        let error = |rule| {
            let mut settings = SeriesOptions::default();
            (settings.warmup, settings.variance) =
                (WarmupOptions::new(rule), VarianceOptions::new(Estimator::Sample));
            let errors = options.repeat(name, 10_000, |seed| {
                let mut noise = noise(seed);
                let values: Vec<f64> = (0..length)
                    .map(|index| noise.next_observation() + bias(index as f64))
                    .collect();
                let analysis = analyze_series(&values, &settings).expect("finite output");
                analysis.mean.or(analysis.provisional_mean).unwrap_or(f64::NAN).powi(2)
            });
            with_error(errors, 5)
        };
        vec![
            format!("{length}, {name}"),
            published[0].into(),
            error(WarmupRule::Mser),
            published[1].into(),
            error(WarmupRule::Cusum),
            error(WarmupRule::Spc),
        ]
    };
    print_table(
        "Mean squared error of the truncated mean",
        &["series", "MSER-5: thesis", "measured", "cusum: thesis", "measured", "SPC"],
        rows.map(row),
    );
}
