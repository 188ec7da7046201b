"""R's time series, data frames and matrices as grids of cells, one for each object."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bstvar.data.cells import Cell, Grid, Row, clean, collect
from bstvar.exceptions import InputError

_CLASSES = ("ts", "zoo", "data.frame", "factor", "Date", "POSIXct", "yearmon", "yearqtr")

_Columns = list[tuple[str, list[Cell]]]


class _Object(NamedTuple):
    """An R object as stored. rdata's own constructors fail on a series of several columns."""

    kind: str
    value: Any
    attributes: Mapping[str, Any]


def read_r(content: bytes) -> dict[str, Callable[[], Grid]]:
    """The tables in an uncompressed ``.rda`` or ``.rds`` file."""
    import rdata

    named = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(content, extension=".rda" if named else ".rds")
    constructors: dict[str | bytes, Any] = {kind: partial(_Object, kind) for kind in _CLASSES}
    stored = rdata.conversion.convert(parsed, constructors, default_encoding=parsed.extra.encoding)
    tables = {
        str(name): partial(_grid, str(name), item)
        for name, item in (stored if named else {"data": stored}).items()
        if getattr(item, "ndim", 0) == 2
        or (isinstance(item, _Object) and item.kind in ("ts", "zoo", "data.frame"))
    }
    if not tables:
        raise InputError(
            "The R file holds no time series, data frame or matrix. Save one with save()."
        )
    return dict(tables)


def _grid(name: str, item: Any) -> Grid:
    if not isinstance(item, _Object):
        columns = _matrix(name, item)
        labels = item.coords.get(item.dims[0]) if hasattr(item, "coords") else None
        if labels is not None and item.dims[0] in item.coords:
            columns.insert(0, ("", _cells(labels)))
    elif item.kind == "data.frame":
        columns = [(str(label), _cells(values)) for label, values in item.value.items()]
        labels = np.asarray(item.attributes["row.names"])
        if labels.dtype.kind == "U":
            columns.insert(0, ("", _cells(labels)))
    else:
        columns = _matrix(name, item.value)
        if times := _times(item, len(columns[0][1])):
            columns.insert(0, ("date", times))
    names, values = zip(*columns, strict=True)
    # The names are row 0, so that the data's rows have the numbers that R prints.
    rows = chain([names], zip(*values, strict=True))
    return collect(Row(line, list(cells)) for line, cells in enumerate(rows))


def _matrix(name: str, matrix: Any) -> _Columns:
    if matrix.ndim == 1:
        return [(name, _cells(matrix))]
    names = [f"y{n}" for n in range(1, matrix.shape[1] + 1)]
    if hasattr(matrix, "coords") and matrix.dims[1] in matrix.coords:
        names = [clean(str(label)) for label in matrix.coords[matrix.dims[1]].values]
    return [(label, _cells(matrix[:, n])) for n, label in enumerate(names)]


def _times(series: _Object, length: int) -> list[Cell]:
    if series.kind == "zoo":
        index = series.attributes["index"]
        if "xts" in series.attributes["class"]:
            # xts stores seconds whatever the class of its index, in a zone that rdata drops.
            index = _Object("POSIXct", getattr(index, "value", index), {})
        return _cells(index)
    start, _, frequency = map(float, series.attributes["tsp"])
    # ts() counts from 1 unless it is given a year, and other frequencies fit no calendar.
    if start < 1000 or frequency not in (1, 4, 12):
        return []
    return [_period(start + n / frequency, int(frequency)) for n in range(length)]


def _period(time: float, frequency: int) -> Cell:
    year, part = divmod(round(time * frequency), frequency)
    return {1: f"{year}", 4: f"{year}Q{part + 1}", 12: f"{year}M{part + 1:02}"}[frequency]


def _cells(vector: Any) -> list[Cell]:
    if isinstance(vector, _Object):
        return [cell if cell == "" else _labelled(vector, cell) for cell in _cells(vector.value)]
    values = np.ma.asarray(vector).ravel().tolist()
    return [_cell(value) for value in values]


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else clean(str(value))


def _labelled(vector: _Object, cell: Cell) -> Cell:
    """What R prints for a number that stands for a level or a date."""
    match vector.kind:
        case "factor":
            return clean(str(vector.attributes["levels"][int(cell) - 1]))
        case "Date":
            return str(np.datetime64(math.floor(float(cell)), "D"))
        case "POSIXct":
            moment = pd.Timestamp(int(cell), unit="s", tz="UTC")
            if zone := str(vector.attributes.get("tzone", [""])[0]):
                return moment.tz_convert(zone).strftime("%Y-%m-%d")
            # Midnight in the unrecorded zone of whoever saved the file is the nearest one.
            return (moment + pd.Timedelta(hours=13)).strftime("%Y-%m-%d")
        case "yearmon" | "yearqtr":
            return _period(float(cell), 12 if vector.kind == "yearmon" else 4)
    return cell
