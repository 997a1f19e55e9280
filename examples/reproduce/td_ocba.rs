//! The TD-OCBA paper and slides. Candidates run side by side on one dilated clock.

use crate::support::{
    Options, budget_to_reach, correct, paper_series, print_table, study, warm_job_shop, with_error,
};
use serde_json::{Value, json};
use simselect::sim::{Ar1, Model, run_dilated, stream_seed};

const ESTIMATORS: [&str; 3] = ["batch_means", "area", "cramer_von_mises"];
/// The noise's standard deviation, and the PCS to reach.
const SERIES: [(f64, f64); 2] = [(3.0, 0.95), (6.0, 0.9)];
const BATCH_SIZES: [u64; 4] = [5, 10, 20, 50];
const OVERLAPS: [f64; 4] = [0.0, 0.2, 0.5, 0.8];
/// The paper's Tables 3 and 4: a row for each batch size, and the three estimators for each overlap.
const PUBLISHED: [[[f64; 12]; 4]; 2] = [
    [
        [357.2, 215.2, 209.5, 367.1, 216.7, 207.4, 361.6, 213.3, 209.1, 341.3, 211.3, 206.1],
        [239.4, 229.1, 212.9, 230.0, 226.7, 212.3, 234.1, 224.5, 211.2, 221.5, 216.8, 209.0],
        [278.6, 296.3, 278.9, 277.2, 292.5, 278.4, 281.5, 291.7, 275.7, 281.6, 284.4, 274.2],
        [505.5, 505.4, 504.9, 505.2, 505.8, 507.0, 506.1, 506.7, 505.0, 505.8, 504.7, 506.7],
    ],
    [
        [1670.5, 783.4, 590.1, 2037.4, 913.5, 623.0, 2983.2, 985.0, 664.1, 2984.9, 882.7, 648.8],
        [785.8, 680.7, 506.7, 738.3, 672.2, 499.1, 793.2, 641.3, 488.8, 836.3, 593.9, 490.8],
        [587.6, 631.2, 513.0, 560.8, 633.2, 505.0, 595.6, 602.3, 501.7, 603.9, 565.4, 498.0],
        [690.6, 743.5, 695.7, 677.3, 740.0, 688.7, 688.8, 731.7, 686.6, 700.8, 722.1, 677.8],
    ],
];

fn spec(procedure: &str, estimator: &str, batch_size: u64, overlap: f64) -> Value {
    json!({"output": "steady_state", "warmup": {"rule": "none"}, procedure: {}, "variance": {"estimator": estimator, "batch_size": batch_size, "overlap": overlap}})
}

/// 1 if a run of `budget` selects the first candidate.
fn run<M: Model>(
    candidates: usize,
    spec: &Value,
    budget: u64,
    seed: u64,
    model: impl Fn(usize, u64) -> M,
) -> f64 {
    let mut spec = spec.clone();
    spec["budget"] = json!(budget);
    let mut study = study(candidates, &spec);
    run_dilated(
        &mut study,
        (0..candidates).map(|candidate| model(candidate, stream_seed(seed, candidate as u64))),
    )
    .expect("finite output");
    correct(&study, 1)
}

fn budget(
    options: &Options,
    runs: u64,
    procedure: &str,
    (estimator, size, overlap): (&str, u64, f64),
    (noise, level): (f64, f64),
) -> String {
    let (spec, second_batch) =
        (spec(procedure, estimator, size, overlap), size - (overlap * size as f64).round() as u64);
    let least = 10 * if estimator == "batch_means" { size + second_batch } else { size };
    let label = format!("{estimator}, {size}, {overlap}, sd {noise}");
    budget_to_reach(options, &label, runs, level, least, |budget, seed| {
        run(10, &spec, budget, seed, paper_series(noise))
    })
}

pub(crate) fn headline(options: &Options) {
    let cases = [
        ("equal_allocation", "area", 0.0, ["-", "-"]),
        ("td_ocba", "batch_means", 0.0, ["239.4", "785.8"]),
        ("td_ocba", "area", 0.0, ["229.1", "680.7"]),
        ("td_ocba", "cramer_von_mises", 0.0, ["212.9", "506.7"]),
        ("td_ocba", "cramer_von_mises", 0.8, ["209.0", "490.8"]),
    ];
    let rows = cases.map(|(procedure, estimator, overlap, published)| {
        let cells = SERIES.into_iter().zip(published).flat_map(|(series, published)| {
            [
                published.to_owned(),
                budget(options, 2000, procedure, (estimator, 10, overlap), series),
            ]
        });
        [format!("{procedure}, {estimator}, overlap {overlap}")].into_iter().chain(cells).collect()
    });
    print_table(
        "The budget that reaches a PCS, batches of 10",
        &["procedure", "sd 3, .95: paper", "measured", "sd 6, .90: paper", "measured"],
        rows,
    );
}

