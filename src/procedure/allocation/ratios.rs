//! Rules that share effort among candidates, given their means and variances.

use crate::procedure::{Field, Objective};
use crate::stats::Estimate;
use serde::{Deserialize, Serialize};

/// Quotients are held below this, so that their squares and sums stay finite.
const HUGE: f64 = 1e30;
/// The smallest share, relative to the largest. It keeps time scales finite.
const SMALLEST_SHARE: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Rule {
    Equal,
    /// Variance over squared gap to the leader, who takes its gap to the runner-up.
    TimeDilation,
    /// OCBA for one best, and OCBA-m (Chen, He, Fu and Lee 2008) for several.
    Ocba,
}

/// What a rule knows of a candidate.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SampleMean {
    /// The mean, signed so that less is better.
    pub loss: f64,
    pub variance: Option<f64>,
    pub count: u64,
}

impl SampleMean {
    pub(crate) fn new(estimate: &Estimate, objective: Objective) -> Self {
        Self {
            loss: objective.sign() * estimate.mean.unwrap_or(0.0) + 0.0,
            variance: estimate.variance(),
            count: estimate.kept,
        }
    }
}

/// The OCBA shares of effort, which sum to 1, for candidates with these means and variances.
///
/// ```
/// use simselect::procedure::{Objective, ocba_ratios};
///
/// let ratios = ocba_ratios(&[(1.0, 1.0), (2.0, 4.0), (3.0, 9.0), (5.0, 4.0)], Objective::Minimize);
/// assert!((ratios[1] - 0.462981).abs() < 1e-6);
/// ```
pub fn ocba_ratios(means_and_variances: &[(f64, f64)], objective: Objective) -> Vec<f64> {
    let samples: Vec<SampleMean> = (means_and_variances.iter())
        .map(|&(mean, variance)| SampleMean {
            loss: objective.sign() * mean,
            variance: Some(variance),
            count: 1,
        })
        .collect();
    if samples.len() < 2 { vec![1.0; samples.len()] } else { Rule::Ocba.ratios(&samples, 1).0 }
}

impl Rule {
    /// Sets the entrants' shares of effort, from a sample of every candidate.
    pub(in crate::procedure) fn share(self, samples: &[SampleMean], field: &mut Field) {
        let entrants: Vec<SampleMean> =
            field.verdict.entrants().map(|entrant| samples[entrant]).collect();
        let (ratios, leader) = self.ratios(&entrants, field.question.places());
        field.set_entrants_ratios(ratios, leader);
    }

    /// The shares of effort, and the leader.
    pub(crate) fn ratios(self, samples: &[SampleMean], select_count: usize) -> (Vec<f64>, usize) {
        let by_loss = |a: &usize, b: &usize| samples[*a].loss.total_cmp(&samples[*b].loss);
        let leader = (0..samples.len()).min_by(by_loss).unwrap_or(0);
        let mut weights =
            self.weights(samples, select_count, leader).unwrap_or_else(|| vec![1.0; samples.len()]);
        let floor =
            (SMALLEST_SHARE * weights.iter().copied().fold(0.0, f64::max)).max(f64::MIN_POSITIVE);
        weights.iter_mut().for_each(|weight| *weight = weight.max(floor));
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        (weights, leader)
    }

    /// `None` where the data give no reason to prefer anyone.
    fn weights(
        self,
        samples: &[SampleMean],
        select_count: usize,
        leader: usize,
    ) -> Option<Vec<f64>> {
        if self == Self::Equal {
            return None;
        }
        let deviations = deviations(samples)?;
        let line = if select_count == 1 {
            samples[leader].loss
        } else {
            dividing_line(samples, &deviations, select_count)
        };
        let gaps = || samples.iter().map(|sample| (sample.loss - line).abs());
        // Those on the line, the leader and any tied with it, take the smallest gap that is not zero.
        let smallest = gaps().filter(|&gap| gap > 0.0).min_by(f64::total_cmp)?;
        let mut weights: Vec<f64> = gaps()
            .zip(&deviations)
            .map(|(gap, deviation)| (deviation / gap.max(smallest)).min(HUGE).powi(2))
            .collect();
        if self == Self::Ocba && select_count == 1 {
            weights[leader] = 0.0;
            let terms = weights
                .iter()
                .zip(&deviations)
                .map(|(weight, deviation)| weight * (deviations[leader] / deviation).min(HUGE));
            weights[leader] = terms.map(|term| term * term).sum::<f64>().sqrt();
        }
        Some(weights)
    }
}

/// Standard deviations. A missing one is the average. A zero may be luck, so it is replaced by
/// what one deviation of average size would have made it, and the candidate is never starved.
fn deviations(samples: &[SampleMean]) -> Option<Vec<f64>> {
    let (sum, count) =
        (samples.iter().filter_map(|sample| sample.variance).filter(|&variance| variance > 0.0))
            .fold((0.0, 0.0), |(sum, count), variance| (sum + variance, count + 1.0));
    let variance = |sample: &SampleMean| match sample.variance {
        Some(variance) if variance > 0.0 => variance,
        Some(_) => (sum / count / sample.count.max(1) as f64).max(f64::MIN_POSITIVE),
        None => sum / count,
    };
    (count > 0.0).then(|| samples.iter().map(|sample| variance(sample).sqrt()).collect())
}

/// The loss between the last candidate to be selected and the first not to be, nearer to the less noisy.
fn dividing_line(samples: &[SampleMean], deviations: &[f64], select_count: usize) -> f64 {
    let by_loss =
        |a: &usize, b: &usize| samples[*a].loss.total_cmp(&samples[*b].loss).then(a.cmp(b));
    let mut order: Vec<usize> = (0..samples.len()).collect();
    let (inside, &mut out, _) = order.select_nth_unstable_by(select_count, by_loss);
    let last = inside.iter().copied().max_by(by_loss).unwrap_or(out);
    let share = deviations[last] / (deviations[last] + deviations[out]);
    samples[last].loss + share * (samples[out].loss - samples[last].loss)
}
