"""Tables of years by months or by quarters, which hold one series and not twelve or four."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bstvar.data.cells import Cell, Grid, Row, key, listing, shown, text
from bstvar.data.files.series import Observation, Series, distinguishing_names, gather
from bstvar.data.files.table import Table, kind
from bstvar.data.numbers import is_number, to_number
from bstvar.data.spellings import part_of_year
from bstvar.exceptions import InputError

_NAME = "value"
_YEAR = re.compile(r"((?:1[6-9]|2[01])\d\d)(?:\.0+| ?\(?[*a-z]{1,2}\)?)?")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_ROWS_ABOVE = 200

_Parts = dict[int, str]


def table_by_year(grid: Grid, header: int | None, wanted: Sequence[str]) -> Table | None:
    """The table's one series, or None for another layout or if a month is wanted on its own."""
    rows = [row for row in grid.rows if not row.is_empty() and row.line >= (header or 0)]
    names = set(map(key, wanted))
    for place, top in enumerate(rows[: 1 if header else _ROWS_ABOVE]):
        if (parts := _parts(top.cells)) and _year_column(rows[place + 1 :], parts) is not None:
            if names & set(map(key, top.cells)) - {_NAME}:
                return None
            return _years_down(top, parts, rows[place + 1 :], grid.separator)
    if len(rows) < 40 and (across := _years_across(rows, names, grid.separator)):
        return across
    if header is None and not any(re.fullmatch(r"y\d+", name) for name in names):
        return _nameless(rows, grid.separator)
    return None


def _year(cell: Cell) -> int | None:
    found = _YEAR.fullmatch(text(cell))
    return int(found[1]) if found else None


def _parts(cells: Sequence[Cell]) -> _Parts:
    """The places of a year's months or quarters, if the cells name them."""
    found = {n: part for n, cell in enumerate(cells) if (part := part_of_year(cell))}
    if "xii" in (words := list(map(key, cells))):
        found = {n: ("M", _ROMAN.index(word) + 1) for n, word in enumerate(words) if word in _ROMAN}
    # Half of the months tell the layout already. Any that are absent then show as gaps.
    for letter, least in (("M", 6), ("Q", 4), ("S", 4), ("", 12)):
        own = {n: part[1] for n, part in found.items() if part[0] == letter}
        numbers = list(own.values())
        if not least <= len(set(numbers)) == len(numbers) or not set(numbers) <= set(range(1, 13)):
            continue
        # Bare numbers name periods only where nothing else in the row is a number.
        if not letter and (numbers != sorted(numbers) or sum(map(is_number, cells)) > 12):
            continue
        if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
            raise InputError(
                "The table has the months or quarters of a year in another order than the "
                "calendar's, so their years are unclear. Give each period a row, with its date."
            )
        return {n: f"Q{part}" if letter == "Q" else f"M{part:02}" for n, part in own.items()}
    return {}


def _year_column(rows: list[Row], parts: _Parts) -> int | None:
    # If no name stands left of the months, the years come last, or first and without a name.
    columns = range(min(parts)) or (max(parts) + 1, 0)
    return next((n for row in rows[:3] for n in columns if _year(row.cell(n))), None)


def _years_down(top: Row, parts: _Parts, rows: list[Row], separator: str | None) -> Table:
    column = _year_column(rows, parts) or 0
    if column in parts:  # nothing stands above the years
        top, parts = Row(top.line, ["", *top.cells]), {n + 1: part for n, part in parts.items()}
    keys = [n for n in range(min(parts)) if n != column]
    years: dict[tuple[str, ...], dict[int, Row]] = {}
    notes, notices, heading = [], [], None
    for row in rows:
        year = _year(row.cell(column))
        if year is None:
            heading = row.line if _parts(row.cells) else heading
            notes += [] if heading == row.line else [row.line]
            continue
        labels = tuple(text(row.cell(n)) for n in keys if kind(row.cell(n)) == "text")
        own = years.setdefault(labels, {})
        if year in own and heading:
            notices.append(
                f"Another table starts in row {heading}. Pass header={heading} to read that one."
            )
            break
        if year in own:
            raise InputError(f"Rows {own[year].line} and {row.line} are both {year}. Keep one.")
        own[year] = row
    if top.line and not all(len(word := key(top.cell(n))) > 2 and word.isalpha() for n in parts):
        notices.append(
            f"The {len(parts)} columns from {shown(top.cell(min(parts)))} on were read as the "
            "periods of one series. If they are yearly series, name them in columns=."
        )
    if notes:
        notices.append(f"Rows without a year were left out: {listing(notes, 6)}.")
    others = [
        cell
        for n, cell in enumerate(top.cells)
        if n not in (column, *parts) and any(is_number(row.cell(n)) for row in rows)
    ]
    if others := [repr(text(cell)) for cell in others if cell != ""]:
        notices.append(f"Columns that are no single period were left out: {listing(others)}.")
    series = []
    for labels, own in years.items():
        if separator:
            _check_lengths(own, max(parts) + 1, len(top.cells), separator)
        observations: dict[Cell, Observation] = {
            f"{year}{part}": Observation(row.cell(n), row.line)
            for year, row in own.items()
            for n, part in parts.items()
        }
        series.append(Series([*labels, *[""] * (len(keys) - len(labels))], observations))
    return _gathered(series, separator, notices)


