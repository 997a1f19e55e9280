//! What earlier releases stored, and what later ones may. The fixtures were written by the released
//! binary, so neither they nor their expectations may be changed.

use crate::postgres::Postgres;
use crate::server::{Selection, Server, create, get, message};
use crate::storage::File;
use crate::studies::{normal, spec_json, take};
use serde_json::{Map, Value, json};
use simselect::proto::{self, GuaranteeKind, StopReason, StudyState};
use simselect::sim::stream_seed;
use simselect::study::Spec;
use std::io::Read;
use std::ops::Range;
use tonic::Code;

fn fixture(release: &str, ending: &str) -> Vec<u8> {
    let file =
        std::fs::File::open(format!("tests/fixtures/release-{release}.{ending}.gz")).unwrap();
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(file).read_to_end(&mut bytes).unwrap();
    bytes
}

/// Later releases may add fields, and change none.
#[track_caller]
fn assert_holds(found: &Value, said: &Value, path: &str) {
    match said {
        Value::Object(fields) => {
            fields
                .iter()
                .for_each(|(key, said)| assert_holds(&found[key], said, &format!("{path}.{key}")));
        }
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()), "{path}");
            for (index, said) in items.iter().enumerate() {
                assert_holds(&found[index], said, &format!("{path}[{index}]"));
            }
        }
        _ => assert_eq!(found, said, "{path}"),
    }
}

async fn decisions(client: &mut Selection, id: &str) -> Vec<Value> {
    let request = proto::GetStudyHistoryRequest { study_id: id.into(), ..Default::default() };
    let history = client.get_study_history(request).await.unwrap().into_inner();
    history.decisions.iter().map(proto::to_json).collect()
}

/// Observations as the fixtures' script describes them, of a design whose objective has this mean.
fn simulate(
    study: &proto::Study,
    (position, mean): (usize, f64),
    seed: u64,
    count: u64,
) -> Vec<f64> {
    let (spec, mut noise) = (study.spec.as_ref().unwrap(), normal(0.0, 1.0, seed));
    let mut names: Vec<&str> = spec.measures.iter().map(|measure| measure.name.as_str()).collect();
    names.resize(names.len().max(spec.path_length.unwrap_or(1) as usize), "cost");
    let value = |(name, noise): (&&str, f64)| match *name {
        "load" => noise - position as f64,
        "weight" => 1.0 + noise.sin() / 2.0,
        _ if study.study_id.contains("binary") => f64::from(mean + noise > 1.0),
        _ => mean + noise,
    };
    names.iter().cycle().zip(take(&mut noise, count as usize * names.len())).map(value).collect()
}

async fn send(
    client: &mut Selection,
    study: &proto::Study,
    design: (usize, f64),
    run: Option<u32>,
    indices: Range<u64>,
) {
    let seed = stream_seed(design.0 as u64 * 256 + u64::from(run.unwrap_or(0)), indices.start);
    let values = simulate(study, design, seed, indices.end.saturating_sub(indices.start));
    let mut request = proto::ObserveRequest {
        keep_stored: true,
        run,
        candidate: study.candidates[design.0].name.clone(),
        ..message(&study.study_id, 0, Some(indices.start), &values)
    };
    if let Some(width) = study.spec.as_ref().unwrap().path_length {
        let path = |path: &[f64]| proto::Path { values: path.to_vec() };
        request.paths = values.chunks(width as usize).map(path).collect();
        request.values.clear();
    }
    client.observe(request).await.unwrap();
}

/// Follows the targets for at most so many rounds.
async fn feed(client: &mut Selection, id: &str, rounds: usize) -> proto::Study {
    let mut study = get(client, id).await.unwrap();
    for _ in 0..rounds {
        if study.state() == StudyState::Finished {
            break;
        }
        for (position, report) in study.candidates.iter().enumerate() {
            let point = proto::to_json(report)["parameters"].clone();
            let squares =
                |point: &Map<_, _>| point.values().filter_map(Value::as_f64).map(|x| x * x).sum();
            let design =
                (position, point.as_object().map_or((position * position) as f64, squares) / 4.0);
            for (run, own) in (0..).zip(&report.runs) {
                send(client, &study, design, Some(run), own.count..own.target_count).await;
            }
            if report.runs.is_empty() && report.count < report.target_count {
                send(client, &study, design, None, report.count..report.target_count).await;
            }
        }
        study = get(client, id).await.unwrap();
    }
    study
}

