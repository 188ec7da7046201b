"""Tables one below another, of which one is read."""

from itertools import groupby

from bstvar.data.cells import Grid, Row, listing, shown, text
from bstvar.data.files.frequencies import looks_dated
from bstvar.data.files.table import kind


def first_table(grid: Grid, header: int | None) -> tuple[Grid, list[str]]:
    """The grid down to the end of the first table below ``header``, and a notice of the others."""
    rows = [row for row in grid.rows if not row.is_empty() and row.line > (header or 0)]
    runs = [list(run) for _, run in groupby(rows, _is_dated)]
    start = next((n for n, run in enumerate(runs) if len(run) > 1 and _has_values(run)), len(runs))
    others = [
        (words[0], words[-1], _has_values(below))
        for above, words, below in zip(
            runs[start::2], runs[start + 1 :: 2], runs[start + 2 :: 2], strict=False
        )
        # A title or an empty row sets the names off from the table above, or its dates start again.
        if (words[-1].line > above[-1].line + 1 or _filled(below[0])[0] == _filled(above[0])[0])
        and _has_names(words[-1])
    ]
    if not others:
        return grid, []
    tables = [(title, top) for title, top, has_values in others if has_values]
    notice = f"The block from row {others[0][0].line} on has no numbers, and was left out."
    if tables:
        named = listing((f"row {top.line} ({shown(_filled(one)[0])})" for one, top in tables), 6)
        notice = (
            f"The file holds tables one below another, and one was read. The names of others are "
            f"in {named}. To read one of those, pass its row, as in header={tables[0][1].line}."
        )
    kept = [row for row in grid.rows if row.line < others[0][0].line]
    return Grid(kept, grid.separator), [notice]


def _filled(row: Row) -> list[str]:
    return [text(cell) for cell in row.cells if cell != ""]


def _is_dated(row: Row) -> bool:
    return looks_dated(_filled(row)[0])


def _has_values(run: list[Row]) -> bool:
    return _is_dated(run[0]) and any("number" in map(kind, _filled(row)[1:]) for row in run)


def _has_names(row: Row) -> bool:
    kinds = [kind(cell) for cell in row.cells[1:]]
    return "text" in kinds and kinds.count("text") >= kinds.count("number")
