//! `simselect study export`: a row for each observation, with its candidate and index, or the study's page.

use super::print::{self, Format};
use crate::client::Client;
use crate::{page, proto};
use anyhow::Context;
use prost::Message;
use serde_json::{Value, json};
use std::io::{BufWriter, Read, Write};

/// A page holds the traces and lines of this many candidates, which keeps it small enough to send.
const MOST_TRACES: usize = 100;
/// Spreadsheets run a cell that starts with one of these as a formula. The apostrophe is here so
/// that a reader can always take a first one off.
const GUARDED: [char; 5] = ['=', '+', '-', '@', '\''];

/// A name as a quoted CSV field that stays text in a spreadsheet.
fn csv_field(name: &str) -> String {
    format!(
        "\"{}{}\"",
        if name.trim_start().starts_with(GUARDED) { "'" } else { "" },
        name.replace('"', "\"\"")
    )
}

pub(super) async fn run(
    client: &Client,
    study_id: String,
    candidate: String,
    format: Format,
) -> anyhow::Result<()> {
    let spec = client.get_study(&study_id).await?.spec.unwrap_or_default();
    let names: Vec<&str> = spec.measures.iter().map(|measure| measure.name.as_str()).collect();
    let mut replies = client
        .selection()
        .export_observations(proto::ExportObservationsRequest { study_id, candidate })
        .await?
        .into_inner();
    let mut out = BufWriter::new(std::io::stdout());
    if !format.json {
        let columns = match (spec.output(), names.as_slice()) {
            (proto::Output::Transient, _) => "position,value".to_owned(),
            (_, []) => "value".to_owned(),
            _ => names.iter().map(|name| csv_field(name)).collect::<Vec<_>>().join(","),
        };
        writeln!(
            out,
            "candidate,{}index,{columns}",
            if spec.runs.is_some() { "run," } else { "" }
        )?;
    }
    while let Some(reply) = replies.message().await? {
        let run = spec.runs.map(|_| reply.run);
        let name =
            csv_field(&reply.candidate) + &run.map(|run| format!(",{run}")).unwrap_or_default();
        let object = |index: u64, rest: &[(&str, Value)]| {
            let place = [
                ("candidate", json!(reply.candidate)),
                ("run", json!(run)),
                ("index", json!(index)),
            ];
            Value::from_iter(place.iter().chain(rest).filter(|entry| !entry.1.is_null()).cloned())
        };
        for (row, index) in reply.values.chunks(names.len().max(1)).zip(reply.offset..) {
            if !format.json {
                write!(out, "{name},{index}")?;
                row.iter().try_for_each(|value| write!(out, ",{value:?}"))?;
                writeln!(out)?;
            } else if names.is_empty() {
                writeln!(out, "{}", object(index, &[("value", json!(row[0]))]))?;
            } else {
                let measures = names.iter().copied().zip(row.iter().copied()).collect();
                writeln!(out, "{}", object(index, &[("measures", measures)]))?;
            }
        }
        for (path, index) in reply.paths.iter().zip(reply.offset..) {
            for (value, position) in path.values.iter().zip(1..) {
                match format.json {
                    true => writeln!(
                        out,
                        "{}",
                        object(index, &[("position", json!(position)), ("value", json!(value))])
                    )?,
                    false => writeln!(out, "{name},{index},{position},{value:?}")?,
                }
            }
        }
    }
    Ok(out.flush()?)
}

pub(super) async fn page(
    client: &Client,
    study_id: String,
    candidate: Option<String>,
    format: Format,
) -> anyhow::Result<()> {
    let study = client.get_study(&study_id).await?;
    let first = candidate.or(study.leaders.first().cloned());
    let positions = page::notable(&study, first.as_deref().unwrap_or_default(), MOST_TRACES);
    let names = positions.iter().map(|&position| study.candidates[position].name.clone());
    // A name that the study does not have is asked for too, and refused.
    let others = names.filter(|name| Some(name) != first.as_ref());
    let traced_candidates = first.clone().into_iter().chain(others).collect();
    let request = proto::GetStudyHistoryRequest { study_id, traced_candidates };
    let history = client.selection().get_study_history(request).await?.into_inner();
    print::page(&page::study_data(history, &positions), format)
}

/// For clients that hold a study's history, and have no server any more.
pub(super) fn page_of_input() -> anyhow::Result<()> {
    let mut encoded = Vec::new();
    std::io::stdin().read_to_end(&mut encoded)?;
    let history = proto::GetStudyHistoryResponse::decode(encoded.as_slice())?;
    let study = history.study.as_ref().context("the history holds no study")?;
    let positions = page::notable(study, "", MOST_TRACES);
    print::page(&page::study_data(history, &positions), Format { json: false })
}
