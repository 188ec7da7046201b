"""Tables with the dates across the columns and a series in each row."""

import re
from itertools import pairwise

from bstvar.data.cells import Cell, Grid, Row, key, listing, shown, text
from bstvar.data.files.frequencies import frequency_of, resembles_period
from bstvar.data.files.series import (
    Observation,
    Series,
    at_frequency,
    distinguishing_names,
    gather,
)
from bstvar.data.files.table import DATE_NAMES, Table, kind
from bstvar.data.numbers import is_missing, is_number, without_flags
from bstvar.exceptions import InputError

# The World Bank's DataBank repeats each period as a code: 2001 [YR2001].
_PERIOD_CODE = re.compile(r" \[(YR)?\d{4}\w*\]$", re.IGNORECASE)
_DIGITS = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])")
_FREQUENCY_NAMES = ("freq", "frequency")
_ROWS_ABOVE = 50


def wide_table(grid: Grid, header: int | None, frequency: str | None) -> Table | None:
    """The table of a grid whose dates run across the columns, or None if they do not."""
    filled = [row for row in grid.rows if not row.is_empty()]
    found = _row_of_dates(filled, header)
    if found is None:
        return None
    top, dates = found
    below = [row for row in filled if row.line > top.line]
    label_columns = range(min(dates))
    if not _has_labels(top, below, label_columns):
        return None
    if len(set(dates.values())) < len(dates):
        raise InputError(f"Row {top.line} has the same period twice. Keep one column for each.")
    _check_columns(top, below, dates)

    # Eurostat heads its keys freq,unit,geo\TIME_PERIOD, and writes flags after the values.
    eurostat = any("\\" in text(top.cell(n)) for n in label_columns)
    series, notes = [], []
    for row in below:
        _check_no_more_dates(row, top, dates)
        values = [without_flags(row.cell(n)) if eurostat else row.cell(n) for n in dates]
        labels = [text(row.cell(n)) for n in label_columns]
        if _is_note(values, labels):
            notes.append(row)
            continue
        if grid.separator:
            _check_length(row, top, max(dates))
        if eurostat:
            labels = [part for n in label_columns for part in _keys(top.cell(n), labels[n])]
        observations = (Observation(value, row.line) for value in values)
        series.append(Series(labels, dict(zip(dates.values(), observations, strict=True))))
    if not any(one.has_values() for one in series):
        return None

    notices = []
    if notes:
        rows = listing((row.line for row in notes), 6)
        notices.append(f"Rows without numbers were left out: {rows}.")
    if any(key(cell) == "estimatesstartafter" for cell in top.cells):
        notices.append(
            "The years after 'Estimates Start After' hold estimates and forecasts, which were "
            "read like the rest. Cut them off before you fit a model."
        )
    series = at_frequency(series, frequency)
    first = series[0].labels
    titles = [label for n, label in enumerate(first) if key(top.cell(n)) not in _FREQUENCY_NAMES]
    words = [label for label in titles if kind(label) == "text"]
    lone_name = first[-1] if eurostat else next(iter(words), "y1")
    names = distinguishing_names(series, lone_name)
    lines = dict.fromkeys(dates.values(), top.line)
    return gather(series, names, "date", lines, grid.separator, notices)


def _months_spelled(cells: list[str]) -> list[str]:
    """With 201801 as 2018M01, if the row has a run of such months. Else they may be values."""
    found = [_DIGITS.fullmatch(cell) for cell in cells]
    months = [12 * int(one[1]) + int(one[2]) for one in found if one]
    if len(months) < 3 or {later - earlier for earlier, later in pairwise(months)} not in (
        {1},
        {-1},
    ):
        return cells
    return [f"{one[1]}M{one[2]}" if one else cell for one, cell in zip(found, cells, strict=True)]


