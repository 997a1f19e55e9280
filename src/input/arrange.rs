//! Sorts a table's rows into groups and runs, each row once.

use super::classes::Classes;
use super::guess::Course;
use super::names::{is_seed, names_measures};
use super::table::{Role, Table, is_empty};
use anyhow::{Context, ensure};
use std::hash::{Hash, Hasher};
use std::ops::Range;

const MOST_GROUPS: usize = 100_000;

pub(crate) struct Run {
    /// The same for the same run number or seed, in any group.
    pub key: u64,
    /// The row after its last.
    pub end: usize,
}

/// The rows of one design, or of a whole table.
pub(crate) struct Group {
    pub name: Option<String>,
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
    for column in table.with_role(Role::Group) {
        let split = classes
            .split(&table.columns[column].cells, MOST_GROUPS)
            .filter(|_| !table.columns[column].has_countless_words());
        let split = split.with_context(|| {
            format!(
                "{:?} makes over {MOST_GROUPS} groups; choose another with --group",
                table.name(column)
            )
        })?;
        if split.firsts.len() > classes.firsts.len() || table.columns[column].keeps_text {
            telling.push(column);
            classes = split;
        }
    }
    Ok((classes, telling))
}

/// A word stands for itself, and a number needs its column's name.
fn group_name(table: &Table, telling: &[usize], row: usize) -> impl Iterator<Item = String> {
    telling.iter().map(move |&position| {
        let (column, cell) = (&table.columns[position], table.columns[position].cells[row]);
        match column.label(cell) {
            word if cell.is_nan() && !word.is_empty() => word,
            number => format!("{}={number}", table.name(position)),
        }
    })
}

/// Keeps the last of the rows that a restart wrote again. Takes the rows of one run, and returns those that count.
fn once(table: &Table, clock: Option<&[f64]>, rows: &[u32], kept: &mut Vec<u32>) {
    let (start, mut is_strict) = (kept.len(), true);
    let Some(clock) = clock else {
        // A replication's row may be written twice.
        let is_repeated = rows.len() == 2
            && table.with_role(Role::Run).next().is_some()
            && table.are_alike(rows[0] as usize, rows[1] as usize);
        return kept.extend(&rows[usize::from(is_repeated)..]);
    };
    for &row in rows {
        let (time, run) = (clock[row as usize], &kept[start..]);
        if let Some(&last) = run.last().filter(|&&last| clock[last as usize] >= time) {
            let back =
                run.partition_point(|&earlier| clock[earlier as usize] < time).min(run.len() - 1);
            let (is_seen, is_back) =
                (clock[run[back] as usize] == time, clock[last as usize] > time);
            let is_same = table.are_alike(run[back] as usize, row as usize);
            // Events may share a moment, but a clock that never stood still has been set back.
            if is_seen
                && if is_back {
                    is_same || (is_strict && back + 2 < run.len())
                } else {
                    is_same && is_strict && run.len() > 10
                }
            {
                kept.truncate(start + back);
            } else {
                is_strict = false;
            }
        }
        kept.push(row);
    }
}

fn listed(names: impl Iterator<Item = String>) -> String {
    crate::study::listed(names.collect::<Vec<_>>().iter().map(String::as_str))
}

fn account(table: &Table, telling: &[usize], groups: usize) -> String {
    let names =
        |columns: &mut dyn Iterator<Item = usize>| listed(columns.map(|column| table.name(column)));
    let part = |words: &str, columns: &mut dyn Iterator<Item = usize>| {
        Some(names(columns))
            .filter(|names| !names.is_empty())
            .map(|names| words.replace("{}", &names))
    };
    let is_judged = |column: usize| {
        table.with_role(Role::Measure).any(|own| table.name(own) == table.name(column))
    };
    let idle = table
        .with_role(Role::Group)
        .filter(|&column| !telling.contains(&column) && !is_judged(column));
    let parts = [
        part("{}", &mut table.with_role(Role::Measure)),
        part(&format!(" in {groups} groups by {{}}"), &mut telling.iter().copied()),
        part(", with runs by {}", &mut table.with_role(Role::Run)),
        part(", with the time in {}", &mut table.with_role(Role::Time)),
        part(
            "; left out {}",
            &mut table.with_role(Role::Index).chain(table.with_role(Role::Other)).chain(idle),
        ),
    ];
    let rows = if table.rows() == 1 { "row" } else { "rows" };
    format!("read {} {rows} of {}", table.rows(), parts.into_iter().flatten().collect::<String>())
}

