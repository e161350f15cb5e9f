"""Evaluates expressions in one partition, with sums that are over all of them.

Partitions skip different work, as one may have nobody in a state. So none relies on the others to
need the sum that it needs: it asks, and they help at their next meeting. They meet before anything
changes, so each sees the same moment.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.presence import Presence, Timetable
from bharatsim_graph.engine.state import RunState
from bharatsim_graph.errors import ModelError
from bharatsim_graph.experiments.partitions.sharing import Sharing
from bharatsim_graph.experiments.partitions.survey import (
    Survey,
    is_agent,
    is_exchanged,
    unsplittable_sum,
)
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.evaluator import Rows, state_test
from bharatsim_graph.graph.memory.provider import MemoryProvider
from bharatsim_graph.graph.memory.sums import (
    NO_WEIGHTS,
    Terms,
    condensed,
    present,
    rounded_sums,
    whole_sums,
    wrapping_sums,
)
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import HereSum, Sum, Total

_Message = TypeVar("_Message")


class PartitionGraph(MemoryProvider):
    """One partition's nodes."""

    evaluator: PartitionEvaluator

    def __init__(self, store: Store, sharing: Sharing, survey: Survey) -> None:
        self._open(store)
        self.sharing, self.survey = sharing, survey

    def _apply(self) -> None:
        with self.evaluator.changing():
            super()._apply()


