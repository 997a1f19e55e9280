//! Rows of cells, with whatever stands above, between and below them.

use super::heading::{self, Row};
use super::quick::Quick;
use super::{Found, HALF_WRITTEN, LeftOut, Lines, TableOptions};
use crate::input::cell::Cell;
use crate::input::layout::{Layout, delimiter};
use crate::input::names::{RUNS, SUMMARIES, words};
use crate::input::table::{Break, Table};
use crate::input::text::Line;
use anyhow::ensure;
use std::collections::HashSet;

struct Reader {
    mark: u8,
    layout: Layout,
    done: Vec<Table>,
    table: Table,
    numeric: Vec<bool>,
    decimals: Option<usize>,
    designs: HashSet<String>,
    /// What has stood between the last row and now.
    between: Vec<Row>,
    blanks: usize,
    /// Where rows began to lack cells, if nothing shows which.
    short: Option<(usize, Row)>,
    /// Rows that look like summaries, unless their label comes again at once, as a design's name does.
    doubtful: Vec<Row>,
    text: LeftOut,
    summaries: LeftOut,
    cut: LeftOut,
    commented: LeftOut,
}

pub(super) fn read(lines: &mut Lines, options: &TableOptions) -> anyhow::Result<Found> {
    let mark = delimiter(lines.head(), options)?;
    ensure!(
        mark != b' ' || !lines.head().contains("Half Width"),
        "it is a printed report of summaries, and not a table. Have the model write a row for each run or observation"
    );
    let layout = Layout::of(lines.head(), mark);
    let Some(heading) = heading::find(lines.head(), layout, options)? else {
        return Ok(Found::default());
    };
    let mut table = Table { is_guarded: true, ..Table::new(heading.names)? };
    table.breaks.push(Break { row: 0, label: heading.label, blanks: 0 });
    // Growing a column would hold it twice for a moment.
    let expected = (1.1 * heading.density * lines.length as f64) as usize;
    table
        .columns
        .iter_mut()
        .take(1000)
        .for_each(|column| _ = column.cells.try_reserve_exact(expected));
    let (done, between, doubtful, text, summaries, cut, commented) = Default::default();
    let mut reader = Reader {
        mark,
        layout,
        done,
        table,
        numeric: heading.numeric,
        decimals: heading.decimals,
        designs: heading.designs,
        between,
        blanks: 0,
        short: None,
        doubtful,
        text,
        summaries,
        cut,
        commented,
    };
    // What is parsed beyond an unusual row is lost, so no more is tried at once than has just gone well.
    let mut streak = 0;
    while let Some(line) = lines.next_record(mark)? {
        let mut goes_on = line.number >= heading.start;
        if goes_on {
            reader.take(&line)?;
        }
        while goes_on && reader.is_at_rest() {
            let (text, quick) = (lines.at_hand(streak)?, Quick { mark, numeric: &reader.numeric });
            let (bytes, rows) = quick.read(text, &mut reader.table);
            goes_on = bytes == text.len() && rows > 0;
            streak = if goes_on { streak + bytes } else { streak / 2 };
            lines.skip(bytes, rows);
            reader.table.check_size()?;
        }
    }
    reader.end_table(Table::default());
    reader.check_is_table(heading.start)?;
    let notes = [
        reader.text.note("text"),
        reader.summaries.note("a summary of other rows"),
        reader.cut.note(HALF_WRITTEN),
        reader.commented.note("commented out"),
        layout.width.map(|width| format!("a side table is left out, from column {} on", width + 2)),
    ];
    Ok(Found { tables: reader.done, notes: notes.into_iter().flatten().collect() })
}

impl Reader {
    /// Refuses a printed trace or report, of which the rows that happen to fit would mean nothing.
    fn check_is_table(&self, start: usize) -> anyhow::Result<()> {
        let rows: usize = self.done.iter().map(Table::rows).sum();
        if let Some((line, text)) = &self.cut.first {
            ensure!(
                self.cut.count < 3.max(rows / 4),
                "it is a printed report or trace, and not a table: {} lines, from line {line} ({text:?}) on, have fewer cells than the rest. Have the model write a row for each run or observation, with the same columns",
                self.cut.count
            );
        }
        if let Some((line, text)) = &self.summaries.first {
            ensure!(
                self.summaries.count < 3.max(rows) || *line > start + 1,
                "it holds summaries, such as line {line} ({text:?}); give the observations themselves, or --group if those are designs"
            );
        }
        Ok(())
    }

