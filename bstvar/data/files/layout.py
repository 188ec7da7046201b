"""Find the table in a grid: its names and its rows, among titles, units, totals and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import dropwhile

from bstvar.data.cells import Cell, Grid, Row, key, listing, shown, text
from bstvar.data.dates import absent, read_dates
from bstvar.data.files.frequencies import looks_dated
from bstvar.data.files.header import check_nameless, choose_header, is_metadata, stacked_names
from bstvar.data.files.table import DATE_NAMES, Table, kind
from bstvar.data.numbers import is_missing, is_number
from bstvar.data.spellings import spell
from bstvar.exceptions import InputError

_MOST_HEADINGS = 8
_CODES = re.compile(r"(transform|factors|t-?codes?):?")
_RULE = re.compile(r"[-_*]{3,}")
_SUMMARY = re.compile(r"(grand|sub)?(totals?|sum|mean|average|median|min|max|count|std):?")


def find_table(grid: Grid, header: int | None, wanted: Sequence[str]) -> Table:
    """The table in a grid. ``wanted`` names help to tell the header from the rows around it."""
    filled = [row for row in grid.rows if not (row.is_empty() or _is_rule(row))]
    kinds = {row.line: [kind(cell) for cell in row.cells] for row in filled}
    below = [row for row in filled if header is None or row.line > header]
    usual = _column_kinds(below, kinds)
    valued = [n for n, k in enumerate(usual) if k in ("date", "number")]
    if not valued:
        where = "" if header is None else f" below row {header}, which header= names"
        raise InputError(
            f"There are no rows of numbers{where}. The table needs a row of names, "
            "and below it one row for each period."
        )

    # How many of each kind a row has, in the columns that hold dates and numbers.
    chosen = set(valued)
    counts = {
        line: Counter(k for n, k in enumerate(own) if n in chosen) for line, own in kinds.items()
    }
    values = {line: count["date"] + count["number"] for line, count in counts.items()}
    dates = _first_column_of_dates(below, valued[0])
    notices: list[str] = []
    top: Row | None
    if header is None:
        clean = [row for row in filled if values[row.line] and not counts[row.line]["text"]]
        start = next((r for r in clean if values[r.line] >= min(2, len(valued))), None)
        start = start or max(filled, key=lambda row: values[row.line])
        above = [row for row in filled if row.line < start.line]
        if len(valued) > 2:
            above = [row for row in above if not _is_title(row, wanted)]
        worded = [r for r in above if counts[r.line]["text"] > values[r.line]]
        # R's write.table() has no name over the row names, so a lone name may miss its column.
        worded = worded or [r for r in above[-1:] if set(kinds[r.line]) == {"text"}]
        top = choose_header(worded, valued, dates, wanted) if worded else None
        if top is None:
            _check_no_names([*above, *(r for r in filled if r.line >= start.line)], above, usual)
    else:
        top = next((row for row in filled if row.line == header), None)
        if top is None:
            raise InputError(f"Row {header} is empty. Pass the row of the names as header=.")
        if values[header] == len(valued):
            notices.append(
                f"Row {header}, which header= names, looks like data, and was taken for names. "
                "If the file has no names, leave out header=."
            )

    def observed(row: Row) -> bool:
        # A date in a column of numbers, as after "Last updated", makes no observation.
        own = kinds[row.line]
        return any(own[n] in ("number", usual[n]) for n in valued if n < len(own))

    def describes(row: Row) -> bool:
        # A word in place of the date, as in "idBank" or "Decimals", makes numbers metadata.
        label = "" if dates is None else text(row.cell(dates))
        return kind(label) == "text" and not any(character.isdigit() for character in label)

    body = [row for row in filled if top is None or row.line > top.line]
    preamble = []
    while body and _is_preamble(body[0], observed(body[0]) and not describes(body[0])):
        preamble.append(body.pop(0))
    notices += _preamble_notices(preamble)
    if dates is not None:
        body = _without_blocks_below(body, dates, notices)
    while body and _is_footer(body[-1], observed(body[-1]), notices):
        del body[-1]
    if not body:
        raise InputError("There are no rows of numbers below the names.")

    column_kinds = _column_kinds(body, kinds)
    if top is None:
        names = _default_names(body, column_kinds)
        named = listing(name for name in names if name)
        notices.append(f"The file has no row of names, so the columns are called {named}.")
    else:
        names = _names(top)
    if grid.separator is not None:
        names = _aligned(names, body, column_kinds)
    width = max(len(names), len(column_kinds))
    # A blank line between rows of several fields is spacing. Other empty rows may be periods.
    rows = [
        row
        for row in grid.rows
        if body[0].line <= row.line <= body[-1].line
        and not (grid.separator and width > 1 and len(row.cells) <= 1 and row.is_empty())
    ]
    names += [""] * (width - len(names))
    column_kinds += ["missing"] * (width - len(column_kinds))
    series = [n for n in valued if n != dates and n < width]
    headings = [
        row
        for row in filled
        if row.line < body[0].line and len(row.cells) <= width and not is_metadata(row, dates)
    ]
    titles = [row for row in headings if all(row.cell(n) != "" for n in series)]
    labels = {n: [text(row.cell(n)) for row in titles] for n in series}
    # Spaces split a title into words, which head no column.
    if top is not None and grid.separator != " " and names[: len(top.cells)] == _names(top):
        headings = [row for row in headings if row is top or not _is_title(row, ())]
        names, stacks = stacked_names(names, headings[-_MOST_HEADINGS:], series)
        labels = {n: labels[n] + stacks[n] for n in series}
    return Table(names, column_kinds, rows, grid.separator, notices, labels)


def _names(row: Row) -> list[str]:
    return [" ".join(text(cell).splitlines()) for cell in row.cells]


def _is_title(row: Row, wanted: Sequence[str]) -> bool:
    """Whether a row is one phrase, which cannot name several columns."""
    first, *rest = row.cells
    lone = kind(first) == "text" and all(cell == "" for cell in rest)
    return lone and key(first) not in map(key, wanted)


def _is_rule(row: Row) -> bool:
    """Whether a row is a line drawn with dashes, and not a row of missing values."""
    return all(cell == "" or _RULE.fullmatch(text(cell)) for cell in row.cells)


def _first_column_of_dates(rows: list[Row], column: int) -> int | None:
    """The column, if most of it is dates or years."""
    cells = [row.cell(column) for row in rows if kind(row.cell(column)) in ("date", "number")]
    return column if 2 * sum(map(looks_dated, cells)) > len(cells) else None


def _check_no_names(filled: list[Row], above: list[Row], usual: list[str]) -> None:
    """Make sure that a table without a row of words is a bare matrix."""
    for row in above or filled[:1]:
        if "text" in map(kind, row.cells) and (above or "text" not in usual):
            raise InputError(
                "No row of column names was found above the numbers. Put each variable under a "
                f"name. If the names are in row {row.line}, pass header={row.line}."
            )
    if "text" in usual:
        raise InputError(
            "No row of column names or of dates was found above the numbers. Add one, and write "
            "dates as 1961-01-31, 1961M01 or 1961Q1."
        )
    check_nameless(filled[0], filled[1:])


def _default_names(body: list[Row], kinds: list[str]) -> list[str]:
    """y1, y2 and so on for the numbers, after a first column that may hold dates."""
    names = ["date" if own == "date" else "" for own in kinds]
    if kinds[0] == "number":
        with suppress(InputError):
            index = read_dates([row.cell(0) for row in body], [row.line for row in body])
            ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
            if ordered and len(index) > 2 and 10 * absent(index) < len(index):
                names[0] = "date"
    numbers = [n for n, own in enumerate(kinds) if own == "number" and not names[n]]
    for count, column in enumerate(numbers, 1):
        names[column] = f"y{count}"
    return names


def _column_kinds(rows: list[Row], kinds: dict[int, list[str]]) -> list[str]:
    """Each column's commonest kind, in the rows that hold any date or number."""
    columns: list[Counter[str]] = [
        Counter() for _ in range(max(map(len, kinds.values()), default=0))
    ]
    for row in rows:
        if {"date", "number"}.intersection(kinds[row.line]):
            for count, own in zip(columns, kinds[row.line], strict=False):
                count[own] += own != "missing"
    return [
        max(("date", "number", "text"), key=count.__getitem__) if count.total() else "missing"
        for count in columns
    ]


