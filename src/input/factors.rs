//! Finds the factors of a table: the columns whose values someone set, and no model gave.
//!
//! A factor shows itself by the order of its rows, or in any order by crossing the others more evenly than chance
//! would, or by being what it takes to tell each row from the rest.

use super::classes::{Classes, are_labels};
use super::guess::Course;
use super::names::{is_entity, is_named_as_group, is_parameter};
use super::table::{Column, Role, Table};

/// A column with more different values is no factor unless the user says so.
const MOST_LEVELS: usize = 10_000;
/// A pattern counts if chance gives it less often than this.
const RARE: f64 = 0.001;
/// Crossings are tried among so many columns, and in a longer table only among those that are about even.
const MOST_OPEN: usize = 16;
const FEW_ROWS: usize = 100_000;

pub(super) struct Factor {
    pub column: usize,
    pub classes: Classes,
    pub is_text: bool,
    /// Whether its name says that it tells designs apart.
    pub is_named: bool,
    /// Whether numbers stand to its right, as results mostly do.
    pub is_followed: bool,
}

#[derive(Default)]
pub(super) struct Factors {
    pub sure: Vec<Factor>,
    /// The other columns whose values repeat.
    pub open: Vec<Factor>,
    /// Those that count along a run, and start again.
    pub counters: Vec<Factor>,
}

impl Factor {
    /// Its different numbers, in order.
    pub(super) fn levels(&self, table: &Table) -> Vec<f64> {
        let cells = &table.columns[self.column].cells;
        let mut levels: Vec<f64> = self.classes.firsts.iter().map(|&row| cells[row]).collect();
        levels.sort_by(f64::total_cmp);
        levels
    }

    pub(super) fn is_flag(&self, table: &Table) -> bool {
        self.levels(table) == [0.0, 1.0]
    }

    pub(super) fn is_balanced(&self) -> bool {
        matches!(self.classes.sizes(), [least, most] if least == most && least > 2)
    }

    /// Results have rare values.
    pub(super) fn is_about_even(&self) -> bool {
        matches!(self.classes.sizes(), [least, most] if least > 2 && 4 * least >= most)
    }

    /// Whether most of its numbers have more digits than people choose.
    pub(super) fn is_measured(&self, table: &Table) -> bool {
        let count = self.levels(table).into_iter().filter(|&level| !is_round(level)).count();
        !self.is_text && 2 * count > self.classes.len()
    }

    /// Whether some result differs with it by more than chance gives, within the `known` classes.
    pub(super) fn matters(&self, table: &Table, known: &Classes) -> bool {
        results(table, &[self]).any(|own| self.classes.chance_of_effect(known, &own.cells) < RARE)
    }

    /// Whether it takes a few values again and again that are on no scale of counts, such as 1, 4 and 16.
    fn has_chosen_values(&self, table: &Table) -> bool {
        let levels = self.levels(table);
        let gaps = || levels.windows(2).map(|pair| pair[1] - pair[0]);
        let is_off_scale = match levels[..] {
            [least, most] => most - least != 1.0,
            _ => gaps().fold(0.0, f64::max) > 1.9 * gaps().fold(f64::INFINITY, f64::min),
        };
        is_off_scale && levels[0] > 0.0 && self.is_about_even() && !self.is_measured(table)
    }

    /// Whether it numbers the rows of each of several classes, from 0 or 1 and in any order.
    fn numbers_rows(&self, table: &Table, known: &Classes) -> bool {
        let (cells, counts) = (&table.columns[self.column].cells, known.counts());
        let first = self.levels(table)[0];
        let is_within = |(&class, cell): (&u32, &f64)| {
            cell.fract() == 0.0 && cell - first < counts[class as usize] as f64
        };
        [0.0, 1.0].contains(&first)
            && known.of_rows.iter().zip(cells).all(is_within)
            && known.pairs() > 10.0
            && known.cross(&self.classes).len() == cells.len()
    }

