"""A transition's chance that is the same for everybody, or for all who are in one place."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator, is_of_the_place
from bharatsim_graph.expressions.thinning import Chances
from bharatsim_graph.expressions.tree import Expression, walk
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.census import Census
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.terms import HereSum

_FEWEST_PLACES = 50_000  # for fewer, to find those that changed saves nothing


def is_shared(chance: Expression) -> bool:
    return not chance.varies or is_of_the_place(chance)


@dataclass
class _Known:
    chances: Chances
    arguments: list[Any]
    versions: list[int]  # of the whereabouts, whose sizes change in place
    writes: dict[Census, int]  # the other arguments that do


class SharedChance:
    """Where there are many places, only those whose counts have changed are worked out again."""

    def __init__(self, evaluator: TickEvaluator, chance: Expression, kind: Any) -> None:
        self._evaluator, self._chance, self._kind = evaluator, chance, kind
        self._counted = {part.kind for part in walk(chance) if isinstance(part, HereSum)}
        self._known: dict[Any, _Known] = {}  # for each slot of the schedules

    def now(self) -> Chances:
        evaluator, chance, kind = self._evaluator, self._chance, self._kind
        if not chance.varies:
            return _for_everybody(float(evaluator.single(chance)))
        where, arguments = evaluator.presence.whereabouts(kind), evaluator.place_arguments(chance)

        def afresh() -> Chances:
            return Chances(
                evaluator.by_place(chance, arguments, kind, where), where.places, where.first
            )

        if len(where.sizes) - where.first < _FEWEST_PLACES:
            return afresh()
        others = map(evaluator.presence.whereabouts, self._counted - {kind})
        versions = [evaluator.store.structure, where.version, *(each.version for each in others)]
        slot = evaluator.presence.links(kind)
        known = self._known.pop(slot, None)
        places = _changed_places(known, arguments, versions) if known else None
        if known is None or places is None:
            del known  # frees the old values before the new ones are made
            chances = afresh()
        else:
            chances = known.chances
            chances.change(places, evaluator.for_places(chance, arguments, kind, places))
        writes = {each: each.writes for each in evaluator.graph._membership.censuses_of(arguments)}
        if writes:  # else the counts come afresh in every tick, as in a split run
            self._known[slot] = _Known(chances, arguments, versions, writes)
        return chances


@lru_cache(maxsize=64)
def _for_everybody(chance: float) -> Chances:
    return Chances(np.array([chance]))


def _changed_places(known: _Known, arguments: list[Any], versions: list[int]) -> Array | None:
    """None if any place may have changed."""
    is_alike = all(
        old is new if isinstance(new, np.ndarray) else old.tobytes() == new.tobytes()
        for old, new in zip(known.arguments, arguments, strict=True)
    )
    if not is_alike or versions != known.versions or not known.chances.are_valid:
        return None
    found = [np.empty(0, ROW)]
    for census, writes in known.writes.items():
        if (changed := census.changed_since(writes)) is None:
            return None
        found += changed
    places = np.concatenate(found)
    return places[places >= 0]
