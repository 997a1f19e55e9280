use crate::load::{Load, lasting_address};
use crate::postgres::Postgres;
use crate::server::{Server, create, eventually, export, get, message};
use crate::studies::spec_json;
use futures_util::{TryStreamExt, stream};
use nix::sys::signal::Signal;
use serde_json::json;
use simselect::proto;
use std::process::Stdio;
use std::time::Instant;
use tonic::Code;

/// Three replicas behind the haproxy configuration that Compose uses.
struct Cluster {
    replicas: Vec<Server>,
    _proxy: tokio::process::Child,
    address: String,
    database: Postgres,
}

impl Cluster {
    fn start() -> Self {
        let (database, address) = (Postgres::start(), lasting_address());
        let replicas: Vec<Server> =
            (0..3).map(|_| replica(&database, &lasting_address(), &lasting_address())).collect();
        let mut proxy = tokio::process::Command::new("haproxy");
        proxy
            .args(["-db", "-f", "deploy/haproxy.cfg"])
            .env("SIMSELECT_PROXY_BIND", &address)
            .env("SIMSELECT_PROXY_HTTP_BIND", lasting_address())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        for (replica, number) in replicas.iter().zip(1..) {
            proxy.env(format!("SIMSELECT_REPLICA_{number}"), &replica.address);
            proxy.env(format!("SIMSELECT_REPLICA_{number}_HTTP"), &replica.http_address);
            proxy.env(
                format!("SIMSELECT_REPLICA_{number}_HTTP_PORT"),
                replica.http_address.split_once(':').unwrap().1,
            );
        }
        Self {
            replicas,
            _proxy: proxy.kill_on_drop(true).spawn().expect("haproxy is installed"),
            address,
            database,
        }
    }

    /// The replica that owns most of the running studies.
    async fn owner(&self) -> usize {
        let sql = "SELECT address FROM simselect_studies JOIN simselect_replicas ON replica = owner
                   WHERE finished IS NULL GROUP BY address ORDER BY count(*) DESC LIMIT 1";
        eventually("a running study has an owner", async || {
            let address = self.database.execute(sql);
            self.replicas.iter().position(|replica| replica.address == address)
        })
        .await
    }

    fn replace(&mut self, position: usize) {
        let old = &self.replicas[position];
        self.replicas[position] = replica(&self.database, &old.address, &old.http_address);
    }
}

fn replica(database: &Postgres, address: &str, http_address: &str) -> Server {
    Server::start(&database.url(), &["--listen", address, "--http-listen", http_address])
}

