"""Chooses who is within a quota: by priority, and among equals by a draw."""

import math
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.exchange import Exchange
from bharatsim_graph.engine.writing import storable
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.guards import guards_in
from bharatsim_graph.expressions.tree import Expression, conjuncts
from bharatsim_graph.expressions.types import NUMBER, Array
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import Input
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.terms import calls_function
from bharatsim_graph.planning.steps import Step, Verb

SAMPLE = 4096  # nodes that show about where the last place of a quota falls
_SPARE = 2.2  # quotas that a shortlist is to hold, so that its bounds serve another tick
_PRIORITY = Expression("A quota's priority", NUMBER)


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


class Rationer:
    def __init__(self, evaluator: TickEvaluator, exchange: Exchange, step: Step) -> None:
        self._evaluator, self._exchange, self._step = evaluator, exchange, step
        when, self._limit, priority, tie, *per = step.reads
        self._priority, self._per, kind = priority, per[0] if per else None, step.kind
        self._meeting, self._everyone = evaluator.filter(when, kind), Selection(kind)
        self._priorities, self._ties = evaluator.query(priority, kind), evaluator.query(tie, kind)
        self._groups = evaluator.query(per[0], kind) if per else None
        varies = self._limit.varies
        self._limits: Any = (
            evaluator.query(self._limit, kind) if varies else evaluator.single(self._limit)
        )
        self._singles = [evaluator.single(part) for part in conjuncts(when) if not part.varies]
        self._shortlisted, self._bounds = None, [Input(0.0, NUMBER), Input(0.0, NUMBER)]
        self._has_bounds = False
        is_plain = any(calls_function(each) or guards_in(each) for each in (when, priority))
        if (
            step.verb is Verb.QUOTA
            and not (per or is_plain)
            and evaluator.store.size(kind) >= SAMPLE
        ):
            worst, latest = (
                evaluator.slot(f"{step.rule} bound {n}", b, NUMBER)
                for n, b in enumerate(self._bounds)
            )
            # Negated, so that a missing priority stays in and is reported.
            is_behind = (priority * 1.0 > worst) | ((priority * 1.0 == worst) & (tie > latest))
            self._shortlisted = evaluator.filter(when & ~is_behind, kind)

    def chosen(self) -> Selection:
        if not all(each() for each in self._singles) and not self._step.detail.exact:
            return Selection(self._step.kind, np.empty(0, ROW))
        return self.among(self._candidates())

    def among(self, nodes: Selection) -> Selection:
        step, exchange, store = self._step, self._exchange, self._evaluator.store
        limits = self._limits(nodes) if self._limit.varies else self._limits()
        if not np.all(limits >= 0):
            raise ModelError(
                f"The quota of {step.rule!r} is negative or missing. If that is to mean nobody, "
                "write maximum(limit, 0).fill_missing(0)."
            )
        limits = np.floor(np.minimum(limits + 1e-9, 2**62))  # 0.29 * 100 is 29 people, not 28
        priorities = storable(_PRIORITY, self._priority, self._priorities(nodes), nodes, store)
        ties, is_local = self._ties(nodes), exchange.holds_all(step.kind)
        among = Exchange() if is_local else exchange
        if self._per is None or self._groups is None:
            groups, sizes = (
                np.zeros(len(ties), np.int8),
                np.array([sum(among.gather(step.rule, len(ties)))]),
            )
        else:
            groups, sizes = among.numbered(self._groups(nodes), self._per.type)
        if step.detail.exact and np.any(
            (sizes[groups] if self._limit.varies else sizes if len(sizes) else 0) < limits
        ):
            raise ModelError(f"The rule {step.rule!r} has too few candidates for its quota.")
        if not is_local:
            keys = [priorities.take, ties.take, nodes.ids(store).take][not self._priority.varies :]
            rooms = np.full(len(sizes), 0 if self._limit.varies else limits, np.int64)
            if self._limit.varies:  # it is one for each group, of which a partition may have nobody
                rooms[groups] = limits
                rooms = np.max(exchange.gather(f"the limits of {step.rule}", rooms), axis=0)
            return nodes.at(exchange.lowest(groups, sizes, rooms, keys))
        if self._per is None:
            return nodes.at(first(priorities, ties, limits))
        return nodes.at(first_of_each(priorities, ties, groups, np.broadcast_to(limits, len(ties))))

    def _candidates(self) -> Selection:
        """In one pass, a few times as many as the quota takes, and surely those whom it does."""
        if self._shortlisted:
            size, limit = self._evaluator.store.size(self._step.kind), self._limits()
            stride = max(size // SAMPLE, 1)
            expected = _SPARE * limit / stride
            rank = expected + 4 * math.sqrt(expected) + 4 if expected >= 0 else math.inf
            for is_anew in (False, True)[not self._has_bounds :]:  # the last bounds often serve
                if is_anew and not self._set_bounds(np.arange(0, size, stride, dtype=ROW), rank):
                    break
                found = self._shortlisted(self._everyone)
                self._has_bounds = 2 * limit < len(found.rows) < 2 * rank * stride
                if len(found.rows) > limit:
                    return found
        self._has_bounds = False
        return self._meeting(self._everyone)

    def _set_bounds(self, rows: Array, rank: float) -> bool:
        """To the priority and the tie of that rank among `rows`. False if they are too few."""
        sample = self._meeting(Selection(self._step.kind, rows))
        priorities = self._priorities(sample) * 1.0
        if rank >= len(priorities) or np.isnan(priorities).any():
            return False
        ahead = first(priorities, ties := self._ties(sample), rank)
        last = ahead[np.lexsort((ties[ahead], priorities[ahead]))[-1]]
        for bound, key in zip(self._bounds, (priorities, ties), strict=True):
            bound.set(float(key[last]))
        return True
