"""Sums over nodes. They are integer or fixed-point, so that no order of adding changes them."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.expressions.vectors import BLOCK, scratch, use_wide_vectors

_BITS = 62  # of a sum, leaving room for the sign and for rounding
NO_WEIGHTS = np.empty(0, np.int8)


@dataclass(frozen=True, eq=False)
class Weights:
    """Whole numbers of a `unit`; None where the weights were whole to begin with."""

    units: Array
    unit: float | None

    @classmethod
    def of(
        cls,
        weight: Expression,
        values: Array,
        overall: Callable[[float, int], float] = operator.mul,
    ) -> "Weights":
        """With the finest unit in which all can be added up. A missing value counts as 0.

        `overall` makes a bound on the sum from the largest weight and their number.
        """
        if weight.type.optional or weight.type.base is float:
            values = np.where(weight.type.is_missing(values), 0, values)
        largest = max(float(values.max(initial=0)), -float(values.min(initial=0)))
        _require_room(weight, most := overall(largest, len(values)))
        if weight.type.base is int:
            return cls(values, None)
        unit = math.ldexp(1.0, max(math.frexp(most)[1] - _BITS, -1000))
        return cls(np.rint(values / unit).astype(np.int64), unit)

    def at(self, positions: Array) -> "Weights":
        return Weights(self.units[positions], self.unit)

    def scaled(self, sums: Array) -> Array:
        return sums if self.unit is None else sums * self.unit


def total_of(weight: Expression, values: Array) -> Any:
    """The sum of `values`, without the missing."""
    if weight.type.base is float:
        weights = Weights.of(weight, values)
        return weights.scaled(weights.units.sum())
    total, largest = _whole_total(values, weight.type.optional)
    _require_room(weight, float(largest) * len(values))
    return total


def _require_room(weight: Expression, most: float) -> None:
    if not most < (2.0**_BITS if weight.type.base is int else math.inf):
        raise ModelError(f"The sum of {weight} is too large.")


@compiled
def _whole_total(values: Array, may_be_missing: bool) -> tuple[int, Any]:
    """With the largest size of any, in one pass."""
    use_wide_vectors()
    total, largest = 0, np.uint64(0)
    for index in range(len(values)):
        value = 0 if may_be_missing & (values[index] == MISSING_INTEGER) else values[index]
        total, largest = total + value, max(largest, np.uint64(abs(value)))
    return total, largest


def sum_by_group(groups: Array, rows: Array, weights: Weights | None, size: int) -> Array:
    """For each of `size` groups: how many of `rows` are in it, or the sum of their `weights`.

    One more entry, which is 0, is the one that group -1 finds.
    """
    sums = np.zeros(size + 1, np.int32 if weights is None else np.int64)
    add_to_groups(sums, groups, rows, NO_WEIGHTS if weights is None else weights.units, 1)
    return sums if weights is None else weights.scaled(sums)


@compiled
def add_to_groups(sums: Array, groups: Array, rows: Array, weights: Array, each: int) -> None:
    """Adds its weight, or else `each`, to each row's group. The last sum, of group -1, is 0."""
    block, last = scratch(groups), np.uint32(len(sums) - 1)
    for start in range(0, len(rows), BLOCK):
        first, size = np.uint64(start), np.uint64(min(BLOCK, len(rows) - start))
        for offset in range(size):  # gathered first, so that the processor waits for many at once
            block[offset] = groups[np.uint32(rows[first + offset])]
        for offset in range(size):
            group = min(np.uint32(block[offset]), last)
            sums[group] += weights[first + offset] if len(weights) else each
    sums[last] = 0
