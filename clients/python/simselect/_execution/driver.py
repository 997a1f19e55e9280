"""Takes a model and a question through a study, for `select`, `estimate` and `optimize` alike."""

import heapq
import time
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

from .._client.api import SPEC, enum_name
from .._client.client import Client, SimselectError, parsed
from .._client.server import private_client
from .._log import say
from .._models.model import Model
from .._questions.form import Form
from .._questions.measures import MeasureRequest
from .._questions.question import first_points, has_an_end
from .._results.result import Result
from .._reuse.identity import Identity
from . import advice, schedule
from .children import children_for
from .claims import Claims, stored_ahead
from .hosts import Hosts
from .interrupts import handling_ctrl_c
from .options import Execution
from .outbox import Outbox
from .pilot import Pilot
from .progress import Progress
from .replications import Replicator
from .series import SeriesRunner

#: With a store, only replications that together are quicker than a commit wait for each other.
_COMMIT_SECONDS = 0.001
#: A result's page has the traces of at most this many candidates.
_MOST_TRACED = 100
_ERROR = "An error ended it."


def run_study(
    purpose: str,
    model: Model,
    request: MeasureRequest,
    question: Mapping[str, Any],
    execution: Execution,
    *,
    suggests_shared_seeds: bool = False,
) -> Result:
    """Runs a study as far as it may go. `question` has the fields that the model does not show."""
    shared = {"common_random_numbers": model.common_random_numbers}
    question = {"candidates": list(model.candidates), **shared, **question}
    parsed({key: value for key, value in question.items() if value is not None}, SPEC, "")
    request.check_values()
    with ExitStack() as stack:
        stack.enter_context(handling_ctrl_c(isinstance(execution.executor, ProcessPoolExecutor)))
        driver = _Driver(model, request, question, execution, stack)
        try:
            driver.open(purpose)
            driver.run()
            notes = advice.on_sharing_seeds(driver.study) if suggests_shared_seeds else []
            return driver.result("The time limit was reached.", notes)
        except BaseException as error:
            driver.attach_result(error)
            raise


