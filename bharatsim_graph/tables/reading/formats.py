"""The one way in: tells a source's format from its content."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from bharatsim_graph.deferred import pa, pd, release_arrow_memory
from bharatsim_graph.errors import InputError
from bharatsim_graph.memory_limit import require_memory
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.columnar import (
    ArrowCells,
    ParquetCells,
    dict_cells,
    frame_cells,
)
from bharatsim_graph.tables.reading.delimited import DelimitedCells
from bharatsim_graph.tables.reading.table import Table

_BYTES_IN_MEMORY = 256 << 20
_LEAST_BYTES_FOR_A_ROW = 60  # while the simplest model loads
_SAMPLE_BYTES = 1 << 18


def read_table(
    source: str | Path | pd.DataFrame | pa.Table | Mapping[str, Any] | Table,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Table:
    """Read CSV, gzipped CSV, Parquet, xlsx, a frame, or a dict of columns.

    `columns` maps a role, or any known spelling of it, to the source's column. `encoding` is for
    a text file that does not mark its own. A file with more rows than memory could hold as people
    is refused before it is read.
    """
    if isinstance(source, Table):
        table = source
    elif isinstance(source, Mapping):
        table = Table(dict_cells(source))
    elif isinstance(source, str | PathLike):
        table = Table(_file_cells(Path(source).expanduser(), encoding, is_for_parts=False))
    elif isinstance(source, pd.DataFrame):
        table = Table(frame_cells(source))
    elif isinstance(source, pa.Table):
        table = Table(ArrowCells(source))
    else:
        raise InputError(
            f"A table is a file's path, a frame or a dict of columns, not {type(source).__name__}."
        )
    return table.with_roles(columns) if columns else table


def read_for_parts(
    path: str | Path, *, columns: Mapping[str, str] | None = None, encoding: str | None = None
) -> Table:
    """As `read_table`, for `Table.part`: the file may be of any size, and stays on disk."""
    cells = _file_cells(Path(path).expanduser(), encoding, is_for_parts=True)
    release_arrow_memory()
    return read_table(Table(cells), columns=columns)


def _file_cells(path: Path, encoding: str | None, *, is_for_parts: bool) -> Cells:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a pipe, not a file.")
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"PAR1":
            cells = ParquetCells(path)
            if not is_for_parts:
                _require_room(path, cells.length)
            return cells
        if start == b"PK\x03\x04":
            from bharatsim_graph.tables.reading.workbook import WorkbookCells  # slow to import

            return WorkbookCells(path)
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an xls or a locked workbook. Save it as xlsx or CSV.")
        if not is_for_parts:
            _require_room(path, _estimate_lines(path))
        return DelimitedCells(path, encoding, 0 if is_for_parts else _BYTES_IN_MEMORY)
    except (OSError, pa.ArrowInvalid, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}") from error


def _require_room(path: Path, rows: int) -> None:
    about = round(rows, 2 - len(str(rows)))
    require_memory(f"the roughly {about:,} rows of {path}", rows * _LEAST_BYTES_FOR_A_ROW)


def _estimate_lines(path: Path) -> int:
    """From a sample: the middle of a plain file, the start of a gzipped one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        sample = text = file.read(_SAMPLE_BYTES)
        if sample.startswith(b"\x1f\x8b"):
            unpacker = zlib.decompressobj(wbits=31)
            text = unpacker.decompress(sample, 16 * _SAMPLE_BYTES)
            sample = sample[: len(sample) - len(unpacker.unconsumed_tail or unpacker.unused_data)]
        else:
            file.seek(size // 2)
            sample = text = file.read(_SAMPLE_BYTES)
    return (text.count(b"\n") or text.count(b"\r")) * size // max(len(sample), 1)
