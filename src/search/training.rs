//! Turns the visited points around one of them into surrogates: of the loss, and of the worst limit.

use super::kernel::{Image, Kernel, Settings};
use super::surrogate::{SharedNoise, Surrogate, Training, TrainingPoint};
use crate::procedure::evidence::{paired_losses, paired_variance};
use crate::procedure::{Criterion, Field, Limit};
use crate::stats::Estimate;
use crate::stats::checks::could_hide_events;
use crate::tuning::{OWN_NOISE_WEIGHT, SURROGATE_POINTS};
use serde::{Deserialize, Serialize};

/// The best means, or a trade-off's curve, are in every fit, however far away.
const ANCHORS: usize = 8;
/// A point's own variance is mixed with so many degrees of freedom of the usual one.
const BORROWED_FREEDOM: f64 = 6.0;

/// A point that has been simulated, or has failed to be.
pub(super) struct Visit {
    pub candidate: usize,
    pub coordinates: Vec<f64>,
    pub has_failed: bool,
    count: f64,
    /// Its place by its own estimates alone: whether it breaks a limit, and then its loss.
    rank: (bool, f64),
}

/// The visits, best first. `coordinates` gives those of a candidate that is a point.
pub(super) fn visits(field: &Field, coordinates: impl Fn(usize) -> Option<Vec<f64>>) -> Vec<Visit> {
    let is_known = |&candidate: &usize| {
        field.loss(candidate).is_some() || field.verdict.is_excluded(candidate)
    };
    let known: Vec<usize> = (0..field.question.candidates).filter(is_known).collect();
    let losses = match field.question.ranks_in_pairs() {
        true => paired_losses(field, field.question.objective, &known),
        false => known.iter().map(|&candidate| field.loss(candidate)).collect(),
    };
    let visit = |(candidate, loss): (usize, Option<f64>)| {
        let rank = match loss.filter(|_| !field.verdict.is_excluded(candidate)) {
            Some(loss) => (!field.looks_feasible(candidate), loss),
            None => (true, f64::INFINITY),
        };
        Some(Visit {
            candidate,
            coordinates: coordinates(candidate)?,
            has_failed: field.verdict.is_excluded(candidate),
            count: field.samples.used(candidate).max(1) as f64,
            rank,
        })
    };
    let mut visits: Vec<Visit> = known.into_iter().zip(losses).filter_map(visit).collect();
    visits.sort_by(|a, b| a.rank.0.cmp(&b.rank.0).then(a.rank.1.total_cmp(&b.rank.1)));
    visits
}

/// A surrogate, and the variance of one new observation that no other point would share.
pub(super) struct Model {
    pub surrogate: Surrogate,
    pub variance: f64,
}

impl Model {
    fn fit(training: Training, kernel: &Kernel, steps: usize, variance: f64) -> Self {
        let surrogate = Surrogate::fit(training, kernel, steps);
        Self { variance: variance * surrogate.kernel.noise(), surrogate }
    }
}

/// The settings of the last fit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Kernels {
    pub loss: Settings,
    excess: Settings,
    #[serde(default)]
    others: Vec<Settings>,
}

impl Kernels {
    pub(super) fn of(models: &Models) -> Self {
        let settings = |model: &Model| model.surrogate.kernel.settings.clone();
        Self {
            loss: settings(&models.loss),
            others: models.others.iter().map(settings).collect(),
            excess: models.excess.as_ref().map(settings).unwrap_or_default(),
        }
    }
}

pub(super) struct Models {
    pub members: Vec<usize>,
    pub loss: Model,
    /// Of a trade-off's further objectives.
    pub others: Vec<Model>,
    /// Of the worst excess over a limit, in a unit of its own.
    pub excess: Option<Model>,
    /// How far the loss's noise is fixed by the seeds, so that a new point on the same ones repeats it: 0 to 1.
    pub seeds_share: f64,
    /// The observations that would tell on which side of the limits a usual member is.
    pub count_for_limits: u64,
    /// The squared distance from the centre within which most visits are members.
    pub reach: f64,
    /// The variance of one observation of a good point, shared or not.
    pub total_variance: f64,
    /// Whether the model is taken to have no noise.
    pub is_constant: bool,
    /// The members that have failed, and of the others.
    failed: Vec<Image>,
    working: Vec<Image>,
}