pub(crate) fn grids(options: &Options) {
    for ((series, published), number) in SERIES.into_iter().zip(PUBLISHED).zip(3..) {
        let rows = BATCH_SIZES.into_iter().zip(published).flat_map(|(size, published)| {
            OVERLAPS.into_iter().enumerate().map(move |(column, overlap)| {
                let cell = |(estimator, published): (&str, &f64)| {
                    format!(
                        "{published} / {}",
                        budget(options, 500, "td_ocba", (estimator, size, overlap), series)
                    )
                };
                [format!("{size}, {overlap}")]
                    .into_iter()
                    .chain(ESTIMATORS.into_iter().zip(&published[3 * column..]).map(cell))
                    .collect()
            })
        });
        print_table(
            &format!("Table {number}: sd {}, PCS {} (paper / measured)", series.0, series.1),
            &[&["batch, overlap"][..], &ESTIMATORS].concat(),
            rows,
        );
    }
}

/// Candidate i has mean 2i, and noise with standard deviation `scale` times i.
fn slide_series(
    uniform: bool,
    scale: f64,
) -> impl Fn(usize, u64) -> Box<dyn FnMut() -> f64> + Sync {
    move |candidate, seed| {
        let (level, mut normal, mut draws) =
            ((candidate + 1) as f64, Ar1::new(0.0, 0.0, 1.0, seed), 0..);
        let mut noise = move || match draws.next().filter(|_| uniform) {
            Some(draw) => {
                3f64.sqrt() * (2.0 * stream_seed(seed, draw) as f64 / u64::MAX as f64 - 1.0)
            }
            None => normal.next_observation(),
        };
        let mut value = 2.0 * level;
        Box::new(move || {
            value = level + 0.5 * value + scale * level * noise();
            value
        })
    }
}

pub(crate) fn time_series(options: &Options) {
    let cases = [
        ("equal_allocation", 10),
        ("time_dilation", 10),
        ("td_ocba", 10),
        ("td_ocba", 5),
        ("td_ocba", 50),
    ];
    let rows = [(false, 1.0, 250), (false, 6.0, 2000), (true, 6.0, 2000)].map(
        |(uniform, scale, budget)| {
            let name = format!(
                "{}, δ {scale}, budget {budget}",
                if uniform { "uniform" } else { "normal" }
            );
            let cell = |(procedure, size)| {
                with_error(
                    options.repeat(&name, 1000, |seed| {
                        run(
                            5,
                            &spec(procedure, "area", size, 0.0),
                            budget,
                            seed,
                            slide_series(uniform, scale),
                        )
                    }),
                    3,
                )
            };
            [name.clone()].into_iter().chain(cases.map(cell)).collect()
        },
    );
    print_table(
        "The slides' time series: PCS (the slides give only plots)",
        &["noise", "equal", "time dilation", "TD-OCBA, batch 10", "batch 5", "batch 50"],
        rows,
    );
}

pub(crate) fn job_shop(options: &Options) {
    let rows = [(4, 11.28), (1, 13.17), (2, 15.56), (3, 15.98), (5, 15.79)]
        .into_iter()
        .enumerate()
        .map(|(candidate, (station, published))| {
            let means = options.repeat("job shop means", 20, |seed| {
                let mut shop = warm_job_shop(candidate, seed);
                (0..500_000).map(|_| shop.next_observation()).sum::<f64>() / 500_000.0
            });
            vec![station.to_string(), published.to_string(), with_error(means, 2)]
        });
    print_table(
        "The job shop's mean time in system",
        &["extra machine at", "slides", "measured"],
        rows,
    );

    let published = [
        (50_000, [".594", ".661", ".671"]),
        (100_000, [".683", ".770", ".782"]),
        (200_000, [".767", ".870", ".880"]),
        (500_000, [".825", ".959", ".966"]),
    ];
    let rows = published.map(|(budget, published)| {
        let cell = |(procedure, published): (&str, &str)| {
            let results = options.repeat(
                &format!("{procedure}, {budget}"),
                15_000_000 / budget.min(200_000),
                |seed| run(5, &spec(procedure, "area", 100, 0.0), budget, seed, warm_job_shop),
            );
            format!("{published} / {}", with_error(results, 3))
        };
        [budget.to_string()]
            .into_iter()
            .chain(
                ["equal_allocation", "time_dilation", "td_ocba"]
                    .into_iter()
                    .zip(published)
                    .map(cell),
            )
            .collect()
    });
    print_table(
        "PCS on the job shop (slides / measured)",
        &["budget", "equal", "time dilation", "TD-OCBA"],
        rows,
    );
}
