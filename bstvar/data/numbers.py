"""Numbers as people write them: decimal commas, grouped digits, and marks for missing values."""

import math
import re
from collections.abc import Iterable

from bstvar.data.cells import Cell, Row, shown, text
from bstvar.exceptions import InputError, warn

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "n. a.", "nan", "nd", "n.d.", "n/d", "null", "none", "no data"}
    | {"#n/a", "#na", "#n/a n/a", "<na>", "(na)", "(n/a)", "(d)", "(s)", "(x)", "[x]"}
)
# Any run of these signs, such as .. or ---, marks a missing value too.
_BLANKS = ".…·:-–—−*_ "
_MISSING_CODES = frozenset({-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0})
_SMALL_NINES = re.compile(r"-?(99(\.9+)?|9\.9+)|-9")
_NINES = re.compile(r"9{3,}(\.9+)?|1e\+(30|99)")
# The VAR Toolbox and the files made for it write this where a value is missing.
_PLACEHOLDER = 123456789.0
_FLAGGED = re.compile(r"(:|-?[\d.,]*\d) +(?:[a-z]{1,4}|[a-z]{0,4}@[A-Z])")

# Narrower than Unicode normalisation, which would turn a footnote, as in 1.5², into a digit.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(typed): ord(plain) for typed, plain in zip("−–’\xa0\u2009\u202f", "--'   ", strict=True)
}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or holds a usual mark for a missing value."""
    return (
        (not cell.strip(_BLANKS) or cell.lower() in _MISSING)
        if isinstance(cell, str)
        else math.isnan(cell)
    )


def to_number(cell: Cell, decimal: str) -> float | None:
    """The value of a cell under a decimal mark, or None if it is not a number."""
    if not isinstance(cell, str):
        return cell
    content = (cell if cell.isascii() else cell.translate(_TO_ASCII)).removesuffix("%").rstrip()
    if content.startswith("(") and content.endswith(")"):
        content = "-" + content[1:-1]
    elif content.endswith("-"):
        content = "-" + content[:-1]
    if not _NUMBER[decimal].fullmatch(content):
        return None
    for group in ",. '".replace(decimal, ""):
        content = content.replace(group, "")
    return float(content.replace(",", "."))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in ".,")


def without_flags(cell: Cell) -> Cell:
    """A value without the letters that Eurostat writes after it, as in ``101.3 p`` or ``: c``."""
    flagged = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
    return flagged[1] if flagged else cell


def decimal_mark(rows: list[Row], columns: Iterable[int], continental: bool) -> str:
    """The decimal mark that the cells prove, as ``0,5`` does and ``1,234`` does not.

    A ``continental`` file shows signs of a country where 1.234 is a thousand and more.
    """
    proof: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for column in columns:
        for row in rows:
            cell = row.cell(column)
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if point == comma or not isinstance(cell, str):
                continue
            found = proof if point is None or comma is None else doubtful
            is_comma = point is None or (comma is not None and "," in cell)
            where = f"{shown(cell)} in row {row.line_of(column)}"
            found.setdefault("," if is_comma else ".", where)
    if len(proof) == 2:
        raise InputError(
            f"The numbers mix decimal points ({proof['.']}) and decimal commas ({proof[',']}). "
            "Use one mark throughout, or leave a column out with columns=."
        )
    if proof:
        return next(iter(proof))
    example = doubtful.get(",") or (doubtful.get(".") if continental else None)
    if example:
        raise InputError(
            f"The mark in {example} may set off decimals or thousands. "
            "Give the decimal mark: decimal='.' or decimal=','."
        )
    return "."


def read_numbers(rows: list[Row], column: int, name: str, decimal: str) -> list[float]:
    """A column's values, with NaN where one is missing."""
    values = []
    percent: dict[bool, int] = {}
    for row in rows:
        cell = row.cell(column)
        if is_missing(cell):
            values.append(math.nan)
            continue
        value = to_number(cell, decimal)
        if value is None or not math.isfinite(value):
            mark = f" with decimal={decimal!r}" if value is None and is_number(cell) else ""
            raise InputError(
                f"Column {name!r} has {shown(cell)} in row {row.line_of(column)}, which is not a "
                f"finite number{mark}. Correct the cell, or leave the column out with columns=."
            )
        if value:
            percent.setdefault(isinstance(cell, str) and cell.endswith("%"), row.line_of(column))
        values.append(value)
    if len(percent) == 2:
        raise InputError(
            f"Column {name!r} has a per cent sign in row {percent[True]} but none in row "
            f"{percent[False]}, so its unit is unclear. Write all its numbers in one way."
        )
    return _without_codes(values, name)


def _without_codes(values: list[float], name: str) -> list[float]:
    """Point out numbers that may stand for a missing value, and remove the one that surely does."""
    distinct = {value for value in values if not math.isnan(value)}
    sizes = sorted(map(abs, distinct))
    largest = max(distinct, key=abs, default=0.0)
    far_out = len(sizes) == 1 or (len(sizes) > 1 and sizes[-1] > 5 * sizes[-2])
    if largest == _PLACEHOLDER and far_out:
        warn(
            f"Column {name!r} holds {text(_PLACEHOLDER)} in {values.count(_PLACEHOLDER)} of its "
            "rows, which was read as a missing value."
        )
        return [math.nan if value == _PLACEHOLDER else value for value in values]
    codes = distinct & {*_MISSING_CODES, _PLACEHOLDER, -_PLACEHOLDER}
    if far_out and _NINES.fullmatch(text(abs(largest))):
        codes.add(largest)
    codes |= _small_codes(values, sorted(distinct))
    if codes:
        warn(
            f"Column {name!r} holds {text(min(codes))}, which was read as a number. "
            "If it stands for a missing value, empty those cells."
        )
    return values


def _small_codes(values: list[float], distinct: list[float]) -> set[float]:
    """Such as -9.99, which could be data: the highest or lowest value, and apart from the rest."""
    if len(distinct) < 5:
        return set()
    codes = set()
    for code, nearest, farthest in (distinct[:2] + distinct[-1:], distinct[:-3:-1] + distinct[:1]):
        apart = abs(code - nearest) / abs(nearest - farthest)
        if _SMALL_NINES.fullmatch(text(code)) and apart > (0.25 if values.count(code) > 1 else 1):
            codes.add(code)
    return codes
