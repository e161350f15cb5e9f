"""CSV and its kin. Arrow parses; the slower `csv` module looks at the top and finds lines."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from bharatsim_graph.deferred import arrow_csv, pa, pc
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.blocks import BLOCK_ROWS
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.encodings import (
    declared_encoding,
    fall_back,
    open_bytes,
    open_text,
)
from bharatsim_graph.tables.reading.headers import find_header, is_blank, usual_width
from bharatsim_graph.tables.reading.packing import PackedColumns
from bharatsim_graph.tables.reading.values import as_text

_DELIMITERS = "\t;|,"  # the comma last: it loses a tie, since it also occurs inside numbers
_TOP_LINES = 200
_PARSED_BYTES = 1 << 20  # at once; Arrow reads up to 32 such blocks ahead
_PACKED_BYTES = 8 << 20  # at once, however long the rows

Record = tuple[int, int, list[str]]  # first line, last line, fields


class DelimitedCells(Cells):
    unit = "line"
    delimiter: str

    def __init__(self, path: Path, encoding: str | None, bytes_in_memory: int) -> None:
        self.name, self._path = str(path), path.absolute()
        self._bytes_in_memory = bytes_in_memory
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
        if lines and (hint := re.fullmatch(r'"?sep=([\t -~])"?[,;\s]*', lines[0])):
            self.delimiter, lines[0] = hint[1], "\n"
        else:
            self.delimiter = max(_DELIMITERS, key=lambda each: self._regularity(lines, each))
        top = list(self._records(lines, self.delimiter))
        header = find_header(self.name, [fields for _, _, fields in top])
        _, self._header_line, self.headers = top[header]

    def _regularity(self, lines: list[str], delimiter: str) -> float:
        rows = [fields for _, _, fields in self._records(lines, delimiter)]
        split = [row for row in rows if len(row) > 1]
        if 2 * len(split) >= min(len(rows), 4) > 0 and (delimiter == "," or len(split) > 1):
            return usual_width(split)[1]
        return len(split) / (len(rows) + 1) + (0.25 if delimiter == "," else 0)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        names = [str(position) for position in range(len(self.headers))]
        reading = arrow_csv.ReadOptions(
            column_names=names,
            skip_rows=self._header_line,
            encoding=self._encoding,
            block_size=_PARSED_BYTES,
            use_threads=False,
        )
        padding = f'{self.delimiter} \t\xa0"\x1a'
        parsing = arrow_csv.ParseOptions(
            delimiter=self.delimiter,
            newlines_in_values=True,
            invalid_row_handler=lambda row: "error" if row.text.strip(padding) else "skip",
        )
        converting = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
        with (
            open_bytes(self._path) as stream,
            arrow_csv.open_csv(stream, reading, parsing, converting) as batches,
        ):
            yield from batches

    def _records(
        self, lines: Iterable[str], delimiter: str, *, strict: bool = False, above: int = 0
    ) -> Iterator[Record]:
        csv.field_size_limit(max(csv.field_size_limit(), _PARSED_BYTES))  # as much as Arrow takes
        reader, last = csv.reader(lines, delimiter=delimiter, strict=strict), above
        try:
            for fields in reader:
                first, last = last + 1, above + reader.line_num
                if not is_blank(fields):
                    yield first, last, fields
        except csv.Error as error:
            detail = ", or the field is over 1 MB" if "limit" in str(error) else f" ({error})"
            raise InputError(
                f"{self.name}, line {last + 1}: a quotation mark is not closed where its field "
                f"ends{detail}."
            ) from error

    def _body(self, *, strict: bool = False) -> Iterator[Record]:
        with open_text(self._path, self._encoding) as file:
            lines = islice(file, self._header_line, None)
            yield from self._records(lines, self.delimiter, strict=strict, above=self._header_line)

    def _check_rows(self) -> None:
        for line, _, fields in self._body(strict=True):
            if len(fields) != len(self.headers):
                raise InputError(
                    f"{self.name}, line {line}: {len(fields)} fields, but the header on line "
                    f"{self._header_line} has {len(self.headers)}."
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
            yield pa.concat_batches(waiting)
            waiting, rows, size = [], 0, 0
    if waiting:
        yield pa.concat_batches(waiting)
