//! Gives each column a role: by the user's flags, by the dialect, or by its name and what it holds.

use super::classes::Classes;
use super::guess::{self, Place, is_loose_clock};
use super::names::{BLOCK, RUNS, is_named_as_group, is_seed, words};
use super::table::{Column, Role, Table, find_column, is_empty};
use super::{TableOptions, blocks, groups};
use anyhow::{bail, ensure};

/// The flags' word for no column.
const NONE: &str = "none";

#[derive(Debug, thiserror::Error)]
#[error("no column holds numbers to analyse; name one with --column")]
pub(super) struct NoMeasure;

fn position(table: &Table, wanted: &str) -> Option<usize> {
    find_column(table.columns.iter().map(|column| column.name.as_str()), wanted)
}

fn flags(options: &TableOptions) -> impl Iterator<Item = (&String, Role)> {
    let lists: [(&[String], Role); 4] = [
        (&options.columns, Role::Measure),
        (&options.groups, Role::Group),
        (options.run.as_slice(), Role::Run),
        (options.time.as_slice(), Role::Time),
    ];
    lists.into_iter().flat_map(|(names, role)| names.iter().map(move |name| (name, role)))
}

/// What to say if the flags name a column that this table lacks.
pub(super) fn missing_column(table: &Table, options: &TableOptions) -> Option<String> {
    let is_known = |name: &str, role| {
        position(table, name).is_some() || (role != Role::Measure && [NONE, BLOCK].contains(&name))
    };
    let (wanted, _) = flags(options).find(|&(name, role)| !is_known(name, role))?;
    let names: Vec<String> =
        (0..table.columns.len().min(30)).map(|column| table.name(column)).collect();
    Some(format!("there is no column {wanted:?}; there are {names:?}"))
}

/// Gives leading labels to the rows under them, which merged cells leave empty.
fn fill_merged(table: &mut Table) {
    let has_runs =
        table.columns.iter().any(|column| RUNS.contains(&words(&column.name).concat().as_str()));
    let last = table.columns.len().saturating_sub(1);
    for column in &mut table.columns[..last] {
        let cells = &column.cells;
        let is_merged = cells.first().is_some_and(|&first| !is_empty(first))
            && cells.windows(2).all(|pair| is_empty(pair[0]) || is_empty(pair[1]))
            && cells.iter().filter(|&&cell| !is_empty(cell)).count() > 1;
        if !is_merged || (column.is_numeric() && !has_runs) {
            return;
        }
        for row in 1..column.cells.len() {
            if is_empty(column.cells[row]) {
                column.cells[row] = column.cells[row - 1];
            }
        }
    }
}

/// How many runs a column tells apart, in the groups that are known.
fn runs(table: &Table, column: usize) -> Option<usize> {
    let split = |classes: Classes, key: usize| classes.split(&table.columns[key].cells, usize::MAX);
    let classes =
        table.with_role(Role::Group).chain([column]).try_fold(Classes::one(table.rows()), split)?;
    Some(classes.firsts.len())
}

/// A setting, such as the number of servers, can be judged and still say which design a row is of.
fn make_measure(table: &mut Table, name: &str) {
    let mut named =
        table.columns.iter_mut().filter(|column| column.name == name && column.is_numeric());
    match named.next_back() {
        Some(column) if column.role == Some(Role::Other) => column.role = Some(Role::Measure),
        Some(column) if column.role == Some(Role::Group) => {
            let mut copy = Column::named(name, Role::Measure);
            copy.cells.clone_from(&column.cells);
            table.columns.push(copy);
        }
        _ => {}
    }
}

pub(super) fn assign(
    table: &mut Table,
    options: &TableOptions,
    compares: bool,
    notes: &mut Vec<String>,
) -> anyhow::Result<()> {
    let is_given = |role| flags(options).any(|flag| flag.1 == role && flag.0 != BLOCK);
    fill_merged(table);
    let has_names = table.columns.iter().any(|column| !column.name.is_empty());
    let mut place = Place { is_first: true, has_names, compares };
    for column in &mut table.columns {
        column.role = column.role.or_else(|| guess::role(column, place));
        place.is_first &=
            !column.is_numeric() || column.role == Some(Role::Run) || is_named_as_group(column);
        // A guess gives way to a flag, and a time that was none may be a measure after all.
        if column.role.is_some_and(|role| role != Role::Measure && is_given(role)) {
            column.role = (column.role != Some(Role::Time)
                || options.time.as_deref() != Some(NONE))
            .then_some(Role::Other);
        }
    }
    for (name, role) in flags(options) {
        let Some(column) = position(table, name) else { continue };
        ensure!(
            table.columns.iter().filter(|column| column.name == *name).count() < 2,
            "several columns are named {name:?}; give its number from 1"
        );
        table.columns[column].role = Some(role);
    }
    // A file's only column of numbers is its measure, whatever it looks like.
    if let [only] = (0..table.columns.len())
        .filter(|&column| table.columns[column].is_numeric())
        .collect::<Vec<_>>()[..]
        && flags(options).all(|flag| position(table, flag.0) != Some(only))
    {
        table.columns[only].role = Some(Role::Measure);
    }
    for role in [Role::Run, Role::Time] {
        let columns: Vec<usize> = table.with_role(role).collect();
        // A seed says more than the replication's number does, unless runs share it.
        let kept = columns
            .iter()
            .find(|&&column| {
                is_seed(&table.columns[column])
                    && columns
                        .iter()
                        .all(|&other| other == column || runs(table, column) >= runs(table, other))
            })
            .or(columns.iter().find(|&&column| !is_seed(&table.columns[column])))
            .or(columns.first())
            .copied();
        columns
            .into_iter()
            .filter(|&column| Some(column) != kept)
            .for_each(|column| table.columns[column].role = Some(Role::Other));
    }
    if !is_given(Role::Group) {
        groups::guess(table, compares, !options.columns.is_empty(), notes)?;
    }
    for column in 0..table.columns.len() {
        let is_chosen = options.columns.is_empty()
            || options.columns.iter().any(|name| position(table, name) == Some(column));
        let is_measure = match table.columns[column].role {
            None => {
                is_chosen && table.columns[column].is_numeric() && !is_loose_clock(table, column)
            }
            Some(Role::Measure) => {
                is_chosen && (table.columns[column].is_numeric() || !options.columns.is_empty())
            }
            Some(_) => continue,
        };
        table.columns[column].role = Some(if is_measure { Role::Measure } else { Role::Other });
    }
    options.judged.iter().for_each(|name| make_measure(table, name));
    if table.with_role(Role::Measure).next().is_none() {
        bail!(NoMeasure);
    }
    let timed = options.time.iter().filter_map(|name| position(table, name));
    table
        .with_role(Role::Measure)
        .chain(timed)
        .try_for_each(|column| table.check_numbers(column, options.decimal_comma))?;
    table.order = options.columns.iter().filter_map(|name| position(table, name)).collect();
    blocks::mark(
        table,
        flags(options)
            .find(|flag| flag.0 == BLOCK && position(table, BLOCK).is_none())
            .map(|flag| flag.1),
        notes,
    );
    Ok(())
}
