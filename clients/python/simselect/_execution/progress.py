"""Shows how far a study has come, in a terminal or a notebook."""

import sys
import time
import warnings
from typing import Any

from .._client.api import enum_name
from .._client.client import Client
from .._questions.question import only_estimates
from .._results.records import known
from . import schedule

#: Progress needs every candidate's report, and takes at most about this share of the time.
_SHARE = 0.05
#: A log file gets it less and less often, down to once in this many seconds.
_RAREST = 60.0
_LONGEST_NAME = 32


class Progress:
    """A bar with the leader, its gap and the time left. A quick study shows none."""

    def __init__(self, client: Client, study: Any, deadline: float | None) -> None:
        self._client, self._study_id, self._deadline = client, study.study_id, deadline
        self._started, self._first_count = time.monotonic(), study.total_count
        self._due = self._started + schedule.SECONDS
        self._is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._bar: Any = None

    def update(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        study = self._client.get_study(self._study_id)
        elapsed = now - self._started
        left = self._seconds_left(study, elapsed)
        if self._bar is None:
            self._bar = _new_bar()
        self._bar.n = 0 if left is None else elapsed / (elapsed + left)
        self._bar.set_description_str(describe(study, left))
        rest = 0 if self._is_watched else min(elapsed, _RAREST)
        self._due = now + max(schedule.SECONDS, rest, (time.monotonic() - now) / _SHARE)

    def _seconds_left(self, study: Any, elapsed: float) -> float | None:
        guesses = [] if self._deadline is None else [max(0.0, self._deadline - time.monotonic())]
        if study.HasField("remaining_count") and (made := study.total_count - self._first_count):
            guesses.append(study.remaining_count * elapsed / made)
        return min(guesses, default=None)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _new_bar() -> Any:
    with warnings.catch_warnings():
        # In a notebook without widgets it warns, and then works as text.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        def __del__(self) -> None:
            """Ctrl-C can leave a bar half made, and then tqdm's own finaliser fails loudly."""

    return Bar(total=1, leave=False, dynamic_ncols=True, bar_format="{desc} |{bar}|")


def describe(study: Any, seconds_left: float | None) -> str:
    parts = [f"{study.total_count:,} observations"]
    count = sum(enum_name(report, "state") == "contending" for report in study.candidates)
    if study.spec.HasField("replications"):
        parts.append(f"{study.remaining_count:,} to go")
    elif only_estimates(study.spec):
        parts.append(f"{count} not yet precise")
    elif study.HasField("search") and not study.search.finalists:
        parts.append(f"{len(study.candidates):,} points")
    else:
        parts.append(f"{count} contending")
    if study.spec.objectives:
        parts.append(f"{len(study.leaders)} on the curve")
    elif study.leaders:
        name = study.leaders[0]
        parts.append(
            f"{name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + '...'} leads"
        )
    if (gap := known(study, "optimality_gap")) is not None:
        parts.append(f"gap {gap:.3g}")
    if seconds_left is not None:
        parts.append(f"about {rough_time(seconds_left)} left")
    return ", ".join(parts)


def rough_time(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(1, seconds):.0f} s"
