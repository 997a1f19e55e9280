//! What each factor of a table of designs does to their means: an additive fit by least squares, with the noise taken out.
//!
//! Where every combination is present, a level's fitted mean is the plain average of its designs. Where some are
//! missing, the fit keeps one factor from being credited with what another does.

use super::distribution::student_quantile;
use super::{Interval, Moments, interval};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};
use std::collections::BTreeMap;
use std::ops::Range;

/// The levels of all factors together.
pub(crate) const MOST_LEVELS: usize = 300;
/// Shared seeds are read on as many rows as make about so many values.
const MOST_VALUES: usize = 1 << 19;
/// Interactions are looked for among so many of the factors with the largest shares.
const MOST_INTERACTING: usize = 6;

/// One design's estimate of one measure.
pub(crate) struct Observed {
    pub mean: f64,
    /// The variance of that, and its degrees of freedom.
    pub squared_error: f64,
    pub freedom: f64,
    pub count: u64,
    /// Its first replications, if it is their plain mean.
    pub first: Vec<f64>,
}

/// A part of the variation between the designs' true means.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    pub share: f64,
    /// How often noise alone would show as much.
    pub chance: f64,
}

type Level = (f64, Option<Interval>);

pub(crate) struct Fit {
    /// Each factor's part, and the mean at each of its levels.
    pub factors: Vec<(Part, Vec<Level>)>,
    pub pairs: Vec<([usize; 2], Part)>,
    /// All that the factors do only together.
    pub joint: Part,
    /// Whether the designs differ at all, by the same test.
    pub chance: f64,
}

pub(crate) struct Factors {
    /// Each design's level of each factor.
    designs: Vec<Vec<usize>>,
    /// Each factor's coefficients, one for every level but the first. The coefficient 0 is the constant.
    blocks: Vec<Range<usize>>,
    /// The inverse of the normal equations, and the share of the designs that has each coefficient.
    inverse: DMatrix<f64>,
    shares: DVector<f64>,
}

/// How the designs' means may be off.
struct Noise {
    /// On shared seeds: vectors whose outer products add up to their covariance.
    rows: Option<Vec<Vec<f64>>>,
    /// The covariance of the coefficients.
    covariance: DMatrix<f64>,
}

fn squares(values: &[f64]) -> f64 {
    Moments::of(values).squares()
}

fn third_moment(values: &[f64]) -> f64 {
    let centre = Moments::of(values).centre();
    values.iter().map(|value| (value - centre).powi(3)).sum::<f64>() / values.len().max(1) as f64
}

/// Satterthwaite's degrees of freedom for the sum of some squared errors.
fn freedom_of<'a>(designs: impl Iterator<Item = &'a Observed> + Clone) -> f64 {
    let spread: f64 =
        designs.clone().map(|own| own.squared_error.powi(2) / own.freedom.max(1.0)).sum();
    let freedom = designs.map(|own| own.squared_error).sum::<f64>().powi(2) / spread;
    if freedom.is_nan() { 1.0 } else { freedom.clamp(1.0, 1e6) }
}

/// The pairs among the factors whose variation exceeds its noise by most.
fn strongest_pairs(factors: &[[f64; 2]]) -> impl Iterator<Item = [usize; 2]> {
    let excess = |factor: usize| (factors[factor][0] - factors[factor][1]).max(0.0);
    let mut order: Vec<usize> = (0..factors.len()).collect();
    order.sort_by(|&a, &b| excess(b).total_cmp(&excess(a)));
    order.truncate(MOST_INTERACTING);
    let count = order.len();
    (0..count)
        .flat_map(move |a| (a + 1..count).map(move |b| (a, b)))
        .map(move |(a, b)| [order[a].min(order[b]), order[a].max(order[b])])
}

