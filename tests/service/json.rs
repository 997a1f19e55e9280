//! The unary calls as JSON on the HTTP port.

use crate::server::{Server, get};
use serde_json::{Value, json};
use simselect::proto;
use std::io::{Read, Write};

const JSON: &str = "content-type: application/json; charset=utf-8\r\n";
const SPEC: &str = r#"{"study_id": "s", "spec": {"candidates": ["a", "é"], "objective": "minimize", "output": "OUTPUT_REPLICATIONS", "budget": 100}}"#;

pub(crate) fn call(
    server: &Server,
    method: &str,
    headers: &str,
    body: impl ToString,
) -> (u16, Value) {
    let service = if method == "AnalyzeSeries" { "Analysis" } else { "Selection" };
    let (code, text) = server.post(
        &format!("/simselect.v1.{service}Service/{method}"),
        &format!("{JSON}{headers}"),
        &body.to_string(),
    );
    (code, serde_json::from_str(&text).unwrap_or(text.into()))
}

#[tokio::test]
async fn a_study_runs_over_plain_http_and_reads_as_over_grpc() {
    let server = Server::start("memory", &[]);
    assert_eq!(call(&server, "CreateStudy", "", SPEC).0, 200);
    for (values, count) in [(json!([1, 2.5]), 2), (json!(true), 3)] {
        let (_, reply) = call(
            &server,
            "Observe",
            "",
            json!({"studyId": "s", "candidate": "é", "values": values}),
        );
        assert_eq!(reply["candidate"]["count"], count);
    }
    let (_, reply) = call(&server, "GetStudy", "", json!({"study_id": "s"}));
    assert_eq!(reply["study"], proto::to_json(&get(&mut server.selection(), "s").await.unwrap()));
    assert_eq!(call(&server, "ListStudies", "", "").1["studies"][0]["study_id"], "s");
    assert_eq!(
        call(
            &server,
            "AnalyzeSeries",
            "",
            json!({"values": vec![3; 40_000], "warmup": {"rule": "none"}})
        )
        .1["count"],
        40_000
    );
}

