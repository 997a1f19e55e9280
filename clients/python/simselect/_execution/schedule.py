"""Runs the replications that a study asks for, here or on an executor. Each yield is a step."""

import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from .._client import waiting
from .._models.model import Model, Reader
from .claims import LARGEST_TASK, Claims, Task
from .options import Execution
from .outbox import Outbox
from .replications import Outcome, Replicator, replicate_all

Steps = Generator[None, None, None]

#: A slow model's values are sent, and progress is shown, about this often.
SECONDS = 0.25
#: Quick replications share a task up to this length. Longer tasks would leave workers idle.
_TASK_SECONDS = 0.05


class InProcess:
    """Makes replications one after another."""

    def __init__(self, outbox: Outbox, model: Model, read: Reader, replicate: Replicator) -> None:
        self._outbox, self._model, self._read, self._replicate = outbox, model, read, replicate

    def follow_targets(self, ahead: dict[str, set[int]]) -> Steps:
        """Brings the candidates up to their targets, until the study ends.

        They take turns, so that a machine that warms up or slows down favours none of them.
        """
        outbox = self._outbox
        while not (study := outbox.client.get_study(outbox.study_id)).stop_reason:
            outbox.is_behind = False
            for name, index in _in_turns(study.candidates, ahead, outbox.wants):
                yield from self._simulate(name, [index])
                if outbox.is_behind:
                    break
            outbox.flush()

    def follow_claims(self, claims: Claims) -> Steps:
        """Runs what a search proposes, until the study ends."""
        while not claims.finished:
            if task := claims.take(LARGEST_TASK):
                yield from self._simulate(*task)
                self._outbox.flush()
            elif not claims.finished and not claims.find_lost(LARGEST_TASK):
                time.sleep(_TASK_SECONDS)
                yield

    def _simulate(self, name: str, indices: Iterable[int]) -> Steps:
        outbox = self._outbox
        for index in indices:
            if not outbox.wants(name):
                return
            observation, failures, error = self._replicate(self._model.run(name, index, self._read))
            if error:
                outbox.give_up(error, failures)
            else:
                outbox.add(name, index, [observation], failures)
                outbox.flush_if_due()
            yield


def _in_turns(
    reports: Iterable[Any], ahead: dict[str, set[int]], is_wanted: Callable[[str], bool]
) -> Iterator[tuple[str, int]]:
    """One replication of each candidate after another, until all are done or have had a moment."""
    open_ = [(each.name, each.count, each.target_count) for each in reports]
    open_ = [entry for entry in open_ if entry[1] < entry[2]]
    ends, has_run = time.monotonic() + SECONDS * len(open_), False
    while open_ and not (has_run and time.monotonic() > ends):
        for name, index, _ in open_:
            if index not in ahead.get(name, ()):
                has_run = True
                yield name, index
        open_ = [(name, at + 1, end) for name, at, end in open_ if at + 1 < end and is_wanted(name)]


class OnExecutor:
    """Keeps `workers` tasks out until the study ends."""

    def __init__(
        self,
        outbox: Outbox,
        model: Model,
        read: Reader,
        replicate: Replicator,
        execution: Execution,
    ) -> None:
        assert execution.executor is not None
        self._outbox, self._model, self._read, self._replicate = outbox, model, read, replicate
        self._executor = execution.executor
        self._workers = execution.workers or 2 * (os.cpu_count() or 1)
        self._out: dict[Future[tuple[list[Outcome], float]], Task] = {}
        self._size = 1

    def follow_claims(self, claims: Claims) -> Steps:
        stall = waiting.Wait("the executor", waiting.SIMULATION_SECONDS)
        try:
            while True:
                self._submit(claims)
                if claims.finished:
                    return
                if not self._out:
                    if not claims.find_lost(self._size):
                        time.sleep(_TASK_SECONDS)
                elif done := wait(self._out, SECONDS, FIRST_COMPLETED).done:
                    self._deliver([future for future in self._out if future in done])
                    stall.restart()
                else:
                    oldest = next(iter(self._out.values()))
                    stall.subject = f"the executor to run candidate {oldest.candidate!r}"
                    stall.report_if_due()
                yield
        finally:
            for future in list(self._out):
                if not future.cancel() and future.done() and future.exception() is None:
                    self._collect(future)

    def _submit(self, claims: Claims) -> None:
        while len(self._out) < self._workers and (task := claims.take(self._size)):
            if self._outbox.wants(task.candidate):
                runs = [self._model.run(task.candidate, each, self._read) for each in task.indices]
                self._out[self._executor.submit(replicate_all, runs, self._replicate)] = task

    def _deliver(self, futures: "list[Future[tuple[list[Outcome], float]]]") -> None:
        for last in [self._collect(future) for future in futures]:
            if last.error:
                self._outbox.give_up(last.error, last.failures)
        self._outbox.flush()

    def _collect(self, future: "Future[tuple[list[Outcome], float]]") -> Outcome:
        """Takes a task's observations, and returns its last outcome, which may be an error."""
        (name, indices), (outcomes, seconds) = self._out.pop(future), future.result()
        for index, (observation, failures, error) in zip(indices, outcomes, strict=False):
            if not error:
                self._outbox.add(name, index, [observation], failures)
        fitting = min(self._outbox.seconds, _TASK_SECONDS) * len(outcomes) / max(seconds, 1e-9)
        self._size = max(1, min(self._size + 1, int(fitting), LARGEST_TASK))
        return outcomes[-1]
