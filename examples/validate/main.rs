//! Measures the self-tuning defaults: `cargo run --release --example validate -- [--quick] [TABLE...]`.

mod bank;
mod budget;
mod case;
mod continuous;
mod families;
mod flow_line;
mod limits;
mod lumpy;
mod mirrored;
mod pool;
mod precision;
mod random;
mod replications;
mod scale;
mod search;
mod series;
mod steady_state;
#[path = "../support/mod.rs"]
mod support;
mod trade_offs;
mod two_phase;
mod widths;

fn main() {
    support::Options::run(&[
        ("memory", scale::memory),
        ("several", scale::several_best),
        ("random", random::tuned),
        ("random-held-out", random::held_out),
        ("flags", lumpy::flags),
        ("jumps", lumpy::jumps),
        ("quantiles", lumpy::quantiles),
        ("bursts", lumpy::bursts),
        ("hopeless", lumpy::hopeless),
        ("slippage", replications::slippage),
        ("spread", replications::spread_out),
        ("skewed", replications::skewed),
        ("shared-seeds", replications::shared_seeds),
        ("banks", bank::banks),
        ("stationary", steady_state::stationary),
        ("queues", steady_state::queues),
        ("warm-up", steady_state::warmups),
        ("faint", steady_state::faint_warmups),
        ("deceptive", steady_state::deceptive),
        ("mirrored", mirrored::mirrored),
        ("limits", limits::at_the_margins),
        ("two-phase", two_phase::two_phase),
        ("limits-budget", limits::with_a_budget),
        ("precision", precision::precision),
        ("runs", steady_state::several_runs),
        ("search", search::searches),
        ("continuous", continuous::searches),
        ("trade-offs", trade_offs::trade_offs),
        ("many-trade-offs", trade_offs::many_designs),
        ("curves", trade_offs::curves),
        ("effects", trade_offs::effects),
        ("proposals", search::proposals),
        ("pool", pool::pool),
        ("gap", replications::gaps),
        ("widths", widths::widths),
        ("series", series::coverage),
        ("cuts", series::cuts),
        ("budget", budget::budgets),
        ("variances", budget::unequal_variances),
        ("calibration", budget::calibration),
        ("flow-line", flow_line::flow_line),
        ("job-shop-guarantee", steady_state::job_shop),
        ("job-shop-budget", budget::job_shop),
    ]);
}
