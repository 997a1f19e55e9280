//! OpenStudy, as a client in any language would use it.

use crate::reuse::finish;
use crate::server::{Selection, Server, create_request, message};
use crate::studies::{normal, spec_json, take};
use serde_json::{Value, json};
use simselect::proto::{self, OpenStudyRequest, OpenStudyResponse};

fn request(candidates: usize, fields: Value) -> OpenStudyRequest {
    let model = Some(proto::Model { name: "shop".into(), ..Default::default() });
    let spec = create_request("", spec_json(candidates, fields)).spec;
    OpenStudyRequest { model, spec, ..Default::default() }
}

/// The model of [`finish`].
fn stored(candidate: &str, index: u64, _: usize) -> f64 {
    let seed = candidate.parse().unwrap();
    take(&mut normal(seed as f64 / 5.0, 1.0, seed), index as usize + 1)[index as usize]
}

/// Also returns how many replications were run. The model gets that number so far.
async fn open(
    client: &mut Selection,
    mut request: OpenStudyRequest,
    model: impl Fn(&str, u64, usize) -> f64,
) -> (proto::Study, OpenStudyResponse, usize) {
    loop {
        let mut reply = client.open_study(request.clone()).await.unwrap().into_inner();
        if let Some(study) = reply.study.take() {
            return (study, reply, request.reruns.len());
        }
        for proto::Check { candidate, offset, tag, .. } in reply.checks {
            let value = Some(model(&candidate, offset, request.reruns.len()));
            let values = Vec::from_iter(value.filter(|value| value.is_finite()));
            request.reruns.push(proto::Rerun { candidate, offset, values, tag });
        }
    }
}

#[tokio::test]
async fn stored_output_is_used_only_while_the_model_repeats_it() {
    let server = Server::start("memory", &[]);
    let (client, asking) =
        (&mut server.selection(), |zone| request(40, json!({"indifference_zone": zone})));
    let (mut one, mut other) = (client.clone(), client.clone());
    let (first, second) =
        tokio::join!(open(&mut one, asking(0.5), stored), open(&mut other, asking(0.5), stored));
    assert_eq!([first.0.study_id, second.0.study_id], ["shop-1", "shop-1"]);
    let first = finish(client, "shop-1").await;

    let (same, reply, runs) = open(client, asking(0.5), stored).await;
    assert!(same == first && runs == 5 && !reply.is_unrepeatable);
    let (same, reply, runs) = open(client, asking(0.5), |_, _, run| run as f64).await;
    assert!(same == first && runs <= 10 && reply.is_unrepeatable);

    let last_changed = |name: &str, index, run| stored(name, index, run) + f64::from(name == "39");
    let (changed, reply, runs) = open(client, asking(0.4), last_changed).await;
    assert_eq!((changed.study_id.as_str(), changed.total_count, runs), ("shop-2", 0, 6));
    assert!(reply.notes[0].contains("the model has changed"), "{reply:?}");
    assert_eq!(open(client, asking(0.4), last_changed).await.0.study_id, "shop-2");

    assert_eq!(open(client, asking(0.3), stored).await.0.reused_count, first.total_count);
    let fresh = open(client, OpenStudyRequest { fresh: true, ..asking(0.5) }, stored).await;
    assert_eq!((fresh.0.total_count, fresh.2), (0, 0));
    assert_eq!(open(client, asking(0.3), stored).await.0.total_count, 0);
}

#[tokio::test]
async fn a_change_is_seen_in_rare_values_in_failures_and_beside_noise() {
    let server = Server::start("memory", &[]);
    let client = &mut server.selection();
    let rare = |_: &str, index, _| f64::from(index == 17);
    let noisy_first = |name: &str, index, run: usize| match name {
        "0" => run as f64 + 0.123_456_789,
        _ => stored(name, index, run) + 1.0,
    };
    type Model<'a> = &'a dyn Fn(&str, u64, usize) -> f64;
    let cases: [(Model, Model); 3] =
        [(&rare, &|_, _, _| 0.0), (&stored, &|_, _, _| f64::NAN), (&stored, &noisy_first)];
    for (case, (before, after)) in cases.into_iter().enumerate() {
        let mut asking = request(2, json!({"indifference_zone": 0.01}));
        asking.model.as_mut().unwrap().name = format!("case{case}");
        let id = open(client, asking.clone(), before).await.0.study_id;
        for name in ["0", "1"] {
            let values: Vec<f64> = (0..20).map(|index| before(name, index, 0)).collect();
            client.observe(message(&id, name, None, &values)).await.unwrap();
        }
        assert_eq!(open(client, asking.clone(), before).await.0.total_count, 40);
        assert_eq!(open(client, asking, after).await.0.total_count, 0, "case {case}");
    }
}

#[tokio::test]
async fn reruns_on_another_seed_plan_are_not_taken_for_noise() {
    let server = Server::start("memory", &[]);
    let client = &mut server.selection();
    for (plan, shift) in [("ab", 0.0), ("ba", 1.0), ("ab", 2.0)] {
        let mut asking = request(2, json!({"indifference_zone": 0.5}));
        asking.model.as_mut().unwrap().seed_plan = plan.into();
        let value = |plan: &str| shift + f64::from(plan == "ab") / 7.0;
        let study = loop {
            let reply = client.open_study(asking.clone()).await.unwrap().into_inner();
            if let Some(study) = reply.study {
                break study;
            }
            for proto::Check { candidate, offset, tag, .. } in reply.checks {
                let values = vec![value(&reply.seed_plan)];
                asking.reruns.push(proto::Rerun { candidate, offset, values, tag });
            }
        };
        assert_eq!(study.total_count, 0);
        client.observe(message(&study.study_id, "0", None, &[value(plan)])).await.unwrap();
    }
}

#[tokio::test]
async fn the_others_go_on_after_a_drop_and_a_failed_one_may_be_tried_again() {
    let server = Server::start("memory", &[]);
    let client = &mut server.selection();
    let asking = request(3, json!({"indifference_zone": 0.5, "fully_sequential": {}}));
    let study_id = open(client, asking.clone(), stored).await.0.study_id;
    client.observe(message(&study_id, "1", None, &[stored("1", 0, 0)])).await.unwrap();
    let drop = proto::DropCandidateRequest {
        study_id: study_id.clone(),
        candidate: "0".into(),
        failure_count: 1,
        ..Default::default()
    };
    client.drop_candidate(drop).await.unwrap();

    let (rest, _, runs) =
        open(client, OpenStudyRequest { ended_study_id: study_id, ..asking.clone() }, stored).await;
    assert_eq!((rest.candidates.len(), rest.reused_count, runs), (2, 1, 0));
    let rest = finish(client, &rest.study_id).await;
    assert!(rest.guarantee.is_some() && rest.warnings.join(" ").contains("does not cover \"0\""));
    assert_eq!(open(client, asking.clone(), stored).await.0, rest);
    let again = open(client, OpenStudyRequest { retry_failed: true, ..asking }, stored).await.0;
    assert_eq!((again.candidates.len(), again.reused_count), (3, rest.total_count));
}
