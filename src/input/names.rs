//! What the name of a column says.

use super::table::Column;

/// The name of the column that counts a file's blocks.
pub(super) const BLOCK: &str = "block";
pub(super) const RUNS: [&str; 22] = [
    "run",
    "runs",
    "rep",
    "replication",
    "replicate",
    "repetition",
    "replica",
    "trial",
    "seed",
    "realization",
    "realisation",
    "runid",
    "runno",
    "runnumber",
    "runnr",
    "repid",
    "repno",
    "replicationid",
    "replicationno",
    "replicationnumber",
    "randomseed",
    "simulation",
];
const GROUPS: [&str; 22] = [
    "scenario",
    "config",
    "configuration",
    "design",
    "policy",
    "variant",
    "candidate",
    "alternative",
    "experiment",
    "group",
    "strategy",
    "treatment",
    "option",
    "setting",
    "model",
    "method",
    "node",
    "station",
    "resource",
    "metric",
    "kpi",
    "variable",
];
/// Beside another group, one of these says which measure a row is of.
const MEASURE_NAMES: [&str; 5] = ["metric", "kpi", "variable", "measure", "statistic"];

pub(super) fn names_measures(column: &Column) -> bool {
    !column.is_numeric()
        && words(&column.name).first().is_some_and(|first| MEASURE_NAMES.contains(&first.as_str()))
}

pub(super) fn is_named_as_group(column: &Column) -> bool {
    let words = words(&column.name);
    words.first().is_some_and(|first| GROUPS.contains(&first.as_str()))
        && words[1..].iter().all(|word| ["id", "name", "no", "number"].contains(&word.as_str()))
}

/// A name's words in lower case, without a unit in brackets.
pub(super) fn words(name: &str) -> Vec<String> {
    let bare = name
        .trim_end()
        .strip_suffix([')', ']'])
        .and_then(|rest| rest.rsplit_once(['(', '[']))
        .map(|parts| parts.0);
    let bare = bare.filter(|bare| !bare.trim().is_empty()).unwrap_or(name);
    bare.split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

pub(super) fn is_seed(column: &Column) -> bool {
    words(&column.name).iter().any(|word| word == "seed")
}
