"""How many rows are in each state, kept up to date from the changes; and which, as packed lists.

A rule then visits only the agents it is about.
"""

from typing import Any

import numpy as np

from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.expressions.vectors import positions_of
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr

_MOST_LEFT = 1.06  # a list may be so many times as long as its state, before it is made anew


class _States:
    def __init__(self, stamp: tuple[int, int], tally: Array) -> None:
        self.stamp = stamp
        self.tally = tally  # of each member, then of the missing
        self.rows: dict[int, Array] = {}  # each holds all who are in the state, and some who were


class Membership:
    """Indexes the enum attributes of a store."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._states: dict[str, _States] = {}

    def tally(self, attribute: Attr[Any]) -> Array:
        return self._current(attribute).tally[:-1].copy()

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

    def apply(self, update: Update) -> None:
        """Writes `update` to the store."""
        attribute, column = update.attribute, self._store.column(update.attribute)
        states = self._states.get(attribute.name)
        if states is None or states.stamp != self._stamp(attribute):
            update.apply_to(column)
            self._store.touch(attribute)
            return
        entered = _move(column, update.rows, update.values, states.tally)
        states.rows = {code: rows for code, rows in states.rows.items() if not entered[code]}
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


@compiled
def _tallied(column: Array, size: int) -> Array:
    tally = np.zeros(size, np.int64)
    for code in column:
        tally[code] += 1
    return tally


@compiled
def _move(column: Array, rows: Array, values: Array, tally: Array) -> Array:
    """Writes `values`, keeps `tally` right, and tells which states were entered."""
    entered = np.zeros(len(tally), np.bool_)
    for index in range(len(rows)):
        tally[column[rows[index]]] -= 1
        column[rows[index]] = values[index]
        tally[values[index]] += 1
        entered[values[index]] = True
    return entered
