//! Takes luck out of the estimates: the luckiest of many equal candidates looks better than it is.
//!
//! The true losses are taken to be normal around a common centre, with a spread of which only the
//! data tell: beforehand, each order of magnitude is as likely as another.

use super::pcs::Posterior;
use crate::stats::Moments;

/// The spreads that are tried run from this share of the smallest error ...
const SMALLEST: f64 = 1.0 / 30.0;
/// ... to this many times the spread of the estimates, in so many steps.
const LARGEST: f64 = 3.0;
const SPREADS: u32 = 40;
/// The spread's distribution is summed up by this many equally likely values.
const SCENARIOS: u32 = 8;

/// The likely versions of the posteriors once luck is discounted, each with its probability. Some
/// posterior must have an error.
pub(super) fn scenarios(posteriors: &[Posterior]) -> impl Iterator<Item = (f64, Vec<Posterior>)> {
    let losses: Moments = posteriors.iter().map(|posterior| posterior.loss).collect();
    let errors = || posteriors.iter().map(|posterior| posterior.error).filter(|&error| error > 0.0);
    let noise = errors().map(|error| error * error).sum::<f64>() / posteriors.len() as f64;
    let unit = LARGEST * (losses.variance().unwrap_or(0.0) + noise).sqrt().max(f64::MIN_POSITIVE);
    let scaled = |posterior: &Posterior| Posterior {
        loss: (posterior.loss - losses.centre()) / unit,
        error: posterior.error / unit,
    };
    let least = (SMALLEST * errors().fold(f64::MAX, f64::min) / unit).max(1e-12);
    let posteriors: Vec<Posterior> = posteriors.iter().map(scaled).collect();

    let fits: Vec<Fit> = (0..SPREADS)
        .map(|step| Fit::new(&posteriors, least.powf((f64::from(step) + 0.5) / f64::from(SPREADS))))
        .collect();
    let best = fits.iter().map(|fit| fit.log_likelihood).fold(f64::MIN, f64::max);
    let weight = move |fit: &Fit| (fit.log_likelihood - best).exp();
    let total: f64 = fits.iter().map(weight).sum();
    let (mut passed, mut given) = (0.0, 0.0);
    fits.into_iter().filter_map(move |fit| {
        passed += weight(&fit) / total;
        let due = (passed * f64::from(SCENARIOS)).round() / f64::from(SCENARIOS);
        let share = due - std::mem::replace(&mut given, due);
        (share > 0.0)
            .then(|| (share, posteriors.iter().map(|&posterior| fit.shrunk(posterior)).collect()))
    })
}

/// How well one spread of the true losses explains the estimates.
struct Fit {
    variance: f64,
    centre: f64,
    log_likelihood: f64,
}

impl Fit {
    fn new(posteriors: &[Posterior], spread: f64) -> Self {
        let variance = spread * spread;
        let precision =
            |posterior: &Posterior| 1.0 / (variance + posterior.error * posterior.error);
        let total: f64 = posteriors.iter().map(precision).sum();
        let centre =
            posteriors.iter().map(|posterior| precision(posterior) * posterior.loss).sum::<f64>()
                / total;
        let term = |posterior: &Posterior| {
            precision(posterior).ln() - precision(posterior) * (posterior.loss - centre).powi(2)
        };
        let log_likelihood = (posteriors.iter().map(term).sum::<f64>() - total.ln()) / 2.0;
        Self { variance, centre, log_likelihood }
    }

    fn shrunk(&self, posterior: Posterior) -> Posterior {
        let kept = self.variance / (self.variance + posterior.error * posterior.error);
        Posterior {
            loss: kept * (posterior.loss - self.centre),
            error: posterior.error * kept.sqrt(),
        }
    }
}
