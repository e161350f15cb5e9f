"""One partition's side of the exchanges. All partitions take the same steps, in the same order."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.engine.exchange import Exchange
from bharatsim_graph.engine.split.histograms import lowest
from bharatsim_graph.engine.split.peers import Peers
from bharatsim_graph.engine.split.sharing import Sharing
from bharatsim_graph.engine.split.survey import is_agent
from bharatsim_graph.engine.split.totals import SplitTotals
from bharatsim_graph.expressions.types import Array, ValueType
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import NO_ROW, ROW, Store
from bharatsim_graph.graph.world import World

_Message = TypeVar("_Message")


class SplitExchange(Exchange):
    is_split = True

    def __init__(self, peers: Peers, store: Store, whole: Collection[type]) -> None:
        self._peers, self._store, self.sharing = peers, store, Sharing(peers, store, whole)

    def totals(self) -> Totals:
        return SplitTotals(self.sharing)

    def gather(self, occasion: str, message: _Message) -> list[_Message]:
        return self._peers.meet(occasion, message)

    def apply(self, world: World) -> None:
        """What any partition has changed is stale in all, so that all ask for the same sums."""
        store, pending = self._store, world.pending
        pending.updates[:] = [each for each in pending.updates if len(each.rows)]
        names = {each.attribute.name for each in pending.updates}
        said = self.gather("a commit", (pending.are_structural, names))
        world.apply()
        if any(is_structural for is_structural, _ in said):
            store.adopt(store.view())
        elsewhere = set().union(*(theirs for _, theirs in said)) - names
        for attribute in (a for each in store.schema.attributes.values() for a in each.values()):
            if attribute.name in elsewhere:
                store.touch(attribute, np.empty(0, ROW))

    def added_up(self, nodes: Selection, values: Array) -> Array:
        """A place that several partitions hold counts in the first."""
        if nodes.kind is None:
            return values
        if not is_agent(nodes.kind):
            values = values[self.sharing.is_owned(nodes.kind)[nodes.rows]]
        return np.array([sum(self.gather("a total", values.sum()))])

    def in_every_copy(self, link: Any, reached: Selection) -> Selection:
        """In the order of the agents who reached them."""
        origin, rows = reached.origin, reached.listed(self._store)
        if origin is None or not is_agent(link.source):
            return reached
        actors, shared, messages = origin.drawers(self._store), self.sharing.rows(reached.kind), {}
        for peer, held in shared.items():
            positions = np.full(self._store.size(reached.kind), NO_ROW, ROW)
            positions[held] = np.arange(len(held))
            is_shared = (positions := positions[rows]) != NO_ROW
            messages[peer] = actors[is_shared], positions[is_shared]
        self.gather(f"each() to a {reached.kind.__name__}", None)
        received = self._peers.swap(messages)
        actors = np.concatenate([actors, *(ids for ids, _ in received.values())])
        rows = np.concatenate([rows, *(shared[peer][at] for peer, (_, at) in received.items())])
        order = np.argsort(actors, kind="stable")
        return Selection(
            reached.kind, rows[order], Selection(origin.kind, rows, keys=actors[order])
        )

    def holds_all(self, kind: Any) -> bool:
        return kind in self.sharing.whole

    def numbered(self, values: Array, value_type: ValueType) -> tuple[Array, Array]:
        names, numbers, counts = np.unique(values, return_inverse=True, return_counts=True)
        if value_type.base is str:  # each partition has its own codes for texts
            names = np.array([*map(repr, self._store.decode(value_type, names))], str)
        found = self.gather("the groups of a quota", (names, counts))
        every_name = np.unique(np.concatenate([each for each, _ in found]))
        sizes = np.zeros(len(every_name), np.int64)
        for their_names, their_counts in found:
            sizes[np.searchsorted(every_name, their_names)] += their_counts
        return np.searchsorted(every_name, names).astype(ROW)[numbers], sizes

    def lowest(
        self, groups: Array, sizes: Array, limits: Array, keys: Sequence[Callable[[Array], Array]]
    ) -> Array:
        return lowest(self._peers, groups, sizes, limits, keys)
