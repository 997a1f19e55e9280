"""Reads what a model gives: a number, a path, or a row of named numbers."""

import dataclasses
import enum
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

#: The largest size of a value that the server takes.
_LARGEST = 1e60


class OutputError(ValueError):
    """Output that is no observation. The message says what to change."""


class MisfitError(OutputError):
    """Output that shows a mistake in the model, which no retry or drop would cure."""


def quoted(names: Iterable[str], most: int | None = None) -> str:
    listed = list(names)
    shown = listed[:most]
    return ", ".join(map(repr, shown)) + (" and more" if len(shown) < len(listed) else "")


def is_sequence(output: Any) -> bool:
    return bool(getattr(output, "ndim", isinstance(output, Iterable)))


def is_frame(output: Any) -> bool:
    return hasattr(output, "itertuples")


def is_bool(value: Any) -> bool:
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return isinstance(value, bool) or (kind == "b" and not is_sequence(value))


def read_number(value: Any) -> float:
    try:
        number = float(value)
    except TypeError:
        raise OutputError(
            f"the model gave a {type(value).__name__} where a number was expected; for several"
            " measures, give a dict every time, or name a list's entries with measures=[...]"
        ) from None
    if not abs(number) <= _LARGEST:
        raise OutputError(
            f"the model gave {number}; it must give finite numbers, at most {_LARGEST:g} in size"
        )
    return number


def read_path(length: int, output: Any) -> list[float]:
    if labelled(output) is not None or not is_sequence(output):
        raise OutputError(f"the model gave a path at first, and now a {type(output).__name__}")
    path = [read_number(value) for value in output]
    if not path or len(path) != length:
        before = f" after one of {length}" if length else ""
        raise MisfitError(
            f"the model gave a list of {len(path)} values{before}. If they are one run's waits or"
            " the like, return their mean. A list is taken for a path over time, and all paths"
            " must be equally long"
        )
    return path


def labelled(output: Any) -> dict[str, Any] | None:
    """The output's values by name, or None if they have no names."""
    if isinstance(output, Mapping):
        return by_name(output.keys(), output.values())
    if isinstance(output, tuple) and hasattr(output, "_fields"):
        return by_name(output._fields, output)
    if dataclasses.is_dataclass(output) and not hasattr(output, "__float__"):
        return {field.name: getattr(output, field.name) for field in dataclasses.fields(output)}
    if is_frame(output):
        if len(output) != 1:
            raise OutputError(
                f"a DataFrame of {len(output)} rows is not one observation; sum it up in one row,"
                " or yield its rows if they are steady-state output"
            )
        return by_name(output.columns, next(output.itertuples(index=False, name=None)))
    if hasattr(output, "iloc") and _has_names(output.index):
        return by_name(output.index, output)
    return None


def _has_names(index: Any) -> bool:
    """Whether a Series has names. Numbers and times are positions along a path."""
    return index.dtype.kind in "OU" and any(
        isinstance(label, str | tuple | enum.Enum) for label in index
    )


def by_name(labels: Iterable[Any], values: Iterable[Any]) -> dict[str, Any]:
    names = [label if type(label) is str else measure_name(label) for label in labels]
    row = dict(zip(names, values, strict=True))
    if len(row) < len(names):
        repeated = (name for name, count in Counter(names).items() if count > 1)
        raise OutputError(f"more than one value is named {quoted(repeated)}")
    return row


def measure_name(label: Any) -> str:
    """A key or column label as text. The levels of a pandas MultiIndex are joined by spaces."""
    if isinstance(label, enum.Enum):
        return label.value if isinstance(label.value, str) else label.name
    return " ".join(map(measure_name, label)) if isinstance(label, tuple) else str(label)


