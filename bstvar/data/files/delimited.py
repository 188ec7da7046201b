"""Text files: the encoding, the separator and the fields."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from bstvar.data.cells import Cell, Grid, Row, clean, collect, text
from bstvar.data.numbers import is_missing, is_number, without_flags
from bstvar.data.spellings import spell
from bstvar.exceptions import InputError, warn

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SAMPLE_LINES = 300


def read_text(content: bytes, encoding: str | None, decimal: str | None) -> Grid:
    """Split a text file into cells.

    `pandas.read_csv` pads short rows and forgets line numbers, and both are needed here.
    """
    body = re.sub(r"\r*\n|\r", "\n", _decode(content, encoding))
    if not body.strip():
        raise InputError("The file is empty. Export the data again.")
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|\[\s*[\[{]|\{\s*\")", body, re.IGNORECASE):
        raise InputError("This is a web page, XML or JSON. Save the table as CSV or Excel.")
    # Emptied rather than removed, so that rows keep the numbers that an editor shows.
    body = re.sub(r"(?m)^```\w*$", "", body)
    if declared := re.match(r'"?sep=(.)"?\n', body, re.IGNORECASE):
        separator, body = declared[1], body[declared.end() - 1 :]
    else:
        separator = _separator(body, decimal)
    try:
        return collect(_checked(_split(body, separator), separator), separator)
    except csv.Error as error:
        raise InputError(
            f"The text cannot be split into cells ({error}). Look for an unclosed quotation mark."
        ) from error


def _decode(content: bytes, encoding: str | None) -> str:
    stated = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    head = content[:2000]
    if stated is None and head.count(0) > len(head) / 3:
        stated = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        body = content.decode(stated or "utf-8")
    except LookupError:
        raise InputError(
            f"encoding={encoding!r} is unknown. Use a name such as 'utf-8' or 'cp1250'."
        ) from None
    except UnicodeError as error:
        if stated:
            raise InputError(
                f"The file is damaged, or is not {stated} text. "
                "Export it again, or give its encoding with encoding=."
            ) from error
        # A few accented names are too little for a detector, and the digits are alike in all.
        body, guessed = content.decode("cp1252", errors="replace"), True
    body = body.removesuffix("\x1a")
    if _CONTROL.search(body):
        raise InputError(
            "The file is binary or damaged: it is not CSV or TSV text, an Excel workbook, or "
            "R, Stata or MATLAB data. Save the table in one of these formats."
        )
    if guessed:
        warn(
            "The file is not UTF-8, and was read as Windows-1252. If the names look wrong, "
            "give its encoding, such as encoding='cp1250' or encoding='shift_jis'."
        )
    return body


def _split(body: str, separator: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(body)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for fields in reader:
        yield Row(line, [clean(field) for field in fields])
        line = reader.line_num + 1


def _checked(rows: Iterator[Row], separator: str) -> Iterator[Row]:
    """Stop at a quotation mark that has swallowed the rows of numbers below it."""
    for row in rows:
        for cell in map(text, row.cells):
            for swallowed in cell.split("\n")[1:]:
                if separator in swallowed and any(map(is_number, swallowed.split(separator))):
                    raise InputError(
                        f"Row {row.line} opens a quotation mark and does not close it. "
                        "Close or remove the mark."
                    )
        yield row


def _separator(body: str, decimal: str | None) -> str:
    """The separator that leaves the least text that is neither a number nor a date."""
    lines = list(islice((line for line in io.StringIO(body) if line.strip()), _SAMPLE_LINES))
    sample = "".join(line[:2000].rstrip("\n") + "\n" for line in lines)
    # Titles and notes need not have the separator, so a third of the lines is enough.
    candidates = [mark for mark in "\t;,| " if 3 * sum(mark in x for x in lines) >= len(lines)]
    if decimal == "," and "," in candidates and "," not in lines[0] and '"' not in sample:
        candidates.remove(",")

    # Splitting titles at their spaces frees digits too, but leaves rows of uneven length.
    spaced = _even_rows(sample, " ")
    if " " in candidates and any(_even_rows(sample, mark) > spaced for mark in candidates):
        candidates.remove(" ")

    def leftover(separator: str) -> float:
        try:
            rows = list(_split(sample, separator))
        except csv.Error:
            return float("inf")
        cells = [text(without_flags(cell)) for row in rows for cell in row.cells]
        other = (c for c in cells if not (is_number(c) or is_missing(c) or spell(c)))
        return sum(character.isdigit() for cell in other for character in cell)

    # With one column nothing separates, and a tab is the mark least likely to split a name.
    return min([*candidates, "\t"], key=lambda mark: (leftover(mark), mark == " "))


def _even_rows(sample: str, separator: str) -> int:
    """The most rows that split into the same number of fields, two or more."""
    try:
        rows = [row for row in _split(sample, separator) if any(map(_has_word, row.cells))]
    except csv.Error:
        return 0
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(widths.values(), default=0)


def _has_word(cell: Cell) -> bool:
    return any(character.isalnum() for character in text(cell))