    /// Whether the order of the rows says so: it takes its turns as in a loop, the count of runs or rows starts
    /// again wherever it changes, or it changes only between runs.
    fn is_in_order(&self, table: &Table) -> bool {
        let (classes, rows) = (&self.classes, table.rows());
        let changes = || (1..rows).filter(|&row| classes.of_rows[row] != classes.of_rows[row - 1]);
        let keys = |role| table.with_role(role).map(|own| &table.columns[own].cells);
        let starts_again = |cells: &Vec<f64>| changes().all(|row| cells[row] < cells[row - 1]);
        let holds_runs = |runs: &Vec<f64>| {
            let is_new = |row: &usize| runs[*row].to_bits() != runs[row - 1].to_bits();
            changes().all(|row| is_new(&row)) && (1..rows).filter(is_new).count() * 4 < rows
        };
        let has_each_once = |runs: &Vec<f64>| {
            rows >= 3 * classes.len()
                && Classes::one(rows).split(runs, rows / classes.len()).is_some()
                && classes.split(runs, rows - 1).is_none()
        };
        // A result that is 0 or 1 takes turns by chance.
        (classes.is_regular(if self.is_text { 4 } else { 6 }) && !self.is_flag(table))
            || (self.is_text && classes.is_sorted())
            || [Role::Run, Role::Time, Role::Index].into_iter().flat_map(keys).any(starts_again)
            || keys(Role::Run).any(|runs| holds_runs(runs) || has_each_once(runs))
    }
}

/// Whether a person might have chosen a number: it has two digits, or is a power of two.
pub(super) fn is_round(number: f64) -> bool {
    format!("{number:.1e}").parse() == Ok(number) || number.abs().log2().fract() == 0.0
}

/// The columns of numbers that vary, and are none of some factors.
pub(super) fn results<'a>(
    table: &'a Table,
    factors: &[&Factor],
) -> impl Iterator<Item = &'a Column> {
    let has_chosen = table.with_role(Role::Measure).next().is_some();
    let is_result = move |(position, own): &(usize, &Column)| {
        own.role == has_chosen.then_some(Role::Measure)
            && factors.iter().all(|factor| factor.column != *position)
            && own.is_numeric()
            && (has_chosen || !own.is_constant())
    };
    table.columns.iter().enumerate().filter(is_result).map(|own| own.1)
}

/// The classes that a table's groups and some factors make together.
pub(super) fn crossed<'a>(table: &Table, factors: impl IntoIterator<Item = &'a Factor>) -> Classes {
    let groups = table.classes_of(table.with_role(Role::Group));
    factors.into_iter().fold(groups, |known, own| known.cross(&own.classes))
}

/// Looks at the columns that have no role. `compares` says that designs are to be ranked.
pub(super) fn find(table: &Table, compares: bool) -> Factors {
    let (rows, mut found) = (table.rows(), Factors::default());
    let may_be_measure =
        |own: &Column| matches!(own.role, None | Some(Role::Measure)) && own.is_numeric();
    let numbers: Vec<usize> =
        (0..table.columns.len()).filter(|&own| may_be_measure(&table.columns[own])).collect();
    let one = Classes::one(rows);
    for (position, column) in table.columns.iter().enumerate().filter(|own| own.1.role.is_none()) {
        let is_text = numbers.binary_search(&position).is_err();
        let most = match is_parameter(column, true) {
            true => MOST_LEVELS,
            false => (rows / 2).clamp(1, MOST_LEVELS),
        };
        let classes = one.split(&column.cells, most).filter(|_| is_text || numbers.len() > 1);
        let Some(classes) = classes.filter(|own| !(is_text && own.len() > 20 && is_entity(column)))
        else {
            continue;
        };
        let is_named = is_parameter(column, true)
            || (is_named_as_group(column) && (is_text || are_labels(&column.cells)));
        let is_followed = numbers.last() > Some(&position);
        let own = Factor { column: position, classes, is_text, is_named, is_followed };
        let course = || Course::of(&column.cells).filter(|course| course.keeps_rising());
        if is_named
            && !is_parameter(column, compares)
            && 2 * own.classes.len() > rows
            && own.is_measured(table)
        {
            continue;
        } else if is_named {
            found.sure.push(own);
        } else if own.classes.len() == 1 {
            continue;
        } else if (is_text || is_followed || rows >= 12) && own.is_in_order(table) {
            found.sure.push(own);
        } else if let Some(course) = course().filter(|_| own.classes.len() > 20) {
            found.counters.extend(course.is_even.then_some(own));
        } else if rows <= FEW_ROWS || is_text || own.is_about_even() || own.classes.is_sorted() {
            found.open.push(own);
        }
    }
    while let Some(places) = Some(found.crossing(table)).filter(|places| !places.is_empty()) {
        places.into_iter().rev().for_each(|place| found.sure.push(found.open.remove(place)));
    }
    found.sure.sort_by_key(|own| own.column);
    found
}