/// A value and its variance with their degrees of freedom, or nothing for a point that failed.
type Sample = Option<(f64, f64, f64)>;

impl Models {
    /// Takes one or more visits, best first, the kernels of the loss and the excess, and the steps to tune them by.
    pub(super) fn around(
        field: &Field,
        visits: &[Visit],
        centre: &[f64],
        kernels: &Kernels,
        steps: usize,
    ) -> Self {
        let [loss, excess] =
            [&kernels.loss, &kernels.excess].map(|own| Kernel::new(own, centre.len()));
        let anchors = ANCHORS.max(field.favourites.as_ref().map_or(0, Vec::len));
        let (dimensions, centre) = (centre.len(), loss.image(centre));
        let distance =
            |visit: &Visit| loss.squared_distance(&centre, &loss.image(&visit.coordinates));
        // A well-known point tells as much as a nearer one.
        let remoteness = |(place, visit): (usize, &Visit)| {
            (if place < anchors { 0.0 } else { distance(visit) / visit.count.sqrt() }, place)
        };
        let mut order: Vec<(f64, usize)> = visits.iter().enumerate().map(remoteness).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let left_out = order.split_off(SURROGATE_POINTS.min(order.len()));
        let mut distances: Vec<f64> =
            left_out.iter().map(|entry| distance(&visits[entry.1])).collect();
        distances.sort_by(f64::total_cmp);
        let reach = distances.get(SURROGATE_POINTS / 4).copied().unwrap_or(f64::INFINITY);
        order.sort_by_key(|entry| entry.1);
        let members: Vec<&Visit> = order.iter().map(|entry| &visits[entry.1]).collect();
        let excess =
            field.question.has_limits().then(|| excess_model(field, &members, excess, steps));
        let (loss, shared) = loss_model(field, field.question.objective, &members, loss, steps);
        let other = |(place, &criterion): (usize, &Criterion)| {
            let kernel =
                Kernel::new(kernels.others.get(place).unwrap_or(&Settings::default()), dimensions);
            loss_model(field, criterion, &members, kernel, steps).0
        };
        let others =
            field.question.goal().criteria().iter().skip(1).enumerate().map(other).collect();
        let by_near = shared.by_near;
        let coordinates = |failed: bool| {
            members
                .iter()
                .filter(|own| own.has_failed == failed)
                .map(|own| loss.surrogate.kernel.image(&own.coordinates))
                .collect()
        };
        Self {
            count_for_limits: excess.as_ref().map_or(0, |excess| excess.1),
            seeds_share: by_near
                / (by_near + OWN_NOISE_WEIGHT * loss.variance).max(f64::MIN_POSITIVE),
            total_variance: loss.variance.max(shared.by_all),
            is_constant: field.question.judged_measures().all(|own| is_exact(field, visits, own)),
            failed: coordinates(true),
            working: coordinates(false),
            loss,
            others,
            excess: excess.map(|excess| excess.0),
            members: members.iter().map(|visit| visit.candidate).collect(),
            reach,
        }
    }

    /// Whether a point is not clearly nearer to one that has worked than to one that has failed.
    pub(super) fn may_fail(&self, at: &Image) -> bool {
        let nearest = |points: &[Image]| {
            let distances =
                points.iter().map(|own| self.loss.surrogate.kernel.squared_distance(own, at));
            distances.fold(f64::INFINITY, f64::min)
        };
        !self.failed.is_empty() && nearest(&self.failed) < 2.0 * nearest(&self.working)
    }
}

/// Whether points were simulated again, and none has varied. A flag may be waiting for a rare event.
fn is_exact(field: &Field, visits: &[Visit], measure: usize) -> bool {
    let estimates = || visits.iter().map(|own| field.samples.estimate_of(own.candidate, measure));
    let mut variances = estimates().filter_map(|own| own.variance()).peekable();
    variances.peek().is_some()
        && variances.all(|own| own == 0.0)
        && !could_hide_events(estimates().filter_map(|own| own.mean))
}

