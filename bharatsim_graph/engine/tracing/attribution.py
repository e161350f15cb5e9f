"""Traces an exposure back to one of the agents who made it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.expressions.randomness import pair_ids, uniforms_of
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.derived.adjacency import ranges
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.store import NO_ROW, ROW
from bharatsim_graph.modelling.links import Follow, LinkSum
from bharatsim_graph.modelling.mixing import Mixed
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.terms import HereSum, Sum, is_pairwise
from bharatsim_graph.planning.exposure_channels import (
    Apportioner,
    IsSource,
    channels,
    counts_sources,
)

_ROUNDS = 14  # of picks that may be turned down; each has twice as many for a case as the last
_ROUNDING = 1e-9  # of a share


@dataclass(frozen=True, eq=False)
class Culprits:
    """For some of the cases, given by their positions: the row of who infected each, and where."""

    cases: Array
    kind: Any
    rows: Array
    place_type: str | None
    place_ids: Array | None

    def at(self, taken: Any) -> "Culprits":
        places = None if self.place_ids is None else self.place_ids[taken]
        return replace(self, cases=self.cases[taken], rows=self.rows[taken], place_ids=places)


@dataclass(frozen=True, eq=False)
class _Cases:
    """Each has come as far as one of `nodes`, and draws by one of `ids`."""

    nodes: Selection
    ids: Array
    positions: Array

    def at(self, taken: Array) -> "_Cases":
        return _Cases(self.nodes.at(taken), self.ids[taken], self.positions[taken])


class Attribution:
    """Reads the graph as it was at the start of the tick, and changes nothing.

    A case first picks a channel by its share of the exposure, and then one of those whom it adds
    up, by weight. Where a count is subtracted, a pick is turned down in that measure and made
    again. `is_doubtful` is set if the real shares could not be worked out.
    """

    def __init__(self, evaluator: TickEvaluator, stream: str, is_source: IsSource) -> None:
        self._evaluator, self._stream, self._is_source = evaluator, stream, is_source
        self._store, self.is_doubtful = evaluator.store, False

    def culprits(self, exposure: Expression, nodes: Selection) -> Iterator[Culprits]:
        ids = nodes.drawers(self._store)
        return self._follow(exposure, _Cases(nodes, ids, np.arange(len(ids))), 0)

    def _draws(self, ids: Array, number: int) -> Array:
        return uniforms_of(self._evaluator.draw_key(self._stream, number), ids)

    def _shares(
        self, exposure: Expression, nodes: Selection
    ) -> tuple[list[Expression], Array, Array]:
        """The channels; a row for each, with its part of the exposure; and what is left."""
        split = Apportioner(lambda part: self._evaluator.values(part, nodes), self._is_source)
        ways, by_key = channels(exposure, self._is_source), split.shares(exposure)
        shares = np.array([by_key[way.key] for way in ways])
        self.is_doubtful |= split.is_doubtful
        with np.errstate(invalid="ignore"):
            outside = np.nan_to_num(split.value(exposure) - shares.sum(axis=0))
        return ways, shares, np.where(outside > _ROUNDING * np.abs(shares).sum(axis=0), outside, 0)

    def _follow(self, exposure: Expression, cases: _Cases, depth: int) -> Iterator[Culprits]:
        ways, shares, outside = self._shares(exposure, cases.nodes)
        if (shares >= 0).all():
            yield from self._pick(ways, shares, outside, cases, depth)
            return
        waiting = np.arange(len(cases.ids))
        for attempt in range(_ROUNDS):
            owners = np.repeat(waiting, 2**attempt)
            numbers = np.tile(np.arange(2**attempt, 2 ** (attempt + 1)), len(waiting))
            tries = _Cases(
                cases.nodes.at(owners), pair_ids(cases.ids[owners], numbers), np.arange(len(owners))
            )
            found = list(self._pick(ways, shares[:, owners], outside[owners], tries, depth))
            stands = np.ones(len(owners), bool)
            for each in found:
                asking = tries.nodes.at(each.cases)
                parts = self._parts_of(each, ways, shares[:, owners[each.cases]], asking)
                net, gross = parts.sum(axis=0), np.fmax(parts, 0).sum(axis=0)
                self.is_doubtful |= bool((net < -_ROUNDING * gross).any())
                stands[each.cases] = self._draws(tries.ids[each.cases], -1 - depth) * gross < net
            settled, firsts = np.unique(owners[stands], return_index=True)
            is_first = np.isin(tries.positions, np.flatnonzero(stands)[firsts])
            for each in (each.at(is_first[each.cases]) for each in found):
                yield replace(each, cases=cases.positions[owners[each.cases]])
            if not len(waiting := np.setdiff1d(waiting, settled)):
                return
        self.is_doubtful = True

    def _pick(
        self, ways: list[Expression], shares: Array, outside: Array, cases: _Cases, depth: int
    ) -> Iterator[Culprits]:
        bounds = np.cumsum(np.fmax(shares, 0), axis=0)
        picks = (bounds <= self._draws(cases.ids, depth) * (bounds[-1] + outside)).sum(axis=0)
        for number, way in enumerate(ways):
            if not len(taken := np.flatnonzero(picks == number)):
                continue
            if isinstance(way, Sum):
                yield from self._within(way, cases.at(taken), depth + 1)
            else:
                onward, found = self._reached(way, cases.nodes.at(taken))
                going = replace(cases.at(taken[found]), nodes=onward)
                yield from self._follow(way.operands[0], going, depth + 1)

    def _reached(self, way: Expression, nodes: Selection) -> tuple[Selection, Array]:
        """The linked node or the place of each that has one, and their positions."""
        evaluator, rows = self._evaluator, nodes.listed(self._store)
        if isinstance(way, Follow):
            reached = evaluator.store.relations[way.link][rows]
        else:
            reached = evaluator.presence.rows_in(nodes.kind, rows, way.inner_kind)
        found = np.flatnonzero(reached != NO_ROW)
        return Selection(way.inner_kind, reached[found]), found

    def _within(self, total: Sum, cases: _Cases, depth: int) -> Iterator[Culprits]:
        wanted, groups, members = self._candidates(total, cases.nodes)
        weights = self._weights(total, members)
        self.is_doubtful |= bool((weights < 0).any())
        if isinstance(total, Mixed):
            wanted, groups = self._cells_met(total, cases, wanted, groups, members, weights, depth)
        picks = _weighted_picks(groups, weights, wanted, self._draws(cases.ids, depth))
        if not len(found := np.flatnonzero(picks >= 0)):
            return
        cases, picked = cases.at(found), members.at(picks[found])
        if not counts_sources(total, self._is_source):
            yield from self._follow(total.operands[1], replace(cases, nodes=picked), depth + 1)
            return
        rows = picked.listed(self._store)
        for taken, place_type, ids in self._places(total, cases.nodes):
            yield Culprits(cases.positions[taken], total.kind, rows[taken], place_type, ids)

    def _cells_met(
        self,
        total: Mixed,
        cases: _Cases,
        wanted: Array,
        places: Array,
        members: Selection,
        weights: Array,
        depth: int,
    ) -> tuple[Array, Array]:
        """Of the matrix's groups in each place: the one that each case picks, and each member's."""
        mixer = self._evaluator.mixer(total)
        groups, width = mixer.groups.get(), mixer.width
        cells = places.astype(np.int64) * width + groups[members.rows]
        filled, at = np.unique(cells, return_inverse=True)
        sums = np.bincount(at, np.fmax(weights, 0), len(filled)) / mixer.divisors(filled)
        first = wanted.astype(np.int64) * width
        owners, options = ranges(filled.searchsorted(first), filled.searchsorted(first + width))
        contacts = total.matrix[groups[cases.nodes.rows[owners]], filled[options] % width]
        draws = self._draws(pair_ids(cases.ids, np.array([-1])), depth)
        picks = _weighted_picks(owners, contacts * sums[options], np.arange(len(wanted)), draws)
        return np.append(filled[options], -1)[picks], cells

    def _weights(self, total: Sum, members: Selection) -> Array:
        if total.weight is None:
            return np.ones(len(members.listed(self._store)))
        return np.nan_to_num(self._evaluator.numbers(total.weight, members))

    def _linked(self, total: LinkSum, nodes: Selection) -> tuple[Selection, Array]:
        """Those whom `total` adds up, each with the position of the node that it does so for."""
        evaluator = self._evaluator
        pairs, positions = evaluator.follow(total.link, Selection(nodes.kind, nodes.rows))
        if total.link.inverse.to_one and not is_pairwise(total):
            pairs = Selection(pairs.kind, pairs.rows)
        meeting = np.flatnonzero(evaluator.values(total.pattern, pairs))
        return pairs.at(meeting), positions[meeting]

    def _candidates(self, total: Sum, nodes: Selection) -> tuple[Array, Array, Selection]:
        """The group of each of `nodes`; and the members of those groups, each with its own."""
        evaluator, rows = self._evaluator, nodes.listed(self._store)
        if isinstance(total, LinkSum):
            distinct = np.unique(rows)
            members, positions = self._linked(total, Selection(nodes.kind, distinct))
            return rows, distinct[positions], members
        if not isinstance(total, HereSum):
            counted = evaluator.select(total.kind, total.pattern)
            return (
                np.zeros(len(rows), ROW),
                np.zeros(len(counted), ROW),
                Selection(total.kind, counted),
            )
        wanted = evaluator.presence.places(nodes.kind).get()[rows]
        groups = evaluator.presence.places(total.kind).get()
        near = np.flatnonzero(np.isin(groups, wanted[wanted != NO_ROW], kind="table")).astype(ROW)
        members = evaluator.meeting(Selection(total.kind, near), total.pattern)
        return wanted, groups[members.rows], members

    def _parts_of(
        self, culprits: Culprits, ways: list[Expression], shares: Array, nodes: Selection
    ) -> Array:
        """For each channel and each of `nodes`: how much of the share its culprit makes."""
        whole = np.array([self._evaluator.numbers(way, nodes) for way in ways])
        own = np.array([self._made_by(culprits, way, nodes) for way in ways])
        with np.errstate(all="ignore"):
            parts: Array = np.nan_to_num(shares * own / whole)
        return parts

    def _made_by(self, culprits: Culprits, way: Expression, nodes: Selection) -> Array:
        evaluator, size = self._evaluator, len(culprits.rows)
        is_source = counts_sources(way, self._is_source)
        if isinstance(way, LinkSum):
            members, positions = self._linked(way, nodes)
        elif not isinstance(way, Sum):
            members, positions = self._reached(way, nodes)
        elif is_source and way.kind is culprits.kind:
            counts = evaluator.values(way.pattern, Selection(way.kind, culprits.rows))
            if isinstance(way, HereSum):
                place = evaluator.presence.places(nodes.kind).get()[nodes.listed(self._store)]
                counts &= (place == evaluator.presence.places(way.kind).get()[culprits.rows]) & (
                    place >= 0
                )
            positions = np.flatnonzero(counts)
            members = Selection(way.kind, culprits.rows[positions])
        else:
            self.is_doubtful |= not is_source
            return np.zeros(size)
        if isinstance(way, Sum) and is_source:
            is_culprit = (members.rows == culprits.rows[positions]) & (way.kind is culprits.kind)
            made = self._weights(way, members) * is_culprit
            if isinstance(way, Mixed):
                made *= evaluator.mixer(way).contacts(nodes.rows[positions], members.rows)
        else:
            ways, shares, _ = self._shares(way.operands[-1], members)
            made = self._parts_of(culprits.at(positions), ways, shares, members).sum(axis=0)
        return np.bincount(positions, made, size)

    def _places(
        self, total: Sum, nodes: Selection
    ) -> Iterator[tuple[Any, str | None, Array | None]]:
        evaluator, rows = self._evaluator, nodes.listed(self._store)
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


def _weighted_picks(groups: Array, values: Array, wanted: Array, draws: Array) -> Array:
    """For each of `wanted`, the position of one member of that group; -1 if none has weight."""
    order = np.argsort(groups, kind="stable")
    groups, values = groups[order], np.fmax(values[order], 0)
    _, starts, sizes = np.unique(groups, return_index=True, return_counts=True)
    # Whole numbers, by each group's own scale, so that no group's weights drown another's.
    scales = np.repeat(np.frexp(np.maximum.reduceat(values, starts))[1], sizes)
    units = np.rint(np.ldexp(values, 62 - len(values).bit_length() - scales)).astype(np.int64)
    bounds = np.append(0, np.cumsum(units))
    low, high = (bounds[np.searchsorted(groups, wanted, side)] for side in ("left", "right"))
    points = np.minimum(low + (draws * (high - low)).astype(np.int64), high - 1)
    picks = np.append(order, -1)[np.searchsorted(bounds, points, "right") - 1]
    return np.where(high > low, picks, -1)
