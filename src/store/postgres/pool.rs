//! Connections to PostgreSQL, with TLS as the URL asks.

use crate::store::{Result, StoreError};
use deadpool_postgres::{Hook, HookError, Manager, Pool};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use std::sync::Arc;
use std::time::Duration;
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

const CONNECTIONS: usize = 8;
/// An acknowledgement means stored, whatever the database's own setting.
const INSIST_ON_SYNC: &str = "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// An error with its causes, which hold the database's own message.
pub(super) fn failure(error: impl std::error::Error + Send + Sync + 'static) -> StoreError {
    StoreError(format!("{:#}", anyhow::Error::new(error)))
}

/// The same provider that tonic uses.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds with only a C compiler"
)]
pub(crate) fn cryptography() -> Arc<crypto::CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

pub(super) fn new(url: &str) -> Result<Pool> {
    // The driver's parser knows neither sslrootcert nor the verifying modes.
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let setting =
        |name: &str| query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
    let rest: Vec<&str> = query
        .split('&')
        .filter(|pair| !pair.starts_with("sslmode=") && !pair.starts_with("sslrootcert="))
        .collect();
    let mut config: tokio_postgres::Config =
        format!("{base}?{}", rest.join("&")).parse().map_err(failure)?;
    let root_file = setting("sslrootcert");
    let mode = match setting("sslmode").unwrap_or(if root_file.is_some() {
        "require"
    } else {
        "prefer"
    }) {
        "disable" => SslMode::Disable,
        "allow" | "prefer" => SslMode::Prefer,
        "require" | "verify-ca" | "verify-full" => SslMode::Require,
        other => {
            return Err(StoreError(format!(
                "sslmode is {other:?}; use disable, prefer or verify-full"
            )));
        }
    };
    config
        .ssl_mode(mode)
        .connect_timeout(Duration::from_secs(3))
        .tcp_user_timeout(Duration::from_secs(10));
    if config.get_password().is_none()
        && let Ok(password) = std::env::var("PGPASSWORD")
    {
        config.password(password);
    }

    let provider = cryptography();
    let unchecked = Arc::new(AnyCertificate(provider.signature_verification_algorithms));
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(failure)?;
    let builder = match mode {
        SslMode::Require => builder.with_root_certificates(roots(root_file)?),
        _ => builder.dangerous().with_custom_certificate_verifier(unchecked),
    };
    let insist = Hook::async_fn(|client: &mut deadpool_postgres::ClientWrapper, _| {
        Box::pin(async { client.batch_execute(INSIST_ON_SYNC).await.map_err(HookError::Backend) })
    });
    let manager = Manager::new(config, MakeRustlsConnect::new(builder.with_no_client_auth()));
    Pool::builder(manager).max_size(CONNECTIONS).post_create(insist).build().map_err(failure)
}

fn roots(file: Option<&str>) -> Result<RootCertStore> {
    let certificates = match file.filter(|&file| file != "system") {
        None => rustls_native_certs::load_native_certs().certs,
        Some(file) => CertificateDer::pem_file_iter(file)
            .and_then(Iterator::collect)
            .map_err(|error| StoreError(format!("cannot read sslrootcert {file}: {error}")))?,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    Ok(roots)
}

/// For `sslmode=prefer`, which would also accept no encryption at all, and so checks no identity.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

type Verdict<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
