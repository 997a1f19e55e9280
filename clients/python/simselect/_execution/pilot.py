"""The model's first run, which shows what kind of study it needs. Its observation is kept."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from .._client import waiting
from .._models.model import Model, ModelError, Run
from .._questions.form import Endless, Form, FormFinder, Sighting
from .._questions.measures import MeasureRequest
from .dask import WorkerLostError
from .hosts import Host, Hosts
from .options import Execution
from .outbox import Outbox
from .replications import Outcome, Replicator, replicate_all

#: If this many candidates fail at once, the fault is the model's and not theirs.
_MOST_FAILING = 20


@dataclass
class Pilot:
    """`runs` is the number of each candidate's steady-state runs. `stack` ends their processes."""

    model: Model
    request: MeasureRequest
    execution: Execution
    replicate: Replicator
    runs: int
    stack: ExitStack
    #: For steady-state output: where runs live, and the one that has started.
    hosts: Hosts | None = None
    started: dict[str, Host] = field(default_factory=dict)
    _outcomes: dict[str, Outcome] = field(default_factory=dict)

    @property
    def run_count(self) -> int:
        return self.runs * len(self.model.candidates)

    def run(self, names: Iterable[str]) -> Form:
        """Runs the first candidate, or the first that works if failing ones may be dropped."""
        errors: list[ModelError] = []
        for name in names:
            found, failures, error = self._first_output(name)
            if isinstance(found, ValueError):
                raise found
            if isinstance(found, Sighting):
                self._outcomes[name] = Outcome(found.observation, failures)
                return found.form
            assert error is not None
            self._outcomes[name] = Outcome(None, failures, error)
            errors.append(error)
            if not self.execution.failures.may_drop(error):
                raise error
            if len(errors) == _MOST_FAILING:
                break
        raise errors[0]

    def run_once(self, run: Run) -> Outcome:
        """One replication, where all of them are to run."""
        if self.execution.executor is None:
            return replicate_all([run], self.replicate)[0][0]
        subject = f"the executor to run candidate {run.name!r}"
        future = self.execution.executor.submit(replicate_all, [run], self.replicate)
        try:
            with waiting.waiting_for(subject, waiting.SIMULATION_SECONDS):
                return future.result()[0][0]
        finally:
            future.cancel()

    def deliver(self, outbox: Outbox, study: Any) -> None:
        """Gives the study what was seen, and which candidates failed."""
        counts = {report.name: (report.runs or [report])[0].count for report in study.candidates}
        outcomes = {name: each for name, each in self._outcomes.items() if counts.get(name) == 0}
        for name, (observation, failures, error) in outcomes.items():
            if error is None:
                outbox.add(name, 0, [observation], failures, 0 if self.hosts else None)
        outbox.flush()
        for _, failures, error in outcomes.values():
            if error is not None:
                outbox.give_up(error, failures)
        # A run that the study has already must start again, to show that it repeats it.
        self.started = {name: host for name, host in self.started.items() if name in outcomes}
        self._outcomes = {}

    def _first_output(self, name: str) -> Outcome:
        threads = set(threading.enumerate())
        run = self.model.run(name, 0, FormFinder(self.request, is_steady_state=False))
        found, failures, error = self.run_once(run)
        if not isinstance(found, Endless):
            return Outcome(found, failures, error)
        # An iterator that a thread feeds would not survive a fork.
        is_usable = set(threading.enumerate()) <= threads
        return self._first_value(name, found.iterator if is_usable else None, failures)

    def _first_value(self, name: str, iterator: Iterator[Any] | None, failures: int) -> Outcome:
        while True:
            run = self.model.run(name, 0, FormFinder(self.request, is_steady_state=True))
            self.hosts = self.hosts or Hosts(self.execution, run, self.run_count)
            host, iterator = self.hosts.start(run, iterator), None
            self.stack.callback(host.place.close)
            subject = f"a value of candidate {name!r}"
            try:
                with waiting.waiting_for(subject, waiting.SIMULATION_SECONDS):
                    observations, error = host.advance(1, 0)
            except WorkerLostError as lost:
                lost.report(name)
                host.place.close()
                continue
            if error is None:
                self.started[name] = host
                return Outcome(observations[0], failures)
            host.place.close()
            failures += 1
            if not self.execution.failures.tries_again(error, failures):
                return Outcome(None, failures, error)
