//! `run` on studies that take long: interruptions, changed questions, failures, runs and searches.

use crate::run::{Folder, model, table};
use crate::server::simselect;
use serde_json::Value;
use std::collections::HashSet;
use std::process::Stdio;
use std::time::Duration;

/// The replications that are run again to check a model with three designs.
const CHECKS: usize = 3;

/// One replication, which notes in the file `calls` that it was started.
fn noted() -> String {
    format!("echo $0 $1 >> $2/calls; {}", model("1"))
}

/// How many replications were started, and how many of them more than once.
fn calls(folder: &Folder) -> (usize, usize) {
    let text = std::fs::read_to_string(folder.path("calls")).unwrap_or_default();
    (text.lines().count(), text.lines().count() - text.lines().collect::<HashSet<_>>().len())
}

fn rewrite(folder: &Folder, from: &str, to: &str) {
    let spec = std::fs::read_to_string(folder.path("study.toml")).unwrap();
    std::fs::write(folder.path("study.toml"), spec.replace(from, to)).unwrap();
}

fn close_candidates() -> Folder {
    let folder = Folder::with_spec("replications");
    rewrite(&folder, "[0.5, 0, 1]", "[0.1, 0, 1]");
    rewrite(&folder, "= 0.2", "= 0.04");
    folder
}

fn json(folder: &Folder, flags: &[&str], script: &str) -> Value {
    serde_json::from_str(&folder.run(&[flags, &["--json"]].concat(), script).unwrap()).unwrap()
}

#[test]
fn kills_at_random_moments_change_nothing_and_repeat_only_what_was_in_flight() {
    let (calm, killed, flags) = (close_candidates(), close_candidates(), ["--jobs", "2"]);
    // The folder is in the command and not in the seeds.
    let expected = table(calm.run(&flags, &noted()).unwrap());
    for due in [3, 11, 26, 40] {
        let mut command = simselect();
        command.args(["run", &killed.path("study.toml")]).args(flags).args([
            "--",
            "sh",
            "-c",
            &noted(),
            "{candidate}",
            "{seed}",
            &killed.path(""),
        ]);
        let mut running = command.stderr(Stdio::null()).stdout(Stdio::null()).spawn().unwrap();
        while calls(&killed).0 < due && running.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
        running.kill().unwrap();
        running.wait().unwrap();
    }
    assert_eq!(table(killed.run(&flags, &noted()).unwrap()), expected);
    assert!(calls(&killed).0 > 40 && calls(&killed).1 <= 4 * (2 + CHECKS), "{:?}", calls(&killed));
}

#[test]
fn a_changed_question_simulates_nothing_twice_and_a_changed_model_reuses_nothing() {
    let (folder, flags) = (Folder::with_spec("replications"), ["--jobs", "1"]);
    let first = json(&folder, &flags, &noted());
    rewrite(&folder, "[0.5, 0, 1]", "[0.05, 0, 0.5, 1]");
    let second = json(&folder, &flags, &noted());
    assert_eq!((&second["reused_count"], calls(&folder).1), (&first["total_count"], CHECKS));
    assert!(second["total_count"].as_u64() > first["total_count"].as_u64());
    assert_eq!(json(&folder, &flags, &(noted() + " "))["reused_count"], 0);
}

#[test]
fn a_time_limit_gives_the_answer_so_far_and_the_study_goes_on() {
    let folder = close_candidates();
    let script = format!("test -e $2/slow && sleep 600; {}", model("1"));
    std::fs::write(folder.path("slow"), "").unwrap();
    assert_eq!(
        json(&folder, &["--jobs=2", "--time-limit=300ms"], &script)["state"],
        "STUDY_STATE_RUNNING"
    );
    std::fs::remove_file(folder.path("slow")).unwrap();
    assert_eq!(
        json(&folder, &["--jobs=2", "--time-limit=8h"], &script)["stop_reason"],
        "STOP_REASON_GUARANTEE_MET"
    );
    assert!(folder.run(&["--time-limit=soon"], "true").unwrap_err().contains("such as 90s"));
}

