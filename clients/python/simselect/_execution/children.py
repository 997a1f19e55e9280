"""The child processes in which a model runs when it has a timeout.

A child lasts for the whole call, because a new one starts from its parent's state and would repeat
the draws of any generator that the model keeps.
"""

import os
import pickle
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle

from .._log import say
from .._models.model import Model, ModelError, Run
from .._questions.form import Endless
from . import process
from .generators import Watch
from .process import EndedError, Process

if sys.platform != "win32":
    import fcntl

#: A note is given when this many replications in a row have drawn from a kept generator.
_UNSEEDED_TO_NOTE = 3
#: The seconds that a call waits at its end for an executor's workers to end their children.
_CLOSING_SECONDS = 3.0
#: Two bytes of a lock file. The caller locks the first during the call, and a worker locks the
#: second while it has children. Such locks end with their process, and a fork does not get them.
_CALLING, _KEEPING = 0, 1

#: By process id and lock file, the children that each process keeps for a call.
_KEPT: dict[tuple[int, str], "Children"] = {}
_KEPT_LOCK = threading.Lock()


class _Server:
    """In a child: makes the run that `find` gives for a key, and watches the model's generators."""

    def __init__(self, find: Callable[..., Run], model: Any) -> None:
        self._find, self._model = find, model
        self._watch: Watch | None = None

    def __call__(self, key: bytes | None) -> Any:
        """With no key, says whether the model may be drawing from a generator that it keeps."""
        if key is not None:
            return self._find(*pickle.loads(key))()
        if self._watch is None:
            self._watch = Watch(self._model)
            return bool(self._watch)
        return self._watch.has_drawn_unseeded()


class Children:
    """One process's children: one for each thread that makes a replication at the same time.

    The calling process has the `model`. An executor's worker learns it from its first run.
    """

    def __init__(self, model: Model | None, *, is_for_one_task: bool = False) -> None:
        self._model, self.is_for_one_task = model, is_for_one_task
        self._all: set[Process] = set()
        self._idle: list[Process] = []
        self._lock, self._turn = threading.Lock(), threading.Lock()
        self._is_closed = False
        #: Threads share one child until the model is seen to leave no generator to be copied.
        self._takes_turns, self._unseeded_count = True, 0
        #: What another process needs to find its own children for this call.
        self.address: tuple[str, bool] = "", False

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_worker, self.address

    def make(self, run: Run, timeout: float) -> Any:
        """The run's observation. A child that hangs or dies is a ModelError, and is replaced."""
        try:
            with ExitStack() as turn:
                turn.enter_context(self._turn)
                with self._child(run) as (child, is_new):
                    if self._takes_turns and is_new:
                        self._takes_turns = child.call(None)
                    if not self._takes_turns:
                        turn.close()
                    observation = child.call(self._key(run), timeout=timeout)
                    if isinstance(observation, Endless):
                        # Steady-state runs have other processes, and need what this one holds.
                        child.close()
                    elif self._takes_turns:
                        self._takes_turns = child.call(None)
                        self._note_unseeded()
                    return observation
        except EndedError as error:
            raise run.failure(str(error)) from None

    def _note_unseeded(self) -> None:
        self._unseeded_count += 1
        if self._takes_turns and self._unseeded_count == _UNSEEDED_TO_NOTE:
            say(
                "the model draws from a generator that it keeps between calls. Copies of it in"
                " other processes would repeat its draws, so threads take turns. Seed it from the"
                " seed in every call"
            )

    @contextmanager
    def _child(self, run: Run) -> Iterator[tuple[Process, bool]]:
        """Lends a child, and says whether it is new."""
        with self._lock:
            if self._is_closed:
                raise EndedError("the call has ended")
            is_new = not self._idle
            child = self._start(run) if is_new else self._idle.pop()
            self._all.add(child)
        try:
            yield child, is_new
        except ModelError:
            raise
        except BaseException:
            # After Ctrl-C it may yet reply, and the next run would take that for its own.
            child.close()
            raise
        finally:
            with self._lock:
                if child.has_ended:
                    self._all.discard(child)
                else:
                    self._idle.append(child)

    def _start(self, run: Run) -> Process:
        if model := self._model:
            server = _Server(partial(_find, model), (model.simulate, model.candidates))
        else:
            server = _Server(partial(Run, run.simulate), run.simulate)
        # Candidates may share their seeds, and two children must not.
        return Process(server, zlib.crc32(ascii((run.name, run.seed)).encode()))

    def _key(self, run: Run) -> bytes:
        """A child of the calling process has the designs already, so they need not be pickled."""
        design = self._model.points.get(run.name) if self._model else run.candidate
        key = run.name, design, run.seed, run.read
        if process.CAN_FORK:
            # A fork has the script's classes by name. Cloudpickle would give it copies.
            with suppress(Exception):
                return pickle.dumps(key)
        return bytes(cloudpickle.dumps(key))

    def close(self) -> None:
        """Ends all children, also those that are making a replication."""
        with self._lock:
            self._is_closed, children = True, list(self._all)
        for child in children:
            child.interrupt()
        for child in children:
            child.close()


def _find(model: Model, name: str, point: Any, seed: int, read: Any) -> Run:
    # A child has not met the points that a search proposed after the fork.
    model.meet(name, point)
    return model.run_with_seed(name, seed, read)


@contextmanager
def children_for(model: Model, executor: Executor | None) -> Iterator[Children]:
    """The children of one call. They end with the block, on this machine's workers too."""
    children = Children(model)
    with ExitStack() as stack:
        if executor is not None and not isinstance(executor, ThreadPoolExecutor):
            descriptor, path = tempfile.mkstemp(prefix="simselect-", suffix=".lock")
            stack.callback(_dismiss_workers, descriptor, path)
            fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, _CALLING)
            children.address = path, isinstance(executor, ProcessPoolExecutor)
            _KEPT[os.getpid(), path] = children
        stack.callback(children.close)
        yield children


def _dismiss_workers(descriptor: int, path: str) -> None:
    try:
        with suppress(OSError):
            os.unlink(path)
        fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, _CALLING)
        deadline = time.monotonic() + _CLOSING_SECONDS
        while time.monotonic() < deadline:
            with suppress(BlockingIOError, PermissionError):
                fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _KEEPING)
                return
            time.sleep(0.002)
    finally:
        _KEPT.pop((os.getpid(), path), None)
        os.close(descriptor)


def _on_worker(path: str, is_callers_machine: bool) -> Children:
    """A worker's children for the call that has this lock file."""
    with _KEPT_LOCK:
        if (os.getpid(), path) in _KEPT:
            return _KEPT[os.getpid(), path]
        try:
            descriptor = os.open(path, os.O_RDONLY)
        except OSError:
            # The call has ended, or this worker is elsewhere and could not learn when it does.
            children = Children(None, is_for_one_task=True)
            if is_callers_machine:
                children.close()
            return children
        fcntl.lockf(descriptor, fcntl.LOCK_SH, 1, _KEEPING)
        children = _KEPT[os.getpid(), path] = Children(None)
        children.address = path, is_callers_machine
        threading.Thread(target=_close_after_call, args=(descriptor, path), daemon=True).start()
        return children


def _close_after_call(descriptor: int, path: str) -> None:
    with suppress(OSError):
        fcntl.lockf(descriptor, fcntl.LOCK_SH, 1, _CALLING)
    _KEPT[os.getpid(), path].close()
    with _KEPT_LOCK:
        del _KEPT[os.getpid(), path]
        os.close(descriptor)
