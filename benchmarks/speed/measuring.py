"""The time and the memory that some work takes."""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any


def timed(
    work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter
) -> tuple[Any, float]:
    """The work's result, and its seconds."""
    start = clock()
    return work(), clock() - start


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2 ** (30 if sys.platform == "darwin" else 20)
