//! The default with an indifference zone, on independent replications.

use crate::case::{Case, Draw, REPLICATED, ar, case, changed, fixed_normal, of_normal, table};
use crate::support::Options;
use simselect::sim::{Ar1, Model, stream_seed};

fn normal(name: &str, size: (usize, usize), zone: f64) -> Case {
    case(name, size, zone, REPLICATED, |draw| ar(draw.gap, 0.0, draw.seed))
}

/// Normal output whose mean and standard deviation `law` gives.
fn spread(name: &str, size: (usize, usize), zone: f64, law: fn(Draw) -> (f64, f64)) -> Case {
    case(name, size, zone, REPLICATED, move |draw| {
        Ar1::new(law(draw).0, 0.0, law(draw).1, draw.seed)
    })
    .means(move |draw| law(draw).0)
}

fn random(draw: Draw) -> (f64, f64) {
    (fixed_normal(draw.seed, 0), (0.5 * fixed_normal(draw.seed, 1)).exp())
}

pub(crate) fn slippage(options: &Options) {
    let zone = 24f64.powf(-0.5);
    let cases = [
        normal("K 2, δ .3", (2, 1), 0.3),
        normal("K 5, δ .3, confidence .99", (5, 1), 0.3).with("confidence", 0.99),
        normal("K 10, δ 1/√24", (10, 1), zone),
        normal("K 100, δ 1/√24", (100, 1), zone),
        normal("K 100, δ .5", (100, 1), 0.5),
        normal("K 20, k 15, δ .4", (20, 15), 0.4),
        normal("K 60, k 30, δ .5", (60, 30), 0.5),
        normal("K 1,000, k 500, δ .5", (1000, 500), 0.5).runs(200),
        spread("variances 1 to 100, best quietest, K 10, δ 1", (10, 1), 1.0, |draw| {
            (draw.gap, (1.0 + 11.0 * draw.candidate as f64).sqrt())
        }),
        spread("variances 100 to 1, best noisiest, K 10, δ 1", (10, 1), 1.0, |draw| {
            (draw.gap, (100.0 - 11.0 * draw.candidate as f64).sqrt())
        }),
    ];
    table(options, "Normal output, every rival exactly δ behind", cases);
}

pub(crate) fn spread_out(options: &Options) {
    let cases = [
        spread("means N(0,1), log sd N(0,.5²), K 10, δ .05", (10, 1), 0.05, random),
        spread("means N(0,1), log sd N(0,.5²), K 100, δ .1", (100, 1), 0.1, random),
        spread("means N(0,1), log sd N(0,.5²), K 100, k 10, δ .1", (100, 10), 0.1, random),
        spread("means N(0,.5²), sd 2, K 1,000, δ .1", (1000, 1), 0.1, |draw| {
            (0.5 * fixed_normal(draw.seed, 0), 2.0)
        })
        .runs(400),
        spread("mean = sd = 1, 1.5, … 5.5, δ .05", (10, 1), 0.05, |draw| {
            (1.0 + draw.candidate as f64 / 2.0, 1.0 + draw.candidate as f64 / 2.0)
        }),
        spread("means 0, .5, … 2, δ .005", (5, 1), 0.005, |draw| {
            (draw.candidate as f64 / 2.0, 1.0)
        }),
        spread("means 0, 4, … 20, δ .1", (6, 1), 0.1, |draw| (4.0 * draw.candidate as f64, 1.0)),
        spread("means δ apart, K 12, k 4, δ .2", (12, 4), 0.2, |draw| {
            (0.2 * draw.candidate as f64, 1.0)
        }),
        spread("three tie and seven are δ behind, δ .2", (10, 1), 0.2, |draw| {
            (if draw.candidate < 3 { 0.0 } else { 0.2 }, 1.0)
        }),
        spread("one best, one .6δ and eight δ behind, δ .2", (10, 1), 0.2, |draw| {
            (if draw.candidate == 1 { 0.12 } else { draw.gap }, 1.0)
        }),
    ];
    table(options, "Normal output, spread out or tied", cases);
}

/// Lognormal noise with mean 0, whose long tail is on the side that `sides` gives for the best and for a rival.
fn lognormal(name: &str, candidates: usize, zone: f64, sides: [f64; 2]) -> Case {
    case(name, (candidates, 1), zone, REPLICATED, move |draw| {
        let side = sides[draw.candidate.min(1)];
        of_normal(draw.seed, move |value| draw.gap + side * (value.exp() - 0.5f64.exp()))
    })
}

