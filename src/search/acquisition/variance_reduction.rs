//! A point's worth is how much its mean would lower the sum of the rivals' expected improvements, to first
//! order. That may be a point some way off, which shows a slope through the noise better than a near one.

use crate::search::prediction::{Prediction, normal_density};
use crate::stats::distribution::normal_cdf;

pub(super) fn worth(prediction: &Prediction, count: u64) -> Vec<f64> {
    let Prediction { models, loss, excess } = prediction;
    let mut of_loss = vec![0.0; loss.means.len()];
    let mut of_excess = of_loss.clone();
    let Some(((_, with_incumbent), rivals)) = loss.followed.split_first() else { return of_loss };
    for (place, (rival, with_rival)) in rivals.iter().enumerate() {
        let ((gain, slope), margin) = (prediction.improvement(*rival), prediction.margin(*rival));
        let weight = slope * normal_cdf(margin);
        let differences = with_rival.iter().zip(with_incumbent).map(|(own, other)| own - other);
        of_loss
            .iter_mut()
            .zip(differences)
            .for_each(|(sum, change)| *sum += weight * change * change);
        if let Some(excess) = excess {
            let weight =
                gain * normal_density(margin.clamp(-6.0, 6.0)) / (2.0 * excess.variance(*rival));
            let changes = of_excess.iter_mut().zip(&excess.followed[place].1);
            changes.for_each(|(sum, change)| *sum += weight * change * change);
        }
    }
    let worth = |point: usize| {
        let of_limits = excess.as_ref().zip(models.excess.as_ref()).map(|(excess, model)| {
            of_excess[point] / (excess.variance(point) + model.variance / count as f64)
        });
        of_loss[point] / (loss.variance(point) + models.loss.variance / count as f64)
            + of_limits.unwrap_or(0.0)
    };
    (0..of_loss.len()).map(worth).collect()
}
