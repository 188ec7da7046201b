"""Years, quarters and months stacked in one column of dates, of which one frequency is read."""

import re
from dataclasses import replace
from functools import lru_cache

from bstvar.data.aggregation import is_finer
from bstvar.data.cells import Cell, Row, listing, text
from bstvar.data.files.table import Table
from bstvar.data.numbers import is_missing
from bstvar.data.spellings import spell
from bstvar.exceptions import InputError

# From the finest to the coarsest. Half-years can be passed over, but not read.
FREQUENCIES = {"D": "days", "M": "months", "Q": "quarters", "Y": "years"}
_HALF_YEARS = "S"

_YEAR = re.compile(r"(1[6-9]|2[01])\d\d")
_NUMERIC_DATE = re.compile(r"(1[6-9]|2[01])\d\d(\d\d){0,2}([.,]\d+)?")
_HALF_YEAR = re.compile(r"\d{4}[- ]?[SH][12]")
_PERIOD_LIKE = re.compile(r"(19|20)\d\d(\D.{0,5}|\d\d|\w* \[\w+\])?|.{1,5}[ ./-](19|20)\d\d")


@lru_cache(maxsize=2**14)
def frequency_of(cell: Cell) -> str | None:
    """The frequency that a date's spelling suggests, or None if the cell is not a date."""
    if _YEAR.fullmatch(text(cell)):
        return "Y"
    if _HALF_YEAR.fullmatch(text(cell)):
        return _HALF_YEARS
    spelled = spell(cell)
    if spelled is None:
        return None
    return {"quarter": "Q", "month": "M", "either": "M"}.get(spelled.form, "D")


def looks_dated(cell: Cell) -> bool:
    """Whether a cell is a date, or a number that may be one, as 196101 and 1961.25 may."""
    return frequency_of(cell) is not None or _NUMERIC_DATE.fullmatch(text(cell)) is not None


def resembles_period(cell: Cell) -> bool:
    """Whether a cell is a year with a few signs around it, as ``2024*`` and ``2020-W01`` are."""
    return _PERIOD_LIKE.fullmatch(text(cell)) is not None


def one_frequency(
    table: Table, dates: list[Cell], chosen: list[int], frequency: str | None
) -> Table:
    """The rows at the frequency asked for, or else at the finest that all chosen columns have."""
    stacks: dict[str | None, list[Row]] = {}
    for date, row in zip(dates, table.rows, strict=True):
        if not all(map(is_missing, row.cells)):
            stacks.setdefault(frequency_of(date), []).append(row)
    if not _are_stacked(stacks, dates):
        return table

    def has_values(column: int, code: str) -> bool:
        return not all(is_missing(row.cell(column)) for row in stacks.get(code, []))

    offered = {n: [code for code in FREQUENCIES if has_values(n, code)] for n in chosen}
    offered = {n: codes for n, codes in offered.items() if codes}
    if not offered:
        return table
    present = [code for code in FREQUENCIES if any(code in codes for codes in offered.values())]
    shared = [code for code in present if all(code in codes for codes in offered.values())]
    if frequency is not None:
        if frequency not in present:
            raise InputError(
                f"The series have no values for {FREQUENCIES[frequency]}. "
                f"For frequency=, choose from {listing(map(repr, present))}."
                + (" Or add aggregate='mean'." if is_finer(present[0], frequency) else "")
            )
        return replace(table, rows=stacks[frequency])
    if not shared:
        each = (f"{table.names[n]!r} has {FREQUENCIES[codes[0]]}" for n, codes in offered.items())
        raise InputError(
            f"The series have no frequency in common: {listing(each, 6)}. Choose series of one "
            f"frequency with columns=, or pass frequency={' or '.join(map(repr, present))}. To "
            f"keep them all, pass frequency={present[-1]!r} and aggregate='mean'."
        )
    notices = []
    if others := [code for code in present if code != shared[0]]:
        notices.append(
            f"The dates mix {' and '.join(FREQUENCIES[code] for code in present)}. The "
            f"{FREQUENCIES[shared[0]]} were read. For the others, pass "
            f"frequency={' or '.join(map(repr, others))}."
        )
    return replace(table, rows=stacks[shared[0]], notices=table.notices + notices)


def _are_stacked(stacks: dict[str | None, list[Row]], dates: list[Cell]) -> bool:
    """Whether the spellings differ by design. A slip is left for the reader of dates to name."""
    if len(stacks) < 2 or None in stacks:
        return False
    if "D" in stacks:
        # One day in each month is only another way to write the month.
        days = [day for day in map(spell, dates) if day and day.form in ("day", "swappable")]
        if len({(day.year, day.part) for day in days}) == len(days):
            return False
    finest = next(code for code in (*FREQUENCIES, _HALF_YEARS) if code in stacks)
    return len(stacks[finest]) > 1
