//! Tests of the statistics, the published procedures and the study, with no server.

mod allocation;
mod changes;
mod continuous;
mod defaults;
mod edge_cases;
mod exactly_once;
mod executor;
mod experiments;
mod fully_sequential;
mod good_selection;
mod leases;
mod lumpy;
mod measures;
mod properties;
mod runs;
mod search;
mod specs;
mod story;
#[path = "../support/studies.rs"]
mod studies;
mod trade_offs;
mod transient;
mod two_stage;
mod variance;
mod warmup;
