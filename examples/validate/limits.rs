//! The default under limits, with designs exactly at the tolerance and at the zone.

use crate::case::{Case, Draw, REPLICATED, STEADY, ar, case, rows, table};
use crate::support::Options;
use serde_json::json;
use simselect::sim::{Mm1, Model};

const ZONE: f64 = 0.2;

/// A candidate's cost in zones, and its distance from the limit in tolerances.
type Place = fn(Draw) -> (f64, f64);

/// The best only just meets the limits. Half of the rest are a zone worse and meet them too, and half
/// are much cheaper and only just break one.
fn hardest<const BEST: usize>(draw: Draw) -> (f64, f64) {
    match draw.candidate {
        candidate if candidate < BEST => (0.0, -1.0),
        candidate if candidate % 2 == 0 => (1.0, -1.0),
        candidate => (-(candidate as f64), 1.0),
    }
}

fn tempting(draw: Draw) -> (f64, f64) {
    if draw.candidate == 0 { (0.0, -1.0) } else { (-(draw.candidate as f64), 1.0) }
}

fn infeasible(draw: Draw) -> (f64, f64) {
    (draw.candidate as f64, 1.0)
}

/// A candidate that breaks a limit breaks only one, and only just meets the others.
fn offset(draw: Draw, place: Place, limit: usize, limits: usize) -> f64 {
    if draw.candidate / 2 % limits == limit { place(draw).1 } else { -1.0 }
}

/// Unit normal measures. `noise` has the correlation of each limited measure with the cost, and the
/// share of the variance that all candidates have in common.
fn normal(
    name: &str,
    size: (usize, usize),
    limits: usize,
    place: Place,
    noise: (f64, f64),
) -> Case {
    let model = move |draw: Draw| {
        let (mut own, mut common) = (ar(0.0, 0.0, draw.seed), ar(0.0, 0.0, draw.common));
        let mut next = move || {
            (1.0 - noise.1).sqrt() * own.next_observation()
                + noise.1.sqrt() * common.next_observation()
        };
        rows(move |row| {
            let first = next();
            row.push(ZONE * place(draw).0 + first);
            let mut linked = || noise.0 * first + (1.0 - noise.0 * noise.0).sqrt() * next();
            row.extend(
                (0..limits).map(|limit| ZONE * offset(draw, place, limit, limits) + linked()),
            );
        })
    };
    placed(
        case(name, size, ZONE, REPLICATED, model),
        place,
        vec![json!({"at_most": 0, "tolerance": ZONE}); limits],
    )
    .with("common_random_numbers", noise.1 > 0.0)
}

fn placed(case: Case, place: Place, limited: Vec<serde_json::Value>) -> Case {
    case.means(move |draw| ZONE * place(draw).0).limits(limited, move |draw| place(draw).1)
}

/// A cost that the design fixes, and one limited measure, which `model` makes from a distance in
/// tolerances and a seed.
fn priced<M: Model + Send + 'static>(
    name: &str,
    (candidates, output): (usize, &str),
    limit: serde_json::Value,
    model: impl Fn(f64, u64) -> M + Sync + 'static,
) -> Case {
    let model = move |draw: Draw| {
        let mut model = model(tempting(draw).1, draw.seed);
        rows(move |row| row.extend([ZONE * tempting(draw).0, model.next_observation()]))
    };
    placed(case(name, (candidates, 1), ZONE, output, model), tempting, vec![limit])
}

/// Events with this chance, whose size `size` makes from an exponential value with mean 1.
pub(crate) fn events(chance: f64, seed: u64, size: fn(f64) -> f64) -> impl FnMut() -> f64 {
    let mut index = 0;
    let mut uniform = move || {
        index += 1;
        (simselect::sim::stream_seed(seed, index) as f64 + 0.5) / 2f64.powi(64)
    };
    move || if uniform() < chance { size(-uniform().ln()) } else { 0.0 }
}

/// A queue with service rate 1 at the load that gives this mean wait.
pub(crate) fn queue(wait: f64, seed: u64) -> Mm1 {
    Mm1::new(wait / (1.0 + wait), 1.0, seed)
}

