//! A Gaussian process through noisy means (stochastic kriging: Ankenman, Nelson and Staum 2010).
//!
//! With shared seeds the errors of two means are correlated, and the more the nearer their points are
//! (Pearce, Poloczek and Branke 2022).

use super::kernel::{Image, Kernel, NOISE, NUGGET, SIGNAL};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// One point's mean, and the noise in it.
#[derive(Clone)]
pub(super) struct TrainingPoint {
    pub coordinates: Vec<f64>,
    pub value: f64,
    pub count: f64,
    /// The variance of one observation that it shares with no other point.
    pub own_variance: f64,
    /// The factor by which `value` was drawn in, and its noise with it.
    pub shrinkage: f64,
}

/// The variance of one observation that all points share, and that near ones share.
#[derive(Clone, Copy, Default)]
pub(super) struct SharedNoise {
    pub by_all: f64,
    pub by_near: f64,
}

#[derive(Clone)]
pub(super) struct Training {
    pub points: Vec<TrainingPoint>,
    pub shared: SharedNoise,
    /// How far the logarithm of the points' own variances may be off: its standard deviation.
    pub noise_doubt: f64,
}

pub(super) struct Surrogate {
    pub kernel: Kernel,
    training: Training,
    images: Vec<Image>,
    /// The values' mean and variance, and the variances of the smooth part and of each point's own.
    centre: f64,
    level: f64,
    signal: f64,
    nugget: f64,
    factor: Cholesky<f64, Dyn>,
    weights: DVector<f64>,
}

impl Surrogate {
    /// Takes one or more points, and first moves the kernel's settings so many `steps` toward the likeliest.
    pub(super) fn fit(training: Training, kernel: &Kernel, steps: usize) -> Self {
        let kernel = kernel.plausible(training.noise_doubt);
        (0..steps).fold(Self::with(training, kernel), |fit, _| {
            let kernel = fit.likelier_kernel();
            Self::with(fit.training, kernel)
        })
    }

    fn with(training: Training, kernel: Kernel) -> Self {
        let (points, shared) = (&training.points, training.shared);
        let values = DVector::from_iterator(points.len(), points.iter().map(|point| point.value));
        let level = if values.variance() > 1e-200 { values.variance() } else { 1.0 };
        let (signal, nugget) = (level * kernel.signal(), level * kernel.nugget());
        let images: Vec<Image> = points.iter().map(|own| kernel.image(&own.coordinates)).collect();
        // Only the lower triangle is read.
        let mut covariances = DMatrix::from_fn(points.len(), points.len(), |row, column| {
            let (a, b) = (&points[row], &points[column]);
            if row < column {
                return 0.0;
            }
            let alike = kernel.correlation(&images[row], &images[column]);
            let own = nugget + a.shrinkage.powi(2) / a.count * a.own_variance * kernel.noise();
            // Shared noise is not drawn in. Its shrinkage would tell the value, and the fit would take that for noise.
            let common = (shared.by_all + shared.by_near * alike) / a.count.max(b.count);
            level + signal * alike + common + if row == column { own } else { 0.0 }
        });
        let factor = loop {
            match Cholesky::new(covariances.clone()) {
                Some(factor) => break factor,
                // Rounding has spoilt it.
                None => covariances.set_diagonal(&(covariances.diagonal() * 1.001)),
            }
        };
        let weights = factor.solve(&values.add_scalar(-values.mean()));
        Self {
            kernel,
            training,
            images,
            centre: values.mean(),
            level,
            signal,
            nugget,
            factor,
            weights,
        }
    }