    /// Whether the next row needs no more than its own cells to be understood.
    fn is_at_rest(&self) -> bool {
        !matches!(self.mark, b'.' | b'-' | b'+' | b'0'..=b'9' | b'e' | b'E')
            && self.blanks == 0
            && self.between.is_empty()
            && self.doubtful.is_empty()
            && self.short.is_none()
    }

    fn take(&mut self, line: &Line) -> anyhow::Result<()> {
        let row = Row::new(line.text, line.number, self.layout);
        let (row, width) = (row.without_remark(&self.numeric, self.layout), self.numeric.len());
        if row.cells.is_empty() {
            // pandas writes a lone missing value as a pair of quotes.
            if width == 1 && row.text == "\"\"" {
                return self.table.push(["NA"], line.number);
            }
            self.blanks += 1;
            return Ok(());
        }
        let (words, cells) = row.words_among(&self.numeric);
        if row.is_comment && width > 1 && row.cells.len() == width && words == 0 && cells > 0 {
            self.commented.add(row.line, line.text);
        }
        if !row.has_data()
            && (row.is_comment
                || words > 0
                || !line.text.contains(char::from(self.mark))
                || self.mark == b' ')
        {
            let is_damaged = width == 1
                && !row.is_comment
                && row.text.contains(char::is_numeric)
                && row.text.split(' ').count() < 3;
            if !is_damaged || self.is_summary(&row) || row.text.contains(['=', ':']) {
                self.hold(row);
                return Ok(());
            }
        }
        if self.is_cut(line, &row) {
            self.cut.add(row.line, &row.text);
        } else if self.opens_table(&row)? {
            self.push(row)?;
        } else if self.is_summary(&row) {
            let labels = |row: &Row| {
                (0..width)
                    .filter(|&column| row.kind(column) == Cell::Text)
                    .map(|column| row.cells[column].clone())
                    .collect::<Vec<_>>()
            };
            match self.doubtful.pop_if(|earlier| labels(earlier) == labels(&row)) {
                Some(earlier) => [earlier, row].into_iter().try_for_each(|row| self.push(row))?,
                None if words > 0 || row.cells.len() != width || labels(&row).is_empty() => {
                    self.summaries.add(row.line, &row.text)
                }
                None => self.doubtful.push(row),
            }
        } else if width > 1 && (2 * words > cells.max(1) || (words > 0 && row.cells.len() != width))
        {
            self.hold(row);
        } else {
            self.push(row)?;
        }
        Ok(())
    }

    fn hold(&mut self, row: Row) {
        if self.between.len() == 3 {
            let oldest = self.between.remove(0);
            self.pass_over(&oldest);
        }
        self.between.push(row);
    }

    fn pass_over(&mut self, row: &Row) {
        if !row.is_comment && !self.has_names(row) {
            self.text.add(row.line, &row.text);
        }
    }

    fn has_names(&self, row: &Row) -> bool {
        row.names(self.numeric.len(), self.mark).is_some_and(|names| {
            names.iter().eq(self.table.columns.iter().map(|column| &column.name))
        })
    }

    /// A last line with no end may have lost cells or digits.
    fn is_cut(&self, line: &Line, row: &Row) -> bool {
        let last = self.numeric.len() - 1;
        let was_full = self.table.columns[last].cells.last().is_some_and(|cell| !cell.is_nan());
        let lacks_digits = |cell: &String| {
            !row.kind(last).is_data()
                || (row.kind(last) != Cell::Hole && Some(heading::decimals(cell)) < self.decimals)
        };
        !line.is_ended
            && was_full
            && match row.cells.get(last) {
                None => !line.text.ends_with(char::from(self.mark)) && !self.is_summary(row),
                Some(cell) => {
                    row.cells.len() == last + 1
                        && lacks_digits(cell)
                        && cell.starts_with(|first: char| first.is_ascii_digit() || first == '-')
                }
            }
    }

