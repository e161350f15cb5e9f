"""Counts that Neo4j makes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bharatsim_graph.expressions.patterns import state_test
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j import read_statements
from bharatsim_graph.graph.neo4j.naming import member_texts
from bharatsim_graph.graph.neo4j.pruning import pruned
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from bharatsim_graph.graph.neo4j.translation import translates
from bharatsim_graph.graph.world import World
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node


class CypherCounter:
    """A `Counter`. `is_current` tells whether the database holds what the mirror does."""

    def __init__(self, run: StoredRun, mirror: World, is_current: Callable[[], bool]) -> None:
        self._run, self._mirror, self._is_current = run, mirror, is_current
        self.tallies: dict[str, Array] = {}  # by attribute; to be emptied at each write

    def can_count(self, pattern: Expression) -> bool:
        return self._is_current() and translates(pattern)

    def tally(self, attribute: Attr[Any]) -> Array:
        """How many nodes have each member."""
        self.tallies[attribute.name] = self._count_members(attribute, slice(None))
        return self.tallies[attribute.name]

    def count(self, kind: type[Node], pattern: Expression) -> int:
        if not (state := state_test(pattern)):
            return int(self._run.ask(read_statements.count(kind, pattern)))
        attribute, code = state
        if attribute.name in self.tallies:
            return int(self.tallies[attribute.name][code])
        return int(self._count_members(attribute, slice(code, code + 1))[0])

    def rows(self, kind: type[Node], pattern: Expression) -> Array:
        ids = np.array(self._run.ask(read_statements.ids(kind, pattern)), np.int64)
        return np.sort(self._mirror.store.rows(kind, ids))

    def count_linked(self, link: BaseLink[Any], pattern: Expression) -> Array:
        store, needed = self._mirror.store, pruned(pattern, link.inverse, self._mirror.evaluator)
        ids, sizes = self._run.ask(read_statements.neighbour_counts(link, needed))
        counts = np.zeros(store.size(link.source), np.int64)
        counts[store.rows(link.source, np.array(ids, np.int64))] = sizes
        return counts

    def _count_members(self, attribute: Attr[Any], codes: slice) -> Array:
        members = member_texts(attribute.type)[codes]
        labelled, sizes = self._run.ask(read_statements.tally(attribute, members, own_only=False))
        if labelled != self._mirror.store.size(attribute.owner):  # the user has such nodes too
            _, sizes = self._run.ask(read_statements.tally(attribute, members, own_only=True))
        return np.array(sizes, np.int64)
