"""The rows in each state as packed lists, kept up to date from the changes.

A rule then visits only the agents it is about, and the removed cost nothing.
"""

from typing import Any

import numpy as np

from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.attributes import Attr


class _States:
    def __init__(self, stamp: tuple[int, int], tally: Array) -> None:
        self.stamp = stamp
        self.tally = tally  # of each member, then of the missing
        self.rows: dict[int, Array] = {}
        self.changed: dict[int, list[Array]] = {}  # rows that `rows` does not reflect yet


class Membership:
    """Indexes the enum attributes of a store."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._states: dict[str, _States] = {}

    def tally(self, attribute: Attr[Any]) -> Array:
        return self._current(attribute).tally[:-1].copy()

    def rows(self, attribute: Attr[Any], code: int) -> Array:
        """The rows whose value is the member at position `code`, ascending."""
        states, column = self._current(attribute), self._store.column(attribute)
        if code not in states.rows:
            states.rows[code] = np.flatnonzero(column == code).astype(ROW)
        elif batches := states.changed.pop(code, None):
            changed = batches[0] if len(batches) == 1 else np.concatenate(batches)
            changed.sort(kind="stable")  # merges the batches, each of which is mostly in order
            states.rows[code] = _merged(states.rows[code], changed, column, code)
        return states.rows[code]

    def apply(self, update: Update) -> None:
        """Writes `update` to the store."""
        attribute, column = update.attribute, self._store.column(update.attribute)
        states = self._states.get(attribute.name)
        if states is None or states.stamp != self._stamp(attribute):
            update.apply_to(column)
            self._store.touch(attribute)
            return
        before = _move(column, update.rows, update.values, states.tally)
        for code in list(states.rows):
            batches = states.changed.setdefault(code, [])
            batches.append(update.rows[(before == code) != (update.values == code)])
            if len(batches) > _MOST_BATCHES:  # nobody asks for this state any more
                del states.rows[code], states.changed[code]
        self._store.touch(attribute)
        states.stamp = self._stamp(attribute)

    def _stamp(self, attribute: Attr[Any]) -> tuple[int, int]:
        return self._store.structure, self._store.version(attribute)

    def _current(self, attribute: Attr[Any]) -> _States:
        states = self._states.get(attribute.name)
        if states is None or states.stamp != self._stamp(attribute):
            tally = _tallied(self._store.column(attribute), len(attribute.type.members) + 1)
            states = self._states[attribute.name] = _States(self._stamp(attribute), tally)
        return states


_MOST_BATCHES = 64


@compiled
def _tallied(column: Array, size: int) -> Array:
    tally = np.zeros(size, np.int64)
    for code in column:
        tally[code] += 1
    return tally


@compiled
def _move(column: Array, rows: Array, values: Array, tally: Array) -> Array:
    """Writes `values`, keeps `tally` right, and gives the values they replaced."""
    before = np.empty(len(rows), column.dtype)
    for index in range(len(rows)):
        before[index] = column[rows[index]]
        column[rows[index]] = values[index]
        tally[before[index]] -= 1
        tally[values[index]] += 1
    return before


@compiled
def _merged(members: Array, changed: Array, column: Array, code: int) -> Array:
    merged = np.empty(len(members) + len(changed), members.dtype)
    one, end = np.uint64(1), np.uint64(len(members))
    read = written = np.uint64(0)
    previous = -1
    for row in changed:
        if row == previous:
            continue
        previous = row
        while read < end and members[read] < row:
            merged[written] = members[read]
            read += one
            written += one
        if read < end and members[read] == row:
            read += one
        merged[written] = row
        written += np.uint64(column[row] == code)
    while read < end:
        merged[written] = members[read]
        read += one
        written += one
    return merged[:written]
