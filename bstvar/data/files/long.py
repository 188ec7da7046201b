"""Tables with a row for each observation, whose keys tell to which series it belongs."""

import re

from bstvar.data.cells import Cell, Row, shown, text
from bstvar.data.files.date_columns import (
    calendar_columns,
    date_cells,
    date_source,
    holds_parts_of_years,
)
from bstvar.data.files.frequencies import frequency_of
from bstvar.data.files.series import (
    Observation,
    Series,
    at_frequency,
    distinguishing_names,
    gather,
)
from bstvar.data.files.table import Table, concept
from bstvar.data.numbers import is_missing
from bstvar.exceptions import InputError

_VALUE = ("obs_value", "value", "valeur", "wert")
_IDENTIFIER = re.compile(r"(.*_|series|country|unit|panel)?(id|code)|country|ifs")
# These describe one observation, and may change within a series. Any other label starts a new one.
_ATTRIBUTE = re.compile(
    r"obs_.*|observation.*|(conf_)?status|confidentiality.*|.*flags?|flagcodes|footnote.*"
    r"|flagandfootnotes|notes?|comments?(_obs)?|last_?update.*|decimals|time_format|action"
    r"|pre-break.*|realtime_(start|end)"
)


def long_table(table: Table, date_column: str | None, frequency: str | None) -> Table | None:
    """The table with a column for each series, or None if it has that layout already."""
    rows = [row for row in table.rows if not all(map(is_missing, row.cells))]
    source = date_source(table, rows, date_column)
    if not source:
        return None
    dates = date_cells(table, rows, source)
    keys, measures = _roles(table, rows, dates, set(source))
    groups: dict[tuple[str, ...], list[tuple[Cell, Row]]] = {}
    for date, row in zip(dates, rows, strict=True):
        groups.setdefault(tuple(text(row.cell(n)) for n in keys), []).append((date, row))

    concepts = [concept(name) for name in table.names]
    value_named = len(measures) == 1 and concepts[measures[0]] in _VALUE
    sdmx = value_named and concepts[source[0]] in ("time_period", "timeperiod", "time")
    repeats = len(rows) - len(set(dates)) > 1 and 1 < len(groups) <= len(rows) / 2
    worded = any(table.kinds[n] == "text" for n in keys)
    if not measures or not (repeats or (sdmx and worded)):
        return None
    yearly = all(frequency_of(date) == "Y" for date in dates)
    if yearly and any(holds_parts_of_years(table, rows, n) for n in keys):
        return None  # twelve months are not twelve series

    series = [
        Series([*labels, table.names[column]], _observations(members, column))
        for labels, members in groups.items()
        for column in measures
    ]
    series = at_frequency(series, frequency)
    names = distinguishing_names(series, table.names[measures[0]])
    lines: dict[Cell, int] = {}
    for date, row in zip(dates, rows, strict=True):
        lines.setdefault(date, row.line)
    return gather(series, names, "date", lines, table.separator, table.notices)


def _roles(
    table: Table, rows: list[Row], dates: list[Cell], source: set[int]
) -> tuple[list[int], list[int]]:
    """The columns that identify a series, and the columns of values."""
    concepts = [concept(name) for name in table.names]
    calendar = source | calendar_columns(table)
    others = [n for n, kind in enumerate(table.kinds) if kind != "missing" and n not in calendar]
    numbers = [n for n in others if table.kinds[n] == "number"]
    values = [n for n in others if concepts[n] in _VALUE][:1]

    def restates_the_date(column: int) -> bool:
        cells = [row.cell(column) for row in rows]
        pairs = set(zip(cells, dates, strict=True))
        one_to_one = len(set(cells)) == len(set(dates)) == len(pairs) > 1
        return one_to_one and all(re.search(r"\d\d", text(cell)) for cell in cells)

    labels = [
        n
        for n in others
        if n not in values
        and concepts[n]  # an unnamed column numbers the rows
        and not (_ATTRIBUTE.fullmatch(concepts[n]) or restates_the_date(n))
    ]
    if values and concepts[values[0]] == "obs_value":
        return labels, values

    # A number that never changes within a series, such as a country's code, is a label too.
    keys = [n for n in labels if n not in numbers or _IDENTIFIER.fullmatch(concepts[n])]
    groups = [tuple(row.cell(n) for n in keys) for row in rows]

    def varies(column: int) -> bool:
        cells = (row.cell(column) for row in rows)
        return len(set(zip(groups, cells, strict=True))) > len(set(groups))

    measures = [n for n in others if n in values or (n in numbers and concepts[n] and varies(n))]
    return [n for n in labels if n not in measures], measures


def _observations(members: list[tuple[Cell, Row]], column: int) -> dict[Cell, Observation]:
    """One series. A row that is there twice does no harm, and two values for one date do."""
    observations: dict[Cell, Observation] = {}
    for date, row in members:
        first = observations.setdefault(date, Observation(row.cell(column), row.line))
        if first.value != row.cell(column):
            raise InputError(
                f"Rows {first.line} and {row.line} have the same period, {shown(date)}, and the "
                f"same keys, but different values: {shown(first.value)} and "
                f"{shown(row.cell(column))}. Keep one of them."
            )
    return observations
