//! Analyses each measure of a group as what it is: replications, one long run, several runs, or a log of states.

use crate::input::Group;
use crate::proto::{self, AnalyzeSeriesResponse as Analysis};
use crate::stats::recorded::{time_averages, warm_ups, without_cycles};
use crate::stats::{Moments, check_values, checks};
use anyhow::{Context, ensure};
use serde::Serialize;
use std::borrow::Cow;

/// Cycles are taken out if that narrows the interval to this share, or gives one.
const NARROWER: f64 = 2.0 / 3.0;

/// Copies are looked for among so many replications.
const MOST_CHECKED: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub replications: bool,
    pub confidence: f64,
    pub with_trace: bool,
    /// Whether the values are needed afterwards.
    pub compares: bool,
}

/// One of several runs.
#[derive(Serialize)]
pub(super) struct RunSummary {
    count: usize,
    pub truncation_point: usize,
    mean: Option<f64>,
}

pub(super) struct Series {
    pub name: String,
    /// The design that it is of, if the files name one, and its column.
    pub design: Option<String>,
    /// The condition that it is compared under.
    pub by: Option<String>,
    pub point: serde_json::Map<String, serde_json::Value>,
    pub measure: String,
    pub analysis: Analysis,
    pub runs: Vec<RunSummary>,
    pub note: Option<String>,
    /// What a comparison rests on: a value for each replication, with NaN for a hole, or else a long run's values.
    pub values: Vec<f64>,
    /// For replications, a key for each, which is the same for the same seed.
    pub keys: Option<Vec<u64>>,
    pub has_seeds: bool,
}

impl Settings {
    fn analyse(
        self,
        values: Vec<f64>,
        are_independent: bool,
    ) -> anyhow::Result<(Analysis, Vec<f64>)> {
        let request = proto::AnalyzeSeriesRequest {
            values,
            warmup: are_independent.then(|| proto::WarmupOptions {
                rule: proto::WarmupRule::None.into(),
                ..Default::default()
            }),
            variance: are_independent.then(|| proto::VarianceOptions {
                estimator: proto::Estimator::Sample.into(),
                ..Default::default()
            }),
            confidence: Some(self.confidence),
            include_trace: self.with_trace,
            ..Default::default()
        };
        Ok((request.answer()?, request.values))
    }

    fn replications(
        self,
        series: &mut Series,
        values: Vec<f64>,
        keys: Vec<u64>,
    ) -> anyhow::Result<()> {
        (series.values, series.keys) =
            (if self.compares { values.clone() } else { Vec::new() }, Some(keys));
        let values = without_holes(values);
        if checks::has_copies(&values[..values.len().min(MOST_CHECKED)]) {
            series.note = Some("its values repeat earlier ones far more often than chance allows. If those are copies, as from a seed that was used again, the interval is too narrow".to_owned());
        }
        series.analysis = self.analyse(values, true)?.0;
        Ok(())
    }

    fn long_run(self, series: &mut Series, values: Vec<f64>) -> anyhow::Result<()> {
        (series.analysis, series.values) = self.analyse(values, false)?;
        let width = |analysis: &Analysis| {
            analysis.interval.map_or(f64::INFINITY, |interval| interval.upper - interval.lower)
        };
        if let Some((flat, period)) = without_cycles(&series.values) {
            let (analysis, flat) = self.analyse(flat, false)?;
            if width(&analysis) < NARROWER * width(&series.analysis) {
                (series.analysis, series.values) = (
                    Analysis { trace: std::mem::take(&mut series.analysis.trace), ..analysis },
                    flat,
                );
                let period = (period * 2048.0 > 3.0 * series.values.len() as f64)
                    .then(|| format!(" of about {period:.0} rows"));
                series.note = Some(format!(
                    "a regular cycle{} was taken out; the mean is over whole cycles",
                    period.unwrap_or_default()
                ));
            }
        }
        if !self.compares {
            series.values = Vec::new();
        }
        Ok(())
    }

