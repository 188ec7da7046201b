"""Find which columns of a table tell the time, and give each row its period."""

import re
from contextlib import suppress
from itertools import dropwhile, pairwise
from typing import NamedTuple

import pandas as pd

from bstvar.data.cells import Cell, Row, key, listing, shown, text
from bstvar.data.dates import NO_DATES, absent, read_dates, read_days
from bstvar.data.files.events import Events, find_events
from bstvar.data.files.order import order_of_events, steps_back_and_forth
from bstvar.data.files.table import DATE_NAMES, TIME_WORDS, Table, concept
from bstvar.data.numbers import is_missing, is_number, to_number
from bstvar.data.spellings import part_of_year
from bstvar.exceptions import InputError, holding_warnings, warn

_YEAR = re.compile(r"(1[89]|20)\d\d")
_YEARS = ("year", "yr", "yyyy")
_PARTS = {"month": "M", "quarter": "Q", "qtr": "Q", "period": ":"}
# These name a month or a quarter only if the values agree, since they name variables too.
_SHORT = {"m": "M", "mo": "M", "mon": "M", "mm": "M", "mn": "M", "q": "Q"}
_DAYS = ("day", "d", "dd", "dy")
_FOREIGN_PARTS = ("monat", "monate", "quartal", "quartale", "mois", "trimestre", "mes", "mese")


class Timeline(NamedTuple):
    """The rows that count, the period or position of each, and the columns that told the time."""

    rows: list[Row]
    index: pd.Index
    columns: set[int]
    events: Events | None = None
    """If the rows are events. The index then has their days."""


def ignores_dates(date_column: str | None) -> bool:
    """Whether the rows are to be taken without their dates."""
    return date_column is not None and key(date_column) == "none"


def find_timeline(table: Table, date_column: str | None, dayfirst: bool | None) -> Timeline:
    """Date the rows of a table, or number them if it has no dates."""
    # Where rows have dates, one with neither a date nor a value hides nothing: the dates tell.
    rows = [row for row in table.rows if not all(map(is_missing, row.cells))]
    lines = [row.line for row in rows]
    undated = pd.RangeIndex(len(table.rows))
    # An unnamed first column holds the row labels that R and pandas write.
    first = _first_filled(table)
    labels = {first} if not key(table.names[first]) else set()

    source = date_source(table, rows, date_column)
    if not source:
        return Timeline(table.rows, undated, labels)
    cells = date_cells(table, rows, source)
    if ignores_dates(date_column):
        backwards = _runs_newest_first(cells)
        return Timeline(table.rows, undated[::-1] if backwards else undated, labels)

    used = labels | calendar_columns(table) | set(source)
    if len(source) == 1 and (positions := _positions(cells, lines)) is not None:
        return Timeline(rows, positions, used)
    _check_other_dates(table, rows, source, dayfirst, named=date_column is not None)
    if (
        date_column is None
        and len(source) > 1
        and key(table.names[source[1]]) not in _PARTS | _SHORT
    ):
        names = listing(repr(table.names[n]) for n in source)
        warn(f"Columns {names} were read as the dates. If they are not, pass date_column='none'.")
    if events := find_events(cells, lines, dayfirst):
        days = read_days(cells, lines, dayfirst)
        order = order_of_events(cells, days.asi8.tolist())
        return Timeline([rows[at] for at in order], days[order], used, events)
    return Timeline(rows, read_dates(cells, lines, dayfirst), used)


def date_source(table: Table, rows: list[Row], date_column: str | None) -> list[int]:
    """The column of dates, the columns of years and their parts, or none."""
    if date_column is None or ignores_dates(date_column):
        return _date_columns(table, rows)
    names = [date_column] if table.matches(date_column) else date_column.split(",")
    if len(names) > 3:
        raise InputError("date_column= takes one name, or as many as in 'year,month,day'.")
    return [table.find(name.strip(), "date_column") for name in names]


def date_cells(table: Table, rows: list[Row], source: list[int]) -> list[Cell]:
    """Each row's date as one cell."""
    if len(source) == 1:
        return [row.cell(source[0]) for row in rows]
    letter = (_PARTS | _SHORT).get(key(table.names[source[1]]), ":")
    return _joined(rows, source, letter)


