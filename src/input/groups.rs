//! Says what each factor is: a parameter of the design, a count of runs or of time, or a result after all.
//!
//! Rows that differ in a parameter are kept apart. If the user has named the groups, a note names what is pooled.

use super::account::{flag, listed};
use super::classes::Classes;
use super::factors::{self, Factor, Factors, crossed, is_round, results};
use super::guess::{Course, may_be_clock};
use super::names::{counts_runs, counts_time, is_named_as_group, is_statistic, words};
use super::runs::has_numbered_columns;
use super::table::{Column, Role, Table};
use anyhow::bail;

/// A counter with fewer values than the first is of runs, if anything. One with the second may have a warm-up.
const FEW_STEPS: usize = 12;
const MANY_STEPS: usize = 50;
/// No parameter counts so far by ones.
const MOST_COUNTED: usize = 150;

/// What the user has said.
#[derive(Clone, Copy)]
pub(super) struct Given {
    pub compares: bool,
    pub measures: bool,
    pub groups: bool,
    pub run: bool,
    pub time: bool,
}

/// Gives the factors their roles, and returns the columns that are pooled.
pub(super) fn assign(
    table: &mut Table,
    given: Given,
    notes: &mut Vec<String>,
) -> anyhow::Result<Vec<usize>> {
    let Factors { mut sure, open, counters } = factors::find(table, given.compares);
    keep_a_result(table, &mut sure);
    for own in &counters {
        let role = clock_role(table, own, given).unwrap_or(Role::Other);
        set(table, own, role);
    }
    sure.retain(|own| clock_role(table, own, given).map(|role| set(table, own, role)).is_none());
    take_out_per_run(table, &mut sure);
    if !sure.is_empty() && table.rows() < 2 * crossed(table, &sure).len() {
        think_again(table, &mut sure, given)?;
    }
    let mut pooled = Vec::new();
    let known = given.groups.then(|| crossed(table, []));
    for own in &sure {
        table.columns[own.column].role = Some(if given.groups { Role::Other } else { Role::Group });
        let splits =
            known.as_ref().is_some_and(|known| !known.fixes(&table.columns[own.column].cells));
        pooled.extend(splits.then_some(own.column));
    }
    weigh_doubts(table, &open, given, &mut pooled, notes)?;
    if !given.groups {
        check_lone(table, given, notes)?;
    }
    if !pooled.is_empty() {
        pooled.sort_unstable();
        let apart = flags(table, table.with_role(Role::Group).chain(pooled.iter().copied()));
        notes.push(format!(
            "rows are pooled over {}; give {apart} to keep them apart",
            listed(table, pooled.iter().copied())
        ));
    }
    Ok(pooled)
}

fn flags(table: &Table, groups: impl Iterator<Item = usize>) -> String {
    groups.map(|own| flag(table, "group", own)).collect::<Vec<_>>().join(" ")
}

/// A time whose rows are out of order is put in order.
fn set(table: &mut Table, factor: &Factor, role: Role) {
    let column = &mut table.columns[factor.column];
    column.role = Some(role);
    if role == Role::Time && !rises(column) {
        table.sorted_by = Some(factor.column);
    }
}

fn rises(column: &Column) -> bool {
    Course::of(&column.cells).is_some_and(|course| course.is_clock())
}

/// A model that repeats itself makes its results look like factors. If no other is left, some are results.
fn keep_a_result(table: &Table, sure: &mut Vec<Factor>) {
    if results(table, &sure.iter().collect::<Vec<_>>()).next().is_some() {
        return;
    }
    let is_open = |own: &Factor| !own.is_text && !own.is_named;
    if sure.iter().any(|own| is_open(own) && own.is_measured(table)) {
        sure.retain(|own| !(is_open(own) && own.is_measured(table)));
    } else if let Some(last) = sure.iter().rposition(is_open) {
        sure.remove(last);
    } else {
        sure.retain(|own| own.is_text || 2 * own.classes.len() <= table.rows());
    }
}

/// Whether it counts by ones from 0 or 1.
fn is_count(table: &Table, factor: &Factor) -> bool {
    let levels = factor.levels(table);
    [0.0, 1.0].contains(&levels[0]) && levels.windows(2).all(|pair| pair[1] - pair[0] == 1.0)
}

