"""A table whose rows a function makes when they are read, so that nobody holds them all."""

from collections.abc import Callable, Container, Iterator
from copy import copy
from numbers import Integral

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bharatsim_graph.errors import ModelError
from bharatsim_graph.population.hashing import frame_digest
from bharatsim_graph.population.reading import Table
from bharatsim_graph.population.reading.cells import Cells
from bharatsim_graph.population.reading.columnar import frame_cells

_Function = Callable[[int, int], pd.DataFrame]
_RANGE_ROWS = 1 << 16  # part of the contract: a function may seed its chance with `start`


def generate_table(rows: int, function: _Function) -> Table:
    """A table of `rows` rows. `function(start, stop)` gives those of that range, as a frame.

    The ranges start at the multiples of 65,536, however a run is split. Each is asked for several
    times, and must be the same every time.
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
        if isinstance(self._cells, _GeneratedCells):
            table._cells = self._cells.only(start, stop, np.empty(0, int) if also is None else also)
        return Table.part(table, start, stop, also)


class _GeneratedCells(Cells):
    def __init__(self, rows: int, function: _Function) -> None:
        maker = getattr(function, "func", function)  # a partial has no name of its own
        self.name = f"the table of {getattr(maker, '__name__', type(maker).__name__)}()"
        self.length, self._function = rows, function
        self._starts = range(0, max(rows, 1), _RANGE_ROWS)
        self._wanted: Container[int] = self._starts
        self.headers = frame_cells(self._frame(0)).headers

    def only(self, start: int, stop: int, also: NDArray[np.int64]) -> Cells:
        """The same cells, but empty in the ranges that have none of these rows."""
        cells = copy(self)
        within = range(start - start % _RANGE_ROWS, stop, _RANGE_ROWS)
        cells._wanted = {*within, *np.unique(also - also % _RANGE_ROWS).tolist()}
        return cells

    def chunks(self, position: int) -> Iterator[pa.Array]:
        for start in self._starts:
            if start not in self._wanted:
                yield pa.nulls(self._stop(start) - start)
                continue
            cells = frame_cells(self._frame(start))
            if cells.headers != self.headers:
                raise ModelError(
                    f"{self._call(start)} gives the columns {cells.headers}, but the first rows "
                    f"have {self.headers}."
                )
            yield from cells.chunks(position)

    def sample_digest(self) -> str:
        """Of the length, the headers, and the first and last range."""
        ends = dict.fromkeys((self._starts[0], self._starts[-1]))
        return repr((self.length, self.headers, [frame_digest(self._frame(s)) for s in ends]))

    def _frame(self, start: int) -> pd.DataFrame:
        stop = self._stop(start)
        try:
            frame: object = self._function(start, stop)
        except Exception as error:
            raise ModelError(f"{self._call(start)} fails: {error!r}") from error
        if not isinstance(frame, pd.DataFrame):
            raise ModelError(f"{self._call(start)} gives a {type(frame).__name__}, not a frame.")
        if len(frame) != stop - start:
            raise ModelError(
                f"{self._call(start)} gives {len(frame):,} rows, not {stop - start:,}."
            )
        return frame

    def _stop(self, start: int) -> int:
        return min(start + _RANGE_ROWS, self.length)

    def _call(self, start: int) -> str:
        return f"For {self.name}, the call with ({start}, {self._stop(start)})"
