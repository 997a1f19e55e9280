"""Where a steady-state run lives: in this process, in one of its own, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple, Protocol

import cloudpickle

from .._log import say
from .._models.model import ModelError, Run
from .._models.output import OutputError
from .dask import Cluster, dask_client
from .options import Execution
from .process import CAN_FORK, CAN_ISOLATE, EndedError, Process

#: More runs than this share the calling process, unless the user asks otherwise.
MOST_PROCESSES = 256


class Batch(NamedTuple):
    """Observations, and the error that came after them."""

    observations: list[Any]
    error: ModelError | None = None


class Cursor:
    """A run's iterator, which is made when it is first needed unless it is given."""

    def __init__(self, run: Run, iterator: Iterator[Any] | None = None) -> None:
        self._run, self._iterator, self._count = run, iterator, 0

    def __call__(self, count: int, seconds: float) -> Batch:
        """The next `count` observations, or as many as come in about `seconds`."""
        observations: list[Any] = []
        try:
            self._run.guard(lambda: self._fill(observations, count, time.monotonic() + seconds))
        except ModelError as error:
            return Batch(observations, error)
        return Batch(observations)

    def _fill(self, observations: list[Any], count: int, ends: float) -> None:
        if self._iterator is None:
            self._iterator = self._run.simulate(self._run.candidate, self._run.seed)
        if not isinstance(self._iterator, Iterator):
            kind = type(self._iterator).__name__
            raise OutputError(f"the model gave an iterator at first, and now a {kind}")
        for output in self._iterator:
            observations.append(self._run.read(output))
            self._count += 1
            if len(observations) == count or time.monotonic() > ends:
                return
        raise OutputError(
            f"the model's iterator ended after {self._count} values, and more are needed. An"
            " iterator is one steady-state run, and must go on for as long as it is read; for a"
            " run that ends, return its mean"
        )

    def close(self) -> None:
        getattr(self._iterator, "close", lambda: None)()


class Place(Protocol):
    """A cursor somewhere."""

    def call(self, *arguments: Any, timeout: float | None, slack: float) -> Any: ...
    def interrupt(self) -> None: ...
    def close(self) -> None: ...


class _Here:
    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor

    def call(self, *arguments: Any, timeout: float | None, slack: float) -> Any:
        return self._cursor(*arguments)

    def interrupt(self) -> None:
        pass

    def close(self) -> None:
        self._cursor.close()


class Host:
    """A run that has started. `position` counts the observations that it has given."""

    def __init__(self, run: Run, place: Place, timeout: float | None) -> None:
        self.run, self.place, self.position = run, place, 0
        self._timeout = timeout

    def advance(self, count: int, seconds: float) -> Batch:
        try:
            batch: Batch = self.place.call(count, seconds, timeout=self._timeout, slack=seconds)
        except EndedError as error:
            return Batch([], self.run.failure(str(error)))
        self.position += len(batch.observations)
        return batch


class Hosts:
    """Starts `count` runs like `example` in the best kind of place that there is for them."""

    def __init__(self, execution: Execution, example: Run, count: int) -> None:
        self._timeout = execution.failures.timeout
        self._cluster = _cluster_of(execution.executor)
        #: Whether runs can advance side by side.
        self.are_parallel = self._cluster is not None or _isolates(execution, example, count)
        #: An iterator that was made here is kept from being finalised while its fork uses it.
        self._handed_over: list[Iterator[Any]] = []

    def start(self, run: Run, iterator: Iterator[Any] | None = None) -> Host:
        """`iterator` is the run's, unread. It is used if it can be, to save a call of the model."""
        return Host(run, self._place(run, iterator), self._timeout)

    def _place(self, run: Run, iterator: Iterator[Any] | None) -> Place:
        if self._cluster is not None:
            return self._cluster.start(cloudpickle.dumps(Cursor(run)), run.seed)
        if not self.are_parallel:
            return _Here(Cursor(run, iterator))
        if iterator is None or not CAN_FORK:
            return Process(Cursor(run), run.seed)
        self._handed_over.append(iterator)
        return Process(Cursor(run, iterator), None)


def _cluster_of(executor: Executor | None) -> Cluster | None:
    if (client := dask_client(executor)) is not None:
        return Cluster(client)
    if executor is not None:
        say("only Dask's executor can keep an iterator on a worker, so this one is not used")
    return None


def _isolates(execution: Execution, example: Run, count: int) -> bool:
    if execution.isolate is not None or execution.failures.timeout is not None:
        return execution.isolate is not False
    if not CAN_ISOLATE:
        obstacle = "this platform cannot give each a process"
    elif count > MOST_PROCESSES:
        obstacle = (
            f"there are over {MOST_PROCESSES}; isolate=True gives each a process all the same"
        )
    elif not CAN_FORK and not _can_pickle(example):
        obstacle = "the model cannot be pickled"
    else:
        return True
    say(f"the runs take turns in this process, and must share no global state, since {obstacle}")
    return False


def _can_pickle(function: Callable[..., Any]) -> bool:
    try:
        cloudpickle.dumps(function)
    except Exception:
        return False
    return True
