"""Finds who is within a quota over all partitions, from histograms rather than from lists."""

from collections.abc import Callable, Sequence

import numpy as np

from bharatsim_graph.engine.split.peers import Peers
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import ROW

_SIGN = np.uint64(1 << 63)
_MOST_BITS = 11  # of a key that one histogram tells apart, over all groups

Key = Callable[[Array], Array]


def lowest(peers: Peers, groups: Array, sizes: Array, limits: Array, keys: Sequence[Key]) -> Array:
    """The positions of the candidates who are among the lowest of their group, up to its limit.

    `groups` numbers each candidate's group, and `sizes` counts each group over all partitions.
    Each of `keys` gives numbers for some positions; a later one decides ties, and the last has
    none. The keys are compared a few bits at a time, from the top, until no group is undecided.
    """
    bits = max(2, _MOST_BITS - (len(sizes) - 1).bit_length())
    is_open = (sizes > limits) & (limits > 0)
    room, is_chosen = np.full(len(sizes), limits), (sizes <= limits)[groups]
    undecided = np.flatnonzero(is_open[groups]).astype(ROW)
    groups = groups[undecided]
    for key in keys:
        values = _ordered(key(undecided))
        for top in range(64, 0, -bits):
            if not is_open.any():
                return np.flatnonzero(is_chosen).astype(ROW)
            digits = ((values << np.uint64(64 - top)) >> np.uint64(64 - bits)).astype(np.int16)
            counts = _histogram(peers, groups, digits, (len(sizes), 1 << bits))
            fits = counts.cumsum(axis=1) <= room[:, None]
            room -= (counts * fits).sum(axis=1)
            is_open &= room > 0
            edges = fits.sum(axis=1, dtype=np.int16)[groups]
            is_chosen[undecided[digits < edges]] = True
            tied = (digits == edges) & is_open[groups]
            undecided, groups, values = undecided[tied], groups[tied], values[tied]
    return np.flatnonzero(is_chosen).astype(ROW)


def _histogram(peers: Peers, groups: Array, digits: Array, shape: tuple[int, int]) -> Array:
    cells = groups.astype(np.int64)
    cells *= shape[1]
    cells += digits
    own = np.bincount(cells)
    filled = np.flatnonzero(own)
    counts = np.zeros(shape[0] * shape[1], np.int64)
    for positions, numbers in peers.gather((filled, own[filled])):
        counts[positions] += numbers
    return counts.reshape(shape)


def _ordered(numbers: Array) -> Array:
    """Unsigned whole numbers that are in the same order."""
    if numbers.dtype.kind != "f":
        return numbers.astype(np.int64).view(np.uint64) ^ _SIGN
    ordered: Array = (numbers + 0.0).view(np.uint64)  # -0.0 ties with 0.0
    np.invert(ordered, out=ordered, where=numbers < 0)
    np.bitwise_xor(ordered, _SIGN, out=ordered, where=numbers >= 0)
    return ordered
