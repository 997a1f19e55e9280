use crate::commands::run;
use crate::server::{Server, eventually, simselect};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use simselect::proto;

/// Prints `count` uniform numbers around the mean that the candidate is named for.
const MODEL: &str = "BEGIN { srand(seed * 7919); rand(); while (count--) print mean + rand() }";

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn with_spec(output: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let spec = format!(
            "\u{feff}candidates = [0.5, 0, 1]\r\nobjective = \"minimize\"\r\noutput = \"{output}\"\r\nindifference_zone = 0.2\r\n"
        );
        std::fs::write(folder.path("study.toml"), spec).unwrap();
        folder
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    pub(crate) fn run(&self, flags: &[&str], script: &str) -> Result<String, String> {
        run(&[
            &["run", &self.path("study.toml")],
            flags,
            &["--", "sh", "-c", script, "{candidate}", "{seed}", &self.path("")],
        ]
        .concat())
    }
}

/// An answer without the count of what was simulated, which depends on timing.
pub(crate) fn table(answer: String) -> String {
    answer.split("\nUsed").next().unwrap().to_owned()
}

pub(crate) fn model(count: &str) -> String {
    format!("awk -v mean=$0 -v seed=$1 -v count={count} '{MODEL}'")
}

#[test]
fn a_process_for_each_candidate_or_replication_finds_the_best() {
    for (output, flags, count) in [
        ("steady_state", &[][..], "-1"),
        ("replications", &[], "-1"),
        ("replications", &["--jobs", "3"], "1"),
    ] {
        let folder = Folder::with_spec(output);
        let answer = folder.run(flags, &model(count)).unwrap();
        assert!(
            answer.contains("\"0\" is selected") && answer.contains("With 95% confidence"),
            "{answer}"
        );
        assert_eq!(folder.run(flags, &model(count)).unwrap(), answer);
    }
    let example = [
        "run",
        "examples/run/study.toml",
        "--store=memory",
        "--json",
        "--",
        "awk",
        "-v",
        "rate={candidate}",
        "-v",
        "seed={seed}",
        "-f",
        "examples/run/queue.awk",
    ];
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&run(&example).unwrap()).unwrap()["selected"][0],
        "2.0"
    );
}

#[test]
fn a_failure_names_the_candidate_the_line_and_stderr() {
    let folder = Folder::with_spec("replications");
    for (script, words) in [
        ("echo 1; echo no licence >&2; exit 3", ["after line 1", "no licence"]),
        ("echo 1; echo two; sleep 60", ["\"two\" on line 2", "seed"]),
        ("echo 1", ["more are needed", "--jobs"]),
    ] {
        let error = folder.run(&[], script).unwrap_err();
        assert!(
            error.contains("candidate \"") && words.iter().all(|word| error.contains(word)),
            "{error}"
        );
    }
    std::fs::write(folder.path("study.toml"), "candidates = [1, 2]\nobjektive = 'minimize'")
        .unwrap();
    assert!(folder.run(&[], "true").unwrap_err().contains("did you mean objective"));
}

