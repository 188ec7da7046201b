"""Read a user's data files into the frame that the models take."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, TypeVar

import pandas as pd

from bstvar.data.aggregation import AGGREGATES
from bstvar.data.cells import listing
from bstvar.data.files import joining
from bstvar.data.files.date_columns import ignores_dates
from bstvar.data.files.frequencies import FREQUENCIES
from bstvar.data.files.gaps import complete_sample
from bstvar.data.files.source import Found, Options, Source, naming
from bstvar.exceptions import InputError

_T = TypeVar("_T")
File: TypeAlias = str | os.PathLike[str]
ByFile: TypeAlias = _T | Mapping[File, _T] | None
"""One value for all the files, or a value for some of them."""


def read_data(
    path: File | Sequence[File],
    columns: Sequence[str] | None = None,
    *,
    interpolate: bool = False,
    date_column: ByFile[str] = None,
    dayfirst: ByFile[bool] = None,
    sheet: ByFile[str] = None,
    header: ByFile[int] = None,
    decimal: ByFile[str] = None,
    encoding: ByFile[str] = None,
    frequency: str | None = None,
    aggregate: str | Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read time series from CSV, TSV, Excel, R, Stata or MATLAB files, and join them by date.

    The layout, the separator, the decimal mark and the spelling of the dates are found from the
    content. Where a file is ambiguous, the error names the argument that settles it. The arguments
    from ``date_column`` to ``encoding`` hold for every file, or go by file, as in
    ``sheet={"gdp.xlsx": "Data"}``.

    Parameters
    ----------
    path : str or path, or a list of them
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
        The column of dates; several, as in ``"year,month"``; or ``"none"`` to take the rows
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
        The frequency of the result. From a file that holds several, its rows are read; by default
        those of the finest that all the variables have, with a warning.
    aggregate : {"mean", "sum", "last"}, or a dict of them by column, optional
        How to bring finer series to ``frequency``. An incomplete period at either end is dropped,
        with a warning. Rows that are events are summed, with 0 in a period that has none.

    Returns
    -------
    DataFrame
        Finite floats of shape (periods, variables), oldest first. The index is an unbroken
        ``PeriodIndex`` named ``date``, or a ``RangeIndex`` if the file has no dates.

    Raises
    ------
    InputError
        If a file cannot be read, is ambiguous, or has a gap inside the sample; if two series have
        one name; or if they differ in frequency and there is no ``aggregate``.

    Warns
    -----
    BstvarWarning
        If rows were trimmed, values were interpolated, or a row or a column was left out.

    Notes
    -----
    The content tells the format, whatever the extension.

    - Text: Separated by commas, semicolons, tabs, bars or spaces; also compressed with gzip, bzip2
      or xz. UTF-8, UTF-16 or UTF-32; other text is read as Windows-1252, with a warning.
    - Excel: `.xlsx`, `.xlsm` and `.xls`. A formula gives its stored result. A cell formatted as 5%
      gives 0.05.
    - R: `.rda` and `.rds` with a `ts`, `zoo`, `xts`, data frame or matrix. A `ts` has dates if its
      frequency is 1, 4 or 12.
    - Stata: `.dta`. A variable formatted `%ty`, `%tq`, `%tm` or `%td` gives the dates. A labelled
      value gives its number.
    - MATLAB: `.mat` up to version 7. Vectors and matrices with the same number of rows make one
      table, and the columns of a matrix `Y` are `Y1`, `Y2`, ... A vector named `date`, `dates` or
      `time` may hold text, `1990.25` or a `datenum`. Export version 7.3, a `table` or a `datetime`
      with `writetable`.

    The limits are 20 MB a file, 100 MB once unpacked, and 2,000,000 cells a table. Unpack a zip
    archive first.

    - A column for each series (FRED, ONS, Bundesbank, INSEE, ECB Data Portal): The row of names, or
      of codes if there are both titles and codes.
    - Dates across the columns (World Bank, IMF, BIS, Eurostat's TSV): A series from each row.
      Eurostat's flags, as in `101.3 p` and `: c`, are dropped without a warning.
    - A row for each observation (SDMX-CSV of the OECD, Eurostat, ECB and BIS; panels): A series for
      each combination of keys. Flags, status and notes are not keys, but the unit is. Two different
      values for one series and date are an error.
    - Side by side (series pasted together, each to the right of a column named `date`): Each series
      on its own dates, with a warning.
    - Years by months or quarters (BLS, NOAA): One series, named `value`. Annual averages are left
      out.
    - Tables one below another (Kenneth French's library): The first, with a warning that gives the
      `header` of each other one.
    - A matrix without names (MATLAB's `save -ascii`): Columns `y1`, `y2`, ..., with a warning. A
      first column of dates is recognised, and so are years beside their quarters or months.

    The tests use invented files in these layouts, not the offices' own downloads.

    Titles above the names, and empty rows and columns, are skipped. Rows of units and other
    metadata, totals, notes and undated numbers below the table, columns without numbers, and
    columns that only tell the time again are left out with a warning. The rows of codes in FRED-MD
    and FRED-QD are skipped, and the transformations are **not** applied. Unit multipliers are not
    applied either, and forecasts, as in the IMF's World Economic Outlook, are read like any other
    value.

    Numbers may have grouped digits, or be written `(1.5)` or `1.5-`. The text `5%` gives 5. If no
    number proves the decimal mark, `2.413` is read as a decimal, unless semicolons or a unit such
    as `Tausend` put that in doubt. Then the reader asks for `decimal`.

    Dates may also be in two columns, `year` with `month`, `quarter` or `period`, or in three with
    `day`; give other names as `date_column="Jahr,Monat"`. A running season, such as `DJF`, is dated
    by its middle month, and one of two months by its second.
    The World Bank's `2001 [YR2001]` is read across the columns.

    Daily data without weekends are working days. A holiday is a gap: fill it with
    `interpolate=True`, or drop the dates with `date_column="none"`. Rows that run newest first are
    reversed even then, with a warning.

    An empty cell, any run of dots or dashes, `:`, `NA`, `(NA)`, `n/a`, `#N/A`, `NaN` and the like
    are missing. Other text among numbers, such as `#DIV/0!`, is an error.
    """
    paths, wanted = _paths(path), _wanted(columns)
    _check_aggregate(frequency, aggregate)
    several = len(paths) > 1
    needs_dates = several or aggregate is not None
    sources = []
    for file in paths:
        options = Options(
            _own(date_column, file, paths),
            _own(dayfirst, file, paths),
            _own(sheet, file, paths),
            _own(header, file, paths),
            _own(decimal, file, paths),
            _own(encoding, file, paths),
        )
        labels = joining.file_labels(file, paths) if several else []
        with naming(file, needs_dates, several):
            # A table of keys may hold other series at finer frequencies, which are then needed too.
            choices = [frequency] if aggregate is None else [frequency, None] if wanted else [None]
            tables = [Source(file, options, wanted, choice, labels) for choice in choices]
            sources.append(max(tables, key=lambda table: sum(map(table.has, wanted))))

    found: list[tuple[str, Found]] = []
    for source, names in joining.share_out(wanted, sources):
        with naming(source.path, needs_dates, several):
            if aggregate is None or frequency is None:
                own = [_as_periods(source.together(names, frequency), interpolate)]
            else:
                own = source.apart(names, frequency)
            for one in own:
                if needs_dates or (frequency and not ignores_dates(options.date_column)):
                    joining.check_frequency(one, frequency, aggregates=aggregate is not None)
                found.append((source.path, one))
    joining.check_distinct(found, paths)
    frames = [one.frame for _, one in found]
    if aggregate is not None and frequency is not None:
        series = [one for _, one in found]
        frames = joining.at_one_frequency(series, frequency, aggregate, interpolate)
    if not needs_dates:  # one table, whose rows may have no dates and are known by their numbers
        with naming(paths[0], needs_dates, several):
            return complete_sample(frames[0], [row.line for row in one.timeline.rows], interpolate)
    frame = joining.joined(frames, interpolate)
    return frame[wanted] if wanted else frame