def _label(row: Row) -> Cell:
    return next(cell for cell in row.cells if cell != "")


def _is_preamble(row: Row, observed: bool) -> bool:
    if _CODES.fullmatch(key(_label(row))):
        return True
    return not (observed or all(map(is_missing, row.cells)))


def _preamble_notices(rows: list[Row]) -> list[str]:
    codes = [row for row in rows if _CODES.fullmatch(key(_label(row)))]
    notices = [
        f"Row {row.line} holds transformation codes. They were not applied: "
        "the values are as in the file."
        for row in codes
        if key(_label(row)).startswith("t")
    ]
    if others := [f"Row {r.line} ({shown(_label(r))})" for r in rows if r not in codes]:
        notices.append(f"Left out as a description of the series: {listing(others)}.")
    return notices


def _without_blocks_below(body: list[Row], dates: int, notices: list[str]) -> list[Row]:
    """Leave out labelled numbers, such as averages, that an empty row parts from the last date."""
    last = max((n for n, row in enumerate(body) if looks_dated(row.cell(dates))), default=len(body))
    below = body[last + 1 :]
    if not below or below[0].line == body[last].line + 1:
        return body
    if not any(kind(row.cell(dates)) == "text" and any(map(is_number, row.cells)) for row in below):
        return body
    lines = listing((row.line for row in below), 6)
    notices.append(f"Rows without a date below the table were left out: {lines}.")
    return body[: last + 1]


