"""Draws a study's estimates with matplotlib."""

import math
from typing import Any

from .._client.api import enum_name
from .._models.output import quoted
from .records import describe, estimate_of, limits_of, shown_reports

_PANELS_ACROSS = 3


def plot(study: Any, axes: Any, measure: str | None) -> Any:
    from matplotlib import pyplot

    order = _most_telling_first(study.spec)
    if measure is not None:
        names = [each.name for each in study.spec.measures]
        if measure not in names:
            raise ValueError(f"{measure!r} is not among the measures: {quoted(names) or 'none'}")
        order = [names.index(measure)]
    is_search, reports = study.HasField("search") and measure is None, shown_reports(study)
    positions: list[int | None] = [*order] or [None]
    if axes is not None and is_search:
        _draw_search(study, axes)
        return axes
    if axes is not None or (len(positions) == 1 and not is_search):
        axes = axes or pyplot.subplots(layout="constrained")[1]
        _draw(study, reports, axes, positions[0])
        return axes

    across = min(len(positions), _PANELS_ACROSS)
    down = math.ceil(len(positions) / across) + is_search
    height = min(1.2 + 0.25 * len(reports), 6)
    inches = (4 if is_search else 1.5) + 3.5 * across, down * max(height, 2.5 * is_search)
    figure = pyplot.figure(figsize=inches, layout="constrained")
    if is_search:
        _draw_search(study, figure.add_subplot(down, across, (1, across)))
    for place, position in enumerate(positions, across * is_search):
        panel = figure.add_subplot(down, across, place + 1)
        _draw(study, reports, panel, position)
        panel.tick_params(labelleft=place % across == 0)
    return figure.axes[0]


def _draw_search(study: Any, axes: Any) -> None:
    """Draws the search's best estimate over time, and the winner's own from fresh replications."""
    steps = study.search.steps
    counts, estimates = [each.total_used_count for each in steps], [each.estimate for each in steps]
    counts += [max(counts[-1], study.search.used_count)] if steps else []
    label = "best so far, as the search judged it"
    axes.step(counts, estimates + estimates[-1:], where="post", label=label)
    for report in study.candidates:
        if report.name in study.leaders[:1] and report.HasField("interval"):
            axes.vlines(study.total_used_count, report.interval.lower, report.interval.upper, "C1")
            label = "leader, on fresh replications"
            axes.plot(study.total_used_count, report.mean, "D", color="C1", label=label)
    axes.set_xlabel("replications")
    axes.set_ylabel(study.spec.objective_measure or "mean", parse_math=False)
    axes.legend()


def _most_telling_first(spec: Any) -> list[int]:
    """The positions of the objective, then of the constrained measures, then of the rest."""

    def rank(position: int) -> tuple[bool, bool]:
        measure = spec.measures[position]
        return measure.name != spec.objective_measure, not limits_of(measure)

    return sorted(range(len(spec.measures)), key=rank)


def _draw(study: Any, reports: list[Any], axes: Any, position: int | None) -> None:
    """Draws the measure at `position`, or the only value of a study without measures."""
    for place, report in enumerate(reports):
        estimate = estimate_of(report if position is None else report.measures[position])
        colour, marker = _style(report)
        if estimate["lower"] is not None:
            axes.hlines(place, estimate["lower"], estimate["upper"], color=colour)
        if estimate["mean"] is not None:
            axes.plot(estimate["mean"], place, marker, color=colour)
            if report.name == study.spec.baseline:
                axes.axvline(estimate["mean"], color="grey", linestyle=":", label="baseline")
    names = [report.name for report in reports]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    subject = "mean, "
    if position is not None:
        measure = study.spec.measures[position]
        subject = f"{describe(measure)},\n"
        for limit in limits_of(measure).values():
            axes.axvline(limit, color="C3", linestyle="--", label="constraint")
    level = f"{100 * study.spec.confidence:g}%"
    axes.set_xlabel(f"{subject}with its {level} interval", parse_math=False)


def _style(report: Any) -> tuple[str, str]:
    if enum_name(report, "standing") == "leading":
        return "C1", "D"
    return ("C3", "x") if enum_name(report, "feasibility") == "infeasible" else ("C0", "o")
