"""Models that fail or hang, and calls that are cut short."""

import math
import os
import random
import threading
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import timedelta
from multiprocessing import get_context
from traceback import format_exception

import pytest
import simselect
from simselect._execution import options as _options
from simselect._execution import process as _process

DESIGNS = {"a": 0.3, "b": 0.0, "c": 1.0}


def replicate(mean, seed):
    return random.Random(f"{mean} {seed}").gauss(mean, 1)


def failing(mean, seed, at=(0.0, 5)):
    if (mean, seed) == at:
        raise KeyError("no such machine")
    return replicate(mean, seed)


def ask(simulate=replicate, designs=DESIGNS, **options):
    # With shared seeds, a replication's seed is its index.
    defaults = {"minimize": True, "indifference_zone": 0.2, "common_random_numbers": True}
    return simselect.select(simulate, designs, progress=False, **(defaults | options))


def answer(result):
    return result.best, result.guaranteed, [each.used_count for each in result.study.candidates]


@pytest.fixture(params=["here", "threads"])
def executor(request):
    with ThreadPoolExecutor(2) as threads:
        yield threads if request.param == "threads" else None


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_what_ends_a_call_carries_every_replication_so_far(fault, caplog):
    calls = []

    def simulate(mean, seed):
        if len(calls) == 60:
            raise fault
        calls.append(seed)
        return replicate(mean, seed)

    with pytest.raises((KeyboardInterrupt, simselect.ModelError)) as ending:
        ask(simulate, indifference_zone=0.01)
    result = ending.value.result
    assert (result.study.total_count, result.finished) == (60, False)
    assert result.best in (0.0, 0.3) and str(result) in caplog.text and "store=" in result.summary


def test_the_models_own_error_comes_back_from_another_process():
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        for options in ({"executor": processes}, {"timeout": 60}):
            with pytest.raises(simselect.ModelError, match="'b' with seed 5") as failure:
                ask(failing, **options)
            cause = failure.value.__cause__
            assert isinstance(cause, KeyError) and "in failing" in "".join(format_exception(cause))
            assert failure.value.result.study.total_count > 0


def test_a_retry_has_the_same_seed_and_is_counted(executor):
    attempts = Counter()

    def flaky(mean, seed):
        attempts[mean, seed] += 1
        if mean == 0.3 and seed in (0, 3) and attempts[mean, seed] <= 2:
            return math.nan if seed else 1 / 0
        return replicate(mean, seed)

    result = ask(flaky, on_error="retry", executor=executor)
    assert answer(result) == answer(ask()) and result.failures == {"a": 4}
    assert result.to_pandas().loc["a", "failure_count"] == 4
    attempts.clear()
    with pytest.raises(simselect.ModelError, match="ZeroDivisionError"):
        ask(flaky, on_error="retry", retries=1, executor=executor)


@pytest.mark.parametrize("at", [(0.0, 5), (0.3, 0)])
def test_a_candidate_that_fails_can_be_dropped(executor, at):
    result = ask(lambda *run: failing(*run, at), on_error="drop", retries=1, executor=executor)
    name = "b" if at[0] == 0 else "a"
    assert (result.best, result.guaranteed, result.failures) == (0.3 - at[0], True, {name: 2})
    assert "no such machine" in result.summary


@pytest.mark.parametrize("stored", [False, True])
def test_those_that_lost_to_a_dropped_candidate_are_compared_again(tmp_path, stored):
    calls = []

    def simulate(mean, seed):
        calls.append((mean, seed))
        return failing(mean, seed, at=(0.0, 60))

    designs = {"a": 0.01, "b": 0.0, "c": 3.0, "d": 4.0}
    options = {"on_error": "drop", "baseline": "b", "store": stored and tmp_path / "study.db"}
    options["adaptive"] = {"first_stage": 8}
    for call in range(1 + stored):
        result = ask(simulate, designs, indifference_zone=0.1, select_count=1, **options)
        assert (result.best, result.guaranteed, result.failures) == (0.01, True, {"b": 1})
        assert '"b"' in result.summary and len(calls) - len(set(calls)) <= 4 * call
    assert result.study.reused_count > 0


def test_a_study_ends_when_too_few_are_left():
    result = ask(failing, {"a": 0.1, "b": 0.0}, on_error="drop")
    assert result.finished and not result.guaranteed and result.best != 0.0
    with pytest.raises(simselect.ModelError, match="ZeroDivisionError"):
        ask(lambda *_: 1 / 0, on_error="drop")


@pytest.mark.parametrize("fault", ["hangs", "crashes"])
def test_a_replication_that_hangs_or_crashes_has_failed(tmp_path, executor, fault):
    lock = threading.Lock()

    def simulate(mean, seed):
        if (mean, seed) == (0.0, 2) and not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            while fault == "hangs":
                lock.acquire()
            os._exit(3)
        return replicate(mean, seed)

    # A busy machine may pass the timeout by itself, and then there are more retries.
    result = ask(simulate, on_error="retry", timeout=1, executor=executor)
    assert answer(result) == answer(ask()) and result.failures["b"] >= 1


def test_a_fork_that_hangs_is_no_failure_of_the_model(monkeypatch):
    forks, fork = [], os.fork

    def hanging_once():
        forks.append(pid := fork())
        if forks == [0]:
            threading.Event().wait()
        return pid

    monkeypatch.setattr(os, "fork", hanging_once)
    monkeypatch.setattr(_process, "_START_SECONDS", (0.1, 60))
    result = ask(timeout=60)
    assert answer(result) == answer(ask()) and not result.failures


def test_a_timeout_is_named():
    with pytest.raises(simselect.ModelError, match=r"within the timeout of 0\.05 s"):
        ask(lambda *_: threading.Event().wait(), timeout="50ms")


def test_times_are_seconds_or_have_units():
    times = [90, "90s", "1.5 min", "1m 30s", timedelta(minutes=1.5), "0.025h"]
    assert [_options.seconds_of("time_limit", each) for each in times] == [90] * len(times)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"on_error": "skip"}, "would bias the mean"),
        ({"retries": -1}, "retries is -1"),
        ({"time_limit": "8 hours or so"}, "time_limit is .*1h30m"),
        ({"time_limit": 0}, "above 0"),
        ({"timeout": math.nan}, "timeout is nan"),
        ({"timeout": 1, "isolate": False}, "cannot go with"),
    ],
)
def test_malformed_options_stop_before_any_run(options, words):
    with pytest.raises(ValueError, match=words):
        ask(lambda *_: pytest.fail("the model ran"), **options)