async fn recovers(load: &mut Load, fault: &str) {
    let started = Instant::now();
    load.progresses().await;
    println!("{fault}: every client went on after {:.1?}", started.elapsed());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL's programs and haproxy"]
async fn studies_come_through_every_fault_unchanged() {
    let mut cluster = Cluster::start();
    let mut load = Load::start(&cluster.address);
    load.progresses().await;

    let owner = cluster.owner().await;
    cluster.replicas[owner].kill();
    recovers(&mut load, "owner killed").await;
    cluster.replace(owner);

    let owner = cluster.owner().await;
    cluster.replicas[owner].signal(Signal::SIGSTOP);
    recovers(&mut load, "owner frozen").await;
    cluster.replicas[owner].signal(Signal::SIGCONT);
    recovers(&mut load, "owner woken").await;

    cluster.database.control("stop");
    eventually("no replica is ready", async || {
        cluster.replicas.iter().all(|replica| replica.get("/readyz", "").0 == 503).then_some(())
    })
    .await;
    cluster.database.control("start");
    recovers(&mut load, "PostgreSQL restarted").await;

    for position in 0..3 {
        assert!(cluster.replicas[position].terminate().await.success());
        recovers(&mut load, "replica stopped").await;
        cluster.replace(position);
    }
    assert!(load.finish().await > 0);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL's programs"]
async fn a_woken_owners_writes_are_fenced() {
    let database = Postgres::start();
    let (frozen, heir) = (Server::start(&database.url(), &[]), Server::start(&database.url(), &[]));
    create(&mut frozen.selection(), "s", spec_json(2, json!({"budget": 1000}))).await.unwrap();
    let mut stale = frozen.selection();
    stale.observe(message("s", 0, None, &[1.0])).await.unwrap();

    // Ending the lease early leaves the owner sure of it, so that only the fence stands in its way.
    frozen.signal(Signal::SIGSTOP);
    eventually("the other has taken over", async || {
        database.execute(&format!(
            "UPDATE simselect_replicas SET expires = now() WHERE address = '{}'",
            frozen.address
        ));
        get(&mut heir.selection(), "s").await.ok()
    })
    .await;
    frozen.signal(Signal::SIGCONT);
    match stale.observe(message("s", 0, None, &[2.0])).await {
        Err(status) => assert_eq!(status.code(), Code::Unavailable),
        // On a slow machine its own clock told it first, and it forwarded the call.
        Ok(_) => assert_eq!(frozen.metric("forwarded_total"), 1.0),
    }
    let forwarded = frozen.metric("forwarded_total") as usize;
    assert_eq!(export(&mut heir.selection(), "s", 0).await.unwrap(), [1.0, 2.0][..=forwarded]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL's programs"]
async fn any_replica_takes_any_call_and_a_dump_restores() {
    let database = Postgres::start();
    let (owner, other) = (Server::start(&database.url(), &[]), Server::start(&database.url(), &[]));
    let (mut client, spec) = (other.selection(), spec_json(2, json!({"budget": 1000})));
    create(&mut owner.selection(), "far", spec.clone()).await.unwrap();
    create(&mut client, "far", spec.clone()).await.unwrap();
    create(&mut client, "near", spec).await.unwrap();
    let watcher = client
        .watch_study(proto::WatchStudyRequest { study_id: "far".into(), ..Default::default() })
        .await
        .unwrap();
    let watcher = tokio::spawn(watcher.into_inner().try_collect::<Vec<_>>());

    let messages =
        (0..200).map(|index| message(["far", "near"][index % 2], index % 2, None, &[index as f64]));
    let replies: Vec<_> = client
        .stream_observations(stream::iter(messages))
        .await
        .unwrap()
        .into_inner()
        .try_collect()
        .await
        .unwrap();
    assert!(
        replies
            .iter()
            .map(|reply| reply.candidate.as_ref().unwrap().count)
            .eq((0..200).map(|index| index / 2 + 1))
    );
    let refusal = client.observe(message("far", 0, None, &[f64::NAN])).await.unwrap_err();
    assert_eq!(
        tonic_types::StatusExt::get_details_bad_request(&refusal).unwrap().field_violations[0]
            .field,
        "values[0]"
    );
    assert!(
        client
            .claim_work(proto::ClaimWorkRequest { study_id: "far".into(), ..Default::default() })
            .await
            .unwrap()
            .into_inner()
            .work
            .is_some()
    );
    assert_eq!(export(&mut client, "far", 0).await.unwrap().len(), 100);
    let stopped = client
        .stop_study(proto::StopStudyRequest { study_id: "far".into(), page: None })
        .await
        .unwrap()
        .into_inner()
        .study;
    assert_eq!(watcher.await.unwrap().unwrap().pop().unwrap().study, stopped);

    database.run(
        "pg_dump",
        &[
            "--format=custom",
            "--exclude-table-data=simselect_replicas",
            "--file=simselect.dump",
            &database.url(),
        ],
    );
    database.execute("CREATE DATABASE restored");
    database.run("pg_restore", &["--dbname", &database.url_of("restored"), "simselect.dump"]);
    let restored = Server::start(&database.url_of("restored"), &[]);
    assert_eq!(get(&mut restored.selection(), "far").await.ok(), stopped);

    client.delete_study(proto::DeleteStudyRequest { study_id: "far".into() }).await.unwrap();
    assert_eq!(get(&mut owner.selection(), "far").await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn the_page_json_calls_and_reuse_reach_another_replicas_study() {
    let (database, token) = (Postgres::start(), "Bearer 0123456789abcdef");
    let start = || Server::start(&database.url(), &["--tokens=simulate:0123456789abcdef"]);
    let (owner, other) = (start(), start());
    let spec = spec_json(2, json!({"budget": 1000}));
    let mut request = tonic::Request::new(crate::server::create_request("far", spec));
    request.metadata_mut().insert("authorization", token.parse().unwrap());
    owner.selection().create_study(request).await.unwrap();
    let (status, body) = other.get("/study.json?study=far", &format!("authorization: {token}\r\n"));
    assert!(status == 200 && body.contains("More data is needed"), "{body}");

    let call = |method, body| {
        crate::json::call(&other, method, &format!("authorization: {token}\r\n"), body).1
    };
    assert_eq!(
        call("Observe", json!({"study_id": "far", "candidate": "1", "values": [4]}))["candidate"]["count"],
        1
    );
    let near = json!({"study_id": "near", "start_from": "far", "spec": spec_json(2, json!({"budget": 2000}))});
    assert_eq!(call("CreateStudy", near)["study"]["reused_count"], 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs and pgbouncer"]
async fn replicas_work_behind_a_transaction_pooler() {
    let database = Postgres::start();
    let pooler = database.pooler();
    let replicas = [(); 2].map(|()| Server::start(&pooler.url, &[]));
    let work = async |number: usize| {
        let (id, spec) = (number.to_string(), spec_json(2, json!({"budget": 100})));
        create(&mut replicas[0].selection(), &id, spec).await.unwrap();
        let mut client = replicas[1].selection();
        client.observe(message(&id, 0, None, &[1.0, 2.0])).await.unwrap();
        assert_eq!(export(&mut client, &id, 0).await.unwrap(), [1.0, 2.0]);
    };
    futures_util::future::join_all((0..50).map(work)).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn calls_that_are_stuck_in_the_database_hold_up_neither_commits_nor_a_shutdown() {
    let database = Postgres::start();
    let mut server = Server::start(&database.url(), &[]);
    let mut client = server.selection();
    create(&mut client, "s", spec_json(2, json!({"budget": 100}))).await.unwrap();
    database.execute(
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(600); RETURN NEW; END';
         CREATE TRIGGER stall BEFORE INSERT ON simselect_studies FOR EACH ROW EXECUTE FUNCTION stall()",
    );
    for number in 0..20 {
        let mut client = server.selection();
        tokio::spawn(async move {
            create(&mut client, &number.to_string(), spec_json(2, json!({"budget": 100}))).await
        });
    }
    let sleepers = "SELECT count(*) > 5 FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
    eventually("the creates are stuck", async || (database.execute(sleepers) == "t").then_some(()))
        .await;
    let lease = || database.execute("SELECT expires FROM simselect_replicas");
    let before = lease();
    eventually("the lease is renewed", async || (lease() != before).then_some(())).await;
    client.observe(message("s", 0, None, &[1.0])).await.unwrap();
    assert!(server.terminate().await.success());
    assert!(server.log().contains("could not give up the lease"));
}
