"""The writes that wait for a commit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node


@dataclass(frozen=True, eq=False)
class Update:
    """New values, or increments, for some rows. Where a row is set twice the last value wins."""

    attribute: Attr[Any]
    rows: Array
    values: Array
    increment: bool = False

    def apply_to(self, column: Array) -> None:
        if not self.increment:
            column[self.rows] = self.values
            return
        present = ~self.attribute.type.is_missing(column[self.rows])
        np.add.at(column, self.rows[present], self.values[present])


@dataclass(frozen=True, eq=False)
class Rewiring:
    """Relations to add or remove. They go by id, since a node may be born in the same commit."""

    link: BaseLink[Any]
    source_ids: Array
    target_ids: Array
    remove: bool = False


@dataclass
class Changes:
    """They land in this order: updates, births, rewirings, deaths; each list in its own order."""

    updates: list[Update] = field(default_factory=list)
    births: list[tuple[type[Node], dict[str, Array]]] = field(default_factory=list)
    rewirings: list[Rewiring] = field(default_factory=list)
    deaths: list[tuple[type[Node], Array]] = field(default_factory=list)  # by id

    def __bool__(self) -> bool:
        return bool(self.updates) or self.are_structural

    @property
    def are_structural(self) -> bool:
        return bool(self.births or self.rewirings or self.deaths)

    def next_id(self, store: Store, kind: type[Node]) -> int:
        """An id above every one that `kind` has had or is about to have."""
        waiting = [new["id"] for born, new in self.births if born is kind and len(new["id"])]
        return max([store.next_ids[kind], *(int(ids.max()) + 1 for ids in waiting)])

    def applied_to_copy(self, store: Store) -> Store:
        """A changed copy, so that a change which is refused leaves `store` whole."""
        draft = store.copy()
        for update in self.updates:
            update.apply_to(draft.column(update.attribute))
        for kind, columns in self.births:
            draft.add_nodes(kind, columns)
        for rewiring in self.rewirings:
            change = draft.unrelate if rewiring.remove else draft.relate
            change(rewiring.link, rewiring.source_ids, rewiring.target_ids)
        for kind, ids in self.deaths:
            rows = draft.find(kind, ids)
            draft.remove_nodes(kind, rows[rows >= 0])
        return draft