impl Factors {
    /// `None` if some factors vary together, so that they cannot be told apart. Every level must be in use.
    pub(crate) fn new(designs: Vec<Vec<usize>>) -> Option<Self> {
        let (mut blocks, mut size) = (Vec::new(), 1);
        for factor in 0..designs.first()?.len() {
            let top = designs.iter().map(|own| own[factor]).max()?;
            blocks.push(size..size + top);
            size += top;
        }
        let mut factors = Self {
            designs,
            blocks,
            inverse: DMatrix::zeros(size, size),
            shares: DVector::zeros(size),
        };
        let normal = factors.weighted_products(|_| 1.0);
        factors.shares = normal.column(0) / factors.designs.len() as f64;
        let factor = normal.cholesky().filter(|own| own.l_dirty().diagonal().min() > 1e-4)?;
        Some(Self { inverse: factor.inverse(), ..factors })
    }

    /// Whether every combination of levels is a design.
    pub(crate) fn is_complete(&self) -> bool {
        let combinations: f64 = self.blocks.iter().map(|own| (own.len() + 1) as f64).product();
        combinations == self.designs.len() as f64
    }

    fn columns(&self, design: usize) -> impl Iterator<Item = usize> + Clone {
        let levels = self.designs[design].iter().zip(&self.blocks);
        std::iter::once(0)
            .chain(levels.filter(|own| *own.0 > 0).map(|(level, block)| block.start + level - 1))
    }

    fn weighted_products(&self, weight: impl Fn(usize) -> f64) -> DMatrix<f64> {
        let mut products = DMatrix::zeros(self.shares.len(), self.shares.len());
        for design in 0..self.designs.len() {
            for row in self.columns(design) {
                self.columns(design).for_each(|column| products[(row, column)] += weight(design));
            }
        }
        products
    }

    fn coefficients(&self, values: &[f64]) -> DVector<f64> {
        let mut sums = DVector::zeros(self.shares.len());
        for (design, value) in values.iter().enumerate() {
            self.columns(design).for_each(|column| sums[column] += value);
        }
        &self.inverse * sums
    }

    fn residuals(&self, values: &[f64]) -> Vec<f64> {
        let coefficients = self.coefficients(values);
        let fitted = |design| self.columns(design).map(|column| coefficients[column]).sum::<f64>();
        values.iter().enumerate().map(|(design, value)| value - fitted(design)).collect()
    }

    /// On shared seeds, designs with unequal counts are compared on the replications that all have.
    fn means_and_noise(&self, observed: &[Observed], is_shared: bool) -> (Vec<f64>, Noise) {
        let rows = observed.iter().map(|own| own.first.len()).min().unwrap_or(0);
        let rows = rows.min((MOST_VALUES / observed.len()).max(8));
        if !is_shared || rows < 2 {
            let covariance = &self.inverse
                * self.weighted_products(|own| observed[own].squared_error)
                * &self.inverse;
            return (
                observed.iter().map(|own| own.mean).collect(),
                Noise { rows: None, covariance },
            );
        }
        let heads: Vec<f64> =
            observed.iter().map(|own| Moments::of(&own.first[..rows]).centre()).collect();
        let (means, count) = match observed.iter().all(|own| own.count == observed[0].count) {
            true => (observed.iter().map(|own| own.mean).collect(), observed[0].count as f64),
            false => (heads.clone(), rows as f64),
        };
        let scale = (count * (rows - 1) as f64).sqrt();
        let row = |row: usize| {
            observed.iter().zip(&heads).map(|(own, head)| (own.first[row] - head) / scale).collect()
        };
        let rows: Vec<Vec<f64>> = (0..rows).map(row).collect();
        let parts = DMatrix::from_columns(
            &rows.iter().map(|row| self.coefficients(row)).collect::<Vec<_>>(),
        );
        (means, Noise { covariance: &parts * parts.transpose(), rows: Some(rows) })
    }

