//! Reads the usual rows of a plain table, which are nearly all of a large file: plain numbers, and words that
//! their columns have had. It changes no column but for adding cells, and so can work on several cores.

use crate::input::table::{Column, Table};
use rayon::prelude::*;

/// Each core gets about so many bytes at a time.
const PART: usize = 1 << 17;

#[derive(Clone, Copy)]
pub(super) struct Quick<'a> {
    pub mark: u8,
    /// Which columns hold numbers.
    pub numeric: &'a [bool],
}

impl Quick<'_> {
    /// Adds the usual rows with which some whole lines begin. Returns how many bytes and rows those are.
    pub(super) fn read(self, text: &str, table: &mut Table) -> (usize, usize) {
        let (mut parts, mut rest) = (Vec::new(), text);
        while !rest.is_empty() {
            let after = rest.as_bytes().get(PART..).and_then(|own| memchr::memchr(b'\n', own));
            let part;
            (part, rest) = rest.split_at(after.map_or(rest.len(), |end| PART + end + 1));
            parts.push(part);
        }
        let parse = |part: &&str| self.rows(part, &table.columns);
        let mut parsed: Vec<(usize, Vec<f64>)> = match parts.len() {
            ..2 => parts.iter().map(parse).collect(),
            _ => parts.par_iter().map(parse).collect(),
        };
        let whole = parsed.iter().zip(&parts).take_while(|(own, part)| own.0 == part.len()).count();
        parsed.truncate(whole + 1);
        let width = self.numeric.len();
        let add = |(position, column): (usize, &mut Column)| {
            for (_, cells) in &parsed {
                column.cells.extend(cells.chunks_exact(width).map(|row| row[position]));
            }
        };
        match parsed.len() {
            ..2 => table.columns.iter_mut().enumerate().for_each(add),
            _ => table.columns.par_iter_mut().enumerate().for_each(add),
        }
        parsed.iter().fold((0, 0), |all, own| (all.0 + own.0, all.1 + own.1.len() / width))
    }

    /// The bytes up to the first row that is not usual, and their cells row by row.
    fn rows(self, text: &str, columns: &[Column]) -> (usize, Vec<f64>) {
        let (mut cells, mut start) = (Vec::with_capacity(text.len() / 6), 0);
        let mut above = vec![("", 0.0); columns.len()];
        for end in memchr::memchr_iter(b'\n', text.as_bytes()) {
            if self.row(&text[start..end], columns, &mut above).is_none() {
                break;
            }
            cells.extend(above.iter().map(|own| own.1));
            start = end + 1;
        }
        (start, cells)
    }

    /// Parses and splits in one pass. Takes each cell of the row above with its text, and leaves this row's there.
    fn row<'a>(
        self,
        line: &'a str,
        columns: &[Column],
        cells: &mut [(&'a str, f64)],
    ) -> Option<()> {
        let is_mark = |byte: u8| byte == self.mark || (self.mark == b' ' && byte == b'\t');
        let mut rest = Some(line);
        for ((column, &numeric), cell) in columns.iter().zip(self.numeric).zip(cells) {
            let text = if self.mark == b' ' { rest?.trim_ascii_start() } else { rest? };
            let ends_at =
                |length: usize| text.as_bytes().get(length).is_none_or(|&own| is_mark(own));
            if numeric && !column.keeps_text {
                *cell = number(text, column, ends_at)?;
            } else if cell.0.is_empty() || !(text.starts_with(cell.0) && ends_at(cell.0.len())) {
                let word = &text[..text.bytes().position(is_mark).unwrap_or(text.len())];
                *cell = (word, column.known_word(word)?);
            }
            rest = text.get(cell.0.len() + 1..);
        }
        rest.is_none_or(|rest| rest.bytes().all(is_mark)).then_some(())
    }
}

/// The number with which some text begins, if a cell ends there.
#[inline]
fn number<'a>(
    text: &'a str,
    column: &Column,
    ends_at: impl Fn(usize) -> bool,
) -> Option<(&'a str, f64)> {
    let digits = text.bytes().take(15).take_while(u8::is_ascii_digit);
    let (length, whole) = digits
        .fold((0, 0), |(length, whole), digit| (length + 1, 10 * whole + i64::from(digit - b'0')));
    if ends_at(length) && (length == 1 || (length > 1 && !text.starts_with('0'))) {
        return Some((&text[..length], whole as f64));
    }
    let (number, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let text = Some(&text[..length]).filter(|_| number.is_finite() && ends_at(length))?;
    Some((text, column.known_number(text, number)?))
}
