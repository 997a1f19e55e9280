"""Models that ignore their seed, and run as copies in other processes."""

import os
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy
import pytest
import simselect

GENERATORS = [random.Random(1), numpy.random.default_rng(1), numpy.random.RandomState(1)]
QUESTION = {"precision": {"absolute": 1e-6}, "budget": 40, "progress": False}


def draw(log, held, seed):
    values = [each.random() for each in (*GENERATORS, held, numpy.random)]
    with log.open("a") as file:
        print(*values, file=file)
    if len(log.read_text().splitlines()) == 10 and (log.parent / "crash").exists():
        os._exit(3)
    return values[0]


@pytest.mark.parametrize("place", ["timeout", "threads with a timeout", "processes"])
def test_no_draw_is_repeated(tmp_path, place):
    log = tmp_path / "log"
    if place == "timeout":
        (tmp_path / "crash").touch()
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2, get_context("fork")) as processes:
        options = {
            "timeout": {"timeout": 60, "on_error": "retry"},
            "threads with a timeout": {"timeout": 60, "executor": threads},
            "processes": {"executor": processes},
        }[place]
        simulate = partial(draw, log, numpy.random.default_rng(2))
        simselect.estimate(simulate, **QUESTION, **options)
    draws = log.read_text().split()
    assert len(set(draws)) == len(draws) >= 5 * 40


def test_the_callers_own_generator_is_not_reseeded():
    generator, twin = random.Random(1), random.Random(1)
    simselect.estimate(lambda _: generator.random(), **QUESTION)
    assert generator.random() in [twin.random() for _ in range(100)]
