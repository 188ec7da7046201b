"""One file's series, each with the dates that the file gives it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bstvar.data.aggregation import frequency_code, is_finer
from bstvar.data.cells import Cell, Grid, Row, key, listing
from bstvar.data.dates import NO_DATES, absent, read_dates
from bstvar.data.files.date_columns import Timeline, date_cells, date_source, find_timeline
from bstvar.data.files.formats import read_grids
from bstvar.data.files.frequencies import FREQUENCIES, frequency_of
from bstvar.data.files.reshape import by_period, rows_to_read, table_of
from bstvar.data.files.table import TIME_WORDS, Table
from bstvar.data.numbers import decimal_mark, is_missing, is_number, read_numbers, to_number
from bstvar.exceptions import InputError, holding_warnings, warn

# Units in the languages that write 1.234 for a thousand and more.
_CONTINENTAL = re.compile(r"\b(tausend|millionen|personen|anzahl|miles de|migliaia)\b", re.I)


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


def repeats_the_dates(name: str, cells: list[Cell], index: pd.Index) -> bool:
    """Whether the cells are the dates in another code, a part of them, or a count of time."""
    if not isinstance(index, pd.PeriodIndex) or len(index) < 4:
        return False
    numbers = (to_number(cell, ".") or to_number(cell, ",") for cell in cells)
    values = np.array(list(numbers), dtype=float)
    if not np.isfinite(values).all():
        return False
    parts = (index.year, index.quarter, index.month)
    if len(index) > 12 and np.ptp(values) and any((values == part).all() for part in parts):
        return True
    order = np.unique(index.asi8, return_index=True)[1]  # events may share a day
    steps = np.diff(values[order]) / np.diff(index.asi8[order])
    if (steps < 0).any() or not steps.any():
        return False
    # Days, as spreadsheets and MATLAB count them, come in uneven steps.
    if TIME_WORDS.search(key(name)) and np.ptp(steps) <= 0.11 * steps.max():
        return True
    # A decimal year may mark the start, the middle or the end of its period.
    start, end = (_decimal_year(index.asfreq("D", how=how)) for how in ("start", "end"))
    if ((start - 0.01 <= values) & (values <= end + 0.015)).all():
        return True
    try:
        return bool(read_dates(list(values.tolist()), range(len(values))).equals(index))
    except InputError:
        return False


def _decimal_year(days: pd.PeriodIndex) -> np.ndarray:
    return np.asarray(days.year + (days.day_of_year - 1) / 365.25)


@dataclass(frozen=True)
class Options:
    """The arguments of `read_data` that say how one file is written."""

    date_column: str | None
    dayfirst: bool | None
    sheet: str | None
    header: int | None
    decimal: str | None
    encoding: str | None

    def __post_init__(self) -> None:
        for argument in ("date_column", "sheet", "encoding"):
            if not isinstance(value := getattr(self, argument), str | None):
                raise InputError(f"{argument} must be a name, not {value!r}.")
        if self.header is not None and not (isinstance(self.header, Integral) and self.header >= 1):
            raise InputError(f"header must be a row number, counted from 1, not {self.header!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")


class Found(NamedTuple):
    """Columns with NaN where they have no value, and the dates and rows that they came from."""

    frame: pd.DataFrame
    timeline: Timeline


@contextmanager
def naming(path: str, needs_dates: bool, in_warnings: bool) -> Iterator[None]:
    """Say which file an error is about, and if asked a warning too, which is given once."""
    messages: list[str] = []
    try:
        with holding_warnings(messages):
            yield
    except InputError as error:
        message = str(error).replace(f", {NO_DATES}", "") if needs_dates else error
        raise InputError(f"{path}: {message}") from error.__cause__
    for message in dict.fromkeys(messages):
        warn(f"{path}: {message}" if in_warnings else message)


class Source:
    """A file's table. Its series are also known by the ``labels``, which name the file."""

    def __init__(
        self,
        path: str,
        options: Options,
        wanted: list[str],
        frequency: str | None,
        labels: list[str],
    ) -> None:
        self.path, self._options = path, options
        file = Path(os.path.expanduser(path))
        grids = read_grids(file, options.sheet, options.encoding, options.decimal)
        table = only_table(grids, options.header, wanted, frequency)
        table, self._date_column = by_period(
            table, options.date_column, options.dayfirst, frequency
        )
        dates = date_source(table, table.rows, self._date_column)
        numbers = [n for n, kind in enumerate(table.kinds) if kind == "number" and n not in dates]
        named = {n: [*table.labels.get(n, []), *labels] for n in numbers}
        self._table = replace(table, labels=table.labels | named)
        self._numbers, self._dates = numbers, dates

    @property
    def names(self) -> list[str]:
        """The columns of numbers."""
        return [self._table.names[n] for n in self._numbers]

    def has(self, name: str) -> bool:
        """Whether any column goes by this name."""
        return bool(self._table.matches(name))

    def together(self, wanted: list[str], frequency: str | None) -> Found:
        """The wanted series, or all, on the same rows."""
        table = rows_to_read(self._table, wanted, self._date_column, frequency)
        timeline = find_timeline(table, self._date_column, self._options.dayfirst)
        chosen, notices = _variables(table, timeline, wanted)
        mark = self._options.decimal or _decimal(table, timeline, chosen)
        values = {name: read_numbers(timeline.rows, n, name, mark) for name, n in chosen.items()}
        for notice in table.notices + notices:
            warn(notice)
        return Found(pd.DataFrame(values, index=timeline.index, dtype=float), timeline)

    def apart(self, wanted: list[str], frequency: str) -> list[Found]:
        """The series one by one, each at its own frequency or at its nearest to this one."""
        if self._table.rows[0].origins or len(self._spelled(self._table.rows)) > 1:
            names = wanted or self.names
            found = [self.together([name], self._nearest(name, frequency)) for name in names]
        else:
            found = [self.together(wanted, None)]
        return [self._own_dates(one, name) for one in found for name in one.frame]

    def _spelled(self, rows: list[Row]) -> set[str]:
        """The frequencies that the dates of these rows are written in."""
        dates = date_cells(self._table, rows, self._dates) if self._dates else []
        return {code for code in map(frequency_of, dates) if code and code in FREQUENCIES}

    def _nearest(self, name: str, frequency: str) -> str | None:
        column = self._table.find(name, "columns")
        own = self._spelled([row for row in self._table.rows if not is_missing(row.cell(column))])
        usable = [code for code in FREQUENCIES if code in own and not is_finer(frequency, code)]
        return usable[-1] if usable else None

    def _own_dates(self, found: Found, name: str) -> Found:
        """A quarterly series beside monthly ones fills every third row, and has no gaps."""
        frame, timeline = found.frame[[name]], found.timeline
        filled = frame[name].notna().to_numpy()
        dated = isinstance(frame.index, pd.PeriodIndex) and timeline.events is None
        if dated and 2 < filled.sum() < len(filled) and absent(frame.index[filled]) > filled.sum():
            rows = [row for row, keep in zip(timeline.rows, filled, strict=True) if keep]
            with suppress(InputError), holding_warnings([]):
                table = replace(self._table, rows=rows)
                own = find_timeline(table, self._date_column, self._options.dayfirst)
                if own.events or frequency_code(own.index) != frequency_code(frame.index):
                    return Found(frame[filled].set_axis(own.index), own)
        return Found(frame, timeline)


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
