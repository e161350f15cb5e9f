"""Who is where in this tick."""

import math
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import INTEGER, Array
from bharatsim_graph.graph.derived.evaluator import Evaluator
from bharatsim_graph.graph.derived.sources import Derived, Source
from bharatsim_graph.graph.store import NO_ROW, ROW
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node, contact_probability, scales_contact
from bharatsim_graph.modelling.schedules import Schedule
from bharatsim_graph.modelling.terms import HerePlace, is_true
from bharatsim_graph.planning.timetables import Timetable, Ways, by_way, ways_at


class Presence:
    """Places of every kind are numbered in one sequence; NO_ROW is nowhere.

    A phase is a set of steps in which all schedules follow the same links.
    """

    def __init__(self, evaluator: Evaluator, timetables: dict[Any, list[Timetable]]) -> None:
        self._evaluator, self._store, self.timetables = evaluator, evaluator.store, timetables
        tables = [table for each in timetables.values() for table in each]
        self.place_kinds = list(dict.fromkeys(k.target for each in tables for k in each.links if k))
        self.scales_contact = any(map(scales_contact, self.place_kinds))
        self.without_default = [
            k for k, each in timetables.items() if not any(is_true(t.when) for t in each)
        ]
        self.period = math.lcm(*(len(table.links) for table in tables))
        self._phases: list[dict[Any, Ways]] = []
        self._phase_at: dict[int, int] = {}

    def phase_at(self, step: int) -> int:
        if (slot := step % self.period) not in self._phase_at:
            ways = {kind: ways_at(tables, slot) for kind, tables in self.timetables.items()}
            self._phases += [ways] * (ways not in self._phases)
            self._phase_at[slot] = self._phases.index(ways)
        return self._phase_at[slot]

    def ways(self, kind: type[Node]) -> Ways:
        """The link that each schedule follows in this tick."""
        if kind not in self.timetables:
            raise ModelError(f"{kind.__name__} has no schedule, so it is in no place.")
        return self._phases[self._evaluator.phase][kind]

    def offset(self, kind: type[Node] | None) -> Source:
        """The number of the first place of `kind`; for None, the number of places."""
        before, store = (
            self.place_kinds[: self.place_kinds.index(kind) if kind else None],
            self._store,
        )
        return self._evaluator.derived(
            ("offset", kind), [store.shape], lambda: sum(map(store.size, before)), INTEGER
        )

    def place(self, kind: type[Node]) -> Expression:
        """The place that an agent of `kind` is in, as worked out from its links."""
        evaluator = self._evaluator

        def reached(link: BaseLink[Any] | None) -> Expression:
            if link is None:
                return lift(NO_ROW)
            row = evaluator.slot(f"{link} rows", evaluator.relation(link), INTEGER, kind)
            first = evaluator.slot(
                f"first {link.target.__name__}", self.offset(link.target), INTEGER
            )
            return where(row >= 0, row + first, NO_ROW)

        ways = self.ways(kind)
        return evaluator.kept(
            ("place", kind, ways), lambda: by_way(self.timetables[kind], ways, reached)
        )

    def places(self, kind: type[Node]) -> Source:
        """The same as a column, which is kept up from those who move."""
        sizes = self._evaluator.counts(self.place(kind), kind, self.offset(None))
        return self._evaluator.derived(("places", sizes), [sizes], lambda: sizes.rows, dtype=ROW)

    def rows_in(self, kind: type[Node], rows: Array, place_kind: Any) -> Array:
        """The row of the place of that kind which each of `rows` is in, or NO_ROW."""
        if place_kind not in self.place_kinds:
            return np.full(len(rows), NO_ROW, ROW)
        places = self.places(kind).get()[rows] - ROW(self.offset(place_kind).get())
        return np.where((places >= 0) & (places < self._store.size(place_kind)), places, NO_ROW)

    def place_values(self, leaf: HerePlace) -> Source:
        """The value for each place, then the one for nowhere."""
        nowhere, columns = leaf.type.missing if leaf.operands else 0.0, {}
        for kind in self.place_kinds:
            if not leaf.operands:
                columns[kind] = self._evaluator.source(contact_probability(kind) * 1.0, kind)
            elif leaf.inner_kind is kind:
                columns[kind] = self._evaluator.source(leaf.operands[0], kind)

        def gather() -> Array:
            values = np.full(self.offset(None).get() + 1, nowhere, leaf.type.dtype)
            for kind, column in columns.items():
                first, size = self.offset(kind).get(), self._store.size(kind)
                values[first : first + size] = column.value[:size]
            if not leaf.operands and not ((values >= 0) & (values <= 1)).all():
                raise ModelError("Every place's contact_probability must be from 0 to 1.")
            return values

        return Derived([self._store.shape, *columns.values()], gather, dtype=leaf.type.dtype)

    def choice(self, kind: type[Node]) -> Expression:
        self.ways(kind)
        chosen = lift(-1)
        for position, table in reversed(list(enumerate(self.timetables[kind]))):
            chosen = where(table.when, position, chosen)
        return chosen

    def chosen(self, kind: type[Node], step: int) -> Array:
        """The number of each agent's schedule."""
        evaluator, tables = self._evaluator, self.timetables.get(kind, ())
        choice = evaluator.kept(("choice", kind), lambda: self.choice(kind))
        sizes = evaluator.counts(
            choice, kind, evaluator.fixed(len(tables)), np.int8 if len(tables) < 128 else ROW
        )
        sizes.get()
        if kind in self.without_default and (lacking := len(sizes.rows) - sizes.value.sum()):
            raise ModelError(
                f"{lacking:,} {kind.__name__} agents match no schedule at step {step}, such as id "
                f"{self._store.ids(kind)[sizes.rows.argmin()]}. Add a schedule without `when`."
            )
        return sizes.rows

    def schedule_of(self, kind: type[Node], row: int, step: int) -> Schedule:
        return self.timetables[kind][int(self.chosen(kind, step)[row])].schedule

    def place_of(self, kind: type[Node], row: int, step: int) -> tuple[type[Node], int] | None:
        link = self.ways(kind)[self.chosen(kind, step)[row]]
        target = NO_ROW if link is None else int(self._store.relations[link][row])
        return None if link is None or target == NO_ROW else (link.target, target)
