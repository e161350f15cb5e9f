"""The action that makes new nodes."""

from collections.abc import Mapping

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import uniform
from bharatsim_graph.expressions.functions import floor
from bharatsim_graph.expressions.types import INTEGER
from bharatsim_graph.modelling.actions import Action
from bharatsim_graph.modelling.links import Link, as_key, require_values
from bharatsim_graph.modelling.nodes import Node, fields_of
from bharatsim_graph.modelling.terms import Term, step, term

_FIRST_ID = 10**14  # of a baby: above those of population files, and within a spreadsheet's digits
_IDS_IN_A_STEP = 10**9


class Create(Action):
    """Makes `copies` new nodes of `kind` for each node that performs it."""

    def __init__(self, kind: type[Node], copies: Term, values: Mapping[str, Term]) -> None:
        self.kind = kind
        self.copies = term(copies, INTEGER, "The number of copies")
        self.values = {
            name: term(
                as_key(value) if isinstance(value, Link) else value,
                fields_of(kind).type_of(name),
                f"{kind.__name__}.{name}",
            )
            for name, value in values.items()
        }
        if "id" in values:
            raise ModelError("New nodes are numbered as they are made, so they take no id.")
        fields_of(kind).require([*values, "id"])
        for name in values.keys() & fields_of(kind).links.keys():
            require_values(fields_of(kind).links[name], ())


def create(kind: type[Node], /, copies: Term = 1, **values: Term) -> Action:
    """The action that adds nodes, whose ids count on from the highest ever used.

    A new node first acts in the next tick.

    Args:
        kind: The kind of the new nodes.
        copies: How many each node that acts makes.
        **values: Their attributes, and for a link an id, or a `Link` to the same node. They are
            worked out for the parent, so `home=Person.home` joins the parent's house.

    Example:
        >>> sim.behaviour(Person, create(Person, age=0, home=Person.home), when=Person.id == 5)
        >>> by_person(Person.age, days=1)
        [8, 35, 70, 12, 41, 0]
    """
    return Create(kind, copies, values)


def give_birth(kind: type[Node], /, copies: Term = 1, **values: Term) -> Action:
    """As `create`, but a baby's id is made of the step and of a draw by its parent.

    So a birth more or less leaves the ids of the other babies alone, and with them their draws. Use
    it for births in scenarios that you compare.

    Args:
        kind, copies, values: As for `create`.

    Example:
        >>> sim.behaviour(Person, give_birth(Person, age=0, home=Person.home), when=Person.id == 5)
        >>> by_day(count(Person), days=2)
        [5, 6, 7]
    """
    births = Create(kind, copies, values)
    births.values["id"] = _FIRST_ID + step * _IDS_IN_A_STEP + floor(uniform(0, _IDS_IN_A_STEP))
    return births
