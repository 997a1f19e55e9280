//! A table in columns, at eight bytes a cell.

use super::cell::{self, Cell};
use super::classes::Classes;
use super::spelling::{self, Spellings};
use anyhow::{bail, ensure};
use std::collections::HashMap;

const MOST_CELLS: usize = 400_000_000;
const MOST_COLUMNS: usize = 100_000;
/// A column keeps so many different words. With more it is no group, and they need not be told apart.
const MOST_WORDS: usize = 100_000;

/// A cell that is no number is a NaN, whose spare bits say which word it is, and whether that is a hole.
const NAN: u64 = 0x7ff8 << 48;
const HOLE: u64 = 1 << 32;
pub(super) const EMPTY: f64 = f64::from_bits(NAN | HOLE | u32::MAX as u64);

pub(super) fn is_hole(cell: f64) -> bool {
    cell.is_nan() && cell.to_bits() & HOLE != 0
}

pub(super) fn is_empty(cell: f64) -> bool {
    cell.to_bits() == EMPTY.to_bits()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Counts the rows.
    Index,
    Time,
    Run,
    Group,
    Measure,
    /// Text, and anything else that is left out.
    Other,
}

/// A line's number, and a cell of it.
type Example = Option<(usize, String)>;

#[derive(Clone, Default)]
pub(super) struct Column {
    /// Empty if it has none.
    pub name: String,
    pub cells: Vec<f64>,
    pub role: Option<Role>,
    /// Whether even numbers are names.
    pub keeps_text: bool,
    /// Whether the file does not have it.
    pub is_added: bool,
    spellings: Spellings,
    pub has_moments: bool,
    has_flags: bool,
    pub words: Vec<String>,
    ids: HashMap<String, u32>,
    /// The first cell that is neither a value nor a hole, and the first numbers with each decimal mark.
    first_word: Example,
    has_spoilt: bool,
    point: Example,
    comma: Example,
    has_sure_comma: bool,
}

impl Column {
    /// An empty column of names.
    pub(super) fn named(name: &str, role: Role) -> Self {
        Self { name: name.to_owned(), role: Some(role), keeps_text: true, ..Self::default() }
    }

    pub(super) fn added(name: &str, role: Role, cells: Vec<f64>) -> Self {
        Self { name: name.to_owned(), role: Some(role), cells, is_added: true, ..Self::default() }
    }

    /// One like it, with other rows.
    pub(super) fn with_cells(&self, cells: Vec<f64>) -> Self {
        Self { cells, ..self.clone() }
    }

    /// Gives the rows up to this one an empty cell, if they have none.
    pub(super) fn fill_to(&mut self, row: usize) {
        self.cells.resize(row, EMPTY);
    }

    pub(super) fn read_at(&mut self, row: usize, text: &str) {
        self.fill_to(row);
        self.read(text, row + 1);
    }

    pub(super) fn read(&mut self, text: &str, line: usize) {
        self.push(if self.keeps_text { Cell::Text } else { Cell::of(text) }, text, line);
    }

    pub(super) fn push(&mut self, cell: Cell, text: &str, line: usize) {
        let example = || Some((line, text.to_owned()));
        let value = match cell {
            _ if self.keeps_text => self.word(text, 0),
            Cell::Number(number) => {
                if text.contains(',') && !text.contains(':') {
                    self.comma = self.comma.take().or_else(example);
                    self.has_sure_comma |= !cell::may_be_thousands(text);
                }
                if self.point.is_none() && text.contains('.') {
                    self.point = example();
                }
                self.spellings.cell(text, number, &mut self.cells)
            }
            Cell::Flag(flag) => {
                self.has_flags = true;
                flag.into()
            }
            Cell::Moment(seconds) => {
                self.has_moments = true;
                seconds
            }
            Cell::Empty => EMPTY,
            Cell::Hole => self.word(text, HOLE),
            Cell::Spoilt | Cell::Text => {
                self.first_word = self.first_word.take().or_else(example);
                self.has_spoilt |= cell == Cell::Spoilt;
                self.word(text, 0)
            }
        };
        self.cells.push(value);
    }

