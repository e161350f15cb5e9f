"""The places that several partitions hold. Every copy of a place goes through the same changes."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bharatsim_graph.engine.split.peers import Peers
from bharatsim_graph.engine.split.survey import is_agent
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import ROW, Store


def overlaps(peers: Peers, ids: Array) -> dict[int, Array]:
    """For each partition that has some of `ids`, which ascend: their positions."""
    spans = peers.gather((ids[0], ids[-1]) if len(ids) else (1, 0))

    def within_span(peer: int) -> Array:
        low, high = spans[peer]
        return ids[np.searchsorted(ids, low) : np.searchsorted(ids, high, "right")]

    found = {}
    for peer, theirs in peers.swap_in_turn(within_span):
        positions = np.searchsorted(ids, theirs)
        if len(positions := positions[ids[positions] == theirs]):
            found[peer] = positions.astype(ROW)
    return found


class Sharing:
    def __init__(self, peers: Peers, store: Store, whole: Collection[type]) -> None:
        self.peers, self.whole, self._store = peers, whole, store
        self._rows: dict[type, dict[int, Array]] = {}
        for kind in store.schema.kinds:
            if kind not in whole:
                self._rows[kind] = {} if is_agent(kind) else overlaps(peers, store.ids(kind))

    def rows(self, kind: type) -> dict[int, Array]:
        """For each partition that also holds nodes of `kind`: their rows here, ascending."""
        if kind in self.whole:
            return dict.fromkeys(self.peers.others, np.arange(self._store.size(kind), dtype=ROW))
        return self._rows[kind]

    def is_owned(self, kind: type) -> Array:
        """For each node: whether it counts here, since no earlier partition has it."""
        is_owned = np.ones(self._store.size(kind), bool)
        for peer, shared in self.rows(kind).items():
            is_owned[shared] &= peer > self.peers.rank
        return is_owned

    def terms(self, kinds: Collection[type], groups: Array, values: Array) -> list[Any]:
        """These terms, grouped by the places of `kinds`, and the others' of the same places."""
        shared, messages = self._places(kinds), {}
        for peer, places in shared.items():
            positions = np.searchsorted(places, groups)
            is_shared = np.append(places, -1)[positions] == groups
            messages[peer] = positions[is_shared].astype(ROW), values[is_shared]
        received = self.peers.swap(messages).items()
        return [(groups, values), *((shared[peer][at], theirs) for peer, (at, theirs) in received)]

    def _places(self, kinds: Collection[type]) -> dict[int, Array]:
        parts: dict[int, list[Array]] = {}
        start = 0
        for kind in kinds:
            for peer, rows in self.rows(kind).items():
                parts.setdefault(peer, []).append(rows + ROW(start))
            start += self._store.size(kind)
        return {peer: np.concatenate(each) for peer, each in parts.items()}

    def complete(self, kinds: Collection[type], sums: Array) -> None:
        """Adds what the others have to `sums`: a whole number for each place of each kind."""
        shared = self._places(kinds)
        received = self.peers.swap({peer: _packed(sums[rows]) for peer, rows in shared.items()})
        for peer, (flags, values) in received.items():
            is_given = np.unpackbits(flags, count=len(shared[peer])).view(bool)
            sums[shared[peer][is_given]] += values.astype(sums.dtype)


def _packed(sums: Array) -> tuple[Array, Array]:
    """A bit for each sum, and those that are not 0 in the narrowest type. Most places are empty."""
    values = sums[is_given := sums != 0]
    narrowest = np.min_scalar_type(-int(np.abs(values).max(initial=0)) - 1)
    return np.packbits(is_given), values.astype(narrowest)
