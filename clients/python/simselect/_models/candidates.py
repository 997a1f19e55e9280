"""The names of the user's designs."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from .output import is_frame, quoted

#: A list of any objects, a dict of names to objects, or a DataFrame with a row for each design.
Candidates = Iterable[Any] | Mapping[str, Any]

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def labels_and_designs(candidates: Candidates) -> list[tuple[Any, Any]]:
    """A DataFrame gives its rows, labelled by its index. A list's designs are their own labels."""
    if is_frame(candidates):
        frame: Any = candidates
        if not frame.index.is_unique:
            raise ValueError("the DataFrame's index names the designs, and has a label twice")
        # As objects, whole numbers stay whole beside a column of floats.
        return list(frame.astype(object).iterrows())
    if isinstance(candidates, Mapping):
        return list(candidates.items())
    return [(each, each) for each in candidates]


def name_of(label: Any) -> str:
    return " ".join(str(label).split())


def lasting_names(labels: Iterable[Any]) -> list[str]:
    """Names that are the same in another process: without addresses, and with sets in order."""
    names, seen = [], Counter[str]()
    for label in labels:
        if isinstance(label, set | frozenset):
            label = "{" + ", ".join(sorted(map(repr, label))) + "}"
        name = _ADDRESS.sub("", name_of(label))
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def baseline_name(baseline: Any, candidates: Mapping[str, Any]) -> str | None:
    """The name in the study of a baseline that is given by name, or as the candidate itself."""
    if baseline is None:
        return None
    if name_of(baseline) in candidates:
        return name_of(baseline)
    found = [name for name, each in candidates.items() if each is baseline]
    found = found or [name for name, each in candidates.items() if equal(each, baseline)]
    if len(found) > 1:
        raise ValueError(f"the baseline could be any of {quoted(found)}; give its name")
    if not found:
        listed = quoted(candidates, 20)
        raise ValueError(f"the baseline {baseline!r} is not among the candidates {listed}")
    return found[0]


def equal(one: Any, other: Any) -> bool:
    try:
        same = one == other
        return bool(same.all() if hasattr(same, "all") else same)
    except (TypeError, ValueError):
        # Arrays of different shapes, for one.
        return False
