"""A table whose rows a function makes when they are read, so that nobody holds them all."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping
from copy import copy
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import pa, pd
from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.columnar import dict_cells, frame_cells

_Function = Callable[[int, int], "pd.DataFrame | Mapping[str, Any]"]
_RANGE_ROWS = 1 << 16  # part of the contract: a function may seed its chance with `start`


def generate_table(rows: int, function: _Function) -> Table:
    """A source of rows that are made range by range, so that all need never be in memory at once.

    See docs/partitions.md.

    Args:
        rows: How many there are.
        function: `function(start, stop)` gives those of that range, as a frame or a dict of
            columns. The ranges start at the multiples of 65,536, however a run is split. Each is
            asked for several times, and must be the same every time.

    Example:
        >>> def rows(start, stop):
        ...     return {"id": range(start, stop), "age": [each % 80 for each in range(start, stop)]}
        >>> other = Simulation()
        >>> other.ingest(Nodes(Person), source=generate_table(800, rows))
        >>> other.run(ticks=0).graph.fetch_count(Person, Person.age < 5)
        50
    """
    if isinstance(rows, bool) or not isinstance(rows, Integral) or rows < 0:
        raise ModelError(f"generate_table() needs a whole number of rows, not {rows!r}.")
    if not callable(function):
        raise ModelError(
            f"generate_table() needs a function of (start, stop), not a {type(function).__name__}."
        )
    return GeneratedTable(int(rows), function)


class GeneratedTable(Table):
    def __init__(self, rows: int, function: _Function) -> None:
        super().__init__(cells := _GeneratedCells(rows, function))
        self.sample_digest = cells.sample_digest()
        if cells.sample_digest() != self.sample_digest:
            raise ModelError(
                f"{self.name} differs each time it is made. If it needs chance, seed that anew in "
                "each call, as with np.random.default_rng(start)."
            )

    def part(self, start: int, stop: int, also: NDArray[np.int64] | None = None) -> Table:
        table = copy(self)
        if isinstance(self.cells, _GeneratedCells):
            table.cells = self.cells.only(start, stop, np.empty(0, int) if also is None else also)
        return Table.part(table, start, stop, also)


class _GeneratedCells(Cells):
    def __init__(self, rows: int, function: _Function) -> None:
        maker = getattr(function, "func", function)  # a partial has no name of its own
        self.name = f"the table of {getattr(maker, '__name__', type(maker).__name__)}()"
        self.length, self._function = rows, function
        self._starts = range(0, max(rows, 1), _RANGE_ROWS)
        self.wanted: Container[int] = self._starts
        self.headers = self._range(0).headers

    def only(self, start: int, stop: int, also: NDArray[np.int64]) -> Cells:
        """The same cells, but 0 in the ranges that have none of these rows."""
        cells = copy(self)
        within = range(start - start % _RANGE_ROWS, stop, _RANGE_ROWS)
        cells.wanted = {*within, *np.unique(also - also % _RANGE_ROWS).tolist()}
        return cells

    def chunks(self, position: int) -> Iterator[pa.Array]:
        for chunk in self.plain_chunks(position):
            yield pa.array(chunk) if isinstance(chunk, np.ndarray) else chunk

    def plain_chunks(self, position: int) -> Iterator[pa.Array | NDArray[Any]]:
        for start in self._starts:
            if start not in self.wanted:
                yield np.zeros(self._stop(start) - start, np.int8)
                continue
            if (cells := self._range(start)).headers != self.headers:
                raise ModelError(
                    f"{self._call(start)} gives the columns {cells.headers}, but the first rows "
                    f"have {self.headers}."
                )
            yield from cells.plain_chunks(position)

    def sample_digest(self) -> str:
        """Of the length, the headers, and the first and last range."""
        ends = map(self._range, dict.fromkeys((self._starts[0], self._starts[-1])))
        digests = [cells.digest(range(len(cells.headers))) for cells in ends]
        return repr((self.length, self.headers, digests))

    def _range(self, start: int) -> Cells:
        stop = self._stop(start)
        try:
            made: object = self._function(start, stop)
        except Exception as error:
            raise ModelError(f"{self._call(start)} fails: {error!r}") from error
        if not isinstance(made, Mapping) and not isinstance(made, pd.DataFrame):
            what = type(made).__name__
            raise ModelError(
                f"{self._call(start)} gives a {what}, not a frame or a dict of columns."
            )
        try:
            cells = dict_cells(made) if isinstance(made, Mapping) else frame_cells(made)
        except InputError as error:
            raise ModelError(f"{self._call(start)} gives no table. {error}") from None
        if cells.length != stop - start:
            raise ModelError(
                f"{self._call(start)} gives {cells.length:,} rows, not {stop - start:,}."
            )
        return cells

    def _stop(self, start: int) -> int:
        return min(start + _RANGE_ROWS, self.length)

    def _call(self, start: int) -> str:
        return f"For {self.name}, the call with ({start}, {self._stop(start)})"
