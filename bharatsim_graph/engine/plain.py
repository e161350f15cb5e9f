"""Calls plain functions node by node, while all they ask for is worked out by the set."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.failures import rule_failed
from bharatsim_graph.engine.node_values import NodeValues
from bharatsim_graph.engine.writing import Writer
from bharatsim_graph.errors import ModelError, ModelWarning
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.randomness import one_uniform, uniforms_of
from bharatsim_graph.expressions.tree import Expression, rewrite
from bharatsim_graph.expressions.types import INTEGER, Array
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.actions import made_in_function, require_writable
from bharatsim_graph.modelling.attributes import Attr, checked_value
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.terms import Plain, require_subject
from bharatsim_graph.modelling.variables import Variable

_BATCHED_DRAWS = 4  # a node's first draws are made for all nodes at once
_ASKS_BEFORE_ALL = 3  # an expression asked for this often is worked out for all nodes
_NODES_FOR_AN_ASK = 16  # and one about other nodes, once it was asked for one in so many


class _Call:
    """One function's pass over some nodes."""

    __slots__ = ("asked", "draws", "ids", "known", "nodes", "number", "position", "stream")

    def __init__(self, stream: str, nodes: Rows) -> None:
        self.stream, self.nodes = stream, nodes
        self.position = self.number = 0
        self.ids: Array | None = None
        self.draws: dict[int, list[float]] = {}
        self.asked: Counter[Any] = Counter()
        self.known: dict[Any, list[Any]] = {}


