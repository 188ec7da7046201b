"""Bring a series to a coarser frequency, by whole periods only."""

import numpy as np
import pandas as pd

from bstvar.data.cells import listing
from bstvar.exceptions import InputError, warn

AGGREGATES = ("mean", "sum", "last")
# From the finest to the coarsest.
PERIODS = {"D": "days", "W": "weeks", "M": "months", "Q": "quarters", "Y": "years"}
# More working days in a row without a value are a gap, and no holiday.
_LONGEST_HOLIDAY = 4


def frequency_code(index: pd.Index) -> str:
    """The letter of a ``PeriodIndex``'s frequency."""
    return str(index.freqstr[0])


def is_finer(one: str, other: str) -> bool:
    """Whether the first frequency has the shorter periods."""
    return list(PERIODS).index(one) < list(PERIODS).index(other)


def whole_periods(series: pd.Series, frequency: str) -> pd.Series:
    """The series on every date of the periods that it spans from start to end; NaN in its gaps.

    A week belongs to the period of its date, which is its last day.
    """
    series = series.dropna().sort_index()
    first, last = series.index[[0, -1]]
    periods = pd.period_range(first.asfreq(frequency), last.asfreq(frequency))
    own = series.index.freq
    dates = pd.period_range(periods[0].asfreq(own, "start"), periods[-1].asfreq(own, "end"))
    dates = dates[dates.asfreq(frequency).isin(periods)]
    if closed := _days_of_rest(series.index):
        dates = dates[~dates.day_of_week.isin(closed) | dates.isin(series.index)]
        # No market opens on New Year's Day, so a series that starts after it lacks nothing.
        new_year = dates[0].day_of_year == 1 or (dates[0].day_of_year, dates[0].day_of_week) == (
            2,
            0,
        )
        dates = dates[1:] if new_year and dates[0] < first else dates
    incomplete = dates[(dates < first) | (dates > last)].asfreq(frequency).unique()
    if len(incomplete) == len(periods):
        raise InputError(
            f"{series.name!r} runs from {first} to {last}, which covers none of the "
            f"{PERIODS[frequency]} whole. Choose a finer frequency=, or get a longer series."
        )
    if len(incomplete):
        warn(
            f"{series.name!r} runs from {first} to {last}, so it is incomplete in "
            f"{' and '.join(map(str, incomplete))}, which was dropped."
        )
    return series.reindex(dates[~dates.asfreq(frequency).isin(incomplete)])


def aggregated(series: pd.Series, how: str, sample: pd.PeriodIndex, interpolate: bool) -> pd.Series:
    """One value a period, from the result of `whole_periods`. Only the ``sample`` is checked."""
    periods = series.index.asfreq(sample.freq)
    needed = periods.isin(sample)
    absent = series.isna()
    holidays = absent & bool(_days_of_rest(series.index))
    holidays &= absent.groupby((~absent).cumsum()).transform("sum") <= _LONGEST_HOLIDAY
    if len(gaps := series.index[absent & ~holidays & needed]):
        found = f"{series.name!r} has no value in {listing(gaps, 4)}"
        filled = series.interpolate(limit_area="inside")
        if not interpolate or filled[gaps].isna().any() or 3 * len(gaps) > max(needed.sum(), 9):
            cure = (
                "" if interpolate else ", or pass interpolate=True to draw a straight line across"
            )
            raise InputError(
                f"Values are missing inside the sample: {found}, so {gaps[0].asfreq(sample.freq)} "
                f"is incomplete. Fill in the values{cure}."
            )
        warn(f"Interpolated {len(gaps)} value{'s' * (len(gaps) > 1)} linearly: {found}.")
        series = filled.mask(holidays)
    if len(closed := series.index[holidays & needed]):
        warn(
            f"{series.name!r} has no value on {listing(closed, 4)}. These were taken for holidays, "
            f"and each period's {how} is of its other days."
        )
    return series.groupby(periods).agg(how)


def _usual_count(events: pd.Series, frequency: str) -> int:
    """The rows in each period if they keep a calendar, such as the 1st and the 15th. Else 0."""
    months = events.index.asfreq("M")
    inner = months.value_counts().reindex(
        pd.period_range(months[0], months[-1])[1:-1], fill_value=0
    )
    if len(inner) < 4 or (usual := int(inner.mode().iloc[0])) < 2 or (inner == usual).mean() < 0.9:
        return 0
    return usual * {"M": 1, "Q": 3, "Y": 12}.get(frequency, 0)


def events_by_period(events: pd.Series, how: str, frequency: str) -> pd.Series:
    """One value for each period from the first event's to the last's. A sum of none is 0.

    The events come oldest first. A period whose value is not known has NaN: see `check_events`.
    """
    periods = events.index.asfreq(frequency)
    known = periods[events.notna()]
    span = pd.period_range(known[0], known[-1])
    unknown = periods[events.isna()].unique()
    if len(ends := unknown.intersection(span[[0, -1]])):
        warn(f"{events.name!r} lacks an event's value in {listing(ends)}, which was dropped.")
        span = span.difference(ends)
    usual = _usual_count(events, frequency)
    if len(short := span[periods.value_counts().reindex(span, fill_value=0) < usual]):
        ends = short.intersection(span[[0, -1]])
        dropped = f" The ends were dropped: {listing(ends)}." * bool(len(ends))
        warn(
            f"{events.name!r} has {usual} rows a period, but fewer in {listing(short, 4)}.{dropped}"
        )
        span = span.difference(ends)
    values = (
        events.groupby(periods).agg(how).reindex(span, fill_value=0.0 if how == "sum" else np.nan)
    )
    return values.mask(span.isin(unknown))


def check_events(events: pd.Series, how: str, sample: pd.PeriodIndex) -> None:
    """Refuse what leaves a period of the ``sample`` unknown, and warn of a long silence in it."""
    periods = events.index.asfreq(sample.freq)
    if len(inside := events.index[events.isna() & periods.isin(sample)]):
        raise InputError(
            f"{events.name!r} has no value for the event of {listing(inside, 4)}. Fill it in, or "
            "write 0 if the event is not to count."
        )
    if how != "sum" and len(empty := sample.difference(periods)):
        raise InputError(
            f"The rows of {events.name!r} are unevenly spaced, and {empty[0]} has none, so it has "
            f"no {how} value. For a level with gaps, such as a survey's, choose a coarser "
            "frequency= or delete the years with gaps. For events that add up, such as policy "
            "surprises, pass aggregate='sum', which gives 0 there."
        )
    days = events.index[events.notna()].unique()
    steps = np.diff(days.asi8)
    matters = (days[1:].asfreq(sample.freq) >= sample[0]) & (
        days[:-1].asfreq(sample.freq) <= sample[-1]
    )
    if how == "sum" and len(steps) and (steps * matters).max() > max(5 * np.median(steps), 183):
        at = int((steps * matters).argmax())
        warn(
            f"{events.name!r} has no event between {days[at]} and {days[at + 1]}, and is 0 there. "
            "Check that no rows are missing."
        )


def _days_of_rest(index: pd.Index) -> list[int]:
    """The days of the week on which a daily series' market may be closed, with Monday as 0."""
    if frequency_code(index) != "D":
        return []
    counts = np.bincount(index.day_of_week, minlength=7)
    if counts[6] < counts.max() / 2:
        return [5, 6]
    return [4, 5] if counts[5] < counts.max() / 2 else []
