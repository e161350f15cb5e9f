"""Chooses who is within a quota: by priority, and among equals by a draw."""

import math

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.guards import guards_in
from bharatsim_graph.expressions.tree import Setting
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.actions import ForEach
from bharatsim_graph.modelling.terms import calls_function

_SAMPLE = 8192  # nodes that show about where the last place of a quota falls


def tie_break(rule: ForEach) -> Draw:
    return Draw(f"{rule.name}/ties")


def first(priorities: Array, ties: Array, limit: float) -> Array:
    """The positions, ascending, of the `limit` who come first. Nothing is sorted."""
    if limit >= len(ties) or limit < 1:
        return np.arange(len(ties) if limit >= 1 else 0, dtype=ROW)
    room, chosen, open_ = int(limit), np.zeros(len(ties), bool), np.arange(len(ties))
    for key in (priorities, ties):
        values = key[open_]
        last = np.partition(values, room - 1)[room - 1]
        chosen[ahead := open_[values < last]] = True
        room, open_ = room - len(ahead), open_[values == last]
    chosen[open_[:room]] = True
    return np.flatnonzero(chosen).astype(ROW)


def first_of_each(priorities: Array, ties: Array, groups: Array, limits: Array) -> Array:
    """As `first`, within each group."""
    order = np.lexsort((ties, priorities, groups))
    starts = np.searchsorted(groups[order], groups[order])
    return np.sort(order[np.arange(len(order)) - starts < limits[order]]).astype(ROW)


class Shortlist:
    """Finds, in one pass, a few more candidates than a quota takes, and surely those it does."""

    def __init__(self, evaluator: TickEvaluator, rule: ForEach) -> None:
        assert rule.priority is not None
        self._evaluator, self._rule = evaluator, rule
        self._keys = priority, tie = rule.priority * 1.0, tie_break(rule)
        self._bounds = worst, latest = [Setting(f"{rule.name}/bound {n}") for n in (1, 2)]
        # Negated, so that a missing priority stays in and is reported.
        self._pattern = rule.when & ~((priority > worst) | ((priority == worst) & (tie > latest)))
        self._is_usable = rule.per is None and not calls_function(self._pattern)
        self._is_usable &= not guards_in(self._pattern)

    def candidates(self) -> Array:
        evaluator, rule = self._evaluator, self._rule
        size = evaluator.store.size(rule.kind)
        if self._is_usable and size >= 4 * _SAMPLE and rule.limit is not None:
            sample = Rows(rule.kind, np.arange(0, size, size // _SAMPLE, dtype=ROW))
            if evaluator.may_hold(rule.when):
                limit = evaluator.single(rule.limit)
                found = self._ahead_of(evaluator.filter(sample, rule.when), limit * _SAMPLE / size)
                if found is not None and len(found) > limit:
                    return found
        return evaluator.select(rule.kind, rule.when)

    def _ahead_of(self, sample: Rows, expected: float) -> Array | None:
        """The candidates up to the one in `sample` who all but surely misses the quota."""
        rank = expected + 4 * math.sqrt(expected) + 4 if expected >= 0 else math.inf
        if not rank < len(self._evaluator.row_numbers(sample)):
            return None
        priorities, ties = (self._evaluator.values(key, sample) for key in self._keys)
        if np.isnan(priorities).any():
            return None
        ahead = first(priorities, ties, rank)
        last = ahead[np.lexsort((ties[ahead], priorities[ahead]))[-1]]
        self._bounds[0].value, self._bounds[1].value = priorities[last], ties[last]
        return self._evaluator.select(self._rule.kind, self._pattern)
