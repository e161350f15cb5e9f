"""The action that makes new nodes."""

from collections.abc import Mapping

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.types import INTEGER
from bharatsim_graph.modelling.actions import Action
from bharatsim_graph.modelling.links import require_values
from bharatsim_graph.modelling.nodes import Node, fields_of
from bharatsim_graph.modelling.terms import Term, term


class Create(Action):
    """Makes `copies` new nodes of `kind` for each node that performs it."""

    def __init__(self, kind: type[Node], copies: Term, values: Mapping[str, Term]) -> None:
        self.kind = kind
        self.copies = term(copies, INTEGER, "The number of copies")
        self.values = {
            name: term(value, fields_of(kind).type_of(name), f"{kind.__name__}.{name}")
            for name, value in values.items()
        }
        if "id" in values:
            raise ModelError("create() numbers the new nodes itself, so it takes no id.")
        fields_of(kind).require([*values, "id"])
        for name in values.keys() & fields_of(kind).links.keys():
            require_values(fields_of(kind).links[name], ())


def create(kind: type[Node], /, copies: Term = 1, **values: Term) -> Action:
    """The action that gives birth. `values` are attributes, and ids for links.

    They are worked out for the parent; the new node first acts in the next tick.
    """
    return Create(kind, copies, values)
