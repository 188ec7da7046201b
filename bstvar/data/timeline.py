"""The dates of a sample: checked, extended into the future, and looked up."""

import datetime
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bstvar.data.dates import is_intraday, several_a_day
from bstvar.data.indexes import as_stamps, read_date, read_index
from bstvar.exceptions import InputError, warn
from bstvar.support.types import Date

_A_MONDAY = np.datetime64("1970-01-05")


def ordinals(index: pd.Index) -> np.ndarray:
    """Periods, or whole numbers, as whole numbers."""
    return np.asarray(index.asi8 if isinstance(index, pd.PeriodIndex) else index, dtype=np.int64)


def _frequency(index: pd.Index) -> str | None:
    return index.freqstr if isinstance(index, pd.PeriodIndex) else None


def _are_working_days(index: pd.Index) -> bool:
    if _frequency(index) != "D" or len(index) < 2:
        return False
    return bool((index.day_of_week < 5).all() and np.abs(np.diff(index.asi8)).min() == 1)


PERIODS = "periods"
"""The attribute of a ``horizon`` coordinate that says what it counts."""
_NAMES = {"Y": "years", "Q": "quarters", "M": "months", "W": "weeks", "D": "days", "h": "hours"}


@dataclass(frozen=True, eq=False)
class Timeline:
    """Evenly spaced dates. Position 0 is the first row; positions may run past either end."""

    index: pd.Index
    """Periods, or whole numbers."""
    step: int = 1
    working_days: bool = False
    zone: datetime.tzinfo | None = None
    """The time zone of data with several rows a day."""
    clock: datetime.tzinfo | None = None
    """The one that the periods are in: UTC if the zone's clocks change within the sample."""
    ignored: pd.Index | None = None
    """The data's labels, if they tell no time."""

    @classmethod
    def of(cls, labels: pd.Index) -> "Timeline":
        """Read the dates, and check that they have no duplicate, no gap and no disorder."""
        zone = clock = None
        stamps = None if isinstance(labels, pd.MultiIndex) else as_stamps(labels)
        if stamps is not None and stamps.tz is not None and several_a_day(stamps):
            offsets = stamps.tz_localize(None) - stamps.tz_convert(None)
            zone, clock = stamps.tz, stamps.tz if offsets.nunique() == 1 else datetime.UTC
            labels = stamps.tz_convert(clock)
        index = read_index(labels)
        if index is None:
            warn(
                f"The index ({labels[0]!r}, ...) was not read as dates, and is ignored: the rows "
                "are taken to run oldest first, with no gap. Give dates such as 1961Q1 or "
                "1961-01-31 to have that checked, or drop the index with "
                "data.reset_index(drop=True)."
            )
            return cls(pd.RangeIndex(len(labels)), ignored=labels)
        if index.has_duplicates:
            raise InputError(
                f"The date {index[index.duplicated()][0]} is a duplicate: it appears more than "
                "once. Keep one row for each date."
            )
        working_days = _are_working_days(index)
        steps = np.diff(cls(index, working_days=working_days)._counts(index))
        if (steps < 0).any():
            at = int(np.argmax(steps < 0))
            sorts = labels.argsort().tolist() == index.argsort().tolist()
            cure = "data.sort_index()"
            if not sorts:
                newest_first = (steps < 0).all()
                cure = "data.iloc[::-1]" if newest_first else "an index of dates rather than text"
            raise InputError(
                f"The dates are out of order: {index[at + 1]} follows {index[at]}. "
                f"Sort the rows oldest first, with {cure}."
            )
        timeline = cls(index, int(steps.min()) if len(steps) else 1, working_days, zone, clock)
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

    @property
    def frequency(self) -> str | None:
        return _frequency(self.index)

    @property
    def periods(self) -> str:
        """What its steps are called."""
        if not isinstance(self.index, pd.PeriodIndex) or self.step != 1:
            return "periods"
        return _NAMES.get(self.index.freqstr.partition("-")[0], "periods")

    def _counts(self, index: pd.Index) -> np.ndarray:
        """Whole numbers that rise by `step` from one row to the next."""
        if self.working_days:
            return np.busday_count(_A_MONDAY, ordinals(index).astype("datetime64[D]"))
        return ordinals(index)

    def labels(self, positions: ArrayLike) -> pd.Index:
        """The periods, or the numbers, at these positions."""
        counts = self._counts(self.index[:1]) + self.step * np.asarray(positions, dtype=np.int64)
        if self.working_days:
            counts = np.busday_offset(_A_MONDAY, counts).astype(np.int64)
        if self.dated:
            return pd.PeriodIndex.from_ordinals(counts, freq=self.index.freq)
        return pd.Index(counts)

    def index_at(self, positions: ArrayLike) -> pd.Index:
        """Labels from which `of` gives this timeline again, with its time zone."""
        labels = self.labels(positions).rename(self.index.name)
        if self.zone is None:
            return labels
        return labels.to_timestamp().tz_localize(self.clock).tz_convert(self.zone)

    def coordinate(self, positions: ArrayLike) -> np.ndarray:
        """Labels for xarray, which can neither plot nor save periods: their first instants."""
        labels = self.labels(positions)
        return np.asarray(labels.to_timestamp() if self.dated else labels)

    def span(self, date: Date) -> range:
        """The positions that a date covers, inside the sample or not: a year has four quarters."""
        origin = int(self._counts(self.index[:1])[0])
        if not self.dated:
            number = self._number(date)
            if (number - origin) % self.step:
                raise InputError(f"No row is numbered {number}: they are {self.step} apart.")
            return range((number - origin) // self.step, (number - origin) // self.step + 1)
        try:
            period = read_date(self._on_clock(date), self.frequency)
        except InputError as error:
            raise InputError(
                f"Cannot read {date!r} as a date. Write it like {str(self.index[-1])!r}. ({error})"
            ) from None
        ends = [period.asfreq(self.index.freq, how=how) for how in ("start", "end")]
        first, stop = self._counts(pd.PeriodIndex([ends[0], ends[1] + 1])) - origin
        if first == stop:
            raise InputError(f"{date} is not a working day, and the data have only those.")
        if stop - first <= self.step:
            return range(first // self.step, first // self.step + 1)
        return range(-(-first // self.step), -(-stop // self.step))

    def _number(self, date: Date) -> int:
        if isinstance(date, pd.Period) and date.freqstr[0] == "Y":
            return date.year
        if isinstance(date, str | Real) and not isinstance(date, bool):
            with suppress(ValueError):
                if float(date).is_integer():
                    return int(float(date))
        raise InputError(
            f"Cannot read {date!r} as a date: the data's rows are numbered. Write it like "
            f"{int(self.index[-1])}."
        )

    def _on_clock(self, date: Date) -> Date:
        """A time that a user wrote in the data's zone, or in one of its own, on our clock."""
        if self.zone is None or not isinstance(date, str | datetime.datetime):
            return date
        if isinstance(date, str) and ":" not in date[8:]:
            return date
        try:
            stamp = pd.Timestamp(date)
            return (stamp if stamp.tz else stamp.tz_localize(self.zone)).tz_convert(self.clock)
        except Exception as error:  # pandas 2 passes on those of pytz
            raise InputError(f"{error}") from None

    def positions(self, labels: pd.Index, what: str) -> np.ndarray:
        """Where each label of an outside index falls. One between two rows has none: NaN."""
        index = self._read_alike(labels, what)
        if index.has_duplicates:
            raise InputError(f"The {what} has the date {index[index.duplicated()][0]} twice.")
        positions = (self._counts(index) - self._counts(self.index[:1])) / self.step
        on_a_row = positions % 1 == 0
        if self.working_days:
            on_a_row &= index.day_of_week < 5
        return np.where(on_a_row, positions, np.nan)

    def _read_alike(self, labels: pd.Index, what: str) -> pd.Index:
        if not len(labels):
            raise InputError(f"The {what} is empty.")
        stamps = None if isinstance(labels, pd.MultiIndex) else as_stamps(labels)
        if stamps is not None and stamps.tz is not None and is_intraday(self.frequency or "D"):
            labels = stamps.tz_convert(self.clock) if self.clock else stamps
        if not self.dated and labels.inferred_type == "integer" and not labels.hasnans:
            return labels
        try:
            index = read_index(labels, self.frequency)
        except InputError as error:
            raise InputError(f"In the index of the {what}: {error}") from None
        if index is None:
            return self._like_ignored(labels, what)
        theirs = _frequency(index)
        if theirs == self.frequency:
            return index
        if theirs == "Y-DEC" and not self.dated and self.index[0] >= 1000:
            return pd.Index(index.year)
        if self._weeks_start_where_these_end(index):
            return index.asfreq(self.index.freq, how="end")
        kinds = [kind or "plain numbers" for kind in (theirs, self.frequency)]
        raise InputError(
            f"The {what} is indexed by {kinds[0]} and the data by {kinds[1]}. They are aligned by "
            "date, so give both the same frequency, as a PeriodIndex if it has only some dates."
        )

    def _weeks_start_where_these_end(self, index: pd.Index) -> bool:
        """As weekly data with a DatetimeIndex do, beside the same dates from a file."""
        if not all((_frequency(one) or "").startswith("W") for one in (index, self.index)):
            return False
        return bool(index[0].end_time.weekday() == self.index[0].start_time.weekday())

    def _like_ignored(self, labels: pd.Index, what: str) -> pd.Index:
        """Row numbers for labels that tell no time, beside data whose rows are only numbered."""
        problem = f"The index of the {what} ({labels[0]!r}, ...) holds no dates"
        numbered = not self.dated and self.index[0] == 0 and len(labels) >= len(self.index)
        if numbered and self.ignored is None:
            warn(f"{problem}, so its rows are matched with the data's by position.")
        elif not numbered or not labels[: len(self.index)].equals(self.ignored):
            raise InputError(f"{problem}, and is not the data's. Give it the data's index.")
        return pd.RangeIndex(len(labels))

    def align(self, frame: pd.DataFrame, positions: np.ndarray, what: str) -> np.ndarray:
        """An outside frame's rows at these positions, matched by date; NaN where it has none."""
        found = self.positions(frame.index, what)
        rows = frame[~np.isnan(found)].set_axis(found[~np.isnan(found)].astype(np.int64))
        return rows.reindex(positions).to_numpy(dtype=float, na_value=np.nan)
