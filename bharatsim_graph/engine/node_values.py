"""What the nodes that a plain function is given read and write through."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.terms import Term

if TYPE_CHECKING:
    from bharatsim_graph.engine.plain import PlainCalls


class NodeValues(dict[str, list[Any]]):
    """The attributes of one kind as Python lists, each made when it is first read."""

    def __init__(self, calls: PlainCalls, kind: type[Node]) -> None:
        self._calls, self._kind, self._store = calls, kind, calls.evaluator.store
        self._counts: dict[Any, list[int]] = {}
        self._structure = self._store.structure

    @property
    def is_current(self) -> bool:
        return self._structure == self._store.structure

    def forget(self) -> None:
        self.clear()
        self._counts.clear()

    def _require_current(self) -> None:
        if not self.is_current:
            raise ModelError(
                f"This {self._kind.__name__} was kept from before nodes or relations changed. "
                "Keep its id, and fetch it again with context.nodes()."
            )

    def __missing__(self, field: str) -> list[Any]:
        self._require_current()
        attribute, store = self._store.schema.attribute(self._kind, field), self._store
        self[field] = self._calls.evaluator.kept(
            "list", attribute, lambda: store.decode(attribute.type, store.column(attribute))
        )
        return self[field]

    def write(self, row: int, field: str, value: object, increment: bool) -> None:
        self._require_current()
        if field in self._kind._links and not increment:
            target = value.id if isinstance(value, Node) else value
            self._calls.context.graph.update_nodes(self._kind, [self["id"][row]], **{field: target})
        else:
            self._calls.write(
                self._store.schema.attribute(self._kind, field), row, value, increment
            )

    def connections(self, row: int, relation: str | BaseLink[Any]) -> list[Any]:
        self._require_current()
        link = self._store.schema.link(self._kind, relation)
        starts, members = self._calls.evaluator.adjacency(link)
        rows = members[starts[row] : starts[row + 1]].tolist()
        return [self._calls.node(link.target, each) for each in rows]

    def count(self, row: int, relation: str | BaseLink[Any], where: Term) -> int:
        self._require_current()
        if callable(where):  # often a new function for each node, so nothing can be kept
            link, evaluator = self._store.schema.link(self._kind, relation), self._calls.evaluator
            linked = evaluator.follow(link, Rows(self._kind, np.array([row], ROW)))
            return sum(map(bool, self._calls.call(where, "", linked)))
        key = relation, where.key if isinstance(where, Expression) else where
        if key not in self._counts:
            total = self._store.schema.link(self._kind, relation).count(where)
            self._counts[key] = self._calls.evaluator.column(total, self._kind).tolist()
        return self._counts[key][row]