/// Creates it again, as its workers would.
async fn reopen(client: &mut Selection, entry: &Value, spec: Value) -> proto::Study {
    let request = proto::CreateStudyRequest {
        study_id: entry["study"]["study_id"].as_str().unwrap().into(),
        spec: Some((&Spec::from_json(spec).unwrap()).try_into().unwrap()),
        start_from: entry["start_from"].as_str().unwrap_or_default().into(),
        ..Default::default()
    };
    client.create_study(request).await.unwrap().into_inner().study.unwrap()
}

async fn assert_opens_as_it_was(client: &mut Selection, release: &str, id: &str, entry: &Value) {
    let found = proto::to_json(&reopen(client, entry, entry["sent_spec"].clone()).await);
    let said = &entry["study"];
    let resolved = Spec::from_json(entry["sent_spec"].clone()).unwrap().resolve().unwrap();
    reopen(client, entry, resolved.to_json()).await;
    assert_eq!(json!(decisions(client, id).await), entry["decisions"], "{id}");
    let (is_finished, is_default) =
        (said["state"] == "STUDY_STATE_FINISHED", said["spec"]["adaptive"].is_object());
    // The first release stored no reports, so what the second added to them was never promised.
    if (release == "0.1.0" && (is_finished || !is_default)) || (release == "0.2.0" && is_finished) {
        // The fixtures' script filled these with one cycle of values, which now earns a warning.
        let mut found = found;
        if id.ends_with("running-snapshot") {
            let warnings = found["warnings"].as_array_mut().unwrap();
            warnings.retain(|own| !own.as_str().unwrap().contains("repeat earlier ones"));
        }
        return assert_holds(&found, said, id);
    }
    for key in ["spec", "state", "selected", "total_count", "guarantee"] {
        assert_holds(&found[key], &said[key], &format!("{id}.{key}"));
    }
    for (position, said) in said["candidates"].as_array().unwrap().iter().enumerate() {
        // The default's targets are planned afresh.
        let keys = match said["state"] == "CANDIDATE_STATE_CONTENDING" && is_default {
            true => &["name", "state", "count"][..],
            false => &["name", "state", "count", "used_count", "mean", "feasibility"],
        };
        for &key in keys.iter().filter(|&&key| !said[key].is_null()) {
            assert_eq!(found["candidates"][position][key], said[key], "{id}.{position}.{key}");
        }
    }
}

/// Also says whether it selected wrongly, as a few may by chance.
fn check_ending(release: &str, entry: &Value, study: &proto::Study) -> bool {
    let (spec, id) = (study.spec.as_ref().unwrap(), study.study_id.as_str());
    let is = |kind: &str| id.starts_with(kind);
    let has_zone = spec.indifference_zone.or(spec.relative_indifference_zone).is_some();
    let reason = match () {
        () if is("infeasible") => StopReason::NoneFeasible,
        () if is("precision") => StopReason::PrecisionMet,
        () if is("drift") => StopReason::Unsettled,
        () if is("search") && study.guarantee.is_none() => StopReason::BudgetExhausted,
        () if has_zone => StopReason::GuaranteeMet,
        () => StopReason::BudgetExhausted,
    };
    assert_eq!(study.stop_reason(), reason, "{id}");
    assert!(study.total_used_count <= spec.budget.unwrap_or(u64::MAX), "{id}");
    let Some(guarantee) = study.guarantee.filter(|_| !is("search")) else { return false };
    let best = match () {
        () if is("relative") || is("preselected") => "3",
        () if is("limit") || is("quantile-limit") => "1",
        () if is("listed") => "x=0",
        () => "0",
    };
    let has_first_decisions = release != "0.2.0"
        && entry["decisions"] != json!([])
        && !is("zone-undecided")
        && !is("zone-claimed");
    let kind = match has_first_decisions || entry["study"]["spec"]["adaptive"].is_null() {
        true => GuaranteeKind::CorrectSelection,
        false => GuaranteeKind::GoodSelection,
    };
    assert_eq!(guarantee.kind(), kind, "{id}");
    !study.selected.contains(&best.into())
}

