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
    """One of two values, as `if` and `else` would give it.

    Args:
        test: A condition.
        then: The value where it holds. None is a missing value.
        otherwise: The value elsewhere, likewise.

    Example:
        >>> by_person(where(Person.age < 18, 0.5, 1.0))
        [0.5, 1.0, 1.0, 0.5, 1.0]
    """
    # None, and text that names an enum member, take their type from the other branch.
    is_vague = then is None or (type(then) is str and otherwise is not None)
    known = lift(otherwise if is_vague else then, ValueType(float))
    branches = [lift(then, known.type), lift(otherwise, known.type)]
    optional = any(branch.type.optional for branch in branches)
    value_type = ValueType(common_base(branches, "where()"), optional)
    return Operation("where", value_type, [condition(test), *branches])


def bands(value: Expression, table: Mapping[Any, object]) -> Expression:
    """A value for each band of a number, such as a risk for each age group.

    Args:
        value: The number.
        table: The bands' lower ends, in ascending order, each with its entry. Below the first, the
            result is missing.

    Example:
        >>> by_person(bands(Person.age, {0: "child", 18: "adult", 60: "senior"}))
        ['child', 'adult', 'senior', 'child', 'adult']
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
    """The smallest of `first` and the `others`, for each node.

    Example:
        >>> by_person(minimum(Person.age, 40))
        [8, 35, 40, 12, 40]
    """
    return reduce(lambda least, other: arithmetic("minimum", least, other), others, lift(first))


def maximum(first: object, *others: object) -> Expression:
    """The largest of `first` and the `others`, for each node.

    Example:
        >>> by_person(maximum(Person.age - 18, 0))
        [0, 17, 52, 0, 23]
    """
    return reduce(lambda most, other: arithmetic("maximum", most, other), others, lift(first))


def floor(value: object) -> Expression:
    """The largest whole number that is not above `value`; missing if there is none.

    Example:
        >>> by_person(floor(Person.age / 10))
        [0, 3, 7, 1, 4]
    """
    lifted = lift(value)
    if lifted.type.base is int:
        return lifted
    return Operation("floor", ValueType(int, optional=True), [lifted * 1.0])


def exp(value: object) -> Expression:
    """e to the power `value`.

    Example:
        >>> by_day(exp(-clock.day / 2), days=3)  # protection that wanes
        [1.0, 0.61, 0.37, 0.22]
    """
    return arithmetic("exp", value, base=float)


def log(value: object) -> Expression:
    """The natural logarithm of `value`.

    Example:
        >>> by_person(log(Person.age))
        [2.08, 3.56, 4.25, 2.48, 3.71]
    """
    return arithmetic("log", value, base=float)


def sqrt(value: object) -> Expression:
    """The square root of `value`.

    Example:
        >>> by_person(sqrt(here.count(Person)))
        [1.73, 1.73, 1.73, 1.41, 1.41]
    """
    return arithmetic("sqrt", value, base=float)


def distance_km(
    latitude: object, longitude: object, other_latitude: object, other_longitude: object
) -> Expression:
    """The distance between two points, in kilometres along the Earth's surface.

    Args:
        latitude, longitude: One point, in degrees.
        other_latitude, other_longitude: The other.

    Example:
        >>> by_day(distance_km(18.52, 73.86, 19.08, 72.88), days=0)  # Pune to Mumbai
        [120.49]
    """

    def of_angle(function: str, degrees: object) -> Expression:
        return arithmetic(function, lift(degrees) * (math.pi / 180))

    north = of_angle("sin", (lift(latitude) - other_latitude) / 2)
    east = of_angle("sin", (lift(longitude) - other_longitude) / 2)
    narrowing = of_angle("cos", latitude) * of_angle("cos", other_latitude)
    chord = sqrt(minimum(north * north + narrowing * east * east, 1.0))
    return 2 * _EARTHS_RADIUS_KM * arithmetic("asin", chord)
