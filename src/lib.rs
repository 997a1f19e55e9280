//! Finds the best of several simulated designs with as little simulation as possible.
//!
//! A [`study::Study`] is a plain state machine: observations go in, decisions come out. It builds
//! with `--no-default-features`, so a Rust simulator can embed it without an async runtime.
//!
//! ```
//! use simselect::sim::{self, Ar1};
//! use simselect::study::{Objective, Output, Spec, Study};
//!
//! let mut spec = Spec::new(["slow", "fast"], Objective::Minimize, Output::SteadyState);
//! spec.indifference_zone = Some(0.5);
//! let mut study = Study::new(spec)?;
//!
//! let mut models = [Ar1::new(3.0, 0.5, 1.0, 1), Ar1::new(2.0, 0.5, 1.0, 2)];
//! sim::run_to_targets(&mut study, &mut models)?;
//! assert_eq!(study.report().selected, ["fast"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod procedure;
pub mod sim;
pub mod stats;
pub mod study;

mod revision;
mod search;
mod tuning;

#[cfg(feature = "service")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "service")]
pub mod client;
#[cfg(all(feature = "service", any(test, fuzzing)))]
pub mod fuzzing;
#[cfg(feature = "service")]
mod input;
#[cfg(feature = "service")]
mod page;
#[cfg(feature = "service")]
pub mod proto;
#[cfg(feature = "service")]
pub mod server;
#[cfg(feature = "service")]
mod store;
