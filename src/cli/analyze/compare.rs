//! Compares recorded series by the rule, and in the words, of a study.

use super::series::Series;
use crate::stats::{Moments, WarmupOptions, WarmupRule};
use crate::study::{
    Difference, Feasibility, Measure, Objective, Output, Spec, Standing, Study, StudyReport, listed,
};
use anyhow::{Context, bail, ensure};
use serde::Serialize;
use std::collections::HashMap;

#[derive(clap::Args)]
#[command(next_help_heading = "Comparing")]
pub(super) struct Question {
    /// Compares the designs: the groups or files, or else the columns
    #[arg(long, value_parser = direction, value_name = "minimize|maximize")]
    pub objective: Option<Objective>,
    /// The measure that ranks the designs, where they have several
    #[arg(long, value_name = "COLUMN", requires = "objective")]
    objective_measure: Option<String>,
    /// The smallest difference of means that matters
    #[arg(long, value_name = "DIFFERENCE", requires = "objective")]
    indifference_zone: Option<f64>,
    /// Only designs whose mean of this column is at most this can be best. May be repeated
    #[arg(long, value_name = "COLUMN=VALUE[:TOLERANCE]", value_parser = limit, requires = "objective")]
    at_most: Vec<Limit>,
    /// The same for at least
    #[arg(long, value_name = "COLUMN=VALUE[:TOLERANCE]", value_parser = limit, requires = "objective")]
    at_least: Vec<Limit>,
    /// A design to compare the others with
    #[arg(long, value_name = "NAME", requires = "objective")]
    baseline: Option<String>,
    /// The same row, or the same run, had the same seed for every design [default: if the runs' column is a seed]
    #[arg(long)]
    pub paired: bool,
}

/// A column, a bound and a tolerance.
type Limit = (String, f64, Option<f64>);

fn direction(word: &str) -> Result<Objective, String> {
    serde_json::from_value(word.to_lowercase().replace("mise", "mize").into())
        .map_err(|_| "use minimize or maximize".to_owned())
}

fn limit(text: &str) -> Result<Limit, String> {
    let parsed = text.rsplit_once('=').and_then(|(name, numbers)| {
        let (bound, tolerance) = numbers
            .split_once(':')
            .map_or((numbers, None), |(bound, tolerance)| (bound, Some(tolerance)));
        Some((name.to_owned(), bound.parse().ok()?, tolerance.map(str::parse).transpose().ok()?))
    });
    parsed.ok_or("write it as late=0.05, or as late=0.05:0.01 with a tolerance".to_owned())
}

#[derive(Default, Serialize)]
pub(super) struct Comparison {
    /// The best so far, among the designs that have a mean.
    pub leader: Option<String>,
    /// The headline and the notes.
    summary: String,
    pub headline: String,
    pub notes: Vec<String>,
    /// For each series: about how many more observations or runs would settle the question, if that is known.
    pub additional_counts: Vec<Option<u64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    optimality_gap: Option<f64>,
    close_rivals: Vec<String>,
    pub warnings: Vec<String>,
    pub candidates: Vec<Compared>,
}

impl Comparison {
    fn saying(self, headline: String) -> Self {
        Self { summary: headline.clone(), headline, ..self }
    }
}

#[derive(Serialize)]
pub(super) struct Compared {
    pub name: String,
    pub standing: Option<Standing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference_to_leader: Option<Difference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference_to_baseline: Option<Difference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feasibility: Option<Feasibility>,
    /// The place among all series of its objective.
    #[serde(skip)]
    pub series: usize,
    #[serde(skip)]
    pub is_baseline: bool,
}

/// A name, and the places among all series of its objective and of its measures with limits.
type Design = (String, Vec<usize>);

impl Question {
    /// The columns that it names.
    pub(super) fn columns(&self) -> Vec<String> {
        let limited = self.at_most.iter().chain(&self.at_least).map(|limit| &limit.0);
        self.objective_measure.iter().chain(limited).cloned().collect()
    }

