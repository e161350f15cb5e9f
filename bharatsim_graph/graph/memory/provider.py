"""The provider that answers from columns in memory."""

from typing import Any

import numpy as np

from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.evaluator import Evaluator
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink, LinkSum
from bharatsim_graph.modelling.nodes import Node


class MemoryProvider(GraphProvider):
    """The graph in this process's memory."""

    def _open(self, store: Store) -> None:
        super()._open(store)
        self._evaluator = Evaluator(store, self._membership)

    def _count(self, kind: type[Node], pattern: Expression) -> int:
        return len(self._evaluator.select(kind, pattern))

    def _tally(self, attribute: Attr[Any]) -> Array:
        return self._membership.tally(attribute)

    def _matching_rows(self, kind: type[Node], pattern: Expression) -> Array:
        return self._evaluator.select(kind, pattern)

    def _columns(self, kind: type[Node], pattern: Expression) -> dict[str, Array]:
        rows = self._evaluator.select(kind, pattern)
        return {field: column[rows] for field, column in self._store.columns[kind].items()}

    def _pairs(self, link: BaseLink[Any], source_ids: Array | None) -> tuple[Array, Array]:
        sources, targets = self._store.pairs(link)
        sources, targets = (
            self._store.ids(link.source)[sources],
            self._store.ids(link.target)[targets],
        )
        asked = slice(None) if source_ids is None else np.isin(sources, source_ids)
        return sources[asked], targets[asked]

    def _neighbour_counts(self, link: BaseLink[Any], pattern: Expression) -> Array:
        return self._evaluator.column(LinkSum(link, pattern, None), link.source).copy()
