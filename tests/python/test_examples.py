import json
import re
import sys

from conftest import ROOT, output_of


def test_a_client_from_the_proto_alone_completes_a_study(serve):
    printed = output_of(sys.executable, "examples/python/from_proto.py", serve().address)
    assert printed.startswith('"two-drills" is selected') and "With 95% confidence" in printed


def readme_block(language, opening=""):
    return re.search(rf"```{language}\n({opening}.*?)```", (ROOT / "README.md").read_text(), re.S)[
        1
    ]


def test_the_readmes_python_selects_three_servers():
    assert '"3" is selected' in output_of(sys.executable, "-c", readme_block("python"))


def test_the_readmes_curl_calls_get_a_target(serve):
    script = readme_block("sh", "api=").replace("http://127.0.0.1:50080/", serve().page)
    printed = output_of("sh", "-ec", script)
    report = json.loads(printed[printed.rindex('{"study_state":') :])["candidate"]
    assert (report["count"], report["target_count"]) == (3, 21)


def test_a_call_works_through_reflection(serve):
    spec = {
        "candidates": ["two-lathes", "two-drills"],
        "objective": "OBJECTIVE_MINIMIZE",
        "output": "OUTPUT_REPLICATIONS",
        "indifference_zone": 0.1,
    }
    reply = output_of(
        *["buf", "curl", "--protocol=grpc", "--http2-prior-knowledge"],
        f"--data={json.dumps({'study_id': 'shop', 'spec': spec})}",
        f"http://{serve().address}/simselect.v1.SelectionService/CreateStudy",
    )
    assert json.loads(reply)["study"]["state"] == "STUDY_STATE_RUNNING"


def test_the_node_client_completes_a_study(serve):
    output_of("npm", "install", "--prefix=examples/node", "--no-package-lock", "--no-audit")
    assert output_of("node", "examples/node/select.js", serve().address).startswith(
        '"two-drills" is'
    )


def test_the_ciw_model_finds_the_balanced_staffing():
    assert '"3 front, 2 back" is selected' in output_of(
        sys.executable, "examples/python/ciw_replications.py"
    )


def test_the_simpy_model_spends_least_on_the_worst_queue():
    printed = output_of(sys.executable, "examples/python/simpy_time_scales.py")
    used = {name: int(count) for name, count in re.findall(r"(\w+) queue served (\d+)", printed)}
    assert '"fast" is the best' in printed
    assert used["slow"] < used["medium"]


def test_the_steady_state_models_find_the_shortest_waits():
    for example, best in [("ciw_steady_state", "1 fast"), ("salabim_steady_state", "4")]:
        printed = output_of(sys.executable, f"examples/python/{example}.py")
        assert f'"{best}" is selected' in printed and "With 95% confidence" in printed


def test_optunas_top_trials_are_confirmed_on_other_seeds():
    printed = output_of(sys.executable, "examples/python/optuna_confirm.py")
    assert "is selected" in printed and "With 95% confidence" in printed
    assert len(re.findall(r"^trial \d+: ", printed, re.M)) == 8


def test_the_search_finds_a_cheap_inventory_policy():
    printed = output_of(sys.executable, "examples/python/inventory_search.py")
    assert "These are the finalists" in printed
    assert re.search(r"^Order up to [4-6]\d when stock falls below [12]\d$", printed, re.M)


def test_treat_sims_best_scenario_depends_on_the_limit():
    printed = output_of(sys.executable, "examples/python/treat_sim_scenarios.py")
    assert re.findall(r'^"(.*?)" is selected', printed, re.M) == ["treat+1", "triage+1"]
    assert re.search(r"^treat\+1 .* infeasible", printed, re.M)
