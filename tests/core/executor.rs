use crate::studies::{assert_agrees, take};
use simselect::sim::{Executor, JobShop, Mm1, Model};
use simselect::stats::Moments;

fn counts(executor: &mut Executor<impl Model>, observations: usize) -> [usize; 2] {
    let mut counts = [0; 2];
    (0..observations).for_each(|_| counts[executor.next_observation().unwrap().0] += 1);
    counts
}

#[test]
fn effort_is_inverse_to_the_time_scale() {
    let mut executor = Executor::new([|| 0.0; 2]);
    executor.set_time_scale(1, Some(4.0));
    assert_eq!(counts(&mut executor, 500), [400, 100]);
}

#[test]
fn a_huge_scale_or_a_pause_does_not_park_a_model() {
    for scale in [Some(1e9), None] {
        let mut executor = Executor::new([|| 0.0; 2]);
        executor.set_time_scale(1, scale);
        assert_eq!(counts(&mut executor, 10), [10, 0]);
        executor.set_time_scale(1, Some(1.0));
        assert_eq!(counts(&mut executor, 10), [5, 5]);
    }
}

#[test]
fn a_models_output_does_not_depend_on_its_scale() {
    let mut executor =
        Executor::new([JobShop::with_extra_machine(0, 1), JobShop::with_extra_machine(3, 2)]);
    executor.set_time_scale(1, Some(0.3));
    let seen: Vec<f64> = (0..1000)
        .filter_map(|_| executor.next_observation())
        .filter(|output| output.0 == 1)
        .map(|output| output.1)
        .collect();
    assert_eq!(seen, take(&mut JobShop::with_extra_machine(3, 2), seen.len()));
}

#[test]
fn the_queue_has_its_known_transient_means() {
    assert_agrees(
        (0..20_000).map(|seed| take(&mut Mm1::new(0.8, 1.0, seed), 100)[99]).collect(),
        3.8104,
        u64::MAX,
    );
    assert_agrees(
        (0..20_000)
            .map(|seed| take(&mut Mm1::new(0.9, 1.0, seed).time_in_system(), 20)[19])
            .collect(),
        4.2747,
        u64::MAX,
    );
}

#[test]
fn the_job_shop_has_its_reference_means() {
    for (station, reference) in [(0, 13.3), (3, 11.0), (4, 16.2)] {
        let run = |seed| {
            take(&mut JobShop::with_extra_machine(station, seed), 60_000)[10_000..]
                .iter()
                .sum::<f64>()
                / 50_000.0
        };
        assert_agrees((0..12).map(run).collect::<Moments>(), reference, 40);
    }
}
