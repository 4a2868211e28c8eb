"""Time limits and cancellation. A thread cannot be killed, so every long loop calls `check_deadline`."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from covidsim.errors import ComputationError


class TimeLimitError(ComputationError):
    pass


class _Clock(threading.local):
    seconds = end = math.inf
    cancelled = threading.Event()


_clock = _Clock()


def check_deadline() -> None:
    if _clock.cancelled.is_set():
        raise KeyboardInterrupt
    if time.monotonic() > _clock.end:
        cause = f"passed the time limit of {_clock.seconds:g} s"
        raise TimeLimitError(cause, hint="raise --time-limit, or free fewer parameters")


def cancel_on(event: threading.Event) -> None:
    """Make this thread's work stop once the event is set."""
    _clock.cancelled = event


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    _clock.seconds, _clock.end = seconds, time.monotonic() + seconds
    try:
        yield
    finally:
        _clock.end = math.inf


@contextmanager
def clock_stopped() -> Iterator[None]:
    """For compiling, which should not count against whichever region happens to come first."""
    began = time.monotonic()
    try:
        yield
    finally:
        _clock.end += time.monotonic() - began
