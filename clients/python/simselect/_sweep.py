"""One call from a model to a plain experiment: so many replications of each design."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from ._client.client import Client
from ._entry import entry_point
from ._execution.driver import run_study
from ._execution.options import Duration, Execution, OnError, Store
from ._models.candidates import Candidates, baseline_name
from ._models.model import Model
from ._models.space import Space, is_space, several
from ._questions.measures import Constraints, MeasureRequest, Measures
from ._questions.question import ranking
from ._results.result import Result


@entry_point
def sweep(
    simulate: Callable[[Any, int], Any],
    candidates: Candidates | None = None,
    replications: int = 30,
    *,
    space: Mapping[str, Any] | None = None,
    linear_constraints: Iterable[Mapping[str, Any]] | Mapping[str, Any] = (),
    minimize: bool | None = None,
    objective: str | None = None,
    indifference_zone: float | None = None,
    constraints: Constraints | None = None,
    measures: Measures | None = None,
    baseline: Any = None,
    common_random_numbers: bool = False,
    seed: int = 0,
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
    """Runs every design the same number of times, and reports each measure with its interval.

    If the designs are the combinations of some parameters' values, called a space, the answer also
    says what each parameter does. With `store`, a later `select` or `optimize` reuses every
    replication. The keywords that are not described here work as in `select`.

    Args:
        simulate: The model, called as `simulate(design, seed)`. It must not return an iterator.
        candidates: The designs as `select` takes them, or a space as `optimize` takes it. A dict
            that holds ranges or lists is read as a space. So if one design consists of several
            numbers, give it as a tuple or a dict, and not as a list.
        replications: How many times each design is run.
        space: In place of `candidates`, a dict that is read as a space whatever it holds.
        linear_constraints: Conditions on the parameters of a space, as for `optimize`. Combinations
            that break one are left out.
        minimize: True if a smaller mean is better, False if a larger one is. If you give it, the
            answer also says which design leads, and how many more replications a guarantee would
            take.
        indifference_zone: The smallest difference that matters to you, for that count of
            replications. It does not stop the sweep early.
        baseline: A design or point to compare the others with, in every measure.

    Returns:
        A Result. Print it for the table. Its `effects` says what each parameter does.

    Raises:
        TypeError: Neither `candidates` nor `space` is given, or both are.
        ValueError: `objectives` or `precision` is given, `objective` has no `minimize`, or
            `linear_constraints` has no space.
        ModelError, SimselectError, KeyboardInterrupt: As for `select`.

    Example:
        >>> import random, simselect
        >>> def wait(point, seed):
        ...     return random.Random(seed).gauss(12 / point["nurses"], 0.1)
        >>> result = simselect.sweep(wait, {"nurses": [1, 2, 3], "chairs": [5, 10]}, 10)
        >>> result.effects.groupby("parameter")["share"].first().round(2).to_dict()
        {'chairs': 0.0, 'nurses': 1.0}
    """
    if (candidates is None) == (space is None):
        raise TypeError("sweep() needs the designs: give candidates or space")
    for key in {"objectives", "precision"} & spec.keys():
        raise ValueError(f"{key} does not go with a sweep; ask for it next, with the same store")
    designs: Any = space if candidates is None else candidates
    question: dict[str, Any] = {
        "replications": replications,
        "indifference_zone": indifference_zone,
    }
    if candidates is None or is_space(designs):
        designs = Space(designs)
        question |= {"space": designs.spec(), "linear_constraints": several(linear_constraints)}
    elif linear_constraints:
        raise ValueError("linear_constraints apply to a space, and these are listed candidates")
    model = Model(simulate, designs, seed, common_random_numbers, is_stored=bool(store))
    if baseline is not None:
        name = model.space and model.space.name(baseline, "baseline")
        question["baseline"] = name or baseline_name(baseline, model.candidates)
    if minimize is not None:
        fields, request = ranking(minimize, objective, None, constraints, measures, spec)
        question |= fields
    elif objective is None:
        request = MeasureRequest(measures, constraints)
    else:
        raise ValueError("objective needs a direction; give minimize=True or minimize=False")
    return run_study("sweep", model, request, question | spec, Execution.of(locals()))
