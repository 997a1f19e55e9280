"""Says in a plain sentence what is wrong with a keyword, a key of the spec, or its value."""

import difflib
import reprlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from google.protobuf import json_format

from .._models.output import quoted
from .api import message_class

#: If no name is near a misspelt one, the right ones are listed, unless there are more than this.
_MOST_LISTED = 8


def fields_of(descriptor: Any) -> dict[str, Any]:
    """A message's fields, under both spellings of the spec's JSON form."""
    return {key: field for field in descriptor.fields for key in (field.name, field.json_name)}


def unknown(owner: str, kind: str, key: object, known: Collection[str]) -> str:
    """Names a `key` that `owner` does not take, and the nearest one that it does."""
    close = difflib.get_close_matches(str(key).lower(), known, n=1)
    if "minimize" in known and str(key).startswith("maximi"):
        advice = "; give minimize=False to maximize, or minimize=True to minimize"
    elif close:
        advice = f"; did you mean {close[0]!r}?"
    else:
        advice = f"; there are {quoted(known)}" if len(known) <= _MOST_LISTED else ""
    return f"{owner} has the unknown {kind} {key!r}{advice}"


def problems(given: Mapping[str, Any], descriptor: Any, where: str) -> Iterator[str]:
    """Why `given` is not such a message. `where` is its name, or empty for a call's keywords.

    Protobuf alone decides what is accepted. This only finds the part that it refuses.
    """
    if _parses(given, descriptor):
        return
    fields, taken = fields_of(descriptor), dict[Any, str]()
    for key, value in given.items():
        place = f"{where}[{key!r}]" if where else key
        if (field := fields.get(key)) is None:
            yield unknown(where or "the call", "option", key, descriptor.fields_by_name.keys())
        elif not _parses({key: value}, descriptor):
            yield from _value_problems(value, field, place)
        elif value is not None:
            rival = taken.setdefault(field.containing_oneof or field, place)
            if rival != place:
                yield f"{rival} and {place} exclude each other; give one of them"


def _value_problems(value: Any, field: Any, place: str) -> Iterator[str]:
    inner, wanted = field.message_type, _wanted(field)
    if inner and inner.GetOptions().map_entry:
        wanted = f"a dict with {_wanted(inner.fields_by_name['value'])} for each name"
    elif _is_list(field):
        wanted = f"a list in which each item is {wanted}"
        for index, each in enumerate(value if inner and isinstance(value, list | tuple) else ()):
            if isinstance(each, Mapping):
                yield from problems(each, inner, f"{place}[{index}]")
    elif inner and isinstance(value, Mapping):
        yield from problems(value, inner, place)
    yield f"{place} is {reprlib.repr(value)}; give {wanted}"


def _is_list(field: Any) -> bool:
    return hasattr(getattr(message_class(field.containing_type)(), field.name), "extend")


def _wanted(field: Any) -> str:
    if field.message_type:
        return f"a dict with keys among {quoted(field.message_type.fields_by_name)}"
    if field.enum_type:
        return f"one of {quoted(each.name for each in field.enum_type.values if each.number)}"
    return {
        field.TYPE_BOOL: "True or False",
        field.TYPE_STRING: "a string",
        field.TYPE_DOUBLE: "a finite number",
        field.TYPE_UINT32: "a whole number from 0 to 2**32 - 1",
    }.get(field.type, "a whole number from 0")


def _parses(given: Mapping[str, Any], descriptor: Any) -> bool:
    try:
        json_format.ParseDict(dict(given), message_class(descriptor)())
    except json_format.ParseError:
        return False
    return True
