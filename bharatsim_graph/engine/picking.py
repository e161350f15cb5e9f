"""Works out `pick()`. Nodes whose `own()` values are alike share one weighing of the candidates."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression, all_of, conjuncts, own_parts
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.derived.adjacency import ranges
from bharatsim_graph.graph.derived.evaluator import Evaluator
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import Source
from bharatsim_graph.modelling.picks import Pick
from bharatsim_graph.modelling.terms import Own, is_true

BLOCK = 2**16  # pairs of a picker and a candidate that are weighed at a time
_BITS = 31  # of a weight, as a whole number, so that sums are exact


class Picker:
    """For nodes of `kind`."""

    def __init__(
        self, evaluator: Evaluator, pick: Pick, kind: Any, warn: Callable[[str], None]
    ) -> None:
        self._evaluator, self._store, self._pick, self._kind = (
            evaluator,
            evaluator.store,
            pick,
            kind,
        )
        draw, candidates = pick.operands
        pattern, weight, priority = candidates.operands
        owns = {own.key: own.operands[0] for each in candidates.operands for own in _owns(each)}
        tests = conjuncts(pattern)
        paired, origin = [each for each in tests if _owns(each)], bool(owns) and kind
        self._draws = evaluator.query(draw, kind, kind is None)
        self._owns = [evaluator.query(each, kind) for each in owns.values()]
        self._open = evaluator.filter(all_of(t for t in tests if not _owns(t)), pick.kind)
        self._suits = evaluator.query(all_of(paired), pick.kind, origin)
        self._is_tested = not is_true(all_of(paired))
        self._weights, self._priorities = (
            evaluator.query(each * 1.0, pick.kind, origin) for each in (weight, priority)
        )
        self._is_ranked = priority.key != "0"
        self._warn, self._equated = warn, list(next(_equalities(paired), ()))
        self._sides = [
            evaluator.query(side, about)
            for side, about in zip(self._equated, (pick.kind, kind), strict=False)
        ]

    @property
    def sources(self) -> list[Source]:
        queries = self._draws, self._suits, self._weights, self._priorities, *self._owns
        return [*self._open.sources, *(source for each in queries for source in each.sources)]

    def __call__(self, nodes: Selection) -> Array:
        """The id that each of `nodes` picks."""
        draws = self._evaluator.values(self._pick.operands[0], nodes)
        candidates = self._open(Selection(self._pick.kind))
        picked = np.full(len(draws), MISSING_INTEGER)
        if not len(draws):
            return picked
        order, bounds = self._groups(nodes, len(draws))
        leaders = Selection(self._kind, nodes.listed(self._store)[order[bounds[:-1]]])
        rows, starts, stops = self._ranges(candidates, leaders)
        ends, first = np.cumsum(stops - starts), 0
        while first < len(ends):
            done = ends[first - 1] if first else 0
            last = max(int(ends.searchsorted(done + BLOCK, "right")), first + 1)
            groups, at = ranges(starts[first:last], stops[first:last])
            origin = leaders.at(groups + first) if self._owns else None
            pairs = Selection(self._pick.kind, rows[at], origin)
            pickers = order[bounds[first] : bounds[last]]
            wanted = np.repeat(np.arange(last - first), np.diff(bounds[first : last + 1]))
            picked[pickers] = self._drawn(pairs, groups, wanted, draws[pickers])
            first = last
        return picked

    def _groups(self, nodes: Selection, size: int) -> tuple[Array, Array]:
        """The positions of `nodes` with those who are alike together, and the groups' bounds."""
        if not self._owns:
            return np.arange(size), np.array([0, size])
        values = (each(Selection(self._kind, nodes.rows)) for each in self._owns)
        keys = [each.view(np.int64) if each.dtype.kind == "f" else each for each in values]
        order = np.lexsort(keys)
        is_new = np.any([each[order[1:]] != each[order[:-1]] for each in keys], axis=0)
        return order, np.flatnonzero(np.concatenate([[True], is_new, [True]]))

    def _ranges(self, candidates: Selection, leaders: Selection) -> tuple[Array, Array, Array]:
        """The candidates' rows, and the range of them that each group need look at."""
        if not self._sides:
            starts = np.zeros(len(leaders.rows), np.int64)
            return candidates.rows, starts, starts + len(candidates.rows)
        theirs, own = self._sides[0](candidates), self._sides[1](leaders)
        key = self._equated[0]
        if len(theirs) and key.type.is_missing(theirs).all():
            self._warn(f"{key} is missing for every candidate, so pick() finds none by it.")
        theirs = theirs[order := theirs.argsort(kind="stable")]
        return candidates.rows[order], theirs.searchsorted(own), theirs.searchsorted(own, "right")

    def _drawn(self, pairs: Selection, groups: Array, wanted: Array, draws: Array) -> Array:
        """The id of one of `pairs` from each of the `wanted` groups."""
        if self._is_tested:
            suits = np.flatnonzero(self._suits(pairs))
            pairs, groups = pairs.at(suits), groups[suits]
        weights, ids = self._weights(pairs), pairs.ids(self._store)
        if (is_wrong := (weights < 0) | (weights == np.inf)).any():
            raise ModelError(
                f"The weight of {self._pick.kind.__name__}({ids[is_wrong.argmax()]}) in pick() is "
                f"{weights[is_wrong.argmax()]:g}, but must be 0 or more, and finite."
            )
        bounds = groups.searchsorted(np.arange(wanted[-1] + 2))
        weights = np.fmax(weights, 0)
        if self._is_ranked:
            priorities = np.where(weights > 0, self._priorities(pairs), np.nan)
            weights *= priorities == _of_its_group(np.fmin, priorities, bounds)
        scales = _BITS - np.frexp(_of_its_group(np.maximum, weights, bounds))[1]
        sums = np.append(0, np.cumsum(np.ldexp(weights, scales).astype(np.int64)))
        low, high = sums[bounds[wanted]], sums[bounds[wanted + 1]]
        points = np.minimum(low + (draws * (high - low)).astype(np.int64), high - 1)
        found = np.where(high > low, sums.searchsorted(points, "right") - 1, -1)
        picked: Array = np.append(ids, MISSING_INTEGER)[found]
        return picked


def _of_its_group(extreme: np.ufunc, values: Array, bounds: Array) -> Array:
    sizes = np.diff(bounds)
    return np.repeat(extreme.reduceat(values, bounds[:-1][sizes > 0]), sizes[sizes > 0])


def _owns(value: Expression) -> list[Expression]:
    return [part for part in own_parts(value) if isinstance(part, Own)]


def _equalities(tests: list[Expression]) -> Iterator[tuple[Expression, Expression]]:
    """The sides of each test such as `Shop.ward == own(Person.ward)`, the candidate's first."""
    for test in (each for each in tests if each.name == "=="):
        for theirs, own in (test.operands, test.operands[::-1]):
            if isinstance(own, Own) and not _owns(theirs):
                yield theirs, own.operands[0]