pub(crate) fn skewed(options: &Options) {
    let ceiling = |name, zone: f64| {
        // Both are at the ceiling of 0 in 84% of replications; the mean of the rest's part is −.0833.
        case(name, (4, 1), zone, REPLICATED, move |draw| {
            of_normal(draw.seed, move |value| (value + 1.0).min(0.0) * (1.0 - draw.gap / 0.083_315))
        })
    };
    let cases = [
        lognormal("lognormal, long tail bad, K 10, δ .4", 10, 0.4, [1.0, 1.0]),
        lognormal("lognormal, long tail good, K 10, δ .4", 10, 0.4, [-1.0, -1.0]),
        lognormal("the best's tail good, its rival's bad, K 2, δ .4", 2, 0.4, [-1.0, 1.0]),
        lognormal("the best's tail good, the rivals' bad, K 10, δ .4", 10, 0.4, [-1.0, 1.0]),
        lognormal("the best's tail good, its rival's bad, K 2, δ .15", 2, 0.15, [-1.0, 1.0]),
        lognormal("the best's tail bad, its rival's good, K 2, δ .4", 2, 0.4, [1.0, -1.0]),
        case(
            "exponential, opposite tails, maximising, K 3, δ .3",
            (3, 1),
            0.3,
            REPLICATED,
            |draw| {
                let (side, mut other) = (
                    if draw.gap > 0.0 { -1.0 } else { 1.0 },
                    ar(0.0, 0.0, stream_seed(draw.seed, 0)),
                );
                of_normal(draw.seed, move |value| {
                    side * (value.powi(2).midpoint(other.next_observation().powi(2)) - 1.0)
                        - draw.gap
                })
            },
        )
        .with("objective", "maximize")
        .means(|draw| -draw.gap),
        case("cubed normal, K 6, δ .5", (6, 1), 0.5, REPLICATED, |draw| {
            of_normal(draw.seed, move |value| draw.gap + value.powi(3))
        }),
        case(
            "one in 25 is 8 worse, but the best's 8 better, K 4, δ .4",
            (4, 1),
            0.4,
            REPLICATED,
            |draw| {
                let (mut chance, jump) = (
                    ar(0.0, 0.0, stream_seed(draw.seed, 0)),
                    if draw.gap > 0.0 { 8.0 } else { -8.0 },
                );
                of_normal(draw.seed, move |value| {
                    draw.gap
                        + value
                        + jump * (f64::from(chance.next_observation() > 1.750_686) - 0.04)
                })
            },
        ),
        ceiling("at a ceiling 84% of the time, K 4, δ .04", 0.04),
    ];
    table(options, "Skewed output, every rival exactly δ behind", cases);
}

/// Three quarters of the variance is shared.
pub(crate) fn correlated(draw: Draw, phi: f64) -> impl Model {
    let mut shared = ar(0.0, phi, draw.common);
    changed(ar(0.0, phi, draw.seed), move |value, _| {
        draw.gap + 0.5 * value + 0.75f64.sqrt() * shared.next_observation()
    })
}

/// A rival differs from the best in one replication of twenty.
fn mostly_identical(name: &str, candidates: usize, zone: f64) -> Case {
    let model = |draw: Draw| {
        let mut shared = ar(0.0, 0.0, draw.common);
        of_normal(draw.seed, move |value| {
            shared.next_observation() + if value > 1.644_854 { 20.0 * draw.gap } else { 0.0 }
        })
    };
    case(name, (candidates, 1), zone, REPLICATED, model).shared_seeds()
}

fn same_noise() -> Case {
    let model =
        |draw: Draw| of_normal(draw.common, move |value| draw.candidate as f64 + 100.0 * value);
    case("own constant plus the same noise of sd 100, K 5, δ 1", (5, 1), 1.0, REPLICATED, model)
        .means(|draw| draw.candidate as f64)
        .shared_seeds()
}

pub(crate) fn shared_seeds(options: &Options) {
    let cases = [
        case("correlation .75, K 10, δ .1", (10, 1), 0.1, REPLICATED, |draw| {
            correlated(draw, 0.0)
        }),
        case("correlation .75, K 10, k 3, δ .1", (10, 3), 0.1, REPLICATED, |draw| {
            correlated(draw, 0.0)
        }),
        normal("no correlation after all, K 10, δ .2", (10, 1), 0.2),
        lognormal("no correlation, opposite lognormal tails, K 2, δ .4", 2, 0.4, [-1.0, 1.0]),
        same_noise(),
        mostly_identical("identical in 95% of replications, K 2, δ .05", 2, 0.05),
        mostly_identical("identical in 95% of replications, K 4, δ .5", 4, 0.5),
        mostly_identical("identical in 95% of replications, K 2, δ 2", 2, 2.0),
        mostly_identical("identical in 95% of replications, K 4, δ 2", 4, 2.0),
    ];
    table(options, "Shared seeds", cases.map(Case::shared_seeds));
}

pub(crate) fn gaps(options: &Options) {
    let cases = [
        normal("one best by .2, K 10", (10, 1), 0.2).budget(100),
        normal("one best by .2, K 10", (10, 1), 0.2).budget(1000),
        normal("one best by .2, K 100", (100, 1), 0.2).budget(3000),
        normal("one best by .2, K 10, OCBA", (10, 1), 0.2)
            .with("ocba", serde_json::json!({}))
            .budget(500),
        spread("means N(0,1), log sd N(0,.5²), K 20, k 5, δ .1", (20, 5), 0.1, random).budget(400),
        lognormal("opposite lognormal tails, K 2, δ .4", 2, 0.4, [-1.0, 1.0]).budget(40),
        case("AR(1) .9, K 5, δ .3", (5, 1), 0.3, crate::case::STEADY, |draw| {
            ar(draw.gap, 0.9, draw.seed)
        })
        .budget(5000),
        case("shared seeds, correlation .75, K 10, δ .1", (10, 1), 0.1, REPLICATED, |draw| {
            correlated(draw, 0.0)
        })
        .shared_seeds()
        .budget(500),
        same_noise().budget(200),
    ];
    table(options, "The optimality gap when a budget ends the study", cases);
}
