"""The one layout that the reader knows: a row for each period, a named column for each series."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from bstvar.data.cells import Cell, Row, key, listing, shown
from bstvar.data.numbers import is_missing, is_number
from bstvar.data.spellings import spell
from bstvar.exceptions import InputError

DATE_NAMES = frozenset(
    {"date", "dates", "observation_date", "observationdate", "sasdate", "datetime", "datum"}
    | {"fecha", "time", "time_period", "timeperiod", "period", "obs", "yyyymm", "yearmon"}
    | {"yearqtr", "year", "yr", "quarter", "qtr", "month", "t"}
)

TIME_WORDS = re.compile(r"date|datum|time|year|^yr|jahr|period|^t[qm]?$")

# A code and its meaning in one cell: "US: United States", or "GDP (constant) [NY.GDP.MKTP.KD]".
_CODED = (re.compile(r"([\w.]+): ?(.+)"), re.compile(r"(.+) [(\[](\w+(?:\.\w+)+)[)\]]"))


@dataclass(frozen=True)
class Table:
    """Names, rows, and for each column its ``kind``: date, number, text or missing.

    ``notices`` tell what was left out. They wait until the table is known to be the one read.
    ``labels`` are the codes and titles by which a column is known besides its name.
    """

    names: list[str]
    kinds: list[str]
    rows: list[Row]
    separator: str | None
    notices: list[str]
    labels: dict[int, list[str]] = field(default_factory=dict)

    def find(self, name: str, argument: str) -> int:
        """The position of a column. Letter case and spaces count only where they decide."""
        found = self.matches(name)
        if not found:
            names = listing((shown(own) for own in self.names if own), 30)
            raise InputError(f"There is no column {name!r}. For {argument}=, choose from {names}.")
        if len({self.names[n] for n in found}) > 1:
            raise InputError(
                f"{name!r} fits {len(found)} series. For {argument}=, choose from "
                f"{listing(repr(self.names[n]) for n in found)}."
            )
        if len(found) > 1:
            raise InputError(
                f"Columns {listing(n + 1 for n in found)} are all named {name!r}. "
                "Rename them, or choose others with columns=."
            )
        return found[0]

    def matches(self, name: str) -> list[int]:
        """The columns with this name or else with these labels, as in ``"USA | GDP"``."""
        columns = range(len(self.names))
        parts = {key(part) for part in name.split("|")}
        return (
            [n for n in columns if self.names[n] == name]
            or [n for n in columns if key(self.names[n]) == key(name)]
            or [n for n in columns if parts <= self._known_as(n)]
        )

    def _known_as(self, column: int) -> set[str]:
        labels = [self.names[column], *self.labels.get(column, [])]
        return {spelling for label in labels if label for spelling in _spellings(label)}


@lru_cache(maxsize=2**14)
def _spellings(label: str) -> tuple[str, ...]:
    parts = [part for form in _CODED if (m := form.fullmatch(label)) for part in m.groups()]
    return tuple(key(spelling) for spelling in (label, *parts))


@lru_cache(maxsize=2**14)
def kind(cell: Cell) -> str:
    """What a cell holds: ``missing``, ``number``, ``date`` or ``text``."""
    if is_missing(cell):
        return "missing"
    if is_number(cell):
        return "number"
    return "date" if spell(cell) else "text"


def concept(name: str) -> str:
    """A column's name for matching, without the explanation in ``TIME_PERIOD: Time period``."""
    return key(name).partition(":")[0]