/// Opens every study, feeds the running ones to their end, and restarts the server on the way.
async fn assert_upgrades(release: &str, store: &str) {
    let entries: Vec<Value> = serde_json::from_slice(&fixture(release, "json")).unwrap();
    let mut known = Vec::new();
    for rounds in [1, usize::MAX, 0] {
        let mut server = Server::start(store, &[]);
        let mut client = server.selection();
        let mut studies = Vec::new();
        for (position, entry) in entries.iter().enumerate() {
            let id = entry["study"]["study_id"].as_str().unwrap();
            match known.get(position) {
                None => assert_opens_as_it_was(&mut client, release, id, entry).await,
                Some(known) => {
                    assert_eq!(&reopen(&mut client, entry, entry["sent_spec"].clone()).await, known)
                }
            }
            studies.push(feed(&mut client, id, rounds).await);
            let said = entry["decisions"].as_array().unwrap();
            assert!(decisions(&mut client, id).await.starts_with(said), "{id}");
        }
        known = studies;
        drop(client);
        server.terminate().await;
    }
    let mut resumed: Vec<_> = entries.iter().zip(known).collect();
    resumed.retain(|(entry, _)| entry["study"]["state"] == "STUDY_STATE_RUNNING");
    let wrong = resumed.iter().filter(|(entry, study)| check_ending(release, entry, study));
    assert!(wrong.count() <= resumed.len() / 20);
}

#[tokio::test]
async fn each_releases_studies_keep_what_they_said_and_go_on() {
    for release in ["0.1.0", "0.2.0", "0.1.0-then-0.2.0"] {
        let file = File::new();
        std::fs::write(file.path(), fixture(release, "db")).unwrap();
        assert_upgrades(release, &file.path()).await;
        let connection = rusqlite::Connection::open(file.path()).unwrap();
        assert_eq!(connection.pragma_query_value(None, "user_version", |row| row.get(0)), Ok(2));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn each_releases_studies_go_on_in_postgres() {
    for release in ["0.1.0", "0.2.0"] {
        let database = Postgres::start();
        database.install("dump.sql", std::str::from_utf8(&fixture(release, "sql")).unwrap());
        database.run(
            "psql",
            &["--no-psqlrc", "--set=ON_ERROR_STOP=1", "--file=data/dump.sql", &database.url()],
        );
        assert_upgrades(release, &database.url()).await;
        assert_eq!(database.execute("SELECT version FROM simselect_format"), "2");
    }
}

async fn finished() -> (File, proto::Study) {
    let file = File::new();
    let server = file.serve();
    let mut client = server.selection();
    create(&mut client, "s", spec_json(3, json!({"indifference_zone": 0.2}))).await.unwrap();
    let study = feed(&mut client, "s", usize::MAX).await;
    (file, study)
}

#[tokio::test]
async fn a_finished_study_shows_the_report_that_was_stored() {
    let (file, before) = finished().await;
    file.execute("UPDATE announcements SET announcement = replace(announcement, 'is selected', 'was chosen')");
    let server = file.serve();
    let late = message("s", 2, None, &[1.0]);
    let reply = server.selection().observe(late).await.unwrap().into_inner();
    let [summary, headline] =
        [&before.summary, &before.headline].map(|text| text.replace("is selected", "was chosen"));
    let mut expected = proto::Study { summary, headline, ..before };
    (expected.total_count, expected.candidates[2].count) =
        (expected.total_count + 1, reply.candidate.unwrap().count);
    assert_eq!(get(&mut server.selection(), "s").await.unwrap(), expected);
}

#[tokio::test]
async fn what_a_newer_release_wrote_is_not_called_damaged() {
    let mut record = vec![200; 30];
    record.extend(crc32fast::hash(&record).to_le_bytes());
    let record: String = record.iter().map(|byte| format!("{byte:02x}")).collect();
    for change in [
        "UPDATE specs SET spec = replace(spec, '\"revision\":3', '\"revision\":999')",
        "UPDATE specs SET spec = replace(spec, '\"revision\"', '\"new_field\":1,\"revision\"')",
        "UPDATE announcements SET announcement = replace(announcement, 'guarantee_met', 'new_reason')",
        &format!("UPDATE log SET entry = x'{record}' WHERE number = 0"),
    ] {
        let (file, _) = finished().await;
        file.execute(change);
        let server = file.serve();
        let mut client = server.selection();
        let refusal = get(&mut client, "s").await.unwrap_err();
        assert!(
            refusal.code() == Code::FailedPrecondition
                && refusal.message().contains("needs a newer release"),
            "{refusal}"
        );
        client.delete_study(proto::DeleteStudyRequest { study_id: "s".into() }).await.unwrap();
    }
}