/// `label` goes before the groups' names. `is_timed` says that the user named the column of times.
pub(super) fn arrange(
    mut table: Table,
    label: Option<String>,
    is_timed: bool,
    notes: &mut Vec<String>,
) -> anyhow::Result<Vec<Group>> {
    let (classes, mut telling) = classes(&table)?;
    notes.push(
        label.iter().map(|label| format!("{label}: ")).collect::<String>()
            + &account(&table, &telling, classes.firsts.len()),
    );
    // A tidy table has its measures' names in a column.
    let is_tidy = telling.len() > 1 && table.with_role(Role::Measure).count() == 1;
    let naming =
        telling.iter().position(|&column| is_tidy && names_measures(&table.columns[column]));
    let (naming, mut measure_names) = (naming.map(|place| telling.remove(place)), Vec::new());
    let [run, time, index] =
        [Role::Run, Role::Time, Role::Index].map(|role| table.with_role(role).next());
    let run_of = |row: u32| run.map_or(0.0, |run| table.columns[run].cells[row as usize]);
    let order = |&a: &u32, &b: &u32| {
        classes.of_rows[a as usize]
            .cmp(&classes.of_rows[b as usize])
            .then(run_of(a).total_cmp(&run_of(b)))
    };
    // Rows mostly come in long stretches of one run, which are sorted whole.
    let mut stretches: Vec<Range<u32>> = Vec::new();
    for row in 0..table.rows() as u32 {
        match stretches.last_mut() {
            Some(last) if order(&last.start, &row).is_eq() => last.end += 1,
            _ => stretches.push(row..row + 1),
        }
    }
    stretches.sort_by(|a, b| order(&a.start, &b.start));

    let (mut kept, mut groups, mut ends, mut is_uneven) =
        (Vec::with_capacity(table.rows()), Vec::new(), Vec::new(), false);
    let class_of = |stretch: &Range<u32>| classes.of_rows[stretch.start as usize];
    let mut rows = Vec::new();
    for stretches in stretches.chunk_by(|a, b| class_of(a) == class_of(b)) {
        let (start, mut runs) = (kept.len(), Vec::new());
        for stretches in stretches.chunk_by(|a, b| order(&a.start, &b.start).is_eq()) {
            rows.clear();
            stretches.iter().for_each(|stretch| rows.extend(stretch.clone()));
            let first = kept.len();
            once(
                &table,
                time.or(index.filter(|_| run.is_none()))
                    .map(|clock| &table.columns[clock].cells[..]),
                &rows,
                &mut kept,
            );
            if let Some(time) = time.filter(|_| rows.len() > 2 && !is_uneven) {
                let times: Vec<f64> = kept[first..]
                    .iter()
                    .take(100_000)
                    .map(|&row| table.columns[time].cells[row as usize])
                    .collect();
                is_uneven = Course::of(&times)
                    .is_none_or(|course| !course.is_even || course.ties + course.falls > 0);
            }
            runs.extend(run.map(|run| Run {
                key: key(&table, run, run_of(rows[0])),
                end: kept.len() - start,
            }));
        }
        let name: Vec<String> =
            label.iter().cloned().chain(group_name(&table, &telling, rows[0] as usize)).collect();
        measure_names.push(naming.map(|column| {
            table.columns[column].label(table.columns[column].cells[rows[0] as usize])
        }));
        let has_seeds = run.is_some_and(|run| is_seed(&table.columns[run]));
        let value = |&position: &usize| {
            let (column, cell) =
                (&table.columns[position], table.columns[position].cells[rows[0] as usize]);
            (
                table.name(position),
                if cell.is_nan() { column.label(cell).into() } else { cell.into() },
            )
        };
        groups.push(Group {
            point: telling.iter().map(value).collect(),
            name: Some(name.join(", ")).filter(|name| !name.is_empty()),
            measures: Vec::new(),
            runs,
            has_seeds,
            times: None,
        });
        ends.push(kept.len());
    }
    if kept.len() < table.rows() {
        notes.push(format!(
            "{} rows were written again, as after a restart, and count once",
            table.rows() - kept.len()
        ));
    }
    drop((stretches, rows, classes));
    check_runs(&table, &groups)?;

    let is_whole = groups.len() == 1 && kept.len() == table.rows() && kept.is_sorted();
    let parts = |cells: Vec<f64>| -> Vec<Vec<f64>> {
        let part = |(start, &end): (usize, &usize)| {
            kept[start..end].iter().map(|&row| cells[row as usize]).collect()
        };
        if is_whole {
            vec![cells]
        } else {
            [0].into_iter().chain(ends.iter().copied()).zip(&ends).map(part).collect()
        }
    };
    match time.filter(|_| is_uneven).map(|time| (table.name(time), std::mem::take(&mut table.columns[time].cells))) {
        Some((name, times)) if is_timed => {
            groups.iter_mut().zip(parts(times)).for_each(|(group, times)| group.times = Some(times));
            notes.push(format!("each row counts for the time until the next, by {name:?}"));
        }
        Some((name, _)) => notes.push(format!(
            "the times are uneven. If a row is a state that lasts until the next, such as a queue's length, its mean by rows is wrong: give --time {name:?}"
        )),
        None => {}
    }
    let mut measures = if table.order.is_empty() {
        table.with_role(Role::Measure).collect()
    } else {
        table.order.clone()
    };
    measures.dedup();
    for measure in measures {
        let (name, mut holes) = (table.name(measure), 0);
        for ((group, own_name), values) in groups
            .iter_mut()
            .zip(&measure_names)
            .zip(parts(std::mem::take(&mut table.columns[measure].cells)))
        {
            // A column may end early.
            let end = values
                .iter()
                .rposition(|&cell| !is_empty(cell))
                .filter(|_| run.is_none() && telling.is_empty())
                .map_or(values.len(), |last| last + 1);
            holes += values[..end].iter().filter(|cell| cell.is_nan()).count();
            group.measures.push((own_name.as_ref().unwrap_or(&name).clone(), values));
        }
        notes.extend((holes > 0).then(|| format!("{name:?} has no value in {holes} of the rows, which are left out; that can bias the mean")));
    }
    Ok(groups)
}

fn key(table: &Table, run: usize, cell: f64) -> u64 {
    if !cell.is_nan() {
        return cell.to_bits();
    }
    let mut hasher = std::hash::DefaultHasher::new();
    table.columns[run].label(cell).hash(&mut hasher);
    hasher.finish()
}

/// A few replications with two rows each are more likely two designs, or two attempts, than long runs.
fn check_runs(table: &Table, groups: &[Group]) -> anyhow::Result<()> {
    for group in groups {
        let (runs, rows) = (group.runs.len(), group.runs.last().map_or(0, |run| run.end));
        ensure!(
            rows == runs || rows >= 2 * runs,
            "some runs in {} have one row and some have more; give --group for what sets those apart, or --run none",
            listed(table.with_role(Role::Run).map(|run| table.name(run)))
        );
    }
    Ok(())
}
