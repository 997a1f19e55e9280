//! `simselect analyze`

mod compare;
mod effects;
mod series;
mod table;

use super::print::{self, Format};
use crate::input::{Group, TableOptions, read_groups};
use crate::proto;
use crate::study::Objective;
use anyhow::Context;
use compare::Question;
use rayon::prelude::*;
use serde_json::{Value, json};
use series::{Series, Settings};
use std::path::{Path, PathBuf};

/// A file's notes beyond so many are only counted.
const MOST_NOTES: usize = 12;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Tables as text, gzip, xlsx or Parquet, or the output of `study export`; - is standard input
    #[arg(default_value = "-")]
    files: Vec<PathBuf>,
    /// The rows, or the runs, are independent replications with no warm-up [default: if each run has one row]
    #[arg(long)]
    replications: bool,
    /// The level of the intervals and of the comparison
    #[arg(long, default_value_t = 0.95)]
    confidence: f64,
    /// Prints the result as a web page in one file, with traces
    #[arg(long)]
    html: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    reading: TableOptions,
}

impl Args {
    fn series_in(&self, file: &Path) -> anyhow::Result<Vec<Series>> {
        let compares = self.question.objective.is_some();
        let settings = Settings {
            replications: self.replications,
            confidence: self.confidence,
            with_trace: self.html,
            compares,
        };
        let (mut groups, mut notes) = read_groups(
            file,
            &self.reading.judging(self.question.columns(), self.replications),
            compares && self.files.len() == 1,
        )?;
        let path = (self.files.len() > 1).then(|| file.display().to_string());
        let mut measures =
            groups.iter().flat_map(|group| &group.measures).map(|measure| &measure.0);
        let first = measures.next().cloned();
        let (is_one_measure, is_one_series) =
            (measures.clone().all(|name| Some(name) == first.as_ref()), measures.next().is_none());
        let joined = |parts: [Option<&String>; 2]| {
            parts.into_iter().flatten().map(String::as_str).collect::<Vec<_>>().join(": ")
        };
        let series = |group: &Group, (measure, values): (String, Vec<f64>)| {
            let design = Some(joined([path.as_ref(), group.name.as_ref()]))
                .filter(|design| !design.is_empty());
            let name = match &path {
                Some(path) if is_one_series => path.clone(),
                _ => joined([
                    design.as_ref(),
                    Some(&measure).filter(|_| group.name.is_none() || !is_one_measure),
                ]),
            };
            let design = if is_one_series { path.clone() } else { design };
            let settings = Settings { compares: compares || group.point.len() > 1, ..settings };
            settings.series(group, [name, measure], design, values).transpose()
        };
        let results = groups.par_iter_mut().flat_map(|group| {
            let measures = std::mem::take(&mut group.measures);
            measures.into_par_iter().filter_map(|measure| series(group, measure))
        });
        // Collecting in two steps gives the first error, and not the quickest.
        let all: Vec<Series> = results.collect::<Vec<_>>().into_iter().collect::<Result<_, _>>()?;
        notes
            .extend(all.iter().filter_map(|series| {
                Some(format!("{:?}: {}", series.name, series.note.as_ref()?))
            }));
        notes
            .iter()
            .take(MOST_NOTES)
            .for_each(|note| eprintln!("note: {}: {note}", file.display()));
        if notes.len() > MOST_NOTES {
            eprintln!("note: {}: and {} more notes", file.display(), notes.len() - MOST_NOTES);
        }
        anyhow::ensure!(!all.is_empty(), "it holds no numbers");
        Ok(all)
    }
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let mut all = Vec::new();
    for file in &args.files {
        all.extend(args.series_in(file).with_context(|| file.display().to_string())?);
    }
    let objective = args.question.objective;
    let comparison = objective
        .map(|objective| args.question.compare(objective, &all, args.confidence))
        .transpose()?;
    let table = table::of(&all, comparison.as_ref(), args.confidence).into();
    let (effects, sentences) = effects::of(&all, args.question.paired, args.confidence);
    if !args.format.json && !args.html {
        let answer =
            comparison.iter().map(|own| print::answer(&own.headline, &own.notes, &own.warnings));
        let lines: Vec<String> = table::remarks(&all).chain(answer).chain(sentences).collect();
        return Ok(print::line(
            format!("{}\n\n{}", print::drawn(&table), lines.join("\n")).trim_end(),
        )?);
    }
    let series: Value = all.iter().map(to_json).collect();
    let mut data =
        json!({"series": series, "comparison": comparison, "table": proto::to_json(&table)});
    if !(effects.is_empty() && sentences.is_empty()) {
        (data["effects"], data["effect_notes"]) = (json!(effects), json!(sentences));
    }
    if args.html {
        crate::page::add_effect_cells(&mut data);
        for (place, Series { analysis: own, .. }) in all.iter().enumerate() {
            data["series"][place]["analysis"]["cells"] =
                crate::page::cells(own.mean, own.interval, own.std_error, own.provisional_mean);
        }
        let objective =
            objective.map(
                |objective| if objective == Objective::Minimize { "minimize" } else { "maximize" },
            );
        (data["objective"], data["replications"]) = (
            json!(objective),
            json!(all.iter().all(|series| series.keys.is_some() && series.runs.is_empty())),
        );
        return print::page(&data, args.format);
    }
    Ok(print::line(data)?)
}

fn to_json(series: &Series) -> Value {
    let mut json = json!({"name": series.name, "analysis": proto::to_json(&series.analysis)});
    if !series.runs.is_empty() {
        json["runs"] = json!(series.runs);
    }
    json
}
