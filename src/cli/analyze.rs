//! `simselect analyze`

use super::input::{Series, TableOptions, read_series};
use super::print::{self, Format};
use crate::proto::{self, AnalyzeSeriesResponse as Analysis};
use crate::stats::distribution::normal_quantile;
use anyhow::{Context, ensure};
use serde::Serialize;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Tables of numbers, or the output of `study export`; - is standard input
    #[arg(default_value = "-")]
    files: Vec<PathBuf>,
    /// The values are independent replications, with no warm-up
    #[arg(long)]
    replications: bool,
    /// The level of the intervals and of the comparison
    #[arg(long, default_value_t = 0.95)]
    confidence: f64,
    /// Compares the series as candidates
    #[arg(long, value_parser = ["minimize", "maximize"])]
    objective: Option<String>,
    /// In the comparison: the smallest difference of means that matters
    #[arg(long, value_name = "DIFFERENCE", requires = "objective")]
    indifference_zone: Option<f64>,
    /// Prints the result as a web page in one file, with traces
    #[arg(long)]
    html: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    reading: TableOptions,
}

#[derive(Serialize)]
struct Comparison {
    /// The best mean so far, among the series that have one.
    leader: Option<String>,
    summary: String,
    /// For each series: about how many more observations would settle the question, if that is known.
    additional_counts: Vec<Option<u64>>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let mut analyses = Vec::new();
    for file in &args.files {
        let found = read_series(file, &args.reading).with_context(|| file.display().to_string())?;
        let alone = found.len() == 1;
        for Series { name, values } in found {
            let name = match (args.files.len(), alone) {
                (1, _) => name,
                (_, true) => file.display().to_string(),
                (_, false) => format!("{}: {name}", file.display()),
            };
            let request = proto::AnalyzeSeriesRequest {
                values,
                warmup: args.replications.then(|| proto::WarmupOptions {
                    rule: proto::WarmupRule::None.into(),
                    ..Default::default()
                }),
                variance: args.replications.then(|| proto::VarianceOptions {
                    estimator: proto::Estimator::Sample.into(),
                    ..Default::default()
                }),
                confidence: Some(args.confidence),
                include_trace: args.html,
                ..Default::default()
            };
            analyses.push((
                request.answer().with_context(|| format!("cannot analyse {name:?}"))?,
                name,
            ));
        }
    }
    let comparison = args
        .objective
        .as_ref()
        .map(|objective| compare(&analyses, if objective == "minimize" { 1.0 } else { -1.0 }, args))
        .transpose()?;
    if args.format.json || args.html {
        let series: Vec<_> = analyses
            .iter()
            .map(|(analysis, name)| json!({"name": name, "analysis": proto::to_json(analysis)}))
            .collect();
        let mut data = json!({"series": series, "comparison": comparison});
        if args.html {
            (data["objective"], data["replications"]) =
                (json!(args.objective), json!(args.replications));
            return print::page(&data, args.format);
        }
        return Ok(print::line(data)?);
    }
    Ok(print::line(text(&analyses, comparison.as_ref(), args))?)
}

fn text(analyses: &[(Analysis, String)], comparison: Option<&Comparison>, args: &Args) -> String {
    let heading = print::interval_heading(args.confidence);
    let mut header = vec!["series", "count", "warm-up cut", "mean", &heading];
    header.extend(comparison.map(|_| "more to run"));
    let rows = analyses.iter().enumerate().map(|(place, (analysis, name))| {
        let cut = if analysis.mean.is_some() {
            analysis.truncation_point.to_string()
        } else {
            "unsettled".to_owned()
        };
        let mut row = vec![name.clone(), analysis.count.to_string(), cut];
        row.extend(print::estimate(analysis.mean, analysis.provisional_mean, analysis.interval));
        row.extend(comparison.map(|comparison| {
            comparison.additional_counts[place].map_or("?".to_owned(), |count| count.to_string())
        }));
        row
    });
    let mut notes: Vec<String> = analyses
        .iter()
        .filter(|entry| entry.0.interval.is_none())
        .map(|(analysis, name)| format!("{name}: {}", analysis.summary))
        .collect();
    if !args.replications && analyses.iter().any(|entry| entry.0.count < 100) {
        notes.push("If the values are independent replications, give --replications.".to_owned());
    }
    notes.extend(comparison.map(|comparison| comparison.summary.clone()));
    format!("{}\n\n{}", print::table(&header, 1, rows), notes.join("\n")).trim_end().to_owned()
}

/// Each rival is tested against the leader. Errors shrink with the root of the run length, which says how much more would do.
fn compare(analyses: &[(Analysis, String)], sign: f64, args: &Args) -> anyhow::Result<Comparison> {
    ensure!(
        analyses.len() > 1,
        "--objective needs two or more series; give several files or columns"
    );
    ensure!(
        args.indifference_zone.is_none_or(|zone| zone > 0.0),
        "--indifference-zone must be above 0"
    );
    let costs = analyses
        .iter()
        .enumerate()
        .filter_map(|(place, entry)| Some((sign * entry.0.mean?, place)));
    let best = costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1);
    let z = normal_quantile(1.0 - (1.0 - args.confidence) / analyses.len() as f64);
    // The interval, unlike the standard error, allows for a short run.
    let error = |analysis: &Analysis| {
        analysis.interval.map(|interval| {
            (interval.upper - interval.lower) / 2.0 / normal_quantile(0.5 + args.confidence / 2.0)
        })
    };
    let growth = |rival: &Analysis| {
        let leader = &analyses[best?].0;
        let gap = (rival.mean? - leader.mean?).abs().max(args.indifference_zone.unwrap_or(0.0));
        Some((z * error(rival)?.hypot(error(leader)?) / gap).powi(2))
            .filter(|growth| growth.is_finite())
    };
    let mut growths: Vec<Option<f64>> = analyses.iter().map(|entry| growth(&entry.0)).collect();
    if let Some(best) = best {
        growths[best] = growths
            .iter()
            .enumerate()
            .filter(|entry| entry.0 != best)
            .filter_map(|entry| *entry.1)
            .reduce(f64::max);
    }
    let more = |((analysis, _), growth): (&(Analysis, String), &Option<f64>)| match analysis
        .recommended_count
    {
        Some(recommended) => Some(recommended - analysis.count),
        None => {
            growth.map(|growth| ((growth - 1.0).max(0.0) * analysis.count as f64).ceil() as u64)
        }
    };
    let additional_counts: Vec<Option<u64>> = analyses.iter().zip(&growths).map(more).collect();
    let leader = best.map(|best| analyses[best].1.clone());
    let summary = match (
        &leader,
        additional_counts.iter().all(|&more| more == Some(0)),
        args.indifference_zone,
    ) {
        (None, _, _) => "No series has a steady-state mean yet, so none leads.".to_owned(),
        (Some(leader), true, None) => {
            format!("\"{leader}\" is best, and leads every other by more than noise explains.")
        }
        (Some(leader), true, Some(zone)) => {
            format!("\"{leader}\" is best, or within {zone} of it.")
        }
        (Some(leader), false, _) => format!(
            "\"{leader}\" leads so far, but not clearly. How much more to run is a rough estimate."
        ),
    };
    Ok(Comparison { leader, summary, additional_counts })
}
