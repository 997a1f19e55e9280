"""What a newcomer meets first: the help, a slip of the keyboard, and Ctrl-C."""

import doctest
import inspect
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
import simselect

SPEC = {
    "candidates": ["a", "b"],
    "objective": "OBJECTIVE_MINIMIZE",
    "output": "OUTPUT_REPLICATIONS",
    "indifference_zone": 0.5,
}
METHODS = [
    member
    for owner in (simselect.Client, simselect.Feeder)
    for name, member in vars(owner).items()
    if not name.startswith("_")
]
PUBLIC = [*(getattr(simselect, name) for name in simselect.__all__), *METHODS]


def replicate(mean, seed):
    return random.Random(seed).gauss(mean, 1)


def never(*_):
    pytest.fail("the model ran")


@pytest.fixture
def client():
    with simselect.private_server() as address, simselect.Client(address) as client:
        client.create_study("shop", SPEC)
        yield client


@pytest.mark.parametrize("public", PUBLIC, ids=lambda each: each.__qualname__)
def test_every_public_name_has_an_example_that_runs(public, client):
    text = inspect.getdoc(public)
    assert "\nExample:\n" in text
    names = {"simselect": simselect, "client": client}
    example = doctest.DocTestParser().get_doctest(text, names, public.__qualname__, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0


def test_the_help_of_select_has_every_keyword():
    for name in inspect.signature(simselect.select).parameters:
        assert f"{name}: " in simselect.select.__doc__


def test_there_is_a_version():
    assert simselect.__version__[0].isdigit()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"indiference_zone": 1}, "'indiference_zone'; did you mean 'indifference_zone'?"),
        ({"n_workers": 2}, "select() has the unknown keyword 'n_workers'; did you mean 'workers'?"),
        ({"maximize": True}, "'maximize'; give minimize=False to maximize"),
        ({"adaptive": {"frist_stage": 5}}, "'frist_stage'; did you mean 'first_stage'?"),
        ({"precision": {"relativ": 0.1}}, "'relativ'; did you mean 'relative'?"),
        ({"precision": "5%"}, "precision['relative'] is '5%'; give a finite number"),
        ({"budget": 10.5}, "budget is 10.5; give a whole number"),
        ({"adaptive": 5}, "adaptive is 5; give a dict with keys among 'first_stage'"),
        ({"two_stage": {"method": "rinott"}}, "give one of 'TWO_STAGE_METHOD_RINOTT'"),
        ({"ocba": {}, "adaptive": {}}, "ocba and adaptive exclude each other"),
        ({"bounds": (0, None)}, "give two finite numbers"),
        ({"bounds": 1}, "give two finite numbers"),
        ({"bounds": (0, float("inf"))}, "give two finite numbers"),
        ({"constraints": {"late": {"at_most": "few"}}}, "constraints['late']['at_most'] is 'few'"),
    ],
)
def test_a_slip_is_named_before_the_model_runs(keywords, words):
    with pytest.raises(simselect.SimselectError) as refusal:
        simselect.select(never, [0, 1], minimize=True, **{"budget": 100} | keywords)
    assert words in str(refusal.value) and refusal.value.code == "INVALID_ARGUMENT"


def test_other_slips_keep_their_kinds_of_error():
    with pytest.raises(TypeError, match="'maximize'; give minimize=False"):
        simselect.select(never, [0, 1], maximize=True, budget=100)
    with pytest.raises(TypeError, match="'precison'; did you mean 'precision'"):
        simselect.estimate(never, precison=0.1)
    with pytest.raises(TypeError, match="workers is 'all'; give a whole number"):
        simselect.estimate(never, precision=0.1, workers="all")
    with pytest.raises(ValueError, match="'quantil'; did you mean 'quantile'"):
        simselect.estimate(never, precision=0.1, measures={"wait": {"quantil": 0.9}})
    with pytest.raises(simselect.SimselectError, match="did you mean 'starting_points'"):
        simselect.optimize(never, {"x": range(9)}, minimize=True, starting_point={"x": 1})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"selectCuont": 1}, "spec has the unknown option 'selectCuont'; did you mean 'select_c"),
        ({"measures": [{"name": "a", "atmost": 1}]}, "spec['measures'][0] has the unknown option"),
        ({"candidates": "ab"}, "is 'ab'; give a list in which each item is a string"),
        ({"linear_constraints": [{"coefficients": {"x": "y"}}]}, "a finite number for each name"),
        ({"indifferenceZone": 1}, "exclude each other"),
    ],
)
def test_a_slip_in_a_spec_is_named(client, fields, words):
    with pytest.raises(simselect.SimselectError) as refusal:
        client.create_study("other", SPEC | fields)
    assert words in str(refusal.value)


def test_camel_case_and_unset_keywords_are_accepted():
    keywords = {"indifferenceZone": 1, "adaptive": {"firstStage": 12}, "unheard_of": None}
    result = simselect.select(replicate, [0, 5], minimize=True, **keywords)
    assert result.study.spec.adaptive.first_stage == 12


