//! One run's mean, and how far it may be off in each direction.

use super::uncertainty::Uncertainty;
use super::{boundary, floor, proof};
use crate::procedure::{Criterion, Field, Output};
use crate::stats::{Bounds, Measurement, OPENINGS, Shape};
use crate::tuning::{
    BURST, DRIFT_BIAS, DRIFT_DEVIATIONS, FEWEST_EVENTS, LOST_FREEDOM, MOST_SKEWNESS,
    SKEW_ALLOWANCE, SKEWED_RUN_SKEWNESS, SKEWED_RUN_WORTH, WIDEST_LENGTH_RATIO,
};

/// A run as a series of losses, of which less is better: a candidate's own, or the differences of two.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RunSummary {
    pub loss: f64,
    pub count: f64,
    /// The long-run variance, and its degrees of freedom.
    pub variance: f64,
    pub freedom: f64,
    /// How many independent batches the run is worth, of the few hundred at most that `shape` rests on.
    pub worth: f64,
    /// From 0 for independent batches or observations to 1 for strongly correlated ones.
    pub correlated: f64,
    pub shape: Shape,
    /// If it may still hold some warm-up: the standard errors by which its level may change by chance.
    pub chance_drift: Option<f64>,
    /// How far below and above `loss` one value may lie: as far as any did, or as its bounds allow.
    pub tails: [f64; 2],
    pub is_bounded: bool,
    /// How many such values an event that it has missed may bring.
    pub burst: f64,
    /// With shared seeds: the size of the steps in which its values come, if they do.
    pub step: f64,
    /// Whether it is a long run that mostly stays at one value.
    pub has_bursts: bool,
    /// Whether it has mostly stayed at one value, and left that only a few times.
    pub is_sparse: bool,
    /// Whether `loss` is no estimate, but a level that its true loss cannot be under.
    pub is_floor: bool,
}

/// Each candidate's last summary of one measure, its floor, and the count at which they were taken.
#[derive(Clone, Debug, Default)]
pub(crate) struct RunSummaries(Vec<(u64, Option<RunSummary>, Option<f64>)>);

impl RunSummaries {
    /// Those of a criterion, given the leaders.
    pub(crate) fn of(
        &mut self,
        field: &Field,
        criterion: Criterion,
        leaders: &[usize],
    ) -> Vec<Option<RunSummary>> {
        self.update(field, criterion.measure, criterion.sign(), line(field, criterion, leaders))
    }

    /// For steady-state output: whether a candidate's would be a floor. Most have no floor, and are
    /// answered without the work of a summary.
    pub(crate) fn are_floors(field: &Field, leaders: &[usize]) -> impl Fn(usize) -> bool {
        let criterion = field.question.objective;
        let (measure, sign, line) =
            (criterion.measure, criterion.sign(), line(field, criterion, leaders));
        let bounds = proof::bounds(field, measure);
        move |candidate| {
            let floor = floor::of(field, candidate, measure, sign, None);
            floor.filter(|&floor| floor > line).is_some_and(|floor| {
                let summary = RunSummary::of_measure(field, candidate, measure, sign);
                says_more(floor, summary.map(|own| own.within(bounds, sign)))
            })
        }
    }

    /// Reads again those that have grown. A run's floor stands in for it, if that is above the `line` and
    /// says more.
    pub(super) fn update(
        &mut self,
        field: &Field,
        measure: usize,
        sign: f64,
        line: f64,
    ) -> Vec<Option<RunSummary>> {
        self.0.resize(field.question.candidates, (0, None, None));
        let bounds = proof::bounds(field, measure);
        let read = |(candidate, known): (usize, &mut (u64, Option<RunSummary>, Option<f64>))| {
            let used = field.samples.used(candidate);
            if field.verdict.is_excluded(candidate) {
                return None;
            }
            if known.0 != used {
                let summary = RunSummary::of_measure(field, candidate, measure, sign);
                *known =
                    (used, summary, floor::of(field, candidate, measure, sign, summary.as_ref()));
            }
            let summary = known.1.map(|summary| summary.within(bounds, sign));
            let takes_floors = bounds.is_none() || field.question.output == Output::SteadyState;
            known
                .2
                .filter(|&floor| takes_floors && floor > line && says_more(floor, summary))
                .map(|loss| RunSummary::floor(loss, used))
                .or(summary)
        };
        self.0.iter_mut().enumerate().map(read).collect()
    }
}

