//! The default under limits beside a feasibility check of every design followed by KN.

use crate::case::{ar, fixed_normal, rows};
use crate::support::{Options, print_table, run_study, with_error};
use serde_json::json;
use simselect::sim::{Model, stream_seed};
use simselect::stats::Moments;

const ZONE: f64 = 0.1;

const FIRST_STAGE: u64 = 20;

/// Batur and Kim's (2010) feasibility check with Bonferroni's inequality, for one limit of 0. Returns
/// the verdict and the observations used.
fn batur_kim(model: &mut impl Model, tolerance: f64, error: f64) -> (bool, u64) {
    let first: Moments = (0..FIRST_STAGE).map(|_| model.next_observation()).collect();
    let freedom = (FIRST_STAGE - 1) as f64;
    let squared = freedom * ((2.0 * error).powf(-2.0 / freedom) - 1.0);
    let opening = squared * first.variance().unwrap_or(0.0) / (2.0 * tolerance);
    let (mut sum, mut count) = (first.mean().unwrap_or(0.0) * FIRST_STAGE as f64, FIRST_STAGE);
    while sum.abs() < opening - tolerance * count as f64 / 2.0 {
        (sum, count) = (sum + model.next_observation(), count + 1);
    }
    (sum <= 0.0, count)
}

/// Designs with unit variance, whose true costs and limited measures are standard normal.
struct Problem {
    /// Each design's cost and measure.
    means: Vec<[f64; 2]>,
    seed: u64,
}

impl Problem {
    /// With a negative `correlation`, cheap designs tend to break the limit.
    fn new(candidates: usize, correlation: f64, seed: u64) -> Self {
        let means = |candidate| {
            let [cost, rest] =
                [0, 1].map(|purpose| fixed_normal(stream_seed(!seed, candidate), purpose));
            [cost, correlation * cost + (1.0 - correlation * correlation).sqrt() * rest]
        };
        Self { means: (0..candidates as u64).map(means).collect(), seed }
    }

    fn model(&self, candidate: usize, measure: usize) -> impl Model + use<> {
        ar(
            self.means[candidate][measure],
            0.0,
            stream_seed(self.seed, (2 * candidate + measure) as u64),
        )
    }

    fn is_good(&self, selected: Option<usize>) -> bool {
        let best = self
            .means
            .iter()
            .filter(|means| means[1] <= -ZONE)
            .map(|means| means[0])
            .fold(f64::INFINITY, f64::min);
        selected.map_or(best.is_infinite(), |selected| {
            self.means[selected][1] < ZONE && self.means[selected][0] < best + ZONE
        })
    }

    fn by_default(&self) -> (bool, u64) {
        let spec = json!({"indifference_zone": ZONE, "measures": ["cost", {"name": "load", "at_most": 0, "tolerance": ZONE}]});
        let study = run_study(self.means.len(), &spec, 0, |candidate, _| {
            let mut models = [0, 1].map(|measure| self.model(candidate, measure));
            rows(move |row| row.extend(models.each_mut().map(Model::next_observation)))
        });
        (self.is_good(study.leaders().first().copied()), study.report().total_used_count)
    }

    /// Each phase has half of the error. KN uses the first phase's rows again, free of charge.
    fn in_two_phases(&self) -> (bool, u64) {
        let all = 0..self.means.len();
        let (verdicts, mut used): (Vec<bool>, Vec<u64>) = all
            .clone()
            .map(|candidate| {
                batur_kim(&mut self.model(candidate, 1), ZONE, 0.025 / all.len() as f64)
            })
            .unzip();
        let mut feasible: Vec<usize> = all.filter(|&candidate| verdicts[candidate]).collect();
        if feasible.len() > 1 {
            let spec = json!({"indifference_zone": ZONE, "confidence": 0.975, "fully_sequential": {"first_stage": FIRST_STAGE}});
            let study = run_study(feasible.len(), &spec, 0, |position, _| {
                self.model(feasible[position], 0)
            });
            for (position, &candidate) in feasible.iter().enumerate() {
                used[candidate] = used[candidate].max(study.candidate_report(position).used_count);
            }
            feasible = vec![feasible[study.leaders()[0]]];
        }
        (self.is_good(feasible.first().copied()), used.iter().sum())
    }
}

pub(crate) fn two_phase(options: &Options) {
    let row = |(candidates, correlation): (usize, f64)| {
        let name = format!("K {candidates}, correlation {correlation}");
        let runs = options.repeat(&name, 2000, |seed| {
            let problem = Problem::new(candidates, correlation, seed);
            [problem.by_default(), problem.in_two_phases()]
        });
        let total = |side: usize| runs.iter().map(|run| run[side].1 as f64).sum::<f64>();
        let figures = [0, 1].into_iter().flat_map(|side| {
            [
                with_error(runs.iter().map(|run| run[side].0.into()), 3),
                with_error(runs.iter().map(|run| run[side].1 as f64), 0),
            ]
        });
        [name].into_iter().chain(figures).chain([format!("{:.2}", total(0) / total(1))]).collect()
    };
    print_table(
        "Spread-out designs under one constraint",
        &["case", "default: right", "used", "Batur–Kim, then KN: right", "used", "ratio"],
        [(10, 0.0), (10, -0.8), (100, 0.0), (100, -0.8)].map(row),
    );
}
