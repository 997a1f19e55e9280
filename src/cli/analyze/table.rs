//! Analysed series, and their comparison, as a table.

use super::compare::{Compared, Comparison};
use super::series::Series;
use crate::study::figures::count;
use crate::study::tables::{difference_cell, estimate_cell, interval_caption};
use crate::study::{Column, Table};

fn cut(series: &Series) -> String {
    let cuts = || series.runs.iter().map(|run| run.truncation_point as u64);
    match cuts().min().zip(cuts().max()) {
        _ if series.analysis.mean.is_none() => "-".to_owned(),
        Some((least, most)) if least < most => {
            format!("{} to {} of each of {} runs", count(least), count(most), series.runs.len())
        }
        Some((_, cut)) => format!("{} of each of {} runs", count(cut), series.runs.len()),
        None => count(series.analysis.truncation_point),
    }
}

/// It has a row for each series, in their order.
pub(super) fn of(all: &[Series], comparison: Option<&Comparison>, confidence: f64) -> Table {
    let mut compared: Vec<Option<&Compared>> = vec![None; all.len()];
    comparison
        .iter()
        .flat_map(|own| &own.candidates)
        .for_each(|own| compared[own.series] = Some(own));
    let has = |wanted: fn(&Compared) -> bool| compared.iter().flatten().any(|own| wanted(own));
    let of_compared = |heading, cell: &dyn Fn(&Compared) -> String| {
        Column::of(heading, &compared, |own| own.map(cell).unwrap_or_default())
    };
    let mean = |Series { analysis: own, .. }: &Series| {
        estimate_cell(
            own.mean,
            own.interval.map(Into::into),
            own.std_error.or(own.variance),
            own.provisional_mean,
        )
    };
    let leader = comparison.and_then(|own| own.leader.as_ref());
    let more = comparison
        .map(|own| &own.additional_counts)
        .filter(|more| more.iter().any(|more| *more != Some(0)));
    let columns = [
        Some(Column::of("series", all, |series| series.name.clone())),
        has(|_| true).then(|| {
            of_compared("standing", &|own| own.standing.map_or("", |own| own.words()).to_owned())
        }),
        Some(Column::of("mean", all, mean)),
        has(|own| own.difference_to_leader.is_some()).then(|| {
            of_compared("difference to leader", &|own| {
                difference_cell(own.difference_to_leader, leader == Some(&own.name))
            })
        }),
        has(|own| own.difference_to_baseline.is_some()).then(|| {
            of_compared("difference to baseline", &|own| {
                difference_cell(own.difference_to_baseline, own.is_baseline)
            })
        }),
        Some(Column::of("count", all, |series| count(series.analysis.count))),
        all.iter()
            .any(|series| series.analysis.truncation_point > 0)
            .then(|| Column::of("warm-up cut", all, cut)),
        more.map(|more| {
            Column::of("more to run", more.iter().zip(&compared), |(more, own)| match more {
                None if own.is_none() && has(|_| true) => String::new(),
                more => more.map_or("?".to_owned(), count),
            })
        }),
    ];
    let has_intervals = all.iter().any(|series| series.analysis.interval.is_some());
    let caption = if has_intervals { interval_caption(confidence) } else { String::new() };
    Table { columns: columns.into_iter().flatten().collect(), caption }
}

/// Why some have no interval, for at `most` so many.
pub(super) fn remarks(all: &[Series], most: usize) -> impl Iterator<Item = String> {
    let lacking = all.iter().filter(|series| series.analysis.interval.is_none());
    let may_be_replications =
        all.iter().any(|series| series.keys.is_none() && series.analysis.count < 100);
    let advice = "If the values are independent replications, give --replications.";
    let more = Some(lacking.clone().count().saturating_sub(most)).filter(|&more| more > 0);
    lacking
        .take(most)
        .map(|series| format!("{}: {}", series.name, series.analysis.summary))
        .chain(more.map(|more| format!("{} more series have no interval.", count(more as u64))))
        .chain(may_be_replications.then(|| advice.to_owned()))
}
