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
/// A row whose label has only these words sums up the others.
pub(super) const SUMMARIES: [&str; 40] = [
    "total",
    "totals",
    "grand",
    "sum",
    "mean",
    "means",
    "average",
    "avg",
    "median",
    "min",
    "minimum",
    "max",
    "maximum",
    "count",
    "entries",
    "percentile",
    "std",
    "sd",
    "stdev",
    "stddev",
    "standard",
    "dev",
    "deviation",
    "var",
    "variance",
    "se",
    "sem",
    "error",
    "half",
    "width",
    "halfwidth",
    "ci",
    "confidence",
    "interval",
    "lower",
    "upper",
    "limit",
    "bound",
    "overall",
    "summary",
];
/// Many labels under one of these are customers and the like.
const ENTITIES: [&str; 7] = ["name", "id", "customer", "patient", "entity", "job", "item"];
const STEPS: [&str; 11] = [
    "step",
    "steps",
    "timestep",
    "timesteps",
    "tick",
    "ticks",
    "epoch",
    "episode",
    "generation",
    "iteration",
    "frame",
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
    let (mut apart, mut last) = (String::new(), ' ');
    for letter in bare.chars() {
        apart.extend((last.is_lowercase() && letter.is_uppercase()).then_some(' '));
        apart.push(letter);
        last = letter;
    }
    let words = apart.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

pub(super) fn is_entity(column: &Column) -> bool {
    ENTITIES.contains(&words(&column.name).concat().as_str())
}

/// As tuners and benchmarks mark theirs. A sampler's `param_1` is a result, unless something `else_says` otherwise.
pub(super) fn is_parameter(column: &Column, else_says: bool) -> bool {
    match &words(&column.name)[..] {
        [first, _, ..] if else_says => {
            ["param", "params", "parameter", "parameters"].contains(&first.as_str())
        }
        [first, _, ..] => first == "params",
        _ => false,
    }
}

/// Whether it ends as `eval_seed`, `RngRun` or `repetition_index` does.
pub(super) fn ends_as_run(column: &Column) -> bool {
    let mut words = words(&column.name);
    words.pop_if(|last| ["id", "index", "idx", "number"].contains(&last.as_str()));
    words.last().is_some_and(|last| last != "runs" && RUNS.contains(&last.as_str()))
        && words.iter().all(|word| word != "per")
}

/// Whether it could count runs, where one column must.
pub(super) fn counts_runs(column: &Column) -> bool {
    let is_run = |word: &str| {
        RUNS.contains(&word) || ["iteration", "iter", "repeat", "fold"].contains(&word)
    };
    words(&column.name).iter().any(|word| is_run(word.trim_end_matches(char::is_numeric)))
}

/// Whether it could count time, where it has many values.
pub(super) fn counts_time(column: &Column) -> bool {
    let words = words(&column.name);
    super::guess::TIMES.contains(&words.concat().as_str())
        || words.last().is_some_and(|last| STEPS.contains(&last.as_str()))
}

/// The word and the number of a name such as "Rep 1". The word may be empty.
pub(super) fn run_number(name: &str) -> Option<(String, u32)> {
    let start = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let word = start.trim_end_matches([' ', '_', '.', '-', '#']).to_lowercase();
    let is_run = ["", "r"].contains(&word.as_str()) || RUNS.contains(&word.as_str());
    Some((word, name[start.len()..].parse().ok()?)).filter(|_| is_run)
}

/// Whether a word names a statistic of a sample, and hardly ever a design.
pub(super) fn is_statistic(word: &str) -> bool {
    ["mean", "median", "avg", "average", "std", "sd", "stdev", "stddev", "cv"]
        .contains(&word.to_lowercase().as_str())
}

pub(super) fn is_seed(column: &Column) -> bool {
    words(&column.name).iter().any(|word| word == "seed")
}
