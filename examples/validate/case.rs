//! A selection problem with known means, and the table of how the default does on some.

use crate::support::{AnyModel, Options, print_table, study, with_error};
use serde_json::{Value, json};
use simselect::sim::{Ar1, Model, stream_seed};
use simselect::study::{StopReason, Study};

pub(crate) const STEADY: &str = "steady_state";
pub(crate) const REPLICATED: &str = "replications";

/// One candidate of one run.
#[derive(Clone, Copy)]
pub(crate) struct Draw {
    pub candidate: usize,
    /// How far it lies behind the best if these lead all others by exactly the zone.
    pub gap: f64,
    pub seed: u64,
    /// A seed that all candidates of the run share.
    pub common: u64,
}

pub(crate) struct Case {
    name: String,
    candidates: usize,
    spec: Value,
    runs: u64,
    /// Gives the true mean, or anything that ranks as it does with a like distance at the zone.
    mean: Box<dyn Fn(Draw) -> f64 + Sync>,
    model: Box<dyn Fn(Draw) -> AnyModel + Sync>,
    /// The best true mean, where working out all of them would take too long.
    optimum: Option<f64>,
    /// By how many tolerances a candidate truly breaks its worst limit.
    excess: Box<dyn Fn(Draw) -> f64 + Sync>,
}

/// A case whose `best` candidates lead the rest by exactly the zone, unless it is given other means.
pub(crate) fn case<M: Model + Send + 'static>(
    name: &str,
    (candidates, best): (usize, usize),
    zone: f64,
    output: &str,
    model: impl Fn(Draw) -> M + Sync + 'static,
) -> Case {
    Case {
        name: name.to_owned(),
        candidates,
        spec: json!({"indifference_zone": zone, "select_count": best, "output": output}),
        runs: 2000,
        mean: Box::new(|draw| draw.gap),
        model: Box::new(move |draw| Box::new(model(draw))),
        optimum: None,
        excess: Box::new(|_| -1.0),
    }
}

/// How one run went.
pub(crate) struct Run {
    pub good: bool,
    pub guaranteed: bool,
    /// Whether the optimality gap, if there is one, is at least the true one.
    covered: Option<bool>,
    pub used: u64,
    simulated: u64,
    rounds: u64,
}

impl Case {
    pub(crate) fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.spec[key] = value.into();
        self
    }

    pub(crate) fn shared_seeds(self) -> Self {
        self.with("common_random_numbers", true)
    }

    pub(crate) fn means(self, mean: impl Fn(Draw) -> f64 + Sync + 'static) -> Self {
        Self { mean: Box::new(mean), ..self }
    }

    /// The model then gives rows: the objective, and these measures.
    pub(crate) fn limits(
        self,
        limited: Vec<Value>,
        excess: impl Fn(Draw) -> f64 + Sync + 'static,
    ) -> Self {
        let named = limited.into_iter().enumerate().map(|(position, mut measure)| {
            measure["name"] = format!("m{position}").into();
            measure
        });
        let measures: Value = [json!("cost")].into_iter().chain(named).collect();
        Self { excess: Box::new(excess), ..self.with("measures", measures) }
    }

    pub(crate) fn optimum(self, optimum: f64) -> Self {
        Self { optimum: Some(optimum), ..self }
    }

    pub(crate) fn runs(self, runs: u64) -> Self {
        Self { runs, ..self }
    }

    /// The same problem with a budget in place of the zone, which still says what counts as good.
    pub(crate) fn budget(mut self, budget: u64) -> Self {
        self.name = format!("{}, budget {budget}", self.name);
        self.with("budget", budget)
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.spec["common_random_numbers"] == true
    }

    pub(crate) fn run(&self, seed: u64) -> Run {
        let (zone, best) =
            (self.spec["indifference_zone"].as_f64(), self.spec["select_count"].as_u64());
        let (zone, best) = (zone.expect("every case has a zone"), best.unwrap_or(1) as usize);
        // The best are not always the first, since ties go to those.
        let turn = seed as usize % self.candidates;
        let draw = |position: usize| {
            let candidate = (position + turn) % self.candidates;
            let gap = if candidate < best { 0.0 } else { zone };
            Draw {
                candidate,
                gap,
                seed: stream_seed(seed, candidate as u64),
                common: stream_seed(seed, u64::MAX),
            }
        };
        let mut spec = self.spec.clone();
        if spec["budget"].is_number() {
            spec["indifference_zone"] = Value::Null;
        }
        let mut study = study(self.candidates, &spec);
        let runs = study.spec().runs.unwrap_or(1) as usize;
        let of_run = |series: usize| {
            let (draw, run): (Draw, u64) = (draw(series / runs), (series % runs) as u64);
            let own = |seed: u64| if run == 0 { seed } else { stream_seed(!seed, run) };
            (self.model)(Draw { seed: own(draw.seed), common: own(draw.common), ..draw })
        };
        let models = (0..self.candidates * runs).map(of_run);
        let rounds = follow_targets(&mut study, &mut models.collect::<Vec<_>>());

        let sign = if spec["objective"] == "maximize" { -1.0 } else { 1.0 };
        let cost = |position: usize| sign * (self.mean)(draw(position));
        let (excess, leaders) = (|position: usize| (self.excess)(draw(position)), study.leaders());
        // The best that is left out although it meets every limit by the tolerance.
        let best_left = || {
            let is_left =
                |&position: &usize| !leaders.contains(&position) && excess(position) < -1.0 + 1e-9;
            (0..self.candidates).filter(is_left).map(cost).fold(f64::INFINITY, f64::min)
        };
        let line = self.optimum.map_or_else(best_left, |optimum| sign * optimum);
        let is_wrong = leaders.iter().any(|&leader| excess(leader) > 1.0 - 1e-9)
            || (leaders.len() < best && line.is_finite());
        let gap = leaders
            .iter()
            .map(|&leader| cost(leader) - line)
            .fold(if is_wrong { f64::INFINITY } else { 0.0 }, f64::max);
        let report = study.report();
        Run {
            good: gap < zone * (1.0 - 1e-9),
            guaranteed: report.guarantee.is_some()
                || report.stop_reason == Some(StopReason::NoneFeasible),
            covered: report.optimality_gap.map(|claimed| gap <= claimed),
            used: report.total_used_count,
            simulated: report.total_count,
            rounds,
        }
    }
}

