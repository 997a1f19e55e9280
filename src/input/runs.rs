//! Runs that are not in rows: one file for each, or one column. They are made into a table with a column of runs.

use super::cell::Cell;
use super::guess::{self, Place};
use super::names::{RUNS, is_statistic, run_number, words};
use super::options::{RunsIn, TableOptions};
use super::table::{Column, Role, Table, check_cells, find_column, is_empty};
use anyhow::{bail, ensure};
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

/// A path without the number of its run: the last, or if it `is_named` the last after a word such as "seed".
fn stem(file: &std::path::Path, is_named: bool) -> String {
    let text = file.display().to_string();
    let is_digit = |letter: char| letter.is_ascii_digit();
    let starts = text
        .rmatch_indices(is_digit)
        .map(|own| own.0)
        .filter(|&at| !text[..at].ends_with(is_digit));
    let mut starts = starts.filter(|&at| {
        !is_named || words(&text[..at]).pop().is_some_and(|word| RUNS.contains(&word.as_str()))
    });
    match starts.next() {
        Some(at) => format!("{}*{}", &text[..at], text[at..].trim_start_matches(is_digit)),
        None => text,
    }
}

/// Each file's stem, if several files have each of those.
pub(super) fn stems(files: &[PathBuf]) -> Option<Vec<String>> {
    let each = |is_named| files.iter().map(|file| stem(file, is_named)).collect::<Vec<_>>();
    [true, false].into_iter().map(each).find(|stems| {
        let mut counts = HashMap::<&String, usize>::new();
        stems.iter().for_each(|stem| *counts.entry(stem).or_default() += 1);
        counts.values().all(|&count| count > 1)
    })
}

/// Adds a file's tables to those of the files before it. Takes its number, and the design that its name shows.
pub(super) fn join(
    all: &mut Vec<Table>,
    tables: Vec<Table>,
    number: usize,
    design: &str,
) -> anyhow::Result<()> {
    let names =
        |table: &Table| (0..table.columns.len()).map(|own| table.name(own)).collect::<HashSet<_>>();
    let mut is_joined = all.is_empty();
    for mut table in tables {
        let rows = table.rows();
        table.columns.push(Column::added("file", Role::Run, vec![number as f64; rows]));
        table.columns.push(Column::added("file name", Role::Group, Vec::new()));
        let designs = table.columns.last_mut().expect("it was just added");
        (0..rows).for_each(|_| designs.push(Cell::Text, design, 0));
        let is_alike = |own: &&mut Table| own.label == table.label && names(own) == names(&table);
        match all.iter_mut().find(is_alike).filter(|_| number > 0) {
            Some(earlier) => (is_joined, _) = (true, earlier.append(table)?),
            None => all.push(table),
        }
    }
    ensure!(
        is_joined,
        "it has other columns than the files before it, so it is no further run of theirs"
    );
    Ok(())
}

/// The most columns of numbers whose names are one word with the numbers from 0 or 1, such as Time1 and Time2.
fn numbered_columns(table: &Table) -> Vec<usize> {
    let mut families = HashMap::<&str, Vec<usize>>::new();
    for (position, column) in table.columns.iter().enumerate() {
        let word = column.name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        if word.len() < column.name.len() && !word.ends_with('.') && column.is_numeric() {
            families.entry(word).or_default().push(position);
        }
    }
    let counts = |(word, own): &(&str, Vec<usize>)| {
        let number = |place: usize| table.columns[own[place]].name[word.len()..].parse::<usize>();
        run_number(&table.columns[own[0]].name).is_some_and(|own| own.0.len() > 1)
            || [0, 1]
                .iter()
                .any(|first| (0..own.len()).all(|place| number(place) == Ok(first + place)))
    };
    families
        .into_iter()
        .filter(counts)
        .map(|own| own.1)
        .max_by_key(|own| (own.len(), own[0]))
        .unwrap_or_default()
}

pub(super) fn has_numbered_columns(table: &Table) -> bool {
    numbered_columns(table).len() > 2
}

/// The columns that hold a run each, if there are such. Those that the user has named are taken out of the options.
fn run_columns(
    table: &Table,
    options: &mut TableOptions,
    is_clock: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let find = |name: &String| find_column(table.columns.iter().map(|own| own.name.as_str()), name);
    let (numbered, named) =
        (numbered_columns(table), options.columns.iter().filter_map(find).collect::<Vec<_>>());
    let is_free = named.is_empty()
        && options.run.is_none()
        && options.judged.iter().all(|own| find(own).is_none());
    let are_runs =
        || run_number(&table.columns[numbered[0]].name).is_some_and(|own| own.0.len() > 1);
    match options.runs_in {
        None if is_free && numbered.len() > 2 && are_runs() => numbered,
        Some(RunsIn::Columns) if !named.is_empty() => {
            options.columns.retain(|own| find(own).is_none());
            named
        }
        Some(RunsIn::Columns) if numbered.len() > 1 => numbered,
        Some(RunsIn::Columns) => {
            let keys = options.groups.iter().chain(&options.time).chain(&options.by);
            let keys: Vec<usize> = keys.filter_map(find).collect();
            let is_run = |&own: &usize| {
                let column = &table.columns[own];
                column.is_numeric() && !(is_clock(own) || keys.contains(&own) || is_summary(column))
            };
            (0..table.columns.len()).filter(is_run).collect()
        }
        _ => Vec::new(),
    }
}

