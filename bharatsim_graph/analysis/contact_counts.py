"""Counts distinct contacts from the sizes of places, without listing the pairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from bharatsim_graph.analysis.contacts import Contacts, packed
from bharatsim_graph.expressions.types import Array

_MOST_ROWS = 4_000_000  # that one step of inclusion and exclusion makes, where it can be split
_LISTING_COST = 200  # of listing one agent's contacts, in rows, beside the length of the list


def degrees(contacts: Contacts) -> Array:
    """For each agent, how many others share a place or a link with it."""
    size, (agents, places) = len(contacts.agents), contacts.all_members()
    found, _ = count_in_places(agents, places, np.zeros(size, np.int64), 1)
    one, other = contacts.all_linked()
    starts = np.searchsorted(agents, np.arange(size + 1))
    pair, entry = ranges(starts[one], starts[one + 1])
    meet = pd.Index(packed(other[pair], places[entry])).isin(packed(agents, places))
    only_linked = np.bincount(pair[meet], minlength=len(one)) == 0
    return found + np.bincount(np.append(one[only_linked], other[only_linked]), minlength=size)


def count_in_places(
    agents: Array, places: Array, bands: Array, band_count: int
) -> tuple[Array, Array]:
    """Each agent's distinct contacts, and their total from each band to each band.

    Those who share one place are added, those who share two taken off, those who share three
    added, and so on. That takes up to 2 ** n terms for an agent with n places, so one for whom
    it is less work has its contacts listed instead.
    """
    size, place_sizes = len(bands), np.bincount(places)[places]
    terms = 2.0 ** np.minimum(np.bincount(agents[place_sizes > 1], minlength=size), 62)
    is_listed = terms > np.bincount(agents, place_sizes, size) + _LISTING_COST
    found, matrix = np.zeros(size, np.int64), np.zeros((band_count, band_count), np.int64)

    counted = ~is_listed[agents] & (place_sizes > 1)
    for sign, members, groups in _intersections(agents[counted], places[counted]):
        np.add.at(found, members, sign * (np.bincount(groups)[groups] - 1))
        shape = (groups.max() + 1, band_count)
        by_band = sparse.csr_array((np.ones_like(groups), (groups, bands[members])), shape)
        matrix += sign * ((by_band.T @ by_band).toarray() - np.diag(by_band.sum(axis=0)))

    for agent, met in _lists(agents, places, np.flatnonzero(is_listed)):
        others = met[~is_listed[met]]  # who have not counted this agent, and will not
        found[agent] = len(met)
        found[others] += 1
        matrix[bands[agent]] += np.bincount(bands[met], minlength=band_count)
        matrix[:, bands[agent]] += np.bincount(bands[others], minlength=band_count)
    return found, matrix


def ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """The number of each range, repeated, beside all the values in it."""
    lengths = stops - starts
    numbers = np.repeat(np.arange(len(starts)), lengths)
    return numbers, np.arange(len(numbers)) + (stops - np.cumsum(lengths))[numbers]


def _intersections(agents: Array, places: Array) -> Iterator[tuple[int, Array, Array]]:
    """Batches of (sign, agents, group), with a group for each set of places that several share."""
    stops = np.cumsum(np.bincount(agents))[agents]
    # An entry is one of an agent's places: the last of the set that its group stands for.
    waiting = [(1, np.arange(len(agents)), places)]
    while waiting:
        sign, entries, groups = waiting.pop()
        shared = np.bincount(groups)[groups] > 1
        entries, groups = entries[shared], groups[shared]
        if not len(entries):
            continue
        low = groups <= (groups.min() + groups.max()) // 2
        if (stops[entries] - entries - 1).sum() > _MOST_ROWS and not low.all():
            waiting += [(sign, entries[half], groups[half]) for half in (low, ~low)]
            continue
        yield sign, agents[entries], groups
        rows, later = ranges(entries + 1, stops[entries])
        waiting.append((-sign, later, pd.factorize(packed(groups[rows], places[later]))[0]))


def _lists(agents: Array, places: Array, wanted: Array) -> Iterator[tuple[int, Array]]:
    if len(wanted):
        attends = sparse.csr_array((np.ones(len(agents), bool), (agents, places)))
        members = attends.T.tocsr()
        for agent in wanted:
            own = attends.indices[attends.indptr[agent] : attends.indptr[agent + 1]]
            _, entries = ranges(members.indptr[own], members.indptr[own + 1])
            met = pd.unique(members.indices[entries])
            yield agent, met[met != agent]
