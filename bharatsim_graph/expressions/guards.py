"""Arguments that can only be checked during the run, such as a chance that differs by node."""

from collections.abc import Collection, Sequence
from functools import reduce
from typing import Any

from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.tree import Expression, Operation, own_parts


class Guarded(Operation):
    """An operation that is only meaningful for some values of its `arguments`."""

    @property
    def arguments(self) -> Sequence[Expression]:
        raise NotImplementedError

    @property
    def fault(self) -> Expression:
        """True where the arguments are out of range."""
        raise NotImplementedError

    def complaint(self, values: Sequence[Any]) -> tuple[str, bool]:
        """What is wrong with these values of the arguments, and whether the run can go on."""
        raise NotImplementedError


def guards_in(root: Expression) -> list[Guarded]:
    """Those of the node itself. What a sum or a link holds is checked where that is worked out."""
    return [part for part in own_parts(root) if isinstance(part, Guarded)]


def spoiled(root: Expression, guards: Collection[Guarded]) -> Expression | None:
    """True where the fault of one of `guards` decides the value of `root`; None if none can.

    So `adult & chance(table)` is not spoiled for a child whom the table leaves out.
    """
    watched = set(map(id, guards))
    known: dict[int, Expression | None] = {}

    def of(part: Expression) -> Expression | None:
        if id(part) not in known:
            known[id(part)] = None
            if isinstance(part, Operation):
                own = part.fault if isinstance(part, Guarded) and id(part) in watched else None
                known[id(part)] = _either(own, _passed_on(part, list(map(of, part.operands))))
        return known[id(part)]

    return of(root)


def _passed_on(part: Operation, faults: list[Expression | None]) -> Expression | None:
    if all(fault is None for fault in faults):
        return None
    if part.name in ("and", "or"):
        undecided = [each if part.name == "and" else ~each for each in part.operands]
        left, right = faults
        return _either(
            None
            if left is None
            else left & (undecided[1] if right is None else undecided[1] | right),
            None if right is None else right & undecided[0],
        )
    if part.name == "where":
        branches = (False if fault is None else fault for fault in faults[1:])
        return _either(faults[0], where(part.operands[0], *branches))
    return _either(*faults)


def _either(*conditions: Expression | None) -> Expression | None:
    given = [each for each in conditions if each is not None]
    return reduce(Expression.__or__, given) if given else None


def shown(value: Any) -> str:
    """A number for a message."""
    return "missing" if value is None or value != value else f"{value:.10g}"
