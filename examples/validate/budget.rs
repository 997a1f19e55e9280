//! The default with a budget alone.

use crate::support::{
    AnyModel, Options, budget_to_reach, correct, paper_series, print_table, run_study,
    warm_job_shop, with_error,
};
use serde_json::{Value, json};
use simselect::sim::{Ar1, Mm1, Model, stream_seed};

fn steady(budget: u64) -> Value {
    json!({"output": "steady_state", "budget": budget, "warmup": {"rule": "none"}})
}

pub(crate) fn budgets(options: &Options) {
    let row = |(noise, level, paper): (f64, f64, &str)| {
        let name = format!("sd {noise}, PCS {level}");
        let budget = budget_to_reach(options, &name, 4000, level, 60, |budget, seed| {
            correct(&run_study(10, &steady(budget), seed, paper_series(noise)), 1)
        });
        vec![name, paper.to_owned(), budget]
    };
    print_table(
        "The budget that reaches a PCS",
        &["series", "paper's best", "default"],
        [(3.0, 0.95, "206"), (6.0, 0.9, "489")].map(row),
    );
}

pub(crate) fn job_shop(options: &Options) {
    let row = |(budget, runs): (u64, u64)| {
        let mut td_ocba = steady(budget);
        (td_ocba["td_ocba"], td_ocba["variance"]) =
            (json!({}), json!({"estimator": "area", "batch_size": 100}));
        let results = [steady(budget), td_ocba].map(|spec| {
            options.repeat(&spec.to_string(), runs, |seed| {
                correct(&run_study(5, &spec, seed, warm_job_shop), 1)
            })
        });
        let lead = with_error(
            results[0].iter().zip(&results[1]).map(|(default, published)| default - published),
            3,
        );
        [budget.to_string()]
            .into_iter()
            .chain(results.map(|results| with_error(results, 3)))
            .chain([lead])
            .collect()
    };
    print_table(
        "PCS on the job shop",
        &["budget", "default", "TD-OCBA", "difference on the same seeds"],
        [(50_000, 1000), (200_000, 400)].map(row),
    );
}

pub(crate) fn unequal_variances(options: &Options) {
    type Deviation = fn(usize) -> f64;
    let cases: [(&str, Deviation); 3] = [
        ("best quietest", |rank| 1.0 + rank as f64),
        ("best noisiest", |rank| 10.0 - rank as f64),
        ("alternating", |rank| if rank % 2 == 0 { 10.0 } else { 1.0 }),
    ];
    let row = |(name, deviation): (&str, Deviation), budget: u64| {
        let pcs = |spec: Value| {
            let model = |rank: usize, seed| Ar1::new(rank as f64, 0.0, deviation(rank), seed);
            with_error(
                options.repeat(name, 2000, |seed| correct(&run_study(10, &spec, seed, model), 1)),
                3,
            )
        };
        vec![
            format!("{name}, budget {budget}"),
            pcs(json!({"budget": budget})),
            pcs(json!({"budget": budget, "ocba": {}})),
        ]
    };
    print_table(
        "PCS with variances from 1 to 100",
        &["case", "default", "OCBA"],
        cases.into_iter().flat_map(|case| [200, 1000].map(|budget| row(case, budget))),
    );
}

pub(crate) fn calibration(options: &Options) {
    const EDGES: [f64; 6] = [0.0, 0.5, 0.7, 0.85, 0.95, 1.01];
    /// Gets the candidate and a seed, and gives the true mean and the model.
    type Source = fn(usize, u64) -> (f64, AnyModel);
    fn normal(mean: f64, seed: u64) -> (f64, AnyModel) {
        (mean, Box::new(Ar1::new(mean, 0.0, 1.0, seed)))
    }
    fn random_mean(spread: f64, seed: u64) -> f64 {
        Ar1::new(0.0, 0.0, spread, stream_seed(seed, 0)).next_observation()
    }
    let cases: [(&str, usize, Value, Source); 9] = [
        ("random means", 10, json!({"budget": 300}), |_, seed| {
            normal(random_mean(0.3, seed), seed)
        }),
        ("one best by .3", 10, json!({"budget": 500}), |rank, seed| {
            normal(if rank == 0 { 0.0 } else { 0.3 }, seed)
        }),
        ("20 nearly equal", 20, json!({"budget": 2000}), |rank, seed| {
            normal(rank as f64 / 1000.0, seed)
        }),
        ("10 nearly equal", 10, json!({"budget": 1000}), |rank, seed| {
            normal(rank as f64 / 1000.0, seed)
        }),
        ("10 means .03 apart", 10, json!({"budget": 1000}), |rank, seed| {
            normal(0.03 * rank as f64, seed)
        }),
        ("random means, squared normal", 6, json!({"budget": 400}), |_, seed| {
            let (mean, mut noise) = (random_mean(0.4, seed), Ar1::new(0.0, 0.0, 1.0, seed));
            (mean, Box::new(move || mean + noise.next_observation().powi(2)))
        }),
        (
            "random means, AR(1) .8",
            4,
            json!({"budget": 4000, "output": "steady_state"}),
            |_, seed| {
                let mean = random_mean(0.4, seed);
                (mean, Box::new(Ar1::new(mean, 0.8, 1.0, seed)))
            },
        ),
        ("series with sd 6", 10, steady(300), |rank, seed| {
            (rank as f64, Box::new(paper_series(6.0)(rank, seed)))
        }),
        ("M/M/1 near .8", 5, json!({"budget": 20_000, "output": "steady_state"}), |rank, seed| {
            (rank as f64, Box::new(Mm1::new(0.78 + rank as f64 / 60.0, 1.0, seed)))
        }),
    ];
    let row = |(name, candidates, spec, source): (&str, usize, Value, Source)| {
        let results = options.repeat(name, 10_000, |seed| {
            let study =
                run_study(candidates, &spec, seed, |candidate, seed| source(candidate, seed).1);
            let mean = |candidate: usize| source(candidate, stream_seed(seed, candidate as u64)).0;
            study.report().estimated_pcs.map(|estimate| {
                (
                    estimate,
                    f64::from((0..candidates).all(|other| mean(other) >= mean(study.leaders()[0]))),
                )
            })
        });
        let band = |edges: &[f64]| {
            let inside: Vec<_> = results
                .iter()
                .flatten()
                .filter(|result| (edges[0]..edges[1]).contains(&result.0))
                .collect();
            let estimated = inside.iter().map(|result| result.0).sum::<f64>() / inside.len() as f64;
            if inside.len() < 30 {
                format!("{} runs", inside.len())
            } else {
                format!("{estimated:.2}: {}", with_error(inside.iter().map(|result| result.1), 2))
            }
        };
        [name.to_owned()].into_iter().chain(EDGES.windows(2).map(band)).collect()
    };
    print_table(
        "Estimated PCS: true PCS, by band of the estimate",
        &["case", "below .5", ".5 to .7", ".7 to .85", ".85 to .95", "above .95"],
        cases.map(row),
    );
}
