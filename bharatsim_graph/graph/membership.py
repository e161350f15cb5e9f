"""How many rows are in each state, kept up to date from the changes; and which, as packed lists.

A rule then visits only the agents it is about. Counts by place are kept up in the same way.
"""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.types import MISSING_CODE, Array
from bharatsim_graph.expressions.vectors import positions_of
from bharatsim_graph.graph.census import Census, Moves
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.attributes import Attr

_MOST_LEFT = 1.06  # a list may be so many times as long as its state, before it is made anew
_SHORT = 1 / 32  # of all rows: a shorter list is brought up to date sooner than made anew
_NO_ROWS = np.empty(0, ROW)


class StateSet(NamedTuple):
    """Some of the values of an enum attribute."""

    attribute: Attr[Any]
    codes: frozenset[int]


class _States:
    def __init__(self, stamp: tuple[int, int], tally: Array) -> None:
        self.stamp = stamp
        self.tally = tally  # of each member, then of the missing
        self.rows: dict[int, Array] = {}  # each holds all who are in the state, and some who were
        self.written: dict[int, Array] = {}  # but for those who are among these, in any order
        self.censuses: dict[Hashable, Census] = {}


class Membership:
    """Indexes the enum attributes of a store."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._states: dict[str, _States] = {}

    def tally(self, attribute: Attr[Any]) -> Array:
        return self._current(attribute).tally[:-1].copy()

    def count(self, among: StateSet) -> int:
        return sum(map(self._current(among.attribute).tally.item, among.codes))

    def rows(self, attribute: Attr[Any], code: int, *, exact: bool = True) -> Array:
        """The rows whose value is the member at position `code`, ascending.

        Unless `exact`, with a few whose value it was.
        """
        states, column = self._current(attribute), self._store.column(attribute)
        most = states.tally[code] * (1 if exact else _MOST_LEFT)
        if code in states.rows and code not in states.written and len(states.rows[code]) <= most:
            return states.rows[code]
        old, written = states.rows.pop(code, None), states.written.pop(code, _NO_ROWS)
        if old is None or len(old) > _SHORT * len(column):
            del old  # frees the old list before the new one is made
            states.rows[code] = positions_of(column, code)
        else:
            rows = np.empty(len(old) + len(written), ROW)
            states.rows[code] = rows[: _merge(rows, old, np.sort(written), column, code)]
        return states.rows[code]

    def census(
        self, name: Hashable, among: StateSet, groups: Array, size: int, version: int
    ) -> Array:
        """How many rows of each of `size` groups are `among` those states; then 0 for group -1.

        Give another `version` when `groups` has changed. Later writes change the array.
        """
        censuses = self._current(among.attribute).censuses
        known = censuses.get(name)
        if known is None or known.groups is not groups or known.version != version:
            known = censuses[name] = Census(among.codes, groups, size, version)
            for code in among.codes:
                known.add(self.rows(among.attribute, code))
        return known.counts

    def censuses_of(self, arrays: Iterable[Any]) -> list[Census]:
        """Those whose counts are among `arrays`."""
        asked = set(map(id, arrays))
        every = (each for states in self._states.values() for each in states.censuses.values())
        return [each for each in every if id(each.counts) in asked]

    def apply(self, update: Update) -> None:
        """Writes `update` to the store."""
        attribute, column = update.attribute, self._store.column(update.attribute)
        states = self._states.get(attribute.name)
        if states is None or states.stamp != self._stamp(attribute):
            update.apply_to(column)
            self._store.touch(attribute)
            return
        before = np.empty(len(update.rows), column.dtype)
        flows = np.empty((2, len(states.tally)), np.int32)
        _move(column, update.rows, update.values, states.tally, before, flows)
        moves = Moves(update.rows, before, update.values, *flows.tolist())
        for census in states.censuses.values():
            census.follow(moves)
        for code in [code for code in states.rows if moves.came[code]]:
            written = states.written.pop(code, _NO_ROWS)
            if len(states.rows[code]) + len(written) + len(update.rows) > _SHORT * len(column):
                del states.rows[code]
            else:
                states.written[code] = np.concatenate([written, update.rows], dtype=ROW)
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
            _merge(_NO_ROWS, _NO_ROWS, _NO_ROWS, column, 0)  # so any first run compiles it
        return states


@compiled
def _move(
    column: Array, rows: Array, values: Array, tally: Array, before: Array, flows: Array
) -> None:
    """Writes `values`, keeps `tally` right, and notes the old values and `Moves`' counts."""
    for index in range(len(rows)):
        row = np.uint32(rows[index])
        before[index], column[row] = column[row], values[index]
    for code in range(MISSING_CODE, len(tally) - 1):  # a pass for each is vectorised, and quicker
        came, left = np.int32(0), np.int32(0)
        for index in range(len(rows)):
            came = np.int32(came + (values[index] == code))
            left = np.int32(left + (before[index] == code))
        tally[code] += came - left
        flows[0, code], flows[1, code] = came, left


@compiled
def _merge(found: Array, old: Array, new: Array, column: Array, code: int) -> int:
    """Lists, ascending and once, those of two sorted lists that have `code`; gives how many."""
    at = size = np.uint64(0)
    one, end = np.uint64(1), np.uint64(len(old))
    for row in new:
        while at < end and old[at] < row:
            found[size] = old[at]
            at, size = at + one, size + one
        found[size] = row
        size += one
    for position in range(at, end):
        found[size + position - at] = old[position]
    kept, last = 0, -1
    for row in found:
        found[kept] = row
        kept += (column[np.uint32(row)] == code) & (row != last)
        last = row
    return kept
