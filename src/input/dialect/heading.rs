//! Where a plain file's first table starts, and what its columns are called.

use super::TableOptions;
use crate::input::cell::{self, Cell};
use crate::input::layout::{Layout, split};
use crate::input::table::find_column;
use crate::input::text::Lines;
use anyhow::{bail, ensure};
use std::collections::{HashMap, HashSet};

const UNITS: [&str; 30] = [
    "s", "sec", "secs", "seconds", "ms", "us", "ns", "ps", "fs", "min", "mins", "minutes", "h",
    "hr", "hrs", "hours", "d", "days", "m", "km", "nm", "kg", "k", "bar", "%", "$", "€", "-",
    "units", "count",
];

pub(super) struct Row {
    pub line: usize,
    pub text: String,
    pub cells: Vec<String>,
    kinds: Vec<Cell>,
    pub is_comment: bool,
}

impl Row {
    pub(super) fn new(text: &str, line: usize, layout: Layout) -> Self {
        let (comment, cells) = layout.split(text);
        let kinds = cells.iter().map(|cell| Cell::of(cell)).collect();
        Self {
            line,
            text: comment.unwrap_or(text).trim().to_owned(),
            cells,
            kinds,
            is_comment: comment.is_some(),
        }
    }

    /// Itself, or itself less a comment at its end if only that keeps it from fitting the columns.
    pub(super) fn without_remark(self, numeric: &[bool], layout: Layout) -> Self {
        let fits = |row: &Self| row.cells.len() == numeric.len() && row.words_among(numeric).0 == 0;
        let parts = self.text.split_once(" #").filter(|_| !self.is_comment && !fits(&self));
        parts.map(|parts| Self::new(parts.0, self.line, layout)).filter(fits).unwrap_or(self)
    }

    pub(super) fn kind(&self, column: usize) -> Cell {
        self.kinds.get(column).copied().unwrap_or(Cell::Empty)
    }

    pub(super) fn has_data(&self) -> bool {
        !self.is_comment && self.kinds.iter().any(|kind| kind.is_data())
    }

    /// How many words, and how many cells in all, it has in the `numeric` columns.
    pub(super) fn words_among(&self, numeric: &[bool]) -> (usize, usize) {
        let kinds = || {
            self.kinds
                .iter()
                .zip(numeric)
                .filter(|(kind, numeric)| **numeric && **kind != Cell::Empty)
        };
        (kinds().filter(|entry| *entry.0 == Cell::Text).count(), kinds().count())
    }

    /// Its cells as names for so many columns, if they fit. Between blanks, a unit in brackets is no name.
    pub(super) fn names(&self, width: usize, mark: u8) -> Option<Vec<String>> {
        if mark != b' ' && !(self.is_comment && width > 1 && self.cells.len() != width) {
            let fits = self.cells.len() == width || (self.cells.len() > width && !self.is_comment);
            return fits.then(|| self.cells.clone());
        }
        let words = split(&self.text, b' ');
        let bare = words.iter().filter(|word| !is_bracketed(word)).cloned().collect();
        let apart = self
            .text
            .split('\t')
            .flat_map(|part| part.split("  "))
            .map(str::trim)
            .filter(|name| !name.is_empty());
        [words, bare, apart.map(str::to_owned).collect()]
            .into_iter()
            .find(|names: &Vec<String>| names.len() == width)
    }

    fn is_units(&self) -> bool {
        let is_unit = |cell: &String| {
            cell.is_empty() || is_bracketed(cell) || UNITS.contains(&cell.to_lowercase().as_str())
        };
        self.cells.iter().all(is_unit)
    }
}

fn is_bracketed(word: &str) -> bool {
    word.starts_with(['(', '[']) && word.ends_with([')', ']'])
}

pub(super) struct Heading {
    /// The line of the first row of data.
    pub start: usize,
    pub names: Vec<String>,
    pub numeric: Vec<bool>,
    /// The last text above the data that is not the names.
    pub label: String,
    /// The decimals of the last column, if all rows have the same.
    pub decimals: Option<usize>,
    /// The rows for each byte of the file.
    pub density: f64,
    /// The usual words of the columns that the user gave as groups.
    pub designs: HashSet<String>,
}

pub(super) fn decimals(number: &str) -> usize {
    number.split_once(['.', ',']).map_or(0, |parts| parts.1.len())
}

