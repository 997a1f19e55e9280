"""The runs before a study is open: the first, which shows what kind of study the model needs, and
those that check the model against what is stored. A new study keeps their observations."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from .._client import waiting
from .._log import say
from .._models.model import Model, ModelError, Run
from .._models.output import flattened
from .._questions.form import Endless, Form, FormFinder, Sighting
from .._questions.measures import MeasureRequest
from . import schedule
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
        say(
            f"the model failed on each of the first {len(errors)} candidates, so the fault is taken"
            " to be its own; if it works only in places, give starting_points there"
        )
        raise errors[0]

    def run_each(self, runs: Sequence[Run]) -> list[Outcome]:
        """Some replications, where all of them are to run."""
        if (executor := self.execution.executor) is None:
            return [replicate_all([run], self.replicate)[0][0] for run in runs]
        subject = f"the executor to run candidate {runs[0].name!r}"
        futures = [executor.submit(replicate_all, [run], self.replicate) for run in runs]
        try:
            with waiting.waiting_for(subject, waiting.SIMULATION_SECONDS):
                return [future.result()[0][0] for future in futures]
        finally:
            for future in futures:
                future.cancel()

    def seen(self) -> list[dict[str, Any]]:
        """The replications so far, as reruns for the server to compare."""
        return [
            {"candidate": name, "values": [] if each.error else flattened([each.observation])}
            for name, each in self._outcomes.items()
            if not self.hosts
        ]

    def rerun(self, form: Form, checks: Sequence[Any]) -> list[list[float]]:
        """The values of each check. A candidate that fails and may be dropped gives none."""
        for check in checks:
            self.model.meet(check.candidate, check.parameters)
        runs = [self.model.run(check.candidate, check.offset, form.read) for check in checks]
        if form.is_steady_state:
            starts = zip(runs, checks, strict=True)
            outcomes = [self._start_of(run, None, check.count)[0] for run, check in starts]
        else:
            outcomes = self.run_each(runs)
        for check, outcome in zip(checks, outcomes, strict=True):
            if outcome.error and not self.execution.failures.may_drop(outcome.error):
                raise outcome.error
            if not (form.is_steady_state or check.offset or outcome.error):
                self._outcomes.setdefault(check.candidate, outcome)
        batches = (it.observation if form.is_steady_state else [it.observation] for it in outcomes)
        return [
            [] if it.error else flattened(batch)
            for it, batch in zip(outcomes, batches, strict=True)
        ]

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
        [(found, failures, error)] = self.run_each([run])
        if not isinstance(found, Endless):
            return Outcome(found, failures, error)
        # An iterator that a thread feeds would not survive a fork.
        is_usable = set(threading.enumerate()) <= threads
        run = self.model.run(name, 0, FormFinder(self.request, is_steady_state=True))
        (batch, more, error), host = self._start_of(run, found.iterator if is_usable else None, 1)
        if error is None:
            self.started[name] = host
        return Outcome(None if error else batch[0], failures + more, error)

    def _start_of(self, run: Run, begun: Iterator[Any] | None, count: int) -> tuple[Outcome, Host]:
        """The first observations of a steady-state run. Only a run that gave one stays open."""
        self.hosts, failures = self.hosts or Hosts(self.execution, run, self.run_count), 0
        while True:
            host, begun, error = self.hosts.start(run, begun), None, None
            self.stack.callback(host.place.close)
            subject, batch = f"a value of candidate {run.name!r}", list[Any]()
            try:
                with waiting.waiting_for(subject, waiting.SIMULATION_SECONDS):
                    while len(batch) < count and error is None:
                        more, error = host.advance(count - len(batch), schedule.SECONDS)
                        batch += more
            except WorkerLostError as lost:
                lost.report(run.name)
                host.place.close()
                continue
            if error or count > 1:
                host.place.close()
            failures += error is not None
            if not (error and self.execution.failures.tries_again(error, failures)):
                return Outcome(batch, failures, error), host
