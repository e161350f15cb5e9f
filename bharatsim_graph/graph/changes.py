"""The writes that wait for a commit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node

_Item = TypeVar("_Item")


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
    _next_ids: dict[type, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.updates) or self.are_structural

    @property
    def are_structural(self) -> bool:
        return bool(self.births or self.rewirings or self.deaths)

    def add_births(self, kind: type[Node], columns: dict[str, Array]) -> None:
        if len(ids := columns["id"]):
            self.births.append((kind, columns))
            self._next_ids[kind] = max(self._next_ids.get(kind, 1), int(ids.max()) + 1)

    def next_id(self, store: Store, kind: type[Node]) -> int:
        """An id above every one that `kind` has had or is about to have."""
        return max(store.next_ids.get(kind, 1), self._next_ids.get(kind, 1))

    def applied_to_copy(self, store: Store) -> Store:
        """A changed copy, so that a change which is refused leaves `store` whole.

        Like changes are joined first: each costs a pass over the graph, and a plain function
        makes them one by one.
        """
        draft = store.copy()
        for update in self.updates:
            update.apply_to(draft.column(update.attribute))
        for (kind, fields), births in _grouped(self.births, lambda b: (b[0], frozenset(b[1]))):
            draft.add_nodes(kind, {f: np.concatenate([b[1][f] for b in births]) for f in fields})
        for _, rewirings in _grouped(self.rewirings, lambda each: each.link.stored):
            for (link, remove), alike in groupby(rewirings, lambda each: (each.link, each.remove)):
                ends = zip(*((each.source_ids, each.target_ids) for each in alike), strict=True)
                (draft.unrelate if remove else draft.relate)(link, *map(np.concatenate, ends))
        for kind, deaths in _grouped(self.deaths, lambda death: death[0]):
            rows = draft.find(kind, np.concatenate([ids for _, ids in deaths]))
            draft.remove_nodes(kind, rows[rows >= 0])
        return draft


def _grouped(items: list[_Item], key: Callable[[_Item], Any]) -> Iterable[tuple[Any, list[_Item]]]:
    groups: dict[Any, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups.items()
