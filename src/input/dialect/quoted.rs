//! A table that a spreadsheet took for one column and saved again, so that each row is one quoted cell.

use super::{Found, Lines, TableOptions};
use crate::input::cell::Cell;
use crate::input::layout::split;

const MOST_BYTES: usize = 512 << 20;

/// What a line holds, if that is one quoted cell.
fn inside(line: &str) -> Option<String> {
    let line = line.trim_end_matches([';', ',', ' ']);
    let inner = line.strip_prefix('"')?.strip_suffix('"')?;
    (!inner.replace("\"\"", "").contains('"')).then(|| inner.replace("\"\"", "\""))
}

pub(super) fn recognises(head: &str, options: &TableOptions) -> bool {
    let is_row = |line: &&str| {
        inside(line).is_some_and(|row| {
            let has_values = |mark| matches!(&split(&row, mark)[..], cells @ [_, _, ..] if cells.iter().any(|own| Cell::of(own).is_value()));
            !Cell::of(&row).is_value() && [b',', b';', b'\t'].into_iter().any(has_values)
        })
    };
    let lines = || head.lines().filter(|line| !line.trim().is_empty()).take(100);
    options.delimiter.is_none() && 2 * lines().filter(is_row).count() > lines().count()
}

pub(super) fn read(lines: &mut Lines, options: &TableOptions) -> anyhow::Result<Found> {
    let rows = lines.whole(MOST_BYTES)?;
    let rows: String =
        rows.lines().map(|line| inside(line).unwrap_or(line.to_owned()) + "\n").collect();
    let mut found = super::read_as(
        &super::DIALECTS[1..],
        Lines::new(Box::new(rows.as_bytes()), Some("utf-8"), 0)?,
        options,
    )?;
    found.notes.push("each row is one quoted cell, and is read as what that holds".to_owned());
    Ok(found)
}