#[test]
fn refusals_name_their_cause() {
    let server = Server::start("memory", &["--max-message-bytes=2000"]);
    call(&server, "CreateStudy", "", SPEC);
    for (method, body, code, words) in [
        (
            "Observe",
            r#"{"study_id": "s", "candidate": "a", "values": [1, "NaN"]}"#,
            400,
            "values[1]",
        ),
        (
            "Observe",
            r#"{"study_id": "s", "candidate": "a", "values": [1, "two"]}"#,
            400,
            "values[1]",
        ),
        ("Observe", r#"{"study": "s"}"#, 400, "study"),
        (
            "Observe",
            r#"{"study_id": "s", "candidate": "a", "values": [[1, 2]]}"#,
            400,
            "one flat list",
        ),
        ("Observe", r#"{"value": 1}"#, 400, "did you mean values"),
        ("Observe", "{", 400, "not JSON"),
        ("CreateStudy", &SPEC.replace("budget", "budgte"), 400, "did you mean budget"),
        ("CreateStudy", &SPEC.replace("100", "200"), 409, "differs in budget"),
        ("GetStudy", r#"{"study_id": "t"}"#, 404, "no study"),
        ("WatchStudy", "{}", 404, "gRPC for streams"),
        ("GetStudy", &" ".repeat(2001), 413, "--max-message-bytes"),
    ] {
        let (found, reply) = call(&server, method, "", body);
        assert!(
            found == code && reply["message"].as_str().unwrap().contains(words),
            "{body}: {found} {reply}"
        );
    }
}

#[test]
fn an_enum_may_be_a_number_and_a_point_may_have_a_long_name() {
    let server = Server::start("memory", &["--max-name-bytes=12"]);
    let space = ["servers", "buffers"].map(|name| json!({"name": name, "min": 1, "max": 99}));
    let spec = |objective: u8| json!({"study_id": "s", "spec": {"objective": objective, "output": 2, "budget": 500, "space": space, "candidates": ["servers=1, buffers=2"]}});
    assert!(
        call(&server, "CreateStudy", "", spec(9)).1.to_string().contains("no value of Objective")
    );
    let (code, reply) = call(&server, "CreateStudy", "", spec(2));
    assert_eq!(
        (code, &reply["study"]["spec"]["objective"]),
        (200, &json!("OBJECTIVE_MAXIMIZE")),
        "{reply}"
    );
    let added = json!({"study_id": "s", "candidates": ["servers=3, buffers=4"]});
    assert_eq!(call(&server, "AddCandidates", "", added).0, 200);
}

#[test]
fn stalled_and_oversized_uploads_hold_up_nobody() {
    let server = Server::start("memory", &["--max-message-bytes=8000000"]);
    call(&server, "CreateStudy", "", SPEC);
    let stall = |_| {
        let mut socket = std::net::TcpStream::connect(&server.http_address).unwrap();
        let head =
            "POST /simselect.v1.SelectionService/Observe HTTP/1.0\r\ncontent-length: 900000\r\n";
        write!(socket, "{head}{JSON}\r\n{}", " ".repeat(100_000)).unwrap();
        socket
    };
    let stalled: Vec<_> = (0..5).map(stall).collect();
    let observe = |count: usize| {
        let values = "1,".repeat(count);
        call(
            &server,
            "Observe",
            "",
            format!(r#"{{"study_id": "s", "candidate": "a", "values": [{values}1]}}"#),
        )
        .0
    };
    // The second has too many numbers, and the third too many bytes, more than a socket holds.
    assert_eq!([50_000, 1_100_000, 12_000_000].map(observe), [200, 413, 413]);
    for socket in stalled {
        socket.set_nonblocking(true).unwrap();
        assert_eq!(socket.peek(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    }
}

#[test]
fn a_page_of_another_site_can_neither_read_nor_change_a_study() {
    let server = Server::start("memory", &[]);
    call(&server, "CreateStudy", "", SPEC);
    let (own, study) = (format!("host: {}\r\n", server.http_address), r#"{"study_id": "s"}"#);
    for headers in [
        format!("{own}origin: https://other.example\r\n"),
        format!("{own}origin: http://127.0.0.1:1\r\n"),
        format!("{own}origin: null\r\n"),
        format!("{own}sec-fetch-site: cross-site\r\n"),
        "host: other.example\r\norigin: http://other.example\r\n".to_owned(),
    ] {
        assert_eq!(call(&server, "DeleteStudy", &headers, study).0, 403, "{headers}");
    }
    let path = "/simselect.v1.SelectionService/DeleteStudy";
    assert_eq!(
        (server.post(path, "content-type: text/plain\r\n", study).0, server.get(path, "").0),
        (415, 405)
    );
    assert_eq!(
        call(
            &server,
            "GetStudy",
            &format!("{own}origin: http://{}\r\n", server.http_address),
            study
        )
        .0,
        200
    );
}

#[test]
fn roles_are_those_of_grpc() {
    let server = Server::start(
        "memory",
        &["--tokens=read:reading-0123456789,simulate:simulating-0123456789"],
    );
    let code = |method, token: &str, body: &str| {
        call(&server, method, &format!("authorization: Bearer {token}-0123456789\r\n"), body).0
    };
    let study = r#"{"study_id": "s"}"#;
    assert_eq!(
        ["wrong", "reading", "simulating"].map(|token| code("CreateStudy", token, SPEC)),
        [401, 403, 200]
    );
    assert_eq!(
        ["GetStudy", "StopStudy"].map(|method| code(method, "simulating", study)),
        [200, 403]
    );
    let (mut socket, mut answer) =
        (std::net::TcpStream::connect(&server.http_address).unwrap(), String::new());
    write!(
        socket,
        "POST /simselect.v1.SelectionService/GetStudy HTTP/1.0\r\ncontent-length: 0\r\n{JSON}\r\n"
    )
    .unwrap();
    socket.read_to_string(&mut answer).unwrap();
    assert!(answer.contains("www-authenticate: Basic"), "{answer}");
}
