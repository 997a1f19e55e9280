//! Finds the series in a file: one in each numeric column, or one for each candidate of an export.

use super::layout::{self, Row};
use super::{number, read_text};
use anyhow::{Context, bail, ensure};
use std::collections::HashMap;
use std::path::Path;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading")]
pub(in crate::cli) struct TableOptions {
    /// Only this column, by its name or its number from 1; in an export, this candidate. May be repeated
    #[arg(long = "column", value_name = "NAME")]
    columns: Vec<String>,
    /// The character between columns [default: found from the file]
    #[arg(long, value_name = "CHARACTER")]
    delimiter: Option<char>,
    /// Commas in numbers are decimal marks, where the file leaves that in doubt
    #[arg(long)]
    decimal_comma: bool,
    /// The first row holds the names, even if they are numbers
    #[arg(long)]
    header: bool,
    /// The text encoding, such as windows-1250 [default: found from the file]
    #[arg(long)]
    encoding: Option<String>,
}

pub(in crate::cli) struct Series {
    pub name: String,
    pub values: Vec<f64>,
}

/// One value of an export.
#[derive(serde::Deserialize)]
struct Exported {
    candidate: String,
    index: u64,
    position: Option<u64>,
    value: f64,
}

pub(in crate::cli) fn read_series(
    file: &Path,
    options: &TableOptions,
) -> anyhow::Result<Vec<Series>> {
    let text = read_text(file, options.encoding.as_deref())?;
    if text.trim_start().starts_with('{') {
        let parse = |(text, line): (&str, usize)| {
            Ok((
                line,
                serde_json::from_str(text)
                    .with_context(|| format!("line {line} is not from `study export --json`"))?,
            ))
        };
        return by_candidate(
            text.lines()
                .zip(1..)
                .filter(|(text, _)| !text.trim().is_empty())
                .map(parse)
                .collect::<anyhow::Result<_>>()?,
            options,
        );
    }
    let delimiter = options
        .delimiter
        .map(u8::try_from)
        .transpose()
        .ok()
        .context("--delimiter must be an ASCII character")?;
    let table = Table::new(layout::rows(&text, delimiter, options.decimal_comma)?, options)?;
    if table.names.starts_with(&["candidate".into(), "index".into()])
        && table.names.last().is_some_and(|name| name == "value")
    {
        return by_candidate(table.exported(options)?, options);
    }
    let numeric = (0..table.names.len()).filter(|&column| table.numeric[column]).collect();
    let columns = chosen(&table.names, options)?.unwrap_or(numeric);
    columns
        .into_iter()
        .map(|column| {
            Ok(Series { name: table.names[column].clone(), values: table.values(column, options)? })
        })
        .collect()
}

fn chosen(names: &[String], options: &TableOptions) -> anyhow::Result<Option<Vec<usize>>> {
    let find = |wanted: &String| {
        ensure!(
            names.iter().filter(|&name| name == wanted).count() < 2,
            "several columns are named {wanted:?}; give its number from 1"
        );
        let by_number =
            || wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < names.len());
        names
            .iter()
            .position(|name| name == wanted)
            .or_else(by_number)
            .with_context(|| format!("there is no column {wanted:?}; there are {names:?}"))
    };
    (!options.columns.is_empty()).then(|| options.columns.iter().map(find).collect()).transpose()
}