/// A clock that never starts again tells all rows apart. Only the time of day may be stamped on a sweep's runs.
fn is_one_run(table: &Table) -> bool {
    table.with_role(Role::Run).next().is_none()
        && table.with_role(Role::Time).map(|own| &table.columns[own]).any(|time| {
            time.cells.is_sorted()
                && Course::of(&time.cells)
                    .is_some_and(|own| own.keeps_rising() && (!time.has_moments || own.is_even))
        })
}

impl Factors {
    /// The places of the open columns with the fewest values, of those that the known factors do not fix.
    fn worth_trying(&self, table: &Table, known: &Classes) -> Vec<usize> {
        let mut open: Vec<usize> = (0..self.open.len()).collect();
        open.retain(|&own| !known.fixes(&table.columns[self.open[own].column].cells));
        open.sort_by_key(|&own| self.open[own].classes.len());
        open.truncate(MOST_OPEN);
        open.sort_unstable();
        open
    }

    /// The places of some open columns that prove to be factors, in rising order.
    fn crossing(&self, table: &Table) -> Vec<usize> {
        if self.open.is_empty() || is_one_run(table) {
            return Vec::new();
        }
        let (known, rows) = (crossed(table, &self.sure), table.rows());
        let cells = |column: usize| &table.columns[column].cells;
        let mut open = self.worth_trying(table, &known);
        let factor = |place: usize| &self.open[place];
        let even: Vec<usize> =
            open.iter().copied().filter(|&own| factor(own).is_about_even()).collect();

        // A column that differs on every row, such as a running number, crosses nothing.
        let with = |base: &Classes, key: usize| base.split(cells(key), rows - 1);
        let runs: Vec<Classes> =
            table.with_role(Role::Run).filter_map(|run| with(&known, run)).collect();
        let mut bases: Vec<Classes> = runs.iter().chain([&known]).cloned().collect();
        let clock = table.with_role(Role::Time).chain(table.with_role(Role::Index)).next();
        let untimed = bases.len();
        if let Some(clock) = clock {
            bases.extend(bases.iter().filter_map(|base| with(base, clock)).collect::<Vec<_>>());
        }
        // A state that lasts, such as a queue's length, has few values too.
        let has_time = table.with_role(Role::Time).next().is_some();
        let stands_out = |&place: &usize| {
            let Factor { classes, column, .. } = factor(place);
            let beside = even.iter().filter(|&&other| other != place);
            runs.iter().any(|runs| 4 * runs.len() < rows && runs.fixes(cells(*column)))
                || factor(place).numbers_rows(table, &known)
                || (!has_time
                    && factor(place).has_chosen_values(table)
                    && factor(place).matters(table, &known))
                || bases.iter().any(|base| base.evenness(classes) < RARE)
                || beside
                    .into_iter()
                    .any(|&other| known.cross(&factor(other).classes).evenness(classes) < RARE)
        };
        let alone: Vec<usize> = open.iter().copied().filter(stands_out).collect();
        let balanced: Vec<usize> =
            even.iter().copied().filter(|&own| factor(own).is_balanced()).collect();
        let together = |base: &Classes| {
            let (mut classes, mut chance) = (base.clone(), 1.0);
            for &own in &balanced {
                chance *= classes.evenness(&factor(own).classes);
                classes = classes.cross(&factor(own).classes);
            }
            chance < RARE && matches!(classes.sizes(), [least, most] if least == most)
        };
        match alone.is_empty() {
            false => alone,
            true if bases.iter().any(together) => balanced,
            true if let Some(places) = self.listed(table, &known, &open) => places,
            true => {
                // Results that differ within each run, as the points of a curve do, tell rows apart too.
                open.retain(|&own| {
                    factor(own).classes.len() <= 12 || !factor(own).is_measured(table)
                });
                let key = |base| self.key(table, base, open.clone());
                // Where time tells the rows of each run apart, nothing else has to.
                let is_timed = has_time && bases.len() < 2 * untimed;
                bases.iter().filter(|_| !is_timed).find_map(key).unwrap_or_default()
            }
        }
    }

