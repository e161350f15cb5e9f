"""A chunk of cells as typed values. Arrow converts the plain ones, Python each distinct other."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import pa, pc
from bharatsim_graph.tables.reading.numerals import (
    MISSING_WORDS,
    NO_ID_WORDS,
    is_rounded,
    plain_numeral,
)

MISSING_INTEGER = int(np.iinfo(np.int64).min)

TRUTH_WORDS = {"true": 1, "false": 0, "yes": 1, "no": 0}
_TRUTHS = {
    **dict.fromkeys(MISSING_WORDS, -1),
    **TRUTH_WORDS,
    **dict.fromkeys(["1", "t", "y", "on", "हाँ", "हां", "होय", "wahr", "vrai", "verdadero"], 1),
    **dict.fromkeys(["0", "f", "n", "off", "नहीं", "नाही", "falsch", "faux", "falso"], 0),
}
_EXACT_BELOW = {16: 2**11, 32: 2**24, 64: 2**53}  # whole numbers, by the bits of a float


class CellError(Exception):
    """A cell is refused. The table adds where it is."""

    def __init__(self, cause: str, row: int = 0) -> None:
        self.cause, self.row = cause, row


def as_text(chunk: pa.Array) -> pa.Array:
    """The cells as trimmed text; a missing one is empty."""
    if pa.types.is_floating(chunk.type):
        chunk = pc.if_else(pc.is_nan(chunk), None, chunk)
    try:
        text = chunk.cast(pa.string())
    except pa.ArrowException:
        text = pa.array([None if cell is None else str(cell) for cell in chunk.to_pylist()], "utf8")
    text = text.fill_null("") if text.null_count else text
    # As signed bytes, spaces and all that is not ASCII lie below "!".
    is_trimmed = text.offset == 0 and np.frombuffer(text.buffers()[2] or b"", np.int8).min(
        initial=127
    ) > ord(" ")
    return text if is_trimmed else pc.utf8_trim_whitespace(text)


def to_integers(
    chunk: pa.Array | NDArray[Any], mark: str, *, are_keys: bool = False
) -> NDArray[np.int64]:
    if isinstance(chunk, np.ndarray):
        return chunk.astype(np.int64, copy=False)
    if pa.types.is_floating(chunk.type):
        return _whole_floats(chunk)
    with suppress(pa.ArrowInvalid):
        if pa.types.is_integer(chunk.type):
            return _filled(chunk.cast(pa.int64()), MISSING_INTEGER)
        if pa.types.is_string(chunk.type) and _are_digits(chunk):
            return _filled(chunk.cast(pa.int64()), MISSING_INTEGER)
        digits = _empty_as_null(as_text(chunk))
        if are_keys and not _are_digits(digits):
            digits = with_gaps(text := as_text(chunk), is_one_of(text, NO_ID_WORDS))
        if not _are_digits(digits):
            digits = pc.replace_substring_regex(digits, f"^([0-9]+)[{mark}]0*$", r"\1")
        if _are_digits(digits):
            return _filled(digits.cast(pa.int64()), MISSING_INTEGER)
    return each_distinct(chunk, lambda cell: _integer(cell, mark, are_keys), np.int64)


def to_numbers(chunk: pa.Array, mark: str) -> NDArray[np.float64]:
    with suppress(pa.ArrowInvalid):
        plain = chunk
        if not (pa.types.is_float64(chunk.type) or pa.types.is_integer(chunk.type)):
            plain = _empty_as_null(as_text(chunk))
            if mark == ",":  # a point now groups digits, and must fail the cast
                plain = pc.replace_substring(pc.replace_substring(plain, ".", "_"), ",", ".")
        values = _filled(plain.cast(pa.float64(), safe=False), math.nan)
        if not np.isinf(values).any():
            return values
    return each_distinct(chunk, lambda cell: _number(cell, mark), np.float64)


def to_booleans(chunk: pa.Array) -> NDArray[np.int8]:
    return each_distinct(chunk, _boolean, np.int8)


def each_distinct(chunk: pa.Array, convert: Callable[[str], object], dtype: type) -> NDArray[Any]:
    """Convert every cell, with one call for each distinct text."""
    encoded = as_text(chunk).dictionary_encode()
    codes, values = encoded.indices.to_numpy(), []
    for code, cell in enumerate(encoded.dictionary.to_pylist()):
        try:
            values.append(convert(cell))
        except CellError as error:
            raise CellError(error.cause, int(np.argmax(codes == code))) from None
    converted: NDArray[Any] = np.array(values, dtype)[codes]
    return converted


def with_gaps(chunk: pa.Array, is_gap: NDArray[np.bool_]) -> pa.Array:
    """A chunk that has no nulls, with nulls in those places. Its cells are not copied."""
    if not is_gap.any():
        return chunk
    given = np.packbits(np.append(np.zeros(chunk.offset, bool), ~is_gap), bitorder="little")
    buffers = [pa.py_buffer(given), *chunk.buffers()[1:]]
    return pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset)


def is_one_of(text: pa.Array, words: tuple[str, ...]) -> NDArray[np.bool_]:
    """Whether each cell of `as_text` is, in any case, one of `words`. None may end in a digit."""
    ends = np.frombuffer(text.buffers()[1], np.int32, len(text) + 1, 4 * text.offset)
    is_empty = ends[1:] == ends[:-1]
    found: NDArray[np.bool_] = is_empty & ("" in words)
    if not is_empty.all():
        last = np.frombuffer(text.buffers()[2], np.uint8).take(ends[1:] - 1)
        rows = np.flatnonzero((last - ord("0") > 9) & ~is_empty)
        are_words = pc.is_in(pc.ascii_lower(text.take(rows)), pa.array(words))
        found[rows] = are_words.to_numpy(zero_copy_only=False)
    return found


def _empty_as_null(text: pa.Array) -> pa.Array:
    return with_gaps(text, pc.binary_length(text).to_numpy() == 0)


def _are_digits(text: pa.Array) -> bool:
    return bool(pc.all(pc.ascii_is_decimal(text), min_count=0).as_py())


def _filled(chunk: pa.Array, missing: float) -> NDArray[Any]:
    values: NDArray[Any] = (chunk.fill_null(missing) if chunk.null_count else chunk).to_numpy()
    return values


def _whole_floats(chunk: pa.Array) -> NDArray[np.int64]:
    values = _filled(chunk.cast(pa.float64()), math.nan)
    missing = np.isnan(values)
    values = np.where(missing, 0, values)
    for is_wrong, cause in (
        (values != np.floor(values), "is not a whole number."),
        (
            np.abs(values) >= _EXACT_BELOW[chunk.type.bit_width],
            "is a float too large to have kept all its digits. Store the column as integers.",
        ),
    ):
        if is_wrong.any():
            row = int(is_wrong.argmax())
            raise CellError(f"{values[row]} {cause}", row)
    return np.where(missing, MISSING_INTEGER, values.astype(np.int64))


def _integer(cell: str, mark: str, is_key: bool) -> int:
    numeral = plain_numeral(cell, mark)
    if numeral == "" or (is_key and cell.casefold() in NO_ID_WORDS):
        return MISSING_INTEGER
    if numeral is None or (value := int(Decimal(numeral))) != Decimal(numeral):
        raise CellError(f"{cell!r} is not a whole number.")
    if is_key and is_rounded(numeral):
        raise rounded_id(cell)
    if abs(value) >= -MISSING_INTEGER:
        raise CellError(f"{cell!r} is too large for a 64-bit whole number.")
    return value


def rounded_id(cell: str, row: int = 0) -> CellError:
    return CellError(
        f"{cell!r} is an id that a spreadsheet has rounded, so its last digits are lost. "
        "Export it again from the original, with the column formatted as text.",
        row,
    )


def _number(cell: str, mark: str) -> float:
    numeral = plain_numeral(cell.removesuffix("%").rstrip() or cell, mark)
    if numeral == "":
        return math.nan
    if numeral is None or math.isinf(float(numeral)):
        other = "," if mark == "." else "."
        hint = f" The column's decimal mark is {mark!r}." if plain_numeral(cell, other) else ""
        raise CellError(f"{cell!r} is not a number.{hint}")
    if cell.endswith("%"):
        raise CellError(f"{cell!r} is a percentage. Write it as a plain number, such as 0.5.")
    return float(numeral)


def _boolean(cell: str) -> int:
    word = cell.casefold()
    if word not in _TRUTHS and word[1:].rstrip("0") in (".", ","):
        word = word[0]
    if word not in _TRUTHS:
        raise CellError(f"{cell!r} is neither true nor false. Write true/false, yes/no or 1/0.")
    return _TRUTHS[word]
