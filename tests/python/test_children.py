"""With `timeout=`: how long child processes live, and what becomes of a model's generators."""

import os
import random
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context

import numpy
import psutil
import pytest
import simselect
from distributed import Client as DaskClient
from simselect._execution import children, process

KEPT = random.Random(1)
EXECUTORS = {
    "here": nullcontext,
    "threads": lambda: ThreadPoolExecutor(2),
    "fork": lambda: ProcessPoolExecutor(2, get_context("fork")),
    "spawn": lambda: ProcessPoolExecutor(2, get_context("spawn")),
    "dask": lambda: DaskClient(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ),
}


def logged(log, draw, seed):
    value = draw(seed)
    with log.open("a") as file:
        print(os.getpid(), value, file=file)
    return value


def run(log, draw, executor, **options):
    """The processes that made the replications, and the values."""
    options = {"timeout": 60, "budget": 60, "progress": False} | options
    model = partial(logged, log, draw)
    simselect.estimate(model, precision={"absolute": 1e-6}, executor=executor, **options)
    pids, values = zip(*map(str.split, log.read_text().splitlines()), strict=True)
    log.unlink()
    return set(map(int, pids)), sorted(values)


def seeded(seed):
    return random.Random(seed).random()


def reseeding(seed):
    KEPT.seed(seed)
    time.sleep(0.005)
    return KEPT.random()


def unseeded(_):
    return KEPT.random()


def hanging(log, seed):
    if log.exists():
        logged(log, seeded, seed)
        threading.Event().wait()
    return logged(log, seeded, seed)


@pytest.mark.parametrize("kind", ["here", "threads"])
@pytest.mark.parametrize(
    "make", [random.Random, numpy.random.default_rng, numpy.random.RandomState]
)
def test_a_kept_generator_does_not_repeat_its_draws(tmp_path, caplog, kind, make):
    generator, twin = make(1), make(1)
    with EXECUTORS[kind]() as executor:
        _, values = run(tmp_path / "log", lambda _: generator.random(), executor)
    assert values == sorted(str(twin.random()) for _ in range(60))
    assert caplog.text.count("keeps between calls") == 1


def test_a_model_that_seeds_its_generator_keeps_its_values_and_its_threads(tmp_path, caplog):
    with ThreadPoolExecutor(2) as threads:
        pids, values = run(tmp_path / "log", reseeding, threads)
    assert values == run(tmp_path / "log", seeded, None, timeout=None)[1]
    assert len(pids) == 2 and "keeps between calls" not in caplog.text


def test_a_table_that_is_drawn_once_is_the_same_in_every_child(tmp_path, caplog):
    generator, table = random.Random(1), {}

    def draw(seed):
        time.sleep(0.005)
        if not table:
            table["offset"] = generator.random()
        return table["offset"] + seeded(seed)

    with ThreadPoolExecutor(2) as threads:
        pids, values = run(tmp_path / "log", draw, threads)
    assert len(pids) == 2 and values == run(tmp_path / "log", draw, None, timeout=None)[1]
    assert "keeps between calls" not in caplog.text


@pytest.mark.parametrize("kind", EXECUTORS)
def test_a_child_serves_many_tasks_and_ends_with_the_call(tmp_path, kind):
    with EXECUTORS[kind]() as executor:
        for _ in range(2):
            pids, values = run(tmp_path / "log", seeded, executor)
            assert len(pids) <= 2 and not any(map(psutil.pid_exists, pids))
    assert values == run(tmp_path / "log", seeded, None, timeout=None)[1]


def test_a_pools_worker_does_not_repeat_its_own_draws(tmp_path):
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        assert len(set(run(tmp_path / "log", unseeded, pool)[1])) == 60


def test_without_forks_threads_share_a_new_interpreter(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "CAN_FORK", False)
    with ThreadPoolExecutor(2) as threads:
        assert len(set(run(tmp_path / "log", unseeded, threads)[1])) == 60


def test_a_worker_elsewhere_has_a_child_for_each_task(tmp_path, monkeypatch):
    elsewhere = children._on_worker, (str(tmp_path / "missing"), False)
    monkeypatch.setattr(children.Children, "__reduce__", lambda _: elsewhere)
    with EXECUTORS["fork"]() as pool:
        pids, values = run(tmp_path / "log", seeded, pool)
        assert len(set(values)) == 60 and not any(map(psutil.pid_exists, pids))


@pytest.mark.parametrize("kind", ["threads", "fork"])
def test_children_that_are_busy_end_with_the_call(tmp_path, kind):
    log, started = tmp_path / "log", time.monotonic()
    with EXECUTORS[kind]() as executor:
        options = {"executor": executor, "timeout": 60, "time_limit": 1, "on_error": "retry"}
        simselect.estimate(partial(hanging, log), precision=0.01, progress=False, **options)
        pids = {int(line.split()[0]) for line in log.read_text().splitlines()}
        assert not any(map(psutil.pid_exists, pids))
    assert time.monotonic() - started < 30
