"""A study's reports as plain records. A number that is not known is None."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._client.api import enum_name

Record = dict[str, Any]
#: A plot of more candidates than the first number shows the second number of them.
_MOST_SHOWN, _BEST_SHOWN = 40, 20


def known(message: Any, *path: str) -> Any:
    """The field at `path`, or None if it or a message on the way is absent."""
    for name in path:
        if message.DESCRIPTOR.fields_by_name[name].has_presence and not message.HasField(name):
            return None
        message = getattr(message, name)
    return message


def estimate_of(report: Any) -> Record:
    """The mean and interval of a candidate's report, or of a measure's."""
    return {
        "mean": known(report, "mean"),
        "lower": known(report, "interval", "lower"),
        "upper": known(report, "interval", "upper"),
    }


def limits_of(measure: Any) -> dict[str, float]:
    """The constraints on one of a spec's measures."""
    return {
        side: getattr(measure, side) for side in ("at_least", "at_most") if measure.HasField(side)
    }


def describe(measure: Any) -> str:
    """The name of one of a spec's measures, with its statistic and constraints."""
    notes = [f"{measure.quantile:g} quantile"] if measure.HasField("quantile") else []
    notes += [f"weighted by {measure.weighted_by}"] if measure.weighted_by else []
    notes += [f"{side.replace('_', ' ')} {limit:g}" for side, limit in limits_of(measure).items()]
    return f"{measure.name} ({', '.join(notes)})" if notes else str(measure.name)


def shown_reports(study: Any) -> list[Any]:
    """The candidates to plot: all of a few, a search's finalists, or the best."""
    reports, finalists = list(study.candidates), set(study.search.finalists)
    if len(reports) <= _MOST_SHOWN and not study.HasField("search"):
        return reports
    places = {name: place for place, name in enumerate(study.leaders)}
    sign = {"minimize": 1, "maximize": -1}.get(enum_name(study.spec, "objective"), 0)

    def rank(report: Any) -> tuple[Any, ...]:
        is_out = enum_name(report, "feasibility") == "infeasible" or not report.HasField("mean")
        return places.get(report.name, len(places)), is_out, sign * report.mean

    reports = sorted(
        (each for each in reports if each.name in finalists or not finalists), key=rank
    )
    count = _MOST_SHOWN if finalists else _BEST_SHOWN
    return reports[:count] + [each for each in reports[count:] if each.name == study.spec.baseline]


def candidate_records(study: Any, reports: Iterable[Any]) -> list[Record]:
    """A record for each report, with the columns that the study's question calls for."""
    spec = study.spec
    selects, limited = spec.HasField("select_count"), any(map(limits_of, spec.measures))
    has_failures = any(report.failure_count for report in study.candidates)

    def record(report: Any) -> Record:
        columns = {"candidate": report.name, "state": enum_name(report, "state")}
        # Without an objective, none of several measures stands for the candidate.
        if selects or len(spec.measures) <= 1:
            columns |= estimate_of(report)
        columns |= {"used_count": report.used_count, "truncation_point": report.truncation_point}
        if selects:
            columns["difference_to_leader"] = known(report, "difference_to_leader", "estimate")
        if has_failures:
            columns["failure_count"] = report.failure_count
        if limited:
            columns["feasibility"] = enum_name(report, "feasibility")
        if spec.baseline:
            name = "difference_to_baseline"
            columns[name] = known(report, name, "estimate")
            for end in ("lower", "upper"):
                columns[f"{name}_{end}"] = known(report, name, "interval", end)
        if selects or spec.objectives:
            columns["standing"] = enum_name(report, "standing")
        if selects:
            for end in ("lower", "upper"):
                columns[f"difference_to_leader_{end}"] = known(
                    report, "difference_to_leader", "interval", end
                )
        return columns

    return [record(report) for report in reports]


def measure_columns(report: Any) -> Record:
    """A candidate's measures side by side. The dot keeps them apart from the other columns."""
    return {
        f"{measure.name}.{column}": value
        for measure in report.measures
        for column, value in (estimate_of(measure) | _to_baseline(measure)).items()
    }


def _to_baseline(measure: Any) -> Record:
    name = "difference_to_baseline"
    ends = {f"{name}_{end}": known(measure, name, "interval", end) for end in ("lower", "upper")}
    return {name: known(measure, name, "estimate"), **ends} if measure.HasField(name) else {}


def effect_records(effects: Iterable[Mapping[str, Any]]) -> list[Record]:
    """A record for each level of some effects, which are given as JSON."""
    return [
        {
            "parameter": effect["parameter"],
            "measure": effect.get("measure") or "value",
            "value": level["value"],
            "mean": level.get("mean", 0.0),
            "lower": level["interval"].get("lower", 0.0) if level.get("interval") else None,
            "upper": level["interval"].get("upper", 0.0) if level.get("interval") else None,
            "share": effect.get("share", 0.0),
        }
        for effect in effects
        for level in effect["levels"]
    ]


def effects_frame(records: Sequence[Record]) -> Any:
    import pandas

    columns = ["parameter", "measure", "value", "mean", "lower", "upper", "share"]
    return pandas.DataFrame(records, columns=columns).astype(dict.fromkeys(columns[3:], float))


def measure_records(study: Any) -> list[Record]:
    """A record for each measure of each candidate. A study without names has one, "value"."""
    return [
        {
            "candidate": report.name,
            "measure": "value" if measure is report else measure.name,
            **estimate_of(measure),
            "std_error": known(measure, "std_error"),
            "used_count": report.used_count,
            "truncation_point": measure.truncation_point,
        }
        for report in study.candidates
        for measure in report.measures or [report]
    ]
