//! Finds the columns that say which design a row is of.

use super::classes::{Classes, are_labels};
use super::names::{is_named_as_group, words};
use super::table::{Column, Role, Table};
use anyhow::bail;

/// Many labels under one of these are customers and the like.
const ENTITIES: [&str; 7] = ["name", "id", "customer", "patient", "entity", "job", "item"];
/// A column with more different values is no group unless the user says so.
const MOST_GUESSED: usize = 10_000;

/// Whether the runs, or the rows' count or clock, say that a column is a setting and not a result: it stays
/// the same within each run of several rows, has every run once, or the count starts again wherever it changes.
fn follows_runs(table: &Table, classes: &Classes) -> bool {
    let changes =
        || (1..table.rows()).filter(|&row| classes.of_rows[row] != classes.of_rows[row - 1]);
    let starts_again = |role| {
        table.with_role(role).any(|own| {
            changes().all(|row| table.columns[own].cells[row] < table.columns[own].cells[row - 1])
        })
    };
    let holds_runs = table.with_role(Role::Run).any(|run| {
        let is_new = |row: &usize| {
            table.columns[run].cells[*row].to_bits() != table.columns[run].cells[row - 1].to_bits()
        };
        (1..table.rows()).filter(is_new).count() * 4 < table.rows()
            && changes().all(|row| is_new(&row))
    });
    let has_each_run_once = || {
        table.with_role(Role::Run).any(|run| {
            let (cells, rows) = (&table.columns[run].cells, table.rows());
            rows >= 3 * classes.firsts.len()
                && Classes::one(rows).split(cells, rows / classes.firsts.len()).is_some()
                && classes.split(cells, rows - 1).is_none()
        })
    };
    holds_runs
        || has_each_run_once()
        || [Role::Run, Role::Time, Role::Index].into_iter().any(starts_again)
}

/// Whether the first column is whole numbers that keep rising, beside results that are not whole.
fn is_swept(table: &Table) -> bool {
    let is_whole = |column: &Column| column.cells.iter().all(|cell| cell.fract() == 0.0);
    let (first, others) = (&table.columns[0], &table.columns[1..]);
    table.rows() > 2
        && first.cells.is_sorted_by(|a, b| a < b)
        && is_whole(first)
        && !others.is_empty()
        && !others.iter().any(is_whole)
}

/// Marks the groups among the columns that have no role. Stops where a column may be one, and that would matter.
pub(super) fn guess(
    table: &mut Table,
    compares: bool,
    has_measures: bool,
    notes: &mut Vec<String>,
) -> anyhow::Result<()> {
    let (rows, mut doubts) = (table.rows(), Vec::new());
    let (one, mut lone) = (Classes::one(rows), None);
    for position in 0..table.columns.len() {
        let column = &table.columns[position];
        let is_open =
            |own: &Column| matches!(own.role, None | Some(Role::Measure)) && own.is_numeric();
        let (is_named, is_text) = (is_named_as_group(column), !column.is_numeric());
        let most = (rows / 2).clamp(1, MOST_GUESSED);
        let Some(classes) = column.role.is_none().then(|| one.split(&column.cells, most)).flatten()
        else {
            let is_lone = column.role.is_none()
                && if is_text { is_named } else { position == 0 && compares && is_swept(table) };
            lone = lone.or(is_lone.then_some(position));
            continue;
        };
        if is_text
            && classes.firsts.len() > 20
            && ENTITIES.contains(&words(&column.name).concat().as_str())
        {
            continue;
        }
        // Parameters mostly stand to the left of the results.
        let is_followed = table.columns[position + 1..].iter().any(is_open);
        if !is_text && table.columns.iter().filter(|own| is_open(own)).count() < 2 {
            continue;
        }
        // A result that is 0 or 1 takes turns by chance.
        let is_flag = classes.firsts.iter().all(|&row| [0.0, 1.0].contains(&column.cells[row]));
        let is_balanced = || matches!(classes.sizes(), [least, most] if least == most && least > 2);
        let is_setting = || {
            classes.firsts.len() > 1
                && ((classes.is_regular(if is_text { 4 } else { 6 }) && !is_flag)
                    || follows_runs(table, &classes)
                    || (is_text && classes.is_sorted()))
        };
        if (is_named && (is_text || are_labels(&column.cells)))
            || ((is_text || is_followed || rows >= 12) && is_setting())
        {
            table.columns[position].role = Some(Role::Group);
        } else if classes.firsts.len() > 1
            && (is_text || (is_followed && classes.is_sorted()) || is_balanced())
        {
            doubts.push((position, is_text, classes));
        }
    }
    let columns: Vec<usize> = table.with_role(Role::Group).collect();
    let known = columns
        .iter()
        .try_fold(one, |known, &column| known.split(&table.columns[column].cells, usize::MAX));
    let known = known.expect("there is no limit");
    if let Some(lone) = lone.filter(|_| compares && known.firsts.len() == 1 && !has_measures) {
        bail!(
            "most rows are each of another {:?}, which leaves nothing to judge their noise by; give several rows of each, or --group none to compare the columns",
            table.name(lone)
        );
    }
    let is_alone = doubts.len() == 1 && known.firsts.len() == 1;
    for (position, is_text, classes) in doubts {
        let (name, measures) =
            (table.name(position), || (0..table.columns.len()).filter(|&own| own != position));
        let measures: Vec<&Column> = measures()
            .map(|own| &table.columns[own])
            .filter(|own| own.is_numeric() && own.role == has_measures.then_some(Role::Measure))
            .collect();
        if known.split(&table.columns[position].cells, known.firsts.len()).is_some() {
            table.columns[position].role = Some(Role::Other);
        } else if is_text && compares && is_alone && measures.len() == 1 {
            table.columns[position].role = Some(Role::Group);
        } else if measures.iter().any(|measure| classes.set_apart(&measure.cells)) {
            bail!(
                "the results differ with {name:?}, which may say which design a row is of; give --group {name:?}, or --group none to pool the rows"
            );
        } else if is_text {
            notes.push(format!(
                "rows are pooled over {name:?}; give --group {name:?} to keep them apart"
            ));
        }
    }
    Ok(())
}
