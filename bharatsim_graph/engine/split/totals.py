"""Sums whose terms lie in several partitions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bharatsim_graph.engine.split.sharing import Sharing
from bharatsim_graph.engine.split.survey import is_agent, is_exchanged, unsplittable_sum
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.patterns import state_set
from bharatsim_graph.expressions.tree import Expression, all_of, with_operands
from bharatsim_graph.expressions.types import BOOLEAN, INTEGER, Array
from bharatsim_graph.graph.derived.evaluator import Evaluator
from bharatsim_graph.graph.derived.sources import Fetched, Source
from bharatsim_graph.graph.derived.sums import Adder, Terms, condensed
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import Sum, Total


class _SplitAdder(Adder):
    """Its groups are the places of `kinds`; without any, the whole population is one."""

    def __init__(self, sharing: Sharing, occasion: str, kinds: list[type]) -> None:
        self._sharing, self._occasion, self._kinds = sharing, occasion, kinds

    def completed(self, sums: Any) -> Any:
        if not self._kinds:
            return sum(self._sharing.peers.meet(self._occasion, sums))
        self._sharing.peers.meet(self._occasion, None)
        self._sharing.complete(self._kinds, sums := sums.copy())
        return sums

    def whole_sums(self, terms: Terms, size: int) -> Array:
        return np.asarray(self.completed(super().whole_sums(terms, size)))

    def may_overflow(self, bound: float) -> bool:
        return super().may_overflow(sum(self._sharing.peers.meet(self._occasion, bound)))

    def all_terms(self, terms: Terms, size: int) -> Terms:
        own = condensed(terms, size)
        parts = self._sharing.peers.meet(self._occasion, None if self._kinds else own)
        parts = self._sharing.terms(self._kinds, *own) if self._kinds else parts
        return Terms(*map(np.concatenate, zip(*parts, strict=True)))


class SplitTotals(Totals):
    """Each is exchanged whenever any partition has changed what it reads."""

    def __init__(self, sharing: Sharing) -> None:
        self._sharing = sharing

    def __call__(self, evaluator: Any, total: Expression) -> Source:
        if isinstance(total, LinkSum) and (feature := unsplittable_sum(total)):
            raise ModelError(f"A run that is split into partitions cannot have {feature}.")
        return super().__call__(evaluator, total)

    def tally(self, evaluator: Evaluator, attribute: Attr[Any]) -> Source:
        own, adder = (
            super().tally(evaluator, attribute),
            _SplitAdder(self._sharing, attribute.name, []),
        )
        return evaluator.kept(
            ("all", own), lambda: Fetched([own], lambda: adder.completed(own.get()))
        )

    def of_all(self, evaluator: Any, total: Any) -> Source:
        adder, kind = self._adder(evaluator, total), total.kind
        if not is_agent(kind):
            flags = evaluator.derived(
                ("owned", kind),
                [evaluator.store.shape],
                lambda: self._sharing.is_owned(kind),
                dtype=bool,
            )
            pattern = all_of(
                [total.pattern, evaluator.slot(f"{kind.__name__} owned", flags, BOOLEAN, kind)]
            )
            total = with_operands(total, [pattern, *total.operands[1:]])
        own = super().of_all(evaluator, total)
        if total.weight is not None or state_set(total.pattern):
            return own
        return Fetched([own], lambda: adder.completed(own.get()), INTEGER)

    def by_group(self, evaluator: Any, total: Sum, group: Expression, size: Source) -> Source:
        own, adder = super().by_group(evaluator, total, group, size), self._adder(evaluator, total)
        if total.weight is not None or not is_exchanged(total):
            return own
        return Fetched([own], lambda: adder.completed(own.get()), dtype=ROW)

    def adding(
        self, evaluator: Any, total: Sum, reads: list[Source], compute: Callable[[Adder], Array]
    ) -> Source:
        if not is_exchanged(total):
            return super().adding(evaluator, total, reads, compute)
        adder = self._adder(evaluator, total)
        return Fetched(reads, lambda: compute(adder), dtype=total.type.dtype)

    def _adder(self, evaluator: Any, total: Sum) -> _SplitAdder:
        places = (
            [total.link.source] if isinstance(total, LinkSum) else evaluator.presence.place_kinds
        )
        return _SplitAdder(self._sharing, total.name, [] if isinstance(total, Total) else places)
