//! The constants h that size a second stage. Both integrals use the trapezoid rule on a scale where
//! the integrand is smooth and dies out fast, which makes that rule very accurate.

use crate::stats::distribution::{normal_cdf, student};
use statrs::distribution::{Continuous, ContinuousCDF};

/// Rinott's h for `comparisons` comparisons, all right with probability 1 − `error`.
pub(super) fn rinott(comparisons: f64, freedom: f64, error: f64) -> f64 {
    // The nodes are logarithms of a chi-square over its degrees of freedom.
    let step = (0.5 / freedom).sqrt().min(0.4);
    let nodes = nodes(step, |u| ((-u).exp(), (freedom / 2.0 * (u + 1.0 - u.exp())).exp()));
    solve(1.0 - error, |h| {
        let wrong = |y: f64| {
            nodes.iter().map(|&(x, weight)| weight * normal_cdf(-h / (x + y).sqrt())).sum::<f64>()
        };
        nodes.iter().map(|&(y, weight)| weight * (comparisons * (-wrong(y)).ln_1p()).exp()).sum()
    })
}

/// Dudewicz and Dalal's h for selecting `select_count` of `candidates`.
pub(super) fn dudewicz_dalal(
    candidates: usize,
    select_count: usize,
    freedom: f64,
    error: f64,
) -> f64 {
    let law = student(freedom);
    // The distribution of the worst of the good candidates, which narrows as they grow in number.
    let worst = |t: f64| law.pdf(t) * law.sf(t).powi(select_count as i32 - 1);
    let peak = law.inverse_cdf(1.0 / (select_count + 1) as f64);
    let nodes = nodes(0.05, |u| {
        let t = peak + u.sinh();
        (t, worst(t) / worst(peak) * u.cosh())
    });
    solve(1.0 - error, |h| {
        nodes
            .iter()
            .map(|&(t, weight)| weight * law.cdf(t + h).powi((candidates - select_count) as i32))
            .sum()
    })
}

/// Nodes and weights, outward from zero until the weights vanish. The weights sum to 1.
fn nodes(step: f64, node: impl Fn(f64) -> (f64, f64)) -> Vec<(f64, f64)> {
    let outward = |first: i32, sign: f64| {
        let node = &node;
        (first..)
            .map(move |index| node(sign * step * f64::from(index)))
            .take_while(|&(_, weight)| weight > 1e-14)
    };
    let nodes: Vec<(f64, f64)> = outward(0, 1.0).chain(outward(1, -1.0)).collect();
    let total: f64 = nodes.iter().map(|&(_, weight)| weight).sum();
    nodes.into_iter().map(|(at, weight)| (at, weight / total)).collect()
}

/// Where an increasing function reaches `level`, by bisection.
fn solve(level: f64, function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (0.0, 4.0);
    while function(high) < level && high < 1e12 {
        (low, high) = (high, 2.0 * high);
    }
    for _ in 0..20 {
        let middle = (low + high) / 2.0;
        *(if function(middle) < level { &mut low } else { &mut high }) = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With very many degrees of freedom and two candidates, both are √2 times a normal quantile.
    #[test]
    fn both_constants_reach_the_known_variance_limit() {
        let limit = std::f64::consts::SQRT_2 * 1.644_854;
        assert!((rinott(1.0, 1e5, 0.05) - limit).abs() < 1e-3);
        assert!((dudewicz_dalal(2, 1, 1e5, 0.05) - limit).abs() < 1e-3);
    }

    /// With two candidates the two integrals describe the same event.
    #[test]
    fn the_constants_agree_for_two_candidates() {
        for freedom in [4.0, 9.0, 23.0] {
            assert!(
                (rinott(1.0, freedom, 0.05) - dudewicz_dalal(2, 1, freedom, 0.05)).abs() < 1e-3
            );
        }
    }
}