def _is_footer(row: Row, observed: bool, notices: list[str]) -> bool:
    if all(map(is_missing, row.cells)):
        return False
    summary = any(_SUMMARY.fullmatch(key(cell)) for cell in row.cells[:1] + row.cells[-1:])
    summary = summary or _SUMMARY.fullmatch(key(_label(row))) is not None
    # A column of labels may say "Total" in a row that has a date, and then it is an observation.
    if observed and (not summary or any(map(spell, row.cells))):
        return False
    notices.append(f"Row {row.line} ({shown(_label(row))}) is a note or a total and was left out.")
    return True


def _aligned(names: list[str], body: list[Row], kinds: list[str]) -> list[str]:
    """The names of a text file, once no row is seen to have slipped against them."""
    if names[0] in ("#", "%") and all(len(row.cells) < len(names) for row in body):
        names = names[1:]  # the comment sign before the names, as numpy.savetxt() writes it
    width = len(names)
    if (
        all(len(row.cells) == width + 1 for row in body)
        and any(row.cells[-1] != "" for row in body)
        and DATE_NAMES.isdisjoint(map(key, names[:1]))
        and (
            kinds[0] == "date"
            or [r.cells[0] for r in body] == [str(n + 1) for n in range(len(body))]
        )
        and any("." in text(cell) for row in body for cell in row.cells[1:])
    ):
        return ["", *names]  # as R's write.table() leaves row names

    used = max((n + 1 for n, name in enumerate(names) if name), default=0)
    for row in body:
        if any(cell != "" for cell in row.cells[width:]):
            raise InputError(
                f"Row {row.line} has {len(row.cells)} fields, but the header has {width}. "
                "Correct the row, or pass the row of the names as header=. Numbers with a comma "
                "need quotation marks, another separator or, in a single column, decimal=','."
            )

    # A short row at either end is a series that starts late or ends early.
    inner = list(dropwhile(lambda row: len(row.cells) < used, body))
    inner = list(dropwhile(lambda row: len(row.cells) < used, reversed(inner)))
    for row in reversed(inner):
        if len(row.cells) < used and sum(map(is_number, row.cells)):
            raise InputError(
                f"Row {row.line} has {len(row.cells)} fields, but the header has {used}, so its "
                "values may be in the wrong columns. Leave an empty field for a missing value."
            )
    return names
