//! Splits a line into cells, and finds which character separates them.

use super::TableOptions;
use super::cell::{self, Cell};
use anyhow::{Context, bail};

const SAMPLE: usize = 200;

/// The cells, trimmed and without empty ones at the end.
pub(super) fn split(line: &str, delimiter: u8) -> Vec<String> {
    let trimmed = |cell: &str| cell.trim().replace('\n', " ");
    let line = if delimiter == b' ' { line.trim() } else { line };
    let mut cells: Vec<String> = if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(delimiter)
            .buffer_capacity(256)
            .from_reader(line.as_bytes());
        // A quote after a blank is no quote to the reader.
        let unquoted = |cell: &str| {
            trimmed(
                cell.strip_prefix(" \"").and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell),
            )
        };
        reader
            .records()
            .flatten()
            .next()
            .map(|record| record.iter().map(unquoted).collect())
            .unwrap_or_default()
    } else if delimiter == b' ' {
        line.split([' ', '\t']).map(trimmed).collect()
    } else {
        line.split(char::from(delimiter)).map(trimmed).collect()
    };
    if delimiter == b' ' {
        cells.retain(|cell| !cell.is_empty());
    }
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// A comment's text.
pub(super) fn uncommented(line: &str) -> Option<&str> {
    // PLUMED names its columns after the first, and gives settings after the second.
    let line = if line.starts_with("#! SET") { "#" } else { line };
    let text =
        ["#! FIELDS", "#", "%", "//"].iter().find_map(|mark| line.trim_start().strip_prefix(mark));
    // A spreadsheet's error is a bad value, not a comment.
    text.filter(|text| {
        !["N/A", "DIV/0", "VALUE!", "NUM!", "REF!"].iter().any(|error| text.starts_with(error))
    })
}

/// How the lines of a plain table are split.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub mark: u8,
    /// Whether a first cell such as "#3" is a name.
    has_numbered_names: bool,
    /// The cells that count, if a side table stands to their right.
    pub width: Option<usize>,
}

fn is_numbered_name(cell: &str) -> bool {
    cell.strip_prefix('#')
        .is_some_and(|rest| rest.starts_with(|first: char| first.is_ascii_digit()))
}

impl Layout {
    pub(super) fn of(head: &str, mark: u8) -> Self {
        let lines = head.lines().filter(|line| uncommented(line).is_none()).take(SAMPLE);
        let rows: Vec<Vec<Cell>> =
            lines.map(|line| split(line, mark).iter().map(|own| Cell::of(own)).collect()).collect();
        let data = || rows.iter().filter(|row| row.iter().any(|own| own.is_value()));
        // Among rows that start with numbers, such a line is one that someone has commented out.
        let has_numbered_names = data().all(|row| !row[0].is_value())
            && head
                .lines()
                .filter(|line| is_numbered_name(line))
                .any(|line| split(line, mark).iter().skip(1).any(|own| Cell::of(own).is_value()));
        // A second table has its names on one row, and one of summaries has words on several.
        let is_gap = |&column: &usize| {
            let beyond = |row: &&Vec<Cell>| row.len() > column;
            let worded = |row: &&Vec<Cell>| row.iter().skip(column).any(|own| *own == Cell::Text);
            rows.iter().all(|row| row.get(column).is_none_or(|own| *own == Cell::Empty))
                && 2 * data().filter(beyond).count() < data().count()
                && data().any(|row| worded(&row) && row[..column].iter().any(|own| own.is_value()))
        };
        let width = (1..rows.iter().map(Vec::len).max().unwrap_or(0).min(SAMPLE)).find(is_gap);
        Self { mark, has_numbered_names, width }
    }

    /// A line's text if it is a comment, and its cells.
    pub(super) fn split(self, line: &str) -> (Option<&str>, Vec<String>) {
        let comment =
            uncommented(line).filter(|_| !(self.has_numbered_names && is_numbered_name(line)));
        let mut cells = split(comment.unwrap_or(line), self.mark);
        if let Some(width) = self.width {
            cells.truncate(width);
            cells.truncate(
                cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1),
            );
        }
        (comment, cells)
    }
}

/// A space stands for any run of blanks, and a tab also for a single column.
fn find_delimiter(text: &str, decimal_comma: bool) -> anyhow::Result<u8> {
    let lines = || {
        text.lines()
            .zip(1..)
            .filter(|(line, _)| line.contains(char::is_alphanumeric) && uncommented(line).is_none())
    };
    let sample: Vec<&str> =
        lines().map(|line| line.0).skip(lines().count().saturating_sub(SAMPLE)).collect();
    // Titles and headings come first, so only the later half counts.
    let later = &sample[sample.len() / 2..];
    let separates = |&mark: &u8| {
        2 * later
            .iter()
            .filter(|line| {
                split(line.trim(), mark).len() > 1 || line.trim().ends_with(char::from(mark))
            })
            .count()
            > later.len()
    };
    if let Some(mark) = [b'\t', b';', b'|'].into_iter().find(separates) {
        return Ok(mark);
    }
    let words = || later.iter().flat_map(|line| split(line, b' '));
    if !decimal_comma
        && separates(&b',')
        && words().any(|word| word.contains(',') && cell::number(&word).is_none())
    {
        return Ok(b',');
    }
    let best = if separates(&b' ') { b' ' } else { b'\t' };

    // "1,5" is one number or two.
    let is_number = |line: &str| cell::number(line.trim()).is_some();
    let Some((example, line)) = lines()
        .find(|(line, _)| is_number(line) && line.contains(','))
        .filter(|_| !decimal_comma && best == b'\t')
    else {
        return Ok(best);
    };
    let above =
        lines().map(|line| line.0).take_while(|line| !is_number(line)).last().unwrap_or_default();
    let padded = |line: &str| {
        line.trim()
            .split_once(",0")
            .is_some_and(|(_, rest)| rest.starts_with(|digit: char| digit.is_ascii_digit()))
    };
    match (lines().any(|(line, _)| is_number(line) && padded(line)), split(above, b',').len()) {
        (true, _) => Ok(best),
        (false, 2) => Ok(b','),
        _ => bail!(
            "line {line}: {:?} could be one number or two; give --decimal-comma or --delimiter ,",
            example.trim()
        ),
    }
}

/// The one that the user gave, that the first line declares, or that `head` shows.
pub(super) fn delimiter(head: &str, options: &TableOptions) -> anyhow::Result<u8> {
    let given = options.delimiter.map(|mark| {
        u8::try_from(mark)
            .ok()
            .filter(u8::is_ascii)
            .context("--delimiter must be an ASCII character")
    });
    let declared =
        head.strip_prefix("sep=").and_then(|rest| rest.bytes().next().filter(u8::is_ascii)).map(Ok);
    given.or(declared).unwrap_or_else(|| find_delimiter(head, options.decimal_comma))
}
