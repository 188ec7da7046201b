"""Missing values: trimmed at the ends, and refused or interpolated inside the sample."""

import numpy as np
import pandas as pd

from bstvar.data.cells import listing
from bstvar.data.dates import NO_DATES
from bstvar.exceptions import InputError, warn

_BY_MONTH = "or pass frequency='M' and aggregate='mean'"


def complete_sample(
    frame: pd.DataFrame, lines: list[int], interpolate: bool, needs_dates: bool = False
) -> pd.DataFrame:
    """The unbroken sample, oldest first. ``lines`` are the rows' numbers in the file."""
    dated = isinstance(frame.index, pd.PeriodIndex)
    place = {
        label: str(label) if dated else f"row {line}"
        for label, line in zip(frame.index, lines, strict=True)
    }
    frame = frame.sort_index()
    full = np.flatnonzero(frame.notna().all(axis=1))
    if not len(full):
        raise InputError(
            f"No row has a value in every column{_apart(frame, place)}. "
            "Choose columns that overlap with columns=."
        )
    start, stop = full[0], full[-1] + 1
    sample = frame.iloc[start:stop]

    notices = [
        f"{len(end)} row{'s' * (len(end) > 1)} at the {side} "
        f"(no {listing(map(repr, end.columns[end.isna().any()]), 6)})"
        for side, end in (("start", frame.iloc[:start]), ("end", frame.iloc[stop:]))
        if len(end)
    ]
    span = f"{place[sample.index[0]]} to {place[sample.index[-1]]}"

    holes = [
        f"{name!r} has no value in {listing((place[at] for at in column.index[column]), 4)}"
        for name, column in sample.isna().items()
        if column.any()
    ]
    holidays = False
    if dated:
        sample, skipped = _every_period(sample)
        # Without dates the absent rows do no harm, but an empty cell would still be a hole.
        holidays = not holes and _are_working_days(sample.index)
        holes += [f"there is no row for {listing(skipped, 4)}"] if len(skipped) else []
    else:
        sample = sample.reset_index(drop=True)
    found = "; ".join(holes[:6]) + ("; and more" if len(holes) > 6 else "")
    if holes and holidays and not interpolate:
        raise InputError(
            f"The dates are working days, but {found}. Pass interpolate=True to draw a straight "
            f"line across the holidays, {_BY_MONTH if needs_dates else NO_DATES}."
        )
    if holes and not interpolate:
        raise InputError(
            f"Values are missing inside the sample: {found}. Dropping a period would shift every "
            "lag. Fill in the values, or pass interpolate=True to draw a straight line across."
        )
    if notices:
        warn(f"Trimmed for missing values: {' and '.join(notices)}. The sample is {span}.")
    if holes:
        count = int(sample.isna().to_numpy().sum())
        warn(f"Interpolated {count} value{'s' * (count > 1)} linearly: {found}.")
        sample = sample.interpolate()
    return sample


def _apart(frame: pd.DataFrame, place: dict[object, str]) -> str:
    """Two series of which one ends before the other starts, if there are such."""
    frame = frame.dropna(axis=1, how="all")
    starts = {name: column.first_valid_index() for name, column in frame.items()}
    ends = {name: column.last_valid_index() for name, column in frame.items()}
    if not starts or max(starts.values()) <= min(ends.values()):
        return ""
    early, late = min(ends, key=ends.__getitem__), max(starts, key=starts.__getitem__)
    return f": {early!r} ends in {place[ends[early]]}, and {late!r} starts in {place[starts[late]]}"


def _every_period(sample: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """The sample with a row for each period, and the periods that had none."""
    index = sample.index
    periods = pd.period_range(index[0], index[-1], name="date")
    if _are_working_days(index):
        periods = periods[periods.day_of_week < 5]
    # So many holes point to a mistyped year or another frequency, which no line should cover up.
    absent = len(periods) - len(index)
    if absent > max(len(index) // 2, 3):
        widest = int(np.diff(index.asi8).argmax())
        raise InputError(
            f"{absent} periods have no row, too many to interpolate: the dates jump from "
            f"{index[widest]} to {index[widest + 1]}. Correct the dates, or delete the periods "
            "on one side of the jump."
        )
    return sample.reindex(periods), periods.difference(index)


def _are_working_days(index: pd.Index) -> bool:
    daily = isinstance(index, pd.PeriodIndex) and index.freqstr == "D"
    return daily and bool((index.day_of_week < 5).all())
