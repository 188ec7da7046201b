"""Tell the row of names from the titles, units and other metadata around it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

from bstvar.data.cells import Row, key, text
from bstvar.data.files.table import DATE_NAMES, kind
from bstvar.exceptions import InputError

_UNIT = re.compile(r"[(\[].*[)\]]|%.*|units?:?|per ?cent.*|pct|index|.*=100|.*illions?.*")
_CODE = re.compile(r"[A-Za-z][\w.:-]*")
# What statistical offices write in the column of dates, beside something that is no name.
_METADATA = re.compile(
    r"(pre|period\\)?unit.*|einheit.*|dimension|decimals|dezimalstellen|source.*|quelle"
    r"|.*(update|release|miseàjour).*|standvom|publication.*|.*notes?:?|comment.*|bemerkung.*"
    r"|frequency|type|seriestype|datatype|collection.*|categor.*|kategorie|timeformat.*|format.*"
    r"|base.*|basis.*|method.*|scale|seasonal.*"
)


def is_metadata(row: Row, date_column: int | None) -> bool:
    """Whether a row says of itself that it holds units, sources or the like."""
    return date_column is not None and _METADATA.fullmatch(key(row.cell(date_column))) is not None


def choose_header(
    candidates: list[Row], valued: list[int], date_column: int | None, wanted: Sequence[str]
) -> Row:
    """The row of names, out of rows of text. ``valued`` columns hold dates and numbers."""

    def merit(row: Row) -> tuple[int, bool, bool, int, int]:
        keys = [key(cell) for cell in row.cells]
        own = [key(row.cell(n)) for n in valued if row.cell(n) != ""]
        complete = len(set(own)) >= len(valued) - 1
        names = [key(row.cell(n)) for n in valued if n != date_column and row.cell(n) != ""]
        return (
            sum(key(name) in keys for name in wanted),
            complete and len(own) >= min(2, len(valued)) and not DATE_NAMES.isdisjoint(keys),
            bool(names) and not is_metadata(row, date_column),
            len({name for name in names if not _UNIT.fullmatch(name)}),
            len(names),
        )

    def holds_codes(row: Row) -> bool:
        return all(_CODE.fullmatch(text(row.cell(n))) for n in valued if n != date_column)

    best = max(map(merit, candidates))
    tied = [row for row in candidates if merit(row) == best]
    # An empty row sets a block of titles off from the table.
    block = tied[-1:]
    for row in reversed(tied[:-1]):
        # Spacing does not part titles from codes, which both leave the dates unnamed.
        unnamed = date_column is not None and row.cell(date_column) == block[0].cell(date_column)
        if row.line == block[0].line - 1 or (unnamed and holds_codes(row) != holds_codes(block[0])):
            block.insert(0, row)
    # Of a row of titles and a row of codes, the codes make the better names.
    coded = [row for row in block if holds_codes(row)]
    if len(coded) == 1:
        return coded[0]
    if len(block) > 1:
        raise InputError(
            f"The column names may be in row {block[-2].line} or in row {block[-1].line}. "
            f"Say which, as in header={block[-1].line}."
        )
    return block[0]


def stacked_names(
    names: list[str], above: list[Row], columns: list[int]
) -> tuple[list[str], dict[int, list[str]]]:
    """Names that spread over the rows ``above`` the values, and all that each column is called.

    A name that is absent, or that heads another column too, gives way to the whole heading: of
    "Rent" and of "Real" above "Rent", the second must not pass for the first.
    """
    stacks = {
        n: [" ".join(text(row.cell(n)).split()) for row in above if kind(row.cell(n)) == "text"]
        for n in columns
    }
    heads = Counter(word for stack in stacks.values() for word in set(map(key, stack)))
    names = list(names)
    for n, stack in stacks.items():
        if stack and (heads[key(names[n])] > 1 or (n and not names[n])):
            names[n] = " ".join(stack)
    return names, {
        n: [" ".join(stack[a:b]) for a, b in combinations(range(len(stack) + 1), 2)]
        for n, stack in stacks.items()
    }


def check_nameless(first: Row, rest: list[Row]) -> None:
    """Stop where the first row of numbers may be names, as 0, 1, 2 or maturities are."""
    cells = [text(cell) for cell in first.cells if cell != ""]
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return
    counts = [int(cell) for cell in cells]
    below = [text(cell) for row in rest[:5] for cell in row.cells if kind(cell) == "number"]
    if counts == sorted(set(counts)) and not all(cell.lstrip("-").isdecimal() for cell in below):
        raise InputError(
            f"Row {first.line} holds rising whole numbers, which may be names or data. If they "
            f"are names, pass header={first.line}. If they are data, add a row of names above."
        )