fn is_summary(column: &Column) -> bool {
    words(&column.name).iter().any(|word| {
        is_statistic(word) || ["min", "max", "total", "sum", "half", "ci"].contains(&word.as_str())
    })
}

/// Turns runs across the columns into rows. Labelled rows become measures, and others the steps of each run.
pub(super) fn turn(
    table: &mut Table,
    options: &mut TableOptions,
    compares: bool,
    notes: &mut Vec<String>,
) -> anyhow::Result<()> {
    if table.columns.iter().any(|own| own.role.is_some()) {
        ensure!(
            options.runs_in != Some(RunsIn::Columns),
            "its columns are not runs; leave out --runs-in"
        );
        return Ok(());
    }
    let is_clock = |own: usize| {
        let place = Place { is_first: own == 0, has_names: true, compares: false };
        let column = &table.columns[own];
        match guess::role(column, place) {
            Some(Role::Time) => true,
            Some(Role::Index) => {
                column.name.is_empty() || table.rows() > 30 || guess::is_named_as_index(column)
            }
            _ => false,
        }
    };
    let runs = run_columns(table, options, is_clock);
    match runs.len() {
        0 if options.runs_in != Some(RunsIn::Columns) => {
            let is_open = options.runs_in.is_none() && options.columns.is_empty() && !compares;
            let note = "if each of the numbered columns is a run, give --runs-in columns";
            notes.extend((is_open && has_numbered_columns(table)).then(|| note.to_owned()));
            return Ok(());
        }
        0 | 1 => bail!("--runs-in columns needs two or more columns of numbers"),
        _ => runs.iter().try_for_each(|&own| table.check_numbers(own, options.decimal_comma))?,
    }
    let others = (0..table.columns.len()).filter(|own| !runs.contains(own));
    let (summaries, keys): (Vec<usize>, Vec<usize>) =
        others.partition(|&own| table.columns[own].is_numeric() && is_summary(&table.columns[own]));
    let left_out =
        Some(super::account::listed(table, summaries.into_iter())).filter(|own| !own.is_empty());
    notes.push(format!(
        "the {} columns from {:?} on are taken for runs{}{}",
        runs.len(),
        table.name(runs[0]),
        left_out.map(|names| format!(", and {names} left out")).unwrap_or_default(),
        if options.runs_in.is_none() { "; if they are not, give --runs-in rows" } else { "" }
    ));
    let first = &table.columns[runs[0]];
    let word = run_number(&first.name).map(|own| own.0).filter(|word| word == "seed");
    let numbers = runs
        .iter()
        .zip(1..)
        .map(|(&own, place)| run_number(&table.columns[own].name).map_or(place, |own| own.1));
    let mut numbers: Vec<f64> = numbers.map(f64::from).collect();
    if numbers.iter().map(|own| own.to_bits()).collect::<HashSet<_>>().len() < numbers.len() {
        numbers = (1..=runs.len()).map(|own| own as f64).collect();
    }
    let run = Column::added(word.as_deref().unwrap_or("run"), Role::Run, numbers);
    let is_keyed = !options.groups.is_empty() || options.by.is_some() || options.time.is_some();
    let are_labelled = !keys.is_empty()
        && !is_keyed
        && !keys.iter().any(|&own| is_clock(own))
        && table.classes_of(keys.iter().copied()).len() == table.rows();
    table.columns = if are_labelled {
        transposed(table, &runs, &keys, run)?
    } else {
        stacked(table, &runs, &keys, run)?
    };
    table.breaks.clear();
    Ok(())
}

/// A measure for each row, named by as many of the `keys` as it takes.
fn transposed(
    table: &Table,
    runs: &[usize],
    keys: &[usize],
    run: Column,
) -> anyhow::Result<Vec<Column>> {
    let is_enough = |&own: &usize| {
        table.classes_of([own]).len() == table.rows() && !table.columns[own].is_numeric()
    };
    let naming = match keys.iter().copied().find(is_enough) {
        Some(only) => vec![only],
        None => keys
            .iter()
            .copied()
            .filter(|&own| !table.columns[own].is_constant() || table.rows() == 1)
            .collect(),
    };
    let mut turned = Table::with_roles(
        (0..table.rows()).map(|row| (table.row_name(&naming, row).join(", "), Role::Measure)),
    )?;
    for (row, column) in turned.columns.iter_mut().enumerate() {
        column.cells = runs.iter().map(|&own| table.columns[own].number(row)).collect();
    }
    Ok([run].into_iter().chain(turned.columns).collect())
}

/// One run under another, without the empty cells of those that end early.
fn stacked(
    table: &Table,
    runs: &[usize],
    keys: &[usize],
    mut run: Column,
) -> anyhow::Result<Vec<Column>> {
    check_cells(table.rows() * runs.len() * (keys.len() + 2))?;
    let filled = |place: usize| {
        (0..table.rows()).filter(move |&row| !is_empty(table.columns[runs[place]].cells[row]))
    };
    let each = |cell: &dyn Fn(usize, usize) -> f64| {
        (0..runs.len()).flat_map(|place| filled(place).map(move |row| cell(place, row))).collect()
    };
    let key =
        |&own: &usize| table.columns[own].with_cells(each(&|_, row| table.columns[own].cells[row]));
    run.cells = each(&|place, _| run.cells[place]);
    let values = Column::added(
        "value",
        Role::Measure,
        each(&|place, row| table.columns[runs[place]].number(row)),
    );
    Ok(keys.iter().map(key).chain([run, values]).collect())
}
