//! The shapes that tools give their text. A dialect is a file with `recognises` and `read`, and a line below.

mod heading;
mod json_lines;
mod lammps;
mod nested;
mod netlogo;
mod omnet;
mod plain;
mod quick;
mod quoted;
mod rows;
mod xml;
mod xvg;

use super::TableOptions;
use super::table::Found;
use super::text::Lines;

/// Says from the first lines whether a file is of this kind.
type Recogniser = fn(&str, &TableOptions) -> bool;
type Reader = fn(&mut Lines, &TableOptions) -> anyhow::Result<Found>;

/// The first that recognises a file reads it, or else the plain one.
const DIALECTS: [(Recogniser, Reader); 9] = [
    (quoted::recognises, quoted::read),
    (xml::recognises, xml::read),
    (nested::recognises, nested::read),
    (json_lines::recognises, json_lines::read),
    (xvg::recognises, xvg::read),
    (lammps::recognises, lammps::read),
    (netlogo::recognises, netlogo::read),
    (omnet::recognises, omnet::read),
    (rows::recognises, rows::read),
];

pub(super) fn read(lines: Lines, options: &TableOptions) -> anyhow::Result<Found> {
    read_as(&DIALECTS, lines, options)
}

fn read_as(
    dialects: &[(Recogniser, Reader)],
    mut lines: Lines,
    options: &TableOptions,
) -> anyhow::Result<Found> {
    let dialect = dialects.iter().find(|dialect| dialect.0(lines.head(), options));
    let mut found =
        dialect.map_or(plain::read as Reader, |dialect| dialect.1)(&mut lines, options)?;
    found.notes.extend(lines.note());
    Ok(found)
}

/// Lines of one kind that were left out.
#[derive(Default)]
struct LeftOut {
    count: usize,
    first: Option<(usize, String)>,
}

impl LeftOut {
    fn add(&mut self, line: usize, text: &str) {
        self.count += 1;
        // Some lines are judged only after later ones.
        if self.first.as_ref().is_none_or(|first| line < first.0) {
            self.first = Some((line, text.trim().chars().take(40).collect()));
        }
    }

    fn note(&self, kind: &str) -> Option<String> {
        let (line, text) = self.first.as_ref()?;
        Some(match self.count {
            1 => format!("line {line} ({text:?}) is left out as {kind}"),
            count => {
                format!("{count} lines, from line {line} ({text:?}) on, are left out as {kind}")
            }
        })
    }
}

const HALF_WRITTEN: &str = "half-written";
