"""One simulator's loop, with batching, pauses and resends."""

import time
from collections.abc import Iterator
from typing import Any

from . import waiting
from .api import enum_name
from .backlog import Backlog
from .client import _RETRY_SECONDS, Client, _cancelling, _encode, observe_messages


class Feeder:
    """Sends one candidate's observations to a study, in order.

    A feeder starts where the candidate's stored observations end, so a new one resumes after a
    crash. It splits long arrays, and resends after a broken connection.

    Each candidate needs a feeder. `wanted` waits for the other candidates to catch up, so run each
    feeder in a thread or process of its own, or let them take turns with `wanted(wait=False)`.

    Args:
        client: The connection to the server.
        study_id: The id of a study that exists.
        candidate: The candidate's name.
        run: In a study with several `runs`, the one to feed, counted from 0.

    Attributes:
        report: The candidate's latest CandidateReport message. Its `count` is the number of
            observations that are stored.
        measures: The names of the study's measures, in the order of a row. The list is empty if an
            observation is a plain number.

    Raises:
        SimselectError: The study, the candidate or the run is missing, or the server is away.

    Example:
        This feeds the study from the example of Client.

        >>> import random, simselect
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> def feed(name, mean):
        ...     feeder = simselect.Feeder(client, "shop", name)
        ...     while indices := feeder.wanted():
        ...         feeder.send([random.Random(f"{name}{i}").gauss(mean, 1) for i in indices])
        >>> with ThreadPoolExecutor(2) as threads:
        ...     _ = list(threads.map(feed, ["a", "b"], [5, 3]))
        >>> simselect.Result(client.get_study("shop")).best
        'b'
    """

    def __init__(
        self, client: Client, study_id: str, candidate: str, run: int | None = None
    ) -> None:
        self._client, self._run = client, run
        self._names = {"study_id": study_id, "candidate": candidate}
        self._backlog = Backlog(client, self._note)
        self.report: Any = client.call("Observe", offset=0, run=run, **self._names).candidate
        self.measures: list[str] = [measure.name for measure in self.report.measures]

    def __enter__(self) -> "Feeder":
        return self

    def __exit__(self, *_: object) -> None:
        self.flush()

    def wanted(self, wait: bool = True) -> range:
        """Says which observations the study wants next.

        Args:
            wait: Whether to wait while the candidate is paused for the others to catch up.

        Returns:
            Their indices, counted from 0. The range is empty once no more will ever be wanted. With
            `wait=False` it is also empty during a pause.

        Raises:
            SimselectError: An earlier `send` could not be stored, or the server is away.

        Example:
            >>> simselect.Feeder(client, "shop", "a").wanted().start
            0
        """
        self._backlog.check()
        if indices := self._indices():
            return indices
        self.flush()
        while wait and self._is_paused():
            self._watch()
        return self._indices()

    def send(self, observations: Any, *, wait: bool = True, failure_count: int = 0) -> None:
        """Sends the next observations, and returns when all are stored.

        Args:
            observations: A list or array of values, or of paths. A study with measures takes rows:
                a 2-D array, a list of lists or of named rows, a DataFrame, a dict of columns, or
                one named row.
            wait: False returns at once, which is far faster for many small arrays. They are stored
                by the time that `flush`, a plain `send` or the feeder's `with` block ends. If one
                cannot be stored, those after it are given up, and a later call raises the error.
            failure_count: The number of attempts at these observations that failed.

        Raises:
            SimselectError: The server refused a value, such as a NaN, or is away.
            ValueError: A row has the wrong width or names. Nothing is sent then.

        Example:
            >>> feeder = simselect.Feeder(client, "shop", "a")
            >>> feeder.send([4.2, 5.1, 4.8])
            >>> feeder.report.count
            3
        """
        # Joined messages would keep only one of their failure counts.
        if wait := wait or failure_count > 0:
            self.flush()
        start, fields = self._indices().start, {"run": self._run, **self._names}
        messages = observe_messages(observations, start, self.measures, failure_count, **fields)
        if not wait:
            self._backlog.add(messages)
            return
        for reply in self._client._observe([message.encoded for message in messages]):
            self._note(reply)

    def flush(self) -> None:
        """Waits until all that was sent with `wait=False` is stored.

        Raises:
            SimselectError: Some of it could not be stored. `report.count` says how much was.

        Example:
            >>> feeder = simselect.Feeder(client, "shop", "a")
            >>> feeder.send([4.2, 5.1], wait=False)
            >>> feeder.flush()
            >>> feeder.report.count
            2
        """
        self._backlog.flush()

    def _note(self, reply: Any) -> None:
        self.report = reply.candidate

    def _indices(self) -> range:
        report = self.report
        own = report.runs[self._run or 0] if report.runs else report
        return range(max(own.count, self._backlog.end), own.target_count)

    def _is_paused(self) -> bool:
        return enum_name(self.report, "state") == "contending" and not self._indices()

    def _watch(self) -> None:
        def attempt() -> Iterator[Any]:
            return _cancelling(
                self._client._start("WatchStudy", _encode("WatchStudy", **self._names))
            )

        others = "candidates and runs" if self.report.runs else "candidates"
        subject = (
            "the other {others} of study {study_id!r}: {candidate!r} is paused until they"
            " catch up, so each needs a running simulator"
        ).format(others=others, **self._names)
        with waiting.waiting_for(subject, waiting.SIMULATION_SECONDS) as wait:
            for change in self._client._exchange(attempt, wait):
                self.report = change.study.candidates[0]
                if not self._is_paused():
                    return
        # The stream has ended early, which is no reason to tell the simulator to stop.
        time.sleep(_RETRY_SECONDS)
