//! Reads users' files, however they were saved.
//!
//! A `container` gives text or a binary table. A `dialect` finds the tables in text. `runs` gathers runs
//! that are in several files or columns. `roles` says what each column is: by the flags, by a `guess` at the column
//! alone, and by the `factors` that identify a row. `arrange` sorts the rows into groups and runs.

mod account;
mod arrange;
mod blocks;
mod cell;
mod classes;
mod container;
mod dialect;
mod export;
mod factors;
mod groups;
mod guess;
mod layout;
mod marks;
mod names;
mod options;
mod order;
mod parquet;
mod roles;
mod runs;
mod spelling;
mod table;
mod text;
mod workbook;

pub(crate) use arrange::Group;
pub(crate) use options::TableOptions;

use crate::study::Spec;
use anyhow::{Context, ensure};
use options::RunsIn;
use std::io::Read;
use std::path::{Path, PathBuf};
use table::{Column, Found};

/// Opens a file, or standard input for "-". Also gives its length, if that is known.
fn open(file: &Path) -> anyhow::Result<(Box<dyn Read>, u64)> {
    if file == "-" {
        return Ok((Box::new(std::io::stdin()), 0));
    }
    let file = std::fs::File::open(file)?;
    let length = file.metadata()?.len();
    Ok((Box::new(file), length))
}

/// The files in the sets that are read together: each by itself, or all as runs. Also gives a note on that.
pub(crate) fn sets<'a>(
    files: &'a [PathBuf],
    options: &TableOptions,
) -> (Vec<&'a [PathBuf]>, Option<String>) {
    let are_numbered = options.runs_in.is_none() && runs::stems(files).is_some();
    // OMNeT++ writes a file of scalars for each run.
    let are_scalars = files.iter().all(|file| file.extension().is_some_and(|own| own == "sca"));
    if options.runs_in == Some(RunsIn::Files) || (are_numbered && are_scalars) {
        return (vec![files], None);
    }
    let note = "the files' names differ by a number; if each is one run, give --runs-in files";
    (files.chunks(1).collect(), (are_numbered && files.len() > 2).then(|| note.to_owned()))
}

/// The data of one of those sets, and some lines on how it was read. `compares` says that its groups are to be ranked.
pub(crate) fn read_groups(
    files: &[PathBuf],
    options: &TableOptions,
    compares: bool,
) -> anyhow::Result<(Vec<Group>, Vec<String>)> {
    let read =
        |file: &PathBuf| open(file).and_then(|(source, length)| tables_in(source, length, options));
    if let [file] = files {
        return groups_in(read(file)?, options, compares);
    }
    let (mut all, stems) = (Found::default(), runs::stems(files).unwrap_or_default());
    for (number, file) in files.iter().enumerate() {
        let join = |found: Found| {
            all.notes.extend(found.notes.iter().map(|note| format!("{}: {note}", file.display())));
            runs::join(
                &mut all.tables,
                found.tables,
                number,
                stems.get(number).map_or("", String::as_str),
            )
        };
        read(file).and_then(join).with_context(|| file.display().to_string())?;
    }
    groups_in(all, options, compares)
}

fn tables_in(
    source: Box<dyn Read + '_>,
    length: u64,
    options: &TableOptions,
) -> anyhow::Result<Found> {
    let mut found = container::read(source, length, options)?;
    let longest = found.tables.iter().map(|table| table.rows()).max().unwrap_or(0);
    ensure!(longest > 0, "it holds no numbers");
    // A row of settings under its names is no table.
    found.tables.retain(|table| table.rows() >= longest.min(2));
    Ok(found)
}

fn groups_in(
    Found { tables, mut notes }: Found,
    options: &TableOptions,
    compares: bool,
) -> anyhow::Result<(Vec<Group>, Vec<String>)> {
    let (several, mut groups, mut missing) = (tables.len() > 1, Vec::new(), None);
    for (mut table, number) in tables.into_iter().zip(1..) {
        let label = table.label.take().unwrap_or(format!("table {number}"));
        table.columns.iter_mut().for_each(Column::settle_spellings);
        let mut options = export::adapt(&mut table, options)?;
        if options.runs_in != Some(RunsIn::Files) {
            runs::turn(&mut table, &mut options, compares, &mut notes)?;
        }
        if let Some(error) = roles::missing_column(&table, &options) {
            missing.get_or_insert(error);
            continue;
        }
        match roles::assign(&mut table, &options, compares, &mut notes) {
            Err(error) if several && error.is::<roles::NoMeasure>() => {
                notes.push(format!("{label} is left out: {error}"))
            }
            result => {
                result?;
                let label = Some(label).filter(|label| several && !label.is_empty());
                groups.extend(arrange::arrange(table, label, options.time.is_some(), &mut notes)?);
            }
        }
    }
    ensure!(!groups.is_empty(), missing.unwrap_or_else(|| roles::NoMeasure.to_string()));
    Ok((groups, notes))
}

/// What the fuzzer checks: any bytes are read or refused, and what is read is whole.
#[cfg(any(test, fuzzing))]
pub(crate) fn check_reader(bytes: &[u8]) {
    let options = TableOptions::default();
    let read =
        tables_in(Box::new(bytes), 0, &options).and_then(|own| groups_in(own, &options, true));
    for group in read.unwrap_or_default().0 {
        let rows = group.runs.last().map(|run| run.end);
        assert!(
            group.measures.iter().all(|measure| rows.is_none_or(|rows| measure.1.len() == rows))
        );
    }
}

/// Reads a spec in TOML or JSON, and fills in its defaults.
pub(crate) fn read_spec(file: &Path, encoding: Option<&str>) -> anyhow::Result<Spec> {
    let read = || {
        let mut lines = text::Lines::new(open(file)?.0, encoding, 0)?;
        let text = lines.whole(text::MOST_BYTES as usize)?;
        lines.note().into_iter().for_each(|note| eprintln!("note: {}: {note}", file.display()));
        let is_json = text.trim_start().starts_with('{')
            || file.extension().is_some_and(|extension| extension == "json");
        let json = if is_json { serde_json::from_str(&text)? } else { toml::from_str(&text)? };
        anyhow::Ok(Spec::from_json(json)?.resolve()?)
    };
    read().with_context(|| file.display().to_string())
}