class PartitionEvaluator(TickEvaluator):
    def __init__(
        self,
        graph: PartitionGraph,
        state: RunState,
        timetables: dict[Any, list[Timetable]],
        *others: Any,
    ) -> None:
        super().__init__(graph, state, timetables, *others)
        self.presence = _PartitionPresence(self, timetables)
        self.sharing, self.peers, self.survey = graph.sharing, graph.sharing.peers, graph.survey
        self._askable = {(asked := _tally_or(s)).key: asked for s in self.survey.sums.values()}
        self._changes: Counter[str | None] = Counter()  # of each attribute; None for the structure
        self._exchanged: dict[Hashable, tuple[Hashable, Any]] = {}
        graph.evaluator = self

    def meet(self, occasion: str, message: _Message) -> list[_Message]:
        """Helps the others until all have come to `occasion`, and gives each one's message."""
        while (messages := self._round(occasion, None, message)) is None:
            pass
        return messages

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Lets all partitions write at once, and has each learn what any has changed."""
        self.meet("a commit", None)
        before = self._versions()
        yield
        changed = [name for name, version in self._versions().items() if version != before[name]]
        self._changes.update({name for each in self.peers.gather(changed) for name in each})

    def exchanged(self, asked: Expression) -> Any:
        """A sum over all partitions, or for an attribute the number of nodes in each state."""
        if not self._is_known(asked):
            # These come first, since adding up cannot stop to ask for another sum.
            choices = [self.presence._choices[asked.kind]] if isinstance(asked, HereSum) else []
            for part in (leaf for root in (*choices, asked) for leaf in self._leaves(root)):
                if part is not asked and is_exchanged(part):
                    self.exchanged(_tally_or(part))
            self._askable.setdefault(asked.key, asked)
            while not self._is_known(asked):
                self._round(None, asked.key, None)
        return self._exchanged[self._role(asked)][1]

    def _round(self, occasion: str | None, key: str | None, message: Any) -> list[Any] | None:
        moment = self.state.step, list(self.state.active_since)
        said = self.peers.gather((moment, occasion, key, message))
        moments, occasions, keys, messages = zip(*said, strict=True)
        wanted = sorted({each for each in keys if each})
        is_together = set(wanted) <= self._askable.keys() if wanted else len(set(occasions)) == 1
        if not is_together or any(each != moment for each in moments):
            raise ModelError(
                f"The partitions went separate ways at step {self.state.step}, at "
                f"{' and '.join(sorted({*wanted, *filter(None, occasions)}))}. A model must "
                "declare and ask the same in every process."
            )
        for asked in map(self._askable.__getitem__, wanted):
            self._exchanged[self._role(asked)] = self._agreed_stamp(asked), self._add_up(asked)
        return None if wanted else list(messages)

    def _versions(self) -> dict[str | None, int]:
        attributes = [a for each in self.store.schema.attributes.values() for a in each.values()]
        return {None: self.store.structure} | {a.name: self.store.version(a) for a in attributes}

    def _role(self, asked: Expression) -> Hashable:
        return asked.key, self.presence.links(asked.kind) if isinstance(asked, HereSum) else None

    def _agreed_stamp(self, asked: Expression) -> Hashable:
        """Changes in every partition at once, whichever of them had the change."""
        stamp_of = super()._stamp
        roots: Sequence[Expression] = [asked] if isinstance(asked, Attr) else asked.operands
        if isinstance(asked, HereSum):
            roots = [*roots, self.presence._deciding(asked.kind)]
        stamps = [
            self._changes[leaf.name] if isinstance(leaf, Attr) else stamp_of(leaf)
            for root in roots
            for leaf in self._leaves(root)
        ]
        return self._changes[None], *stamps

    def _is_known(self, asked: Expression) -> bool:
        entry = self._exchanged.get(self._role(asked))
        return entry is not None and entry[0] == self._agreed_stamp(asked)

    def _stamp(self, leaf: Expression) -> Hashable:
        if is_exchanged(leaf) and not isinstance(leaf, HereSum):
            return self._agreed_stamp(leaf)
        return super()._stamp(leaf)

    def _single_leaf(self, leaf: Expression) -> Any:
        if not isinstance(leaf, Total):
            return super()._single_leaf(leaf)
        if (asked := _tally_or(leaf)) is leaf:
            return self.exchanged(leaf)
        state = state_test(leaf.pattern)
        assert state is not None
        return np.int64(self.exchanged(asked)[state[1]])

    def _link_sums(self, total: LinkSum) -> Array:
        if feature := unsplittable_sum(total):
            raise ModelError(f"A run that is split into partitions cannot have {feature}.")
        sums: Array = self.exchanged(total) if is_exchanged(total) else super()._link_sums(total)
        return sums

    def _add_up(self, asked: Expression) -> Any:
        if isinstance(asked, Attr):
            return sum(self.peers.gather(self._membership.tally(asked)))
        assert isinstance(asked, Sum)
        rows = self.select(asked.kind, asked.pattern)
        if not is_agent(asked.kind):
            rows = rows[self.sharing.owned(asked.kind, rows)]
        if isinstance(asked, Total):
            kinds, groups, size = [], np.zeros(len(rows), ROW), 1
        else:
            if isinstance(asked, LinkSum):
                kinds, places = [asked.link.source], self.store.relations[asked.link.stored]
            else:
                kinds, places = self.presence.place_kinds, self.presence.places(asked.kind)
            groups, size = places[rows], sum(map(self.store.size, kinds))

        def add_up(values: Array) -> Array:
            sums = wrapping_sums(groups, values, size)
            if isinstance(asked, Total):
                return np.asarray(sum(self.peers.gather(sums)))
            self.sharing.complete(kinds, sums)
            return sums

        if (weight := asked.weight) is None:
            sums = add_up(NO_WEIGHTS)
        elif weight.type.base is int:
            values = present(weight, self.values(weight, Rows(asked.kind, rows)))
            bounds = self.peers.gather(float(np.abs(values).max(initial=0)) * len(values))
            sums = whole_sums(weight, values, sum(bounds), add_up)
        else:
            own = condensed(Terms(groups, self.values(weight, Rows(asked.kind, rows))), size)
            parts = (
                self.peers.gather(own)
                if isinstance(asked, Total)
                else self.sharing.terms(kinds, own)
            )
            sums = rounded_sums(weight, Terms(*map(np.concatenate, zip(*parts, strict=True))), size)
        if isinstance(asked, Total):
            return sums[0]
        if isinstance(asked, LinkSum):
            return sums[:-1]
        return sums.astype(np.int32) if weight is None else sums


class _PartitionPresence(Presence):
    _evaluator: PartitionEvaluator

    def sums(self, total: HereSum) -> Array:
        sums: Array = self._evaluator.exchanged(total)
        return sums


def _tally_or(total: Expression) -> Expression:
    """The attribute, if `total` counts the agents in a state: all states go in one message."""
    if isinstance(total, Total) and total.weight is None and is_agent(total.kind):
        return state[0] if (state := state_test(total.pattern)) else total
    return total
