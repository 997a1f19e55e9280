//! Gives each column a role: by the user's flags, by the dialect, or by its name and what it holds.

use super::groups::{self, Given};
use super::guess::{self, Place, is_loose_clock};
use super::names::{BLOCK, RUNS, is_named_as_group, is_seed, words};
use super::table::{Column, Role, Table, find_column, is_empty};
use super::{TableOptions, blocks, marks};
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
    let by = options.by.iter().map(|name| (name, Role::Measure));
    let (wanted, _) = flags(options).chain(by).find(|&(name, role)| !is_known(name, role))?;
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

/// Keeps one of the columns of runs.
fn choose_run(table: &mut Table, notes: &mut Vec<String>) {
    let columns: Vec<usize> = table.with_role(Role::Run).collect();
    if columns.len() < 2 {
        return;
    }
    let groups = table.classes_of(table.with_role(Role::Group));
    let runs = |own: usize| groups.and(&table.columns[own].cells).len();
    let (seeds, counts): (Vec<usize>, Vec<usize>) =
        columns.iter().partition(|&&own| is_seed(&table.columns[own]));
    // A seed says more than the replication's number does, unless runs share it.
    let seed = seeds.iter().find(|&&own| columns.iter().all(|&other| runs(own) >= runs(other)));
    let kept = *seed
        .or_else(|| counts.iter().find(|&&own| runs(own) > groups.len()))
        .unwrap_or(&columns[0]);
    let is_fixed =
        |own: &&usize| table.columns[**own].is_numeric() && table.columns[**own].is_constant();
    if let Some(&seed) = seeds.iter().find(is_fixed).filter(|_| runs(kept) > groups.len()) {
        notes.push(format!(
            "every run has the same {:?}; if that is all their randomness, they are copies of one run",
            table.name(seed)
        ));
    }
    // Each file's runs are its own.
    if let Some(&file) = columns.iter().find(|&&own| table.columns[own].is_added)
        && groups.cross(&table.classes_of([file, kept])).len() > runs(kept)
    {
        merge(table, kept, &[file]);
    }
    columns.iter().for_each(|&own| {
        table.columns[own].role = Some(if own == kept { Role::Run } else { Role::Other })
    });
}

/// Makes a column tell apart all that it and some `others` do.
fn merge(table: &mut Table, column: usize, others: &[usize]) {
    let classes = table.classes_of(others.iter().copied().chain([column]));
    table.columns[column].cells = classes.of_rows.iter().copied().map(f64::from).collect();
}

/// Where runs or times come again for each value of the `pooled` columns, each of those has runs of its own.
fn keep_runs_apart(table: &mut Table, pooled: &[usize]) {
    let [run, time] = [Role::Run, Role::Time].map(|role| table.with_role(role).next());
    let keys = || table.with_role(Role::Group).chain(run).chain(time);
    if let Some(column) = run.or(time.map(|_| pooled[0]))
        && 3 * table.classes_of(keys()).len() <= 2 * table.rows()
        && table.classes_of(keys().chain(pooled.iter().copied())).len() == table.rows()
    {
        merge(table, column, pooled);
        table.columns[column].role = Some(Role::Run);
    }
}

/// Whether a column is a setting that was never changed. A 0 or a 1 may be a result that waits for an event,
/// unless it stands among the settings.
fn is_setting(table: &Table, position: usize) -> bool {
    let column = &table.columns[position];
    let is_result = |own: &Column| {
        matches!(own.role, None | Some(Role::Measure)) && own.is_numeric() && !own.is_constant()
    };
    let is_plain =
        |own: &Column| own.is_constant() && own.cells[0].abs() > 0.0 && own.cells[0] != 1.0;
    let is_key = |own: &Column| matches!(own.role, Some(Role::Group | Role::Run)) && !own.is_added;
    let mut before_results = table.columns[position..].iter().take_while(|own| !is_result(own));
    table.rows() > 3
        && column.is_constant()
        && table.columns.iter().any(is_result)
        && (before_results.any(is_plain) || table.columns[position..].iter().any(is_key))
}

