//! An xlsx workbook. Each sheet is written out as text, and read as a saved sheet would be.

use super::cell::{self, LITERAL};
use super::layout::uncommented;
use super::table::Found;
use super::text::Lines;
use super::{TableOptions, dialect};
use anyhow::{Context, ensure};
use calamine::{DataRef, Reader, Xlsx};
use std::collections::{HashMap, HashSet};
use std::io::{Cursor, Read};

/// The most that a workbook may unpack to, as XML and as text.
const MOST_BYTES: u64 = 512 << 20;

fn check_size(bytes: u64) -> anyhow::Result<()> {
    ensure!(
        bytes <= MOST_BYTES,
        "the workbook unpacks to more than {} MiB; save the sheet as CSV",
        MOST_BYTES >> 20
    );
    Ok(())
}

/// An archive's own account of its sizes may be false, so they are measured too.
fn check_archive(bytes: &[u8]) -> anyhow::Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))
        .context("it is a damaged zip archive or workbook")?;
    ensure!(
        archive.index_for_name("xl/workbook.xml").is_some(),
        "it is a zip archive but no xlsx workbook, such as an ods, xlsb or npz file; save or unpack its table as CSV"
    );
    check_size(archive.decompressed_size().map_or(0, |size| size.min(u64::MAX.into()) as u64))?;
    (0..archive.len()).try_fold(0, |total, index| {
        let total = total
            + std::io::copy(
                &mut archive.by_index(index)?.take(MOST_BYTES + 1),
                &mut std::io::sink(),
            )?;
        check_size(total).map(|()| total)
    })?;
    Ok(())
}

fn text_of(value: &DataRef) -> String {
    let quoted = |text: &str| {
        if text.contains(['"', '\t', '\n', '\r']) {
            format!("\"{}\"", text.replace('"', "\"\""))
        } else {
            text.to_owned()
        }
    };
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        // A time of day has no date, and stands for a duration. So does a time in the calendar's first year.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 366.0 => {
            ((time.as_f64() * 86_400e3).round() / 1e3).to_string()
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::Error(_) => "#N/A".to_owned(),
        DataRef::Empty => String::new(),
    }
}

/// The text cells of a sheet that look like comments or numbers, by column: where each one stands in the text.
#[derive(Default)]
struct LookAlikes(HashMap<u32, HashMap<String, Vec<usize>>>);

impl LookAlikes {
    fn note(&mut self, column: u32, cell: &str, place: usize) {
        if uncommented(cell).is_some() || cell::number(cell).is_some() {
            self.0.entry(column).or_default().entry(cell.to_owned()).or_default().push(place);
        }
    }

    /// Marks those that are names: a comment that comes again beside numbers, such as "#3", and all of a
    /// column that spells one number in two ways, such as "1.1" and "1.10".
    fn marked(self, text: &str) -> String {
        let is_beside_number = |&place: &usize| {
            let rest = text[place..].lines().next().unwrap_or_default();
            rest.split('\t').any(|cell| cell::number(cell).is_some())
        };
        let mut places = Vec::new();
        for cells in self.0.into_values() {
            let repeated = || cells.iter().filter(|cell| cell.1.len() > 1);
            let (mut seen, numbers) =
                (HashSet::new(), repeated().filter_map(|own| cell::number(own.0)));
            let are_names = repeated().count() == cells.len()
                && !numbers.map(f64::to_bits).all(|own| seen.insert(own));
            for (cell, own) in repeated() {
                if are_names || (uncommented(cell).is_some() && own.iter().all(is_beside_number)) {
                    places.extend_from_slice(own);
                }
            }
        }
        places.sort_unstable();
        let ends = places.iter().copied().chain([text.len()]);
        let parts = [0].into_iter().chain(places.iter().copied()).zip(ends);
        parts.map(|(start, end)| &text[start..end]).collect::<Vec<_>>().join(&LITERAL.to_string())
    }
}

pub(super) fn read(bytes: &[u8], options: &TableOptions) -> anyhow::Result<Found> {
    check_archive(bytes)?;
    let mut book = Xlsx::new(Cursor::new(bytes)).context("the workbook is damaged")?;
    let (options, mut found, mut written) =
        (TableOptions { delimiter: Some('\t'), ..options.clone() }, Found::default(), 0);
    let sheets =
        book.sheets_metadata().iter().filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    for name in sheets.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let (mut cells, mut text, mut place) =
            (book.worksheet_cells_reader(&name)?, String::new(), (0, 0));
        let mut look_alikes = LookAlikes::default();
        while let Some(cell) = cells.next_cell().context("the workbook is damaged")? {
            let (row, column) = cell.get_position();
            let (down, across) = (
                row.saturating_sub(place.0),
                column.saturating_sub(if row > place.0 { 0 } else { place.1 }),
            );
            let value = text_of(cell.get_value());
            written += u64::from(down) + u64::from(across) + value.len() as u64;
            check_size(written)?;
            text.extend(["\n".repeat(down as usize), "\t".repeat(across as usize)]);
            if matches!(cell.get_value(), DataRef::String(_) | DataRef::SharedString(_)) {
                look_alikes.note(column, &value, text.len());
            }
            text += &value;
            place = (row, column);
        }
        let text = look_alikes.marked(&text) + "\n";
        let sheet =
            dialect::read(Lines::new(Box::new(text.as_bytes()), Some("utf-8"), 0)?, &options)
                .with_context(|| format!("sheet {name:?}"))?;
        let several = sheet.tables.len() > 1;
        for (mut table, number) in sheet.tables.into_iter().zip(1..) {
            table.label = Some(if several { format!("{name} {number}") } else { name.clone() });
            found.tables.push(table);
        }
        found.notes.extend(sheet.notes);
    }
    Ok(found)
}
