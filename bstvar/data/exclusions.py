"""The dates that a user leaves out of the likelihood."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from bstvar.data.timeline import Timeline
from bstvar.exceptions import InputError
from bstvar.support import checks as check
from bstvar.support.types import Date

Exclusions: TypeAlias = Date | Sequence[Date | tuple[Date, Date]] | pd.Index | pd.Series | None
"""Dates, pairs of a first and a last date, or a Series that is True at the dates to leave out."""


def excluded_rows(timeline: Timeline, exclude: Exclusions) -> np.ndarray:
    """Whether each row of the data is left out."""
    rows = np.arange(len(timeline.index))
    excluded = np.zeros(len(rows), dtype=bool)
    if exclude is None:
        return excluded
    if isinstance(exclude, pd.Series) and pd.api.types.is_bool_dtype(exclude):
        return timeline.align(exclude.to_frame(), rows, "mask in exclude")[:, 0] == 1
    if isinstance(exclude, np.ndarray) and exclude.dtype == bool and exclude.shape == rows.shape:
        return exclude.copy()
    if (
        isinstance(exclude, tuple)
        and len(exclude) == 2
        and not isinstance(exclude[0], tuple | list)
    ):
        raise InputError(
            f"exclude={exclude!r} may be two dates or a stretch. Write {list(exclude)!r} for the "
            f"dates, or {[exclude]!r} for the stretch."
        )
    for entry in check.listed(exclude):
        ends = list(entry) if isinstance(entry, tuple | list) else [entry, entry]
        if len(ends) != 2:
            raise InputError(f"A stretch in exclude is a first and a last date, not {entry!r}.")
        start, stop = timeline.span(ends[0]).start, timeline.span(ends[1]).stop
        if stop <= start:
            raise InputError(f"In exclude, {ends[1]} comes before {ends[0]}. Swap them.")
        if not (covered := (rows >= start) & (rows < stop)).any():
            raise InputError(
                f"{entry!r} in exclude is outside the data, which run from {timeline.index[0]} to "
                f"{timeline.index[-1]}. Remove it."
            )
        excluded |= covered
    return excluded
