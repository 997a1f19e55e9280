//! The answer for the series of one condition, or for all if there are no conditions, as text and as JSON.

use super::compare::{Comparison, Question};
use super::series::Series;
use super::{effects, table};
use crate::cli::print;
use crate::proto;
use crate::study::{Effect, Table, figures};
use anyhow::Context;
use serde_json::{Value, json};

/// Unless all are asked for, text has about so many rows and so many remarks.
const MOST_ROWS: usize = 60;
const MOST_REMARKS: usize = 8;
const MOST_SECTIONS: usize = 6;

pub(super) struct Section<'a> {
    series: &'a [Series],
    comparison: Option<Comparison>,
    table: Table,
    effects: Vec<Effect>,
    sentences: Vec<String>,
}

impl<'a> Section<'a> {
    pub(super) fn of(
        series: &'a [Series],
        question: &Question,
        confidence: f64,
    ) -> anyhow::Result<Self> {
        let comparison =
            question.objective.map(|own| question.compare(own, series, confidence)).transpose();
        let comparison = match &series[0].by {
            Some(condition) => comparison.with_context(|| format!("for {condition:?}"))?,
            None => comparison?,
        };
        let (effects, sentences) = effects::of(series, question.paired, confidence);
        let table = table::of(series, comparison.as_ref(), confidence);
        Ok(Self { series, comparison, table, effects, sentences })
    }

    /// The table with at `most` so many rows: the first, or after a comparison the best.
    fn shortened(&self, most: usize) -> Table {
        let (mut table, hidden) = (self.table.clone(), self.series.len().saturating_sub(most));
        if hidden == 0 {
            return table;
        }
        let mut compared: Vec<_> = self.comparison.iter().flat_map(|own| &own.candidates).collect();
        let behind = |own: &super::compare::Compared| {
            own.difference_to_leader.map_or(f64::INFINITY, |own| own.estimate.abs())
        };
        compared.sort_by(|a, b| a.standing.cmp(&b.standing).then(behind(a).total_cmp(&behind(b))));
        let rows: Vec<usize> = match compared.is_empty() {
            true => (0..most).collect(),
            false => compared.iter().map(|own| own.series).take(most).collect(),
        };
        for column in &mut table.columns {
            column.cells = rows.iter().map(|&row| column.cells[row].clone()).collect();
        }
        let hidden = figures::count((self.series.len() - rows.len()) as u64);
        table.caption =
            format!("{hidden} more series are not shown; --all shows them. {}", table.caption);
        table
    }

    fn text(&self, most_rows: usize, most_remarks: usize) -> String {
        let answer = self
            .comparison
            .iter()
            .map(|own| print::answer(&own.headline, &own.notes, &own.warnings));
        let lines: Vec<String> = table::remarks(self.series, most_remarks)
            .chain(answer)
            .chain(self.sentences.clone())
            .collect();
        let heading =
            self.series[0].by.iter().map(|own| format!("For {own}:\n")).collect::<String>();
        let table = print::drawn(&self.shortened(most_rows).into());
        format!("{heading}{table}\n\n{}", lines.join("\n")).trim_end().to_owned()
    }

    fn json(&self) -> Value {
        let series: Value = self.series.iter().map(|own| series_json(own, &own.name)).collect();
        let table = proto::to_json(&proto::Table::from(self.table.clone()));
        let mut data = json!({"series": series, "comparison": self.comparison, "table": table});
        if !(self.effects.is_empty() && self.sentences.is_empty()) {
            (data["effects"], data["effect_notes"]) = (json!(self.effects), json!(self.sentences));
        }
        data
    }
}

fn series_json(series: &Series, name: &str) -> Value {
    let mut json = json!({"name": name, "analysis": proto::to_json(&series.analysis)});
    if !series.runs.is_empty() {
        json["runs"] = json!(series.runs);
    }
    json
}

pub(super) fn text(sections: &[Section], shows_all: bool) -> String {
    let limit = |most: usize| if shows_all { usize::MAX } else { most };
    let shown = sections.len().min(limit(MOST_SECTIONS));
    let (rows, remarks) = (limit((MOST_ROWS / shown).max(5)), limit(MOST_REMARKS.div_ceil(shown)));
    let rest = (shown < sections.len()).then(|| {
        format!("{} more conditions are not shown; --all shows them.", sections.len() - shown)
    });
    sections[..shown]
        .iter()
        .map(|own| own.text(rows, remarks))
        .chain(rest)
        .collect::<Vec<_>>()
        .join("\n\n")
}

/// With conditions, it has all the series under their full names, and each condition's own answer in `by`.
pub(super) fn json(sections: &[Section], all: &[Series], confidence: f64) -> Value {
    if all[0].by.is_none() {
        return sections[0].json();
    }
    let condition = |series: &Series| series.by.clone().unwrap_or_default();
    let mut table = table::of(all, None, confidence);
    table.columns[0].cells =
        all.iter().map(|own| format!("{}: {}", condition(own), own.name)).collect();
    let series: Value =
        all.iter().zip(&table.columns[0].cells).map(|(own, name)| series_json(own, name)).collect();
    let by: serde_json::Map<_, _> =
        sections.iter().map(|own| (condition(&own.series[0]), own.json())).collect();
    json!({"series": series, "comparison": null, "table": proto::to_json(&proto::Table::from(table)), "by": by})
}
