"""Counts by group that are kept up from the changes, and that tell which groups have changed."""

from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.sums import NO_WEIGHTS, add_to_groups

_REMEMBERED = 0.06  # changed rows for each group; beyond that, to go through all groups is quicker
_MOST_WRITES = 1000


class Moves(NamedTuple):
    """One write: each row's code before and after, and how many came to and left each code."""

    rows: Array
    before: Array
    after: Array
    came: list[int]
    left: list[int]


class Census:
    """`counts` has, for each group, its rows whose code is among `codes`; then 0 for group -1."""

    def __init__(self, codes: frozenset[int], groups: Array, size: int, version: int) -> None:
        self.codes, self.groups, self.version = codes, groups, version
        self.counts = np.zeros(size + 1, np.int32)
        self.writes = 0
        self._latest: deque[Array] = deque()
        self._rows_remembered = 0

    def add(self, rows: Array) -> None:
        add_to_groups(self.counts, self.groups, rows, NO_WEIGHTS, 1)

    def follow(self, moves: Moves) -> None:
        rows, before, after, size = moves.rows, moves.before, moves.after, len(moves.rows)
        came, left = (sum(map(each.__getitem__, self.codes)) for each in (moves.came, moves.left))
        if (came, left) in ((0, 0), (size, size)):  # all stay outside its states, or all inside
            return
        if {came, left} == {0, size}:
            add_to_groups(self.counts, self.groups, rows, NO_WEIGHTS, 1 if came else -1)
        else:
            changes = np.zeros(size, np.int8)
            for code in self.codes:
                changes += (after == code).view(np.int8) - (before == code).view(np.int8)
            add_to_groups(self.counts, self.groups, rows, changes, 0)
        self.writes += 1
        self._latest.append(rows)
        self._rows_remembered += len(rows)
        most = _REMEMBERED * len(self.counts)
        while self._rows_remembered > most or len(self._latest) > _MOST_WRITES:
            self._rows_remembered -= len(self._latest.popleft())

    def changed_since(self, writes: int) -> list[Array] | None:
        """The groups of the rows that each later write reached; None if they were too many."""
        if self.writes - writes > len(self._latest):
            return None
        later = islice(reversed(self._latest), self.writes - writes)
        return [self.groups.take(rows) for rows in later]
