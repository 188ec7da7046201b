"""Choose the sheet that holds the data, among covers, notes and lists of contents."""

from dataclasses import replace

import pandas as pd

from bstvar.data.cells import Grid, listing
from bstvar.data.files.date_columns import find_timeline
from bstvar.data.files.reshape import by_period, rows_to_read, table_of
from bstvar.data.files.table import Table
from bstvar.data.numbers import is_number
from bstvar.exceptions import InputError, holding_warnings


def only_table(
    grids: dict[str, Grid], header: int | None, wanted: list[str], frequency: str | None
) -> Table:
    """The one sheet that holds data, or else the one that has most of the ``wanted`` series."""
    tables, errors = {}, {}
    for name, grid in grids.items():
        try:
            tables[name] = table_of(grid, header, wanted, frequency)
        except InputError as error:
            errors[name] = error
    if not grids:
        raise InputError("The workbook has no visible sheet. Name a hidden one with sheet=.")
    # A fault in the largest sheet must not hand the choice to a lesser one.
    largest = max(grids, key=lambda n: sum(sum(map(is_number, r.cells)) for r in grids[n].rows))
    names = [name for name, table in tables.items() if len(table.rows) > 1] or list(tables)
    found = {name: sum(bool(tables[name].matches(one)) for one in wanted) for name in names}
    matching = [name for name in names if found[name] == max(found.values()) > 0]
    if largest in errors and not matching:
        where = f"In {largest!r} (choose another with sheet=): " if len(grids) > 1 else ""
        raise InputError(f"{where}{errors[largest]}")
    names = matching or names
    if len(names) == 1:
        return tables[names[0]]

    dated = [name for name in names if _is_dated(tables[name])]
    lists = [n for n in names if n not in (*dated, largest) and _is_mostly_words(tables[n])]
    if len(dated) == 1 and len(lists) == len(names) - 1:
        table = tables[dated[0]]
        notice = f"Sheet {dated[0]!r} was read. No time series is in {listing(map(repr, lists))}."
        return replace(table, notices=[*table.notices, notice])
    raise InputError(
        f"The file holds several tables: {listing(map(repr, names))}. "
        f"Choose one, as in sheet={(dated or [largest if largest in names else names[0]])[0]!r}."
    )


def _is_dated(table: Table) -> bool:
    try:
        with holding_warnings([]):
            table = rows_to_read(by_period(table, None, None, None)[0], [], None, None)
            index = find_timeline(table, None, None).index
    except InputError:
        return False
    return isinstance(index, pd.PeriodIndex) and len(index) > 1


def _is_mostly_words(table: Table) -> bool:
    return table.kinds.count("text") + table.kinds.count("date") >= table.kinds.count("number")