    /// Takes an estimate for each design, and whether those share their seeds.
    pub(crate) fn fit(&self, observed: &[Observed], is_shared: bool, confidence: f64) -> Fit {
        let (means, noise) = self.means_and_noise(observed, is_shared);
        let (coefficients, all, count) =
            (self.coefficients(&means), squares(&means), means.len() as f64);
        let rounding = 1e-24 * means.iter().map(|mean| mean * mean).sum::<f64>();
        let chance = |shown: f64, expected: f64, freedom: f64| {
            let below = noise.rows.as_ref().map_or_else(
                || freedom_of(observed.iter()),
                |rows| (rows.len() - 1) as f64 * freedom,
            );
            match FisherSnedecor::new(freedom, below.max(1.0)) {
                _ if shown <= rounding => 1.0,
                Ok(ratio) if expected > 1e-12 * shown => ratio.sf(shown / expected),
                _ => 0.0,
            }
        };
        let all_noise = match &noise.rows {
            Some(rows) => rows.iter().map(|row| squares(row)).sum(),
            None => observed.iter().map(|own| own.squared_error).sum::<f64>() * (1.0 - 1.0 / count),
        };
        // Noise that designs share may act as one.
        let freedom = |cells: f64| if noise.rows.is_some() { 1.0 } else { (cells / 2.0).max(1.0) };
        let any = chance(all, all_noise, freedom(count - 1.0));
        // Each factor's own variation and its noise, as if it were independent of the others.
        let own: Vec<[f64; 2]> = (self.blocks.iter())
            .map(|block| {
                let (start, shape) = ((block.start, block.start), (block.len(), block.len()));
                let shares = self.shares.rows_range(block.clone());
                let products =
                    (DMatrix::from_diagonal(&shares) - shares * shares.transpose()) * count;
                let own = coefficients.rows_range(block.clone());
                [own.dot(&(&products * own)), products.dot(&noise.covariance.view(start, shape))]
            })
            .collect();
        let residuals = self.residuals(&means);
        let rows: Option<Vec<Vec<f64>>> =
            noise.rows.as_ref().map(|rows| rows.iter().map(|row| self.residuals(row)).collect());
        let left = count - self.shares.len() as f64;
        let unexplained = [
            squares(&residuals),
            match &rows {
                Some(rows) => rows.iter().map(|row| squares(row)).sum(),
                None => all_noise * left / (count - 1.0),
            },
        ];
        // No part counts for less than nothing.
        let size = |&[shown, expected]: &[f64; 2]| match any < 1.0 - confidence {
            true => (shown - expected).max(0.0),
            false => shown,
        };
        let pairs: Vec<_> = strongest_pairs(&own)
            .filter_map(|pair| {
                Some((pair, self.interaction(pair, observed, &residuals, rows.as_deref())?))
            })
            .collect();
        // A pair is part of the unexplained variation, which by noise can seem the smaller of the two.
        let joint = pairs.iter().map(|(_, (own, _))| size(own)).fold(size(&unexplained), f64::max);
        let whole = own.iter().map(size).sum::<f64>() + joint;
        let share = |[shown, expected]: [f64; 2]| match shown > rounding {
            true => ((shown - expected) / whole).clamp(0.0, 1.0),
            false => 0.0,
        };
        let part = |[shown, expected]: [f64; 2], cells: f64| Part {
            share: share([shown, expected]),
            chance: chance(shown, expected, freedom(cells)),
        };
        let factor = |(factor, block): (usize, &Range<usize>)| {
            let (start, shape) = ((block.start, block.start), (block.len(), block.len()));
            let weights = self
                .inverse
                .view(start, shape)
                .into_owned()
                .try_inverse()
                .unwrap_or_else(|| DMatrix::zeros(shape.0, shape.1));
            let (values, spread) = (
                coefficients.rows_range(block.clone()),
                &weights * noise.covariance.view(start, shape),
            );
            let freedom = (spread.trace().powi(2) / spread.dot(&spread.transpose())).max(1.0);
            let level = |level| {
                self.level(observed, &noise, &coefficients, (factor, level), is_shared, confidence)
            };
            let chance = chance(values.dot(&(&weights * values)), spread.trace(), freedom);
            (Part { share: share(own[factor]), chance }, (0..=block.len()).map(level).collect())
        };
        Fit {
            factors: self.blocks.iter().enumerate().map(factor).collect(),
            pairs: pairs.into_iter().map(|(pair, (own, free))| (pair, part(own, free))).collect(),
            joint: part(unexplained, left),
            chance: any,
        }
    }