/// Of paths it takes the last value.
fn by_candidate(
    rows: Vec<(usize, Exported)>,
    options: &TableOptions,
) -> anyhow::Result<Vec<Series>> {
    let last = rows.iter().filter_map(|row| row.1.position).max();
    let (mut names, mut values, mut places) = (Vec::new(), Vec::<Vec<f64>>::new(), HashMap::new());
    for (line, row) in rows.into_iter().filter(|row| row.1.position == last) {
        let place = *places.entry(row.candidate.clone()).or_insert(names.len());
        if place == names.len() {
            names.push(row.candidate);
            values.push(Vec::new());
        }
        ensure!(
            row.index == values[place].len() as u64,
            "line {line}: {:?} has index {}, but {} comes next; remove the rows after the gap",
            names[place],
            row.index,
            values[place].len()
        );
        values[place].push(row.value);
    }
    let suffix = last.map(|position| format!(" at {position}")).unwrap_or_default();
    let wanted = chosen(&names, options)?.unwrap_or((0..names.len()).collect());
    Ok(wanted
        .into_iter()
        .map(|place| Series {
            name: format!("{}{suffix}", names[place]),
            values: values[place].clone(),
        })
        .collect())
}

struct Table {
    names: Vec<String>,
    numeric: Vec<bool>,
    rows: Vec<Row>,
}

fn cell(row: &Row, column: usize) -> &str {
    row.cells.get(column).map_or("", String::as_str)
}

impl Table {
    fn new(mut all: Vec<Row>, options: &TableOptions) -> anyhow::Result<Self> {
        let is_number = |cell: &str| number::parse(cell).is_some();
        // A column counts as numeric even if its numbers are badly written, so that it is refused, not passed over.
        let looks_numeric = |cell: &str| {
            is_number(cell)
                || (number::is_failed_number(cell)
                    && !cell.contains([':', '/'])
                    && cell.matches('-').count() < 2
                    && cell.matches('.').count() < 2)
        };
        let data = || {
            all.iter()
                .filter(|row| !row.comment && row.cells.iter().any(|cell| looks_numeric(cell)))
        };
        let mostly_numbers = |column| {
            2 * data().filter(|row| looks_numeric(cell(row, column))).count()
                > data().filter(|row| !cell(row, column).is_empty()).count()
        };
        let mut widths: Vec<usize> = data().map(|row| row.cells.len()).collect();
        widths.sort_unstable();
        let usual = *widths.get(widths.len() / 2).context("it holds no numbers")?;
        let mut numeric: Vec<bool> = (0..widths[widths.len() - 1]).map(mostly_numbers).collect();
        ensure!(numeric.contains(&true), "no column holds mostly numbers");

        // A row with a word in place of most numbers, or too few cells and a word among them, is a title or heading.
        let is_data = |row: &Row| {
            let cells = || {
                (0..numeric.len())
                    .filter(|&column| numeric[column])
                    .map(|column| cell(row, column))
                    .filter(|cell| !cell.is_empty())
            };
            let words =
                cells().filter(|cell| !is_number(cell) && !number::is_failed_number(cell)).count();
            !row.comment
                && cells().count() > 0
                && (words == 0
                    || (2 * words <= cells().count()
                        && row.cells.len() == usual
                        && numeric[0]
                        && is_number(cell(row, 0))))
        };
        let first_plain = all.iter().position(|row| !row.comment).unwrap_or(0);
        let start = if options.header {
            first_plain + 1
        } else {
            all.iter()
                .position(is_data)
                .context("no row holds only numbers in its numeric columns")?
        };
        let mut rows = all.split_off(start);
        rows.retain(|row| !row.comment);
        let width =
            rows.first().context("it holds no rows below the names")?.cells.len().max(usual);

        // A damaged first row of data must not pass for a heading.
        let spoilt = |row: &&Row| {
            let has_decimals = |cell: &str| {
                cell.split(' ').any(|word| is_number(word) && word.contains('.'))
                    || cell.contains(|letter: char| ('０'..='９').contains(&letter))
            };
            let suspect = |column: usize| {
                is_number(cell(row, column)) || (all.len() > 1 && has_decimals(cell(row, column)))
            };
            !row.comment
                && !options.header
                && row.cells.len() >= width
                && (0..numeric.len()).any(|column| numeric[column] && suspect(column))
        };
        if let Some(row) = all.last().filter(spoilt) {
            bail!(
                "line {} mixes numbers and words; mend it, or give --header if it holds the names",
                row.line
            );
        }
        // Of several full rows above the data, the first holds the names and the rest units.
        let full = all.iter().rev().take_while(|row| row.cells.len() >= width);
        let header = if usual > 1 { full.take(2).filter(|row| !row.comment).last() } else { None }
            .or(all.last().filter(|row| row.cells.len() >= width));
        let width = header.map_or(width, |header| header.cells.len());
        if let Some(row) = rows.iter().find(|row| row.cells.len() > width) {
            bail!(
                "line {} has {} cells, but the table has {width} columns; mend it, or give --delimiter",
                row.line,
                row.cells.len()
            );
        }
        let last = &rows[rows.len() - 1];
        if let Some(word) = last.cells.iter().find(|cell| {
            ["total", "totals", "sum", "mean", "average"]
                .contains(&cell.trim_end_matches(':').to_lowercase().as_str())
        }) {
            bail!(
                "line {}: {word:?} looks like a summary of the rows above; remove that line",
                last.line
            );
        }
        let name = |column| {
            header
                .map(|header| cell(header, column))
                .filter(|name| !name.is_empty())
                .map_or(format!("column {}", column + 1), str::to_owned)
        };
        numeric.resize(width, false);
        Ok(Self { names: (0..width).map(name).collect(), numeric, rows })
    }

