"""Keeps this package's forks apart from its gRPC calls.

If another thread is inside a call, gRPC complains on stderr, and the child may hang in the fork.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: A fork waits this long for calls to end. One may be waiting for a server that is away.
_SECONDS = 1.0


class _Gate:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._entrance, self._changed = threading.Lock(), threading.Condition()
        self._calls = 0

    @contextmanager
    def calling(self) -> Iterator[None]:
        """Any number of threads may be in this block at once."""
        with self._entrance, self._changed:
            self._calls += 1
        try:
            yield
        finally:
            with self._changed:
                self._calls -= 1
                self._changed.notify_all()

    @contextmanager
    def forking(self) -> Iterator[None]:
        """One thread at a time is in this block, and no call starts meanwhile."""
        with self._entrance:
            with self._changed:
                self._changed.wait_for(lambda: not self._calls, _SECONDS)
            yield


GATE = _Gate()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=GATE.reset)
