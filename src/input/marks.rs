//! Rows that fit their table and are no observations.

use super::names::is_statistic;
use super::table::{Role, Table};
use std::collections::{HashMap, HashSet};

/// Takes out the rows with which Arena ends each run, whose time is below zero. Says whether there were any.
pub(super) fn drop_ends_of_runs(table: &mut Table, notes: &mut Vec<String>) -> bool {
    let Some(time) = table.with_role(Role::Time).next() else { return false };
    let cells = &table.columns[time].cells;
    let marks = || (0..cells.len()).filter(|&row| cells[row] < 0.0);
    let count = marks().count();
    if count == 0 || !marks().all(|row| row > 0 && cells[row - 1] > 0.0) {
        return false;
    }
    notes.push(format!("{count} rows with a time below zero are left out, as the ends of runs"));
    table.retain(&cells.iter().map(|&cell| cell >= 0.0 || cell.is_nan()).collect::<Vec<_>>());
    true
}

/// Takes out each row whose label is that of several others with a statistic added, such as "sort/64_mean".
pub(super) fn drop_summaries(table: &mut Table, notes: &mut Vec<String>) {
    for position in 0..table.columns.len() {
        let column = &table.columns[position];
        let stem = |word: &'_ str| {
            Some(word.rsplit_once(['_', ' ']).filter(|parts| is_statistic(parts.1))?.0.to_owned())
        };
        if column.keeps_text || !column.words.iter().any(|word| stem(word).is_some()) {
            continue;
        }
        let labels: Vec<String> = column.cells.iter().map(|&cell| column.label(cell)).collect();
        let mut counts = HashMap::<&str, usize>::new();
        labels.iter().for_each(|label| *counts.entry(label).or_default() += 1);
        let is_summary = |label: &&str| {
            counts[label] == 1 && stem(label).is_some_and(|stem| counts.get(&*stem) > Some(&1))
        };
        let summaries: HashSet<&str> = counts.keys().copied().filter(is_summary).collect();
        if let Some(first) = labels.iter().find(|label| summaries.contains(label.as_str())) {
            notes.push(format!(
                "{} rows, from {first:?} on, are left out as summaries of other rows",
                summaries.len()
            ));
            table.retain(
                &labels.iter().map(|own| !summaries.contains(own.as_str())).collect::<Vec<_>>(),
            );
        }
    }
}
