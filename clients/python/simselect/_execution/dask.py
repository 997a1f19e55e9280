"""Steady-state runs on a Dask cluster. Each stays on one worker, in a process of its own."""

import threading
from collections import Counter
from concurrent.futures import CancelledError
from typing import Any

from .._client import waiting
from .._log import say
from .process import Process

#: How often a run that is waited for checks that its worker is still there.
_CHECK_SECONDS = 1.0


class WorkerLostError(Exception):
    """A run's worker has left. That is no fault of the model's, and the run starts again."""

    def report(self, candidate: str) -> None:
        say(f"the worker {self} has left, so a run of {candidate!r} starts again")


def dask_client(executor: object) -> Any:
    """The `distributed.Client` behind an executor, or None."""
    if not any(kind.__module__.startswith("distributed.") for kind in type(executor).__mro__):
        return None
    return getattr(executor, "_client", executor)


def as_executor(executor: Any) -> Any:
    """Dask's client, whose futures are of another kind, is taken for its executor."""
    is_client = executor is not None and dask_client(executor) is executor
    return executor.get_executor() if is_client else executor


class Cluster:
    """Spreads runs over the workers that there are when each starts."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.load = Counter[str]()

    def start(self, pickled: bytes, seed: int) -> "_OnWorker":
        with waiting.waiting_for("a Dask worker", waiting.SIMULATION_SECONDS):
            while not (threads := self.client.nthreads()):
                self.client.wait_for_workers(1)
        worker = min(threads, key=lambda address: (self.load[address] + 1) / threads[address])
        self.load[worker] += 1
        return _OnWorker(self, worker, pickled, seed)


class _Owner:
    """A worker's hold on a process. Dask lets go of it when its client does, or has gone."""

    def __init__(self, pickled: bytes, seed: int) -> None:
        self._process, self._calls = Process(pickled, seed), 0

    def __del__(self) -> None:
        if process := getattr(self, "_process", None):
            threading.Thread(target=process.close, daemon=True).start()

    def call(self, number: int, *arguments: Any, **limits: Any) -> tuple[Any, Exception | None]:
        # Dask would log an exception as a fault of its own.
        try:
            self._calls += 1
            if number != self._calls:
                # When a worker restarts at its address, Dask makes a new owner at the run's start.
                raise WorkerLostError
            return self._process.call(*arguments, **limits), None
        except Exception as error:
            return None, error


class _OnWorker:
    def __init__(self, cluster: Cluster, worker: str, pickled: bytes, seed: int) -> None:
        self._cluster, self._worker, self._is_interrupted = cluster, worker, False
        self._owner, self._calls = self._submit(_Owner, pickled, seed), 0

    def _submit(self, *call: Any, **keywords: Any) -> Any:
        return self._cluster.client.submit(*call, workers=[self._worker], pure=False, **keywords)

    def call(self, *arguments: Any, timeout: float | None, slack: float) -> Any:
        self._calls += 1
        future = self._submit(
            _Owner.call, self._owner, self._calls, *arguments, timeout=timeout, slack=slack
        )
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_CHECK_SECONDS):
            if self._is_interrupted or self._is_lost():
                future.cancel()
                raise WorkerLostError(self._worker)
        try:
            value, error = future.result()
        except (Exception, CancelledError):
            if self._is_interrupted or self._is_lost():
                raise WorkerLostError(self._worker) from None
            raise
        if isinstance(error, WorkerLostError):
            raise WorkerLostError(self._worker)
        if error:
            raise error
        return value

    def _is_lost(self) -> bool:
        return self._worker not in self._cluster.client.nthreads()

    def interrupt(self) -> None:
        self._is_interrupted = True

    def close(self) -> None:
        self._cluster.load[self._worker] -= 1
        self._owner.release()
