//! Reruns the papers' tables: `cargo run --release --example reproduce -- [--quick] [TABLE...]`.

mod selection;
mod series;
#[path = "../support/mod.rs"]
mod support;
mod td_ocba;
mod transient;

fn main() {
    support::Options::run(&[
        ("worked", series::worked_values),
        ("warm-up", series::warmup),
        ("fs-k", selection::fully_sequential),
        ("fs-k-plus", selection::steady_state),
        ("two-stage", selection::two_stage),
        ("sdba", transient::plans),
        ("transient-estimates", transient::estimates),
        ("transient-selection", transient::selection),
        ("td-ocba", td_ocba::headline),
        ("td-ocba-grids", td_ocba::grids),
        ("time-series", td_ocba::time_series),
        ("job-shop", td_ocba::job_shop),
    ]);
}
