"""Which replications to run next, so that none is run twice."""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from .._client.api import enum_name
from .._client.client import Client
from .._models.model import Model

#: The most replications that one task claims.
LARGEST_TASK = 64
#: Nobody else works on the study, and lost claims are found without leases: they need never end.
_LEASE_SECONDS = 604_800


class Task(NamedTuple):
    candidate: str
    indices: list[int]


def stored_ahead(client: Client, study: Any) -> dict[str, set[int]]:
    """For each candidate, the indices that an earlier call's workers stored beyond a gap."""
    counts = {report.name: report.count for report in study.candidates}
    width = len(study.spec.measures) or 1
    ahead = defaultdict[str, set[int]](set)
    for reply in client._export(study.study_id):
        end = reply.offset + (len(reply.paths) or len(reply.values) // width)
        ahead[reply.candidate].update(range(max(reply.offset, counts.get(reply.candidate, 0)), end))
    return ahead


class Claims:
    """Gives each replication out once, including those of a claim whose reply never came."""

    def __init__(
        self, client: Client, study: Any, model: Model, ahead: dict[str, set[int]]
    ) -> None:
        self._client, self._study_id, self._model = client, study.study_id, model
        self._ahead = ahead
        #: For each candidate, every index below this one has been given out.
        self._given = {report.name: report.count for report in study.candidates}
        self._tasks = deque[Task]()
        self.finished = False

    def take(self, size: int) -> Task | None:
        """The next task, or None if there is none for now."""
        while not self._tasks:
            claim = self._client.call(
                "ClaimWork", study_id=self._study_id, max_count=size, lease_seconds=_LEASE_SECONDS
            )
            self.finished = enum_name(claim, "study_state") == "finished"
            if self.finished or not claim.work.count:
                return None
            # After a lost reply a claim starts above what was given, and after a restart below it.
            name, end = claim.work.candidate, claim.work.offset + claim.work.count
            self._model.meet(name, claim.work.parameters)
            self._tasks += self._give(name, range(self._given.get(name, 0), end), size)
        return self._tasks.popleft()

    def find_lost(self, size: int) -> bool:
        """Looks for what the server takes to be out with a worker. Call it only while none is."""
        for report in self._client.get_study(self._study_id).candidates:
            if indices := range(report.count, report.target_count)[:LARGEST_TASK]:
                self._model.meet(report.name, report.parameters)
                self._tasks += self._give(report.name, indices, size)
        return bool(self._tasks)

    def _give(self, candidate: str, indices: range, size: int) -> Iterator[Task]:
        self._given[candidate] = max(self._given.get(candidate, 0), indices.stop)
        missing = [index for index in indices if index not in self._ahead.get(candidate, ())]
        for start in range(0, len(missing), size):
            yield Task(candidate, missing[start : start + size])
