"""Evaluates the expressions of a running simulation: adds time, chance, presence and functions."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from bharatsim_graph.engine.presence import Presence, Timetable
from bharatsim_graph.engine.run_warnings import RunWarnings
from bharatsim_graph.engine.state import RunState
from bharatsim_graph.engine.whereabouts import Whereabouts
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions import programs
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.guards import Guarded, guards_in, spoiled
from bharatsim_graph.expressions.lowering import Access
from bharatsim_graph.expressions.randomness import one_uniform, pair_ids, stream_key
from bharatsim_graph.expressions.thinning import Chances, Draws, drawn_below
from bharatsim_graph.expressions.tree import (
    Constant,
    Expression,
    Operation,
    fold,
    rewrite,
    walk,
)
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.evaluator import EVERYONE, Evaluator, Rows
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import LinkSum
from bharatsim_graph.modelling.terms import Active, HerePlace, HereSum, Passed, Plain, Total, step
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
        self.warnings = RunWarnings()
        self._call, self._is_checking = call, False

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
        ids = self.store.ids(nodes.kind).take(self.row_numbers(nodes))
        return ids if nodes.origin is None else pair_ids(self.draw_ids(nodes.origin), ids)

    def drawn_below(
        self, chances: Chances, stream: str, nodes: Rows, attribute: Attr[Any], code: int
    ) -> Array:
        """As `thinning.drawn_below`, by the first draw of `stream`."""
        ids, states = self.store.ids(nodes.kind), self.store.column(attribute)
        draws = Draws(self.draw_key(stream, 0), ids, self.store.is_gapless(nodes.kind))
        return drawn_below(chances, draws, nodes.rows, states, code, self._threads)

    def _values_by_part(self, expression: Expression, nodes: Rows, *rest: Any) -> Any:
        values = super()._values_by_part(expression, nodes, *rest)
        self._check_guards(expression, nodes)
        return values

    def single(self, expression: Expression) -> Any:
        value = super().single(expression)
        if expression.varies:
            self._check_guards(
                expression, Rows(None, np.zeros(1, ROW), None, self.draw_ids(Rows(None)))
            )
        return value

    def _check_guards(self, root: Expression, nodes: Rows) -> None:
        test = self._plan((root.key, "spoiled"), lambda: spoiled(root, guards_in(root)))
        if test is None or self._is_checking:
            return
        self._is_checking = True
        try:
            if len(found := self.nonzero(test, nodes)[1]):
                self._complain(root, nodes.at(found[:1]))
        finally:
            self._is_checking = False

    def _complain(self, root: Expression, node: Rows) -> None:
        def holds(test: Expression | None) -> bool:
            return test is not None and bool(self.values(test, node)[0])

        faulty = [each for each in guards_in(root) if holds(each.fault)]
        guard: Guarded = next((each for each in faulty if holds(spoiled(root, [each]))), faulty[0])
        values = [float(self.values(each * 1.0, node)[0]) for each in guard.arguments]
        complaint, goes_on = guard.complaint(values)
        stream = next((part.stream for part in walk(guard) if isinstance(part, Draw)), None)
        rule = f", in the rule {stream.split('/')[0]!r}" if stream else ""
        who = f"id {self.draw_ids(Rows(node.kind, node.rows))[0]} " if node.kind else ""
        message = f"{complaint}, {'for ' * bool(who)}{who}at step {self.state.step}{rule}."
        if not goes_on:
            raise ModelError(message)
        self.warnings.warn(message, about=guard.key)

    def draws(self, expression: Expression) -> bool:
        return any(isinstance(leaf, Draw) for leaf in self._leaves(expression))

    def for_provider(self, pattern: Expression) -> Expression | None:
        """`pattern` with this tick's single values filled in, if the provider is to count it."""
        if not self.graph._counts_itself(EVERYONE):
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
        if isinstance(leaf, Plain) and (not leaf.stream or isinstance(leaf, Passed)):
            return object()  # given by another function, it may read that one's variables
        if isinstance(leaf, Active | Variable):
            return bytes(self._single_leaf(leaf).tobytes())
        return self.epoch if isinstance(leaf, _OF_THE_MOMENT) or leaf.key == step.key else None

    def _access(self, part: Expression, draws: Access) -> Access | None:
        if isinstance(part, Draw):
            return draws
        if self.presence.is_the_same_everywhere(part):
            return Access.SINGLE
        if isinstance(part, HereSum | HerePlace) or (part.varies and is_of_the_place(part)):
            return Access.THROUGH_INDEX
        return Access.IN_ORDER if isinstance(part, Plain) else super()._access(part, draws)

    def _arguments(self, leaf: Expression, nodes: Rows, draws: Access) -> tuple[Any, ...]:
        if isinstance(leaf, Draw):
            ids = self.store.ids(nodes.kind) if nodes.draw_by_row else self.draw_ids(nodes)
            ids = nodes.parent_ids if leaf.of_parent and nodes.parent_ids is not None else ids
            first = draws is Access.DRAW_BY_OFFSET
            return self.draw_key(leaf.stream, leaf.number), ids[0] if first else ids
        if self.presence.is_the_same_everywhere(leaf):
            return (np.float64(1),)
        if isinstance(leaf, Operation) and leaf.varies and leaf.type.base is float:
            where = self.presence.whereabouts(nodes.kind)
            return self.by_place(leaf, self.place_arguments(leaf), nodes.kind, where), where.places
        if isinstance(leaf, HereSum | HerePlace):
            return self._leaf_by_place(leaf), self.presence.places(nodes.kind)
        if isinstance(leaf, Plain) and nodes.rows is None:
            return (self.kept(("plain", nodes.kind), leaf, lambda: self._call(leaf, nodes)),)
        if isinstance(leaf, Plain):
            return (self._call(leaf, nodes),)
        return super()._arguments(leaf, nodes, draws)

    def _leaf_by_place(self, leaf: HereSum | HerePlace) -> Array:
        """Its value for each place, then for nowhere."""
        presence = self.presence
        return presence.sums(leaf) if isinstance(leaf, HereSum) else presence.place_values(leaf)

    def place_arguments(self, part: Expression) -> list[Any]:
        """What a `part` that `is_of_the_place` reads in this tick."""

        def supply(leaf: Expression) -> tuple[Any]:
            if not isinstance(leaf, HereSum | HerePlace):
                return (self.single(leaf),)
            is_one = self.presence.is_the_same_everywhere(leaf)
            return (np.float64(1) if is_one else self._leaf_by_place(leaf),)

        return self._program(part, "by place", self._access_by_place).arguments(supply)

    def by_place(
        self, part: Expression, arguments: list[Any], kind: Any, where: Whereabouts
    ) -> Array:
        """As `_leaf_by_place`, but without a value for the places before `where.first`."""
        out, first = np.empty(len(where.sizes)), where.first
        rest = [each[first:] if isinstance(each, np.ndarray) else each for each in arguments]
        self._run_by_place(part, rest, kind, None, out[first:])
        return out

    def for_places(self, part: Expression, arguments: list[Any], kind: Any, places: Array) -> Array:
        out = np.empty(len(places))
        if len(places):
            self._run_by_place(part, arguments, kind, places, out)
        return out

    def _run_by_place(
        self, part: Expression, arguments: list[Any], kind: Any, places: Array | None, out: Array
    ) -> None:
        program = self._program(part, "by place", self._access_by_place)
        is_large = self.store.size(kind) >= programs.COMPILE_FROM
        self._run(program.lowered, arguments, places, out, is_large)

    def _access_by_place(self, part: Expression) -> Access | None:
        if not part.varies or self.presence.is_the_same_everywhere(part):
            return Access.SINGLE
        return None if isinstance(part, Operation) else Access.BY_ROW

    def _single_leaf(self, leaf: Expression) -> Any:
        if isinstance(leaf, Total):
            among = self.state_set(leaf.pattern) if leaf.weight is None else None
            if among and not self.graph._counts_itself(EVERYONE):
                return np.int64(self._membership.count(among))
            return super()._single_leaf(leaf)
        if isinstance(leaf, Active):
            return np.bool_(leaf.intervention in self.state.active_since)
        if isinstance(leaf, Variable):
            if leaf.name not in self.state.variables:
                raise ModelError(f"{leaf} belongs to another simulation.")
            return leaf.type.dtype(self.state.variables[leaf.name])
        if isinstance(leaf, Draw):
            return np.float64(one_uniform(self.draw_key(leaf.stream, leaf.number), 0))
        if isinstance(leaf, Plain):
            return self._call(leaf, Rows(None))[0]
        return np.int64(self.state.step) if leaf.key == step.key else super()._single_leaf(leaf)


def is_of_the_place(part: Expression) -> bool:
    """Whether `part` is a number that only the place decides, so that once a place is enough."""

    def only_reads_places(each: Expression) -> bool:
        if type(each) is not Operation or not each.varies:
            return not each.varies or isinstance(each, HereSum | HerePlace)
        if id(each) not in known:
            known[id(each)] = all(map(only_reads_places, each.operands))
        return known[id(each)]

    known: dict[int, bool] = {}
    if not isinstance(part, Operation) or part.type.base is not float:
        return False
    return only_reads_places(part) and any(each._index == HereSum._index for each in walk(part))


_OF_THE_MOMENT = (Draw, Plain, HereSum, HerePlace)
