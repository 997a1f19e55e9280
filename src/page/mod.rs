//! The web page, which a server shows live and the commands write as one file.

use crate::proto::{self, GetStudyHistoryResponse};
use crate::study::figures::Figure;
use crate::study::summary::words::title;
use crate::study::tables::{difference_cell, estimate_cell};
use crate::study::{Difference, Spec};
use serde_json::{Value, json};
use std::cmp::Reverse;

/// The files share one scope.
pub(crate) const SCRIPT: &str = concat!(
    include_str!("text.js"),
    include_str!("axis.js"),
    include_str!("plot.js"),
    include_str!("chart.js"),
    include_str!("table.js"),
    include_str!("measures.js"),
    include_str!("history.js"),
    include_str!("trace.js"),
    include_str!("space.js"),
    include_str!("curves.js"),
    include_str!("search.js"),
    include_str!("study.js"),
    include_str!("main.js"),
);
const STYLE: &str = concat!(include_str!("page.css"), include_str!("chart.css"));
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'";

fn document(script_policy: &str, scripts: &str) -> String {
    let policy = format!("{POLICY}; {script_policy}");
    format!(include_str!("page.html"), policy = policy, style = STYLE, scripts = scripts)
}

/// The page that loads [`SCRIPT`] and its data from the server.
pub(crate) fn live() -> String {
    document("script-src 'self'; connect-src 'self'", r#"<script src="page.js"></script>"#)
}

/// The page with `data` inside it.
pub(crate) fn standalone(data: &Value) -> String {
    // With no "<", no name can end the element.
    let data = data.to_string().replace('<', "\\u003c");
    let scripts = format!(
        r#"<script type="application/json" id="data">{data}</script><script>{SCRIPT}</script>"#
    );
    document("script-src 'unsafe-inline'", &scripts)
}

/// The positions of at most `most` candidates that are worth drawing: the `chosen` one, the leaders,
/// and those with the most effort.
pub(crate) fn notable(study: &proto::Study, chosen: &str, most: usize) -> Vec<usize> {
    let leaders = &study.leaders[..study.leaders.len().min(most / 2)];
    let mut positions: Vec<usize> = (0..study.candidates.len()).collect();
    positions.sort_by_cached_key(|&position| {
        let report = &study.candidates[position];
        Reverse((report.name == chosen, leaders.contains(&report.name), report.used_count))
    });
    positions.truncate(most);
    positions
}

/// An estimate and its interval as two cells. The page rounds no figure of an answer itself.
pub(crate) fn cells(
    mean: Option<f64>,
    interval: Option<proto::Interval>,
    std_error: Option<f64>,
    so_far: Option<f64>,
) -> Value {
    match mean.map(|mean| Figure::new(mean, interval.map(Into::into), std_error)) {
        Some(figure) => json!({"value": figure.value, "range": figure.range()}),
        None => json!({"value": so_far.map(|_| estimate_cell(None, None, None, so_far))}),
    }
}

/// Gives the levels of some data's `effects` their cells.
pub(crate) fn add_effect_cells(data: &mut Value) {
    let effects = data.get_mut("effects").and_then(Value::as_array_mut).into_iter().flatten();
    for level in effects.filter_map(|own| own["levels"].as_array_mut()).flatten() {
        let [lower, upper] = ["lower", "upper"].map(|end| level["interval"][end].as_f64());
        let interval = lower.zip(upper).map(|(lower, upper)| proto::Interval { lower, upper });
        level["cells"] = cells(level["mean"].as_f64(), interval, None, None);
    }
}

fn add_cells(row: &mut Value, report: &proto::CandidateReport, study: &proto::Study) {
    row["cells"] = cells(report.mean, report.interval, report.std_error, report.provisional_mean);
    for (position, own) in report.measures.iter().enumerate() {
        row["measures"][position]["cells"] = cells(own.mean, own.interval, own.std_error, None);
    }
    let baseline = study.spec.as_ref().and_then(|spec| spec.baseline.as_ref());
    let cell = |difference: Option<proto::Difference>, reference: Option<&String>| {
        let difference = difference.map(|own| Difference {
            estimate: own.estimate,
            interval: own.interval.map(Into::into),
        });
        json!(difference.map(|_| difference_cell(difference, reference == Some(&report.name))))
    };
    row["to_leader"] = cell(report.difference_to_leader, study.leaders.first());
    row["to_baseline"] = cell(report.difference_to_baseline, baseline);
    for (position, own) in report.measures.iter().enumerate() {
        row["measures"][position]["to_baseline"] = cell(own.difference_to_baseline, baseline);
    }
}

/// A study's data for the page, with the frames cut down to the candidates at `positions`.
pub(crate) fn study_data(mut history: GetStudyHistoryResponse, positions: &[usize]) -> Value {
    fn keep<T: Copy + Default>(list: &mut Vec<T>, positions: &[usize]) {
        *list = positions
            .iter()
            .map(|&position| list.get(position).copied().unwrap_or_default())
            .collect();
    }
    for frame in &mut history.frames {
        keep(&mut frame.used_counts, positions);
        keep(&mut frame.allocation_ratios, positions);
        keep(&mut frame.time_scales, positions);
    }
    let mut data = proto::to_json(&history);
    if let Some(study) = &history.study {
        add_effect_cells(&mut data["study"]);
        let spec = study.spec.as_ref().and_then(|spec| Spec::try_from(spec).ok());
        data["title"] =
            json!(spec.map(|spec| title(&spec, study.candidates.len(), study.search.is_some())));
        for (position, report) in study.candidates.iter().enumerate() {
            add_cells(&mut data["study"]["candidates"][position], report, study);
        }
    }
    data["positions"] = json!(positions);
    data
}
