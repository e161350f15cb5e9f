"""Arguments that can only be checked during the run, such as a chance that differs by node."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.tree import Expression, Operation, own_parts, with_operands


class Culprit(NamedTuple):
    """For whom, and when, a fault was found. `kind` is None for the simulation."""

    kind: type | None
    id: int
    step: int

    def __str__(self) -> str:
        return f"{f'for id {self.id} ' if self.kind else ''}at step {self.step}"


class Guarded(Operation):
    """An operation that is only meaningful for some values of its `arguments`."""

    @property
    def arguments(self) -> Sequence[Expression]:
        raise NotImplementedError

    @property
    def fault(self) -> Expression:
        """True where the arguments are out of range."""
        raise NotImplementedError

    def complaint(self, values: Sequence[Any], culprit: Culprit) -> str:
        """A warning for these values of the arguments, NaN for a missing one.

        Raises if the run cannot go on."""
        raise NotImplementedError


def guards_in(root: Expression) -> list[Guarded]:
    """Those of the node itself. What a sum or a link holds is checked where that is worked out."""
    return [part for part in own_parts(root) if isinstance(part, Guarded)]


def spoiled(root: Expression, only: Guarded | None = None) -> Expression | None:
    """True where a guard's fault decides the value of `root`; None if none can.

    So `adult & chance(table)` is not spoiled for a child whom the table leaves out.
    """
    known: dict[int, Expression | None] = {}

    def of(part: Expression) -> Expression | None:
        if id(part) not in known:
            known[id(part)] = None
            if isinstance(part, Operation):
                is_watched = isinstance(part, Guarded) and (only is None or part is only)
                own = part.fault if is_watched and isinstance(part, Guarded) else None
                known[id(part)] = _either(own, _passed_on(part, list(map(of, part.operands))))
            elif part.name == "own" and (inner := of(part.operands[0])) is not None:
                known[id(part)] = of_origin = with_operands(part, [inner])
                of_origin.type = inner.type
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