pub(crate) fn at_the_margins(options: &Options) {
    let (plain, at_most) = (
        (0.0, 0.0),
        |limit: f64, tolerance: f64| json!({"at_most": limit, "tolerance": tolerance}),
    );
    let flags = |name, limit: f64, tolerance: f64| {
        priced(name, (5, REPLICATED), at_most(limit, tolerance), move |place, seed| {
            events(limit + place * tolerance, seed, |_| 1.0)
        })
    };
    let cases = [
        normal("1 constraint, K 2", (2, 1), 1, hardest::<1>, plain),
        normal("1 constraint, K 10", (10, 1), 1, hardest::<1>, plain),
        normal("1 constraint, K 50", (50, 1), 1, hardest::<1>, plain),
        normal("5 constraints, K 10", (10, 1), 5, hardest::<1>, plain),
        normal("1 constraint, K 10, correlation .8", (10, 1), 1, hardest::<1>, (0.8, 0.0)),
        normal("5 constraints, K 10, correlation −.8", (10, 1), 5, hardest::<1>, (-0.8, 0.0)),
        normal("1 constraint, K 10, shared seeds", (10, 1), 1, hardest::<1>, (0.0, 0.7)),
        normal("1 constraint, K 12, k 3", (12, 3), 1, hardest::<3>, plain),
        normal("nine cheaper ones break it", (10, 1), 1, tempting, plain),
        normal("none feasible, K 10", (10, 1), 1, infeasible, plain),
        flags("0/1 at .05 ± .01, K 5", 0.05, 0.01),
        flags("0/1 at .005 ± .0025, K 5", 0.005, 0.0025),
        priced(
            "0/1 at least .95 ± .02, K 5",
            (5, REPLICATED),
            json!({"at_least": 0.95, "tolerance": 0.02}),
            |place, seed| {
                let mut late = events(0.05 + 0.02 * place, seed, |_| 1.0);
                move || 1.0 - late()
            },
        ),
        priced("0/100 at 1 ± .5, K 5", (5, REPLICATED), at_most(1.0, 0.5), |place, seed| {
            events(0.01 + 0.005 * place, seed, |_| 100.0)
        }),
        priced(
            "rare sizes at .03 ± .01, K 5",
            (5, REPLICATED),
            at_most(0.03, 0.01),
            |place, seed| events(0.03 + 0.01 * place, seed, |size| size),
        ),
        priced(
            ".95 quantile at 3 ± .3, K 5",
            (5, REPLICATED),
            json!({"quantile": 0.95, "at_most": 3, "tolerance": 0.3}),
            |place, seed| {
                let mut value = events(1.0, seed, |size| size);
                move || value() * (3.0 + 0.3 * place) / 20f64.ln()
            },
        ),
        priced("M/M/1 wait at 3 ± .5, K 5", (5, STEADY), at_most(3.0, 0.5), |place, seed| {
            queue(3.0 + 0.5 * place, seed)
        }),
        priced(
            "M/M/1 wait at least 3 ± .5, K 5",
            (5, STEADY),
            json!({"at_least": 3, "tolerance": 0.5}),
            |place, seed| queue(3.0 - 0.5 * place, seed),
        ),
        priced(
            "M/M/1 wait over 10 at .05 ± .02, K 5",
            (5, STEADY),
            at_most(0.05, 0.02),
            |place, seed| {
                // At load .7, a share .7·exp(−.3t) wait longer than t.
                let (mut queue, long) =
                    (Mm1::new(0.7, 1.0, seed), (0.7 / (0.05 + 0.02 * place)).ln() / 0.3);
                move || f64::from(queue.next_observation() > long)
            },
        ),
        two_queues(),
    ];
    table(options, "Constraints, with designs exactly at the tolerance and at δ", cases);
}

/// The cost is the wait in one queue, and the limit is on that in another.
fn two_queues() -> Case {
    let model = |draw: Draw| {
        let (cost, place) = hardest::<1>(draw);
        let mut queues =
            [queue(2.0 + ZONE * cost, draw.seed), queue(2.0 + 0.3 * place, !draw.seed)];
        rows(move |row| row.extend(queues.each_mut().map(Model::next_observation)))
    };
    placed(
        case("two M/M/1 waits, one at 2 ± .3, K 5", (5, 1), ZONE, STEADY, model),
        hardest::<1>,
        vec![json!({"at_most": 2, "tolerance": 0.3})],
    )
}

pub(crate) fn with_a_budget(options: &Options) {
    let spread = |draw: Draw| (2.0 * draw.candidate as f64, 2.0 * (3.5 - draw.candidate as f64));
    let cases = [400, 1500].into_iter().flat_map(|budget| {
        [
            normal("the cheapest four break it, K 10", (10, 1), 1, spread, (0.0, 0.0))
                .budget(budget),
            normal("the same, shared seeds", (10, 1), 1, spread, (0.0, 0.7)).budget(budget),
            normal("the same, equal allocation", (10, 1), 1, spread, (0.0, 0.0))
                .with("adaptive", json!({"first_stage": budget / 10}))
                .budget(budget),
        ]
    });
    table(options, "Constraints, with a budget", cases);
}
