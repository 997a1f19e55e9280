//! `simselect analyze`

mod compare;
mod effects;
mod section;
mod series;
mod table;

use super::print::{self, Format};
use crate::input::{self, Group, TableOptions};
use crate::study::{Objective, listed};
use anyhow::Context;
use compare::Question;
use rayon::prelude::*;
use section::Section;
use serde_json::json;
use series::{Series, Settings};
use std::path::PathBuf;

/// A file's notes beyond so many are only counted.
const MOST_NOTES: usize = 12;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Tables as text, gzip, xlsx, Parquet, JSON or XML, or the output of `study export`; - is standard input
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
    /// Prints every series, however many there are
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    reading: TableOptions,
}

impl Args {
    /// Takes files that are read together, what to call them, and whether there are others.
    fn series_in(
        &self,
        files: &[PathBuf],
        label: &str,
        are_all: bool,
    ) -> anyhow::Result<Vec<Series>> {
        let compares = self.question.objective.is_some();
        let settings = Settings {
            replications: self.replications,
            confidence: self.confidence,
            with_trace: self.html,
            compares,
        };
        let (mut groups, mut notes) = input::read_groups(
            files,
            &self.reading.judging(self.question.columns(), self.replications),
            compares && are_all,
        )?;
        let path = (!are_all).then(|| label.to_owned());
        let mut measures =
            groups.iter().flat_map(|group| &group.measures).map(|measure| &measure.0);
        let first = measures.next().cloned();
        let (is_one_measure, is_one_series) = (
            measures.all(|name| Some(name) == first.as_ref()),
            groups.iter().all(|own| own.name.is_none() && own.measures.len() == 1)
                || groups.iter().map(|own| own.measures.len()).sum::<usize>() == 1,
        );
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
        let mut noted: Vec<&Series> = all.iter().filter(|own| own.note.is_some()).collect();
        noted.sort_by_key(|own| &own.note);
        for alike in noted.chunk_by(|a, b| a.note == b.note) {
            let names = listed(alike.iter().map(|own| own.name.as_str()));
            notes.extend(alike[0].note.iter().map(|note| format!("{names}: {note}")));
        }
        notes.iter().take(MOST_NOTES).for_each(|note| eprintln!("note: {label}: {note}"));
        if notes.len() > MOST_NOTES {
            eprintln!("note: {label}: and {} more notes", notes.len() - MOST_NOTES);
        }
        anyhow::ensure!(!all.is_empty(), "it holds no numbers");
        Ok(all)
    }
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let (sets, note) = input::sets(&args.files, &args.reading);
    note.into_iter().for_each(|note| eprintln!("note: {note}"));
    let mut all = Vec::new();
    for files in &sets {
        let label = match files {
            [file] => file.display().to_string(),
            files => format!("{} files", files.len()),
        };
        all.extend(args.series_in(files, &label, sets.len() == 1).with_context(|| label.clone())?);
    }
    // Each condition's series come together, in the order in which the conditions first came.
    let mut places = std::collections::HashMap::new();
    for own in &all {
        let next = places.len();
        places.entry(own.by.clone()).or_insert(next);
    }
    all.sort_by_cached_key(|own| places[&own.by]);
    let sections = all
        .chunk_by(|a, b| a.by == b.by)
        .map(|own| Section::of(own, &args.question, args.confidence));
    let sections = sections.collect::<anyhow::Result<Vec<_>>>()?;
    if !args.format.json && !args.html {
        return Ok(print::line(section::text(&sections, args.all))?);
    }
    let (mut data, objective) =
        (section::json(&sections, &all, args.confidence), args.question.objective);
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
