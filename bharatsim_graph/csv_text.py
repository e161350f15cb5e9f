"""CSV output in which text stays text when a spreadsheet opens it."""

import csv
import re
from collections.abc import Iterable
from enum import Enum
from typing import Protocol

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")  # full-width signs too
_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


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
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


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
