//! A report as tables of text. Front ends only draw them.

use super::figures::{self, Figure};
use super::summary::words::{limit, quantity, seems_infeasible};
use super::{CandidateReport, Difference, Spec, Standing, StudyReport};
use crate::stats::{Interval, WarmupState};

/// Of more candidates than the first number, a table shows as many as the second.
const MOST_ROWS: usize = 40;
const BEST_ROWS: usize = 20;
/// Further measures go on in another table where a line would be longer than this.
const LINE_WIDTH: usize = 100;

/// Cells of text, with every number rounded to its error.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Table {
    /// Its columns, of which the first names the rows.
    pub columns: Vec<Column>,
    /// What to say under it, if anything.
    pub caption: String,
}

/// One column of a [`Table`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// What it holds.
    pub heading: String,
    /// One for each row.
    pub cells: Vec<String>,
}

impl Column {
    pub(crate) fn of<T>(
        heading: &str,
        rows: impl IntoIterator<Item = T>,
        cell: impl Fn(T) -> String,
    ) -> Self {
        Self { heading: heading.to_owned(), cells: rows.into_iter().map(cell).collect() }
    }

    fn width(&self) -> usize {
        self.cells
            .iter()
            .chain([&self.heading])
            .map(|cell| cell.chars().count() + 2)
            .max()
            .unwrap_or(0)
    }
}

impl Standing {
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Leading => "leading",
            Self::MayBeAsGood => "may be as good",
            Self::Worse => "worse",
            Self::Infeasible => "infeasible",
            Self::NotCompared => "not compared",
        }
    }
}

/// An estimate with its interval, or else what a run that has not settled shows so far.
pub(crate) fn estimate_cell(
    mean: Option<f64>,
    interval: Option<Interval>,
    std_error: Option<f64>,
    so_far: Option<f64>,
) -> String {
    match (mean, so_far) {
        (Some(mean), _) => Figure::new(mean, interval, std_error).to_string(),
        (None, Some(so_far)) => format!("unsettled, {} so far", figures::significant(so_far, 3)),
        (None, None) => "-".to_owned(),
    }
}

/// It is empty for the candidate that the others are compared with.
pub(crate) fn difference_cell(difference: Option<Difference>, is_reference: bool) -> String {
    match difference {
        Some(_) if is_reference => String::new(),
        Some(Difference { estimate, interval }) => {
            Figure::new(estimate, interval, None).to_string()
        }
        None => "-".to_owned(),
    }
}

pub(crate) fn interval_caption(confidence: f64) -> String {
    format!("Brackets hold {} confidence intervals.", figures::percent(confidence))
}

/// The positions of the candidates, best first: by standing, and then by their difference to the leader.
pub(crate) fn ranked(report: &StudyReport, spec: &Spec) -> Vec<usize> {
    let places: std::collections::HashMap<&String, usize> =
        report.leaders.iter().zip(0..).collect();
    let key = |candidate: &CandidateReport| {
        let value = candidate.difference_to_leader.map(|own| own.estimate).or(candidate
            .mean
            .filter(|_| {
                candidate.difference_to_leader.is_none()
                    && (report.leaders.is_empty()
                        || candidate.standing == Some(Standing::NotCompared))
            }));
        let cost = value.map_or(f64::INFINITY, |value| spec.objective.sign() * value);
        ((candidate.standing, places.get(&candidate.name).copied()), cost)
    };
    let mut keys: Vec<_> = report.candidates.iter().map(key).zip(0..).collect();
    if !spec.only_estimates() {
        keys.sort_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    }
    keys.into_iter().map(|(_, position)| position).collect()
}

/// All of a few candidates, a search's finalists, or the best and the baseline.
fn shown<'a>(report: &'a StudyReport, spec: &Spec) -> Vec<&'a CandidateReport> {
    let all = ranked(report, spec).into_iter().map(|position| &report.candidates[position]);
    match report.search.as_ref().map(|search| &search.finalists) {
        Some(finalists) if !finalists.is_empty() => {
            all.filter(|own| finalists.contains(&own.name)).collect()
        }
        None if report.candidates.len() <= MOST_ROWS => all.collect(),
        _ => {
            let is_shown = |(place, own): &(usize, &CandidateReport)| {
                *place < report.leaders.len().clamp(BEST_ROWS, MOST_ROWS)
                    || spec.baseline.as_ref() == Some(&own.name)
            };
            all.enumerate().filter(is_shown).map(|entry| entry.1).collect()
        }
    }
}

fn measure_column(rows: &[&CandidateReport], spec: &Spec, position: usize) -> Column {
    let measure = &spec.measures[position];
    let limit = limit(measure).map(|limit| format!(", {limit}")).unwrap_or_default();
    Column::of(&(quantity(Some(measure)) + &limit), rows, |row| match &row.measures[position] {
        own if own.warmup_state == WarmupState::Unsettled && row.used_count > 0 => {
            "unsettled".to_owned()
        }
        own => estimate_cell(own.mean, own.interval, own.std_error, None),
    })
}