    /// The objective, if that is named or needs no name, and then the measures with limits.
    fn measures(&self, objective: &str) -> Vec<Measure> {
        let mut measures = vec![Measure::new(objective)];
        for (limits, is_upper) in [(&self.at_most, true), (&self.at_least, false)] {
            for (name, bound, tolerance) in limits {
                let place =
                    measures.iter().position(|known| known.name == *name).unwrap_or(measures.len());
                measures.resize(measures.len().max(place + 1), Measure::new(name));
                let measure = &mut measures[place];
                *if is_upper { &mut measure.at_most } else { &mut measure.at_least } = Some(*bound);
                measure.tolerance = tolerance.or(measure.tolerance);
            }
        }
        measures
    }

    /// The designs, and the spec's measures if they need naming.
    fn designs(&self, all: &[Series]) -> anyhow::Result<(Vec<Design>, Vec<Measure>)> {
        let (mut names, mut places) = (Vec::new(), HashMap::new());
        for (place, series) in all.iter().enumerate() {
            places
                .entry(&series.design)
                .or_insert_with(|| (names.push(&series.design), HashMap::new()))
                .1
                .insert(series.measure.as_str(), place);
        }
        let has_limits = !self.at_most.is_empty() || !self.at_least.is_empty();
        let is_shared = |series: &&Series| {
            series.design == all[0].design
                && places.values().filter(|own| own.1.contains_key(series.measure.as_str())).count()
                    > 1
        };
        let shared: Vec<&str> =
            all.iter().filter(is_shared).map(|series| series.measure.as_str()).collect();
        if shared.is_empty()
            || (all.len() == names.len() && !has_limits && self.objective_measure.is_none())
        {
            ensure!(
                !has_limits && self.objective_measure.is_none(),
                "constraints and --objective-measure need several designs with the same columns; give --group, or a file for each"
            );
            return Ok((
                all.iter()
                    .zip(0..)
                    .map(|(series, place)| (series.name.clone(), vec![place]))
                    .collect(),
                Vec::new(),
            ));
        }
        let is_free =
            |name: &&&str| self.at_most.iter().chain(&self.at_least).all(|limit| limit.0 != **name);
        let objective = match (
            &self.objective_measure,
            &shared.iter().filter(is_free).collect::<Vec<_>>()[..],
        ) {
            (Some(name), _) => name.as_str(),
            (None, [only]) => only,
            _ => bail!(
                "there are several measures: {}; say which ranks the designs with --objective-measure",
                listed(shared.iter().copied())
            ),
        };
        let measures = self.measures(objective);
        let design = |name: &Option<String>| {
            let (own, name) = (&places[name].1, name.clone().unwrap_or_default());
            let place = |measure: &Measure| {
                own.get(measure.name.as_str()).copied().with_context(|| {
                    format!(
                        "{name:?} has no values of {:?}; the measures are {}",
                        measure.name,
                        listed(shared.iter().copied())
                    )
                })
            };
            let places = measures.iter().map(place).collect::<anyhow::Result<_>>()?;
            Ok((name, places))
        };
        Ok((names.into_iter().map(design).collect::<anyhow::Result<_>>()?, measures))
    }

