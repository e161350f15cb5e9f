"""What every format is read into: headers, and columns that come a chunk at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from hashlib import sha256
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import pa, pc, pd
from bharatsim_graph.tables.reading.values import as_text


class Cells(ABC):
    """The untyped content of a table."""

    name: str
    headers: list[str]
    length: int
    unit = "row"  # what `line` counts
    delimiter: str | None = None
    has_header = True  # without one, the headers are the columns' numbers from 1
    edges: Cells | None = None  # of a graph, whose nodes these are

    @abstractmethod
    def chunks(self, position: int) -> Iterator[pa.Array]:
        """One column, from top to bottom. Its chunks may differ in type."""

    def plain_chunks(self, position: int) -> Iterator[pa.Array | NDArray[Any]]:
        """As `chunks`, but NumPy's signed integers stay so, and need no Arrow."""
        return self.chunks(position)

    def text_chunks(self, position: int) -> Iterator[pa.Array]:
        """The chunks that are text."""
        return takewhile(is_text, self.plain_chunks(position))

    def digest(self, positions: Iterable[int]) -> bytes:
        """Of every cell in those columns."""
        digest = sha256()
        for chunk in (chunk for position in positions for chunk in self.plain_chunks(position)):
            digest.update(_words(chunk).tobytes())
        return digest.digest()

    def line(self, row: int) -> int:
        """Where the user finds a row."""
        return row + 1

    def forget(self) -> None:  # noqa: B027 - most formats hold nothing of their own
        """Frees the cells. Only `line` may be asked afterwards."""


class DerivedCells(Cells):
    """Cells that are made from others, and that are spoken of as those are."""

    def __init__(self, whole: Cells) -> None:
        self._whole, self.length = whole, whole.length
        self.name, self.headers = whole.name, whole.headers
        self.edges = whole.edges
        self.unit, self.delimiter, self.has_header = whole.unit, whole.delimiter, whole.has_header

    def line(self, row: int) -> int:
        return self._whole.line(row)


class RowsOf(DerivedCells):
    """Cells that were worked out from `rows` of a `source`, whose lines messages name."""

    def __init__(self, cells: Cells, source: Cells, rows: NDArray[Any]) -> None:
        super().__init__(cells)
        self.name, self.unit, self._source, self._rows = source.name, source.unit, source, rows

    def chunks(self, position: int) -> Iterator[pa.Array]:
        return self._whole.chunks(position)

    def line(self, row: int) -> int:
        return self._source.line(int(self._rows[row]))


class _UnmarkedCells(DerivedCells):
    def __init__(self, whole: Cells, marks: list[str]) -> None:
        super().__init__(whole)
        self.edges = None if whole.edges is None else _UnmarkedCells(whole.edges, marks)
        self._marks = pa.array([*marks, *(f"{mark}.0" for mark in marks)])

    def chunks(self, position: int) -> Iterator[pa.Array]:
        return map(self._unmarked, self._whole.chunks(position))

    def text_chunks(self, position: int) -> Iterator[pa.Array]:
        return map(self._unmarked, self._whole.text_chunks(position))

    def forget(self) -> None:
        self._whole.forget()

    def _unmarked(self, chunk: pa.Array) -> pa.Array:
        return pc.if_else(pc.is_in(as_text(chunk), self._marks), None, chunk)


def without_marks(cells: Cells, none: str | Iterable[object]) -> Cells:
    """With an empty cell for each that is one of the marks for none."""
    marks = [str(mark).strip() for mark in ([none] if isinstance(none, str | int) else none)]
    return _UnmarkedCells(cells, marks) if marks else cells


class PartCells(DerivedCells):
    """Some rows of other cells: a range, and further ones outside it."""

    def __init__(self, whole: Cells, start: int, stop: int, also: NDArray[np.int64]) -> None:
        super().__init__(whole)
        self._start, self._stop, self._also = start, stop, also
        self.length = stop - start + len(also)

    def chunks(self, position: int) -> Iterator[pa.Array]:
        return self._own_rows(self._whole.chunks(position))

    def plain_chunks(self, position: int) -> Iterator[pa.Array | NDArray[Any]]:
        return self._own_rows(self._whole.plain_chunks(position))

    def _own_rows(self, chunks: Iterator[Any]) -> Iterator[Any]:
        first, end = 0, max(self._stop, int(self._also.max(initial=-1)) + 1)
        for chunk in chunks:
            if first >= end:
                return
            rows = np.arange(max(first, self._start), min(first + len(chunk), self._stop))
            low, high = np.searchsorted(self._also, [first, first + len(chunk)])
            if high > low:
                yield chunk.take(np.sort(np.append(rows, self._also[low:high])) - first)
            elif len(rows):
                yield chunk[rows[0] - first : rows[-1] + 1 - first]
            first += len(chunk)

    def line(self, row: int) -> int:
        before, size = int(np.searchsorted(self._also, self._start)), self._stop - self._start
        if before <= row < before + size:
            return self._whole.line(self._start + row - before)
        return self._whole.line(int(self._also[row if row < before else row - size]))


def _words(chunk: pa.Array | NDArray[Any]) -> NDArray[Any]:
    """One for each cell. Whole numbers beside gaps go by their text, which loses no digit."""
    if isinstance(chunk, np.ndarray):
        return chunk.astype("<i8")
    is_exact = pa.types.is_floating(chunk.type) or (
        pa.types.is_integer(chunk.type) and not chunk.null_count
    )
    return pd.util.hash_array(
        (chunk if is_exact else as_text(chunk)).to_numpy(zero_copy_only=False)
    )


def is_text(chunk: pa.Array | NDArray[Any]) -> bool:
    if isinstance(chunk, np.ndarray):
        return False
    return bool(pa.types.is_string(chunk.type) or pa.types.is_large_string(chunk.type))
