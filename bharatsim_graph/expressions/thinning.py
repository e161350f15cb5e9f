"""Finds the nodes whose draw is below a chance that is given by group, such as by place.

Most draws are above the highest chance of any group, so their group is never looked up. The
outcome is that of comparing every draw.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.compiling import compiled, inlined
from bharatsim_graph.expressions.programs import ALL_ROWS, in_parts
from bharatsim_graph.expressions.randomness import as_uniform, bits_of
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.expressions.vectors import (
    BLOCK,
    append_set_bits,
    low_bits,
    scratch,
    use_wide_vectors,
)

_NO_IDS, _WORDS = np.empty(0, np.int64), np.empty(0, np.uint64)
_ONE = np.float64(1).view(np.uint64)


class Chances:
    """The node in a row has `values[groups[row]]`; without groups, all have `values[0]`.

    Nobody is in a group before `first`, and those groups have no value.
    """

    def __init__(self, values: Array, groups: Array = ALL_ROWS, first: int = 0) -> None:
        self.values, self.groups = values, groups
        self.are_valid, self.bound = True, 0.0  # all are from 0 to 1; none is above the bound
        self._take_in(values[first:])

    def change(self, groups: Array, values: Array) -> None:
        self.values[groups] = values
        self._take_in(values)

    def _take_in(self, values: Array) -> None:
        # As unsigned words, chances keep their order, and NaN and the negative are above 1.
        highest = values.view(np.uint64).max(initial=0)
        self.are_valid &= bool(highest <= _ONE)
        self.bound = max(self.bound, float(highest.view(np.float64))) if self.are_valid else 1.0

    def of(self, rows: Array) -> Array:
        return self.values[self.groups[rows] if len(self.groups) else np.zeros_like(rows)]


class Draws(NamedTuple):
    key: np.uint64
    ids: Array
    is_gapless: bool


def drawn_below(
    chances: Chances, draws: Draws, rows: Array | None, states: Array, code: int, threads: int
) -> Array:
    """Those of `rows` in the state `code` whose draw is below their chance.

    Those whose chance is negative or NaN are among them too, for the caller to refuse.
    """
    limit = np.uint64(max(math.ceil(chances.bound * 2.0**53) << 11, 1) - 1)  # as a draw's bits
    found = np.empty(len(states) if rows is None else len(rows), np.int32)
    ids = (_NO_IDS, draws.ids[0]) if draws.is_gapless else (draws.ids, np.int64(0))
    listed = ALL_ROWS if rows is None else rows
    given: Any = listed, draws.key, *ids, limit, chances.values, chances.groups, states, code

    def part(start: int, stop: int) -> Array:
        return found[start : _thin(found, start, stop, *given)]

    return np.concatenate(in_parts(part, len(found), _thin, threads))


@compiled
def _thin(
    found: Array,
    start: int,
    stop: int,
    rows: Array,
    key: Any,
    ids: Array,
    first_id: Any,
    limit: Any,
    chances: Array,
    groups: Array,
    states: Array,
    code: int,
) -> Any:
    """Fills `found` from `start`, and gives where it ended."""
    use_wide_vectors()
    draws, spared, low = scratch(_WORDS), scratch(_WORDS), scratch(found)
    their_rows, their_chances = scratch(found), scratch(chances)
    end, last = np.uint64(start), np.uint32(len(chances) - 1)  # which group -1 has
    for begin in range(start, stop, BLOCK):
        first, size = np.uint64(begin), np.uint64(min(BLOCK, stop - begin))
        if len(ids):  # a loop for each case, since one with a branch is not vectorised
            for offset in range(size):
                index = np.uint64(rows[first + offset]) if len(rows) else first + offset
                draws[offset] = bits_of(key, ids[index])
        elif len(rows):
            for offset in range(size):
                draws[offset] = bits_of(key, first_id + np.uint32(rows[first + offset]))
        else:
            for offset in range(size):
                draws[offset] = bits_of(key, first_id + np.int64(first + offset))
        candidates = _positions_up_to(low, draws, size, limit)
        if len(rows):
            for position in range(candidates):
                their_rows[position] = rows[first + np.uint32(low[position])]
        else:
            for position in range(candidates):
                their_rows[position] = first + np.uint32(low[position])
        if len(groups):
            for position in range(candidates):
                group = np.uint32(groups[np.uint32(their_rows[position])])
                their_chances[position] = chances[min(group, last)]
        else:
            for position in range(candidates):
                their_chances[position] = chances[last]
        for position in range(candidates):
            draw, chance = as_uniform(draws[np.uint32(low[position])]), their_chances[position]
            spared[position] = (draw >= chance) & (chance >= 0)
        below = _positions_up_to(low, spared, candidates, 0)
        for position in range(below):
            found[end] = row = their_rows[np.uint32(low[position])]
            end += np.uint64(states[np.uint32(row)] == code)
    return end


@inlined
def _positions_up_to(found: Any, words: Any, size: Any, limit: Any) -> Any:
    """Lists those of the first `size` words that are at most `limit`, and gives how many."""
    count = np.uint64(0)
    for first in range(0, np.int64(size), 8):
        count = append_set_bits(found, count, low_bits(words, first, limit), 0, first)
    while count and found[count - np.uint64(1)] >= size:
        count -= np.uint64(1)
    return count
