"""Runs the code of docs/tutorial.md, and checks what its text says of the answers."""

import contextlib
import io
import re
from statistics import fmean
from types import SimpleNamespace

import matplotlib
import pytest
import simselect
from conftest import ROOT
from matplotlib import pyplot

PAGE = (ROOT / "docs/tutorial.md").read_text()


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The program's variables, and the folder in which it ran."""
    matplotlib.use("Agg")
    names = {"__name__": "tutorial", "folder": tmp_path_factory.mktemp("tutorial"), "printed": []}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(names["folder"])
        # A budget is spent as values arrive, so the clock must not decide when they are sent.
        patch.setattr(simselect._execution.schedule, "SECONDS", 3600)
        for code in re.findall(r"```python\n(.*?)```", PAGE, re.S):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            names["printed"] += filter(None, [printed.getvalue()])
    pyplot.close("all")
    return SimpleNamespace(**names)


def test_the_page_shows_all_that_the_code_prints(tutorial):
    assert re.findall(r"```text\n(.*?)```", PAGE, re.S) == tutorial.printed


def test_todays_wait_takes_some_800_days(tutorial):
    row = tutorial.estimated.to_pandas().iloc[0]
    assert tutorial.estimated.precision_met
    assert 700 <= row["used_count"] <= 900
    assert row["wait.mean"] == pytest.approx(15, abs=0.5)
    assert row["cost.upper"] == pytest.approx(row["cost.mean"], rel=0.005)


def test_the_extra_doctor_shortens_the_wait_most(tutorial):
    table = tutorial.shortest.to_pandas()
    assert tutorial.shortest.guaranteed
    assert tutorial.shortest.best == tutorial.plans["extra doctor"]
    assert table["cost.mean"].idxmax() == "extra doctor"
    assert table["used_count"].idxmin() == "today"
    assert table["used_count"].sum() < 400
    assert "may hide an outcome" in str(tutorial.shortest)


def test_the_extra_nurse_is_the_cheapest_fix(tutorial):
    table = tutorial.cheapest.to_pandas()
    assert tutorial.cheapest.guaranteed
    assert tutorial.cheapest.best == tutorial.plans["extra nurse"]
    assert tutorial.cheapest.feasibility["today"] == "infeasible"
    assert table.loc["extra nurse", "difference_to_baseline"] == pytest.approx(200, abs=50)


def test_the_search_finds_a_cheaper_plan_near_the_limit(tutorial):
    def mean(plan, measure):
        return fmean(tutorial.clinic(plan, seed)[measure] for seed in range(200))

    # Any good plan passes. The budget may end before the leader is shown to be feasible, and
    # a mean of 200 waits has a standard error of about 0.6.
    assert mean(tutorial.found.best, "wait") < 14.5
    assert mean(tutorial.found.best, "cost") < mean(tutorial.cheapest.best, "cost")


def test_the_code_draws_the_pages_pictures(tutorial):
    shown = set(re.findall(r"\]\((\S+\.png)\)", PAGE))
    assert shown == {path.name for path in tutorial.folder.iterdir()}
    assert all((ROOT / "docs" / name).is_file() for name in shown)
