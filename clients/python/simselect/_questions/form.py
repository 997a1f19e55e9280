"""The form of a model's output, which its first output shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._models.model import Reader
from .._models.output import RowReader, is_bool, is_sequence, labelled, read_number, read_path
from .measures import MeasureRequest

#: A model that gives a bool may yet give other numbers, and the study then goes on without these.
_BOOL_BOUNDS = {"min": 0, "max": 1, "presumed": True}


@dataclass(frozen=True)
class Form:
    """What one observation is, and how to read it."""

    is_steady_state: bool
    rows: RowReader | None
    path_length: int | None
    #: The measures whose first value was a bool. None stands for output with no measures.
    bools: frozenset[str | None] = frozenset()

    @property
    def measures(self) -> Sequence[str]:
        return self.rows.names if self.rows else ()

    @property
    def is_read_by_position(self) -> bool:
        return self.rows is None or self.rows.takes_unnamed

    @property
    def read(self) -> Reader:
        if self.path_length is not None:
            return partial(read_path, self.path_length)
        return self.rows or read_number

    def with_bools_of(self, output: Any) -> "Form":
        """Takes an output that it has read."""
        row = labelled(output) or {}
        if not row and self.rows and is_sequence(output):
            row = dict(zip(self.measures, output, strict=True))
        values = row.items() if row else [(next(iter(self.measures), None), output)]
        return replace(self, bools=frozenset(name for name, value in values if is_bool(value)))

    def spec_fields(self, request: MeasureRequest, has_bounds: bool) -> dict[str, Any]:
        """`has_bounds` says that the user has given those of the objective."""
        if (length := self.path_length) is not None:
            return {
                "output": "OUTPUT_TRANSIENT",
                "point_of_interest": length,
                "path_length": length,
            }
        fields = request.spec_fields(self.measures) if self.rows else {}
        objective = request.objective or next(iter(self.measures), None)
        bools = self.bools - {objective} if has_bounds else self.bools
        for measure in fields.get("measures", ()):
            if measure["name"] in bools:
                measure.setdefault("bounds", _BOOL_BOUNDS)
        if None in bools:
            fields["bounds"] = _BOOL_BOUNDS
        kind = "STEADY_STATE" if self.is_steady_state else "REPLICATIONS"
        return fields | {"output": f"OUTPUT_{kind}"}


@dataclass(frozen=True)
class Sighting:
    """A first observation, and the form that it showed."""

    form: Form
    observation: Any


@dataclass(frozen=True)
class Endless:
    """The model gave an iterator, which stays in its process."""

    iterator: Iterator[Any] | None

    def __reduce__(self) -> tuple[Any, ...]:
        return Endless, (None,)


class FormFinder:
    """Reads a first output as a `Sighting` or `Endless`, and later ones as observations.

    If the question does not fit the output, it gives the ValueError: the model has not failed.
    """

    def __init__(self, request: MeasureRequest, is_steady_state: bool) -> None:
        self._request, self._is_steady_state = request, is_steady_state
        self._read: Reader | None = None

    def __call__(self, output: Any) -> Any:
        if self._read is not None:
            return self._read(output)
        if isinstance(output, Iterator) and not self._is_steady_state:
            return Endless(output)
        row, length = labelled(output), None
        if row is None and is_sequence(output) and not isinstance(output, str):
            length = len(output := list(output))
        try:
            rows = self._request.resolve(None if row is None else list(row))
        except ValueError as error:
            return error
        form = Form(self._is_steady_state, rows, None if rows or self._is_steady_state else length)
        observation, self._read = form.read(output), form.read
        return Sighting(form.with_bools_of(output), observation)
