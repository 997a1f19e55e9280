//! The default analysis of one series.

use crate::support::{AnyModel, Options, print_table, with_error};
use simselect::sim::{Ar1, Mm1, Model};
use simselect::stats::{SeriesOptions, analyze_series};

pub(crate) fn coverage(options: &Options) {
    type Source = (&'static str, f64, fn(u64) -> AnyModel);
    let sources: [Source; 5] = [
        ("AR(1) .9", 0.0, |seed| Box::new(Ar1::new(0.0, 0.9, 1.0, seed))),
        ("AR(1) .99", 0.0, |seed| Box::new(Ar1::new(0.0, 0.99, 1.0, seed))),
        ("M/M/1 at .8", 4.0, |seed| Box::new(Mm1::new(0.8, 1.0, seed))),
        ("M/M/1 at .9", 9.0, |seed| Box::new(Mm1::new(0.9, 1.0, seed))),
        ("0/1 events at .005", 0.005, |seed| {
            let mut normal = Ar1::new(0.0, 0.0, 1.0, seed);
            Box::new(move || f64::from(normal.next_observation() > 2.575_829))
        }),
    ];
    let row = |(name, mean, source): Source| {
        let cell = |(length, runs): (usize, u64)| {
            let results = options.repeat(&format!("{name}, {length}"), runs, |seed| {
                let mut model = source(seed);
                let values: Vec<f64> = (0..length).map(|_| model.next_observation()).collect();
                let interval = analyze_series(&values, &SeriesOptions::default())
                    .expect("finite output")
                    .interval;
                interval.map(|interval| f64::from((interval.lower..interval.upper).contains(&mean)))
            });
            let given: Vec<f64> = results.iter().flatten().copied().collect();
            let declined = 100.0 * (1.0 - given.len() as f64 / results.len() as f64);
            let coverage = match given.len() {
                0 => "-".to_owned(),
                few @ 1..30 => format!("{:.0} of {few}", given.iter().sum::<f64>()),
                _ => with_error(given, 3),
            };
            format!("{coverage} ({declined:.1}%)")
        };
        [name.to_owned()]
            .into_iter()
            .chain(
                [
                    (1000, 4000),
                    (3000, 4000),
                    (10_000, 20_000),
                    (30_000, 2000),
                    (100_000, 2000),
                    (1_000_000, 1000),
                ]
                .map(cell),
            )
            .collect()
    };
    print_table(
        "Coverage of the 95% interval where there is one (and how often it declines)",
        &["length", "1e3", "3e3", "1e4", "3e4", "1e5", "1e6"],
        sources.map(row),
    );
}
