//! A LAMMPS log. Each run's rows stand between a line of names and a line that starts with Loop.

use super::{Found, HALF_WRITTEN, LeftOut, Lines, TableOptions};
use crate::input::cell::Cell;
use crate::input::table::{Role, Table};
use crate::input::text::Line;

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
    cut: LeftOut,
    foreign: LeftOut,
}

pub(super) fn read(lines: &mut Lines, _: &TableOptions) -> anyhow::Result<Found> {
    let mut log = Log::default();
    while let Some(line) = lines.next()? {
        log.take(&line)?;
    }
    log.end_row()?;
    anyhow::ensure!(!log.tables.is_empty(), "it is a LAMMPS log with no thermodynamic output");
    let notes = [log.cut.note(HALF_WRITTEN), log.foreign.note("another command's output")];
    Ok(Found { tables: log.tables, notes: notes.into_iter().flatten().collect() })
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
        let step = self.step.and_then(|step| cells.get(step));
        if step.is_some_and(|step| step.parse::<u64>().is_err())
            || (self.is_padded && !is_padded(line.text))
        {
            self.foreign.add(line.number, line.text);
        } else if cells.len() == table.columns.len() && line.is_ended {
            for ((column, &kind), cell) in table.columns.iter_mut().zip(kinds).zip(cells) {
                column.push(kind, cell, line.number);
            }
            table.check_size()?;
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
        self.is_inside = true;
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
