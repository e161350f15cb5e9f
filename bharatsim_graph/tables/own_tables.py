"""The CSV files that `csv_text` wrote, read back. Nothing is guessed as it is for others' files."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Mapping
from pathlib import Path

from bharatsim_graph.deferred import arrow_csv, pa, pd, text_dtype
from bharatsim_graph.tables.csv_text import unguarded


def read_own_table(content: bytes, dtypes: Mapping[str, str]) -> pd.DataFrame:
    """The whole rows of `content`. Raises `ValueError` if it is no such table.

    `dtypes` gives "str", "category", "int64" or "Int64" by header; other columns' are inferred.
    """
    lines, end = io.BytesIO(content), content.rfind(b"\n") + 1
    headers = next(_rows(lines, end), [])
    names = [str(position) for position in range(len(headers))]  # two headers may be alike
    given = {name: dtypes[h] for name, h in zip(names, headers, strict=True) if h in dtypes}
    texts = {"str": pa.string(), "category": pa.dictionary(pa.int32(), pa.string())}
    table = arrow_csv.read_csv(
        pa.BufferReader(memoryview(content)[lines.tell() : end] or b"\n"),
        arrow_csv.ReadOptions(column_names=names),
        arrow_csv.ParseOptions(newlines_in_values=True),
        arrow_csv.ConvertOptions(
            column_types={name: texts.get(dtype, pa.int64()) for name, dtype in given.items()},
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    columns = {name: _column(table[name], given.get(name)) for name in names}
    return pd.DataFrame(columns, copy=False).set_axis(headers, axis="columns")


def read_own_rows(path: Path, length: int) -> Iterator[list[str]]:
    """The headers and the rows within the first `length` bytes, as text, one at a time."""
    with path.open("rb") as file:
        yield from _rows(file, length)


def _rows(file: io.BufferedIOBase, length: int) -> Iterator[list[str]]:
    lines = iter(lambda: file.readline(length - file.tell()), b"")
    texts = (line.decode("utf-8" if at else "utf-8-sig") for at, line in enumerate(lines))
    return (list(map(unguarded, row)) for row in csv.reader(texts))


def _column(cells: pa.ChunkedArray, dtype: str | None) -> pd.Series:
    column: pd.Series = cells.to_pandas(types_mapper={pa.string(): text_dtype()}.get)
    if pa.types.is_integer(cells.type):
        if dtype or (cells.null_count and column.abs().max() >= 2**53):  # a float would round
            column = cells.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
        return column.astype("int64") if dtype == "int64" else column
    if dtype == "category":
        return column.cat.rename_categories(unguarded)
    if cells.type == pa.string() and (guarded := column.str.startswith("'", na=False)).any():
        column[guarded] = column[guarded].map(unguarded)
    return column
