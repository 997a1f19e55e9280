"""Says what a long wait is for, as a warning on the logger `simselect`.

A blocked gRPC call cannot speak for itself, so one thread speaks for all of a process's waits.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .._log import LOGGER

#: Seconds before a wait for a server is reported. Most calls take milliseconds.
SERVER_SECONDS = 10.0
#: Seconds before a wait for simulations is reported. They are often slow.
SIMULATION_SECONDS = 60.0
_POLL_SECONDS = 0.5


class Wait:
    """A wait that is reported after `seconds`, and again whenever its length has doubled."""

    def __init__(self, subject: str, seconds: float) -> None:
        self.subject = subject
        self._seconds = seconds
        self._since = time.monotonic()

    def restart(self) -> None:
        """Notes progress. What was reported once is not reported again until it takes longer."""
        self._since = time.monotonic()

    def report_if_due(self) -> None:
        waited = time.monotonic() - self._since
        if waited >= self._seconds:
            self._seconds = 2 * waited
            LOGGER.warning("simselect has waited %.0f s for %s", waited, self.subject)


class _Reporter:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._waits: set[Wait] = set()
        self._running = False

    def add(self, wait: Wait) -> None:
        with self._lock:
            if not self._running:
                try:
                    threading.Thread(target=self._run, name="simselect-waits", daemon=True).start()
                except RuntimeError:
                    # No thread can start while Python exits, but a last call must still be made.
                    return
                self._running = True
            self._waits.add(wait)

    def discard(self, wait: Wait) -> None:
        with self._lock:
            self._waits.discard(wait)

    def _run(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with self._lock:
                waits = list(self._waits)
                if not waits:
                    self._running = False
                    return
            for wait in waits:
                wait.report_if_due()


_REPORTER = _Reporter()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_REPORTER.reset)


@contextmanager
def waiting_for(subject: str, seconds: float | None = None) -> Iterator[Wait]:
    """Reports a block of code that takes over `seconds`: by default, long for a server."""
    wait = Wait(subject, SERVER_SECONDS if seconds is None else seconds)
    _REPORTER.add(wait)
    try:
        yield wait
    finally:
        _REPORTER.discard(wait)
