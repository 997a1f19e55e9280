"""Advances the steady-state runs of a study to their targets. Each yield is a step."""

from array import array
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from .._client import waiting
from .._client.api import enum_name
from .._client.client import CHUNK
from .._models.model import Model, Reader
from .._models.output import flattened
from . import schedule
from .dask import WorkerLostError
from .hosts import MOST_PROCESSES, Batch, Host, Hosts
from .outbox import Outbox


@dataclass(eq=False)
class _Series:
    candidate: str
    run: int
    #: The observations that the study has, or that are in the outbox.
    count: int = 0
    target: int = 0
    host: Host | None = None
    #: While a run that has started again catches up, the values that it must repeat.
    stored: "array[float] | None" = None
    #: The failures since it last got further, none of which the study knows of.
    failures: int = 0

    @property
    def is_replaying(self) -> bool:
        return (self.host.position if self.host else 0) < self.count

    def close(self) -> None:
        host, self.host, self.stored = self.host, None, None
        if host is not None:
            host.place.close()


class SeriesRunner:
    """`started` has a candidate's first run if that is under way already."""

    def __init__(
        self,
        outbox: Outbox,
        model: Model,
        read: Reader,
        hosts: Hosts,
        workers: int | None,
        started: dict[str, Host],
    ) -> None:
        self._outbox, self._model, self._read, self._hosts = outbox, model, read, hosts
        self._workers, self._width = workers, 1
        self._all = {(name, 0): _Series(name, 0, host=host) for name, host in started.items()}
        self._ready = deque[_Series]()
        self._out: dict[Future[Batch], _Series] = {}
        #: Nothing new is stored until all runs have repeated what is: a changed model adds nothing.
        self._is_resuming = True

    def follow_targets(self, study: Any, must_repeat: bool) -> schedule.Steps:
        """`must_repeat` refuses a run that starts again and does not give what is stored of it."""
        self._width, self._must_repeat = len(study.spec.measures) or 1, must_repeat
        workers = (self._workers or MOST_PROCESSES) if self._hosts.are_parallel else 1
        threads = ThreadPoolExecutor(workers, "simselect-run")
        stall = waiting.Wait("a run", waiting.SIMULATION_SECONDS)
        try:
            while self._ready or self._refresh():
                while self._ready and len(self._out) < workers:
                    self._advance(self._ready.popleft(), threads)
                self._await_some(stall)
                self._outbox.flush_if_due()
                yield
        finally:
            for series in self._all.values():
                if series.host is not None:
                    series.host.place.interrupt()
            threads.shutdown(wait=False, cancel_futures=True)
            for series in self._all.values():
                series.close()

    def _refresh(self) -> bool:
        """Learns the targets, and whether the study goes on."""
        self._outbox.flush()
        study = self._outbox.client.get_study(self._outbox.study_id)
        busy, idle = set(self._out.values()), []
        for report in study.candidates:
            for run, counts in enumerate(report.runs or [report]):
                series = self._all.setdefault((report.name, run), _Series(report.name, run))
                if series in busy:
                    series.target = counts.target_count
                elif enum_name(report, "state") == "contending":
                    series.count, series.target = counts.count, counts.target_count
                    idle.append(series)
                else:
                    series.close()
        replaying = [series for series in idle if series.is_replaying]
        self._is_resuming &= bool(replaying or busy)
        behind = [series for series in idle if series.count < series.target]
        self._ready += replaying if self._is_resuming else behind
        return not study.stop_reason

    def _advance(self, series: _Series, threads: ThreadPoolExecutor) -> None:
        if not self._outbox.wants(series.candidate):
            series.close()
            return
        if series.is_replaying and len(series.stored or ()) < series.count * self._width:
            series.stored = self._stored(series)
        if series.host is None:
            series.host = self._hosts.start(
                self._model.run(series.candidate, series.run, self._read)
            )
        end = series.count if series.is_replaying else series.target
        step = min(end - series.host.position, CHUNK), schedule.SECONDS
        if self._hosts.are_parallel:
            future = threads.submit(series.host.advance, *step)
        else:
            future = Future()
            future.set_result(series.host.advance(*step))
        self._out[future] = series

    def _await_some(self, stall: waiting.Wait) -> None:
        done = wait(self._out, schedule.SECONDS, FIRST_COMPLETED).done
        for future in [future for future in self._out if future in done]:
            series = self._out.pop(future)
            try:
                self._take(series, future.result())
            except WorkerLostError as lost:
                lost.report(series.candidate)
                series.close()
            if series.is_replaying or (not self._is_resuming and series.count < series.target):
                self._ready.append(series)
            stall.restart()
        if self._out and not done:
            stall.subject = f"a value of candidate {next(iter(self._out.values())).candidate!r}"
            stall.report_if_due()

    def _take(self, series: _Series, batch: Batch) -> None:
        if series.stored is not None:
            self._check_replay(series, series.stored, batch.observations)
        elif batch.observations:
            name, run = series.candidate, series.run
            self._outbox.add(name, series.count, batch.observations, series.failures, run)
            series.count, series.failures = series.count + len(batch.observations), 0
        if batch.error:
            series.close()
            series.failures += 1
            if not self._outbox.policy.tries_again(batch.error, series.failures):
                self._outbox.give_up(batch.error, series.failures)

    def _stored(self, series: _Series) -> "array[float]":
        self._outbox.flush()
        values = array("d")
        for reply in self._outbox.client._export(self._outbox.study_id, series.candidate):
            if reply.run == series.run and reply.offset * self._width <= len(values):
                values[reply.offset * self._width :] = array("d", reply.values)
        return values

    def _check_replay(self, series: _Series, stored: "array[float]", batch: list[Any]) -> None:
        """Later values of a run that differs from the stored one would belong to another series."""
        assert series.host is not None
        values = array("d", flattened(batch))
        end = series.host.position * self._width
        if self._must_repeat and values != stored[end - len(values) : end]:
            raise series.host.run.failure(
                "the model does not repeat its stored output, so the run cannot go on; make it"
                " depend on its seed alone, or give fresh=True if it has changed"
            )
        if not series.is_replaying:
            series.stored = None
