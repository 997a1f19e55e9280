"""The parts of a spec that the user's keywords give."""

from collections.abc import Mapping
from typing import Any

from .._client.keywords import unknown
from .._client.server import private_client
from .._models.output import measure_name
from .measures import Constraints, MeasureRequest, Measures

#: A share of the estimate, such as 0.05, or a dict with "relative", "absolute" or both.
Precision = float | Mapping[str, float]
#: By a measure's name, a dict with "minimize", and "indifference_zone" or
#: "relative_indifference_zone" if it needs one.
Objectives = Mapping[str, Mapping[str, Any]]

#: The values of the spec's own `objective`, a direction, which the keyword also takes.
_MINIMIZING, _MAXIMIZING = ("OBJECTIVE_MINIMIZE", 1), ("OBJECTIVE_MAXIMIZE", 2)
_ENDS = (
    *("indifferencezone", "relativeindifferencezone", "budget", "precision"),
    *("replications", "objectives"),
)
_OBJECTIVE_KEYS = ("minimize", "indifference_zone", "relative_indifference_zone")
_EXAMPLE = '{"cost": {"minimize": True}, "wait": {"minimize": True, "indifference_zone": 0.5}}'
#: The fields that decide which points a study of a space begins with.
_OPENING = (
    *("space", "linear_constraints", "search_seed"),
    *("candidates", "baseline", "objective", "select_count", "common_random_numbers"),
    *("budget", "indifference_zone", "relative_indifference_zone", "confidence"),
    *("replications", "objectives"),
)


def ranking(
    minimize: bool | None,
    objective: str | None,
    objectives: Objectives | None,
    constraints: Constraints | None,
    measures: Measures | None,
    spec: dict[str, Any],
) -> tuple[dict[str, Any], MeasureRequest]:
    """The spec's fields that rank, and what is asked of the measures. Takes theirs from `spec`."""
    if objectives is not None:
        if minimize is not None or objective is not None:
            raise ValueError("objectives has the directions; leave out minimize and objective")
        listed = _objective_fields(objectives)
        request = MeasureRequest(measures, constraints, *(each["measure"] for each in listed))
        return {"objectives": listed}, request
    if isinstance(objective, list | set | dict):
        raise ValueError(f"objective takes one name; for several give objectives={_EXAMPLE}")
    if minimize is None and objective not in _MINIMIZING + _MAXIMIZING:
        raise TypeError("minimize is missing; give True if a smaller mean is better, or else False")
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
    request = MeasureRequest(measures, constraints, objective, needs_objective=True)
    return {"objective": direction}, request


def _objective_fields(objectives: Objectives) -> list[dict[str, Any]]:
    if not isinstance(objectives, Mapping) or len(objectives) < 2:
        raise ValueError(f"objectives must be a dict of two to four, such as {_EXAMPLE}")
    fields = []
    for label, options in objectives.items():
        where = f"objectives[{label!r}]"
        for key in options if isinstance(options, Mapping) else ():
            if key not in _OBJECTIVE_KEYS:
                raise ValueError(unknown(where, "option", key, _OBJECTIVE_KEYS))
        if not isinstance(options, Mapping) or options.get("minimize") not in (True, False):
            raise ValueError(f'{where} needs a direction, as in {{"minimize": True}}')
        direction = (_MINIMIZING if options["minimize"] else _MAXIMIZING)[0]
        zones = {key: options[key] for key in _OBJECTIVE_KEYS[1:] if options.get(key) is not None}
        fields.append({"measure": measure_name(label), "objective": direction, **zones})
    return fields


def precision_fields(precision: Precision) -> dict[str, float]:
    """The spec's `precision`. A plain number is a relative one."""
    return dict(precision) if isinstance(precision, Mapping) else {"relative": precision}


def only_estimates(spec: Any) -> bool:
    """Whether a study selects nothing. Beside a zone, a precision comes after the selection."""
    if spec.HasField("replications"):
        return not spec.objective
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
