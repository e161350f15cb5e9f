"""Workbooks: xlsx, and the older xls."""

import io
import struct
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime, time
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import openpyxl
import pyarrow as pa
import xlrd
from openpyxl.worksheet.formula import ArrayFormula, DataTableFormula

from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.tables.known_columns import fold
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.headers import find_layout, is_blank

_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits
_TOP_ROWS = 200
# openpyxl has no error of its own for what it does not understand.
_UNREADABLE = AttributeError, BadZipFile, LookupError, OSError, SyntaxError, TypeError, ValueError
_UNREADABLE_XLS = (
    *(xlrd.XLRDError, xlrd.compdoc.CompDocError),
    *(ArithmeticError, AssertionError, struct.error),
)

Sheet = dict[int, list[str]]  # the rows that are not blank, by number


class WorkbookCells(Cells):
    def __init__(self, path: Path, chosen: str | None, header: bool | None, *, is_xls: bool):
        self.name = str(path)
        sheets = _read_xls(path) if is_xls else _read_sheets(path, computed=False)
        if not sheets:
            raise InputError(f"{path} is empty.")
        title = max(sheets, key=lambda each: len(sheets[each]))
        if chosen is not None:
            title = chosen_sheet(path, list(sheets), chosen)
        elif len(sheets) > 1:
            warnings.warn(
                f"{path} has {len(sheets)} sheets; the longest, {title!r}, is read. "
                "Choose one with --sheet NAME.",
                stacklevel=2,
            )
        sheet = sheets[title] if is_xls else _with_results(path, title, sheets[title])
        width = max(map(len, sheet.values()))
        rows = [row + [""] * (width - len(row)) for row in sheet.values()]
        self.headers, start, self.has_header = find_layout(self.name, rows[:_TOP_ROWS], header)
        body = rows[start:]
        self._lines, self.length = list(sheet)[start:], len(body)
        self._columns = [pa.array([row[at] for row in body], pa.string()) for at in range(width)]

    def chunks(self, position: int) -> Iterator[pa.Array]:
        yield self._columns[position]

    def line(self, row: int) -> int:
        return self._lines[row]


def chosen_sheet(path: Path, titles: Sequence[str], chosen: str) -> str:
    """By its name, or by its number from 1 among those that hold anything."""
    alike = [title for title in titles if fold(title) == fold(chosen)]
    if chosen in titles or alike:
        return chosen if chosen in titles else alike[0]
    if chosen.isdecimal() and 1 <= int(chosen) <= len(titles):
        return titles[int(chosen) - 1]
    raise InputError(f"{path} has no sheet {chosen!r}.{did_you_mean(chosen, titles)}")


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
            f"{path} is not a whole xlsx workbook of the usual kind. Save any other "
            "spreadsheet as CSV, or as an Excel Workbook."
        ) from error


def _read_rows(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
    return _sheet_of(sheet.iter_rows(values_only=True))


def _read_xls(path: Path) -> dict[str, Sheet]:
    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    try:
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True
        )
        visible = [sheet for sheet in book.sheets() if not sheet.visibility]
        sheets = {s.name: _sheet_of(map(value, row) for row in s.get_rows()) for s in visible}
    except (*_UNREADABLE, *_UNREADABLE_XLS) as error:
        raise InputError(
            f"{path} is not a whole xls workbook, or it is locked. Save it again as xlsx or CSV."
        ) from error
    return {title: rows for title, rows in sheets.items() if rows}


def _sheet_of(values: Iterable[Iterable[object]]) -> Sheet:
    rows = ([_text(cell) for cell in row] for row in values)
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
