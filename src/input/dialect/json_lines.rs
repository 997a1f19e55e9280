//! A JSON object on each line, as `study export --json` writes.

use super::{Found, HALF_WRITTEN, LeftOut, Lines, TableOptions};
use crate::input::table::Table;
use anyhow::{Context, bail};
use serde_json::{Map, Value};

pub(super) fn recognises(head: &str, _: &TableOptions) -> bool {
    head.trim_start().starts_with('{')
}

pub(super) fn read(lines: &mut Lines, _: &TableOptions) -> anyhow::Result<Found> {
    let (mut table, mut cut) = (None, LeftOut::default());
    while let Some(line) = lines.next()? {
        let mut object: Map<String, Value> = match serde_json::from_str(line.text) {
            _ if line.text.trim().is_empty() => continue,
            Err(error) if error.is_eof() && !line.is_ended && table.is_some() => {
                cut.add(line.number, line.text);
                continue;
            }
            parsed => parsed.with_context(|| {
                format!("line {} is not a whole JSON object; give one a line", line.number)
            })?,
        };
        let measures = object
            .shift_remove("measures")
            .and_then(|measures| measures.as_object().cloned())
            .unwrap_or_default();
        let fields: Vec<(String, Value)> = object.into_iter().chain(measures).collect();
        let table: &mut Table = match &mut table {
            Some(table) => table,
            none => none.insert(Table::new(fields.iter().map(|field| field.0.clone()))?),
        };
        let mut cells = vec![String::new(); table.columns.len()];
        for (place, (name, value)) in fields.into_iter().enumerate() {
            let is_named = |&position: &usize| {
                table.columns.get(position).is_some_and(|column| column.name == name)
            };
            let Some(position) = [place].into_iter().chain(0..cells.len()).find(is_named) else {
                bail!(
                    "line {} has {name:?}, which the first object lacks; give every object the same keys",
                    line.number
                );
            };
            cells[position] = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        }
        table.push(cells, line.number)?;
    }
    Ok(Found {
        tables: table.into_iter().collect(),
        notes: cut.note(HALF_WRITTEN).into_iter().collect(),
    })
}
