"""The one reader of dates: for a file's column, an index and an argument.

The spacing of a series settles what one label cannot, such as whether 1961:1 is a month or a
quarter. Labels that are to be matched with data have that data's frequency to go by instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from bstvar.data.cells import Cell, shown
from bstvar.data.numbers import to_number
from bstvar.data.spellings import Spelled, spell
from bstvar.exceptions import InputError, warn

NO_DATES = "or pass date_column='none' to take the rows in the file's order, without dates"

_Triple = tuple[int, int, int]

_SERIAL_ORIGIN = date(1899, 12, 30)
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
# A label names a day, a month, a quarter or a year. Its length in months says which.
_DAY, _MONTH, _QUARTER, _YEAR = 0, 1, 3, 12
_FREQUENCIES = {_DAY: "D", _MONTH: "M", _QUARTER: "Q", _YEAR: "Y"}


@dataclass(frozen=True)
class _Column:
    """Labels to read, with their rows for messages."""

    cells: Sequence[Cell] | pd.Index
    lines: Sequence[int]
    in_file: bool = False
    """A file gives an unbroken sample, so its dates must be one period apart."""
    frequency: str | None = None
    """That of the data which the labels are to be matched with."""
    as_days: bool = False
    """The labels are to give their first days, however these are spaced."""

    @property
    def length(self) -> int | None:
        """The months in one period of that data."""
        return None if self.frequency is None else _months_in(self.frequency)

    def at(self, position: int) -> str:
        cell = self.cells[position]
        label = shown(cell) if isinstance(cell, str | float) else str(cell)
        return f"{label} in row {self.lines[position]}" if self.lines else label

    def cure(self, anywhere: str, in_file: str = "") -> str:
        return f"{anywhere}{in_file}, {NO_DATES}." if self.in_file else f"{anywhere}."

    def not_a_date(self, position: int) -> InputError:
        cure = self.cure(
            "Write dates as 1961-01-31, 1961M01 or 1961Q1",
            ", name the column of dates with date_column=",
        )
        return InputError(f"{self.at(position)} is not a date. {cure}")


def _months_in(frequency: str) -> int:
    return {"M": _MONTH, "Q": _QUARTER, "Y": _YEAR}.get(frequency.partition("-")[0], _DAY)


def read_dates(
    cells: Sequence[Cell], lines: Sequence[int], dayfirst: bool | None = None
) -> pd.PeriodIndex:
    """One period for each cell of a file, in their order. Periods may be absent, not repeated."""
    return _read(_Column(cells, lines, in_file=True), dayfirst).rename("date")


def read_days(cells: Sequence[Cell], lines: Sequence[int], dayfirst: bool | None) -> pd.PeriodIndex:
    """The day of each cell of a file, for rows that are events and may fall on any days."""
    return _read(_Column(cells, lines, in_file=True, as_days=True), dayfirst).rename("date")


def read_labels(cells: Sequence[Cell], frequency: str | None = None) -> pd.PeriodIndex:
    """The same for the labels of an index, or for one argument.

    One label that is shorter than a period of ``frequency`` gives the period that it falls in.
    """
    lines = range(1, len(cells) + 1) if len(cells) > 1 else ()
    return _read(_Column(cells, lines, frequency=frequency), None)


def read_stamps(stamps: pd.DatetimeIndex, frequency: str | None = None) -> pd.PeriodIndex:
    """The same for points in time, on their own clock."""
    stamps = stamps.tz_localize(None)
    if frequency is not None and is_intraday(frequency):
        return stamps.to_period(frequency)
    if several_a_day(stamps):
        seconds = np.gcd.reduce(np.diff(stamps.to_numpy("datetime64[s]").astype(np.int64)))
        return stamps.to_period("h" if seconds % 3600 == 0 else "min" if seconds % 60 == 0 else "s")
    column = _Column(stamps, range(1, len(stamps) + 1), frequency=frequency)
    return _spaced(column, stamps.to_numpy("datetime64[D]"), _DAY)


def several_a_day(stamps: pd.DatetimeIndex) -> bool:
    """Whether points in time are typically under a day apart."""
    steps = np.diff(np.unique(stamps.tz_localize(None).to_numpy("datetime64[s]")))
    return len(steps) > 0 and bool(np.sort(steps)[len(steps) // 4] < np.timedelta64(22, "h"))


def is_intraday(frequency: str) -> bool:
    return frequency.lstrip("0123456789") in ("h", "min", "s", "ms", "us", "ns")


def _read(column: _Column, dayfirst: bool | None) -> pd.PeriodIndex:
    spelled = [spell(cell) for cell in column.cells]
    if not any(spelled):
        return _from_numbers(column)
    if None in spelled:
        raise column.not_a_date(spelled.index(None))
    parts = [item for item in spelled if item is not None]
    forms = [item.form for item in parts]
    if "quarter" in forms and len(set(forms)) > 1:
        other = next(n for n, form in enumerate(forms) if form != "quarter")
        raise InputError(
            f"The dates mix quarters ({column.at(forms.index('quarter'))}) with other periods "
            f"({column.at(other)}). Keep the rows of one frequency."
        )
    two_digits = any(item.year < 100 for item in parts)
    if two_digits:
        parts = _with_centuries(parts)
    index = _from_parts(column, parts, dayfirst)
    if two_digits:
        warn(
            f"The years have two digits, and were read as {index.min()} to {index.max()}. "
            "If the century is wrong, write them with four."
        )
    return index


def absent(index: pd.PeriodIndex) -> int:
    """How many periods between the first and the last have no row."""
    return int(index.max().ordinal - index.min().ordinal + 1 - len(index))


def _from_parts(column: _Column, parts: list[Spelled], dayfirst: bool | None) -> pd.PeriodIndex:
    forms = {item.form for item in parts}
    if "swappable" in forms:
        return _settle_day_and_month(column, parts, dayfirst)
    if "day" in forms:
        return _periods(column, [(p.year, p.part, p.day) for p in parts], _DAY)
    if forms == {"quarter"} or _numbers_are_quarters(column, parts):
        return _periods(column, [(p.year, 3 * p.part - 2, 1) for p in parts], _QUARTER)
    return _periods(column, [(p.year, p.part, 1) for p in parts], _MONTH)


def _numbers_are_quarters(column: _Column, parts: list[Spelled]) -> bool:
    """Whether labels such as 1961:1 or 1961-01 count quarters."""
    if not all(1 <= item.part <= 4 for item in parts):
        return False
    if any(character.isalpha() for cell in column.cells for character in str(cell)):
        return False
    open_to_both = all(item.form == "either" for item in parts)
    if open_to_both and column.length in (_MONTH, _QUARTER):
        return column.length == _QUARTER
    # Months would run on past April before the year changes.
    if len({item.year for item in parts}) > 1 and len({item.part for item in parts}) > 2:
        return column.length != _MONTH
    if open_to_both:
        raise InputError(
            f"{column.at(0)} may be a month or a quarter, and the other dates do not tell. "
            + column.cure("Write them as 1961M01 or 1961Q1")
        )
    return False


def _with_centuries(parts: list[Spelled]) -> list[Spelled]:
    """Count the years on across a century, and end them no later than a few years from now."""
    years = [parts[0].year % 100]
    for item in parts[1:]:
        years.append(years[-1] + (item.year - years[-1] + 50) % 100 - 50)
    shift = (date.today().year + 10 - max(years)) // 100 * 100
    return [
        item._replace(year=year + shift) if item.year < 100 else item
        for item, year in zip(parts, years, strict=True)
    ]


def _settle_day_and_month(
    column: _Column, parts: list[Spelled], dayfirst: bool | None
) -> pd.PeriodIndex:
    readings, errors = [], {}
    for swap in (False, True) if dayfirst is None else (dayfirst,):
        triples = [
            (p.year, p.day, p.part) if swap and p.form == "swappable" else (p.year, p.part, p.day)
            for p in parts
        ]
        try:
            readings.append(_periods(column, triples, _DAY))
            if column.length and all(day == 1 for _, _, day in triples):
                return readings[-1]  # monthly and longer periods go by their first day
        except InputError as error:
            # Tell the fault of the likelier order: the one that reaches more of the months.
            months = [month for _, month, _ in triples]
            errors[sum(month > 12 for month in months), -len(set(months))] = error
    if not readings:
        raise errors[min(errors)]
    readings.sort(key=absent)
    best, other = readings[0], readings[-1]
    if (column.as_days or absent(best) == absent(other)) and not best.equals(other):
        example = column.at(len(parts) - 1)
        if column.in_file:
            raise InputError(
                f"Dates such as {example} are evenly spaced both with the day first and with the "
                "month first. Pass dayfirst=True or dayfirst=False."
            )
        raise InputError(
            f"{example} may have the day or the month first. Write the year first, as in "
            "1961-01-31, or convert the dates with pandas.to_datetime and its dayfirst=."
        )
    return best


def _from_numbers(column: _Column) -> pd.PeriodIndex:
    values = []
    for position, cell in enumerate(column.cells):
        value = to_number(cell, ".")
        value = to_number(cell, ",") if value is None else value
        if value is None or not 0 < value < 3e7:
            raise column.not_a_date(position)
        values.append(value)

    readings, errors = [], []
    codes = sorted(_codes(values), key=lambda code: code[1] != column.length)
    for decode, months in codes:
        # A code that does not fit some value is simply not this column's code.
        triples = [decode(value) for value in values]
        if all(_is_date(triple) for triple in triples):
            try:
                readings.append(_periods(column, triples, months))
            except InputError as error:
                errors.append(error)
    if not readings:
        raise errors[0] if errors else column.not_a_date(0)
    fitting = [index for index in readings if index.freqstr == column.frequency]
    return min(fitting or readings, key=absent)


def _codes(values: list[float]) -> list[tuple[Callable[[float], _Triple], int]]:
    """The ways in which numbers of this size encode dates, each with what it then names."""
    low, high = min(values), max(values)
    if low >= 1000 and high < 3000:
        if all(value.is_integer() for value in values):
            return [(lambda v: (int(v), 1, 1), _YEAR)]
        return [
            (_fraction_of_year, _MONTH),
            (lambda v: _packed(v * 10, 10, 3), _QUARTER),
            (lambda v: _packed(v * 100, 100, 1), _MONTH),
        ]
    if low >= 1e7:
        return [(lambda v: (int(v) // 10_000, int(v) // 100 % 100, int(v) % 100), _DAY)]
    if low >= 1e5:
        return [(partial(_packed, base=100, months=n), n) for n in (_MONTH, _QUARTER)]
    if 10_000 <= high < 80_000:
        return [(partial(_packed, base=10, months=3), _QUARTER), (_serial, _DAY)]
    return []


def _packed(value: float, base: int, months: int) -> _Triple:
    """196101 or 19611: the year, then the month or the quarter."""
    year, part = divmod(round(value), base)
    whole = abs(value - round(value)) < 1e-6
    return year, (months * (part - 1) + 1) if whole else 0, 1


def _fraction_of_year(value: float) -> _Triple:
    """1961.25, as R's ``time()`` prints the second quarter."""
    year, month = divmod(round(value * 12), 12)
    return year, month + 1 if abs(value * 12 - round(value * 12)) < 0.05 else 0, 1


