"""Patterns that ask only which state a node is in."""

import operator
from typing import Any, NamedTuple

from bharatsim_graph.expressions.tree import Constant, Expression, IsIn
from bharatsim_graph.expressions.types import MISSING_CODE


class StateSet(NamedTuple):
    """Some of the values of an enum attribute, by their positions."""

    attribute: Any
    codes: frozenset[int]


def state_test(pattern: Expression) -> tuple[Any, int] | None:
    """The attribute and the member's position, if `pattern` is `enum attribute == member`."""
    if pattern.name == "==":
        attribute, member = pattern.operands
        if _is_a_state(attribute) and isinstance(member, Constant) and member.value is not None:
            return attribute, attribute.type.members.index(member.value)
    return None


def state_set(pattern: Expression) -> StateSet | None:
    """The states that meet `pattern`, if nothing else matters to it."""
    if state := state_test(pattern):
        return StateSet(state[0], frozenset([state[1]]))
    if isinstance(pattern, IsIn) and _is_a_state(attribute := pattern.operands[0]):
        return StateSet(attribute, frozenset(map(attribute.type.members.index, pattern.values)))
    first = state_set(pattern.operands[0]) if pattern.name in ("and", "or", "not") else None
    if first and pattern.name == "not":
        every = frozenset(range(MISSING_CODE, len(first.attribute.type.members)))
        return StateSet(first.attribute, every - first.codes)
    last = first and state_set(pattern.operands[1])
    if not first or not last or first.attribute is not last.attribute:
        return None
    join = operator.and_ if pattern.name == "and" else operator.or_
    return StateSet(first.attribute, join(first.codes, last.codes))


def _is_a_state(part: Expression) -> bool:
    return part.type.is_enum and hasattr(part, "field")
