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

    `select`, `optimize`, `sweep` and `estimate` return one. `Result(client.get_study(study_id))`
    makes one of any study on a server.

    Args:
        study: The API's `Study` message.
        candidates: The objects that the candidates' names stand for.
        notes: Further notes to show.
        is_cut_short: Whether `best` is to be the leader of a study that has not finished.

    Attributes:
        best: The winner as it was given, or None if there is none.
        mean, interval: The winner's estimate of the objective, and its (lower, upper). After
            `estimate`, those of the only candidate. They are None if they are not known.
        headline, notes: The answer in a sentence or two, and what else there is to say.
        summary: All of that, and any warnings, as one paragraph.
        selected, leaders, finalists: Candidates as they were given, best first.
        effects: For a listed space, a DataFrame of what each parameter does to each measure.
        guaranteed, precision_met, finished: Whether each of these is so.
        optimality_gap: How much worse than the best the leaders may be.
        feasibility, failures: By the candidates' names.
        study: The API's own message, with every detail.

    Example:
        >>> import random, simselect
        >>> result = simselect.select(
        ...     lambda mean, seed: random.Random(seed).gauss(mean, 1),
        ...     [3, 5],
        ...     minimize=True,
        ...     indifference_zone=0.5,
        ... )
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
        #: Whether the study has ended. A time limit, Ctrl-C or an error leaves it running.
        self.finished: bool = enum_name(study, "state") == "finished"
        #: The selected candidates, best first, as they were given.
        self.selected: list[Any] = given(study.selected)
        #: Those that would be selected if the study stopped now, best first.
        self.leaders: list[Any] = given(study.leaders)
        #: The candidates that a search handed on to be compared. The answer covers these alone.
        self.finalists: list[Any] = given(study.search.finalists)
        #: The number of failed attempts, by the name of each candidate that had any.
        self.failures: dict[str, int] = {
            report.name: report.failure_count for report in study.candidates if report.failure_count
        }
        #: Whether the guarantee was asked for and met.
        self.guaranteed: bool = study.HasField("guarantee")
        #: Whether a precision was asked for, and every interval is that narrow.
        self.precision_met: bool = (
            study.precision_met or enum_name(study, "stop_reason") == "precision_met"
        )
        #: At the study's confidence, the leaders are at most this much worse than the best.
        self.optimality_gap: float | None = known(study, "optimality_gap")
        #: For each candidate's name, whether it was shown to meet the limits, or shown not to:
        #: "feasible", "infeasible" or "undecided". Empty if there are no limits.
        self.feasibility: dict[str, str] = {
            report.name: enum_name(report, "feasibility")
            for report in study.candidates
            if report.feasibility
        }
        #: The answer and how sure it is, in words.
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
        """The best candidate, or the leader if the call was cut short.

        It is None if there is no such candidate, as when none is feasible. A trade-off has no
        single best; see `selected`.
        """
        ranked = self.leaders if self._is_cut_short else self.selected
        return ranked[0] if ranked and self._has_winner else None

    @property
    def effects(self) -> Any:
        """A DataFrame with a row for each parameter, measure and value. Needs pandas.

        `mean`, `lower` and `upper` are averaged over the other parameters. `share` is the
        parameter's part of the variation between designs. Only a listed space has any rows.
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
        """Draws each parameter's curve for each measure, and returns the first axes.

        Args:
            measure: The name of the only measure to draw.

        Raises:
            ValueError: There are no such effects.
        """
        return curves.draw_effects(self._effect_records(), measure)

    def __repr__(self) -> str:
        return tables.as_text(map(tables.Table.of, self.study.tables), [self.headline], self.notes)

    def _repr_html_(self) -> str:
        return tables.as_html(map(tables.Table.of, self.study.tables), [self.headline], self.notes)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Writes the study's web page as one file, which needs no server and can be sent on.

        Args:
            path: The file to write, such as "report.html". One that exists is replaced.

        Raises:
            OSError: The file cannot be written.
            SimselectError: The `simselect` command is missing, or cannot make the page.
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
        """A DataFrame of every figure, unrounded, with a row for each candidate.

        Args:
            by_measure: Gives a row for each measure of each candidate instead.

        Raises:
            ImportError: pandas is not installed.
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
        """Draws each mean and interval, and returns the first axes. Needs matplotlib.

        Leaders are diamonds and infeasible candidates crosses. A limit is a dashed line, and the
        baseline a dotted one. Each measure gets a panel. A search's first panel is its best
        estimate so far over the replications. A trade-off is drawn as its curve, and a sweep of
        a space as its effects.

        Args:
            axes: Matplotlib's axes to draw on. They get the first panel alone.
            measure: The name of the only measure to draw.

        Raises:
            ValueError: The study has no such measure.
        """
        study = self.study
        if study.spec.objectives and measure is None:
            return curves.draw_trade_off(study, axes)
        if study.spec.HasField("replications") and study.effects and axes is None:
            return self.plot_effects(measure)
        return plot.plot(study, axes, measure)