/// The role of a factor that is the time, or another way to count it.
fn clock_role(table: &Table, factor: &Factor, given: Given) -> Option<Role> {
    let (column, count) = (&table.columns[factor.column], factor.classes.len());
    if factor.is_named || count < FEW_STEPS {
        return None;
    }
    let has_time = given.time || table.with_role(Role::Time).next().is_some();
    let mut clocks = table.with_role(Role::Time).chain(table.with_role(Role::Index));
    let is_alias = clocks.any(|clock| {
        let cells = &table.columns[clock].cells;
        factor.classes.fixes(cells) && Classes::one(cells.len()).split(cells, count - 1).is_none()
    });
    if !(has_time || factor.is_text) && counts_time(column) {
        Some(Role::Time)
    } else if is_alias {
        Some(Role::Other)
    } else {
        (count > MOST_COUNTED && is_count(table, factor) && rises(column)).then_some(Role::Index)
    }
}

/// Takes out the factors that have another value for each run: a run's name, or a result on each of its rows.
fn take_out_per_run(table: &mut Table, sure: &mut Vec<Factor>) {
    for run in table.with_role(Role::Run).collect::<Vec<_>>() {
        let cells = &table.columns[run].cells;
        let is_own = |own: &Factor| !own.is_named && own.classes.fixes(cells);
        if table.columns[run].is_constant() || !sure.iter().any(is_own) {
            continue;
        }
        let designs = crossed(table, sure.iter().filter(|own| !is_own(own)));
        let (runs, numbers) = (designs.and(cells), table.classes_of([run]).len());
        let has_repeats = designs.len() > 1 && runs.len() > designs.len();
        let has_steps =
            table.with_role(Role::Time).any(|time| !runs.fixes(&table.columns[time].cells));
        let taken: Vec<Factor> = sure
            .extract_if(.., |own| {
                is_own(own)
                    && runs.fixes(&table.columns[own.column].cells)
                    && match own.is_text {
                        true => has_repeats && numbers < runs.len(),
                        false => own.is_measured(table) && (has_repeats || !has_steps),
                    }
            })
            .collect();
        taken.iter().filter(|own| own.is_text).for_each(|own| set(table, own, Role::Other));
    }
}

/// The factors leave one row in each group, so one of them counts runs or steps, or nothing can be judged.
fn think_again(table: &mut Table, sure: &mut Vec<Factor>, given: Given) -> anyhow::Result<()> {
    let size = |&place: &usize| sure[place].classes.len();
    let unnamed = || (0..sure.len()).filter(|&own| !sure[own].is_named);
    let named =
        unnamed().filter(|&own| counts_runs(&table.columns[sure[own].column])).max_by_key(size);
    let counts = || unnamed().filter(|&own| !sure[own].is_text && is_count(table, &sure[own]));
    let longest = counts()
        .max_by_key(size)
        .filter(|own| counts().filter(|other| size(other) == size(own)).count() == 1);
    // Among several that count, the wrong one must not pass for lack of evidence.
    let least = if counts().count() > 1 { 0.03 } else { 0.001 };
    let role = |place: usize| {
        let (own, count) = (&sure[place], size(&place));
        let others = crossed(table, sure.iter().filter(|other| other.column != own.column));
        let is_idle = results(table, &sure.iter().collect::<Vec<_>>())
            .all(|result| own.classes.chance_of_effect(&others, &result.cells) > least);
        match count >= FEW_STEPS && rises(&table.columns[own.column]) {
            true => (is_idle || count >= MANY_STEPS).then_some(Role::Index),
            false => (is_idle && (count > 3 || own.levels(table)[0] == 0.0)).then_some(Role::Run),
        }
    };
    let is_clock = |&own: &usize| {
        let column = &table.columns[sure[own].column];
        !given.time && rises(column) && (counts_time(column) || may_be_clock(&words(&column.name)))
    };
    let clock = || Some((unnamed().find(is_clock)?, Role::Time));
    let found = named
        .map(|place| (place, Role::Run))
        .or_else(clock)
        .or_else(|| Some((longest?, role(longest?)?)));
    match found.filter(|own| !(given.run && own.1 == Role::Run)) {
        Some((place, role)) => {
            let counter = sure.remove(place);
            set(table, &counter, role);
            let is_alias = |own: &mut Factor| own.classes.of_rows == counter.classes.of_rows;
            sure.extract_if(.., is_alias).for_each(|own| set(table, &own, Role::Other));
        }
        None if given.groups => {}
        None => {
            let varying = sure.iter().filter(|own| own.classes.len() > 1).map(|own| own.column);
            return Err(one_row_each(table, table.with_role(Role::Group).chain(varying)));
        }
    }
    Ok(())
}

fn one_row_each(table: &Table, columns: impl Iterator<Item = usize>) -> anyhow::Error {
    let advice = match has_numbered_columns(table) {
        true => "If the numbered columns are its runs, give --runs-in columns",
        false => "Give several rows of each, or say with --run or --time which column counts them",
    };
    anyhow::anyhow!(
        "most rows are each of another design, by {}. One value or summary for a design leaves nothing to judge its noise by. {advice}",
        listed(table, columns)
    )
}