    /// The cell for a number that was written as `text`, if that tells the column nothing new.
    #[inline]
    pub(super) fn known_number(&self, text: &str, number: f64) -> Option<f64> {
        self.spellings.known(text, number).filter(|_| self.point.is_some() || !text.contains('.'))
    }

    /// From now on, its cells differ by their spelling only where one number has several.
    pub(super) fn settle_spellings(&mut self) {
        self.spellings.settle(&mut self.cells);
    }

    /// From now on, its cells are exactly their numbers.
    pub(super) fn forget_spellings(&mut self) {
        self.spellings.forget(&mut self.cells);
    }

    /// The number in a row, whatever its spelling.
    pub(super) fn number(&self, row: usize) -> f64 {
        self.spellings.of(self.cells[row]).map_or(self.cells[row], |own| own.1)
    }

    pub(super) fn is_constant(&self) -> bool {
        self.cells.windows(2).all(|pair| pair[0].to_bits() == pair[1].to_bits())
    }

    /// Adds the cells of another file's column.
    fn append(&mut self, other: Self) {
        for &cell in &other.cells {
            let cell = match (other.word_of(cell), other.spellings.of(cell)) {
                (Some(word), _) => self.word(word, cell.to_bits() & HOLE),
                (_, Some((text, number))) => self.spellings.cell(text, *number, &mut self.cells),
                _ => cell,
            };
            self.cells.push(cell);
        }
        self.has_moments |= other.has_moments;
        self.has_flags |= other.has_flags;
        self.has_spoilt |= other.has_spoilt;
        self.has_sure_comma |= other.has_sure_comma;
        self.first_word = self.first_word.take().or(other.first_word);
        self.point = self.point.take().or(other.point);
        self.comma = self.comma.take().or(other.comma);
    }

    /// The cell for a word that the column has.
    pub(super) fn known_word(&self, text: &str) -> Option<f64> {
        self.ids.get(text).map(|&id| f64::from_bits(NAN | u64::from(id)))
    }

    fn word(&mut self, text: &str, mark: u64) -> f64 {
        let text = text.trim_start_matches(cell::LITERAL);
        let key = if mark == HOLE { &format!("\0{text}") } else { text };
        let id = self.ids.get(key).copied().unwrap_or(self.words.len() as u32);
        if id as usize == self.words.len() && self.words.len() < MOST_WORDS {
            self.ids.insert(key.to_owned(), id);
            self.words.push(text.to_owned());
        }
        f64::from_bits(NAN | mark | u64::from(id))
    }

    fn word_of(&self, cell: f64) -> Option<&str> {
        self.words.get(cell.to_bits() as u32 as usize).filter(|_| cell.is_nan()).map(String::as_str)
    }

    pub(super) fn has_countless_words(&self) -> bool {
        self.words.len() == MOST_WORDS
    }

    /// A cell as text.
    pub(super) fn label(&self, cell: f64) -> String {
        match self.word_of(cell) {
            None if self.has_flags && !cell.is_nan() => (cell != 0.0).to_string(),
            None if !cell.is_nan() => {
                self.spellings.of(cell).map_or_else(|| spelling::usual(cell), |own| own.0.clone())
            }
            word => word.unwrap_or_default().to_owned(),
        }
    }

    /// Badly written numbers count too, so that they are refused and not passed over.
    pub(super) fn is_numeric(&self) -> bool {
        if self.words.is_empty() {
            return self.cells.iter().any(|cell| !cell.is_nan());
        }
        let count =
            |wanted: fn(f64) -> bool| self.cells.iter().filter(|&&cell| wanted(cell)).count();
        let is_spoilt =
            self.has_spoilt && self.words.iter().all(|word| Cell::of(word) != Cell::Text);
        let numbers = count(|cell| !cell.is_nan());
        is_spoilt || (numbers > 0 && numbers > count(|cell| cell.is_nan() && !is_hole(cell)))
    }
}

