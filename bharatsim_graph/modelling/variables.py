"""Variables: state that belongs to the simulation, so that no model needs a global."""

from typing import Any

from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.modelling.actions import Write
from bharatsim_graph.modelling.attributes import Attr, declare_attribute
from bharatsim_graph.modelling.nodes import Node


class Variable(Expression):
    """One value for the whole simulation. Its type is that of its first value."""

    def __init__(self, name: str, initial: object) -> None:
        super().__init__(f"variable[{name!r}]", lift(initial).type, varies=False)
        self.initial = initial

    def set(self, value: object) -> Write:
        """The action that gives this variable `value`."""
        return Write(self, value)

    def add(self, amount: object) -> Write:
        """The action that adds `amount`, once for each node that performs it."""
        return Write(self, amount, increment=True)


def node_variable(name: str, initial: object, kind: type[Node]) -> Attr[Any]:
    attribute = declare_attribute(kind, name, lift(initial).type, initial)
    attribute.is_variable = True
    return attribute
