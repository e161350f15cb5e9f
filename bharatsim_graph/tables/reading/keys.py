"""Columns of ids: whole numbers, text, or several columns together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bharatsim_graph.deferred import pa, pc
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.blocks import BLOCK_ROWS, blocks
from bharatsim_graph.tables.reading.column import Column
from bharatsim_graph.tables.reading.values import MISSING_INTEGER, CellError
from bharatsim_graph.tables.text_ids import DERIVED_BELOW, KeyList, collision, ids_of

_FEW_STRAYS = 3  # different texts among whole numbers
_SAMPLE = 100


@dataclass(frozen=True, eq=False)
class Ids:
    """An id for each row, with 0 for none. Those of text also have their keys."""

    values: Array
    keys: KeyList | None = None
    entries: Array | None = None  # each row's among `keys`; -1 for none

    def at(self, rows: Array) -> Ids:
        """Of these rows, among which every id must still occur."""
        return Ids(
            self.values[rows], self.keys, None if self.entries is None else self.entries[rows]
        )

    def own(self, row: int) -> str:
        """A row's id as the table has it."""
        if self.keys is None or self.entries is None:
            return str(self.values[row])
        return str(self.keys.at(self.entries[row : row + 1])[0].as_py())


def read_ids(parts: Sequence[Column], length: int, *, optional: bool, main: int = 0) -> Ids:
    """Of one column, or of several. Then the part `main` alone says whether a row has an id."""
    if len(parts) > 1:
        return _text_ids(_joined(parts, optional, main), length, optional)
    (column,) = parts
    if (numbers := column.whole_keys(optional=optional)) is not None:
        return Ids(numbers)
    return _text_ids(column.text_keys(optional=optional), length, optional)


def own_ids(parts: Sequence[Column], main: int, *, as_text: bool) -> pa.ChunkedArray:
    if len(parts) > 1:
        return pa.chunked_array(list(_joined(parts, False, main)), pa.large_string())
    if as_text or (numbers := parts[0].whole_keys(optional=True, none=MISSING_INTEGER)) is None:
        return pa.chunked_array(list(parts[0].text_keys(optional=False)), pa.string()).cast(
            pa.large_string()
        )
    return pa.chunked_array([pa.array(numbers, pa.int64(), mask=numbers == MISSING_INTEGER)])


def joined_texts(parts: Sequence[Column], main: int) -> tuple[Array, list[str]]:
    """As `Column.texts`, for several columns."""
    chunks = list(_joined(parts, False, main))
    encoded = pa.chunked_array(chunks, pa.large_string()).combine_chunks().dictionary_encode()
    return encoded.indices.fill_null(-1).to_numpy().copy(), encoded.dictionary.to_pylist()


def _joined(parts: Sequence[Column], optional: bool, main: int) -> Iterator[pa.Array]:
    """Such as `12+3`. A plus sign within a part is escaped, lest two keys become one."""
    columns = [_as_texts(part, optional and at == main) for at, part in enumerate(parts)]
    has_id = columns[main].is_valid()
    for part, column in zip(parts, columns, strict=True):
        if (
            column.null_count
            and (row := pc.index(pc.and_(has_id, column.is_null()), True).as_py()) >= 0
        ):
            raise CellError(f"its part {part.header!r} is missing.", row)
    plus = pa.scalar("+", pa.large_string())
    for block in blocks(len(has_id)):
        yield from pc.binary_join_element_wise(*(each[block] for each in columns), plus).chunks


def _as_texts(part: Column, optional: bool) -> pa.ChunkedArray:
    if (numbers := part.whole_keys(optional=True, none=0 if optional else MISSING_INTEGER)) is None:
        chunks = [
            pc.replace_substring_regex(chunk, r"[\\+]", r"\\\0") if _has_escapes(chunk) else chunk
            for chunk in part.text_keys(optional=optional)
        ]
    else:
        chunks = [pa.array(numbers, mask=numbers == (0 if optional else MISSING_INTEGER))]
    return pa.chunked_array([each.cast(pa.large_string()) for each in chunks], pa.large_string())


def _has_escapes(chunk: pa.Array) -> bool:
    content = bytes(chunk.buffers()[2] or b"")
    return b"+" in content or b"\\" in content


