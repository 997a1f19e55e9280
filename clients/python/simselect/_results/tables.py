"""Draws the core's tables and notes as text and as HTML. It rounds nothing itself."""

import html
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Table(NamedTuple):
    """The first row is the header."""

    rows: list[Sequence[str]]
    caption: str

    @classmethod
    def of(cls, message: Any) -> "Table":
        columns = ([column.heading, *column.cells] for column in message.columns)
        return cls(list(zip(*columns, strict=True)), message.caption)


def as_text(tables: Iterable[Table], lines: Sequence[str], notes: Sequence[str]) -> str:
    """The `lines` come first, and the `notes` are a list under them."""
    said = [*map(_wrapped, lines), *(_wrapped(f"- {note}", "  ") for note in notes)]
    return "\n\n".join([*map(_aligned, tables), "\n".join(said)]).strip()


def as_html(tables: Iterable[Table], lines: Sequence[str], notes: Sequence[str]) -> str:
    def drawn(table: Table) -> str:
        header, *rows = table.rows
        body = "".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
        return f"<table><tr>{_each('th', header)}</tr>{body}</table>{_each('p', [table.caption])}"

    return f"{_each('p', lines)}<ul>{_each('li', notes)}</ul>{''.join(map(drawn, tables))}"


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _wrapped(line: str, indent: str = "") -> str:
    if not (sys.stdout and sys.stdout.isatty()):
        return line
    width = shutil.get_terminal_size().columns
    return textwrap.fill(line, width, subsequent_indent=indent, break_on_hyphens=False)


def _aligned(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table.rows)
    return "\n".join([*lines, table.caption]).rstrip()
