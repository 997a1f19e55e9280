//! Sorts a table's rows into groups and runs, each row once.

use super::account::{self, flag};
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

/// Leaves one value of a measure for each run, or each moment of it, whose rows all repeat that. Says whether there
/// were such. Takes the rows at which runs end, and each row's time.
fn count_once(values: &mut [Vec<f64>], ends: &[Vec<usize>], times: Option<&[Vec<f64>]>) -> bool {
    let is_copy = |group: usize, row: usize, times: Option<&[Vec<f64>]>| {
        ends[group].binary_search(&row).is_err()
            && times.is_none_or(|own| own[group][row] == own[group][row - 1])
    };
    let rows = |values: &[Vec<f64>]| {
        values
            .iter()
            .map(Vec::len)
            .collect::<Vec<_>>()
            .into_iter()
            .enumerate()
            .flat_map(|(group, count)| (1..count).map(move |row| (group, row)))
    };
    let has_runs = ends.iter().any(|own| own.len() > 1);
    for times in has_runs.then_some(None).into_iter().chain(times.map(Some)) {
        let is_same = |&(group, row): &(usize, usize)| {
            values[group][row].to_bits() == values[group][row - 1].to_bits()
        };
        let copies = || rows(values).filter(|&(group, row)| is_copy(group, row, times));
        if copies().all(|own| is_same(&own))
            && 2 * copies().count() >= rows(values).count()
            && !rows(values).all(|own| is_same(&own))
        {
            copies()
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|(group, row)| values[group][row] = f64::NAN);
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
    notes.push(
        label.iter().map(|label| format!("{label}: ")).collect::<String>()
            + &account::in_words(&table, &telling, classes.len()),
    );
    let (keys, account) = (telling.clone(), notes.len());
    telling.retain(|&own| table.by != Some(own));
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
            if let Some(cells) = table.sorted_by.map(|own| &table.columns[own].cells) {
                rows.sort_by(|&a, &b| cells[a as usize].total_cmp(&cells[b as usize]));
            }
            let first = kept.len();
            once(
                &table,
                time.or(index.filter(|_| run.is_none()))
                    .map(|clock| &table.columns[clock].cells[..]),
                &rows,
                &mut kept,
            );
            if let Some(time) = time.filter(|_| rows.len() > 2 && !is_uneven) {
                let mut times: Vec<f64> = kept[first..]
                    .iter()
                    .take(100_000)
                    .map(|&row| table.columns[time].cells[row as usize])
                    .collect();
                // Agents have a row each at every step.
                let count = times.len();
                times.dedup();
                let is_even = Course::of(&times).is_some_and(|own| own.is_even && own.falls == 0);
                is_uneven = times.len() > 1
                    && !(is_even
                        && (times.len() == count || (2 * times.len() <= count && !is_timed)));
            }
            runs.extend(run.map(|run| Run {
                key: key(&table, run, run_of(rows[0])),
                end: kept.len() - start,
            }));
        }
        let name: Vec<String> =
            label.iter().cloned().chain(table.row_name(&telling, rows[0] as usize)).collect();
        measure_names.push(naming.map(|column| {
            table.columns[column].label(table.columns[column].cells[rows[0] as usize])
        }));
        let has_seeds = run.is_some_and(|run| is_seed(&table.columns[run]));
        let value = |&position: &usize| {
            let (column, cell) =
                (&table.columns[position], table.columns[position].cells[rows[0] as usize]);
            let is_number = cell == column.number(rows[0] as usize);
            (table.name(position), if is_number { cell.into() } else { column.label(cell).into() })
        };
        groups.push(Group {
            point: telling.iter().map(value).collect(),
            name: Some(name.join(", ")).filter(|name| !name.is_empty()),
            by: table.by.map(|own| table.row_name(&[own], rows[0] as usize).concat()),
            measures: Vec::new(),
            runs,
            has_seeds,
            times: None,
        });
        ends.push(kept.len());
    }
    if let Some(flags) = account::as_flags(&table, &keys, is_timed || !is_uneven) {
        notes.insert(account, flags);
    }
    if let Some(time) = time.filter(|_| groups[0].runs.len() > 2) {
        let (cells, ends) =
            (&table.columns[time], groups[0].runs.iter().rev().skip(1).map(|run| run.end));
        let at = |place: usize| cells.cells[kept[place] as usize];
        let goes_on = |end: usize| {
            end > 1 && (0.0..=at(end - 1) - at(end - 2)).contains(&(at(end) - at(end - 1)))
        };
        if ends.into_iter().all(goes_on) && !is_uneven && kept.len() > 3 * groups[0].runs.len() {
            notes.push("each run starts where the one before it ends; if they are parts of one run, give --run none".to_owned());
        }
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
    let has_ties = |cells: &[f64]| {
        2 * cells.windows(2).filter(|pair| pair[0] == pair[1]).count() >= cells.len() - 1
    };
    let mut times = time
        .filter(|&own| (is_uneven && is_timed) || has_ties(&table.columns[own].cells))
        .map(|own| parts(std::mem::take(&mut table.columns[own].cells)));
    let is_weighted = is_uneven && is_timed;
    match time.filter(|_| is_uneven) {
        Some(time) if is_timed => {
            groups.iter_mut().zip(times.take().into_iter().flatten()).for_each(|(group, times)| group.times = Some(times));
            notes.push(format!("each row counts for the time until the next, by {:?}", table.name(time)));
        }
        Some(time) => notes.push(format!(
            "the times are uneven. If a row is a state that lasts until the next, such as a queue's length, its mean by rows is wrong: give {}",
            flag(&table, "time", time)
        )),
        None => {}
    }
    let run_ends: Vec<Vec<usize>> =
        groups.iter().map(|own| own.runs.iter().map(|run| run.end).collect()).collect();
    let mut measures = if table.order.is_empty() {
        table.with_role(Role::Measure).collect()
    } else {
        table.order.clone()
    };
    measures.dedup();
    for measure in measures {
        let (name, mut holes) = (table.name(measure), 0);
        let mut values = parts(std::mem::take(&mut table.columns[measure].cells));
        let is_repeated = !is_weighted && count_once(&mut values, &run_ends, times.as_deref());
        for ((group, own_name), values) in groups.iter_mut().zip(&measure_names).zip(values) {
            // A column may end early.
            let end = values
                .iter()
                .rposition(|&cell| !is_empty(cell))
                .filter(|_| run.is_none() && telling.is_empty())
                .map_or(values.len(), |last| last + 1);
            holes += values[..end].iter().filter(|cell| cell.is_nan()).count();
            group.measures.push((own_name.as_ref().unwrap_or(&name).clone(), values));
        }
        notes.extend(match is_repeated {
            true => Some(format!("{name:?} repeats on the rows of each run or step, and counts once for those")),
            false => (holes > 0).then(|| format!("{name:?} has no value in {holes} of the rows, which are left out; that can bias the mean")),
        });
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
            account::listed(table, table.with_role(Role::Run))
        );
    }
    Ok(())
}
