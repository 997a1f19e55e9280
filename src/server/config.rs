//! A server's settings, which are also the flags of `simselect serve`.

use crate::study::Windows;
use clap::{Args, Command, FromArgMatches, value_parser};
use std::fmt;
use std::net::{AddrParseError, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

/// Where to serve the web page, metrics and probes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HttpListen {
    /// Nowhere.
    Off,
    /// At this address.
    On(SocketAddr),
}

impl FromStr for HttpListen {
    type Err = AddrParseError;

    fn from_str(text: &str) -> Result<Self, AddrParseError> {
        if text == "off" { Ok(Self::Off) } else { text.parse().map(Self::On) }
    }
}

/// How to run a server.
#[derive(Args, Clone)]
#[non_exhaustive]
pub struct Config {
    /// The address for gRPC. Port 0 picks a free one
    #[arg(long, env = "SIMSELECT_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:50051")]
    pub listen: SocketAddr,
    /// Where to keep studies: a SQLite file's path, memory, or PostgreSQL's URL or keywords
    #[arg(long, env = "SIMSELECT_STORE", hide_env_values = true, default_value = "simselect.db")]
    pub store: String,
    /// The address for the web page, calls as JSON, metrics and probes, or off [default: 127.0.0.1:50080, or any
    /// free port if that is taken]
    #[arg(long, env = "SIMSELECT_HTTP_LISTEN", value_name = "ADDR")]
    pub http_listen: Option<HttpListen>,
    /// With PostgreSQL: the host and port at which other replicas reach this one, or auto for the address of its host name, as in a container [default: --listen]
    #[arg(long, env = "SIMSELECT_ADVERTISE", value_name = "HOST:PORT")]
    pub advertise: Option<String>,
    /// Deletes a study this long after it has finished [default: never]
    #[arg(long, env = "SIMSELECT_RETENTION_SECONDS", value_name = "SECONDS")]
    pub retention_seconds: Option<u32>,
    /// Drops an unused study from memory after this long, and a finished one after a tenth of it
    #[arg(long, env = "SIMSELECT_IDLE_SECONDS", value_name = "SECONDS", default_value_t = 300)]
    pub idle_seconds: u32,
    /// TLS and tokens.
    #[command(flatten, next_help_heading = "Access")]
    pub access: Access,
    /// What one server takes on.
    #[command(flatten, next_help_heading = "Size limits")]
    pub limits: Limits,
}

/// Who may call, and how.
#[derive(Args, Clone)]
#[non_exhaustive]
pub struct Access {
    /// A file of bearer tokens, one ROLE:TOKEN a line. The roles are read, simulate and admin
    #[arg(long, env = "SIMSELECT_TOKENS_FILE", value_name = "FILE")]
    pub tokens_file: Option<PathBuf>,
    /// The same, separated by commas. Prefer the variable: other users can see a command line
    #[arg(long, env = "SIMSELECT_TOKENS", hide_env_values = true, value_name = "ROLE:TOKEN,...")]
    pub tokens: Option<String>,
    /// Lets the server listen beyond loopback without tokens
    #[arg(long, env = "SIMSELECT_ALLOW_UNAUTHENTICATED", value_parser = clap::builder::BoolishValueParser::new())]
    pub allow_unauthenticated: bool,
    /// The server's certificate chain, in PEM. Turns TLS on for both ports
    #[arg(long, env = "SIMSELECT_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, env = "SIMSELECT_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// Mutual TLS: clients must show a certificate from this authority
    #[arg(long, env = "SIMSELECT_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    pub tls_client_ca: Option<PathBuf>,
    /// The authority of other replicas' certificates [default: --tls-client-ca, or the system's]
    #[arg(long, env = "SIMSELECT_TLS_PEER_CA", value_name = "FILE", requires = "tls_cert")]
    pub tls_peer_ca: Option<PathBuf>,
    /// The name in other replicas' certificates [default: the host that each advertises]
    #[arg(long, env = "SIMSELECT_TLS_PEER_NAME", value_name = "NAME", requires = "tls_cert")]
    pub tls_peer_name: Option<String>,
}

/// What one server takes on. Past a limit it answers at once with an error that names the flag.
#[derive(Args, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The size of one request
    #[arg(long, env = "SIMSELECT_MAX_MESSAGE_BYTES", value_name = "BYTES", default_value_t = 32 << 20, value_parser = value_parser!(u32).range(1024..=256 << 20))]
    pub max_message_bytes: u32,
    /// Candidates in a study, up to 100,000
    #[arg(long, env = "SIMSELECT_MAX_CANDIDATES", value_name = "COUNT", default_value_t = 100_000)]
    pub max_candidates: u32,
    /// Studies in the store
    #[arg(long, env = "SIMSELECT_MAX_STUDIES", value_name = "COUNT", default_value_t = 100_000)]
    pub max_studies: u32,
    /// The length of a study's id or a candidate's name
    #[arg(long, env = "SIMSELECT_MAX_NAME_BYTES", value_name = "BYTES", default_value_t = 256, value_parser = value_parser!(u32).range(1..=2000))]
    pub max_name_bytes: u32,
    /// Values that may wait unused in a study. Those within a target are always taken
    #[arg(long, env = "SIMSELECT_SURPLUS_WINDOW", value_name = "VALUES", default_value_t = Windows::default().surplus)]
    pub surplus_window: u64,
    /// How far past a gap a candidate's values may reach
    #[arg(long, env = "SIMSELECT_GAP_WINDOW", value_name = "VALUES", default_value_t = Windows::default().gap)]
    pub gap_window: u64,
    /// Open streams of observations, watches and exports
    #[arg(long, env = "SIMSELECT_MAX_STREAMS", value_name = "COUNT", default_value_t = 20_000)]
    pub max_streams: u32,
    /// Values in one analysis
    #[arg(
        long,
        env = "SIMSELECT_MAX_ANALYSIS_VALUES",
        value_name = "VALUES",
        default_value_t = 4_000_000
    )]
    pub max_analysis_values: u64,
    /// The budget of one plan
    #[arg(
        long,
        env = "SIMSELECT_MAX_PLAN_BUDGET",
        value_name = "VALUES",
        default_value_t = 10_000_000
    )]
    pub max_plan_budget: u64,
}

impl Config {
    /// A server for this process's own use: a free port on loopback, no HTTP port, no tokens, and the
    /// default limits, whatever the environment says.
    pub fn private(store: &str) -> Self {
        let flags =
            Self::augment_args(Command::new("private")).mut_args(|flag| flag.env(None::<&str>));
        let defaults = Self::from_arg_matches(&flags.get_matches_from(["private"]))
            .expect("every flag has a default");
        Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            store: store.to_owned(),
            http_listen: Some(HttpListen::Off),
            ..defaults
        }
    }
}

/// Leaves out the store's URL and the tokens, which hold secrets.
impl fmt::Debug for Config {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Config")
            .field("listen", &self.listen)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}

impl Limits {
    pub(super) fn windows(&self) -> Windows {
        Windows { surplus: self.surplus_window, gap: self.gap_window }
    }
}
