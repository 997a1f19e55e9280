"""Draws a trade-off's curve, and each parameter's effect, with matplotlib."""

from collections.abc import Sequence
from typing import Any

from .._client.api import enum_name
from .records import Record, describe, estimate_of

_MOST_NAMES = 8


def draw_trade_off(study: Any, axes: Any) -> Any:
    """Each further objective against the first. Given `axes` get the first panel alone."""
    from matplotlib import pyplot

    names = [measure.name for measure in study.spec.measures]
    first, *others = (names.index(each.measure) for each in study.spec.objectives)
    size = 1.5 + 4.5 * len(others), 4
    panels = [axes]
    if axes is None:
        figure = pyplot.figure(figsize=size, layout="constrained")
        panels = figure.subplots(1, len(others), squeeze=False)[0]
    reports = {each.name: each for each in study.candidates}
    reports = {name: reports[name] for name in study.search.finalists or reports}
    for panel, second in zip(panels, others, strict=False):
        marks = {
            name: [estimate_of(report.measures[position]) for position in (first, second)]
            for name, report in reports.items()
        }
        marks = {name: pair for name, pair in marks.items() if None not in _means(pair)}
        members = {name: marks.pop(name) for name in study.leaders if name in marks}
        curve = list(members.values())
        # The names of many would cover the curve.
        for name, pair in members.items() if len(curve) <= _MOST_NAMES else ():
            place = {"xytext": (6, 6), "textcoords": "offset points", "fontsize": "small"}
            panel.annotate(name, _means(pair), parse_math=False, **place)
        across, up = ([pair[side] for pair in curve] for side in (0, 1))
        style = "D-" if len(others) == 1 else "D"
        bars = {"xerr": _reaches(across), "yerr": _reaches(up), "label": "best trade-offs"}
        panel.errorbar(_means(across), _means(up), fmt=style, color="C1", **bars)
        panel.margins(0.15)
        # A hopeless design would squeeze the curve into a corner.
        frame = {"xlim": panel.get_xlim(), "ylim": panel.get_ylim()} if len(curve) > 1 else {}
        for label, style, color in ("others", "o", "C0"), ("infeasible", "x", "C3"):
            rest = [pair for name, pair in marks.items() if _kind(reports[name]) == label]
            if rest:
                places = (_means([pair[side] for pair in rest]) for side in (0, 1))
                panel.plot(*places, style, color=color, alpha=0.6, ms=4, label=label, zorder=1)
        panel.set(**frame)
        panel.set_xlabel(describe(study.spec.measures[first]), parse_math=False)
        panel.set_ylabel(describe(study.spec.measures[second]), parse_math=False)
    panels[0].legend()
    return panels[0]


def draw_effects(records: Sequence[Record], measure: str | None) -> Any:
    """A row of panels for each measure, on one scale, and a column for each parameter."""
    from matplotlib import pyplot

    curves: dict[str, dict[str, list[Record]]] = {}
    for record in records:
        if measure in (None, record["measure"]):
            row = curves.setdefault(record["measure"], {})
            row.setdefault(record["parameter"], []).append(record)
    if not curves:
        subject = "" if measure is None else f" on {measure!r}"
        raise ValueError(
            f"there are no effects{subject}; they need a finished study of a listed space,"
            " and its notes say if anything else is missing"
        )
    across = len(next(iter(curves.values())))
    size = 1 + 2.8 * across, 0.5 + 2.3 * len(curves)
    figure = pyplot.figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(curves), across, sharey="row", squeeze=False)
    for panels, (name, row) in zip(grid, curves.items(), strict=True):
        panels[0].set_ylabel(name, parse_math=False)
        for panel, (parameter, levels) in zip(panels, row.items(), strict=True):
            values = [level["value"] for level in levels]
            is_named = any(isinstance(value, str) for value in values)
            places = list(range(len(values))) if is_named else values
            panel.errorbar(places, _means(levels), _reaches(levels), fmt="o" if is_named else "o-")
            if is_named or len(values) <= 6:
                labels = [value if isinstance(value, str) else f"{value:g}" for value in values]
                panel.set_xticks(places, labels, parse_math=False)
            panel.margins(x=0.15)
            panel.set_xlabel(f"{parameter} ({levels[0]['share']:.0%})", parse_math=False)
    return grid[0][0]


def _kind(report: Any) -> str:
    return "infeasible" if enum_name(report, "feasibility") == "infeasible" else "others"


def _means(estimates: Sequence[Record]) -> list[Any]:
    return [each["mean"] for each in estimates]


def _reaches(estimates: Sequence[Record]) -> list[list[float]]:
    """How far each interval goes below and above its mean."""
    return [
        [0 if each[end] is None else abs(each[end] - each["mean"]) for each in estimates]
        for end in ("lower", "upper")
    ]
