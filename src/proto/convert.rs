//! Conversions between the library's types and the API's messages.

use super::json;
use crate::stats::{self, Invalid};
use crate::{procedure, proto, study};

/// Maps an enum to the message enum whose variants have the same names.
macro_rules! same_variants {
    ($module:ident :: $name:ident: $($variant:ident),+) => {
        impl From<$module::$name> for proto::$name {
            fn from(value: $module::$name) -> Self {
                match value {
                    $($module::$name::$variant => Self::$variant),+
                }
            }
        }
    };
}

same_variants!(procedure::FitReason: LessVariance, NoGain, Disagreement, ShortPaths);
same_variants!(stats::WarmupState: Settled, Unsettled);
same_variants!(study::CandidateState: Contending, Eliminated, Selected, Estimated);
same_variants!(study::Standing: Leading, MayBeAsGood, Worse, Infeasible, NotCompared);
same_variants!(study::Feasibility: Undecided, Feasible, Infeasible);
same_variants!(study::DecisionReason: Compared, Unsettled, StudyEnded, Infeasible, Precise, Imprecise, Dropped, PassedOver);
same_variants!(study::GuaranteeBasis: Proven, Asymptotic, Measured);
same_variants!(study::GuaranteeKind: CorrectSelection, GoodSelection, ParetoCover);
same_variants!(study::StopReason: GuaranteeMet, BudgetExhausted, Tie, NoVariation, Unsettled, Stopped, Interrupted, NoneFeasible, PrecisionMet, NearZero, Dropped, Completed);

impl proto::StudyState {
    pub(crate) fn new(finished: bool) -> Self {
        if finished { Self::Finished } else { Self::Running }
    }
}

impl TryFrom<&proto::StudySpec> for study::Spec {
    type Error = Invalid;

    fn try_from(spec: &proto::StudySpec) -> Result<Self, Invalid> {
        Self::from_fields(json::set_fields(spec))
    }
}

impl TryFrom<&study::Spec> for proto::StudySpec {
    type Error = Invalid;

    fn try_from(spec: &study::Spec) -> Result<Self, Invalid> {
        json::from_json(spec.to_json())
    }
}

impl From<stats::Interval> for proto::Interval {
    fn from(interval: stats::Interval) -> Self {
        Self { lower: interval.lower, upper: interval.upper }
    }
}

impl From<stats::TracePoint> for proto::TracePoint {
    fn from(point: stats::TracePoint) -> Self {
        Self { offset: point.offset, count: point.count, mean: point.mean }
    }
}

impl From<study::Frame> for proto::Frame {
    fn from(frame: study::Frame) -> Self {
        let study::Frame { total_used_count, used_counts, allocation_ratios, time_scales } = frame;
        Self { total_used_count, used_counts, allocation_ratios, time_scales }
    }
}

impl From<study::CandidateReport> for proto::CandidateReport {
    fn from(report: study::CandidateReport) -> Self {
        Self {
            transient_fit: report.transient_fit.map(Into::into),
            name: report.name,
            state: proto::CandidateState::from(report.state).into(),
            count: report.count,
            used_count: report.used_count,
            target_count: report.target_count,
            allocation_ratio: report.allocation_ratio,
            time_scale: report.time_scale,
            truncation_point: report.truncation_point,
            warmup_state: proto::WarmupState::from(report.warmup_state).into(),
            mean: report.mean,
            variance: report.variance,
            std_error: report.std_error,
            interval: report.interval.map(Into::into),
            provisional_mean: report.provisional_mean,
            difference_to_leader: report.difference_to_leader.map(Into::into),
            difference_to_baseline: report.difference_to_baseline.map(Into::into),
            measures: report.measures.into_iter().map(Into::into).collect(),
            feasibility: report
                .feasibility
                .map(proto::Feasibility::from)
                .unwrap_or_default()
                .into(),
            runs: report.runs.into_iter().map(Into::into).collect(),
            failure_count: report.failure_count,
            parameters: parameters(report.parameters),
            standing: report.standing.map(proto::Standing::from).unwrap_or_default().into(),
        }
    }
}

fn parameter_value(value: serde_json::Value) -> prost_types::Value {
    match value {
        serde_json::Value::String(choice) => choice.into(),
        number => number.as_f64().unwrap_or_default().into(),
    }
}

/// `None` for a candidate with no parameters.
pub(crate) fn parameters(
    values: serde_json::Map<String, serde_json::Value>,
) -> Option<prost_types::Struct> {
    let field = |(name, value)| (name, parameter_value(value));
    (!values.is_empty())
        .then(|| prost_types::Struct { fields: values.into_iter().map(field).collect() })
}

impl From<study::Table> for proto::Table {
    fn from(table: study::Table) -> Self {
        let column = |study::Column { heading, cells }| proto::Column { heading, cells };
        Self { columns: table.columns.into_iter().map(column).collect(), caption: table.caption }
    }
}

