"""The code of each operation, with the rules for missing values."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from bharatsim_graph.expressions.native.code import DOUBLE, FLAG, WORD, Memory, Value, element_of
from bharatsim_graph.expressions.tree import Custom, Operation
from bharatsim_graph.expressions.types import ValueType


class Term(NamedTuple):
    """A missing double is NaN, and has no flag."""

    data: Value
    missing: Value | None = None

    def to(self, element: str) -> "Term":
        data = self.data.to(element)
        if element == DOUBLE and self.missing is not None:
            return Term((~self.missing).choose(data, math.nan))
        return Term(data, self.missing)

    def is_missing(self) -> Value:
        if self.data.element == DOUBLE:
            flags: Value = self.data != self.data
            return flags
        none = self.data.code.constant(0, FLAG, self.data.lanes)
        return none if self.missing is None else self.missing


def element_for(value_type: ValueType) -> str:
    return FLAG if value_type.base is bool else element_of(value_type.dtype)


def loaded(stored: Value, value_type: ValueType) -> Term:
    """From the form in which a column holds it."""
    has_flag = value_type.optional and value_type.base is not float
    data = stored == 1 if value_type.base is bool else stored.to(element_for(value_type))
    return Term(data, stored == value_type.missing if has_flag else None)


def storable(term: Term, value_type: ValueType, element: str) -> Value:
    data, missing = term.to(element)
    return data if missing is None else (~missing).choose(data, value_type.missing)


def either(*flags: Value | None) -> Value | None:
    given = [each for each in flags if each is not None]
    return reduce(operator.or_, given) if given else None


def _divided(left: Value, right: Value) -> tuple[Value, Value]:
    """Python's `divmod`, where `right` is not 0."""
    if left.element == DOUBLE:
        rest = left.remainder(right)
        quotient = (left - rest) / right
    else:  # the processor would stop at 0, and at the lowest number divided by -1
        is_minus_one = right == -1
        safe = (~(is_minus_one | (right == 0))).choose(right, 1)
        quotient, rest = is_minus_one.choose(0 - left, left / safe), left.remainder(safe)
    is_over = (rest != 0) & ((rest < 0) ^ (right < 0))
    quotient, rest = is_over.choose(quotient - 1, quotient), is_over.choose(rest + right, rest)
    if left.element == DOUBLE:
        whole = quotient.apply("floor")
        quotient = (quotient - whole > 0.5).choose(whole + 1, whole)
        quotient = (quotient != 0).choose(quotient, left.like(0).apply("copysign", left / right))
        rest = (rest != 0).choose(rest, left.like(0).apply("copysign", right))
    return quotient, rest


def _extreme(is_further: Callable[[Value, Value], Any]) -> Callable[[Value, Value], Value]:
    return lambda a, b: (is_further(a, b) | (a != a)).choose(a, b)


_COMPARISONS: dict[str, Any] = {"==": operator.eq, "<": operator.lt, "<=": operator.le}
_COMPARISONS |= {">": operator.gt, ">=": operator.ge}
_FORMULAS: dict[str, Callable[..., Any]] = {
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": lambda a, b: _divided(a, b)[0],
    "%": lambda a, b: _divided(a, b)[1],
    "abs": lambda a: a.apply("fabs") if a.element == DOUBLE else a.apply("smax", 0 - a),
    "minimum": _extreme(operator.lt),
    "maximum": _extreme(operator.gt),
    "sqrt": lambda a: a.apply("sqrt"),
    "exp": lambda a: a.each("exp"),
    "log": lambda a: a.each("log"),
    "sin": lambda a: a.each("sin"),
    "cos": lambda a: a.each("cos"),
    "asin": lambda a: a.each("asin"),
    "power": lambda a, b: ((a == a) & (b == b)).choose(a.each("pow", b), math.nan),
    "normal": lambda seed: seed.each("bharatsim_normal"),
    "gamma": lambda seed, shape: seed.each("bharatsim_gamma", shape),
    "poisson": lambda seed, mean: seed.each("bharatsim_poisson", mean),
    "binomial": lambda seed, trials, chance: seed.each("bharatsim_binomial", trials, chance),
}


def operate(part: Operation, operands: Sequence[Term], tables: Sequence[Memory]) -> Term:
    form, element, first = part.form, element_for(part.type), operands[0]
    if isinstance(part, Custom):
        data = part.emit(*(each.data for each in operands), *tables).to(element)
        return _unless(data, either(*(each.is_missing() for each in operands)))
    if form == "is_missing":
        return Term(first.is_missing())
    if form == "where":
        return _chosen(first.data, operands[1].to(element), operands[2].to(element))
    if form == "fill_missing":
        return _chosen(first.is_missing(), operands[1].to(element), Term(first.data.to(element)))
    if form == "floor":
        fits = first.data.apply("fabs") < 9e18
        return Term(fits.choose(first.data.apply("floor"), 0).to(WORD), ~fits)
    if form in _COMPARISONS:
        element = (
            DOUBLE if any(each.data.element == DOUBLE for each in operands) else first.data.element
        )
    operands = [each.to(element) for each in operands]
    by_zero = operands[1].data == 0 if form in ("//", "%") and part.type.optional else None
    data = (_COMPARISONS.get(form) or _FORMULAS[form])(*(each.data for each in operands))
    return _unless(data, either(by_zero, *(each.missing for each in operands)))


def _unless(data: Value, missing: Value | None) -> Term:
    """A test of a missing value is false, and anything else of it is missing."""
    if data.element == FLAG and missing is not None:
        return Term(data & ~missing)
    return Term(data, missing).to(data.element)


def _chosen(test: Value, then: Term, otherwise: Term) -> Term:
    data = test.choose(then.data, otherwise.data)
    if then.missing is None and otherwise.missing is None:
        return Term(data)
    return Term(data, test.choose(then.is_missing(), otherwise.is_missing()))
