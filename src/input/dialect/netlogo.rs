//! The table of a NetLogo BehaviorSpace experiment: the run's number, the parameters, the step, and the reporters.

use super::{Found, HALF_WRITTEN, LeftOut, Lines, TableOptions};
use crate::input::layout::{delimiter, split};
use crate::input::names::words;
use crate::input::table::{Role, Table};
use anyhow::Context;

const RUN: &str = "[run number]";

pub(super) fn recognises(head: &str, _: &TableOptions) -> bool {
    head.lines().take(20).any(|line| line.trim_start_matches('"').starts_with(RUN))
}

pub(super) fn read(lines: &mut Lines, options: &TableOptions) -> anyhow::Result<Found> {
    let from_names = lines
        .head()
        .find(RUN)
        .map_or("", |at| &lines.head()[at + RUN.len()..])
        .trim_start_matches('"');
    let own = from_names.bytes().next().filter(|mark| b",;\t".contains(mark));
    let mark = own.map_or_else(|| delimiter(lines.head(), options), Ok)?;
    let (mut table, mut cut) = (None::<Table>, LeftOut::default());
    while let Some(line) = lines.next_record(mark)? {
        let cells = split(line.text, mark);
        if cells.first().is_some_and(|first| first == RUN) && table.is_none() {
            let step = cells.iter().position(|name| name == "[step]");
            let step = step.context("it is BehaviorSpace's spreadsheet output, which is not read; choose its table output")?;
            let role = |position: usize| match position.cmp(&step) {
                _ if position == 0
                    || words(&cells[position]).last().is_some_and(|last| last == "seed") =>
                {
                    Role::Run
                }
                std::cmp::Ordering::Less => Role::Group,
                std::cmp::Ordering::Equal => Role::Time,
                std::cmp::Ordering::Greater => Role::Measure,
            };
            table = Some(Table::with_roles(cells.iter().cloned().zip((0..).map(role)))?);
        } else if let Some(table) = table.as_mut().filter(|_| !cells.is_empty()) {
            match line.is_ended
                || (cells.len() == table.columns.len() && line.text.matches('"').count() % 2 == 0)
            {
                true => table.push(cells, line.number)?,
                false => cut.add(line.number, line.text),
            }
        }
    }
    Ok(Found {
        tables: table.into_iter().collect(),
        notes: cut.note(HALF_WRITTEN).into_iter().collect(),
    })
}
