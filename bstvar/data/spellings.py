"""The spellings of a single date. What one cell cannot settle is left to `bstvar.data.dates`."""

import re
import unicodedata
from typing import NamedTuple

from bstvar.data.cells import Cell, key

# Not taken from `calendar`, whose names follow the locale of the machine.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# Over a table's columns, the months of German, French, Spanish, Italian, Portuguese and Dutch.
_FOREIGN_MONTHS = (
    "januar janner janvier enero gennaio janeiro januari",
    "februar fevrier febrero febbraio fevereiro februari",
    "marz maerz mrz mars marzo marco maart mrt",
    "avril abril aprile",
    "mai mayo maggio maio mei",
    "juni juin junio giugno junho",
    "juli juillet julio luglio julho",
    "aout agosto augustus",
    "septembre septiembre settembre setembro",
    "oktober octobre octubre ottobre outubro",
    "novembre noviembre novembro",
    "dezember decembre diciembre dicembre dezembro",
)
_SEASONS = "djfmamjjasondj"
_QUARTER = re.compile(
    r"(?:q|qtr|quarter|quartal|t|trim|trimestre)0?([1-4])"
    r"|([1-4])(?:st|nd|rd|th)?(?:q|qtr|quarter|quartal|t|trim|trimestre)"
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}


class Spelled(NamedTuple):
    """The parts of a date.

    ``form`` is ``day``, ``month`` or ``quarter``; ``either`` if ``part`` may be a month or a
    quarter (1961:1); or ``swappable`` if ``part`` and ``day`` may be swapped (01/02/1961).
    ``year`` is below 100 if it was written with two digits.
    """

    form: str
    year: int
    part: int
    day: int = 1


_Y, _YY = r"(?P<y>[12]\d{3})", r"(?P<y>[12]\d{3}|\d\d)"
_M, _D, _NAME = r"(?P<p>\d\d?)", r"(?P<d>\d\d?)", r"(?P<p>[a-z]{3,9})\.?"
_GAP = r"[-/.:_ ]{0,3}"
_TIME = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_FORMS = [
    (form, re.compile(pattern))
    for form, pattern in [
        ("day", rf"{_Y}[-/.]{_M}[-/.]{_D}"),
        ("swappable", rf"{_M}[-/.] ?{_D}[-/.] ?{_YY}"),
        ("quarter", rf"{_YY}{_GAP}q0?(?P<p>[1-4])"),
        ("quarter", rf"{_Y}[- ]?t(?P<p>[1-4])"),  # trimestre
        ("quarter", rf"q(?P<p>[1-4]){_GAP}{_YY}"),
        ("quarter", rf"(?P<p>[1-4])q{_GAP}{_YY}"),
        ("quarter", rf"{_Y}{_GAP}(?P<p>iv|i{{1,3}})"),
        ("month", rf"{_Y}{_GAP}m{_M}"),
        ("month", rf"{_Y}[-/](?P<p>\d\d)"),
        ("either", rf"{_Y}[-/:_ ]{_M}"),
        ("either", rf"{_M}[-/]{_Y}"),
        ("month", rf"{_Y}{_GAP}{_NAME}"),
        ("month", rf"{_NAME}{_GAP}{_YY}"),
        ("day", rf"{_D}{_GAP}{_NAME}{_GAP}{_YY}"),
        ("day", rf"{_NAME} {_D},? {_Y}"),
        ("day", rf"{_Y}{_GAP}{_NAME}{_GAP}{_D}"),
    ]
]


def month_number(name: str) -> int | None:
    """The number of an English month, written in full or cut to three letters or more."""
    name = name.lower().removesuffix(".")
    found = (n for n, month in enumerate(_MONTHS, 1) if len(name) >= 3 and month.startswith(name))
    return next(found, None)


def part_of_year(cell: Cell) -> tuple[str, int] | None:
    """A month or a quarter without its year: ("M", 3) for March or M03, and ("Q", 3) for Q3 or III.

    A bare number has no letter. A season, such as DJF, has "S" and its middle month; one of two
    months has its second.
    """
    word = (
        unicodedata.normalize("NFKD", key(cell).replace("–", "-"))
        .encode("ascii", "ignore")
        .decode()
    )
    if number := re.fullmatch(r"(m?)(\d\d?)(?:\.0+)?", word):
        return number[1].upper(), int(number[2])
    word = word.replace(".", "")
    if quarter := _QUARTER.fullmatch(word):
        return "Q", int(quarter[1] or quarter[2])
    if word in _ROMAN:
        return "Q", _ROMAN[word]
    if len(word) == 3 and word in _SEASONS:
        return "S", _SEASONS.index(word) + 1
    ends = [month_number(end) for end in re.split("-|to(?!b)", word)]
    if ends in ([1, 3], [4, 6], [7, 9], [10, 12]):
        return "Q", (ends[1] or 0) // 3
    if len(ends) == 1 and len(word) == 6:  # as in DecJan
        ends = [month_number(word[:3]), month_number(word[3:])]
    if len(ends) == 2 and ends[0] and ends[1] and (ends[1] - ends[0]) % 12 in (1, 2):
        return "S", ends[0] % 12 + 1
    if month := month_number(word):
        return "M", month
    months = [
        month
        for month, names in enumerate(_FOREIGN_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return ("M", months[0]) if len(months) == 1 else None


def spell(cell: Cell) -> Spelled | None:
    """The parts of a date written as text, or None. Plain numbers are not text."""
    if not isinstance(cell, str) or len(cell) > 40:
        return None
    content = " ".join(unicodedata.normalize("NFKC", cell).lower().replace("–", "-").split())
    content = _TIME.sub("", content.removeprefix("'"))
    for form, pattern in _FORMS:
        if match := pattern.fullmatch(content):
            word = match["p"]
            part = int(word) if word.isdigit() else _ROMAN.get(word) or month_number(word)
            if part is not None:
                return Spelled(form, int(match["y"]), part, int(match.groupdict().get("d", 1)))
    return None
