"""Stores that a release's Python client and `simselect run` wrote still answer, and still resume.

The fixtures come from tests/fixtures/write_release.py. Neither they nor what they reported may be
changed.
"""

import importlib
import json
import subprocess
import sys
import tarfile

import pytest
from conftest import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
#: The replications that are run again to see whether a model has changed.
MOST_CHECKED = 6


def unpack(kind, folder):
    with tarfile.open(FIXTURES / f"release-0.2.0-{kind}.tar.gz") as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return json.loads((folder / "reported.json").read_text())


@pytest.fixture
def model(monkeypatch):
    monkeypatch.syspath_prepend(FIXTURES)
    return importlib.import_module("release_model")


@pytest.fixture
def calls(tmp_path):
    reported = unpack("python", tmp_path)
    if reported["python"] != sys.implementation.cache_tag:
        pytest.fail(
            f"the store was written under {reported['python']} and knows its models by their"
            f" bytecode, so it cannot be tested under {sys.implementation.cache_tag}",
            pytrace=False,
        )
    return reported["calls"]


def assert_only_new(simulated, stored, total_count):
    new = [line for line in simulated if line not in stored]
    assert new and len(simulated) - len(new) <= MOST_CHECKED
    assert total_count == len(stored) + len(new)


def assert_only_checks(simulated, stored):
    assert len(simulated) <= MOST_CHECKED and set(simulated) <= set(stored)


@pytest.mark.parametrize("name", ["floats-finished", "bools-finished", "measures-finished"])
def test_a_finished_call_returns_its_stored_answer(model, calls, tmp_path, name):
    result = model.make(name, tmp_path / "study.db")
    assert_only_checks(model.LOG.lines, calls[name]["simulated"])
    assert model.answer(result) == calls[name]["answer"]


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("floats-running", 0.0),
        ("bools-running", 0.0),
        ("measures-running", 0.25),
        ("optimize-running", None),
    ],
)
def test_an_interrupted_call_resumes_and_finishes(model, calls, tmp_path, name, best):
    result, before = model.make(name, tmp_path / "study.db"), calls[name]
    assert result.study.study_id == before["answer"]["study_id"] and result.finished
    assert_only_new(model.LOG.lines, before["simulated"], result.study.total_count)
    if best is None:
        assert result.best["policy"] == "fast" and result.best in result.finalists
    else:
        assert (result.best, result.guaranteed) == (best, True)
    assert model.answer(model.make(name, tmp_path / "study.db")) == model.answer(result)
    assert len(model.LOG.lines) <= MOST_CHECKED


def run_again(name, folder):
    """What the release's command recorded, what it prints now, and what it simulates now."""
    before, log = unpack("run", folder)["calls"][name], folder / "calls.log"
    log.touch()
    command = ["simselect", *before["arguments"]]
    printed = subprocess.check_output(command, cwd=folder, timeout=300)
    return before, json.loads(printed), log.read_text().splitlines()


def assert_holds(found, said):
    """Later releases may add fields, and change none."""
    if isinstance(said, dict):
        for key, each in said.items():
            assert_holds(found[key], each)
    elif isinstance(said, list):
        for pair in zip(found, said, strict=True):
            assert_holds(*pair)
    else:
        assert found == said


def test_a_finished_run_shows_its_stored_answer(tmp_path):
    before, study, simulated = run_again("finished", tmp_path)
    assert_only_checks(simulated, before["simulated"])
    assert_holds(study, before["study"])


def test_an_interrupted_run_resumes_and_finishes(tmp_path):
    before, study, simulated = run_again("interrupted", tmp_path)
    assert study["study_id"] == before["study"]["study_id"]
    assert (study["stop_reason"], study["selected"]) == ("STOP_REASON_GUARANTEE_MET", ["0"])
    assert_only_new(simulated, before["simulated"], study["total_count"])
