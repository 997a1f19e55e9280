//! What a user asks of a study, and its validation.

use super::designs::Designs;
use super::goal::{self, Answering, ObjectiveSpec};
use super::measures::{self, Measure};
use super::summary::listed;
use crate::procedure::{
    Criterion, Layout, Objective, Output, Precision, Procedure, Question, Source,
};
use crate::revision::Revision;
use crate::search::{LinearConstraint, MOST_VISITS, Parameter};
use crate::stats::{
    Bounds, Estimator, Invalid, VarianceOptions, WarmupOptions, WarmupRule, check_confidence,
    check_range,
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The most candidates that a study can have.
pub const MAX_CANDIDATES: usize = 100_000;
/// The largest budget or offset.
pub(super) const MAX_COUNT: u64 = 10_000_000_000_000;
const MAX_PATH_LENGTH: u64 = 100_000;
const MAX_RUNS: u64 = 256;
/// The most that a search selects.
const MOST_FOUND: usize = 20;

/// The question that a study answers. Set `indifference_zone`, `budget` or both, or else `precision`; the
/// rest is optional.
///
/// [`Spec::from_json`] and [`Spec::to_json`] give the form that files and the gRPC API use.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Spec {
    /// The names of the designs: at least two, or one with `precision`; none empty, all different. With a
    /// `space` there may be none, and a name such as "servers=3, policy=fifo" is a starting point.
    pub candidates: Vec<String>,
    /// Which direction is better. With `precision` alone it is ignored.
    pub objective: Objective,
    /// What kind of output the simulators send.
    pub output: Output,
    /// How many of the best to select. The default is 1.
    pub select_count: Option<u64>,
    /// Asks for a guarantee: the smallest difference of means that matters (δ).
    pub indifference_zone: Option<f64>,
    /// In place of `indifference_zone`: δ as a share of the size of the best mean, such as 0.02.
    pub relative_indifference_zone: Option<f64>,
    /// The level of the guarantee and of the intervals. The default is 0.95.
    pub confidence: Option<f64>,
    /// The most observations to use, over all candidates and with their warm-ups.
    pub budget: Option<u64>,
    /// Whether observations with the same index share their random numbers across candidates.
    #[serde(default)]
    pub common_random_numbers: bool,
    /// For transient output: the position in a path, from 1, whose mean is compared.
    pub point_of_interest: Option<u64>,
    /// For transient output: the values in a path. The default is `point_of_interest`.
    pub path_length: Option<u64>,
    /// How far targets run ahead of need, as a share. The default is 0.05, and 0 for two stages.
    pub lookahead: Option<f64>,
    /// How to find the end of the warm-up.
    #[serde(default)]
    pub warmup: WarmupOptions,
    /// How to estimate the long-run variance.
    #[serde(default)]
    pub variance: VarianceOptions,
    /// The named numbers in each observation, which is then a row of them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measures: Vec<Measure>,
    /// The measure that ranks the candidates. The default is the first.
    pub objective_measure: Option<String>,
    /// A candidate to compare the others with.
    pub baseline: Option<String>,
    /// Alone, it selects nothing, and runs each candidate until its intervals are this narrow. With a zone,
    /// it does that for the selected and the baseline.
    pub precision: Option<Precision>,
    /// For steady-state output: independent runs of each candidate, up to 256. The default is one.
    pub runs: Option<u64>,
    /// Parameters, each combination of which is a design. A small space is listed, and a large one searched.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub space: Vec<Parameter>,
    /// Conditions that every point of the space meets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub linear_constraints: Vec<LinearConstraint>,
    /// Moves the random numbers with which a search chooses its points.
    pub search_seed: Option<u32>,
    /// The least and the largest value. With `measures`, they are those of the objective.
    pub bounds: Option<Bounds>,
    /// Asks for a plain experiment: so many replications of each candidate, and no early stop.
    pub replications: Option<u64>,
    /// Two to four, in place of `objective_measure` and the zone: asks for the best trade-offs between them.
    /// `objective` is then that of the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub objectives: Vec<ObjectiveSpec>,
    /// Whether an experiment has no objective.
    #[serde(skip)]
    pub(super) is_unranked: bool,
    /// The procedure. The default tunes itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub procedure: Option<Procedure>,
}

