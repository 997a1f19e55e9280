"""Makes one Ctrl-C enough to end a study, and keeps it from printing tracebacks on the way."""

import _thread
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from types import FrameType
from typing import Any

#: An interrupt that was lost comes again after this long, when the hook that saw it has returned.
_REPEAT_SECONDS = 0.05


@contextmanager
def handling_ctrl_c(has_pool: bool) -> Iterator[None]:
    """Workers that a process pool forks in this block inherit the handling, and keep it."""
    if not _is_ours_to_handle():
        yield
        return
    hook = sys.unraisablehook
    sys.unraisablehook = partial(_repeat_if_lost, hook)
    if has_pool:
        signal.signal(signal.SIGINT, _interrupt_unless_idle)
    try:
        yield
    finally:
        sys.unraisablehook = hook
        if signal.getsignal(signal.SIGINT) is _interrupt_unless_idle:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def handle_ctrl_c_in_worker() -> None:
    """The same for good, in a pool's worker that has not inherited it."""
    if _is_ours_to_handle():
        sys.unraisablehook = partial(_repeat_if_lost, sys.unraisablehook)
        signal.signal(signal.SIGINT, _interrupt_unless_idle)


def _is_ours_to_handle() -> bool:
    """A program that has a handler of its own is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _repeat_if_lost(hook: Callable[[Any], object], unraisable: Any) -> None:
    """Python prints and drops an exception in a finaliser, as of SimPy's unfinished processes."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(_REPEAT_SECONDS, _thread.interrupt_main).start()
    else:
        hook(unraisable)


def _interrupt_unless_idle(_: int, frame: FrameType | None) -> None:
    """A terminal signals a pool's workers too. One that waits for a task would die loudly."""
    calls = [each.f_code.co_name for each, _ in traceback.walk_stack(frame)]
    if ("get", "_process_worker") not in pairwise(calls):
        raise KeyboardInterrupt
