"""Evaluates the expressions of a running simulation: adds time, chance, presence and functions."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from bharatsim_graph.engine.presence import Presence, Timetable
from bharatsim_graph.engine.state import RunState
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.lowering import Access
from bharatsim_graph.expressions.randomness import pair_ids, stream_key, uniform_of
from bharatsim_graph.expressions.tree import Constant, Expression, all_of, fold, rewrite
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.evaluator import Evaluator, Rows
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import Active, HerePlace, HereSum, Plain, step
from bharatsim_graph.modelling.variables import Variable


class TickEvaluator(Evaluator):
    """Asks the provider for the counts it can make, and works out the rest from the columns."""

    def __init__(
        self,
        graph: GraphProvider,
        state: RunState,
        timetables: dict[Any, list[Timetable]],
        call: Callable[[Plain, Rows], Array],
        threads: int,
    ) -> None:
        super().__init__(graph._store, graph._membership, threads)
        self.graph, self.state = graph, state
        self.presence = Presence(self, timetables)
        self.epoch = 0  # goes up whenever what a plain function reads may have changed
        self._call = call

    def draw_key(self, stream: str | None, number: int) -> np.uint64:
        if stream is None:
            raise ModelError("A draw needs a rule. In a plain function use context.value().")
        return stream_key(self.state.seed, stream, self.state.step, number)

    def draw_ids(self, nodes: Rows) -> Array:
        """What keys each draw: the node's id, or where a link was followed, the pair of ids."""
        if nodes.draw_ids is not None:
            return nodes.draw_ids
        if nodes.kind is None:
            return np.zeros(1, np.int64)
        ids = self.store.ids(nodes.kind)[self.row_numbers(nodes)]
        return ids if nodes.origin is None else pair_ids(self.draw_ids(nodes.origin), ids)

    def for_provider(self, pattern: Expression) -> Expression | None:
        """`pattern` with this tick's single values filled in, if the provider is to count it."""
        if not self.graph._counts_itself(_EVERYONE):
            return None

        def settle(part: Expression) -> Expression:
            if part.varies or isinstance(part, Constant):
                return fold(part)
            value = self.store.decode(part.type, np.atleast_1d(self.single(part)))[0]
            return Constant(value, part.type)

        settled = rewrite(pattern, settle)
        return settled if self.graph._counts_itself(settled) else None

    def _matching(self, kind: Any, pattern: Expression) -> Array:
        asked = self.for_provider(pattern) if pattern.varies else None
        return (
            self.select(kind, pattern) if asked is None else self.graph._matching_rows(kind, asked)
        )

    def _count_member(self, attribute: Attr[Any], code: int) -> int:
        return self.graph._count_member(attribute, code)

    def _count(self, kind: Any, pattern: Expression) -> int:
        asked = self.for_provider(pattern)
        return super()._count(kind, pattern) if asked is None else self.graph._count(kind, asked)

    def _sum_over_link(self, total: LinkSum) -> Array:
        asked = self.for_provider(total.pattern) if total.weight is None else None
        if asked is None:
            return super()._sum_over_link(total)
        return self.graph._neighbour_counts(total.link, asked).astype(np.int64)

    def _stamp(self, leaf: Expression) -> Hashable:
        if isinstance(leaf, Attr):
            return self.store.version(leaf)
        if isinstance(leaf, Active | Variable):
            return bytes(self._single_leaf(leaf).tobytes())
        return self.epoch if isinstance(leaf, _OF_THE_MOMENT) or leaf.key == step.key else None

    def _access(self, part: Expression, paired: bool) -> Access | None:
        if isinstance(part, Draw):
            return Access.DRAW_IN_ORDER if paired else Access.DRAW_BY_ROW
        if self.presence.is_the_same_everywhere(part):
            return Access.SINGLE
        if isinstance(part, HereSum | HerePlace):
            return Access.THROUGH_INDEX
        return Access.IN_ORDER if isinstance(part, Plain) else super()._access(part, paired)

    def _arguments(self, leaf: Expression, nodes: Rows) -> tuple[Any, ...]:
        if isinstance(leaf, Draw):
            ids = self.store.ids(nodes.kind) if nodes.draw_by_row else self.draw_ids(nodes)
            return self.draw_key(leaf.stream, leaf.number), ids
        if isinstance(leaf, HereSum):
            return self.presence.sums(leaf), self.presence.places(nodes.kind)
        if self.presence.is_the_same_everywhere(leaf):
            return (np.float64(1),)
        if isinstance(leaf, HerePlace):
            return self.presence.place_values(leaf), self.presence.places(nodes.kind)
        if isinstance(leaf, Plain):
            return (self._call(leaf, nodes),)
        return super()._arguments(leaf, nodes)

    def _single_leaf(self, leaf: Expression) -> Any:
        if isinstance(leaf, Active):
            return np.bool_(leaf.intervention in self.state.active_since)
        if isinstance(leaf, Variable):
            if leaf.name not in self.state.variables:
                raise ModelError(f"{leaf} belongs to another simulation.")
            return leaf.type.dtype(self.state.variables[leaf.name])
        if isinstance(leaf, Draw):
            return np.float64(uniform_of(self.draw_key(leaf.stream, leaf.number), 0))
        if isinstance(leaf, Plain):
            return self._call(leaf, Rows(None))[0]
        return np.int64(self.state.step) if leaf.key == step.key else super()._single_leaf(leaf)


_OF_THE_MOMENT = (Draw, Plain, HereSum, HerePlace)
_EVERYONE = all_of([])
