//! Grace's format, which GROMACS writes. Lines with @ hold the legends, and the first column is the time.

use super::{Found, HALF_WRITTEN, LeftOut, Lines, TableOptions};
use crate::input::table::{Break, Role, Table};
use anyhow::ensure;
use std::collections::HashMap;

pub(super) fn recognises(head: &str, _: &TableOptions) -> bool {
    let commands =
        head.lines().filter_map(|line| line.strip_prefix('@')?.split_whitespace().next());
    commands.take(50).any(|command| ["title", "xaxis", "TYPE", "s0"].contains(&command))
}

/// Names the columns, and marks where each set begins. Takes each set's first row and its number. Where sets of
/// one value follow each other, the legends are theirs and not the column's.
fn label(table: &mut Table, sets: &[(usize, usize)], texts: &HashMap<String, String>) {
    let text = |key: &str| texts.get(key).cloned();
    let legend =
        |set: usize| text(&format!("s{set} legend")).or(text(&format!("legend string {set}")));
    let is_alone = table.with_role(Role::Measure).count() == 1;
    let are_named = is_alone && sets.iter().any(|&(_, set)| legend(set).is_some());
    let has_title = table.columns.len() == 2;
    for (position, column) in table.columns.iter_mut().enumerate() {
        let name = match (column.role, sets) {
            (Some(Role::Time), _) => text("xaxis label"),
            (Some(Role::Other), _) => Some("error bar".to_owned()),
            (_, &[(_, set)]) if are_named => legend(set),
            _ if are_named => text("title"),
            _ => legend(position - 1).or(text("title").filter(|_| has_title)),
        };
        column.name = name.unwrap_or_default();
    }
    let mark = |&(row, set): &(usize, usize)| {
        let label = are_named.then(|| legend(set).unwrap_or(format!("set {set}")));
        Break { row, label: label.unwrap_or_default(), blanks: 2 }
    };
    table.breaks = sets.iter().map(mark).collect();
}

pub(super) fn read(lines: &mut Lines, _: &TableOptions) -> anyhow::Result<Found> {
    // Each command's quoted text, by the words before it.
    let mut texts = HashMap::new();
    let (mut table, mut cut, mut last_length) = (None::<Table>, LeftOut::default(), 0);
    let (mut sets, mut set, mut has_error_bars) = (Vec::<(usize, usize)>::new(), 0usize, false);
    while let Some(line) = lines.next()? {
        let (text, cells) = (line.text.trim(), line.text.split_whitespace());
        if let Some((command, quoted)) =
            text.strip_prefix('@').and_then(|rest| rest.split_once('"'))
        {
            texts.insert(
                command.split_whitespace().collect::<Vec<_>>().join(" "),
                quoted.trim_end_matches('"').to_owned(),
            );
        }
        let command =
            text.strip_prefix('@').map(|rest| rest.trim().to_lowercase()).unwrap_or_default();
        let target =
            command.strip_prefix("target").and_then(|rest| rest.split_once(".s")?.1.parse().ok());
        set = target.unwrap_or(set.saturating_add((text == "&").into()));
        has_error_bars |=
            command.split_whitespace().next() == Some("type") && command.contains("xyd");
        if text.is_empty() || text.starts_with(['#', '@', '&']) {
            continue;
        }
        let width = cells.clone().count();
        let column = |position: usize| match position {
            0 => (String::new(), Role::Time),
            2.. if has_error_bars => (String::new(), Role::Other),
            _ => (String::new(), Role::Measure),
        };
        let table = match &mut table {
            Some(table) => table,
            none => none.insert(Table::with_roles((0..width).map(column))?),
        };
        ensure!(
            width <= table.columns.len(),
            "line {} has {width} cells, but the table has {}; fix it",
            line.number,
            table.columns.len()
        );
        if sets.last().is_none_or(|last| last.1 != set) {
            sets.push((table.rows(), set));
        }
        // Its numbers have fixed widths.
        match width == table.columns.len() && (line.is_ended || line.text.len() >= last_length) {
            true => table.push(cells, line.number)?,
            false => cut.add(line.number, text),
        }
        last_length = line.text.len();
    }
    table.iter_mut().for_each(|table| label(table, &sets, &texts));
    Ok(Found {
        tables: table.into_iter().collect(),
        notes: cut.note(HALF_WRITTEN).into_iter().collect(),
    })
}
