"""Recorded output, analysed by the `simselect analyze` command."""

import csv
import itertools
import json
import numbers
import os
import re
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta, timezone
from typing import IO, Any, Literal, NamedTuple

from ._client.client import SimselectError
from ._client.server import program
from ._models.candidates import name_of
from ._models.frames import Column, are_arrays_of_runs, stacked_runs, table_of
from ._models.output import is_sequence, measure_name, quoted
from ._questions.measures import Constraints, MeasureRequest
from ._results.curves import draw_effects
from ._results.records import Record, effect_records, effects_frame
from ._results.tables import Table, as_html, as_text

#: The flags that are not their keyword with an equals sign.
_KEYWORDS = {
    "objective": "minimize=",
    "objective-measure": "objective=",
    "at-most": "constraints=",
    "at-least": "constraints=",
    "replications": "replications=True",
    "paired": "paired=True",
    "header": "header=True",
    "no-header": "header=False",
    "decimal-comma": "decimal_comma=True",
    "all": "to_pandas()",
}
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_WORDS = r"(?:none|block|rows|columns|files)\b"
#: Flags that follow each other, each with a column.
_FLAGS = re.compile(rf"(?:--[a-z]+ (?:{_QUOTED}|\d+\b)(?: (?=--))?){{2,}}|{_QUOTED}")
#: A flag and its value, or else quoted text, which is the user's own and stays as it is.
_FLAG = re.compile(rf"(?<![\w-])--([a-z][a-z-]*)(?: ({_QUOTED}|{_WORDS}|\d+\b|,))?|{_QUOTED}")
_LINE = re.compile(rf"\bline (\d+)|{_QUOTED}")
_MOST_SHOWN = 40


class Series(NamedTuple):
    """One measure of one design. What is not claimed is None."""

    name: str
    mean: float | None
    interval: tuple[float, float] | None
    #: The number of values, and how many of those were cut as warm-up.
    used_count: int
    truncation_point: int
    #: The mean so far of a series that has not settled.
    provisional_mean: float | None
    summary: str


