//! What a column's own name and cells say of its role.

use super::classes::{Classes, are_labels};
use super::names::{RUNS, ends_as_run, is_named_as_group, words};
use super::table::{Column, Role, Table, is_hole};
use crate::stats::checks::trend_correlation;

pub(super) const TIMES: [&str; 20] = [
    "t",
    "time",
    "times",
    "simtime",
    "simulationtime",
    "clock",
    "now",
    "step",
    "steps",
    "timestep",
    "tick",
    "ticks",
    "timestamp",
    "date",
    "day",
    "hour",
    "minute",
    "period",
    "week",
    "iteration",
];
const INDICES: [&str; 13] = [
    "",
    "index",
    "idx",
    "i",
    "id",
    "no",
    "row",
    "obs",
    "observation",
    "unnamed0",
    "indexlevel0",
    "idnumber",
    "customer",
];
/// A column whose name has one of these is a clock if it keeps rising.
const CLOCKS: [&str; 12] = [
    "time",
    "date",
    "depart",
    "begin",
    "start",
    "end",
    "arrival",
    "departure",
    "arrived",
    "finish",
    "exit",
    "at",
];
/// But with one of these it is a duration, which rises only in an overloaded model.
const DURATIONS: [&str; 11] = [
    "wait", "waiting", "delay", "response", "sojourn", "flow", "queue", "queueing", "cycle",
    "lead", "system",
];

/// How a column's numbers move from row to row.
pub(super) struct Course {
    pub falls: usize,
    pub ties: usize,
    /// Whether all rises are the same.
    pub is_even: bool,
    rows: usize,
}

impl Course {
    /// `None` if it has a cell that is no number, never rises, or goes up and down as noise does.
    pub(super) fn of(cells: &[f64]) -> Option<Self> {
        let (mut course, mut step) =
            (Self { falls: 0, ties: 0, is_even: true, rows: cells.len() }, None);
        for change in cells.windows(2).map(|pair| pair[1] - pair[0]) {
            match change.partial_cmp(&0.0)? {
                std::cmp::Ordering::Less
                    if !course.is_even && course.falls > 100 + cells.len() / 10 =>
                {
                    return None;
                }
                std::cmp::Ordering::Less => course.falls += 1,
                std::cmp::Ordering::Equal => course.ties += 1,
                std::cmp::Ordering::Greater => {
                    course.is_even &= (change / *step.get_or_insert(change) - 1.0).abs() < 0.02
                }
            }
        }
        step.map(|_| course)
    }

    /// Whether it goes on rising, but for a new start now and then.
    pub(super) fn is_clock(&self) -> bool {
        self.falls * if self.is_even { 2 } else { 10 } < self.rows - self.ties.min(self.rows / 2)
    }

    /// Whether it does so on nearly every row.
    pub(super) fn keeps_rising(&self) -> bool {
        self.falls * 10 < self.rows && self.ties * 4 < self.rows
    }

    fn counts(&self, least: usize) -> bool {
        self.is_even && self.ties * 20 <= self.rows && self.rows >= least * (self.falls + 1)
    }
}

/// Where a column stands, and what is asked of it.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The first of the numeric ones may be a bare clock.
    pub is_first: bool,
    /// Whether any column has a name.
    pub has_names: bool,
    pub compares: bool,
}