def _serial(value: float) -> _Triple:
    day = _SERIAL_ORIGIN + timedelta(days=int(value))
    return day.year, day.month, day.day


def _is_date(triple: _Triple) -> bool:
    try:
        return 1000 <= date(*triple).year < 3000
    except ValueError:
        return False


def _usual_step(ordinals: np.ndarray, default: int) -> int:
    """The commonest distance between neighbours, and the shortest of several."""
    steps, counts = np.unique(np.diff(np.unique(ordinals)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else default


def _periods(column: _Column, triples: list[_Triple], length: int) -> pd.PeriodIndex:
    for position, triple in enumerate(triples):
        if not _is_date(triple):
            raise column.not_a_date(position)
    days = np.array([date(*triple) for triple in triples], dtype="datetime64[D]")
    return _spaced(column, days, length)


def _spaced(column: _Column, days: np.ndarray, length: int) -> pd.PeriodIndex:
    """The periods of these days, for labels that each name ``length`` months."""
    daily = pd.PeriodIndex.from_ordinals(days.astype(np.int64), freq="D")
    if column.as_days:
        return daily
    if column.frequency is not None and length != _DAY and length == column.length:
        # Fiscal years and quarters go by their labels, not by the calendar's.
        ordinals = daily.asfreq(_FREQUENCIES[length]).asi8
        return pd.PeriodIndex.from_ordinals(ordinals, freq=column.frequency)
    if len(days) == 1 and not column.in_file:
        inside = column.frequency is not None and length <= (column.length or _DAY)
        return daily.asfreq(column.frequency if inside else _FREQUENCIES[length])

    ordinals, unit = days.astype(np.int64), "days"
    if (step := _usual_step(ordinals, 31)) >= 25:
        ordinals, unit = days.astype("datetime64[M]").astype(np.int64), "months"
        step = _usual_step(ordinals, max(length, _MONTH))
    if column.in_file:
        _require_one_period_apart(column, ordinals, step, unit)
    else:
        step = int(np.gcd.reduce(np.diff(ordinals), initial=step))

    if unit == "months":
        longest = _QUARTER if length == _QUARTER and not column.in_file else _YEAR
        months = max(n for n in (_MONTH, _QUARTER, _YEAR) if step % n == 0 and n <= longest)
        found = _FREQUENCIES[months]
    elif step % 7 == 0:
        # A file's week ends on its date. An index's week starts on it, so results keep that date.
        found = f"W-{_WEEKDAYS[daily[0].day_of_week - (0 if column.in_file else 1)]}"
    else:
        found = "D"
    if column.frequency is not None and column.frequency[0] == found[0]:
        found = column.frequency
    return daily.asfreq(found)


def _require_one_period_apart(column: _Column, ordinals: np.ndarray, step: int, unit: str) -> None:
    usual = step in ((1, 7) if unit == "days" else (_MONTH, _QUARTER, _YEAR))
    order = np.argsort(ordinals, kind="stable")
    distances = np.diff(ordinals[order])
    faulty = (distances == 0) | (distances % step != 0 if usual else False)
    if faulty.any():
        at = int(faulty.argmax())
        pair = f"{column.at(order[at])} and {column.at(order[at + 1])}"
        if distances[at] == 0:
            raise InputError(
                f"Two rows have the same period: {pair}. Keep one row for each period, or name "
                "the columns of the dates, as in date_column='year,month'."
            )
        raise InputError(
            f"Most dates are {step} {unit} apart, but {pair} are {distances[at]} apart. Correct "
            f"the date, {NO_DATES}."
        )
    if not usual:
        raise InputError(
            f"The dates are mostly {step} {unit} apart, which is not yearly, quarterly, monthly, "
            f"weekly or daily. Add the absent rows, {NO_DATES}."
        )
