"""The source of each kind of sum: over the whole population, by group, and over links."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.patterns import StateSet, state_set
from bharatsim_graph.expressions.tree import Expression, Ordinal, lift
from bharatsim_graph.expressions.types import INTEGER, MISSING_CODE, Array
from bharatsim_graph.graph.derived.evaluator import Evaluator, needs_a_rule
from bharatsim_graph.graph.derived.selection import Selection, Via
from bharatsim_graph.graph.derived.sources import Derived, Source
from bharatsim_graph.graph.derived.sums import Adder, Terms
from bharatsim_graph.graph.store import NO_ROW, ROW
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import Sum, Total, calls_function, is_pairwise, is_true


class Totals:
    """As one store alone has them. A database, or other partitions, have their own subclass.

    A sum by group has one more entry, the 0 that group -1 finds.
    """

    def __call__(self, evaluator: Evaluator, total: Expression) -> Source:
        if isinstance(total, Total) and not total.varies:
            return self.of_all(evaluator, total)
        if not isinstance(total, LinkSum):
            raise needs_a_rule(total)
        link = total.link
        if not link.inverse.to_one or is_pairwise(total):
            return self._over_pairs(evaluator, total)
        groups = evaluator.slot(
            f"{link.stored} rows", evaluator.relation(link.stored), INTEGER, total.kind
        )
        return self.by_group(evaluator, total, groups, evaluator.size_of(link.source))

    def tally(self, evaluator: Evaluator, attribute: Attr[Any]) -> Source:
        """How many nodes have each member, then how many have none."""
        size = len(attribute.type.members)
        group, dtype = Ordinal(attribute).fill_missing(size), np.int8 if size < 127 else ROW
        return evaluator.counts(group, attribute.owner, evaluator.fixed(size + 1), dtype)

    def of_all(self, evaluator: Evaluator, total: Total) -> Source:
        kind, pattern = total.kind, total.pattern
        if total.weight is not None:
            sums = self._summed(evaluator, total, None, evaluator.fixed(1))
            return Derived([sums], lambda: sums.value.item(0), total.type)
        if is_true(pattern):
            return evaluator.size_of(kind)
        if among := state_set(pattern):
            return self.in_states(evaluator, among)
        meeting = evaluator.filter(pattern, kind)
        return Derived(meeting.sources, lambda: meeting.count(Selection(kind)), INTEGER)

    def in_states(self, evaluator: Evaluator, among: StateSet) -> Source:
        tally, size = self.tally(evaluator, among.attribute), len(among.attribute.type.members)
        codes = [size if code == MISSING_CODE else code for code in among.codes]
        return Derived([tally], lambda: sum(map(tally.value.item, codes)), INTEGER)

    def by_group(self, evaluator: Evaluator, total: Sum, group: Expression, size: Source) -> Source:
        """`group` gives each node's group, of which there are `size`, or -1."""
        if total.weight is not None or calls_function(total):
            return self._summed(evaluator, total, group, size)
        counted = group if is_true(total.pattern) else where(total.pattern, group, NO_ROW)
        return evaluator.counts(counted, total.kind, size)

    def members(self, evaluator: Evaluator, total: Sum) -> Callable[[], Selection]:
        """The way to those who meet its pattern."""
        meeting = evaluator.filter(total.pattern, total.kind)
        everyone = Selection(total.kind)
        return (lambda: everyone) if is_true(total.pattern) else lambda: meeting(everyone)

    def adding(
        self,
        evaluator: Evaluator,
        total: Sum,
        reads: list[Source],
        compute: Callable[[Adder], Array],
    ) -> Source:
        adder = Adder()
        return evaluator.own(Derived(reads, lambda: compute(adder), dtype=total.type.dtype))

    def _summed(
        self, evaluator: Evaluator, total: Sum, group: Expression | None, size: Source
    ) -> Source:
        kind, weight = total.kind, _weight_of(total)
        meeting, weigh = evaluator.filter(total.pattern, kind), evaluator.query(weight, kind)
        reads, members = [size, *meeting.sources, *weigh.sources], self.members(evaluator, total)
        groups_of = None if group is None else evaluator.query(group, kind)
        if group is not None and groups_of is not None:
            reads += groups_of.sources
            if calls_function(total):  # which may fail for a node that is in no sum
                grouped = evaluator.filter(group != NO_ROW, kind)
                members = lambda: meeting(grouped(Selection(kind)))  # noqa: E731

        def compute(adder: Adder) -> Array:
            nodes = members()
            return adder.sums(
                weight, Terms(groups_of(nodes) if groups_of else None, weigh(nodes)), size.get()
            )

        return self.adding(evaluator, total, reads, compute)

    def _over_pairs(self, evaluator: Evaluator, total: LinkSum) -> Source:
        link, weight, store = total.link, _weight_of(total), evaluator.store
        pairs = _every_pair(evaluator, link, in_order=calls_function(total))
        meeting, weigh = (
            evaluator.filter(total.pattern, total.kind, link.source),
            evaluator.query(weight, total.kind, link.source),
        )

        def compute() -> Array:
            nodes: Any = pairs.value if is_true(total.pattern) else meeting(pairs.value)
            size, groups = store.size(link.source), nodes.origin.rows
            if total.weight is None:
                return np.bincount(groups, minlength=size + 1)
            return Adder().sums(weight, Terms(groups, weigh(nodes)), size)

        return Derived([pairs, *meeting.sources, *weigh.sources], compute, dtype=total.type.dtype)


def _every_pair(evaluator: Evaluator, link: Any, *, in_order: bool) -> Source:
    """A sum needs no order, and a link that changes in each tick would be sorted in each."""
    store = evaluator.store

    def as_stored() -> Selection:
        sources, targets = store.pairs(link)
        origin, via = Selection(link.source, sources), Via(link, store.edges(link))
        return Selection(link.target, targets, origin, via=via)

    if link.is_stored and not in_order:
        return evaluator.derived(("stored pairs", link), [store.shape], as_stored)
    return evaluator.derived(
        ("pairs", link),
        [evaluator.relation(link)],
        lambda: evaluator.follow(link, Selection(link.source))[0],
    )


def _weight_of(total: Sum) -> Expression:
    return lift(1) if total.weight is None else total.weight