def _row_of_dates(filled: list[Row], header: int | None) -> tuple[Row, dict[int, Cell]] | None:
    """The row of dates above the first numbers, and its dates by column."""
    for row in filled[:_ROWS_ABOVE] if header is None else filled:
        if header not in (None, row.line):
            continue
        cells = _months_spelled([_PERIOD_CODE.sub("", text(cell)) for cell in row.cells])
        dates: dict[int, Cell] = {n: cell for n, cell in enumerate(cells) if frequency_of(cell)}
        numbers = [cell for n, cell in enumerate(cells) if n not in dates and is_number(cell)]
        if len(numbers) > 1 or (numbers and dates):
            return None  # an observation
        # Bare years could be values, and a row of release dates repeats itself.
        years = [int(cell) for cell in map(text, dates.values()) if cell.isdecimal()]
        ordered = len({later > earlier for earlier, later in pairwise(years)}) <= 1
        distinct = len(set(dates.values()))
        if not numbers and ordered and distinct >= max(2, 0.75 * len(dates)) and min(dates) > 0:
            above = [other for other in filled if other.line < row.line]
            named = any(all(kind(other.cell(n)) == "text" for n in dates) for other in above)
            steps = {abs(later - earlier) for earlier, later in pairwise(years)}
            # Under a row of names, only a run of periods is more than a row of the table.
            run = len(dates) > 2 and steps <= {1} and max(dates) - min(dates) < 2 * len(dates)
            if run or not named:
                return row, dates
    return None


def _has_labels(top: Row, below: list[Row], columns: range) -> bool:
    """Whether the rows are series. In a table of vintages, dates run down the rows as well."""
    labelled = False
    for column in columns:
        cells = [row.cell(column) for row in below if row.cell(column) != ""]
        dated = {cell for cell in cells if frequency_of(cell)}
        first = not labelled or key(top.cell(column)) in DATE_NAMES
        if first and len(dated) > 1 and 2 * len(dated) > len(cells):
            return False
        labelled = labelled or 2 * sum(kind(cell) == "text" for cell in cells) > len(cells)
    return labelled


def _check_columns(top: Row, below: list[Row], dates: dict[int, Cell]) -> None:
    """Numbers whose date cannot be read would be lost."""
    for column in range(len(top.cells)):
        period = min(dates) < column < max(dates) or resembles_period(top.cell(column))
        if period and column not in dates and any(is_number(row.cell(column)) for row in below):
            raise InputError(
                f"The dates run across row {top.line}, but {shown(top.cell(column))} in column "
                f"{column + 1} is not a date. Correct it, or delete the column."
            )


def _check_no_more_dates(row: Row, top: Row, dates: dict[int, Cell]) -> None:
    """A second table below the first has its own dates."""
    cells = [row.cell(n) for n in dates if row.cell(n) != ""]
    if len(cells) < 2 or not all(map(frequency_of, cells)):
        return
    years = [int(text(cell)) for cell in cells if text(cell).isdecimal()]
    counts_years = len(years) > 2 and {b - a for a, b in pairwise(years)} in ({1}, {-1})
    if counts_years or (not years and len(set(cells)) == len(cells)):
        raise InputError(
            f"Rows {top.line} and {row.line} both hold dates, so there seem to be two tables. "
            "Save each to a file or a sheet of its own."
        )


def _is_note(values: list[Cell], labels: list[str]) -> bool:
    """Whether a row is a footnote, a heading or a row of flags, and not even an empty series."""
    if any(map(is_number, values)):
        return False
    if not all(map(is_missing, values)):
        return True
    return all(value == "" for value in values) and sum(map(bool, labels)) <= 1


def _check_length(row: Row, top: Row, last_date: int) -> None:
    extra = any(cell != "" for cell in row.cells[len(top.cells) :])
    if extra or len(row.cells) <= last_date:
        raise InputError(
            f"Row {row.line} has {len(row.cells)} fields, but the row of dates has "
            f"{len(top.cells)}, so its values may be under the wrong dates. Leave an empty field "
            "for a missing value, and put text or numbers with a comma in quotation marks."
        )


def _keys(heading: Cell, label: str) -> list[str]:
    """As many keys as the heading names."""
    count = text(heading).count(",") + 1
    parts = label.split(",", count - 1)
    return parts + [""] * (count - len(parts))