/// Whether a floor is above the loss that the summary's true one is hardly under.
fn says_more(floor: f64, summary: Option<RunSummary>) -> bool {
    summary.is_none_or(|own| floor > own.loss - own.uncertainty(-1.0, 0.0).reach(1.0, 3.0))
}

/// The loss of the worst leader.
fn line(field: &Field, criterion: Criterion, leaders: &[usize]) -> f64 {
    let losses = leaders.iter().filter_map(|&leader| criterion.loss(field, leader));
    losses.reduce(f64::max).unwrap_or(f64::INFINITY)
}

impl RunSummary {
    fn floor(loss: f64, count: u64) -> Self {
        Self {
            loss,
            count: count as f64,
            freedom: 1.0,
            worth: 1.0,
            is_floor: true,
            ..Self::default()
        }
    }

    /// That of any measure, multiplied by `sign`. `None` until it has settled and has a variance.
    pub(crate) fn of_measure(
        field: &Field,
        candidate: usize,
        measure: usize,
        sign: f64,
    ) -> Option<Self> {
        let estimate = field.samples.estimate_of(candidate, measure);
        let spread = estimate.spread.filter(|_| estimate.settled)?;
        let measurement = field.samples.measurement(candidate, measure);
        let (shape, is_steady) =
            (measurement.shape(sign), field.question.output == Output::SteadyState);
        let slowness =
            |variance: f64| if is_steady { (spread.variance / variance).max(1.0) } else { 1.0 };
        let (loss, events) = (sign * estimate.mean? + 0.0, measurement.tracker.events());
        let is_sparse = are_few(events);
        Some(Self {
            loss,
            count: estimate.kept as f64,
            variance: spread.variance,
            freedom: spread.freedom,
            worth: (shape.batches / slowness(shape.variance)).max(1.0),
            correlated: 1.0 - 1.0 / slowness(measurement.plain_variance().unwrap_or(f64::INFINITY)),
            shape,
            chance_drift: chance_drift(field, candidate, measure),
            tails: tails(measurement.extremes()?, loss, sign),
            burst: burst(field, measurement, is_sparse),
            step: if measurement.pairing().is_some() { measurement.step() } else { 0.0 },
            has_bursts: is_steady && events.is_some(),
            is_sparse,
            is_bounded: false,
            is_floor: false,
        })
    }

    fn within(self, bounds: Option<Bounds>, sign: f64) -> Self {
        let tails = bounds.map(|bounds| tails([bounds.min, bounds.max], self.loss, sign));
        Self { tails: tails.unwrap_or(self.tails), is_bounded: tails.is_some(), ..self }
    }

    pub(crate) fn squared_error(&self) -> f64 {
        self.variance / self.count
    }

    /// Whether nothing shows how far its values can stray.
    pub(crate) fn is_constant(&self) -> bool {
        self.variance == 0.0 && self.tails == [0.0; 2] && !self.is_floor
    }

    /// `side` is 1 for the tail above, and −1 for that below.
    pub(super) fn tail(&self, side: f64) -> f64 {
        self.tails[usize::from(side > 0.0)]
    }

    /// Whether its values stray so far, against its distance from the `line`, that they tell what those of
    /// a rival or a leader may do. A hopeless design's do not.
    pub(super) fn is_near(&self, line: f64) -> bool {
        4.0 * (self.loss - line).powi(2) <= self.variance * (1.0 - self.correlated)
    }

    /// The variance of skewed output is less well known than its count says. Takes the squared skewness.
    /// Correlated output is held back by the length that it needs instead.
    pub(super) fn discount_freedom(&mut self, excess_skewness: f64) {
        let excess = excess_skewness.clamp(0.0, MOST_SKEWNESS * MOST_SKEWNESS);
        self.freedom =
            (self.freedom / (1.0 + LOST_FREEDOM * excess * (1.0 - self.correlated))).max(1.0);
    }