    /// Those of some open columns that make a list of designs, each run equally often: in blocks, or in any order.
    fn listed(&self, table: &Table, known: &Classes, open: &[usize]) -> Option<Vec<usize>> {
        let designs = |is_wanted: &dyn Fn(&Classes) -> bool| {
            let is_wanted = |own: &Factor| is_wanted(&own.classes) && !own.is_measured(table);
            let places: Vec<usize> =
                open.iter().copied().filter(|&own| is_wanted(&self.open[own])).collect();
            let classes =
                places.iter().fold(known.clone(), |all, &own| all.cross(&self.open[own].classes));
            (!places.is_empty()).then_some((places, classes))
        };
        let in_blocks = designs(&|own| own.blocks().0 > 2).filter(|(_, classes)| {
            let (length, changes) = classes.blocks();
            length > 2
                && (length as f64).powf(changes as f64 + 1.0 - known.len() as f64) > RARE.recip()
        });
        let is_even = |own: &(_, Classes)| {
            let one = Classes::one(table.rows());
            own.1.sizes()[0] == own.1.sizes()[1]
                && one.evenness(&own.1) < RARE * one.evenness(known)
        };
        in_blocks.or_else(|| designs(&|own| own.sizes()[0] > 2).filter(is_even)).map(|own| own.0)
    }

    /// The fewest of some open columns that tell apart the rows of every class, unless chance could do that.
    fn key(&self, table: &Table, base: &Classes, mut places: Vec<usize>) -> Option<Vec<usize>> {
        let classes = |place: usize| &self.open[place].classes;
        let ties = |places: &[usize], without: Option<usize>| {
            let others = places.iter().filter(|&&own| Some(own) != without);
            others.fold(base.clone(), |all, &own| all.cross(classes(own))).pairs()
        };
        if base.of_rows.len() > FEW_ROWS || ties(&places, None) > 0.0 {
            return None;
        }
        let all = Classes::one(base.of_rows.len()).pairs();
        let agreement = |place: usize| classes(place).pairs() / all;
        let mut order = places.clone();
        let unevenness = |&place: &usize| {
            (classes(place).pairs() * 2.0 / base.of_rows.len() as f64 + 1.0)
                * classes(place).len() as f64
        };
        order.sort_by(|a, b| unevenness(b).total_cmp(&unevenness(a)));
        for place in order {
            if ties(&places, Some(place)) == 0.0 {
                places.retain(|&own| own != place);
            }
        }
        // The chance that random values in a column's place would leave no two rows tied.
        // Results are seldom words, or values that look chosen, so those need less to show.
        let chance = |&own: &usize| {
            let is_likely = self.open[own].is_text || self.open[own].has_chosen_values(table);
            (1.0 - agreement(own)).powf(ties(&places, Some(own)))
                * if is_likely { 0.005 } else { 1.0 }
        };
        let chances: Vec<f64> = places.iter().map(chance).collect();
        (chances.iter().all(|&own| own < 0.1) && chances.iter().any(|&own| own < 10.0 * RARE))
            .then_some(places)
    }
}
