//! Single design budget allocation (SDBA): the lengths of runs that best estimate a transient mean.

use super::model::{LONGEST_RUN, RunGroup, TransientModel};
use crate::stats::{Invalid, check_range};
use nalgebra::{DMatrix, DVector};

/// A search tries every value of a range up to this long, and otherwise closes in from this many.
const GRID: u64 = 140;

/// The runs to make.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The main group comes first.
    pub groups: Vec<RunGroup>,
    /// See [`TransientModel::prediction_variance_factor`].
    pub prediction_variance_factor: f64,
}

/// Chooses runs of at most `budget` observations in all. With `single_length` they have one length.
pub fn plan_runs(
    model: &TransientModel,
    point_of_interest: u64,
    budget: u64,
    single_length: bool,
) -> Result<Plan, Invalid> {
    model.check(point_of_interest)?;
    let shortest = point_of_interest.max(model.size() as u64);
    if budget < shortest {
        return Err(Invalid::new(
            "budget",
            format!(
                "is {budget}, too small for one run that reaches the point of interest and fits the model; use at least {shortest}"
            ),
        ));
    }
    check_range("budget", budget, 1..=1_000_000_000_000)?;
    let search = Search::new(
        model,
        point_of_interest,
        shortest,
        budget.min(100 * shortest).min(LONGEST_RUN),
    );
    let group = |run_length, replications| RunGroup { run_length, replications };

    let length = search.best_length(budget, single_length);
    let mut groups = vec![group(length, budget / length)];
    if !single_length {
        groups.push(group(budget % length, 1));
        // The general rule has one group for every two coefficients; each further one is a single run.
        let mut singles = Vec::new();
        for _ in 1..model.size().div_ceil(2) {
            let Some(better) = search
                .with_one_more(&singles, budget)
                .filter(|better| search.factor(better) < search.factor(&groups))
            else {
                break;
            };
            singles = better[1..].to_vec();
            groups = better;
        }
    }
    groups.retain(|group| group.run_length > 0);
    groups.dedup_by(|later, first| {
        let same = later.run_length == first.run_length;
        first.replications += if same { later.replications } else { 0 };
        same
    });
    Ok(Plan {
        prediction_variance_factor: model.prediction_variance_factor(point_of_interest, &groups)?,
        groups,
    })
}

struct Search {
    /// Column l is the information matrix of one run of length l, flattened.
    information: DMatrix<f64>,
    at_point: DVector<f64>,
    shortest: u64,
    longest: u64,
}

impl Search {
    fn new(model: &TransientModel, point: u64, shortest: u64, longest: u64) -> Self {
        let mut sum = DMatrix::zeros(model.size(), model.size());
        let mut information = DMatrix::zeros(sum.len(), longest as usize + 1);
        for x in 1..=longest {
            let features = model.features(x, point);
            sum.ger(1.0 / model.noise(x, point), &features, &features, 1.0);
            information.column_mut(x as usize).copy_from_slice(sum.as_slice());
        }
        Self { information, at_point: model.features(point, point), shortest, longest }
    }

    /// Quicker and less exact than QR, which is enough to compare plans.
    fn factor(&self, groups: &[RunGroup]) -> f64 {
        let size = self.at_point.len();
        let entry = |index: usize| -> f64 {
            groups
                .iter()
                .map(|group| {
                    group.replications as f64 * self.information[(index, group.run_length as usize)]
                })
                .sum()
        };
        let solved = DMatrix::<f64>::from_fn(size, size, |row, column| entry(row + size * column))
            .cholesky()
            .map(|matrix| matrix.solve(&self.at_point));
        solved.map_or(f64::INFINITY, |solved| solved.dot(&self.at_point))
    }

    /// The length that is best per observation. If the rest of the budget would go unused and that
    /// costs over a tenth, the length that is best in whole runs.
    fn best_length(&self, budget: u64, whole: bool) -> u64 {
        let factor =
            |run_length, replications| self.factor(&[RunGroup { run_length, replications }]);
        let best = |cost: &dyn Fn(u64) -> f64| {
            minimise(self.shortest, self.longest.min(20 * self.shortest), cost)
        };
        let (ideal, in_whole_runs) = (
            best(&|length| factor(length, 1) * length as f64).0,
            best(&|length| factor(length, budget / length)),
        );
        if whole && factor(ideal, budget / ideal) > 1.1 * in_whole_runs.1 {
            in_whole_runs.0
        } else {
            ideal
        }
    }

    /// The best main group and one more single run, beside `singles`.
    fn with_one_more(&self, singles: &[RunGroup], budget: u64) -> Option<Vec<RunGroup>> {
        let budget = budget - singles.iter().map(|group| group.run_length).sum::<u64>();
        let plan = |run_length: u64, replications: u64| {
            let rest = RunGroup {
                run_length: (budget - run_length * replications).min(self.longest),
                replications: 1,
            };
            [&[RunGroup { run_length, replications }, rest], singles].concat()
        };
        let best_count = |length: u64| {
            minimise(
                (budget.saturating_sub(self.longest) / length).max(1),
                budget / length,
                &|count| self.factor(&plan(length, count)),
            )
        };
        let top = budget.min(self.longest).min(4 * self.shortest);
        let length = (top >= self.shortest)
            .then(|| minimise(self.shortest, top, &|length| best_count(length).1).0)?;
        Some(plan(length, best_count(length).0))
    }
}

/// Where `cost` is smallest from `low` to `high`, and that cost.
fn minimise(mut low: u64, mut high: u64, cost: &dyn Fn(u64) -> f64) -> (u64, f64) {
    loop {
        let step = (high - low) / GRID + 1;
        let tried = (low..high).step_by(step as usize).chain([high]).map(|at| (at, cost(at)));
        let best = tried.min_by(|a, b| a.1.total_cmp(&b.1)).expect("the range holds its end");
        if step == 1 {
            return best;
        }
        (low, high) = (best.0.saturating_sub(step).max(low), (best.0 + step).min(high));
    }
}
