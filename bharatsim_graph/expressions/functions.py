"""Functions that build expressions."""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.lookups import by_band
from bharatsim_graph.expressions.tree import (
    MAXIMUM_DEPTH,
    Expression,
    Operation,
    arithmetic,
    common_base,
    condition,
    lift,
)
from bharatsim_graph.expressions.types import ValueType, base_of

# Up to so many alternatives are tried one by one. Stored fingerprints know them in that form.
LONGEST_LADDER = MAXIMUM_DEPTH - 2
_EARTHS_RADIUS_KM = 6371.0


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
    if len(table) > LONGEST_LADDER:
        return _many_bands(value, list(table), list(table.values()))
    result: Any = None
    for lower, entry in table.items():
        result = where(value >= lower, entry, result)
    return lift(result)


def _many_bands(value: Expression, lowers: list[Any], entries: list[Any]) -> Expression:
    if all(base_of(each) for each in entries) and lift(value).type.is_number:
        return where(value >= lowers[0], by_band(value, lowers, entries, "bands()"), None)
    if len(lowers) == 1:
        return where(value >= lowers[0], lift(entries[0], ValueType(float)), None)
    half = len(lowers) // 2
    upper = _many_bands(value, lowers[half:], entries[half:])
    return where(value >= lowers[half], upper, _many_bands(value, lowers[:half], entries[:half]))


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


def distance_km(
    latitude: object, longitude: object, other_latitude: object, other_longitude: object
) -> Expression:
    """Along the Earth's surface, between two points that are given in degrees."""

    def of_angle(function: str, degrees: object) -> Expression:
        return arithmetic(function, lift(degrees) * (math.pi / 180))

    north = of_angle("sin", (lift(latitude) - other_latitude) / 2)
    east = of_angle("sin", (lift(longitude) - other_longitude) / 2)
    narrowing = of_angle("cos", latitude) * of_angle("cos", other_latitude)
    chord = sqrt(minimum(north * north + narrowing * east * east, 1.0))
    return 2 * _EARTHS_RADIUS_KM * arithmetic("asin", chord)
