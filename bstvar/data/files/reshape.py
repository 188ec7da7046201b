"""Bring a grid of any layout into the one that the reader knows, at one frequency."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from bstvar.data.cells import Grid, Row, listing, shown, text
from bstvar.data.files.by_year import table_by_year
from bstvar.data.files.date_columns import date_cells, date_source, ignores_dates
from bstvar.data.files.frequencies import looks_dated, one_frequency, resembles_period
from bstvar.data.files.layout import find_table
from bstvar.data.files.long import long_table
from bstvar.data.files.side_by_side import side_by_side_table
from bstvar.data.files.table import Table, kind
from bstvar.data.files.wide import wide_table
from bstvar.data.numbers import is_missing
from bstvar.exceptions import InputError


def first_table(grid: Grid, header: int | None) -> tuple[Grid, list[str]]:
    """The grid down to the end of the first table below ``header``, and a notice of the others."""
    rows = [row for row in grid.rows if not row.is_empty() and row.line > (header or 0)]
    runs = [list(run) for _, run in groupby(rows, _is_dated)]
    start = next((n for n, run in enumerate(runs) if len(run) > 1 and _has_values(run)), len(runs))
    others = [
        (words[0], words[-1], _has_values(below))
        for above, words, below in zip(
            runs[start::2], runs[start + 1 :: 2], runs[start + 2 :: 2], strict=False
        )
        # A title or an empty row sets the names off from the table above, or its dates start again.
        if (words[-1].line > above[-1].line + 1 or _filled(below[0])[0] == _filled(above[0])[0])
        and _has_names(words[-1])
    ]
    if not others:
        return grid, []
    tables = [(title, top) for title, top, has_values in others if has_values]
    notice = f"The block from row {others[0][0].line} on has no numbers, and was left out."
    if tables:
        named = listing((f"row {top.line} ({shown(_filled(one)[0])})" for one, top in tables), 6)
        notice = (
            f"The file holds tables one below another, and one was read. The names of others are "
            f"in {named}. To read one of those, pass its row, as in header={tables[0][1].line}."
        )
    kept = [row for row in grid.rows if row.line < others[0][0].line]
    return Grid(kept, grid.separator), [notice]


def _filled(row: Row) -> list[str]:
    return [text(cell) for cell in row.cells if cell != ""]


def _is_dated(row: Row) -> bool:
    return looks_dated(_filled(row)[0])


def _has_values(run: list[Row]) -> bool:
    return _is_dated(run[0]) and any("number" in map(kind, _filled(row)[1:]) for row in run)


def _has_names(row: Row) -> bool:
    kinds = [kind(cell) for cell in row.cells[1:]]
    return "text" in kinds and kinds.count("text") >= kinds.count("number")


def table_of(grid: Grid, header: int | None, wanted: Sequence[str], frequency: str | None) -> Table:
    """The table in a grid, by the first layout that fits. The last fits all, or says why not."""
    layouts: list[Callable[[], Table | None]] = [
        lambda: table_by_year(grid, header, wanted),
        lambda: wide_table(grid, header, frequency),
        lambda: _dates_down(grid, header, wanted),
    ]
    return next(table for layout in layouts if (table := layout()))


def _dates_down(grid: Grid, header: int | None, wanted: Sequence[str]) -> Table:
    grid, notices = first_table(grid, header)
    table = find_table(grid, header, wanted)
    return replace(table, notices=notices + table.notices)


def by_period(
    table: Table, date_column: str | None, dayfirst: bool | None, frequency: str | None
) -> tuple[Table, str | None]:
    """The table with a column for each series, and what ``date_column`` then is."""
    if not _is_gathered(table):
        if date_column is not None and not table.matches(date_column):
            date_source(table, table.rows, date_column)  # refuses a name that is not there
        table = (
            side_by_side_table(table, dayfirst)
            or long_table(table, date_column, frequency)
            or table
        )
    if _is_gathered(table) and not ignores_dates(date_column):
        return table, None
    return table, date_column


def rows_to_read(
    table: Table, wanted: Sequence[str], date_column: str | None, frequency: str | None
) -> Table:
    """Keep the periods that belong to the wanted series, at one frequency."""
    source = date_source(table, table.rows, date_column)
    if not source or table.kinds[source[0]] == "text":
        _check_not_wide(table)
    if not source:
        return table
    numbers = [n for n, kind in enumerate(table.kinds) if kind == "number" and n not in source]
    chosen = [table.find(name, "columns") for name in wanted] or numbers
    if _is_gathered(table):
        table = replace(table, rows=[r for r in table.rows if any(map(r.line_of, chosen))])
    table = _without_scratch(table, source, chosen)
    return one_frequency(table, date_cells(table, table.rows, source), chosen, frequency)


def _without_scratch(table: Table, source: list[int], chosen: list[int]) -> Table:
    """Leave out undated numbers below the table. A whole row right below it has lost its date."""
    dated = [
        n for n, row in enumerate(table.rows) if not all(is_missing(row.cell(c)) for c in source)
    ]
    if not dated:
        return table
    rows, below = table.rows[: dated[-1] + 1], table.rows[dated[-1] + 1 :]
    stray = [row for row in below if not all(map(is_missing, row.cells))]
    if not stray or (
        stray[0].line == rows[-1].line + 1 and not any(is_missing(stray[0].cell(n)) for n in chosen)
    ):
        return table
    lines = listing((row.line for row in stray), 6)
    notice = f"Rows without a date below the table were left out: {lines}."
    return replace(table, rows=rows, notices=[*table.notices, notice])


def _check_not_wide(table: Table) -> None:
    """Periods that could not be read across the columns must not pass for variables."""
    names = [name for name, kind in zip(table.names, table.kinds, strict=True) if kind == "number"]
    periods = [name for name in names if resembles_period(name)]
    if "text" in table.kinds and len(periods) > max(1, len(names) / 2):
        raise InputError(
            f"The columns are named like periods, as {periods[-1]!r} is, but these cannot be read "
            "as dates. Write them as 1961, 1961Q1, 1961M01 or 1961-01-31, each once, to the "
            "right of the names of the series."
        )


def _is_gathered(table: Table) -> bool:
    return bool(table.rows[0].origins)
