"""What every format is read into: headers, and columns that come a chunk at a time."""

import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

CHUNK_ROWS = 1 << 17
_BYTES_IN_MEMORY = 256 << 20
_ONE_TEXT = pa.schema([("cell", pa.string())])
_DISK_LOCK = threading.Lock()


class Cells(ABC):
    """The untyped content of a table."""

    name: str
    headers: list[str]
    length: int
    unit = "row"  # what `line` counts
    delimiter: str | None = None

    @abstractmethod
    def chunks(self, position: int) -> Iterator[pa.Array]:
        """One column, from top to bottom."""

    def line(self, row: int) -> int:
        """Where the user finds a row."""
        return row + 1


class TextColumns:
    """Columns of text. What exceeds a fixed amount of memory waits in a temporary file."""

    def __init__(self, width: int) -> None:
        self._columns: list[list[pa.Array | slice]] = [[] for _ in range(width)]
        self._held = 0
        self._file: IO[bytes] | None = None

    def append(self, batch: pa.RecordBatch) -> None:
        self._held += batch.nbytes
        for column, chunk in zip(self._columns, batch.columns, strict=True):
            column.append(chunk if self._held <= _BYTES_IN_MEMORY else self._write(chunk))

    def chunks(self, position: int) -> Iterator[pa.Array]:
        for chunk in self._columns[position]:
            yield self._read(chunk) if isinstance(chunk, slice) else chunk

    def _write(self, chunk: pa.Array) -> slice:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the table
            weakref.finalize(self, self._file.close)
        start = self._file.tell()
        self._file.write(pa.record_batch([chunk], schema=_ONE_TEXT).serialize())
        return slice(start, self._file.tell())

    def _read(self, span: slice) -> pa.Array:
        assert self._file is not None
        with _DISK_LOCK:
            self._file.seek(span.start)
            content = self._file.read(span.stop - span.start)
        return pa.ipc.read_record_batch(pa.py_buffer(content), _ONE_TEXT).column(0)
