//! How far a true mean, or a difference of two, may lie to one side of its estimate.

use super::boundary;

/// The deviations at which a bound usually ends up.
const USUAL_DEVIATIONS: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Uncertainty {
    /// The squared standard error to assume, and its degrees of freedom.
    pub variance: f64,
    pub freedom: f64,
    /// What one more event of the largest plausible size would move the estimate by.
    pub jump: f64,
    /// A bias to allow for on top.
    pub bias: f64,
}

impl Uncertainty {
    /// That of the sum of two independent estimates.
    pub(super) fn plus(self, other: Self) -> Self {
        let variance = self.variance + other.variance;
        let share = (self.variance / variance).max(0.0);
        Self {
            variance,
            // Welch's approximation.
            freedom: 1.0 / (share.powi(2) / self.freedom + (1.0 - share).powi(2) / other.freedom),
            jump: self.jump.max(other.jump),
            bias: self.bias + other.bias,
        }
    }

    /// The squared standard error of a normal estimate that is about as much in doubt.
    pub(super) fn squared_error(self) -> f64 {
        self.variance.max((self.with_events(USUAL_DEVIATIONS) / USUAL_DEVIATIONS).powi(2))
    }

    /// The distance on the evidence exp(`level`), at any moment of a growing run. It is tightest for a
    /// `zone` in standard errors.
    pub(super) fn reach(self, zone: f64, level: f64) -> f64 {
        let normal = boundary::normal_deviations(zone, level);
        let student = boundary::student_deviations(normal, self.freedom);
        self.with_events(normal).max(student * self.variance.sqrt()) + self.bias
    }

    /// The truth may be off because the values seen were lucky, or because events have not come. Each missed
    /// event costs one unit of evidence, and z deviations cost z²/2. This is the furthest that the two
    /// reach together.
    fn with_events(self, deviations: f64) -> f64 {
        let error = self.variance.sqrt();
        if deviations * self.jump <= error {
            return deviations * error;
        }
        (deviations * deviations * self.jump + self.variance / self.jump) / 2.0
    }
}
