"""Messages and progress bars on standard error. Work goes on if nobody can read them."""

import sys
from contextlib import suppress

from tqdm import tqdm


class _StandardError:
    """Standard error, which may be closed, absent, full or a pipe whose reader has gone."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def write(self, text: str) -> None:
        with suppress(Exception):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(Exception):
            self._stream.flush()

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


def say(message: str) -> None:
    """Write a line."""
    stream = _StandardError()
    stream.write(f"{message}\n")
    stream.flush()


def duration(seconds: float) -> str:
    """A rough length of time, in words."""
    if seconds < 90:
        return f"{5 * max(round(seconds / 5), 1)} seconds"
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.0f} hours"


def bar(total: int, label: str, shown: bool) -> tqdm:
    """A progress bar. Work that takes under a second shows none."""
    return tqdm(
        total=total,
        desc=label,
        disable=not shown,
        delay=1,
        leave=False,
        file=_StandardError(),
        dynamic_ncols=True,
    )
