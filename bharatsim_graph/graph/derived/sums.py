"""Sums over nodes. Each is exact and then rounded once, so that no order of adding changes it."""

import math
from typing import NamedTuple

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.native.drivers import drivers
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.store import ROW


class Terms(NamedTuple):
    """Numbers, each with its group. Group -1 is none; without `groups`, all are in one."""

    groups: Array | None
    values: Array


class Adder:
    """Gives a sum for each of `size` groups, then the 0 that group -1 finds.

    A split run has one that adds the terms of the other partitions too.
    """

    def sums(self, weight: Expression, terms: Terms, size: int) -> Array:
        """Of the values of `weight`. A missing one is left out."""
        if weight.type.base is float:
            return _rounded_sums(weight, self.all_terms(terms, size), size)
        groups, values = terms
        if weight.type.optional:
            values = np.where(values == MISSING_INTEGER, 0, values)
        sums = self.whole_sums(Terms(groups, values), size)
        largest = max(float(values.max(initial=0)), -float(values.min(initial=0)))
        if self.may_overflow(largest * len(values)):
            upper, lower = (
                self.whole_sums(Terms(groups, each), size)
                for each in (values >> 32, values & 0xFFFFFFFF)
            )
            if ((upper + (lower >> 32) != sums >> 32) | (sums == MISSING_INTEGER)).any():
                raise ModelError(f"The sum of {weight} is too large for a 64-bit whole number.")
        return sums

    def whole_sums(self, terms: Terms, size: int) -> Array:
        """They wrap beyond 64 bits."""
        if terms.groups is None:
            return np.array([terms.values.sum(), 0])
        np.add.at(sums := np.zeros(size + 1, np.int64), terms.groups, terms.values)
        sums[-1] = 0
        return sums

    def may_overflow(self, bound: float) -> bool:
        return bound >= 2.0**62

    def all_terms(self, terms: Terms, size: int) -> Terms:
        return terms


def _rounded_sums(weight: Expression, terms: Terms, size: int) -> Array:
    """What `math.fsum` gives for each group."""
    high, low, rest_groups, rest = _exact_sums(terms, size)
    if not np.isfinite(high).all():
        raise ModelError(f"The sum of {weight} is too large: a term is infinite, or nearly.")
    sums: Array = high + low
    if len(rest):
        groups, positions = np.unique(rest_groups, return_inverse=True)
        doubt = 2 * np.bincount(positions, np.abs(rest)) + np.spacing(np.abs(low[groups]))
        is_open = high[groups] + (low[groups] + doubt) != high[groups] + (low[groups] - doubt)
        parts = {group: [high[group], low[group]] for group in groups[is_open].tolist()}
        left = is_open[positions]
        for group, value in zip(rest_groups[left].tolist(), rest[left].tolist(), strict=True):
            parts[group].append(value)
        sums[list(parts)] = list(map(math.fsum, parts.values()))
    return sums


def condensed(terms: Terms, size: int) -> tuple[Array, Array]:
    """Fewer groups and values, mostly one or two for a group, that have exactly the same sums."""
    high, low, rest_groups, rest = _exact_sums(terms, size)
    low[~np.isfinite(high)] = 0
    high[np.isnan(high)] = np.inf  # so that it is not taken for a missing value
    kept = [np.flatnonzero(each).astype(ROW) for each in (high, low)]
    return np.concatenate([*kept, rest_groups]), np.concatenate([high[kept[0]], low[kept[1]], rest])


def _exact_sums(terms: Terms, size: int) -> tuple[Array, Array, Array, Array]:
    """Each group's sum in two parts; then the rare remainders, and before those their groups."""
    values, parts = np.ascontiguousarray(terms.values, float), np.zeros(2 * size + 2)
    groups = (
        np.zeros(len(values), ROW)
        if terms.groups is None
        else np.ascontiguousarray(terms.groups, ROW)
    )
    rest = np.empty(len(values), ROW), np.empty(len(values))
    found = drivers()["add_exactly"](len(values), *map(id, (parts, groups, values, *rest)))
    return parts[::2], parts[1::2], rest[0][:found], rest[1][:found]
