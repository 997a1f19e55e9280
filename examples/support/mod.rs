//! What the Monte Carlo examples share: options, seeded runs on every core, and tables.

use comfy_table::{Table, presets};
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use simselect::sim::stream_seed;
use simselect::stats::Moments;

/// A table's name on the command line, and the function that prints it.
pub(crate) type Section = (&'static str, fn(&Options));

#[derive(clap::Parser)]
pub(crate) struct Options {
    /// The tables to run. The default is all of them.
    names: Vec<String>,
    /// Use a tenth of the runs.
    #[arg(long)]
    quick: bool,
    /// The master seed.
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Options {
    /// Reads the command line and runs the sections that it names.
    pub(crate) fn run(sections: &[Section]) {
        let options: Self = clap::Parser::parse();
        let known: Vec<&str> = sections.iter().map(|section| section.0).collect();
        if let Some(name) = options.names.iter().find(|name| !known.contains(&name.as_str())) {
            eprintln!("error: there is no table {name:?}; use one of {}", known.join(", "));
            std::process::exit(2);
        }
        for (name, section) in sections {
            if options.names.is_empty() || options.names.iter().any(|wanted| wanted == name) {
                section(&options);
            }
        }
    }

    /// Calls `run` with `runs` different seeds, or a tenth as many if quick, and shows progress.
    pub(crate) fn repeat<T: Send>(&self, label: &str, runs: u64, run: impl Fn(u64) -> T + Sync) -> Vec<T> {
        let runs = if self.quick { runs.div_ceil(10) } else { runs };
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} ({eta})").expect("a valid template");
        let bar = ProgressBar::new(runs).with_style(style).with_message(label.to_owned());
        if bar.is_hidden() {
            eprintln!("{label}: {runs} runs");
        }
        let seeds = (0..runs).into_par_iter().map(|index| stream_seed(self.seed, index));
        let results = seeds.map(run).inspect(|_| bar.inc(1)).collect();
        bar.finish_and_clear();
        results
    }
}

/// A mean and its standard error, as "0.951 ± 0.005".
pub(crate) fn with_error(values: impl IntoIterator<Item = f64>, decimals: usize) -> String {
    let moments: Moments = values.into_iter().collect();
    match moments.mean().zip(moments.std_error()) {
        Some((mean, error)) => format!("{mean:.decimals$} ± {error:.decimals$}"),
        None => "-".to_owned(),
    }
}

/// Prints a table in Markdown.
pub(crate) fn print_table(title: &str, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
    let mut table = Table::new();
    table.load_style(presets::ASCII_MARKDOWN).set_header(header).add_rows(rows);
    println!("### {title}\n\n{table}\n");
}
