//! Count, mean and variance in one pass, accurate far from zero.

use serde::{Deserialize, Serialize};

/// The count, mean and spread of some values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    count: u64,
    mean: f64,
    squares: f64,
}

impl Moments {
    /// Adds one value.
    pub fn push(&mut self, value: f64) {
        self.merge(Self::alike(1, value));
    }

    /// Adds all the values that `other` describes.
    pub fn merge(&mut self, other: Self) {
        if self.count == 0 {
            *self = other;
        } else if other.count > 0 {
            let step = other.mean - self.mean;
            let share = other.count as f64 / (self.count + other.count) as f64;
            self.squares += other.squares + step * step * share * self.count as f64;
            self.mean += step * share;
            self.count += other.count;
        }
    }

    /// How many values there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their mean, if there are any.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    /// Their sample variance, which divides by one less than the count.
    pub fn variance(&self) -> Option<f64> {
        (self.count > 1).then(|| self.squares / (self.count - 1) as f64)
    }

    /// The standard error of their mean, if they are independent.
    pub fn std_error(&self) -> Option<f64> {
        Some((self.variance()? / self.count as f64).sqrt())
    }

    pub(crate) fn of(values: &[f64]) -> Self {
        let origin = values.first().copied().unwrap_or(0.0);
        let sum = sum_of(values, |value| value - origin);
        let squares = sum_of(values, |value| (value - origin) * (value - origin));
        Sums { count: values.len() as u64, origin, sum, squares }.moments()
    }

    /// Of so many values with mean 0 and this variance.
    pub(crate) fn centred(count: u64, variance: f64) -> Self {
        Self { count, mean: 0.0, squares: variance * count.saturating_sub(1) as f64 }
    }

    /// Of so many values whose squared deviations from this mean have this sum.
    pub(crate) fn with_squares(count: u64, mean: f64, squares: f64) -> Self {
        Self { count, mean, squares }
    }

    /// Of so many equal values.
    pub(crate) fn alike(count: u64, value: f64) -> Self {
        Self { count, mean: value, squares: 0.0 }
    }

    /// The same as merging all `parts`, with no division for each.
    pub(crate) fn pooled(parts: impl Iterator<Item = Self>) -> Self {
        let mut parts = parts.filter(|part| part.count > 0).peekable();
        let origin = parts.peek().map_or(0.0, |part| part.mean);
        let mut sums = Sums { origin, ..Sums::default() };
        for part in parts {
            let total = part.count as f64 * (part.mean - origin);
            sums.count += part.count;
            sums.sum += total;
            sums.squares += part.squares + total * (part.mean - origin);
        }
        sums.moments()
    }

    /// The mean, or zero when empty.
    pub(crate) fn centre(&self) -> f64 {
        self.mean
    }

    /// The sum of squared deviations from the mean.
    pub(crate) fn squares(&self) -> f64 {
        self.squares
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.push(value));
        moments
    }
}

/// Sums about the first value: no division per value, and the same bits for any chunking.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sums {
    count: u64,
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Sums {
    pub(crate) fn extend(&mut self, values: &[f64]) {
        if let (0, Some(&first)) = (self.count, values.first()) {
            self.origin = first;
        }
        let (mut sum, mut squares) = (self.sum, self.squares);
        for value in values {
            let deviation = value - self.origin;
            sum += deviation;
            squares += deviation * deviation;
        }
        (self.sum, self.squares) = (sum, squares);
        self.count += values.len() as u64;
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    pub(crate) fn moments(&self) -> Moments {
        let shift = self.sum / self.count.max(1) as f64;
        Moments {
            count: self.count,
            mean: self.origin + shift,
            squares: (self.squares - shift * self.sum).max(0.0),
        }
    }
}

/// The sum of `term` over the values, in several running sums that the processor adds side by side.
pub(crate) fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let ((rows, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for row in rows {
        sums = std::array::from_fn(|lane| sums[lane] + term(row[lane]));
    }
    let sum = if rows.is_empty() { 0.0 } else { sums.iter().sum() };
    rest.iter().fold(sum, |sum, &value| sum + term(value))
}

/// The means of consecutive groups of `size` values. Values left over at the end are ignored.
pub(crate) fn group_means(values: &[f64], size: usize) -> Vec<f64> {
    if size == 1 {
        return values.to_vec();
    }
    let mean = |group: &[f64]| group[0] + sum_of(group, |value| value - group[0]) / size as f64;
    values.chunks_exact(size).map(mean).collect()
}

/// The means of `groups` equal groups that end with the last value, or the values if too few.
pub(crate) fn last_group_means(values: &[f64], groups: usize) -> Vec<f64> {
    let size = (values.len() / groups).max(1);
    group_means(&values[values.len().saturating_sub(size * groups)..], size)
}
