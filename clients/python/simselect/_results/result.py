"""A study's answer, for people, notebooks, pandas and matplotlib."""

import numbers
import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict

from .._client.api import METHODS, enum_name, message_class
from .._client.client import SimselectError
from .._client.server import program
from . import curves, plot, tables
from .records import (
    Record,
    candidate_records,
    effect_records,
    effects_frame,
    known,
    measure_columns,
    measure_records,
)


class Result:
    """What a study found. Print it for a table, a headline and notes that can go in a report.

    `select`, `optimize`, `sweep` and `estimate` return one. For any other study on a server, use
    `Result(client.get_study(study_id))`. A printed table or a plot of more than 40 candidates shows
    the best 20 and the baseline; `to_pandas` has them all.

    Args:
        study: The API's `Study` message.
        candidates: The objects that the candidates' names stand for.
        notes: Further notes to show.
        is_cut_short: True makes `best` the leader of a study that has not finished.

    Attributes:
        selected: The selected candidates as you gave them, best first. After a trade-off, they are
            the designs on the curve, in order of the first objective.
        leaders: The candidates that would be selected if the study stopped now, best first.
        finalists: The points that a search handed on to be compared. The answer covers these alone.
        mean: The estimate of the winner's objective. After `estimate`, it is that of the only
            candidate. It is None if it is not known.
        interval: The confidence interval of `mean` as `(lower, upper)`, or None if it is not known.
        optimality_gap: At the study's confidence, the leaders are at most this much worse than the
            best. It is None while the data cannot say.
        guaranteed: Whether a guarantee was asked for and met.
        precision_met: Whether a precision was asked for, and every interval is that narrow.
        finished: Whether the study has ended. A time limit, Ctrl-C or an error leaves it running.
        feasibility: Whether each candidate meets the constraints, by its name: "feasible",
            "infeasible" or "undecided". A candidate that is clearly worse than a feasible one may
            stay undecided. The dict is empty if there are no constraints.
        failures: The number of failed attempts, by the name of each candidate that had any.
        headline: The answer in a sentence or two.
        notes: The short sentences that go with the headline: how sure it is, and any warnings.
        summary: The answer, how sure it is and any warnings, as one paragraph.
        study: The API's own `Study` message, with every detail.

    Example:
        The examples of the methods go on from this one.

        >>> import random, simselect
        >>> def wait(mean, seed):
        ...     return random.Random(seed).gauss(mean, 1)
        >>> result = simselect.select(wait, [3, 5], minimize=True, indifference_zone=0.5)
        >>> result.best, round(result.mean)
        (3, 3)
    """

    #: The study's GetStudyHistoryResponse, if it was fetched.
    _history: Any = None

    def __init__(
        self,
        study: Any,
        candidates: Mapping[str, Any] | None = None,
        notes: Sequence[str] = (),
        *,
        is_cut_short: bool = False,
    ) -> None:
        def given(names: Sequence[str]) -> list[Any]:
            return [candidates[name] if candidates else name for name in names]

        self.study, self._candidates, self._is_cut_short = study, candidates, is_cut_short
        self.finished: bool = enum_name(study, "state") == "finished"
        self.selected: list[Any] = given(study.selected)
        self.leaders: list[Any] = given(study.leaders)
        self.finalists: list[Any] = given(study.search.finalists)
        self.failures: dict[str, int] = {
            report.name: report.failure_count for report in study.candidates if report.failure_count
        }
        self.guaranteed: bool = study.HasField("guarantee")
        self.precision_met: bool = (
            study.precision_met or enum_name(study, "stop_reason") == "precision_met"
        )
        self.optimality_gap: float | None = known(study, "optimality_gap")
        self.feasibility: dict[str, str] = {
            report.name: enum_name(report, "feasibility")
            for report in study.candidates
            if report.feasibility
        }
        self.summary: str = " ".join([study.summary, *study.warnings, *notes])
        # A server of an earlier release sends the summary alone.
        self.headline: str = study.headline or study.summary
        self.notes: list[str] = [*study.notes, *(f"Warning: {w}" for w in study.warnings), *notes]
        only = study.candidates if len(study.candidates) == 1 else []
        self._has_winner = not study.spec.objectives or len(study.leaders) == 1
        first = study.leaders[: self._has_winner]
        winners = [each for each in study.candidates if each.name in first] or only
        self.mean: float | None = known(winners[0], "mean") if winners else None
        ends = known(winners[0], "interval") if winners else None
        self.interval: tuple[float, float] | None = ends and (ends.lower, ends.upper)

    @property
    def best(self) -> Any:
        """The winning candidate as you gave it, or the leader if the call was cut short.

        It is None if there is no such candidate, as when none is feasible. After a trade-off it is
        None too, unless one design beats all the others; see `selected`.
        """
        ranked = self.leaders if self._is_cut_short else self.selected
        return ranked[0] if ranked and self._has_winner else None

    @property
    def effects(self) -> Any:
        """A DataFrame of what each parameter does. It needs pandas.

        It has a row for each `parameter`, `measure` and `value` of that parameter. The `mean`, and
        its interval from `lower` to `upper`, are averaged over the other parameters. `share` is the
        parameter's part of the variation between designs. There are rows only if every point of a
        space was run, so there are none after a search.
        """
        return effects_frame(self._effect_records())

    def _effect_records(self) -> list[Record]:
        records = effect_records(map(MessageToDict, self.study.effects))
        # A choice is shown as the number that was given, if it was one.
        given = {
            (name, report.parameters[name]): value
            for report in (self.study.candidates if records and self._candidates else ())
            if report.parameters and self._candidates
            for name, value in self._candidates[report.name].items()
            if isinstance(value, numbers.Real) and not isinstance(value, bool)
        }
        for record in records:
            record["value"] = given.get((record["parameter"], record["value"]), record["value"])
        return records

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
            >>> space = {"nurses": [1, 2, 3], "chairs": [5, 10]}
            >>> swept = simselect.sweep(lambda point, seed: wait(12 / point["nurses"], seed), space)
            >>> swept.plot_effects().figure.savefig("effects.png")
        """
        return curves.draw_effects(self._effect_records(), measure)

    def __repr__(self) -> str:
        return tables.as_text(map(tables.Table.of, self.study.tables), [self.headline], self.notes)

    def _repr_html_(self) -> str:
        return tables.as_html(map(tables.Table.of, self.study.tables), [self.headline], self.notes)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Writes the study's web page as one file, which needs no server and can be sent on.

        Args:
            path: The file to write. If it exists, it is replaced.

        Raises:
            OSError: The file cannot be written.
            SimselectError: The `simselect` command is missing, or cannot make the page.

        Example:
            >>> result.to_html("report.html")
        """
        history = message_class(METHODS["GetStudyHistory"].output_type)()
        if self._history is not None:
            history.CopyFrom(self._history)
        history.study.CopyFrom(self.study)
        encoded = history.SerializeToString()
        done = subprocess.run([program(), "page"], input=encoded, capture_output=True)
        if done.returncode:
            raise SimselectError(f"cannot make the page: {done.stderr.decode(errors='replace')}")
        Path(path).expanduser().write_bytes(done.stdout)

    def to_pandas(self, by_measure: bool = False) -> Any:
        """Gives every figure, unrounded, as a table.

        The columns `mean`, `lower`, `upper` and `difference_to_leader` are about the objective. A
        difference is the candidate's mean less the leader's. `standing` is "leading",
        "may_be_as_good", "worse", "infeasible" or "not_compared".

        A measure named "cost" adds `cost.mean`, `cost.lower` and `cost.upper`. Constraints add
        `feasibility`, a baseline adds `difference_to_baseline`, and a space adds a column for each
        parameter. The interval of a difference is in columns that end in `_lower` and `_upper`.

        Args:
            by_measure: True gives a row for each measure of each candidate instead, with its
                standard error and the length of its warm-up, `truncation_point`.

        Returns:
            A DataFrame with a row for each candidate, or for each point that a search tried.

        Raises:
            ImportError: pandas is not installed.

        Example:
            >>> result.to_pandas()["standing"].to_dict()
            {'3': 'leading', '5': 'worse'}
        """
        import pandas

        if by_measure:
            return pandas.DataFrame(measure_records(self.study)).set_index(["candidate", "measure"])
        reports = self.study.candidates
        records = [
            record | measure_columns(report) | self._parameters(report, record)
            for record, report in zip(candidate_records(self.study, reports), reports, strict=True)
        ]
        return pandas.DataFrame(records).set_index("candidate")

    def _parameters(self, report: Any, others: Mapping[str, Any]) -> dict[str, Any]:
        """A point's columns. One whose name is taken by another column gets a prefix."""
        if not self.study.spec.space and not report.parameters:
            return {}
        point = (self._candidates or {}).get(report.name)
        pairs = (point if isinstance(point, Mapping) else report.parameters).items()
        return {f"parameter.{name}" if name in others else name: value for name, value in pairs}

    def plot(self, axes: Any = None, measure: str | None = None) -> Any:
        """Draws each candidate's mean and interval, with a panel for each measure.

        Leaders are diamonds, and infeasible candidates are crosses. A constraint is a dashed line,
        and the baseline a dotted one. After a search, the first panel shows the best estimate so
        far against the replications used. A trade-off is drawn as its curve, and a sweep of a space
        as its effects.

        Args:
            axes: Matplotlib's axes to draw on. They get the first panel alone.
            measure: The name of the only measure to draw.

        Returns:
            Matplotlib's axes of the first panel.

        Raises:
            ValueError: The study has no such measure.
            ImportError: matplotlib is not installed.

        Example:
            >>> result.plot().figure.savefig("means.png")
        """
        study = self.study
        if study.spec.objectives and measure is None:
            return curves.draw_trade_off(study, axes)
        if study.spec.HasField("replications") and study.effects and axes is None:
            return self.plot_effects(measure)
        return plot.plot(study, axes, measure)
