"""Columns of numbers that only tell the time again, and so are no variables."""

import numpy as np
import pandas as pd

from bstvar.data.cells import Cell, key
from bstvar.data.dates import read_dates
from bstvar.data.files.table import TIME_WORDS
from bstvar.data.numbers import to_number
from bstvar.exceptions import InputError


def repeats_the_dates(name: str, cells: list[Cell], index: pd.Index) -> bool:
    """Whether the cells are the dates in another code, a part of them, or a count of time."""
    if not isinstance(index, pd.PeriodIndex) or len(index) < 4:
        return False
    numbers = (to_number(cell, ".") or to_number(cell, ",") for cell in cells)
    values = np.array(list(numbers), dtype=float)
    if not np.isfinite(values).all():
        return False
    parts = (index.year, index.quarter, index.month)
    if len(index) > 12 and np.ptp(values) and any((values == part).all() for part in parts):
        return True
    order = np.unique(index.asi8, return_index=True)[1]  # events may share a day
    steps = np.diff(values[order]) / np.diff(index.asi8[order])
    if (steps < 0).any() or not steps.any():
        return False
    # Days, as spreadsheets and MATLAB count them, come in uneven steps.
    if TIME_WORDS.search(key(name)) and np.ptp(steps) <= 0.11 * steps.max():
        return True
    # A decimal year may mark the start, the middle or the end of its period.
    start, end = (_decimal_year(index.asfreq("D", how=how)) for how in ("start", "end"))
    if ((start - 0.01 <= values) & (values <= end + 0.015)).all():
        return True
    try:
        return bool(read_dates(list(values.tolist()), range(len(values))).equals(index))
    except InputError:
        return False


def _decimal_year(days: pd.PeriodIndex) -> np.ndarray:
    return np.asarray(days.year + (days.day_of_year - 1) / 365.25)
