"""Traces an exposure back to one of the agents who made it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.expressions.randomness import uniforms_of
from bharatsim_graph.expressions.tree import Expression, Operation, lift, rewrite
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.memory.sums import Weights
from bharatsim_graph.graph.store import NO_ROW, ROW
from bharatsim_graph.modelling.links import Follow, LinkSum
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.terms import HerePlace, HereSum, Plain, Sum

IsSource = Callable[[Sum], bool]  # whether a sum over agents counts the infectious


def channels(exposure: Expression, is_source: IsSource) -> list[Expression]:
    """The sums and links through which `exposure` reaches the infectious."""
    found: dict[str, Expression] = {}
    seen: set[int] = set()

    def visit(part: Expression) -> None:
        if id(part) in seen:
            return
        seen.add(id(part))
        if isinstance(part, Operation):
            for operand in _carriers(part):
                visit(operand)
        elif isinstance(part, Sum) and issubclass(part.kind, Agent) and is_source(part):
            found[part.key] = part
        elif isinstance(part, Sum | Follow | HerePlace):
            onward = part.operands[1:] if isinstance(part, Sum) else part.operands
            if any(channels(each, is_source) for each in onward):
                found[part.key] = part

    visit(exposure)
    return list(found.values())


def _carriers(part: Operation) -> tuple[Expression, ...]:
    """Neither a divisor nor the test of a `where` infects anybody."""
    if part.name in ("/", "//"):
        return part.operands[:1]
    return part.operands[1:] if part.name == "where" else part.operands


@dataclass(frozen=True, eq=False)
class Culprits:
    """For some of the cases, given by their positions: the row of who infected each, and where."""

    cases: Array
    kind: Any
    rows: Array
    place_type: str | None
    place_ids: Array | None


class Attribution:
    """Reads the graph as it was at the start of the tick, and changes nothing.

    A case first picks a channel, in proportion to the exposure that it gives alone, and then
    one of those it adds up, by weight. What is left without any channel comes from outside.
    """

    def __init__(
        self, evaluator: TickEvaluator, stream: str, is_source: IsSource, cases: Rows
    ) -> None:
        self._evaluator, self._stream, self._is_source = evaluator, stream, is_source
        self._cases, self._ids = cases, evaluator.draw_ids(cases)

    def culprits(self, exposure: Expression) -> Iterator[Culprits]:
        return self._follow(exposure, self._cases, np.arange(len(self._ids)), 0)

    def _draws(self, cases: Array, number: int) -> Array:
        return uniforms_of(self._evaluator.draw_key(self._stream, number), self._ids[cases])

    def _follow(
        self, exposure: Expression, nodes: Rows, cases: Array, depth: int
    ) -> Iterator[Culprits]:
        ways = channels(exposure, self._is_source)
        picks = self._pick_channels(exposure, ways, nodes, self._draws(cases, depth))
        for number, way in enumerate(ways):
            if len(taken := np.flatnonzero(picks == number)):
                yield from self._through(way, nodes.at(taken), cases[taken], depth + 1)

    def _pick_channels(
        self, exposure: Expression, ways: list[Expression], nodes: Rows, draws: Array
    ) -> Array:
        def with_only(kept: list[Expression]) -> Array:
            closed = {way.key for way in ways} - {way.key for way in kept}
            values = self._evaluator.values(_without(exposure, closed) * 1.0, nodes)
            return np.where(values > 0, values, 0.0)

        outside = with_only([])
        shares = np.maximum([with_only([way]) - outside for way in ways], 0)
        if len(ways) > 1 and (needs_all := ~shares.any(axis=0) & (outside == 0)).any():
            alone = [self._evaluator.values(way * 1.0, nodes) for way in ways]  # as in a product
            shares = np.where(needs_all, np.fmax(alone, 0), shares)
        bounds = np.cumsum(shares, axis=0)
        picks: Array = (bounds <= draws * (bounds[-1] + outside)).sum(axis=0)
        return picks

    def _through(
        self, way: Expression, nodes: Rows, cases: Array, depth: int
    ) -> Iterator[Culprits]:
        evaluator, rows = self._evaluator, self._evaluator.row_numbers(nodes)
        if isinstance(way, Sum):
            yield from self._within(way, nodes, cases, depth)
            return
        if isinstance(way, Follow):
            reached = evaluator.store.relations[way.link][rows]
        else:
            reached = evaluator.presence.rows_in(nodes.kind, rows, way._scope)
        found = reached != NO_ROW
        if found.any():
            onward = Rows(way._scope, reached[found])
            yield from self._follow(way.operands[0], onward, cases[found], depth)

    def _within(self, total: Sum, nodes: Rows, cases: Array, depth: int) -> Iterator[Culprits]:
        evaluator = self._evaluator
        wanted, groups, members = self._candidates(total, nodes)
        weight = total.weight
        values = np.ones(len(groups)) if weight is None else evaluator.values(weight * 1.0, members)
        picks = _weighted_picks(groups, values, wanted, self._draws(cases, depth))
        found = np.flatnonzero(picks >= 0)
        nodes, cases, picked = nodes.at(found), cases[found], members.at(picks[found])
        if not len(found):
            return
        if not (issubclass(total.kind, Agent) and self._is_source(total)):
            assert weight is not None
            yield from self._follow(weight, picked, cases, depth + 1)
            return
        rows = evaluator.row_numbers(picked)
        for taken, place_type, ids in self._places(total, nodes):
            yield Culprits(cases[taken], total.kind, rows[taken], place_type, ids)

    def _candidates(self, total: Sum, nodes: Rows) -> tuple[Array, Array, Rows]:
        """The group of each of `nodes`; and the members of those groups, each with its own."""
        evaluator, rows = self._evaluator, self._evaluator.row_numbers(nodes)
        if isinstance(total, LinkSum):
            pairs = evaluator.follow(total.link, Rows(nodes.kind, np.unique(rows)))
            pairs = evaluator.filter(pairs, total.pattern)
            assert pairs.origin is not None
            return rows, evaluator.row_numbers(pairs.origin), pairs
        members = evaluator.select(total.kind, total.pattern)
        if not isinstance(total, HereSum):
            return np.zeros(len(rows), ROW), np.zeros(len(members), ROW), Rows(total.kind, members)
        wanted = evaluator.presence.places(nodes.kind)[rows]
        groups = evaluator.presence.places(total.kind)[members]
        needed = np.isin(groups, wanted[wanted != NO_ROW], kind="table")
        return wanted, groups[needed], Rows(total.kind, members[needed])

    def _places(self, total: Sum, nodes: Rows) -> Iterator[tuple[Any, str | None, Array | None]]:
        evaluator, rows = self._evaluator, self._evaluator.row_numbers(nodes)
        if isinstance(total, HereSum):
            for kind in evaluator.presence.place_kinds:
                places = evaluator.presence.rows_in(nodes.kind, rows, kind)
                if (there := places != NO_ROW).any():
                    yield there, kind.__name__, evaluator.store.ids(kind)[places[there]]
        elif not isinstance(total, LinkSum):
            yield slice(None), None, None
        elif issubclass(nodes.kind, Agent):
            yield slice(None), total.link.stored.relation, None
        else:
            yield slice(None), nodes.kind.__name__, evaluator.store.ids(nodes.kind)[rows]


def _without(exposure: Expression, closed: set[str]) -> Expression:
    """With the closed channels at 0. A plain factor counts as 1: it is not to be called again."""
    direct: set[int] = set()

    def note(part: Expression) -> None:
        if id(part) not in direct:
            direct.add(id(part))
            for operand in _carriers(part) if isinstance(part, Operation) else ():
                note(operand)

    def replaced(part: Expression) -> Expression:
        if id(part) in direct and part.key in closed:
            return lift(part.type.base(0))
        is_factor = id(part) in direct and isinstance(part, Plain)
        return lift(part.type.base(1)) if is_factor else part

    note(exposure)
    return rewrite(exposure, replaced)


def _weighted_picks(groups: Array, values: Array, wanted: Array, draws: Array) -> Array:
    """For each of `wanted`, the position of one member of that group; -1 if none has weight."""
    order = np.argsort(groups, kind="stable")
    units = Weights.of(lift(1.0), np.fmax(values[order], 0)).units
    bounds = np.append(0, np.cumsum(units))
    low, high = (bounds[np.searchsorted(groups[order], wanted, s)] for s in ("left", "right"))
    points = np.minimum(low + (draws * (high - low)).astype(np.int64), high - 1)
    picks = np.append(order, -1)[np.searchsorted(bounds, points, "right") - 1]
    return np.where(high > low, picks, -1)
