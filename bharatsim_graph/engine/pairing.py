"""Forms and ends partnerships, so that each node has its mean number of them.

A node has `most` slots for partners. Each free slot draws odds, which are divided by the odds that
such a slot is taken, `mean / (most - mean)`. The lowest are filled, until the partnerships are as
many as the means ask for. That gives every node its mean, at the start and ever after.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.guards import shown
from bharatsim_graph.expressions.randomness import pair_ids, uniforms_of
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.changes import Rewiring
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.store import NO_ROW
from bharatsim_graph.modelling.pairing import DUE, Pair
from bharatsim_graph.planning.transitions import NEVER

UNLIMITED = 10**6  # slots
ROUNDS = 8  # of matching those who were matched with themselves, or with a partner that they have
_ROUNDING = 1e-6


class Pairer:
    """`values` give the link's attributes for new pairs."""

    def __init__(
        self,
        evaluator: TickEvaluator,
        pair: Pair,
        rule: str,
        values: Mapping[str, Callable[[Selection], Array]],
    ) -> None:
        self._evaluator, self._store, self._rule = evaluator, evaluator.store, rule
        self._link, self._values = pair.link, values
        self._kind, self._most = pair.link.source, pair.most or UNLIMITED
        self._sides = [evaluator.filter(each, self._kind) for each in pair.sides]
        self._means = evaluator.query(_number(pair.mean), self._kind)
        self._ranks = evaluator.query(_number(pair.by), self._kind, True)
        self._durations = evaluator.query(_number(pair.lasts), self._kind, self._kind)

    def rewirings(self) -> list[Rewiring]:
        store, link, step = self._store, self._link, self._evaluator.state.step
        ends, due, ids = store.relations[link], store.link_columns[link][DUE], store.ids(self._kind)
        is_over = (due <= step) & (due != MISSING_INTEGER)
        partners = np.bincount(ends.compress(~is_over, axis=1).ravel(), minlength=len(ids))
        first, second = self._matched(*self._seeking(partners), ~is_over)
        pairs = Selection(self._kind, second, Selection(self._kind, first))
        values = {field: values_of(pairs) for field, values_of in self._values.items()}
        changes = (
            Rewiring(link, ids[ends[0, is_over]], ids[ends[1, is_over]], True),
            Rewiring(link, ids[first], ids[second], False, values | {DUE: self._due(pairs)}),
        )
        return [each for each in changes if len(each.source_ids)]

    def _seeking(self, partners: Array) -> tuple[Array, Array]:
        """For each side, in the order of their ranks: the row of each slot that is to be filled."""
        sides = [each(Selection(self._kind)) for each in self._sides]
        if len(sides) == 2:
            self._require_apart(*sides)
        lacking, room, offers = 0.0, [], []
        for side in sides:
            means, had = self._means(side), partners[side.rows]
            limit = "0 or more" if self._most == UNLIMITED else f"from 0 to most={self._most}"
            self._require(side, means, (means >= 0) & (means <= self._most), "mean", limit)
            seek = np.flatnonzero((means > 0) & (had < self._most))
            offers.append((side.rows[seek], means[seek], self._most - had[seek]))
            lacking += means.sum() - had.sum()
            room.append(int(offers[-1][2].sum()))
        each = 2 // len(sides)  # slots that a pair takes from a side
        size = max(min(math.floor(lacking / 2 + 0.5 + _ROUNDING), min(room) // each), 0)
        ranked = [self._ranked(*self._first_slots(*offer, size * each)) for offer in offers]
        return (ranked[0], ranked[1]) if each == 1 else (ranked[0][::2], ranked[0][1::2])

    def _first_slots(
        self, rows: Array, means: Array, free: Array, size: int
    ) -> tuple[Array, Array]:
        """The rows and the numbers of the `size` lowest. A node's slots are drawn lowest first."""
        ids, spent = self._store.ids(self._kind)[rows], np.zeros(len(rows))
        against = np.maximum(self._most - means, 1e-9 * self._most) / means
        odds, owners, numbers, number = np.empty(0), rows[:0], np.empty(0, np.int64), 0
        while size and len(rows):
            draws = uniforms_of(self._evaluator.draw_key(f"{self._rule}/slots", number), ids)
            spent -= np.log1p(-draws) / (free - number)
            own = np.expm1(spent) * against
            odds, owners = np.append(odds, own), np.append(owners, rows)
            numbers = np.append(numbers, np.full(len(rows), number))
            number, last = number + 1, math.inf
            if len(odds) >= size:
                kept = np.argpartition(odds, size - 1)[:size]
                odds, owners, numbers = odds[kept], owners[kept], numbers[kept]
                last = odds[-1]
            on = np.flatnonzero((own < last) & (free > number))
            rows, ids, spent, against, free = rows[on], ids[on], spent[on], against[on], free[on]
        return owners, numbers

    def _ranked(self, rows: Array, numbers: Array) -> Array:
        """Each slot draws for itself."""
        keys = pair_ids(self._store.ids(self._kind)[rows], numbers)
        ranks = self._ranks(slots := Selection(self._kind, rows, keys=keys))
        self._require(slots, ranks, ranks == ranks, "by", "a number")
        ties = uniforms_of(self._evaluator.draw_key(f"{self._rule}/slots", -1), keys)
        ranked: Array = rows[np.lexsort((ties, ranks))]
        return ranked

    def _matched(self, first: Array, second: Array, lasts: Array) -> tuple[Array, Array]:
        """Rank by rank. Those who cannot pair move on by one among themselves."""
        made, is_there = np.empty((2, 0), first.dtype), np.append(lasts, False)
        for _ in range(ROUNDS):
            both = np.append(made, [first, second], axis=1)
            packed = both.min(axis=0).astype(np.int64) << 32 | both.max(axis=0)
            is_new = np.zeros(len(packed), bool)
            is_new[np.unique(packed, return_index=True)[1]] = True
            edges = self._store.find_edges(self._link, first, second)
            can = is_new[made.shape[1] :] & (first != second) & ~is_there[edges]
            made = np.append(made, [first[can], second[can]], axis=1)
            first, second = first[~can], np.roll(second[~can], 1)
            if len(first) < 2:
                break
        return made[0], made[1]

    def _due(self, pairs: Selection) -> Array:
        evaluator, days = self._evaluator, self._durations(pairs)
        self._require(pairs, days, days >= 0, "lasts", "0 or more")
        evaluator.warnings.note_durations(self._rule.removeprefix("start "), days)
        ticks = np.clip(days / evaluator.timeline.dt + 0.5, 1, NEVER)
        due: Array = evaluator.state.step + ticks.astype(np.int64)
        return due

    def _require(
        self, nodes: Selection, values: Array, is_right: Array, role: str, wanted: str
    ) -> None:
        if not is_right.all():
            wrong = is_right.argmin()
            raise ModelError(
                f"{role}= must be {wanted}, but is {shown(values[wrong])} for "
                f"{self._kind.__name__}({nodes.ids(self._store)[wrong]})."
            )

    def _require_apart(self, one: Selection, other: Selection) -> None:
        side = np.full(self._store.size(self._kind), NO_ROW, np.int8)
        side[one.rows] = 0
        if (is_in_both := side[other.rows] == 0).any():
            raise ModelError(
                f"{self._kind.__name__}({other.ids(self._store)[is_in_both.argmax()]}) is on both "
                "sides. For those who pair among themselves, give pair() one pattern."
            )


def _number(value: Expression) -> Expression:
    """A plain function is left as it is, so that it is asked only for those at hand."""
    return value if value.type.base is float else value * 1.0
