"""Sums that the provider counts, where it can. Else the columns answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.expressions.guards import guards_in
from bharatsim_graph.expressions.tree import Constant, Expression, all_of, fold, rewrite, walk
from bharatsim_graph.expressions.types import INTEGER, Array
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import Fetched, Source
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.provider import Counter
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import HereSum, Sum, Total, is_true
from bharatsim_graph.planning.timetables import followers


class ProviderTotals(Totals):
    def __init__(self, counter: Counter) -> None:
        self._counter = counter

    def __call__(self, evaluator: Any, total: Expression) -> Source:
        own, counter = super().__call__(evaluator, total), self._counter
        if not isinstance(total, Sum) or total.weight is not None:
            return own

        def ask() -> Any:
            if (pattern := self._asked(evaluator, total.pattern)) is None:
                return own.get()
            if isinstance(total, LinkSum):
                return np.append(counter.count_linked(total.link, pattern), 0)
            return counter.count(total.kind, pattern)

        if isinstance(total, Total):
            return own if is_true(total.pattern) else Fetched([own], ask, INTEGER)
        return Fetched([own], ask, dtype=own.dtype)

    def by_group(self, evaluator: Any, total: Sum, group: Expression, size: Source) -> Source:
        own = super().by_group(evaluator, total, group, size)
        if not isinstance(total, HereSum) or total.weight is not None:
            return own
        presence = evaluator.presence
        going = followers(presence.timetables[total.kind], presence.ways(total.kind))

        def ask() -> Array:
            """One grouped count for each link that anybody follows in this tick."""
            asked = {
                k: self._asked(evaluator, all_of([total.pattern, g])) for k, g in going.items()
            }
            if any(pattern is None for pattern in asked.values()):
                return np.asarray(own.get())
            sums = np.zeros(size.get() + 1, own.dtype)
            for link, pattern in asked.items():
                if pattern is not None and pattern.key != "False":
                    counts, first = (
                        self._counter.count_linked(link.inverse, pattern),
                        presence.offset(link.target).get(),
                    )
                    sums[first : first + len(counts)] += counts.astype(own.dtype)
            return sums

        return Fetched([own], ask, dtype=own.dtype)

    def members(self, evaluator: Any, total: Sum) -> Callable[[], Selection]:
        own = super().members(evaluator, total)

        def ask() -> Selection:
            pattern = self._asked(evaluator, total.pattern) if total.pattern.varies else None
            return (
                own()
                if pattern is None
                else Selection(total.kind, self._counter.rows(total.kind, pattern))
            )

        return ask

    def _asked(self, evaluator: TickEvaluator, pattern: Expression) -> Expression | None:
        """`pattern` with this tick's single values filled in, if the provider can count it."""

        def settle(part: Expression) -> Expression:
            if part.varies or isinstance(part, Constant):
                return fold(part)
            return Constant(
                evaluator.store.decode_one(part.type, evaluator.single(part)()), part.type
            )

        if not self._counter.can_count(all_of([])) or any(map(guards_in, walk(pattern))):
            return None
        settled = rewrite(pattern, settle)
        return settled if self._counter.can_count(settled) else None
