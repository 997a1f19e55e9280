//! Procedures with two rounds of sampling, for clusters that run batches of jobs.
//!
//! The first stage fixes each candidate's variance, and so the size of its second. They assume
//! normal output and independent candidates.

mod constants;

use super::first_stage::{self, CONSTANT_WARNING, FirstStage, PATIENCE, Sample};
use super::{Field, GuaranteeBasis, Question, StopReason, Strategy};
use crate::stats::distribution::student_quantile;
use crate::stats::{Invalid, Moments};
use serde::{Deserialize, Serialize};

/// Which two-stage procedure to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TwoStageMethod {
    /// Rinott (1978): compares plain means.
    #[serde(rename = "TWO_STAGE_METHOD_RINOTT", alias = "rinott")]
    Rinott,
    /// Dudewicz and Dalal (1975): weights the two stages, and needs about a tenth less.
    #[serde(rename = "TWO_STAGE_METHOD_DUDEWICZ_DALAL", alias = "dudewicz_dalal")]
    DudewiczDalal,
    /// Nelson, Swann, Goldsman and Song (2001): drops clearly bad candidates after the first stage.
    #[serde(rename = "TWO_STAGE_METHOD_SCREEN_THEN_SELECT", alias = "screen_then_select")]
    ScreenThenSelect,
}

/// Options of the two-stage procedures.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TwoStageOptions {
    /// The default is screen-then-select.
    pub method: Option<TwoStageMethod>,
    /// Observations of each candidate in the first round, after its warm-up. The default is 24, or
    /// 24 batches.
    pub first_stage: Option<u64>,
}

