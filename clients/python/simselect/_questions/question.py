"""The parts of a spec that the user's keywords give."""

from collections.abc import Mapping
from typing import Any

from .._client.server import private_client
from .measures import Constraints, MeasureRequest, Measures

Precision = float | Mapping[str, float]

#: The values of the spec's own `objective`, a direction, which the keyword also takes.
_MINIMIZING, _MAXIMIZING = ("OBJECTIVE_MINIMIZE", 1), ("OBJECTIVE_MAXIMIZE", 2)
_ENDS = ("indifferencezone", "relativeindifferencezone", "budget", "precision")
#: The fields that decide which points a study of a space begins with.
_OPENING = (
    *("space", "linear_constraints", "search_seed"),
    *("candidates", "baseline", "objective", "select_count", "common_random_numbers"),
    *("budget", "indifference_zone", "relative_indifference_zone", "confidence"),
)


def ranking(
    minimize: bool,
    objective: str | None,
    constraints: Constraints | None,
    measures: Measures | None,
    spec: dict[str, Any],
) -> tuple[Any, MeasureRequest]:
    """The spec's direction, and what is asked of the measures. Takes theirs out of `spec`."""
    direction = "OBJECTIVE_MINIMIZE" if minimize else "OBJECTIVE_MAXIMIZE"
    if objective is not None and objective in _MINIMIZING + _MAXIMIZING:
        if minimize is not None and bool(minimize) != (objective in _MINIMIZING):
            raise ValueError(
                f"minimize={minimize!r} and objective={objective!r} ask for opposite directions;"
                " leave objective out, and give the direction with minimize"
            )
        direction, objective = objective, None
    if objective is None:
        objective = spec.pop("objective_measure", None)
    elif spec.pop("objective_measure", objective) != objective:
        raise ValueError("objective and objective_measure differ; give one of them")
    return direction, MeasureRequest(measures, constraints, objective, needs_objective=True)


def precision_fields(precision: Precision) -> dict[str, float]:
    """The spec's `precision`. A plain number is a relative one."""
    return dict(precision) if isinstance(precision, Mapping) else {"relative": precision}


def only_estimates(spec: Any) -> bool:
    """Whether a study selects nothing. Beside a zone, a precision comes after the selection."""
    has_zone = spec.HasField("indifference_zone") or spec.HasField("relative_indifference_zone")
    return bool(spec.HasField("precision") and not has_zone)


def has_an_end(question: Mapping[str, Any]) -> bool:
    """Whether it says how far to go, in either spelling of the spec's JSON form."""
    given = (key for key, value in question.items() if value is not None)
    return any(key.replace("_", "").lower() in _ENDS for key in given)


def first_points(question: Mapping[str, Any]) -> Any:
    """A study of the space, made only to learn a point that the model can be tried on."""
    spec = {key: value for key, value in question.items() if key in _OPENING}
    with private_client() as client:
        return client.create_study("first-points", spec | {"output": "OUTPUT_REPLICATIONS"})
