//! The normal and Student distributions, in the forms that the procedures need.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::erf::{erfc, erfc_inv};
use std::f64::consts::SQRT_2;

pub(crate) fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

pub(crate) fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability)
}

/// Student's distribution. Fewer than one degree of freedom counts as one.
pub(crate) fn student(freedom: f64) -> StudentsT {
    StudentsT::new(0.0, 1.0, freedom.max(1.0)).expect("the degrees of freedom are positive")
}

/// Every reply holds an interval, so the usual range uses the Cornish–Fisher expansion
/// (Abramowitz and Stegun 26.7.5) in place of a search.
pub(crate) fn student_quantile(probability: f64, freedom: f64) -> f64 {
    let z = normal_quantile(probability);
    let y = z * z;
    if freedom < 2.5 * y.max(4.0) {
        return student(freedom).inverse_cdf(probability);
    }
    let terms = [
        1.0,
        (y + 1.0) / 4.0,
        ((5.0 * y + 16.0) * y + 3.0) / 96.0,
        (((3.0 * y + 19.0) * y + 17.0) * y - 15.0) / 384.0,
        ((((79.0 * y + 776.0) * y + 1482.0) * y - 1920.0) * y - 945.0) / 92160.0,
    ];
    z * terms.iter().rev().fold(0.0, |sum, term| sum / freedom + term)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_expansion_matches_the_exact_quantile() {
        for freedom in [10.0, 17.0, 30.0, 60.0, 1000.0] {
            for probability in [0.8, 0.975, 0.995, 0.999_999] {
                let exact = student(freedom).inverse_cdf(probability);
                assert!((student_quantile(probability, freedom) / exact - 1.0).abs() < 2e-5);
            }
        }
    }
}
