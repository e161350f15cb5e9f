"""Sums over nodes. They are integer or fixed-point, so that no order of adding changes them."""

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array

_UNITS_PER_ONE = 2.0**24


def fixed_point(weight: Expression, values: Array) -> Array:
    """`values` as whole numbers that can all be added up. A missing one counts as 0."""
    values = np.where(weight.type.is_missing(values), 0, values)
    if weight.type.base is float:
        values = np.rint(values * _UNITS_PER_ONE)
    if not np.abs(values).sum(dtype=np.float64) < 2.0**62:
        raise ModelError(f"The sum of {weight} is too large. Use a larger unit.")
    return values.astype(np.int64)


def from_fixed_point(weight: Expression | None, sums: Array) -> Array:
    return sums / _UNITS_PER_ONE if weight is not None and weight.type.base is float else sums


def sum_by_group(groups: Array, rows: Array, weights: Array | None, size: int) -> Array:
    """For each of `size` groups: how many of `rows` are in it, or the sum of their `weights`.

    One more entry, which is 0, is the one that group -1 finds.
    """
    sums = np.zeros(size + 1, np.int32 if weights is None else np.int64)
    _add_up(sums, groups, rows, weights)
    sums[-1] = 0
    return sums


@compiled
def _add_up(sums: Array, groups: Array, rows: Array, weights: Array | None) -> None:
    for index in range(len(rows)):
        sums[groups[np.uint32(rows[index])]] += 1 if weights is None else weights[index]


@compiled
def nonzero_positions(flags: Array) -> Array:
    """Like `np.flatnonzero` for bytes, but narrow, and quick over long runs of zeros."""
    found = np.empty(len(flags) + 1, np.int32)
    words = flags[: len(flags) // 8 * 8].view(np.uint64)
    size = np.uint64(0)
    for word in range(len(words)):
        if words[word]:
            for position in range(word * 8, word * 8 + 8):
                found[size] = position
                size += np.uint64(flags[np.uint64(position)] != 0)
    for position in range(len(words) * 8, len(flags)):
        found[size] = position
        size += np.uint64(flags[position] != 0)
    return found[:size]