    /// What a pair of factors explains of the `residuals`, what noise alone would, and its degrees of freedom.
    /// On shared seeds, `rows` are the residuals of the noise.
    fn interaction(
        &self,
        pair: [usize; 2],
        observed: &[Observed],
        residuals: &[f64],
        rows: Option<&[Vec<f64>]>,
    ) -> Option<([f64; 2], f64)> {
        let mut cells = BTreeMap::<_, Vec<usize>>::new();
        for (design, own) in self.designs.iter().enumerate() {
            cells.entry(pair.map(|factor| own[factor])).or_default().push(design);
        }
        let between = |term: &dyn Fn(&[usize]) -> f64| {
            cells.values().map(|own| term(own) / own.len() as f64).sum::<f64>()
        };
        let shown = |values: &[f64]| {
            between(&|cell| cell.iter().map(|&own| values[own]).sum::<f64>().powi(2))
        };
        let fitted = 1 + pair.map(|own| self.blocks[own].len()).iter().sum::<usize>();
        let free = cells.len().saturating_sub(fitted) as f64;
        let expected = match rows {
            Some(rows) => rows.iter().map(|row| shown(row)).sum(),
            None => {
                between(&|cell| cell.iter().map(|&own| observed[own].squared_error).sum()) * free
                    / cells.len() as f64
            }
        };
        (free > 0.0).then(|| ([shown(residuals), expected], free))
    }

    /// The mean at one level of a factor, averaged over the others.
    fn level(
        &self,
        observed: &[Observed],
        noise: &Noise,
        coefficients: &DVector<f64>,
        (factor, level): (usize, usize),
        is_shared: bool,
        confidence: f64,
    ) -> Level {
        let (mut weights, block) = (self.shares.clone(), &self.blocks[factor]);
        block
            .clone()
            .for_each(|column| weights[column] = f64::from(column + 1 == block.start + level));
        let (mean, mut variance) =
            (weights.dot(coefficients), weights.dot(&(&noise.covariance * &weights)));
        let places: Vec<usize> =
            (0..observed.len()).filter(|&own| self.designs[own][factor] == level).collect();
        let designs = || places.iter().map(|&own| &observed[own]);
        let (mut freedom, skewness);
        if let Some(rows) = &noise.rows {
            let averages: Vec<f64> =
                rows.iter().map(|row| places.iter().map(|&own| row[own]).sum()).collect();
            let count = rows.len() as f64;
            (freedom, skewness) = (
                count - 1.0,
                third_moment(&averages) / (squares(&averages) / count).powf(1.5) / count.sqrt(),
            );
        } else {
            let third: f64 =
                designs().map(|own| third_moment(&own.first) / (own.count as f64).powi(2)).sum();
            (freedom, skewness) = (
                freedom_of(designs()),
                third / designs().map(|own| own.squared_error).sum::<f64>().powf(1.5),
            );
            if is_shared {
                // Nothing shows how far the errors move together, so they are taken to do so entirely.
                variance = variance.max(
                    (designs().map(|own| own.squared_error.sqrt()).sum::<f64>()
                        / places.len() as f64)
                        .powi(2),
                );
                freedom = designs().map(|own| own.freedom).fold(freedom, f64::min);
            }
        }
        let student = student_quantile(0.5 + confidence / 2.0, freedom);
        let [below, above] = interval::reaches(
            student,
            if skewness.is_finite() { interval::likely_skewness(skewness) } else { 0.0 },
        );
        // Rounding leaves traces of the other levels in one that is 0 or never varied.
        let mean = if mean.abs() > 1e-12 * coefficients.amax() { mean } else { 0.0 };
        let least = (1e-6 * noise.covariance.amax().sqrt()).max(1e-12 * mean.abs());
        let error = Some(variance.sqrt()).filter(|&error| error > least);
        (
            mean,
            error
                .map(|error| Interval { lower: mean - below * error, upper: mean + above * error }),
        )
    }
}
