//! Cases whose long tail or bias points one way, each with its mirror image.

use crate::case::{Case, REPLICATED, STEADY, ar, case, changed, fixed_normal, of_normal, table};
use crate::support::Options;
use simselect::sim::{Mm1, Model, stream_seed};

/// The sum of the squares of the next so many values of a model.
fn squares(model: &mut impl Model, count: usize) -> f64 {
    (0..count).map(|_| model.next_observation().powi(2)).sum()
}

fn cases(way: &str, side: f64) -> [Case; 6] {
    let name = |name: &str| format!("{name}, {way}");
    [
        case(
            &name("zero nine times in ten, else exponential, K 6, δ .06"),
            (6, 1),
            0.06,
            REPLICATED,
            move |draw| {
                let (mut noise, size) =
                    (ar(0.0, 0.0, stream_seed(draw.seed, 0)), 1.0 + side * 10.0 * draw.gap);
                of_normal(draw.seed, move |value| {
                    if value > 1.281_552 { side * size * squares(&mut noise, 2) / 2.0 } else { 0.0 }
                })
            },
        ),
        case(
            &name("Student's t with 3 degrees, rivals' sd ×2 or ÷2, K 5, δ .5"),
            (5, 1),
            0.5,
            REPLICATED,
            move |draw| {
                let (mut other, scale) = (
                    ar(0.0, 0.0, stream_seed(draw.seed, 0)),
                    if draw.gap > 0.0 { side.exp2() } else { 1.0 },
                );
                of_normal(draw.seed, move |value| {
                    draw.gap + scale * value / (squares(&mut other, 3) / 3.0).sqrt()
                })
            },
        ),
        case(
            &name("shared lognormal noise times a design's own factor, K 8, δ .1"),
            (8, 1),
            0.1,
            REPLICATED,
            move |draw| {
                let factor = 1.0 + 0.3 * fixed_normal(draw.seed, 0);
                let mut own = ar(draw.gap, 0.0, draw.seed);
                of_normal(draw.common, move |value| {
                    side * factor * (value.exp() - 0.5f64.exp())
                        + 0.8 * draw.gap
                        + 0.2 * own.next_observation()
                })
            },
        )
        .shared_seeds(),
        case(
            &name("M/M/1 at .85, time in system, K 4, k 2, δ 1"),
            (4, 2),
            1.0,
            STEADY,
            move |draw| {
                changed(Mm1::new(0.85, 1.0, draw.seed).time_in_system(), move |time, _| {
                    draw.gap + side * time
                })
            },
        ),
        case(&name("lognormal AR(1) .95, K 3, δ .4"), (3, 1), 0.4, STEADY, move |draw| {
            changed(ar(0.0, 0.95, draw.seed), move |value, _| draw.gap + side * value.exp())
        }),
        case(
            &name("AR(1) .7, starts 1 to 4 off that fade as 1/(1 + t/50), K 4, δ .2"),
            (4, 1),
            0.2,
            STEADY,
            move |draw| {
                let start = side * (4.0 - draw.candidate as f64);
                changed(ar(draw.gap, 0.7, draw.seed), move |value, time| {
                    value + start / (1.0 + time / 50.0)
                })
            },
        ),
    ]
}

pub(crate) fn mirrored(options: &Options) {
    let pairs = cases("upward", 1.0).into_iter().zip(cases("downward", -1.0));
    table(options, "Cases with their mirror images", pairs.flat_map(<[Case; 2]>::from));
}
