"""Sums in which each agent counts by a contact matrix."""

from hashlib import blake2b
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression, with_operands
from bharatsim_graph.expressions.types import NUMBER, Array
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.terms import HereSum, Sum, Term, Total, require_subject


class Mixed(Sum):
    """Over the groups: the contacts with each, times its sum, which is divided by its size."""

    matrix: Array
    is_density: bool  # then nothing is divided

    @property
    def group(self) -> Expression:
        return self.operands[2]


class MixedTotal(Mixed, Total):
    """Over the whole population."""


class MixedHere(Mixed, HereSum):
    """Over those present."""


class Matrix:
    """`contacts` are those of one agent of the row's group with all of the column's."""

    def __init__(self, contacts: Array, group: Expression) -> None:
        self.contacts, self.group = contacts, group


def mixed(
    form: type[Mixed], matrix: Matrix, kind: Any, pattern: Term, weight: Term, *, density: bool
) -> Expression:
    if not issubclass(kind, Agent):
        raise ModelError(f"A contact matrix is for agents, and {kind.__name__} is none.")
    require_subject(matrix.group, kind, "This exposure")
    digest = blake2b(matrix.contacts.astype("<f8").tobytes(), digest_size=4).hexdigest()
    name = f"{'here.' * (form is MixedHere)}mixing[{digest}{', density' * density}]"
    total = form(name, kind, pattern, 1 if weight is None else weight, subject=kind)
    total.type, total.matrix, total.is_density = NUMBER, matrix.contacts, density
    return with_operands(total, [*total.operands, matrix.group])
