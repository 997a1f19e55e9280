"""The keywords that say how a study is run. None of them is part of its question."""

import math
import numbers
import os
import re
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal, get_args

from .._client.client import Client
from .._models.model import ModelError, is_curable
from .dask import as_executor
from .process import CAN_ISOLATE

#: Seconds, a timedelta, or a text such as "1h30m".
Duration = float | timedelta | str
#: What to do when the model fails.
OnError = Literal["stop", "retry", "drop"]
#: A SQLite file. True means the store of `server`, or without one the file "simselect.db".
Store = str | os.PathLike[str] | bool

_UNITS = {"ms": 1e-3, "s": 1, "min": 60, "m": 60, "h": 3600, "d": 86_400}
_PART = re.compile(rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_UNITS)})\s*")


def seconds_of(keyword: str, duration: Duration | None) -> float | None:
    if duration is None:
        return None
    seconds = math.nan
    if isinstance(duration, timedelta):
        seconds = duration.total_seconds()
    elif isinstance(duration, numbers.Real):
        seconds = float(duration)
    elif isinstance(duration, str) and not _PART.sub("", duration):
        seconds = sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(duration))
    if not seconds > 0:
        raise ValueError(
            f'{keyword} is {duration!r}; give seconds above 0, or a time such as "90s" or "1h30m"'
        )
    return seconds if seconds < math.inf else None


class FailurePolicy:
    """What to do when the model fails or hangs."""

    def __init__(self, on_error: OnError, retries: int | None, timeout: Duration | None) -> None:
        if on_error not in get_args(OnError):
            raise ValueError(
                f'on_error is {on_error!r}; use "stop", "retry" or "drop". No seed can be skipped,'
                " since that would bias the mean"
            )
        if retries is None:
            retries = 2 if on_error == "retry" else 0
        if not isinstance(retries, numbers.Integral) or retries < 0:
            raise ValueError(f"retries is {retries!r}; use a whole number from 0")
        self.retries: int = int(retries)
        self.drops: bool = on_error == "drop"
        self.timeout: float | None = seconds_of("timeout", timeout)

    def tries_again(self, error: ModelError, failures: int) -> bool:
        return failures <= self.retries and is_curable(error)

    def may_drop(self, error: ModelError) -> bool:
        return self.drops and is_curable(error)


@dataclass(frozen=True)
class Execution:
    executor: Executor | None
    workers: int | None
    isolate: bool | None
    server: str | Client | None
    store: Store | None
    model_version: object
    fresh: bool
    recheck: bool
    time_limit: float | None
    failures: FailurePolicy
    progress: bool

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Execution":
        """From the keywords that `select`, `estimate` and `optimize` share."""
        as_given = (
            "workers",
            "isolate",
            "server",
            "store",
            "model_version",
            "fresh",
            "recheck",
            "progress",
        )
        return cls(
            executor=as_executor(keywords["executor"]),
            time_limit=seconds_of("time_limit", keywords["time_limit"]),
            failures=FailurePolicy(keywords["on_error"], keywords["retries"], keywords["timeout"]),
            **{name: keywords[name] for name in as_given},
        )

    def __post_init__(self) -> None:
        if self.workers is not None and not hasattr(self.workers, "__float__"):
            raise TypeError(f"workers is {self.workers!r}; give a whole number")
        if self.workers is not None and self.workers < 0:
            raise ValueError(f"workers is {self.workers}; use at least 1")
        if self.server is not None and self.store and self.store is not True:
            raise ValueError("a server has a store of its own; to resume there, give store=True")
        if self.failures.timeout is not None and self.isolate is False:
            raise ValueError("timeout ends the model's process, so it cannot go with isolate=False")
        if (self.isolate or self.failures.timeout is not None) and not CAN_ISOLATE:
            raise ValueError("timeout and isolate=True need Linux, macOS or another Unix")

    @property
    def store_location(self) -> str | None:
        """Where a private server keeps the study for good."""
        if self.server is not None or not self.store:
            return None
        return "simselect.db" if self.store is True else os.path.expanduser(self.store)