class PlainCalls:
    def __init__(
        self, evaluator: TickEvaluator, writer: Writer, dt: float, interventions: Collection[str]
    ) -> None:
        self.evaluator, self.interventions, self._writer = evaluator, interventions, writer
        self.context = Context(self, evaluator.graph, dt)
        self._call = _Call("", Rows(None))
        self._values: dict[type, NodeValues] = {}
        self._epoch: Any = None
        self._writes: dict[Any, tuple[Expression, list[int], list[int], list[Any]]] = {}
        self._warned: set[str] = set()

    def node(self, kind: type[Node], row: int) -> Any:
        return self._values_of(kind).node(row)

    def evaluate(self, function: Plain, nodes: Rows) -> Array:
        """The function's results as a column."""
        results = self.call(function.function, function.stream, nodes)
        if function.type.base is bool:
            return _truths(results, function.stream)
        if function.type.base is float and set(map(type, results)) <= {float}:
            return np.array(results, float)
        if function.type.base is float and results and set(map(type, results)) <= {bool}:
            raise ModelError(
                f"The function of {function.stream!r} gives True or False, not a number. "
                "If it is a condition, give it as when=."
            )
        label = Expression(f"The result of {function.stream!r}", function.type)
        encode = self.evaluator.store.encode_one
        codes = [encode(function.type, checked_value(label, result)) for result in results]
        return np.array(codes, function.type.dtype)

    def call(self, function: Callable[..., Any], stream: str, nodes: Rows) -> list[Any]:
        """Calls `function` for each of `nodes`, or once with the context alone."""
        self._refresh()
        outer, outer_writes = self._call, self._writes
        self._call = call = _Call(stream, nodes)
        self._writes = {}
        context, kind, results = self.context, nodes.kind, []
        made: set[type] = set()
        watching = made_in_function.set(made)
        try:
            if kind is None:
                results.append(function(context))
            else:
                for call.position, node in enumerate(self._values_of(kind).nodes(nodes.rows)):
                    call.number = 0
                    results.append(function(node, context))
            self._hand_over_writes(nodes)
        except Exception as error:
            actor = (
                self.node(kind, self.evaluator.row_numbers(nodes)[call.position]) if kind else None
            )
            raise rule_failed(error, stream, context.step, actor) from error
        finally:
            self._call, self._writes = outer, outer_writes
            made_in_function.reset(watching)
        if made:
            self.warn_once(
                f"The function of {stream!r} makes an action, such as attribute.set(), which does "
                "nothing there. Use update_param(), or the context's set(), create() or delete()."
            )
        return results

    def draw(self) -> float:
        call = self._call
        number = call.number
        call.number = number + 1
        try:
            return call.draws[number][call.position]
        except KeyError:
            if call.ids is None:
                call.ids = self.evaluator.draw_ids(call.nodes)
            key = self.evaluator.draw_key(call.stream or None, number)
            if number >= _BATCHED_DRAWS:
                return one_uniform(key, call.ids[call.position])
            call.draws[number] = uniforms_of(key, call.ids).tolist()
            return call.draws[number][call.position]

    def check_chance(self, probability: float) -> None:
        if not probability >= 0:
            raise ModelError(f"A probability cannot be {probability}.")
        if probability > 1:
            self.warn_of_certainty(self._call.stream)

    def warn_of_certainty(self, rule: str) -> None:
        self.warn_once(
            f"The rule {rule!r} has a chance above 1 at step {self.context.step}, which "
            "counts as 1. Use more ticks a day or a lower rate.",
            about=rule,
        )

    def warn_once(self, message: str, about: str = "") -> None:
        if (about or message) not in self._warned:
            self._warned.add(about or message)
            warnings.warn(message, ModelWarning, stacklevel=2)

    def value(self, expression: Expression) -> Any:
        call, evaluator = self._call, self.evaluator
        if (known := call.known.get(expression.key)) is not None:
            return known[call.position]
        require_subject(expression, call.nodes.kind, "This function")
        if evaluator.draws(expression):
            expression = rewrite(expression, self._numbered)
            if (known := call.known.get(expression.key)) is not None:
                return known[call.position]
        if call.nodes.kind is None:
            value = evaluator.single(expression)
            if expression.type == INTEGER:
                return int(value)
            return evaluator.store.decode(expression.type, np.array([value]))[0]
        for_all = self._is_often_asked(expression, _ASKS_BEFORE_ALL)
        nodes = call.nodes if for_all else call.nodes.at(np.array([call.position], ROW))
        values = evaluator.store.decode(expression.type, evaluator.values(expression, nodes))
        if for_all:
            call.known[expression.key] = values
        return values[call.position if for_all else 0]

    def value_for(self, expression: Expression, node: Node) -> Any:
        kind, evaluator = type(node), self.evaluator
        require_subject(expression, kind, "This value")
        row = evaluator.store.rows(kind, np.array([node.id]))
        often = max(_ASKS_BEFORE_ALL, evaluator.store.size(kind) // _NODES_FOR_AN_ASK)
        if self._is_often_asked(expression, often, kind):
            values = evaluator.column(expression, kind)[row]
        else:
            values = evaluator.values(expression, Rows(kind, row))
        return evaluator.store.decode(expression.type, values)[0]

    def write(self, target: Expression, row: int, value: object, increment: bool) -> None:
        key = target.name, increment
        if key not in self._writes:
            if not isinstance(target, Attr | Variable):
                raise ModelError(f"{target!r} is not a variable: make one with sim.variable().")
            require_writable(target, increment)
            self._writes[key] = target, [], [], []
        if increment and value is None:
            raise ModelError(f"None cannot be added to {target}.")
        _, positions, rows, values = self._writes[key]
        values.append(self.evaluator.store.encode_one(target.type, checked_value(target, value)))
        positions.append(self._call.position)
        rows.append(row)

    def _is_often_asked(self, expression: Expression, often: int, role: Any = None) -> bool:
        """Never so with a function in it, which may read what its caller changes between asks."""
        if any(isinstance(leaf, Plain) for leaf in self.evaluator._leaves(expression)):
            return False
        self._call.asked[role, expression.key] += 1
        return self._call.asked[role, expression.key] >= often

    def _numbered(self, part: Expression) -> Expression:
        if not isinstance(part, Draw):
            return part
        self._call.number += 1
        return Draw(self._call.stream, self._call.number - 1)

    def _hand_over_writes(self, nodes: Rows) -> None:
        for (_, increment), (target, positions, rows, values) in self._writes.items():
            writers = np.array(positions, ROW)
            if nodes.kind is not None:
                writers = self.evaluator.row_numbers(nodes.origin or nodes)[writers]
            column = np.array(values, target.type.dtype)
            self._writer.write(target, writers, np.array(rows, ROW), column, increment)

    def _refresh(self) -> None:
        """A node that a user has kept reads today's values, or says that it no longer can."""
        epoch = self.evaluator.epoch, self.evaluator.store.structure
        if self._epoch != epoch:
            self._epoch = epoch
            for values in self._values.values():
                values.forget()
            self._values = {k: values for k, values in self._values.items() if values.is_current}

    def _values_of(self, kind: type[Node]) -> NodeValues:
        self._refresh()
        if kind not in self._values:
            self._values[kind] = NodeValues(self, kind)
        return self._values[kind]


def _truths(results: list[Any], stream: str) -> Array:
    """Anything else would pass for true: a probability, a generator, an expression."""
    if not set(map(type, results)) <= {bool, np.bool_}:
        wrong = next(result for result in results if type(result) not in (bool, np.bool_))
        hint = "For a chance, use context.biased_coin_toss(); for an expression, context.value()."
        raise ModelError(
            f"The condition of {stream.split('/')[0]!r} gave {wrong!r}, not True or False. "
            + ("Is a return missing?" if wrong is None else hint)
        )
    return np.array(results, bool)
