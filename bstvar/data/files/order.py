"""Which way the rows run, told from dates that need not be evenly spaced or even well formed."""

import re
from itertools import pairwise

from bstvar.data.cells import Cell, text
from bstvar.data.numbers import to_number
from bstvar.data.spellings import spell

_YEAR = re.compile(r"(?<!\d)(1[89]|20)\d\d(?!\d)")
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d))?(?: ?([ap])\.?m)?", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"\d{4}\D")


def _rank(cell: Cell) -> tuple[float, ...] | None:
    """Numbers that grow with the date, or None if the cell does not tell."""
    if (number := to_number(cell, ".")) is not None:
        return (number,)
    if spelled := spell(cell):
        return spelled.year, spelled.part, spelled.day
    if _YEAR_FIRST.match(text(cell)):
        return tuple(map(float, re.findall(r"\d+", text(cell))))
    year = _YEAR.search(text(cell))
    return (float(year[0]),) if year else None


def steps_back_and_forth(cells: list[Cell]) -> tuple[int, int]:
    """How often a date is earlier than the one above it, and how often later."""
    ranks = [rank for rank in map(_rank, cells) if rank]
    # Where one of two dates tells only its year, only the years can be compared.
    steps = [(a[: len(b)], b[: len(a)]) for a, b in pairwise(ranks)]
    return sum(b < a for a, b in steps), sum(b > a for a, b in steps)


def order_of_events(cells: list[Cell], days: list[int]) -> list[int]:
    """The rows' places, oldest first: by day, by any time of day, and then as the file runs."""

    def seconds(cell: Cell) -> int:
        if not (found := _CLOCK.search(str(cell))):
            return 0
        hour, minute, second, half = found.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        return 3600 * hours + 60 * int(minute) + int(second or 0)

    direction = -1 if days[-1] < days[0] else 1
    return sorted(range(len(days)), key=lambda n: (days[n], seconds(cells[n]), direction * n))


def oldest_first(dates: list[Cell]) -> list[Cell]:
    """The dates in order if they start with the year, and so need no reading; else as given."""
    if all(_YEAR_FIRST.match(f"{text(date)} ") for date in dates):
        return sorted(dates, key=lambda date: _rank(date) or ())
    return dates
