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
    """What a plain function or a listener is given, to read and change the simulation.

    Reads see the start of the tick, and writes land at its end. Draws are the node's own, and
    repeat with the seed.

    Attributes:
        step: The number of the tick, from 1.
        dt: The days in a tick.
        graph: The `GraphProvider`.
        per_tick_cache: A dict of your own, which is emptied at every commit.

    Example:
        >>> def recovers(person, context):
        ...     return context.biased_coin_toss(0.5 * context.dt)
        >>> disease.transition(I, R, when=recovers)
        >>> by_day(count(ill), days=4)
        [1, 0, 0, 0, 0]
    """

    step: int
    dt: float
    graph: GraphProvider
    per_tick_cache: dict[Any, Any]

    def __init__(self, calls: Calls, graph: GraphProvider, dt: float) -> None:
        self._calls, self.graph, self.dt = calls, graph, dt
        self.step, self.per_tick_cache = 0, {}

    def uniform(self) -> float:
        """The next draw, in [0, 1)."""
        return self._calls.draw()

    def biased_coin_toss(self, probability: float) -> bool:
        """True with that `probability`."""
        if probability is None or not 0 <= probability <= 1:
            self._calls.check_chance(probability)
        return self._calls.draw() < probability

    def toss(self, probability: float, times: int) -> bool:
        """Whether a toss with that `probability` succeeds in any of so many `times`."""
        self._calls.check_chance(probability)
        return self.biased_coin_toss(1 - (1 - min(probability, 1)) ** times)

    def value(self, expression: Expression, node: Node | None = None) -> Any:
        """The value of any `expression`, such as a count, for this node or for another `node`.

        Within a rule, one draw object has one value for a node.

        Example:
            >>> def exposed(person, context):
            ...     return context.toss(0.9, times=context.value(here.count(ill)))
            >>> disease.transition(S, I, when=exposed)
            >>> by_person(ill, days=1)
            [True, True, True, False, False]
        """
        if node is None:
            return self._calls.value(expression)
        return self._calls.value_for(expression, node)

    def count(self, what: Term, where: Term = True) -> int:
        """How many nodes meet a pattern. `what` and `where` are as for `count`.

        A count by an expression is made once for all who ask. One by a plain function is made for
        each, so keep that in `per_tick_cache`.

        Example:
            >>> sim.stop_when(lambda context: context.count(ill) > 0)
            >>> by_day(step, days=100)
            [1, 2]
        """
        return int(self._calls.value(count(what, where)))

    def is_active(self, intervention: str) -> bool:
        """Whether the `intervention` of that name is active."""
        return self._calls.is_active(intervention)

    def set(self, variable: Variable, value: object) -> None:
        """Gives a `variable` of the whole model a new `value`."""
        self._calls.write(variable, 0, value, False)

    def add(self, variable: Variable, amount: float = 1) -> None:
        """Adds `amount` to a `variable` of the whole model.

        Example:
            >>> tests = sim.variable("tests", 0)
            >>> sim.behaviour(Person, lambda person, context: context.add(tests, 1), when=ill)
            >>> by_day(tests, days=2)
            [0, 1, 2]
        """
        self._calls.write(variable, 0, amount, True)

    def nodes(self, kind: type[Node], where: Term = True) -> list[Any]:
        """The nodes of that `kind` that meet `where`, in the order of their ids.

        Example:
            >>> @sim.behaviour(Person, when=ill)
            ... def look(person, context):
            ...     print(context.place_of(person), context.nodes(Person, Person.age < 18))
            >>> result = sim.run(days=1)
            House(1) [Person(1), Person(4)]
        """
        return self._calls.nodes(kind, count(kind, where).operands[0])

    def schedule_of(self, agent: Node) -> Schedule:
        """The schedule that `agent` follows in this tick."""
        return self._calls.schedule_of(agent)

    def place_of(self, agent: Node) -> Any:
        """The place that `agent` is in during this tick, or None."""
        return self._calls.place_of(agent)

    def create(self, kind: type[Node], /, **values: object) -> int:
        """Adds a node at the end of the tick, and returns its id.

        Args:
            kind: Its kind.
            **values: Its attributes. A link takes a node or an id.

        Example:
            >>> @sim.behaviour(Person, when=Person.age >= 70)
            ... def renew(person, context):
            ...     context.delete(person)
            ...     context.create(Person, age=0, home=person.home)
            >>> by_person(Person.age, days=1)
            [8, 35, 12, 41, 0]
        """
        values = {name: v.id if isinstance(v, Node) else v for name, v in values.items()}
        node_id = self.graph.world.pending.next_id(self.graph.world.store, kind)
        self.graph.create_nodes(kind, [node_id], **values)
        return node_id

    def delete(self, node: Node) -> None:
        """Removes `node`, with its relations, at the end of the tick."""
        self.graph.delete_nodes(type(node), [node.id])