class Analysis:
    """What recorded output shows. `analyze` returns one; print it for a table and the answer.

    A series is the values of one measure of one design. The attributes that compare designs are
    None or empty unless `analyze` was given `minimize`.

    Args:
        answer: The JSON that `simselect analyze --json` prints.
        notes: Sentences that say how the data were read.
        labels: The objects that the designs' names stand for.

    Attributes:
        series: A named tuple for each series. It has the `name`, `mean` and `interval`; the number
            of values, `used_count`; how many of those were cut as warm-up, `truncation_point`; the
            mean so far of a series that has not reached a steady state, `provisional_mean`; and a
            `summary` in words.
        means: Each series' mean, by its name. It is None if the series has not reached a steady
            state.
        intervals: Each series' confidence interval as `(lower, upper)`, by its name. It is None if
            the data do not support one.
        best: The design that leads so far: a column's label as you gave it, or a group's name such
            as "servers=2". It is None if that design breaks a constraint.
        optimality_gap: At the given confidence, `best` is at most this much worse than the true
            best.
        difference_to_leader: Each design's mean less the leader's, as `(estimate, lower, upper)`.
        difference_to_baseline: Each design's mean less the baseline's, in the same form.
        standing: What the data say of each design, such as "leading", "may_be_as_good" or "worse".
        feasibility: Whether each design meets the constraints: "feasible", "infeasible" or
            "undecided". It is empty if there are no constraints.
        by: If `analyze` was given `by`, an Analysis for each condition, under a name such as
            "load=0.8".
        summary: The comparison's answer in words, and why any series has no interval.
        notes: Sentences that say how the data were read, and what was left out.
        json: The command's own answer, with every detail.

    Example:
        >>> import simselect
        >>> simselect.analyze([4, 6, 5, 7, 3], replications=True).means
        {'value': 5.0}
    """

    def __init__(
        self, answer: Mapping[str, Any], notes: Sequence[str], labels: Mapping[str, Any]
    ) -> None:
        self.json = answer
        comparison = answer["comparison"] or {}
        standings = comparison.get("candidates", ())
        self._additional_counts = comparison.get("additional_counts")
        self.series: list[Series] = list(map(_series, answer["series"]))
        self.means = {each.name: each.mean for each in self.series}
        self.intervals = {each.name: each.interval for each in self.series}
        self.notes = list(notes)
        self.feasibility: dict[str, str] = {
            each["name"]: each["feasibility"] for each in standings if "feasibility" in each
        }
        self.standing: dict[str, str] = {each["name"]: each["standing"] for each in standings}
        self.difference_to_leader = _differences(standings, "difference_to_leader")
        self.difference_to_baseline = _differences(standings, "difference_to_baseline")
        leader: Any = comparison.get("leader")
        self.best: Any = (
            None if self.feasibility.get(leader) == "infeasible" else labels.get(leader, leader)
        )
        self.optimality_gap: float | None = comparison.get("optimality_gap")
        lines = [f"{each.name}: {each.summary}" for each in self.series if not each.interval]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"{len(lines) - _MOST_SHOWN:,} more series have no interval."]
        warnings = list(map(_with_keywords, comparison.get("warnings", ())))
        self.by = {name: Analysis(own, (), labels) for name, own in answer.get("by", {}).items()}
        lines += [f"For {name}: {own.summary}" for name, own in self.by.items() if own.best]
        self._lines = [*lines, comparison["headline"]] if comparison else lines
        self._remarks = [*comparison.get("notes", ()), *(f"Warning: {each}" for each in warnings)]
        if comparison:
            lines = [*lines, comparison["summary"], *warnings]
        self._remarks += answer.get("effect_notes", ())
        lines = [*lines, *answer.get("effect_notes", ())]
        self.summary: str = "\n".join(lines)

    def __repr__(self) -> str:
        return as_text([self._table()], self._lines, self._remarks + self.notes)

    def _repr_html_(self) -> str:
        return as_html([self._table()], self._lines, self._remarks + self.notes)

    @property
    def effects(self) -> Any:
        """A DataFrame of what each parameter does, with the columns of `Result.effects`.

        It has rows only if two or more columns of the data tell the designs apart. It needs pandas.
        """
        return effects_frame(effect_records(self.json.get("effects", ())))

    def plot_effects(self, measure: str | None = None) -> Any:
        """Draws each measure against each parameter.

        Args:
            measure: The name of the only measure to draw.

        Returns:
            Matplotlib's axes of the first panel.

        Raises:
            ValueError: There are no such effects.
            ImportError: matplotlib is not installed.

        Example:
            >>> rows = [
            ...     {"nurses": nurses, "beds": beds, "wait": 12 / nurses + noise}
            ...     for nurses in (1, 2)
            ...     for beds in (5, 10)
            ...     for noise in (0.3, -0.2, 0.1)
            ... ]
            >>> analysis = simselect.analyze(rows, group=["nurses", "beds"], replications=True)
            >>> analysis.plot_effects().figure.savefig("effects.png")
        """
        return draw_effects(effect_records(self.json.get("effects", ())), measure)

    def to_pandas(self) -> Any:
        """Gives the figures as a table.

        Returns:
            A DataFrame with a row for each series.

        Raises:
            ImportError: pandas is not installed.

        Example:
            >>> analysis = simselect.analyze([4, 6, 5, 7, 3], replications=True)
            >>> analysis.to_pandas()["mean"].to_dict()
            {'value': 5.0}
        """
        import pandas

        frame = pandas.DataFrame(self._records()).set_index("series")
        return frame.astype(dict.fromkeys(["mean", "lower", "upper", "provisional_mean"], float))

    def _feasibility_of(self, series: str) -> str | None:
        """With several measures, a series is named "design: measure"."""
        while series and series not in self.feasibility:
            series = series.rpartition(": ")[0]
        return self.feasibility.get(series)

    def _records(self) -> list[Record]:
        records = []
        for place, series in enumerate(self.series):
            lower, upper = series.interval or (None, None)
            record: Record = {"series": series.name, "mean": series.mean}
            record |= {"lower": lower, "upper": upper, "used_count": series.used_count}
            record["truncation_point"] = series.truncation_point
            record["provisional_mean"] = series.provisional_mean
            if self.feasibility:
                record["feasibility"] = self._feasibility_of(series.name)
            if self._additional_counts:
                record["additional_count"] = self._additional_counts[place]
            records.append(record)
        return records

    def _table(self) -> Table:
        table, hidden = self.json["table"], len(self.series) - _MOST_SHOWN
        columns = ([each["heading"], *each["cells"][:_MOST_SHOWN]] for each in table["columns"])
        more = [f"{hidden:,} more series are not shown; to_pandas() has them all."] * (hidden > 0)
        return Table(list(zip(*columns, strict=True)), " ".join([*more, table["caption"]]))


