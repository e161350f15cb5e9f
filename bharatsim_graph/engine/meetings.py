"""Keeps where each agent was in the last ticks, and finds from that whom some have met."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.derived.adjacency import Reached, ranges
from bharatsim_graph.graph.store import ROW, Store, sorted_distinct
from bharatsim_graph.modelling.meetings import Meeting, whereabouts

_KINDS = 256  # a place is known by its id times this, plus the number of its kind
_SIEVE = 2**16  # entries of the table that spares most agents a search


def place_codes(store: Store, kinds: Sequence[type]) -> Array:
    """For the places of `kinds` in one sequence, and then for nowhere."""
    codes = [store.ids(kind) * _KINDS + _number(store, kind) for kind in kinds]
    return np.concatenate([*codes, [MISSING_INTEGER]])


def _number(store: Store, kind: type) -> int:
    return sorted(each.__name__ for each in store.schema.kinds).index(kind.__name__) + 1


def met_by(store: Store, link: Meeting, rows: Array, ticks: int) -> Reached:
    """Each pair once, however often they met. Nobody meets themselves."""
    counted = [_number(store, kind) for kind in link.met.places]
    memories: Any = (whereabouts(store.schema, kind, ticks) for kind in (link.source, link.target))
    pairs = np.empty(0, np.int64)
    for own, theirs in zip(*memories, strict=True):
        places = store.column(own)[rows]
        counts = np.isin(places % _KINDS, counted) if counted else places != MISSING_INTEGER
        asking = np.flatnonzero(counts)
        positions, others = _present(store.column(theirs), places[asking])
        pairs = sorted_distinct(np.append(pairs, asking[positions] << 32 | others))
    positions, others = pairs >> 32, pairs.astype(ROW)
    is_other = (others != rows[positions]) | (link.source is not link.target)
    return Reached(positions[is_other], others[is_other])


def _present(everyones: Array, places: Array) -> tuple[Array, Array]:
    """The rows that were in each of `places`, and before those the places' positions."""
    if not len(places):
        return places, places
    sieve = np.zeros(_SIEVE, bool)
    sieve[(places // _KINDS).astype(np.uint16)] = True
    near = np.flatnonzero(sieve[(everyones // _KINDS).astype(np.uint16)])
    near = near[everyones[near].argsort(kind="stable")]
    theirs = everyones[near]
    positions, at = ranges(theirs.searchsorted(places), theirs.searchsorted(places, "right"))
    return positions, near[at]
