//! Races, proxies, damaged and full disks, and requests at the edge of what gRPC carries.

use crate::server::{Server, create, create_request, export, get, message, serve_command};
use crate::storage::File;
use crate::studies::spec_json;
use futures_util::StreamExt;
use serde_json::{Value, json};
use simselect::client::{Client, ConnectOptions, Error};
use simselect::proto;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use tonic::Code;
use tonic::codec::CompressionEncoding;

fn endless() -> Value {
    spec_json(2, json!({"budget": 1e12}))
}

fn delete(id: &str) -> proto::DeleteStudyRequest {
    proto::DeleteStudyRequest { study_id: id.into() }
}

#[tokio::test]
async fn a_create_that_races_a_delete_succeeds_or_can_be_retried() {
    let server = Server::start("memory", &[]);
    let (mut creator, mut deleter) = (server.selection(), server.selection());
    for _ in 0..500 {
        let (created, _) =
            tokio::join!(create(&mut creator, "s", endless()), deleter.delete_study(delete("s")));
        assert!(
            created.as_ref().err().is_none_or(|status| status.code() == Code::Unavailable),
            "{created:?}"
        );
    }
}

#[tokio::test]
async fn a_client_waits_while_a_proxy_has_no_server() {
    use axum::http::StatusCode;
    use axum::response::{Html, IntoResponse};
    let calls = Arc::new(AtomicUsize::new(0));
    let proxy =
        axum::Router::new().fallback(async move || match calls.fetch_add(1, Ordering::SeqCst) {
            0..4 => {
                (StatusCode::SERVICE_UNAVAILABLE, Html("<html>No server</html>")).into_response()
            }
            _ => tonic::Status::not_found("no such study").into_http::<axum::body::Body>(),
        });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let options = ConnectOptions::new(listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, proxy).into_future());
    let client = Client::connect(&options).await.unwrap();

    let Err(Error::Call(status)) = client.list_studies().await else { panic!("it is not retried") };
    assert_eq!(status.code(), Code::Unavailable, "{status}");
    assert!(status.message().contains("a proxy answered 503"), "{status}");
    assert_eq!(client.get_study("s").await.unwrap_err().to_string(), "no such study");
}

#[tokio::test]
async fn a_locked_store_fails_a_delete_and_a_deadline_in_their_own_words() {
    let file = File::new();
    let server = file.serve();
    let mut client = server.selection();
    create(&mut client, "s", endless()).await.unwrap();
    create(&mut client, "t", endless()).await.unwrap();
    let watch = proto::WatchStudyRequest { study_id: "s".into(), ..Default::default() };
    let mut changes = client.watch_study(watch).await.unwrap().into_inner();
    changes.message().await.unwrap();

    let other = rusqlite::Connection::open(file.path()).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    assert_eq!(client.delete_study(delete("s")).await.unwrap_err().code(), Code::Unavailable);
    assert_eq!(changes.message().await.unwrap_err().code(), Code::Unavailable);

    // The header is added below the channel, whose own timer would otherwise answer first.
    let stream = tokio::net::TcpStream::connect(&server.address).await.unwrap();
    let (mut connection, driver) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(driver);
    let head = http::Request::post(format!(
        "http://{}/simselect.v1.SelectionService/Observe",
        server.address
    ))
    .header("content-type", "application/grpc")
    .header("grpc-timeout", "50m");
    let (response, mut body) = connection.send_request(head.body(()).unwrap(), false).unwrap();
    let bytes = prost::Message::encode_to_vec(&message("t", 0, None, &[1.0]));
    body.send_data([&[0], &(bytes.len() as u32).to_be_bytes()[..], &bytes].concat().into(), true)
        .unwrap();
    assert_eq!(
        Code::from_bytes(response.await.unwrap().headers()["grpc-status"].as_bytes()),
        Code::DeadlineExceeded
    );

    other.execute_batch("ROLLBACK").unwrap();
    get(&mut client, "s").await.unwrap();
}

