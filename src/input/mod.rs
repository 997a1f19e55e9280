//! Reads users' files, however they were saved.
//!
//! A `container` gives text or a binary table. A `dialect` finds the tables in text. `roles` says what each
//! column is, by the flags or a `guess`, and `arrange` sorts the rows into groups and runs.

mod arrange;
mod blocks;
mod cell;
mod classes;
mod container;
mod dialect;
mod export;
mod groups;
mod guess;
mod layout;
mod names;
mod options;
mod parquet;
mod roles;
mod table;
mod text;
mod workbook;

pub(crate) use arrange::Group;
pub(crate) use options::TableOptions;

use crate::study::Spec;
use anyhow::{Context, ensure};
use std::io::Read;
use std::path::Path;
use table::Found;

/// Opens a file, or standard input for "-". Also gives its length, if that is known.
fn open(file: &Path) -> anyhow::Result<(Box<dyn Read>, u64)> {
    if file == "-" {
        return Ok((Box::new(std::io::stdin()), 0));
    }
    let file = std::fs::File::open(file)?;
    let length = file.metadata()?.len();
    Ok((Box::new(file), length))
}

/// A file's data, and some lines on how it was read. `compares` says that its groups are to be ranked.
pub(crate) fn read_groups(
    file: &Path,
    options: &TableOptions,
    compares: bool,
) -> anyhow::Result<(Vec<Group>, Vec<String>)> {
    let (source, length) = open(file)?;
    groups_in(source, length, options, compares)
}

fn groups_in(
    source: Box<dyn Read + '_>,
    length: u64,
    options: &TableOptions,
    compares: bool,
) -> anyhow::Result<(Vec<Group>, Vec<String>)> {
    let Found { mut tables, mut notes } = container::read(source, length, options)?;
    let longest = tables.iter().map(|table| table.rows()).max().unwrap_or(0);
    ensure!(longest > 0, "it holds no numbers");
    // A row of settings under its names is no table.
    tables.retain(|table| table.rows() >= longest.min(2));
    let (several, mut groups, mut missing) = (tables.len() > 1, Vec::new(), None);
    for (mut table, number) in tables.into_iter().zip(1..) {
        let label = table.label.take().unwrap_or(format!("table {number}"));
        let options = export::adapt(&mut table, options)?;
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
    let Ok((groups, _)) = groups_in(Box::new(bytes), 0, &TableOptions::default(), true) else {
        return;
    };
    for group in groups {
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
        let mut text = String::new();
        while let Some(line) = lines.next()? {
            text.extend([line.text, "\n"]);
        }
        lines.note().into_iter().for_each(|note| eprintln!("note: {}: {note}", file.display()));
        let is_json = text.trim_start().starts_with('{')
            || file.extension().is_some_and(|extension| extension == "json");
        let json = if is_json { serde_json::from_str(&text)? } else { toml::from_str(&text)? };
        anyhow::Ok(Spec::from_json(json)?.resolve()?)
    };
    read().with_context(|| file.display().to_string())
}
