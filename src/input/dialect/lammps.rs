//! A LAMMPS log. Each run's rows stand between a line of names and a line that starts with Loop.

use super::{Found, HALF_WRITTEN, LeftOut, Lines, TableOptions};
use crate::input::cell::Cell;
use crate::input::names::BLOCK;
use crate::input::table::{Role, Table};
use crate::input::text::Line;
use crate::stats::Moments;

/// How the commands begin after which a run is of another system.
const CHANGES: [&str; 10] = [
    "fix",
    "unfix",
    "velocity",
    "change_box",
    "set",
    "pair_",
    "timestep",
    "displace",
    "delete",
    "create",
];

/// A line's words. The style `yaml` puts them in a list.
fn words(line: &str) -> Vec<&str> {
    let listed = ["keywords: [", "  - ["].iter().find_map(|start| line.strip_prefix(start));
    let bare = listed.map_or(line, |list| list.trim_end().trim_end_matches(']'));
    bare.split([' ', '\t', ',', '\'']).filter(|word| !word.is_empty()).collect()
}

/// Thermodynamic output has fixed widths, and what `fix print` writes between its rows seldom has.
fn is_padded(line: &str) -> bool {
    line.starts_with(' ') || line.ends_with(' ') || line.contains("  ")
}

/// The line after which a run's output begins.
fn is_opening(line: &str) -> bool {
    ["Per MPI rank memory", "Memory usage per processor"]
        .iter()
        .any(|start| line.starts_with(start))
}

/// The style `multi` opens each row with its step between dashes, and then gives names with their values.
fn opened_step(line: &str) -> Option<&str> {
    let rest = line.strip_prefix("---")?.trim_start_matches('-').strip_prefix(" Step ")?;
    rest.split_whitespace().next()
}

pub(super) fn recognises(head: &str, _: &TableOptions) -> bool {
    head.lines().any(|line| {
        is_opening(line) || line.starts_with("LAMMPS (") || line.starts_with("Loop time of")
    })
}

#[derive(Default)]
struct Log {
    tables: Vec<Table>,
    is_inside: bool,
    /// The position of the last table's column of steps.
    step: Option<usize>,
    /// Outside a table: the words of the line before, if they may be names.
    above: Vec<String>,
    /// Whether the table's first row was padded.
    is_padded: bool,
    /// In the style `multi`: the line on which a row began, and its names and values so far.
    row: Option<(usize, Vec<[String; 2]>)>,
    /// The least step that the next row can have.
    next_step: u64,
    /// For each table, whether a command before it changed the system.
    are_changed: Vec<bool>,
    is_changed: bool,
    cut: LeftOut,
    foreign: LeftOut,
}

pub(super) fn read(lines: &mut Lines, options: &TableOptions) -> anyhow::Result<Found> {
    let mut log = Log::default();
    while let Some(line) = lines.next()? {
        log.take(&line)?;
    }
    log.end_row()?;
    anyhow::ensure!(!log.tables.is_empty(), "it is a LAMMPS log with no thermodynamic output");
    if options.groups.iter().any(|own| own == BLOCK) {
        log.are_changed.fill(true);
    }
    let (count, tables) = (log.tables.len(), joined(log.tables, &log.are_changed)?);
    let notes = [
        log.cut.note(HALF_WRITTEN),
        log.foreign.note("another command's output"),
        (tables.len() < count).then(|| "runs that continue each other are read as one; to keep them apart, give --group block".to_owned()),
    ];
    Ok(Found { tables, notes: notes.into_iter().flatten().collect() })
}

/// Joins three or more pieces of one length that a loop has left. Two are as likely a warm-up and the run after it.
fn joined(tables: Vec<Table>, are_changed: &[bool]) -> anyhow::Result<Vec<Table>> {
    let steps =
        |table: &Table| Some(table.columns[table.with_role(Role::Time).next()?].cells.clone());
    let names =
        |table: &Table| table.columns.iter().map(|own| own.name.clone()).collect::<Vec<_>>();
    let mut chains: Vec<Vec<Table>> = Vec::new();
    for (table, &is_changed) in tables.into_iter().zip(are_changed) {
        let goes_on = |last: &Table| {
            (names(last), last.rows()) == (names(&table), table.rows())
                && steps(last)
                    .zip(steps(&table))
                    .is_some_and(|(old, new)| old.last() == new.first())
        };
        match chains.last_mut().filter(|chain| !is_changed && chain.last().is_some_and(goes_on)) {
            Some(chain) => chain.push(table),
            None => chains.push(vec![table]),
        }
    }
    let mut tables = Vec::new();
    for mut chain in chains {
        for piece in
            chain.split_off(if chain.len() > 2 && !are_stages(&chain) { 1 } else { chain.len() })
        {
            // Its first row is the last one again.
            let rows = chain[0].rows();
            chain[0].truncate(rows.saturating_sub(1));
            chain[0].append(piece)?;
        }
        tables.append(&mut chain);
    }
    Ok(tables)
}

