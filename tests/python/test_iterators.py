"""Steady-state runs: their processes, their seeds and their failures."""

import itertools
import os
import queue
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy
import psutil
import pytest
import simselect
from distributed import Client as DaskClient
from simselect._execution import dask as _dask
from simselect._execution import hosts as _hosts
from simselect._execution import process as _process

MEANS = [0.3, 0.0, 1.0]


def series(mean, seed):
    generator = random.Random(seed)
    while True:
        yield generator.gauss(mean, 1)


def global_series():
    """A model like `series` on the global generator, which is sent to workers by value."""

    def simulate(mean, seed):
        random.seed(seed)
        return (random.gauss(mean, 1) for _ in itertools.count())

    return simulate


def ask(simulate=series, means=MEANS, **options):
    defaults = {"minimize": True, "indifference_zone": 0.1, "progress": False}
    return simselect.select(simulate, means, **(defaults | options))


def answer(result):
    return result.best, [(each.used_count, each.mean) for each in result.study.candidates]


@pytest.mark.parametrize("shared", [False, True])
def test_a_global_generator_is_as_good_as_an_own(shared):
    options = {"common_random_numbers": shared, "runs": 2}
    expected = answer(ask(isolate=False, **options))
    assert answer(ask(global_series(), **options)) == answer(ask(workers=1, **options)) == expected


def test_without_forks_a_new_interpreter_is_used_or_else_this_one(monkeypatch, caplog):
    expected, lock = answer(ask()), threading.Lock()
    for module in (_hosts, _process):
        monkeypatch.setattr(module, "CAN_FORK", False)
    assert answer(ask(global_series())) == expected
    assert answer(ask(lambda *run: lock and series(*run))) == expected
    assert "take turns in this process" in caplog.text


def test_each_run_is_started_once_in_its_own_process_and_is_closed(tmp_path):
    log, lock, before = tmp_path / "log", threading.Lock(), psutil.Process().children()

    def note(*words):
        with lock, log.open("a") as file:
            print(*words, file=file)

    def values(mean, seed):
        note("process", os.getpid())
        try:
            yield from series(mean, seed)
        finally:
            note("closed", os.getpid())

    ask(lambda *run: note("seed", run[1]) or values(*run), runs=2, common_random_numbers=True)
    words = [line.split() for line in log.read_text().splitlines()]
    found = {key: sorted(b for a, b in words if a == key) for key in ("seed", "process", "closed")}
    assert found["seed"] == list("000111") and found["closed"] == found["process"]
    assert len({*found["process"], str(os.getpid())}) == 7
    assert set(psutil.Process().children()) <= set(before)


def test_runs_of_a_model_that_ignores_its_seed_still_differ():
    result = ask(lambda mean, _: iter(lambda: numpy.random.normal(mean), None), runs=3)
    assert len({run.mean for run in result.study.candidates[1].runs}) == 3


def test_an_iterator_may_be_fed_by_a_thread():
    def fed(mean, seed):
        values = queue.Queue(100)
        feed = threading.Thread(target=lambda: [*map(values.put, series(mean, seed))], daemon=True)
        feed.start()
        return iter(values.get, None)

    assert answer(ask(fed)) == answer(ask())


def test_very_many_runs_or_another_executor_still_work(monkeypatch, caplog):
    expected = answer(ask())
    with ThreadPoolExecutor(2) as threads:
        assert answer(ask(global_series(), executor=threads)) == expected
    monkeypatch.setattr(_hosts, "MOST_PROCESSES", 2)
    assert answer(ask()) == expected
    assert "only Dask's executor" in caplog.text and "there are over 2" in caplog.text


def test_runs_stay_apart_on_dask_and_outlive_a_worker(tmp_path, caplog):
    simulate, expected = global_series(), answer(ask(means=[0.3, 0.0], runs=2))
    here = os.getpid()

    def losing_a_worker(mean, seed):
        for index, value in enumerate(simulate(mean, seed)):
            if index == 500 and mean and not (tmp_path / "lost").exists():
                (tmp_path / "lost").touch()
                assert here not in (os.getpid(), os.getppid())
                psutil.Process().parent().kill()
            yield value

    options = {"host": "127.0.0.1", "dashboard_address": None}
    with DaskClient(n_workers=2, threads_per_worker=2, **options) as dask:
        assert answer(ask(simulate, [0.3, 0.0], runs=2, executor=dask.get_executor())) == expected
        assert answer(ask(losing_a_worker, [0.3, 0.0], runs=2, executor=dask)) == expected
    assert "has left" in caplog.text


def test_a_run_is_lost_when_its_worker_restarts_at_the_same_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    values = [2, 1]
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_port": port}
    with DaskClient(n_workers=1, threads_per_worker=1, **options) as dask:
        run = _dask.Cluster(dask).start(cloudpickle.dumps(lambda: values.pop()), 0)
        assert run.call(timeout=None, slack=0) == 1
        workers = dask.nthreads()
        dask.restart_workers(list(workers))
        dask.wait_for_workers(1)
        assert dask.nthreads() == workers
        with pytest.raises(_dask.WorkerLostError, match=str(port)):
            run.call(timeout=None, slack=0)


@pytest.mark.parametrize("isolate", [True, False])
def test_an_iterator_that_ends_is_explained(isolate):
    for count in (0, 50):
        with pytest.raises(simselect.ModelError, match=f"ended after {count} values.*its mean"):
            ask(lambda *run, count=count: itertools.islice(series(*run), count), isolate=isolate)


@pytest.mark.parametrize("fault", ["raises", "hangs", "crashes"])
def test_a_failed_run_is_replayed_or_dropped(tmp_path, fault):
    def simulate(mean, seed):
        for index, value in enumerate(series(mean, seed)):
            if (mean, index) == (0.0, 300) and not (tmp_path / "failed").exists():
                (tmp_path / "failed").touch()
                {"hangs": threading.Event().wait, "crashes": lambda: os._exit(3)}[fault]()
            yield value

    timeout = 1 if fault == "hangs" else None
    result = ask(simulate, on_error="retry", timeout=timeout)
    assert answer(result) == answer(ask()) and result.failures["0.0"] >= 1
    if fault != "hangs":
        (tmp_path / "failed").unlink()
        result = ask(simulate, on_error="drop")
        assert (result.best, result.guaranteed, result.failures) == (0.3, True, {"0.0": 1})


def test_a_run_that_always_fails_at_one_place_uses_up_its_retries():
    def simulate(mean, seed):
        return itertools.chain(itertools.islice(series(mean, seed), 100), [float("nan")])

    with pytest.raises(simselect.ModelError, match="finite") as failure:
        ask(simulate, on_error="retry")
    assert failure.value.result.study.total_count >= 100


def test_a_worker_may_be_lost_before_the_very_first_value(tmp_path, caplog):
    simulate, here = global_series(), os.getpid()

    def losing_a_worker(mean, seed):
        if not (tmp_path / "lost").exists():
            (tmp_path / "lost").touch()
            assert here not in (os.getpid(), os.getppid())
            psutil.Process().parent().kill()
        yield from simulate(mean, seed)

    options = {"host": "127.0.0.1", "dashboard_address": None}
    with DaskClient(n_workers=2, threads_per_worker=1, **options) as dask:
        result = ask(losing_a_worker, executor=dask)
    assert answer(result) == answer(ask()) and not result.failures and "has left" in caplog.text