/// A resolved spec, and what follows from it.
pub(crate) struct Resolved {
    pub spec: Spec,
    pub designs: Designs,
    pub goal: Arc<dyn Answering>,
    pub question: Question,
    pub procedure: Procedure,
}

impl Spec {
    /// A spec with the required fields alone.
    pub fn new(
        candidates: impl IntoIterator<Item = impl Into<String>>,
        objective: Objective,
        output: Output,
    ) -> Self {
        Self {
            candidates: candidates.into_iter().map(Into::into).collect(),
            objective,
            output,
            select_count: None,
            indifference_zone: None,
            relative_indifference_zone: None,
            confidence: None,
            budget: None,
            common_random_numbers: false,
            point_of_interest: None,
            path_length: None,
            lookahead: None,
            warmup: WarmupOptions::default(),
            variance: VarianceOptions::default(),
            measures: Vec::new(),
            objective_measure: None,
            baseline: None,
            precision: None,
            runs: None,
            space: Vec::new(),
            linear_constraints: Vec::new(),
            search_seed: None,
            bounds: None,
            replications: None,
            objectives: Vec::new(),
            is_unranked: false,
            procedure: None,
        }
    }

    /// A spec that estimates each candidate's mean, and selects none.
    pub fn estimating(
        candidates: impl IntoIterator<Item = impl Into<String>>,
        output: Output,
        precision: Precision,
    ) -> Self {
        Self { precision: Some(precision), ..Self::new(candidates, Objective::Minimize, output) }
    }

    /// A plain experiment with no objective. For one that has, set `replications` on any spec.
    pub fn experiment(
        candidates: impl IntoIterator<Item = impl Into<String>>,
        replications: u64,
    ) -> Self {
        let spec = Self::new(candidates, Objective::Minimize, Output::Replications);
        Self { replications: Some(replications), is_unranked: true, ..spec }
    }

    /// Checks the spec and fills in every default.
    pub fn resolve(self) -> Result<Self, Invalid> {
        self.resolve_under(Revision::CURRENT)
    }

    /// The same with the defaults that a stored study was created with.
    pub(crate) fn resolve_under(self, revision: Revision) -> Result<Self, Invalid> {
        Ok(self.resolve_parts(revision)?.spec)
    }

    /// The same spec as an older release would have resolved it. A first stage that is today's default
    /// is taken to have been filled in, and so is all that was presumed.
    #[cfg(feature = "service")]
    pub(crate) fn as_under(&self, revision: Revision) -> Result<Self, Invalid> {
        let mut spec = self.clone();
        spec.space.iter_mut().for_each(|parameter| parameter.presumed_step = false);
        let bounds = spec.measures.iter_mut().map(|measure| &mut measure.bounds);
        bounds.chain([&mut spec.bounds]).for_each(|own| _ = own.take_if(|own| own.presumed));
        let plain =
            Self { procedure: Some(Procedure::Adaptive(Default::default())), ..spec.clone() };
        let is_default =
            plain.clone().resolve().is_ok_and(|plain| plain.procedure == spec.procedure);
        if is_default { plain } else { spec }.resolve_under(revision)
    }

