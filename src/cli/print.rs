//! Results on standard output, as tables or as JSON.

use crate::proto::{self, CandidateState};
use comfy_table::{CellAlignment, Table, presets};
use std::io::{IsTerminal, Result, Write};

#[derive(clap::Args, Clone, Copy)]
pub(super) struct Format {
    /// Prints the result as JSON, with the field names of the API
    #[arg(long, global = true)]
    pub json: bool,
}

impl Format {
    /// Prints `message` as one line of JSON, or else what `text` gives.
    pub(super) fn print<M: prost::Name>(
        self,
        message: &M,
        text: impl FnOnce(&M) -> String,
    ) -> Result<()> {
        line(if self.json { proto::to_json(message).to_string() } else { text(message) })
    }
}

pub(super) fn line(text: impl std::fmt::Display) -> Result<()> {
    writeln!(std::io::stdout(), "{text}")
}

/// Prints the web page with `data` inside it.
pub(super) fn page(data: &serde_json::Value, format: Format) -> anyhow::Result<()> {
    anyhow::ensure!(!format.json, "give either --html or --json");
    anyhow::ensure!(
        !std::io::stdout().is_terminal(),
        "--html prints a web page; send it to a file, as in `> report.html`"
    );
    Ok(line(crate::page::standalone(data))?)
}

/// A table whose first `words` columns hold text, and the rest numbers.
pub(super) fn table(
    header: &[&str],
    words: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows);
    for (position, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if position >= words {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

pub(super) fn state(state: CandidateState) -> &'static str {
    match state {
        CandidateState::Selected => "selected",
        CandidateState::Eliminated => "eliminated",
        CandidateState::Estimated => "estimated",
        CandidateState::Contending | CandidateState::Unspecified => "contending",
    }
}

/// A table of the core's, with its caption.
pub(super) fn drawn(table: &proto::Table) -> String {
    let header: Vec<&str> = table.columns.iter().map(|column| column.heading.as_str()).collect();
    let count = table.columns.first().map_or(0, |column| column.cells.len());
    let row =
        |row| table.columns.iter().filter_map(|column| column.cells.get(row).cloned()).collect();
    format!("{}\n{}", self::table(&header, header.len(), (0..count).map(row)), table.caption)
        .trim_end()
        .to_owned()
}

/// A headline, and under it a line for each note and warning. A terminal gets them wrapped.
pub(super) fn answer(headline: &str, notes: &[String], warnings: &[String]) -> String {
    let is_terminal = std::io::stdout().is_terminal();
    let wrapped = |text: String, indent| match is_terminal {
        true => {
            textwrap::fill(&text, textwrap::Options::with_termwidth().subsequent_indent(indent))
        }
        false => text,
    };
    let notes = notes.iter().map(|note| format!("- {note}"));
    let lines = notes.chain(warnings.iter().map(|warning| format!("- Warning: {warning}")));
    let lines =
        [wrapped(headline.to_owned(), "")].into_iter().chain(lines.map(|line| wrapped(line, "  ")));
    lines.collect::<Vec<_>>().join("\n")
}

pub(super) fn study(study: &proto::Study) -> String {
    // A server of an earlier release sends the summary alone.
    let headline = if study.headline.is_empty() { &study.summary } else { &study.headline };
    let parts =
        study.tables.iter().map(drawn).chain([answer(headline, &study.notes, &study.warnings)]);
    parts.collect::<Vec<_>>().join("\n\n")
}
