"""Series pasted side by side, each to the right of its own column of dates."""

import re
from itertools import pairwise

from bstvar.data.cells import Cell, key, listing
from bstvar.data.dates import NO_DATES, read_dates
from bstvar.data.files.series import Observation, Series, gather
from bstvar.data.files.table import DATE_NAMES, Table
from bstvar.data.numbers import is_missing
from bstvar.exceptions import InputError

# Programs tell repeated names apart as date.1, date_2 or date...3.
_COUNTER = re.compile(r"[._]*\d+$")
# Under these names, numbers are dates too: 19610131, or a spreadsheet's serial numbers.
_DAY_NAMES = ("date", "dates", "observation_date", "observationdate", "datum", "yyyymm")


def side_by_side_table(table: Table, dayfirst: bool | None) -> Table | None:
    """The series lined up by date, or None if one column of dates holds for all."""
    starts = _columns_of_dates(table)
    blocks = {
        start: [n for n in range(start + 1, stop) if table.kinds[n] == "number"]
        for start, stop in pairwise([*starts, len(table.names)])
    }
    written = {tuple(row.cell(start) for row in table.rows) for start in starts}
    if len(written) < 2 or not all(blocks.values()) or "number" in table.kinds[: starts[0]]:
        return None

    series, names = [], []
    lines: dict[Cell, int] = {}
    for start, columns in blocks.items():
        rows = [r for r in table.rows if not all(is_missing(r.cell(n)) for n in (start, *columns))]
        try:
            index = read_dates([r.cell(start) for r in rows], [r.line for r in rows], dayfirst)
        except InputError as error:
            # Without their dates, these series would not line up.
            raise InputError(str(error).replace(f", {NO_DATES}", "")) from None
        # A week prints as its first and last day, and the last stands for it.
        dated = {str(period).split("/")[-1]: row for period, row in zip(index, rows, strict=True)}
        lines.update((date, row.line) for date, row in dated.items())
        for column in columns:
            if not table.names[column]:
                raise InputError(f"Column {column + 1} has numbers but no name. Name it.")
            names.append(table.names[column])
            series.append(
                Series(
                    table.labels.get(column, []),
                    {date: Observation(row.cell(column), row.line) for date, row in dated.items()},
                )
            )
    notice = (
        f"Columns {listing(n + 1 for n in starts)} hold different dates. Each series was matched "
        "to the dates on its left."
    )
    return gather(series, names, "date", lines, table.separator, [*table.notices, notice])


def _columns_of_dates(table: Table) -> list[int]:
    """The columns that date observations, as a column named 'released' does not."""
    stems = [_COUNTER.sub("", key(name)) for name in table.names]

    def runs_on(column: int) -> bool:
        cells = [row.cell(column) for row in table.rows if not is_missing(row.cell(column))]
        return len(set(cells)) == len(cells) > 1

    def holds_dates(column: int) -> bool:
        stem = stems[column]
        if table.kinds[column] == "date":
            return stem in DATE_NAMES or not stem
        return stem in _DAY_NAMES or (stem == "year" and stems.count(stem) > 1)

    return [n for n in range(len(stems)) if holds_dates(n) and runs_on(n)]