    /// The skewness of the mean, given that of a batch.
    pub(crate) fn skewness_of_mean(&self, skewness: f64) -> f64 {
        skewness / self.worth.sqrt()
    }

    /// For a quantile: the standard errors of its share that are as much evidence as `normal` ones. Those
    /// of replications are known from the level alone.
    pub(super) fn deviations_of_share(&self, field: &Field, side: f64, normal: f64) -> f64 {
        if field.question.output != Output::SteadyState || self.variance == 0.0 {
            return normal;
        }
        let widening = (self.uncertainty(side, 0.0).variance / self.squared_error()).sqrt();
        boundary::student_deviations(normal, self.freedom) * widening
    }

    /// `side` is 1 for a true loss above the estimate, and −1 for one below. Others have shown that a
    /// value may lie as far to that side as `borrowed`.
    ///
    /// A run that has missed its rare large values shows a mean and a variance that are both too
    /// far from the long tail. So the error is widened on that side.
    pub(super) fn uncertainty(&self, side: f64, borrowed: f64) -> Uncertainty {
        let tail = (side * self.shape.skewness).max(0.0);
        let needed = SKEWED_RUN_WORTH * (tail / SKEWED_RUN_SKEWNESS).min(1.0);
        // Steep enough to act as a gate, which a lead of many standard errors can still pass.
        let short = 1.0 + self.correlated * (needed / self.worth).powi(8);
        // The largest bursts make up most of a mean, however large those seen were.
        let counted = if self.has_bursts { tail } else { tail.min(MOST_SKEWNESS) };
        let skewed = 1.0 + (SKEW_ALLOWANCE * self.skewness_of_mean(counted)).powi(2);
        let rises = self.shape.rises.iter().zip(OPENINGS);
        let unexplained = rises.filter_map(|(rise, share)| {
            Some(
                side * rise
                    - self.chance_drift? * (self.squared_error() * share / (1.0 - share)).sqrt(),
            )
        });
        // What a run has shown is in its variance and its skewness, unless that is only a few events. Bounds
        // say what it has not shown.
        let unseen = match self.is_sparse || self.is_bounded {
            true => borrowed.max(self.tail(side)),
            false => (borrowed - self.tail(side)).max(0.0),
        };
        Uncertainty {
            variance: self.squared_error() * short * skewed,
            freedom: self.freedom,
            jump: self.burst * unseen / self.count,
            bias: DRIFT_BIAS * unexplained.fold(0.0, f64::max),
        }
    }
}

pub(super) fn are_few(events: Option<usize>) -> bool {
    events.is_some_and(|events| (events as f64) < FEWEST_EVENTS)
}

fn tails(ends: [f64; 2], loss: f64, sign: f64) -> [f64; 2] {
    let [first, second] = ends.map(|end| sign * end - loss);
    [(-first.min(second)).max(0.0), first.max(second).max(0.0)]
}

/// No single value moves a quantile far, nor the mean of a long run that varies all the time.
pub(super) fn burst(field: &Field, measurement: &Measurement, is_sparse: bool) -> f64 {
    match field.question.output {
        _ if measurement.estimand().quantile.is_some() => 0.0,
        Output::SteadyState if is_sparse => BURST,
        Output::SteadyState => 0.0,
        _ => 1.0,
    }
}

/// What is cut off a fading warm-up is seldom all of it, so after a long cut no drift is put down to chance.
pub(super) fn chance_drift(field: &Field, candidate: usize, measure: usize) -> Option<f64> {
    let cut = field.samples.measurement(candidate, measure).tracker.truncation_point() as f64
        / field.samples.used(candidate) as f64;
    field
        .question
        .warmup
        .searches()
        .then(|| DRIFT_DEVIATIONS * (1.0 - WIDEST_LENGTH_RATIO as f64 * cut).max(0.0))
}
