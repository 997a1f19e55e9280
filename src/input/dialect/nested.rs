//! JSON that holds its records or runs in an array, at any depth. The longest such list becomes the table, and
//! each of its rows also gets the plain values of the objects around it.

use super::{Found, Lines, TableOptions};
use crate::input::cell::Cell;
use crate::input::names::{is_statistic, words};
use crate::input::table::{Column, Role, Table};
use anyhow::{Context, ensure};
use serde_json::Value;
use std::collections::HashMap;

/// A document is held whole, at many times its size.
pub(super) const MOST_BYTES: usize = 64 << 20;
pub(super) const MOST_DEPTH: usize = 32;
const MOST_COLUMNS: usize = 1000;
const MOST_CELLS: usize = 50_000_000;
/// Of a key, so many characters count.
const LONGEST_KEY: usize = 100;

/// An array, unless the brackets hold a name such as a unit, or an object that is more than a line of plain values.
pub(super) fn recognises(head: &str, _: &TableOptions) -> bool {
    let head = head.trim();
    if let Some(inside) = head.strip_prefix('[') {
        let first = inside.split([',', ']']).next().unwrap_or_default().trim();
        return first.starts_with(['{', '['])
            || (first.parse::<f64>().is_ok() && !inside.contains("]\n["));
    }
    let first = head.lines().next().unwrap_or_default();
    let is_one_line = first.len() == head.len();
    head.starts_with('{')
        && if is_one_line { first.contains('[') } else { !first.trim_end().ends_with('}') }
}

pub(super) fn read(lines: &mut Lines, _: &TableOptions) -> anyhow::Result<Found> {
    let text = lines.whole(MOST_BYTES)?;
    // Python writes these, though JSON has no such words.
    let text = ["NaN", "-Infinity", "Infinity"].iter().fold(text, |text, word| {
        [",", "\n", "]", "}"]
            .iter()
            .fold(text, |text, end| text.replace(&format!(" {word}{end}"), &format!(" null{end}")))
    });
    table_of(&serde_json::from_str(&text).context("it is not whole JSON")?)
}

/// An object's plain values and its lists, with those of the objects in it under dotted names.
#[derive(Default)]
struct Parts<'a> {
    plain: Vec<(String, &'a Value)>,
    lists: Vec<(String, &'a [Value])>,
}

impl<'a> Parts<'a> {
    fn add(&mut self, name: String, value: &'a Value, depth: usize) -> anyhow::Result<()> {
        ensure!(depth <= MOST_DEPTH, "it is nested more than {MOST_DEPTH} levels deep");
        ensure!(
            self.plain.len() + self.lists.len() < MOST_COLUMNS,
            "a record has over {MOST_COLUMNS} fields"
        );
        match value {
            Value::Object(fields) => {
                for (key, value) in fields {
                    let key: String = key.chars().take(LONGEST_KEY).collect();
                    self.add(
                        if name.is_empty() { key } else { format!("{name}.{key}") },
                        value,
                        depth + 1,
                    )?;
                }
            }
            Value::Array(entries) => self.lists.push((name, entries)),
            plain => self.plain.push((name, plain)),
        }
        Ok(())
    }
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn is_number(value: &Value) -> bool {
    value.is_number()
        || value.as_str().is_some_and(|text| matches!(Cell::of(text), Cell::Number(_)))
}

fn is_summary(name: &str) -> bool {
    words(name).last().is_some_and(|last| is_statistic(last))
}

type Fields<'a> = [(String, &'a Value)];
/// Takes where a record is, the fields around it, and its own or else its lists of numbers.
type Visitor<'v, 'a> = dyn FnMut(&[String], &Fields<'a>, &Parts<'a>) -> anyhow::Result<()> + 'v;

