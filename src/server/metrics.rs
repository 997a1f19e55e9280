//! Prometheus metrics. No label holds anything that a client chose.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use std::time::Duration;
use tonic::Code;

type Labels<const N: usize> = [(&'static str, &'static str); N];

const CODES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

pub(super) struct Metrics {
    registry: Registry,
    calls: Family<Labels<2>, Counter>,
    call_seconds: Family<Labels<1>, Histogram>,
    stream_errors: Family<Labels<1>, Counter>,
    pub values: Counter,
    pub decisions: Counter,
    pub forwarded: Counter,
    pub commit_seconds: Histogram,
    pub commit_bytes: Counter,
    pub commit_failures: Counter,
    pub fenced: Counter,
    pub loaded_studies: Gauge,
    pub open_streams: Gauge,
    /// 1 while the store works and the server is not shutting down.
    pub ready: Gauge,
}

fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(1e-4, 4.0, 9))
}

impl Metrics {
    pub(super) fn new() -> Self {
        let mut registry = Registry::with_prefix("simselect");
        macro_rules! metrics {
            ($($name:ident = $metric:expr, $help:literal;)+) => {{
                $(let $name = $metric; registry.register(stringify!($name), $help, $name.clone());)+
                Self { registry, $($name),+ }
            }};
        }
        metrics! {
            calls = Family::<Labels<2>, Counter>::default(), "Calls, by method and the status that they were first answered with";
            call_seconds = Family::<Labels<1>, Histogram>::new_with_constructor(seconds), "Time until a call was first answered";
            stream_errors = Family::<Labels<1>, Counter>::default(), "Streams that ended in an error, by status";
            values = Counter::default(), "Values in messages that held anything new";
            decisions = Counter::default(), "Candidates eliminated or selected";
            forwarded = Counter::default(), "Calls and streams sent on to another replica";
            commit_seconds = seconds(), "Time that a group commit took";
            commit_bytes = Counter::default(), "Bytes of log and snapshots committed";
            commit_failures = Counter::default(), "Group commits that failed";
            fenced = Counter::default(), "Writes refused because the study had a new owner";
            loaded_studies = Gauge::default(), "Studies in memory";
            open_streams = Gauge::default(), "Open streams of observations, watches and exports";
            ready = Gauge::default(), "1 while the store works and the server is not shutting down";
        }
    }

    pub(super) fn record_call(&self, method: &'static str, code: Code, elapsed: Duration) {
        self.calls.get_or_create(&[("method", method), ("code", CODES[code as usize])]).inc();
        self.call_seconds.get_or_create(&[("method", method)]).observe(elapsed.as_secs_f64());
    }

    pub(super) fn record_stream_error(&self, code: Code) {
        self.stream_errors.get_or_create(&[("code", CODES[code as usize])]).inc();
    }

    pub(super) fn render(&self) -> String {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("a string takes any text");
        text
    }
}