    /// Each run's mean is one replication: of all its rows if the user says that runs are those, or else after its warm-up.
    fn runs(self, series: &mut Series, runs: &[&[f64]], keys: Vec<u64>) -> anyhow::Result<()> {
        runs.iter().try_for_each(|run| check_values("values", run))?;
        let (cuts, is_settled) =
            if self.replications { (vec![0; runs.len()], true) } else { warm_ups(runs)? };
        let summary = |(run, &cut): (&&[f64], &usize)| RunSummary {
            count: run.len(),
            truncation_point: cut,
            mean: Moments::of(&run[cut..]).mean(),
        };
        let summaries: Vec<RunSummary> = runs.iter().zip(&cuts).map(summary).collect();
        self.replications(
            series,
            summaries.iter().map(|run| run.mean.unwrap_or(f64::NAN)).collect(),
            keys,
        )?;
        if self.replications {
            series.note = Some(
                "the mean of each run's rows is one replication, with no warm-up cut".to_owned(),
            );
            return Ok(());
        }
        let (analysis, count) =
            (&mut series.analysis, runs.iter().map(|run| run.len()).sum::<usize>() as u64);
        (analysis.count, analysis.truncation_point) = (count, cuts.iter().sum::<usize>() as u64);
        let is_constant = analysis.variance == Some(0.0);
        analysis.variance = (analysis.std_error.or(is_constant.then_some(0.0)))
            .map(|error| error * error * (count - analysis.truncation_point) as f64);
        analysis.trace.clear();
        analysis.recommended_count = None;
        if is_constant {
            analysis.summary = "The runs' means never varied, so no interval is given.".to_owned();
        }
        if analysis.interval.is_some() {
            analysis.summary =
                format!("The {} runs settled, and the interval rests on their means.", runs.len());
        }
        if !is_settled {
            *analysis = Analysis {
                count,
                truncation_point: analysis.truncation_point,
                warmup_state: proto::WarmupState::Unsettled.into(),
                confidence: self.confidence,
                provisional_mean: analysis.mean,
                recommended_count: Some(4 * count),
                summary: "The runs have not settled, so no steady-state mean is claimed. Make them longer, or give --replications for the mean of whole runs.".to_owned(),
                ..Default::default()
            };
        }
        series.runs = summaries;
        Ok(())
    }

    /// `None` for a measure with no value.
    pub(super) fn series(
        self,
        group: &Group,
        [name, measure]: [String; 2],
        design: Option<String>,
        values: Vec<f64>,
    ) -> anyhow::Result<Option<Series>> {
        if values.iter().all(|value| value.is_nan()) {
            return Ok(None);
        }
        let (analysis, runs, note, keys) = Default::default();
        let mut series = Series {
            name,
            design,
            by: group.by.clone(),
            point: group.point.clone(),
            measure,
            analysis,
            runs,
            note,
            values: Vec::new(),
            keys,
            has_seeds: group.has_seeds,
        };
        let keys = || {
            group
                .runs
                .iter()
                .map(|run| run.key)
                .take(if self.compares { usize::MAX } else { 0 })
                .collect()
        };
        let stretch = |start: usize, values: Vec<f64>| match &group.times {
            Some(times) => {
                let times = &times[start..start + values.len()];
                ensure!(
                    times.is_sorted() && times.iter().all(|time| !time.is_nan()),
                    "its times are out of order or missing; sort the rows, or give --run or --group for what sets them apart"
                );
                Ok(time_averages(times, &values))
            }
            None => Ok(without_holes(values)),
        };
        let result = (|| match group.runs.len() {
            runs if runs == values.len() => self.replications(&mut series, values, keys()),
            2.. => {
                let starts = [0].into_iter().chain(group.runs.iter().map(|run| run.end));
                let is_plain = group.times.is_none() && !values.iter().any(|own| own.is_nan());
                let runs =
                    starts.zip(&group.runs).map(|(start, run)| match &values[start..run.end] {
                        own if is_plain => Ok(Cow::from(own)),
                        own => stretch(start, own.to_vec()).map(Cow::from),
                    });
                let runs = runs.collect::<anyhow::Result<Vec<_>>>()?;
                let runs: Vec<&[f64]> = runs.iter().map(AsRef::as_ref).collect();
                if runs.iter().all(|run| run.len() < 2) {
                    let values = runs.iter().map(|run| run.first().copied().unwrap_or(f64::NAN));
                    return self.replications(&mut series, values.collect(), keys());
                }
                self.runs(&mut series, &runs, keys())
            }
            _ if self.replications && group.times.is_none() => {
                let rows = if self.compares { values.len() as u64 } else { 0 };
                self.replications(&mut series, values, (0..rows).collect())
            }
            _ => self.long_run(&mut series, stretch(0, values)?),
        })();
        result.with_context(|| format!("cannot analyse {:?}", series.name)).map(|()| Some(series))
    }
}

fn without_holes(mut values: Vec<f64>) -> Vec<f64> {
    values.retain(|value| !value.is_nan());
    values
}
