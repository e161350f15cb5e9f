"""A CSV file that only grows, and can be taken back to a length that it had."""

from __future__ import annotations

import io
import os
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

_BLOCK = 1 << 22  # bytes read at a time


class Mark(NamedTuple):
    """The start of a file: so many bytes, with this CRC-32."""

    length: int
    checksum: int

    @classmethod
    def of(cls, path: Path, length: int | None = None) -> Mark:
        """Of the first `length` bytes, or of as many as there are."""
        read = checksum = 0
        with path.open("rb") as file:
            while block := file.read(_BLOCK if length is None else min(_BLOCK, length - read)):
                read, checksum = read + len(block), zlib.crc32(block, checksum)
        return cls(read, checksum)

    def holds_for(self, path: Path) -> bool:
        return path.is_file() and Mark.of(path, self.length) == self


class TableFile:
    """Goes on from `mark`, or starts afresh. Without a path it stays in memory."""

    def __init__(self, path: Path | None, mark: Mark | None = None) -> None:
        self.mark, self._path = mark or Mark(0, 0), path
        self._file: BinaryIO = path.open("ab", buffering=0) if path else io.BytesIO()
        self._file.truncate(self.mark.length)

    @property
    def is_empty(self) -> bool:
        return not self.mark.length

    def append(self, text: str) -> None:
        """Hands `text` to the system at once, so that it outlives this process."""
        content = text.encode()
        rest = memoryview(content)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from error
        self.mark = Mark(self.mark.length + len(content), zlib.crc32(content, self.mark.checksum))

    def content(self) -> bytes:
        if isinstance(self._file, io.BytesIO):
            return self._file.getvalue()
        return Path(str(self._path)).read_bytes()

    def sync(self) -> None:
        """Makes it outlive the machine's power too."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._path:
            self._file.close()
