"""Sources whose columns already have types: Parquet files, Arrow tables, frames and arrays."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import is_of_pandas, pa, pd, pq
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.blocks import BLOCK_ROWS, blocks
from bharatsim_graph.tables.reading.cells import Cells


class ParquetCells(Cells):
    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path.absolute()
        with pq.ParquetFile(path) as file:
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
            with pq.ParquetFile(self._path, pre_buffer=False) as file:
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


class _IntegerCells(Cells):
    name = "the table"

    def __init__(self, columns: Mapping[Any, NDArray[Any]], length: int) -> None:
        self.headers, self.length = list(map(str, columns)), length
        self._columns = list(columns.values())

    def chunks(self, position: int) -> Iterator[pa.Array]:
        return map(pa.array, self.plain_chunks(position))

    def plain_chunks(self, position: int) -> Iterator[NDArray[Any]]:
        return (self._columns[position][block] for block in blocks(self.length))


def dict_cells(columns: Mapping[Any, Any]) -> Cells:
    """Columns by name: arrays, lists or series, of one length."""
    for name, column in columns.items():
        is_array = hasattr(column, "ndim")
        if column.ndim != 1 if is_array else not isinstance(column, list | tuple | range):
            what = f"an array of {column.ndim} dimensions" if is_array else type(column).__name__
            raise InputError(f"The column {name!r} must be a list or a flat array, not {what}.")
    if len(lengths := set(map(len, columns.values()))) > 1:
        listed = ", ".join(f"{name!r} has {len(column):,}" for name, column in columns.items())
        raise InputError(f"The table's columns must be of one length, but {listed} values.")
    indexes = [column.index for column in columns.values() if is_of_pandas(column)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The table's series have different indexes. Make a frame of them first.")
    if all(map(_are_plain_integers, columns.values())):
        return _IntegerCells(columns, max(lengths, default=0))
    return _by_position(columns.items())


def _are_plain_integers(column: Any) -> bool:
    return type(column) is np.ndarray and column.dtype.kind == "i" and column.dtype.isnative


def frame_cells(frame: pd.DataFrame) -> Cells:
    """A frame's columns, and its index too where that has a name of its own."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    return _by_position(list(frame.items()))


def _by_position(columns: Collection[tuple[Any, Any]]) -> Cells:
    arrays = [_to_arrow(column) for _, column in columns]
    return ArrowCells(pa.Table.from_arrays(arrays, [str(name) for name, _ in columns]))


def _to_arrow(column: Any) -> pa.Array:
    if isinstance(dtype := getattr(column, "dtype", None), np.dtype) and not dtype.isnative:
        column = column.astype(dtype.newbyteorder())
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # objects of several types
        return pa.array(pd.array(column, dtype="string"), from_pandas=True)


def _plain(chunk: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(chunk.type):
        chunk = chunk.dictionary_decode()
    return chunk.cast(pa.string()) if pa.types.is_string_view(chunk.type) else chunk
