"""The writes that wait for a commit."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.expressions.types import Array, ValueType
from bharatsim_graph.graph.store import NO_ROW, Store, sorted_distinct
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node

_Item = TypeVar("_Item")


@dataclass(eq=False)
class Update:
    """New values, or increments, for some rows. Where a row is set twice the last value wins."""

    attribute: Attr[Any]
    rows: Array
    values: Array
    increment: bool = False
    cause: object = None  # the transition, if one made it
    is_entered: bool = False  # whether its nodes have entered the states that it gives them

    def apply_to(self, column: Array) -> None:
        _write(column, self.attribute.type, self.rows, self.values, self.increment)


def _write(column: Array, value_type: ValueType, rows: Array, values: Array, adds: bool) -> None:
    if not adds:
        column.put(rows, values)
        return
    lost = value_type.is_missing(column[rows]) | value_type.is_missing(values)
    np.add.at(column, rows, values)
    column[rows[lost]] = value_type.missing


@dataclass(frozen=True, eq=False)
class Rewiring:
    """Relations to add or remove. They go by id, since a node may be born in the same commit."""

    link: BaseLink[Any]
    source_ids: Array
    target_ids: Array
    remove: bool = False
    values: Mapping[str, Array] = field(default_factory=dict)  # of the link's attributes
    amends: str = ""  # "set" or "add" if it only writes those, where the relation is still there

    @property
    def sort(self) -> Hashable:
        """Equal for those that can land together."""
        return self.link, self.remove, frozenset(self.values), self.amends

    @classmethod
    def joined(cls, alike: "list[Rewiring]") -> "Rewiring":
        return replace(
            alike[0],
            source_ids=np.concatenate([each.source_ids for each in alike]),
            target_ids=np.concatenate([each.target_ids for each in alike]),
            values={f: np.concatenate([each.values[f] for each in alike]) for f in alike[0].values},
        )

    def apply_to(self, store: Store) -> None:
        link, ends = self.link, (self.source_ids, self.target_ids)
        if self.remove:
            store.unrelate(link, *ends)
        elif not self.amends:
            store.relate(link, *ends, self.values)
        else:
            edges = store.find_edges(link, *map(store.rows, (link.source, link.target), ends))
            for name, values in self.values.items():
                column, there = store.link_columns[link][name].copy(), edges != NO_ROW
                value_type = store.schema.link_attributes[link][name].type
                _write(column, value_type, edges[there], values[there], self.amends == "add")
                store.link_columns[link][name] = column


@dataclass
class Changes:
    """They land in this order: updates, births, rewirings, deaths; each list in its own order."""

    updates: list[Update] = field(default_factory=list)
    births: list[tuple[type[Node], dict[str, Array]]] = field(default_factory=list)
    rewirings: list[Rewiring] = field(default_factory=list)
    deaths: list[tuple[type[Node], Array]] = field(default_factory=list)  # by id
    authors: dict[int, str] = field(default_factory=dict)  # by an entry's id, if a model's code
    _next_ids: dict[type, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.updates) or self.are_structural

    @property
    def are_structural(self) -> bool:
        return bool(self.births or self.rewirings or self.deaths)

    @property
    def lists(self) -> tuple[list[Any], ...]:
        return self.updates, self.births, self.rewirings, self.deaths

    def beside(self, updates: Iterable[Update] = ()) -> "Changes":
        """Other changes, whose newborn get other ids than these."""
        return Changes(list(updates), _next_ids=self._next_ids)

    def extend(self, other: "Changes", author: str) -> None:
        for own, entries in zip(self.lists, other.lists, strict=True):
            own += entries
            self.authors.update(dict.fromkeys(map(id, entries), author))

    def take(self, author: str) -> "Changes":
        """Removes and gives what `author` has queued."""
        taken = self.beside()
        for own, theirs in zip(self.lists, taken.lists, strict=True):
            theirs += [each for each in own if self.authors.get(id(each)) == author]
            taken.authors |= {id(each): self.authors.pop(id(each)) for each in theirs}
            own[:] = [each for each in own if id(each) not in taken.authors]
        return taken

    def follow_rows(self, before: Store, now: Store) -> None:
        """For when nodes have come or gone while these waited."""
        for update in self.updates:
            rows = now.moved_rows(before, update.attribute.owner, update.rows)
            if rows is not update.rows:
                update.rows, update.values = rows[rows >= 0], update.values[rows >= 0]

    def add_births(self, kind: type[Node], columns: dict[str, Array]) -> None:
        if len(ids := columns["id"]):
            self.births.append((kind, columns))
            self._next_ids[kind] = max(self._next_ids.get(kind, 1), int(ids.max()) + 1)

    def next_id(self, store: Store, kind: type[Node]) -> int:
        """An id above every one that `kind` has had or is about to have."""
        return max(store.next_ids.get(kind, 1), self._next_ids.get(kind, 1))

    def free_ids(self, store: Store, kind: type[Node], wanted: Array) -> Array:
        """`wanted`, but where a node has one or is about to, the next that is free."""
        coming = [columns["id"] for its_kind, columns in self.births if its_kind is kind]
        known = store.ids(kind)
        taken = [known[known.searchsorted(wanted.min(initial=2**63 - 1)) :], *coming]
        if len(sorted_distinct(every := np.concatenate([*taken, wanted]))) == len(every):
            return wanted
        used, ids = set(np.concatenate(taken).tolist()), wanted.tolist()
        for position in range(len(ids)):
            while ids[position] in used:
                ids[position] += 1
            used.add(ids[position])
        return np.array(ids)

    def applied_to_copy(self, store: Store) -> Store:
        """A changed copy, so that a change which is refused leaves `store` whole.

        Like changes are joined first: each costs a pass over the graph, and a plain function
        makes them one by one.
        """
        draft = store.draft()
        for each in {update.attribute.name: update.attribute for update in self.updates}.values():
            draft.columns[each.owner][each.field] = store.column(each).copy()
        for update in self.updates:
            update.apply_to(draft.column(update.attribute))
        for (kind, fields), births in _grouped(self.births, lambda b: (b[0], frozenset(b[1]))):
            draft.add_nodes(kind, {f: np.concatenate([b[1][f] for b in births]) for f in fields})
        for link, rewirings in _grouped(self.rewirings, lambda each: each.link.stored):
            if link.to_one:
                draft.relations[link] = draft.relations[link].copy()
            for _, alike in groupby(rewirings, lambda each: each.sort):
                Rewiring.joined(list(alike)).apply_to(draft)
        for kind, deaths in _grouped(self.deaths, lambda death: death[0]):
            rows = draft.find(kind, np.concatenate([ids for _, ids in deaths]))
            draft.remove_nodes(kind, rows[rows >= 0])
        return draft


def _grouped(items: list[_Item], key: Callable[[_Item], Any]) -> Iterable[tuple[Any, list[_Item]]]:
    groups: dict[Any, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups.items()
