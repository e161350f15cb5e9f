"""How many rows are in each state, kept up to date from the changes; and which, as packed lists.

A rule then visits only the agents it is about. Counts by place are kept up in the same way.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.types import MISSING_CODE, Array
from bharatsim_graph.expressions.vectors import BLOCK, positions_of, scratch
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr

_MOST_LEFT = 1.06  # a list may be so many times as long as its state, before it is made anew


class StateSet(NamedTuple):
    """Some of the values of an enum attribute."""

    attribute: Attr[Any]
    flags: Array  # 1 or 0 for each member, then for the missing value


class _Census(NamedTuple):
    version: int
    groups: Array
    flags: Array
    counts: Array


class _States:
    def __init__(self, stamp: tuple[int, int], tally: Array) -> None:
        self.stamp = stamp
        self.tally = tally  # of each member, then of the missing
        self.rows: dict[int, Array] = {}  # each holds all who are in the state, and some who were
        self.censuses: dict[Hashable, _Census] = {}


class Membership:
    """Indexes the enum attributes of a store."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._states: dict[str, _States] = {}

    def tally(self, attribute: Attr[Any]) -> Array:
        return self._current(attribute).tally[:-1].copy()

    def count(self, among: StateSet) -> int:
        return int(self._current(among.attribute).tally @ among.flags)

    def rows(self, attribute: Attr[Any], code: int, *, exact: bool = True) -> Array:
        """The rows whose value is the member at position `code`, ascending.

        Unless `exact`, with a few whose value it was.
        """
        states = self._current(attribute)
        most = states.tally[code] * (1 if exact else _MOST_LEFT)
        if code not in states.rows or len(states.rows[code]) > most:
            states.rows.pop(code, None)  # frees the old list before the new one is made
            states.rows[code] = positions_of(self._store.column(attribute), code)
        return states.rows[code]

    def census(
        self,
        name: Hashable,
        among: StateSet,
        groups: Array,
        version: int,
        count: Callable[[], Array],
    ) -> Array:
        """How many rows of each group are `among` those states, then 0 for group -1.

        It is `count` at first, and when `groups` has another `version`. Later writes change it.
        """
        censuses = self._current(among.attribute).censuses
        known = censuses.get(name)
        if known is None or known.groups is not groups or known.version != version:
            known = censuses[name] = _Census(version, groups, among.flags, count())
        return known.counts

    def apply(self, update: Update) -> None:
        """Writes `update` to the store."""
        attribute, column = update.attribute, self._store.column(update.attribute)
        states = self._states.get(attribute.name)
        if states is None or states.stamp != self._stamp(attribute):
            update.apply_to(column)
            self._store.touch(attribute)
            return
        before, entered = (
            np.empty(len(update.rows), column.dtype),
            np.zeros(len(states.tally), bool),
        )
        _move(column, update.rows, update.values, states.tally, before, entered)
        for _, groups, flags, counts in states.censuses.values():
            _recount(counts, groups, flags, update.rows, before, update.values)
        states.rows = {code: rows for code, rows in states.rows.items() if not entered[code]}
        self._store.touch(attribute)
        states.stamp = self._stamp(attribute)

    def _stamp(self, attribute: Attr[Any]) -> tuple[int, int]:
        return self._store.structure, self._store.version(attribute)

    def _current(self, attribute: Attr[Any]) -> _States:
        states = self._states.get(attribute.name)
        if states is None or states.stamp != self._stamp(attribute):
            column, codes = self._store.column(attribute), range(len(attribute.type.members))
            tally = np.array([np.count_nonzero(column == code) for code in (*codes, MISSING_CODE)])
            states = self._states[attribute.name] = _States(self._stamp(attribute), tally)
        return states


@compiled
def _move(
    column: Array, rows: Array, values: Array, tally: Array, before: Array, entered: Array
) -> None:
    """Writes `values`, keeps `tally` right, and notes the old values and the states entered."""
    for index in range(len(rows)):
        row = np.uint32(rows[index])
        before[index], column[row] = column[row], values[index]
        tally[before[index]] -= 1
        tally[values[index]] += 1
        entered[values[index]] = True


@compiled
def _recount(
    counts: Array, groups: Array, flags: Array, rows: Array, before: Array, after: Array
) -> None:
    """Gathers a block of groups first: the processor then waits for many at once."""
    block = scratch(groups)
    for start in range(0, len(rows), BLOCK):
        first, size = np.uint64(start), np.uint64(min(BLOCK, len(rows) - start))
        for offset in range(size):
            block[offset] = groups[np.uint32(rows[first + offset])]
        for offset in range(size):
            counts[block[offset]] += flags[after[first + offset]] - flags[before[first + offset]]
    counts[-1] = 0
