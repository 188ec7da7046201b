"""Tell rows that are events, such as policy meetings, from the periods of a series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bstvar.data.cells import Cell
from bstvar.data.dates import absent, read_dates, read_days
from bstvar.exceptions import InputError, holding_warnings


class Events(NamedTuple):
    """Rows that are events. They may yet be a series with gaps, and then have these ``periods``."""

    periods: pd.PeriodIndex | None

    @property
    def sure(self) -> bool:
        """Whether they can be nothing else."""
        return self.periods is None

    def refusal(self) -> InputError:
        """What to tell a user who reads them as periods."""
        doubt = " If they are a series with gaps, add the absent rows, with NA for their values."
        return InputError(
            "The dates are unevenly spaced, so the rows seem to be events, such as policy "
            "meetings. To sum them by month, with 0 where there is none, pass frequency='M' and "
            f"aggregate='sum'.{'' if self.sure else doubt}"
        )


def find_events(cells: list[Cell], lines: list[int], dayfirst: bool | None) -> Events | None:
    """The events, or None if the dates keep to a calendar, even with a slip or a few gaps."""
    with holding_warnings([]):
        try:
            periods = read_dates(cells, lines, dayfirst)
        except InputError:
            periods = None
        if periods is not None and not absent(periods):
            return None
        try:
            days = read_days(cells, lines, dayfirst)
        except InputError:
            return None
    distinct = days.unique().sort_values()
    steps = np.diff(distinct.asi8)
    if len(steps) < 2 or np.median(steps) <= 3 or any(np.mean(steps == n) >= 0.6 for n in (7, 14)):
        return None
    # A series is dated at the start of its months, at their end, or on one day of each.
    day = np.asarray(distinct.day)
    if max(np.mean(day <= 4), np.mean(day >= 26), np.bincount(day).max() / len(day)) < 0.75:
        return Events(None if periods is None or 10 * absent(periods) > len(periods) else periods)
    if periods is not None and 4 * absent(periods) > len(periods):
        gaps = np.diff(np.sort(periods.asi8)) > 1
        return Events(periods) if gaps.sum() >= 4 else None
    return None
