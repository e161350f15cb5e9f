"""One column of a table: its decimal mark, its kind and its values."""

import unicodedata
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bharatsim_graph.population.reading.cells import Cells
from bharatsim_graph.population.reading.numerals import (
    AMBIGUOUS,
    MISSING_WORDS,
    is_rounded,
    plain_numeral,
    shown_mark,
)
from bharatsim_graph.population.reading.values import (
    TRUTH_WORDS,
    CellError,
    as_text,
    each_distinct,
    to_booleans,
    to_integers,
    to_numbers,
)

_SAMPLE_ROWS = 1000
_INVISIBLE = str.maketrans("\r\xa0\u202f", "\n  ", "\u200b\ufeff")


class Column:
    """Missing values are marked, not refused; a wrong cell raises CellError with its row."""

    def __init__(self, cells: Cells, position: int, header: str) -> None:
        self._cells, self._position, self.header = cells, position, header

    def integers(self, *, are_keys: bool = False) -> NDArray[np.int64]:
        return self._convert(partial(to_integers, mark=self._mark, are_keys=are_keys), np.int64)

    def numbers(self) -> NDArray[np.float64]:
        return self._convert(partial(to_numbers, mark=self._mark), np.float64)

    def booleans(self) -> NDArray[np.int8]:
        return self._convert(to_booleans, np.int8)

    def texts(self) -> tuple[NDArray[np.int32], list[str]]:
        known: dict[str, int] = {}

        def code(cell: str) -> int:
            return known.setdefault(_plain_text(cell), len(known)) if cell else -1

        codes = self._convert(lambda chunk: each_distinct(chunk, code, np.int32), np.int32)
        return codes, list(known)

    @cached_property
    def kind(self) -> type:
        if self._has_only(MISSING_WORDS):
            return str
        if self._has_only((*MISSING_WORDS, *TRUTH_WORDS)):
            return bool
        # Codes that a number would spoil: leading zeros, or more digits than 64 bits hold.
        if next(self._matching(r"^(0[0-9]+|[0-9]{20,})$"), None):
            return str
        for kind, convert in ((int, self.integers), (float, self.numbers)):
            try:
                convert()
            except CellError:
                continue
            return kind
        return str

    def cleaned(self) -> Iterator[str]:
        """Each cell as text, with numbers spelled as Python reads them."""
        clean = self._plain_number if self.kind in (int, float) else _plain_text
        for chunk in self._chunks():
            if pa.types.is_floating(chunk.type) and self.kind is int:
                chunk = pc.if_else(pc.is_nan(chunk), None, chunk).cast(pa.int64())
            yield from each_distinct(chunk, clean, object)

    def _plain_number(self, cell: str) -> str:
        numeral = plain_numeral(cell, self._mark) or ""
        if numeral and self.kind is float:
            numeral = repr(float(numeral))
        if "e" in numeral.lower():
            if self.kind is int and is_rounded(numeral):
                return numeral  # spelled out, it would pass for an id
            numeral = f"{Decimal(numeral):f}"
        return numeral.rstrip("0").rstrip(".") if "." in numeral else numeral

    def _chunks(self) -> Iterator[pa.Array]:
        return self._cells.chunks(self._position)

    def _convert(self, convert: Callable[[pa.Array], NDArray[Any]], dtype: type) -> NDArray[Any]:
        values: NDArray[Any] = np.empty(self._cells.length, dtype)
        start = 0
        for chunk in self._chunks():
            try:
                values[start : start + len(chunk)] = convert(chunk)
            except CellError as error:
                raise CellError(error.cause, start + error.row) from None
            start += len(chunk)
        return values

    def _has_only(self, words: tuple[str, ...]) -> bool:
        return all(
            pc.all(pc.is_in(pc.ascii_lower(as_text(chunk)), pa.array(words)), min_count=0).as_py()
            for chunk in self._chunks()
        )

    def _matching(self, pattern: str) -> Iterator[str]:
        for text in map(as_text, filter(_is_text, self._chunks())):
            yield from text.filter(pc.match_substring_regex(text, pattern)).unique().to_pylist()

    @cached_property
    def _mark(self) -> str:
        """The decimal mark: as this column shows it, else as the others do, else with a warning."""
        if not all(map(_is_text, islice(self._chunks(), 1))):
            return "."
        if mark := shown_mark(_with_marks(self._chunks())):
            return mark
        if not (cell := next(_with_marks(self._chunks(), AMBIGUOUS), None)):
            return "."
        if self._cells.delimiter == "," and "." in cell:
            return "."
        others = {
            shown_mark(_with_marks(chunk[:_SAMPLE_ROWS] for chunk in islice(chunks, 1)))
            for chunks in map(self._cells.chunks, range(len(self._cells.headers)))
        }
        if len(shown := [mark for mark in others if mark]) == 1:
            return shown[0]
        mark = "," if self._cells.delimiter == ";" and "," in cell else "."
        warnings.warn(
            f"{self._cells.name}, column {self.header!r}: {cell!r} is ambiguous, and is read as "
            f"{plain_numeral(cell, mark)}. If that is wrong, save the file with commas between "
            "fields, decimal points and no thousands separators.",
            stacklevel=2,
        )
        return mark


def _with_marks(chunks: Iterator[pa.Array], pattern: str | None = None) -> Iterator[str]:
    """The cells that hold a point or a comma, and match the pattern if there is one."""
    for chunk in filter(_is_text, chunks):
        content = bytes(chunk.buffers()[-1] or b"")
        if b"." in content or b"," in content:
            text = as_text(chunk)
            for part in (text[:_SAMPLE_ROWS], text[_SAMPLE_ROWS:]):  # the top nearly always tells
                wanted = pc.match_substring_regex(part, pattern or r"^[^A-DF-Za-df-z]*[.,]")
                yield from part.filter(wanted).unique().to_pylist()


def _is_text(chunk: pa.Array) -> bool:
    return bool(pa.types.is_string(chunk.type) or pa.types.is_large_string(chunk.type))


def _plain_text(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.replace("\r\n", "\n").translate(_INVISIBLE))
