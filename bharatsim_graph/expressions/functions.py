"""Functions that build expressions."""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import (
    Expression,
    Operation,
    arithmetic,
    common_base,
    condition,
    lift,
)
from bharatsim_graph.expressions.types import ValueType


def where(test: object, then: object, otherwise: object) -> Expression:
    """`then` where `test` holds, else `otherwise`. Either may be None, for a missing value."""
    # None, and text that names an enum member, take their type from the other branch.
    is_vague = then is None or (type(then) is str and otherwise is not None)
    known = lift(otherwise if is_vague else then, ValueType(float))
    branches = [lift(then, known.type), lift(otherwise, known.type)]
    optional = any(branch.type.optional for branch in branches)
    value_type = ValueType(common_base(branches, "where()"), optional)
    return Operation("where", value_type, [condition(test), *branches])


def bands(value: Expression, table: Mapping[Any, object]) -> Expression:
    """The entry of `table` whose key is the highest that `value` reaches.

    `bands(Person.age, {0: "child", 18: "adult"})`. Below the first key the result is missing.
    """
    if not table or any(lower >= upper for lower, upper in pairwise(table)):
        raise ModelError("bands() needs a table whose keys, the bands' lower ends, ascend.")
    result: Any = None
    for lower, entry in table.items():
        result = where(value >= lower, entry, result)
    return lift(result)


def minimum(first: object, *others: object) -> Expression:
    """The smallest of the values."""
    return reduce(lambda least, other: arithmetic("minimum", least, other), others, lift(first))


def maximum(first: object, *others: object) -> Expression:
    """The largest of the values."""
    return reduce(lambda most, other: arithmetic("maximum", most, other), others, lift(first))


def floor(value: object) -> Expression:
    """The largest whole number that is not above `value`; missing if there is none."""
    lifted = lift(value)
    if lifted.type.base is int:
        return lifted
    return Operation("floor", ValueType(int, optional=True), [lifted * 1.0])


def exp(value: object) -> Expression:
    """e to the power `value`."""
    return arithmetic("exp", value, base=float)


def log(value: object) -> Expression:
    """The natural logarithm."""
    return arithmetic("log", value, base=float)


def sqrt(value: object) -> Expression:
    """The square root."""
    return arithmetic("sqrt", value, base=float)
