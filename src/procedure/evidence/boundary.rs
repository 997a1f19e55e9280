//! How many standard errors an estimate may stray, at any moment of a growing run.
//!
//! For normal output, the likelihood ratio of a shift θ against none is a martingale, and so is a
//! mixture of such ratios. By Ville's inequality it ever reaches 1/α with probability at most α
//! (Robbins 1970). The shifts mixed here are twice the indifference zone times the powers of two.

use crate::procedure::Field;
use crate::stats::distribution::normal_quantile;
use crate::tuning::{TIE_WEIGHT, ZONE_WEIGHT};

/// The weight of the shift 2δ·2^`octave`. A rival δ behind is 2δ from being δ ahead, and a tied one δ.
/// The rest of the weight falls off so slowly that any distance costs little more.
pub(super) fn octave_weight(octave: f64) -> f64 {
    let rest = (1.0 - ZONE_WEIGHT - TIE_WEIGHT) / 1.25;
    match octave {
        0.0 => ZONE_WEIGHT,
        -1.0 => TIE_WEIGHT,
        1.0.. => 2.0 * rest / ((octave + 1.0) * (octave + 2.0)),
        _ => rest / 4.0 / (octave * (octave + 1.0)),
    }
}

/// The deviation at which the mixture reaches exp(`level`). It and `zone` are in standard errors.
pub(super) fn normal_deviations(zone: f64, level: f64) -> f64 {
    // Only the shifts near the answer add much, and leaving out the others errs on the safe side.
    let central = 2.0 * zone.clamp(1e-100, 1e100);
    let nearest = ((2.0 * (level + 1.0)).sqrt() / central).log2().round();
    let middle = central * nearest.exp2();
    let terms = [(-1.0, 0.5), (0.0, 1.0), (1.0, 2.0)].map(|(step, factor)| {
        let shift = middle * factor;
        (shift, (level - octave_weight(nearest + step).ln()) / shift + shift / 2.0)
    });
    // The mixture's logarithm is convex, so a Newton step from the best single term stays above the root.
    let first = terms.iter().map(|term| term.1).fold(f64::INFINITY, f64::min);
    let (sum, slope) = terms.iter().fold((0.0, 0.0), |(sum, slope), &(shift, alone)| {
        let term = (shift * (first - alone)).exp();
        (sum + term, slope + shift * term)
    });
    first - sum.ln() * sum / slope
}

/// The deviation of Student's statistic that is as much evidence as this normal one.
pub(super) fn student_deviations(normal: f64, freedom: f64) -> f64 {
    (freedom * (normal * normal / (freedom + 1.0)).min(100.0).exp_m1()).sqrt().max(normal)
}

/// The evidence that a comparison needs, as a logarithm. A wrong selection takes one lucky candidate
/// among those to leave out and one unlucky among those to select, so it grows with their numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    /// For a single pair, and the normal quantile that goes with it.
    pub single: f64,
    quantile: f64,
    /// The mean and variance of the largest of as many standard normal values as each side has.
    extremes: [(f64, f64); 2],
}

impl Level {
    /// Takes how many candidates are to be left out, and how many selected.
    pub(super) fn new(error: f64, counts: [usize; 2]) -> Self {
        let extreme = |count: usize| {
            // Blom's approximation, and one that is within a tenth of the standard deviation.
            let mean = normal_quantile((count as f64 - 0.375) / (count as f64 + 0.25));
            (mean, (1.0 + mean / 2.0).powi(-2))
        };
        Self {
            single: -error.ln(),
            quantile: -normal_quantile(error),
            extremes: counts.map(extreme),
        }
    }

    /// The level at which Bonferroni's inequality covers every pair of a wrong candidate and one of the best.
    /// Under limits there may be no best, and then all are wrong.
    pub(super) fn for_all_pairs(error: f64, field: &Field) -> Self {
        let (all, best) = (field.verdict.entered(), field.question.places());
        let wrong = if field.question.has_limits() { all } else { all.saturating_sub(best) };
        Self::new(error / (wrong * best).max(1) as f64, [1, 1])
    }

    /// Adds what the quantile of the worst pair exceeds that of one by. Each side's luck counts only as
    /// far as the error is its own, so a leader that is well known costs its many rivals little.
    pub(super) fn for_share(&self, leader_share: f64) -> f64 {
        let ([lucky, unlucky], rest) = (self.extremes, 1.0 - leader_share);
        let worst = leader_share.sqrt() * lucky.0
            + rest.sqrt() * unlucky.0
            + self.quantile * (leader_share * lucky.1 + rest * unlucky.1).sqrt();
        self.single + (worst * worst - self.quantile * self.quantile).max(0.0) / 2.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_boundary_is_just_above_the_whole_mixtures() {
        let octaves = || (-400..400).map(f64::from);
        assert!((0.99..=1.0).contains(&octaves().map(octave_weight).sum::<f64>()));
        for (zone, level) in [(1.4, 3.0), (0.7, 3.0), (1e-3, 5.0), (30.0, 12.0), (2.0, 0.8)] {
            let deviations = normal_deviations(zone, level);
            let term = |octave: f64| {
                let shift = 2.0 * zone * octave.exp2();
                octave_weight(octave) * (shift * deviations - shift * shift / 2.0).exp()
            };
            let excess = octaves().map(term).sum::<f64>().ln() - level;
            assert!((0.0..0.2).contains(&excess), "{zone}, {level}: {excess}");
        }
    }
}
