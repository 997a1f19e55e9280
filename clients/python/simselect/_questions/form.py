"""The form of a model's output, which its first output or a stored study shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from .._models.model import Reader
from .._models.output import RowReader, is_bool, is_sequence, labelled, read_number, read_path
from .measures import MeasureRequest

#: How measures got their names: the model's own, all or some, or the user's by position.
Naming = Literal["plain", "all", "some", "listed"]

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

    @classmethod
    def of(
        cls,
        request: MeasureRequest,
        labels: Sequence[str] | None,
        is_steady_state: bool,
        length: int | None,
    ) -> "Form":
        """For output with these labels, or none. `length` is that of a list."""
        rows = request.resolve(labels)
        return cls(is_steady_state, rows, None if rows or is_steady_state else length)

    @property
    def measures(self) -> Sequence[str]:
        return self.rows.names if self.rows else ()

    @property
    def naming(self) -> Naming:
        if self.rows is None:
            return "plain"
        return (
            "listed" if self.rows.takes_unnamed else "some" if self.rows.ignores_others else "all"
        )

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
        labels = None if row is None else list(row)
        try:
            form = Form.of(self._request, labels, self._is_steady_state, length)
        except ValueError as error:
            return error
        observation, self._read = form.read(output), form.read
        return Sighting(form.with_bools_of(output), observation)
