"""The errors and the warning that bstvar raises."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message names the cause and the cure."""


class EstimationError(ValueError):
    """No sound estimate was found. ``solutions`` lists what the search rejected, and why."""

    def __init__(self, message: str, solutions: object = None) -> None:
        super().__init__(message)
        self.solutions = solutions


class BstvarWarning(UserWarning):
    """A result was returned, but there is something that you should know about it."""


def warn(message: str) -> None:
    """Issue a `BstvarWarning` that points at the caller's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BstvarWarning, stacklevel=level)
