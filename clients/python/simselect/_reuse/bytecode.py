"""What a function's compiled code does, reads and imports."""

import dis
import itertools
from collections import defaultdict
from collections.abc import Iterator
from types import CodeType
from typing import Any

_READS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_")


def steps(code: CodeType) -> Iterator[Any]:
    """Its arguments and instructions, without its place in a file or its docstring."""
    arguments = code.co_argcount + code.co_kwonlyargcount
    yield code.co_varnames[:arguments], getattr(code, "co_exceptiontable", None)
    for step in dis.get_instructions(code):
        is_constant = step.opcode in dis.hasconst
        yield step.opname, code.co_consts[step.arg or 0] if is_constant else step.argval


def variables_read(code: CodeType) -> dict[str, set[str | None]]:
    """The outer variables that it uses, with their attributes that it does; None is the whole.

    A list that it only appends to is a log, and no input.
    """
    uses = defaultdict[str, set[str | None]](set)
    for instructions in _instructions(code):
        for step, following in itertools.pairwise(instructions):
            if step.opname.startswith(_READS):
                is_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                uses[step.argval].add(following.argval if is_attribute else None)
    return {name: attributes for name, attributes in uses.items() if attributes != {"append"}}


def imports(code: CodeType) -> Iterator[str]:
    """The modules that it imports, and the names that it takes from them, which may be modules."""
    for each in _instructions(code):
        for level, members, step in zip(each, each[1:], each[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield (name := "." * level.argval + step.argval)
                package = f"{name}." if step.argval else name
                yield from (package + member for member in members.argval or ())


def _instructions(code: CodeType) -> Iterator[list[dis.Instruction]]:
    """Its own, and those of each function inside it."""
    yield [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