class _Driver:
    def __init__(
        self,
        model: Model,
        request: MeasureRequest,
        question: Mapping[str, Any],
        execution: Execution,
        stack: ExitStack,
    ) -> None:
        self._model, self._request, self._question = model, request, question
        self._execution, self._stack = execution, stack
        limit = execution.time_limit
        self._deadline = None if limit is None else time.monotonic() + limit
        self._client = _connect(execution, stack)
        children = None
        if execution.failures.timeout is not None:
            children = stack.enter_context(children_for(model, execution.executor))
        self._replicate = Replicator(execution.failures, children)
        runs = question.get("runs") or 1
        self._pilot = Pilot(model, request, execution, self._replicate, runs, stack)
        self._outbox: Outbox | None = None
        #: The failures in the studies before this one, which ended for a dropped candidate.
        self._failures = Counter[str]()
        #: The fields of OpenStudy.
        self._opening: dict[str, Any] = {}
        self._must_repeat = execution.recheck
        #: What the check of the stored output could not show.
        self._warnings: list[str] = []
        self.study: Any = None

    def open(self, purpose: str) -> None:
        """Resumes the study, or creates it."""
        execution, opening = self._execution, self._opening
        model: dict[str, Any] = {"name": f"{purpose}-{uuid.uuid4()}"}
        if execution.store:
            identity = Identity(self._model, execution.model_version)
            self._stack.callback(identity.note_side_effects)
            model = identity.fields()
            opening["earlier_studies"] = identity.earlier_studies(self._client)
        self._form = self._run_pilot()
        question = {key: value for key, value in self._question.items() if value is not None}
        opening |= {
            "model": model | {"rows_by_position": self._form.is_read_by_position},
            "spec": self._form.spec_fields(self._request, "bounds" in question) | question,
            "skip_checks": not execution.recheck,
            "fresh": execution.fresh,
            "retry_failed": not execution.failures.drops,
            "reruns": self._pilot.seen(),
        }
        for note in self._open_next():
            say(note)

    def _open_next(self) -> Sequence[str]:
        """Takes the study that the server names, and returns what it says of that."""
        reply = self._client.open_study(partial(self._pilot.rerun, self._form), **self._opening)
        self.study = reply.study
        self._must_repeat &= not reply.is_unrepeatable
        self._warnings += reply.warnings
        if "ended_study_id" not in self._opening:
            names = {report.name for report in self.study.candidates}
            self._failures.update({n: c for n, c in reply.failure_counts.items() if n not in names})
        return list(reply.notes)

    def _run_pilot(self) -> Form:
        model, started = self._model, time.monotonic()
        if model.space:
            model.meet_all(first_points(self._question))
        form = self._pilot.run(list(model.candidates))
        if not has_an_end(self._question):
            message = advice.on_choosing_a_zone(self._pilot, form, time.monotonic() - started)
            raise SimselectError(message, "INVALID_ARGUMENT")
        if form.path_length and "point_of_interest" not in self._question:
            say(
                f"the model's list of {form.path_length} values is taken for a path, and judged at"
                " its last; give point_of_interest= to choose, or return the mean if that matters"
            )
        return form

    def run(self) -> None:
        """Works until the answer or the time limit, also past the loss of a candidate."""
        while self._work() and enum_name(ended := self.study, "stop_reason") == "dropped":
            self._opening["ended_study_id"] = ended.study_id
            self._open_next()
            if self.study.study_id == ended.study_id:
                return
            self._failures.update({each.name: each.failure_count for each in ended.candidates})

    def _work(self) -> bool:
        """Feeds the present study, and says whether it has finished."""
        self._model.meet_all(self.study)
        if not self.study.stop_reason:
            is_careful = self._execution.store and not self._form.is_steady_state
            seconds = _COMMIT_SECONDS if is_careful else schedule.SECONDS
            self._outbox = Outbox(self._client, self.study, self._execution.failures, seconds)
            is_new = not self.study.total_count
            self._pilot.deliver(self._outbox, self.study)
            self.study = self._client.get_study(self.study.study_id)
            self._follow(self._steps(self._outbox, is_new))
            self._catch_up()
        return bool(self.study.stop_reason)

    def _steps(self, outbox: Outbox, is_new: bool) -> schedule.Steps:
        model, execution, study, read = self._model, self._execution, self.study, self._form.read
        if self._form.is_steady_state:
            pilot, example = self._pilot, model.run(study.candidates[0].name, 0, read)
            pilot.hosts = pilot.hosts or Hosts(execution, example, pilot.run_count)
            started, pilot.started = pilot.started, {}
            runner = SeriesRunner(outbox, model, read, pilot.hosts, execution.workers, started)
            return runner.follow_targets(study, self._must_repeat)
        ahead = {} if is_new else stored_ahead(self._client, study)
        claims = Claims(self._client, study, model, ahead)
        if execution.executor is not None:
            pool = schedule.OnExecutor(outbox, model, read, self._replicate, execution)
            return pool.follow_claims(claims)
        here = schedule.InProcess(outbox, model, read, self._replicate)
        return (
            here.follow_claims(claims) if study.HasField("search") else here.follow_targets(ahead)
        )

    def _follow(self, steps: schedule.Steps) -> None:
        with (
            closing(Progress(self._client, self.study, self._deadline)) as progress,
            closing(steps),
        ):
            for _ in steps:
                if self._deadline is not None and time.monotonic() >= self._deadline:
                    return
                if self._execution.progress:
                    progress.update()

    def _catch_up(self) -> None:
        if self._outbox is not None:
            self._outbox.flush()
        self.study = self._client.get_study(self.study.study_id)

    def result(self, cause: str, notes: Sequence[str] = ()) -> Result:
        """`cause` says why the study has not finished, in case it has not."""
        is_running = enum_name(self.study, "state") == "running"
        if is_running and self._execution.store:
            call = "call without fresh=True" if self._execution.fresh else "call"
            start = "Once that is put right, the" if cause == _ERROR else "The"
            notes = [f"{cause} {start} same {call} goes on from what is stored."]
        elif is_running:
            notes = [f"{cause} With store=, the same call would go on from here."]
        if earlier := self._failures.total():
            notes = [f"{earlier:,} attempts had failed before this study took over.", *notes]
        self._model.meet_all(self.study)
        self.study.warnings.extend(self._warnings)
        result = Result(self.study, self._model.candidates, notes, is_cut_short=is_running)
        result.failures = dict(self._failures + Counter(result.failures))
        result._history = self._history()
        return result

    def _history(self) -> Any:
        """What the result's page draws, or None. A private server is gone by the time it does."""
        study = self.study
        most_used = heapq.nlargest(_MOST_TRACED, study.candidates, lambda each: each.used_count)
        names = list(dict.fromkeys([*study.leaders, *(each.name for each in most_used)]))
        try:
            return self._client.call(
                "GetStudyHistory", study_id=study.study_id, traced_candidates=names[:_MOST_TRACED]
            )
        except SimselectError:
            return None

    def attach_result(self, error: BaseException) -> None:
        """Stores what was simulated, and puts the result so far on the error and in the log."""
        result = None
        if self.study is not None and not (isinstance(error, SimselectError) and error.is_outage):
            with suppress(SimselectError):
                if isinstance(error, SimselectError):
                    # What it holds may be what was refused.
                    self._outbox = None
                self._catch_up()
                is_interrupt = isinstance(error, KeyboardInterrupt)
                result = self.result("It was interrupted." if is_interrupt else _ERROR)
                say(f"the result so far, which the exception has as .result:\n{result}")
        with suppress(AttributeError):
            error.result = result  # type: ignore[attr-defined]


def _connect(execution: Execution, stack: ExitStack) -> Client:
    if execution.server is None:
        return stack.enter_context(private_client(execution.store_location or "memory"))
    if isinstance(execution.server, str):
        return stack.enter_context(Client(execution.server))
    return execution.server
