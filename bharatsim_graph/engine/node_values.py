"""What the nodes that a plain function is given read and write through."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node, fields_of
from bharatsim_graph.modelling.terms import Term

_MOST_KEPT = 1_000_000  # nodes of a kind that are kept as objects, at about 300 bytes each


class _Rules(Protocol):
    context: Context

    def node(self, kind: type[Node], row: int) -> Any: ...
    def write(self, target: Expression, row: int, value: object, increment: bool) -> None: ...
    def call(self, function: Callable[..., Any], stream: str, nodes: Selection) -> list[Any]: ...
    def taken(self, expression: Expression, kind: Any = None) -> Expression: ...
    def stream_to_pass_on(self) -> str: ...


class NodeValues(dict[str, list[Any]]):
    """The attributes of one kind as Python lists, each made when it is first read.

    Making a node, or reading through a descriptor, costs as much as a short function does. So
    while nodes and links stay, the objects are kept, and hold what has been read of them.
    """

    def __init__(self, calls: _Rules, evaluator: TickEvaluator, kind: type[Node]) -> None:
        self._calls, self._evaluator, self._kind, self._store = (
            calls,
            evaluator,
            kind,
            evaluator.store,
        )
        self._links = fields_of(kind).links
        self._counts: dict[Any, list[int]] = {}
        self._structure = self._store.structure
        self._born = calls.context.step
        self._nodes: list[Any] = []  # by row
        self._held: dict[str, tuple[int, Array]] = {}  # the version and column that they hold

    def node(self, row: int) -> Any:
        if self._nodes:
            return self._nodes[row]
        node = object.__new__(self._kind)
        fields = node.__dict__
        fields["_values"], fields["_row"] = self, row
        return node

    def nodes(self, rows: Array | None) -> Iterable[Any]:
        """Those in `rows`, or all."""
        size = self._store.size(self._kind)
        is_worth = size <= _MOST_KEPT and (rows is None or len(rows) * 8 > size)
        if not self._nodes and is_worth and self._calls.context.step > self._born + 1:
            self._nodes = list(map(self.node, range(size)))
            self.clear()
        if rows is None:
            return self._nodes or map(self.node, range(size))
        return map(self._nodes.__getitem__ if self._nodes else self.node, rows.tolist())

    def linked(self, row: int, link: BaseLink[Any]) -> Any:
        """The node that a `Link` leads to, or None."""
        self._require_current()
        targets = self._store.relations[link]
        if not self._nodes:
            return None if targets[row] < 0 else self._calls.node(link.target, int(targets[row]))
        distinct, positions = np.unique(targets, return_inverse=True)
        found = [None if t < 0 else self._calls.node(link.target, t) for t in distinct.tolist()]
        self._hold(link.field, self._nodes, map(found.__getitem__, positions.tolist()))
        return found[positions[row]]

    @property
    def is_current(self) -> bool:
        return self._structure == self._store.structure

    def forget(self) -> None:
        self.clear()
        self._counts.clear()
        if not self.is_current:
            for row, node in enumerate(self._nodes):
                object.__setattr__(node, "__dict__", {"_values": self, "_row": row})
            self._nodes, self._held = [], {}
        for field, (version, before) in self._held.items():
            attribute = self._store.schema.attribute(self._kind, field)
            if version != self._store.version(attribute):
                column, bits = self._store.column(attribute), f"i{before.itemsize}"
                rows = np.flatnonzero(column.view(bits) != before.view(bits))
                values = self._store.decode(attribute.type, column[rows])
                self._hold(field, map(self._nodes.__getitem__, rows.tolist()), values)
                self._held[field] = self._store.version(attribute), column.copy()

    @staticmethod
    def _hold(field: str, nodes: Iterable[Any], values: Iterable[Any]) -> None:
        for node, value in zip(nodes, values, strict=True):
            node.__dict__[field] = value

    def _require_current(self) -> None:
        if not self.is_current:
            raise ModelError(
                f"This {self._kind.__name__} was kept from before nodes or relations changed. "
                "Keep its id, and fetch it again with context.nodes()."
            )

    def __missing__(self, field: str) -> list[Any]:
        self._require_current()
        attribute, store = self._store.schema.attribute(self._kind, field), self._store
        self[field] = self._evaluator.derived(
            ("list", attribute.name),
            [store.input(attribute)],
            lambda: store.decode(attribute.type, store.column(attribute)),
        ).get()
        if self._nodes and field not in self._held and field not in vars(Node):
            self._held[field] = store.version(attribute), store.column(attribute).copy()
            self._hold(field, self._nodes, self[field])
        return self[field]

    def write(self, row: int, field: str, value: object, increment: bool) -> None:
        self._require_current()
        if field in self._links and not increment:
            target = value.id if isinstance(value, Node) else value
            self._calls.context.graph.update_nodes(self._kind, [self["id"][row]], **{field: target})
        else:
            self._calls.write(
                self._store.schema.attribute(self._kind, field), row, value, increment
            )

    def connections(self, row: int, relation: str | BaseLink[Any]) -> list[Any]:
        self._require_current()
        link = self._store.schema.link(self._kind, relation)
        if link.to_one:
            return [each for each in [self.linked(row, link)] if each is not None]
        rows = self._evaluator.relation(link).get().of_one(row).tolist()
        return [self._calls.node(link.target, each) for each in rows]

    def count(self, row: int, relation: str | BaseLink[Any], where: Term) -> int:
        self._require_current()
        if callable(where):  # often a new function for each node, so nothing can be kept
            link, evaluator = self._store.schema.link(self._kind, relation), self._evaluator
            linked = evaluator.follow(link, Selection(self._kind, np.array([row], ROW)))[0]
            return sum(map(bool, self._calls.call(where, self._calls.stream_to_pass_on(), linked)))
        key = relation, where.key if isinstance(where, Expression) else where
        if key in self._counts:
            return self._counts[key][row]
        asked = self._store.schema.link(self._kind, relation).count(where)
        total = self._calls.taken(asked, self._kind)
        counts = self._evaluator.source(total, self._kind).get()
        if total is asked:  # else it draws
            self._counts[key] = counts.tolist()
        return int(counts[row])