/// A place where something stood between two rows.
pub(super) struct Break {
    pub row: usize,
    /// Its text, unless that was the names again, and how many lines were blank.
    pub label: String,
    pub blanks: usize,
}

#[derive(Default)]
pub(super) struct Table {
    /// What sets it apart from a file's other tables. If empty, its columns' names do.
    pub label: Option<String>,
    pub columns: Vec<Column>,
    pub breaks: Vec<Break>,
    /// Whether names may have an apostrophe in front, against spreadsheets.
    pub is_guarded: bool,
    /// The measures in the order that the user gave, if any.
    pub order: Vec<usize>,
    /// The group that is a condition, and a time by which the rows of each run are to be sorted.
    pub by: Option<usize>,
    pub sorted_by: Option<usize>,
    /// Whether its roles came from its own columns, so that flags could give the same.
    pub is_guessed: bool,
    /// The roles that the user has said no column has.
    pub turned_off: Vec<Role>,
}

#[derive(Default)]
pub(super) struct Found {
    pub tables: Vec<Table>,
    pub notes: Vec<String>,
}

fn shown_name(name: &str, position: usize) -> String {
    if name.is_empty() { format!("column {}", position + 1) } else { name.to_owned() }
}

/// The column that a flag means: by its name as it is shown, or else by its number from 1.
pub(super) fn find_column<'a>(
    names: impl ExactSizeIterator<Item = &'a str>,
    wanted: &str,
) -> Option<usize> {
    let by_number = wanted.parse().ok().filter(|number| (1..=names.len()).contains(number));
    let by_name =
        names.enumerate().position(|(position, name)| shown_name(name, position) == wanted);
    by_name.or(by_number.map(|number| number - 1))
}

pub(super) fn check_cells(count: usize) -> anyhow::Result<()> {
    ensure!(
        count <= MOST_CELLS,
        "it has over {} million cells; give a part of it",
        MOST_CELLS / 1_000_000
    );
    Ok(())
}

impl Table {
    pub(super) fn new(names: impl IntoIterator<Item = String>) -> anyhow::Result<Self> {
        let columns: Vec<Column> = names
            .into_iter()
            .take(MOST_COLUMNS + 1)
            .map(|name| Column { name, ..Column::default() })
            .collect();
        ensure!(
            columns.len() <= MOST_COLUMNS,
            "it has over {MOST_COLUMNS} columns; give a value a line"
        );
        let mut table = Self { columns, ..Self::default() };
        if table.export_index().is_some() {
            table.columns[0].keeps_text = true;
        }
        Ok(table)
    }

    /// A table whose columns' roles are known.
    pub(super) fn with_roles(
        columns: impl IntoIterator<Item = (String, Role)>,
    ) -> anyhow::Result<Self> {
        let (names, roles): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let mut table = Self::new(names)?;
        table.columns.iter_mut().zip(roles).for_each(|(column, role)| column.role = Some(role));
        Ok(table)
    }

    /// If `study export` wrote it: the position of its column of indices.
    pub(super) fn export_index(&self) -> Option<usize> {
        let name = |position: usize| self.columns.get(position).map_or("", |own| own.name.as_str());
        let index = 1 + usize::from(name(1) == "run");
        (name(0) == "candidate" && name(index) == "index" && self.columns.len() > index + 1)
            .then_some(index)
    }