def calendar_columns(table: Table) -> set[int]:
    """The columns named as years, quarters or months, which are no variables beside dates."""
    known = (*_YEARS, *_PARTS, "timeperiod")
    return {n for n, name in enumerate(table.names) if key(name) in known}


def holds_parts_of_years(table: Table, rows: list[Row], column: int) -> bool:
    """Whether a column holds months or quarters without their year, under whatever name."""
    if key(table.names[column]) in _FOREIGN_PARTS:
        return True
    return table.kinds[column] == "text" and all(_part(row.cell(column)) for row in rows)


def _first_filled(table: Table) -> int:
    return next(n for n, kind in enumerate(table.kinds) if kind != "missing")


def _runs_newest_first(cells: list[Cell]) -> bool:
    """Dates that are not used still tell the direction of time, on which every lag depends."""
    back, forth = steps_back_and_forth(cells)
    if back > forth:
        warn("The rows run newest first, and were reversed.")
    if 5 * min(back, forth) > max(back, forth, 5):
        warn("The dates are not in order. Sort the rows, or the lags will be wrong.")
    return back > forth


def _date_columns(table: Table, rows: list[Row]) -> list[int]:
    keys = [key(name) for name in table.names]
    first = _first_filled(table)

    def distinct(column: int) -> int:
        return len({row.cell(column) for row in rows})

    # SDMX fixes this name, and its other columns of dates tell of updates.
    if sdmx := [n for n, name in enumerate(table.names) if concept(name) == "time_period"]:
        return sdmx[:1]

    # Dates of release or of download repeat, and the dates of the observations do not.
    if written := [n for n, kind in enumerate(table.kinds) if kind == "date"]:
        best = max(written, key=lambda n: (distinct(n) > 1, keys[n] in DATE_NAMES, distinct(n)))
        if distinct(best) > 1 or keys[best] in DATE_NAMES or best == first:
            return [best]

    year = next((n for n, name in enumerate(keys) if name in _YEARS), None)
    repeats = year is not None and distinct(year) < len(rows)
    parts = [
        n
        for n, name in enumerate(keys)
        if name in _PARTS
        or (name in _SHORT and repeats and all(_part(row.cell(n)) for row in rows))
    ]
    if year is not None and parts:
        part = max(parts, key=distinct)
        days = [n for n, name in enumerate(keys) if name in _DAYS]
        # In a panel the months repeat too, and a variable may be called D.
        months = len({(row.cell(year), row.cell(part)) for row in rows})
        daily = days[:1] == [part + 1] and months < len(rows)
        daily = daily and all(_whole(row.cell(days[0])).isdecimal() for row in rows)
        return [year, part, days[0]] if daily else [year, part]

    # Scratch numbers below the table have no date.
    rows = list(dropwhile(lambda row: is_missing(row.cell(first)), reversed(rows)))[::-1] or rows
    if calendar := _unnamed_calendar(table, rows, first):
        return calendar

    named = [n for n, name in enumerate(keys) if name in DATE_NAMES and name != "t"]
    if named := [n for n in named if table.kinds[n] != "missing"]:
        return [max(named, key=distinct)]

    cells = [row.cell(first) for row in rows]
    if table.kinds[first] == "text":
        # Labels with digits are likely dates in an unknown spelling, which must not be ignored.
        return [first] if any(character.isdigit() for character in text(cells[0])) else []
    if not keys[first] or (keys[first] == "t" and all(text(c).isdigit() for c in cells)):
        return [first]
    years = [text(cell) for cell in cells]
    if all(map(_YEAR.fullmatch, years)) and sorted(years) in (years, years[::-1]):
        return [first]
    numeric = [cell for cell in cells if is_number(cell)]
    if len(numeric) < len(cells) and _run_on(numeric, "YQM"):
        return [first]  # dates with words among them, which the reader of dates will name
    hinted = [n for n, name in enumerate(keys) if TIME_WORDS.search(name)]
    return [n for n in (first, *hinted) if _run_on([row.cell(n) for row in rows], "YQM")][:1]


