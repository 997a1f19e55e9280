"""Notices a model that draws from a generator which it keeps between calls and does not seed.

Only copies of the generators are drawn from, so the model's own are left as they are.
"""

import copy
import random
import sys
from contextlib import suppress
from typing import Any

from .._reuse.fingerprint import generators_in

#: The lengths, in bytes, of the stretches of a stream that are searched in turn.
_STRETCHES = (1 << 10, 1 << 16, 1 << 20, 1 << 23)


class Watch:
    """The generators that `model` refers to, and their states at the last look."""

    def __init__(self, model: Any) -> None:
        # Each child process seeds the global generators differently.
        numpy_global = getattr(sys.modules.get("numpy.random.mtrand"), "_rand", None)
        global_ones = (vars(random).get("_inst"), numpy_global)
        self._pairs: list[tuple[Any, Any]] = []
        # A model that cannot be inspected is taken to have none.
        with suppress(Exception):
            self._pairs = [
                (each, copy.deepcopy(each))
                for each in generators_in(model)
                if each not in global_ones and not isinstance(each, random.SystemRandom)
            ]

    def __bool__(self) -> bool:
        return bool(self._pairs)

    def has_drawn_unseeded(self) -> bool:
        """Whether a generator has gone on along its stream. One that was seeded has left it."""
        with suppress(Exception):
            before, self._pairs = self._pairs, [(it, copy.deepcopy(it)) for it, _ in self._pairs]
            return any(_is_ahead(copy.deepcopy(now), earlier) for now, earlier in before)
        return False


def _is_ahead(now: Any, earlier: Any) -> bool:
    """Whether the next bytes of `now` come later in the stream of `earlier`. Draws from both."""
    upcoming, stream = _draw(now, 32), _draw(earlier, 32)
    if upcoming == stream:
        return False
    for length in _STRETCHES:
        stream = stream[-32:] + _draw(earlier, length)
        # NumPy may begin with half a number that an earlier draw left over.
        if upcoming[8:] in stream:
            return True
    return False


def _draw(generator: Any, length: int) -> bytes:
    is_pythons = isinstance(generator, random.Random)
    return bytes(generator.randbytes(length) if is_pythons else generator.bytes(length))
