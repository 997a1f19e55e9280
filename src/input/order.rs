//! The order in which a table's rows count: by group, by run and by time, each row once.

use super::classes::Classes;
use super::guess::Course;
use super::table::{Role, Table};
use rayon::prelude::*;
use std::hash::{Hash, Hasher};
use std::ops::Range;

/// Whether times are even is judged on so many rows of each run.
const JUDGED_ROWS: usize = 100_000;

#[derive(Clone, Copy)]
pub(crate) struct Run {
    /// The same for the same run number or seed, in any group.
    pub key: u64,
    /// The row after its last.
    pub end: usize,
}

/// One group's rows, and its runs if a column says.
pub(super) struct Rows {
    pub rows: Vec<u32>,
    pub runs: Vec<Run>,
}

/// Those of each class.
pub(super) fn of(table: &Table, classes: &Classes) -> Vec<Rows> {
    let [run, time, index] =
        [Role::Run, Role::Time, Role::Index].map(|role| table.with_role(role).next());
    let cells = |column: usize| &table.columns[column].cells[..];
    let (runs, clock) = (run.map(cells), time.or(index.filter(|_| run.is_none())).map(cells));
    let run_of = |row: u32| runs.map_or(0.0, |runs| runs[row as usize]);
    // Rows mostly come in long stretches of one run, which are sorted whole.
    let (mut stretches, mut last) = (vec![Vec::<Range<u32>>::new(); classes.len()], None);
    for (&class, row) in classes.of_rows.iter().zip(0..) {
        let (own, key) = (&mut stretches[class as usize], Some((class, run_of(row).to_bits())));
        match own.last_mut().filter(|_| last == key) {
            Some(stretch) => stretch.end += 1,
            None => own.push(row..row + 1),
        }
        last = key;
    }
    let rows_of = |mut stretches: Vec<Range<u32>>| {
        let order = |a: &Range<u32>, b: &Range<u32>| run_of(a.start).total_cmp(&run_of(b.start));
        stretches.sort_by(order);
        let count = stretches.iter().map(Range::len).sum();
        let (mut kept, mut rows) =
            (Rows { rows: Vec::with_capacity(count), runs: Vec::new() }, Vec::new());
        for stretches in stretches.chunk_by(|a, b| order(a, b).is_eq()) {
            rows.clear();
            stretches.iter().for_each(|stretch| rows.extend(stretch.clone()));
            if let Some(times) = table.sorted_by.map(cells) {
                rows.sort_by(|&a, &b| times[a as usize].total_cmp(&times[b as usize]));
            }
            once(table, clock, &rows, &mut kept.rows);
            kept.runs.extend(
                run.map(|run| Run { key: key(table, run, run_of(rows[0])), end: kept.rows.len() }),
            );
        }
        kept
    };
    stretches.into_par_iter().map(rows_of).collect()
}

impl Rows {
    pub(super) fn pick(&self, cells: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|&row| cells[row as usize]).collect()
    }

    fn each_run(&self) -> impl Iterator<Item = &[u32]> {
        let ends = self
            .runs
            .iter()
            .map(|run| run.end)
            .chain(self.runs.is_empty().then_some(self.rows.len()));
        [0].into_iter().chain(ends.clone()).zip(ends).map(|(start, end)| &self.rows[start..end])
    }

    /// Whether some run's times come in unequal steps. Agents have a row each at every step, so many equal times
    /// are even too, unless the user has said that they `are_events`.
    pub(super) fn is_uneven(&self, times: &[f64], are_events: bool) -> bool {
        self.each_run().filter(|run| run.len() > 2).any(|run| {
            let mut times: Vec<f64> =
                run.iter().take(JUDGED_ROWS).map(|&row| times[row as usize]).collect();
            let count = times.len();
            times.dedup();
            let is_even = Course::of(&times).is_some_and(|own| own.is_even && own.falls == 0);
            let are_steps = times.len() == count || (2 * times.len() <= count && !are_events);
            times.len() > 1 && !(is_even && are_steps)
        })
    }

    /// Whether it has several long runs, and each starts within a step of the end of the one before.
    pub(super) fn are_parts(&self, times: &[f64]) -> bool {
        let goes_on = |(earlier, later): (&[u32], &[u32])| {
            let [.., _, before, last] = *earlier else { return false };
            let [before, last, next] = [before, last, later[0]].map(|row| times[row as usize]);
            last > before && (last..=2.0 * last - before).contains(&next)
        };
        self.runs.len() > 2 && self.each_run().zip(self.each_run().skip(1)).all(goes_on)
    }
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

fn key(table: &Table, run: usize, cell: f64) -> u64 {
    if !cell.is_nan() {
        return cell.to_bits();
    }
    let mut hasher = std::hash::DefaultHasher::new();
    table.columns[run].label(cell).hash(&mut hasher);
    hasher.finish()
}
