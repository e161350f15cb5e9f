"""One column of a table: its decimal mark, its kind and its values."""

from __future__ import annotations

import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property, partial
from itertools import islice
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import pa, pc
from bharatsim_graph.tables.csv_text import unguarded
from bharatsim_graph.tables.known_columns import ID_ROLES, header_role
from bharatsim_graph.tables.reading.cells import Cells, is_text
from bharatsim_graph.tables.reading.numerals import (
    AMBIGUOUS,
    MISSING_WORDS,
    NO_ID_WORDS,
    is_rounded,
    plain_numeral,
    shown_mark,
)
from bharatsim_graph.tables.reading.values import (
    MISSING_INTEGER,
    TRUTH_WORDS,
    CellError,
    as_text,
    each_distinct,
    is_one_of,
    rounded_id,
    to_booleans,
    to_integers,
    to_numbers,
    with_gaps,
)

_Parts = Iterator[tuple[int, NDArray[Any]]]  # each chunk's first row and values
_SAMPLE_ROWS = 1000
_INVISIBLE = str.maketrans("\r\xa0\u202f", "\n  ", "\0\u200b\ufeff")


class Column:
    """Missing values are marked, not refused; a wrong cell raises CellError with its row."""

    def __init__(
        self, cells: Cells, position: int, header: str, whole: Column | None = None
    ) -> None:
        """If the cells are a part of a column, `whole` decides their kind and decimal mark."""
        self._cells, self._position, self.header, self._whole = cells, position, header, whole

    def integers(self, out: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
        return self._joined(self._whole_numbers(are_keys=False), np.int64, out)

    def whole_keys(self, *, optional: bool, none: int = 0) -> NDArray[Any] | None:
        """Ids, in 32 bits if they fit, or None if they are text.

        A missing one is `none` if `optional`, else refused.
        """
        if self._whole.has_text_ids if self._whole else self.begins_with_text_ids():
            return None
        values: NDArray[Any] = np.empty(self._cells.length, np.int32)
        gap = None
        try:
            for start, keys in self._whole_numbers(are_keys=True):
                if (missing := keys == MISSING_INTEGER).any():
                    gap = start + int(missing.argmax()) if gap is None else gap
                    keys = keys if none else keys * ~missing
                is_wide = keys.max(initial=0) >= 2**31 or keys.min(initial=0) <= -(2**31)
                if values.itemsize < 8 and is_wide:
                    values = values.astype(np.int64)
                values[start : start + len(keys)] = keys
        except CellError:
            if self.has_text_ids:
                return None
            raise
        if gap is not None and not optional:
            raise CellError("a value is missing.", gap)
        return values

    def text_keys(self, *, optional: bool) -> Iterator[pa.Array]:
        """Ids as they are written. A mark for none is null, and so is 0 if `optional`."""
        start = 0
        for text in map(as_text, self._chunks()):
            content = bytes(text.buffers()[2] or b"")
            if b"E+" in content:
                rounded = pc.match_substring_regex(text, r"^\d([.,]\d+)?E\+\d+$")
                if (row := pc.index(rounded, True).as_py()) >= 0:
                    raise rounded_id(text[row].as_py(), start + row)
            if not content.isascii() or any(odd in content for odd in (b"'", b"\r", b"\0")):
                text = pa.array(each_distinct(text, self._plain_text, object), pa.string())
            is_none = is_one_of(text, NO_ID_WORDS)
            if is_none.any() and (b"X" in content or b"x" in content) and self.has_letter_ids:
                is_none &= ~is_one_of(text, ("x",))
            if optional:
                is_none |= pc.equal(text, "0").to_numpy(zero_copy_only=False)
            yield with_gaps(text, is_none)
            start += len(text)

    @cached_property
    def has_text_ids(self) -> bool:
        """Whether any cell is neither a number of 64 bits nor a mark for none."""
        if self._whole:
            return self._whole.has_text_ids
        return self.begins_with_text_ids() or any(map(_has_text_id, self._text_chunks()))

    @cached_property
    def has_letter_ids(self) -> bool:
        """Where places are called A, B and C, X is one of them."""
        if self._whole:
            return self._whole.has_letter_ids
        letters = tuple(ascii_lowercase.replace("x", ""))
        return any(is_one_of(as_text(chunk), letters).any() for chunk in self._text_chunks())

    def begins_with_text_ids(self) -> bool:
        return any(_has_text_id(chunk[:_SAMPLE_ROWS]) for chunk in islice(self._text_chunks(), 1))

    def numbers(self, out: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        return self._joined(
            _converted(self._chunks(), partial(to_numbers, mark=self.mark)), np.float64, out
        )

    def booleans(self) -> NDArray[np.int8]:
        return self._joined(_converted(self._chunks(), to_booleans), np.int8)

    def texts(self) -> tuple[NDArray[np.int32], list[str]]:
        known: dict[str, int] = {}

        def code(cell: str) -> int:
            return known.setdefault(self._plain_text(cell), len(known)) if cell else -1

        parts = _converted(self._chunks(), lambda chunk: each_distinct(chunk, code, np.int32))
        return self._joined(parts, np.int32), list(known)

    @cached_property
    def kind(self) -> type:
        if self._whole:
            return self._whole.kind
        if self._has_only(MISSING_WORDS):
            return str
        if self._has_only((*MISSING_WORDS, *TRUTH_WORDS)):
            return bool
        if any(map(_has_code, self._text_chunks())):
            return str
        for kind, convert in ((int, to_integers), (float, to_numbers)):
            with suppress(CellError):
                for chunk in self._chunks():
                    convert(chunk, self.mark)
                return kind
        return str

    def stray_cell(self) -> CellError | None:
        """The first cell that makes text of a column which is mostly numbers or truths."""
        if self.kind is not str:
            return None
        codes, texts = self.texts()
        counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:]
        stated = counts[[text.casefold() not in MISSING_WORDS for text in texts]].sum()
        is_number = [any(plain_numeral(text, mark) for mark in ".,") for text in texts]
        is_truth = [text.casefold() in TRUTH_WORDS for text in texts]
        if 2 * counts[is_number].sum() >= stated > 0:
            try:
                self.numbers()
            except CellError as error:
                return error
        elif 2 * counts[is_truth].sum() >= stated > 0:
            for code, text in enumerate(texts):
                if text.casefold() not in (*TRUTH_WORDS, *MISSING_WORDS):
                    cause = f"{text!r} is none of true, false, yes and no."
                    return CellError(cause, int(np.argmax(codes == code)))
        return None

    def cleaned(self) -> Iterator[str]:
        """Each cell as text, with numbers spelled as Python reads them."""
        clean = self._plain_number if self.kind in (int, float) else self._plain_text
        for chunk in self._chunks():
            if pa.types.is_floating(chunk.type) and self.kind is int:
                chunk = pc.if_else(pc.is_nan(chunk), None, chunk).cast(pa.int64())
            yield from each_distinct(chunk, clean, object)

    def _plain_text(self, cell: str) -> str:
        text = unicodedata.normalize("NFC", cell.replace("\r\n", "\n").translate(_INVISIBLE))
        return unguarded(text) if self._cells.delimiter else text

    def _plain_number(self, cell: str) -> str:
        numeral = plain_numeral(cell, self.mark) or ""
        if numeral and self.kind is float:
            numeral = repr(float(numeral))
        if "e" in numeral.lower():
            if self.kind is int and is_rounded(numeral):
                return numeral  # spelled out, it would pass for an id
            numeral = f"{Decimal(numeral):f}"
        return numeral.rstrip("0").rstrip(".") if "." in numeral else numeral

    def _chunks(self) -> Iterator[pa.Array]:
        return self._cells.chunks(self._position)

    def _text_chunks(self) -> Iterator[pa.Array]:
        return self._cells.text_chunks(self._position)

    def _whole_numbers(self, *, are_keys: bool) -> _Parts:
        convert = partial(to_integers, mark=self.mark, are_keys=are_keys)
        return _converted(self._cells.plain_chunks(self._position), convert)

    def _joined(self, parts: _Parts, dtype: type, out: NDArray[Any] | None = None) -> NDArray[Any]:
        values: NDArray[Any] = np.empty(self._cells.length, dtype) if out is None else out
        for start, block in parts:
            values[start : start + len(block)] = block
        return values

    def _has_only(self, words: tuple[str, ...]) -> bool:
        return all(
            pc.all(pc.is_in(pc.ascii_lower(as_text(chunk)), pa.array(words)), min_count=0).as_py()
            for chunk in self._chunks()
        )

    @cached_property
    def mark(self) -> str:
        """The decimal mark: as this column shows it, else as the others do, else with a warning."""
        if self._whole:
            return self._whole.mark
        if mark := shown_mark(_with_marks(self._text_chunks())):
            return mark
        if not (cell := next(_with_marks(self._text_chunks(), AMBIGUOUS), None)):
            return "."
        if self._cells.delimiter == "," and "." in cell:
            return "."
        if header_role(self.header) in ID_ROLES:  # 1.423 is whole only if its digits are grouped
            for each in _with_marks(self._text_chunks(), AMBIGUOUS):
                if not each.endswith("000"):
                    return "," if "." in each else "."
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


def _converted(chunks: Iterator[Any], convert: Callable[[Any], NDArray[Any]]) -> _Parts:
    start = 0
    for chunk in chunks:
        try:
            yield start, convert(chunk)
        except CellError as error:
            raise CellError(error.cause, start + error.row) from None
        start += len(chunk)


def _has_code(chunk: pa.Array) -> bool:
    """Codes that a number would spoil: leading zeros, or more digits than 64 bits hold."""
    text = as_text(chunk)
    digits = text.filter(pc.ascii_is_decimal(text))
    return bool(pc.any(pc.match_substring_regex(digits, "^(0.|.{20})")).as_py())


def _has_text_id(chunk: pa.Array) -> bool:
    text = as_text(chunk)
    text = text.filter(~is_one_of(text, NO_ID_WORDS))
    odd = text.filter(pc.invert(pc.match_substring_regex(text, r"^-?\d{1,18}([.,]\d*)?$")))
    for cell in (each.as_py() for each in odd.unique()):
        numeral = plain_numeral(cell, ".") or plain_numeral(cell, ",")
        if numeral is None or (numeral.isdecimal() and Decimal(numeral) >= 2**63):
            return True
    return False


def _with_marks(chunks: Iterator[pa.Array], pattern: str | None = None) -> Iterator[str]:
    """The cells that hold a point or a comma, and match the pattern if there is one."""
    for chunk in filter(is_text, chunks):
        content = bytes(chunk.buffers()[-1] or b"")
        if b"." in content or b"," in content:
            text = as_text(chunk)
            for part in (text[:_SAMPLE_ROWS], text[_SAMPLE_ROWS:]):  # the top nearly always tells
                wanted = pc.match_substring_regex(part, pattern or r"^[^A-DF-Za-df-z]*[.,]")
                yield from part.filter(wanted).unique().to_pylist()
