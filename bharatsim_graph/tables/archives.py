"""Zipped and gzipped files, which are refused if they unpack beyond a limit."""

from __future__ import annotations

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from bharatsim_graph.deferred import pa
from bharatsim_graph.errors import InputError

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
MOST_TIMES = 200  # its own size; real tables and maps unpack to under 50 times
ALWAYS_BYTES = 100_000_000  # so much may come of any archive
_BLOCK = 1 << 22
_DAMAGED = zipfile.BadZipFile, EOFError, NotImplementedError, RuntimeError, zlib.error


def require_bounded(path: Path) -> None:
    """Refuses a gzipped file as soon as its start unpacks too far. Any other file passes."""
    with pa.OSFile(str(path)) as packed:
        if packed.read(2) != GZIP:
            return
        packed.seek(0)
        with pa.CompressedInputStream(packed, "gzip") as stream:
            size = 0
            while block := stream.read_buffer(_BLOCK):
                size += block.size
                _require_within_limit(path, size, packed.tell())


def zipped_names(path: Path) -> list[str]:
    """The files in a zip archive, without the hidden ones that some systems add."""
    with _opened(path) as archive:
        names = [each.filename for each in archive.infolist() if not each.is_dir()]
    return [name for name in names if not PurePosixPath(name).name.startswith(".")]


def unzip(path: Path, name: str, target: Path) -> Path:
    """Unpacks one file as `target`. No more comes out than the archive says that it holds."""
    with _opened(path) as archive, archive.open(name) as packed, target.open("wb") as file:
        shutil.copyfileobj(packed, file, _BLOCK)
    return target


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(each.file_size for each in archive.infolist())
            _require_within_limit(path, size, path.stat().st_size)
            yield archive
    except _DAMAGED as error:
        raise InputError(
            f"{path} is not a whole xlsx workbook or zip archive, or it is locked ({error})."
        ) from error


def _require_within_limit(path: Path, unpacked: int, packed: int) -> None:
    if unpacked > max(ALWAYS_BYTES, MOST_TIMES * packed):
        raise InputError(
            f"{path} unpacks beyond the limit: to over {ALWAYS_BYTES // 10**6} MB, and over "
            f"{MOST_TIMES} times its own size. If you trust it, unpack it yourself, or save it "
            "in a plain form."
        )
