"""The one way in: tells a source's format from its content."""

from __future__ import annotations

import re
import tempfile
import warnings
import weakref
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from bharatsim_graph.deferred import pa, pd, release_arrow_memory
from bharatsim_graph.errors import InputError
from bharatsim_graph.memory_limit import require_memory
from bharatsim_graph.tables.archives import GZIP, ZIP, require_bounded, unzip, zipped_names
from bharatsim_graph.tables.reading.cells import Cells, without_marks
from bharatsim_graph.tables.reading.columnar import (
    ArrowCells,
    ParquetCells,
    dict_cells,
    frame_cells,
)
from bharatsim_graph.tables.reading.delimited import DelimitedCells
from bharatsim_graph.tables.reading.graph_files import graph_cells
from bharatsim_graph.tables.reading.table import Table

_BYTES_IN_MEMORY = 256 << 20
_LEAST_BYTES_FOR_A_ROW = 60  # while the simplest model loads
_SAMPLE_BYTES = 1 << 18
_XLS = b"\xd0\xcf\x11\xe0"
_NOTES = re.compile(r"(?i)(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|html?)$")


@dataclass(frozen=True)
class Reading:
    """How a file is to be read, where it does not settle that itself. See `read_table`."""

    encoding: str | None = None
    sheet: str | int | None = None
    header: bool | None = None
    is_for_parts: bool = False  # for `Table.part`: the file may be of any size, and stays on disk


def read_table(
    source: str | Path | pd.DataFrame | pa.Table | Mapping[str, Any] | Table,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    none: str | Iterable[str] = (),
) -> Table:
    """Reads a table once, to serve as the population or source of many runs.

    A file with more rows than memory could hold as people is refused before it is read.
    docs/population-files.md has the methods of the table that it gives.

    Args:
        source: A file of CSV (also gzipped or zipped), Parquet, xlsx or xls; a frame; or a dict of
            columns.
        columns: Maps a role, or any known spelling of it, to the source's column, or to several as
            in "hh_id+cbg_id".
        encoding: For a text file that does not mark its own.
        sheet: The name or number of a workbook's sheet, or of a file in a zip archive.
        header: Whether there is one. Without one the columns are "1", "2" and so on.
        none: Further marks that stand for an empty cell, such as "-99".

    Example:
        >>> people.to_csv("people.csv", sep=";", index=False)
        >>> read_table("people.csv").integers("age").tolist()
        [8, 35, 70, 12, 41]
    """
    if isinstance(source, str | PathLike):
        cells = file_cells(source, Reading(encoding, sheet, header))
    elif sheet is not None or header is not None:
        raise InputError("sheet and header are for a file.")
    elif isinstance(source, Table):
        cells = source.cells
    elif isinstance(source, Mapping):
        cells = dict_cells(source)
    elif isinstance(source, pd.DataFrame):
        cells = frame_cells(source)
    elif isinstance(source, pa.Table):
        cells = ArrowCells(source)
    else:
        raise InputError(
            f"A table is a file's path, a frame or a dict of columns, not {type(source).__name__}."
        )
    cells = without_marks(cells, none)
    table = source if isinstance(source, Table) and cells is source.cells else Table(cells)
    if isinstance(source, Table):
        table.names, table.contacts = source.names, source.contacts
    return table.with_roles(columns) if columns else table


def read_for_parts(path: str | Path) -> Table:
    return Table(file_cells(path, Reading(is_for_parts=True)))


def file_cells(file: str | PathLike[str], reading: Reading) -> Cells:
    path = Path(file).expanduser()
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a pipe, not a file.")
        return _cells_by_content(path, reading)
    except (OSError, pa.ArrowInvalid, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}") from error
    finally:
        if reading.is_for_parts:
            release_arrow_memory()


def _cells_by_content(path: Path, reading: Reading, *, is_unzipped: bool = False) -> Cells:
    with path.open("rb") as file:
        start = file.read(4)
    sheet = None if reading.sheet is None else str(reading.sheet)
    names = zipped_names(path) if start == ZIP else []
    is_zipped = start == ZIP and not {"[Content_Types].xml", "mimetype"} & set(names)
    if is_unzipped and (is_zipped or start.startswith(GZIP)):
        raise InputError(f"{path} is an archive within an archive. Unpack it.")
    if is_zipped:
        return _unzipped_cells(path, names, reading)
    if start in (ZIP, _XLS):
        from bharatsim_graph.tables.reading.workbook import WorkbookCells  # slow to import

        return WorkbookCells(path, sheet, reading.header, is_xls=start == _XLS)
    if sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no sheet {sheet!r}.")
    if start == b"PAR1":
        cells = ParquetCells(path)
        _require_room(path, cells.length, reading)
        return cells
    _require_room(path, _estimate_lines(path), reading)
    require_bounded(path)
    if (nodes := graph_cells(path)) is not None:
        return nodes
    in_memory = 0 if reading.is_for_parts else _BYTES_IN_MEMORY
    return DelimitedCells(path, reading.encoding, reading.header, in_memory)


def _unzipped_cells(path: Path, names: list[str], reading: Reading) -> Cells:
    """The archive's one table, or the chosen one, which stays unpacked while it is in use."""
    from bharatsim_graph.tables.reading.workbook import chosen_sheet

    tables = [name for name in names if not _NOTES.search(name)]
    if reading.sheet is not None and len(tables) != 1:
        tables = [chosen_sheet(path, tables, str(reading.sheet))]
        reading = replace(reading, sheet=None)
    if len(tables) != 1:
        held = ", ".join(names[:8]) + ", ..." * (len(names) > 8) or "nothing"
        raise InputError(f"{path} holds {held}. Choose one table with --sheet NAME, or unpack it.")
    folder = tempfile.TemporaryDirectory()
    copy = unzip(path, tables[0], Path(folder.name, "table"))
    name = f"{path}: {tables[0]}"
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            cells = _cells_by_content(copy, reading, is_unzipped=True)
    except BaseException as error:
        folder.cleanup()
        if isinstance(error, InputError):
            raise InputError(str(error).replace(str(copy), name)) from error
        raise
    for each in caught:
        warnings.warn(str(each.message).replace(str(copy), name), each.category, stacklevel=2)
    cells.name = name
    if cells.edges is not None:
        cells.edges.name = name
    weakref.finalize(cells, folder.cleanup)
    return cells


def _require_room(path: Path, rows: int, reading: Reading) -> None:
    if not reading.is_for_parts:
        about = round(rows, 2 - len(str(rows)))
        require_memory(f"the roughly {about:,} rows of {path}", rows * _LEAST_BYTES_FOR_A_ROW)


def _estimate_lines(path: Path) -> int:
    """From a sample: the middle of a plain file, the start of a gzipped one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        sample = text = file.read(_SAMPLE_BYTES)
        if sample.startswith(GZIP):
            unpacker = zlib.decompressobj(wbits=31)
            text = unpacker.decompress(sample, 16 * _SAMPLE_BYTES)
            sample = sample[: len(sample) - len(unpacker.unconsumed_tail or unpacker.unused_data)]
        else:
            file.seek(size // 2)
            sample = text = file.read(_SAMPLE_BYTES)
    return (text.count(b"\n") or text.count(b"\r")) * size // max(len(sample), 1)