def _differences(standings: Iterable[Any], field: str) -> dict[str, tuple[Any, Any, Any]]:
    def parts(difference: Any) -> tuple[Any, Any, Any]:
        ends = difference.get("interval") or {}
        return difference["estimate"], ends.get("lower"), ends.get("upper")

    return {each["name"]: parts(each[field]) for each in standings if field in each}


def _series(entry: Mapping[str, Any]) -> Series:
    found = entry["analysis"]
    ends = found.get("interval")
    return Series(
        name=entry["name"],
        mean=found.get("mean"),
        interval=(ends["lower"], ends["upper"]) if ends else None,
        used_count=found["count"],
        truncation_point=found["truncation_point"],
        provisional_mean=found.get("provisional_mean"),
        summary=_with_keywords(found["summary"]),
    )


def analyze(
    data: Any,
    *,
    group: Any = None,
    run: Any = None,
    time: Any = None,
    column: Any = None,
    by: Any = None,
    runs_in: Literal["rows", "columns", "files"] | None = None,
    replications: bool = False,
    paired: bool = False,
    minimize: bool | None = None,
    objective: Any = None,
    constraints: Constraints | None = None,
    baseline: Any = None,
    indifference_zone: float | None = None,
    confidence: float = 0.95,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal_comma: bool = False,
    encoding: str | None = None,
) -> Analysis:
    """Gives the warm-up, mean and interval of output that you already have, and compares designs.

    It runs no model. The roles of a table's columns are guessed, and the result's `notes` say how
    the data were read. Name a column by its label. A number means a column's place only in a file.

    Args:
        data: A DataFrame or Series, whose named index levels count as columns; an array, with a
            column for each series; a list of numbers or of records; a dict of lists; a path or a
            list of paths; or a dict with a 2-D array of runs for each design.
        group: The column, or list of columns, that says which design a row belongs to. Give "none"
            to stop it from being guessed.
        run: The column that says which run a row belongs to. Give "none" to stop it from being
            guessed.
        time: A column of times. Each row then counts for as long as it lasted.
        column: The only measure to keep, or a list of them.
        by: A column that holds a condition, such as the load, and not a choice. Each of its values
            gets its own answer.
        runs_in: "columns" or "files" says that each column, or each file, is one run. For a dict of
            2-D arrays, give "rows" or "columns". By default their shorter side is taken for the
            runs.
        replications: True says that the rows or runs are independent and have no warm-up.
        paired: True says that the same row or run had the same seed in every design.
        minimize: True if a smaller mean is better, False if a larger one is. Giving it asks for a
            comparison of the groups, or of the columns if there are no groups.
        objective: The measure that ranks the designs, if there are several.
        constraints: What the leader's means must meet, such as `{"late": {"at_most": 0.05}}`.
        baseline: The design to compare the others with.
        indifference_zone: The smallest difference of means that matters to you.
        confidence: The level of the intervals and of the comparison.
        header: Whether a file's first line names its columns. By default that is guessed.
        delimiter: The character between a file's columns. By default it is guessed.
        decimal_comma: True says that a file writes one and a half as 1,5.
        encoding: The encoding of a file's text, if it is not recognised.

    Returns:
        An Analysis. Print it for a table and the answer.

    Raises:
        ValueError: The data or the keywords are refused. The message says why.
        SimselectError: The `simselect` command is missing, or has failed.

    Example:
        >>> import simselect
        >>> waits = {"old": [9.1, 8.4, 9.9, 9.3, 8.8], "new": [6.2, 5.8, 6.9, 6.1, 6.6]}
        >>> simselect.analyze(waits, replications=True, minimize=True).best
        'new'
    """
    roles = {"group": group, "run": run, "time": time, "column": column, "by": by}
    named = {role: _names(role, labels) for role, labels in roles.items()}
    flags = [f"--confidence={confidence}"]
    flags += ["--replications"] * bool(replications) + ["--paired"] * bool(paired)
    flags += _question(minimize, objective, constraints, baseline, indifference_zone)
    reading = [] if header is None else ["--header" if header else "--no-header"]
    reading += _valued({"delimiter": delimiter, "encoding": encoding})
    reading += ["--decimal-comma"] * bool(decimal_comma)
    if paths := _paths(data):
        reading += _valued({"runs-in": runs_in})
        return Analysis(*_call([*flags, *reading, *_role_flags(named)], paths), labels={})
    if reading or runs_in == "files":
        raise ValueError("header, delimiter, decimal_comma, encoding and files are only for a file")

    designs, notes = {}, []
    if are_arrays_of_runs(data):
        designs = {_name(label): label for label in data}
        data, note = stacked_runs({name: data[own] for name, own in designs.items()}, runs_in)
        named |= {"group": ["design"], "run": ["run"], "column": ["value"]}
        notes, runs_in = [note], None
    flags += _valued({"runs-in": runs_in})
    columns, are_series = table_of(data)
    labels = _labels(columns, named)
    if are_series and runs_in != "columns":
        taken = set(itertools.chain(*named.values()))
        named["column"] = named["column"] or [name for name in labels if name not in taken]
        named = {role: names or ["none"] for role, names in named.items() if names or role != "by"}
    flags += ["--header", "--delimiter=,", "--encoding=utf-8", *_role_flags(named)]
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as file:
        # In quotes, a label that starts with "#" is no comment.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(labels)
        cells = (map(_plain, values) for _, values in columns)
        writer.writerows(itertools.zip_longest(*cells, fillvalue=""))
        file.seek(0)
        answer, said = _call(flags, ["-"], file)
    return Analysis(
        answer,
        notes + [own for own in said if not (notes and own.startswith(("read ", "to change")))],
        designs or labels,
    )


