"""Who is where in this tick."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.engine.whereabouts import Whereabouts
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.tree import Expression, all_of, fold, lift, rewrite
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import NO_ROW, ROW
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node, contact_probability, scales_contact
from bharatsim_graph.modelling.schedules import Schedule
from bharatsim_graph.modelling.terms import HerePlace, HereSum, is_true

if TYPE_CHECKING:
    from bharatsim_graph.engine.evaluation import TickEvaluator

_Links = tuple[BaseLink[Any] | None, ...]


@dataclass(frozen=True, eq=False)
class Timetable:
    """A schedule for one kind of agent, with the link it follows at each step of its period."""

    schedule: Schedule
    when: Expression
    links: _Links


class Presence:
    """Places of every kind are numbered in one sequence; NO_ROW is nowhere."""

    def __init__(self, evaluator: TickEvaluator, timetables: dict[Any, list[Timetable]]) -> None:
        self._evaluator, self._store = evaluator, evaluator.store
        self._timetables = timetables  # for each kind, the one that wins first
        used = [link for each in timetables.values() for table in each for link in table.links]
        self.place_kinds = list(dict.fromkeys(link.target for link in used if link))
        self._scales_contact = any(map(scales_contact, self.place_kinds))
        self._without_default = [
            kind for kind, each in timetables.items() if not any(is_true(t.when) for t in each)
        ]
        self._slots: dict[Any, tuple[int, _Links]] = {}  # the step, and each schedule's link in it
        self._ways: dict[tuple[Any, _Links], Expression] = {}
        self._slot_places: dict[tuple[Any, _Links], Whereabouts] = {}
        self._structure = self._store.structure
        self._choices: dict[Any, Expression] = {}
        for kind, tables in timetables.items():
            chosen = lift(-1)
            for position, table in reversed(list(enumerate(tables))):
                chosen = where(table.when, position, chosen)
            self._choices[kind] = chosen

    def require_schedules(self) -> None:
        for kind in self._without_default:
            self.chosen(kind)

    def schedule_of(self, kind: type[Node], row: int) -> Schedule:
        return self._tables(kind)[int(self.chosen(kind)[row])].schedule

    def place_of(self, kind: type[Node], row: int) -> tuple[type[Node], int] | None:
        link = self.links(kind)[self.chosen(kind)[row]]
        target = NO_ROW if link is None else int(self._store.relations[link][row])
        return None if link is None or target == NO_ROW else (link.target, target)

    def places(self, kind: type[Node]) -> Array:
        """The place that each agent of `kind` is in."""
        return self.whereabouts(kind).places

    def rows_in(self, kind: type[Node], rows: Array, place_kind: Any) -> Array:
        """The row of the place of that kind which each of `rows` is in, or NO_ROW."""
        if place_kind not in self.place_kinds:
            return np.full(len(rows), NO_ROW, ROW)
        places = self.places(kind)[rows] - ROW(self._offset(place_kind))
        return np.where((places >= 0) & (places < self._store.size(place_kind)), places, NO_ROW)

    def sums(self, total: HereSum) -> Array:
        """The sum for each place, then 0 for nowhere."""
        links, deciding = self.links(total.kind), self._deciding(total.kind)
        sums = self._evaluator.kept(("here", links), total, lambda: self._add_up(total), deciding)
        where = self._slot_places.get((total.kind, links))
        if where and sums is where.sizes:  # changed in place, perhaps by another rule since
            return self.whereabouts(total.kind).sizes
        return sums

    def is_the_same_everywhere(self, leaf: Expression) -> bool:
        """Whether `leaf` is the contact probability, and that is 1 in every place."""
        if not isinstance(leaf, HerePlace) or leaf.operands:
            return False
        return not self._scales_contact

    def place_values(self, leaf: HerePlace) -> Array:
        """The value for each place, then the one for nowhere."""
        values = [self._value_for(kind, leaf) for kind in self.place_kinds]

        def gather() -> Array:
            nowhere = leaf.type.missing if leaf.operands else 0.0
            parts = [
                np.full(self._store.size(kind), nowhere, leaf.type.dtype)
                if value is None
                else self._evaluator.values(value, Rows(kind), leaf.type.dtype)
                for kind, value in zip(self.place_kinds, values, strict=True)
            ]
            joined = np.concatenate([*parts, np.array([nowhere], leaf.type.dtype)])
            if not leaf.operands and not ((joined >= 0) & (joined <= 1)).all():
                raise ModelError("Every place's contact_probability must be from 0 to 1.")
            return joined

        read = [value for value in values if value is not None]
        return self._evaluator.kept("place values", leaf, gather, *read)

    def _value_for(self, kind: type[Node], leaf: HerePlace) -> Expression | None:
        if leaf.operands:
            return leaf.operands[0] if leaf._scope is kind else None
        return contact_probability(kind)

    def _tables(self, kind: type[Node]) -> list[Timetable]:
        if kind not in self._timetables:
            raise ModelError(f"{kind.__name__} has no schedule, so it is in no place.")
        return self._timetables[kind]

    def links(self, kind: type[Node]) -> _Links:
        """The one that each schedule follows in this tick."""
        step = self._evaluator.state.step
        if self._slots.get(kind, (None,))[0] != step:
            links = tuple(table.links[step % len(table.links)] for table in self._tables(kind))
            self._slots[kind] = step, links
        return self._slots[kind][1]

    def _deciding(self, kind: type[Node]) -> Expression:
        """The number of the link that each agent follows; it reads only what matters now."""
        links = self.links(kind)
        if (kind, links) not in self._ways:
            numbers = [_followed(links).index(link) if link else -1 for link in links]
            way = lift(numbers[-1])
            for table, number in list(zip(self._tables(kind), numbers, strict=True))[-2::-1]:
                way = way if way.key == str(number) else where(table.when, number, way)
            self._ways[kind, links] = way
        return self._ways[kind, links]

    def chosen(self, kind: type[Node]) -> Array:
        """The number of each agent's schedule."""

        def choose() -> Array:
            chosen = self._evaluator.values(self._choices[kind], Rows(kind), np.int16)
            if len(chosen) and chosen.min() < 0:
                raise ModelError(
                    f"{np.count_nonzero(chosen < 0):,} {kind.__name__} agents match no schedule "
                    f"at step {self._evaluator.state.step}, such as id "
                    f"{self._store.ids(kind)[chosen.argmin()]}. Add a schedule without `when`."
                )
            return chosen

        self._tables(kind)
        return self._evaluator.kept(("chosen", kind), self._choices[kind], choose)

    def _offset(self, kind: type[Node] | None) -> int:
        """The number of the first place of `kind`; for None, the number of places."""
        before = self.place_kinds[: self.place_kinds.index(kind) if kind else None]
        return sum(self._store.size(each) for each in before)

    def whereabouts(self, kind: type[Node]) -> Whereabouts:
        evaluator, links, way = self._evaluator, self.links(kind), self._deciding(kind)
        if self._structure != self._store.structure:
            self._structure, self._slot_places = self._store.structure, {}
        if (kind, links) not in self._slot_places:
            ways = [(self._store.relations[k], self._offset(k.target)) for k in _followed(links)]
            sizes = self._store.size(kind), self._offset(None)
            self._slot_places[kind, links] = Whereabouts(ways, *sizes)
        if kind in self._without_default:
            self.chosen(kind)
        taken = evaluator.kept(
            ("ways", kind, links), way, lambda: evaluator.values(way, Rows(kind), np.int8)
        )
        self._slot_places[kind, links].take(taken)
        return self._slot_places[kind, links]

    def _add_up(self, total: HereSum) -> Array:
        evaluator = self._evaluator
        is_providers = total.weight is None and evaluator.for_provider(total.pattern) is not None
        if is_providers and (asked := self._ask_provider(total)) is not None:
            return asked
        where = self.whereabouts(total.kind)
        if total.weight is None and total.pattern.key == "True":
            return where.sizes
        among, size = evaluator.state_set(total.pattern), len(where.sizes) - 1
        if among is None or is_providers or total.weight is not None:
            return evaluator.add_up(total, where.places, size)
        name = total.kind, self.links(total.kind), among.attribute.name, among.codes
        return evaluator.graph._membership.census(name, among, where.places, size, where.version)

    def _ask_provider(self, total: HereSum) -> Array | None:
        """One grouped count for each link that anybody follows in this tick."""
        evaluator = self._evaluator
        links, patterns = self.links(total.kind), {}
        for link in dict.fromkeys(links):
            going = lift(links[-1] is link)
            tables = zip(self._tables(total.kind)[:-1], links, strict=False)
            for table, followed in reversed(list(tables)):
                going = (table.when | going) if followed is link else (~table.when & going)
                going = rewrite(going, fold)
            if link is not None:
                patterns[link] = evaluator.for_provider(all_of([total.pattern, going]))
        if any(pattern is None for pattern in patterns.values()):
            return None
        sums = np.zeros(self._offset(None) + 1, np.int32)
        for link, pattern in patterns.items():
            if pattern is not None and pattern.key != "False":
                counts = evaluator.graph._neighbour_counts(link.inverse, pattern)
                start = self._offset(link.target)
                sums[start : start + len(counts)] += counts.astype(np.int32)
        return sums


def _followed(links: _Links) -> list[BaseLink[Any]]:
    return [link for link in dict.fromkeys(links) if link]
