"""Studies whose client or server is killed at random moments, and which are then resumed."""

import random
import signal
import subprocess
import sys
import time

import pytest

SCRIPT = """
import os, random, signal, sys, time
from concurrent.futures import ThreadPoolExecutor
import simselect

# A shell's background jobs start with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

def note(*call):
    with open("calls", "a") as file:
        print(*call, file=file)
    time.sleep(0.002)

def replicate(mean, seed):
    note(mean, seed)
    return random.Random(seed).gauss(mean, 1)

def series(mean, seed):
    generator = random.Random(seed)
    for index in range(10**9):
        if index % 100 == 0:
            note(os.getpid())
        yield generator.gauss(mean, 1)

def point(parameters, seed):
    return replicate(abs(parameters["x"] - 70) / 10, seed)

kind, workers, server = sys.argv[1], int(sys.argv[2]), sys.argv[3] or None
options = dict(minimize=True, progress=False, server=server, store=True)
if workers:
    options.update(executor=ThreadPoolExecutor(workers), workers=workers)
if kind == "search":
    result = simselect.optimize(point, {"x": range(1000)}, budget=600, **options)
elif kind == "series":
    result = simselect.select(series, [0.02, 0, 1], indifference_zone=0.02, runs=2, **options)
else:
    result = simselect.select(replicate, [0.1, 0, 1], indifference_zone=0.1, **options)
print(result.best, result.guaranteed, [each.used_count for each in result.study.candidates])
"""
KILLS = 4
#: The most replications that a resumed call runs again, to check the model.
CHECKS = 6
#: Seconds after which a test that would hang fails.
HUNG = 120


class Script:
    def __init__(self, folder, kind, workers=0, server=""):
        folder.mkdir()
        (folder / "study.py").write_text(SCRIPT)
        (folder / "calls").touch()
        self.folder, self.command = folder, [sys.executable, "study.py", kind, str(workers), server]

    def start(self):
        pipe = subprocess.PIPE
        return subprocess.Popen(self.command, cwd=self.folder, stdout=pipe, stderr=pipe, text=True)

    def answer(self, process=None):
        process = process or self.start()
        printed, errors = process.communicate(timeout=HUNG)
        assert process.returncode == 0, errors
        return printed

    def calls(self):
        return (self.folder / "calls").read_text().splitlines()

    def repeats(self):
        return len(self.calls()) - len(set(self.calls()))

    def await_calls(self, process, count):
        while len(self.calls()) < count:
            assert process.poll() is None, process.communicate()
            time.sleep(0.001)


def undisturbed(tmp_path, kind):
    """The answer, and random moments before it, counted in calls."""
    script = Script(tmp_path / "undisturbed", kind)
    answer = script.answer()
    return answer, sorted(random.Random(kind).sample(range(2, len(script.calls()) * 3 // 4), KILLS))


@pytest.mark.parametrize(
    ("kind", "workers"), [("replications", 0), ("replications", 4), ("search", 0), ("series", 0)]
)
def test_a_killed_client_repeats_only_what_was_in_flight(tmp_path, kind, workers):
    expected, moments = undisturbed(tmp_path, kind)
    script = Script(tmp_path / "killed", kind, workers)
    for moment in moments:
        process = script.start()
        script.await_calls(process, moment)
        process.kill()
        # This returns once the private server and every run's process have ended too.
        process.communicate(timeout=HUNG)
    assert script.answer() == expected
    assert kind == "series" or script.repeats() <= KILLS * (max(1, workers) + CHECKS)


@pytest.mark.parametrize("workers", [0, 4])
def test_a_killed_server_costs_nothing_and_with_its_client_little(tmp_path, serve, workers):
    expected, moments = undisturbed(tmp_path, "replications")
    server = serve(store=tmp_path / "server.db")
    script = Script(tmp_path / "killed", "replications", workers, server.address)
    process = script.start()
    for number, moment in enumerate(moments):
        script.await_calls(process, moment)
        if number != 1:
            server.process.kill()
            server.process.wait()
            server = serve(store=tmp_path / "server.db", listen=server.address)
        if number in (1, 2):
            process.kill()
            process.communicate()
            process = script.start()
            script.await_calls(process, len(script.calls()) + 1)
    assert script.answer(process) == expected
    assert script.repeats() <= 2 * (max(1, workers) + CHECKS)


@pytest.mark.parametrize("kind", ["replications", "series"])
def test_ctrl_c_shows_the_result_so_far(tmp_path, kind):
    script = Script(tmp_path / "interrupted", kind)
    process = script.start()
    script.await_calls(process, 40)
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate(timeout=HUNG)
    assert process.returncode == -signal.SIGINT and errors.count("Traceback") == 1
    assert "standing" in errors and "It was interrupted. The same call goes on" in errors


def test_ctrl_c_is_not_lost_in_a_fork(tmp_path):
    script = Script(tmp_path / "forking", "series")
    hook = (
        "import os, signal\n"
        "os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))\n"
    )
    (script.folder / "study.py").write_text(hook + SCRIPT)
    process = script.start()
    _, errors = process.communicate(timeout=HUNG)
    assert process.returncode == -signal.SIGINT, errors