#[tokio::test]
async fn a_damaged_page_harms_one_study_alone() {
    const PAGE: usize = 16_384;
    let file = File::new();
    let mut server = file.serve();
    for (id, value) in [("hurt", 7.25), ("fine", 1.0), ("other", 2.0)] {
        create(&mut server.selection(), id, endless()).await.unwrap();
        server.selection().observe(message(id, 0, None, &[value; 20_000])).await.unwrap();
    }
    server.terminate().await;
    let mut bytes = std::fs::read(file.path()).unwrap();
    let is_hurt = |page: &&mut [u8]| {
        page.windows(8).filter(|word| *word == 7.25f64.to_le_bytes()).count() > 2040
    };
    bytes.chunks_mut(PAGE).filter(is_hurt).nth(1).unwrap().fill(0);
    std::fs::write(file.path(), bytes).unwrap();

    let mut server = file.serve();
    let mut client = server.selection();
    assert_eq!(export(&mut client, "hurt", 0).await.unwrap_err().code(), Code::DataLoss);
    for id in ["hurt", "other"] {
        client.delete_study(delete(id)).await.unwrap();
    }
    drop(client);
    server.terminate().await;
    assert_eq!(export(&mut file.serve().selection(), "fine", 0).await.unwrap().len(), 20_000);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_delete_frees_a_store_that_cannot_grow() {
    let file = File::new();
    let serve = serve_command(&file.path(), &["--listen=127.0.0.1:0", "--http-listen=off"]);
    let mut command = std::process::Command::new("sh");
    command.args(["-c", "trap '' XFSZ; exec prlimit --fsize=30000000 \"$@\"", "sh"]);
    command.arg(serve.get_program()).args(serve.get_args());
    let mut server = Server::try_start(command).unwrap();
    let mut client = server.selection();
    for id in ["big", "small"] {
        create(&mut client, id, endless()).await.unwrap();
    }
    for size in [200_000, 1] {
        while client.observe(message("big", 0, None, &vec![1.5; size])).await.is_ok() {}
    }
    client.delete_study(delete("big")).await.unwrap();
    client.observe(message("small", 0, None, &[1.0])).await.unwrap();
    drop(client);
    server.terminate().await;
    assert!(std::fs::metadata(file.path()).unwrap().len() < 3 << 20);
}

#[tokio::test]
async fn large_and_compressed_requests_wait_their_turn_and_are_all_taken() {
    let server = Server::start("memory", &[]);
    create(&mut server.selection(), "s", endless()).await.unwrap();
    // A compressed request may unpack to the largest size, so few of these have room at once.
    let values: Vec<f64> = (0..50_000).map(|index| f64::from(index).sin()).collect();
    let send = async |_| {
        let mut client = server.selection().send_compressed(CompressionEncoding::Gzip);
        client.observe(message("s", 0, None, &values)).await.unwrap();
    };
    let mut unread = Vec::new();
    create(&mut server.selection(), "t", endless()).await.unwrap();
    for _ in 0..6 {
        let mut client = server.selection().send_compressed(CompressionEncoding::Gzip);
        let one = futures_util::stream::iter([message("t", 0, None, &values)]);
        unread.push(
            client.stream_observations(one.chain(futures_util::stream::pending())).await.unwrap(),
        );
    }
    futures_util::future::join_all((0..12).map(send)).await;
    let large = futures_util::stream::repeat(message("s", 1, None, &vec![1.0; 3_000_000])).take(7);
    let replies = server.selection().stream_observations(large).await.unwrap().into_inner();
    assert_eq!(replies.map(Result::unwrap).count().await, 7);
    assert_eq!(get(&mut server.selection(), "s").await.unwrap().total_count, 21_600_000);
}

#[tokio::test]
async fn countless_empty_names_are_refused_before_they_are_copied() {
    let server = Server::start("memory", &[]);
    let mut request = create_request("s", endless());
    request.spec.as_mut().unwrap().candidates = vec![String::new(); 1_000_000];
    let refusal = server.selection().create_study(request).await.unwrap_err();
    assert!(
        refusal.code() == Code::ResourceExhausted && refusal.message().contains("names or paths"),
        "{refusal}"
    );
}

#[tokio::test]
async fn an_error_that_quotes_long_text_fits_the_headers() {
    let server = Server::start("memory", &["--max-name-bytes=2000"]);
    let (mut client, long) = (server.selection(), "🙂".repeat(500));
    let missing = get(&mut client, &long).await.unwrap_err();
    assert!(missing.code() == Code::NotFound && missing.message().ends_with("create it first"));
    create(&mut client, "s", spec_json(2, json!({"budget": 100, "candidates": [long, "b"]})))
        .await
        .unwrap();
    let stream = futures_util::stream::iter([message("s", "c", None, &[1.0])]);
    let unknown =
        client.stream_observations(stream).await.unwrap().into_inner().message().await.unwrap_err();
    assert_eq!(unknown.code(), Code::InvalidArgument);
    for status in [missing, unknown] {
        assert!(3 * status.message().len() + 2 * status.details().len() < 6000, "{status}");
    }
}

#[tokio::test]
async fn a_large_study_can_be_read_within_a_clients_default_limit() {
    let server = Server::start("memory", &[]);
    let mut client = server.selection().max_decoding_message_size(4 << 20);
    let names: Vec<String> = (0..10_000).map(|index| format!("{index:x>256}")).collect();
    let page = |offset| Some(proto::CandidatePage { offset, size: 5000 });
    let request = create_request("long", spec_json(2, json!({"budget": 1e6, "candidates": names})));
    client.create_study(proto::CreateStudyRequest { page: page(0), ..request }).await.unwrap();
    let mut read = Vec::new();
    for offset in [0, 5000, 10_000] {
        let request = proto::GetStudyRequest { study_id: "long".into(), page: page(offset) };
        let study = client.get_study(request).await.unwrap().into_inner().study.unwrap();
        read.extend(study.candidates.into_iter().map(|report| report.name));
    }
    assert_eq!(read, names);

    create(&mut client, "short", spec_json(10_000, json!({"budget": 1e9, "equal_allocation": {}})))
        .await
        .unwrap();
    let messages =
        (0..150u32).map(|turn| message("short", turn, None, &vec![f64::from(turn); 40_000]));
    let mut replies = client
        .stream_observations(futures_util::stream::iter(messages))
        .await
        .unwrap()
        .into_inner();
    while replies.message().await.unwrap().is_some() {}
    let request = proto::GetStudyHistoryRequest { study_id: "short".into(), ..Default::default() };
    let frames = client.get_study_history(request).await.unwrap().into_inner().frames;
    assert!(frames.len() > 10 && frames.last().unwrap().total_used_count == 6_000_000);
}