/// Visits each record: an object, or the lists of numbers in one, side by side.
fn walk<'a>(
    value: &'a Value,
    path: &mut Vec<String>,
    around: &mut Vec<(String, &'a Value)>,
    visit: &mut Visitor<'_, 'a>,
) -> anyhow::Result<()> {
    let mut parts = Parts::default();
    parts.add(String::new(), value, path.len())?;
    let (numbers, lists): (Vec<_>, Vec<_>) =
        std::mem::take(&mut parts.lists).into_iter().partition(|list| list.1.iter().any(is_number));
    // What the whole document says is the same on every row.
    if path.is_empty() {
        parts.plain.clear();
    }
    visit(path, around, &parts)?;
    let outer = around.len();
    around.append(&mut parts.plain);
    ensure!(around.len() < MOST_COLUMNS, "a record has over {MOST_COLUMNS} fields");
    path.push(String::new());
    visit(path, around, &Parts { plain: Vec::new(), lists: numbers })?;
    path.pop();
    for (name, entries) in lists {
        path.push(format!("{name}[]"));
        // Of lists of lists, the longer way runs down the table.
        let inner =
            || entries.iter().filter_map(Value::as_array).filter(|own| own.iter().any(is_number));
        let named = |place: usize| {
            format!("{} {}", if name.is_empty() { "column" } else { &name }, place + 1)
        };
        if inner().any(|own| own.len() > entries.len()) {
            let lists = inner().enumerate().map(|(place, own)| (named(place), &own[..])).collect();
            visit(path, around, &Parts { plain: Vec::new(), lists })?;
        } else if inner().next().is_some() {
            for row in inner() {
                let plain =
                    row.iter().enumerate().map(|(place, own)| (named(place), own)).collect();
                visit(path, around, &Parts { plain, lists: Vec::new() })?;
            }
        } else {
            entries.iter().try_for_each(|entry| walk(entry, path, around, visit))?;
        }
        path.pop();
    }
    around.truncate(outer);
    Ok(())
}

fn rows(own: &Parts) -> usize {
    let longest = own.lists.iter().map(|list| list.1.len()).max();
    longest.unwrap_or(usize::from(own.plain.iter().any(|field| is_number(field.1))))
}

pub(super) fn table_of(document: &Value) -> anyhow::Result<Found> {
    let mut counts: Vec<(Vec<String>, usize)> = Vec::new();
    walk(document, &mut Vec::new(), &mut Vec::new(), &mut |path, _, own| {
        match counts.iter_mut().find(|known| known.0 == path) {
            _ if rows(own) == 0 => {}
            Some(known) => known.1 += rows(own),
            None => counts.push((path.to_vec(), rows(own))),
        }
        ensure!(counts.len() < MOST_COLUMNS, "it has over {MOST_COLUMNS} kinds of record");
        Ok(())
    })?;
    let (chosen, count) = counts
        .iter()
        .rev()
        .max_by_key(|own| own.1)
        .context("it holds no list of numbers, or of records with numbers")?;
    let (mut table, mut places, mut runs) = (Table::default(), HashMap::new(), Vec::new());
    let mut row = 0;
    walk(document, &mut Vec::new(), &mut Vec::new(), &mut |path, around, own| {
        let mut around: Vec<_> = around.iter().filter(|_| path == chosen).collect();
        // A tool that gives a list's mean takes its values for a sample.
        let is_sample = !own.lists.is_empty() && around.iter().any(|field| is_summary(&field.0));
        around.retain(|field| !(is_sample && is_summary(&field.0)));
        around.sort_by_key(|field| is_number(field.1));
        for place in 0..if path == chosen { rows(own) } else { 0 } {
            let listed = own.lists.iter().filter_map(|list| Some((&list.0, list.1.get(place)?)));
            let inner = own.plain.iter().map(|field| (&field.0, field.1)).chain(listed);
            let outer = around.iter().map(|field| (true, (&field.0, field.1)));
            for (is_outer, (name, value)) in outer.chain(inner.map(|field| (false, field))) {
                let next = places.len();
                let position = *places.entry((is_outer, name.clone())).or_insert(next);
                if position == next {
                    ensure!(
                        next < MOST_COLUMNS && (next + 1) * count <= MOST_CELLS,
                        "it makes too large a table; save that as CSV"
                    );
                    table.columns.push(Column::default());
                }
                table.columns[position].read_at(row, &text(value));
            }
            runs.extend(is_sample.then_some(place as f64));
            row += 1;
        }
        Ok(())
    })?;
    for ((is_outer, name), &position) in &places {
        let is_twice = *is_outer && places.contains_key(&(false, name.clone()));
        let column = &mut table.columns[position];
        column.name = if is_twice { format!("outer {name}") } else { name.clone() };
        column.fill_to(row);
    }
    table.columns.extend((runs.len() == row).then(|| Column::added("run", Role::Run, runs)));
    let others =
        counts.iter().filter(|own| own.1 > 1 && !chosen.starts_with(&own.0) && own.0 != [""]);
    let others: Vec<String> = others.map(|own| own.0.concat().replace("[]", "/")).collect();
    let note = (!others.is_empty()).then(|| {
        format!(
            "shorter lists are left out, in {}",
            crate::study::listed(others.iter().map(|own| own.trim_end_matches('/')))
        )
    });
    Ok(Found { tables: vec![table], notes: note.into_iter().collect() })
}
