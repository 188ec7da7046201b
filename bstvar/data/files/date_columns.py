"""Find which columns of a table tell the time, and give each row its period."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from bstvar.data.cells import Cell, Row, key, shown, text
from bstvar.data.dates import NO_DATES, absent, read_dates
from bstvar.data.files.layout import DATE_NAMES, Table
from bstvar.data.numbers import is_missing, is_number, to_number
from bstvar.data.spellings import month_number
from bstvar.exceptions import InputError

_YEAR = re.compile(r"(1[89]|20)\d\d")
_YEARS = ("year", "yr", "yyyy")
_PARTS = {"month": "M", "quarter": "Q", "qtr": "Q", "period": ":"}
# These name a month or a quarter only if the values agree, since they name variables too.
_SHORT = {"m": "M", "mo": "M", "mon": "M", "q": "Q"}


class Timeline(NamedTuple):
    """The rows that count, the period or position of each, and the columns that told the time."""

    rows: list[Row]
    index: pd.Index
    columns: set[int]


def find_timeline(table: Table, date_column: str | None, dayfirst: bool | None) -> Timeline:
    """Date the rows of a table, or number them if it has no dates."""
    # Where rows have dates, one with neither a date nor a value hides nothing: the dates tell.
    rows = [row for row in table.rows if not all(map(is_missing, row.cells))]
    lines = [row.line for row in rows]
    keys = [key(name) for name in table.names]
    undated = pd.RangeIndex(len(table.rows))
    # An unnamed first column holds the row labels that R and pandas write.
    first = next(n for n, kind in enumerate(table.kinds) if kind != "missing")
    labels = {first} if not keys[first] else set()

    if date_column is None:
        source = _date_columns(table, rows, first, dayfirst)
    elif key(date_column) == "none":
        return Timeline(table.rows, undated, labels)
    else:
        names = [date_column] if key(date_column) in keys else date_column.split(",")
        if len(names) > 2:
            raise InputError("date_column= takes one name, or two as in 'year,month'.")
        source = [table.find(name.strip(), "date_column") for name in names]
    if not source:
        return Timeline(table.rows, undated, labels)

    calendar = {n for n, name in enumerate(keys) if name in _YEARS or name in _PARTS}
    used = labels | calendar | set(source)
    if len(source) == 2:
        cells = _joined(rows, source[0], source[1], (_PARTS | _SHORT).get(keys[source[1]], ":"))
    else:
        cells = [row.cell(source[0]) for row in rows]
        if (positions := _positions(cells, lines)) is not None:
            return Timeline(rows, positions, used)
    return Timeline(rows, read_dates(cells, lines, dayfirst), used)


def _date_columns(table: Table, rows: list[Row], first: int, dayfirst: bool | None) -> list[int]:
    keys = [key(name) for name in table.names]

    def distinct(column: int) -> int:
        return len({row.cell(column) for row in rows})

    # Dates of release or of download repeat, and the dates of the observations do not.
    if written := [n for n, kind in enumerate(table.kinds) if kind == "date"]:
        best = max(written, key=lambda n: (distinct(n) > 1, keys[n] in DATE_NAMES, distinct(n)))
        if distinct(best) > 1 or keys[best] in DATE_NAMES or best == first:
            peers = [n for n in written if keys[n] in DATE_NAMES or keys[best] not in DATE_NAMES]
            _check_agreement(rows, [n for n in peers if 2 * distinct(n) > len(rows)], dayfirst)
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
        return [year, max(parts, key=distinct)]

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
    with suppress(InputError):
        index = read_dates(cells, [row.line for row in rows])
        ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
        if ordered and index.freqstr[0] in "YQM" and 10 * absent(index) < len(index) > 3:
            return [first]
    return []


def _check_agreement(rows: list[Row], columns: list[int], dayfirst: bool | None) -> None:
    """Series pasted side by side, each with its own dates, need not line up."""
    if len(columns) < 2:
        return
    lines = [row.line for row in rows]
    first, *others = ([row.cell(n) for row in rows] for n in columns)
    for column, cells in zip(columns[1:], others, strict=True):
        with suppress(InputError):
            if read_dates(cells, lines, dayfirst).equals(read_dates(first, lines, dayfirst)):
                continue
        if cells != first:
            raise InputError(
                f"Columns {columns[0] + 1} and {column + 1} hold different dates. Line the series "
                "up on one column of dates, or name the one that holds for all with date_column=."
            )


def _part(cell: Cell) -> tuple[str, int] | None:
    """A month or a quarter on its own: 3, M03, Q3 or March."""
    content = key(cell).removesuffix(".0")
    if month := month_number(content):
        return "M", month
    letter = _SHORT.get(content[:1], "")
    digits = content[len(letter) :]
    return (letter, int(digits)) if digits.isdecimal() and len(digits) <= 2 else None


def _joined(rows: list[Row], years: int, parts: int, letter: str) -> list[Cell]:
    cells: list[Cell] = []
    year = ""
    for row in rows:
        # Printed tables give the year once, beside its first month or quarter.
        year = text(row.cell(years)).removesuffix(".0") or year
        own = row.cell(parts)
        part = _part(own)
        cells.append(f"{year}{part[0] or letter}{part[1]}" if part else f"{year} {text(own)}")
    return cells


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
