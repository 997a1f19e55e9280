"""One call from a model to intervals as narrow as asked."""

import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from ._client.client import Client
from ._entry import entry_point
from ._execution.driver import run_study
from ._execution.options import Duration, Execution, OnError, Store
from ._models.candidates import Candidates, baseline_name
from ._models.model import Model
from ._questions.measures import MeasureRequest, Measures
from ._questions.question import Precision, precision_fields
from ._results.result import Result


@entry_point
def estimate(
    simulate: Callable[..., Any],
    candidates: Candidates | None = None,
    *,
    precision: Precision,
    measures: Measures | None = None,
    baseline: Any = None,
    budget: int | None = None,
    common_random_numbers: bool = False,
    seed: int = 0,
    runs: int | None = None,
    store: Store | None = None,
    model_version: object = None,
    fresh: bool = False,
    recheck: bool = True,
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
    """Runs a model until the confidence interval of each of its measures is as narrow as you ask.

    It selects nothing. The model may return anything that `select` takes, and the keywords that are
    not described here work as in `select`.

    Args:
        simulate: The model, called as `simulate(seed)` or as `simulate(candidate, seed)`.
        candidates: The designs to estimate, if there are several. Without them, a model that takes
            a candidate gets None.
        precision: How narrow the intervals must be: 0.05 asks for plus or minus 5% of each
            estimate. A mean near zero cannot reach that, so the study ends and says so. For such a
            mean give `{"relative": 0.05, "absolute": 0.1}`, where meeting either is enough.
        budget: The most observations to use, even if the precision is not met by then. With a
            budget, a mean near zero is run until the budget is spent.

    Returns:
        A Result. Print it for each estimate and its interval. Its `precision_met` says whether all
        are narrow enough.

    Raises:
        TypeError: The model takes neither `(seed)` nor `(candidate, seed)`.
        ModelError, SimselectError, ValueError, KeyboardInterrupt: As for `select`.

    Example:
        >>> import random, simselect
        >>> def wait(seed):
        ...     return random.Random(seed).gauss(10, 1)
        >>> simselect.estimate(wait, precision=0.05).precision_met
        True
    """
    if candidates is None:
        simulate, candidates = _taking_a_candidate(simulate), {"model": None}
    model = Model(simulate, candidates, seed, common_random_numbers, is_stored=bool(store))
    if not model.candidates:
        raise ValueError("give at least one candidate, or leave candidates out")
    question = {
        "precision": precision_fields(precision),
        "baseline": baseline_name(baseline, model.candidates),
        "budget": budget,
        "runs": runs,
    }
    execution = Execution.of(locals())
    return run_study("estimate", model, MeasureRequest(measures), question | spec, execution)


def _taking_a_candidate(simulate: Callable[..., Any]) -> Callable[[Any, int], Any]:
    """The model as `simulate(candidate, seed)`, in a form that can be sent to another process."""
    try:
        signature = inspect.signature(simulate)
    except ValueError:
        # Compiled functions may not tell.
        return partial(_by_position, simulate)
    if "seed" in signature.parameters and _takes(signature, seed=0):
        return partial(_by_keyword, simulate)
    if _takes(signature, 0) and list(signature.parameters)[1:2] != ["seed"]:
        return partial(_by_position, simulate)
    if _takes(signature, None, 0):
        return simulate
    raise TypeError(f"simulate must take (seed) or (candidate, seed), and takes {signature}")


def _takes(signature: inspect.Signature, *arguments: object, **keywords: object) -> bool:
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def _by_position(simulate: Callable[..., Any], _: None, seed: int) -> Any:
    return simulate(seed)


def _by_keyword(simulate: Callable[..., Any], _: None, seed: int) -> Any:
    return simulate(seed=seed)
