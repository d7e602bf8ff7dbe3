"""Excel's workbooks. Each sheet is a table, and no formula is evaluated."""

import io
import warnings
from functools import partial
from typing import Any

from ...support.errors import InputError
from ...support.limits import check_limit
from .tables import table
from .tables.rows import Row
from .text import Fault
from .variables import Hints, MatrixAndRhs, Variable, Variables

_UNSAVED = "#FORMULA0"  # stands for a formula that has no value


def variables(raw: bytes, hints: Hints, is_vector: bool) -> Variables:
    """The sheets that have anything in them."""
    try:
        import openpyxl
    except ImportError:
        raise InputError("A workbook needs openpyxl. Install the extra: pip install 'fpmodel[openpyxl]'.") from None
    found = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which are of no interest
        load = partial(openpyxl.load_workbook, read_only=True)
        for sheet in load(io.BytesIO(raw), data_only=True).worksheets:
            rows = _rows(sheet, lambda title=sheet.title: load(io.BytesIO(raw))[title])
            numeric = [count for row in rows if (count := sum(cell[-1:].isdigit() for cell in row.cells))]
            if numeric:
                read = partial(_table, sheet.title, rows, hints, is_vector or sheet.title == "b")
                found[sheet.title] = Variable((len(numeric), max(numeric)), read)
    return found


def _rows(sheet: Any, formulas: Any) -> list[Row]:
    """A formula that was saved without its value looks like an empty cell, so those are looked at again."""
    sheet.reset_dimensions()
    values = []
    for line, row in enumerate(sheet.iter_rows(), 1):
        # The cells that only fill a gap have no place of their own.
        cells = [None if cell.value is None and hasattr(cell, "row") else _text(cell.value) for cell in row]
        if any(cell != "" for cell in cells):
            values.append((line, cells))
            check_limit("order", (width := sum(map(bool, cells))) - 1, f"A sheet with a row of {width} cells")
    if any(None in cells for _, cells in values):
        (twin := formulas()).reset_dimensions()
        written = dict(enumerate(twin.iter_rows(values_only=True), 1))
        for line, cells in values:
            cells[:] = [_UNSAVED * bool(written[line][j]) if x is None else x for j, x in enumerate(cells)]
    return [Row.of_cells(line, [cell or "" for cell in cells]) for line, cells in values if any(cells)]


def _text(value: Any) -> str:
    """Every number of a sheet is a float64."""
    return "" if value is None else repr(float(value)).removesuffix(".0") if type(value) in (int, float) else str(value)


def _table(title: str, rows: list[Row], hints: Hints, is_vector: bool) -> MatrixAndRhs:
    try:
        for row in rows:
            if _UNSAVED in row.cells:
                raise Fault(row.line, "A formula was saved without its value. Open the workbook, and save it again.")
        return table.from_rows(rows, hints, is_vector), None
    except Fault as fault:
        raise InputError(f"Sheet {title}, {fault}") from None