pub(super) fn tables(report: &StudyReport, spec: &Spec) -> Vec<Table> {
    let (rows, objective, selects) =
        (shown(report, spec), spec.layout().objective, !spec.only_estimates());
    let any = |has: fn(&CandidateReport) -> bool| rows.iter().any(|row| has(row));
    let names = Column::of("candidate", &rows, |row| row.name.clone());
    let mut columns = vec![names.clone()];
    let standing = |row: &&CandidateReport| match row.standing {
        Some(Standing::MayBeAsGood) if seems_infeasible(row, spec) => {
            "may be as good, if feasible".to_owned()
        }
        standing => standing.map_or("", Standing::words).to_owned(),
    };
    columns.extend(selects.then(|| Column::of("standing", &rows, standing)));
    let is_limited = |&position: &usize| limit(&spec.measures[position]).is_some();
    let own = |row: &&CandidateReport| {
        estimate_cell(row.mean, row.interval, row.std_error, row.provisional_mean)
    };
    columns.push(match spec.measures.get(objective) {
        Some(_) if is_limited(&objective) => measure_column(&rows, spec, objective),
        measure => Column::of(&quantity(measure), &rows, own),
    });
    if rows.len() > 1 && any(|row| row.difference_to_leader.is_some()) {
        let cell = |row: &&CandidateReport| {
            difference_cell(row.difference_to_leader, report.leaders.first() == Some(&row.name))
        };
        columns.push(Column::of("difference to leader", &rows, cell));
    }
    if any(|row| row.difference_to_baseline.is_some()) {
        let cell = |row: &&CandidateReport| {
            difference_cell(row.difference_to_baseline, spec.baseline.as_ref() == Some(&row.name))
        };
        columns.push(Column::of("difference to baseline", &rows, cell));
    }
    if spec.output == super::Output::SteadyState && any(|row| row.truncation_point > 0) {
        columns.push(Column::of("warm-up cut", &rows, |row| figures::count(row.truncation_point)));
    }
    if any(|row| row.failure_count > 0) {
        columns.push(Column::of("failures", &rows, |row| figures::count(row.failure_count)));
    }
    if !selects && rows.len() > 1 && (spec.replications.is_none() || report.stop_reason.is_none()) {
        columns.push(Column::of(spec.output.unit(), &rows, |row| figures::count(row.used_count)));
    }

    let mut further: Vec<usize> =
        (0..spec.measures.len()).filter(|&own| own != objective).collect();
    let is_objective = |&position: &usize| {
        spec.objectives.iter().any(|own| own.measure == spec.measures[position].name)
    };
    further.sort_by_key(|position| (!is_objective(position), !is_limited(position)));
    let columns_of = |position: usize| {
        let difference = |row: &&CandidateReport| row.measures[position].difference_to_baseline;
        let cell = |row: &&CandidateReport| {
            difference_cell(difference(row), spec.baseline.as_ref() == Some(&row.name))
        };
        let differences = rows
            .iter()
            .any(|row| difference(row).is_some())
            .then(|| Column::of("difference to baseline", &rows, cell));
        [measure_column(&rows, spec, position)].into_iter().chain(differences).collect::<Vec<_>>()
    };
    let mut tables = vec![Table { columns, caption: String::new() }];
    for more in further.into_iter().map(columns_of) {
        match tables.last_mut() {
            Some(last)
                if last.columns.iter().chain(&more).map(Column::width).sum::<usize>()
                    <= LINE_WIDTH =>
            {
                last.columns.extend(more)
            }
            _ => tables.push(Table {
                columns: [names.clone()].into_iter().chain(more).collect(),
                caption: String::new(),
            }),
        }
    }
    if let Some(last) = tables.last_mut() {
        last.caption = caption(report, spec, &rows);
    }
    tables
}

fn caption(report: &StudyReport, spec: &Spec, rows: &[&CandidateReport]) -> String {
    let has_intervals = rows.iter().any(|row| {
        let differences = [row.difference_to_leader, row.difference_to_baseline];
        let intervals = differences.into_iter().flatten().map(|own| own.interval);
        let intervals = intervals.chain(row.measures.iter().map(|own| own.interval));
        intervals.chain([row.interval]).flatten().any(|interval| interval.lower < interval.upper)
    });
    let hidden = match report.candidates.len() - rows.len() {
        0 => None,
        _ if report.search.as_ref().is_some_and(|search| !search.finalists.is_empty()) => {
            (rows.len() > 1).then(|| "These are the finalists.".to_owned())
        }
        hidden => Some(format!("{} more candidates are not shown.", figures::count(hidden as u64))),
    };
    let is_short = rows.iter().any(|row| row.interval.is_none() && row.std_error > Some(0.0));
    let is_constant = rows.iter().any(|row| row.std_error == Some(0.0));
    let are_uneven = spec.common_random_numbers
        && rows
            .iter()
            .any(|row| row.difference_to_leader.is_some() && row.used_count != rows[0].used_count);
    let remarks = [
        (is_short, "Only a long run gets an interval for its own estimate."),
        (is_constant, "Output that never varied has none."),
    ];
    let remarks = remarks.into_iter().filter(|_| has_intervals).chain([(
        are_uneven,
        "Trust the differences over the means, which cover different numbers of runs.",
    )]);
    let intervals = has_intervals.then(|| interval_caption(spec.confidence.unwrap_or_default()));
    let remarks = remarks.filter(|remark| remark.0).map(|remark| remark.1.to_owned());
    hidden.into_iter().chain(intervals).chain(remarks).collect::<Vec<_>>().join(" ")
}