def _check_lengths(years: dict[int, Row], needed: int, width: int, separator: str) -> None:
    """Only the last year may stop short, and not where spaces let an average slip into a month."""
    for year, row in years.items():
        may_stop = year == max(years) and (separator != " " or needed == width)
        least = width if separator == " " else needed
        if (len(row.cells) < least and not may_stop) or any(c != "" for c in row.cells[width:]):
            raise InputError(
                f"Row {row.line} has {len(row.cells)} fields, but a whole year has {width}, so its "
                "values may be under the wrong periods. Write NA for each missing value."
            )


def _years_across(rows: list[Row], names: set[str], separator: str | None) -> Table | None:
    """The same table on its side: a row for each month, and a column for each year."""
    for place, top in enumerate(rows):
        years = {n: year for n, cell in enumerate(top.cells) if n and (year := _year(cell))}
        below = rows[place + 1 :]
        labels = [row.cell(0) for row in below]
        if len(set(years.values())) < max(len(years), 2) or names & set(map(key, labels)):
            continue
        if all(kind(cell) != "number" for cell in labels) and (parts := _parts(labels)):
            if separator == " " and any(len(below[n].cells) != len(top.cells) for n in parts):
                raise InputError("The rows differ in length. Write NA for each missing value.")
            observations: dict[Cell, Observation] = {
                f"{year}{part}": Observation(below[n].cell(column), below[n].line)
                for column, year in years.items()
                for n, part in parts.items()
            }
            notes = listing((row.line for n, row in enumerate(below) if n not in parts), 6)
            notices = [f"Rows that are no single period were left out: {notes}."] if notes else []
            return _gathered([Series([], observations)], separator, notices)
    return None


def _nameless(rows: list[Row], separator: str | None) -> Table | None:
    """A year and twelve numbers a row. NOAA puts the span above, and the missing code below."""
    filled = [[cell for cell in row.cells if cell != ""] for row in rows[:1000]]
    whole = [n for n, cells in enumerate(filled) if len(cells) == 13 and _year(cells[0])]
    if len(whole) < 2 or any(len(cells) > 2 for cells in filled[: whole[0]]):
        return None
    start, stop = whole[0], whole[-1] + 1
    stop += stop < len(filled) and len(filled[stop]) > 1 and _year(filled[stop][0]) is not None
    years = [_year(row.cell(0)) or 0 for row in rows[start:stop]]
    if any(later - earlier != 1 for earlier, later in pairwise(years)):
        return None
    code = _number(filled[stop][0]) if stop < len(filled) else None
    code = code if code is not None and len(filled[stop]) == 1 else None
    body = [
        Row(row.line, ["" if code and _number(cell) == code else cell for cell in row.cells])
        for row in rows[start:stop]
    ]
    parts = {month: f"M{month:02}" for month in range(1, 13)}
    table = _years_down(Row(0, [""] * 13), parts, body, separator)
    table.notices.append(
        "The file has no row of names. Each row was read as the twelve months of a year"
        + (f", and {text(code)} as a missing value" if code else "")
        + ". If the columns are twelve yearly series, add a row of names."
    )
    return table


def _number(cell: Cell) -> float | None:
    return to_number(cell, ".") or to_number(cell, ",")


def _gathered(series: list[Series], separator: str | None, notices: list[str]) -> Table:
    lines = {date: seen.line for one in series for date, seen in one.observations.items()}
    return gather(series, distinguishing_names(series, _NAME), "date", lines, separator, notices)
