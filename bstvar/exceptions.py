"""The errors and the warning that bstvar raises."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any

_PACKAGE = str(Path(__file__).parent)
_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message names the cause and the cure."""


class EstimationError(ValueError):
    """No sound estimate was found.

    ``solutions`` lists what the search rejected, and why. After ``fit_ml`` or ``find_MAP``, ``fit``
    is the fit at the first of them, from which ``fit.solution(k)`` gives the others.
    """

    def __init__(self, message: str, solutions: Any = None, fit: Any = None) -> None:
        super().__init__(message)
        self.solutions, self.fit = solutions, fit


class BstvarWarning(UserWarning):
    """A result was returned, but there is something that you should know about it."""


def warn(message: str) -> None:
    """Issue a `BstvarWarning` that points at the caller's own line."""
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    try:
        warnings.warn(message, BstvarWarning, stacklevel=level)
    except ValueError:  # Python forgives a broken standard error, but not a closed one
        if not getattr(sys.stderr, "closed", False):
            raise


@contextmanager
def holding_warnings(messages: list[str]) -> Iterator[None]:
    """Put what this thread would `warn` of in the list instead. Other threads are not affected."""
    token = _HELD.set(messages)
    try:
        yield
    finally:
        _HELD.reset(token)
