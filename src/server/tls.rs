//! One set of certificates, in the forms that the two ports and calls to other replicas need.

use super::Access;
use crate::store::cryptography;
use anyhow::Context;
use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tonic::transport::{Certificate, ClientTlsConfig, Identity, ServerTlsConfig};

pub(super) struct Tls {
    pub grpc: ServerTlsConfig,
    pub http: Arc<rustls::ServerConfig>,
    pub peers: ClientTlsConfig,
}

fn read(flag: &str, file: Option<&PathBuf>) -> anyhow::Result<Option<Vec<u8>>> {
    file.map(|file| {
        std::fs::read(file).with_context(|| format!("cannot read --{flag} {}", file.display()))
    })
    .transpose()
}

fn certificates(flag: &str, pem: &[u8]) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    found
        .filter(|found| !found.is_empty())
        .with_context(|| format!("--{flag} holds no certificate in PEM form"))
}

impl Tls {
    pub(super) fn load(access: &Access) -> anyhow::Result<Option<Self>> {
        let Some(chain) = read("tls-cert", access.tls_cert.as_ref())? else { return Ok(None) };
        let key =
            read("tls-key", access.tls_key.as_ref())?.context("--tls-cert needs --tls-key")?;
        let client_ca = read("tls-client-ca", access.tls_client_ca.as_ref())?;
        let identity = Identity::from_pem(&chain, &key);

        let mut grpc =
            ServerTlsConfig::new().identity(identity.clone()).timeout(Duration::from_secs(10));
        let mut verifier = WebPkiClientVerifier::no_client_auth();
        if let Some(pem) = &client_ca {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates("tls-client-ca", pem)?);
            verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), cryptography())
                .build()?;
            grpc = grpc.client_ca_root(Certificate::from_pem(pem));
        }
        let key = PrivateKeyDer::from_pem_slice(&key)
            .ok()
            .context("--tls-key holds no private key in PEM form")?;
        let mut http = rustls::ServerConfig::builder_with_provider(cryptography())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_single_cert(certificates("tls-cert", &chain)?, key)
            .context("--tls-key does not belong to --tls-cert")?;
        http.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];

        let mut peers = ClientTlsConfig::new().identity(identity).timeout(Duration::from_secs(2));
        peers = match read("tls-peer-ca", access.tls_peer_ca.as_ref())?.or(client_ca) {
            Some(pem) => certificates("tls-peer-ca", &pem)
                .map(|_| peers.ca_certificate(Certificate::from_pem(pem)))?,
            None => peers.with_native_roots(),
        };
        if let Some(name) = &access.tls_peer_name {
            peers = peers.domain_name(name);
        }
        Ok(Some(Self { grpc, http: Arc::new(http), peers }))
    }
}