/// Stops where a column may be a parameter and that would matter, unless the user has named the groups.
fn weigh_doubts(
    table: &mut Table,
    open: &[Factor],
    given: Given,
    pooled: &mut Vec<usize>,
    notes: &mut Vec<String>,
) -> anyhow::Result<()> {
    if open.is_empty() {
        return Ok(());
    }
    let (known, one) = (crossed(table, []), Classes::one(table.rows()));
    // Along one run, a total rises in steps, and a state lasts.
    let times = || table.with_role(Role::Time).map(|own| &table.columns[own].cells);
    let has_time = times().next().is_some();
    let is_one_run = known.len() == 1 && times().any(|own| own.is_sorted());
    let is_likely = |own: &Factor| {
        own.is_text
            || own.is_balanced()
            || (own.is_followed && own.classes.is_sorted() && !is_one_run)
    };
    let is_alone = known.len() == 1 && open.iter().filter(|own| is_likely(own)).count() == 1;
    let (mut asked, mut suspects, mut differing) = (Vec::new(), Vec::new(), None);
    for own in open.iter().filter(|own| is_likely(own) || (own.is_about_even() && !has_time)) {
        let differs = own.matters(table, &known) || (is_likely(own) && own.matters(table, &one));
        let (is_flag, is_only) = (own.is_flag(table), results(table, &[own]).count() == 1);
        if known.fixes(&table.columns[own.column].cells) {
            if is_likely(own) || (own.is_followed && !is_flag) {
                set(table, own, Role::Other);
            }
        } else if own.is_text && given.compares && is_alone && is_only && !given.groups {
            set(table, own, Role::Group);
        } else if is_likely(own) && !given.groups && differs {
            differing = differing.or(Some(own.column));
            asked.push(own.column);
        } else if own.is_text || (is_likely(own) && !is_flag && differs) {
            asked.push(own.column);
            pooled.push(own.column);
            set(table, own, Role::Other);
        } else if !is_flag && (own.is_balanced() || differs) {
            asked.extend((differs || !is_count(table, own)).then_some(own.column));
            suspects.push(own.column);
        }
    }
    if let Some(column) = differing {
        bail!(
            "the results differ with {:?}, which may say which design a row is of; give {}, or --group none to pool the rows",
            table.name(column),
            flags(table, table.with_role(Role::Group).chain(asked))
        );
    }
    if !suspects.is_empty() {
        notes.push(format!(
            "only a few values occur in {}. If those are parameters and not results, give {}",
            listed(table, suspects.iter().copied()),
            flags(table, table.with_role(Role::Group).chain(suspects))
        ));
    }
    Ok(())
}

/// A column that names a design on each row is too varied to be found as a factor.
fn check_lone(table: &Table, given: Given, notes: &mut Vec<String>) -> anyhow::Result<()> {
    let is_whole = |column: &Column| column.cells.iter().all(|cell| cell.fract() == 0.0);
    let is_swept = |column: &Column| {
        let others = &table.columns[1..];
        table.rows() > 2
            && column.cells.is_sorted_by(|a, b| a < b)
            && is_whole(column)
            && !others.is_empty()
            && !others.iter().any(is_whole)
    };
    // No clock or count leaps as 1, 2, 4, 8 does.
    let (first, rows) = (&table.columns[0], table.rows());
    let leaps = (4..MANY_STEPS).contains(&rows)
        && first.cells.is_sorted_by(|a, b| a < b)
        && first.cells[rows - 1] > (3 * rows) as f64 * first.cells[0].max(1.0)
        && is_whole(first)
        && first.cells.iter().all(|&cell| is_round(cell));
    if leaps && first.role.is_none() && table.columns.len() > 1 && !given.measures {
        return Err(one_row_each(table, [0].into_iter()));
    }
    let is_lone = |&position: &usize| match &table.columns[position] {
        column if column.role.is_some() => false,
        column if column.is_numeric() => position == 0 && given.compares && is_swept(column),
        column => is_named_as_group(column),
    };
    let Some(lone) = (0..table.columns.len()).find(is_lone) else { return Ok(()) };
    if table.columns.iter().filter(|own| is_statistic(&own.name)).count() > 1 {
        return Err(one_row_each(table, [lone].into_iter()));
    }
    let name = table.name(lone);
    if given.compares && !given.measures && crossed(table, []).len() == 1 {
        bail!(
            "most rows are each of another {name:?}, which leaves nothing to judge their noise by; give several rows of each, or --group none to compare the columns"
        );
    }
    notes.push(format!(
        "rows are pooled over {name:?}, which differs on most; if it names designs, each needs several rows"
    ));
    Ok(())
}