    /// It is labelled so, or lacks the number of its replication.
    fn is_summary(&self, row: &Row) -> bool {
        let is_label = |cell: &String| {
            let words = words(cell);
            let mut words = words
                .iter()
                .filter(|word| !word.chars().all(|letter| letter.is_ascii_digit()))
                .peekable();
            let is_number = cell.starts_with(char::is_numeric) && !cell.contains('%');
            (!is_number
                && words.peek().is_some()
                && words.all(|word| SUMMARIES.contains(&word.as_str())))
                || ["25%", "50%", "75%"].contains(&cell.as_str())
        };
        let columns = || self.table.columns.iter().zip(&row.cells);
        columns().take(3).any(|(column, cell)| {
            !column.keeps_text
                && column.known_word(cell).is_none()
                && !self.designs.contains(cell)
                && is_label(cell)
        }) || columns().any(|(column, cell)| {
            matches!(Cell::of(cell), Cell::Empty | Cell::Text)
                && RUNS.contains(&words(&column.name).concat().as_str())
                && column.cells.last().is_some_and(|last| !last.is_nan())
        })
    }

    /// Starts another table if names for this row stand just above it, and they are new.
    fn opens_table(&mut self, row: &Row) -> anyhow::Result<bool> {
        let width = row.cells.len();
        let Some(above) =
            self.between.last().filter(|above| !above.has_data() && !self.has_names(above))
        else {
            return Ok(false);
        };
        // Any remark of as many words would pass for names between blanks, or over one column.
        let is_set_off =
            self.blanks > 0 || self.table.rows() < 3 || (width > 1 && self.mark != b' ');
        let is_remark = above.is_comment
            && width == self.numeric.len()
            && (width == 1
                || self.table.columns[0].name.is_empty()
                || above.text.contains(['=', ':']));
        let Some(names) = above
            .names(width, self.mark)
            .filter(|_| is_set_off && !is_remark && (width > 1 || self.blanks > 0))
        else {
            return Ok(false);
        };
        self.between.pop();
        let label = self.between.pop().map(|title| title.text);
        self.numeric = (0..names.len()).map(|column| row.kind(column) != Cell::Text).collect();
        self.end_table(Table { label, ..Table::new(names)? });
        Ok(true)
    }

    fn end_table(&mut self, next: Table) {
        std::mem::take(&mut self.between).iter().for_each(|row| self.pass_over(row));
        self.doubtful.drain(..).for_each(|row| self.summaries.add(row.line, &row.text));
        let mut table = std::mem::replace(&mut self.table, next);
        table.label = table.label.take().or(table
            .breaks
            .first()
            .map(|first| first.label.clone())
            .filter(|label| !label.is_empty()));
        self.done.push(table);
        (self.blanks, self.short, self.decimals) = (0, None, None);
    }

    fn push(&mut self, row: Row) -> anyhow::Result<()> {
        let width = self.numeric.len();
        ensure!(
            row.cells.len() <= width,
            "line {} has {} cells, but the table has {width} columns; fix it, or give --delimiter{}",
            row.line,
            row.cells.len(),
            if self.mark == b' ' { ". A printed report is not read" } else { "" }
        );
        self.doubtful.drain(..).for_each(|row| self.summaries.add(row.line, &row.text));
        if self.blanks > 0 || !self.between.is_empty() {
            let between = std::mem::take(&mut self.between);
            between.iter().for_each(|row| self.pass_over(row));
            let label = between
                .into_iter()
                .rfind(|row| !self.has_names(row))
                .map(|row| row.text)
                .unwrap_or_default();
            let blanks = std::mem::take(&mut self.blanks);
            if blanks != 1 || !label.is_empty() {
                self.table.breaks.push(Break { row: self.table.rows(), label, blanks });
            }
        }
        self.table.push(&row.cells, row.line)?;
        // Between blanks nothing shows which cell is missing, unless columns end early.
        match self.short.take() {
            Some((rows, short)) if row.cells.len() == width => {
                (rows..self.table.rows() - 1).for_each(|_| self.cut.add(short.line, &short.text));
                self.table.truncate(rows);
                self.table.push(&row.cells, row.line)?;
            }
            short => {
                self.short = short.or((self.mark == b' ' && row.cells.len() < width)
                    .then(|| (self.table.rows() - 1, row)))
            }
        }
        Ok(())
    }
}
