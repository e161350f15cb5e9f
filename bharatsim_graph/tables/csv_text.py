"""CSV output in which text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache
from numbers import Number
from typing import Protocol

# Full-width signs count too. Text that looks guarded is guarded again, so that it can be undone.
_FORMULA = re.compile(r"'*([\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"\w[\w +./:-]*")


class _TextFile(Protocol):
    def write(self, text: str, /) -> object: ...


def csv_cell(value: object) -> object:
    """What to write for a value: an enum's value, nothing for None, and numbers as they are.

    Text that a spreadsheet would take for a formula gets a leading apostrophe.
    """
    if isinstance(value, Enum):
        value = value.value
    if value is None:
        return ""
    if type(value) in (int, float) or isinstance(value, Number):
        return value
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else value


def unguarded(cell: str) -> str:
    """The text that `csv_cell` made `cell` of."""
    return cell[1:] if cell.startswith("'") and csv_cell(cell[1:]) == cell else cell


class _NewlineEnded:
    def __init__(self, file: _TextFile) -> None:
        self._file = file

    def write(self, row: str) -> object:
        return self._file.write(row.removesuffix("\r\n") + "\n")


class _Writer:
    def __init__(self, file: _TextFile) -> None:
        # Before Python 3.13, csv quotes a carriage return only if its own rows end in one.
        self._writer = csv.writer(_NewlineEnded(file), lineterminator="\r\n")

    def writerow(self, row: Iterable[object]) -> None:
        self._writer.writerow(map(csv_cell, row))

    def writerows(self, rows: Iterable[Iterable[object]]) -> None:
        for row in rows:
            self.writerow(row)


def csv_writer(file: _TextFile) -> _Writer:
    """Like `csv.writer`, with each cell put through `csv_cell` and rows ended by a newline."""
    return _Writer(file)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """What `csv_writer` writes for `rows`."""
    lines = ([str(cell) if type(cell) is int else csv_field(cell) for cell in row] for row in rows)
    return "".join([(",".join(cells) or '""' * len(cells)) + "\n" for cells in lines])


def csv_field(value: object) -> str:
    if value is None or type(value) in (float, bool):
        return "" if value is None else str(value)
    if type(value) is str and _PLAIN.fullmatch(value):
        return value
    return _quoted(value) if type(value) is str else _quoted.__wrapped__(value)


@lru_cache(maxsize=4096)
def _quoted(value: object) -> str:
    text = io.StringIO()
    csv_writer(text).writerow([value, None])
    return text.getvalue().removesuffix(",\n")