impl TwoStageOptions {
    pub(super) fn resolve(self, question: &Question) -> Result<Self, Invalid> {
        question.require_indifference_zone("two_stage")?;
        if question.common_random_numbers {
            return Err(Invalid::new(
                "common_random_numbers",
                "is true, but two_stage needs independent candidates; give each its own seeds and set it to false, or use fully_sequential",
            ));
        }
        Ok(Self {
            method: self.method.or(Some(TwoStageMethod::ScreenThenSelect)),
            first_stage: Some(first_stage::resolve("two_stage", self.first_stage, 5, question)?),
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TwoStage {
    method: TwoStageMethod,
    first_stage: FirstStage,
    /// One entry a candidate, once the first stage is over.
    second: Vec<SecondStage>,
    /// Whether any candidate varied in the first stage.
    varied: bool,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct SecondStage {
    first_mean: f64,
    length: u64,
    /// The second stage's weight in the final mean.
    weight: f64,
    /// The sum of its losses, each less `first_mean`.
    excess: f64,
}

impl SecondStage {
    fn final_mean(&self) -> f64 {
        self.first_mean + self.weight * self.excess / self.length.max(1) as f64
    }
}

impl TwoStage {
    pub(super) fn new(options: &TwoStageOptions, field: &Field) -> Self {
        Self {
            method: options.method.unwrap_or(TwoStageMethod::ScreenThenSelect),
            first_stage: FirstStage::new(options.first_stage.unwrap_or_default(), field),
            second: Vec::new(),
            varied: false,
        }
    }

    fn start_second_stage(&mut self, sample: &Sample, field: &mut Field) {
        let question = field.question.clone();
        let zone = question.objective.zone.expect("resolving has checked it");
        let (freedom, first) = (sample.freedom(&question), sample.length as f64);
        let means: Vec<f64> =
            sample.columns.iter().map(|column| Moments::of(column).centre()).collect();
        let mut variances: Vec<f64> =
            sample.columns.iter().map(|column| sample.variance(column, &question)).collect();
        let largest = variances.iter().copied().fold(0.0, f64::max);
        self.varied = largest > 0.0;
        if field.verdict.contenders().any(|candidate| variances[candidate] == 0.0) {
            field.verdict.warn(CONSTANT_WARNING);
            variances
                .iter_mut()
                .filter(|variance| **variance == 0.0)
                .for_each(|variance| *variance = largest);
        }

        let error = 1.0 - question.confidence;
        let h = match self.method {
            TwoStageMethod::Rinott => constants::rinott(question.comparisons(), freedom, error),
            TwoStageMethod::DudewiczDalal => {
                constants::dudewicz_dalal(question.candidates, question.places(), freedom, error)
            }
            TwoStageMethod::ScreenThenSelect => {
                constants::rinott(question.comparisons(), freedom, error / 2.0)
            }
        };
        if self.method == TwoStageMethod::ScreenThenSelect && self.varied {
            let t = student_quantile(1.0 - question.error_per_comparison(error / 2.0), freedom);
            screen(field, |a, b| {
                let lead = means[b] - means[a];
                lead > 0.0 && lead + zone > t * ((variances[a] + variances[b]) / first).sqrt()
            });
        }

        let stages = means.iter().zip(&variances).map(|(&first_mean, &variance)| {
            let wanted =
                if self.varied { h * h * variance / (zone * zone) } else { PATIENCE as f64 };
            let weighted = self.method == TwoStageMethod::DudewiczDalal && self.varied;
            let total = wanted.ceil().clamp(first + f64::from(weighted), 1e13);
            // Dudewicz and Dalal's weights give the final mean a variance of exactly (δ/h)².
            let boost = if weighted {
                ((total / first - 1.0) * (total / wanted - 1.0)).max(0.0).sqrt()
            } else {
                0.0
            };
            SecondStage {
                first_mean,
                length: (total - first) as u64,
                weight: 1.0 - first / total * (1.0 + boost.min(1e6)),
                excess: 0.0,
            }
        });
        self.second = stages.collect();
        if field.close_if_decided() {
            return self.conclude(field);
        }
        field.require(|field, candidate| {
            field.samples.used(candidate) + self.second[candidate].length
        });
        let total: f64 =
            field.verdict.contenders().map(|candidate| self.second[candidate].length as f64).sum();
        if let Some(longest) = field
            .verdict
            .contenders()
            .max_by_key(|&candidate| self.second[candidate].length)
            .filter(|_| total > 0.0)
        {
            field.set_ratios(
                self.second.iter().map(|stage| stage.length as f64 / total).collect(),
                longest,
            );
        }
    }

    fn take(&mut self, field: &mut Field, candidate: usize) {
        let (stage, due) = (&mut self.second[candidate], field.due(candidate));
        for value in field.samples.next_values(candidate, due) {
            stage.excess += field.question.objective.sign() * value - stage.first_mean;
        }
        field.consume(candidate, due);
    }

    fn conclude(&self, field: &mut Field) {
        if !self.varied {
            return field.finish(StopReason::NoVariation);
        }
        let mut ranked: Vec<usize> = field.verdict.contenders().collect();
        ranked
            .sort_by(|&a, &b| self.second[a].final_mean().total_cmp(&self.second[b].final_mean()));
        ranked.truncate(field.verdict.places_left());
        ranked.into_iter().for_each(|candidate| field.select(candidate));
        field.close_if_decided();
        // The sources prove the case of one best, from replications.
        let proven = field.question.places() == 1
            && first_stage::basis(&field.question) == GuaranteeBasis::Proven;
        field.finish_with_guarantee(if proven {
            GuaranteeBasis::Proven
        } else {
            GuaranteeBasis::Measured
        });
    }
}

/// Eliminates each contender that enough others clearly beat.
fn screen(field: &mut Field, beats: impl Fn(usize, usize) -> bool) {
    let contenders: Vec<usize> = field.verdict.contenders().collect();
    for &candidate in &contenders {
        if contenders
            .iter()
            .filter(|&&other| beats(other, candidate))
            .nth(field.verdict.places_left() - 1)
            .is_some()
        {
            field.eliminate(candidate);
        }
    }
}

impl Strategy for TwoStage {
    fn advance(&mut self, field: &mut Field, candidate: usize) {
        if self.second.is_empty() {
            let Some(sample) = self.first_stage.advance(field, candidate) else { return };
            self.start_second_stage(&sample, field);
            (0..self.second.len()).for_each(|candidate| self.take(field, candidate));
        }
        self.take(field, candidate);
        if field.round_is_complete() {
            self.conclude(field);
        }
    }
}
