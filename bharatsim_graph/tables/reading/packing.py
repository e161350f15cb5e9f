"""Columns of text, held in a fraction of their size and given back with every character."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import pa
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading.values import with_gaps

_MOST_DIGITS = 18  # any such number fits in 64 bits
_EMPTY = -1
_DISK_LOCK = threading.Lock()


class _Packed(NamedTuple):
    """Whole numbers as such. Other cells as their lengths and then their bytes, compressed."""

    rows: int
    dtype: np.dtype[Any]  # of the numbers, or of the lengths
    text_bytes: int | None  # None for numbers
    content: pa.Buffer | slice  # a slice is a place in the temporary file


class PackedColumns:
    """Chunks of text. What exceeds `bytes_in_memory`, once packed, waits in a temporary file.

    A chunk of plain whole numbers and empty cells comes back as integers and nulls.
    """

    def __init__(self, width: int, bytes_in_memory: int) -> None:
        self._columns: list[list[_Packed]] = [[] for _ in range(width)]
        self._room = bytes_in_memory
        self._file: IO[bytes] | None = None
        self.has_line_breaks = False

    def append(self, batch: pa.RecordBatch) -> None:
        for column, chunk in zip(self._columns, batch.columns, strict=True):
            column.append(self._pack(chunk))

    def chunks(self, position: int, *, only_text: bool = False) -> Iterator[pa.Array]:
        for packed in self._columns[position]:
            if packed.text_bytes is not None or not only_text:
                yield self._unpack(packed)

    def _pack(self, chunk: pa.Array) -> _Packed:
        _, offsets, text = chunk.buffers()
        starts = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
        lengths, whole = np.diff(starts), np.frombuffer(text or b"", np.uint8)
        characters = whole[starts[0] : starts[-1]]
        if _are_plain_numbers(characters, starts[:-1] - starts[0], lengths):
            is_empty = lengths == 0
            cells = with_gaps(chunk, is_empty).cast(pa.int64())
            numbers = np.frombuffer(cells.buffers()[1], np.int64, len(cells), 8 * cells.offset)
            numbers = _narrowed(numbers | -is_empty.view(np.int8))  # _EMPTY has every bit set
            return _Packed(len(chunk), numbers.dtype, None, self._keep(numbers.data))
        if characters.min() <= ord("\r"):
            self.has_line_breaks |= bool(np.isin(characters, list(b"\r\n")).any())
        lengths = _narrowed(lengths)
        content = pa.compress(np.concatenate([lengths.view(np.uint8), characters]), "lz4_raw")
        return _Packed(len(chunk), lengths.dtype, len(characters), self._keep(content))

    def _unpack(self, packed: _Packed) -> pa.Array:
        rows, dtype, text_bytes, content = packed
        content = self._read(content) if isinstance(content, slice) else content
        if text_bytes is None:
            numbers = np.frombuffer(content, dtype)
            return with_gaps(pa.array(numbers), numbers == _EMPTY)
        content = pa.decompress(content, rows * dtype.itemsize + text_bytes, "lz4_raw")
        starts = np.zeros(rows + 1, np.int32)
        np.cumsum(np.frombuffer(content, dtype, rows), dtype=np.int32, out=starts[1:])
        text = content[rows * dtype.itemsize :]
        return pa.Array.from_buffers(pa.string(), rows, [None, pa.py_buffer(starts), text])

    def _keep(self, content: memoryview | pa.Buffer) -> pa.Buffer | slice:
        view = memoryview(content).cast("B")
        self._room -= len(view)
        if self._room >= 0:
            kept = pa.allocate_buffer(len(view))  # Arrow's pool can give it back to the system
            memoryview(kept).cast("B")[:] = view
            return kept
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives with the table
                weakref.finalize(self, self._file.raw.close)
            start = self._file.tell()
            self._file.write(view)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"A large table needs room in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to another folder, or save the table as Parquet."
            ) from error
        return slice(start, start + len(view))

    def _read(self, span: slice) -> pa.Buffer:
        assert self._file is not None
        with _DISK_LOCK:
            self._file.seek(span.start)
            return pa.py_buffer(self._file.read(span.stop - span.start))


def _are_plain_numbers(
    characters: NDArray[np.uint8], starts: NDArray[np.int32], lengths: NDArray[np.int32]
) -> bool:
    """Whether each cell is empty or is spelled just as its number would be printed."""
    if not len(characters):
        return True
    if characters.min() < ord("0") or characters.max() > ord("9") or lengths.max() > _MOST_DIGITS:
        return False
    return not ((characters.take(starts, mode="clip") == ord("0")) & (lengths > 1)).any()


def _narrowed(numbers: NDArray[Any]) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(-abs(int(numbers.max())) - 1), copy=False)
