"""The grid of cells that every file format is reduced to, and the limit on its size."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from bstvar.exceptions import InputError

MAX_CELLS = 2_000_000

# Numbers that a file stores as numbers stay floats, so that no decimal mark applies to them.
Cell = str | float

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


class Row(NamedTuple):
    """One row, with the number that an editor or a spreadsheet shows beside it.

    A row that was gathered from several has the ``origins`` of its cells: 0 where there was none.
    """

    line: int
    cells: list[Cell]
    origins: tuple[int, ...] = ()

    def line_of(self, column: int) -> int:
        """The row of the file in which a cell is written."""
        return self.origins[column] if self.origins else self.line

    def cell(self, column: int) -> Cell:
        """The cell in a column, which is empty past the end of a short row."""
        return self.cells[column] if column < len(self.cells) else ""

    def is_empty(self) -> bool:
        """Whether no cell holds anything."""
        return all(cell == "" for cell in self.cells)


@dataclass(frozen=True)
class Grid:
    """A text file, a sheet or an R object. Only a text file has a ``separator``."""

    rows: list[Row]
    separator: str | None = None


def collect(rows: Iterable[Row], separator: str | None = None) -> Grid:
    """Gather rows into a grid, and stop as soon as there are too many cells."""
    kept, count = [], 0
    for row in rows:
        count += max(len(row.cells), 1)
        check_size(count)
        kept.append(row)
    return Grid(kept, separator)


def is_too_large(cells: int) -> bool:
    """Whether a table of so many cells is over the limit."""
    return cells > MAX_CELLS


def check_size(cells: int) -> None:
    """Refuse a table that is over the limit."""
    if is_too_large(cells):
        raise InputError(
            f"The table has more than {MAX_CELLS:,} cells, which is the limit. "
            "Save the rows and columns that you need to a new file."
        )


def clean(content: str) -> str:
    """Remove the spaces around a cell, and the invisible marks that pasting leaves in it."""
    return (content if content.isascii() else content.translate(_INVISIBLE)).strip()


def text(cell: Cell) -> str:
    """A cell as it would be typed."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def shown(cell: Cell) -> str:
    """A cell in quotes, short enough for a message."""
    content = text(cell)
    return repr(content if len(content) <= 40 else content[:40] + "...")


def key(name: Cell) -> str:
    """A name without letter case and spacing, for matching."""
    return "".join(unicodedata.normalize("NFKC", text(name)).casefold().split())


def listing(items: Iterable[object], limit: int = 12) -> str:
    """The first few items, joined for a message."""
    words = [str(item) for item in items]
    more = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + more
