"""Makes replications, with retries and a timeout, here or on an executor's worker."""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from .._models.model import ModelError, Run
from .interrupts import handle_ctrl_c_in_worker
from .options import FailurePolicy
from .process import EndedError, Process


class Outcome(NamedTuple):
    """An observation, or the last error, and the number of attempts that failed."""

    observation: Any
    failures: int = 0
    error: ModelError | None = None


class Replicator:
    """Makes the run that `find` gives for a key. With a timeout, another process does."""

    def __init__(self, find: Callable[..., Run], policy: FailurePolicy) -> None:
        self._find, self._policy = find, policy
        self._process: Process | None = None

    def __call__(self, *key: Any) -> Outcome:
        failures = 0
        while True:
            try:
                return Outcome(self._attempt(key), failures)
            except ModelError as error:
                failures += 1
                if not self._policy.tries_again(error, failures):
                    return Outcome(None, failures, error)

    def _attempt(self, key: tuple[Any, ...]) -> Any:
        find = self._find
        if self._policy.timeout is None:
            return find(*key)()
        if self._process is None:
            self._process = Process(lambda *key: find(*key)(), find(*key).seed)
        try:
            return self._process.call(*key, timeout=self._policy.timeout)
        except EndedError as error:
            self.close()
            raise find(*key).failure(str(error)) from None

    def close(self) -> None:
        if self._process is not None:
            self._process.close()
            self._process = None


def replicate_all(runs: Sequence[Run], policy: FailurePolicy) -> tuple[list[Outcome], float]:
    """An executor's task: the outcomes up to the first error, and the seconds that they took."""
    if multiprocessing.parent_process() is not None:
        handle_ctrl_c_in_worker()
    outcomes, started = [], time.perf_counter()
    with closing(Replicator(runs.__getitem__, policy)) as replicate:
        for position in range(len(runs)):
            outcomes.append(replicate(position))
            if outcomes[-1].error:
                break
    return outcomes, time.perf_counter() - started
