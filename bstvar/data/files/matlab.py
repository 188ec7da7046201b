"""MATLAB's vectors and matrices as grids of cells, one for each number of rows."""

import io
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from functools import partial
from itertools import chain

import numpy as np

from bstvar.data.cells import Cell, Grid, Row, check_size, clean, collect, key
from bstvar.data.files.table import DATE_NAMES
from bstvar.exceptions import InputError

_EXPORT = "In MATLAB, export the data with writetable or writematrix, and read the CSV file."

# datenum counts days from the year 0, and these are the years 1800 to 2200.
_DATENUM_SHIFT, _DATENUMS = 366, (657_438, 803_535)

_Columns = list[tuple[str, list[Cell]]]


def read_matlab(content: bytes) -> dict[str, Callable[[], Grid]]:
    """The variables of a ``.mat`` file. Those of one length make a table, named after the first."""
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"MATLAB files of version 7.3 cannot be read. {_EXPORT}")
    tables: dict[int, list[tuple[str, np.ndarray]]] = {}
    for name, array in _arrays(loadmat(io.BytesIO(content), simplify_cells=True)):
        tables.setdefault(len(array), []).append((name, array))
    # A list of names alone is no table.
    grids: dict[str, Callable[[], Grid]] = {
        arrays[0][0]: partial(_grid, arrays)
        for arrays in tables.values()
        if any(array.dtype.kind in "fiu" for _, array in arrays)
    }
    if not grids:
        raise InputError(f"The MATLAB file holds no vector or matrix of numbers. {_EXPORT}")
    return grids


def _arrays(variables: Mapping[str, object]) -> Iterator[tuple[str, np.ndarray]]:
    """The vectors and matrices of numbers and the vectors of text, also inside a struct."""
    from scipy.io.matlab import MatlabOpaque

    for name, value in variables.items():
        if isinstance(value, MatlabOpaque):
            # It may hold the dates, without which the rest could run newest first unseen.
            raise InputError(
                f"The MATLAB file holds a table, datetime or string, which cannot be read. "
                f"{_EXPORT}"
            )
        if isinstance(value, Mapping):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray) and value.size and not name.startswith("__"):
            numeric = value.dtype.kind in "fiu" and value.ndim in (1, 2)
            if numeric or (value.ndim == 1 and all(isinstance(item, str) for item in value)):
                yield name, value


def _grid(arrays: list[tuple[str, np.ndarray]]) -> Grid:
    check_size(sum(array.size for _, array in arrays))
    columns: _Columns = []
    for name, array in arrays:
        if array.ndim == 1:
            columns.append((name, _cells(name, array)))
        else:
            columns += [(f"{name}{n}", _cells("", own)) for n, own in enumerate(array.T, 1)]
    names, values = zip(*columns, strict=True)
    rows = chain([names], zip(*values, strict=True))
    return collect(Row(line, list(cells)) for line, cells in enumerate(rows))


def _cells(name: str, vector: np.ndarray) -> list[Cell]:
    if vector.dtype.kind not in "fiu":
        return [clean(str(item)) for item in vector]
    if key(name) in DATE_NAMES and _DATENUMS[0] <= vector.min() <= vector.max() <= _DATENUMS[1]:
        return [date.fromordinal(int(day) - _DATENUM_SHIFT).isoformat() for day in vector]
    return [float(str(value)) for value in vector]