/// `None` if no column holds mostly numbers.
pub(super) fn find(
    head: &str,
    layout: Layout,
    options: &TableOptions,
) -> anyhow::Result<Option<Heading>> {
    let mark = layout.mark;
    let (mut lines, mut all) =
        (Lines::new(Box::new(head.as_bytes()), Some("utf-8"), 0)?, Vec::new());
    while let Some(line) = lines.next_record(mark)? {
        all.extend(Some(Row::new(line.text, line.number, layout)).filter(|row| {
            !(row.cells.is_empty() || (line.number == 1 && head.starts_with("sep=")))
        }));
    }
    let data = || all.iter().filter(|row| row.has_data());
    let mut widths: Vec<usize> = data().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    let mut balance = vec![0; widths.last().copied().unwrap_or(0)];
    for (column, kind) in data().flat_map(|row| row.kinds.iter().enumerate()) {
        balance[column] += i32::from(kind.is_data()) - i32::from(*kind == Cell::Text);
    }
    let numeric: Vec<bool> = balance.iter().map(|&balance| balance > 0).collect();
    let Some(&usual) = widths.get(widths.len() / 2) else { return Ok(None) };

    // A row with a word in place of most numbers, or too few cells and a word among them, is a title or heading.
    let is_data = |row: &Row| {
        let (words, cells) = row.words_among(&numeric);
        let is_spoilt_data =
            2 * words <= cells && row.cells.len() == usual && numeric[0] && row.kind(0).is_value();
        let is_heading = row.is_comment || (cells > 1 && row.is_units());
        !is_heading && cells > 0 && (words == 0 || is_spoilt_data)
    };
    let first = if options.header {
        all.iter().position(|row| !row.is_comment).map(|names| names + 1)
    } else {
        all.iter().position(is_data)
    };
    let Some(mut start) = first.filter(|&start| start < all.len()) else { return Ok(None) };
    let width = all[start].cells.len().max(usual);
    let mut names = names_above(&all[..start], width, mark, &numeric, options)?;
    if names.is_none() && !options.no_header && has_numbers_for_names(&all[start..], options)? {
        (names, start) = (Some((start, all[start].cells.clone())), start + 1);
    }
    // R, and a printed DataFrame, leave out the name of the rows' names.
    let unnamed_first = || {
        let above = all[..start].last().filter(|row| {
            !row.is_comment
                && row.cells.len() + 1 == width
                && (row.text.starts_with('"') || are_counted(&all[start..]))
        })?;
        Some((start - 1, [&[String::new()], &above.cells[..]].concat()))
    };
    let (place, names) =
        names.or_else(unnamed_first).unwrap_or((start, vec![String::new(); width]));
    let label = all[..start]
        .iter()
        .enumerate()
        .rfind(|(own, row)| *own != place || (width == 1 && row.is_comment));
    let rows = || all[start..all.len() - 1].iter().filter(|row| is_data(row));
    let mut last_decimals =
        rows().map(|row| row.cells.get(names.len() - 1).map(|cell| decimals(cell)));
    let decimals = last_decimals
        .next()
        .flatten()
        .filter(|&first| rows().count() >= 5 && last_decimals.all(|own| own == Some(first)));
    let labels = (options.groups.iter())
        .filter_map(|name| find_column(names.iter().map(String::as_str), name))
        .flat_map(|column| all[start..].iter().filter_map(move |row| row.cells.get(column)));
    Ok(Some(Heading {
        designs: usual_labels(labels),
        start: all[start].line,
        numeric: (0..names.len())
            .map(|column| numeric.get(column).copied().unwrap_or(false))
            .collect(),
        names,
        label: label.map(|above| above.1.text.clone()).unwrap_or_default(),
        decimals,
        density: all.len() as f64 / head.len() as f64,
    }))
}

/// Those that come again, and about as often as most do. A summary under each design has another count.
fn usual_labels<'a>(labels: impl Iterator<Item = &'a String>) -> HashSet<String> {
    let mut counts = HashMap::<_, usize>::new();
    labels.for_each(|label| *counts.entry(label).or_default() += 1);
    let mut sorted: Vec<usize> = counts.values().copied().collect();
    sorted.sort_unstable();
    counts.retain(|_, count| *count > 1 && count.abs_diff(sorted[sorted.len() / 2]) <= 1);
    counts.into_keys().cloned().collect()
}

/// Whether the first cells count the rows, from 0 or 1.
fn are_counted(rows: &[Row]) -> bool {
    let counts_from = |first: u32| {
        (first..).zip(rows).take(5).all(|(due, row)| row.kind(0) == Cell::Number(due.into()))
    };
    rows.len() > 1 && (counts_from(0) || counts_from(1))
}

/// Names on two levels, as pandas writes them. An upper name holds until the next, as in a merged cell.
fn two_levels(above: &[Row], width: usize) -> Option<Vec<String>> {
    let (upper, lower, corner) = match above {
        [.., upper, lower, corner] if corner.cells.len() == 1 && upper.kind(0) == Cell::Empty => {
            (upper, lower, Some(corner))
        }
        [.., upper, lower] => (upper, lower, None),
        _ => return None,
    };
    let repeats = |row: &Row| {
        let mut seen = HashSet::new();
        row.cells.iter().any(|cell| !cell.is_empty() && !seen.insert(cell))
    };
    let is_partial = upper.cells.len() < width || upper.cells[1..].iter().any(String::is_empty);
    let are_levels = lower.cells.len() == width
        && upper.cells.len() > 1
        && !(upper.is_comment || lower.is_comment || upper.has_data() || lower.is_units())
        && (repeats(upper) || (is_partial && (repeats(lower) || corner.is_some())));
    let mut held = "";
    let name = |(column, own): (usize, &String)| {
        held = upper.cells.get(column).filter(|cell| !cell.is_empty()).map_or(held, String::as_str);
        match corner.filter(|_| column == 0) {
            Some(corner) => corner.cells[0].clone(),
            None => format!("{held} {own}").trim().to_owned(),
        }
    };
    are_levels.then(|| lower.cells.iter().enumerate().map(name).collect())
}

