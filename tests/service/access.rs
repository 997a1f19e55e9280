use crate::postgres::Postgres;
use crate::server::{Selection, Server, channel, create_request, message, serve_command};
use crate::studies::spec_json;
use base64::Engine;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use serde_json::json;
use simselect::proto;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

const READ: &str = "read-secret-0123456789";
const SIMULATE: &str = "simulate-secret-0123456789";
const ADMIN: &str = "admin-secret-0123456789";

fn start_guarded(store: &str, flags: &[&str]) -> Server {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &file,
        format!("# who may do what\r\nread:{READ}\r\n\r\nsimulate: {SIMULATE}\r\n"),
    )
    .unwrap();
    let mut command = serve_command(store, flags);
    command
        .args(["--log", "debug", "--tokens-file"])
        .arg(file.path())
        .env("SIMSELECT_TOKENS", format!("admin:{ADMIN}"));
    Server::try_start(command).unwrap()
}

fn with<T>(token: &str, message: T) -> Request<T> {
    let mut request = Request::new(message);
    if !token.is_empty() {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    }
    request
}

fn code<T>(result: Result<T, Status>) -> Code {
    result.err().map_or(Code::Ok, |status| status.code())
}

/// The answers to a call of each role, in rising order.
async fn answers(client: &mut Selection, token: &str) -> [Code; 3] {
    [
        code(
            client
                .get_study(with(token, proto::GetStudyRequest { study_id: "s".into(), page: None }))
                .await,
        ),
        code(client.observe(with(token, message("s", 0, None, &[1.0]))).await),
        code(
            client
                .stop_study(with(
                    token,
                    proto::StopStudyRequest { study_id: "s".into(), page: None },
                ))
                .await,
        ),
    ]
}

async fn check_roles(owner: &mut Selection, client: &mut Selection) {
    owner
        .create_study(with(SIMULATE, create_request("s", spec_json(2, json!({"budget": 1000})))))
        .await
        .unwrap();
    assert_eq!(answers(client, "").await, [Code::Unauthenticated; 3]);
    assert_eq!(answers(client, &ADMIN[1..]).await, [Code::Unauthenticated; 3]);
    assert_eq!(
        answers(client, READ).await,
        [Code::Ok, Code::PermissionDenied, Code::PermissionDenied]
    );
    assert_eq!(answers(client, SIMULATE).await, [Code::Ok, Code::Ok, Code::PermissionDenied]);
    assert_eq!(answers(client, ADMIN).await, [Code::Ok; 3]);
}

#[tokio::test]
async fn tokens_guard_everything_but_health_and_are_never_logged() {
    let server = start_guarded("memory", &[]);
    check_roles(&mut server.selection(), &mut server.selection()).await;
    assert_eq!(
        code(server.analysis().analyze_series(proto::AnalyzeSeriesRequest::default()).await),
        Code::Unauthenticated
    );
    HealthClient::new(channel(&server.address)).check(HealthCheckRequest::default()).await.unwrap();

    let basic = format!(
        "authorization: Basic {}\r\n",
        base64::prelude::BASE64_STANDARD.encode(format!("anyone:{READ}"))
    );
    let statuses = [
        ("/", ""),
        ("/metrics", ""),
        ("/metrics", &basic),
        ("/metrics", &format!("authorization: Bearer {READ}\r\n")),
        ("/healthz", ""),
        ("/readyz", ""),
    ]
    .map(|(path, headers)| server.get(path, headers).0);
    assert_eq!(statuses, [401, 401, 200, 200, 200, 200]);
    assert!(server.log().contains("StopStudy") && !server.log().contains("secret"));
}

#[test]
fn unsafe_or_unusable_settings_stop_the_server_with_the_mend() {
    let cases: [(&[&str], &str); 5] = [
        (&["--listen", "0.0.0.0:0"], "--allow-unauthenticated"),
        (&["--http-listen", "0.0.0.0:0"], "--allow-unauthenticated"),
        (&["--tokens", "admin:secret"], "16 or more"),
        (&["--tokens", "a-secret-without-its-role"], "entry 1 does not start with"),
        (&["--tls-cert", "Cargo.toml", "--tls-key", "Cargo.toml"], "no private key"),
    ];
    for (flags, mend) in cases {
        let log = Server::try_start(serve_command("memory", flags)).err().unwrap();
        assert!(log.contains(mend) && !log.contains("secret"), "{log}");
    }
}

#[test]
fn an_open_server_does_not_answer_to_another_sites_name() {
    let server = Server::start("memory", &[]);
    assert_eq!(
        ["localhost:80", "127.0.0.1", "site.example"]
            .map(|host| server.get("/metrics", &format!("host: {host}\r\n")).0),
        [200, 200, 403]
    );
}

/// An authority, and one certificate from it that serves for both ends.
struct Certificates(tempfile::TempDir);

