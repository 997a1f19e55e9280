//! Makes a table whose columns have their roles into groups, each with its measures.

use super::account::{self, flag};
use super::classes::Classes;
use super::names::{is_seed, names_measures};
use super::order::{self, Rows, Run};
use super::table::{Column, Role, Table, is_empty};
use anyhow::{Context, ensure};
use rayon::prelude::*;

const MOST_GROUPS: usize = 100_000;

/// The rows of one design, or of a whole table.
pub(crate) struct Group {
    pub name: Option<String>,
    /// The condition that it is compared under, which is no part of its name.
    pub by: Option<String>,
    /// The values of the columns that tell it from the others.
    pub point: serde_json::Map<String, serde_json::Value>,
    /// Each measure's name and its value on each row, which is NaN for a hole.
    pub measures: Vec<(String, Vec<f64>)>,
    /// Empty if no column says.
    pub runs: Vec<Run>,
    /// Whether the runs' keys are seeds.
    pub has_seeds: bool,
    /// The time of each row, if rows are to count for as long as they lasted.
    pub times: Option<Vec<f64>>,
}

/// The classes of the rows, and the columns that tell them apart.
fn classes(table: &Table) -> anyhow::Result<(Classes, Vec<usize>)> {
    let (mut classes, mut telling) = (Classes::one(table.rows()), Vec::new());
    for column in table
        .by
        .into_iter()
        .chain(table.with_role(Role::Group).filter(|&own| table.by != Some(own)))
    {
        let split = classes
            .split(&table.columns[column].cells, MOST_GROUPS)
            .filter(|_| !table.columns[column].has_countless_words());
        let split = split.with_context(|| {
            format!(
                "{:?} makes over {MOST_GROUPS} groups; choose another with --group",
                table.name(column)
            )
        })?;
        if split.len() > classes.len()
            || table.columns[column].keeps_text
            || table.by == Some(column)
        {
            telling.push(column);
            classes = split;
        }
    }
    Ok((classes, telling))
}

/// Leaves one value of a measure for each run, or each moment of it, whose rows all repeat that. Says whether there
/// were such. Takes each group's values and times.
fn count_once(values: &mut [Vec<f64>], order: &[Rows], times: Option<&[Vec<f64>]>) -> bool {
    let rows = || {
        order
            .iter()
            .enumerate()
            .flat_map(|(group, own)| (1..own.rows.len()).map(move |row| (group, row)))
    };
    let has_runs = order.iter().any(|own| own.runs.len() > 1);
    for times in has_runs.then_some(None).into_iter().chain(times.map(Some)) {
        let is_copy = |&(group, row): &(usize, usize)| {
            order[group].runs.binary_search_by_key(&row, |run| run.end).is_err()
                && times.is_none_or(|own| own[group][row] == own[group][row - 1])
        };
        let is_same = |(group, row): (usize, usize)| {
            values[group][row].to_bits() == values[group][row - 1].to_bits()
        };
        let copies = || rows().filter(is_copy);
        if copies().all(is_same) && 2 * copies().count() >= rows().count() && !rows().all(is_same) {
            copies().for_each(|(group, row)| values[group][row] = f64::NAN);
            return true;
        }
    }
    false
}