def _check_other_dates(
    table: Table, rows: list[Row], source: list[int], dayfirst: bool | None, named: bool
) -> None:
    """Other dates in the table may be those of some series, which then would not line up."""
    keys = [key(name) for name in table.names]
    lines = [row.line for row in rows]
    for column, kind in enumerate(table.kinds):
        twin = next((n for n in source if keys[n] == keys[column] != ""), None)
        if column in source or (kind != "date" and twin is None):
            continue
        used = source[0] if twin is None else twin
        cells, own = ([row.cell(n) for row in rows] for n in (column, used))
        filled = [cell for cell in cells if not is_missing(cell)]
        if cells == own or (twin is None and 2 * len(set(filled)) <= max(len(filled), 2)):
            continue
        with suppress(InputError):
            dates = date_cells(table, rows, source)
            if read_dates(cells, lines, dayfirst).equals(read_dates(dates, lines, dayfirst)):
                continue
        found = f"Columns {used + 1} and {column + 1} hold different dates."
        cure = "put each series to the right of its own dates, and name those columns 'date'."
        rivals = keys[column] in DATE_NAMES or keys[used] not in DATE_NAMES
        if twin is not None or (rivals and not named):
            raise InputError(f"{found} Delete the one that dates no series, or {cure}")
        if rivals or "number" in table.kinds[column:]:
            warn(f"{found} Column {used + 1} was used for every series. If that is wrong, {cure}")


def _whole(cell: Cell) -> str:
    """A cell's text, with a whole number written plainly: MATLAB saves 1961 as 1.9610000e+03."""
    value = to_number(cell, ".")
    return text(value) if value is not None and value.is_integer() else text(cell)


def _part(cell: Cell) -> tuple[str, int] | None:
    """A month or a quarter on its own. A season, such as DJF, stands for its middle month."""
    part = part_of_year(_whole(cell))
    return ("M", part[1]) if part and part[0] == "S" else part


def _joined(rows: list[Row], source: list[int], letter: str) -> list[Cell]:
    cells: list[Cell] = []
    year = ""
    for row in rows:
        # Printed tables give the year once, beside its first month or quarter.
        year = _whole(row.cell(source[0])) or year
        own = row.cell(source[1])
        if not (part := _part(own)):
            cells.append(f"{year} {text(own)}")
        elif len(source) == 3:
            cells.append(f"{year}-{part[1]}-{_whole(row.cell(source[2]))}")
        else:
            cells.append(f"{year}{part[0] or letter}{part[1]}")
    return cells


def _unnamed_calendar(table: Table, rows: list[Row], first: int) -> list[int]:
    """Years beside their months or quarters, and perhaps days, told by their values alone."""
    if len(rows) <= 4 or first + 2 >= len(table.names):
        return []
    for year, part in ((first, first + 1), (first + 1, first)):
        # Under a name of their own, the numbers 1 to 4 may as well be four countries.
        nameless = re.fullmatch(r"y\d+", table.names[part]) is not None
        if not all(_YEAR.fullmatch(_whole(row.cell(year))) for row in rows):
            continue
        if nameless or holds_parts_of_years(table, rows, part):
            for source in ([year, part], [year, part, first + 2])[: 1 + nameless]:
                cells = date_cells(table, rows, source)
                if len({row.cell(year) for row in rows}) < len(rows) and _run_on(cells, "QMD"):
                    return source
    return []


def _run_on(cells: list[Cell], frequencies: str) -> bool:
    """Whether cells are dates in order, at one of these frequencies and with few gaps."""
    try:
        with holding_warnings([]):
            index = read_dates(cells, range(len(cells)))
    except InputError:
        return False
    ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    room = 2 if index.freqstr == "D" else 10  # for weekends
    return ordered and index.freqstr[0] in frequencies and room * absent(index) < len(index) > 3


def _positions(cells: list[Cell], lines: list[int]) -> pd.Index | None:
    """The rows' numbers if the cells count the rows, as 1, 2, 3 do and years do not."""
    values = [to_number(cell, ".") if is_number(cell) else None for cell in cells]
    counts = [int(v) for v in values if v is not None and v.is_integer()]
    if len(counts) < len(cells) or min(counts) >= 1000:
        return None
    steps = [b - a for a, b in pairwise(counts)]
    if 2 * sum(step >= 28 or step <= -28 for step in steps) > len(steps):
        return None  # serial numbers that start in 1900
    direction = -1 if counts[-1] < counts[0] else 1
    for position, step in enumerate(steps, 1):
        if step != direction:
            raise InputError(
                f"The rows are numbered, but {shown(cells[position])} in row {lines[position]} "
                f"follows {shown(cells[position - 1])}. Restore the missing rows, {NO_DATES}."
            )
    return pd.RangeIndex(len(counts))[::direction]
