"""Ctrl-C while compiled code runs, or is being made."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


def behind(error: SystemError) -> BaseException:
    """The exception that a signal's handler raised while numba was handing back a result.

    numba goes on regardless, and Python reports that as one SystemError for each later array.
    """
    found: BaseException = error
    while isinstance(found, SystemError) and found.__cause__ is not None:
        found = found.__cause__
    return found


@contextmanager
def deferred() -> Iterator[None]:
    """Hold a first Ctrl-C until the block ends. Callbacks from C into Python would swallow it."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[FrameType | None] = []

    def hold(number: int, frame: FrameType | None) -> None:
        held.append(frame)
        signal.signal(number, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, held.pop())
