//! Tests of the real binary over gRPC. Those that need PostgreSQL or haproxy run with `--ignored`.
#![cfg(feature = "service")]

mod access;
mod api;
mod commands;
mod crashes;
mod dialects;
mod json;
mod limits;
mod load;
mod opening;
#[path = "../support/postgres.rs"]
mod postgres;
mod recorded;
mod recorded_shapes;
mod replicas;
mod reuse;
mod run;
mod run_long;
mod search;
#[path = "../support/server.rs"]
mod server;
mod storage;
mod streams;
#[path = "../support/studies.rs"]
mod studies;
mod surroundings;
mod upgrades;