    pub(super) fn compare(
        &self,
        objective: Objective,
        all: &[Series],
        confidence: f64,
    ) -> anyhow::Result<Comparison> {
        let (designs, measures) = self.designs(all)?;
        ensure!(
            designs.len() > 1,
            "--objective needs two or more designs; give several files or columns, or --group"
        );
        ensure!(
            self.indifference_zone.is_none_or(|zone| zone > 0.0),
            "--indifference-zone must be above 0"
        );
        let series =
            |design: &Design| design.1.iter().map(|&place| &all[place]).collect::<Vec<_>>();
        let are_replications = all[designs[0].1[0]].keys.is_some();
        ensure!(
            designs.iter().flat_map(series).all(|series| series.keys.is_some() == are_replications),
            "some designs have several runs and some have one; give --run none, or more runs"
        );
        let more_to_settle = |series: &Series| {
            series
                .analysis
                .recommended_count
                .map(|count| count.saturating_sub(series.analysis.count))
        };
        let mut comparison = Comparison {
            additional_counts: all.iter().map(more_to_settle).collect(),
            ..Default::default()
        };
        let (settled, unsettled): (Vec<&Design>, Vec<&Design>) = designs
            .iter()
            .partition(|design| series(design).iter().all(|series| series.analysis.mean.is_some()));
        let is_constant = |series: &Series| series.analysis.variance == Some(0.0);
        if settled.iter().flat_map(|design| series(design)).all(is_constant) && !settled.is_empty()
        {
            let headline =
                "Nothing has varied, which may have been by chance, so no design is called best.";
            return Ok(comparison.saying(headline.to_owned()));
        }
        // A study would go on with these before it decided anything.
        let is_short = |design: &&&Design| {
            series(design)
                .iter()
                .any(|series| series.analysis.interval.is_none() && !is_constant(series))
        };
        let doubtful = listed(
            settled.iter().filter(is_short).chain(&unsettled).map(|design| design.0.as_str()),
        );
        if settled.len() < 2 || !doubtful.is_empty() {
            let cost = |design: &&&Design| objective.sign() * all[design.1[0]].analysis.mean();
            let is_limited =
                measures.iter().any(|measure| measure.at_most.or(measure.at_least).is_some());
            comparison.leader = settled
                .iter()
                .min_by(|a, b| cost(a).total_cmp(&cost(b)))
                .filter(|_| !is_limited)
                .map(|design| design.0.clone());
            let lead = comparison
                .leader
                .iter()
                .map(|leader| format!("So far \"{leader}\" leads. "))
                .collect::<String>();
            let headline = format!(
                "{lead}More data is needed of {doubtful} before the designs can be compared."
            );
            return Ok(comparison.saying(headline));
        }

        let first = &all[designs[0].1[0]];
        let shares_seeds = designs
            .iter()
            .all(|design| all[design.1[0]].has_seeds && shares_keys(&all[design.1[0]], first));
        ensure!(
            shares_seeds || !(self.paired && first.has_seeds && are_replications),
            "--paired needs the same seeds for every design, and these differ; leave it out"
        );
        let is_paired = self.paired || shares_seeds;
        let rows = rows(&designs.iter().map(series).collect::<Vec<_>>(), is_paired);
        let output = if are_replications { Output::Replications } else { Output::SteadyState };
        let mut spec = Spec::new(distinct_names(&designs), objective, output);
        let baseline = |name: &String| {
            let found = spec
                .candidates
                .iter()
                .find(|&known| known == name)
                .or(spec.candidates.iter().find(|known| known.ends_with(&format!("={name}"))))
                .or(spec.candidates.iter().find(|known| is_same_design(known, name)));
            found.cloned().with_context(|| {
                format!(
                    "--baseline {name:?} is none of the designs, which are {}",
                    listed(spec.candidates.iter().map(String::as_str))
                )
            })
        };
        spec.baseline = self.baseline.as_ref().map(baseline).transpose()?;
        (spec.indifference_zone, spec.confidence, spec.common_random_numbers) =
            (self.indifference_zone, Some(confidence), is_paired);
        (spec.warmup, spec.measures) = (WarmupOptions::new(WarmupRule::None), measures);
        let width = spec.measures.len().max(1);
        let baseline = spec.baseline.clone();
        // The headline gives the winner's figures as its row of the table does.
        let restate = |report: &mut StudyReport| {
            for (report, design) in report.candidates.iter_mut().zip(&designs) {
                let own = &all[design.1[0]].analysis;
                (report.mean, report.interval) = (own.mean, own.interval.map(Into::into));
            }
        };
        let (report, more) = Study::judge_recorded(spec, &rows, restate)?;
        for (place, design) in designs.iter().enumerate() {
            design.1.iter().for_each(|&series| {
                comparison.additional_counts[series] = more.as_ref().map(|more| more[place])
            });
        }
        let standing = |(report, design): (crate::study::CandidateReport, &Design)| Compared {
            is_baseline: baseline.as_ref() == Some(&report.name),
            name: report.name,
            standing: report.standing,
            difference_to_leader: report.difference_to_leader,
            difference_to_baseline: report.difference_to_baseline,
            feasibility: report.feasibility,
            series: design.1[0],
        };
        let hint = (!is_paired && are_replications && move_together(&rows, width))
            .then(|| "The designs' values move together, as they do on shared seeds. If they had those, give --paired for a far sharper comparison.".to_owned());
        Ok(Comparison {
            leader: report.leaders.first().cloned(),
            summary: report.summary,
            headline: report.headline,
            notes: report.notes,
            optimality_gap: report.optimality_gap,
            close_rivals: report.close_rivals,
            warnings: report.warnings.into_iter().chain(hint).collect(),
            candidates: report.candidates.into_iter().zip(&designs).map(standing).collect(),
            ..comparison
        })
    }
}