def _paths(data: Any) -> list[str]:
    """The files that are meant, if any. The command would take one named "-" for standard input."""
    given = data if isinstance(data, list | tuple) else [data]
    are_paths = all(isinstance(each, str | os.PathLike) for each in given)
    if not are_paths or (data is given and not all(map(os.path.exists, given))):
        return []
    return [os.path.abspath(os.path.expanduser(each)) for each in given]


def _name(label: Any) -> str:
    """Equal labels get one name: pandas turns 2 into 2.0 beside 0.5."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return name_of(measure_name(label))


def _names(role: str, labels: Any) -> list[str]:
    """A tuple is one label of a MultiIndex."""
    if labels is None:
        return []
    if isinstance(labels, str | tuple) or not is_sequence(labels):
        return [_name(labels)]
    names = list(map(_name, labels))
    if len(names) > 1 and role in ("run", "time", "by"):
        raise ValueError(f"{role} takes one column, not {quoted(names, 5)}")
    return names


def _role_flags(named: Mapping[str, list[str]]) -> list[str]:
    return [f"--{role}={name}" for role, names in named.items() for name in names]


def _valued(values: Mapping[str, Any]) -> list[str]:
    return [f"--{flag}={value}" for flag, value in values.items() if value is not None]


def _question(
    minimize: bool | None,
    objective: Any,
    constraints: Constraints | None,
    baseline: Any,
    indifference_zone: float | None,
) -> list[str]:
    flags = _valued(
        {
            "objective-measure": None if objective is None else _name(objective),
            "baseline": None if baseline is None else _name(baseline),
            "indifference-zone": indifference_zone,
        }
    )
    request = MeasureRequest(None, constraints)
    names = {measure_name(label): _name(label) for label in constraints or ()}
    for limit in request.spec_fields(list(names))["measures"]:
        name = names[limit.pop("name")]
        tolerance = f":{limit.pop('tolerance')}" if "tolerance" in limit else ""
        for side, bound in limit.items():
            if side not in ("at_most", "at_least"):
                raise ValueError(
                    f"constraints[{name!r}] has {side!r}, but only means can be constrained"
                )
            flags.append(f"--{side.replace('_', '-')}={name}={bound}{tolerance}")
    if minimize is not None:
        return [f"--objective={'minimize' if minimize else 'maximize'}", *flags]
    if flags:
        raise ValueError("to compare designs, give minimize=True or minimize=False")
    return []


def _labels(columns: Sequence[Column], named: Mapping[str, list[str]]) -> dict[str, Any]:
    """The columns' labels by their names. The command would take an unknown number for a place."""
    if not any(values for _, values in columns):
        raise ValueError("the data hold no values")
    labels: dict[str, Any] = {}
    for label, values in columns:
        if not values:
            raise ValueError(f"{label!r} holds no values")
        if _name(label) in labels:
            raise ValueError(f"several columns are named {_name(label)!r}; rename them")
        labels[_name(label)] = label
    for role, names in named.items():
        for name in names:
            if name not in labels and (role in ("column", "by") or name not in ("none", "block")):
                raise ValueError(f"{role} names {name!r}, but the columns are {quoted(labels, 30)}")
    return labels


