"""One call from a model and ranges of its parameters to the best point found."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from ._client.client import Client
from ._entry import entry_point
from ._execution.driver import run_study
from ._execution.options import Duration, Execution, OnError, Store
from ._models.model import Model
from ._models.space import Space, several
from ._questions.measures import Constraints, Measures
from ._questions.question import Objectives, Precision, precision_fields, ranking
from ._results.result import Result


@entry_point
def optimize(
    simulate: Callable[[dict[str, Any], int], Any],
    space: Mapping[str, Any],
    *,
    minimize: bool | None = None,
    budget: int | None = None,
    indifference_zone: float | None = None,
    precision: Precision | None = None,
    bounds: tuple[float, float] | None = None,
    linear_constraints: Iterable[Mapping[str, Any]] | Mapping[str, Any] = (),
    starting_points: Iterable[Mapping[str, Any]] | Mapping[str, Any] = (),
    objective: str | None = None,
    objectives: Objectives | None = None,
    constraints: Constraints | None = None,
    measures: Measures | None = None,
    baseline: Mapping[str, Any] | None = None,
    common_random_numbers: bool | None = None,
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
    """Searches for the best values of a model's parameters.

    The search ends by comparing its best few points, the finalists, on new replications. What the
    answer claims covers the finalists alone. A small space is not searched: all its points are
    compared. The keywords that are not described here work as in `select`.

    Args:
        simulate: The model, called as `simulate(point, seed)`. A point is a dict with a value for
            each parameter. The model returns what it would for `select`, but a space that is
            searched does not take an iterator.
        space: The values that each parameter may take, by the parameter's name. Give a `range`, a
            list of any objects, a dict of names to objects, or the ends of a range such as
            `{"min": 0.5, "max": 2}`. If both ends are whole numbers, the range takes only whole
            numbers, unless you add `"continuous": True`. Add `"step"` to set the distance between
            values, or `"log": True` for a range that spans several factors of ten.
        budget: The most observations to use, for the search and the comparison together.
        indifference_zone: The smallest difference between finalists that matters to you. If the
            space has at most 100,000 points, you may give a zone and no budget, and all are
            compared.
        linear_constraints: Conditions on the parameters that every point must meet. For example,
            `[{"coefficients": {"day": 1, "night": 1}, "at_most": 20}]` says that day + night is at
            most 20. There are also "at_least" and "equals".
        starting_points: Points to try first.
        baseline: A point to compare the finalists with, such as the system as it is today.

    Returns:
        A Result. Its `best` is the winning point, and its `finalists` are the points that were
        compared.

    Raises:
        ValueError: The space is malformed, or a given point does not fit it.
        ModelError, SimselectError, TypeError, KeyboardInterrupt: As for `select`.

    Example:
        >>> import random, simselect
        >>> def cost(point, seed):
        ...     return random.Random(seed).gauss((point["stock"] - 7) ** 2, 0.1)
        >>> simselect.optimize(cost, {"stock": range(1, 13)}, minimize=True, budget=400).best
        {'stock': 7}
    """
    points = Space(space)
    model = Model(simulate, points, seed, bool(common_random_numbers))
    ranks, request = ranking(minimize, objective, objectives, constraints, measures, spec)
    execution = Execution.of(locals())
    names = (points.name(point, "starting_points") for point in several(starting_points))
    question = {
        "space": points.spec(),
        "linear_constraints": several(linear_constraints),
        "search_seed": model.seed % 2**32,
        "candidates": list(dict.fromkeys(names)),
        **ranks,
        "baseline": None if baseline is None else points.name(baseline, "baseline"),
        "indifference_zone": indifference_zone,
        "budget": budget,
        "precision": None if precision is None else precision_fields(precision),
        "bounds": bounds,
        "runs": runs,
        **spec,
    }
    suggests = common_random_numbers is None
    return run_study(
        "optimize", model, request, question, execution, suggests_shared_seeds=suggests
    )
