"""Seats the agents of each group round a table, in an order of the day. Neighbours meet.

A seat's place is a draw of its agent, so one more agent changes only the contacts beside it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.functions import floor
from bharatsim_graph.expressions.randomness import pair_ids
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.derived.adjacency import Adjacency, Reached, ranges
from bharatsim_graph.graph.derived.evaluator import NO_ROWS, Evaluator
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import Derived, Source
from bharatsim_graph.graph.derived.sums import Adder, Terms
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.random_contacts import RandomContacts
from bharatsim_graph.modelling.terms import calls_function, is_pairwise

_MOST_DAILY = 10_000


class Seating:
    """`seats` has a row for each seat, which meets `reach` others on either side.

    `tables` has the size of each table, if there are several.
    """

    def __init__(self, size: int, seats: Array, reach: int, tables: Array | None) -> None:
        self._size, self._seats, self._reach = size, seats, reach
        self._tables = None if tables is None else _around(tables)
        smallest = len(seats) if tables is None else tables.min(initial=len(seats))
        self._may_meet_itself = reach == 1 or smallest <= reach
        self._of_all: Adjacency | None = None

    def counts(self, flags: Array) -> Array:
        """For each row: how many of its contacts have the flag."""
        seated, found = flags.take(self._seats), np.zeros(len(self._seats), np.int16)
        for distance in self._distances():
            theirs = self._beside(seated, distance)
            if self._may_meet_itself:
                theirs &= self._beside(self._seats, distance) != self._seats
            found += theirs
        counts = np.zeros(self._size + 1, np.int64)
        np.add.at(counts, self._seats, found.astype(np.int64))
        return counts

    def pairs(self, rows: Array) -> tuple[Array, Array]:
        """Each of `rows` with each of its contacts, in no order."""
        is_asked = np.zeros(self._size, bool)
        is_asked[rows] = True
        at = np.flatnonzero(is_asked.take(self._seats))
        others = [self._beside(self._seats, distance).take(at) for distance in self._distances()]
        own, theirs = np.tile(self._seats.take(at), len(others)), np.concatenate([NO_ROWS, *others])
        return own[own != theirs], theirs[own != theirs]

    def reached(self, rows: Array) -> Reached:
        return Adjacency(self._size, *self.pairs(rows), None).reached(rows)

    def of_one(self, row: int) -> Array:
        if self._of_all is None:
            self._of_all = Adjacency(self._size, *self.pairs(np.arange(self._size)), None)
        return self._of_all.of_one(row)

    def _distances(self) -> Iterator[int]:
        return (each for each in range(-self._reach, self._reach + 1) if each)

    def _beside(self, values: Array, distance: int) -> Array:
        if self._tables is None:
            return np.roll(values, distance)
        starts, places, sizes = self._tables
        return np.asarray(values.take(starts + (places + distance) % sizes))


def _around(sizes: Array) -> tuple[Array, Array, Array]:
    """For each seat: the first seat of its table, its own place at it, and the table's size."""
    tables, places = ranges(np.zeros_like(sizes), sizes)
    return (
        (np.cumsum(sizes) - sizes)[tables].astype(ROW),
        places.astype(ROW),
        sizes[tables].astype(ROW),
    )


def seating(evaluator: Evaluator, link: RandomContacts) -> Source:
    kind, store = link.source, evaluator.store
    meeting, daily = evaluator.filter(link.when, kind), evaluator.query(link.daily, kind)
    groups = evaluator.query(link.per, kind)
    place = floor(Draw(str(link), 0) * 2.0**31) * 2**32  # which leaves the lower bits to the row
    placing, rounding = (
        evaluator.query(place, kind, True),
        evaluator.query(Draw(str(link), 1), kind),
    )
    fixed = None if link.daily.varies else evaluator.source(link.daily)

    def compute() -> Seating:
        nodes = meeting(Selection(kind))
        rows, drawers = nodes.rows, nodes.ids(store)
        numbers = daily(nodes) if fixed is None else np.array([fixed.value])
        if not ((numbers >= 0) & (numbers <= _MOST_DAILY)).all():
            raise ModelError(f"The {link} need a number from 0 to {_MOST_DAILY:,} a day.")
        reach = 1
        if fixed is not None and fixed.value % 2 == 0:
            reach = int(fixed.value) // 2
        else:
            seats = (numbers / 2 + rounding(nodes)).astype(np.int64)
            owners, copies = ranges(np.zeros_like(seats), seats)
            rows, drawers = rows[owners], pair_ids(drawers[owners], copies)
        places = placing(Selection(kind, rows, keys=drawers))
        places |= rows
        places.sort()
        rows, tables = places.astype(ROW), None
        if link.per.varies:
            _, at = np.unique(groups(nodes), return_inverse=True)
            table_of = np.zeros(store.size(kind), np.min_scalar_type(at.max(initial=0)))
            table_of[nodes.rows] = at
            rows = rows[np.argsort(seated := table_of.take(rows), kind="stable")]
            tables = np.bincount(seated)
        return Seating(store.size(kind), rows, reach, tables)

    reads = [
        store.shape,
        *(s for q in (meeting, daily, groups, placing, rounding) for s in q.sources),
    ]
    return evaluator.own(Derived([*reads, *([fixed] if fixed else ())], compute))


def contact_sum(evaluator: Evaluator, total: LinkSum) -> Source:
    if is_pairwise(total) or calls_function(total):
        return Totals()(evaluator, total)
    kind, weight, contacts = total.kind, total.weight, evaluator.relation(total.link)
    if weight is None:
        flags = evaluator.source(total.pattern, kind)
        return Derived(
            [contacts, flags], lambda: contacts.value.counts(flags.value), dtype=np.int64
        )
    meeting, weigh = evaluator.filter(total.pattern, kind), evaluator.query(weight, kind)

    def compute() -> Any:
        counted, theirs = contacts.value.pairs(meeting(Selection(kind)).rows)  # as all are mutual
        terms = Terms(theirs, weigh(Selection(kind, counted)))
        return Adder().sums(weight, terms, evaluator.store.size(kind))

    return Derived([contacts, *meeting.sources, *weigh.sources], compute, dtype=total.type.dtype)
