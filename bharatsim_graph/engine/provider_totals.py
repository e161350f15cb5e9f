"""Sums that the provider counts, where it can. Else the columns answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.expressions.guards import guards_in
from bharatsim_graph.expressions.tree import Constant, Expression, all_of, fold, rewrite, walk
from bharatsim_graph.expressions.types import INTEGER, Array
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import Fetched, Source
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.provider import Counter, Question
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import HereSum, Plain, Sum, Total, is_true
from bharatsim_graph.planning.timetables import followers


@dataclass(eq=False)
class _Asker:
    """What one sum asks, with its single values still to be filled in."""

    questions: list[Question]
    source: Source | None = None  # if it keeps its answer
    companions: dict[int, list["_Asker"]] = field(default_factory=dict)  # by phase

    def may_ask_ahead(self) -> bool:
        """Not if that would call a function or count, as its rule may not run in this tick."""
        parts = (part for each in self.questions for part in walk(each.pattern))
        is_needed = self.source is None or self.source.is_stale
        return is_needed and not any(isinstance(p, Plain | Sum) and not p.varies for p in parts)


class ProviderTotals(Totals):
    """Sums that were last asked between the same two changes are announced together."""

    def __init__(self, counter: Counter) -> None:
        self._counter = counter
        self._moment = (-1, -1)  # the step, and the store's last change
        self._asking: list[_Asker] = []  # at that moment

    def __call__(self, evaluator: Any, total: Expression) -> Source:
        own, counter = super().__call__(evaluator, total), self._counter
        if not isinstance(total, Sum) or total.weight is not None:
            return own
        if isinstance(total, Total) and is_true(total.pattern):
            return own
        over = total.link if isinstance(total, LinkSum) else total.kind
        asker = _Asker([Question(over, total.pattern)])

        def ask() -> Any:
            if (asked := self._announced(evaluator, asker)) is None:
                return own.get()
            if isinstance(total, LinkSum):
                return np.append(counter.count_linked(total.link, asked[0].pattern), 0)
            return counter.count(total.kind, asked[0].pattern)

        is_single = isinstance(total, Total)
        asker.source = Fetched([own], ask, *((INTEGER,) if is_single else (None, own.dtype)))
        return asker.source

    def by_group(self, evaluator: Any, total: Sum, group: Expression, size: Source) -> Source:
        own = super().by_group(evaluator, total, group, size)
        if not isinstance(total, HereSum) or total.weight is not None:
            return own
        presence = evaluator.presence
        going = followers(presence.timetables[total.kind], presence.ways(total.kind))
        asker = _Asker([Question(k.inverse, all_of([total.pattern, g])) for k, g in going.items()])

        def ask() -> Array:
            """One grouped count for each link that anybody follows in this tick."""
            if (asked := self._announced(evaluator, asker)) is None:
                return np.asarray(own.get())
            sums = np.zeros(size.get() + 1, own.dtype)
            for link, question in zip(going, asked, strict=True):
                counts = self._counter.count_linked(link.inverse, question.pattern)
                first = presence.offset(link.target).get()
                sums[first : first + len(counts)] += counts.astype(own.dtype)
            return sums

        asker.source = Fetched([own], ask, dtype=own.dtype)
        return asker.source

    def members(self, evaluator: Any, total: Sum) -> Callable[[], Selection]:
        own = super().members(evaluator, total)
        asker = _Asker([Question(total.kind, total.pattern, wants_rows=True)])

        def ask() -> Selection:
            if not total.pattern.varies or not (asked := self._announced(evaluator, asker)):
                return own()
            return Selection(total.kind, self._counter.rows(total.kind, asked[0].pattern))

        return ask

    def _announced(self, evaluator: TickEvaluator, asker: _Asker) -> list[Question] | None:
        """Its questions as they stand now, if the provider can answer them all."""
        if (questions := self._questions(evaluator, asker)) is None:
            return None
        expected = list(questions)
        if (moment := (evaluator.state.step, evaluator.store.last_change)) != self._moment:
            self._moment, self._asking = moment, []
            for other in asker.companions.get(evaluator.phase, ()):
                if other is not asker and other.may_ask_ahead():
                    expected += self._questions(evaluator, other) or ()
        if asker not in self._asking:
            self._asking.append(asker)
        asker.companions[evaluator.phase] = self._asking
        self._counter.expect(expected)
        return questions

    def _questions(self, evaluator: TickEvaluator, asker: _Asker) -> list[Question] | None:
        questions = []
        for each in asker.questions:
            if (pattern := self._asked(evaluator, each.pattern)) is None:
                return None
            questions.append(each._replace(pattern=pattern))
        return questions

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