pub(super) fn role(
    column: &Column,
    Place { is_first, has_names, compares }: Place,
) -> Option<Role> {
    let (words, cells) = (words(&column.name), &column.cells);
    let (name, is_whole) =
        (words.concat(), || cells.iter().all(|cell| cell.is_nan() || cell.fract() == 0.0));
    if (RUNS.contains(&name.as_str()) || ends_as_run(column))
        && is_whole()
        && !column.has_countless_words()
        && are_labels(cells)
    {
        return Some(Role::Run);
    }
    if !column.is_numeric() {
        return cells.iter().all(|&cell| is_hole(cell)).then_some(Role::Other);
    }
    let course = Course::of(cells);
    let is = |wanted: &dyn Fn(&Course) -> bool| course.as_ref().is_some_and(wanted);
    let counts_rows = |course: &Course| {
        course.counts(3) && [0.0, 1.0].contains(&cells[0]) && cells[1] - cells[0] == 1.0
    };
    let is_id = words.len() > 1
        && words
            .last()
            .is_some_and(|last| ["id", "no", "number", "index"].contains(&last.as_str()));
    // A few results rise by chance.
    let is_clock =
        |course: &Course| course.is_clock() && (course.is_even || course.rows > 7 || !compares);
    if TIMES.contains(&name.as_str()) && is(&is_clock) || column.has_moments {
        Some(if is(&Course::is_clock) { Role::Time } else { Role::Other })
    } else if INDICES.contains(&name.as_str()) && is(&counts_rows) && (is_first || !name.is_empty())
    {
        Some(Role::Index)
    } else if (is_id || (INDICES.contains(&name.as_str()) && !name.is_empty()))
        && is_whole()
        && !is_named_as_group(column)
        && (name.ends_with("id") || are_labels(cells))
    {
        Some(Role::Other)
    } else if is(&|course| {
        course.falls == 0 && course.counts(5) && (is_first || counts_rows(course))
    }) || (is_first && is(&|course| course.counts(if name.is_empty() { 4 } else { 13 })))
    {
        Some(Role::Index)
    } else if has_names
        && is_whole()
        && are_distinct(cells)
        && (column.name.is_empty() || are_numbered(cells))
    {
        // The index of a filtered or sorted DataFrame, or a running number out of order.
        Some(Role::Other)
    } else if is_first
        && if name.is_empty() { !compares } else { may_be_clock(&words) }
        && is(&|course| {
            course.rows >= 12 && course.falls * 50 <= course.rows && course.ties * 4 < course.rows
        })
    {
        Some(Role::Time)
    } else {
        None
    }
}

fn are_distinct(cells: &[f64]) -> bool {
    let head = &cells[..cells.len().min(1000)];
    Classes::one(head.len()).split(head, head.len() * 9 / 10).is_none()
}

pub(super) fn is_named_as_index(column: &Column) -> bool {
    INDICES.contains(&words(&column.name).concat().as_str())
}

/// Whether whole numbers all differ and leave few gaps, as no results do.
fn are_numbered(cells: &[f64]) -> bool {
    let [least, most] = [f64::min, f64::max].map(|end| cells.iter().copied().fold(cells[0], end));
    (10..1_000_000).contains(&cells.len())
        && most - least < 1.25 * cells.len() as f64
        && !cells.is_sorted()
        && Classes::one(cells.len()).split(cells, cells.len() - 1).is_none()
}

/// The role of a column that looks like a time by itself, once the others are known. Mesa numbers its replications
/// as `iteration`, and a few values of `steps` are a parameter.
pub(super) fn role_of_time(table: &Table, position: usize) -> Option<Role> {
    let (column, rows) = (&table.columns[position], table.rows());
    let has_runs = table.with_role(Role::Run).next().is_some();
    if words(&column.name) == ["iteration"] {
        let stands = Course::of(&column.cells).is_some_and(|course| 2 * course.ties > rows);
        let is_fixed = |run: usize| table.classes_of([run]).fixes(&column.cells);
        if (stands && table.with_role(Role::Time).count() > 1)
            || table.with_role(Role::Run).any(is_fixed)
        {
            return Some(Role::Run);
        }
    }
    let few = Classes::one(rows)
        .split(&column.cells, 9.min(rows / 2))
        .filter(|_| has_runs && !column.has_moments);
    let is_chosen = few.is_some_and(|few| {
        let levels = || few.firsts.iter().map(|&row| column.cells[row]);
        let [least, most] = [f64::min, f64::max].map(|end| levels().fold(column.cells[0], end));
        least > 0.0 && most - least + 1.0 != few.len() as f64
    });
    (!is_chosen).then_some(Role::Time)
}

pub(super) fn may_be_clock(words: &[String]) -> bool {
    let has = |known: &[&str]| words.iter().any(|word| known.contains(&word.as_str()));
    has(&CLOCKS) && (!has(&DURATIONS) || has(&CLOCKS[1..]))
}

/// Whether a column is a clock that is out of order, as the arrivals are in a log of departures.
pub(super) fn is_loose_clock(table: &Table, position: usize) -> bool {
    let column = &table.columns[position];
    let keys: Vec<usize> = table.with_role(Role::Run).chain(table.with_role(Role::Group)).collect();
    let is_first_run = |&row: &usize| {
        keys.iter().all(|&key| {
            table.columns[key].cells[row].to_bits() == table.columns[key].cells[0].to_bits()
        })
    };
    may_be_clock(&words(&column.name)) && {
        let run: Vec<f64> = (0..table.rows())
            .filter(is_first_run)
            .map(|row| column.cells[row])
            .filter(|cell| !cell.is_nan())
            .take(100_000)
            .collect();
        run.len() >= 12 && trend_correlation(&run) > 0.97
    }
}
