//! A Parquet file of flat columns.

use super::cell::Cell;
use super::table::{Found, Table, check_cells};
use super::text::{MOST_BYTES, too_large};
use anyhow::Context;
use parquet::basic::LogicalType;
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::TypePtr;
use prost::bytes::Bytes;
use serde_json::Value;
use std::collections::HashMap;

pub(super) fn read(bytes: Vec<u8>) -> anyhow::Result<Found> {
    // The library panics on some damaged files.
    let table = std::panic::catch_unwind(move || table_in(bytes))
        .ok()
        .context("the Parquet file is damaged")?;
    Ok(Found { tables: vec![table?], notes: Vec::new() })
}

/// What whole numbers stand for, and how many make a second.
type Unit = (fn(f64) -> Cell, f64);

/// For each column of times that the library gives as whole numbers. Parquet has no durations, so pandas notes them.
fn units(file: &FileMetaData) -> Vec<Option<Unit>> {
    let notes = file.key_value_metadata().into_iter().flatten().find(|note| note.key == "pandas");
    let notes: Value =
        notes.and_then(|note| serde_json::from_str(note.value.as_ref()?).ok()).unwrap_or_default();
    let types: HashMap<_, _> = notes["columns"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|column| (column["field_name"].as_str(), column["numpy_type"].as_str()))
        .collect();
    let unit = |field: &TypePtr| -> Option<Unit> {
        match (
            field.get_basic_info().logical_type_ref(),
            types.get(&Some(field.name())).copied().flatten(),
        ) {
            (Some(LogicalType::Timestamp { .. }), _) => Some((Cell::Moment, 1e9)),
            (Some(LogicalType::Time { .. }), _) | (_, Some("timedelta64[ns]")) => {
                Some((Cell::Number, 1e9))
            }
            (_, Some("timedelta64[us]")) => Some((Cell::Number, 1e6)),
            (_, Some("timedelta64[ms]")) => Some((Cell::Number, 1e3)),
            (_, Some("timedelta64[s]")) => Some((Cell::Number, 1.0)),
            _ => None,
        }
    };
    file.schema().get_fields().iter().map(unit).collect()
}

fn table_in(bytes: Vec<u8>) -> anyhow::Result<Table> {
    let reader =
        SerializedFileReader::new(Bytes::from(bytes)).context("the Parquet file cannot be read")?;
    let (groups, schema) =
        (reader.metadata().row_groups(), reader.metadata().file_metadata().schema_descr());
    let total = |size: fn(&parquet::file::metadata::RowGroupMetaData) -> i64| {
        groups.iter().fold(0u64, |sum, group| sum.saturating_add(size(group) as u64))
    };
    if total(|group| group.total_byte_size()) > MOST_BYTES {
        return Err(too_large());
    }
    let values =
        groups.iter().flat_map(|group| group.columns()).map(|column| column.num_values() as usize);
    check_cells(values.fold(0, usize::saturating_add))?;
    let mut table =
        Table::new(schema.root_schema().get_fields().iter().map(|field| field.name().to_owned()))?;
    let units = units(reader.metadata().file_metadata());
    for (row, line) in reader.get_row_iter(None)?.zip(1..) {
        let row = row.context("the Parquet file cannot be read")?;
        for ((column, unit), (_, field)) in
            table.columns.iter_mut().zip(&units).zip(row.get_column_iter())
        {
            match *field {
                Field::Long(ticks) if unit.is_some() => unit
                    .iter()
                    .for_each(|(kind, rate)| column.push(kind(ticks as f64 / rate), "", line)),
                Field::Group(_) | Field::ListInternal(_) | Field::MapInternal(_) => {
                    column.push(Cell::Text, "a list", line)
                }
                Field::Null => column.push(Cell::Hole, "null", line),
                Field::Double(number) if number.is_finite() => {
                    column.push(Cell::Number(number), "", line)
                }
                Field::Str(ref text) => column.read(text, line),
                Field::Date(days) => {
                    column.push(Cell::Moment(f64::from(days) * 86_400.0), "", line)
                }
                Field::TimestampMillis(millis) => {
                    column.push(Cell::Moment(millis as f64 / 1e3), "", line)
                }
                Field::TimestampMicros(micros) => {
                    column.push(Cell::Moment(micros as f64 / 1e6), "", line)
                }
                Field::TimeMillis(millis) => {
                    column.push(Cell::Number(f64::from(millis) / 1e3), "", line)
                }
                Field::TimeMicros(micros) => {
                    column.push(Cell::Number(micros as f64 / 1e6), "", line)
                }
                ref other => column.read(&other.to_string(), line),
            }
        }
        table.check_size()?;
    }
    Ok(table)
}
