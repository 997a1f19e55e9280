use crate::load::{Load, lasting_address};
use crate::server::{Server, create, get, message};
use crate::studies::{normal, spec_json, take};
use serde_json::json;
use simselect::proto;
use simselect::sim::stream_seed;
use std::time::Duration;

/// `KILLS=200` gives the long run.
#[tokio::test(flavor = "multi_thread")]
async fn sigkill_under_load_loses_nothing_that_was_acknowledged() {
    let kills = std::env::var("KILLS").map_or(20, |kills| kills.parse().unwrap());
    let (folder, address) = (tempfile::tempdir().unwrap(), lasting_address());
    let start =
        || Server::start(folder.path().join("store.db").to_str().unwrap(), &["--listen", &address]);
    let (mut server, mut load) = (start(), Load::start(&address));
    for kill in 0..kills {
        // Every fourth falls while the studies are still being loaded.
        if kill % 4 != 3 {
            load.progresses().await;
        }
        tokio::time::sleep(Duration::from_micros(stream_seed(1, kill) % 40_000)).await;
        server.kill();
        server = start();
    }
    assert!(load.finish().await >= kills);
}

#[tokio::test]
async fn a_pool_goes_on_after_a_restart_with_its_targets_and_waiting_results() {
    let folder = tempfile::tempdir().unwrap();
    let start = || Server::start(folder.path().join("store.db").to_str().unwrap(), &[]);
    let mut server = start();
    let mut client = server.selection();
    create(&mut client, "s", spec_json(2, json!({"budget": 1000}))).await.unwrap();
    let claim =
        proto::ClaimWorkRequest { study_id: "s".into(), max_count: Some(5), ..Default::default() };
    let lost = client.claim_work(claim.clone()).await.unwrap().into_inner().work.unwrap();
    for seed in 0..30 {
        let work = client.claim_work(claim.clone()).await.unwrap().into_inner().work.unwrap();
        let values = take(&mut normal(0.0, 1.0, seed), work.count as usize);
        client.observe(message("s", &work.candidate, Some(work.offset), &values)).await.unwrap();
    }
    let before = get(&mut client, "s").await.unwrap();
    server.kill();

    let server = start();
    assert_eq!(get(&mut server.selection(), "s").await.unwrap(), before);
    assert_eq!(server.selection().claim_work(claim).await.unwrap().into_inner().work, Some(lost));
}
