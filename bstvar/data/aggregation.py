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
    if _are_working_days(series.index):
        dates = dates[dates.day_of_week < 5]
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
    holidays = absent & _are_working_days(series.index)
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


def events_by_period(events: pd.Series, how: str, frequency: str) -> pd.Series:
    """One value for each period from the first event's to the last's. A sum of none is 0."""
    events = events.sort_index(kind="stable")
    periods = events.index.asfreq(frequency)
    known = periods[events.notna()]
    span = pd.period_range(known[0], known[-1])
    unknown = periods[events.isna()].unique()
    if len(ends := unknown.intersection(span[[0, -1]])):
        warn(f"{events.name!r} lacks an event's value in {listing(ends)}, which was dropped.")
        span = span.difference(ends)
    if len(inside := events.index[events.isna() & periods.isin(span)]):
        raise InputError(
            f"{events.name!r} has no value for the event of {listing(inside, 4)}. Fill it in, or "
            "write 0 if the event is not to count."
        )
    if how != "sum" and len(empty := span.difference(periods)):
        raise InputError(
            f"The rows of {events.name!r} are events, and {empty[0]} has none, so it has no "
            f"{how} value. Pass aggregate='sum', which gives 0 there."
        )
    days = events.index[events.notna()].unique()
    steps = np.diff(days.asi8)
    if len(steps) and steps.max() > max(5 * np.median(steps), 183):
        at = int(steps.argmax())
        warn(
            f"{events.name!r} has no event between {days[at]} and {days[at + 1]}, and is 0 there. "
            "Check that no rows are missing."
        )
    return events.groupby(periods).agg(how).reindex(span, fill_value=0.0)


def _are_working_days(index: pd.Index) -> bool:
    return frequency_code(index) == "D" and bool((index.day_of_week < 5).all())
