"""Makes replications, with retries and a timeout, here or on an executor's worker."""

import multiprocessing
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._models.model import ModelError, Run
from .children import Children
from .interrupts import handle_ctrl_c_in_worker
from .options import FailurePolicy


class Outcome(NamedTuple):
    """An observation, or the last error, and the number of attempts that failed."""

    observation: Any
    failures: int = 0
    error: ModelError | None = None


@dataclass(frozen=True)
class Replicator:
    """Makes runs as the policy says. With a timeout, one of the `children` does."""

    policy: FailurePolicy
    children: Children | None

    def __call__(self, run: Run) -> Outcome:
        failures, timeout = 0, self.policy.timeout
        while True:
            try:
                made = self.children.make(run, timeout) if self.children and timeout else run()
                return Outcome(made, failures)
            except ModelError as error:
                failures += 1
                if not self.policy.tries_again(error, failures):
                    return Outcome(None, failures, error)


def replicate_all(runs: Sequence[Run], replicate: Replicator) -> tuple[list[Outcome], float]:
    """An executor's task: the outcomes up to the first error, and the seconds that they took."""
    if multiprocessing.parent_process() is not None:
        handle_ctrl_c_in_worker()
    outcomes, started = [], time.perf_counter()
    try:
        for run in runs:
            outcomes.append(replicate(run))
            if outcomes[-1].error:
                break
    finally:
        if replicate.children and replicate.children.is_for_one_task:
            replicate.children.close()
    return outcomes, time.perf_counter() - started
