"""Whom a link leads to from each node."""

from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import NO_ROW, Store


class Reached(NamedTuple):
    """Pairs, in the order of those who were asked about, and then of the rows they lead to."""

    positions: Array  # among those who were asked about
    rows: Array
    edges: Array | None = None  # where a link with attributes has the values of each


class Adjacency:
    """Row r is linked to `members[starts[r]:starts[r + 1]]`, ascending."""

    def __init__(self, size: int, sources: Array, targets: Array, edges: Array | None) -> None:
        packed = sources.astype(np.int64) << 32 | targets
        self._starts = np.append(0, np.cumsum(np.bincount(sources, minlength=size)))
        self._edges = None if edges is None else edges[np.argsort(packed)]
        self._members = np.sort(packed).astype(targets.dtype)

    @classmethod
    def of(cls, store: Store, link: Any) -> "Adjacency":
        return cls(store.size(link.source), *store.pairs(link), store.edges(link))

    def of_one(self, row: int) -> Array:
        return self._members[self._starts[row] : self._starts[row + 1]]

    def reached(self, rows: Array) -> Reached:
        positions, at = ranges(self._starts[rows], self._starts[rows + 1])
        return Reached(
            positions, self._members[at], None if self._edges is None else self._edges[at]
        )


def ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """For every number from each start up to its stop: the range's position, and the number."""
    sizes = stops - starts
    positions = np.repeat(np.arange(len(starts)), sizes)
    return positions, np.arange(len(positions)) + (stops - np.cumsum(sizes))[positions]


def reached_by_one(targets: Array, rows: Array) -> Reached:
    """For a `Link`, which has one of `targets`, or none, for each row."""
    positions = np.flatnonzero((found := targets.take(rows)) != NO_ROW)
    return Reached(positions, found[positions])
