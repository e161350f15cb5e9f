"""What a plain function is given besides its node."""

from __future__ import annotations

from typing import Any, Protocol

from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.schedules import Schedule
from bharatsim_graph.modelling.terms import Term, count
from bharatsim_graph.modelling.variables import Variable


class Calls(Protocol):
    """The engine's side of a plain function."""

    def draw(self) -> float: ...
    def check_chance(self, probability: float | None) -> None: ...
    def value(self, expression: Expression) -> Any: ...
    def value_for(self, expression: Expression, node: Node) -> Any: ...
    def is_active(self, intervention: str) -> bool: ...
    def write(self, target: Expression, row: int, value: object, increment: bool) -> None: ...
    def nodes(self, kind: type[Node], pattern: Expression) -> list[Any]: ...
    def schedule_of(self, agent: Node) -> Schedule: ...
    def place_of(self, agent: Node) -> Any: ...


class Context:
    """Reads see the start of the tick and writes land at its end. Draws are the node's own."""

    step: int
    dt: float  # days in a tick
    graph: GraphProvider
    per_tick_cache: dict[Any, Any]  # emptied at every commit

    def __init__(self, calls: Calls, graph: GraphProvider, dt: float) -> None:
        self._calls, self.graph, self.dt = calls, graph, dt
        self.step, self.per_tick_cache = 0, {}

    def uniform(self) -> float:
        """The next draw, in [0, 1)."""
        return self._calls.draw()

    def biased_coin_toss(self, probability: float) -> bool:
        """True with `probability`."""
        if probability is None or not 0 <= probability <= 1:
            self._calls.check_chance(probability)
        return self._calls.draw() < probability

    def toss(self, probability: float, times: int) -> bool:
        """Whether any of so many tosses, each true with `probability`, is. It takes one draw."""
        self._calls.check_chance(probability)
        return self.biased_coin_toss(1 - (1 - min(probability, 1)) ** times)

    def value(self, expression: Expression, node: Node | None = None) -> Any:
        """Any expression, such as a count or a draw, for the node at hand or for another.

        Within a rule, one draw object has one value for a node.
        """
        if node is None:
            return self._calls.value(expression)
        return self._calls.value_for(expression, node)

    def count(self, what: Term, where: Term = True) -> int:
        """How many nodes meet a pattern; takes the arguments of `count`."""
        return int(self._calls.value(count(what, where)))

    def is_active(self, intervention: str) -> bool:
        """Whether the intervention of that name is active."""
        return self._calls.is_active(intervention)

    def set(self, variable: Variable, value: object) -> None:
        """Gives a model-wide variable `value`."""
        self._calls.write(variable, 0, value, False)

    def add(self, variable: Variable, amount: float = 1) -> None:
        """Adds `amount` to a model-wide variable."""
        self._calls.write(variable, 0, amount, True)

    def nodes(self, kind: type[Node], where: Term = True) -> list[Any]:
        """The nodes of `kind` that meet `where`, in the order of their ids."""
        return self._calls.nodes(kind, count(kind, where).operands[0])

    def schedule_of(self, agent: Node) -> Schedule:
        """The schedule that `agent` follows in this tick."""
        return self._calls.schedule_of(agent)

    def place_of(self, agent: Node) -> Any:
        """The place that `agent` is in during this tick, or None."""
        return self._calls.place_of(agent)

    def create(self, kind: type[Node], /, **values: object) -> int:
        """Adds a node at the end of the tick and returns its id. A link takes a node or an id."""
        values = {name: v.id if isinstance(v, Node) else v for name, v in values.items()}
        node_id = self.graph.world.pending.next_id(self.graph.world.store, kind)
        self.graph.create_nodes(kind, [node_id], **values)
        return node_id

    def delete(self, node: Node) -> None:
        """Removes `node`, with its relations, at the end of the tick."""
        self.graph.delete_nodes(type(node), [node.id])