/// Whether two names differ at most in how their numbers are written, or in that one is a number alone.
fn is_same_design(known: &str, name: &str) -> bool {
    let parts = |name: &str| {
        let parts = name.split([',', '=']).map(str::trim);
        parts.map(|part| part.parse::<f64>().map_err(|_| part.to_owned())).collect::<Vec<_>>()
    };
    let (known, name) = (parts(known), parts(name));
    known == name || (known.len() == 2 && known[1..] == name)
}

fn shares_keys(a: &Series, b: &Series) -> bool {
    let keys: std::collections::HashSet<&u64> = a.keys.iter().flatten().collect();
    b.keys.iter().flatten().any(|key| keys.contains(key))
}

/// Two columns may have one name.
fn distinct_names(designs: &[Design]) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    let name = |(place, design): (usize, &Design)| {
        let name = design.0.replace(char::is_control, " ");
        if !name.trim().is_empty() && seen.insert(name.clone()) {
            name
        } else {
            format!("{name} ({})", place + 1)
        }
    };
    designs.iter().enumerate().map(name).collect()
}

/// Each design's whole rows after the warm-ups. If they are paired, the rows that most designs have come first.
fn rows(designs: &[Vec<&Series>], is_paired: bool) -> Vec<Vec<f64>> {
    let cut = |series: &&Series| {
        if series.keys.is_some() { 0 } else { series.analysis.truncation_point as usize }
    };
    let latest = designs.iter().flatten().map(cut).max().filter(|_| is_paired);
    let whole = |design: &Vec<&Series>| {
        let (start, end) = (
            latest.or(design.iter().map(cut).max()),
            design.iter().map(|series| series.values.len()).min(),
        );
        (start.unwrap_or(0)..end.unwrap_or(0))
            .filter(|&row| design.iter().all(|series| !series.values[row].is_nan()))
            .collect()
    };
    let (mut kept, mut counts): (Vec<Vec<usize>>, _) =
        (designs.iter().map(whole).collect(), HashMap::<u64, usize>::new());
    let keyed = || designs.iter().map(|design| design[0].keys.as_ref().filter(|_| is_paired));
    for (keys, kept) in keyed().zip(&kept) {
        keys.iter()
            .flat_map(|keys| kept.iter().map(|&row| keys[row]))
            .for_each(|key| *counts.entry(key).or_default() += 1);
    }
    for (keys, kept) in keyed().zip(&mut kept) {
        keys.iter().for_each(|keys| {
            kept.sort_by_cached_key(|&row| (std::cmp::Reverse(counts[&keys[row]]), keys[row]))
        });
    }
    let values = |(design, kept): (&Vec<&Series>, Vec<usize>)| {
        kept.into_iter()
            .flat_map(|row| design.iter().map(move |series| series.values[row]))
            .collect()
    };
    designs.iter().zip(kept).map(values).collect()
}

/// Whether the first two designs' objectives are correlated by far more than chance gives.
fn move_together(rows: &[Vec<f64>], width: usize) -> bool {
    let pairs = || rows[0].iter().zip(&rows[1]).step_by(width);
    let [first, second, apart] = [|a, _| a, |_, b| b, |a: f64, b: f64| a - b]
        .map(|part| pairs().map(|(&a, &b)| part(a, b)).collect::<Moments>());
    let correlation = (first.squares() + second.squares() - apart.squares())
        / 2.0
        / (first.squares() * second.squares()).sqrt();
    // Fisher's transformation.
    correlation > 0.5 && correlation.min(0.999).atanh() * (first.count() as f64 - 3.0).sqrt() > 2.6
}