def _plain(value: Any) -> Any:
    """A value as the command reads it."""
    if type(value) in (float, int):
        return value
    if value is None or (isinstance(value, datetime) and value != value):
        return "nan"
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, datetime):
        utc = value.astimezone(timezone.utc) if value.tzinfo else value
        return utc.replace(tzinfo=None).isoformat()
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return float(value)
    return _name(value)


def _call(
    flags: list[str], paths: list[str], stdin: IO[str] | None = None
) -> tuple[Any, list[str]]:
    """The command's answer and notes."""
    done = subprocess.run(
        [program(), "analyze", "--json", *flags, *paths],
        stdin=stdin or subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )

    path = paths[0] if len(paths) == 1 else ""

    def said(kind: str) -> list[str]:
        lines = re.findall(rf"^{kind}: (.*)", done.stderr, re.MULTILINE)
        texts = [_with_keywords(line.removeprefix(f"{path}: ")) for line in lines]
        return list(map(_with_rows, texts)) if stdin else texts

    if done.returncode == 0:
        return json.loads(done.stdout), said("note")
    if errors := said("error"):
        raise ValueError(errors[0] if stdin or not path else f"{path}: {errors[0]}")
    raise SimselectError(f"simselect analyze failed with status {done.returncode}: {done.stderr}")


def _with_keywords(text: str) -> str:
    """The command's words, with each flag as its keyword."""

    def keyword(match: re.Match[str]) -> str:
        flag, value = match.groups()
        if flag is None:
            return match[0]
        word = _KEYWORDS.get(flag, f"{flag.replace('-', '_')}=")
        if value is None or not word.endswith("="):
            return word + match[0].removeprefix(f"--{flag}")
        return word + (value if value.startswith('"') else f'"{value}"')

    def keywords(match: re.Match[str]) -> str:
        values: dict[str, list[str]] = {}
        for flag, value in _FLAG.findall(match[0]):
            values.setdefault(flag, []).append(value)
        lists = {k: own[0] if len(own) == 1 else f"[{', '.join(own)}]" for k, own in values.items()}
        return match[0] if "" in values else ", ".join(f"{k}={own}" for k, own in lists.items())

    return _FLAG.sub(keyword, _FLAGS.sub(keywords, text))


def _with_rows(text: str) -> str:
    """Counts rows from 0, as Python does, where the command counts lines from the header."""
    return _LINE.sub(lambda match: f"row {int(match[1]) - 2}" if match[1] else match[0], text)