@pytest.mark.parametrize(
    ("minimize", "objective", "best"),
    [(True, "OBJECTIVE_MINIMIZE", 0), (False, "OBJECTIVE_MAXIMIZE", 5), (False, 2, 5)],
)
def test_the_two_ways_to_give_a_direction_must_agree(minimize, objective, best):
    keywords = {"objective": objective, "budget": 50}
    assert simselect.select(replicate, [0, 5], minimize=minimize, **keywords).best == best
    with pytest.raises(ValueError, match=f"minimize={not minimize} and objective={objective!r}"):
        simselect.select(never, [0, 5], minimize=not minimize, **keywords)


def test_a_precision_is_a_number_or_a_dict(tmp_path):
    first, second = (
        simselect.select(replicate, [5, 9], minimize=True, precision=each, store=tmp_path / "s.db")
        for each in (0.1, {"relative": 0.1})
    )
    assert first.precision_met and first.study.study_id == second.study.study_id


def test_a_result_has_the_history_of_its_leaders_and_the_most_used():
    result = simselect.select(replicate, range(110, 0, -1), minimize=True, indifference_zone=1)
    traced = {trace.candidate for trace in result._history.traces}
    most_used = max(result.study.candidates, key=lambda report: report.used_count)
    assert len(traced) == 100 and {"1", most_used.name} <= traced


def test_a_result_outlasts_a_refused_history(client, monkeypatch):
    def call(method, **fields):
        if method == "GetStudyHistory":
            raise simselect.SimselectError("refused", "RESOURCE_EXHAUSTED")
        return simselect.Client.call(client, method, **fields)

    monkeypatch.setattr(client, "call", call)
    result = simselect.select(replicate, [0, 5], minimize=True, budget=50, server=client)
    assert (result.best, result._history) == (0, None)


SCRIPT = """
import random, signal, sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
import simpy, simselect

# A shell's background jobs start with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

def replicate(design, seed):
    env, generator, waits = simpy.Environment(), random.Random(seed), []
    desk = simpy.Resource(env)
    def customer(arrival):
        yield env.timeout(arrival)
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(generator.expovariate(1))
    for _ in range(300):
        env.process(customer(generator.uniform(0, 300)))
    env.run(250)
    with open("calls", "a") as file:
        file.write(".")
    return sum(waits) / len(waits)

def series(design, seed):
    while True:
        yield replicate(design, seed := seed + 1)

if __name__ == "__main__":
    kind = sys.argv[1]
    options = {"timeout": 60} if kind == "timeout" else {}
    if kind == "threads":
        options = {"executor": ThreadPoolExecutor(2)}
    if kind in ("fork", "spawn"):
        # A spawned worker is quiet only once it has had a task.
        size = 3 if kind == "fork" else 1
        options = {"executor": ProcessPoolExecutor(size, get_context(kind)), "workers": 1}
    model = series if kind == "series" else replicate
    try:
        simselect.select(model, "ab", minimize=True, indifference_zone=1e-3, **options)
    except KeyboardInterrupt as interrupt:
        print(interrupt.result.finished)
        raise
"""


@pytest.mark.parametrize("kind", ["here", "series", "timeout", "threads", "fork", "spawn"])
def test_ctrl_c_in_a_terminal_ends_with_the_result_and_a_few_lines(tmp_path, kind):
    (tmp_path / "study.py").write_text(SCRIPT)
    (calls := tmp_path / "calls").touch()
    command, pipe = [sys.executable, "study.py", kind], subprocess.PIPE
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=pipe, stderr=pipe, text=True, start_new_session=True
    ) as process:
        try:
            ends = time.monotonic() + 120
            while calls.stat().st_size < 30 and process.poll() is None and time.monotonic() < ends:
                time.sleep(0.05)
            os.killpg(process.pid, signal.SIGINT)
            printed, errors = process.communicate(timeout=30)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, printed) == (-signal.SIGINT, "False\n"), errors
    before, _, after = errors.partition("Traceback")
    assert "It was interrupted." in before and len(after.splitlines()) <= 8, errors


def test_a_models_process_ends_quietly_when_told_to_in_a_finaliser():
    script = """
import signal, time
from simselect._execution.process import Process

class Litter:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def model():
    Litter()
    time.sleep(30)

Process(model, None).call()
"""
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "ended with status 143" in errors and "Exception ignored" not in errors, errors


def test_ctrl_c_is_not_lost_in_a_finaliser():
    class Litter:
        def __del__(self):
            raise KeyboardInterrupt

    def simulate(mean, seed):
        if (mean, seed) == (0, 5):
            Litter()
        time.sleep(0.02)
        return replicate(mean, seed)

    keywords = {"indifference_zone": 1e-6, "common_random_numbers": True, "time_limit": 30}
    handler, hook = signal.signal(signal.SIGINT, signal.default_int_handler), sys.unraisablehook
    try:
        with pytest.raises(KeyboardInterrupt) as ending:
            simselect.select(simulate, [0, 1], minimize=True, **keywords)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert ending.value.result.study.total_count > 5 and sys.unraisablehook is hook