/// Whether some measure differs far more between the pieces than within them.
fn are_stages(pieces: &[Table]) -> bool {
    pieces[0].with_role(Role::Measure).any(|column| {
        let each = || pieces.iter().map(|own| Moments::of(&own.columns[column].cells));
        Moments::pooled(each()).squares() > 10.0 * each().map(|own| own.squares()).sum::<f64>()
    })
}

impl Log {
    fn take(&mut self, line: &Line) -> anyhow::Result<()> {
        let cells = words(line.text);
        let kinds: Vec<Cell> = cells.iter().map(|cell| Cell::of(cell)).collect();
        let are_all = |kind: fn(Cell) -> bool| kinds.iter().copied().all(kind);
        if cells.is_empty() || ["#", "WARNING", "data:"].iter().any(|at| line.text.starts_with(at))
        {
            return Ok(());
        }
        self.is_changed |= CHANGES.iter().any(|start| cells[0].starts_with(start));
        // A command's own report says at which step it stands, and its numbers follow.
        if let [.., "step", step] = cells[..] {
            self.next_step = step.parse().unwrap_or(0).max(self.next_step);
        }
        let above = std::mem::take(&mut self.above);
        if let Some(step) = opened_step(line.text) {
            self.end_row()?;
            self.row = Some((line.number, vec![["Step", step].map(str::to_owned)]));
        } else if line.text.starts_with("Loop time") || is_opening(line.text) {
            self.end_row()?;
            self.is_inside = false;
        } else if let Some((_, row)) = &mut self.row {
            let (triples, rest) = cells.as_chunks();
            let are_named = rest.is_empty() && triples.iter().all(|[_, is, _]| *is == "=");
            if are_named && line.is_ended && is_padded(line.text) {
                row.extend(triples.iter().map(|&[name, _, value]| [name, value].map(Into::into)));
            }
        } else if are_all(|kind| kind == Cell::Text) {
            match cells.contains(&"Step") {
                true => self.open(cells)?,
                false => self.above = cells.into_iter().map(Into::into).collect(),
            }
        } else if line.text.contains(char::is_numeric) && are_all(Cell::is_data) {
            if !self.is_inside && above.len() == cells.len() {
                self.open(above.iter().map(String::as_str).collect())?;
            }
            self.push(line, &cells, &kinds)?;
        }
        Ok(())
    }

    fn push(&mut self, line: &Line, cells: &[&str], kinds: &[Cell]) -> anyhow::Result<()> {
        let Some(table) = self.tables.last_mut().filter(|_| self.is_inside) else { return Ok(()) };
        if table.rows() == 0 {
            self.is_padded = is_padded(line.text);
        }
        let step = self.step.and_then(|step| cells.get(step)).map(|step| step.parse::<u64>().ok());
        if step.is_some_and(|step| step.is_none_or(|step| step < self.next_step))
            || (self.is_padded && !is_padded(line.text))
        {
            self.foreign.add(line.number, line.text);
        } else if cells.len() == table.columns.len() && line.is_ended {
            for ((column, &kind), cell) in table.columns.iter_mut().zip(kinds).zip(cells) {
                column.push(kind, cell, line.number);
            }
            table.check_size()?;
            self.next_step = step.flatten().unwrap_or(0);
        } else {
            self.cut.add(line.number, line.text);
        }
        Ok(())
    }

    fn open(&mut self, names: Vec<&str>) -> anyhow::Result<()> {
        let role = |name| match name {
            "Step" => Role::Time,
            "Time" | "Elapsed" | "Elaplong" | "CPU" | "CPULeft" => Role::Other,
            _ => Role::Measure,
        };
        let table = Table::with_roles(names.into_iter().map(|name| (name.to_owned(), role(name))))?;
        self.step = table.with_role(Role::Time).next();
        self.tables.push(Table { label: Some(format!("run {}", self.tables.len() + 1)), ..table });
        self.are_changed.push(std::mem::take(&mut self.is_changed));
        (self.is_inside, self.next_step) = (true, 0);
        Ok(())
    }

    fn end_row(&mut self) -> anyhow::Result<()> {
        let Some((line, row)) = self.row.take() else { return Ok(()) };
        if !self.is_inside {
            self.open(row.iter().map(|[name, _]| name.as_str()).collect())?;
        }
        match self.tables.last_mut().filter(|table| table.columns.len() == row.len()) {
            Some(table) => table.push(row.iter().map(|[_, value]| value), line)?,
            None => self.cut.add(line, &row[0].join(" ")),
        }
        Ok(())
    }
}
