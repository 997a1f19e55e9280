//! A Rust client: connections with TLS and tokens, and the loop that a simulator needs.

mod feeder;

pub use feeder::Feeder;

use crate::proto;
use crate::proto::analysis_service_client::AnalysisServiceClient;
use crate::proto::selection_service_client::SelectionServiceClient;
use crate::study::Spec;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};

/// A call is retried for this long, which outlasts a restart or a change of owner.
const PATIENCE: Duration = Duration::from_secs(60);

/// Where a server is, and how to be let in.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Server", about = None, long_about = None)]
#[non_exhaustive]
pub struct ConnectOptions {
    /// A running server, as HOST:PORT or as an http:// or https:// URL. A command that needs one tries 127.0.0.1:50051
    #[arg(long, env = "SIMSELECT_SERVER", value_name = "ADDR", global = true)]
    pub server: Option<String>,
    /// A bearer token. Prefer the variable: other users can see a command line
    #[arg(long, env = "SIMSELECT_TOKEN", hide_env_values = true, global = true)]
    pub token: Option<String>,
    /// The authority of the server's certificate, in PEM. Turns TLS on
    #[arg(long, env = "SIMSELECT_CA_CERT", value_name = "FILE", global = true)]
    pub ca_cert: Option<PathBuf>,
    /// This client's certificate, for mutual TLS
    #[arg(
        long,
        env = "SIMSELECT_CLIENT_CERT",
        value_name = "FILE",
        requires = "client_key",
        global = true
    )]
    pub client_cert: Option<PathBuf>,
    /// Its private key
    #[arg(
        long,
        env = "SIMSELECT_CLIENT_KEY",
        value_name = "FILE",
        requires = "client_cert",
        global = true
    )]
    pub client_key: Option<PathBuf>,
}

impl ConnectOptions {
    /// A server with no TLS and no tokens.
    pub fn new(server: impl ToString) -> Self {
        Self { server: Some(server.to_string()), ..Self::default() }
    }
}

/// Why a client failed, in words for people.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No connection could be made.
    #[error("{0}")]
    Connect(String),
    /// A call was refused, or kept failing.
    #[error("{}", explained(.0))]
    Call(Status),
}

/// The message of a broken connection is only "transport error", and its last cause says why.
fn explained(status: &Status) -> String {
    let causes = std::iter::successors(std::error::Error::source(status), |cause| cause.source());
    match causes.last().map(ToString::to_string) {
        Some(cause) if !status.message().contains(&cause) => {
            format!("{} ({cause})", status.message())
        }
        _ => status.message().to_owned(),
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        Self::Call(from_proxy(status))
    }
}

/// A proxy with no server behind it answers with a web page. gRPC counts that as `Unavailable`, but tonic
/// tries to decode the page, and leaves the HTTP status only in the text of its error.
fn from_proxy(status: Status) -> Status {
    let is_passing =
        |http: &str| ["429", "502", "503", "504"].iter().any(|code| http.starts_with(code));
    match status.message().split_once("while receiving response with status: ") {
        Some((_, http)) if status.code() == Code::Internal && is_passing(http) => {
            Status::unavailable(format!("a proxy answered {http}; it has no server that is ready"))
        }
        _ => status,
    }
}

/// Adds the bearer token, if any, to every call.
#[derive(Clone)]
pub struct Token(Option<MetadataValue<Ascii>>);

impl Interceptor for Token {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(token) = &self.0 {
            request.metadata_mut().insert("authorization", token.clone());
        }
        Ok(request)
    }
}

/// A connection, which is cheap to clone and reconnects by itself.
#[derive(Clone)]
pub struct Client(InterceptedService<Channel, Token>);

impl Client {
    /// Connects to a server; by default to 127.0.0.1:50051.
    pub async fn connect(options: &ConnectOptions) -> Result<Self, Error> {
        Self::try_connect(options).await.map_err(|error| Error::Connect(format!("{error:#}")))
    }

