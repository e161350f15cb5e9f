"""From ids to the rows of a store."""

from collections.abc import Callable

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import NO_ROW, ROW, Store
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.population.batches import NodeBatch, RelationBatch, Values
from bharatsim_graph.tables.blocks import blocks, first_where

_WIDEST_LOOKUP = 4  # entries for each node


class RowFinder:
    """Finds the rows of ids, several times faster than a search does when they are shuffled."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._finders: dict[type, Callable[[Array], Array]] = {}
        self._placed: dict[tuple[type, int], tuple[Array, Array]] = {}  # ids and their rows

    def place(self, batch: NodeBatch) -> Array:
        """The batch's rows, which are kept for the relations that share its ids."""
        rows = self._find(batch.kind, batch.ids)
        self._placed[batch.kind, id(batch.ids.array)] = batch.ids.array, rows
        return rows

    def is_placed(self, kind: type[Node], ids: Values) -> bool:
        return (kind, id(ids.array)) in self._placed

    def require(
        self, kind: type[Node], batch: RelationBatch, ids: Values, given: Array | None
    ) -> Array:
        if self.is_placed(kind, ids):
            return self._placed[kind, id(ids.array)][1]
        rows = self._find(kind, ids)
        wanted = np.broadcast_to(True, len(rows)) if given is None else given
        entry = first_where(lambda found, wanted: (found == NO_ROW) & wanted, rows, wanted)
        if entry is not None:
            absent = self._store.keys.own_id(ids.array[entry])
            cause = f"there is no {kind.__name__} with id {absent} for {batch.link}."
            raise batch.error(entry, ids.column, cause)
        return rows

    def _find(self, kind: type[Node], values: Values) -> Array:
        ids, text = values.array, values.of_text
        if text and text.keys and text.entries is not None:  # whose distinct ids are sorted
            if np.array_equal(text.keys.ids, self._store.ids(kind)):
                return text.entries
            found: Array = np.append(self._store.find(kind, text.keys.ids), ROW(NO_ROW))
            return found.take(text.entries)
        if kind not in self._finders:
            self._finders[kind] = _finder(self._store.ids(kind))
        rows = np.empty(len(ids), ROW)
        for block in blocks(len(ids)):
            rows[block] = self._finders[kind](ids[block].astype(np.int64))
        return rows


def _finder(known: Array) -> Callable[[Array], Array]:
    """By subtraction if the ids have no gaps, by a table if they have few, else by hashing."""
    span = int(known[-1]) - int(known[0]) + 1 if len(known) else 0
    if not 0 < span <= _WIDEST_LOOKUP * len(known):
        index = pd.Index(known, copy=False)
        return lambda ids: index.get_indexer(pd.Index(ids, copy=False))

    def offsets(ids: Array) -> Array:
        is_outside = (ids < known[0]) | (ids > known[-1])
        found: Array = (ids - known[0]) | -is_outside.view(np.int8)  # NO_ROW has every bit set
        return found

    if span == len(known):
        return offsets
    lookup = np.full(span + 1, NO_ROW, ROW)
    for block in blocks(len(known)):
        lookup[known[block] - known[0]] = np.arange(*block.indices(len(known)))
    return lambda ids: lookup[offsets(ids)]
