"""What a pandas index or a date argument holds, handed to the one reader of dates."""

import datetime
from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd

from bstvar.data.cells import Cell
from bstvar.data.dates import is_intraday, read_labels, read_stamps
from bstvar.data.numbers import to_number
from bstvar.data.spellings import spell
from bstvar.exceptions import InputError
from bstvar.support.types import Date


def read_index(index: pd.Index, frequency: str | None = None) -> pd.Index | None:
    """Periods, or whole numbers that count the rows, or None if the labels tell no time.

    ``frequency`` is that of the data which the index is to be matched with.
    """
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index, frequency)
    if index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise InputError(f"The date of row {row} is missing. Fill it in.")
    if isinstance(index, pd.CategoricalIndex) or index.dtype == object:
        index = pd.Index(list(index), name=index.name, tupleize_cols=False)
    if isinstance(index, pd.PeriodIndex):
        return index
    if (stamps := as_stamps(index)) is not None:
        return read_stamps(stamps, frequency).rename(index.name)
    if index.inferred_type in ("integer", "floating", "mixed-integer-float"):
        return _from_numbers(index.to_numpy(dtype=float), index.name, frequency)
    cells = [str(label) for label in index]
    if 2 * sum(spell(cell) is not None for cell in cells) >= len(cells):
        return read_labels(cells, frequency).rename(index.name)
    numbers = [to_number(cell.strip(), ".") for cell in cells]
    if None in numbers:
        return None
    values = np.array(numbers)
    if values.min() >= 1000 and values.max() < 3000:  # years, if written as text, are dates
        return read_labels(list[Cell](values), frequency).rename(index.name)
    return _from_numbers(values, index.name, frequency)


def as_stamps(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as points in time, if it holds those, also as ISO text with a time of day."""
    if index.inferred_type == "string" and all(" " in s or "T" in s for s in index):
        if not all(label[:4].isdigit() and ":" in label[10:] for label in index):
            return None
    elif index.inferred_type not in ("datetime64", "datetime", "date"):
        return None
    if isinstance(index, pd.DatetimeIndex):
        return index
    with suppress(ValueError, TypeError):
        return pd.DatetimeIndex([pd.Timestamp(label) for label in index])
    # Offsets from UTC that change with the clocks. Midnights are dates on their own clock.
    with suppress(ValueError, TypeError):
        local = pd.DatetimeIndex([pd.Timestamp(s).tz_localize(None) for s in index])
        return local if local.is_normalized else pd.to_datetime(index, utc=True)
    return None


def _from_numbers(values: np.ndarray, name: object, frequency: str | None) -> pd.Index | None:
    """Evenly spaced whole numbers count the rows, as years do. Others may be codes of dates."""
    whole = bool((values == np.round(values)).all())
    counting = whole and len(np.unique(np.diff(np.unique(values)))) <= 1
    years = whole and values.max() < 3000
    if frequency is not None or not (counting or years):
        with suppress(InputError):
            periods = read_labels(list[Cell](values), frequency).rename(name)
            if frequency is not None or periods.freqstr != "D" or values.min() >= 1e7:
                return periods  # but not row numbers with a gap that look like spreadsheet days
    return pd.Index(values.astype(np.int64), name=name) if whole else None


def _from_levels(index: pd.MultiIndex, frequency: str | None) -> pd.Index | None:
    """A year with its month or quarter, or one level of dates beside levels of other labels."""
    levels = [index.get_level_values(n) for n in range(index.nlevels)]
    years = [n for n, level in enumerate(levels) if _holds_years(level)]
    if len(years) == 1:
        year = levels[years[0]].astype(int)
        others = [level for n, level in enumerate(levels) if n != years[0]]
        for parts in (others, [level for level in others if level.nunique() > 1]):
            if len(parts) in (1, 2):
                glue = " " if len(parts) == 1 else "-"
                cells = [glue.join(map(str, row)) for row in zip(year, *parts, strict=True)]
                if all(map(spell, cells)):
                    return read_labels(cells, frequency)
    read = [read_index(level, frequency) for level in levels if level.is_unique]
    if dated := [found for found in read if found is not None]:
        return max(dated, key=lambda found: isinstance(found, pd.PeriodIndex))
    if read:
        return None
    raise InputError(
        "The index has several levels, and each has duplicates: it looks like several series "
        "stacked on one another. Select one, as in data.loc['US'], or set them side by side with "
        "data.unstack(0)."
    )


def _holds_years(level: pd.Index) -> bool:
    return all(label.isdigit() and 1000 <= int(label) < 3000 for label in map(str, level.unique()))


def read_date(value: Date, frequency: str | None = None) -> pd.Period:
    """One date as a period of its own length, or as the period of ``frequency`` that holds it."""
    intraday = frequency is not None and is_intraday(frequency)
    if isinstance(value, pd.Period):
        return value
    if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
        if intraday and type(value) is datetime.date:
            return pd.Period(value, "D")
        return pd.Timestamp(value).tz_localize(None).to_period(frequency or "s")
    if isinstance(value, Real) and not isinstance(value, bool):
        return read_labels([float(value)], None if intraday else frequency)[0]
    if not isinstance(value, str):
        raise InputError(f"{value!r} is not a date.")
    known = spell(value) is not None or to_number(value.strip(), ".") is not None
    if not known or (intraday and ":" in value[8:]):
        with suppress(ValueError, AttributeError):
            if isinstance(period := pd.Period(value), pd.Period) and period.year >= 1000:
                return period
    return read_labels([value.strip()], None if intraday else frequency)[0]
