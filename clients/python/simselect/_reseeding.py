"""Keeps copies of a model in other processes from drawing the same random numbers."""

import os
import random
import sys
import threading
from typing import Any

from ._fingerprint import generators_in


class Reseeder:
    """A fork or a pickle copies a model's generators with their state. This moves each copy on.

    `holds_generators` is False if the model has none, which saves each copy a search for them.
    """

    def __init__(self, holds_generators: bool, is_copy: bool = False) -> None:
        self._holds_generators = holds_generators
        self._home = None if is_copy else os.getpid()
        self._done: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return Reseeder, (self._holds_generators, True)

    def __call__(self, name: str, model: object, seed: int) -> None:
        """Acts before a candidate's first run in a copy, and never on the caller's own model."""
        if self._home == os.getpid() or name in self._done:
            return
        self._done.add(name)
        for generator in generators_in(model) if self._holds_generators else ():
            _reseed(generator, seed)
        # A process pool's forks share NumPy's global state. A worker with threads may be using it.
        numpy_random = sys.modules.get("numpy.random")
        if numpy_random and threading.current_thread() is threading.main_thread():
            numpy_random.seed([seed, numpy_random.randint(2**31)])


def _reseed(generator: Any, seed: int) -> None:
    """Its own next draw goes into its seed, so that a model's generators stay independent."""
    if isinstance(generator, random.Random):
        generator.seed(seed << 64 | generator.getrandbits(64))
    else:
        bits = generator._bit_generator
        bits.state = type(bits)([seed, bits.random_raw()]).state
