"""Works out a sum by a contact matrix once for each group of each place that has a term."""

from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.tree import Slot, lift
from bharatsim_graph.expressions.types import INTEGER, NUMBER, Array
from bharatsim_graph.graph.derived.evaluator import Evaluator, Lowering
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import Derived, Source
from bharatsim_graph.graph.derived.sums import Adder, Terms
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import NO_ROW, ROW
from bharatsim_graph.modelling.mixing import Mixed
from bharatsim_graph.modelling.terms import Total

_PLUS: Any = Slot("start", INTEGER) + Slot("group", INTEGER)


class Mixer:
    """A cell is one group in one place. Without `place`, the whole population is place 0."""

    def __init__(
        self, evaluator: Evaluator, totals: Totals, total: Mixed, place: Slot | None, places: Source
    ) -> None:
        self._total, self._place, self._places = total, place, places
        self.width = width = len(total.matrix)
        kind, weight = total.kind, lift(total.weight)
        self.groups = evaluator.source(total.group, kind)
        group = evaluator.slot(f"the group {total.group.key}", self.groups, INTEGER, kind)
        cell = group if place is None else where(place >= 0, place * width + group, NO_ROW)
        cells = evaluator.derived(("cells", places, width), [places], self._cells, INTEGER)
        everyone = Total(total.name, kind, True, None)
        self._sizes = totals.by_group(evaluator, everyone, cell, cells)
        members, meeting = totals.members(evaluator, total), evaluator.filter(total.pattern, kind)
        weigh, cell_of = evaluator.query(weight, kind), evaluator.query(cell, kind)
        self._cell_of = cell_of

        def shares(adder: Adder) -> Array:
            nodes = members()
            self._filled, at = np.arange(width), cell_of(nodes)
            if place is not None:
                self._filled, at = np.unique(np.append(NO_ROW, at), return_inverse=True)
                self._filled, at = self._filled[1:], at[1:] - 1
            sums = adder.sums(weight, Terms(at, weigh(nodes)), len(self._filled))
            return np.asarray(sums[:-1] / self.divisors(self._filled))

        reads = [self._sizes, *meeting.sources, *weigh.sources, *cell_of.sources]
        self._shares = totals.adding(evaluator, total, reads, shares)
        both = evaluator.own(Derived([self._shares], self._spread))
        self._starts = evaluator.own(Derived([both], lambda: both.value[0], dtype=np.int64))
        self._sums = evaluator.own(Derived([both], lambda: both.value[1], dtype=float))

    def line(self, into: Lowering) -> int:
        formula = into.formula
        index = into.by_row(self.groups, INTEGER)
        if self._place is not None:
            start = formula.element(into.array(self._starts), into.line(self._place), INTEGER)
            index = formula.operation(_PLUS, [start, index])
        return formula.element(into.array(self._sums), index, NUMBER)

    def divisors(self, cells: Array) -> Array:
        sizes = self._sizes.get()[cells]
        return np.ones(len(cells)) if self._total.is_density else np.maximum(sizes, 1)

    def contacts(self, rows: Array, others: Array) -> Array:
        """Of each of `rows` with one agent, who is in the same place."""
        groups, cells = self.groups.get(), self._cell_of(Selection(self._total.kind, others))
        return np.asarray(self._total.matrix[groups[rows], groups[others]] / self.divisors(cells))

    def _cells(self) -> int:
        if (cells := int(self._places.value) * self.width) > np.iinfo(ROW).max:
            raise ModelError(f"There are too many places for a matrix of {self.width} groups.")
        return cells

    def _spread(self) -> tuple[Array, Array]:
        """Where each place's sums start, and the sums. Places without a term share the last."""
        places, groups = np.divmod(self._filled, self.width)
        active, lines = np.unique(places, return_inverse=True)
        sums = np.zeros((len(active) + 1, self.width))
        for group, contacts in enumerate(self._total.matrix.T):  # in one order, for equal rounding
            own = np.flatnonzero(groups == group)
            sums[lines[own]] += self._shares.value[own, None] * contacts
        starts = np.full(self._places.value + 1, len(active) * self.width)
        starts[active] = np.arange(len(active)) * self.width
        return starts, sums.ravel()
