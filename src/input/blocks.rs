//! Finds where a table starts over with no column to say so, and adds such a column.

use super::guess::Course;
use super::names::{BLOCK, RUNS, words};
use super::table::{Column, Role, Table};
use std::collections::HashSet;

/// More blocks than this with no names are taken for runs of one model.
const MOST_DESIGNS: usize = 8;
/// A block that opens with so many rows of the one before repeats it.
const REPEATED: usize = 5;

/// The rows at which the clock or count goes back to its start with other data, within one group and run.
fn new_starts(table: &Table) -> Vec<usize> {
    let Some(order) = [Role::Time, Role::Run, Role::Index]
        .into_iter()
        .find_map(|role| table.with_role(role).next())
    else {
        return Vec::new();
    };
    let (cells, keys): (_, Vec<usize>) = (
        &table.columns[order].cells,
        table
            .with_role(Role::Group)
            .chain(table.with_role(Role::Run))
            .filter(|&key| key != order)
            .collect(),
    );
    let Some(course) = Course::of(cells).filter(|course| course.falls > 0) else {
        return Vec::new();
    };
    let (mut first, mut starts) = (0, Vec::new());
    for row in 1..table.rows() {
        if keys.iter().any(|&key| {
            table.columns[key].cells[row].to_bits() != table.columns[key].cells[row - 1].to_bits()
        }) {
            first = row;
        } else if cells[row] < cells[row - 1] && row >= first + 2 {
            let is_back = cells[row]
                <= cells[first]
                    + if course.is_even { 0.0 } else { (cells[row - 1] - cells[first]) / 10.0 };
            let repeats = || {
                let earlier = first + cells[first..row].partition_point(|&cell| cell < cells[row]);
                (earlier..row)
                    .zip(row..table.rows())
                    .take(REPEATED)
                    .all(|(a, b)| table.are_alike(a, b))
            };
            if is_back && !repeats() {
                starts.push(row);
                first = row;
            }
        }
    }
    // Runs that take turns, or that come back in any order, start no blocks.
    let takes_turns = table.columns[order].role == Some(Role::Run)
        && (course.ties > 0 || !course.is_even || starts.len() > MOST_DESIGNS);
    if takes_turns { Vec::new() } else { starts }
}

/// The rows under headings such as "servers=2" that every block has, or after gnuplot's two blank lines.
fn headed_starts(table: &Table) -> Vec<usize> {
    let [first, later @ ..] = &table.breaks[..] else { return Vec::new() };
    let opening = |label: &str| words(label).into_iter().next();
    let mut labels = HashSet::from([&first.label]);
    let are_headings = !first.label.is_empty()
        && later.iter().all(|gap| {
            labels.insert(&gap.label)
                && (opening(&gap.label) == opening(&first.label)
                    || (gap.blanks > 0 && !gap.label.is_empty()))
        });
    let are_apart = later.iter().all(|gap| gap.blanks > 1) && later.len() * 3 < table.rows();
    later.iter().map(|gap| gap.row).filter(|_| are_headings || are_apart).collect()
}

/// A clock that starts again every 24 hours. Were its days runs, each would lose its night as a warm-up.
fn hour_of_day(table: &Table) -> Option<usize> {
    table.with_role(Role::Time).chain(table.with_role(Role::Index)).find(|&clock| {
        let (cells, name) = (&table.columns[clock].cells, words(&table.columns[clock].name));
        (name.iter().any(|word| word == "hour") || name.concat() == "timeofday")
            && (21.0..=24.0).contains(&cells.iter().copied().fold(0.0, f64::max))
            && !cells.is_sorted()
    })
}

/// The column gets the role that the user gave it, if any.
pub(super) fn mark(table: &mut Table, given: Option<Role>, notes: &mut Vec<String>) {
    let starts = Some(new_starts(table))
        .filter(|starts| !starts.is_empty())
        .unwrap_or_else(|| headed_starts(table));
    if starts.is_empty() {
        return;
    }
    let starts: Vec<usize> = [0].into_iter().chain(starts).collect();
    let label = |&row: &usize| {
        let gap = table
            .breaks
            .get(table.breaks.partition_point(|gap| gap.row < row))
            .filter(|gap| gap.row == row);
        gap.map(|gap| gap.label.clone()).filter(|label| !label.is_empty())
    };
    let labels = starts
        .iter()
        .map(label)
        .collect::<Option<Vec<String>>>()
        .filter(|labels| labels.iter().collect::<HashSet<_>>().len() == labels.len());
    if given.is_none()
        && labels.is_none()
        && let Some(hour) = hour_of_day(table)
    {
        table.columns[hour].role = Some(Role::Other);
        return notes.push(format!(
            "{:?} is taken for the hour of the day in one long run; if each day is a run or a design, give --run {BLOCK} or --group {BLOCK}",
            table.name(hour)
        ));
    }
    let are_runs = match &labels {
        Some(labels) => {
            words(&labels[0]).first().is_some_and(|first| RUNS.contains(&first.as_str()))
        }
        None => starts.len() > MOST_DESIGNS,
    };
    let role = given.unwrap_or(if are_runs && table.with_role(Role::Run).next().is_none() {
        Role::Run
    } else {
        Role::Group
    });
    let mut column = Column::named(BLOCK, role);
    for (block, &end) in starts[1..].iter().chain([&table.rows()]).enumerate() {
        let name = labels
            .as_ref()
            .map_or(format!("{BLOCK} {}", block + 1), |labels| labels[block].clone());
        column.read(&name, 0);
        column.cells.resize(end.max(1), column.cells[column.cells.len() - 1]);
    }
    if given.is_none() {
        let (taken, other) = if role == Role::Run {
            ("runs of one model", "group")
        } else {
            ("different designs", "run")
        };
        notes.push(format!(
            "its {} blocks are taken for {taken}; if not, give --{other} {BLOCK}",
            starts.len()
        ));
    }
    table.columns.push(column);
}
