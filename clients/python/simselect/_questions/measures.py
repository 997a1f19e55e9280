"""Makes a spec's measures from the user's keywords and the model's first output."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._client.api import MEASURE
from .._client.client import parsed
from .._client.keywords import fields_of, unknown
from .._models.output import RowReader, measure_name, quoted

#: A dict of names to options, or a list. The list holds names, or dicts of a "name" and options.
Measures = Mapping[str, Mapping[str, Any] | None] | Iterable[str | Mapping[str, Any]]
#: By a measure's name, a dict with "at_most", "at_least" or both, and optionally "tolerance".
Constraints = Mapping[str, Mapping[str, Any]]

_MOST_MEASURES = 100
#: The options of a measure, under both spellings of the spec's JSON form.
_OPTIONS = {key: field.name for key, field in fields_of(MEASURE).items() if key != "name"}


class MeasureRequest:
    """What the user said of the measures. What needs no output to check is checked at once."""

    def __init__(
        self,
        measures: Measures | None,
        constraints: Constraints | None = None,
        objective: str | None = None,
        *further_objectives: str,
        needs_objective: bool = False,
    ) -> None:
        self._options = {} if measures is None else _listed(measures)
        #: The names given in `measures=`, or None to keep all.
        self.listed = None if measures is None else list(self._options)
        self.objective = None if objective is None else measure_name(objective)
        self._needs_objective = needs_objective
        #: The measures that the question rests on, and the keyword that names each.
        self._needed = {} if self.objective is None else {self.objective: "objective"}
        if further_objectives:
            self._needed = dict.fromkeys([*self._needed, *further_objectives], "objectives")
        for label, limit in _limits(constraints or {}).items():
            self._options[label] = self._options.get(label, {}) | limit
            self._needed.setdefault(label, "constraints")
        for name, options in self._options.items():
            if _has_limit(options):
                self._needed.setdefault(name, "measures")
            if "weighted_by" in options:
                self._needed.setdefault(options["weighted_by"], "weighted_by")

    def check_values(self) -> None:
        """Refuses an option of the wrong type, as the creation of the study would."""
        for name, options in self._options.items():
            keyword = "measures" if name in (self.listed or ()) else "constraints"
            parsed(options, MEASURE, f"{keyword}[{name!r}]")

    def resolve(self, labels: Sequence[str] | None) -> RowReader | None:
        """The reader of output whose values have these names, or none. None if it has no rows."""
        available = self.listed if labels is None else labels
        if available is None:
            for name, keyword in self._needed.items():
                raise ValueError(
                    f"{keyword} names {name!r}, but the model's output has no names; return a"
                    " dict, or name its values in order with measures=[...]"
                )
            return None
        if not available:
            raise ValueError("the model gave a row with no measures")
        for name, keyword in (dict.fromkeys(self.listed or (), "measures") | self._needed).items():
            if name not in available:
                raise ValueError(_unknown(keyword, name, available))
        names = list(dict.fromkeys([*(self.listed or available), *self._needed]))
        if len(names) > _MOST_MEASURES:
            raise ValueError(
                f"{len(names)} measures are too many: from {names[_MOST_MEASURES]!r} on they pass"
                f" the limit of {_MOST_MEASURES}; pick those to keep with measures=[...]"
            )
        if self._needs_objective and self.objective is None and len(names) > 1:
            raise ValueError(
                "there are several measures; say with objective= which one ranks the candidates:"
                f" {quoted(names)}"
            )
        if labels is None:
            return RowReader(names)
        return RowReader(
            names,
            ignores_others=self.listed is not None,
            takes_unnamed=False,
            optional=frozenset(names).difference(self._needed),
        )

    def spec_fields(self, names: Sequence[str]) -> dict[str, Any]:
        """The part of the spec that describes rows of these measures."""
        return {
            "measures": [{"name": name} | self._options.get(name, {}) for name in names],
            "objective_measure": self.objective,
        }


def _listed(measures: Measures) -> dict[str, dict[str, Any]]:
    if isinstance(measures, Mapping):
        pairs = list(measures.items())
    else:
        pairs = [_pair(each) for each in ([measures] if isinstance(measures, str) else measures)]
    listed: dict[str, dict[str, Any]] = {}
    for label, options in pairs:
        if (name := measure_name(label)) in listed:
            raise ValueError(f"measures names {name!r} twice")
        listed[name] = _options(f"measures[{name!r}]", options, '{"quantile": 0.95}')
    if not listed:
        raise ValueError("measures is empty; name at least one, or leave it out to keep all")
    return listed


def _pair(measure: str | Mapping[str, Any]) -> tuple[str, Mapping[str, Any] | None]:
    if not isinstance(measure, Mapping):
        return measure, None
    if "name" not in measure:
        raise ValueError(f'the measure {measure} needs a "name"')
    return measure["name"], {key: value for key, value in measure.items() if key != "name"}


def _limits(constraints: Constraints) -> dict[str, dict[str, Any]]:
    if not isinstance(constraints, Mapping):
        raise ValueError('constraints must be a dict such as {"late": {"at_most": 0.05}}')
    limits = {}
    for label, limit in constraints.items():
        name = measure_name(label)
        limits[name] = _options(f"constraints[{name!r}]", limit, '{"at_most": 0.05}')
        if not _has_limit(limits[name]):
            raise ValueError(f'constraints[{name!r}] needs "at_most" or "at_least"')
    return limits


def _has_limit(options: Mapping[str, Any]) -> bool:
    return "at_most" in options or "at_least" in options


def _options(where: str, given: Mapping[str, Any] | None, example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"{where} must be a dict such as {example}")
    for key in given:
        if key not in _OPTIONS:
            raise ValueError(unknown(where, "option", key, dict.fromkeys(_OPTIONS.values())))
    options = {_OPTIONS[key]: value for key, value in given.items() if value is not None}
    if "weighted_by" in options:
        options["weighted_by"] = measure_name(options["weighted_by"])
    return options


def _unknown(keyword: str, name: str, available: Sequence[str]) -> str:
    close = difflib.get_close_matches(name, available, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return f"{keyword} names {name!r}, which is not among the measures {quoted(available)}.{guess}"
