import json
import os
import subprocess
import sys

import pytest
from conftest import ROOT, output_of


def load_test(address, config, total, fault=""):
    path = f"{ROOT / 'tests/python/stand_in'}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, "deploy/ghz/run.py", f"deploy/ghz/{config}.json"]
    return subprocess.run(
        [*command, f"--server={address}", f"--total={total}"],
        cwd=ROOT,
        env={**os.environ, "PATH": path, "FAULT": fault},
        capture_output=True,
        text=True,
        timeout=300,
    )


def studies(address):
    listing = output_of("simselect", "study", "list", "--json", f"--server={address}")
    return json.loads(listing)["studies"]


@pytest.mark.parametrize(
    ("config", "total", "values"), [("unary", 500, 100), ("stream", 4, 200_000)]
)
def test_the_configs_calls_are_stored(serve, tmp_path, config, total, values):
    address = serve(store=tmp_path / "load.db").address
    result = load_test(address, config, total)
    assert result.returncode == 0, result.stderr
    assert f"all {total * values} values are stored" in result.stdout
    assert studies(address) == []


@pytest.mark.parametrize("config", ["unary", "stream"])
@pytest.mark.parametrize(
    ("fault", "cause"), [("status", "INVALID_ARGUMENT"), ("count", "were sent")]
)
def test_a_bad_status_or_count_fails_the_run(serve, config, fault, cause):
    address = serve().address
    result = load_test(address, config, 3, fault)
    assert result.returncode == 1
    assert cause in result.stderr
    assert [study["state"] for study in studies(address)] == ["STUDY_STATE_RUNNING"]
