"""Stata's ``.dta`` files as a grid of cells."""

import io
import re
from itertools import chain

import pandas as pd

from bstvar.data.cells import Cell, Grid, Row, check_size, clean, collect, key
from bstvar.data.files.layout import DATE_NAMES
from bstvar.exceptions import InputError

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
