"""Recorded output in Python's own containers, as the columns of a table."""

from collections.abc import Mapping
from typing import Any

from .output import is_frame, is_sequence

#: A label and its values.
Column = tuple[Any, list[Any]]


def table_of(data: Any) -> tuple[list[Column], bool]:
    """The columns, and whether all are series, so that no roles are to be guessed."""
    if not is_frame(data) and hasattr(data, "to_frame"):
        data = data.to_frame(name="value" if data.name is None else data.name)
    if is_frame(data):
        own = [(label, _values(values)) for label, values in data.items()]
        return _index_columns(data) + own, False
    if isinstance(data, Mapping):
        columns = [(label, _values(values)) for label, values in data.items()]
        return columns, len({len(values) for _, values in columns}) > 1
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return [(name, _values(data[name])) for name in fields], False
    if (dimensions := getattr(data, "ndim", 1)) > 2:
        raise ValueError(f"the array has {dimensions} dimensions; give one or two")
    if dimensions == 2:
        return list(enumerate(map(_values, data.T))), True
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in _values(data)]
    if rows and all(isinstance(row, Mapping) for row in rows):
        keys = dict.fromkeys(key for row in rows for key in row)
        return [(key, [row.get(key) for row in rows]) for key in keys], False
    if rows and is_sequence(rows[0]) and not isinstance(rows[0], str):
        raise ValueError(
            "a list of lists could hold rows or series; give a dict of lists, or an array with a"
            " column for each series"
        )
    return [("value", rows)], True


def _index_columns(frame: Any) -> list[Column]:
    """The named levels, and unnamed outer ones, which hold the keys of `pandas.concat`."""
    names = list(frame.index.names)
    outer = [f"level_{level}" if name is None else name for level, name in enumerate(names[:-1])]
    return [
        (name, _values(frame.index.get_level_values(level)))
        for level, name in enumerate([*outer, names[-1]])
        if name is not None and name not in list(frame.columns)
    ]


def _values(values: Any) -> list[Any]:
    if not is_sequence(values) or isinstance(values, str | bytes | Mapping):
        raise ValueError(f"expected a list or array of values, not a {type(values).__name__}")
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind in ("m", "M") and not hasattr(values, "to_numpy"):
        # NumPy lists nanoseconds as plain integers.
        values = values.astype(f"{kind}8[us]")
    return list(values.tolist() if hasattr(values, "tolist") else values)


def are_arrays_of_runs(data: Any) -> bool:
    """Whether it is a dict with an array of two dimensions for each design."""
    arrays = list(data.values()) if isinstance(data, Mapping) else []
    return bool(arrays) and all(getattr(each, "ndim", 1) == 2 for each in arrays)


def stacked_runs(arrays: Mapping[str, Any], place: str | None) -> tuple[dict[str, list[Any]], str]:
    """The columns design, run and value, and a note on which way the runs were taken to lie."""
    # Steps that were taken for runs would pass for independent, so the fewer are the runs.
    are_wide = [each.shape[0] < each.shape[1] for each in arrays.values()]
    if place is None and any(are_wide) and not all(are_wide):
        raise ValueError('the arrays lie different ways; give runs_in="rows" or "columns"')
    place = place or ("rows" if are_wide[0] else "columns")
    table: dict[str, list[Any]] = {"design": [], "run": [], "value": []}
    for name, given in arrays.items():
        array = given.to_numpy() if is_frame(given) else given
        for number, run in enumerate(array if place == "rows" else array.T):
            table["value"] += _values(run)
            table["run"] += [number] * len(run)
            # After this word joiner, the command takes even a number for a name.
            table["design"] += ["\u2060" + name] * len(run)
    other = "columns" if place == "rows" else "rows"
    return table, f'each array has its runs in {place}; if not, give runs_in="{other}"'
