"""The dates of a sample: checked, extended into the future, and looked up."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bstvar.exceptions import InputError

_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


def _periods(stamps: pd.DatetimeIndex) -> pd.PeriodIndex:
    """Periods of the frequency that the typical spacing shows, so that a gap stays a gap."""
    stamps = stamps.tz_localize(None)
    days = np.diff(stamps.unique().sort_values()) / np.timedelta64(1, "D")
    typical = np.quantile(days, 0.25) if len(days) else 1.0
    for shortest, freq in ((360, "Y"), (88, "Q"), (25, "M")):
        if typical >= shortest:
            return stamps.to_period(freq)
    if typical >= 6:
        return stamps.to_period(f"W-{_WEEKDAYS[stamps[0].weekday() - 1]}")
    return stamps.to_period("D" if typical >= 1 else "h" if typical >= 1 / 24 else "min")


def regular_index(index: pd.Index) -> pd.Index:
    """Periods if the index holds dates, whole numbers if it holds those, or else row numbers."""
    if index.nlevels == 1 and index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise InputError(f"The date of row {row} is missing. Fill it in.")
    if isinstance(index, pd.PeriodIndex):
        return index
    if index.inferred_type == "integer":
        return pd.Index(np.asarray(index, dtype=np.int64), name=index.name)
    if index.inferred_type in ("datetime64", "datetime", "date"):
        return _periods(pd.DatetimeIndex(index))
    if index.inferred_type == "string":
        if all(re.fullmatch(r"\d{4}-?Q[1-4]", label) for label in index):
            return pd.PeriodIndex(index, freq="Q")
        stamps = pd.to_datetime(index, format="ISO8601", errors="coerce")
        if not stamps.hasnans:
            return _periods(stamps)
    return pd.RangeIndex(len(index))


def ordinals(index: pd.Index) -> np.ndarray:
    """A regular index as whole numbers."""
    return np.asarray(index.asi8 if isinstance(index, pd.PeriodIndex) else index, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Evenly spaced dates. Position 0 is the first row; positions may run past the last."""

    index: pd.Index
    step: int

    @classmethod
    def of(cls, index: pd.Index) -> "Timeline":
        """Check that the dates have no duplicate, no gap and no disorder."""
        index = regular_index(index)
        if index.has_duplicates:
            raise InputError(
                f"The date {index[index.duplicated()][0]} is a duplicate: it appears more than "
                "once. Keep one row for each date."
            )
        steps = np.diff(ordinals(index))
        if (steps < 0).any():
            at = int(np.argmax(steps < 0))
            raise InputError(
                f"The dates are out of order: {index[at + 1]} follows {index[at]}. "
                "Sort the rows oldest first, with data.sort_index()."
            )
        timeline = cls(index, int(steps.min()) if len(steps) else 1)
        if (steps > timeline.step).any():
            at = int(np.argmax(steps > timeline.step))
            raise InputError(
                f"The dates have a gap: {timeline.labels([at + 1])[0]} is missing, between "
                f"{index[at]} and {index[at + 1]}. A missing row shifts every lag, so add it. If "
                "the rows do follow each other (trading days), pass data.reset_index(drop=True)."
            )
        return timeline

    @property
    def dated(self) -> bool:
        return isinstance(self.index, pd.PeriodIndex)

    def labels(self, positions: Any) -> pd.Index:
        """The periods, or the numbers, at these positions."""
        values = ordinals(self.index[:1])[0] + self.step * np.asarray(positions, dtype=np.int64)
        if self.dated:
            return pd.PeriodIndex.from_ordinals(values, freq=self.index.freq)
        return pd.Index(values)

    def coordinate(self, positions: Any) -> np.ndarray:
        """Labels for xarray, which can neither plot nor save periods: their first instants."""
        labels = self.labels(positions)
        return np.asarray(labels.to_timestamp() if self.dated else labels)

    def position(self, date: Any) -> int:
        """Where a date falls, inside the sample or not."""
        try:
            if self.dated:
                stamp = pd.Timestamp(date) if isinstance(date, np.datetime64) else str(date)
                ordinal = pd.Period(stamp).asfreq(self.index.freq, how="start").ordinal
            else:
                ordinal = int(date)
        except (TypeError, ValueError, AttributeError):
            example = str(self.index[-1]) if self.dated else int(self.index[-1])
            raise InputError(
                f"Cannot read {date!r} as a date. Write it like {example!r}."
            ) from None
        return int(ordinal - ordinals(self.index[:1])[0]) // self.step

    def align(self, frame: pd.DataFrame, positions: np.ndarray, what: str) -> np.ndarray:
        """An outside frame's rows at these positions, matched by date; NaN where it has none."""
        index = regular_index(frame.index)
        if index.has_duplicates:
            raise InputError(f"The {what} has the date {index[index.duplicated()][0]} twice.")
        kinds = [getattr(i, "freqstr", "plain numbers") for i in (index, self.index)]
        if kinds[0] != kinds[1]:
            raise InputError(
                f"The {what} is indexed by {kinds[0]} and the data by {kinds[1]}. They are aligned "
                "by date, so give both the same frequency."
            )
        return frame.set_axis(index).reindex(self.labels(positions)).to_numpy(dtype=float)