    /// A column may end early, but may have no hole.
    fn values(&self, column: usize, options: &TableOptions) -> anyhow::Result<Vec<f64>> {
        let end = self
            .rows
            .iter()
            .rposition(|row| !cell(row, column).is_empty())
            .map_or(0, |last| last + 1);
        let (name, cells) = (&self.names[column], || {
            self.rows[..end].iter().map(|row| (row.line, cell(row, column)))
        });
        let numbers = || {
            self.rows
                .iter()
                .flat_map(|row| &row.cells)
                .filter(|cell| cell.contains(',') && number::parse(cell).is_some())
        };
        let commas = options.decimal_comma || numbers().next().is_some();
        if let Some((line, text)) = cells().find(|cell| cell.1.contains(',')).filter(|_| {
            !options.decimal_comma && numbers().all(|cell| number::may_be_thousands(cell))
        }) {
            bail!(
                "line {line}: the comma in {text:?} could set off decimals or thousands; give --decimal-comma, or save without thousands separators"
            );
        }
        let parse = |(line, text): (usize, &str)| {
            ensure!(
                !(commas && text.contains('.')),
                "line {line}: {text:?} has a point, but other numbers have a comma; use one decimal mark and no thousands separators"
            );
            ensure!(
                !text.is_empty(),
                "line {line}: {name:?} has no value; fill it in, remove the line, or choose others with --column"
            );
            number::parse(text).with_context(|| format!("line {line}: {text:?} in {name:?} is not a plain, finite number; mend it, or choose others with --column"))
        };
        cells().map(parse).collect()
    }

    fn exported(&self, options: &TableOptions) -> anyhow::Result<Vec<(usize, Exported)>> {
        let columns = (1..self.names.len())
            .map(|column| self.values(column, options))
            .collect::<anyhow::Result<Vec<_>>>()?;
        let exported = |(place, row): (usize, &Row)| {
            let numbers = columns
                .iter()
                .map(|column| column.get(place).copied())
                .collect::<Option<Vec<f64>>>()
                .with_context(|| format!("line {} is cut short", row.line))?;
            let candidate = cell(row, 0).strip_prefix('\'').unwrap_or(cell(row, 0)).to_owned();
            Ok((
                row.line,
                Exported {
                    candidate,
                    index: numbers[0] as u64,
                    position: (numbers.len() > 2).then(|| numbers[1] as u64),
                    value: numbers[numbers.len() - 1],
                },
            ))
        };
        self.rows.iter().enumerate().map(exported).collect()
    }
}
