//! Measures the self-tuning defaults: `cargo run --release --example validate -- [--quick] [TABLE...]`.

mod budget;
mod guarantee;
mod series;
#[path = "../support/mod.rs"]
mod support;

fn main() {
    support::Options::run(&[
        ("guarantee", guarantee::targets),
        ("slow", guarantee::slow_output),
        ("warm-up", guarantee::misleading_warmups),
        ("awkward", guarantee::awkward_output),
        ("held-out", guarantee::held_out),
        ("deceptive", guarantee::deceptive_output),
        ("many", guarantee::many_candidates),
        ("series", series::coverage),
        ("budget", budget::budgets),
        ("variances", budget::unequal_variances),
        ("calibration", budget::calibration),
        ("job-shop-guarantee", guarantee::job_shop),
        ("job-shop-budget", budget::job_shop),
    ]);
}
