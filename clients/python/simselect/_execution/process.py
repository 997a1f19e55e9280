"""A function in a process of its own, which keeps its state between calls and can be ended.

It speaks through a pipe and never uses gRPC, so it can be forked from a process that does.
"""

import gc
import os
import pickle
import random
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, NoReturn

import cloudpickle

from .._client.gate import GATE
from .interrupts import exit_on_sigterm

CAN_ISOLATE = os.name == "posix"
#: A fork takes any closure with it. Elsewhere system libraries do not survive one.
CAN_FORK = sys.platform == "linux"
#: The seconds that a process has for cleaning up.
_GRACE = 1.0
#: The seconds that each attempt at a fork has.
_START_SECONDS = (2, 4, 8, 60)
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as it; it._main()"

#: This process's ends of its children's pipes. A child ends when all copies of one are closed.
_ENDS: set[Connection] = set()


def _forget_children() -> None:
    while _ENDS:
        _ENDS.pop().close()


if CAN_ISOLATE:
    os.register_at_fork(after_in_child=_forget_children)


class EndedError(Exception):
    """The process has died, or was ended for taking too long. The message says which."""


class Process:
    """Serves `function`, or a pickled one in a new interpreter.

    `seed` seeds the global generators of `random` and NumPy there. With None they go on from here.
    """

    def __init__(self, function: Callable[..., Any] | bytes, seed: int | None) -> None:
        self._popen: subprocess.Popen[bytes] | None = None
        self._status: int | None = None
        self._reaping = threading.Lock()
        if callable(function) and not CAN_FORK:
            function = cloudpickle.dumps(function)
        # If it dies at once, the first call says so.
        with suppress(EOFError, ConnectionError):
            if callable(function):
                self._start_fork(function, seed)
            else:
                self._start(self._spawn)
                self._pipe.send((function, seed))
            # Starting and imports do not count towards a timeout.
            self._pipe.recv()

    def _start(self, launch: Callable[[Connection], int]) -> None:
        # The gate also keeps other children from getting a copy of this one's end.
        with GATE.forking():
            self._pipe, theirs = Pipe()
            _ENDS.add(self._pipe)
            with theirs:
                self._pid, self._status = launch(theirs), None

    def _start_fork(self, function: Callable[..., Any], seed: int | None) -> None:
        """A fork can hang on a lock that another thread held. That is no failure of the model."""
        for seconds in _START_SECONDS:
            self._start(partial(_fork, function, seed))
            if self._pipe.poll(seconds):
                return
            self._signal(signal.SIGKILL)
            self.close()
        raise RuntimeError("a forked process did not start; give isolate=False and no timeout")

    def _spawn(self, pipe: Connection) -> int:
        command = [sys.executable, "-c", _PROGRAM, str(pipe.fileno()), *map(str, sys.path)]
        self._popen = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, pass_fds=[pipe.fileno()], start_new_session=True
        )
        return self._popen.pid

    def call(self, *arguments: Any, timeout: float | None = None, slack: float = 0) -> Any:
        """Calls the function, and gives it `timeout` and `slack` seconds together."""
        try:
            self._pipe.send(arguments)
            if self._pipe.poll(None if timeout is None else timeout + slack):
                is_error, value = pickle.loads(self._pipe.recv_bytes())
            else:
                self.close()
                raise EndedError(f"the model gave nothing within the timeout of {timeout:g} s")
        except (EOFError, OSError):
            status = self._reap()
            how = f"status {status}" if status >= 0 else f"signal {-status}"
            raise EndedError(f"the model's process ended with {how}") from None
        if is_error:
            raise value
        return value

    @property
    def has_ended(self) -> bool:
        return self._status is not None

    def interrupt(self) -> None:
        """Asks it to end, which ends a call in another thread too."""
        self._signal(signal.SIGTERM)

    def close(self) -> None:
        """Ends it, and any process that it started."""
        self.interrupt()
        self._reap()
        # The pipe closes when the last thread that reads it lets go.
        _ENDS.discard(self._pipe)

    def _signal(self, number: int) -> None:
        if self._status is None:
            with suppress(ProcessLookupError):
                os.kill(self._pid, number)

    def _reap(self) -> int:
        """Waits for it to end, and insists. A signal is missed if it comes just before a wait."""
        with self._reaping:
            deadline = time.monotonic() + _GRACE
            while self._status is None:
                time.sleep(0.002)
                self._status = self._poll()
                self._signal(signal.SIGTERM if time.monotonic() < deadline else signal.SIGKILL)
                if self._status is not None:
                    with suppress(ProcessLookupError, PermissionError):
                        os.killpg(self._pid, signal.SIGKILL)
            return self._status

    def _poll(self) -> int | None:
        if self._popen is not None:
            return self._popen.poll()
        try:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
        except ChildProcessError:
            # The program ignores SIGCHLD.
            return 0
        return os.waitstatus_to_exitcode(status) if pid else None


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Python ignores an exception in the functions that it runs around a fork."""
    handler, parent, heard = signal.getsignal(signal.SIGINT), os.getpid(), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if heard and os.getpid() == parent:
            signal.raise_signal(signal.SIGINT)


def _fork(function: Callable[..., Any], seed: int | None, pipe: Connection) -> int:
    _flush()
    state = random.getstate()
    with _ctrl_c_deferred():
        pid = os.fork()
    if pid:
        return pid
    try:
        # What was inherited is not this process's to finalise.
        gc.freeze()
        os.setsid()
        # Python reseeds it in every fork.
        random.setstate(state)
        _serve(function, seed, pipe)
    finally:
        os._exit(1)


def _main() -> None:
    pipe = Connection(int(sys.argv[1]))
    os.set_inheritable(pipe.fileno(), False)
    pickled, seed = pipe.recv()
    _serve(pickle.loads(pickled), seed, pipe)


def _serve(function: Callable[..., Any], seed: int | None, pipe: Connection) -> NoReturn:
    calls: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
    status = 1
    try:
        # An event loop in the parent must not hear of this process's signals.
        signal.set_wakeup_fd(-1)
        exit_on_sigterm()
        threading.Thread(target=_listen, args=(pipe, calls), daemon=True).start()
        if seed is not None:
            _seed_globals(seed)
        _flush()
        pipe.send("ready")
        while True:
            arguments = calls.get()
            try:
                reply = False, function(*arguments)
            except Exception as error:
                reply = True, error
            _flush()
            pipe.send_bytes(cloudpickle.dumps(reply))
    except SystemExit as ending:
        status = ending.code if isinstance(ending.code, int) else 1
    except BrokenPipeError:
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        signal.signal(signal.SIGTERM, lambda *_: None)
        with suppress(BaseException):
            getattr(function, "close", lambda: None)()
        _flush()
        os._exit(status)


def _listen(pipe: Connection, calls: "SimpleQueue[tuple[Any, ...]]") -> None:
    """Passes calls on. When the parent has gone it ends this process, even a hung one."""
    with suppress(EOFError, OSError):
        while True:
            calls.put(pipe.recv())
    # This reaches the processes that the model started too.
    os.killpg(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE)
    os.killpg(os.getpid(), signal.SIGKILL)


def _seed_globals(seed: int) -> None:
    """Without this, forks of a model that ignores its seed would all draw the same numbers."""
    random.seed(seed)
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed(seed)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