def _text_ids(chunks: Iterable[pa.Array], length: int, optional: bool) -> Ids:
    """Rows without an id are left out while the others are sorted."""
    texts, given, start = [], np.ones(length, bool), 0
    for chunk in chunks:
        if chunk.null_count and not optional:
            raise CellError("a value is missing.", start + pc.index(chunk.is_null(), True).as_py())
        if chunk.null_count:
            given[start : start + len(chunk)] = chunk.is_valid().to_numpy(zero_copy_only=False)
        texts.append(chunk.drop_null() if chunk.null_count else chunk)
        start += len(chunk)
    if sum(chunk.nbytes for chunk in texts) >= 2**31:
        texts = [chunk.cast(pa.large_string()) for chunk in texts]
    every = pa.concat_arrays(texts) if texts else pa.array([], pa.string())
    del texts
    ids, rows = ids_of(every), None if len(every) == length else np.flatnonzero(given)
    try:
        keys, entries = _distinct(ids, every)
    except CellError as error:
        raise CellError(error.cause, error.row if rows is None else rows[error.row]) from None
    if rows is None:
        return Ids(ids, keys, entries)
    every_id, every_entry = np.zeros(length, np.int64), np.full(length, -1, np.int32)
    every_id[rows], every_entry[rows] = ids, entries
    return Ids(every_id, keys, every_entry)


def _distinct(ids: Array, texts: pa.Array) -> tuple[KeyList, Array]:
    """Each id once, and every row's entry among them. Refuses two texts that have one id."""
    order, ordered = _sorted(ids)
    is_new = np.ones(len(ids), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    entries = np.empty(len(ids), np.int32)
    if is_new.all():
        entries[order] = np.arange(len(ids), dtype=np.int32)
        return KeyList(ordered, order, texts), entries
    numbers = np.cumsum(is_new, dtype=np.int32)
    entries[order] = np.subtract(numbers, 1, out=numbers)
    # The texts that are kept stay in the order of their rows, where they are near those alike.
    is_kept = np.zeros(len(ids), bool)
    firsts = np.flatnonzero(is_new)
    is_kept[order.take(firsts)] = True
    positions = np.empty(len(firsts), np.int32)
    positions[entries.compress(is_kept)] = np.arange(len(positions), dtype=np.int32)
    keys = KeyList(ordered.take(firsts), positions, texts.filter(is_kept))
    for block in blocks(len(ids)):
        kept, own = keys.texts.take(positions.take(entries[block])), texts[block]
        if not kept.equals(own):
            at = pc.index(pc.equal(kept, own), False).as_py()
            raise CellError(collision(kept[at].as_py(), own[at].as_py()), block.start + at)
    return keys, entries


def _sorted(ids: Array) -> tuple[Array, Array]:
    """The order of the ids, and the ids in it.

    Numbers sort several times faster than their order is found, so each carries its row in place
    of its last bits. Hardly two derived ids differ in those alone, which a second sort mends.
    """
    row_bits = (1 << len(ids).bit_length()) - 1
    packed = np.empty_like(ids)
    for block in blocks(len(ids)):
        packed[block] = ids[block] & ~row_bits | np.arange(*block.indices(len(ids)))
    packed.sort()
    order, ordered = np.empty(len(ids), np.int32), packed
    for block in blocks(len(ids)):
        order[block] = rows = packed[block] & row_bits
        ordered[block] = ids.take(rows)
    tied = ordered[:-1][ordered[1:] < ordered[:-1]] & ~row_bits
    for low in np.unique(tied):
        alike = slice(
            np.searchsorted(ordered, low), np.searchsorted(ordered, low | row_bits, "right")
        )
        mended = np.argsort(ordered[alike], kind="stable")
        order[alike], ordered[alike] = order[alike][mended], ordered[alike][mended]
    return order, ordered


def stray_key(ids: Ids) -> CellError | None:
    """A text that looks like a slip or a mark for none. A word among numbers is raised."""
    if ids.keys is None or ids.entries is None or len(ids.keys.ids) < 2:
        return None
    keys, entries = ids.keys, ids.entries
    texts = int(np.searchsorted(keys.ids, DERIVED_BELOW))
    among_numbers = texts <= min(_FEW_STRAYS, len(keys.ids) - texts)
    if among_numbers:
        suspects = np.arange(texts)
    elif len(keys.ids) < len(entries):
        suspects = _commonest(entries[:: len(entries) // BLOCK_ROWS + 1])
    else:
        return None
    sample = keys.texts[:_SAMPLE].to_pylist()
    mostly_digits = 2 * sum(map(_has_digit, sample)) > len(sample)
    for entry, text in zip(suspects, keys.at(suspects).to_pylist(), strict=True):
        row = int(np.argmax(entries == entry))
        fix = f"If it means none, give --none {text!r}."
        if among_numbers and not _has_digit(text):
            raise CellError(f"{text!r} is not a whole number, as the other ids are. {fix}", row)
        if among_numbers or (mostly_digits and not _has_digit(text)):
            return CellError(f"{text!r} is unlike the other ids, but is read as one. {fix}", row)
    return None


def _commonest(entries: Array) -> Array:
    distinct, counts = np.unique(entries[entries >= 0], return_counts=True)
    found: Array = distinct[np.argsort(-counts, kind="stable")[:1]]
    return found


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
