"""The user's model: its candidates, the seed of each run, and its failures."""

import hashlib
import operator
import pickle
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from .candidates import Candidates, labels_and_designs, lasting_names, name_of
from .output import MisfitError, OutputError
from .space import Space

#: Turns a model's output into an observation.
Reader = Callable[[Any], Any]


class ModelError(Exception):
    """The model raised an exception, timed out, or gave output that cannot be used.

    If the model raised an exception, that is the `__cause__`, with the model's own traceback.

    Attributes:
        candidate: The name of the candidate that failed.
        seed: The seed that it failed with. Call the model with this seed to repeat the failure.
        problem: What went wrong, in words.
        result: The Result so far, or None if the study had not begun.

    Example:
        >>> import simselect
        >>> try:
        ...     simselect.select(lambda n, seed: 1 / n, [0, 1], minimize=True, budget=100)
        ... except simselect.ModelError as error:
        ...     print(error.candidate, type(error.__cause__).__name__)
        0 ZeroDivisionError
    """

    result: Any = None

    def __init__(self, candidate: str, seed: int, problem: str) -> None:
        super().__init__(candidate, seed, problem)
        self.candidate, self.seed, self.problem = candidate, seed, problem

    def __str__(self) -> str:
        return f"candidate {self.candidate!r} with seed {self.seed}: {self.problem}"

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickling would lose the cause and its traceback, and not every cause can be pickled.
        cause, pickled = self.__cause__, b""
        with suppress(Exception):
            pickled = pickle.dumps(cause)
        trace = "".join(traceback.format_exception(cause)) if cause else ""
        return _with_cause, (self.args, pickled, trace)


class _RemoteTracebackError(Exception):
    """The traceback of an error in another process."""


def _with_cause(arguments: tuple[str, int, str], pickled: bytes, trace: str) -> ModelError:
    error = ModelError(*arguments)
    if trace:
        error.__cause__ = remote = _RemoteTracebackError(f"\n{trace}")
        with suppress(Exception):
            cause = pickle.loads(pickled)
            cause.__cause__, error.__cause__ = remote, cause
    return error


def is_curable(error: ModelError) -> bool:
    """Whether another attempt, or going on without the candidate, makes sense."""
    return not isinstance(error.__cause__, MisfitError)


@dataclass(frozen=True)
class Run:
    """One call of the model. It can be sent to another process."""

    simulate: Callable[[Any, int], Any]
    name: str
    candidate: Any
    seed: int
    read: Reader

    def guard(self, step: Callable[[], Any]) -> Any:
        """Takes a step of this run, and names the run in any failure."""
        try:
            return step()
        except Exception as error:
            problem = str(error) if isinstance(error, OutputError) else repr(error)
            raise self.failure(problem) from error

    def failure(self, problem: str) -> ModelError:
        return ModelError(self.name, self.seed, problem)

    def __call__(self) -> Any:
        return self.guard(lambda: self.read(self.simulate(self.candidate, self.seed)))


class Model:
    """A simulator, and the candidates that it runs. Those of a `space` are met along the way."""

    def __init__(
        self,
        simulate: Callable[[Any, int], Any],
        candidates: Candidates | Space,
        seed: int,
        common_random_numbers: bool,
        *,
        is_stored: bool = False,
    ) -> None:
        if not hasattr(seed, "__index__"):
            raise TypeError(f"seed is {seed!r}; give a whole number")
        self.simulate, self.seed = simulate, operator.index(seed)
        self.common_random_numbers = common_random_numbers
        self.space = candidates if isinstance(candidates, Space) else None
        pairs = [] if isinstance(candidates, Space) else labels_and_designs(candidates)
        printed = [name_of(label) for label, _ in pairs]
        if len(set(printed)) < len(pairs):
            raise ValueError("give candidates that print differently, or a dict of names")
        lasting = lasting_names(label for label, _ in pairs)
        names = lasting if is_stored else printed
        #: The candidates by their names in the study.
        self.candidates = {name: pair[1] for name, pair in zip(names, pairs, strict=True)}
        #: The points of the space that were met, as the API gives them.
        self.points: dict[str, dict[str, Any]] = {}
        self._lasting = dict(zip(names, lasting, strict=True))

    def meet(self, name: str, parameters: Mapping[str, Any] | None) -> None:
        """Learns which point of the space a name stands for."""
        if self.space and parameters and name not in self.points:
            self.points[name] = dict(parameters.items())
            self.candidates[name] = self.space.design(self.points[name])

    def meet_all(self, study: Any) -> None:
        for report in study.candidates if self.space else ():
            self.meet(report.name, report.parameters)

    def run(self, name: str, index: int, read: Reader) -> Run:
        """The candidate's replication, or steady-state run, with this index; not yet made."""
        if not self.common_random_numbers:
            index += _first_seed(self._lasting.get(name, name))
        return self.run_with_seed(name, (self.seed * 100_000_007 + index) % 2**32, read)

    def run_with_seed(self, name: str, seed: int, read: Reader) -> Run:
        if name not in self.candidates:
            raise ValueError(
                f"{name!r} was added to the study, and this call has no design of that name; drop"
                " it from the study, or call again with it among the candidates"
            )
        # A model may change the dict that it is given.
        candidate = dict(self.candidates[name]) if self.space else self.candidates[name]
        return Run(self.simulate, name, candidate, seed, read)


@lru_cache(maxsize=1024)
def _first_seed(name: str) -> int:
    """It rests on the name alone, so a candidate keeps its seeds when others come or go."""
    # 30 bits leave room for the index in a signed 32-bit seed.
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:4], "big") >> 2