#[test]
fn a_study_resumes_only_on_the_same_series() {
    let (folder, undisturbed) =
        (Folder::with_spec("steady_state"), Folder::with_spec("steady_state"));
    let script = "read shift count < $2/settings; ".to_owned()
        + &model("$count").replace("seed=$1", "seed=$(($1 + shift))");
    let with = |folder: &Folder, settings: &str| {
        std::fs::write(folder.path("settings"), settings).unwrap();
        folder.run(&[], &script)
    };
    assert!(with(&folder, "0 300\n").unwrap_err().contains("more are needed"));
    let other = Folder::with_spec("steady_state");
    assert_eq!(table(with(&folder, "5 -1\n").unwrap()), table(with(&other, "5 -1\n").unwrap()));
    assert_eq!(
        table(with(&folder, "0 -1\n").unwrap()),
        table(with(&undisturbed, "0 -1\n").unwrap())
    );
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_interrupt_leaves_no_children() {
    let folder = Folder::with_spec("replications");
    let mut command = simselect();
    command.args([
        "run",
        &folder.path("study.toml"),
        "--",
        "sh",
        "-c",
        "sleep 600 & echo $! > $1/$0; wait",
        "{candidate}",
        &folder.path(""),
    ]);
    let mut running = command.stderr(std::process::Stdio::null()).spawn().unwrap();
    let grandchild: u32 = eventually("the model runs", async || {
        std::fs::read_to_string(folder.path("1")).ok()?.trim().parse().ok()
    })
    .await;
    kill(Pid::from_raw(running.id() as i32), Signal::SIGINT).unwrap();
    assert!(!running.wait().unwrap().success());
    eventually("it is gone", async || {
        std::fs::read(format!("/proc/{grandchild}/cmdline"))
            .unwrap_or_default()
            .is_empty()
            .then_some(())
    })
    .await;
}

#[tokio::test]
async fn an_interrupt_does_not_wait_for_a_frozen_server() {
    let (folder, server) = (Folder::with_spec("replications"), Server::start("memory", &[]));
    let mut command = simselect();
    command.args(["run", &folder.path("study.toml"), "--server", &server.address, "--"]);
    command.args(["sh", "-c", "touch $1/$0; sleep 600", "{candidate}", &folder.path("")]);
    let running = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
    eventually("the model runs", async || std::fs::metadata(folder.path("1")).ok()).await;
    server.signal(Signal::SIGSTOP);
    kill(Pid::from_raw(running.id() as i32), Signal::SIGINT).unwrap();
    let said = String::from_utf8(running.wait_with_output().unwrap().stderr).unwrap();
    assert!(said.contains("interrupted, and the server has not sent the answer"), "{said}");
}

#[test]
fn the_time_limit_holds_when_the_server_never_answers() {
    let (folder, server) = (Folder::with_spec("replications"), Server::start("memory", &[]));
    server.signal(Signal::SIGSTOP);
    let mut command = simselect();
    command.args(["run", &folder.path("study.toml"), "--server", &server.address]);
    command.args(["--time-limit", "1s", "--", "echo", "{candidate}"]);
    let said = String::from_utf8(command.output().unwrap().stderr).unwrap();
    assert!(said.contains("limit was reached before the server had opened the study"), "{said}");
}

#[test]
fn an_edited_file_anywhere_in_the_command_makes_a_new_study() {
    let folder = Folder::with_spec("replications");
    let (spec, script) = (folder.path("study.toml"), folder.path("model.awk"));
    let answer = |sign: i32, flags: &[&str]| {
        std::fs::write(
            &script,
            format!("BEGIN {{ srand(seed); for (;;) print {sign} * mean + rand() }}"),
        )
        .unwrap();
        let model = ["--", "awk", "-v", "mean={candidate}", "-v", "seed={seed}", "-f", &script];
        let output = simselect().args(["run", &spec]).args(flags).args(model).output().unwrap();
        let stored = String::from_utf8_lossy(&output.stderr).contains("stored answer");
        (String::from_utf8_lossy(&output.stdout).contains("\"0\" is selected"), stored)
    };
    let answers = [answer(1, &[]), answer(-1, &[]), answer(1, &[]), answer(1, &["--fresh"])];
    assert_eq!(answers, [(true, false), (false, false), (true, true), (true, false)]);
}

#[test]
fn a_file_that_the_command_does_not_name_is_noticed_by_the_output() {
    for (flags, count) in [(&["--json"][..], "-1"), (&["--json", "--jobs=2"], "1")] {
        let folder = Folder::with_spec("replications");
        let script = format!(
            "read sign < $2/sign; {}",
            model(count).replace("print mean", "print '$sign' * mean")
        );
        let answer = |sign: &str, more: &[&str]| {
            std::fs::write(folder.path("sign"), sign).unwrap();
            let study = folder.run(&[flags, more].concat(), &script).unwrap();
            let study: serde_json::Value = serde_json::from_str(&study).unwrap();
            [&study["selected"][0], &study["study_id"]]
                .map(|text| text.as_str().unwrap().to_owned())
        };
        let (first, changed) = (answer("1\n", &[]), answer("-1\n", &[]));
        assert_eq!([&first[0], &changed[0]], ["0", "1"]);
        assert_eq!(answer("1\n", &["--no-recheck"]), changed);
        assert_eq!(answer("1\n", &[]), first);
        assert!(![first, changed].contains(&answer("1\n", &["--fresh"])));
    }
}

#[tokio::test]
async fn a_candidate_that_is_added_on_the_way_is_simulated() {
    let (folder, server) =
        (Folder::with_spec("replications"), crate::server::Server::start("memory", &[]));
    let (address, ready) = (server.address.clone(), folder.path("ready"));
    let script = format!("until test -e $2/ready; do sleep 0.01; done; {}", model("-1"));
    let answer = std::thread::spawn(move || folder.run(&["--server", &address], &script));
    let study_id = eventually("the study exists", async || {
        let listed = server.selection().list_studies(proto::ListStudiesRequest::default()).await;
        Some(listed.ok()?.into_inner().studies.pop()?.study_id)
    });
    let (study_id, candidates) = (study_id.await, vec!["-1".to_owned()]);
    let request = proto::AddCandidatesRequest { study_id, candidates, page: None };
    server.selection().add_candidates(request).await.unwrap();
    std::fs::write(ready, "").unwrap();
    assert!(answer.join().unwrap().unwrap().contains("\"-1\" is selected"));
}

#[test]
fn an_edited_file_makes_a_new_study_of_a_space_too() {
    let folder = Folder::with_spec("replications");
    let (spec, script) = (folder.path("study.toml"), folder.path("model.awk"));
    let text = "objective = 'minimize'\noutput = 'replications'\nbudget = 30\nspace = [{name = 'x', min = 1, max = 3}]";
    std::fs::write(&spec, text).unwrap();
    for (sign, best) in [(1, "\"x=1\" is"), (-1, "\"x=3\" is")] {
        std::fs::write(&script, format!("BEGIN {{ srand(seed); print {sign} * x + rand() / 9 }}"))
            .unwrap();
        let answer =
            run(&["run", &spec, "--", "awk", "-v", "x={x}", "-v", "seed={seed}", "-f", &script])
                .unwrap();
        assert!(answer.contains(best), "{answer}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn many_candidates_run_under_a_low_soft_limit_on_files_and_a_crash_ends_them() {
    let folder = Folder::with_spec("replications");
    let spec = crate::studies::spec_json(200, serde_json::json!({"indifference_zone": 0.5}));
    std::fs::write(folder.path("many.json"), spec.to_string()).unwrap();
    for crashing in [-1, 7] {
        let model = format!(
            "BEGIN {{ if ({{candidate}} == {crashing}) exit 3; srand({{seed}}); for (;;) print {{candidate}} + rand() }}"
        );
        let mut command = std::process::Command::new("sh");
        command.args(["-c", "ulimit -Sn 256; exec \"$@\"", "sh"]).arg(simselect().get_program());
        let output = command
            .args(["run", &folder.path("many.json"), "--store=memory", "--", "awk", &model])
            .output()
            .unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!(
            (output.status.success(), errors.contains("candidate \"7\"")),
            (crashing < 0, crashing > 0),
            "{errors}"
        );
    }
}

#[tokio::test]
async fn work_that_a_vanished_worker_holds_is_run_long_before_its_lease_ends() {
    let (folder, server) =
        (Folder::with_spec("replications"), crate::server::Server::start("memory", &[]));
    let script = format!("test -e $2/ready && {}", model("1"));
    let flags = ["--jobs", "2", "--server", &server.address];
    folder.run(&flags, &script).unwrap_err();
    let mut client = server.selection();
    let listed =
        client.list_studies(proto::ListStudiesRequest::default()).await.unwrap().into_inner();
    let study_id = listed.studies[0].study_id.clone();
    let claim =
        proto::ClaimWorkRequest { study_id, max_count: Some(2), lease_seconds: Some(604_800.0) };
    assert!(client.claim_work(claim).await.unwrap().into_inner().work.is_some());
    std::fs::write(folder.path("ready"), "").unwrap();
    let answer = tokio::task::spawn_blocking({
        let flags = flags.map(str::to_owned);
        move || folder.run(&flags.each_ref().map(String::as_str), &script)
    });
    assert!(answer.await.unwrap().unwrap().contains("\"0\" is selected"));
}

#[test]
fn rows_and_json_objects_are_read_stored_and_exported() {
    let folder = Folder::with_spec("replications");
    let spec = "candidates = [1, 2, 3]\nobjective = 'minimize'\noutput = 'replications'\nindifference_zone = 0.2\nbaseline = 3\n\
        measures = ['cost', {name = '=late', at_most = 0.3, tolerance = 0.1}]";
    std::fs::write(folder.path("study.toml"), spec).unwrap();
    let printing = |format: &str| {
        format!(
            "awk -v vans=$0 -v seed=$1 'BEGIN {{ srand(seed); for (;;) printf \"{format}\\n\", vans + rand(), rand() < 0.6 / vans ^ 2 }}'"
        )
    };
    let answers = ["%f %d", "%f,%d", r#"{\"cost\": %f, \"=late\": %d, \"note\": \"x\"}"#]
        .map(|format| table(folder.run(&["--store=memory"], &printing(format)).unwrap()));
    assert!(
        answers[0].contains("below the baseline \"3\"")
            && answers.iter().all(|answer| *answer == answers[0]),
        "{answers:?}"
    );
    for (format, words) in [
        ("%f %d 7", "print 2 numbers a line"),
        (r#"{\"cost\": %f, \"late\": %d}"#, "lacks the measure \"=late\""),
    ] {
        let error = folder.run(&["--store=memory"], &printing(format)).unwrap_err();
        assert!(error.contains(words), "{error}");
    }

    assert_eq!(table(folder.run(&[], &printing("%f %d")).unwrap()), answers[0]);
    let server = crate::server::Server::start(&folder.path("study.db"), &[]);
    let study =
        |words: &[&str]| run(&[&["study", "--server", &server.address], words].concat()).unwrap();
    let id = study(&["list"]).lines().nth(1).unwrap().split(' ').next().unwrap().to_owned();
    assert_eq!(table(study(&["show", &id])), answers[0]);
    let csv = study(&["export", &id, "--candidate", "2"]);
    assert!(
        csv.starts_with("candidate,index,\"cost\",\"'=late\"\n\"2\",0,2.")
            && csv.lines().all(|line| line.split(',').count() == 4)
    );
    let first: serde_json::Value =
        serde_json::from_str(study(&["export", &id, "--json"]).lines().next().unwrap()).unwrap();
    assert!(first["measures"]["=late"].is_number(), "{first}");
}
