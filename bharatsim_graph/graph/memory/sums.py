"""Sums over nodes. Each is exact and then rounded once, so that no order of adding changes it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.expressions.vectors import BLOCK, scratch
from bharatsim_graph.graph.store import ROW

NO_WEIGHTS = np.empty(0, np.int8)


class Terms(NamedTuple):
    """Numbers, each with its group. Group -1 is none."""

    groups: Array
    values: Array


def count_by_group(groups: Array, rows: Array, size: int) -> Array:
    """For each of `size` groups, how many of `rows` are in it; then the 0 that group -1 finds."""
    add_to_groups(counts := np.zeros(size + 1, np.int32), groups, rows, NO_WEIGHTS, 1)
    return counts


def sum_by_group(weight: Expression, terms: Terms, size: int) -> Array:
    """As `count_by_group`, for the values of `weight`. A missing one is left out."""
    if weight.type.base is float:
        return rounded_sums(weight, terms, size)
    values = present(weight, terms.values)
    bound = float(np.abs(values).max(initial=0)) * len(values)
    return whole_sums(weight, values, bound, lambda part: wrapping_sums(terms.groups, part, size))


def present(weight: Expression, values: Array) -> Array:
    return np.where(weight.type.is_missing(values), 0, values) if weight.type.optional else values


def wrapping_sums(groups: Array, values: Array, size: int) -> Array:
    rows = np.arange(len(groups), dtype=ROW)
    add_to_groups(sums := np.zeros(size + 1, np.int64), groups, rows, values, 1)
    return sums


def whole_sums(
    weight: Expression, values: Array, bound: float, add_up: Callable[[Array], Array]
) -> Array:
    """`add_up(values)`, unless one overflows. No sum is larger than `bound`."""
    sums = add_up(values)
    if bound >= 2.0**62:
        upper_halves = add_up(values >> 32) + (add_up(values & 0xFFFFFFFF) >> 32)
        if ((upper_halves != sums >> 32) | (sums == MISSING_INTEGER)).any():
            raise ModelError(f"The sum of {weight} is too large for a 64-bit whole number.")
    return sums


def rounded_sums(weight: Expression, terms: Terms, size: int) -> Array:
    """What `math.fsum` gives for each group."""
    high, low, rest = _exact_sums(terms, size)
    with np.errstate(invalid="ignore"):
        sums: Array = high + low
    if not np.isfinite(sums).all():
        raise ModelError(f"The sum of {weight} is too large: a term is infinite, or nearly.")
    if len(rest.values):
        groups, positions = np.unique(rest.groups, return_inverse=True)
        doubt = 2 * np.bincount(positions, np.abs(rest.values)) + np.spacing(np.abs(low[groups]))
        is_open = high[groups] + (low[groups] + doubt) != high[groups] + (low[groups] - doubt)
        parts = {group: [high[group], low[group]] for group in groups[is_open].tolist()}
        for group, value in zip(*(each[is_open[positions]].tolist() for each in rest), strict=True):
            parts[group].append(value)
        sums[list(parts)] = list(map(math.fsum, parts.values()))
    return sums


def condensed(terms: Terms, size: int) -> Terms:
    """Fewer terms, mostly one or two for a group, that have exactly the same sums."""
    high, low, rest = _exact_sums(terms, size)
    low[~np.isfinite(high)] = 0
    high[np.isnan(high)] = np.inf  # so that it is not taken for a missing value
    kept = [np.flatnonzero(each).astype(ROW) for each in (high, low)]
    values = high[kept[0]], low[kept[1]], rest.values
    return Terms(np.concatenate([*kept, rest.groups]), np.concatenate(values))


def _exact_sums(terms: Terms, size: int) -> tuple[Array, Array, Terms]:
    """Each group's sum in two parts, and the rare remainders that even those cannot hold."""
    parts = np.zeros((size + 1, 2))
    rest = Terms(np.empty(len(terms.groups), ROW), np.empty(len(terms.groups)))
    found = _add_exactly(parts, *terms, *rest)
    return parts[:, 0], parts[:, 1], Terms(rest.groups[:found], rest.values[:found])


@compiled
def _add_exactly(parts: Array, groups: Array, values: Array, at: Array, rest: Array) -> int:
    found = 0
    for index in range(len(groups)):
        group, carried = groups[index], values[index]
        if group < 0 or carried != carried:
            continue
        for level in range(2):  # Knuth's two-sum, which gives what the rounding lost
            before = parts[group, level]
            parts[group, level] = after = before + carried
            added = after - before
            carried = (before - (after - added)) + (carried - added)
        at[found], rest[found] = group, carried
        found += carried != 0
    return found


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
