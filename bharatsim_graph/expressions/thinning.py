"""Finds the nodes whose draw is below a chance that is given by group, such as by place.

Most draws are above the highest chance of any group. Their first byte shows that, so their
group is never looked up. The outcome is that of comparing every draw.
"""

from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.compiling import compiled, inlined
from bharatsim_graph.expressions.programs import ALL_ROWS, in_parts
from bharatsim_graph.expressions.randomness import bits_of, uniform_of
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.expressions.vectors import (
    BLOCK,
    append_set_bits,
    equal_bits,
    scratch,
    use_wide_vectors,
)

_NO_IDS, _FLAGS = np.empty(0, np.int64), np.empty(0, np.int8)
_ONE = np.float64(1).view(np.uint64)
_OPERATIONS = 10  # for each row, as `in_parts` counts them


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
    top = min(int(chances.bound * 256), 255)
    found = np.empty(len(states) if rows is None else len(rows), np.int32)
    ids = (_NO_IDS, draws.ids[0]) if draws.is_gapless else (draws.ids, np.int64(0))
    listed = ALL_ROWS if rows is None else rows
    given = listed, draws.key, *ids, top, chances.values, chances.groups, states, code

    def part(start: int, stop: int) -> Array:
        return found[start : _thin(found, start, stop, *given)]

    return np.concatenate(in_parts(part, len(found), _OPERATIONS, threads))


@inlined
def _is_low(key: Any, node_id: Any, top: int) -> Any:
    return np.uint8(bits_of(key, node_id) >> np.uint64(56)) <= np.uint8(top)


@compiled
def _thin(
    found: Array,
    start: int,
    stop: int,
    rows: Array,
    key: Any,
    ids: Array,
    first_id: Any,
    top: int,
    chances: Array,
    groups: Array,
    states: Array,
    code: int,
) -> Any:
    """Fills `found` from `start`, and gives where it ended."""
    use_wide_vectors()
    flags, listed, end = scratch(_FLAGS), scratch(found), np.uint64(start)
    last = np.uint32(len(chances) - 1)  # which group -1 has
    for begin in range(start, stop, BLOCK):
        first, size = np.uint64(begin), np.uint64(min(BLOCK, stop - begin))
        if len(ids):  # a loop for each case, since one with a branch is not vectorised
            for offset in range(size):
                index = np.uint64(rows[first + offset]) if len(rows) else first + offset
                flags[offset] = _is_low(key, ids[index], top)
        elif len(rows):
            for offset in range(size):
                flags[offset] = _is_low(key, first_id + np.uint32(rows[first + offset]), top)
        else:
            for offset in range(size):
                flags[offset] = _is_low(key, first_id + np.int64(first + offset), top)
        for offset in range(size, np.uint64(BLOCK)):
            flags[offset] = 0
        candidates = np.uint64(0)
        for word in range(0, BLOCK, 64):
            bits = equal_bits(flags, word, np.int8(1))
            for shift in range(0, 64, 8):
                candidates = append_set_bits(listed, candidates, bits, shift, begin + word)
        for position in range(candidates if len(rows) else np.uint64(0)):
            listed[position] = rows[np.uint32(listed[position])]
        for position in range(candidates):
            row = np.uint32(listed[position])
            chance = chances[min(np.uint32(groups[row]), last) if len(groups) else last]
            draw = uniform_of(key, ids[row] if len(ids) else first_id + np.int64(row))
            is_spared = (draw >= chance) & (chance >= 0)
            found[end] = row
            end += np.uint64((states[row] == code) & ~is_spared)
    return end
