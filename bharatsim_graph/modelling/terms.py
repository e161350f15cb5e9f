"""Expressions that read the running simulation: time, counts, presence and plain functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bharatsim_graph.errors import ModelError, defined_twice
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.functions import where as choose
from bharatsim_graph.expressions.tree import Constant, Expression, condition, lift, own_parts, walk
from bharatsim_graph.expressions.types import BOOLEAN, INTEGER, NUMBER, ValueType, base_of

Term = object
"""A value, an expression, or a plain function of `(agent, context)`."""

_BUILDERS = "bharatsim_graph.modelling.", "bharatsim_graph.expressions."


class Plain(Expression):
    """A Python function of `(node, context)`, or of `(context)` where there is no node."""

    def __init__(self, function: Callable[..., Any], result: ValueType, stream: str = "") -> None:
        label = getattr(function, "__name__", "function")
        super().__init__(f"{label}@{id(function):x}[{stream!r}]", result)
        self.function = function
        self.stream = stream

    def __repr__(self) -> str:
        return f"{self.name.partition('@')[0]}()"


class Passed(Plain):
    """One that a plain function has passed on. It may read that one's variables."""


def term(value: Term, expected: ValueType, purpose: str) -> Expression:
    """`value` as an expression of the `expected` type."""
    if callable(value) and not isinstance(value, type):
        is_ours = (getattr(value, "__module__", None) or "").startswith(_BUILDERS)
        if is_ours and (name := getattr(value, "__name__", "")).isidentifier():
            raise ModelError(f"{name} must be called: write {name}().")
        return Plain(value, ValueType(expected.base, expected.base is not bool))
    lifted = lift(value, expected)
    if expected == BOOLEAN:
        return condition(lifted)
    if not expected.accepts(lifted.type):
        hint = defined_twice(expected.base, lifted.type.base)
        raise ModelError(f"{purpose} must be {expected}, but {lifted} is {lifted.type}.{hint}")
    return lifted


class Active(Expression):
    def __init__(self, intervention: str) -> None:
        super().__init__(f"active[{intervention!r}]", BOOLEAN, varies=False)
        self.intervention = intervention


class Own(Expression):
    """Its operand's value for the node that a link is followed from."""

    def __init__(self, value: Expression) -> None:
        super().__init__("own", value.type, [value])


class OfRelation(Expression):
    """A value of the relation by which a node was reached."""


class Sum(Expression):
    """The number of nodes of `kind` that meet a pattern, or the sum of their weights."""

    def __init__(
        self, name: str, kind: type, pattern: Term, weight: Term | None, **traits: Any
    ) -> None:
        operands = [term(pattern, BOOLEAN, "A pattern")]
        if weight is not None:
            is_flag = isinstance(weight, Expression) and weight.type.base is bool
            operands.append(term(lift(weight) * 1 if is_flag else weight, NUMBER, "A weight"))
        for operand in operands:
            require_subject(operand, kind, "This count")
        value_type = ValueType(operands[1].type.base) if weight is not None else INTEGER
        super().__init__(f"{name}[{kind.__name__}]", value_type, operands, **traits)
        self.inner_kind = self.kind = kind

    @property
    def pattern(self) -> Expression:
        return self.operands[0]

    @property
    def weight(self) -> Expression | None:
        return self.operands[1] if len(self.operands) > 1 else None


class Total(Sum):
    """A sum over the whole population."""


class HereSum(Sum):
    """A sum over the agents who are in the same place during this tick."""


class HerePlace(Expression):
    """Its operand's value for the place an agent is in; without one, the contact probability."""

    def __init__(self, value: Expression | None) -> None:
        if value is None:
            super().__init__("here.contact_probability", NUMBER)
        else:
            super().__init__("here.get", ValueType(value.type.base, optional=True), [value])
            self.inner_kind = value.subject


def require_subject(
    expression: Expression, kind: type | None, purpose: str, advice: str = ""
) -> None:
    if expression.subject not in (None, kind):
        about = f"is about {kind.__name__}" if kind else "is about the whole simulation"
        raise ModelError(
            f"{purpose} {about}, but {expression} has a value for each "
            f"{getattr(expression.subject, '__name__', '')}. "
            + (advice or ("Reach it through a link." if kind else "Use count() or total()."))
            + defined_twice(kind, expression.subject)
        )


def kind_and_pattern(what: Term, where: Term, weight: Term = None) -> tuple[type, Term]:
    if isinstance(what, type):
        return what, where
    for part in (what, where, weight):
        if isinstance(part, Expression) and part.subject:
            return part.subject, what if where is True else condition(what) & where
    if not isinstance(given := what if weight is None else weight, Expression) and base_of(given):
        raise ModelError(
            f"This counts the plain value {given!r}, not something about each node. Is an "
            "attribute declared without Attr[...], or compared by `is` in place of ==?"
        )
    raise ModelError("Say which kind of node to count, as in count(Person, pattern).")


def count(what: Term, where: Term = True) -> Expression:
    """How many nodes of the whole population meet a pattern.

    Args:
        what: A pattern, or a kind of node. A plain function needs the kind: `count(Person, f)`.
        where: A pattern that they must meet too.

    Example:
        >>> by_day(count(ill) / count(Person), days=0)
        [0.2]
    """
    return Total("count", *kind_and_pattern(what, where), None, varies=False)


def total(value: Expression, where: Term = True) -> Expression:
    """The sum of `value` over all nodes that meet `where`. Missing values are left out.

    Example:
        >>> by_day(total(Person.age, ~ill) / count(~ill), days=0)
        [39.5]
    """
    return Total("total", *kind_and_pattern(where, True, value), value, varies=False)


def share(part: Expression, whole: Expression) -> Expression:
    """`part / whole`; a fraction of nobody is 0."""
    return choose(whole > 0, part / whole, 0.0)


def active(intervention: str) -> Expression:
    """True while the `intervention` of that name is active.

    Example:
        >>> sim.intervention(IntervalBasedIntervention("masks", start_day=1, end_day=3))
        >>> disease.transition(S, I, rate=where(active("masks"), 0.1, 0.3) * here.exposure(ill))
    """
    return Active(intervention)


def own(value: Expression) -> Expression:
    """Within a sum or an action over a link: `value` for the node the link is followed from.

    Within `pick`, it is for the node that picks.

    Example:
        >>> by_person(Person.friends.count(Person.age > own(Person.age)))  # older friends
        [1, 1, 0, 0, 0]
    """
    return Own(value)


def calls_function(expression: Expression) -> bool:
    return any(isinstance(part, Plain) for part in walk(expression))


def is_pairwise(total: Expression) -> bool:
    """Whether its operands draw, use `own()` or read a relation, outside any sums of their own."""
    parts = (part for each in total.operands for part in own_parts(each))
    return any(isinstance(part, Own | Draw | OfRelation) for part in parts)


def is_true(pattern: Expression) -> bool:
    return isinstance(pattern, Constant) and pattern.value is True


step = Expression("step", INTEGER, varies=False)
step.__doc__ = """The number of the tick that is under way, from 1.

For days and dates there is `clock`.

Example:
    >>> by_day(step, days=2)
    [1, 2, 3]
"""