    pub(super) fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.cells.len())
    }

    pub(super) fn name(&self, position: usize) -> String {
        shown_name(&self.columns[position].name, position)
    }

    pub(super) fn with_role(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(move |&position| self.columns[position].role == Some(role))
    }

    /// The classes of the rows that agree in some columns.
    pub(super) fn classes_of(&self, columns: impl IntoIterator<Item = usize>) -> Classes {
        let one = Classes::one(self.rows());
        columns.into_iter().fold(one, |classes, own| classes.and(&self.columns[own].cells))
    }

    /// What some columns hold in a row. A word stands for itself, and a number needs its column's name.
    pub(super) fn row_name(&self, columns: &[usize], row: usize) -> Vec<String> {
        let part = |&position: &usize| {
            let (column, cell) = (&self.columns[position], self.columns[position].cells[row]);
            match column.label(cell) {
                word if cell.is_nan() && !word.is_empty() => word,
                number => format!("{}={number}", self.name(position)),
            }
        };
        columns.iter().map(part).collect()
    }

    /// Adds the rows of a table that has the same columns, in any order.
    pub(super) fn append(&mut self, mut other: Self) -> anyhow::Result<()> {
        ensure!(
            other.columns.len() == self.columns.len(),
            "it has other columns than the files before it"
        );
        for column in &mut self.columns {
            let place = other.columns.iter().position(|own| own.name == column.name).unwrap_or(0);
            column.append(other.columns.remove(place));
        }
        self.check_size()
    }

    pub(super) fn check_size(&self) -> anyhow::Result<()> {
        check_cells(self.rows() * self.columns.len())
    }

    /// Adds a row. Missing cells are empty, and further ones are ignored.
    pub(super) fn push(
        &mut self,
        cells: impl IntoIterator<Item = impl AsRef<str>>,
        line: usize,
    ) -> anyhow::Result<()> {
        let mut cells = cells.into_iter().fuse();
        for column in &mut self.columns {
            column.read(cells.next().as_ref().map_or("", AsRef::as_ref), line);
        }
        self.check_size()
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.columns.iter_mut().for_each(|column| column.cells.truncate(rows));
    }

    pub(super) fn retain(&mut self, kept: &[bool]) {
        for column in &mut self.columns {
            let mut kept = kept.iter();
            column.cells.retain(|_| kept.next() == Some(&true));
        }
        let (mut row, mut before) = (0, 0);
        for gap in &mut self.breaks {
            let end = gap.row.clamp(row, kept.len());
            before += kept[row..end].iter().filter(|&&kept| kept).count();
            (row, gap.row) = (end, before);
        }
    }

    /// Whether two rows have the same cells, but for any that only count rows.
    pub(super) fn are_alike(&self, a: usize, b: usize) -> bool {
        let mut columns = self.columns.iter().filter(|column| column.role != Some(Role::Index));
        columns.all(|column| column.cells[a].to_bits() == column.cells[b].to_bits())
    }

    /// Refuses a column whose cells are not all plain numbers or holes.
    pub(super) fn check_numbers(&self, position: usize, decimal_comma: bool) -> anyhow::Result<()> {
        let (column, name) = (&self.columns[position], self.name(position));
        let has_word = || column.cells.iter().any(|&cell| cell.is_nan() && !is_hole(cell));
        if let Some((line, text)) = column.first_word.as_ref().filter(|_| has_word()) {
            bail!(
                "line {line}: {text:?} in {name:?} is not a plain number; fix it, or choose others with --column"
            );
        }
        let is_sure = decimal_comma || self.columns.iter().any(|column| column.has_sure_comma);
        if let Some((line, text)) = column.comma.as_ref().filter(|_| !is_sure) {
            bail!(
                "line {line}: the comma in {text:?} could set off decimals or thousands; give --decimal-comma, or save without thousands separators"
            );
        }
        let has_commas = decimal_comma || self.columns.iter().any(|column| column.comma.is_some());
        if let Some((line, text)) = column.point.as_ref().filter(|_| has_commas) {
            bail!(
                "line {line}: {text:?} has a point, but other numbers have a comma; use one decimal mark and no thousands separators"
            );
        }
        Ok(())
    }
}
