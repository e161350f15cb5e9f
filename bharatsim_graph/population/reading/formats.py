"""The one way in: tells a source's format from its content."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.reading.cells import Cells
from bharatsim_graph.population.reading.columnar import ArrowCells, ParquetCells, frame_cells
from bharatsim_graph.population.reading.delimited import DelimitedCells
from bharatsim_graph.population.reading.table import Table


def read_table(
    source: str | Path | pd.DataFrame | pa.Table | Table,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Table:
    """Read CSV, gzipped CSV, Parquet, xlsx or a frame.

    `columns` maps a role, or any known spelling of it, to the source's column. `encoding` is for
    a text file that does not mark its own.
    """
    if isinstance(source, Table):
        table = source
    elif isinstance(source, pd.DataFrame):
        table = Table(frame_cells(source))
    elif isinstance(source, pa.Table):
        table = Table(ArrowCells(source))
    else:
        table = Table(_file_cells(Path(source).expanduser(), encoding))
    return table._with_roles(columns) if columns else table


def _file_cells(path: Path, encoding: str | None) -> Cells:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a pipe, not a file.")
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"PAR1":
            return ParquetCells(path)
        if start == b"PK\x03\x04":
            from bharatsim_graph.population.reading.workbook import WorkbookCells  # slow to import

            return WorkbookCells(path)
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an xls or a locked workbook. Save it as xlsx or CSV.")
        return DelimitedCells(path, encoding)
    except (OSError, pa.ArrowInvalid) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}") from error