/// A setting, such as the number of servers, can be judged and still say which design a row is of.
fn make_measure(table: &mut Table, name: &str) {
    let mut named =
        table.columns.iter_mut().filter(|column| column.name == name && column.is_numeric());
    match named.next_back() {
        Some(column) if column.role == Some(Role::Other) => column.role = Some(Role::Measure),
        Some(column) if column.role == Some(Role::Group) => {
            let cells = (0..column.cells.len()).map(|row| column.number(row)).collect();
            let copy = Column::added(name, Role::Measure, cells);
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
    table.is_guessed = table.columns.iter().all(|own| own.role.is_none());
    fill_merged(table);
    marks::drop_summaries(table, notes);
    let has_names = table.columns.iter().any(|column| !column.name.is_empty());
    let mut place = Place { is_first: true, has_names, compares };
    let mut times = Vec::new();
    for (position, column) in table.columns.iter_mut().enumerate() {
        if column.role.is_none() {
            column.role = guess::role(column, place);
            times.extend((column.role == Some(Role::Time)).then_some(position));
        }
        place.is_first = place.is_first
            && (column.role == Some(Role::Run)
                || is_named_as_group(column)
                || !column.is_numeric());
    }
    times.into_iter().for_each(|own| table.columns[own].role = guess::role_of_time(table, own));
    for column in &mut table.columns {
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
    table.by = options.by.as_ref().and_then(|name| position(table, name));
    table.by.into_iter().for_each(|own| table.columns[own].role = Some(Role::Group));
    // A file's only column of numbers is its measure, whatever it looks like.
    if let [only] = (0..table.columns.len())
        .filter(|&column| table.columns[column].is_numeric() && !table.columns[column].is_added)
        .collect::<Vec<_>>()[..]
        && table.by != Some(only)
        && !table.columns.iter().any(|own| own.is_added && own.role == Some(Role::Measure))
        && flags(options).all(|flag| position(table, flag.0) != Some(only))
    {
        table.columns[only].role = Some(Role::Measure);
    }
    let times: Vec<usize> = table.with_role(Role::Time).skip(1).collect();
    times.into_iter().for_each(|own| table.columns[own].role = Some(Role::Other));
    let has_ends = marks::drop_ends_of_runs(table, notes);
    let [measures, groups, run, time] =
        [Role::Measure, Role::Group, Role::Run, Role::Time].map(is_given);
    let pooled = groups::assign(table, Given { compares, measures, groups, run, time }, notes)?;
    choose_run(table, notes);
    if !pooled.is_empty() && options.run.as_deref() != Some(NONE) {
        keep_runs_apart(table, &pooled);
    }
    table.turned_off = flags(options).filter(|flag| flag.0 == NONE).map(|flag| flag.1).collect();
    for column in 0..table.columns.len() {
        let is_chosen = options.columns.is_empty()
            || options.columns.iter().any(|name| position(table, name) == Some(column));
        let is_measure = match table.columns[column].role {
            None => {
                is_chosen
                    && table.columns[column].is_numeric()
                    && !is_loose_clock(table, column)
                    && !is_setting(table, column)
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
    let others = table.columns.iter_mut().filter(|own| own.role != Some(Role::Group));
    others.for_each(Column::forget_spellings);
    table.order = options.columns.iter().filter_map(|name| position(table, name)).collect();
    let block = flags(options).find(|flag| flag.0 == BLOCK && position(table, BLOCK).is_none());
    // A pooled column, or rows out of order, make a table start over for a reason that is known.
    if block.is_some() || (pooled.is_empty() && table.sorted_by.is_none()) {
        blocks::mark(table, block.map(|flag| flag.1).or(has_ends.then_some(Role::Run)), notes);
    }
    Ok(())
}