    async fn try_connect(options: &ConnectOptions) -> anyhow::Result<Self> {
        use anyhow::Context;
        let read = |file: &PathBuf| {
            std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))
        };
        let address = options.server.as_deref().unwrap_or("127.0.0.1:50051");
        let secure = address.starts_with("https://")
            || options.ca_cert.is_some()
            || options.client_cert.is_some();
        let url = format!(
            "{}://{}",
            if secure { "https" } else { "http" },
            address.trim_start_matches("https://").trim_start_matches("http://")
        );
        let mut endpoint = Endpoint::from_shared(url)
            .ok()
            .with_context(|| format!("{address:?} is no address; use HOST:PORT"))?;
        if secure {
            let mut tls = match &options.ca_cert {
                Some(file) => {
                    ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read(file)?))
                }
                None => ClientTlsConfig::new().with_native_roots(),
            };
            if let Some((certificate, key)) =
                options.client_cert.as_ref().zip(options.client_key.as_ref())
            {
                tls = tls.identity(Identity::from_pem(read(certificate)?, read(key)?));
            }
            endpoint = endpoint.tls_config(tls)?;
        }
        let token = options
            .token
            .as_ref()
            .map(|token| format!("Bearer {}", token.trim()).parse())
            .transpose();
        let token = token.ok().context("the token has characters that no token has")?;
        let endpoint = endpoint
            .connect_timeout(Duration::from_secs(10))
            .http2_keep_alive_interval(Duration::from_secs(30));
        let channel = endpoint.connect().await.map_err(|error| {
            let cause = anyhow::Error::new(error).root_cause().to_string();
            let advice = match cause.contains("certificate") {
                true => {
                    "give --server a name that its certificate has, and --ca-cert its authority"
                }
                false => "start one with `simselect serve`, or name another with --server",
            };
            anyhow::anyhow!("cannot reach a server at {address} ({cause}); {advice}")
        })?;
        let client = Self(InterceptedService::new(channel, Token(token)));
        // Under TLS 1.3 a server refuses a client only after the handshake, and often just hangs up.
        if secure
            && options.client_cert.is_none()
            && let Err(Error::Call(status)) = client.is_serving().await
            && std::error::Error::source(&status).is_some()
        {
            anyhow::bail!(
                "the server at {address} closed the connection; if it asks for a client certificate, give --client-cert and --client-key"
            );
        }
        Ok(client)
    }

    /// The generated client for studies.
    pub fn selection(&self) -> SelectionServiceClient<InterceptedService<Channel, Token>> {
        SelectionServiceClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }

    /// The generated client for analyses and plans.
    pub fn analysis(&self) -> AnalysisServiceClient<InterceptedService<Channel, Token>> {
        AnalysisServiceClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }

    /// Whether the server is ready.
    pub async fn is_serving(&self) -> Result<bool, Error> {
        use tonic_health::pb::{
            HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
        };
        Ok(HealthClient::new(self.0.clone())
            .check(HealthCheckRequest::default())
            .await?
            .into_inner()
            .status()
            == ServingStatus::Serving)
    }

    /// Creates a study, or finds the one with the same id and spec.
    pub async fn create_study(&self, study_id: &str, spec: &Spec) -> Result<proto::Study, Error> {
        self.create_study_from(study_id, spec, "").await
    }

    /// The same for a study that starts with the observations of the one named `source`.
    pub async fn create_study_from(
        &self,
        study_id: &str,
        spec: &Spec,
        source: &str,
    ) -> Result<proto::Study, Error> {
        let request = &proto::CreateStudyRequest {
            study_id: study_id.to_owned(),
            spec: Some(spec.try_into().map_err(Status::from)?),
            page: None,
            start_from: source.to_owned(),
        };
        Ok(retry(|| async { self.selection().create_study(request.clone()).await })
            .await?
            .into_inner()
            .study
            .unwrap_or_default())
    }

    /// Finds or creates the study for a model and a question. Before the server uses stored output, `rerun`
    /// must simulate a few checks again. It gets the seed plan too, and returns no values if the model fails.
    /// The `request` keeps the reruns, and can be sent again with `ended_study_id`.
    pub async fn open_study<E: From<Error>>(
        &self,
        request: &mut proto::OpenStudyRequest,
        rerun: impl AsyncFn(&proto::Check, &str) -> Result<Vec<f64>, E>,
    ) -> Result<proto::OpenStudyResponse, E> {
        loop {
            let reply = retry(|| async { self.selection().open_study(request.clone()).await });
            let reply = reply.await.map_err(|status| match status.code() {
                Code::Unimplemented => {
                    Status::unimplemented("the server is too old for this client; upgrade it")
                }
                _ => status,
            });
            let reply = reply.map_err(Error::Call)?.into_inner();
            if reply.checks.is_empty() {
                return Ok(reply);
            }
            for check in &reply.checks {
                let (candidate, values) =
                    (check.candidate.clone(), rerun(check, &reply.seed_plan).await?);
                request.reruns.push(proto::Rerun {
                    candidate,
                    offset: check.offset,
                    values,
                    tag: check.tag,
                });
            }
        }
    }

    /// A study as it is now.
    pub async fn get_study(&self, study_id: &str) -> Result<proto::Study, Error> {
        let request = || proto::GetStudyRequest { study_id: study_id.to_owned(), page: None };
        Ok(retry(|| async { self.selection().get_study(request()).await })
            .await?
            .into_inner()
            .study
            .unwrap_or_default())
    }

    /// Every study, in order of id.
    pub async fn list_studies(&self) -> Result<Vec<proto::ListedStudy>, Error> {
        let (mut all, mut page_token) = (Vec::new(), String::new());
        loop {
            let request = proto::ListStudiesRequest { page_size: 1000, page_token };
            let page = self.selection().list_studies(request).await?.into_inner();
            all.extend(page.studies);
            page_token = page.next_page_token;
            if page_token.is_empty() {
                return Ok(all);
            }
        }
    }

    /// Sends observations, again if the server is away. Without an offset they could then count twice.
    pub async fn observe(
        &self,
        request: &proto::ObserveRequest,
    ) -> Result<proto::ObserveResponse, Error> {
        Ok(retry(|| async { self.selection().observe(request.clone()).await }).await?.into_inner())
    }
}

/// Whether a call failed because the server is away. A status with a source comes from a broken connection.
pub(crate) fn is_outage(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::Unknown)
        || std::error::Error::source(status).is_some()
}

/// Repeats a call for as long as the server is away, within reason.
pub(crate) async fn retry<T, F: Future<Output = Result<T, Status>>>(
    call: impl Fn() -> F,
) -> Result<T, Status> {
    let (mut failing_since, mut pause) = (None, Duration::from_millis(20));
    loop {
        let status = match call().await {
            Ok(answer) => return Ok(answer),
            Err(status) => from_proxy(status),
        };
        let since = *failing_since.get_or_insert_with(Instant::now);
        if !is_outage(&status) || since.elapsed() > PATIENCE {
            return Err(status);
        }
        tokio::time::sleep(pause).await;
        pause = (2 * pause).min(Duration::from_secs(1));
    }
}
