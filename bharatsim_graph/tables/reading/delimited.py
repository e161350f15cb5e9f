"""CSV and its kin. Arrow parses; the slower `csv` module looks at the top and finds lines."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from bharatsim_graph.deferred import arrow_csv, pa, pc
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.blocks import BLOCK_ROWS
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.dialects import (
    LONGEST_FIELD,
    SPACES,
    Record,
    records,
    single_spaced,
    top_records,
)
from bharatsim_graph.tables.reading.encodings import (
    declared_encoding,
    fall_back,
    open_bytes,
    open_text,
)
from bharatsim_graph.tables.reading.headers import find_layout
from bharatsim_graph.tables.reading.packing import PackedColumns
from bharatsim_graph.tables.reading.values import as_text

_TOP_LINES = 200
_PARSED_BYTES = LONGEST_FIELD  # at once; Arrow reads up to 32 such blocks ahead
_PACKED_BYTES = 8 << 20  # at once, however long the rows


class DelimitedCells(Cells):
    unit = "line"
    delimiter: str

    def __init__(
        self, path: Path, encoding: str | None, header: bool | None, bytes_in_memory: int
    ) -> None:
        self.name, self._path = str(path), path.absolute()
        self._header, self._bytes_in_memory = header, bytes_in_memory
        declared = declared_encoding(path, encoding)
        try:
            self._load(declared or "utf-8")
        except UnicodeError:
            self._load(fall_back(path, declared))

    def chunks(self, position: int) -> Iterator[pa.Array]:
        return self._columns.chunks(position)

    def text_chunks(self, position: int) -> Iterator[pa.Array]:
        return self._columns.chunks(position, only_text=True)

    def line(self, row: int) -> int:
        return next(islice(self._body(), row, None))[0]

    def forget(self) -> None:
        del self._columns

    def _load(self, encoding: str) -> None:
        self._encoding = encoding
        self._read_top()
        self._columns, self.length = PackedColumns(len(self.headers), self._bytes_in_memory), 0
        try:
            for batch in filter(len, map(_without_blank_rows, _gathered(self._batches()))):
                self._columns.append(batch)
                self.length += len(batch)
        except pa.ArrowInvalid as error:
            if "invalid UTF8" in str(error):
                raise UnicodeError from error
            self._check_rows()
            if next(self._body(), None):
                raise InputError(f"{self.name} cannot be read: {error}") from error
        if self._columns.has_line_breaks:  # a stray quote swallows the rows below it
            self._check_rows()

    def _read_top(self) -> None:
        with open_text(self._path, self._encoding, "strict") as file:
            lines = list(islice(file, _TOP_LINES))
        self.delimiter, top = top_records(self.name, lines)
        layout = find_layout(self.name, [fields for _, _, fields in top], self._header)
        self.headers, start, self.has_header = layout
        self._lines_above = top[start - 1][1] if self.has_header else top[start][0] - 1

    def _batches(self) -> Iterator[pa.RecordBatch]:
        names = [str(position) for position in range(len(self.headers))]
        reading = arrow_csv.ReadOptions(
            column_names=names, block_size=_PARSED_BYTES, use_threads=False
        )
        padding = f'{self.delimiter} \t\xa0"\x1a'
        parsing = arrow_csv.ParseOptions(
            delimiter=self.delimiter,
            newlines_in_values=True,
            invalid_row_handler=lambda row: "error" if row.text.strip(padding) else "skip",
        )
        converting = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
        if self.delimiter == SPACES:
            for block in self._single_spaced():
                yield from arrow_csv.read_csv(block, reading, parsing, converting).to_batches()
            return
        reading.skip_rows, reading.encoding = self._lines_above, self._encoding
        with (
            open_bytes(self._path) as stream,
            arrow_csv.open_csv(stream, reading, parsing, converting) as batches,
        ):
            yield from batches

    def _single_spaced(self) -> Iterator[pa.NativeFile]:
        with open_text(self._path, self._encoding, "strict") as file:
            list(islice(file, self._lines_above))
            while text := file.read(_PARSED_BYTES) + file.readline():
                if text.strip():
                    block = pa.BufferOutputStream()  # which Arrow can free without Python
                    block.write(single_spaced(text).encode())
                    yield pa.BufferReader(block.getvalue())

    def _body(self, *, strict: bool = False) -> Iterator[Record]:
        with open_text(self._path, self._encoding) as file:
            lines = islice(file, self._lines_above, None)
            yield from records(
                self.name, lines, self.delimiter, strict=strict, above=self._lines_above
            )

    def _check_rows(self) -> None:
        above = self._lines_above
        first = f"the header on line {above}" if self.has_header else f"line {above + 1}"
        for line, _, fields in self._body(strict=True):
            if len(fields) != len(self.headers):
                raise InputError(
                    f"{self.name}, line {line}: {len(fields)} fields, but {first} has "
                    f"{len(self.headers)}."
                )


def _without_blank_rows(batch: pa.RecordBatch) -> pa.RecordBatch:
    blank = pa.scalar(True)
    for column in batch.columns:
        blank = pc.and_(blank, pc.equal(as_text(column), ""))
        if not pc.any(blank).as_py():
            return batch
    return batch.filter(pc.invert(blank))


def _gathered(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Larger batches: small ones parse faster, large ones convert faster."""
    waiting, rows, size = [], 0, 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if 2 * rows >= BLOCK_ROWS or size >= _PACKED_BYTES:
            yield _joined(waiting)
            waiting, rows, size = [], 0, 0
    if waiting:
        yield _joined(waiting)


def _joined(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    """As `concat_batches`, which pyarrow 18 lacks."""
    columns = zip(*(batch.columns for batch in batches), strict=True)
    return pa.record_batch(list(map(pa.concat_arrays, columns)), schema=batches[0].schema)
