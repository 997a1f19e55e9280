use crate::server::{Server, create, message, simselect};
use crate::studies::spec_json;
use serde_json::{Value, json};

/// What the command printed: on standard output if it succeeded, and otherwise on standard error.
pub(crate) fn run(arguments: &[&str]) -> Result<String, String> {
    let output = simselect().args(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

pub(crate) fn json_of(arguments: &[&str]) -> Value {
    serde_json::from_str(&run(&[arguments, &["--json"]].concat()).unwrap()).unwrap()
}

#[test]
fn the_readme_shows_all_that_the_demo_prints() {
    let printed = run(&["demo"]).unwrap();
    assert!(printed.contains("\"machine at station 4\" is selected"), "{printed}");
    assert!(
        include_str!("../../README.md").contains(&format!("```text\n{printed}```")),
        "{printed}"
    );
}

#[test]
fn the_demo_runs_every_procedure_on_a_running_server() {
    let server = Server::start("memory", &[]);
    let procedures = [
        "adaptive",
        "td_ocba",
        "equal_allocation",
        "time_dilation",
        "fully_sequential",
        "two_stage",
    ];
    for procedure in procedures {
        let study = json_of(&[
            "demo",
            "--model",
            "ma1",
            "--procedure",
            procedure,
            "--server",
            &server.address,
        ]);
        assert_eq!(
            (&study["selected"], &study["spec"][procedure].is_object()),
            (&json!(["mean 10"]), &true)
        );
    }
    assert_eq!(
        json_of(&["study", "list", "--server", &server.address])["studies"]
            .as_array()
            .unwrap()
            .len(),
        procedures.len()
    );
}

#[tokio::test]
async fn a_study_is_shown_exported_stopped_and_deleted() {
    let mut server = Server::start("memory", &[]);
    let names = ["=1+1", "say \"é\", twice"];
    create(
        &mut server.selection(),
        "s",
        spec_json(2, json!({"candidates": names, "budget": 1000})),
    )
    .await
    .unwrap();
    for (name, values) in names.into_iter().zip([[0.1, -2.0], [1e-7, 3.0]]) {
        server.selection().observe(message("s", name, None, &values)).await.unwrap();
    }
    let study = |action: &str| run(&["study", action, "s", "--server", &server.address]);
    assert!(study("show").unwrap().contains(names[1]));
    let csv = "candidate,index,value\n\"'=1+1\",0,0.1\n\"'=1+1\",1,-2.0\n\"say \"\"é\"\", twice\",0,1e-7\n\"say \"\"é\"\", twice\",1,3.0\n";
    assert_eq!(study("export").unwrap(), csv);
    assert!(study("stop").unwrap().contains("The study was stopped"));
    assert!(study("watch").unwrap().contains("=1+1: selected after 2 observations"));
    study("delete").unwrap();
    assert_eq!(study("show").unwrap_err(), "error: there is no study \"s\"; create it first\n");

    assert_eq!(run(&["health", "--server", &server.address]).unwrap(), "SERVING\n");
    server.kill();
    assert!(
        run(&["health", "--server", &server.address])
            .unwrap_err()
            .contains("cannot reach a server")
    );
}

#[test]
fn a_plan_is_printed() {
    let plan =
        json_of(&["plan", "--powers", "1,2", "--point-of-interest", "30", "--budget", "1000"]);
    assert_eq!(
        plan["groups"],
        json!([{"run_length": 58, "replications": 14}, {"run_length": 188, "replications": 1}])
    );
    assert!(
        run(&["plan", "--logarithm", "--point-of-interest", "30", "--budget", "10"])
            .unwrap_err()
            .contains("too small for one run")
    );
}
