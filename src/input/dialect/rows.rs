//! A series on each row: a name, and then its values.

use super::{Found, Lines, TableOptions};
use crate::input::cell::Cell;
use crate::input::layout::{delimiter, split, uncommented};
use crate::input::names::run_number;
use crate::input::options::RunsIn;
use crate::input::table::{Role, Table};
use std::collections::HashSet;

/// Fewer values on a row are as likely to be different measures.
const FEWEST_VALUES: usize = 4;

/// Whether a heading only counts the values, as "scenario, rep 1, rep 2, rep 3" does.
fn only_counts(heading: &[String]) -> bool {
    let numbers: Option<Vec<u32>> =
        heading.iter().skip(1).map(|name| Some(run_number(name)?.1)).collect();
    numbers.is_some_and(|numbers| {
        numbers.len() > 2
            && numbers[0] < 2
            && numbers.iter().zip(numbers[0]..).all(|(&number, due)| number == due)
    })
}

fn cells(line: &str, mark: u8) -> Option<Vec<String>> {
    Some(split(line, mark)).filter(|cells| !cells.is_empty() && uncommented(line).is_none())
}

pub(super) fn recognises(head: &str, options: &TableOptions) -> bool {
    let Ok(mark) = delimiter(head, options) else { return false };
    let mut rows: Vec<Vec<String>> =
        head.lines().filter_map(|line| cells(line, mark)).take(1000).collect();
    let has_heading = rows.len() > 1 && only_counts(&rows[0]);
    rows.drain(..usize::from(has_heading));
    let are_values = |cells: &[String]| cells.iter().all(|cell| Cell::of(cell) != Cell::Text);
    let mut names = HashSet::new();
    let is_series = |row: &Vec<String>| {
        Cell::of(&row[0]) == Cell::Text && names.insert(row[0].clone()) && are_values(&row[1..])
    };
    let values = rows.iter().map(|row| row.len() - 1).max().unwrap_or(0);
    match &rows[..] {
        _ if options.header || options.runs_in == Some(RunsIn::Columns) => false,
        [only] if are_values(only) => values >= FEWEST_VALUES,
        _ => {
            rows.iter().all(is_series)
                && values >= rows.len().max(if has_heading { 1 } else { FEWEST_VALUES })
        }
    }
}

pub(super) fn read(lines: &mut Lines, options: &TableOptions) -> anyhow::Result<Found> {
    let (mark, mut rows) = (delimiter(lines.head(), options)?, Vec::new());
    while let Some(line) = lines.next()? {
        rows.extend(cells(line.text, mark).map(|cells| (line.number, cells)));
    }
    rows.drain(..usize::from(rows.len() > 1 && only_counts(&rows[0].1)));
    let name = |cells: &mut Vec<String>| {
        if Cell::of(&cells[0]) == Cell::Text { cells.remove(0) } else { String::new() }
    };
    let mut table =
        Table::with_roles(rows.iter_mut().map(|row| (name(&mut row.1), Role::Measure)))?;
    let longest = rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
    for (column, (line, cells)) in table.columns.iter_mut().zip(&rows) {
        (0..longest)
            .for_each(|place| column.read(cells.get(place).map_or("", String::as_str), *line));
        crate::input::table::check_cells(longest * rows.len())?;
    }
    Ok(Found { tables: vec![table], notes: vec!["each line is read as a series".to_owned()] })
}
