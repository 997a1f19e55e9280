"""One call from a model to its best candidate."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from ._candidates import Candidates, baseline_name
from ._client import Client
from ._dask import as_executor
from ._driver import run_study
from ._measures import Constraints, Measures
from ._model import Model
from ._options import Duration, Execution, FailurePolicy, OnError, Store, seconds_of
from ._question import has_an_end, ranking
from ._result import Result

#: The budget of a study that only a time limit ends.
_ENDLESS = 10**12


def select(
    simulate: Callable[[Any, int], Any],
    candidates: Candidates,
    *,
    minimize: bool,
    objective: str | None = None,
    constraints: Constraints | None = None,
    measures: Measures | None = None,
    baseline: Any = None,
    indifference_zone: float | None = None,
    budget: int | None = None,
    bounds: tuple[float, float] | None = None,
    common_random_numbers: bool | None = None,
    seed: int = 0,
    runs: int | None = None,
    store: Store | None = None,
    model_version: object = None,
    time_limit: Duration | None = None,
    on_error: OnError = "stop",
    retries: int | None = None,
    timeout: Duration | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    isolate: bool | None = None,
    server: str | Client | None = None,
    progress: bool = True,
    **spec: Any,
) -> Result:
    """Finds the best of `candidates`: any objects, a dict of names to objects, or a DataFrame.

    `simulate(candidate, seed)` returns one replication's value, a row of named measures (a dict,
    named tuple, dataclass, labelled Series or one-row DataFrame), a path (a list or array, judged
    at its last value), or an endless iterator of steady-state values or rows. Give
    `indifference_zone` (or `relative_indifference_zone`, a share of the best mean) for a guarantee,
    `budget` for the best answer within so many observations, or both. With `bounds`, the least and
    the largest value that the objective can have, the guarantee is proven. Bools need none.

    `objective` names the measure that ranks the candidates, and `constraints` puts limits on
    measures: `{"late": {"at_most": 0.05, "tolerance": 0.01}}`. `measures` keeps only some, beside
    those that the question names, and gives them options: `["cost", "wait"]`, or
    `{"wait": {"quantile": 0.95}, "queue": {"weighted_by": "duration"}}`. `baseline` is a candidate,
    or its name, to compare the others with.

    With `store`, a file, the same call resumes and another question reuses what is stored; change
    `model_version` when something that the model reads from outside has changed. `time_limit`, in
    seconds or as "8h", ends with the leaders. After Ctrl-C or an error, the exception has the
    result so far as `.result`. `on_error` may be "retry", with the same seed, or "drop", the
    candidate, each after `retries` more attempts. A replication that passes `timeout` has failed.

    Replications and paths run on `executor`, if given, `workers` at a time (by default twice this
    machine's cores). Each candidate has `runs` iterators, each in a process of its own unless
    `isolate=False`. With no `server`, a private one is started. Further keywords are fields of the
    spec, such as `select_count` or `confidence`.
    """
    model = Model(simulate, candidates, seed, bool(common_random_numbers), is_stored=bool(store))
    if len(model.candidates) < 2:
        raise ValueError("give two or more candidates; simselect.estimate takes a single one")
    direction, request = ranking(minimize, objective, constraints, measures, spec)
    execution = Execution(
        executor=as_executor(executor),
        workers=workers,
        isolate=isolate,
        server=server,
        store=store,
        model_version=model_version,
        time_limit=seconds_of("time_limit", time_limit),
        failures=FailurePolicy.of(on_error, retries, timeout),
        progress=progress,
    )
    question = {
        "objective": direction,
        "baseline": baseline_name(baseline, model.candidates),
        "indifference_zone": indifference_zone,
        "budget": budget,
        "bounds": bounds,
        "runs": runs,
        **spec,
    }
    if execution.time_limit is not None and not has_an_end(question):
        question["budget"] = _ENDLESS
    suggests = common_random_numbers is None
    return run_study("select", model, request, question, execution, suggests_shared_seeds=suggests)
