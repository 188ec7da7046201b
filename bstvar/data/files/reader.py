"""Read a user's data file into the frame that the models take."""

import os
import re
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import pandas as pd

from bstvar.data.cells import listing
from bstvar.data.files.clocks import repeats_the_dates
from bstvar.data.files.date_columns import Timeline, find_timeline, ignores_dates
from bstvar.data.files.formats import read_grids
from bstvar.data.files.frequencies import FREQUENCIES
from bstvar.data.files.gaps import complete_sample
from bstvar.data.files.reshape import by_period, rows_to_read
from bstvar.data.files.sheets import only_table
from bstvar.data.files.table import Table
from bstvar.data.numbers import decimal_mark, is_missing, is_number, read_numbers
from bstvar.exceptions import InputError, warn

# Units in the languages that write 1.234 for a thousand and more.
_CONTINENTAL = re.compile(r"\b(tausend|millionen|personen|anzahl|miles de|migliaia)\b", re.I)


def read_data(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    interpolate: bool = False,
    date_column: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """Read time series from a CSV, TSV, Excel, R, Stata or MATLAB file.

    The layout, the separator, the decimal mark and the spelling of the dates are found from the
    content. Where a file is ambiguous, the error names the argument that settles it.

    Parameters
    ----------
    path : str or path
        A text table, an ``.xlsx`` or ``.xls`` workbook, or an ``.rda``, ``.rds``, ``.dta`` or
        ``.mat`` file, of at most 20 MB and 2,000,000 cells. The dates may run down the rows or
        across the columns, or the table may have a row for each observation (SDMX).
    columns : sequence of str, optional
        The variables to keep, in this order and under these names. Letter case and spaces need
        not match the file's. A series may be named by its code or its title, or by several of
        its keys, as in ``"USA | GDP"``. By default, every column of numbers.
    interpolate : bool, default False
        Fill missing values and absent periods inside the sample linearly, with a warning.
        Otherwise they are an error. Incomplete rows at the two ends are always trimmed.
    date_column : str, optional
        The column of dates; two columns, as in ``"year,month"``; or ``"none"`` to take the rows
        without their dates. Rows that run newest first are then reversed, with a warning.
    dayfirst : bool, optional
        Whether ``01/02/1961`` is 1 February. By default the spacing of the dates decides.
    sheet : str, optional
        The name of the sheet, the R object or the MATLAB variable, if there are several tables.
    header : int, optional
        The row of the column names, counted from 1 as in an editor or a spreadsheet.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as ``"cp1250"``.
    frequency : {"Y", "Q", "M", "D"}, optional
        Which rows to read from a file that holds several frequencies. By default the finest that
        all the variables have, with a warning. Nothing is aggregated.

    Returns
    -------
    DataFrame
        Finite floats of shape (periods, variables), oldest first. The index is an unbroken
        ``PeriodIndex`` named ``date``, or a ``RangeIndex`` if the file has no dates.

    Raises
    ------
    InputError
        If the file cannot be read, is ambiguous, or has a gap inside the sample.

    Warns
    -----
    BstvarWarning
        If rows were trimmed, values were interpolated, or a row or a column was left out.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the path of a file, not {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"{path} is an address. Download the file, and give its path.")
    wanted = _wanted(columns)
    _check_options(date_column, sheet, header, decimal, encoding)
    if frequency not in (None, *FREQUENCIES):
        raise InputError(f"frequency must be 'Y', 'Q', 'M' or 'D', not {frequency!r}.")
    try:
        grids = read_grids(Path(os.path.expanduser(path)), sheet, encoding, decimal)
        table = only_table(grids, header, wanted, frequency)
        table, date_column = by_period(table, date_column, dayfirst, frequency)
        table = rows_to_read(table, wanted, date_column, frequency)
        timeline = find_timeline(table, date_column, dayfirst)
        _check_frequency(timeline.index, frequency, date_column)
        chosen, notices = _variables(table, timeline, wanted)
        mark = decimal or _decimal(table, timeline, chosen)
        values = {name: read_numbers(timeline.rows, n, name, mark) for name, n in chosen.items()}
        for notice in table.notices + notices:
            warn(notice)
        frame = pd.DataFrame(values, index=timeline.index, dtype=float)
        return complete_sample(frame, [row.line for row in timeline.rows], interpolate)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def _wanted(columns: Sequence[str] | None) -> list[str]:
    if columns is None:
        return []
    names = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError("columns must be a list of names, such as columns=['GDP', 'CPI'].")
    return [str(name).strip() for name in names]


def _check_options(
    date_column: object, sheet: object, header: object, decimal: object, encoding: object
) -> None:
    for argument, value in {
        "date_column": date_column,
        "sheet": sheet,
        "encoding": encoding,
    }.items():
        if value is not None and not isinstance(value, str):
            raise InputError(f"{argument} must be a name, not {value!r}.")
    if header is not None and not (isinstance(header, Integral) and int(header) >= 1):
        raise InputError(f"header must be a row number, counted from 1, not {header!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")


def _check_frequency(index: pd.Index, frequency: str | None, date_column: str | None) -> None:
    own = index.freqstr[0] if isinstance(index, pd.PeriodIndex) else None
    if frequency not in (None, own) and not ignores_dates(date_column):
        raise InputError(
            f"The dates are not {FREQUENCIES[str(frequency)]}, and frequency= only chooses among "
            "a file's rows. Leave it out, and convert the result with pandas' resample()."
        )


def _variables(
    table: Table, timeline: Timeline, wanted: list[str]
) -> tuple[dict[str, int], list[str]]:
    """The position of each variable to read, and notices of the columns left out."""
    if wanted:
        chosen = {name: table.find(name, "columns") for name in wanted}
        if len(set(chosen.values())) < len(wanted):
            raise InputError("columns= names a column twice. Name each once.")
        for name, position in chosen.items():
            if all(is_missing(row.cell(position)) for row in timeline.rows):
                raise InputError(f"Column {name!r} has no values. Leave it out of columns=.")
        return chosen, []

    chosen, skipped, clocks = {}, [], []
    for position, name in enumerate(table.names):
        if position in timeline.columns:
            continue
        if not any(is_number(row.cell(position)) for row in timeline.rows):
            skipped += [name] if name else []
        elif repeats_the_dates(name, [row.cell(position) for row in timeline.rows], timeline.index):
            clocks.append(name)
        elif not name:
            raise InputError(
                f"Column {position + 1} has numbers but no name. Name it, choose the others "
                "with columns=, or pass the row of the names as header=."
            )
        else:
            chosen[name] = table.find(name, "columns")
    if not chosen:
        raise InputError(
            "No column besides the dates holds numbers. If the dates are in fact a variable, "
            "pass date_column='none'."
        )
    left_out = {"without numbers": skipped, "that only tell the time again": clocks}
    return chosen, [
        f"Columns {why} were left out: {listing(map(repr, names))}."
        for why, names in left_out.items()
        if names
    ]


def _decimal(table: Table, timeline: Timeline, chosen: dict[str, int]) -> str:
    """The mark of the chosen columns or, where they leave it open, of the whole table."""
    words = [word for n in chosen.values() for word in (table.names[n], *table.labels.get(n, []))]
    continental = table.separator == ";" or any(map(_CONTINENTAL.search, words))
    try:
        return decimal_mark(timeline.rows, chosen.values(), continental)
    except InputError:
        others = [n for n, kind in enumerate(table.kinds) if kind == "number"]
        columns = set(others) - timeline.columns | set(chosen.values())
        return decimal_mark(timeline.rows, sorted(columns), continental)