    pub(crate) fn resolve_parts(mut self, revision: Revision) -> Result<Resolved, Invalid> {
        self.lead_with_first_objective()?;
        let designs = self.resolve_designs()?;
        let most = if designs.is_searched {
            designs.names.len() + MOST_VISITS as usize
        } else {
            designs.names.len()
        };
        self.resolve_paths()?;
        self.resolve_series_options()?;
        let runs = self.resolve_runs()?;
        self.resolve_measures(most * runs)?;
        self.budget.map(|budget| check_range("budget", budget, 1..=MAX_COUNT)).transpose()?;
        self.precision.map(Precision::check).transpose()?;
        let goal = goal::of(&mut self, if designs.is_searched { MOST_FOUND + 1 } else { most })?;
        let procedure = self
            .procedure
            .get_or_insert_with(|| {
                Procedure::fitting(self.output, goal.works_in_rounds() || designs.is_searched)
            })
            .clone();
        let two_stage = matches!(procedure, Procedure::TwoStage(_));
        let question = Question {
            candidates: designs.names.len(),
            goal: Some(goal.clone()),
            objective: self.criterion(),
            limits: measures::limits(&self.measures),
            output: self.output,
            confidence: check_confidence(self.confidence)?,
            runs,
            budget: self.budget.map(|budget| budget / runs as u64),
            common_random_numbers: self.common_random_numbers,
            warmup: self.warmup,
            variance: self.variance,
            lookahead: check_range(
                "lookahead",
                self.lookahead.unwrap_or(if two_stage { 0.0 } else { 0.05 }),
                0.0..=10.0,
            )?,
            layout: self.layout(),
            baseline: self
                .baseline
                .as_deref()
                .map(|name| position(&designs.names, "baseline", name))
                .transpose()?,
            revision,
            adaptive: matches!(procedure, Procedure::Adaptive(_)),
            has_fixed_counts: matches!(procedure, Procedure::EqualAllocation(_))
                || goal.fixed_count().is_some(),
            is_recorded: false,
        };
        let procedure = match designs.is_searched {
            true => procedure.resolve(&self.check_search(&question, &designs)?),
            false => procedure.resolve(&question),
        }?;
        self.confidence = Some(question.confidence);
        self.lookahead = Some(question.lookahead);
        self.procedure = Some(procedure.clone());
        Ok(Resolved { spec: self, designs, goal, question, procedure })
    }

    /// The objective.
    pub(super) fn criterion(&self) -> Criterion {
        let is_objective =
            |measure: &Measure| Some(&measure.name) == self.objective_measure.as_ref();
        Criterion {
            measure: self.measures.iter().position(is_objective).unwrap_or(0),
            direction: self.objective,
            zone: self.indifference_zone,
            relative_zone: self.relative_indifference_zone,
        }
    }

    /// Whether it selects nothing.
    pub(crate) fn only_estimates(&self) -> bool {
        match self.replications {
            Some(_) => self.is_unranked,
            None => self.precision.is_some() && !self.criterion().has_zone(),
        }
    }

    /// How the values of a resolved spec are laid out.
    pub(crate) fn layout(&self) -> Layout {
        let column = self.point_of_interest.unwrap_or(1) as usize - 1;
        let mut layout = Layout {
            width: self.path_length.map_or(self.measures.len().max(1), |length| length as usize),
            sources: match self.measures.is_empty() {
                true => vec![Source { column, ..Source::default() }],
                false => measures::sources(&self.measures),
            },
            objective: self.criterion().measure,
            is_named: !self.measures.is_empty(),
            keeps_paths: matches!(self.procedure, Some(Procedure::TransientOcba(_))),
        };
        let objective = &mut layout.sources[layout.objective];
        objective.bounds = objective.bounds.or(self.bounds);
        layout
    }

    /// Returns their number. One run is the same as none named.
    fn resolve_runs(&mut self) -> Result<usize, Invalid> {
        let runs = check_range("runs", self.runs.unwrap_or(1), 1..=MAX_RUNS)?;
        if runs > 1 && self.output != Output::SteadyState {
            return Err(Invalid::new(
                "runs",
                "applies to OUTPUT_STEADY_STATE alone, and the study finds the number of replications; leave it out",
            ));
        }
        self.runs.take_if(|runs| *runs == 1);
        Ok(runs as usize)
    }

