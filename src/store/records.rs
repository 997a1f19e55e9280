//! The bytes of log entries. All numbers are little-endian.
//!
//! An entry is a run of records and then their CRC-32. A record is a kind (one byte), the position of a
//! candidate or of one of its runs (four), an index (eight), a count (four), and that many eight-byte
//! floats. A change has that many bytes of JSON instead.

use crate::revision::Revision;
use crate::study::{Change, Event};
use Unreadable::Damaged;

const OBSERVE: u8 = 1;
const RAISE_TARGET: u8 = 2;
const STOP: u8 = 3;
const ADOPT: u8 = 4;
const CHANGE: u8 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unreadable {
    /// Bytes that fail their checksum, or are no records.
    Damaged,
    /// A record of a later release.
    UnknownKind,
}

impl Event<'_> {
    pub(crate) fn write(self, bytes: &mut Vec<u8>) {
        let mut head = |kind: u8, position: usize, index: u64, count: usize| {
            bytes.push(kind);
            bytes.extend((position as u32).to_le_bytes());
            bytes.extend(index.to_le_bytes());
            bytes.extend((count as u32).to_le_bytes());
        };
        match self {
            Self::Observe { series, offset, values } => {
                head(OBSERVE, series, offset, values.len());
                let start = bytes.len();
                bytes.resize(start + size_of_val(values), 0);
                for (place, value) in bytes[start..].as_chunks_mut().0.iter_mut().zip(values) {
                    *place = value.to_le_bytes();
                }
            }
            Self::RaiseTarget { candidate, target } => head(RAISE_TARGET, candidate, target, 0),
            Self::Stop => head(STOP, 0, 0, 0),
            Self::Adopt(revision) => head(ADOPT, 0, revision.into(), 0),
            Self::Change(change) => {
                let json = serde_json::to_vec(change).expect("a change is plain data");
                head(CHANGE, 0, 0, json.len());
                bytes.extend(json);
            }
        }
    }
}

/// Calls `visit` with each record. It says whether the record makes sense.
pub(crate) fn read(
    mut bytes: &[u8],
    mut visit: impl FnMut(Event) -> bool,
) -> Result<(), Unreadable> {
    let mut values = Vec::new();
    while !bytes.is_empty() {
        let [kind] = take(&mut bytes)?;
        if kind > CHANGE {
            return Err(Unreadable::UnknownKind);
        }
        let position = u32::from_le_bytes(take(&mut bytes)?) as usize;
        let index = u64::from_le_bytes(take(&mut bytes)?);
        let count = u32::from_le_bytes(take(&mut bytes)?) as usize;
        let body =
            bytes.split_off(..if kind == CHANGE { count } else { 8 * count }).ok_or(Damaged)?;
        let change: Change;
        let event = match kind {
            OBSERVE => {
                values.clear();
                values.extend(body.as_chunks().0.iter().map(|&float| f64::from_le_bytes(float)));
                Event::Observe { series: position, offset: index, values: &values }
            }
            RAISE_TARGET => Event::RaiseTarget { candidate: position, target: index },
            STOP => Event::Stop,
            // Release 0.2.0 wrote no number.
            ADOPT if index == 0 => Event::Adopt(Revision::Second),
            ADOPT => Event::Adopt(index.try_into().map_err(|_| Unreadable::UnknownKind)?),
            CHANGE => {
                let unreadable = |error: serde_json::Error| {
                    if error.is_data() { Unreadable::UnknownKind } else { Damaged }
                };
                change = serde_json::from_slice(body).map_err(unreadable)?;
                Event::Change(&change)
            }
            _ => return Err(Damaged),
        };
        visit(event).then_some(()).ok_or(Damaged)?;
    }
    Ok(())
}

pub(crate) fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Unreadable> {
    let (first, rest) = bytes.split_first_chunk().ok_or(Damaged)?;
    *bytes = rest;
    Ok(*first)
}

/// Appends a checksum.
pub(crate) fn seal(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// Checks and removes it.
pub(crate) fn unseal(bytes: &[u8]) -> Result<&[u8], Unreadable> {
    let (body, checksum) = bytes.split_last_chunk().ok_or(Damaged)?;
    if crc32fast::hash(body).to_le_bytes() == *checksum { Ok(body) } else { Err(Damaged) }
}