#[test]
fn a_failure_is_retried_with_its_seed_and_counted() {
    let flaky = |count| {
        format!("test $0 = 1 && mkdir $2/failed-$1 2>/dev/null && exit 3; {}", model(count))
    };
    for (jobs, count) in [(&["--jobs=1"][..], "1"), (&[], "-1")] {
        let [calm, folder] = [(); 2].map(|()| Folder::with_spec("replications"));
        assert!(
            folder
                .run(&[jobs, &["--store=memory", "--seed=1"]].concat(), &flaky(count))
                .unwrap_err()
                .contains("exit status: 3")
        );
        let (expected, found) = (
            json(&calm, jobs, &model(count)),
            json(&folder, &[jobs, &["--on-error=retry"]].concat(), &flaky(count)),
        );
        let (expected, found) = (&expected["candidates"][2], &found["candidates"][2]);
        assert_eq!(found["mean"], expected["mean"]);
        assert_eq!(
            found["failure_count"].as_u64(),
            if jobs.is_empty() { Some(1) } else { found["count"].as_u64() }
        );
    }
}

#[test]
fn a_candidate_that_hangs_is_dropped_under_any_procedure() {
    for procedure in ["", "fully_sequential = {}"] {
        let folder = Folder::with_spec("replications");
        rewrite(&folder, "output", &format!("{procedure}\noutput"));
        let script = format!("test $0 = 0 && sleep 600; {}", model("-1"));
        let answer = folder.run(&["--on-error=drop", "--timeout=3s"], &script).unwrap();
        assert!(answer.contains("\"0.5\" is selected") && answer.contains("dropped"), "{answer}");
    }
}

#[test]
fn each_run_has_a_process_and_a_seed_of_its_own() {
    let folder = Folder::with_spec("steady_state");
    rewrite(&folder, "output", "runs = 3\noutput");
    let script = format!("echo $1 >> $2/calls; {}", model("-1"));
    let study = json(&folder, &[], &script);
    assert_eq!((calls(&folder), &study["selected"][0]), ((9, 0), &"0".into()));
    rewrite(&folder, "[0.5, 0, 1]", "[0.5, 0, 1, 0.01]");
    assert_eq!(json(&folder, &[], &script)["reused_count"], study["total_count"]);
}

#[test]
fn a_search_puts_each_parameter_into_the_command() {
    let folder = Folder::with_spec("replications");
    let space = "budget = 300\nspace = [{name = 'x', min = 0, max = 500}, {name = 'how', choices = ['{seed} $x', 'plain']}]";
    rewrite(&folder, "candidates = [0.5, 0, 1]", space);
    let script = "awk 'BEGIN { srand({seed}); print ({x} - 70) ^ 2 / 100 + 5 * (\"{how}\" != \"{\" \"seed} $x\") + rand() }'";
    let study = json(&folder, &[], script);
    let winner = study["selected"][0].as_str().unwrap().strip_suffix(", how={seed} $x").unwrap();
    assert!((60..=80).contains(&winner[2..].parse().unwrap()), "{winner}");
    let error = crate::commands::run(&["run", &folder.path("study.toml"), "--", "echo", "{x}"])
        .unwrap_err();
    assert!(error.contains("no {how}"), "{error}");
}

#[test]
fn rows_are_not_reused_under_names_in_another_order() {
    let folder = Folder::with_spec("replications");
    rewrite(&folder, "= 0.2", "= 0.2\nmeasures = [\"a\", \"b\"]\nobjective_measure = \"a\"");
    let script = "awk -v c=$0 -v s=$1 'BEGIN { srand(s); print c + rand() / 9, -c + rand() / 9 }'";
    assert_eq!(json(&folder, &["--jobs", "1"], script)["selected"][0], "0");
    rewrite(&folder, "[\"a\", \"b\"]", "[\"b\", \"a\"]");
    assert_eq!(json(&folder, &["--jobs", "1"], script)["selected"][0], "1");
}
