"""How many rows are in each state, kept up to date from the changes; and which, as packed lists.

A rule then visits only the agents it is about. Counts by place are kept up in the same way.
"""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.types import MISSING_CODE, Array
from bharatsim_graph.expressions.vectors import positions_of
from bharatsim_graph.graph.census import Census
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr

_MOST_LEFT = 1.06  # a list may be so many times as long as its state, before it is made anew


class StateSet(NamedTuple):
    """Some of the values of an enum attribute."""

    attribute: Attr[Any]
    codes: frozenset[int]


class _States:
    def __init__(self, stamp: tuple[int, int], tally: Array) -> None:
        self.stamp = stamp
        self.tally = tally  # of each member, then of the missing
        self.rows: dict[int, Array] = {}  # each holds all who are in the state, and some who were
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
        states = self._current(attribute)
        most = states.tally[code] * (1 if exact else _MOST_LEFT)
        if code not in states.rows or len(states.rows[code]) > most:
            states.rows.pop(code, None)  # frees the old list before the new one is made
            states.rows[code] = positions_of(self._store.column(attribute), code)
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
        before, entered = (
            np.empty(len(update.rows), column.dtype),
            np.zeros(len(states.tally), bool),
        )
        _move(column, update.rows, update.values, states.tally, before, entered)
        for census in states.censuses.values():
            census.follow(update.rows, before, update.values)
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
    for code in range(MISSING_CODE, len(tally) - 1):  # a pass for each is vectorised, and quicker
        came, left = np.int32(0), np.int32(0)
        for index in range(len(rows)):
            came = np.int32(came + (values[index] == code))
            left = np.int32(left + (before[index] == code))
        tally[code] += came - left
        entered[code] = came > 0
