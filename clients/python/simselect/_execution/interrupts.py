"""Makes one signal enough to end a study or a model's process, with no tracebacks on the way."""

import _thread
import os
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
    sys.unraisablehook = partial(_repeat_ctrl_c_if_lost, hook)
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
        sys.unraisablehook = partial(_repeat_ctrl_c_if_lost, sys.unraisablehook)
        signal.signal(signal.SIGINT, _interrupt_unless_idle)


def exit_on_sigterm() -> None:
    """Raises `SystemExit` once, so that a second request does not cut the cleaning up short."""
    ending, heard = SystemExit(128 + signal.SIGTERM), threading.Lock()

    def end(*_: object) -> None:
        if heard.acquire(blocking=False):
            raise ending

    def repeat() -> None:
        heard.release()
        os.kill(os.getpid(), signal.SIGTERM)

    sys.unraisablehook = partial(
        _repeat_if_lost, lambda it: it is ending, repeat, sys.unraisablehook
    )
    signal.signal(signal.SIGTERM, end)


def _is_ours_to_handle() -> bool:
    """A program that has a handler of its own is left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _repeat_if_lost(
    is_signal: Callable[[object], bool],
    repeat: Callable[[], None],
    hook: Callable[[Any], object],
    unraisable: Any,
) -> None:
    """Python prints and drops an exception in a finaliser, as of SimPy's unfinished processes."""
    if is_signal(unraisable.exc_value):
        threading.Timer(_REPEAT_SECONDS, repeat).start()
    else:
        hook(unraisable)


_repeat_ctrl_c_if_lost = partial(
    _repeat_if_lost, lambda it: isinstance(it, KeyboardInterrupt), _thread.interrupt_main
)


def _interrupt_unless_idle(_: int, frame: FrameType | None) -> None:
    """A terminal signals a pool's workers too. One that waits for a task would die loudly."""
    calls = [each.f_code.co_name for each, _ in traceback.walk_stack(frame)]
    if ("get", "_process_worker") not in pairwise(calls):
        raise KeyboardInterrupt
