//! Tells what kind of file some bytes are, and unpacks it.

use super::table::Found;
use super::text::{Lines, MOST_BYTES, too_large};
use super::{TableOptions, dialect, parquet, workbook};
use anyhow::{Context, bail};
use std::io::{Cursor, Read};

/// Where a kind of file that is not read has its mark, the mark, and its name.
const REFUSED: [(usize, &[u8], &str); 19] = [
    (0, b"\xD0\xCF\x11\xE0", "an old or encrypted Excel workbook"),
    (0, b"BZh91AY", "a bzip2 archive"),
    (0, b"\xFD7zXZ", "an xz archive"),
    (0, b"\x28\xB5\x2F\xFD", "a zstd archive"),
    (0, b"7z\xBC\xAF", "a 7z archive"),
    (0, b"Rar!\x1A", "a RAR archive"),
    (257, b"ustar", "a tar archive"),
    (0, b"\x89HDF", "an HDF5 file"),
    (0, b"CDF\x01", "a NetCDF file"),
    (0, b"\x93NUMPY", "a NumPy array"),
    (0, b"ARROW1", "an Arrow or Feather file"),
    (0, b"SQLite format 3", "a SQLite database"),
    (0, b"MATLAB 5.0", "a MATLAB file"),
    (0, b"%PDF-", "a PDF"),
    (0, b"<!DOCTYPE", "a web page"),
    (0, b"<html", "a web page"),
    (0, b"X\n\0\0\0", "R's own data format"),
    (0, b"RDX", "R's own data format"),
    (0, b"\xFF\xFF\x26\xFD", "a GROMACS energy file"),
];

fn whole(source: impl Read) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MOST_BYTES { Err(too_large()) } else { Ok(bytes) }
}

/// Takes the file's length, or 0.
pub(super) fn read(
    source: Box<dyn Read + '_>,
    length: u64,
    options: &TableOptions,
) -> anyhow::Result<Found> {
    if length > MOST_BYTES {
        return Err(too_large());
    }
    let (start, source) = peek(source)?;
    if !start.starts_with(b"\x1F\x8B") {
        return unpacked(&start, source, length, options);
    }
    let (start, source) = peek(Box::new(flate2::read::MultiGzDecoder::new(source)))
        .context("its gzip data is damaged")?;
    unpacked(&start, source, 0, options)
}

/// The first bytes, and a source that still has them.
fn peek<'a>(mut source: Box<dyn Read + 'a>) -> anyhow::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(512).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

fn unpacked(
    start: &[u8],
    source: Box<dyn Read + '_>,
    length: u64,
    options: &TableOptions,
) -> anyhow::Result<Found> {
    let is_marked = |&&(at, mark, _): &&(usize, &[u8], &str)| {
        start.get(at..).is_some_and(|rest| rest.starts_with(mark))
    };
    let name = match start {
        [b'P', b'K', 3, 4, ..] => return workbook::read(&whole(source)?, options),
        [b'P', b'A', b'R', b'1', 0x15, ..] => return parquet::read(whole(source)?),
        [0x1F, 0x8B, ..] => Some("packed twice"),
        [0x80, 2..=5, ..] => Some("a Python pickle"),
        _ => REFUSED.iter().find(is_marked).map(|kind| kind.2),
    };
    if let Some(name) = name {
        bail!("it is {name}, which is not read; save or unpack its table as CSV, xlsx or Parquet");
    }
    dialect::read(Lines::new(source, options.encoding.as_deref(), length)?, options)
}
