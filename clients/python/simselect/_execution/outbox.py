"""Takes what was simulated to a study, many observations to a call."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._client.api import enum_name
from .._client.client import CHUNK, Client, observe_messages
from .._log import say
from .._models.model import ModelError
from .options import FailurePolicy

#: Starting a stream takes about as long as this many single calls.
_LEAST_STREAMED = 16


@dataclass
class _Stretch:
    candidate: str
    run: int | None
    offset: int
    observations: list[Any] = field(default_factory=list)
    failures: int = 0


class Outbox:
    """Holds observations until they have taken `seconds` to make."""

    def __init__(self, client: Client, study: Any, policy: FailurePolicy, seconds: float) -> None:
        self.client, self.study_id, self.seconds = client, study.study_id, seconds
        self.policy = policy
        self._measures = [measure.name for measure in study.spec.measures]
        self._stretches: list[_Stretch] = []
        self._latest: dict[tuple[str, int | None], _Stretch] = {}
        self._count, self._due = 0, time.monotonic() + seconds
        self._left: set[str] = set()
        #: Whether the replies have shown that the study has ended.
        self.is_finished = False
        #: Whether more candidates have left than the replies could name. Its reader resets it.
        self.is_behind = False

    def add(
        self,
        candidate: str,
        offset: int,
        observations: Sequence[Any],
        failures: int = 0,
        run: int | None = None,
    ) -> None:
        last = self._latest.get((candidate, run))
        if last is None or last.offset + len(last.observations) != offset:
            last = self._latest[candidate, run] = _Stretch(candidate, run, offset)
            self._stretches.append(last)
        last.observations += observations
        last.failures += failures
        self._count += len(observations)

    def wants(self, candidate: str) -> bool:
        """False once the candidate is known to have left. Simulating it would be wasted."""
        return not self.is_finished and candidate not in self._left

    def flush_if_due(self) -> None:
        if self._count >= CHUNK or time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        """Stores all that it holds. If it is interrupted, it may be called again."""
        for reply in self._exchange(
            [each for part in self._stretches for each in self._encode(part)]
        ):
            self._left.update(decision.candidate for decision in reply.decisions)
            self.is_behind |= reply.omitted_decision_count > 0
            self.is_finished |= enum_name(reply, "study_state") == "finished"
        self._stretches, self._latest = [], {}
        self._count, self._due = 0, time.monotonic() + self.seconds

    def give_up(self, error: ModelError, failures: int) -> None:
        """After a last failed attempt: drops the candidate if the user allows, and else raises."""
        self.flush()
        if not self.wants(error.candidate):
            return
        if not self.policy.may_drop(error):
            raise error
        say(f"dropping {error}")
        reply = self.client.call(
            "DropCandidate",
            study_id=self.study_id,
            candidate=error.candidate,
            reason=f"seed {error.seed}: {error.problem}",
            failure_count=failures,
            page={"size": 1},
        )
        self._left.add(error.candidate)
        self.is_finished |= enum_name(reply.study, "state") == "finished"

    def _encode(self, stretch: _Stretch) -> list[bytes]:
        messages = observe_messages(
            stretch.observations,
            stretch.offset,
            self._measures,
            stretch.failures,
            study_id=self.study_id,
            candidate=stretch.candidate,
            run=stretch.run,
            keep_stored=True,
        )
        return [message.encoded for message in messages]

    def _exchange(self, messages: list[bytes]) -> Iterable[Any]:
        if len(messages) < _LEAST_STREAMED:
            return [self.client._unary("Observe", message) for message in messages]
        return self.client._observe(messages)
