//! Intervals for the mean of independent values of which most are the same, and a few are events.
//!
//! Student's interval is then too short, since a sample with few events shows little variance too.

use super::{Interval, Moments, extremes_of};
use statrs::distribution::{Beta, ContinuousCDF, Gamma};

/// From so many events on, Student's interval will do.
const ENOUGH_EVENTS: usize = 30;
/// Values with sizes count as events where at most this share differs from the usual one.
const RARE_SHARE: f64 = 0.3;

/// `None` unless the values are of that kind.
pub(super) fn interval(values: &[f64], confidence: f64) -> Option<Interval> {
    let [least, most] = extremes_of(values);
    let others = |usual: f64| values.iter().filter(|&&value| value != usual).count();
    let (events, usual, side) = [(others(least), least, 1.0), (others(most), most, -1.0)]
        .into_iter()
        .min_by_key(|end| end.0)?;
    let (count, tail) = (values.len() as f64, (1.0 - confidence) / 2.0);
    let is_flag = [least, most] == [0.0, 1.0] && others(least) + others(most) == values.len();
    let [near, far] = match events as f64 {
        _ if !(1..ENOUGH_EVENTS).contains(&events) => return None,
        // Clopper and Pearson (1934).
        events if is_flag => [
            Beta::new(events, count - events + 1.0).ok()?.inverse_cdf(tail),
            Beta::new(events + 1.0, count - events).ok()?.inverse_cdf(1.0 - tail),
        ],
        // Fay and Feuer (1997), whose upper end allows for one more event. That is as large as the largest, and
        // as three usual ones, since a few sizes say little of the rest.
        events if events <= RARE_SHARE * count => {
            let sizes: Moments =
                values.iter().map(|value| (value - usual) / (most - least) * side).collect();
            let (sum, next) =
                (sizes.centre() * count, (3.0 * sizes.centre() * count / events).max(1.0));
            let squares = sizes.squares() + sum * sizes.centre();
            let end = |sum: f64, squares: f64, level| {
                Some(
                    Gamma::new(sum * sum / squares, sum / squares).ok()?.inverse_cdf(level)
                        * (most - least)
                        / count,
                )
            };
            [end(sum, squares, tail)?, end(sum + next, squares + next * next, 1.0 - tail)?]
        }
        _ => return None,
    };
    let ends = [usual + side * near, usual + side * far];
    Some(Interval { lower: ends[0].min(ends[1]), upper: ends[0].max(ends[1]) })
}
