"""The expression that picks one node of a kind, such as a shop."""

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.tree import Expression, Operation, walk
from bharatsim_graph.expressions.types import BOOLEAN, NUMBER, ValueType
from bharatsim_graph.modelling.nodes import Node, NodeKind
from bharatsim_graph.modelling.terms import Term, require_subject, term


class Candidates(Expression):
    """Its operands are a pattern, a weight and a priority. In them `own()` reads who picks."""

    def __init__(self, kind: type[Node], operands: list[Expression]) -> None:
        super().__init__(kind.__name__, BOOLEAN, operands)
        self.inner_kind = kind


class Pick(Operation):
    """Its operands are the draw and the candidates."""

    def __init__(self, candidates: Candidates) -> None:
        super().__init__("pick", ValueType(int, optional=True), [Draw(), candidates])

    @property
    def kind(self) -> type[Node]:
        kind: type[Node] = self.operands[1].inner_kind
        return kind


def pick(
    kind: type[Node], where: Term = True, *, weight: Term = 1, priority: Term = 0
) -> Expression:
    """The id of one node, drawn by weight or distance, such as the shop that a person goes to.

    In all three terms `own()` reads the node that picks. A node whose weight or priority is missing
    is left out. If none is left, the id is missing. See docs/changing-networks.md.

    Args:
        kind: The kind of node to pick from.
        where: A pattern that it must meet.
        weight: It is drawn in proportion to this.
        priority: Only those of the lowest are drawn from, so a distance picks the nearest.

    Example:
        >>> by_person(pick(House, House.id != own(Person.home.get(House.id))))  # one to visit
        [2, 2, 2, 1, 1]
    """
    if not isinstance(kind, NodeKind):
        raise ModelError(f"pick() needs a kind of node, as in pick(Shop), not {kind!r}.")
    if isinstance(weight, Expression) and weight.type.base is bool:
        weight = weight * 1
    operands = [
        term(where, BOOLEAN, "The condition of pick()"),
        term(weight, NUMBER, "The weight of pick()"),
        term(priority, NUMBER, "The priority of pick()"),
    ]
    for operand in operands:
        require_subject(operand, kind, f"pick({kind.__name__})", "For who picks, write own().")
        if any(isinstance(part, Draw) for part in walk(operand)):
            raise ModelError(
                f"pick() makes its own draw, so {operand} cannot draw. Keep that in an attribute."
            )
    return Pick(Candidates(kind, operands))
