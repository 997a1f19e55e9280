"""The examples in other languages. These need Maven, Go, buf, gRPC for C++, npm, R and curl."""

import json
import re
import subprocess
import sys
import time

import pytest
import simselect
from conftest import ROOT, output_of

PYTHON = """
import sys, simselect
address, study_id, candidate, mean = sys.argv[1:]
feeder = simselect.Feeder(simselect.Client(address), study_id, candidate)
while seeds := feeder.wanted():
    feeder.send([float(mean) + seed * 48271 % 65537 / 65537 - 0.5 for seed in seeds[:1000]])
print("done after", feeder.report.count)
"""
BUILDS = [
    "mvn --batch-mode --quiet --file clients/java package -DskipTests",
    "cd examples/go && buf generate && go build",
    "make --silent --jobs=2 --directory=examples/cpp",
    "npm install --prefix=examples/node --no-package-lock --no-audit",
]
FEEDERS = {
    "java": ["java", "-cp", "clients/java/target/lib/*", "clients/java/example/Feed.java"],
    "go": ["examples/go/feed"],
    "c++": ["examples/cpp/build/feed"],
    "node": ["node", "examples/node/feed.js"],
    "python": [sys.executable, "-c", PYTHON],
}
# So close that all five contend long after the last restart.
MEANS = {"java": 10.002, "go": 10.0021, "c++": 10.0, "node": 10.0022, "python": 10.0023}


@pytest.fixture
def start_feeder():
    for build in BUILDS:
        subprocess.run(build, shell=True, cwd=ROOT, check=True, timeout=900)
    started = []

    def start(language, address):
        command = [*FEEDERS[language], address, "five", language, str(MEANS[language])]
        started.append(subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for feeder in started:
        feeder.kill()
        feeder.communicate()


def counts(client):
    return {report.name: report.count for report in client.get_study("five").candidates}


def test_five_languages_feed_one_study_through_restarts(serve, start_feeder, tmp_path):
    server = serve(store=tmp_path / "five.db")
    spec = {
        "candidates": list(MEANS),
        "objective": "OBJECTIVE_MINIMIZE",
        "output": "OUTPUT_REPLICATIONS",
        "indifference_zone": 0.001,
    }
    with simselect.Client(server.address) as client:
        client.create_study("five", spec)
        feeders = {language: start_feeder(language, server.address) for language in FEEDERS}

        seen = counts(client)
        for _ in range(3):
            deadline, wanted = time.monotonic() + 120, max(seen.values()) + 2000
            while min((seen := counts(client)).values()) < wanted:
                assert time.monotonic() < deadline, seen
                assert all(feeder.poll() is None for feeder in feeders.values()), seen
                time.sleep(0.01)
            server.process.kill()
            server.process.wait()
            server = serve(store=tmp_path / "five.db", listen=server.address)
            assert all(count >= seen[name] for name, count in counts(client).items())

        for language, feeder in feeders.items():
            printed, _ = feeder.communicate(timeout=300)
            assert feeder.returncode == 0, language
            count = int(printed.split()[-1])
            assert count > seen[language]
            parts = client.call("ExportObservations", study_id="five", candidate=language)
            sent = [MEANS[language] + seed * 48271 % 65537 / 65537 - 0.5 for seed in range(count)]
            assert [value for part in parts for value in part.values] == sent, language
        study = client.get_study("five")
        assert study.selected == ["c++"]
        assert study.HasField("guarantee")


def test_the_r_example_runs_a_study_over_plain_http(serve, monkeypatch):
    server = serve("--tokens=simulate:0123456789abcdef")
    monkeypatch.setenv("SIMSELECT_TOKEN", "0123456789abcdef")
    printed = output_of("Rscript", "examples/r/select.R", server.page)
    assert printed.startswith('"4" is selected') and "With 95% confidence" in printed


def test_the_manuals_curl_calls_work(serve):
    script = re.search(r"```sh\n(api=.*?)```", (ROOT / "docs/clients.md").read_text(), re.S)[1]
    printed = output_of("sh", "-ec", script.replace("http://127.0.0.1:50080/", serve().page))
    reply = json.loads(printed[printed.rindex('{"study":') :])
    assert reply["study"]["total_count"] == 3
