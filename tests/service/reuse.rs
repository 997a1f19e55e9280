use crate::server::{Selection, Server, create, create_request, export, get, message};
use crate::storage::File;
use crate::studies::{normal, spec_json, take};
use serde_json::{Value, json};
use simselect::proto::{self, StudyState};
use tonic::{Code, Status};

async fn start_from(
    client: &mut Selection,
    id: &str,
    source: &str,
    spec: Value,
) -> Result<proto::Study, Status> {
    let request =
        proto::CreateStudyRequest { start_from: source.into(), ..create_request(id, spec) };
    Ok(client.create_study(request).await?.into_inner().study.unwrap())
}

/// Follows the targets to the end. Candidate i always gives the same values, around i/5.
pub(crate) async fn finish(client: &mut Selection, id: &str) -> proto::Study {
    loop {
        let study = get(client, id).await.unwrap();
        if study.state() == StudyState::Finished {
            return study;
        }
        for report in study.candidates.iter().filter(|report| report.count < report.target_count) {
            let seed = report.name.parse().unwrap();
            let values =
                take(&mut normal(seed as f64 / 5.0, 1.0, seed), report.target_count as usize);
            client
                .observe(message(
                    id,
                    &report.name,
                    Some(report.count),
                    &values[report.count as usize..],
                ))
                .await
                .unwrap();
        }
    }
}

#[tokio::test]
async fn a_harder_question_reuses_everything_and_ends_as_a_fresh_study_would() {
    let file = File::new();
    let mut server = file.serve();
    let mut client = server.selection();
    create(&mut client, "first", spec_json(3, json!({"indifference_zone": 0.4}))).await.unwrap();
    let first = finish(&mut client, "first").await;
    let harder = spec_json(4, json!({"indifference_zone": 0.05}));
    let second = start_from(&mut client, "second", "first", harder.clone()).await.unwrap();
    assert_eq!((second.reused_count, second.total_count), (first.total_count, first.total_count));
    assert!(
        second.warnings[0].contains("reused from the study \"first\". The question was changed")
    );
    assert_eq!(
        export(&mut client, "second", 1).await.unwrap(),
        export(&mut client, "first", 1).await.unwrap()
    );

    client.delete_study(proto::DeleteStudyRequest { study_id: "first".into() }).await.unwrap();
    server.kill();
    let server = file.serve();
    let mut client = server.selection();
    assert_eq!(start_from(&mut client, "second", "first", harder.clone()).await.unwrap(), second);
    create(&mut client, "fresh", harder).await.unwrap();
    let (second, fresh) = (finish(&mut client, "second").await, finish(&mut client, "fresh").await);
    assert_eq!((second.summary, second.total_used_count), (fresh.summary, fresh.total_used_count));

    let smaller = start_from(&mut client, "third", "second", spec_json(4, json!({"budget": 200})))
        .await
        .unwrap();
    assert!(
        smaller.warnings[0].contains("The question was changed")
            && smaller.candidates.iter().all(|report| report.used_count > 7)
    );
    assert_eq!(finish(&mut client, "third").await.total_used_count, 200);
}

#[tokio::test]
async fn measures_and_runs_are_matched_and_what_does_not_fit_creates_nothing() {
    let server = Server::start("memory", &[]);
    let mut client = server.selection();
    let spec = |mut fields: Value| {
        (fields["output"], fields["indifference_zone"]) = ("steady_state".into(), 1.into());
        spec_json(2, fields)
    };
    create(&mut client, "old", spec(json!({"measures": ["a", "b"], "runs": 2}))).await.unwrap();
    for (run, values) in [(0, [1.0, 2.0]), (1, [3.0, 4.0])] {
        client
            .observe(proto::ObserveRequest { run: Some(run), ..message("old", 1, None, &values) })
            .await
            .unwrap();
    }
    let new =
        start_from(&mut client, "new", "old", spec(json!({"measures": ["b"]}))).await.unwrap();
    assert_eq!((new.reused_count, export(&mut client, "new", 1).await.unwrap()), (1, vec![2.0]));
    for (id, source, fields, code, words) in [
        ("x", "old", json!({"measures": ["a", "c"]}), Code::InvalidArgument, "did not store \"c\""),
        (
            "x",
            "old",
            json!({"measures": ["a"], "common_random_numbers": true}),
            Code::InvalidArgument,
            "differs",
        ),
        (
            "x",
            "old",
            json!({"measures": ["a"], "candidates": ["p", "q"]}),
            Code::InvalidArgument,
            "no observations",
        ),
        ("x", "gone", json!({}), Code::NotFound, "start_from"),
        ("new", "other", json!({"measures": ["b"]}), Code::AlreadyExists, "did not start from"),
    ] {
        let refusal = start_from(&mut client, id, source, spec(fields)).await.unwrap_err();
        assert!(refusal.code() == code && refusal.message().contains(words), "{refusal}");
    }
    assert_eq!(get(&mut client, "x").await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn what_a_study_does_not_cover_is_handed_down() {
    let file = File::new();
    let server = file.serve();
    let mut client = server.selection();
    let spec = |count, zone: f64| spec_json(count, json!({"indifference_zone": zone}));
    create(&mut client, "first", spec(3, 0.4)).await.unwrap();
    client.observe(message("first", "2", None, &[1.0])).await.unwrap();
    let request = proto::DropCandidateRequest {
        study_id: "first".into(),
        candidate: "2".into(),
        ..Default::default()
    };
    client.drop_candidate(request).await.unwrap();
    let finer = start_from(&mut client, "finer", "first", spec(3, 0.1)).await.unwrap();
    assert!(finer.warnings[0].contains("at most in how far"));
    start_from(&mut client, "second", "first", spec(2, 0.4)).await.unwrap();
    let third = start_from(&mut client, "third", "second", spec(2, 0.1)).await.unwrap();
    let warnings = third.warnings.join(" ");
    assert!(
        warnings.contains("The question was changed") && warnings.contains("does not cover \"2\""),
        "{warnings}"
    );
}

#[tokio::test]
async fn callers_share_one_copy_of_a_long_study_and_claimed_work_is_still_taken() {
    let server = Server::start("memory", &["--surplus-window=700000"]);
    let mut client = server.selection();
    create(&mut client, "old", spec_json(2, json!({"budget": 10_000_000}))).await.unwrap();
    let values = take(&mut normal(0.0, 1.0, 1), 400_000);
    for name in ["0", "1", "0"] {
        client.observe(message("old", name, None, &values)).await.unwrap();
    }
    let spec = spec_json(3, json!({"indifference_zone": 1e-4}));
    let (mut one, mut other) = (client.clone(), client.clone());
    let (first, second) = tokio::join!(
        start_from(&mut one, "new", "old", spec.clone()),
        start_from(&mut other, "new", "old", spec.clone())
    );
    let (first, second) = (first.unwrap(), second.unwrap());
    assert_eq!((first.total_count, first.warnings.len()), (1_200_000, 1));
    assert_eq!(first, second);
    client.observe(message("new", "2", Some(1), &[0.5])).await.unwrap();
    let refusal = client.observe(message("new", "2", Some(5000), &[0.5])).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
}
