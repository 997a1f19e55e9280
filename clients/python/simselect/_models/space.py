"""A space of parameters: from the user's values to the spec's, and back."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

from .candidates import equal, lasting_names
from .output import quoted

_NUMBERS, _FLAGS = ("min", "max", "step"), ("continuous", "log")


class _Range:
    def __init__(self, given: Mapping[str, Any]) -> None:
        ends = {key: given[key] for key in _NUMBERS if given.get(key) is not None}
        flags = {key: True for key in _FLAGS if given.get(key)}
        self.fields = {key: float(value) for key, value in ends.items()} | flags
        is_whole = all(float(value).is_integer() for value in ends.values())
        self._is_continuous = "step" not in ends and (bool(flags) or not is_whole)
        is_int = all(map(_is_whole, ends.values()))
        self._type = int if is_int and not self._is_continuous else float
        if not (is_int or self._is_continuous or "step" in ends):
            self.fields["presumed_step"] = True

    def value(self, given: Any) -> Any:
        return self._type(given)

    def text(self, value: Any) -> str | None:
        if not isinstance(value, numbers.Real):
            return None
        # As the server writes it.
        return repr(float(value)) if self._is_continuous else f"{float(value):.15g}"

    def meanings(self, name: str) -> dict[str, Any]:
        return {name: self._type.__name__}


class _Choices:
    def __init__(self, choices: Iterable[Any]) -> None:
        if isinstance(choices, set | frozenset):
            choices = sorted(
                choices, key=lambda each: (0, each) if _is_number(each) else (1, str(each))
            )
        values = list(choices.values() if isinstance(choices, Mapping) else choices)
        labels = list(choices) if isinstance(choices, Mapping) else list(map(_label, values))
        self._values = dict(zip(lasting_names(labels), values, strict=True))
        self.fields = {"choices": list(self._values)}

    def value(self, given: Any) -> Any:
        return self._values[given]

    def text(self, value: Any) -> str | None:
        pairs = self._values.items()
        found = [text for text, each in pairs if each is value]
        found = found or [text for text, each in pairs if equal(each, value)]
        found = found or [text for text in self._values if equal(text, value)]
        return found[0] if found else None

    def meanings(self, name: str) -> dict[str, Any]:
        return {f"{name}={text}": value for text, value in self._values.items()}


class Space:
    """Ranges and choices by name."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise ValueError('the space must be a dict such as {"servers": range(1, 21)}')
        self._parameters = {name: _parameter(name, given) for name, given in parameters.items()}

    def spec(self) -> list[dict[str, Any]]:
        """The spec's `space`."""
        return [{"name": name, **each.fields} for name, each in self._parameters.items()]

    def design(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The user's own values for a point as the API gives it."""
        return {name: each.value(point[name]) for name, each in self._parameters.items()}

    def name(self, design: Any, keyword: str) -> str:
        """The candidate name of the user's point, which was given as `keyword`."""
        if not hasattr(design, "keys") or set(design.keys()) != set(self._parameters):
            raise ValueError(
                f"{keyword} has {design!r}; give a dict with a value for each of"
                f" {quoted(self._parameters)}"
            )
        texts = {name: each.text(design[name]) for name, each in self._parameters.items()}
        for name, text in texts.items():
            if text is None:
                raise ValueError(f"{keyword} has {design[name]!r}, which is no value of {name!r}")
        return ", ".join(f"{name}={text}" for name, text in texts.items())

    def meanings(self) -> dict[str, Any]:
        """What the parts of the points' names stand for."""
        parts = (each.meanings(name) for name, each in self._parameters.items())
        return {key: meaning for part in parts for key, meaning in part.items()}


def several(given: Any) -> list[Any]:
    """One dict, several, or a DataFrame's rows."""
    if hasattr(given, "itertuples"):
        return list(given.to_dict("records"))
    return [given] if isinstance(given, Mapping) else list(given or ())


def is_space(given: Any) -> bool:
    """Whether it gives parameters their values, and not designs their names."""

    def has_values(each: Any) -> bool:
        is_listed = isinstance(each, range | list | set) or getattr(each, "ndim", 0) == 1
        return is_listed or (isinstance(each, Mapping) and _is_range(each))

    values = list(given.values()) if isinstance(given, Mapping) else []
    are_plural = all(isinstance(each, Iterable) and not isinstance(each, str) for each in values)
    return are_plural and any(map(has_values, values))


def _parameter(name: str, given: Any) -> _Range | _Choices:
    if isinstance(given, range):
        if not given:
            raise ValueError(f"the parameter {name!r} is {given}, which is empty")
        low, high = sorted((given[0], given[-1]))
        return _Range({"min": low, "max": high, "step": abs(given.step)})
    if isinstance(given, Mapping) and _is_range(given):
        return _Range(_checked(name, given))
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(
            f"the parameter {name!r} is {given!r}; give a range, a list of choices, or"
            ' {"min": 0.5, "max": 2, "continuous": True}'
        )
    if isinstance(given, tuple) and len(given) == 2 and all(map(_is_number, given)):
        low, high = given
        raise ValueError(
            f"the parameter {name!r} is {given}, which could be bounds or two choices; give"
            f' {{"min": {low}, "max": {high}, "continuous": True}} or [{low}, {high}]'
        )
    return _Choices(given)


def _is_range(given: Mapping[str, Any]) -> bool:
    """Whether it is meant as one, and not as choices by name."""
    keys = {key for key, value in given.items() if _is_number(value)}
    if given.keys() - {*_NUMBERS, *_FLAGS} == {"low", "high"} <= keys:
        return True
    if given.keys() == {"min", "max"} and all(map(_spells_a_number, given.values())):
        return True
    return {"min", "max"} <= keys or (bool(keys) and given.keys() <= {*_NUMBERS, *_FLAGS})


def _checked(name: str, given: Mapping[str, Any]) -> Mapping[str, Any]:
    for key, value in given.items():
        if key not in _NUMBERS + _FLAGS:
            problem = (
                f"has the key {key!r}, which no range has; use {quoted(_NUMBERS + _FLAGS)}."
                " If these are choices, give their values in a list"
            )
        elif key in _NUMBERS and not (_is_number(value) or value is None):
            problem = f"has {value!r} for {key!r}; give a number"
        elif key in _FLAGS and value not in (True, False):
            problem = f"has {value!r} for {key!r}; give True or False"
        elif key in _NUMBERS and value is not None and math.isinf(value):
            problem = f"has an infinite {key!r}; give the furthest value that is worth trying"
        else:
            continue
        raise ValueError(f"the parameter {name!r} {problem}")
    return given


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _spells_a_number(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[-+]?\.?\d[\d.eE+-]*", value))


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral)


def _label(choice: Any) -> Any:
    if isinstance(choice, float):
        # 0.30000000000000004 is what `arange` makes of 0.3.
        return f"{choice:.15g}"
    return getattr(choice, "__name__", choice) if callable(choice) else choice