def _paths(path: File | Sequence[File]) -> list[str]:
    given = list(path) if pd.api.types.is_list_like(path) else [path]  # type: ignore[arg-type]
    if not given or isinstance(path, set | Mapping | pd.DataFrame):
        raise InputError("path must be the path of a file, or a list of one or more.")
    paths = []
    for file in given:
        if not isinstance(file, str | os.PathLike) or "\0" in str(file):
            raise InputError(f"path must be the path of a file, not {type(file).__name__}.")
        if "://" in str(file):
            raise InputError(f"{file} is an address. Download the file, and give its path.")
        if os.fspath(file) in paths:
            raise InputError(f"{file} is given twice. Give each file once.")
        paths.append(os.fspath(file))
    return paths


def _wanted(columns: Sequence[str] | None) -> list[str]:
    if columns is None:
        return []
    names = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError("columns must be a list of names, such as columns=['GDP', 'CPI'].")
    return [str(name).strip() for name in names]


def _own(option: ByFile[_T], path: str, paths: list[str]) -> _T | None:
    """An argument's value for one file."""
    if not isinstance(option, Mapping):
        return option
    for file in option:
        if Path(str(file)) not in map(Path, paths):
            raise InputError(f"An argument names {file}, but the files are {listing(paths)}.")
    return next((value for file, value in option.items() if Path(file) == Path(path)), None)


def _check_aggregate(frequency: str | None, aggregate: str | Mapping[str, str] | None) -> None:
    if frequency not in (None, *FREQUENCIES):
        raise InputError(f"frequency must be 'Y', 'Q', 'M' or 'D', not {frequency!r}.")
    if aggregate is None:
        return
    rules = aggregate.values() if isinstance(aggregate, Mapping) else [aggregate]
    if not all(isinstance(how, str) and how in AGGREGATES for how in rules):
        raise InputError(
            f"aggregate must be 'mean', 'sum' or 'last', or one of them by column, "
            f"not {aggregate!r}."
        )
    if frequency is None:
        raise InputError(
            "aggregate= needs the frequency to bring the series to: add frequency='Q', 'M' or 'Y'."
        )


def _as_periods(found: Found, interpolate: bool) -> Found:
    """Refuse events, unless they may be a series with gaps and the user takes them for one."""
    if (events := found.timeline.events) is None:
        return found
    if events.sure or not interpolate:
        raise events.refusal()
    assert events.periods is not None
    return Found(found.frame.set_axis(events.periods.sort_values()), found.timeline)
