"""The nodes that an expression is worked out for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.randomness import pair_ids
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import ROW, Store


class Via(NamedTuple):
    """The link that led to some nodes, and if it has attributes, the position of each relation."""

    link: Any
    edges: Array | None


class Selection:
    """All nodes of `kind`, or those in `rows`. Without a kind it is the simulation.

    Where a link was followed, `origin` has the node that each was reached from. `keys` key their
    draws in place of their ids, and for copies that are created, `parent_keys` their parents'.
    `pairing` is the origin's kind, else whether there are keys.
    """

    __slots__ = ("keys", "kind", "origin", "pairing", "parent_keys", "rows", "via")

    def __init__(
        self,
        kind: Any,
        rows: Array | None = None,
        origin: Selection | None = None,
        keys: Array | None = None,
        parent_keys: Array | None = None,
        via: Via | None = None,
    ) -> None:
        self.via = via
        self.kind, self.origin, self.keys, self.parent_keys = kind, origin, keys, parent_keys
        self.rows: Any = None if rows is None else np.ascontiguousarray(rows, ROW)
        self.pairing: Any = keys is not None if origin is None else origin.kind

    def at(self, positions: Array) -> Selection:
        rows = positions if self.rows is None else self.rows.take(positions)
        if not self.pairing:
            return Selection(self.kind, rows)
        keys, parent_keys, edges = (
            None if each is None else each[positions]
            for each in (self.keys, self.parent_keys, self.edges)
        )
        origin, via = (
            self.origin and self.origin.at(positions),
            self.via and Via(self.via.link, edges),
        )
        return Selection(self.kind, rows, origin, keys, parent_keys, via)

    @property
    def edges(self) -> Any:
        return None if self.via is None else self.via.edges

    def listed(self, store: Store) -> Array:
        rows: Array = (
            np.arange(store.size(self.kind), dtype=ROW) if self.rows is None else self.rows
        )
        return rows

    def ids(self, store: Store) -> Array:
        if self.kind is None:
            return np.zeros(len(self.listed(store)), np.int64)
        return store.ids(self.kind) if self.rows is None else store.ids(self.kind).take(self.rows)

    def drawers(self, store: Store) -> Array:
        """What keys each draw: the node's id, or where a link was followed, the pair of ids."""
        if self.keys is None and self.origin is not None:
            self.keys = pair_ids(self.origin.drawers(store), self.ids(store))
        return self.ids(store) if self.keys is None else self.keys


SIMULATION = Selection(None, np.zeros(1, ROW), keys=np.zeros(1, np.int64))