impl Certificates {
    fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, "test authority");
        let (authority, key) = (
            CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap(),
            KeyPair::generate().unwrap(),
        );
        let certificate = CertificateParams::new(["127.0.0.1".to_owned()])
            .unwrap()
            .signed_by(&key, &authority)
            .unwrap();
        let files = Self(tempfile::tempdir().unwrap());
        for (name, pem) in
            [("ca", authority.pem()), ("cert", certificate.pem()), ("key", key.serialize_pem())]
        {
            std::fs::write(files.path(name), pem).unwrap();
        }
        files
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn start_mutual(&self, store: &str) -> Server {
        start_guarded(
            store,
            &[
                "--tls-cert",
                &self.path("cert"),
                "--tls-key",
                &self.path("key"),
                "--tls-client-ca",
                &self.path("ca"),
            ],
        )
    }

    fn client(&self, address: &str, identity: Option<&Self>) -> Selection {
        let mut tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(self.read("ca")));
        if let Some(files) = identity {
            tls = tls.identity(Identity::from_pem(files.read("cert"), files.read("key")));
        }
        Selection::new(
            Endpoint::from_shared(format!("https://{address}"))
                .unwrap()
                .tls_config(tls)
                .unwrap()
                .connect_lazy(),
        )
    }
}

#[tokio::test]
async fn mutual_tls_admits_only_the_authoritys_clients_on_both_ports() {
    let (files, strangers) = (Certificates::new(), Certificates::new());
    let server = files.start_mutual("memory");
    let list = async |mut client: Selection| {
        code(client.list_studies(with(READ, proto::ListStudiesRequest::default())).await)
    };
    let flags = ["--server", &server.address, "--ca-cert", &files.path("ca")];
    let refusal = crate::commands::run(&[&["study", "list"], &flags[..]].concat()).unwrap_err();
    assert!(refusal.contains("--client-cert"), "{refusal}");
    // The HTTP port tells a gRPC client that it is the wrong one.
    for (address, admitted) in
        [(&server.address, Code::Ok), (&server.http_address, Code::Unimplemented)]
    {
        assert_eq!(list(files.client(address, Some(&files))).await, admitted);
        for client in [
            files.client(address, None),
            files.client(address, Some(&strangers)),
            Selection::new(channel(address)),
        ] {
            assert_ne!(list(client).await, admitted);
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn tls_and_tokens_cover_the_database_and_forwarded_calls() {
    let (files, database) = (Certificates::new(), Postgres::start());
    let verified = |files: &Certificates| {
        format!(
            "{}?sslmode=verify-full&sslrootcert={}",
            database.url().replace('@', ":secret@"),
            files.path("ca")
        )
    };
    let refusal = |url: &str| Server::try_start(serve_command(url, &[])).err().unwrap();
    assert!(refusal(&verified(&files)).contains("does not support TLS"));
    database.install("server.crt", &files.read("cert"));
    database.install("server.key", &files.read("key"));
    database.configure("ssl = on");
    database.control("restart");
    let log = refusal(&verified(&Certificates::new()));
    assert!(log.contains("certificate") && !log.contains("secret"), "{log}");

    let keywords = format!(
        "dbname=postgres user=simselect hostaddr=127.0.0.1 host=elsewhere port={}",
        database.port
    );
    let checked =
        |mode: &str| format!("{keywords} sslmode={mode} sslrootcert='{}'", files.path("ca"));
    assert!(refusal(&checked("verify-full")).contains("not valid for name"));
    database.install("ca.crt", &files.read("ca"));
    database.install("pg_hba.conf", "hostssl all all 127.0.0.1/32 trust clientcert=verify-ca");
    database.configure("ssl_ca_file = 'ca.crt'");
    database.control("restart");
    assert!(refusal(&checked("verify-ca")).contains("client certificate"));
    let identity = format!("sslcert='{}' sslkey='{}'", files.path("cert"), files.path("key"));
    drop(Server::start(
        &format!("{} {identity}", checked("verify-ca")),
        &["--advertise=fd00::7:50051"],
    ));
    database.install("pg_hba.conf", "host all all 127.0.0.1/32 trust");
    database.control("restart");
    assert_eq!(database.execute("SELECT address FROM simselect_replicas"), "[fd00::7]:50051");

    let (owner, other) =
        (files.start_mutual(&verified(&files)), files.start_mutual(&database.url()));
    check_roles(
        &mut files.client(&owner.address, Some(&files)),
        &mut files.client(&other.address, Some(&files)),
    )
    .await;
    assert!(owner.log().contains("StopStudy"), "the call was not forwarded");
    assert_eq!(
        database.execute("SELECT bool_and(ssl) FROM pg_stat_ssl WHERE pid <> pg_backend_pid()"),
        "t"
    );
}
