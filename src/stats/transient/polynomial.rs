//! Chooses a polynomial and a spacing for a mean path (Morrice, Brantley and Chen 2009, phase 1).

use super::TransientModel;
use crate::stats::Moments;
use crate::stats::checks::looks_normal;
use nalgebra::{DMatrix, DVector};

/// Thinning leaves at least this many points.
pub(crate) const FEWEST_POINTS: usize = 10;
/// Longer paths start out thinned, which bounds the work.
const MOST_POINTS: usize = 1000;
const LAGS: usize = 3;

pub(crate) struct Choice {
    pub powers: Vec<u32>,
    pub spacing: usize,
    /// Whether the residuals before any thinning look normal.
    pub normal: bool,
    pub prediction_variance_factor: f64,
    /// The estimate from a path is the sum of its value at each index times the weight.
    pub weights: Vec<(usize, f64)>,
}

/// Fits the path, thinning it about the index `point` until the residuals show no serial correlation.
pub(crate) fn choose(path: &[f64], point: usize) -> Option<Choice> {
    let indices = |spacing: usize| (point % spacing..path.len()).step_by(spacing);
    let (mut spacing, mut normal) = (path.len().div_ceil(MOST_POINTS), None);
    loop {
        let values: Vec<f64> = indices(spacing).map(|index| path[index] - path[point]).collect();
        let (model, residuals) = best_polynomial(&values)?;
        let normal = *normal.get_or_insert_with(|| looks_normal(&residuals));
        let wider = (1..=largest_significant_lag(&residuals))
            .rev()
            .map(|lag| spacing * (lag + 1))
            .find(|&wider| indices(wider).len() >= FEWEST_POINTS);
        if let Some(wider) = wider {
            spacing = wider;
            continue;
        }
        let weights = model.weights((point / spacing + 1) as u64, &vec![1.0; values.len()]).ok()?;
        let (prediction_variance_factor, weights) =
            (weights.factor, indices(spacing).zip(weights.each).collect());
        return Some(Choice {
            powers: model.powers,
            spacing,
            normal,
            prediction_variance_factor,
            weights,
        });
    }
}

/// The best of the 31 polynomials up to degree 5 by Schwarz's criterion, which favours few terms, and its residuals.
fn best_polynomial(values: &[f64]) -> Option<(TransientModel, Vec<f64>)> {
    let (count, target) = (values.len(), DVector::from_column_slice(values));
    // Below this, a smaller residual is only rounding.
    let floor = 1e-16 * target.norm_squared() + f64::MIN_POSITIVE;
    let fits = (1..32u32).filter(|terms| terms.count_ones() as usize + 3 < count).map(|terms| {
        let powers: Vec<u32> = (0..=5).filter(|power| (2 * terms + 1) >> power & 1 == 1).collect();
        let q = DMatrix::from_fn(count, powers.len(), |row, column| {
            ((row + 1) as f64 / count as f64).powi(powers[column] as i32)
        })
        .qr()
        .q();
        let residuals = &target - &q * q.tr_mul(&target);
        let score = count as f64 * residuals.norm_squared().max(floor).ln()
            + powers.len() as f64 * (count as f64).ln();
        (score, TransientModel::polynomial(&powers[1..]), residuals)
    });
    let (_, model, residuals) = fits.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((
        model,
        if residuals.norm_squared() > floor {
            residuals.as_slice().to_vec()
        } else {
            vec![0.0; count]
        },
    ))
}

/// Zero if no lag shows a positive correlation of two standard errors.
fn largest_significant_lag(residuals: &[f64]) -> usize {
    let limit = 2.0 * Moments::of(residuals).squares() / (residuals.len() as f64).sqrt();
    (1..=LAGS)
        .rfind(|&lag| {
            residuals.iter().zip(&residuals[lag..]).map(|(a, b)| a * b).sum::<f64>() > limit
        })
        .unwrap_or(0)
}
