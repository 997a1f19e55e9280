//! Variances that borrow from each other while data is scarce.

use crate::stats::Moments;

/// Moves each variance toward the typical one, as far as its few degrees of freedom explain the
/// differences among them. Variances that truly differ hardly move. Zeros and gaps are left as they are.
pub(super) fn shrink(estimates: &[Option<(f64, f64)>]) -> Vec<Option<f64>> {
    // The logarithm of an estimate is low by about 1/freedom, and varies by about 2/freedom.
    let logarithm = |&(variance, freedom): &(f64, f64)| {
        (variance > 0.0)
            .then(|| (variance.ln() + 1.0 / freedom, 2.0 / freedom + 2.0 / (freedom * freedom)))
    };
    let logarithms: Vec<Option<(f64, f64)>> =
        estimates.iter().map(|estimate| estimate.as_ref().and_then(logarithm)).collect();
    let all: Moments = logarithms.iter().flatten().map(|entry| entry.0).collect();
    let noise = logarithms.iter().flatten().map(|entry| entry.1).sum::<f64>() / all.count() as f64;
    // The true variances are never taken to be exactly equal.
    let spread = (all.variance().unwrap_or(0.0) - noise).max(0.02);
    let (sum, total) =
        (logarithms.iter().flatten()).fold((0.0, 0.0), |(sum, total), (value, noise)| {
            (sum + value / (noise + spread), total + 1.0 / (noise + spread))
        });
    let shrunk = |(value, noise): (f64, f64)| {
        (value + (sum / total - value) * noise / (noise + spread)).exp()
    };
    estimates
        .iter()
        .zip(logarithms)
        .map(|(estimate, logarithm)| logarithm.map(shrunk).or(estimate.map(|estimate| estimate.0)))
        .collect()
}