/// `label` goes before the groups' names. `is_timed` says that the user named the column of times.
pub(super) fn arrange(
    mut table: Table,
    label: Option<String>,
    is_timed: bool,
    notes: &mut Vec<String>,
) -> anyhow::Result<Vec<Group>> {
    let (classes, mut telling) = classes(&table)?;
    let (order, time) = (order::of(&table, &classes), table.with_role(Role::Time).next());
    drop(classes);
    let is_uneven = time.is_some_and(|time| {
        order.par_iter().any(|own| own.is_uneven(&table.columns[time].cells, is_timed))
    });
    let lead = label.iter().map(|label| format!("{label}: ")).collect::<String>();
    notes.push(lead + &account::in_words(&table, &telling, order.len()));
    notes.extend(account::as_flags(&table, &telling, is_timed || !is_uneven));
    notes.extend(remarks(&table, &order, is_uneven, is_timed));

    telling.retain(|&own| table.by != Some(own));
    // A tidy table has its measures' names in a column.
    let is_tidy = telling.len() > 1 && table.with_role(Role::Measure).count() == 1;
    let naming = telling.iter().position(|&own| is_tidy && names_measures(&table.columns[own]));
    let naming = naming.map(|place| &table.columns[telling.remove(place)]);
    let named = |own: &Rows| naming.map(|column| column.label(column.cells[own.rows[0] as usize]));
    let names: Vec<Option<String>> = order.iter().map(named).collect();
    let mut groups: Vec<Group> =
        order.iter().map(|own| group(&table, own, &telling, &label)).collect();
    check_runs(&table, &groups)?;

    let has_ties = |cells: &[f64]| {
        2 * cells.windows(2).filter(|pair| pair[0] == pair[1]).count() >= cells.len() - 1
    };
    let is_weighted = is_uneven && is_timed;
    let time = time.filter(|&own| is_weighted || has_ties(&table.columns[own].cells));
    let may_end_early = telling.is_empty() && groups[0].runs.is_empty();
    let mut measures = Some(table.order.clone())
        .filter(|own| !own.is_empty())
        .unwrap_or_else(|| table.with_role(Role::Measure).collect());
    measures.dedup();
    let keys = table
        .columns
        .iter_mut()
        .enumerate()
        .filter(|own| !measures.contains(&own.0) && Some(own.0) != time);
    keys.for_each(|own| own.1.cells = Vec::new());
    let parts = |column: &mut Column| match (std::mem::take(&mut column.cells), &order[..]) {
        (cells, [only]) if only.rows.len() == cells.len() && only.rows.is_sorted() => vec![cells],
        (cells, _) => order.par_iter().map(|own| own.pick(&cells)).collect(),
    };
    let times = time.map(|own| parts(&mut table.columns[own]));
    for measure in measures {
        let (name, mut values, mut holes) =
            (table.name(measure), parts(&mut table.columns[measure]), 0);
        let is_repeated = !is_weighted && count_once(&mut values, &order, times.as_deref());
        for ((group, own_name), values) in groups.iter_mut().zip(&names).zip(values) {
            let last = values.iter().rposition(|&cell| !is_empty(cell)).filter(|_| may_end_early);
            holes += values[..last.map_or(values.len(), |last| last + 1)]
                .iter()
                .filter(|cell| cell.is_nan())
                .count();
            group.measures.push((own_name.as_ref().unwrap_or(&name).clone(), values));
        }
        notes.extend(match is_repeated {
            true => Some(format!("{name:?} repeats on the rows of each run or step, and counts once for those")),
            false => (holes > 0).then(|| format!("{name:?} has no value in {holes} of the rows, which are left out; that can bias the mean")),
        });
    }
    let weights = times.filter(|_| is_weighted).into_iter().flatten();
    groups.iter_mut().zip(weights).for_each(|(group, times)| group.times = Some(times));
    Ok(groups)
}

/// One with no measures yet.
fn group(table: &Table, own: &Rows, telling: &[usize], label: &Option<String>) -> Group {
    let row = own.rows[0] as usize;
    let name: Vec<String> = label.iter().cloned().chain(table.row_name(telling, row)).collect();
    let value = |&position: &usize| {
        let (column, cell) = (&table.columns[position], table.columns[position].cells[row]);
        let is_number = cell == column.number(row);
        (table.name(position), if is_number { cell.into() } else { column.label(cell).into() })
    };
    Group {
        name: Some(name.join(", ")).filter(|name| !name.is_empty()),
        by: table.by.map(|by| table.row_name(&[by], row).concat()),
        point: telling.iter().map(value).collect(),
        measures: Vec::new(),
        runs: own.runs.clone(),
        has_seeds: table.with_role(Role::Run).any(|run| is_seed(&table.columns[run])),
        times: None,
    }
}

/// What there is to say of the rows' order and times.
fn remarks(
    table: &Table,
    order: &[Rows],
    is_uneven: bool,
    is_timed: bool,
) -> impl Iterator<Item = String> {
    let again = table.rows() - order.iter().map(|own| own.rows.len()).sum::<usize>();
    let again = (again > 0)
        .then(|| format!("{again} rows were written again, as after a restart, and count once"));
    let times = table.with_role(Role::Time).next().and_then(|time| match is_uneven {
        true if is_timed => Some(format!("each row counts for the time until the next, by {:?}", table.name(time))),
        true => Some(format!(
            "the times are uneven. If a row is a state that lasts until the next, such as a queue's length, its mean by rows is wrong: give {}",
            flag(table, "time", time)
        )),
        false => order[0].are_parts(&table.columns[time].cells).then(|| {
            "each run starts where the one before it ends; if they are parts of one run, give --run none".to_owned()
        }),
    });
    again.into_iter().chain(times)
}

/// A few replications with two rows each are more likely two designs, or two attempts, than long runs.
fn check_runs(table: &Table, groups: &[Group]) -> anyhow::Result<()> {
    for group in groups {
        let (runs, rows) = (group.runs.len(), group.runs.last().map_or(0, |run| run.end));
        ensure!(
            rows == runs || rows >= 2 * runs,
            "some runs in {} have one row and some have more; give --group for what sets those apart, or --run none",
            account::listed(table, table.with_role(Role::Run))
        );
    }
    Ok(())
}
