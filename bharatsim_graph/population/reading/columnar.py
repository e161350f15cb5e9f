"""Sources whose columns already have types: Parquet files, Arrow tables and pandas frames."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from bharatsim_graph.errors import InputError
from bharatsim_graph.population.blocks import BLOCK_ROWS, blocks
from bharatsim_graph.population.reading.cells import Cells


class ParquetCells(Cells):
    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path.absolute()
        with pa.parquet.ParquetFile(path) as file:
            self.headers, self.length = file.schema_arrow.names, file.metadata.num_rows
            self._metadata = file.metadata
            self._ranges = _named_ranges(file.schema_arrow, self.length)
        self.headers += self._ranges

    def chunks(self, position: int) -> Iterator[pa.Array]:
        if (numbers := self._ranges.get(self.headers[position])) is not None:
            for block in blocks(self.length):
                part = numbers[block]
                yield pa.array(np.arange(len(part), dtype=np.int64) * part.step + part.start)
            return
        try:
            with pa.parquet.ParquetFile(self._path, pre_buffer=False) as file:
                if not file.metadata.equals(self._metadata):
                    raise InputError(f"{self.name} has changed since it was opened.")
                header = self.headers[position]
                for batch in file.iter_batches(BLOCK_ROWS, columns=[header]):
                    yield _plain(batch.column(header))
        except (OSError, pa.ArrowInvalid) as error:
            raise InputError(f"{self.name} cannot be read: {error}") from error


def _named_ranges(schema: pa.Schema, rows: int) -> dict[str, range]:
    """Of an evenly spaced index, such as ids or days, pandas stores no column but only the ends."""
    ranges = {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in (schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(index, dict) and index["name"] is not None
    }
    return {n: each for n, each in ranges.items() if len(each) == rows and n not in schema.names}


class ArrowCells(Cells):
    name = "the table"

    def __init__(self, table: pa.Table) -> None:
        self._table, self.headers, self.length = table, table.column_names, len(table)

    def chunks(self, position: int) -> Iterator[pa.Array]:
        for batch in self._table.select([position]).to_batches(BLOCK_ROWS):
            yield _plain(batch.column(0))


def frame_cells(frame: pd.DataFrame) -> Cells:
    """A frame's columns, and its index too where that has a name of its own."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    arrays = [_to_arrow(column) for _, column in frame.items()]
    return ArrowCells(pa.Table.from_arrays(arrays, [str(name) for name in frame.columns]))


def _to_arrow(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # objects of several types
        return pa.array(column.astype("string"), from_pandas=True)


def _plain(chunk: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(chunk.type):
        chunk = chunk.dictionary_decode()
    return chunk.cast(pa.string()) if pa.types.is_string_view(chunk.type) else chunk
