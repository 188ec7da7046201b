"""Open a data file, whose content tells its format whatever its extension says."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from bstvar.data.cells import Cell, Grid, Row, check_size, clean, collect, key, listing
from bstvar.data.files.delimited import read_text
from bstvar.data.files.layout import DATE_NAMES
from bstvar.data.files.matlab import read_matlab
from bstvar.data.files.robjects import read_r
from bstvar.data.files.workbooks import read_xls, read_xlsx
from bstvar.exceptions import InputError

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 100_000_000

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_R_DATA = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n", b"X\n\x00")
_SMALLER = "Save the rows and columns that you need to a new file."
# Since Stata 13 a tag; before it the release, the byte order and the type of file.
_START = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")


def is_stata(content: bytes) -> bool:
    """Whether a file starts as Stata's do."""
    return _START.match(content) is not None


def read_stata(content: bytes) -> Grid:
    """The variables of a data set. A labelled value gives its number."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    check_size(frame.size)
    columns = [_cells(values) for _, values in frame.items()]
    for name, values in frame.items():
        _refuse_unformatted_dates(str(name), values)
    # The names are row 0, so that the data's rows have the numbers that Stata lists.
    rows = chain([tuple(frame.columns)], zip(*columns, strict=True))
    return collect(Row(line, list(cells)) for line, cells in enumerate(rows))


def _refuse_unformatted_dates(name: str, values: pd.Series) -> None:
    """Stata counts days from 1960, and would pass for a spreadsheet's, which start in 1900."""
    numbers = key(name) in DATE_NAMES and pd.api.types.is_numeric_dtype(values)
    if numbers and 10_000 <= values.max() < 30_000 and not (values % 10).between(1, 4).all():
        raise InputError(
            f"Variable {name!r} seems to hold Stata's days, but has no date format. Give it one "
            f"in Stata, with: format {name} %td"
        )


def _cells(values: pd.Series) -> list[Cell]:
    if pd.api.types.is_numeric_dtype(values):
        # Through text, a single-precision 4.21 stays 4.21 and does not become 4.2100000381.
        return [float(str(value)) for value in values.to_numpy()]
    if pd.api.types.is_string_dtype(values):
        return [clean(value) for value in values]
    return ["" if pd.isna(day) else day.isoformat()[:10] for day in values]


def read_grids(
    path: Path, sheet: str | None, encoding: str | None, decimal: str | None
) -> dict[str, Grid]:
    """The file's sheets or R objects by name, or only the one named ``sheet``."""
    content = _unpack(_read_bytes(path))
    if content.startswith(b"PK\x03\x04"):
        kind = "Excel workbook"
        with _reading(kind):
            _check_archive(content)
            sheets = read_xlsx(content, hidden=sheet is not None)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        kind = "Excel workbook"
        with _reading(kind):
            sheets = read_xls(content, hidden=sheet is not None)
    elif content.startswith(_R_DATA):
        kind = "R file"
        with _reading(kind):
            sheets = read_r(content)
    elif content.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")):
        kind = "MATLAB file"
        with _reading(kind):
            sheets = read_matlab(content)
    elif sheet is not None:
        raise InputError("This is not a workbook, an R file or a MATLAB file, so leave out sheet=.")
    elif is_stata(content):
        with _reading("Stata file"):
            return {"": read_stata(content)}
    else:
        return {"": read_text(content, encoding, decimal)}

    names = list(sheets)
    if sheet is not None:
        names = [sheet] if sheet in sheets else [n for n in names if key(n) == key(sheet)]
        if not names:
            raise InputError(
                f"The {kind} has nothing named {sheet!r}. "
                f"Pass one of these as sheet=: {listing(map(repr, sheets))}."
            )
    with _reading(kind):
        return {name: sheets[name]() for name in names}


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Libraries raise whatever a damaged byte leads to, and warn of styles and classes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The {kind} cannot be read: it is damaged, cut short, locked with a password or of "
            "an unusual kind. Save or download it again, or save the table as CSV."
        ) from error


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("This is a folder. Give the path of a data file.")
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("There is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"The file cannot be opened: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"The file is over the limit of {MAX_BYTES // 10**6} MB. {_SMALLER}")
    return content


def _unpack(content: bytes) -> bytes:
    for magic, opener in _COMPRESSED.items():
        if content.startswith(magic):
            with _reading("compressed file"), opener(io.BytesIO(content)) as stream:
                unpacked: bytes = stream.read(MAX_UNPACKED_BYTES + 1)
            _check_unpacked(len(unpacked))
            return unpacked
    return content


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()))
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise InputError(
                "This is a zip archive or a document, not an .xlsx workbook. "
                "Unpack it, or save the table as CSV or .xlsx."
            )


def _check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"Unpacked, the file is over the limit of {MAX_UNPACKED_BYTES // 10**6} MB. {_SMALLER}"
        )