@dataclasses.dataclass(frozen=True)
class RowReader:
    """Turns one observation into a number for each of `names`, in their order."""

    names: Sequence[str]
    #: Whether values with other names are passed over, and not refused.
    ignores_others: bool = False
    #: Whether values without names are taken in order, and not refused.
    takes_unnamed: bool = True
    #: The measures that the user could leave out with `measures=`.
    optional: frozenset[str] = frozenset()

    def __call__(self, output: Any) -> list[float]:
        row = None if type(output) is list else labelled(output)
        values = self._in_order(output) if row is None else self.pick(row)
        numbers = [_finite(value) for value in values]
        if None in numbers:
            raise OutputError(self._not_numbers(values))
        return numbers  # type: ignore[return-value]

    def pick(self, row: Mapping[str, Any]) -> list[Any]:
        """What `row` has for each measure."""
        missing = [name for name in self.names if name not in row]
        if not missing and (self.ignores_others or len(row) == len(self.names)):
            return [row[name] for name in self.names]
        others = [] if self.ignores_others else [name for name in row if name not in self.names]
        faults = [f"lacks {quoted(missing)}"] if missing else []
        faults += [f"has the unknown {quoted(others)}"] if others else []
        raise OutputError(
            f"the row {' and '.join(faults)}; every row needs the measures {quoted(self.names)}"
            + self._how_to_leave_out(missing)
        )

    def _in_order(self, output: Any) -> list[Any]:
        if not self.takes_unnamed:
            raise OutputError(
                f"the model gave named measures at first, and now a {type(output).__name__}"
            )
        values = list(output) if is_sequence(output) and not isinstance(output, str) else [output]
        if len(values) != len(self.names):
            raise OutputError(
                f"a row needs one value for each of {quoted(self.names)}, and has {len(values)}"
            )
        return values

    def _not_numbers(self, values: Sequence[Any]) -> str:
        pairs = zip(self.names, values, strict=True)
        bad = {name: value for name, value in pairs if _finite(value) is None}
        faults = ", ".join(f"{name!r} is {value!r:.60}" for name, value in bad.items())
        rule = f"a measure must be a finite number, at most {_LARGEST:g} in size"
        return f"{faults}; {rule}{self._how_to_leave_out(bad)}"

    def _how_to_leave_out(self, bad: Iterable[str]) -> str:
        unwanted = set(bad)
        kept = [name for name in self.names if name not in unwanted]
        if not (kept and self.optional and unwanted <= self.optional):
            return ""
        return f". To go on with the rest, pass measures={kept}"


def _finite(value: Any) -> float | None:
    # Text that looks like a number is still a label.
    if isinstance(value, str | bytes):
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if abs(number) <= _LARGEST else None


def flat_rows(rows: Any, names: Sequence[str]) -> Any:
    """Rows of a study with these measures, one after another as the API takes them."""
    read = RowReader(names)
    if is_frame(rows):
        rows = zip(
            *read.pick(by_name(rows.columns, (each for _, each in rows.items()))), strict=True
        )
    elif (row := labelled(rows)) is not None:
        rows = _rows_of(read.pick(row), names)
    elif getattr(rows, "shape", ())[1:] == (len(names),) and _is_numeric_array(rows):
        return rows.__array__().reshape(-1)
    elif len(names) == 1 and getattr(rows, "ndim", None) == 1 and _is_numeric_array(rows):
        return rows.__array__()
    values: list[float] = []
    for index, row in enumerate(rows):
        try:
            values += read(row)
        except OutputError as error:
            raise OutputError(f"row {index}: {error}") from None
    return values


def _is_numeric_array(rows: Any) -> bool:
    return getattr(getattr(rows, "dtype", None), "kind", None) in ("b", "i", "u", "f")


def _rows_of(columns: Sequence[Any], names: Sequence[str]) -> Iterable[Sequence[Any]]:
    """The rows that a column for each measure makes. Single numbers make one row."""
    if not all(is_sequence(column) and not isinstance(column, str) for column in columns):
        return [columns]
    lengths = dict(zip(names, map(len, columns), strict=True))
    if len(set(lengths.values())) > 1:
        raise OutputError(f"the columns must be equally long, and their lengths are {lengths}")
    return zip(*columns, strict=True)


def flattened(observations: Sequence[Any]) -> list[float]:
    """The numbers of observations that have been read, one after another."""
    rows = (each if hasattr(each, "__len__") else [each] for each in observations)
    return [float(value) for row in rows for value in row]
