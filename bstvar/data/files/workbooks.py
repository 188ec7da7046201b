"""Excel workbooks as grids of cells, one for each sheet."""

import io
import zipfile
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from itertools import count
from typing import Any

from bstvar.data.cells import Cell, Grid, Row, check_size, clean, collect, is_too_large

# Sheets are read on demand, so that a huge sheet does not bar the small one beside it.
Sheets = dict[str, Callable[[], Grid]]

_EMPTY_SHEET = (
    b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    b"<sheetData/></worksheet>"
)


def read_xlsx(content: bytes, hidden: bool) -> Sheets:
    """The sheets of an ``.xlsx`` or ``.xlsm`` file; the hidden ones too if ``hidden``."""
    import openpyxl

    content, sizes = _repacked(content)
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )

    def grid(title: str) -> Grid:
        check_size(sizes.get(results[title]._worksheet_path, 0))
        return collect(_xlsx_rows(results[title], formulas[title]))

    return {
        sheet.title: partial(grid, sheet.title)
        for sheet in results.worksheets
        if hidden or sheet.sheet_state == "visible"
    }


def _repacked(content: bytes) -> tuple[bytes, dict[str, int]]:
    """The workbook with its sheets over the limit emptied, and the cells that each part had.

    Counting tags takes a moment, where openpyxl would parse for half a minute. The document's
    properties are left out: openpyxl fails on their time stamps as SAS writes them.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {
            name: archive.read(name)
            for name in archive.namelist()
            if not name.startswith("docProps/")
        }
    sizes = {
        name: part.count(b"</c>") + part.count(b":c>")
        for name, part in parts.items()
        if "worksheets/" in name and name.endswith(".xml")
    }
    check_size(min(sizes.values(), default=0))
    large = [name for name, size in sizes.items() if is_too_large(size)]
    smaller = io.BytesIO()
    with zipfile.ZipFile(smaller, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _EMPTY_SHEET if name in large else part)
    return smaller.getvalue(), sizes


def _xlsx_rows(results: Any, formulas: Any) -> Iterator[Row]:
    # Some programs record a wrong size for the sheet, which would cut rows off.
    results.reset_dimensions()
    formulas.reset_dimensions()
    for line, computed, typed in zip(count(1), results.iter_rows(), formulas.iter_rows()):
        # A formula that was never calculated is shown as typed, lest it pass for a missing value.
        values = [
            source.value if cell.value is None and cell.data_type == "n" else cell.value
            for cell, source in zip(computed, typed, strict=True)
        ]
        while values and values[-1] is None:
            values.pop()
        yield Row(line, [_cell(value) for value in values])


def read_xls(content: bytes, hidden: bool) -> Sheets:
    """The sheets of an ``.xls`` file; the hidden ones too if ``hidden``."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[Row]:
        for line, cells in enumerate(sheet.get_rows(), 1):
            yield Row(line, [_cell(value(cell)) for cell in cells])

    return {
        sheet.name: partial(collect, rows(sheet))
        for sheet in book.sheets()
        if hidden or sheet.visibility == 0
    }


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return clean(str(value))