/// The names in the rows above the data, and which of those has them.
fn names_above(
    above: &[Row],
    width: usize,
    mark: u8,
    numeric: &[bool],
    options: &TableOptions,
) -> anyhow::Result<Option<(usize, Vec<String>)>> {
    let Some(last) = above.last() else { return Ok(None) };
    // A damaged first row of data must not pass for a heading.
    let has_decimals = |cell: &str| {
        cell.split(' ').any(|word| cell::number(word).is_some() && word.contains('.'))
            || cell.contains(|letter: char| ('０'..='９').contains(&letter))
    };
    let is_suspect = |(column, cell): (usize, &String)| {
        numeric.get(column) == Some(&true)
            && (matches!(last.kind(column), Cell::Number(_))
                || (above.len() > 1 && has_decimals(cell)))
    };
    let is_spoilt = !last.is_comment
        && !options.header
        && last.cells.len() == width
        && last.cells.iter().enumerate().any(is_suspect);
    ensure!(
        !is_spoilt,
        "line {} mixes numbers and words; fix it, or give --header if it holds the names",
        last.line
    );
    if let Some(names) = two_levels(above, width).filter(|_| mark != b' ') {
        return Ok(Some((above.len() - 1, names)));
    }
    let named = |place: usize| Some((place, above[place].names(width, mark)?));
    // Of two full rows, the first holds the names and the second units.
    let has_units = above.len() > 1
        && !last.is_comment
        && (last.is_units() || (width > 1 && named(above.len() - 1).is_some()));
    let upper = above.len().checked_sub(2).filter(|&place| {
        has_units && (!above[place].is_comment || last.is_units()) && !above[place].has_data()
    });
    Ok(upper.and_then(named).or_else(|| named(above.len() - 1)))
}

/// Whether a 0 would stand out above some rows: they have none, and have decimals or are all far from it.
fn are_unlike_zero(rows: &[Row]) -> bool {
    let firsts = || rows.iter().filter_map(|row| row.cells.first());
    let sizes = || firsts().filter_map(|cell| cell::number(cell)).map(f64::abs);
    let (least, most) = (sizes().fold(f64::INFINITY, f64::min), sizes().fold(0.0, f64::max));
    least > 0.0 && (2.0 * least > most || firsts().all(|cell| decimals(cell) > 0))
}

/// Whether the first of these rows is pandas' 0, 1, 2. Stops where other whole numbers may be names.
fn has_numbers_for_names(rows: &[Row], options: &TableOptions) -> anyhow::Result<bool> {
    let (first, below) = (&rows[0], &rows[1..]);
    let has_index = first.kind(0) == Cell::Empty;
    if has_index && are_counted(below) {
        return Ok(true);
    }
    // A word may stand over the rows' names, beside the numbers of the columns.
    let has_corner = first.kind(0) == Cell::Text && first.cells.len() > 3;
    if has_corner {
        let counts = |from: usize| {
            first.cells[1..].iter().zip(from..).all(|(cell, due)| *cell == due.to_string())
        };
        return Ok(counts(0) || counts(1));
    }
    let names: Option<Vec<u64>> =
        first.cells[usize::from(has_index)..].iter().map(|cell| cell.parse().ok()).collect();
    let Some(names) = names.filter(|names| names.is_sorted_by(|a, b| a < b) && below.len() > 1)
    else {
        return Ok(false);
    };
    let counts = names.iter().zip(0..).all(|(&name, due)| name == due);
    let leading = rows
        .iter()
        .map(|row| if let Cell::Number(number) = row.kind(0) { number } else { f64::NAN });
    let cells = || below.iter().flat_map(|row| &row.cells);
    let are_fractions = 2 * cells().filter(|cell| decimals(cell) > 0).count() > cells().count()
        && below.iter().any(|row| row.cells.first().is_some_and(|cell| decimals(cell) > 0));
    let in_doubt =
        || bail!("line {} could hold names or data; give --header or --no-header", first.line);
    match (counts, are_fractions) {
        _ if options.keeps_all
            && first.text == "0"
            && below.len() > 2
            && are_unlike_zero(below) =>
        {
            in_doubt()
        }
        (true, _) if has_index => Ok(true),
        // A clock or a counter starts so too.
        _ if has_index || names.len() < 2 || leading.is_sorted() => Ok(false),
        (true, true) => Ok(true),
        (_, fractions)
            if (fractions
                && below.len() > 4
                && names[0] > 0
                && cells().all(|cell| decimals(cell) > 0))
                || (counts && names.len() > 2) =>
        {
            in_doubt()
        }
        _ => Ok(false),
    }
}