    /// A Newton step up the marginal likelihood (Rasmussen and Williams 2006, equation 5.9), with the average
    /// information of Gilmour, Thompson and Cullis (1995) for its curvature.
    fn likelier_kernel(&self) -> Kernel {
        let (points, inverse, weights) =
            (&self.training.points, self.factor.inverse(), &self.weights);
        // For each setting, with D the slope of the covariances in it: D times the weights, and the trace of D over them.
        let mut pulls = DMatrix::<f64>::zeros(self.kernel.len(), points.len());
        let mut traces = DVector::<f64>::zeros(self.kernel.len());
        let mut slopes = DVector::<f64>::zeros(self.kernel.len());
        let drifts: Vec<Vec<f64>> =
            points.iter().map(|own| self.kernel.drift(&own.coordinates)).collect();
        let at = |place: usize| (&self.images[place], drifts[place].as_slice());
        for (column, b) in points.iter().enumerate() {
            for row in 0..column {
                self.kernel.slopes(at(row), at(column), slopes.as_mut_slice());
                pulls.column_mut(row).axpy(self.signal * weights[column], &slopes, 1.0);
                pulls.column_mut(column).axpy(self.signal * weights[row], &slopes, 1.0);
                traces.axpy(2.0 * self.signal * inverse[(row, column)], &slopes, 1.0);
            }
            let noise = b.shrinkage.powi(2) / b.count * b.own_variance * self.kernel.noise();
            for (setting, slope) in [(SIGNAL, self.signal), (NUGGET, self.nugget), (NOISE, noise)] {
                pulls[(setting, column)] += slope * weights[column];
                traces[setting] += slope * inverse[(column, column)];
            }
        }
        let (slopes, curvature) =
            ((&pulls * weights - traces) / 2.0, &pulls * inverse * pulls.transpose() / 2.0);
        self.kernel.moved(slopes, curvature, self.training.noise_doubt)
    }

    fn covariance(&self, a: &Image, b: &Image) -> f64 {
        let squared = self.kernel.squared_distance(a, b);
        self.level
            + self.signal * self.kernel.at(squared)
            + if squared == 0.0 { self.nugget } else { 0.0 }
    }

    pub(super) fn mean(&self, at: &[f64]) -> f64 {
        let (at, terms) = (self.kernel.image(at), self.images.iter().zip(&self.weights));
        self.centre + terms.map(|(point, weight)| weight * self.covariance(&at, point)).sum::<f64>()
    }

    pub(super) fn posterior(&self, pool: &[Vec<f64>]) -> JointPosterior<'_> {
        let (points, pool): (_, Vec<Image>) =
            (&self.images, pool.iter().map(|own| self.kernel.image(own)).collect());
        let mut explained = DMatrix::from_fn(points.len(), pool.len(), |row, column| {
            self.covariance(&pool[column], &points[row])
        });
        let means = explained.tr_mul(&self.weights).add_scalar(self.centre);
        self.factor.l_dirty().solve_lower_triangular_unchecked_mut(&mut explained);
        let whole = self.level + self.signal + self.nugget;
        let variances =
            explained.column_iter().map(|column| whole - column.norm_squared()).collect();
        let (assumed, followed) = Default::default();
        JointPosterior { surrogate: self, pool, means, variances, explained, assumed, followed }
    }
}

/// The joint normal distribution of the true values at a pool of points.
pub(super) struct JointPosterior<'a> {
    surrogate: &'a Surrogate,
    pool: Vec<Image>,
    pub means: DVector<f64>,
    variances: Vec<f64>,
    explained: DMatrix<f64>,
    assumed: Vec<DVector<f64>>,
    /// Some points, each with its covariances with all.
    pub followed: Vec<(usize, DVector<f64>)>,
}

impl JointPosterior<'_> {
    pub(super) fn variance(&self, of: usize) -> f64 {
        self.variances[of].max(1e-12 * self.surrogate.level)
    }

    pub(super) fn covariances(&self, of: usize) -> DVector<f64> {
        let prior = self.pool.iter().map(|other| self.surrogate.covariance(&self.pool[of], other));
        let mut covariances = DVector::from_iterator(self.pool.len(), prior);
        covariances.gemv_tr(-1.0, &self.explained, &self.explained.column(of), 1.0);
        self.assumed.iter().for_each(|learnt| covariances.axpy(-learnt[of], learnt, 1.0));
        covariances
    }

    pub(super) fn follow(&mut self, point: usize) {
        self.followed.push((point, self.covariances(point)));
    }

    /// Narrows it as a mean with this squared error will, whatever its value.
    pub(super) fn assume(&mut self, at: usize, noise: f64) {
        let learnt =
            self.covariances(at) / (self.variance(at) + noise + 1e-9 * self.surrogate.level).sqrt();
        self.variances
            .iter_mut()
            .zip(&learnt)
            .for_each(|(variance, part)| *variance -= part * part);
        self.followed.iter_mut().for_each(|(point, row)| row.axpy(-learnt[*point], &learnt, 1.0));
        self.assumed.push(learnt);
    }
}