fn sample(field: &Field, visit: &Visit, measure: usize, signed: impl Fn(f64) -> f64) -> Sample {
    let estimate: Estimate = field.samples.estimate_of(visit.candidate, measure);
    let (variance, freedom) = estimate.variance_and_freedom().unwrap_or_default();
    Some((signed(estimate.mean?), variance, freedom))
        .filter(|_| !field.verdict.is_excluded(visit.candidate))
}

/// The average variance of the half of the samples that `remoteness` puts first, and its degrees of freedom.
fn usual_variance(samples: &[Sample], remoteness: fn(f64) -> f64) -> (f64, f64) {
    let mut samples: Vec<_> = samples.iter().flatten().collect();
    samples.sort_by(|a, b| remoteness(a.0).total_cmp(&remoteness(b.0)));
    samples.truncate(samples.len().div_ceil(2));
    let variances = samples.iter().map(|sample| (sample.1, sample.2));
    (weighted_mean(variances.clone()), variances.map(|own| own.1).sum())
}

/// The variance to start from, and how far its logarithm may be off. While no point has been simulated twice, it is
/// a guess from the `width` of the values, and the fit must tell the noise from the signal.
fn noise_prior((variance, freedom): (f64, f64), width: f64) -> (f64, f64) {
    match freedom > 0.0 {
        true => (variance, (2.0 / freedom).sqrt() * if freedom < 3.0 { 2.0 } else { 1.0 }),
        false => ((0.1 * width).powi(2), 2.5),
    }
}

fn weighted_mean(entries: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (sum, total) = entries
        .fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
    if total > 0.0 { sum / total } else { 0.0 }
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied().unwrap_or(0.0)
}

/// Values more than `width` from `centre` are drawn in logarithmically, so that a few dreadful designs do
/// not hide the differences among the good. A point that failed counts as the worst.
fn training_points(
    members: &[&Visit],
    samples: &[Sample],
    (centre, width): (f64, f64),
    usual: f64,
    own: impl Fn(f64) -> f64,
) -> Vec<TrainingPoint> {
    let worst = samples.iter().flatten().map(|sample| sample.0).fold(centre + width, f64::max);
    let point = |(visit, sample): (&&Visit, &Sample)| {
        let (value, variance, freedom) = sample.unwrap_or((worst, 0.0, 0.0));
        let stretch = if width > 0.0 { ((value - centre).abs() / width).max(1.0) } else { 1.0 };
        TrainingPoint {
            coordinates: visit.coordinates.clone(),
            value: centre + (value - centre) / stretch * (1.0 + stretch.ln()),
            count: visit.count,
            own_variance: own(weighted_mean(
                [(variance, freedom), (usual, BORROWED_FREEDOM)].into_iter(),
            )),
            shrinkage: stretch.recip(),
        }
    };
    members.iter().zip(samples).map(point).collect()
}

/// Also returns the noise that points share.
fn loss_model(
    field: &Field,
    criterion: Criterion,
    members: &[&Visit],
    kernel: Kernel,
    steps: usize,
) -> (Model, SharedNoise) {
    let (objective, sign) = (criterion.measure, criterion.sign());
    let samples: Vec<Sample> =
        members.iter().map(|visit| sample(field, visit, objective, |mean| sign * mean)).collect();
    let (usual, freedom) = usual_variance(&samples, |loss| loss);
    // A trade-off's curve runs from the best values to nearly the worst.
    let good = if field.question.is_trade_off() { 0.9 } else { 0.6 };
    let [least, most] =
        [0.0, good].map(|share| quantile(samples.iter().flatten().map(|sample| sample.0), share));
    let range = (least, most - least + usual.sqrt());
    let (usual, noise_doubt) = noise_prior((usual, freedom), range.1);
    let split =
        (freedom > 0.0).then(|| split_noise(field, criterion, members, &kernel, usual)).flatten();
    let (variance, noise) = split.unwrap_or((usual, SharedNoise::default()));
    let own = |total: f64| {
        if noise.by_all > 0.0 { variance + (total / 2.0 - usual).max(0.0) } else { total }
    };
    let points = training_points(members, &samples, range, usual, own);
    (Model::fit(Training { points, shared: noise, noise_doubt }, &kernel, steps, variance), noise)
}

