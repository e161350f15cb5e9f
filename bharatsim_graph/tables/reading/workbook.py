"""xlsx workbooks."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import openpyxl
import pyarrow as pa
from openpyxl.worksheet.formula import ArrayFormula, DataTableFormula

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.headers import find_header, is_blank

_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits
_TOP_ROWS = 200
# openpyxl has no error of its own for what it does not understand.
_UNREADABLE = AttributeError, BadZipFile, LookupError, OSError, SyntaxError, TypeError, ValueError

Sheet = dict[int, list[str]]  # the rows that are not blank, by number


class WorkbookCells(Cells):
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        sheets = _read_sheets(path, computed=False)
        if not sheets:
            raise InputError(f"{path} is empty.")
        title = max(sheets, key=lambda each: len(sheets[each]))
        if len(sheets) > 1:
            warnings.warn(
                f"{path} has {len(sheets)} sheets; the longest, {title!r}, is read. "
                "To read another, save it as a file of its own.",
                stacklevel=2,
            )
        sheet = _with_results(path, title, sheets[title])
        width = max(map(len, sheet.values()))
        rows = [row + [""] * (width - len(row)) for row in sheet.values()]
        header = find_header(self.name, rows[:_TOP_ROWS])
        self.headers, body = rows[header], rows[header + 1 :]
        self._lines, self.length = list(sheet)[header + 1 :], len(body)
        self._columns = [pa.array([row[at] for row in body], pa.string()) for at in range(width)]

    def chunks(self, position: int) -> Iterator[pa.Array]:
        yield self._columns[position]

    def line(self, row: int) -> int:
        return self._lines[row]


def _with_results(path: Path, title: str, sheet: Sheet) -> Sheet:
    """The sheet with each formula replaced by its saved result."""
    formulas = [
        (line, at) for line, row in sheet.items() for at, cell in enumerate(row) if cell[:1] == "="
    ]
    if not formulas:
        return sheet
    results = _read_sheets(path, computed=True).get(title, {})
    if not any(line in results and results[line][at] for line, at in formulas):
        raise InputError(
            f"{path}, row {formulas[0][0]}: a formula has no saved result. "
            "Open the file in a spreadsheet and save it again."
        )
    return results


def _read_sheets(path: Path, *, computed: bool) -> dict[str, Sheet]:
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles
            book = openpyxl.load_workbook(file, read_only=True, data_only=computed)
            with closing(book):
                if not book.sheetnames:  # openpyxl finds none in a Strict Open XML file
                    raise ValueError("no sheets")
                visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
                return {sheet.title: rows for sheet in visible if (rows := _read_rows(sheet))}
    except _UNREADABLE as error:
        raise InputError(
            f"{path} is not a whole xlsx workbook of the usual kind. Unpack a zip archive; save "
            "any other spreadsheet as CSV, or as an Excel Workbook."
        ) from error


def _read_rows(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    rows = ([_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
    return {line: row for line, row in enumerate(rows, 1) if not is_blank(row)}


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        return f"{cell:.14E}" if abs(cell) >= _EXACT_BELOW else str(cell).removesuffix(".0")
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    if isinstance(cell, ArrayFormula | DataTableFormula):
        return "="  # as other formulas begin
    return "" if cell is None else str(cell).replace("_x000D_", "\r")  # openpyxl leaves it escaped