impl From<proto::Interval> for stats::Interval {
    fn from(interval: proto::Interval) -> Self {
        Self { lower: interval.lower, upper: interval.upper }
    }
}

impl From<study::RunReport> for proto::RunReport {
    fn from(report: study::RunReport) -> Self {
        let study::RunReport { count, target_count, truncation_point, mean } = report;
        Self { count, target_count, truncation_point, mean }
    }
}

impl From<study::SearchReport> for proto::SearchReport {
    fn from(report: study::SearchReport) -> Self {
        let step = |study::SearchStep { total_used_count, candidate, estimate }| {
            proto::SearchStep { total_used_count, candidate, estimate }
        };
        Self {
            used_count: report.used_count,
            finalists: report.finalists,
            steps: report.steps.into_iter().map(step).collect(),
        }
    }
}

impl From<study::Difference> for proto::Difference {
    fn from(difference: study::Difference) -> Self {
        Self { estimate: difference.estimate, interval: difference.interval.map(Into::into) }
    }
}

impl From<study::MeasureReport> for proto::MeasureReport {
    fn from(report: study::MeasureReport) -> Self {
        Self {
            name: report.name,
            mean: report.mean,
            std_error: report.std_error,
            interval: report.interval.map(Into::into),
            truncation_point: report.truncation_point,
            warmup_state: proto::WarmupState::from(report.warmup_state).into(),
            difference_to_baseline: report.difference_to_baseline.map(Into::into),
        }
    }
}

impl From<study::Effect> for proto::Effect {
    fn from(study::Effect { parameter, measure, share, levels }: study::Effect) -> Self {
        let level = |study::EffectLevel { value, mean, interval }| proto::EffectLevel {
            value: Some(parameter_value(value)),
            mean,
            interval: interval.map(Into::into),
        };
        Self { parameter, measure, share, levels: levels.into_iter().map(level).collect() }
    }
}

impl proto::Decision {
    pub(crate) fn new(decision: &study::Decision, study: &study::Study) -> Self {
        Self {
            candidate: study.candidates()[decision.candidate].clone(),
            state: proto::CandidateState::from(decision.state).into(),
            reason: proto::DecisionReason::from(decision.reason).into(),
            used_count: decision.used_count,
            total_used_count: decision.total_used_count,
        }
    }
}

impl proto::Study {
    pub(crate) fn new(
        study_id: &str,
        spec: Option<proto::StudySpec>,
        report: study::StudyReport,
    ) -> Self {
        Self {
            study_id: study_id.to_owned(),
            spec,
            state: proto::StudyState::new(report.stop_reason.is_some()).into(),
            stop_reason: report.stop_reason.map(proto::StopReason::from).unwrap_or_default().into(),
            selected: report.selected,
            candidates: report.candidates.into_iter().map(Into::into).collect(),
            guarantee: report.guarantee.map(|guarantee| proto::Guarantee {
                confidence: guarantee.confidence,
                indifference_zone: guarantee.indifference_zone,
                kind: proto::GuaranteeKind::from(guarantee.kind).into(),
                basis: proto::GuaranteeBasis::from(guarantee.basis).into(),
            }),
            optimality_gap: report.optimality_gap,
            estimated_pcs: report.estimated_pcs,
            leaders: report.leaders,
            close_rivals: report.close_rivals,
            summary: report.summary,
            headline: report.headline,
            notes: report.notes,
            tables: report.tables.into_iter().map(Into::into).collect(),
            precision_met: report.precision_met,
            warnings: report.warnings,
            total_count: report.total_count,
            total_used_count: report.total_used_count,
            remaining_count: report.remaining_count,
            reused_count: report.reused_count,
            search: report.search.map(Into::into),
            effects: report.effects.into_iter().map(Into::into).collect(),
        }
    }
}

impl proto::AnalyzeSeriesRequest {
    /// Answers the request in this process.
    pub(crate) fn answer(&self) -> Result<proto::AnalyzeSeriesResponse, Invalid> {
        let options = stats::SeriesOptions {
            warmup: json::options("warmup", self.warmup.as_ref())?,
            variance: json::options("variance", self.variance.as_ref())?,
            confidence: self.confidence,
        };
        let analysis = stats::analyze_series(&self.values, &options)?;
        Ok(proto::AnalyzeSeriesResponse {
            truncation_point: analysis.truncation_point,
            warmup_state: proto::WarmupState::from(analysis.warmup_state).into(),
            mean: analysis.mean,
            variance: analysis.variance,
            std_error: analysis.std_error,
            interval: analysis.interval.map(Into::into),
            confidence: analysis.confidence,
            count: analysis.count,
            provisional_mean: analysis.provisional_mean,
            recommended_count: analysis.recommended_count,
            summary: analysis.summary,
            cusum_plot: if self.include_cusum_plot {
                stats::cusum_plot(&self.values)
            } else {
                Vec::new()
            },
            trace: analysis
                .trace
                .into_iter()
                .filter(|_| self.include_trace)
                .map(Into::into)
                .collect(),
        })
    }
}
