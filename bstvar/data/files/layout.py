"""Find the table in a grid: its names and its rows, among titles, units, totals and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile

from bstvar.data.cells import Cell, Grid, Row, key, listing, shown, text
from bstvar.data.numbers import is_missing, is_number
from bstvar.data.spellings import spell
from bstvar.exceptions import InputError

DATE_NAMES = frozenset(
    {"date", "dates", "observation_date", "observationdate", "sasdate", "datetime", "datum"}
    | {"fecha", "time", "time_period", "timeperiod", "period", "obs", "yyyymm", "yearmon"}
    | {"yearqtr", "year", "yr", "quarter", "qtr", "month", "t"}
)

_CODES = re.compile(r"(transform|factors|t-?codes?):?")
_SUMMARY = re.compile(r"(grand|sub)?(totals?|sum|mean|average|median|min|max|count|std):?")
_UNIT = re.compile(r"[(\[].*[)\]]|%.*|units?:?|per ?cent.*|pct|index|.*=100|.*illions?.*")


@dataclass(frozen=True)
class Table:
    """Names, rows, and for each column its ``kind``: date, number, text or missing.

    ``notices`` tell what was left out. They wait until the table is known to be the one read.
    """

    names: list[str]
    kinds: list[str]
    rows: list[Row]
    separator: str | None
    notices: list[str]

    def find(self, name: str, argument: str) -> int:
        """The position of a column. Letter case and spaces count only where they decide."""
        found = [n for n, own in enumerate(self.names) if own == name]
        found = found or [n for n, own in enumerate(self.names) if key(own) == key(name)]
        if not found:
            names = listing((shown(own) for own in self.names if own), 30)
            raise InputError(f"There is no column {name!r}. For {argument}=, choose from {names}.")
        if len(found) > 1:
            raise InputError(
                f"Columns {listing(n + 1 for n in found)} are all named {name!r}. "
                "Rename them, or choose others with columns=."
            )
        return found[0]


def kind(cell: Cell) -> str:
    """What a cell holds: ``missing``, ``number``, ``date`` or ``text``."""
    if is_missing(cell):
        return "missing"
    if is_number(cell):
        return "number"
    return "date" if spell(cell) else "text"


def find_table(grid: Grid, header: int | None, wanted: Sequence[str]) -> Table:
    """The table in a grid. ``wanted`` names help to tell the header from the rows around it."""
    filled = [row for row in grid.rows if not row.is_empty()]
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
    if header is None:
        clean = [row for row in filled if values[row.line] and not counts[row.line]["text"]]
        start = next((r for r in clean if values[r.line] >= min(2, len(valued))), None)
        start = start or max(filled, key=lambda row: values[row.line])
        above = [row for row in filled if row.line < start.line]
        top = _header(
            [r for r in above if counts[r.line]["text"] > values[r.line]], above, valued, wanted
        )
    else:
        given = next((row for row in filled if row.line == header), None)
        if given is None:
            raise InputError(f"Row {header} is empty. Pass the row of the names as header=.")
        top = given

    def observed(row: Row) -> bool:
        # A date in a column of numbers, as after "Last updated", makes no observation.
        own = kinds[row.line]
        return any(own[n] in ("number", usual[n]) for n in valued if n < len(own))

    notices: list[str] = []
    body = [row for row in filled if row.line > top.line]
    while body and _is_preamble(body[0], observed(body[0]), notices):
        del body[0]
    while body and _is_footer(body[-1], observed(body[-1]), notices):
        del body[-1]
    if not body:
        raise InputError(f"There are no rows of numbers below the names in row {top.line}.")

    column_kinds = _column_kinds(body, kinds)
    names = [" ".join(text(cell).splitlines()) for cell in top.cells]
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
    return Table(names, column_kinds, rows, grid.separator, notices)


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


def _header(labels: list[Row], above: list[Row], valued: list[int], wanted: Sequence[str]) -> Row:
    """The row of names, out of the rows of text that lie above the first numbers."""
    # R's write.table() has no name over the row names, so a lone name may miss its column.
    labels = labels or [r for r in above[-1:] if all(kind(c) == "text" for c in r.cells)]
    if not labels:
        raise InputError(
            "No row of column names was found above the numbers. Put the variables in columns, "
            "each under a name. If the names are there, pass their row as header=."
        )

    def merit(row: Row) -> tuple[int, bool, int, int]:
        keys = [key(cell) for cell in row.cells]
        own = [key(row.cell(n)) for n in valued if row.cell(n) != ""]
        complete = len(set(own)) >= len(valued) - 1
        return (
            sum(key(name) in keys for name in wanted),
            complete and len(own) >= min(2, len(valued)) and not DATE_NAMES.isdisjoint(keys),
            len({name for name in own if not _UNIT.fullmatch(name)}),
            len(own),
        )

    best = max(map(merit, labels))
    tied = [row for row in labels if merit(row) == best]
    # An empty row sets a block of titles off from the table.
    if len(tied) > 1 and tied[-2].line == tied[-1].line - 1:
        raise InputError(
            f"The column names may be in row {tied[-2].line} or in row {tied[-1].line}. "
            f"Say which, as in header={tied[-1].line}."
        )
    return tied[-1]


def _label(row: Row) -> Cell:
    return next(cell for cell in row.cells if cell != "")


def _is_preamble(row: Row, observed: bool, notices: list[str]) -> bool:
    if _CODES.fullmatch(key(_label(row))):
        if key(_label(row)).startswith("t"):
            notices.append(
                f"Row {row.line} holds transformation codes. They were not applied: "
                "the values are as in the file."
            )
        return True
    if observed or all(map(is_missing, row.cells)):
        return False
    notices.append(f"Row {row.line} ({shown(_label(row))}) has no numbers and was left out.")
    return True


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