/// Simulates all that the targets ask for, and only then looks at them again. Returns how often it looked.
pub(crate) fn follow_targets(study: &mut Study, models: &mut [AnyModel]) -> u64 {
    let (mut rounds, width) = (0, study.spec().measures.len().max(1) as u64);
    let runs = study.spec().runs.unwrap_or(1) as usize;
    while !study.is_finished() {
        rounds += 1;
        // The runs of a candidate are always equally long here.
        let wanted = |series: usize| {
            study.target_count(series / runs).saturating_sub(study.count(series / runs))
                / runs as u64
        };
        let wanted: Vec<u64> = (0..models.len()).map(wanted).collect();
        for (series, count) in wanted.into_iter().enumerate().filter(|entry| entry.1 > 0) {
            let values: Vec<f64> =
                (0..count * width).map(|_| models[series].next_observation()).collect();
            study.observe_run(series / runs, series % runs, None, &values).expect("finite output");
        }
    }
    rounds
}

pub(crate) fn table(options: &Options, title: &str, cases: impl IntoIterator<Item = Case>) {
    let row = |case: Case| {
        let runs = options.repeat(&case.name, case.runs, |seed| case.run(seed));
        let each = |figure: fn(&Run) -> f64| runs.iter().map(figure);
        let mean = |figure| each(figure).sum::<f64>() / runs.len() as f64;
        let covered = runs.iter().filter_map(|run| run.covered.map(f64::from));
        vec![
            case.name.clone(),
            with_error(each(|run| run.good.into()), 3),
            with_error(each(|run| run.used as f64), 0),
            format!(
                "{:.1}%",
                100.0 * (mean(|run| run.simulated as f64) / mean(|run| run.used as f64) - 1.0)
            ),
            format!("{:.0}", mean(|run| run.rounds as f64)),
            match case.spec["budget"].is_number() {
                true => with_error(covered, 3),
                false => format!(
                    "{} of {}",
                    runs.iter().filter(|run| run.guaranteed).count(),
                    runs.len()
                ),
            },
        ]
    };
    let cases: Vec<Case> = cases.into_iter().filter(|case| options.wants(&case.name)).collect();
    let Some(first) = cases.first() else { return };
    let claim = if first.spec["budget"].is_number() { "gap holds" } else { "guaranteed" };
    print_table(
        title,
        &["case", "within δ", "used", "unused", "rounds", claim],
        cases.into_iter().map(row),
    );
}

/// An autoregressive series with variance 1.
pub(crate) fn ar(mean: f64, phi: f64, seed: u64) -> Ar1 {
    Ar1::new(mean, phi, (1.0 - phi * phi).sqrt(), seed)
}

/// A standard normal number that is fixed by a seed and a purpose.
pub(crate) fn fixed_normal(seed: u64, purpose: u64) -> f64 {
    ar(0.0, 0.0, stream_seed(seed, purpose)).next_observation()
}

/// A model whose value at each time, from 1, is changed by `change`.
pub(crate) fn changed(
    mut model: impl Model,
    mut change: impl FnMut(f64, f64) -> f64,
) -> impl FnMut() -> f64 {
    let mut time = 0.0;
    move || {
        time += 1.0;
        change(model.next_observation(), time)
    }
}

/// A function of independent standard normal values.
pub(crate) fn of_normal(seed: u64, mut change: impl FnMut(f64) -> f64) -> impl FnMut() -> f64 {
    changed(ar(0.0, 0.0, seed), move |value, _| change(value))
}

/// A model that gives the numbers of `row`'s rows one after another.
pub(crate) fn rows(mut row: impl FnMut(&mut Vec<f64>)) -> impl FnMut() -> f64 {
    let mut rest = Vec::new();
    move || {
        if rest.is_empty() {
            row(&mut rest);
            rest.reverse();
        }
        rest.pop().expect("a row is not empty")
    }
}