    /// Takes the number of runs of all candidates.
    fn resolve_measures(&mut self, runs: usize) -> Result<(), Invalid> {
        if self.output == Output::Transient && !self.measures.is_empty() {
            return Err(Invalid::new(
                "measures",
                "do not apply to OUTPUT_TRANSIENT; send each path's values at the point of interest as a row of OUTPUT_REPLICATIONS",
            ));
        }
        measures::resolve(&mut self.measures, runs)?;
        match &self.objective_measure {
            Some(name) => _ = measures::position(&self.measures, "objective_measure", name)?,
            None => self.objective_measure = self.measures.first().map(|first| first.name.clone()),
        }
        if let Some(bounds) = self.bounds {
            bounds.check()?;
            let own = self.measures.get(self.layout().objective).and_then(|measure| measure.bounds);
            if own.is_some_and(|own| own != bounds) {
                return Err(Invalid::new(
                    "bounds",
                    "differ from those of the objective's measure; keep only one",
                ));
            }
        }
        let is_plain = |source: &Source| source.estimand().is_plain_mean();
        if self.variance.batching().is_some() && !self.layout().sources.iter().all(is_plain) {
            return Err(Invalid::new(
                "variance",
                "has batches, which apply to plain means alone; leave it out for a quantile or weights",
            ));
        }
        Ok(())
    }

    fn resolve_paths(&mut self) -> Result<(), Invalid> {
        if self.output != Output::Transient {
            let stray = self
                .point_of_interest
                .map(|_| "point_of_interest")
                .or(self.path_length.map(|_| "path_length"));
            return stray.map_or(Ok(()), |field| {
                Err(Invalid::new(field, "applies to OUTPUT_TRANSIENT alone; leave it out"))
            });
        }
        let point = self.point_of_interest.ok_or_else(|| {
            Invalid::new(
                "point_of_interest",
                "is missing; give the position in a path whose mean is compared, such as 100",
            )
        })?;
        check_range("point_of_interest", point, 1..=MAX_PATH_LENGTH)?;
        self.path_length = Some(check_range(
            "path_length",
            self.path_length.unwrap_or(point),
            point..=MAX_PATH_LENGTH,
        )?);
        Ok(())
    }

    fn resolve_series_options(&mut self) -> Result<(), Invalid> {
        if self.output == Output::SteadyState {
            self.warmup = self.warmup.resolve(WarmupRule::Auto)?;
            self.variance = self.variance.resolve(Estimator::Auto)?;
            return Ok(());
        }
        // Replications are independent, so self-tuning has nothing to find.
        let (rule, estimator) = (
            self.warmup.resolve(WarmupRule::None)?.rule,
            self.variance.resolve(Estimator::Sample)?.estimator,
        );
        if !matches!(rule, Some(WarmupRule::None | WarmupRule::Auto)) {
            return Err(Invalid::new(
                "warmup",
                "applies to OUTPUT_STEADY_STATE alone; leave it out or use WARMUP_RULE_NONE",
            ));
        }
        if !matches!(estimator, Some(Estimator::Sample | Estimator::Auto)) {
            return Err(Invalid::new(
                "variance",
                "has batches, which apply to OUTPUT_STEADY_STATE alone; leave it out or use ESTIMATOR_SAMPLE",
            ));
        }
        self.warmup = WarmupOptions::new(WarmupRule::None);
        self.variance = VarianceOptions::new(Estimator::Sample);
        Ok(())
    }
}

/// The position among `names` of the candidate that `field` names.
pub(super) fn position(names: &[String], field: &str, name: &str) -> Result<usize, Invalid> {
    names.iter().position(|known| known == name).ok_or_else(|| {
        let shown: String = name.chars().take(80).collect();
        let known = listed(names.iter().map(String::as_str));
        Invalid::new(field, format!("{shown:?} is not in this study, whose candidates are {known}"))
    })
}
