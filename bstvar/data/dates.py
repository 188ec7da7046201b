"""From a column of dates to periods. The regular spacing of a series settles what a cell cannot."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import pairwise

import pandas as pd

from bstvar.data.cells import Cell, shown
from bstvar.data.numbers import to_number
from bstvar.data.spellings import Spelled, spell
from bstvar.exceptions import InputError, warn

NO_DATES = "or pass date_column='none' to take the rows in the file's order, without dates"

_Triple = tuple[int, int, int]

_SERIAL_ORIGIN = date(1899, 12, 30)
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


class _Column:
    """The cells of a date column, with their rows for messages."""

    def __init__(self, cells: Sequence[Cell], lines: Sequence[int]) -> None:
        self.cells, self.lines = cells, lines

    def at(self, position: int) -> str:
        return f"{shown(self.cells[position])} in row {self.lines[position]}"

    def not_a_date(self, position: int) -> InputError:
        return InputError(
            f"{self.at(position)} is not a date. Write dates as 1961-01-31, 1961M01 or 1961Q1, "
            f"name the column of dates with date_column=, {NO_DATES}."
        )


def read_dates(
    cells: Sequence[Cell], lines: Sequence[int], dayfirst: bool | None = None
) -> pd.PeriodIndex:
    """One period for each cell, in the order of the cells. Periods may be absent, not repeated."""
    column = _Column(cells, lines)
    spelled = [spell(cell) for cell in cells]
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
    quarters = forms == {"quarter"}
    if forms <= {"either", "month"} and all(1 <= item.part <= 4 for item in parts):
        # Months would run on past April before the year changes.
        quarters = len({item.year for item in parts}) > 1 and len({p.part for p in parts}) > 2
        if not quarters and forms == {"either"}:
            raise InputError(
                f"{column.at(0)} may be a month or a quarter, and the other dates do not tell. "
                f"Write them as 1961M01 or 1961Q1, {NO_DATES}."
            )
        quarters = quarters and not any(c.isalpha() for c in "".join(map(str, column.cells)))
    triples = [(p.year, 3 * p.part - 2 if quarters else p.part, p.day) for p in parts]
    return _periods(column, triples, 3 if quarters else 1)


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
            readings.append(_periods(column, triples))
        except InputError as error:
            # Tell the fault of the likelier order: the one that reaches more of the months.
            months = [month for _, month, _ in triples]
            errors[sum(month > 12 for month in months), -len(set(months))] = error
    if not readings:
        raise errors[min(errors)]
    readings.sort(key=absent)
    best, other = readings[0], readings[-1]
    if absent(best) == absent(other) and not best.equals(other):
        raise InputError(
            f"Dates such as {column.at(len(parts) - 1)} are evenly spaced both with the day first "
            "and with the month first. Pass dayfirst=True or dayfirst=False."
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
    for decode, months in _codes(values):
        # A code that does not fit some value is simply not this column's code.
        triples = [decode(value) for value in values]
        if all(_is_date(triple) for triple in triples):
            try:
                readings.append(_periods(column, triples, months))
            except InputError as error:
                errors.append(error)
    if not readings:
        raise errors[0] if errors else column.not_a_date(0)
    return min(readings, key=absent)


def _codes(values: list[float]) -> list[tuple[Callable[[float], _Triple], int]]:
    """The ways in which numbers of this size encode dates, each with its shortest step."""
    low, high = min(values), max(values)
    if low >= 1000 and high < 3000:
        if all(value.is_integer() for value in values):
            return [(lambda v: (int(v), 1, 1), 12)]
        return [
            (_fraction_of_year, 1),
            (lambda v: _packed(v * 10, 10, 3), 3),
            (lambda v: _packed(v * 100, 100, 1), 1),
        ]
    if low >= 1e7:
        return [(lambda v: (int(v) // 10_000, int(v) // 100 % 100, int(v) % 100), 1)]
    if low >= 1e5:
        return [(partial(_packed, base=100, months=n), n) for n in (1, 3)]
    if 10_000 <= high < 80_000:
        return [(partial(_packed, base=10, months=3), 3), (_serial, 1)]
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


def _usual_step(ordinals: list[int], default: int) -> int:
    steps = Counter(b - a for a, b in pairwise(sorted(set(ordinals))))
    return min(steps, key=lambda step: (-steps[step], step), default=default)


def _periods(column: _Column, triples: list[_Triple], months: int = 1) -> pd.PeriodIndex:
    """Find the frequency from the commonest step, and hold every date to it."""
    for position, triple in enumerate(triples):
        if not _is_date(triple):
            raise column.not_a_date(position)
    days = [date(*triple) for triple in triples]
    ordinals = [day.toordinal() for day in days]
    step = _usual_step(ordinals, 31)
    if step < 25:
        unit = "days"
        frequency = {1: "D", 7: f"W-{_WEEKDAYS[days[0].weekday()]}"}.get(step)
    else:
        unit = "months"
        ordinals = [12 * day.year + day.month for day in days]
        step = _usual_step(ordinals, months)
        frequency = {1: "M", 3: "Q", 12: "Y"}.get(step)

    order = sorted(range(len(days)), key=ordinals.__getitem__)
    for earlier, later in pairwise(order):
        distance = ordinals[later] - ordinals[earlier]
        if distance == 0:
            raise InputError(
                f"Two rows have the same period: {column.at(earlier)} and {column.at(later)}. "
                "Keep one row for each period, or name the columns of the dates, "
                "as in date_column='year,month'."
            )
        if distance % step and frequency:
            raise InputError(
                f"Most dates are {step} {unit} apart, but {column.at(earlier)} and "
                f"{column.at(later)} are {distance} apart. Correct the date, {NO_DATES}."
            )
    if frequency is None:
        raise InputError(
            f"The dates are mostly {step} {unit} apart, which is not yearly, quarterly, monthly, "
            f"weekly or daily. Add the absent rows, {NO_DATES}."
        )
    periods = [pd.Period(year=d.year, month=d.month, day=d.day, freq="D") for d in days]
    return pd.PeriodIndex(periods, name="date").asfreq(frequency)
