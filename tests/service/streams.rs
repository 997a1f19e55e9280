use crate::server::{Server, create, eventually, export, get, message};
use crate::studies::{normals, spec_json, take};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::json;
use simselect::proto::{self, StudyState};
use tonic::Code;

fn watch(id: &str, candidate: &str) -> proto::WatchStudyRequest {
    proto::WatchStudyRequest { study_id: id.into(), candidate: candidate.into() }
}

#[tokio::test]
async fn replies_come_in_order_across_studies_until_the_first_refusal() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path().join("store.db").to_str().unwrap(), &[]);
    let mut client = server.selection();
    let ids = ["first", "second"];
    for id in ids {
        create(&mut client, id, spec_json(3, json!({"budget": 1e9}))).await.unwrap();
    }
    let good =
        (0..3000).map(move |index| message(ids[index % 2], index % 3, None, &[index as f64]));
    let bad = [message("first", 0, None, &[f64::NAN]), message("first", 0, None, &[1.0])];
    let mut replies =
        client.stream_observations(stream::iter(good.chain(bad))).await.unwrap().into_inner();
    for index in 0..3000 {
        let report = replies.message().await.unwrap().unwrap().candidate.unwrap();
        assert_eq!((report.name, report.count), ((index % 3).to_string(), index / 6 + 1));
    }
    assert_eq!(replies.message().await.unwrap_err().code(), Code::InvalidArgument);
    assert_eq!(get(&mut client, "first").await.unwrap().total_count, 1500);
    assert!(server.metric("commit_seconds_count") < 3000.0, "commits were not grouped");
}

#[tokio::test]
async fn a_watcher_misses_no_decision_and_a_paused_simulator_sees_its_own() {
    let server = Server::start("memory", &[]);
    let mut client = server.selection();
    create(&mut client, "s", spec_json(8, json!({"indifference_zone": 0.05, "select_count": 3})))
        .await
        .unwrap();
    let everything = tokio::spawn(
        client.watch_study(watch("s", "")).await.unwrap().into_inner().try_collect::<Vec<_>>(),
    );
    let own = tokio::spawn(
        client.watch_study(watch("s", "5")).await.unwrap().into_inner().try_collect::<Vec<_>>(),
    );

    let (mut models, mut caused) =
        (normals(&[0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], 1), Vec::new());
    while caused.len() < 8 {
        for (candidate, model) in models.iter_mut().enumerate() {
            caused.extend(
                client
                    .observe(message("s", candidate, None, &take(model, 50)))
                    .await
                    .unwrap()
                    .into_inner()
                    .decisions,
            );
        }
    }
    let (everything, own) = (everything.await.unwrap().unwrap(), own.await.unwrap().unwrap());
    assert_eq!(
        everything.iter().flat_map(|reply| reply.decisions.clone()).collect::<Vec<_>>(),
        caused
    );
    assert_eq!(everything.last().unwrap().study.as_ref().unwrap().state(), StudyState::Finished);
    caused.retain(|decision| decision.candidate == "5");
    assert_eq!(own.iter().flat_map(|reply| reply.decisions.clone()).collect::<Vec<_>>(), caused);
    assert!(own.iter().all(|reply| reply.study.as_ref().unwrap().candidates.len() == 1));
}

#[tokio::test]
async fn deleting_a_study_ends_its_watchers() {
    let server = Server::start("memory", &[]);
    let mut client = server.selection();
    create(&mut client, "s", spec_json(2, json!({"budget": 1000}))).await.unwrap();
    let mut replies = client.watch_study(watch("s", "")).await.unwrap().into_inner();
    replies.message().await.unwrap();
    client.delete_study(proto::DeleteStudyRequest { study_id: "s".into() }).await.unwrap();
    assert_eq!(replies.message().await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_client_that_stops_reading_stalls_only_itself() {
    let server = Server::start("memory", &[]);
    let mut client = server.selection();
    create(&mut client, "s", spec_json(2, json!({"budget": 1e12}))).await.unwrap();
    let endless = stream::repeat(message("s", 0, None, &[1.0]));
    let _unread = (
        server.selection().stream_observations(endless).await.unwrap(),
        server.selection().watch_study(watch("s", "")).await.unwrap(),
    );
    let mut last = 0;
    let stalled = eventually("the server stops reading", async || {
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        let count = get(&mut client, "s").await.unwrap().candidates[0].count;
        (count > 0 && std::mem::replace(&mut last, count) == count).then_some(count)
    });
    assert!(stalled.await < 200_000);
    assert_eq!(
        client
            .observe(message("s", 1, None, &[1.0]))
            .await
            .unwrap()
            .into_inner()
            .candidate
            .unwrap()
            .count,
        1
    );
}

#[tokio::test]
async fn sigterm_answers_what_was_taken_and_ends_the_streams() {
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().join("store.db").to_str().unwrap().to_owned();
    let mut server = Server::start(&store, &[]);
    let mut client = server.selection();
    create(&mut client, "s", spec_json(2, json!({"budget": 1e12}))).await.unwrap();
    let watcher = tokio::spawn(
        client.watch_study(watch("s", "")).await.unwrap().into_inner().try_collect::<Vec<_>>(),
    );
    let mut replies = client
        .stream_observations(stream::repeat(message("s", 0, None, &[1.0])))
        .await
        .unwrap()
        .into_inner();
    replies.message().await.unwrap();
    let rest = tokio::spawn(replies.collect::<Vec<_>>());

    assert!(server.terminate().await.success());
    assert_eq!(watcher.await.unwrap().unwrap_err().code(), Code::Unavailable);
    let rest = rest.await.unwrap();
    assert_eq!(rest.last().unwrap().as_ref().unwrap_err().code(), Code::Unavailable);
    let server = Server::start(&store, &[]);
    assert_eq!(export(&mut server.selection(), "s", 0).await.unwrap().len(), rest.len());
}
