"""Stata's ``.dta`` files as a grid of cells."""

import io
import re
from itertools import chain

import pandas as pd

from bstvar.data.cells import Cell, Grid, Row, check_size, clean, collect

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
    # The names are row 0, so that the data's rows have the numbers that Stata lists.
    rows = chain([tuple(frame.columns)], zip(*columns, strict=True))
    return collect(Row(line, list(cells)) for line, cells in enumerate(rows))


def _cells(values: pd.Series) -> list[Cell]:
    if pd.api.types.is_numeric_dtype(values):
        # Through text, a single-precision 4.21 stays 4.21 and does not become 4.2100000381.
        return [float(str(value)) for value in values.to_numpy()]
    if pd.api.types.is_string_dtype(values):
        return [clean(value) for value in values]
    return ["" if pd.isna(day) else day.isoformat()[:10] for day in values]