/// With shared seeds: a point's own variance, and what is shared. They follow from how much the paired
/// differences of the better members vary, to their nearest neighbours and to others.
fn split_noise(
    field: &Field,
    criterion: Criterion,
    members: &[&Visit],
    kernel: &Kernel,
    usual: f64,
) -> Option<(f64, SharedNoise)> {
    let better = &members[..members.len().div_ceil(2)];
    let images: Vec<Image> = better.iter().map(|own| kernel.image(&own.coordinates)).collect();
    let unlike = |a: usize, b: usize| 1.0 - kernel.correlation(&images[a], &images[b]);
    let nearest = |own: usize| {
        let others = (0..better.len())
            .filter(|&other| other != own)
            .map(|other| (unlike(own, other), other));
        others.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(own, |nearest| nearest.1)
    };
    let summary = |partner: &dyn Fn(usize) -> usize| {
        let pair = |own: usize| {
            let other = Some(partner(own)).filter(|&other| other != own)?;
            Some((
                unlike(own, other),
                paired_variance(
                    field,
                    criterion,
                    [own, other].map(|place| better[place].candidate),
                )?,
            ))
        };
        let pairs: Vec<_> = (0..better.len()).filter_map(pair).collect();
        let average = |part: fn(f64, f64) -> f64| {
            weighted_mean(
                pairs
                    .iter()
                    .map(|&(unlike, (variance, freedom))| (part(unlike, variance), freedom.sqrt())),
            )
        };
        (!pairs.is_empty())
            .then(|| (average(|unlike, _| unlike), average(|_, variance| variance / 2.0)))
    };
    let (near, far) =
        (summary(&nearest)?, summary(&|own| (own + better.len() / 2) % better.len())?);
    let by_near = ((far.1 - near.1) / (far.0 - near.0).max(1e-6)).max(0.0);
    Some(((near.1 - by_near * near.0).max(near.1 / 2.0), SharedNoise { by_all: usual, by_near }))
}

fn excess_model(field: &Field, members: &[&Visit], kernel: Kernel, steps: usize) -> (Model, u64) {
    let in_own_unit = |limit: &Limit| {
        let excess =
            |visit: &&Visit| sample(field, visit, limit.measure, |mean| limit.excess(mean));
        let mut samples: Vec<Sample> = members.iter().map(excess).collect();
        // Rare events may not have come yet.
        let is_flag = |visit: &&Visit| {
            let extremes = field.samples.measurement(visit.candidate, limit.measure).extremes();
            extremes.iter().flatten().all(|&end| end == 0.0 || end == 1.0)
        };
        let least = if members.iter().all(is_flag) {
            (limit.bound * (1.0 - limit.bound)).max(0.0)
        } else {
            0.0
        };
        let unit = usual_variance(&samples, f64::abs).0.max(least).sqrt().max(limit.tolerance);
        for (excess, variance, _) in samples.iter_mut().flatten() {
            (*excess, *variance) = (*excess / unit, variance.max(least) / (unit * unit));
        }
        samples
    };
    let worse = |a: Sample, b: Sample| a.zip(b).map(|(a, b)| if a.0 >= b.0 { a } else { b });
    let limits = field.question.limits.iter().map(in_own_unit);
    let samples = limits
        .reduce(|a, b| a.into_iter().zip(b).map(|(a, b)| worse(a, b)).collect())
        .unwrap_or_default();
    let (usual, freedom) = usual_variance(&samples, f64::abs);
    let [near, far] = [0.25, 0.6]
        .map(|share| quantile(samples.iter().flatten().map(|sample| sample.0.abs()), share));
    let width = far + usual.sqrt();
    let (usual, noise_doubt) = noise_prior((usual, freedom), width);
    // Only the objective is paired, so half of this noise is taken to be shared.
    let shared = if field.question.common_random_numbers { 0.5 } else { 0.0 };
    let noise = SharedNoise { by_all: shared * usual / 2.0, by_near: shared * usual };
    let points =
        training_points(members, &samples, (0.0, width), usual, |total| (1.0 - shared) * total);
    let model = Model::fit(Training { points, shared: noise, noise_doubt }, &kernel, steps, usual);
    let count = 9.0 * model.variance / (near * near);
    (model, count as u64)
}
